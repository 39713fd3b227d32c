"""Pole programs between Alpert coefficients, interpolation surpluses and point values.

Unless its docstring says otherwise, each program is triangular in level: it reads either only finer elements (`up`)
or only coarser ones (`down`). So a tensor product of them is exact on any active set, provided that no `up` follows
a `down` in another direction. They work on [0, 1], and the caller scales for the box. `size` is the degree plus one.
"""

from functools import cache

import numpy as np

from ..basis.alpert import two_scale
from ..basis.interpolatory import InterpolatoryBasis
from ..basis.legendre import legendre, to_points, without_noise
from .program import Factor, Pass, Program, Scale, Step, Weighted, ascend, copy, descend, merge_steps


def _on_both_halves(matrix: np.ndarray) -> np.ndarray:
    """Return the matrix that applies `matrix` to each half of [left; right]."""
    return np.kron(np.eye(2), matrix)


def _terms_of_halves(matrix: np.ndarray) -> list[tuple[Factor, str]]:
    """Return the terms of matrix @ [left; right]."""
    size = matrix.shape[1] // 2
    return [(matrix[:, :size], "left"), (matrix[:, size:], "right")]


def _to_surpluses(name: str, basis: InterpolatoryBasis, root: np.ndarray, halves: np.ndarray, power: int) -> Program:
    """Return the program for the surpluses of a sum of hierarchical functions, whose coefficients are the input.

    `root` gives a root's function at the points of [0, 1]. `halves` gives any other element's function at the points
    of its two halves, and `power` says how that scales with the depth.
    """
    halves = without_noise(halves)
    steps: list[Step] = [
        ("scaled", [(Scale((power,) * halves.shape[1]), "x")]),
        ("to_own", [(basis.old @ halves, "scaled"), *_terms_of_halves(basis.old)]),
        ("y", [(basis.new @ halves, "scaled"), *_terms_of_halves(basis.new), (-basis.prediction, "to_own")]),
    ]
    root_step: Step = ("y", [(without_noise(root), "x"), (np.eye(basis.size), "right")])
    return Program(name, (Pass("up", steps, [root_step]),))


@cache
def alpert_to_surpluses(size: int, basis: InterpolatoryBasis) -> Program:
    """Return the program from Alpert coefficients to the surpluses of the function's interpolant."""
    values = legendre(size, basis.points)
    wavelet_values = np.sqrt(2) * _on_both_halves(values) @ two_scale(size)[size:].T
    return _to_surpluses("surpluses", basis, values, wavelet_values, power=1)


@cache
def differentiate(basis: InterpolatoryBasis) -> Program:
    """Return the program from a function's surpluses to those of its cell-wise derivative."""
    slopes = legendre(basis.size, basis.points, 1) @ basis.to_legendre
    wavelet_slopes = 2 * _on_both_halves(slopes) @ basis.new.T
    return _to_surpluses("derivative", basis, slopes, wavelet_slopes, power=2)


def _with_prediction(name: str, basis: InterpolatoryBasis, sign: int, values: str) -> Program:
    """Return the program y = x + sign * p, where p is the interpolant of the coarser levels at an element's points.

    `values` is "x" or "y", whichever of the two holds point values rather than surpluses.
    """
    size = basis.size
    steps: list[Step] = [
        ("y", [(np.eye(size), "x"), (sign * basis.prediction, "own")]),
        ("to_left", [(basis.old.T[:size], "own"), (basis.new.T[:size], values)]),
        ("to_right", [(basis.old.T[size:], "own"), (basis.new.T[size:], values)]),
    ]
    return Program(name, (Pass("down", steps, [copy("y", "x", size), copy("to_right", "x", size)]),))


@cache
def surpluses_to_values(basis: InterpolatoryBasis) -> Program:
    """Return the program from surpluses to the values at each element's own points."""
    return _with_prediction("values", basis, sign=1, values="y")


