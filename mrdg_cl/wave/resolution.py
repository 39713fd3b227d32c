"""Warnings about what the finest mesh cannot do justice to."""

import numpy as np

from ..errors import ResolutionWarning, warn
from ..functions.features import thin_axes, varies_within_cells
from ..functions.wavelets import band_of
from ..grid.keys import Levels
from ..space.box import Box
from ..space.space import Space
from ..stepping.adaptivity import Adaptivity
from .bands import waves_of
from .loads import SteadyLoad
from .medium import WITHIN_A_CELL
from .problem import WaveProblem
from .setup import Setup

POINTS_PER_WAVELENGTH = 5.0
NEAR_FIELD_CELLS = 1.5
# A free surface's ghost cancels the wave but not the error, which falls by e in this many cells. Both are fitted.
CELLS_PER_FOLD, MOST_FOLDS = 0.7, 5
TOLERATED_ERROR = 0.05  # of a mesh that was given


def levels_for(box: Box, degree: int, wavelength: float) -> np.ndarray:
    """The least that resolve it, not rounded."""
    return np.log2(np.array(box.widths) * POINTS_PER_WAVELENGTH / ((degree + 1) * wavelength))


def near_a_source(problem: WaveProblem, levels: Levels) -> np.ndarray:
    """For each receiver, whether it lies where a point source's field is too steep for this mesh."""
    if problem.receivers is None or not problem.point_sources or len(levels) == 1:
        return np.zeros(0, bool)
    receivers, sources = problem.receivers.points[:, None], np.array([where for where, _, _ in problem.point_sources])
    widths, distances = np.array(problem.box.cell_widths(levels)), np.linalg.norm(receivers - sources, axis=2)
    strength = np.ones_like(distances)
    for side in (side for pair in problem.sides for side in pair if side.kind == "dirichlet"):
        wall = problem.box.intervals[side.axis][side.normal > 0]
        ghosts = np.sqrt(distances**2 + 4 * (receivers[..., side.axis] - wall) * (sources[:, side.axis] - wall))
        strength *= np.minimum(2 * (ghosts - distances) / widths.max(), 1)
    cells = NEAR_FIELD_CELLS - CELLS_PER_FOLD * np.log(np.maximum(strength, np.exp(-MOST_FOLDS)))
    return (abs(receivers - sources) < cells[..., None] * widths).all(axis=2).any(axis=1)


def _warn_of_short_waves(setup: Setup) -> None:
    space, loads, medium = setup.space, setup.loads, setup.medium
    frequency = 0.0
    for load in loads:
        if isinstance(load, SteadyLoad) and load.is_point and load.t_end:
            frequency = max(frequency, band_of(load.samples, load.t_end).top)
    if not frequency:
        return
    wavelength = medium.smallest**0.5 / frequency
    needed = levels_for(space.box, space.degree, wavelength)
    if (needed > space.grid.finest).any():
        enough = np.maximum(np.ceil(needed), space.grid.finest).astype(int).tolist()
        warn(
            f"The finest level cannot resolve the shortest wavelength, {wavelength:.3g} (at "
            f"frequency {frequency:.3g}), "
            f"with {POINTS_PER_WAVELENGTH:g} coefficients. Use level = {enough}, a higher degree or a lower frequency.",
            ResolutionWarning,
        )
    else:
        [shot, *_], widths = waves_of(setup.problem, setup.t_end), space.box.cell_widths(space.grid.finest)
        if (error := sum(shot.error(space.degree, width) for width in widths)) > TOLERATED_ERROR:
            warn(
                f"On this mesh the traces' error is estimated at {min(error, 1):.0%}. Raise level or degree, or leave "
                "them out to have them derived.",
                ResolutionWarning,
            )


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


def _warn_of_near_receivers(space: Space, problem: WaveProblem) -> None:
    if (near := near_a_source(problem, space.grid.finest)).any():
        warn(
            f"{near.sum()} receiver(s), from number {near.argmax() + 1} on, lie within a few cells of a "
            "point source, where its field is singular. Their traces may be off by several per cent or more. "
            "Raise level if they matter.",
            ResolutionWarning,
        )


class ResolutionCheck:
    """Warns at once of what the set-up shows, and later, once, of a tolerance that is not met."""

    def __init__(self, setup: Setup, adaptivity: Adaptivity | None) -> None:
        self._method, self.has_warned = setup.method, False
        # The field of a point source is singular, so no level meets a tolerance beside it.
        self._adaptivity = None if setup.problem.point_sources else adaptivity
        self.check()
        _warn_of_short_waves(setup)
        _warn_of_thin_features(setup)
        _warn_of_near_receivers(setup.space, setup.problem)

    def check(self) -> None:
        if self._adaptivity and self._adaptivity.unresolved and not self.has_warned:
            self.has_warned, method = True, self._method
            name, value = ("eps", method.eps) if method.eps else ("rtol", method.rtol)
            warn(
                f"The grid reached its finest level, {max(method.level)}, with {name} = {value:g} unmet, "
                f"so the error may be larger than {name} suggests. Raise level, or loosen {name}.",
                ResolutionWarning,
            )
