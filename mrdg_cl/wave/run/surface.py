"""Points close under a free surface.

There u is small and the mesh's error is not, since u = 0 holds only weakly. But the flux through the side and the
cell's low moments are far more accurate than its values, so u is rebuilt from those. That is a weighted sum of its
values on a line through the cell, and serves receivers and sources alike.
"""

from typing import NamedTuple

import numpy as np

from ...basis.legendre import gauss, legendre
from ..planning.method import Method
from ..problem.boundary import Side
from ..problem.definition import WaveProblem
from ..schemes.pinning import elements_holding_levels
from ..schemes.scheme import Scheme

FAINTEST = 0.01
REACH = 0.5  # in cells; deeper down, the plain value is as good


class Points(NamedTuple):
    positions: np.ndarray
    owners: np.ndarray  # which of the given points each belongs to
    weights: np.ndarray


def _line_weights(size: int, depths: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """(points, Gauss points of the cell), for depths in cell widths."""
    # u is taken to be s times a polynomial of the mesh's degree, with the mesh's flux and all but its last moment.
    powers, (nodes, weights) = 1 + np.arange(size), gauss(size + 1)
    moments = (legendre(size - 1, nodes).T * weights) @ nodes[:, None] ** powers
    shares = depths[:, None] ** powers @ np.linalg.inv(np.vstack([powers == 1, moments]))
    of_coefficients = shares[:, :1] * (legendre(size, 0.0, 1) + penalties[:, None] * legendre(size, 0.0))
    of_coefficients[:, :-1] += shares[:, 1:]
    return of_coefficients @ (legendre(size, gauss(size)[0]).T * gauss(size)[1])


def free_surfaces(scheme: Scheme, method: Method) -> list[Side]:
    sides = [side for pair in scheme.sides for side in pair if side.is_dirichlet and side.value.constant == 0]
    return sides if method.rules.rebuilds_free_surfaces else []


def depths_under(side: Side, positions: np.ndarray, scheme: Scheme) -> np.ndarray:
    """In cells of the finest mesh."""
    box = scheme.space.box
    return (
        abs(box.fractions(side.axis, positions[:, side.axis]) - (side.normal > 0))
        * 2 ** scheme.space.grid.finest[side.axis]
    )


def beside_surfaces(positions: np.ndarray, scheme: Scheme, method: Method, stiffening: float = 1.0) -> Points:
    """The points that stand for these, in a medium that is `stiffening` times the scheme's."""
    space, points = scheme.space, Points(positions, np.arange(len(positions)), np.ones(len(positions)))
    for side in free_surfaces(scheme, method):
        depths = depths_under(side, positions, scheme)[points.owners]
        if not (near := depths < REACH).any():
            continue
        lines = np.repeat(points.positions[near], space.size, axis=0)
        c2 = stiffening * scheme.coefficient(dict(enumerate(positions[points.owners[near]].T)))
        weights = points.weights[near, None] * _line_weights(space.size, depths[near], scheme.side_penalty(side, c2))
        fractions = (side.normal > 0) - side.normal * gauss(space.size)[0] / 2 ** space.grid.finest[side.axis]
        lines[:, side.axis] = np.tile(space.box.coordinate(side.axis, fractions), near.sum())
        new = lines, np.repeat(points.owners[near], space.size), weights.ravel()
        points = Points(*(np.concatenate([old[~near], more]) for old, more in zip(points, new)))
    return points


def elements_beside(problem: WaveProblem, scheme: Scheme, method: Method) -> np.ndarray:
    """Those that an adaptive grid must keep, so that the penalty on such a side is that of the finest mesh."""
    points = np.vstack([problem.source_points, problem.receiver_points])
    axes = [side.axis for side in free_surfaces(scheme, method) if (depths_under(side, points, scheme) < REACH).any()]
    return elements_holding_levels(method.level, axes)


def faintness(problem: WaveProblem, omega: float) -> float:
    """The share of a shot's wave that its ghosts leave at the best-placed receiver.

    A full grid errs in proportion to that, but an adaptive one errs alike everywhere, and so needs a finer tolerance.
    """
    receivers, sources = problem.receiver_points[:, None], problem.source_points[:100]
    if not (len(receivers) and len(sources) and omega):
        return 1.0
    distances, wavenumber = (
        np.linalg.norm(receivers - sources, axis=2),
        omega / problem.c2(dict(enumerate(sources.T))) ** 0.5,
    )
    shares = np.ones_like(distances)
    for side in (side for side in problem.all_sides if side.is_dirichlet):
        below, above = (
            abs(x[..., side.axis] - problem.domain[side.axis][side.normal > 0]) for x in (receivers, sources)
        )
        delays = np.sqrt(distances**2 + 4 * below * above) - distances
        shares *= np.minimum(wavenumber * delays, 1) / np.minimum(2 * wavenumber * above, 1)
    return float(np.clip(shares.max(), FAINTEST, 1))
