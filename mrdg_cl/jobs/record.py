"""The record of which files in a results folder a run wrote, so that they can be told from the user's files."""

import hashlib
import json
import os
import warnings
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io import storage
from ..io.files import WriteError, replacing
from . import names
from .names import CHECKPOINT, RESULT_FILE, SETTINGS, SOLUTION, SUMMARY, VERSION

RECORD = ".mrdg_cl-record"
COPY_SECONDS = 60.0  # Copying a folder may date one of its files this much later than the summary.
SHORTEST_RUN_SECONDS = 0.1  # A run takes at least this long between writing its settings and its summary.
SEGY_FILE_HEADER_BYTES = 3600
SEGY_TRACE_HEADER_WORDS = 60


def digest_of(path: Path) -> str:
    """Return the SHA-256 digest of a file's contents, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Record:
    """A folder's log of written and removed files. Each line is a JSON object with a file's name and its digest."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / RECORD

    @cached_property
    def digests(self) -> dict[str, list[str]]:
        """The last two digests for each recorded name, or an empty list if the file has been removed.

        A file is recorded before it takes its place, so after a crash the folder may still hold the older contents.
        """
        if not self._path.is_file():
            return {name: [digest_of(self._folder / name)] for name in _unrecorded_results(self._folder)}
        digests: dict[str, list[str]] = {}
        for line in self._path.read_bytes().splitlines():
            try:
                entry = json.loads(line)
                is_from_later_release = entry["version"] > VERSION
                if not is_from_later_release and RESULT_FILE.fullmatch(entry["name"]):
                    _push_digest(digests, entry["name"], entry["sha256"])
            except (ValueError, TypeError, KeyError):
                continue  # A crash may leave a partial line.
            if is_from_later_release:
                raise InputError(f"{self._folder} was written by a later release. Upgrade mrdg_cl.")
        return digests

    def add(self, name: str, digest: str | None) -> None:
        """Log on disk that the file `name` has the contents with this digest, or with None that it was removed."""
        if self._path.exists():
            self._append(_log_line(name, digest))
        else:
            # A new log begins with the files that were recognised without one.
            lines = [_log_line(known, digests[-1]) for known, digests in self.digests.items() if digests]
            lines.append(_log_line(name, digest))
            with replacing(self._path) as temporary:
                temporary.write_bytes(b"".join(lines))
        _push_digest(self.digests, name, digest)

    def delete(self) -> None:
        """Delete the log, and forget all recorded files."""
        self._path.unlink(missing_ok=True)
        self.digests.clear()

    def _append(self, line: bytes) -> None:
        """Append a line to the log and flush it to the disk. On failure, cut the log back to its former size."""
        size = self._path.stat().st_size
        try:
            with self._path.open("ab") as file:
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            os.truncate(self._path, size)
            raise WriteError(error.errno, error.strerror, str(self._path)) from None


def _log_line(name: str, digest: str | None) -> bytes:
    """Return the line of the log that records `digest` for the file `name`."""
    return (json.dumps({"version": VERSION, "name": name, "sha256": digest}) + "\n").encode()


def _push_digest(digests: dict[str, list[str]], name: str, digest: str | None) -> None:
    """Make `digest` the newer of the two that are kept for `name`, or drop both if `digest` is None."""
    if digest:
        digests[name] = [*digests.get(name, [])[-1:], digest]
    else:
        digests[name] = []


def _unrecorded_results(folder: Path) -> list[str]:
    """Return the names of a run's files in a folder that has no log, as version 0.1 left its folders.

    The run's settings say which files it wrote. Files that show signs of having been replaced are left out.
    """
    try:
        settings = json.loads((folder / SETTINGS).read_bytes())
        if "mrdg_cl" not in settings:
            return []
        output = settings["output"]
        identity = settings["identity"]
        frame_count = len(settings.get("frames", output["times"]))
        expected = [SETTINGS, CHECKPOINT, *names.frame_files(output, frame_count)]
        if (folder / SOLUTION).exists():
            expected += names.final_files(output, bool(identity["receivers"]), bool(settings.get("has_names")))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []

    paths = [folder / name for name in expected]
    paths = [path for path in paths if path.is_file() and not path.is_symlink()]
    if folder / SUMMARY in paths:
        # A finished run wrote nothing after its summary, and left no checkpoint.
        latest = (folder / SUMMARY).stat().st_mtime
        is_copy = latest - (folder / SETTINGS).stat().st_mtime < SHORTEST_RUN_SECONDS
        if is_copy:
            latest += COPY_SECONDS  # Files are copied in any order.
        paths = [path for path in paths if path.stat().st_mtime <= latest and path.name != CHECKPOINT]
    # Observed traces are the files that are most likely to have replaced the run's own, so traces are compared.
    return [path.name for path in paths if path.stem != "traces" or _matches_solution(path)]


def _matches_solution(path: Path) -> bool:
    """Return whether a file of traces holds the same values as the stored solution in its folder."""
    with suppress(OSError, ValueError, KeyError, EOFError, InputError), warnings.catch_warnings(action="ignore"):
        _, arrays = storage.read(path.with_name(SOLUTION))
        expected = arrays["traces_values"]
        if path.suffix == ".sgy":
            words = np.fromfile(path, ">f4", offset=SEGY_FILE_HEADER_BYTES)
            values = words.reshape(len(expected), -1)[:, SEGY_TRACE_HEADER_WORDS:]
        elif path.suffix == ".npy":
            values = np.load(path)
        else:
            values = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T[1:]  # The first column is the time.
        return values.shape == expected.shape and np.allclose(values, expected, rtol=1e-6, atol=1e-37)
    return False
