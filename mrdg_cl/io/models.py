"""Gridded media from .npy, raw binary, SEG-Y and text files."""

import io
import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..errors import InputError, check_choice, check_integer, check_number, check_positive, warn
from ..functions.gridded import GriddedModel, PerAxis, per_axis
from ..functions.tree import axis_names
from .files import read_bytes, require
from .tables import read_table

METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
UNITS = {f"{name}/s": (size, 1) for name, size in METRES.items()}
UNITS |= {f"{name}2/s2": (size, 2) for name, size in METRES.items()}
FORMATS = {
    ".npy": "npy",
    ".sgy": "segy",
    ".segy": "segy",
    ".csv": "text",
    ".tsv": "text",
    ".txt": "text",
    ".asc": "text",
}
RAW_TYPES = ["float32", "float64", "int16", "int32", "uint16"]


def field_axis_names(dimension: int) -> dict[str, int]:
    """Also those that seismic files use for the last direction."""
    return axis_names(dimension) | {"depth": dimension - 1} | ({"z": 1} if dimension == 2 else {})


def read_model(
    file: str | os.PathLike[str],
    *,
    spacing: PerAxis,
    axes: Sequence[str] | None = None,
    origin: PerAxis = 0.0,
    shape: int | Sequence[int] | None = None,
    format: Literal["npy", "raw", "segy", "text"] | None = None,
    dtype: str = "float32",
    byte_order: Literal["little", "big"] | None = None,
    decimal: str | None = None,
    units: str | None = None,
    spacing_unit: str | None = None,
    length_unit: str = "m",
    interpolation: Literal["linear", "nearest"] = "linear",
) -> GriddedModel:
    """A model for `c` or `c2`, from a file.

    Args:
        file: A .npy, SEG-Y, text or raw binary file.
        spacing: Between samples: one number, or one for each of x1, x2, ...
        axes: The names of the file's axes, the slowest first, such as ["x1", "depth"].
        origin: The first sample's position, in the order x1, x2, ...
        shape: In the file's order. Raw binary needs it, and it folds a list of values or traces into more axes.
        format: By default it goes by the suffix, and is "raw" for an unknown one.
        dtype: Of raw binary values.
        byte_order: By default "little", and for SEG-Y "big".
        decimal: "." or ",", for text that could mean either.
        units: Of the values, such as "km/s" or "m2/s2". They are converted to `length_unit`.
        spacing_unit: Of `spacing` and `origin`, if it is not `length_unit`.
        length_unit: That of the domain: "m", "km", "cm", "mm" or "ft".
        interpolation: Between the samples.
    """
    path, metres = Path(file), METRES[check_choice("length_unit", length_unit, METRES)]
    counts = None
    if shape is not None:
        counts = tuple(
            check_integer("shape", count, 1) for count in (shape if isinstance(shape, list | tuple) else [shape])
        )
    kind = check_choice("format", format or FORMATS.get(path.suffix.lower(), "raw"), ["npy", "raw", "segy", "text"])
    if byte_order is not None:
        check_choice("byte_order", byte_order, ["little", "big"])
    if kind == "raw":
        values = _read_raw(path, counts, check_choice("dtype", dtype, RAW_TYPES), byte_order or "little")
    elif kind == "segy":
        values = _read_segy(path, byte_order or "big")
    else:
        values = _read_npy(path) if kind == "npy" else read_table(path, decimal).values
    if kind == "text" and 1 in values.shape and not (isinstance(axes, list | tuple) and len(axes) == 2):
        values = values.ravel()
    values = _with_shape(path, values, counts)
    values = values.transpose(_axis_order(path, axes, values, by_default=kind == "segy"))
    if units is not None:
        size, power = UNITS[check_choice("units", units, UNITS)]
        _check_speeds(path, values, units)
        values = values.astype(float) * (size / metres) ** power
    to_length = METRES[check_choice("spacing_unit", spacing_unit or length_unit, METRES)] / metres
    steps = [to_length * check_positive("spacing", step) for step in per_axis("spacing", spacing, values.ndim)]
    starts = [to_length * check_number("origin", start) for start in per_axis("origin", origin, values.ndim)]
    try:
        return GriddedModel(values, steps, starts, interpolation)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_speeds(path: Path, values: np.ndarray, units: str) -> None:
    size, power = UNITS[units]
    fastest = size * float(abs(values).max()) ** (1 / power)
    if fastest < 20 or fastest > 50_000:
        warn(
            f"With units = '{units}', the fastest wave in {path} travels at {fastest:.4g} m/s. Check the units.",
        )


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


