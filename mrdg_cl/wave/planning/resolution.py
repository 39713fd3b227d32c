"""The limits of what a mesh resolves: short waves, and the steep field near a point source."""

import numpy as np

from ...space.box import Box
from ...space.mesh import Mesh
from ..problem.definition import WaveProblem

POINTS_PER_WAVELENGTH = 5.0  # the fewest coefficients along an axis that resolve a wave
NEAR_FIELD_CELLS = 1.5  # within this many cells of a point source, its field is too steep for the mesh
# A free surface's ghost cancels the wave but not the error, so the near field reaches further. The error falls by a
# factor of e in `CELLS_PER_E_FOLD` cells, and at most `MOST_E_FOLDS` such factors count. Both are fitted.
CELLS_PER_E_FOLD = 0.7
MOST_E_FOLDS = 5
NEAR_FIELD_WIDEST = 0.5  # of the longest edge; within that, cells that are narrow along one axis do not help


def levels_for(box: Box, degree: int, wavelength: float) -> np.ndarray:
    """Return for each axis the least level that resolves `wavelength`, not rounded to a whole number."""
    return np.log2(np.array(box.widths) * POINTS_PER_WAVELENGTH / ((degree + 1) * wavelength))


def ghost_detours(distances: np.ndarray, receiver_depths: np.ndarray, source_depths: np.ndarray) -> np.ndarray:
    """Return how much longer than the direct `distances` the paths of the ghosts are.

    A ghost is the wave that a free surface reflects, with the opposite sign. The depths are measured from that surface.
    """
    return np.sqrt(distances**2 + 4 * receiver_depths * source_depths) - distances


def _widths_at(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """Return the widths of the cells that hold `points`, whose last axis has the coordinates, in the same shape."""
    widths = np.empty(points.shape)
    for axis, count in enumerate(mesh.counts):
        cells = mesh.places(axis, points[..., axis]).astype(int)
        widths[..., axis] = mesh.cell_widths(axis)[np.minimum(cells, count - 1)]
    return widths


def _are_near(problem: WaveProblem, mesh: Mesh) -> np.ndarray:
    """Return for each receiver and each point source whether the source's field is too steep for `mesh` there."""
    if problem.receivers is None or not problem.point_sources or problem.box.dimension == 1:
        return np.zeros((0, len(problem.point_sources)), bool)
    receivers = problem.receiver_points[:, None]
    sources = problem.source_points
    widths = np.maximum(_widths_at(mesh, receivers), _widths_at(mesh, sources))
    widest = widths.max(axis=2)
    distances = np.linalg.norm(receivers - sources, axis=2)

    uncancelled = np.ones_like(distances)  # the share of the wave that the ghosts leave
    for side in problem.all_sides:
        if not side.is_dirichlet:
            continue
        wall = side.wall(problem.box)
        # Closer to the side than this, the error falls with the depth just as the wave does.
        least_depth = widths[..., side.axis] / 4
        receiver_depths = np.maximum(abs(receivers[..., side.axis] - wall), least_depth)
        source_depths = np.maximum(abs(sources[..., side.axis] - wall), least_depth)
        detours = ghost_detours(distances, receiver_depths, source_depths)
        uncancelled *= np.minimum(2 * detours / widest, 1)

    reach_in_cells = NEAR_FIELD_CELLS - CELLS_PER_E_FOLD * np.log(np.maximum(uncancelled, np.exp(-MOST_E_FOLDS)))
    cells_apart = np.zeros_like(distances)
    for axis in range(problem.box.dimension):
        along = abs(mesh.places(axis, receivers[..., axis]) - mesh.places(axis, sources[..., axis]))
        cells_apart = np.maximum(cells_apart, along)
    return (cells_apart < reach_in_cells) | (distances < NEAR_FIELD_WIDEST * widest)


def near_a_source(problem: WaveProblem, mesh: Mesh) -> np.ndarray:
    """Return for each receiver whether it lies where a point source's field is too steep for `mesh`.

    The result is empty without sources or receivers, and in 1D, where the field is not singular.
    """
    return np.asarray(_are_near(problem, mesh).any(axis=1))


def near_pairs(problem: WaveProblem, mesh: Mesh) -> np.ndarray:
    """Return the positions of each receiver and point source that are too near for `mesh`, of shape (n, 2, d)."""
    receivers, sources = np.nonzero(_are_near(problem, mesh))
    return np.stack([problem.receiver_points[receivers], problem.source_points[sources]], axis=1)
