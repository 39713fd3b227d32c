"""Perfectly matched layers: how many cells they take, how these absorb, and what a run needs for them."""

import math
from typing import Any

import numpy as np

from ...cells.pml import Profile
from ...errors import InputError, ResolutionWarning, warn
from ...functions.function import sample_points
from ...functions.tree import SOLUTION
from ...space.mesh import Mesh
from ...stepping.steppers.tableaus import LEAPFROG, LEAPFROGS
from ..problem.boundary import ENDS, Side
from ..problem.definition import WaveProblem
from .method import Method

# By degree: the cells of a usual layer, what those return of a long wave that meets them squarely (measured), and the
# fewest with which a layer keeps its promise in a uniform medium.
CELLS = {1: 16, 2: 8, 3: 5, 4: 4, 5: 3}
ECHOES = {1: 2.5e-3, 2: 1e-4, 3: 6e-5, 4: 6e-6, 5: 6e-6}
FEWEST_CELLS = {1: 12, 2: 5, 3: 3, 4: 2, 5: 2}
# A wave at the angle theta comes back from a usual layer's far end with exp(-2 ABSORPTION cos theta): 0.3 % at 80
# degrees. More cells absorb more, in proportion.
ABSORPTION = 17.0
POWER = 3  # of the depth, with which that adds up
MOST_FOR_TOLERANCE = 16  # times the usual cells
# Below this tolerance the near field of a source beside a layer shows too, and takes a gentler profile (measured).
NEAR_FIELD = 1e-3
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
    if not side.traits.has_pml:
        return 0
    width = Mesh.dyadic(problem.box, method.level).widths[side.axis]
    if side.outside:
        return max(math.floor(side.outside / width + 1e-9), 1)
    # An absolute tolerance is taken for that of a solution of size 1.
    echo, usual = min(method.target.of(1.0), 1.0), CELLS[method.degree]
    growth = min(max(_growth_for(echo, method.degree), 1), MOST_FOR_TOLERANCE)
    # The flattest echo goes from one end of the side to the other, so cos theta = 2 cells width / length.
    length = math.hypot(*np.delete(problem.box.widths, side.axis))
    for_grazing = math.sqrt(-math.log(echo) * usual * length / (4 * ABSORPTION * width))
    return max(math.ceil(usual * growth - 1e-9), round(for_grazing * max(math.log(echo, NEAR_FIELD), 1)))


def _absorption(count: int, degree: int) -> float:
    return ABSORPTION * max(count / CELLS[degree], 1)


def _slanted_echo(problem: WaveProblem, side: Side, count: int, method: Method) -> float:
    """From the layer's far end, on the way from a source to a receiver: the root mean square over all pairs."""
    if not problem.point_sources or problem.receivers is None:
        return 0.0
    box, axis, images = problem.box, side.axis, np.array(problem.source_points, float)
    far_end = box.ranges[axis][side.normal > 0] + side.normal * count * Mesh.dyadic(box, method.level).widths[axis]
    images[:, axis] = 2 * far_end - images[:, axis]
    # A hundred sources stand for any more.
    rays = images[:: 1 + len(images) // 100, None] - problem.receiver_points
    cosines = abs(rays[..., axis]) / np.linalg.norm(rays, axis=-1)
    return float(np.mean(np.exp(-4 * _absorption(count, method.degree) * cosines))) ** 0.5


def echo_of(problem: WaveProblem, method: Method, profile: Profile | None) -> float:
    """The most that a layer returns: of a wave that meets it squarely, or of a shot to its receivers."""
    if profile is None:
        return 0.0
    degree, echoes = method.degree, [0.0]
    for side in problem.all_sides:
        if count := profile.margins[side.axis][ENDS.index(side.end)]:
            echoes.append(ECHOES[degree] * (count / CELLS[degree]) ** (-2 * degree * (POWER - 1) / POWER))
            echoes.append(_slanted_echo(problem, side, count, method))
    return max(echoes)


def _speed_on(problem: WaveProblem, side: Side) -> float:
    """The fastest, rounded up to a rung of a ladder. So a small change of the medium leaves the layer as it is."""
    wall = problem.box.side_coordinate(side.axis, side.is_upper)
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
        width = Mesh.dyadic(box, method.level).widths[side.axis]
        if count < FEWEST_CELLS[degree]:
            warn(
                f"The layer beyond {side.name} is only {count} cell(s) thick, and will reflect. "
                f"Make it {FEWEST_CELLS[degree] * width:.3g} or more, or leave out layer.",
                ResolutionWarning,
            )
        speeds.append(_speed_on(problem, side))
        total = _absorption(count, degree)
        return (total * speeds[-1] / width * np.diff(np.linspace(0, 1, count + 1) ** POWER)).tolist()

    both = [(rates(lower), rates(upper)) for lower, upper in problem.sides]
    return Profile(both, SHIFT * min(speeds) / max(box.widths))
