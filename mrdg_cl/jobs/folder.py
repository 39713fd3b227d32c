"""A results folder. It records what its run wrote, and nothing else in it is ever removed or replaced."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ..errors import InputError
from ..io.files import WriteError, aside_of, replacing, write_json
from .names import ANY, CHECKPOINT, SETTINGS, SHOT, SUMMARY, VERSION
from .unrecorded import files_of_its_run

RECORD, LOCK = ".mrdg_cl-record", ".mrdg_cl-lock"


def default_folder(case: Path, reuse: bool) -> Path:
    """CASE-results in the working folder, numbered so as not to meet an earlier run; with `reuse`, the latest."""
    taken, number = Path(f"{case.stem}-results"), 1
    while (folder := Path(f"{case.stem}-results" + f"-{number}" * (number > 1))).exists():
        taken, number = folder, number + 1
    return taken if reuse else folder


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Folder:
    """A `with` lets go of it, if `hold` was called."""

    def __init__(self, path: Path, inputs: Sequence[Path] = ()) -> None:
        self.path, self.inputs = path, inputs
        self._lock: Any = None
        self._made: list[Path] = []  # the folders that holding it has made

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock is None:
            return
        with suppress(OSError):
            (self.path / LOCK).unlink()  # whoever has it open meanwhile sees that it is gone
        self._lock.release()
        self._lock = None
        for folder in self._made:
            with suppress(OSError):
                folder.rmdir()

    def hold(self) -> None:
        """The system lets go of the lock when a process dies."""
        import filelock

        if self._lock is not None:
            return
        lock = filelock.FileLock(self.path / LOCK, timeout=0)
        try:
            self._made = [folder for folder in (self.path, *self.path.parents) if not folder.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self.path, buffering=0) as probe:
                probe.write(b"0")
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another run is using {self.path}. Wait for it, or choose another folder with --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write results to {self.path}: {error.strerror}. Choose another folder with --out."
            ) from None
        self._lock = lock
        vars(self).pop("_records", None)

    @cached_property
    def _records(self) -> dict[str, list[str]]:
        """For each name, the digests of its last contents. A file is recorded before it takes its place."""
        if not (self.path / RECORD).is_file():
            return {name: [_digest(self.path / name)] for name in files_of_its_run(self.path)}
        records: dict[str, list[str]] = {}
        for line in (self.path / RECORD).read_bytes().splitlines():
            with suppress(ValueError, TypeError, KeyError):
                entry = json.loads(line)
                if entry["version"] > VERSION:
                    break
                if ANY.fullmatch(name := entry["name"]):
                    records[name] = [*records.get(name, [])[-1:], entry["sha256"]] if entry["sha256"] else []
        else:
            return records
        raise InputError(f"{self.path} was written by a later release. Upgrade mrdg_cl.")

    def _note(self, name: str, digest: str | None) -> None:
        path, entries = self.path / RECORD, [(name, digest)]
        if not path.exists():
            entries = [(known, digests[-1]) for known, digests in self._records.items() if digests] + entries
        lines = "".join(json.dumps({"version": VERSION, "name": a, "sha256": b}) + "\n" for a, b in entries).encode()
        if not path.exists():
            with replacing(path) as aside:
                aside.write_bytes(lines)
        else:
            size = path.stat().st_size
            try:
                with path.open("ab") as file:
                    file.write(lines)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                os.truncate(path, size)
                raise WriteError(error.errno, error.strerror, str(path)) from None
        self._records[name] = [*self._records.get(name, [])[-1:], digest] if digest else []

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(one.exists() and one.samefile(path) for one in self.inputs)

    def owns(self, name: str) -> bool:
        """A checkpoint that has been damaged is still ours, but any other file that has changed is the user's."""
        path = self.path / name
        if not self._records.get(name) or not path.is_file() or path.is_symlink() or self._is_input(path):
            return False
        return name == CHECKPOINT or _digest(path) in self._records[name]

    def _is_taken(self, name: str) -> bool:
        return os.path.lexists(self.path / name) and not self.owns(name)

    @property
    def has_results(self) -> bool:
        return any(map(self.owns, self._records))

    def shots(self) -> dict[int, "Folder"]:
        """What is named like a shot's folder here, and is neither a run of its own nor a copy of another shot."""
        found = sorted(self.path.glob("shot_*")) if self.path.is_dir() else []
        named = {int(match[1]): Folder(path, self.inputs) for path in found if (match := SHOT.fullmatch(path.name))}
        return {number: folder for number, folder in named.items() if folder._may_be_shot(number)}

    def _may_be_shot(self, number: int) -> bool:
        with suppress(InputError):
            return bool((self.read_json(SETTINGS) or {}).get("shot", number) == number)
        return True

    def check_unused(self, shots_too: bool = True) -> None:
        if self.has_results or (shots_too and any(shot.has_results for shot in self.shots().values())):
            raise InputError(
                f"{self.path} holds earlier results. Choose another folder with --out, continue with --resume, or "
                "replace them with --overwrite."
            )

    def check_free(self, names: Iterable[str]) -> None:
        """That the run can write these."""
        if os.path.lexists(self.path) and not self.path.is_dir():
            raise InputError(f"Cannot write results to {self.path}, which is no folder. Move it, or use another --out.")
        if taken := [name for name in names if self._is_taken(name)]:
            path = self.path / taken[0]
            what = "an input of the case" if self._is_input(path) else "not as any run left it"
            raise InputError(
                f"The run has to write {path}, and the file there is {what}. Move it away"
                + f", and likewise {', '.join(taken[1:6])}{', ...' * (len(taken) > 6)}" * (len(taken) > 1)
                + ", or choose another folder with --out."
            )

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Write to the path that this yields."""

        def record(aside: Path) -> None:
            if self._is_taken(name):
                raise OSError(None, "a file that is not the run's own has appeared there")
            self._note(name, _digest(aside))

        self.hold()
        with replacing(self.path / name, record) as aside:
            yield aside

    def write_json(self, name: str, content: Any) -> None:
        with self.writing(name) as aside:
            write_json(aside, content)

    def read_json(self, name: str) -> dict[str, Any] | None:
        if not self.owns(name):
            return None
        try:
            content = json.loads((self.path / name).read_bytes())
            if content["version"] <= VERSION:
                return dict(content)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.path / name} is damaged ({error}). Start again with --overwrite.") from None
        raise InputError(f"{self.path / name} was written by a later release. Upgrade mrdg_cl.")

    def remove(self, name: str) -> None:
        with suppress(OSError):
            aside_of(self.path / name).unlink()
        if self.owns(name):
            (self.path / name).unlink()
            with suppress(OSError):  # a record of a file that is gone does no harm
                self._note(name, None)

    def clear(self) -> None:
        """Of all earlier results, a survey's too. What is left of a run, should this be cut short, is not done."""
        for shot in self.shots().values():
            if shot.has_results:
                with shot:
                    shot.clear()
                with suppress(OSError):
                    shot.path.rmdir()
        if self._records:
            self.hold()
            for name in sorted(self._records, key=lambda name: (name != SUMMARY, name == SETTINGS)):
                self.remove(name)
            (self.path / RECORD).unlink(missing_ok=True)
            self._records.clear()
