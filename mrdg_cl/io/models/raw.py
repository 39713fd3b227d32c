"""Models as bare binary values, also in Fortran's records, and with Madagascar's header."""

import math
import re
from itertools import product
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..files import read_bytes
from ..units import axes_in, unit_in
from .stored import Axis, Stored

RAW_TYPES = ["float32", "float64", "int16", "int32", "uint16"]
ORDERS = {"little": "<", "big": ">"}
RSF_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2"}


def _is_plausible(values: np.ndarray) -> bool:
    """Bytes in the wrong order give numbers of every sign and size."""
    with np.errstate(all="ignore"):
        sizes = abs(values[np.isfinite(values) & (values != 0)].astype(float))
    return len(sizes) > 0.5 * values.size and sizes.min() > 1e-15 and sizes.max() < min(1e15, 1e9 * sizes.min())


def _check_byte_order(path: Path, values: np.ndarray, byte_order: str) -> None:
    swapped = values.byteswap()
    if values.dtype.kind == "f":
        wrong = not _is_plausible(values) and _is_plausible(swapped)
    else:
        wrong = (
            abs(np.diff(values.ravel().astype(float))).sum() > 20 * abs(np.diff(swapped.ravel().astype(float))).sum()
        )
    if wrong:
        other = "big" if byte_order == "little" else "little"
        raise InputError(
            f"{path} seems to have the other byte order: as {other}-endian its values run from "
            f"{np.nanmin(swapped):.5g} to "
            f"{np.nanmax(swapped):.5g}, and as {byte_order}-endian they make no sense. Set byte_order = '{other}'."
        )


def _check_type(path: Path, values: np.ndarray, byte_order: str) -> None:
    """Whole numbers taken for floats are vanishingly small, and floats taken for whole numbers are huge."""
    if values.itemsize != 4 or not values.any():
        return
    for order in (byte_order, *ORDERS):
        whole, real = values.view(ORDERS[order] + "i4"), values.view(ORDERS[order] + "f4")
        if values.dtype.kind == "f":
            likely = "int32" if not _is_plausible(values) and 0 <= whole.min() <= whole.max() < 1 << 23 else None
        else:
            likely = "float32" if order == byte_order and whole.min() > 1 << 29 and _is_plausible(real) else None
        if likely and not (likely == "int32" and _is_plausible(values.byteswap()) and order != byte_order):
            seen = whole if likely == "int32" else real
            raise InputError(
                f"{path} makes no sense as {values.dtype.name}, but as {likely} its values run from {seen.min():.5g} "
                f"to {seen.max():.5g}. Set dtype = '{likely}'"
                + f" and byte_order = '{order}'" * (order != byte_order)
                + "."
            )


def _records(data: bytes) -> tuple[list[bytes], str] | None:
    """Fortran's, each between two copies of its length, and their byte order."""
    for size, order in product((4, 8), ORDERS):
        records, start = [], 0
        while marker := data[start : start + size]:
            end = start + size + int.from_bytes(marker, "little" if order == "little" else "big")
            if end == start + size or data[end : end + size] != marker:
                break
            records.append(data[start + size : end])
            start = end + size
        if records and start == len(data):
            return records, order
    return None


def read_raw(path: Path, shape: tuple[int, ...] | None, dtype: str, byte_order: str | None) -> Stored:
    data = read_bytes(path)
    if shape is None:
        raise InputError(f"{path} is taken as raw binary, which needs a shape. If it is something else, set format.")
    expected = math.prod(shape) * np.dtype(dtype).itemsize
    if len(data) != expected and (found := _records(data)):
        records, byte_order = found[0], byte_order or found[1]
        # Short records may come first, with the sizes or a title.
        while len(records) > 1 and len(records[0]) != len(records[-1]):
            del records[0]
        data = b"".join(records)
    if len(data) != expected:
        fitting = [name for name in RAW_TYPES if math.prod(shape) * np.dtype(name).itemsize == len(data)]
        fix = (
            f"It would fit dtype = '{fitting[0]}'." if fitting else "Check shape and dtype, and that it has no header."
        )
        raise InputError(
            f"{path} has {len(data):,} bytes, but shape = {list(shape)} in {dtype} needs {expected:,}. {fix}"
        )
    values = np.frombuffer(data, ORDERS[byte_order or "little"] + np.dtype(dtype).str[1:]).reshape(shape)
    _check_type(path, values, byte_order or "little")
    _check_byte_order(path, values, byte_order or "little")
    return Stored(values)


def read_rsf(path: Path) -> Stored:
    """Its first axis is the fastest, and by custom depth. Later entries of the header replace earlier ones."""
    text, _, packed = read_bytes(path).partition(b"\x0c\x0c\x04")
    pairs = re.findall(r"""(\w+)=(?:"([^"\n]*)"|'([^'\n]*)'|(\S+))""", text.decode(errors="replace"))
    header = {key: "".join(value) for key, *value in pairs}
    try:
        form, _, kind = header.get("data_format", "native_float").partition("_")
        counts = {n: int(header.get(f"n{n}", 1) if n > 1 else header["n1"]) for n in range(1, 10)}
        if header["in"] != "stdin":
            # The header keeps the path that the values had where they were made.
            places = [path.parent / name for name in (header["in"], Path(header["in"]).name, f"{path.name}@")]
            packed = read_bytes(next((place for place in places if place.is_file()), places[0]))
        if form == "ascii":
            values = np.array(packed.split(), float)
        else:
            values = np.frombuffer(packed, {"native": "<", "xdr": ">"}[form] + RSF_TYPES[kind])
        used = [n for n in range(9, 0, -1) if counts[n] != 1]
        values = values.reshape([max(counts[n], 0) for n in used])
        usual = {n: "depth" if n == used[-1] else f"x{len(used) - 1 - used.index(n)}" for n in used}
        labels = {n: header.get(f"label{n}", "") for n in used}
        named = sorted(axis for label in labels.values() for axis in axes_in(label, len(used)))
        is_labelled = named == list(range(len(used))) or any("time" in label.lower() for label in labels.values())
        axes = [
            Axis(
                labels[n] if is_labelled else usual[n],
                float(header[f"d{n}"]) if f"d{n}" in header else None,
                float(header.get(f"o{n}", 0)),
                header.get(f"unit{n}") or unit_in(labels[n]),
            )
            for n in used
        ]
    except InputError:
        raise
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"Cannot read {path} as Madagascar's format: {error}. It needs in=, n1=, n2=, ... and as many real values."
        ) from None
    return Stored(values, axes, header.get("unit"))
