"""Finding the shape of a stored array and the direction of each of its axes. The user's settings hold over the file."""

import math
from dataclasses import replace
from typing import Any

from ...errors import InputError, check_choice, warn
from .stored import Axis, StoredModel
from .units import axes_in, field_axis_names

# The direction of an axis whose name does not identify it.
UNKNOWN = -1
# The user's name for a last direction that points up.
ELEVATION = "elevation"
# Before the user's name for an axis, this says that the file's axis runs against that direction.
MINUS = "-"


def without_single_axes(stored: StoredModel) -> StoredModel:
    """Return the model without its axes of length 1. A single value keeps one axis."""
    shape = stored.values.shape
    kept = [position for position, length in enumerate(shape) if length != 1] or [len(shape) - 1]
    if len(kept) == len(shape):
        return stored
    values = stored.values.reshape([shape[position] for position in kept])
    axes = [stored.axes[position] for position in kept] if stored.axes else []
    return replace(stored, values=values, axes=axes, usual_order=stored.usual_order and list(range(len(kept))))


def with_shape(source: str, stored: StoredModel, shape: tuple[int, ...] | None) -> StoredModel:
    """Fold a list of values or of rows into the user's `shape`. Any other array must have that shape already."""
    if shape is None or shape == stored.values.shape:
        return stored
    stored_shape = list(stored.values.shape)
    stored = without_single_axes(stored)
    values = stored.values
    if shape == values.shape:
        return stored
    is_list_of_rows = values.ndim == 2 and len(shape) > 2 and shape[-1] == values.shape[-1]
    if not (values.ndim == 1 or is_list_of_rows) or math.prod(shape) != values.size:
        raise InputError(
            f"{source} holds an array of shape {stored_shape}, but shape = {list(shape)}. Correct or remove shape."
        )
    # What the file says about the length of an axis no longer holds.
    statements = [statement for statement in stored.statements if statement.length is None]
    usual_order = stored.usual_order and list(range(len(shape)))
    return replace(stored, values=values.reshape(shape), axes=[], usual_order=usual_order, statements=statements)


def _stated_directions(stored: StoredModel) -> list[int]:
    """Return the direction that the file's name for each axis identifies, or `UNKNOWN`."""
    dimension = stored.values.ndim
    directions = []
    for axis in stored.axes or [Axis()] * dimension:
        named = [dimension - 1] if axis.points_up else axes_in(axis.name, dimension)
        directions.append(named[0] if named else UNKNOWN)
    return directions


def directions_from_file(source: str, stored: StoredModel) -> list[int]:
    """Return the direction of each axis of the array, from the file's names or from its format's custom."""
    dimension = stored.values.ndim
    if stored.axes_doubt:
        raise InputError(f"The axes of {source} are not clear: {stored.axes_doubt}. Set axes, the slowest first.")
    directions = _stated_directions(stored)
    usual = stored.usual_order
    if usual and all(stated in (UNKNOWN, custom) for stated, custom in zip(directions, usual)):
        return usual
    if directions.count(UNKNOWN) == 1:
        position = directions.index(UNKNOWN)
        # One axis takes the remaining direction, unless it has a name, such as time, in a format that holds anything.
        if dimension == 1 or usual or not stored.axes[position].name:
            directions[position] = min(set(range(dimension)) - set(directions))
    if sorted(directions) == list(range(dimension)):
        return directions
    description = f"the shape {list(stored.values.shape)}"
    names = [axis.name for axis in stored.axes]
    if any(names):
        description += f" and the axes {names}"
    raise InputError(
        f"{source} has {description}; say what its axes are, the slowest first. For example, "
        "axes = ['x1', 'depth'] if each row (or run of values) goes along depth."
    )


def directions_from_user(source: str, stored: StoredModel, names: Any) -> list[int]:
    """Return the direction of each axis of the array from the user's `names`, and warn if the file disagrees."""
    dimension = stored.values.ndim
    if not isinstance(names, list | tuple) or len(names) != dimension:
        shape = list(stored.values.shape)
        raise InputError(f"{source} has the shape {shape}, so axes must list {dimension} name(s), not {names!r}.")
    known = field_axis_names(dimension) | {ELEVATION: dimension - 1}
    unsigned = [name.removeprefix(MINUS) if isinstance(name, str) else name for name in names]
    directions = [known[check_choice("axes", name, known)] for name in unsigned]
    if len(set(directions)) != dimension:
        raise InputError(f"axes = {list(names)} names a direction twice.")
    if any(stated not in (UNKNOWN, given) for stated, given in zip(_stated_directions(stored), directions)):
        warn(f"axes = {list(names)} is taken, though {source} calls its axes {[axis.name for axis in stored.axes]}.")
    return directions
