"""The records in which every source of a model describes it, before the user's settings are applied."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Length(NamedTuple):
    """A number from a file, with its unit if the file states one."""

    value: float
    unit: str | None = None


@dataclass(frozen=True)
class Statement:
    """What one entry of a file says about where the samples lie along one axis."""

    entry: str  # the entry's name, for messages
    step: Length | None = None  # negative if the coordinates decrease
    start: Length | None = None
    end: Length | None = None  # the other limit of the axis, as xmax is beside xmin
    position: int | None = None  # the axis of the array that it is about, if that is known
    axis_name: str = ""  # or else the name of that axis, such as "x"
    length: int | None = None  # the number of coordinates, if the entry lists them
    points_up: bool = False  # the coordinates are heights
    points_down: bool = False  # the coordinates are said to be depths
    is_lowest: bool = False  # `start` is the lowest coordinate, which need not be the first
    is_label: bool = False  # the coordinates may be no more than labels, which a given spacing replaces
    may_be_index: bool = False  # the coordinates go in steps of 1, without a unit of their own
    is_index: bool = False  # they are also integers that rise from 0 or 1
    may_be_survey: bool = False  # the coordinates have a name, such as xs or offset, that suits shots or traces too
    distance: int = 0  # 0 if the entry is attached to the model, 1 in the model's group, 2 in the next around it, ...
    is_vague: bool = False  # the entry's name, such as h, may mean something else
    doubt: str | None = None  # why the statement can be neither taken nor ignored
    step_doubt: str | None = None  # why the step of these coordinates may not be the spacing

    @classmethod
    def from_coordinates(cls, entry: str, coordinates: np.ndarray, unit: str | None = None) -> "Statement":
        """Return the statement of a list of coordinates. It has a doubt unless they are even to 1% of a step."""
        x = coordinates.astype(float)
        if len(x) < 2:
            return cls(entry, start=Length(float(x[0]), unit), length=1)
        with np.errstate(all="ignore"):
            rounding = np.spacing(abs(coordinates).max()) if coordinates.dtype.kind == "f" else 0
            step = float(x[-1] - x[0]) / (len(x) - 1)
            is_even = step != 0 and abs(x - np.linspace(x[0], x[-1], len(x))).max() <= 0.01 * abs(step) + rounding
        doubt = None if is_even else f"its coordinates {entry!r} are not evenly spaced"
        return cls(entry, Length(step, unit), Length(float(x[0]), unit), length=len(x), doubt=doubt)

    def overrides(self, other: "Statement") -> bool:
        """Return whether this statement is nearer to the model or clearer than `other`, and neither of the opposite."""
        is_no_worse = self.distance <= other.distance and self.is_vague <= other.is_vague
        is_better = self.distance < other.distance or self.is_vague < other.is_vague
        return is_no_worse and is_better


@dataclass(frozen=True)
class Axis:
    """One axis of a stored array, with what the format itself attaches to it. That holds over all other entries."""

    name: str = ""
    attached: Statement | None = None
    points_up: bool = False
    on_map: Statement | None = None  # positions of the samples that need not be in the domain's frame


@dataclass
class StoredModel:
    """A model's array as its file holds it, with whatever the file says about its axes and its unit."""

    values: np.ndarray
    axes: list[Axis] = field(default_factory=list)  # the slowest first; empty if the file says nothing
    unit: str | None = None
    usual_order: list[int] | None = None  # the direction of each axis by the format's custom, if it has one
    statements: list[Statement] = field(default_factory=list)  # those that are not attached to an axis
    unit_doubt: str | None = None  # why the values cannot be taken unless the user gives their units
    scale_doubt: str | None = None  # the entry that may scale the values, by no known convention
    axes_doubt: str | None = None  # why the names of the axes cannot be taken
    heights_entry: str | None = None  # the entry that says that the last direction points up
    cells_entry: str | None = None  # the entry that says that the values belong to cells
    length_unit: str | None = None  # the unit that is stated for all lengths
