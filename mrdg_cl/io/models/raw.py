"""Reading models that are bare binary values, or Fortran's unformatted records of them."""

import math
import re
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ...errors import InputError
from ...functions.labelled.stored import StoredModel
from ..files import check_readable, read_bytes

ByteOrder = Literal["little", "big"]

RAW_TYPES = ["float32", "float64", "int16", "int32", "uint16"]
# NumPy's prefix for each byte order.
BYTE_ORDERS: dict[ByteOrder, str] = {"little": "<", "big": ">"}
# Fortran puts two markers of up to 8 bytes around a record, which may be one value, and a title may come first.
MARKER_BYTES = 16
TITLE_BYTES = 1 << 20
SNIFFED_BYTES = 4096


class FortranFile(NamedTuple):
    """The contents of a Fortran unformatted sequential file."""

    records: list[bytes]
    byte_order: ByteOrder


def is_plausible(values: np.ndarray) -> bool:
    """Return whether most values are finite and non-zero, and of moderate and similar sizes, unlike misread bytes."""
    with np.errstate(all="ignore"):
        sizes = abs(values[np.isfinite(values) & (values != 0)].astype(float))
    return len(sizes) > 0.5 * values.size and sizes.min() > 1e-15 and sizes.max() < min(1e15, 1e9 * sizes.min())


def _total_variation(values: np.ndarray) -> float:
    """Return the sum of the absolute differences between consecutive values."""
    return abs(np.diff(values.ravel().astype(float))).sum()


def _check_byte_order(path: Path, values: np.ndarray, byte_order: ByteOrder) -> None:
    """Refuse floats that are plausible only in the other byte order, and integers that are far smoother in it."""
    swapped = values.byteswap()
    if values.dtype.kind == "f":
        is_wrong = not is_plausible(values) and is_plausible(swapped)
    else:
        is_wrong = _total_variation(values) > 20 * _total_variation(swapped)
    if is_wrong:
        other = "big" if byte_order == "little" else "little"
        raise InputError(
            f"{path} seems to have the other byte order: as {other}-endian its values run from "
            f"{np.nanmin(swapped):.5g} to {np.nanmax(swapped):.5g}, and as {byte_order}-endian they make no sense. "
            f"Set byte_order = '{other}'."
        )


def _wrong_type(path: Path, values: np.ndarray, reinterpreted: np.ndarray, further_advice: str = "") -> InputError:
    """Return the error for `values` whose bytes make sense only as the `reinterpreted` array."""
    likely_type = reinterpreted.dtype.name
    return InputError(
        f"{path} makes no sense as {values.dtype.name}, but as {likely_type} its values run from "
        f"{reinterpreted.min():.5g} to {reinterpreted.max():.5g}. Set dtype = '{likely_type}'{further_advice}."
    )


def _check_type(path: Path, values: np.ndarray, byte_order: ByteOrder) -> None:
    """Refuse float32 that was read as int32, which gives huge values, and the reverse, which gives tiny ones."""
    if values.itemsize != 4 or not values.any():
        return
    if values.dtype.kind != "f":
        floats = values.view(BYTE_ORDERS[byte_order] + "f4")
        if values.min() > 1 << 29 and is_plausible(floats):
            raise _wrong_type(path, values, floats)
    elif not is_plausible(values):
        # Floats that are plausible in the other byte order are left to the check of the byte order.
        orders = [byte_order] if is_plausible(values.byteswap()) else [byte_order, *BYTE_ORDERS]
        for order in orders:
            integers = values.view(BYTE_ORDERS[order] + "i4")
            if 0 <= integers.min() <= integers.max() < 1 << 23:
                further_advice = "" if order == byte_order else f" and byte_order = '{order}'"
                raise _wrong_type(path, values, integers, further_advice)


def _as_fortran_file(data: bytes) -> FortranFile | None:
    """Split `data` into records that each lie between two copies of their length, or return None if that fails."""
    for marker_size, byte_order in product((4, 8), BYTE_ORDERS):
        records = []
        position = 0
        while position < len(data):
            start = position + marker_size
            marker = data[position:start]
            end = start + int.from_bytes(marker, byte_order)
            if end == start or data[end : end + marker_size] != marker:
                break
            records.append(data[start:end])
            position = end + marker_size
        if records and position == len(data):
            return FortranFile(records, byte_order)
    return None


def is_text(path: Path) -> bool:
    """Return whether a file starts with printable text in which digits stand between blanks or delimiters."""
    if not check_readable(path):
        return False
    with path.open("rb") as file:
        start = file.read(SNIFFED_BYTES)
    return (
        bool(re.search(rb"\d[\s,;]+[-+]?\d", start))
        and not re.search(rb"[\x00-\x08\x0e-\x1f]", start)
        and start.isascii()
    )


def _wrong_size(path: Path, size: int, shape: tuple[int, ...], dtype: str) -> InputError:
    """Return the error for `size` bytes of values that do not fit the shape and the type."""
    count = math.prod(shape)
    fitting = [name for name in RAW_TYPES if count * np.dtype(name).itemsize == size]
    advice = "Check shape and dtype, and that it has no header. If it is no raw binary, set format."
    if fitting:
        advice = f"It would fit dtype = '{fitting[0]}'."
    expected = count * np.dtype(dtype).itemsize
    return InputError(f"{path} has {size:,} bytes, but shape = {list(shape)} in {dtype} needs {expected:,}. {advice}")


def read_raw(path: Path, shape: tuple[int, ...] | None, dtype: str, byte_order: ByteOrder | None) -> StoredModel:
    """Read binary values, which are little-endian unless `byte_order` or Fortran's markers say otherwise."""
    size = check_readable(path)
    if shape is None:
        raise InputError(f"{path} is taken as raw binary, which needs a shape. If it is something else, set format.")
    count = math.prod(shape)
    expected = count * np.dtype(dtype).itemsize
    if size > expected + count * MARKER_BYTES + TITLE_BYTES:
        raise _wrong_size(path, size, shape, dtype)
    data = read_bytes(path)
    fortran = _as_fortran_file(data) if len(data) != expected else None
    if fortran:
        records = fortran.records
        # Short records may come first, with the sizes or a title.
        while len(records[0]) != len(records[-1]):
            del records[0]
        data = b"".join(records)
        byte_order = byte_order or fortran.byte_order
    if len(data) != expected:
        raise _wrong_size(path, len(data), shape, dtype)
    byte_order = byte_order or "little"
    values = np.frombuffer(data, BYTE_ORDERS[byte_order] + np.dtype(dtype).str[1:]).reshape(shape)
    _check_type(path, values, byte_order)
    _check_byte_order(path, values, byte_order)
    return StoredModel(values)
