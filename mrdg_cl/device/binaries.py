"""The cache of compiled programs on disk. Whatever goes wrong here means only that a kernel is compiled again.

A program's file is named by the digest of its content. A small entry for each kernel says which program holds it.
"""

import hashlib
import json
import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .folders import cache_folder, write_atomically
from .templates import Parameter

FOLDER_NAME = "kernels-2"  # a change to the files' format takes a new number
KEPT_DAYS = 90


class Entry(NamedTuple):
    """All that is needed to launch a cached kernel without rendering its template."""

    program: str  # the digest of the binary
    kernel: str  # the kernel's name in that program
    parameters: tuple[Parameter, ...]


def digest(content: bytes) -> str:
    """Return a hash of `content` that can serve as a file name."""
    return hashlib.sha256(content).hexdigest()[:32]


def find_entry(key: str) -> Entry | None:
    """Return the entry that was saved under `key`, or None if it is missing or damaged."""
    checksum, _, content = _read(f"{key}.entry").partition(b" ")
    if checksum != _checksum(key, content):
        return None
    program, kernel, parameters = json.loads(content)
    return Entry(program, kernel, tuple(Parameter(*fields) for fields in parameters))


def save_entry(key: str, entry: Entry) -> None:
    """Save a kernel's entry under `key`."""
    content = json.dumps(entry).encode()
    _write(f"{key}.entry", _checksum(key, content) + b" " + content)


def find_program(name: str) -> bytes | None:
    """Return the binary whose digest is `name`. A damaged one, which could crash the driver, counts as missing."""
    binary = _read(f"{name}.program")
    return binary if digest(binary) == name else None


def save_program(binary: bytes) -> str:
    """Save a program's binary, and return the name by which `find_program` finds it."""
    name = digest(binary)
    _write(f"{name}.program", binary)
    return name


def _checksum(key: str, content: bytes) -> bytes:
    """Return an entry's checksum. It covers the key, so that another kernel's entry is never followed."""
    return digest(key.encode() + content).encode()


def _is_enabled() -> bool:
    """Return whether the environment allows caching. PyOpenCL's own switch applies here too."""
    return os.environ.get("PYOPENCL_NO_CACHE", "0") in ("", "0")


def _read(name: str) -> bytes:
    """Return the content of a cached file, or no bytes if it cannot be read."""
    if _is_enabled():
        with suppress(OSError):
            return (cache_folder(FOLDER_NAME) / name).read_bytes()
    return b""


def _write(name: str, content: bytes) -> None:
    """Write a file into the cache, if that is possible."""
    if _is_enabled():
        with suppress(OSError):
            folder = cache_folder(FOLDER_NAME)
            write_atomically(folder / name, content)
            _drop_old_files(folder)


@cache
def _drop_old_files(folder: Path) -> None:
    """Delete the files that were written more than KEPT_DAYS ago, once in each process."""
    for path in folder.iterdir():
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > KEPT_DAYS * 86400:
                path.unlink()