def _read_raw(path: Path, shape: tuple[int, ...] | None, dtype: str, byte_order: str) -> np.ndarray:
    data, kind = read_bytes(path), np.dtype(dtype).newbyteorder("<" if byte_order == "little" else ">")
    if shape is None:
        raise InputError(f"{path} is taken as raw binary, which needs a shape. If it is something else, set format.")
    if len(data) != (expected := math.prod(shape) * kind.itemsize):
        fitting = [name for name in RAW_TYPES if math.prod(shape) * np.dtype(name).itemsize == len(data)]
        fix = (
            f"It would fit dtype = '{fitting[0]}'." if fitting else "Check shape and dtype, and that it has no header."
        )
        raise InputError(
            f"{path} has {len(data):,} bytes, but shape = {list(shape)} in {dtype} needs {expected:,}. {fix}"
        )
    values = np.frombuffer(data, kind).reshape(shape)
    _check_byte_order(path, values, byte_order)
    return values


def _read_npy(path: Path) -> np.ndarray:
    try:
        return np.lib.format.read_array(io.BytesIO(read_bytes(path)), allow_pickle=False)
    except InputError:
        raise
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole .npy array of numbers: {error}. Save it again with numpy.save."
        ) from None


def _read_segy(path: Path, byte_order: str) -> np.ndarray:
    segyio = require("segyio", "Reading SEG-Y", "segy")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # segyio would guess at an unknown sample format
            with segyio.open(str(path), ignore_geometry=True, endian=byte_order) as file:
                return np.atleast_2d(file.trace.raw[:])
    except (OSError, RuntimeError, ValueError, IndexError, UserWarning) as error:
        raise InputError(
            f"Cannot read {path} as {byte_order}-endian SEG-Y: {error}. Check the file and byte_order."
        ) from None


def _with_shape(path: Path, values: np.ndarray, shape: tuple[int, ...] | None) -> np.ndarray:
    """A list of values, or of rows, can be folded into more axes; nothing else is reshaped."""
    if shape is None or shape == values.shape:
        return values
    folds = values.ndim == 1 or (values.ndim == 2 and len(shape) > 2 and shape[-1] == values.shape[-1])
    if not folds or math.prod(shape) != values.size:
        raise InputError(
            f"{path} holds an array of shape {list(values.shape)}, but shape = {list(shape)}. Correct or remove shape."
        )
    return values.reshape(shape)


def _axis_order(path: Path, axes: Any, values: np.ndarray, by_default: bool) -> list[int]:
    dimension = values.ndim
    if axes is None:
        if dimension > 1 and not by_default:
            raise InputError(
                f"{path} has the shape {list(values.shape)}; say what its axes are, the slowest first. For example, "
                "axes = ['x1', 'x2'] if each row (or run of values) goes along x2."
            )
        return list(range(dimension))
    names = field_axis_names(dimension)
    if not isinstance(axes, list | tuple) or len(axes) != dimension:
        raise InputError(
            f"{path} has the shape {list(values.shape)}, so axes must list {dimension} name(s), not {axes!r}."
        )
    order = [names[check_choice("axes", name, names)] for name in axes]
    if len(set(order)) != dimension:
        raise InputError(f"axes = {list(axes)} names a direction twice.")
    return np.argsort(order).tolist()
