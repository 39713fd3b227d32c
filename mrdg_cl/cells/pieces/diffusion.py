"""Interior-penalty diffusion as a piece of the cell kernel.

On a line, the slope u' is taken at some Gauss points. Times the line's weights, it gives the values of the flux, which
is a polynomial too and so has limits on the faces. One more weight is the cell's share of the penalty.

The matrices have a mirror symmetry, so they are applied to even and odd parts, which halves the multiplications.
"""

from functools import cache

import numpy as np

from ...basis.averaging import flux_ends
from ...basis.legendre import gauss, point_basis, without_noise
from ...forms.bilinear import Diffusion
from ...sweeps.program import Step, Weighted
from .piece import MIRROR_ROWS, Piece, Stencil

# These unit rows select what a cell hands to a face: its value, half its flux, and its share of the penalty.
VALUE, HALF_FLUX, SHARE = np.eye(MIRROR_ROWS)[:, None]
# These select what a face hands back: the jump, and the force on the cell below it.
JUMP, FORCE = np.eye(2)[:, None]


def _folding(count: int) -> np.ndarray:
    """Return the matrix that takes values to the sums of mirrored pairs, any middle value, and the differences."""
    identity = np.eye(count)
    pairs = count // 2
    sums = np.minimum(identity + identity[::-1], 1)[: count - pairs]
    differences = (identity - identity[::-1])[:pairs]
    return np.vstack([sums, differences])


def _folded(matrix: np.ndarray) -> np.ndarray:
    """Return F such that matrix = folding.T @ F @ folding. Half of F is zero if the matrix has a mirror symmetry."""
    rows, columns = matrix.shape
    return without_noise(np.linalg.solve(_folding(rows).T, matrix) @ np.linalg.inv(_folding(columns)))


def _from_both_faces(selector: np.ndarray) -> list:
    """Return the terms of a step that forms the sum and the difference of one value on a line's two faces.

    `selector` picks that value among those of a face.
    """
    lower, upper = _folding(2).T
    return [(np.outer(lower, selector), "lower_face"), (np.outer(upper, selector), "upper_face")]


@cache
def _stencil(size: int, points: int) -> Stencil:
    """Return the stencil for lines of `size` values, whose flux has `points` Gauss points."""
    nodes, weights = gauss(points)
    slope = point_basis(size, nodes, 1)
    end_values = point_basis(size, [0.0, 1.0])
    end_fluxes = flux_ends(points)
    within: list[Step] = [
        ("folded", [(_folding(size), "x")]),
        ("half_slope", [(_folded(slope), "folded")]),
        ("slope", [(_folding(points).T, "half_slope")]),
        ("flux", [(Weighted(points), "slope")]),
        ("half_values", [(_folded(end_values), "folded")]),
        ("values", [(_folding(2).T, "half_values")]),
    ]
    for end, name in enumerate(("lower", "upper")):
        value = np.outer(VALUE, np.eye(2)[end])
        half_flux = np.outer(HALF_FLUX, end_fluxes[end] / 2)
        share = np.outer(SHARE, np.eye(points + 1)[points])
        within.append((name, [(value, "values"), (half_flux, "flux"), (share, "weight")]))
    face: list[Step] = [
        ("jump", [(VALUE, "below"), (-VALUE, "above")]),
        ("penalty", [(SHARE, "below"), (SHARE, "above")]),
        ("force", [(-HALF_FLUX, "below"), (-HALF_FLUX, "above"), (Weighted(1, by="penalty"), "jump")]),
        ("face", [(JUMP.T, "jump"), (FORCE.T, "force")]),
    ]
    across: list[Step] = [
        ("folded_jumps", _from_both_faces(JUMP)),
        ("half_lift", [(_folded(end_fluxes.T / weights[:, None] / 2), "folded_jumps")]),
        ("lifted", [(np.eye(points), "slope"), (-_folding(points).T, "half_lift")]),
        ("total", [(Weighted(points), "lifted")]),
        ("folded_total", [(_folding(points), "total")]),
        ("folded_forces", _from_both_faces(FORCE)),
        ("half_y", [(_folded(slope.T * weights), "folded_total"), (_folded(end_values.T * [-1, 1]), "folded_forces")]),
        ("y", [(_folding(size).T, "half_y")]),
    ]
    return Stencil(points + 1, within, face, across)


def diffusion_piece(axis: int, atom: Diffusion, size: int) -> Piece:
    """Return the piece of a diffusion term along `axis`, for lines of `size` values."""
    stencil = _stencil(size, atom.points(size - 1))
    lower, upper = atom.ends
    if lower == "periodic":
        return Piece(axis, stencil, {})
    # A ghost cell beyond a side has the inner cell's value, flux and share of the penalty, times these factors.
    # At a Dirichlet side the jump is then 2 u. That is right for a derived penalty, and a given one is halved to match.
    dirichlet_share = 1.0 if atom.penalty is None else 0.0
    mirrors = {"dirichlet": (-1.0, 1.0, dirichlet_share), "neumann": (1.0, -1.0, 0.0)}
    return Piece(axis, stencil, {}, (mirrors[lower], mirrors[upper]))
