"""Sources and receivers close under a free surface, which is a side where u = 0.

There u is small and the mesh's error is not, since u = 0 holds only weakly. But the flux through the side and the
cell's low moments are far more accurate than its values, so u is rebuilt from those. The result is a weighted sum of
u's values on a line through the cell. The points on that line *stand in* for a receiver or a source alike.
"""

from typing import NamedTuple

import numpy as np

from ...basis.legendre import gauss, legendre
from ...space.mesh import Mesh
from ..planning.method import Method
from ..planning.resolution import ghost_detours
from ..problem.boundary import Side, each_side
from ..problem.definition import WaveProblem
from ..schemes.pinning import elements_holding_levels
from ..schemes.scheme import Scheme

REBUILT_DEPTH = 0.5  # in cells; deeper down, the plain value of u is as good
LEAST_GHOST_SHARE = 0.01  # ghosts lower an adaptive tolerance to no less than this share
SAMPLED_SOURCES = 100  # this many point sources stand for any more


class StandIns(NamedTuple):
    """Weighted points that stand in for sources or receivers. One that is far from a free surface stands for itself."""

    positions: np.ndarray
    owners: np.ndarray  # the index of the source or receiver that each point stands for
    weights: np.ndarray


def free_surfaces(scheme: Scheme, method: Method) -> list[Side]:
    """Return the sides on which u = 0, or none if the method's rules do not rebuild u under them."""
    if not method.rules.rebuilds_free_surfaces:
        return []
    return [side for side in each_side(scheme.sides) if side.is_dirichlet and side.value.constant == 0]


def depths_under(side: Side, positions: np.ndarray, mesh: Mesh) -> np.ndarray:
    """Return the distance of each of the `positions` from `side`, in cells of `mesh`."""
    places = mesh.places(side.axis, positions[:, side.axis])
    return mesh.counts[side.axis] - places if side.is_upper else places


def _line_weights(size: int, depths: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """Return the weights that rebuild u at `depths` from its values at a cell's `size` Gauss points, a row for each.

    The rebuilt u is the depth s, in cells, times a polynomial of the mesh's degree. It has the same flux through the
    side as the mesh's u, which involves the `penalties`, and the same Legendre moments except for the last.
    """
    powers = 1 + np.arange(size)
    fine_nodes, fine_weights = gauss(size + 1)
    moments_of_powers = (legendre(size - 1, fine_nodes).T * fine_weights) @ fine_nodes[:, None] ** powers
    conditions = np.vstack([powers == 1, moments_of_powers])  # the first row is the slope at s = 0
    on_conditions = depths[:, None] ** powers @ np.linalg.inv(conditions)

    fluxes = legendre(size, 0.0, 1) + penalties[:, None] * legendre(size, 0.0)
    on_coefficients = on_conditions[:, :1] * fluxes
    on_coefficients[:, :-1] += on_conditions[:, 1:]
    nodes, weights = gauss(size)
    return on_coefficients @ (legendre(size, nodes).T * weights)


def _gauss_points_under(side: Side, mesh: Mesh, size: int) -> np.ndarray:
    """Return the coordinates along the normal of the `size` Gauss points in the cells at `side`, from the side in."""
    depths, _ = gauss(size)
    places = mesh.counts[side.axis] - depths if side.is_upper else depths
    return mesh.coordinates(side.axis, places)


def stand_ins_for(positions: np.ndarray, scheme: Scheme, method: Method, stiffening: float = 1.0) -> StandIns:
    """Return the weighted points that stand in for `positions`, with the scheme's stiffness times `stiffening`.

    Each free surface in turn replaces the points close under it by lines, so a point in a corner becomes a lattice.
    """
    mesh = scheme.space.finest_mesh
    size = scheme.space.size
    points = StandIns(positions, np.arange(len(positions)), np.ones(len(positions)))
    for side in free_surfaces(scheme, method):
        depths = depths_under(side, positions, mesh)[points.owners]
        is_near = depths < REBUILT_DEPTH
        if not is_near.any():
            continue
        owners = points.owners[is_near]
        stiffness = stiffening * scheme.coefficient(dict(enumerate(positions[owners].T)))
        penalties = scheme.side_penalty(side, stiffness)
        weights = points.weights[is_near, None] * _line_weights(size, depths[is_near], penalties)
        lines = np.repeat(points.positions[is_near], size, axis=0)
        lines[:, side.axis] = np.tile(_gauss_points_under(side, mesh, size), len(owners))
        points = StandIns(
            np.concatenate([points.positions[~is_near], lines]),
            np.concatenate([points.owners[~is_near], np.repeat(owners, size)]),
            np.concatenate([points.weights[~is_near], weights.ravel()]),
        )
    return points


def elements_for_stand_ins(problem: WaveProblem, scheme: Scheme, method: Method) -> np.ndarray:
    """Return the elements that an adaptive grid must keep for its penalty to be the one that the stand-ins assume."""
    positions = np.vstack([problem.source_points, problem.receiver_points])
    axes = []
    for side in free_surfaces(scheme, method):
        if (depths_under(side, positions, scheme.space.finest_mesh) < REBUILT_DEPTH).any():
            axes.append(side.axis)
    return elements_holding_levels(method.level, axes)


def share_left_by_ghosts(problem: WaveProblem, omega: float) -> float:
    """Return the largest fraction of a shot's wave that a receiver records despite the free surfaces' reflections.

    Those reflections, the ghosts, have the opposite sign and partly cancel the wave of angular frequency `omega`. A
    full grid errs in proportion to what is left, but an adaptive one errs alike everywhere, and so needs a finer
    tolerance.
    """
    receivers = problem.receiver_points[:, None]
    sources = problem.source_points[:SAMPLED_SOURCES]
    if not (len(receivers) and len(sources) and omega):
        return 1.0
    distances = np.linalg.norm(receivers - sources, axis=2)
    wavenumbers = omega / problem.c2(dict(enumerate(sources.T))) ** 0.5
    shares = np.ones_like(distances)
    for side in problem.all_sides:
        if not side.is_dirichlet:
            continue
        wall = side.wall(problem.box)
        receiver_depths = abs(receivers[..., side.axis] - wall)
        source_depths = abs(sources[..., side.axis] - wall)
        detours = ghost_detours(distances, receiver_depths, source_depths)
        # The wave is strongest straight down, where the ghost's detour is twice the source's depth.
        shares *= np.minimum(wavenumbers * detours, 1) / np.minimum(2 * wavenumbers * source_depths, 1)
    return float(np.clip(shares.max(), LEAST_GHOST_SHARE, 1))
