"""Reading text however it was saved, and writing files so that a crash never leaves half of one."""

import codecs
import importlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    try:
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
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.split('.')[0]} ({error}). Install the extra, in a clone: pip install '.[{extra}]'"
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Write to the path that this yields. It takes the place of `path` only once it is whole and on the disk."""
    aside = path.with_name(f".part-{path.name}")
    try:
        yield aside
        with aside.open("rb+") as file:
            os.fsync(file.fileno())
        aside.replace(path)
    finally:
        with suppress(OSError):
            aside.unlink()


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as aside:
        aside.write_text(json.dumps(content, indent=1, default=str) + "\n", encoding="utf-8")


def write_array(path: Path, array: np.ndarray) -> None:
    with replacing(path) as aside:
        np.save(aside, array, allow_pickle=False)
