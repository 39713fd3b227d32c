"""What the readers of all model formats share: the records that they return, and the choice among named arrays."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..units import words_in

SPEED_NAMES = {"vp", "c", "v", "vel", "velocity", "speed", "c2"}
# An array with one of these names is taken for a speed, or for a density if it is the file's only array.
GENERIC_NAMES = {"model", "value", "values"}
DENSITY_NAMES = {"rho", "density", "dens"}
# An array with one of these words in its name is taken only if the user asks for it.
OTHER_QUANTITIES = {"vs", "slowness", "q", "qp", "qs", "impedance", "epsilon", "delta", "porosity"}


@dataclass
class Axis:
    """What a file says about one axis of its array. None means that the file does not say."""

    name: str = ""
    step: float | None = None  # negative if the coordinates decrease
    start: float | None = None
    unit: str | None = None

    @classmethod
    def from_coordinates(cls, path: Path, name: str, coordinates: np.ndarray, unit: str | None = None) -> "Axis":
        """Return the axis whose samples lie at `coordinates`, which must be evenly spaced to within 1% of a step."""
        rounding = np.spacing(abs(coordinates).max()) if coordinates.dtype.kind == "f" else 0
        x = coordinates.astype(float)
        if len(x) < 2:
            return cls(name, None, float(x[0]), unit)
        step = (x[-1] - x[0]) / (len(x) - 1)
        if not (step and abs(x - np.linspace(x[0], x[-1], len(x))).max() <= 0.01 * abs(step) + rounding):
            raise InputError(f"{path}: its coordinates {name!r} are not evenly spaced. Resample it on a regular grid.")
        return cls(name, float(step), float(x[0]), unit)


@dataclass
class StoredModel:
    """A model's array as its file holds it, with whatever the file says about its axes and its unit."""

    values: np.ndarray
    axes: list[Axis] = field(default_factory=list)  # the slowest first; empty if the file says nothing
    unit: str | None = None
    has_usual_order: bool = False  # by the format's convention, axes without names are x1, x2, ...
    # Axes that the file describes without attaching them to the array. A key is a name, such as "x", or a position in
    # the array, such as "0".
    unattached_axes: dict[str, Axis] = field(default_factory=dict)


class Selection(NamedTuple):
    """Which of a file's arrays or columns the user wants."""

    variable: str | None  # the name, if the user gave one
    is_density: bool = False


def base_name(name: str) -> str:
    """Return the name of a variable without the groups that hold it: "vp" for "earth/vp"."""
    return name.rpartition("/")[2]


def choose_variable(path: Path, candidates: list[str], selection: Selection) -> str:
    """Return the name of the array that is the model, and refuse the file unless exactly one candidate fits.

    A candidate fits if the user named it. Without such a name, it fits if it is named like the wanted quantity, or if
    it is the only candidate and is not named like another quantity.
    """
    if selection.is_density:
        wanted_names = DENSITY_NAMES
        unwanted_words = OTHER_QUANTITIES | SPEED_NAMES
    else:
        wanted_names = SPEED_NAMES | GENERIC_NAMES
        unwanted_words = OTHER_QUANTITIES | DENSITY_NAMES

    if selection.variable is not None:
        requested = str(selection.variable).strip("/")
        matches = [name for name in candidates if requested in (name, base_name(name))]
    elif len(candidates) == 1 and unwanted_words.isdisjoint(words_in(base_name(candidates[0]))):
        matches = candidates
    else:
        matches = [name for name in candidates if base_name(name).lower() in wanted_names]
    if len(matches) != 1:
        advice = f"Set variable to one of: {', '.join(candidates)}." if candidates else "It holds no array of numbers."
        raise InputError(f"Which array in {path} is the model is not clear. {advice}")
    return matches[0]
