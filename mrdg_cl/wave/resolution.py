"""Warnings, before a run, about what the finest mesh cannot do justice to."""

import numpy as np

from ..errors import ResolutionWarning, warn
from ..functions.features import thin_axes, varies_within_cells
from ..functions.function import sample_points
from ..functions.wavelets import band_of_signal
from ..grid.keys import Levels
from ..space.box import Box
from ..space.space import Space
from .medium import WITHIN_A_CELL
from .problem import WaveProblem
from .setup import Setup

POINTS_PER_WAVELENGTH = 5.0
STRONG_CONTRAST = 100.0
NEAR_FIELD_CELLS = 1.5
# A free surface's ghost cancels the wave but not the error, which falls by e in this many cells. Both are fitted.
CELLS_PER_FOLD, MOST_FOLDS = 0.7, 5


def levels_for(box: Box, degree: int, wavelength: float) -> np.ndarray:
    """The least that resolve it, not rounded."""
    return np.log2(np.array(box.widths) * POINTS_PER_WAVELENGTH / ((degree + 1) * wavelength))


def near_a_source(problem: WaveProblem, levels: Levels) -> np.ndarray:
    """For each receiver, whether it lies where a point source's field is too steep for this mesh."""
    if problem.receivers is None or not problem.point_sources or len(levels) == 1:
        return np.zeros(0, bool)
    receivers, sources = problem.receiver_points[:, None], problem.source_points
    widths, distances = np.array(problem.box.cell_widths(levels)), np.linalg.norm(receivers - sources, axis=2)
    strength = np.ones_like(distances)
    for side in (side for pair in problem.sides for side in pair if side.kind == "dirichlet"):
        wall = problem.box.intervals[side.axis][side.normal > 0]
        # Closer to the side than this, the error falls with the depth just as the wave does.
        below, above = (np.maximum(abs(x[..., side.axis] - wall), widths[side.axis] / 4) for x in (receivers, sources))
        ghosts = np.sqrt(distances**2 + 4 * below * above)
        strength *= np.minimum(2 * (ghosts - distances) / widths.max(), 1)
    cells = NEAR_FIELD_CELLS - CELLS_PER_FOLD * np.log(np.maximum(strength, np.exp(-MOST_FOLDS)))
    return (abs(receivers - sources) < cells[..., None] * widths).all(axis=2).any(axis=1)


def _warn_of_short_waves(setup: Setup) -> bool:
    """So that a mesh which is hopeless is known before the run."""
    space, signals = setup.space, {signal for _, signal, _ in setup.problem.point_sources if setup.t_end}
    if not (frequency := max((band_of_signal(signal, setup.t_end).top for signal in signals), default=0.0)):
        return False
    wavelength = setup.medium.slowest / frequency
    needed = levels_for(space.box, space.degree, wavelength)
    if is_short := bool((needed > space.grid.finest).any()):
        enough = np.maximum(np.ceil(needed), space.grid.finest).astype(int).tolist()
        warn(
            f"The finest level cannot resolve the shortest wavelength, {wavelength:.3g} (at frequency "
            f"{frequency:.3g}), with {POINTS_PER_WAVELENGTH:g} coefficients. Use level = {enough} or more, a higher "
            "degree or a lower frequency.",
            ResolutionWarning,
        )
    return is_short


def _warn_of_thin_features(setup: Setup) -> None:
    space, medium = setup.space, setup.medium
    ranges, finest, cells = space.box.ranges, space.grid.finest, 1
    if medium.scheme == "separable":
        # It is exact where the jumps lie on faces, and elsewhere too stiff in the cells that they cut.
        cells = 4 * varies_within_cells(medium.products, ranges, finest, WITHIN_A_CELL * medium.smallest)
    if medium.scheme not in ("separable", "quadrature", "squared") or not cells:
        return
    if axes := thin_axes(medium.c2, ranges, [cells * width for width in space.box.cell_widths(finest)]):
        warn(
            f"The medium has features along x{axes[0] + 1} that are too thin for this form on these cells, and waves "
            "that cross them may be far off. To have them averaged, use grid = 'full' or a lower level, and leave out "
            "medium and penalty. Or else give them ten cells each.",
            ResolutionWarning,
        )


def _warn_of_cut_contrasts(setup: Setup) -> None:
    """A cell's polynomial cannot move in a light medium and stand still in a far heavier one."""
    space, mass = setup.space, setup.problem.mass
    if mass is None:
        return
    points = sample_points(space.box.ranges, 1 << 14)
    for axis in sorted(mass.variables):
        cells = 2 ** space.grid.finest[axis]
        starts = np.floor(space.box.fractions(axis, points[axis]) * cells)
        ends = [mass({**points, axis: space.box.coordinate(axis, (starts + end) / cells)}) for end in (0.02, 0.98)]
        if (contrast := float(np.max([ends[0] / ends[1], ends[1] / ends[0]]))) > STRONG_CONTRAST:
            return warn(
                f"The medium's inertia changes {contrast:.0f}-fold inside cells, along x{axis + 1}, so reflections "
                "from there may be off by several per cent, and the little that passes by far more. Choose the domain "
                "so that the interface lies between cells, or end it there: for a pressure, air is a 'dirichlet' side.",
                ResolutionWarning,
            )


def _warn_of_near_receivers(space: Space, problem: WaveProblem) -> None:
    if (near := near_a_source(problem, space.grid.finest)).any():
        warn(
            f"{near.sum()} receiver(s), from number {near.argmax() + 1} on, lie within a few cells of a "
            "point source, where its field is singular. Their traces may be off by several per cent or more. "
            "Raise level if they matter.",
            ResolutionWarning,
        )


def warn_of_resolution(setup: Setup) -> bool:
    """Whether it has already told that the level is too low."""
    _warn_of_thin_features(setup)
    _warn_of_cut_contrasts(setup)
    _warn_of_near_receivers(setup.space, setup.problem)
    return _warn_of_short_waves(setup)
