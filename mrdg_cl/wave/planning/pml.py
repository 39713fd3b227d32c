"""Perfectly matched layers (PMLs): the settings they need, their thickness, their absorption and their echo.

The section "The matched layer" of docs/method.md has the formulas. The *usual* PML of a degree has `CELLS` cells.
"""

import math
from typing import Any

import numpy as np

from ...cells.pml import PMLProfile
from ...errors import InputError, ResolutionWarning, warn
from ...functions.function import sample_points
from ...functions.tree import SOLUTION
from ...stepping.steppers.tableaus import LEAPFROG, LEAPFROGS
from ..problem.boundary import ENDS, Side
from ..problem.definition import WaveProblem
from .method import Method

CELLS = {1: 16, 2: 8, 3: 5, 4: 4, 5: 3}  # the thickness of the usual PML, by degree
# The measured share that the usual PML returns of a long wave at normal incidence, by degree.
ECHOES = {1: 2.5e-3, 2: 1e-4, 3: 6e-5, 4: 6e-6, 5: 6e-6}
FEWEST_CELLS = {1: 12, 2: 5, 3: 3, 4: 2, 5: 2}  # by degree; a thinner PML reflects even in a uniform medium
# A wave at the angle theta comes back from the usual PML's far end with exp(-2 ABSORPTION cos theta): 0.3 % at 80
# degrees. More cells absorb more, in proportion.
ABSORPTION = 17.0
PROFILE_POWER = 3  # the absorption adds up with this power of the depth
THIN_ECHO_SHARE = 0.1  # of the tolerance; a PML may be thinner than usual if its normal echo stays below this
MOST_GROWTH = 16  # times the usual cells, to bring the echo at normal incidence within the tolerance
# Below this tolerance the near field of a source beside a PML shows too, and takes a gentler profile (measured).
NEAR_FIELD_TOLERANCE = 1e-3
# The frequency shift alpha, times the time that a wave takes to cross the box. It keeps the PML from holding an
# offset, and what it lets come back takes a hundred crossings.
FREQUENCY_SHIFT = 0.1
SPEED_SAMPLES = 4096
RUNGS_PER_DOUBLING = 4  # of the ladder to which the speed on a side is rounded up
RUNG_OFFSET = 1 / math.e  # keeps round numbers off the rungs
# Given layers are a mistake if they multiply the cells by more than this, and make more than so many.
MOST_ENLARGEMENT = 100
MANY_CELLS = 1e6
SAMPLED_SOURCES = 100  # about this many point sources stand for any more


