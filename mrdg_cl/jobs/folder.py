"""The results folder of a run. Only files that a run wrote there are ever removed or replaced."""

import errno
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from ..errors import InputError, warn
from ..io.files import replacing, temporary_path_of, write_json
from .names import CHECKPOINT, SETTINGS, SHOT_FOLDER, SUMMARY, VERSION
from .record import Record, digest_of

LOCK = ".mrdg_cl-lock"
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # the answers of NFS, Lustre and others that have none
MOST_LISTED_FILES = 6  # in the message about files that are in a run's way


def default_folder(case: Path, reuse: bool) -> Path:
    """Return the first of CASE-results, CASE-results-2, ... that does not exist in the working directory.

    With `reuse`, return the last of them that exists instead, if any does.
    """
    latest = unused = Path(f"{case.stem}-results")
    number = 1
    while unused.exists():
        latest = unused
        number += 1
        unused = Path(f"{case.stem}-results-{number}")
    return latest if reuse else unused


def _acquire_if_supported(lock: Any) -> None:
    """Acquire a `filelock.FileLock`, or warn if its file system has no locks."""
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        warn(
            "The results folder is on a file system without locks, so a second run in it would go unnoticed. "
            "Give runs that overlap in time different folders with --out."
        )


class Folder:
    """A results folder, which one run at a time may lock and write to. Leaving a `with` block releases the lock.

    The folder *owns* a file if a run wrote it and nobody has changed it since. Any other file is the user's, and so
    are the case's `inputs`, even if an earlier run wrote them.
    """

    def __init__(self, path: Path, inputs: Sequence[Path] = ()) -> None:
        self.path = path
        self.inputs = inputs
        self._record = Record(path)
        self._lock: Any = None  # a `filelock.FileLock` while the folder is locked
        self._created: list[Path] = []  # the directories that `lock` made, innermost first

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock is None:
            return
        with suppress(OSError):
            # The file goes before the lock is released, so that a process that has it open sees that it is gone.
            (self.path / LOCK).unlink()
        self._lock.release()
        self._lock = None
        for directory in self._created:
            with suppress(OSError):
                directory.rmdir()  # This succeeds only if nothing was written there.

    def lock(self) -> None:
        """Create the folder if necessary, and lock out other runs. The system releases the lock if the process dies."""
        import filelock

        if self._lock is not None:
            return
        # A lock that is only a file would outlive a killed run, and shut out every later one.
        lock = filelock.FileLock(self.path / LOCK, timeout=0, fallback_to_soft=False)
        try:
            self._created = [directory for directory in (self.path, *self.path.parents) if not directory.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self.path, buffering=0) as probe:
                probe.write(b"0")
            _acquire_if_supported(lock)
        except filelock.Timeout:
            raise InputError(
                f"Another run is using {self.path}. Wait for it, or choose another folder with --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write results to {self.path}: {error.strerror}. Choose another folder with --out."
            ) from None
        self._lock = lock
        self._record = Record(self.path)  # Another run may have added to the record since it was read.

    def owns(self, name: str) -> bool:
        """Return whether the file `name` is as a run left it. A recorded checkpoint is owned even if it is damaged."""
        path = self.path / name
        digests = self._record.digests.get(name)
        if not digests or not path.is_file() or path.is_symlink() or self._is_input(path):
            return False
        return name == CHECKPOINT or digest_of(path) in digests

    @property
    def has_results(self) -> bool:
        """Whether the folder owns any file, not counting those in the shots' subfolders."""
        return any(self.owns(name) for name in self._record.digests)

    def shot_folders(self) -> dict[int, "Folder"]:
        """Return the subfolders of a survey's shots, by shot number.

        A subfolder that is named like a shot is left out if it holds a separate run, or a copy of another shot.
        """
        if not self.path.is_dir():
            return {}
        named = {}
        for path in sorted(self.path.glob("shot_*")):
            if match := SHOT_FOLDER.fullmatch(path.name):
                named[int(match[1])] = Folder(path, self.inputs)
        return {number: folder for number, folder in named.items() if folder._may_be_shot(number)}

    def check_unused(self, include_shots: bool = True) -> None:
        """Raise an InputError if the folder holds earlier results, or with `include_shots` if a shot's folder does."""
        if self.has_results or (include_shots and any(shot.has_results for shot in self.shot_folders().values())):
            raise InputError(
                f"{self.path} holds earlier results. Choose another folder with --out, continue with --resume, or "
                "replace them with --overwrite."
            )

    def check_free(self, names: Iterable[str]) -> None:
        """Check that a run can write files with these names without replacing anything of the user's."""
        if os.path.lexists(self.path) and not self.path.is_dir():
            raise InputError(f"Cannot write results to {self.path}, which is no folder. Move it, or use another --out.")
        taken = [name for name in names if self._is_users_file(name)]
        if not taken:
            return
        path = self.path / taken[0]
        reason = "an input of the case" if self._is_input(path) else "not as any run left it"
        message = f"The run has to write {path}, and the file there is {reason}. Move it away"
        if len(taken) > 1:
            message += f", and likewise {', '.join(taken[1:MOST_LISTED_FILES])}"
        if len(taken) > MOST_LISTED_FILES:
            message += ", ..."
        raise InputError(f"{message}, or choose another folder with --out.")

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Lock the folder and yield a temporary path, whose file is recorded and renamed to `name` once it is whole."""

        def record(temporary: Path) -> None:
            if self._is_users_file(name):
                raise OSError(None, "a file that is not the run's own has appeared there")
            self._record.add(name, digest_of(temporary))

        self.lock()
        with replacing(self.path / name, record) as temporary:
            yield temporary

    def write_json(self, name: str, content: Any) -> None:
        """Write `content` atomically to the JSON file `name`."""
        with self.writing(name) as temporary:
            write_json(temporary, content)

    def read_json(self, name: str) -> dict[str, Any] | None:
        """Return the contents of the versioned JSON file `name`, or None if the folder does not own such a file."""
        if not self.owns(name):
            return None
        path = self.path / name
        try:
            content = json.loads(path.read_bytes())
            if content["version"] <= VERSION:
                return dict(content)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}). Start again with --overwrite.") from None
        raise InputError(f"{path} was written by a later release. Upgrade mrdg_cl.")

    def remove(self, name: str) -> None:
        """Remove the file `name` if the folder owns it, and any partial copy that an interrupted write left."""
        with suppress(OSError):
            temporary_path_of(self.path / name).unlink()
        if self.owns(name):
            (self.path / name).unlink()
            with suppress(OSError):  # The record of a file that is gone does no harm.
                self._record.add(name, None)

    def clear(self) -> None:
        """Remove all earlier results, including those of a survey's shots."""
        for shot in self.shot_folders().values():
            if shot.has_results:
                with shot:
                    shot.clear()
                with suppress(OSError):
                    shot.path.rmdir()
        if self._record.digests:
            self.lock()
            # The summary goes first and the settings last, so that an interruption leaves an unfinished run.
            removal_order = {SUMMARY: -1, SETTINGS: 1}
            for name in sorted(self._record.digests, key=lambda name: removal_order.get(name, 0)):
                self.remove(name)
            self._record.delete()

    def _is_input(self, path: Path) -> bool:
        """Return whether `path` is one of the case's input files, under any name."""
        return path.exists() and any(file.exists() and file.samefile(path) for file in self.inputs)

    def _is_users_file(self, name: str) -> bool:
        """Return whether something that the folder does not own exists under `name`."""
        return os.path.lexists(self.path / name) and not self.owns(name)

    def _may_be_shot(self, number: int) -> bool:
        """Return whether this folder may belong to shot `number`, which holds unless its settings say otherwise."""
        try:
            settings = self.read_json(SETTINGS) or {}
        except InputError:
            return True
        return bool(settings.get("shot", number) == number)
