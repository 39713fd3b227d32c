"""Reading text however it was saved, and writing files so that a crash never leaves half of one."""

import codecs
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class WriteError(OSError):
    """A failure to write an output file, with a message for the user."""

    def __str__(self) -> str:
        return f"Cannot write {self.filename}: {self.strerror}."


class DecodedText(NamedTuple):
    """The contents of a text file."""

    text: str
    is_unicode: bool  # if not, the encoding was guessed, and letters beyond ASCII may be wrong


def check_readable(path: Path) -> int:
    """Return the size in bytes of an input file, or raise an `InputError` if it cannot be read."""
    try:
        if path.is_char_device():
            raise InputError(f"{path} is a device, and a file was expected.")
        if not path.is_fifo():  # opening a pipe would use it up
            path.open("rb").close()
        return path.stat().st_size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def too_large(path: Path) -> InputError:
    """Return the error for an input file whose contents do not fit in memory."""
    return InputError(
        f"The contents of {path}, a file of {check_readable(path):,} bytes, do not fit in memory. Check that it is the "
        "right file, or cut it down."
    )


def read_bytes(path: Path) -> bytes:
    """Return the contents of an input file, or raise an `InputError` if it cannot be read."""
    check_readable(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except MemoryError:
        raise too_large(path) from None


def _guess_encoding(data: bytes) -> str:
    """Return the Unicode encoding that a byte-order mark or the pattern of zero bytes indicates, by default UTF-8."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of ASCII text is zero.
    if data.count(0) > len(data) // 3:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: Path) -> DecodedText:
    """Read a file in UTF-8, UTF-16 or UTF-32, or failing that in Windows-1252, and convert its line ends to LF."""
    data = read_bytes(path)
    encoding = _guess_encoding(data)
    try:
        text = data.decode(encoding)
        is_unicode = True
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not whole {encoding.upper()} text. Save it again as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
        is_unicode = False
    # Drop byte-order marks, DOS's end-of-file character, and padding with zeros.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is a binary file, and text was expected.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return DecodedText(text, is_unicode)


def temporary_path_of(path: Path) -> Path:
    """Return the hidden temporary file that `replacing` writes before it renames that file to `path`."""
    return path.with_name(f".part-{path.name}")


def _sync_to_disk(path: Path) -> None:
    """Flush a finished file to the disk, and raise an `OSError` if its writer may have run out of room."""
    with path.open("rb+", buffering=0) as file:
        # Some libraries overlook a failure in their last write. Whatever stopped that stops one more byte too.
        size = file.seek(0, os.SEEK_END)
        file.write(b"\0")
        file.truncate(size)
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path, when_whole: Callable[[Path], None] = lambda temporary: None) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to `path` once it is complete and on the disk.

    `when_whole` is called with the temporary path just before the renaming. An `OSError` becomes a `WriteError`.
    """
    temporary = temporary_path_of(path)
    try:
        yield temporary
        _sync_to_disk(temporary)
        when_whole(temporary)
        temporary.replace(path)
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_json(path: Path, content: Any) -> None:
    """Write `content` as indented JSON. Objects that JSON cannot hold, such as paths, are written as text."""
    path.write_text(json.dumps(content, indent=1, default=str) + "\n", encoding="utf-8")


def write_array(path: Path, array: np.ndarray) -> None:
    """Write an array as an .npy file, and raise an `OSError` if any write fails."""
    with path.open("wb") as file:
        # Given a real file, NumPy would write to it directly, and bypass Python's checks for errors.
        np.lib.format.write_array(SimpleNamespace(write=file.write), np.asarray(array), allow_pickle=False)
