"""The public `read_model`, which combines what a file says about its model with the caller's settings."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from ...errors import InputError, check_choice, check_flag, check_integer
from ...functions.gridded import GriddedModel, PerAxis
from ..tables.table import read_table
from ..units import DENSITIES, METRES, SPEEDS, unit_named
from .axes import flattened_if_vector, orient, spacing_and_origin, with_shape
from .containers import CONTAINER_FORMATS, read_container
from .madagascar import read_rsf
from .raw import BYTE_ORDERS, RAW_TYPES, ByteOrder, read_raw
from .seismic import read_segy, read_su
from .speeds import check_speeds
from .stored import Selection
from .text import read_text_model

Format = Literal["npy", "npz", "matlab", "hdf5", "netcdf", "rsf", "segy", "su", "text", "xyz", "raw", "fortran"]
FORMAT_OF_SUFFIX = {
    ".npy": "npy",
    ".npz": "npz",
    ".mat": "matlab",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".nc": "netcdf",
    ".nc4": "netcdf",
    ".rsf": "rsf",
    ".segy": "segy",
    ".sgy": "segy",
    ".su": "su",
    ".csv": "text",
    ".tsv": "text",
    ".txt": "text",
    ".asc": "text",
    ".xyz": "xyz",
}


class FileModel(GriddedModel):
    """A gridded model that was read from a file, and remembers the unit that its values were converted from."""

    units: str | None = None  # "-" if the user turned the conversion off, and None if no unit was stated


def read_model(
    file: str | os.PathLike[str],
    *,
    spacing: PerAxis | None = None,
    axes: Sequence[str] | None = None,
    origin: PerAxis | None = None,
    shape: int | Sequence[int] | None = None,
    format: Format | None = None,
    dtype: str = "float32",
    byte_order: ByteOrder | None = None,
    decimal: str | None = None,
    units: str | None = None,
    spacing_unit: str | None = None,
    length_unit: str = "m",
    interpolation: Literal["linear", "nearest"] = "linear",
    variable: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    columns: Sequence[str] | None = None,
    quantity: Literal["speed", "density"] = "speed",
) -> GriddedModel:
    """Read a gridded model for `c`, `c2` or `density` from a file. The arguments override what the file says.

    Args:
        file: The path of the file.
        spacing: The distance between samples: one number, or one for each of x1, x2, ...
        axes: The names of the file's axes, the slowest first, such as ["x1", "depth"].
        origin: The first sample's position, in the order x1, x2, ...
        shape: The lengths of the axes, in the file's order. Raw binary needs a shape, and a list of values or of traces
            is folded into it.
        format: The file's format. By default the suffix decides, and an unknown suffix means "raw".
        dtype: The type of raw binary values.
        byte_order: The byte order of binary values. The default is "big" for SEG-Y and "little" for raw binary. It is
            detected for Seismic Unix and Fortran records.
        decimal: The decimal mark, "." or ",", for text that could mean either.
        units: The unit of the values, such as "km/s" or "m2/s2", from which they are converted to `length_unit`. With
            "-" they are not converted.
        spacing_unit: The unit of `spacing` and `origin`, if it is not `length_unit`.
        length_unit: The domain's unit of length: "m", "km", "cm", "mm" or "ft".
        interpolation: How the model is evaluated between its samples.
        variable: The array or the column to take, if there are several.
        header: Whether the first row of a text table, though all numbers, heads the columns.
        index: Whether the first column of a text table labels the rows.
        columns: Headings for a text table's columns, such as ["x (km)", "depth", "vp"].
        quantity: What to look for in the file. A density in "g/cm3" is converted to "kg/m3".
    """
    path = Path(file)
    check_choice("length_unit", length_unit, METRES)
    check_choice("quantity", quantity, ["speed", "density"])
    selection = Selection(variable, is_density=quantity == "density")
    lengths = _check_shape(shape)
    file_format = check_choice("format", format or FORMAT_OF_SUFFIX.get(path.suffix.lower(), "raw"), get_args(Format))
    if byte_order is not None:
        check_choice("byte_order", byte_order, BYTE_ORDERS)
    axis_names = axes if isinstance(axes, list | tuple) else []  # `orient` reports a value of another type

    if file_format in CONTAINER_FORMATS:
        stored = read_container(path, file_format, selection)
    elif file_format in ("text", "xyz"):
        table = read_table(path, decimal, header, columns, is_model=True)
        if index is not None:
            index = check_flag("index", index)
        # A suffix such as .csv does not say whether the table is a matrix or a list of points.
        layout = file_format if format or file_format == "xyz" else None
        stored = read_text_model(table, layout, selection, index, header)
        if len(axis_names) != 2 or lengths:
            stored = flattened_if_vector(stored)
    elif file_format == "segy":
        x2_is_first = bool(axis_names) and axis_names[0] in ("x2", "y")
        stored = read_segy(path, byte_order or "big", lengths, x2_is_first)
    elif file_format == "su":
        stored = read_su(path, byte_order)
    elif file_format == "rsf":
        stored = read_rsf(path)
    else:
        stored = read_raw(path, lengths, check_choice("dtype", dtype, RAW_TYPES), byte_order)
    if stored.values.dtype.kind not in "fiu" or not stored.values.ndim or not stored.values.size:
        raise InputError(
            f"{path} holds {stored.values.dtype} of shape {stored.values.shape}, not an array of real numbers."
        )

    values, model_axes = orient(path, with_shape(path, stored, lengths), axes)
    units = _choose_units(path, units, stored.unit, quantity)
    check_speeds(path, values, units if units in SPEEDS else None)
    values = _converted(values, units, length_unit)
    steps, starts = spacing_and_origin(path, model_axes, spacing, origin, spacing_unit, length_unit)
    try:
        model = FileModel(values, steps, starts, interpolation)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    model.units = units
    return model


def _check_shape(shape: int | Sequence[int] | None) -> tuple[int, ...] | None:
    """Return the user's `shape` as a tuple of positive integers, or None if there is none."""
    if shape is None:
        return None
    lengths = shape if isinstance(shape, list | tuple) else [shape]
    return tuple(check_integer("shape", length, 1) for length in lengths)


def _choose_units(path: Path, user_unit: str | None, file_unit: str | None, quantity: str) -> str | None:
    """Return the unit of the values: the user's, or else the file's, or None if neither states one."""
    known = DENSITIES if quantity == "density" else SPEEDS
    if user_unit is not None:
        return check_choice("units", user_unit, [*known, "-"])
    if not file_unit or file_unit.strip() in ("1", "-"):
        return None
    if unit_named(file_unit) not in known:
        raise InputError(
            f"{path} gives its values in {file_unit!r}, which is no {quantity}. Set variable, or else units."
        )
    return unit_named(file_unit)


def _converted(values: np.ndarray, units: str | None, length_unit: str) -> np.ndarray:
    """Return densities in kg/m3, speeds in `length_unit` per second, and values without a unit as they are."""
    if units in DENSITIES:
        return values.astype(float) * DENSITIES[units]
    if units in SPEEDS:
        metres, power = SPEEDS[units]
        return values.astype(float) * (metres / METRES[length_unit]) ** power
    return values
