"""Perfectly matched layers: how many cells they take, how these absorb, and what a run needs for them."""

import math
from typing import Any

import numpy as np

from ..errors import InputError, ResolutionWarning, warn
from ..functions.function import sample_points
from ..functions.tree import SOLUTION
from ..operators.lowering.cells.layer import Profile
from ..stepping.tableaus import LEAPFROG, LEAPFROGS
from .boundary import Side
from .method import Method
from .problem import WaveProblem

# By degree: the cells of a usual layer, what those return of a long wave that meets them squarely (measured), and the
# fewest with which a layer keeps its promise in a uniform medium.
CELLS = {1: 16, 2: 8, 3: 5, 4: 4, 5: 3}
ECHOES = {1: 2.5e-3, 2: 1e-4, 3: 6e-5, 4: 6e-6, 5: 6e-6}
FEWEST_CELLS = {1: 12, 2: 5, 3: 3, 4: 2, 5: 2}
# A wave at the angle theta comes back from a usual layer's far end with exp(-2 ABSORPTION cos theta): 0.3 % at 80
# degrees. More cells absorb more, in proportion.
ABSORPTION = 17.0
# Once the box's longest side has more cells than this, a layer's grow with the root of their number. Otherwise a
# finer grid would have a thinner layer, and return more of the waves that graze it.
USUAL_ACROSS = 128
MOST_FOR_TOLERANCE = 16  # times the usual cells
POWER = 3  # of the depth, with which that adds up
# Alpha, times the time that a wave takes to cross the box. It keeps the layer from holding an offset, and what it
# lets come back takes a hundred crossings.
SHIFT = 0.1
RUNGS = 4  # for each doubling of the speed


def with_layer_settings(problem: WaveProblem, given: dict[str, Any]) -> dict[str, Any]:
    """A layer is made of cells, and is matched to the leapfrog's steps."""
    if not problem.has_pml:
        return given
    allowed: dict[str, list[str]] = {"grid": ["full"], "stepper": [*LEAPFROGS], "medium": ["auto"], "preset": []}
    for key, values in allowed.items():
        if key in given and given[key] not in values:
            wanted = f"{key} = {' or '.join(map(repr, values))}" if values else "settings of its own"
            raise InputError(
                f"A 'pml' side needs {wanted}, and the method has {key} = {given[key]!r}. Leave out {key}, or make "
                "that side 'absorbing'."
            )
    if SOLUTION in problem.source.variables:
        raise InputError("A 'pml' side cannot go with a source that depends on u. Make that side 'absorbing'.")
    return {"grid": "full", "stepper": LEAPFROG} | given


def _growth_for(echo: float, degree: int) -> float:
    """Of the usual cells, so that they return only this much."""
    return float((ECHOES[degree] / echo) ** (POWER / (2 * degree * (POWER - 1))))


def cells_beyond(problem: WaveProblem, side: Side, method: Method) -> int:
    if side.kind != "pml":
        return 0
    width = problem.box.cell_widths(method.level)[side.axis]
    if side.outside:
        return max(math.floor(side.outside / width + 1e-9), 1)
    # An absolute tolerance is taken for that of a solution of size 1.
    for_tolerance = min(_growth_for(method.target.of(1.0), method.degree), MOST_FOR_TOLERANCE)
    for_grazing = math.sqrt(max(problem.box.widths) / width / USUAL_ACROSS)
    return math.ceil(CELLS[method.degree] * max(1, for_tolerance, for_grazing) - 1e-9)


def echo_of(problem: WaveProblem, method: Method) -> float:
    """What the thinnest layer returns of a wave that meets it squarely."""
    counts = [cells_beyond(problem, side, method) for pair in problem.sides for side in pair]
    growth = min(filter(None, counts), default=math.inf) / CELLS[method.degree]
    return float(ECHOES[method.degree] * growth ** (-2 * method.degree * (POWER - 1) / POWER))


def _speed_on(problem: WaveProblem, side: Side) -> float:
    """The fastest, rounded up to a rung of a ladder. So a small change of the medium leaves the layer as it is."""
    wall = problem.box.coordinate(side.axis, float(side.normal > 0), -side.normal)
    fastest = float(problem.c2({**sample_points(problem.box.ranges, 4096), side.axis: wall}).max()) ** 0.5
    # No round number lies on a rung.
    return 2 ** ((math.ceil(RUNGS * math.log2(fastest) - 1 / math.e) + 1 / math.e) / RUNGS)


def profile_of(problem: WaveProblem, method: Method) -> Profile | None:
    if not problem.has_pml:
        return None
    box, degree, speeds = problem.box, method.degree, []

    def rates(side: Side) -> list[float]:
        if not (count := cells_beyond(problem, side, method)):
            return []
        width = box.cell_widths(method.level)[side.axis]
        if count < FEWEST_CELLS[degree]:
            warn(
                f"The layer beyond x{side.axis + 1}_{side.end} is only {count} cell(s) thick, and will reflect. "
                f"Make it {FEWEST_CELLS[degree] * width:.3g} or more, or leave out layer.",
                ResolutionWarning,
            )
        speeds.append(_speed_on(problem, side))
        total = ABSORPTION * max(count / CELLS[degree], 1)
        return (total * speeds[-1] / width * np.diff(np.linspace(0, 1, count + 1) ** POWER)).tolist()

    both = [(rates(lower), rates(upper)) for lower, upper in problem.sides]
    return Profile(both, SHIFT * min(speeds) / max(box.widths))
