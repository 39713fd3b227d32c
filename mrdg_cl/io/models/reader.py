"""The public `read_model`, which combines what a file says about its model with the caller's settings."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

from ...errors import InputError, check_choice, check_flag, check_integer
from ...functions.gridded import GriddedModel, PerAxis
from ...functions.labelled.data_array import is_data_array, read_data_array, source_of
from ...functions.labelled.model import Settings, build_model
from ...functions.labelled.units import METRES
from ...functions.labelled.variables import Selection
from ..tables.table import read_table
from .containers import CONTAINER_FORMATS, read_container
from .madagascar import read_rsf
from .raw import BYTE_ORDERS, RAW_TYPES, ByteOrder, is_text, read_raw
from .seismic import read_segy, read_su
from .text import read_text_model

if TYPE_CHECKING:
    from xarray import DataArray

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


def read_model(
    file: "str | os.PathLike[str] | DataArray",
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
        file: The path of the file, or an `xarray.DataArray`.
        spacing: The distance between samples: one number, or one for each of x1, x2, ...
        axes: The names of the file's axes, the slowest first, such as ["x1", "depth"]. An axis that points up is turned
            over if it is called "depth", and kept if it is called "elevation". A minus sign, as in "-depth" or "-x1",
            says that the file's axis runs against that direction.
        origin: The first sample's position, in the order x1, x2, ...
        shape: The lengths of the axes, in the file's order. Raw binary needs a shape, and a list of values or of traces
            is folded into it.
        format: The file's format. By default the suffix decides, and an unknown suffix means "raw" or "text".
        dtype: The type of raw binary values.
        byte_order: The byte order of binary values. The default is "big" for SEG-Y and "little" for raw binary. It is
            detected for Seismic Unix and Fortran records.
        decimal: The decimal mark, "." or ",", for text that could mean either.
        units: The unit of the values, such as "km/s" or "m2/s2", from which they are converted to `length_unit`. With
            "-" they are not converted. Slownesses, in units such as "s/km" or "s2/km2", become speeds.
        spacing_unit: The unit of `spacing` and `origin`, if it is not `length_unit`.
        length_unit: The domain's unit of length: "m", "km", "cm", "mm" or "ft".
        interpolation: How the model is evaluated between its samples.
        variable: The array or the column to take, if there are several.
        header: Whether the first row of a text table, though all numbers, heads the columns.
        index: Whether the first column of a text table labels the rows.
        columns: Headings for a text table's columns, such as ["x (km)", "depth", "vp"].
        quantity: What to look for in the file. A density in "g/cm3" is converted to "kg/m3".
    """
    check_choice("length_unit", length_unit, METRES)
    check_choice("quantity", quantity, ["speed", "density"])
    selection = Selection(variable, is_density=quantity == "density")
    lengths = _check_shape(shape)
    settings = Settings(quantity, lengths, axes, spacing, origin, units, spacing_unit, length_unit, interpolation)
    if is_data_array(file):
        return build_model(source_of(file), read_data_array(file, selection.is_density), settings)
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"read_model takes a path or an xarray.DataArray, not {type(file).__name__}.")

    path = Path(file)
    file_format = check_choice("format", format or _format_of(path, dtype), get_args(Format))
    if byte_order is not None:
        check_choice("byte_order", byte_order, BYTE_ORDERS)
    axis_names = axes if isinstance(axes, list | tuple) else []  # `build_model` reports a value of another type

    if file_format in CONTAINER_FORMATS:
        stored = read_container(path, file_format, selection)
    elif file_format in ("text", "xyz"):
        table = read_table(path, decimal, header, columns, is_model=True)
        if index is not None:
            index = check_flag("index", index)
        # A suffix such as .csv does not say whether the table is a matrix or a list of points.
        layout = file_format if format or file_format == "xyz" else None
        stored = read_text_model(table, layout, selection, index, header)
    elif file_format == "segy":
        x2_is_first = bool(axis_names) and axis_names[0] in ("x2", "y")
        stored = read_segy(path, byte_order or "big", lengths, x2_is_first)
    elif file_format == "su":
        stored = read_su(path, byte_order)
    elif file_format == "rsf":
        stored = read_rsf(path)
    else:
        stored = read_raw(path, lengths, check_choice("dtype", dtype, RAW_TYPES), byte_order)
    return build_model(str(path), stored, settings)


def _format_of(path: Path, dtype: str) -> str:
    """Return the format that a file's suffix stands for. A file with any other suffix is raw binary or text."""
    if path.suffix.lower() in FORMAT_OF_SUFFIX:
        return FORMAT_OF_SUFFIX[path.suffix.lower()]
    # The bytes of short integers may all be printable.
    return "text" if dtype in ("float32", "float64") and is_text(path) else "raw"


def _check_shape(shape: int | Sequence[int] | None) -> tuple[int, ...] | None:
    """Return the user's `shape` as a tuple of positive integers, or None if there is none."""
    if shape is None:
        return None
    lengths = shape if isinstance(shape, list | tuple) else [shape]
    return tuple(check_integer("shape", length, 1) for length in lengths)
