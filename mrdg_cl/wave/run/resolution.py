"""Warnings, before a run, about what its finest mesh cannot resolve. Start at `warn_of_resolution`."""

import numpy as np

from ...errors import ResolutionWarning, warn
from ...functions.analysis.features import thin_axes
from ...functions.function import sample_points
from ...functions.signals import band_of_signal
from ...space.space import Space
from ..planning.resolution import POINTS_PER_WAVELENGTH, levels_for, near_a_source
from .discretisation import Discretisation

STRONG_CONTRAST = 100.0  # a larger ratio of masses within one cell is reported
CONTRAST_SAMPLES = 1 << 14
CELL_ENDS = (0.02, 0.98)  # the places within a cell whose masses are compared


def _warn_of_thin_features(setup: Discretisation) -> None:
    """Warn if the medium has features that span fewer cells than the scheme needs."""
    cells = setup.scheme.cells_per_feature()
    if not cells:
        return
    least_widths = [cells * width for width in setup.space.finest_mesh.widths]
    axes = thin_axes(setup.scheme.coefficient, setup.space.box.ranges, least_widths)
    if axes:
        warn(
            f"The medium has features along x{axes[0] + 1} that are too thin for this form on these cells, and waves "
            "that cross them may be far off. To have them averaged, use grid = 'full' or a lower level, and leave out "
            "medium and penalty. Or else give them ten cells each.",
            ResolutionWarning,
        )


def _warn_of_mass_contrasts(setup: Discretisation) -> None:
    """Warn if the mass changes greatly inside cells.

    A cell's polynomial cannot move in a light medium and stand still in a far heavier one.
    """
    mass = setup.problem.mass
    if mass is None:
        return
    mesh = setup.space.finest_mesh
    points = sample_points(mesh.box.ranges, CONTRAST_SAMPLES)
    for axis in sorted(mass.variables):
        cells = np.floor(mesh.places(axis, points[axis]))
        lower, upper = [mass({**points, axis: mesh.coordinates(axis, cells + end)}) for end in CELL_ENDS]
        contrast = float(np.max([lower / upper, upper / lower]))
        if contrast > STRONG_CONTRAST:
            warn(
                f"The medium's inertia changes {contrast:.0f}-fold inside cells, along x{axis + 1}, so reflections "
                "from there may be off by several per cent, and the little that passes by far more. Choose the domain "
                "so that the interface lies between cells, or end it there: for a pressure, air is a 'dirichlet' side.",
                ResolutionWarning,
            )
            return


def _warn_of_near_receivers(setup: Discretisation) -> None:
    """Warn of receivers that lie in the near field of a point source."""
    is_near = near_a_source(setup.problem, setup.space.finest_mesh)
    if is_near.any():
        warn(
            f"{is_near.sum()} receiver(s), from number {is_near.argmax() + 1} on, lie within a few cells of a "
            "point source, where its field is singular. Their traces may be off by several per cent or more. "
            f"Use {'a higher level' if isinstance(setup.space, Space) else 'more cells'} if they matter.",
            ResolutionWarning,
        )


def _longest_crossings(setup: Discretisation) -> np.ndarray:
    """Return for each axis the longest time that a wave takes to cross a cell, at the speed in the cell's middle."""
    mesh = setup.space.finest_mesh
    middles = np.ix_(*[mesh.coordinates(axis, np.arange(count) + 0.5) for axis, count in enumerate(mesh.counts)])
    slownesses = setup.problem.c2(dict(enumerate(middles))) ** -0.5
    widths = np.ix_(*[mesh.cell_widths(axis) for axis in range(mesh.box.dimension)])
    return np.array([np.max(along * slownesses) for along in widths])


def _warn_of_short_waves(setup: Discretisation) -> bool:
    """Warn if the point sources make waves that are too short for the finest mesh, and return whether they do."""
    if not setup.t_end:
        return False
    signals = {source.signal for source in setup.problem.point_sources}
    frequency = max((band_of_signal(signal, setup.t_end).top for signal in signals), default=0.0)
    if not frequency:
        return False
    space = setup.space
    wavelength = setup.medium.slowest / frequency
    mesh = space.finest_mesh
    if isinstance(space, Space):
        shortfalls = 2 ** levels_for(space.box, space.degree, wavelength) / mesh.counts
        levels = space.grid.finest + np.ceil(np.log2(np.maximum(shortfalls, 1))).astype(int)
        subject = "The finest level"
        remedy = f"level = {levels.tolist()}"
    else:
        shortfalls = POINTS_PER_WAVELENGTH * frequency * _longest_crossings(setup) / space.size
        subject = "The mesh"
        remedy = f"cells = {np.ceil(np.maximum(shortfalls, 1) * mesh.counts).astype(int).tolist()}"
    if shortfalls.max() <= 1:
        return False
    warn(
        f"{subject} cannot resolve the shortest wavelength, {wavelength:.3g} (at frequency "
        f"{frequency:.3g}), with {POINTS_PER_WAVELENGTH:g} coefficients. Use {remedy} or more, a higher "
        "degree or a lower frequency.",
        ResolutionWarning,
    )
    return True


def warn_of_resolution(setup: Discretisation) -> bool:
    """Warn of all that the finest mesh cannot resolve, and return whether it is too coarse for the sources' waves."""
    _warn_of_thin_features(setup)
    _warn_of_mass_contrasts(setup)
    _warn_of_near_receivers(setup)
    return _warn_of_short_waves(setup)
