"""`read_model`: what a file says of itself, and what the caller adds or overrides."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from ...errors import InputError, check_choice, check_flag, check_integer, check_number, check_positive, warn
from ...functions.gridded import GriddedModel, PerAxis, per_axis
from ..tables.table import read_table
from ..units import DENSITIES, METRES, SPEEDS, axes_in, field_axis_names, size_of, unit_named
from .containers import READERS, read_container
from .raw import ORDERS, RAW_TYPES, read_raw, read_rsf
from .seismic import read_segy, read_su
from .speeds import check_speeds
from .stored import Axis, Stored, Wanted
from .text import read_text_model

Format = Literal["npy", "npz", "matlab", "hdf5", "netcdf", "rsf", "segy", "su", "text", "xyz", "raw", "fortran"]
SUFFIXES = {
    **{f".{name}": name for name in ("npy", "npz", "rsf", "segy", "su", "xyz", "hdf5")},
    **{".mat": "matlab", ".h5": "hdf5", ".nc": "netcdf", ".nc4": "netcdf", ".sgy": "segy"},
    **dict.fromkeys([".csv", ".tsv", ".txt", ".asc"], "text"),
}


class FileModel(GriddedModel):
    """It knows what its values were said to be."""

    units: str | None = None


def read_model(
    file: str | os.PathLike[str],
    *,
    spacing: PerAxis | None = None,
    axes: Sequence[str] | None = None,
    origin: PerAxis | None = None,
    shape: int | Sequence[int] | None = None,
    format: Format | None = None,
    dtype: str = "float32",
    byte_order: Literal["little", "big"] | None = None,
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
    """A model for `c`, `c2` or `density`, from a file. What is given here holds over what the file says of itself.

    Args:
        file: Its path.
        spacing: Between samples: one number, or one for each of x1, x2, ...
        axes: The names of the file's axes, the slowest first, such as ["x1", "depth"].
        origin: The first sample's position, in the order x1, x2, ...
        shape: In the file's order. Raw binary needs it, and it folds a list of values or traces into more axes.
        format: By default it goes by the suffix, and is "raw" for an unknown one.
        dtype: Of raw binary values.
        byte_order: By default "little", and for SEG-Y "big".
        decimal: "." or ",", for text that could mean either.
        units: Of the values, such as "km/s" or "m2/s2". They are converted to `length_unit`; with "-" they are not.
        spacing_unit: Of `spacing` and `origin`, if it is not `length_unit`.
        length_unit: That of the domain: "m", "km", "cm", "mm" or "ft".
        interpolation: Between the samples.
        variable: The array or the column to take, if there are several.
        header: Whether the first row of a text, though all numbers, heads the columns.
        index: Whether the first column of a text labels the rows.
        columns: Headings for a text's columns, such as ["x (km)", "depth", "vp"].
        quantity: What to look for in the file. A density in "g/cm3" is converted to "kg/m3".
    """
    path, metres = Path(file), METRES[check_choice("length_unit", length_unit, METRES)]
    counts, wanted = None, Wanted(variable, check_choice("quantity", quantity, ["speed", "density"]) == "density")
    if shape is not None:
        counts = tuple(check_integer("shape", n, 1) for n in (shape if isinstance(shape, list | tuple) else [shape]))
    kind = check_choice("format", format or SUFFIXES.get(path.suffix.lower(), "raw"), get_args(Format))
    if byte_order is not None:
        check_choice("byte_order", byte_order, ORDERS)
    if kind in READERS:
        stored = read_container(path, kind, wanted)
    elif kind in ("text", "xyz"):
        table = read_table(path, decimal, header, columns, is_model=True)
        index = None if index is None else check_flag("index", index)
        stored = read_text_model(table, kind if format or kind == "xyz" else None, wanted, index, header)
        stored = _as_line(stored) if not (isinstance(axes, list | tuple) and len(axes) == 2) or counts else stored
    elif kind == "segy":
        stored = read_segy(
            path,
            byte_order or "big",
            counts,
            isinstance(axes, list | tuple) and axes[:1] in (["x2"], ["y"], ("x2",), ("y",)),
        )
    elif kind in ("raw", "fortran"):
        stored = read_raw(path, counts, check_choice("dtype", dtype, RAW_TYPES), byte_order)
    else:
        stored = read_rsf(path) if kind == "rsf" else read_su(path, byte_order)
    if stored.values.dtype.kind not in "fiu" or not stored.values.ndim or not stored.values.size:
        raise InputError(
            f"{path} holds {stored.values.dtype} of shape {stored.values.shape}, not an array of real numbers."
        )
    values, own = _in_order(path, _with_shape(path, stored, counts), axes)
    units = _units(path, units, stored.unit, quantity)
    check_speeds(path, values, units if units in SPEEDS else None)
    if units in DENSITIES:
        values = values.astype(float) * DENSITIES[units]
    if units in SPEEDS:
        values = values.astype(float) * (SPEEDS[units][0] / metres) ** SPEEDS[units][1]
    steps, starts = _placed(path, own, spacing, origin, spacing_unit, length_unit)
    try:
        model = FileModel(values, steps, starts, interpolation)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    model.units = units
    return model


def _units(path: Path, given: str | None, stated: str | None, quantity: str) -> str | None:
    known = DENSITIES if quantity == "density" else SPEEDS
    if given is not None:
        return check_choice("units", given, [*known, "-"])
    if stated and stated.strip() not in ("1", "-") and unit_named(stated) not in known:
        raise InputError(f"{path} gives its values in {stated!r}, which is no {quantity}. Set variable, or else units.")
    return unit_named(stated) if stated and unit_named(stated) in known else None


def _as_line(stored: Stored) -> Stored:
    """One row or one column of text is a list."""
    if stored.values.ndim != 2 or 1 not in stored.values.shape:
        return stored
    return replace(stored, values=stored.values.ravel(), axes=[stored.axes[int(len(stored.values) == 1)]])


def _with_shape(path: Path, stored: Stored, shape: tuple[int, ...] | None) -> Stored:
    """A list of values, or of rows, can be folded into more axes; nothing else is reshaped."""
    values = stored.values
    if shape is None or shape == values.shape:
        return stored
    folds = values.ndim == 1 or (values.ndim == 2 and len(shape) > 2 and shape[-1] == values.shape[-1])
    if not folds or math.prod(shape) != values.size:
        raise InputError(
            f"{path} holds an array of shape {list(values.shape)}, but shape = {list(shape)}. Correct or remove shape."
        )
    return replace(stored, values=values.reshape(shape), axes=[])


def _directions(path: Path, stored: Stored, given: Any) -> list[int]:
    """Of the array's axes."""
    shape, dimension = list(stored.values.shape), stored.values.ndim
    stated = [(axes_in(axis.name, dimension) or [-1])[0] for axis in stored.axes] or [-1] * dimension
    if given is None:
        if stated.count(-1) == 1 and not (dimension > 1 and stored.axes[stated.index(-1)].name):
            stated[stated.index(-1)] = min(set(range(dimension)) - set(stated))
        if sorted(stated) == list(range(dimension)):
            return stated
        if stored.has_usual_order:
            return list(range(dimension))
        names = f" and the axes {[axis.name for axis in stored.axes]}" * any(axis.name for axis in stored.axes)
        raise InputError(
            f"{path} has the shape {shape}{names}; say what its axes are, the slowest first. For example, "
            "axes = ['x1', 'x2'] if each row (or run of values) goes along x2."
        )
    known = field_axis_names(dimension)
    if not isinstance(given, list | tuple) or len(given) != dimension:
        raise InputError(f"{path} has the shape {shape}, so axes must list {dimension} name(s), not {given!r}.")
    order = [known[check_choice("axes", name, known)] for name in given]
    if len(set(order)) != dimension:
        raise InputError(f"axes = {list(given)} names a direction twice.")
    if any(own not in (-1, other) for own, other in zip(stated, order)):
        warn(f"axes = {list(given)} is taken, though {path} calls its axes {[axis.name for axis in stored.axes]}.")
    return order


