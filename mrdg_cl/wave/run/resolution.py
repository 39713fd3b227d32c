"""Warnings, before a run, about what its finest mesh cannot resolve. Start at `warn_of_resolution`."""

import numpy as np

from ...errors import ResolutionWarning, warn
from ...functions.analysis.features import thin_axes
from ...functions.function import sample_points
from ...functions.signals import band_of_signal
from ...space.on_mesh.space import MeshSpace
from ...space.space import Space
from ...space.summary import summary_of
from ..planning.fitting.slowness import coefficients_per_wavelength
from ..planning.resolution import POINTS_PER_WAVELENGTH, levels_for, near_a_source
from .discretisation import Discretisation

# A cell's mean mass times its mean reciprocal mass is 1 + f (1 - f) C, where the share f of it differs by a large
# factor C. More than this is reported: air and water nearly always, steel and water never.
STRONG_MIXING = 50.0
CONTRAST_LINES = 1 << 11  # through cells, along each axis
POINTS_ON_LINE = 32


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
    """Warn if light and far heavier media each fill much of a cell.

    A cell's polynomial cannot move in one and stand still in the other. A thin foil leaves it free to move.
    """
    problem = setup.problem
    mass = problem.mass
    if mass is None:
        return
    lightest, heaviest = summary_of(problem.density, problem.box).range
    if (setup.medium.fastest / setup.medium.slowest) ** 2 * heaviest / lightest < 2 * STRONG_MIXING:
        return
    mesh = setup.space.finest_mesh
    points = sample_points(mesh.box.ranges, CONTRAST_LINES)
    on_line = (np.arange(POINTS_ON_LINE)[:, None] + 0.5) / POINTS_ON_LINE
    for axis in sorted(mass.variables):
        cells = np.floor(mesh.places(axis, points[axis]))
        masses = mass({**points, axis: mesh.coordinates(axis, cells + on_line)})
        if np.max(masses.mean(axis=0) * (1 / masses).mean(axis=0)) > STRONG_MIXING:
            contrast = np.max(masses.max(axis=0) / masses.min(axis=0))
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


def _warn_of_short_waves(setup: Discretisation) -> bool:
    """Warn if the point sources make waves that are too short for the finest mesh, and return whether they do."""
    is_derived_mesh = isinstance(setup.space, MeshSpace) and not setup.method.given_keys & {"cells", "level"}
    if is_derived_mesh or not setup.t_end:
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
        shortfalls = POINTS_PER_WAVELENGTH / coefficients_per_wavelength(setup.problem, mesh, space.degree, frequency)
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
