"""Turning a stored array into the domain's frame: its shape, the order and sense of its axes, its spacing and origin.

The user's settings take precedence over what the file says.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, check_choice, check_number, check_positive, warn
from ...functions.gridded import per_axis
from ..units import METRES, axes_in, conversion_factor, field_axis_names, unit_named
from .stored import Axis, StoredModel

# The direction of an axis whose name does not identify it.
UNKNOWN = -1


def flattened_if_vector(stored: StoredModel) -> StoredModel:
    """Return a matrix of one row or one column as a 1D array, and any other model as it is."""
    if stored.values.ndim != 2 or 1 not in stored.values.shape:
        return stored
    row_axis, column_axis = stored.axes
    axis = column_axis if len(stored.values) == 1 else row_axis
    return replace(stored, values=stored.values.ravel(), axes=[axis])


def with_shape(path: Path, stored: StoredModel, shape: tuple[int, ...] | None) -> StoredModel:
    """Fold a list of values or of rows into the user's `shape`. Any other array must have that shape already."""
    values = stored.values
    if shape is None or shape == values.shape:
        return stored
    is_list_of_rows = values.ndim == 2 and len(shape) > 2 and shape[-1] == values.shape[-1]
    if not (values.ndim == 1 or is_list_of_rows) or math.prod(shape) != values.size:
        raise InputError(
            f"{path} holds an array of shape {list(values.shape)}, but shape = {list(shape)}. Correct or remove shape."
        )
    return replace(stored, values=values.reshape(shape), axes=[])


def _stated_directions(stored: StoredModel) -> list[int]:
    """Return the direction that the file's name for each axis identifies, or `UNKNOWN`."""
    dimension = stored.values.ndim
    directions = []
    for axis in stored.axes:
        named = axes_in(axis.name, dimension)
        directions.append(named[0] if named else UNKNOWN)
    return directions or [UNKNOWN] * dimension


def _directions_from_file(path: Path, stored: StoredModel) -> list[int]:
    """Return the direction of each axis of the array, from the file's names or from its format's convention."""
    dimension = stored.values.ndim
    directions = _stated_directions(stored)
    if directions.count(UNKNOWN) == 1:
        position = directions.index(UNKNOWN)
        # One axis without a name takes the remaining direction. One with another name, such as time, does not.
        if dimension == 1 or not stored.axes[position].name:
            directions[position] = min(set(range(dimension)) - set(directions))
    if sorted(directions) == list(range(dimension)):
        return directions
    if stored.has_usual_order:
        return list(range(dimension))
    description = f"the shape {list(stored.values.shape)}"
    names = [axis.name for axis in stored.axes]
    if any(names):
        description += f" and the axes {names}"
    raise InputError(
        f"{path} has {description}; say what its axes are, the slowest first. For example, "
        "axes = ['x1', 'x2'] if each row (or run of values) goes along x2."
    )


def _directions_from_user(path: Path, stored: StoredModel, names: Any) -> list[int]:
    """Return the direction of each axis of the array from the user's `names`, and warn if the file disagrees."""
    dimension = stored.values.ndim
    if not isinstance(names, list | tuple) or len(names) != dimension:
        shape = list(stored.values.shape)
        raise InputError(f"{path} has the shape {shape}, so axes must list {dimension} name(s), not {names!r}.")
    known = field_axis_names(dimension)
    directions = [known[check_choice("axes", name, known)] for name in names]
    if len(set(directions)) != dimension:
        raise InputError(f"axes = {list(names)} names a direction twice.")
    if any(stated not in (UNKNOWN, given) for stated, given in zip(_stated_directions(stored), directions)):
        warn(f"axes = {list(names)} is taken, though {path} calls its axes {[axis.name for axis in stored.axes]}.")
    return directions


def _described_axis(stored: StoredModel, position: int, direction: int) -> Axis:
    """Return the array's axis at `position` or, if that has no step, the last unattached axis that matches it."""
    axis = stored.axes[position] if stored.axes else Axis()
    if axis.step is None:
        for key, unattached in reversed(stored.unattached_axes.items()):
            if key == str(position) or axes_in(key, stored.values.ndim) == [direction]:
                return unattached
    return axis


def orient(path: Path, stored: StoredModel, names: Any) -> tuple[np.ndarray, list[Axis]]:
    """Return the values and their axes in the order x1, x2, ..., with every coordinate increasing.

    `names` is the user's list of the file's axes, the slowest first, or None.
    """
    directions = _directions_from_file(path, stored) if names is None else _directions_from_user(path, stored, names)
    values = stored.values
    axes = []
    for position, direction in enumerate(directions):
        axis = _described_axis(stored, position, direction)
        if axis.step is not None and axis.step < 0:
            end = (axis.start or 0.0) + axis.step * (values.shape[position] - 1)
            axis = replace(axis, step=-axis.step, start=end)
            values = np.flip(values, position)
        axes.append(axis)
    order = np.argsort(directions)
    return values.transpose(order), [axes[position] for position in order]


def spacing_and_origin(
    path: Path, axes: list[Axis], spacing: Any, origin: Any, spacing_unit: str | None, length_unit: str
) -> tuple[list[float], list[float]]:
    """Return a model's spacing and origin in `length_unit`, from the user's settings or else from the file's `axes`.

    `spacing_unit` is the unit of the user's settings, and of any axis that states no unit.
    """
    domain_metres = METRES[length_unit]
    user_factor = METRES[check_choice("spacing_unit", spacing_unit or length_unit, METRES)] / domain_metres
    file_factors = []  # what converts each axis's step and start to the domain's unit
    if spacing is None:
        if any(axis.step is None for axis in axes):
            raise InputError(f"{path} does not say how far apart its samples are. Set spacing.")
        for axis in axes:
            if axis.unit:
                file_factors.append(conversion_factor(axis.unit, length_unit, METRES, f"An axis of {path}"))
            else:
                file_factors.append(user_factor)
        steps = [factor * (axis.step or 0.0) for factor, axis in zip(file_factors, axes)]
    else:
        steps = [user_factor * check_positive("spacing", step) for step in per_axis("spacing", spacing, len(axes))]
        for axis, step in zip(axes, steps):
            factor = METRES.get(unit_named(axis.unit or ""), user_factor * domain_metres) / domain_metres
            # The file's origin holds only together with the file's own spacing.
            has_same_step = math.isclose(factor * (axis.step or 0), step, rel_tol=1e-4)
            file_factors.append(factor if has_same_step else 0.0)
    if origin is None:
        return steps, [factor * (axis.start or 0.0) for factor, axis in zip(file_factors, axes)]
    return steps, [user_factor * check_number("origin", start) for start in per_axis("origin", origin, len(axes))]
