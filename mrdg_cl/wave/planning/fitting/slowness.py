"""The slowest waves in each slab of the box. A slow bed or body counts only if it is thick enough to carry a wave."""

import numpy as np

from ....functions.function import Points
from ....space.mesh import Mesh
from ...problem.definition import WaveProblem
from .lines import on_ladder
from .survey import SLICES_PER_SLAB, AxisSurvey

# A slow bed guides a wave about as slowly as the RMS slowness over this many of the bed's wavelengths says.
GUIDING_WAVELENGTHS = 0.6
WINDOW_SAMPLES = 8
TIE_RUNGS = 16  # to a doubling; samples on one rung tie, so that noise does not choose between them


def carried_slowness(problem: WaveProblem, points: Points, frequency: float) -> np.ndarray:
    """Return the slowness with which the medium at `points` carries waves of `frequency`.

    That is the least over the axes of the RMS slowness in a window along the axis. The window may lie on either side
    of the point, so that the edge of a thick bed counts in full.
    """
    own = problem.c2(points) ** -0.5
    if not frequency:
        return own
    steps = (np.arange(-WINDOW_SAMPLES, WINDOW_SAMPLES) + 0.5) / WINDOW_SAMPLES
    offsets = steps[:, None] * GUIDING_WAVELENGTHS / (frequency * own)
    carried = own
    for axis in problem.c2.variables:
        fractions = (points[axis] + offsets - problem.box.intervals[axis][0]) / problem.box.widths[axis]
        mirrored = 1 - abs(1 - fractions % 2)
        squares = 1 / problem.c2({**points, axis: problem.box.coordinate(axis, mirrored)})
        windows = [squares[first : first + WINDOW_SAMPLES] for first in (0, WINDOW_SAMPLES // 2, WINDOW_SAMPLES)]
        carried = np.minimum(carried, np.mean(windows, axis=1).max(axis=0) ** 0.5)
    return carried


def _points_on(survey: AxisSurvey, lines: np.ndarray, slices: np.ndarray) -> Points:
    """Return the survey's samples with these indices of lines and of slices."""
    points = {other: feet[lines, 0] for other, feet in survey.lines.feet.items()}
    points[survey.lines.axis] = survey.lines.box.coordinate(survey.lines.axis, survey.middles[slices])
    return points


def _slowest_by_slab(survey: AxisSurvey, rounded: np.ndarray) -> Points:
    """Return the slowest of the survey's samples in each slab, by their `rounded` slownesses."""
    in_slab = rounded.max(axis=0).reshape(survey.slabs, -1).argmax(axis=1)
    slices = SLICES_PER_SLAB * np.arange(survey.slabs) + in_slab
    return _points_on(survey, rounded[:, slices].argmax(axis=0), slices)


def _slowest_by_line(survey: AxisSurvey, rounded: np.ndarray) -> Points:
    """Return for each of the survey's lines the slowest sample in its slowest slab."""
    lines = np.arange(len(rounded))
    by_slab = rounded.reshape(len(lines), survey.slabs, -1)
    slabs = by_slab.sum(axis=2).argmax(axis=1)
    return _points_on(survey, lines, SLICES_PER_SLAB * slabs + by_slab[lines, slabs].argmax(axis=1))


def slowest_profiles(problem: WaveProblem, surveys: list[AxisSurvey], frequency: float) -> list[np.ndarray]:
    """Return for each axis the largest slowness with which waves of `frequency` travel in each of its slabs."""
    rounded = [on_ladder(survey.slownesses / survey.slownesses.max(), TIE_RUNGS) for survey in surveys]
    on_lines = [_slowest_by_line(*pair) for pair in zip(surveys, rounded)]
    profiles = []
    for axis, survey in enumerate(surveys):
        profile = carried_slowness(problem, _slowest_by_slab(survey, rounded[axis]), frequency)
        middles = problem.box.coordinate(axis, (np.arange(survey.slabs) + 0.5) / survey.slabs)
        # A bed that lies between this axis's lines shows on those that cross it.
        for other in problem.c2.variables - {axis}:
            nearest = abs(on_lines[other][axis][:, None] - middles).argmin(axis=0)
            points = {key: x[nearest] for key, x in on_lines[other].items()} | {axis: middles}
            slower = np.flatnonzero(problem.c2(points) ** -0.5 > profile * 2 ** (1 / TIE_RUNGS))
            if len(slower):
                carried = carried_slowness(problem, {key: x[slower] for key, x in points.items()}, frequency)
                profile[slower] = np.maximum(profile[slower], carried)
        profiles.append(profile)
    return profiles


def coefficients_per_wavelength(problem: WaveProblem, mesh: Mesh, degree: int, frequency: float) -> np.ndarray:
    """Return for each axis the fewest coefficients that `mesh` gives to a wavelength at `frequency` in any cell."""
    surveys = [AxisSurvey(problem, axis, frequency) for axis in range(problem.box.dimension)]
    fewest = []
    for axis, slownesses in enumerate(slowest_profiles(problem, surveys, frequency)):
        times = np.r_[0, np.cumsum(slownesses)] * problem.box.widths[axis] / len(slownesses)
        cell_times = np.diff(np.interp(mesh.faces(axis), np.linspace(0, 1, len(times)), times))
        fewest.append((degree + 1) / (frequency * cell_times.max()))
    return np.array(fewest)
