"""A model as its file has it, with whatever that says of its axes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..units import words_in

VALUE_NAMES = {"vp", "c", "v", "vel", "velocity", "speed", "c2", "model", "value", "values"}
DENSITY_NAMES = {"rho", "density", "dens"}
OTHER_NAMES = {"vs", "slowness", "q", "qp", "qs", "impedance", "epsilon", "delta", "porosity"}


@dataclass
class Axis:
    name: str = ""
    step: float | None = None  # negative if it runs backwards
    start: float | None = None
    unit: str | None = None

    @classmethod
    def at(cls, path: Path, name: str, x: np.ndarray, unit: str | None = None) -> "Axis":
        """From all of its coordinates."""
        rounding, x = np.spacing(abs(x).max()) if x.dtype.kind == "f" else 0, x.astype(float)
        if len(x) < 2:
            return cls(name, None, float(x[0]), unit)
        step = (x[-1] - x[0]) / (len(x) - 1)
        if not (step and abs(x - np.linspace(x[0], x[-1], len(x))).max() <= 0.01 * abs(step) + rounding):
            raise InputError(f"{path}: its coordinates {name!r} are not evenly spaced. Resample it on a regular grid.")
        return cls(name, float(step), float(x[0]), unit)


@dataclass
class Stored:
    values: np.ndarray
    axes: list[Axis] = field(default_factory=list)  # the slowest first; empty if the file says nothing
    unit: str | None = None
    has_usual_order: bool = False  # axes without names are x1, x2, ...
    # Axes that are not tied to one of the array's, by their names or else by their places in it.
    loose: dict[str, Axis] = field(default_factory=dict)


class Wanted(NamedTuple):
    """Which of a file's arrays or columns."""

    variable: str | None
    is_density: bool = False


def choose_variable(path: Path, candidates: list[str], wanted: Wanted) -> str:
    """The one that was asked for, the only one that is called like the quantity, or a lone one that may be it."""
    variable, speeds = wanted.variable, VALUE_NAMES - {"model", "value", "values"}
    names, others = (DENSITY_NAMES, speeds) if wanted.is_density else (VALUE_NAMES, DENSITY_NAMES)
    if variable is not None:
        found = [name for name in candidates if str(variable).strip("/") in (name, name.rpartition("/")[2])]
    else:
        found = [name for name in candidates if name.rpartition("/")[2].lower() in names]
        if len(candidates) == 1 and (OTHER_NAMES | others).isdisjoint(words_in(candidates[0].rpartition("/")[2])):
            found = candidates
    if len(found) != 1:
        advice = f"Set variable to one of: {', '.join(candidates)}." if candidates else "It holds no array of numbers."
        raise InputError(f"Which array in {path} is the model is not clear. {advice}")
    return found[0]
