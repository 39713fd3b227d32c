"""Interior-penalty diffusion as a piece of the cell kernel.

On a line, the slope u' is taken at some Gauss points. Times their weights, those are the values of the flux, which
is a polynomial too and so has limits on the faces. One more weight is the cell's share of the penalty.
"""

from functools import cache

import numpy as np

from ...basis.averaging import flux_ends
from ...basis.legendre import gauss, point_basis, without_noise
from ...forms.bilinear import Diffusion
from ...sweeps.program import Step, Weighted
from .piece import Piece, Stencil


def _folding(count: int) -> np.ndarray:
    """Takes values to the sums of mirrored pairs, then the middle one if there is one, then the differences."""
    identity, half = np.eye(count), count // 2
    return np.vstack([np.minimum(identity + identity[::-1], 1)[: count - half], (identity - identity[::-1])[:half]])


def _between(matrix: np.ndarray) -> np.ndarray:
    """F with matrix = folding.T @ F @ folding. Half of it is zero if the matrix has a mirror symmetry."""
    return without_noise(np.linalg.solve(_folding(len(matrix)).T, matrix) @ np.linalg.inv(_folding(matrix.shape[1])))


@cache
def _stencil(size: int, points: int) -> Stencil:
    nodes, weights = gauss(points)
    slope, values, ends = point_basis(size, nodes, 1), point_basis(size, [0.0, 1.0]), flux_ends(points)
    pair, row = np.eye(2), np.eye(3)
    within: list[Step] = [
        ("folded", [(_folding(size), "x")]),
        ("half_slope", [(_between(slope), "folded")]),
        ("slope", [(_folding(points).T, "half_slope")]),
        ("flux", [(Weighted(points), "slope")]),
        ("half_values", [(_between(values), "folded")]),
        ("values", [(_folding(2).T, "half_values")]),
    ]
    # A neighbour gets the value, half the flux and the share of the penalty.
    for end, name in enumerate(("lower", "upper")):
        parts = [(np.outer(row[0], pair[end]), "values"), (np.outer(row[1], ends[end] / 2), "flux")]
        within.append((name, [*parts, (np.outer(row[2], np.eye(points + 1)[points]), "weight")]))

    def on_both_faces(index: int) -> list:
        return [
            (np.outer(_folding(2)[:, end], pair[index]), name) for end, name in enumerate(("lower_face", "upper_face"))
        ]

    # A face has the jump, and the force on the cell below it.
    face: list[Step] = [
        ("jump", [(row[:1], "below"), (-row[:1], "above")]),
        ("penalty", [(row[2:], "below"), (row[2:], "above")]),
        ("force", [(-row[1:2], "below"), (-row[1:2], "above"), (Weighted(1, by="penalty"), "jump")]),
        ("face", [(pair[:, :1], "jump"), (pair[:, 1:], "force")]),
    ]
    across: list[Step] = [
        ("folded_jumps", on_both_faces(0)),
        ("half_lift", [(_between(ends.T / weights[:, None] / 2), "folded_jumps")]),
        ("lifted", [(np.eye(points), "slope"), (-_folding(points).T, "half_lift")]),
        ("total", [(Weighted(points), "lifted")]),
        ("folded_total", [(_folding(points), "total")]),
        ("folded_forces", on_both_faces(1)),
        ("half_y", [(_between(slope.T * weights), "folded_total"), (_between(values.T * [-1, 1]), "folded_forces")]),
        ("y", [(_folding(size).T, "half_y")]),
    ]
    return Stencil(points + 1, within, face, across)


def diffusion_piece(axis: int, atom: Diffusion, size: int) -> Piece:
    # The odd mirror doubles the jump. That is right for a derived penalty, and a given one is halved to match.
    mirrors = {"dirichlet": (-1.0, 1.0, float(atom.penalty is None)), "neumann": (1.0, -1.0, 0.0)}
    lower, upper = atom.ends
    return Piece(
        axis,
        _stencil(size, atom.points(size - 1)),
        {},
        None if lower == "periodic" else (mirrors[lower], mirrors[upper]),
    )