def _in_order(path: Path, stored: Stored, axes: Any) -> tuple[np.ndarray, list[Axis]]:
    """With the axes as x1, x2, ..., each running forwards."""
    values, order = stored.values, _directions(path, stored, axes)
    own = list(stored.axes) or [Axis()] * values.ndim
    for place, direction in enumerate(order):
        loose = [
            axis
            for name, axis in stored.loose.items()
            if name == str(place) or axes_in(name, values.ndim) == [direction]
        ]
        axis = own[place] = loose[-1] if own[place].step is None and loose else own[place]
        if axis.step is not None and axis.step < 0:
            end = (axis.start or 0.0) + axis.step * (values.shape[place] - 1)
            values, own[place] = np.flip(values, place), replace(axis, step=-axis.step, start=end)
    return values.transpose(np.argsort(order)), [own[place] for place in np.argsort(order)]


def _placed(
    path: Path, axes: list[Axis], spacing: Any, origin: Any, unit: str | None, length_unit: str
) -> tuple[list[float], list[float]]:
    """The spacing and the origin, in the domain's unit."""
    given = METRES[check_choice("spacing_unit", unit or length_unit, METRES)] / METRES[length_unit]
    if spacing is None:
        if any(axis.step is None for axis in axes):
            raise InputError(f"{path} does not say how far apart its samples are. Set spacing.")
        sizes = [size_of(axis.unit, METRES, length_unit, f"An axis of {path}") if axis.unit else given for axis in axes]
        steps = [size * (axis.step or 0.0) for size, axis in zip(sizes, axes)]
    else:
        steps = [given * check_positive("spacing", step) for step in per_axis("spacing", spacing, len(axes))]
        # The file's origin goes with its own spacing only.
        sizes = [
            METRES.get(unit_named(axis.unit or ""), given * METRES[length_unit]) / METRES[length_unit] for axis in axes
        ]
        sizes = [
            size * math.isclose(size * (axis.step or 0), step, rel_tol=1e-4)
            for size, axis, step in zip(sizes, axes, steps)
        ]
    if origin is None:
        return steps, [size * (axis.start or 0.0) for size, axis in zip(sizes, axes)]
    return steps, [given * check_number("origin", start) for start in per_axis("origin", origin, len(axes))]