@cache
def values_to_surpluses(basis: InterpolatoryBasis) -> Program:
    """Return the program from the values at each element's own points to surpluses."""
    return _with_prediction("interpolate", basis, sign=-1, values="x")


@cache
def multiply(size: int) -> Program:
    """Return the program that multiplies each block by its block of weights, entry by entry."""
    steps: list[Step] = [("y", [(Weighted(size), "x")])]
    return Program("multiply", (Pass("down", steps, steps),))


@cache
def surpluses_to_alpert(basis: InterpolatoryBasis) -> Program:
    """Return the program from an interpolant's surpluses to its Alpert coefficients of the same degree."""
    size = basis.size
    identity = np.eye(size)
    halves = _on_both_halves(basis.to_legendre) @ basis.new.T / np.sqrt(2)
    steps: list[Step] = [
        ("scaled", [(Scale((-1,) * size), "x")]),
        ("first", [(identity, "left"), (halves[:size], "scaled")]),
        ("second", [(identity, "right"), (halves[size:], "scaled")]),
        *merge_steps(size, "first", "second", "to_own", "y"),
    ]
    root: Step = ("y", [(basis.to_legendre, "x"), (identity, "right")])
    return Program("alpert", (Pass("up", steps, [root]),))


def _degree_change(high: int, low: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return three matrices that act on [a cell's Legendre coefficients from `low` on; its wavelets of size `high`].

    They give the wavelets of size `low`, and the Legendre coefficients from `low` on of the left and the right half.
    The lower wavelets are orthogonal to the cell's lower coefficients, so only the upper ones travel along the tree.
    """
    split = two_scale(high).T[:, low:]
    lower_wavelets = two_scale(low)[low:] @ np.vstack([split[:low], split[high : high + low]])
    return without_noise(lower_wavelets), split[low:high], split[high + low :]


@cache
def lower_degree(high: int, low: int) -> Program:
    """Return the program for the L2 projection from Alpert coefficients of size `high` to those of size `low`."""
    extra = high - low
    steps: list[Step] = [
        (target, [(matrix[:, :extra], "own"), (matrix[:, extra:], "x")])
        for target, matrix in zip(("y", "to_left", "to_right"), _degree_change(high, low))
    ]
    root: list[Step] = [("y", [(np.eye(high)[:low], "x")]), ("to_right", [(np.eye(high)[low:], "x")])]
    return Program("lower", (Pass("down", steps, root),))


@cache
def raise_degree(low: int, high: int) -> Program:
    """Return the program that embeds Alpert coefficients of size `low` in size `high`: `lower_degree`'s transpose."""
    extra = high - low
    terms = list(zip(_degree_change(high, low), ("x", "left", "right")))
    steps: list[Step] = [
        ("to_own", [(matrix.T[:extra], source) for matrix, source in terms]),
        ("y", [(matrix.T[extra:], source) for matrix, source in terms]),
    ]
    root: list[Step] = [("y", [(np.eye(high)[:, :low], "x"), (np.eye(high)[:, low:], "right")])]
    return Program("raise", (Pass("up", steps, root),))


@cache
def unchanged(size: int) -> Program:
    """Return the program y = x."""
    steps = [copy("y", "x", size)]
    return Program("copy", (Pass("down", steps, steps),))


@cache
def alpert_to_points(size: int) -> Program:
    """Return the program from Alpert coefficients to Gauss point values, times the square roots of their weights.

    Each element's block takes the values of one leaf. The program is not triangular, and needs a full grid.
    """
    steps: list[Step] = [("y", [(to_points(size), "own")])]
    return Program("points", (descend(size), Pass("leaves", steps, [])))


@cache
def points_to_alpert(size: int) -> Program:
    """Return the inverse of the program `alpert_to_points`. It is not triangular either, and needs a full grid."""
    steps: list[Step] = [("to_own", [(to_points(size).T, "x")])]
    return Program("moments", (Pass("leaves", steps, []), ascend(size)))
