"""What the positions of the sources and the receivers say about the waves in the traces. The two may be swapped."""

import numpy as np

from ....space.summary import summary_of
from ...problem.definition import WaveProblem
from ..resolution import ghost_detours
from .survey import SLOWNESS_POWER

RETURNING_SHARE = 0.3  # of the time in which waves cross the box and come back, which they do weakened
REVERBERATING_SHARE = 0.6  # of the run that waves between two closed sides spend along their axis
SAMPLED_POINTS = 256  # about this many sources, and as many receivers, stand for any more


def left_by_ghosts(problem: WaveProblem, omegas: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what ghosts leave at each frequency: of the farthest direct wave, of a steep wave, and of a trace.

    Ghosts cancel the low frequencies most, which leaves the traces to those that the mesh carries worst.
    A wave that comes back steeply from the medium has one ghost at the source and another at the receiver.
    """
    sources = problem.source_points
    receivers = problem.receiver_points
    distance = np.linalg.norm(np.diff(_farthest_offsets(problem), axis=0), axis=1)
    wavenumbers = omegas * problem.c2(dict(enumerate(np.vstack([sources, receivers]).T))).min() ** -0.5
    least_depth = 1e-3 / wavenumbers.max()  # a receiver on the surface itself still has a spectrum
    direct = np.ones_like(omegas)
    steep = np.ones_like(omegas)
    for side in problem.all_sides:
        if side.is_dirichlet:
            wall = side.wall(problem.box)
            depths = [max(abs(points[:, side.axis] - wall).max(), least_depth) for points in (receivers, sources)]
            direct = np.minimum(direct, wavenumbers * ghost_detours(distance, *depths))
            steep = steep * np.minimum(np.outer(depths, wavenumbers), 1).prod(axis=0)
    c2 = summary_of(problem.c2, problem.box).samples
    contrast = 1 - np.sqrt(c2.min() / c2.max())
    return direct, steep, np.hypot(direct, contrast * steep)


def _farthest_offsets(problem: WaveProblem) -> np.ndarray:
    """Return in two rows, for each axis, the coordinates of the source and the receiver that are farthest apart on it.

    Without sources or without receivers, waves may matter anywhere, and the rows are the sides of the box.
    """
    sources = problem.source_points
    receivers = problem.receiver_points
    if not (len(sources) and len(receivers)):
        return np.transpose(problem.box.intervals)
    upwards = np.array([sources.min(axis=0), receivers.max(axis=0)])
    downwards = np.array([receivers.min(axis=0), sources.max(axis=0)])
    return np.where(np.diff(upwards, axis=0) > np.diff(downwards, axis=0), upwards, downwards)


def travel_time(problem: WaveProblem, axis: int, slownesses: np.ndarray, t_end: float) -> float:
    """Return how long the waves that matter travel along `axis`, whose slabs have `slownesses`."""
    times = np.r_[0, np.cumsum(slownesses)] * problem.box.widths[axis] / len(slownesses)
    ends = problem.box.fractions(axis, _farthest_offsets(problem)[:, axis])
    direct = np.ptp(np.interp(ends, np.linspace(0, 1, len(times)), times))
    closed_sides = sum(not side.traits.is_open for side in problem.sides[axis])
    indirect = REVERBERATING_SHARE * t_end if closed_sides == 2 else RETURNING_SHARE * (1 + closed_sides) * times[-1]
    return min(max(direct, indirect), t_end)


def alignment(problem: WaveProblem, axis: int) -> float:
    """Return the RMS error of the direct waves from the cells along `axis`, relative to that of a wave along it.

    Each trace counts with its energy under a free surface, where the ghost makes it fall off faster.
    """
    sources, receivers = (x[:: 1 + len(x) // SAMPLED_POINTS] for x in (problem.source_points, problem.receiver_points))
    offsets = (receivers[:, None] - sources).reshape(-1, problem.box.dimension)
    distances = np.linalg.norm(offsets, axis=1)
    is_apart = distances > 0
    if not is_apart.any():
        return 1.0
    energies = (distances[is_apart].min() / distances[is_apart]) ** (problem.box.dimension + 1)
    errors = (offsets[is_apart, axis] / distances[is_apart]) ** SLOWNESS_POWER
    return float(np.average(errors**2, weights=energies)) ** 0.5
