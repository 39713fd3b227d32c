"""Warnings, before a run, about what the finest mesh cannot do justice to."""

import numpy as np

from ...errors import ResolutionWarning, warn
from ...functions.analysis.features import thin_axes
from ...functions.function import sample_points
from ...functions.wavelets import band_of_signal
from ...space.space import Space
from ..planning.resolution import POINTS_PER_WAVELENGTH, levels_for, near_a_source
from ..problem.definition import WaveProblem
from .discretisation import Discretisation

STRONG_CONTRAST = 100.0


def _warn_of_short_waves(setup: Discretisation) -> bool:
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


def _warn_of_thin_features(setup: Discretisation) -> None:
    space, cells = setup.space, setup.scheme.cells_per_feature()
    if not cells:
        return
    if axes := thin_axes(
        setup.scheme.coefficient, space.box.ranges, [cells * width for width in space.finest_mesh.widths]
    ):
        warn(
            f"The medium has features along x{axes[0] + 1} that are too thin for this form on these cells, and waves "
            "that cross them may be far off. To have them averaged, use grid = 'full' or a lower level, and leave out "
            "medium and penalty. Or else give them ten cells each.",
            ResolutionWarning,
        )


def _warn_of_cut_contrasts(setup: Discretisation) -> None:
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
    if (near := near_a_source(problem, space.finest_mesh)).any():
        warn(
            f"{near.sum()} receiver(s), from number {near.argmax() + 1} on, lie within a few cells of a "
            "point source, where its field is singular. Their traces may be off by several per cent or more. "
            "Raise level if they matter.",
            ResolutionWarning,
        )


def warn_of_resolution(setup: Discretisation) -> bool:
    """Whether it has already told that the level is too low."""
    _warn_of_thin_features(setup)
    _warn_of_cut_contrasts(setup)
    _warn_of_near_receivers(setup.space, setup.problem)
    return _warn_of_short_waves(setup)
