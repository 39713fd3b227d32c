"""When the waves of point sources can first reach each tile, so that a run from rest can skip the tile until then.

The times are fixed before the run and do not depend on the sources' signals, so the scheme stays linear.
"""

import itertools
import math

import numpy as np

from ...cells.kernel import CellForm
from ...cells.tiles import Tiling
from ...device.launch import Ref

# A discrete wave has a precursor that dies away within a few cells. Cells wake when the front is this many away.
LEAD_CELLS = 4
RUNGS_PER_DOUBLING = 8  # of the ladder to which speeds are rounded up, so that a small change of the medium moves none
RUNG_OFFSET = 1 / math.e  # keeps round numbers off the rungs
PHASES = list(np.arange(256, dtype=np.int32))  # made once, since a launch rebinds any argument that is a new object


def _highest_speeds(form: CellForm, inverse_mass: Ref | None) -> np.ndarray:
    """Return an upper bound on the wave speed in each cell, from the averages that the kernel itself uses."""
    cells = form.cells
    squares = form.weights.largest_coefficients()
    if inverse_mass is not None:
        squares = squares * cells.per_cell(cells.largest_in_cells(inverse_mass, cells.space.block))
    rungs = np.ceil(RUNGS_PER_DOUBLING * np.log2(squares) / 2 - RUNG_OFFSET)
    return 2 ** ((rungs + RUNG_OFFSET) / RUNGS_PER_DOUBLING)


def _longest_detour(widths: list[np.ndarray]) -> float:
    """Return how much longer than a straight line a path can be that goes from cell to cell, diagonals included."""
    # A path's length is linear in the direction between those of d nested diagonals, and the ratio is the norm of its
    # gradient there. Cells of the median shape stand for all.
    detours = []
    for order in itertools.permutations(float(np.median(along)) for along in widths):
        sides = np.array(order)
        diagonals = np.sqrt(np.cumsum(sides**2))
        detours.append(np.linalg.norm(np.diff(diagonals, prepend=0) / sides))
    return float(max(detours))


def _travel_times(cells: Tiling, speeds: np.ndarray, source_cells: np.ndarray) -> np.ndarray:
    """Return a lower bound on the time from the nearest of the `source_cells` to each cell, by Dijkstra's algorithm."""
    from scipy.sparse import csgraph, csr_array  # slow to import

    dimension = speeds.ndim
    widths = [cells.cell_widths(axis) for axis in range(dimension)]
    steps = [step for step in itertools.product((-1, 0, 1), repeat=dimension) if step > (0,) * dimension]
    targets = np.empty((speeds.size, len(steps)), np.int32)
    durations = np.empty(targets.shape)
    numbers = np.arange(speeds.size, dtype=np.int32).reshape(speeds.shape)
    for column, step in enumerate(steps):
        neighbours = []
        distances = []
        for axis, count in enumerate(speeds.shape):
            moved = np.arange(count) + step[axis]
            # A step through a side that is not periodic becomes one along that side.
            moved = moved % count if axis in cells.periodic_axes else moved.clip(0, count - 1)
            neighbours.append(moved)
            distances.append((moved != np.arange(count)) * (widths[axis] + widths[axis][moved]) / 2)
        length = np.sqrt(sum(distance**2 for distance in np.ix_(*distances)))
        targets[:, column] = numbers[np.ix_(*neighbours)].ravel()
        durations[:, column] = (length / np.maximum(speeds, speeds[np.ix_(*neighbours)])).ravel()
    starts = np.arange(speeds.size + 1, dtype=np.int32) * len(steps)
    graph = csr_array((durations.ravel(), targets.ravel(), starts), (speeds.size,) * 2)
    times = csgraph.dijkstra(graph, directed=False, indices=np.unique(numbers[tuple(source_cells.T)]), min_only=True)
    return times.reshape(speeds.shape) / _longest_detour(widths)


def first_arrivals(form: CellForm, inverse_mass: Ref | None, sources: np.ndarray) -> np.ndarray:
    """Return the time from which each tile has to be computed, for point sources at the positions `sources`."""
    from scipy.ndimage import minimum_filter  # slow to import

    cells = form.cells
    source_cells = form.layout.probes(sources).cells + cells.cells_below
    times = _travel_times(cells, _highest_speeds(form, inverse_mass), source_cells)
    modes = ["wrap" if axis in cells.periodic_axes else "nearest" for axis in range(times.ndim)]
    times = minimum_filter(times, 2 * LEAD_CELLS + 1, mode=modes)
    for axis, side in enumerate(cells.patch):
        times = np.minimum.reduceat(times, np.arange(0, times.shape[axis], side), axis)
    return times


def phases_of(arrivals: np.ndarray) -> tuple[list[float], np.ndarray]:
    """Return the times at which phases of equal length begin, after the first, and the phase of each of `arrivals`."""
    # A power of two stays the same when the medium changes a little.
    duration = 2.0 ** math.frexp(arrivals.max())[1]
    starts = duration * np.arange(1, len(PHASES)) / len(PHASES)
    return starts.tolist(), np.searchsorted(starts, arrivals, side="right")
