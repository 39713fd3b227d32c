"""Reading text however it was saved, and writing files so that a crash never leaves half of one."""

import codecs
import importlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import InputError

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class WriteError(OSError):
    def __str__(self) -> str:
        return f"Cannot write {self.filename}: {self.strerror}."


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_char_device():
            raise InputError(f"{path} is a device, and a file was expected.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: Path) -> tuple[str, bool]:
    """The text with plain line ends, and whether its letters beyond ASCII can be trusted."""
    data = read_bytes(path)
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 3:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text, certain = data.decode(encoding), True
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not whole {encoding.upper()} text. Save it again as UTF-8.") from None
        text, certain = data.decode("cp1252", errors="replace"), False
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is a binary file, and text was expected.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), certain


def require(module: str, purpose: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{purpose} needs {module.split('.')[0]} ({str(error).splitlines()[0]}). Install the extra, in a clone: "
            f"pip install '.[{extra}]'" + " mpich" * (extra == "mpi")
        ) from None


def aside_of(path: Path) -> Path:
    return path.with_name(f".part-{path.name}")


@contextmanager
def replacing(path: Path, when_whole: Callable[[Path], None] = lambda aside: None) -> Iterator[Path]:
    """Write to the path that this yields. It takes the place of `path` only once it is whole and on the disk."""
    aside = aside_of(path)
    try:
        yield aside
        with aside.open("rb+", buffering=0) as file:
            # Some libraries overlook a failure in their last write. Whatever stopped that stops one more byte too.
            size = file.seek(0, os.SEEK_END)
            file.write(b"\0")
            file.truncate(size)
            os.fsync(file.fileno())
        when_whole(aside)
        aside.replace(path)
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            aside.unlink()


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=1, default=str) + "\n", encoding="utf-8")


def write_array(path: Path, array: np.ndarray) -> None:
    """Given a real file, NumPy would go round Python's checks."""
    with path.open("wb") as file:
        np.lib.format.write_array(SimpleNamespace(write=file.write), np.asarray(array), allow_pickle=False)
