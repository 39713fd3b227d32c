"""Finding a model, its coordinates and its units among the named arrays of a file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..units import DENSITIES, METRES, SPEEDS, axes_in, unit_in, unit_named
from .stored import Axis, Selection, StoredModel, base_name, choose_variable

MOST_DIMENSIONS = 6


@dataclass
class Variable:
    """One array of a file, in terms that are the same for every format."""

    shape: tuple[int, ...]
    read: Callable[[], np.ndarray]  # loads the values, so that large arrays that are not needed stay on the disk
    axes: tuple[str, ...] = ()  # the names of the axes, which may also be the variables that hold their coordinates
    attributes: dict[str, Any] = field(default_factory=dict)  # including those inherited from the group or the file

    @classmethod
    def of(cls, array: Any) -> "Variable":
        """Return the variable for an array that is already in memory."""
        return cls(np.shape(array), lambda: np.asarray(array))

    @property
    def lengths(self) -> list[int]:
        """The shape without its axes of length 1."""
        return [length for length in self.shape if length != 1]

    @property
    def unit(self) -> str | None:
        """The unit that the attributes state, if any."""
        return self.attribute("units", "unit")

    def attribute(self, *names: str) -> str | None:
        """Return, as text, the first attribute that has one of the lower-case `names`, or None."""
        for name, value in self.attributes.items():
            if name.lower() in names and np.size(value):
                entry = np.ravel(value)[0]
                return entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)
        return None


def _is_coordinate(name: str) -> bool:
    """Return whether a variable is named like a coordinate, such as x, depth or x4."""
    return any(axes_in(base_name(name), dimension) for dimension in (2, MOST_DIMENSIONS))


def _add_unit_attributes(variables: dict[str, Variable]) -> None:
    """Give each variable without a unit the one in its name, as in x_km, or in a text beside it, such as x_units."""
    texts = {}
    for name, variable in variables.items():
        if not variable.shape and "unit" in name.lower():
            texts[name.lower()] = str(variable.read())
    for name, variable in variables.items():
        text_names = [f"{name.lower()}_units", f"{name.lower()}_unit", "units", "unit"]
        candidates = [unit_in(base_name(name)), *map(texts.get, text_names)]
        known = METRES if _is_coordinate(name) else SPEEDS | DENSITIES
        units = [unit for unit in candidates if unit and unit_named(unit) in known]
        if units and not variable.unit:
            variable.attributes["units"] = units[0]


def _model_candidates(variables: dict[str, Variable], selection: Selection) -> list[str]:
    """Return the names that the user may select: all, or by default the non-coordinates that have the most axes."""
    if selection.variable:
        return list(variables)
    most_axes = max((len(variable.lengths) for variable in variables.values()), default=0)
    largest = [name for name, variable in variables.items() if len(variable.lengths) == most_axes]
    # GMT calls the values of a grid z, so a coordinate's name will do if there is no other.
    return [name for name in largest if not _is_coordinate(name)] or largest


def _coordinates_along(position: int, lengths: list[int], variable: Variable) -> np.ndarray | None:
    """Return the coordinates that `variable` holds for the axis at `position` of an array of `lengths`, or None.

    The variable holds them if it is a vector whose length fits no other axis, or a whole grid that varies along that
    axis only.
    """
    length = lengths[position]
    if variable.lengths == [length] and lengths.count(length) == 1:
        return variable.read().ravel()
    if variable.lengths == lengths:
        lines = np.moveaxis(variable.read().squeeze(), position, -1).reshape(-1, length)
        if (lines == lines[0]).all():
            return lines[0]
    return None


def _attached_axis(path: Path, name: str, position: int, model: Variable, others: dict[str, Variable]) -> Axis:
    """Return the model's axis at `position`, with coordinates if exactly one of the `others` holds them.

    An axis with a `name` takes its coordinates from the variable of that name. An axis without one goes by shapes.
    """
    matches = {}
    if name in others:
        matches[name] = others[name].read().ravel()
    if not name:
        for other_name in filter(_is_coordinate, others):
            coordinates = _coordinates_along(position, model.lengths, others[other_name])
            if coordinates is not None:
                matches[other_name] = coordinates
    if len(matches) != 1:
        return Axis(base_name(name))
    name, coordinates = matches.popitem()
    # An axis that points up must not be taken for depth.
    label = "elevation" if others[name].attribute("positive") == "up" else base_name(name)
    return Axis.from_coordinates(path, label, coordinates, others[name].unit)


def _small_numbers(model: Variable, others: dict[str, Variable]) -> dict[str, list[float]]:
    """Return the model's numeric attributes, and the variables that are short enough to be a spacing or an origin."""
    arrays = {}
    for name, variable in others.items():
        if np.prod(variable.shape) <= MOST_DIMENSIONS:
            arrays[base_name(name).lower()] = variable.read()
    for name, value in model.attributes.items():
        arrays[name.lower()] = np.asarray(value)
    return {name: array.ravel().tolist() for name, array in arrays.items() if array.dtype.kind in "fiu"}


def _unattached_axes(path: Path, model: Variable, others: dict[str, Variable]) -> dict[str, Axis]:
    """Return the axes that the file describes by names alone: dx and ox, spacing and origin, or a vector called x."""
    axes = {}
    numbers = _small_numbers(model, others)
    scalars = {name: values[0] for name, values in numbers.items() if len(values) == 1}
    for name in "xyz":
        if f"d{name}" in scalars:
            start_names = [f"o{name}"]
            for stem in (name, f"{name}_"):
                start_names += [stem + suffix for suffix in ("0", "min", "origin", "start")]
            start = next((scalars[key] for key in start_names if key in scalars), None)
            axes[name] = Axis(name, scalars[f"d{name}"], start)

    dimension = len(model.lengths)
    steps = next((numbers[key] for key in ("spacing", "d", "h") if key in numbers), [])
    origin = next((numbers[key] for key in ("origin", "o") if key in numbers), [])
    if len(steps) == 1:
        steps = steps * dimension
    if len(steps) == dimension:
        for position, step in enumerate(steps):
            start = origin[position] if len(origin) == dimension else None
            axes[str(position)] = Axis("", step, start)

    for name, variable in others.items():
        if _is_coordinate(name) and len(variable.lengths) == 1 and variable.lengths[0] in model.lengths:
            axes[base_name(name)] = Axis.from_coordinates(path, base_name(name), variable.read().ravel(), variable.unit)
    return axes


def find_model(path: Path, variables: dict[str, Variable], selection: Selection) -> StoredModel:
    """Read the selected model from a file's `variables`, with what the other variables say about its axes."""
    _add_unit_attributes(variables)
    model = variables[choose_variable(path, _model_candidates(variables, selection), selection)]
    if len(variables) == 1 and not model.attributes and not any(model.axes):
        return StoredModel(model.read())
    others = {name: variable for name, variable in variables.items() if variable is not model}
    names = [name for name, length in zip(model.axes, model.shape) if length != 1]
    if not names:
        names = [""] * len(model.lengths)
    axes = [_attached_axis(path, name, position, model, others) for position, name in enumerate(names)]
    return StoredModel(model.read().squeeze(), axes, model.unit, unattached_axes=_unattached_axes(path, model, others))
