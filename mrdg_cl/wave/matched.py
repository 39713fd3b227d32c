"""Perfectly matched layers: how many cells they take, how these absorb, and what a run needs for them."""

import math
from typing import Any

import numpy as np

from ..errors import InputError, ResolutionWarning, warn
from ..functions.function import sample_points
from ..functions.tree import SOLUTION
from ..grid.keys import Levels
from ..operators.lowering.cells.layer import Profile
from ..stepping.tableaus import LEAPFROG
from .boundary import Side
from .problem import WaveProblem

# By degree: the cells that a layer takes, and the fewest with which it keeps its promise in a uniform medium.
CELLS = {1: 16, 2: 8, 3: 5, 4: 4, 5: 3}
FEWEST_CELLS = {1: 12, 2: 5, 3: 3, 4: 2, 5: 2}
# A wave at the angle theta comes back from the layer's far end with exp(-2 ABSORPTION cos theta): 0.3 % at 80 degrees.
ABSORPTION = 17.0
POWER = 3  # of the depth, with which that adds up
# Alpha, times the time that a wave takes to cross the box. It keeps the layer from holding an offset, and what it
# lets come back takes a hundred crossings.
SHIFT = 0.1
RUNGS = 4  # for each doubling of the speed


def with_layer_settings(problem: WaveProblem, given: dict[str, Any]) -> dict[str, Any]:
    """A layer is made of cells, and is matched to the leapfrog's steps."""
    if not problem.has_pml:
        return given
    needed = {"grid": "full", "stepper": LEAPFROG, "medium": "auto", "preset": None}
    for key, value in needed.items():
        if given.get(key, value) != value:
            wanted = f"{key} = {value!r}" if value else "settings of its own"
            raise InputError(
                f"A 'pml' side needs {wanted}, and the method has {key} = {given[key]!r}. Leave out {key}, or make "
                "that side 'absorbing'."
            )
    if SOLUTION in problem.source.variables:
        raise InputError("A 'pml' side cannot go with a source that depends on u. Make that side 'absorbing'.")
    return {"grid": "full", "stepper": LEAPFROG} | given


def cells_beyond(problem: WaveProblem, side: Side, degree: int, levels: Levels) -> int:
    if side.kind != "pml":
        return 0
    width = problem.box.cell_widths(levels)[side.axis]
    return max(math.floor(side.outside / width + 1e-9), 1) if side.outside else CELLS[degree]


def _speed_on(problem: WaveProblem, side: Side) -> float:
    """The fastest, rounded up to a rung of a ladder. So a small change of the medium leaves the layer as it is."""
    wall = problem.box.coordinate(side.axis, float(side.normal > 0), -side.normal)
    fastest = float(problem.c2({**sample_points(problem.box.ranges, 4096), side.axis: wall}).max()) ** 0.5
    # No round number lies on a rung.
    return 2 ** ((math.ceil(RUNGS * math.log2(fastest) - 1 / math.e) + 1 / math.e) / RUNGS)


def profile_of(problem: WaveProblem, degree: int, levels: Levels) -> Profile | None:
    if not problem.has_pml:
        return None
    box, speeds = problem.box, []

    def rates(side: Side) -> list[float]:
        if not (count := cells_beyond(problem, side, degree, levels)):
            return []
        width = box.cell_widths(levels)[side.axis]
        if count < FEWEST_CELLS[degree]:
            warn(
                f"The layer beyond x{side.axis + 1}_{side.end} is only {count} cell(s) thick, and will reflect. "
                f"Make it {FEWEST_CELLS[degree] * width:.3g} or more, or leave out layer.",
                ResolutionWarning,
            )
        speeds.append(_speed_on(problem, side))
        return (ABSORPTION * speeds[-1] / width * np.diff(np.linspace(0, 1, count + 1) ** POWER)).tolist()

    both = [(rates(lower), rates(upper)) for lower, upper in problem.sides]
    return Profile(both, SHIFT * min(speeds) / max(box.widths))