def with_pml_settings(problem: WaveProblem, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the user's `settings` with those that a PML needs, if the problem has one, and refuse any that conflict.

    A PML needs a full grid because it is made of cells, and a leapfrog because it is matched to that stepper's steps.
    """
    if not problem.has_pml:
        return settings
    allowed: dict[str, list[str]] = {"grid": ["full"], "stepper": [*LEAPFROGS], "medium": ["auto"], "preset": []}
    for key, values in allowed.items():
        if key in settings and settings[key] not in values:
            choices = " or ".join(map(repr, values))
            wanted = f"{key} = {choices}" if values else "settings of its own"
            raise InputError(
                f"A 'pml' side needs {wanted}, and the method has {key} = {settings[key]!r}. Leave out {key}, or make "
                "that side 'absorbing'."
            )
    if SOLUTION in problem.source.variables:
        raise InputError("A 'pml' side cannot go with a source that depends on u. Make that side 'absorbing'.")
    return {"grid": "full", "stepper": LEAPFROG} | settings


def _cell_width(problem: WaveProblem, side: Side, method: Method) -> float:
    """Return the width along the normal of the cells beyond `side`, which is that of the finest mesh's last cell."""
    mesh = method.mesh(problem.box)
    if mesh.has_equal_cells(side.axis):
        return mesh.widths[side.axis]
    return float(mesh.cell_widths(side.axis)[-1 if side.is_upper else 0])


def _normal_echo(count: int, degree: int) -> float:
    """Return the share that a PML of `count` cells returns of a long wave at normal incidence."""
    return ECHOES[degree] * (count / CELLS[degree]) ** (-2 * degree * (PROFILE_POWER - 1) / PROFILE_POWER)


def _growth_for(echo: float, degree: int) -> float:
    """Return the thickness at which a PML returns `echo` at normal incidence, as a multiple of the default one."""
    return float((ECHOES[degree] / echo) ** (PROFILE_POWER / (2 * degree * (PROFILE_POWER - 1))))


def _absorption(count: int, degree: int) -> float:
    """Return the integral of sigma / c across a PML of `count` cells."""
    return ABSORPTION * max(count / CELLS[degree], 1)


def thin_cells(degree: int, tolerance: float) -> int:
    """Return the fewest cells with which a PML's echo at normal incidence is a small share of `tolerance`."""
    count = math.ceil(CELLS[degree] * _growth_for(THIN_ECHO_SHARE * tolerance, degree))
    return max(count, FEWEST_CELLS[degree] + 1)


def cells_beyond(problem: WaveProblem, side: Side, method: Method) -> int:
    """Return the thickness in cells of the PML beyond `side`, or 0 if the side has none."""
    if not side.traits.has_pml:
        return 0
    width = _cell_width(problem, side, method)
    if side.pml_thickness:
        return max(math.floor(side.pml_thickness / width + 1e-9), 1)

    # An absolute tolerance is taken for that of a solution of size 1.
    echo = min(method.target.of(1.0), 1.0)
    usual_count = CELLS[method.degree]
    growth = min(max(_growth_for(echo, method.degree), 1), MOST_GROWTH)
    for_normal = math.ceil(usual_count * growth - 1e-9)
    if method.rules.fits_cells:
        for_normal = min(for_normal, thin_cells(method.degree, echo))

    # The flattest echo goes from one end of the side to the other, so cos theta = 2 cells width / length.
    length = math.hypot(*np.delete(problem.box.widths, side.axis))
    for_grazing = math.sqrt(-math.log(echo) * usual_count * length / (4 * ABSORPTION * width))
    near_field_growth = max(math.log(echo, NEAR_FIELD_TOLERANCE), 1)
    return max(for_normal, round(for_grazing * near_field_growth))


def _oblique_echo(problem: WaveProblem, side: Side, count: int, method: Method) -> float:
    """Return the echo from the far end of a PML of `count` cells, as the RMS over pairs of a source and a receiver."""
    if not problem.point_sources or problem.receivers is None:
        return 0.0
    axis = side.axis
    far_end = side.wall(problem.box) + side.normal * count * _cell_width(problem, side, method)
    mirror_images = np.array(problem.source_points, float)
    mirror_images[:, axis] = 2 * far_end - mirror_images[:, axis]
    stride = 1 + len(mirror_images) // SAMPLED_SOURCES
    rays = mirror_images[::stride, None] - problem.receiver_points
    cosines = abs(rays[..., axis]) / np.linalg.norm(rays, axis=-1)
    return float(np.mean(np.exp(-4 * _absorption(count, method.degree) * cosines))) ** 0.5


def echo_of(problem: WaveProblem, method: Method, profile: PMLProfile | None) -> float:
    """Return the largest share that any PML returns, of a wave at normal incidence or of a shot to its receivers."""
    if profile is None:
        return 0.0
    echo = 0.0
    for side in problem.all_sides:
        count = profile.margins[side.axis][ENDS.index(side.end)]
        if count:
            echo = max(echo, _normal_echo(count, method.degree), _oblique_echo(problem, side, count, method))
    return echo


def _speed_on(problem: WaveProblem, side: Side) -> float:
    """Return the highest wave speed on `side`, rounded up to a term of a geometric sequence.

    The rounding keeps the PML the same under a small change of the medium.
    """
    points = sample_points(problem.box.ranges, SPEED_SAMPLES)
    wall = problem.box.side_coordinate(side.axis, side.is_upper)
    fastest = float(problem.c2({**points, side.axis: wall}).max()) ** 0.5
    rung = math.ceil(RUNGS_PER_DOUBLING * math.log2(fastest) - RUNG_OFFSET)
    return 2 ** ((rung + RUNG_OFFSET) / RUNGS_PER_DOUBLING)


def _rates_beyond(problem: WaveProblem, side: Side, method: Method, speed: float) -> list[float]:
    """Return sigma in each cell of the PML beyond `side`, from the box outwards. Warn if the PML is too thin."""
    count = cells_beyond(problem, side, method)
    width = _cell_width(problem, side, method)
    fewest = FEWEST_CELLS[method.degree]
    if count < fewest:
        warn(
            f"The layer beyond {side.name} is only {count} cell(s) thick, and will reflect. "
            f"Make it {fewest * width:.3g} or more, or leave out layer.",
            ResolutionWarning,
        )
    shares = np.diff(np.linspace(0, 1, count + 1) ** PROFILE_POWER)
    return (_absorption(count, method.degree) * speed / width * shares).tolist()


def _check_thickness(problem: WaveProblem, method: Method) -> None:
    """Refuse given thicknesses that would make a large grid of almost nothing but PML, as a wrong unit does."""
    counts = method.mesh(problem.box).counts
    layers = [sum(cells_beyond(problem, side, method) for side in pair) for pair in problem.sides]
    total = math.prod(float(count + layer) for count, layer in zip(counts, layers))
    thickest = max(problem.all_sides, key=lambda side: side.pml_thickness)
    if thickest.pml_thickness and total > max(MANY_CELLS, MOST_ENLARGEMENT * math.prod(counts)):
        raise InputError(
            f"The thickness of the 'pml' beyond {thickest.name} is layer = {thickest.pml_thickness:g}, and the domain "
            f"is {problem.box.widths[thickest.axis]:g} wide. The layers would have {total:.2g} cells, for "
            f"{math.prod(counts):,} in the domain. Make layer about a wavelength, or leave it out."
        )


def profile_of(problem: WaveProblem, method: Method) -> PMLProfile | None:
    """Return the absorption in all the problem's PMLs, or None if it has none."""
    if not problem.has_pml:
        return None
    _check_thickness(problem, method)
    speeds = []
    rates = {}
    for side in problem.all_sides:
        if side.traits.has_pml:
            speed = _speed_on(problem, side)
            speeds.append(speed)
            rates[side.name] = _rates_beyond(problem, side, method, speed)
    by_axis = [(rates.get(lower.name, []), rates.get(upper.name, [])) for lower, upper in problem.sides]
    return PMLProfile(by_axis, FREQUENCY_SHIFT * min(speeds) / max(problem.box.widths))
