"""What a mesh can resolve."""

import numpy as np

from ...space.box import Box
from ...space.mesh import Mesh
from ..problem.definition import WaveProblem

# A free surface's ghost cancels the wave but not the error, which falls by e in this many cells. Both are fitted.
CELLS_PER_FOLD, MOST_FOLDS = 0.7, 5
POINTS_PER_WAVELENGTH = 5.0


NEAR_FIELD_CELLS = 1.5


def levels_for(box: Box, degree: int, wavelength: float) -> np.ndarray:
    """The least that resolve it, not rounded."""
    return np.log2(np.array(box.widths) * POINTS_PER_WAVELENGTH / ((degree + 1) * wavelength))


def near_a_source(problem: WaveProblem, mesh: Mesh) -> np.ndarray:
    """For each receiver, whether it lies where a point source's field is too steep for this mesh."""
    if problem.receivers is None or not problem.point_sources or problem.box.dimension == 1:
        return np.zeros(0, bool)
    receivers, sources = problem.receiver_points[:, None], problem.source_points
    widths, distances = np.array(mesh.widths), np.linalg.norm(receivers - sources, axis=2)
    strength = np.ones_like(distances)
    for side in (side for side in problem.all_sides if side.is_dirichlet):
        wall = problem.box.intervals[side.axis][side.normal > 0]
        # Closer to the side than this, the error falls with the depth just as the wave does.
        below, above = (np.maximum(abs(x[..., side.axis] - wall), widths[side.axis] / 4) for x in (receivers, sources))
        ghosts = np.sqrt(distances**2 + 4 * below * above)
        strength *= np.minimum(2 * (ghosts - distances) / widths.max(), 1)
    cells = NEAR_FIELD_CELLS - CELLS_PER_FOLD * np.log(np.maximum(strength, np.exp(-MOST_FOLDS)))
    return (abs(receivers - sources) < cells[..., None] * widths).all(axis=2).any(axis=1)
