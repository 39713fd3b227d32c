"""Compiled programs on disk. Whatever goes wrong here means only that a kernel is compiled again.

A program's file is named by its own digest. A small entry for each kernel says which program holds it.
"""

import hashlib
import json
import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .folders import cache_folder, write_whole
from .templates import Parameter

KEPT_DAYS = 90


class Entry(NamedTuple):
    program: str
    kernel: str
    parameters: tuple[Parameter, ...]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _folder() -> Path | None:
    return None if os.environ.get("PYOPENCL_NO_CACHE", "0") not in ("", "0") else cache_folder("kernels-2")


def _read(name: str) -> bytes:
    with suppress(OSError):
        if folder := _folder():
            return (folder / name).read_bytes()
    return b""


def _write(name: str, content: bytes) -> None:
    with suppress(OSError):
        if folder := _folder():
            write_whole(folder / name, content)
            _drop_old_files(folder)


@cache
def _drop_old_files(folder: Path) -> None:
    for path in folder.iterdir():
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > KEPT_DAYS * 86400:
                path.unlink()


def _checksum(key: str, content: bytes) -> bytes:
    return digest(key.encode() + content).encode()


def find_entry(key: str) -> Entry | None:
    checksum, _, content = _read(f"{key}.entry").partition(b" ")
    if checksum != _checksum(key, content):
        return None
    program, kernel, parameters = json.loads(content)
    return Entry(program, kernel, tuple(Parameter(*fields) for fields in parameters))


def save_entry(key: str, entry: Entry) -> None:
    content = json.dumps(entry).encode()
    _write(f"{key}.entry", _checksum(key, content) + b" " + content)


def find_program(name: str) -> bytes | None:
    """A runtime may crash on a damaged binary, so none gets that far."""
    return binary if digest(binary := _read(f"{name}.program")) == name else None


def save_program(binary: bytes) -> str:
    _write(f"{digest(binary)}.program", binary)
    return digest(binary)
