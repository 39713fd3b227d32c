"""Pole programs between Alpert coefficients, interpolation surpluses and point values.

Each is triangular in level: it reads either only finer elements (`up`) or only coarser ones (`down`).
So a tensor product of them is exact on any active set, provided that no `up` follows a `down` in another
direction. They work on [0, 1]; the caller scales for the box.
"""

from functools import cache

import numpy as np

from ..basis.alpert import two_scale
from ..basis.interpolatory import InterpolatoryBasis
from ..basis.legendre import legendre, to_points, without_noise
from .program import Factor, Pass, Program, Scale, Step, Weighted, ascend, copy, descend, merge_steps


def _on_both_halves(matrix: np.ndarray) -> np.ndarray:
    return np.kron(np.eye(2), matrix)


def _halves(matrix: np.ndarray, left: str, right: str) -> list[tuple[Factor, str]]:
    size = matrix.shape[1] // 2
    return [(matrix[:, :size], left), (matrix[:, size:], right)]


def _to_surpluses(name: str, basis: InterpolatoryBasis, root: np.ndarray, halves: np.ndarray, power: int) -> Program:
    """`root` and `halves` give an element's function at the points of [0, 1] and of its halves."""
    halves, identity = without_noise(halves), np.eye(basis.size)
    steps: list[Step] = [
        ("scaled", [(Scale((power,) * halves.shape[1]), "x")]),
        ("to_own", [(basis.old @ halves, "scaled"), *_halves(basis.old, "left", "right")]),
        ("y", [(basis.new @ halves, "scaled"), *_halves(basis.new, "left", "right"), (-basis.prediction, "to_own")]),
    ]
    return Program(name, (Pass("up", steps, [("y", [(without_noise(root), "x"), (identity, "right")])]),))


@cache
def alpert_to_surpluses(size: int, basis: InterpolatoryBasis) -> Program:
    values = legendre(size, basis.points)
    return _to_surpluses("surpluses", basis, values, np.sqrt(2) * _on_both_halves(values) @ two_scale(size)[size:].T, 1)


@cache
def differentiate(basis: InterpolatoryBasis) -> Program:
    """The cell-wise derivative, from surpluses to surpluses."""
    slopes = legendre(basis.size, basis.points, 1) @ basis.to_legendre
    return _to_surpluses("derivative", basis, slopes, 2 * _on_both_halves(slopes) @ basis.new.T, 2)


def _through_points(name: str, basis: InterpolatoryBasis, sign: int, values: str) -> Program:
    size = basis.size
    steps: list[Step] = [("y", [(np.eye(size), "x"), (sign * basis.prediction, "own")])]
    for target, rows in (("to_left", slice(0, size)), ("to_right", slice(size, None))):
        steps.append((target, [(basis.old.T[rows], "own"), (basis.new.T[rows], values)]))
    return Program(name, (Pass("down", steps, [copy("y", "x", size), copy("to_right", "x", size)]),))


@cache
def surpluses_to_values(basis: InterpolatoryBasis) -> Program:
    return _through_points("values", basis, 1, "y")


@cache
def values_to_surpluses(basis: InterpolatoryBasis) -> Program:
    return _through_points("interpolate", basis, -1, "x")


@cache
def multiply(size: int) -> Program:
    steps: list[Step] = [("y", [(Weighted(size), "x")])]
    return Program("multiply", (Pass("down", steps, steps),))


@cache
def surpluses_to_alpert(basis: InterpolatoryBasis) -> Program:
    size, identity = basis.size, np.eye(basis.size)
    halves = _on_both_halves(basis.to_legendre) @ basis.new.T / np.sqrt(2)
    steps: list[Step] = [
        ("scaled", [(Scale((-1,) * size), "x")]),
        ("first", [(identity, "left"), (halves[:size], "scaled")]),
        ("second", [(identity, "right"), (halves[size:], "scaled")]),
        *merge_steps(size, "first", "second", "to_own", "y"),
    ]
    return Program("alpert", (Pass("up", steps, [("y", [(basis.to_legendre, "x"), (identity, "right")])]),))


def _degree_change(high: int, low: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From [the cell's Legendre coefficients above degree k; wavelets] to: low wavelets, and those on each half.

    The lower wavelets are orthogonal to the cell's lower coefficients, so only the upper ones travel.
    """
    split = two_scale(high).T[:, low:]
    lower_wavelets = two_scale(low)[low:] @ np.vstack([split[:low], split[high : high + low]])
    return without_noise(lower_wavelets), split[low:high], split[high + low :]


@cache
def lower_degree(high: int, low: int) -> Program:
    """L2 projection from Alpert wavelets of `high` coefficients to those of `low`."""
    extra = high - low
    steps: list[Step] = [
        (target, [(matrix[:, :extra], "own"), (matrix[:, extra:], "x")])
        for target, matrix in zip(("y", "to_left", "to_right"), _degree_change(high, low))
    ]
    root: list[Step] = [("y", [(np.eye(high)[:low], "x")]), ("to_right", [(np.eye(high)[low:], "x")])]
    return Program("lower", (Pass("down", steps, root),))


@cache
def raise_degree(low: int, high: int) -> Program:
    """The transpose of `lower_degree`, which is exact."""
    extra = high - low
    parts = list(zip(_degree_change(high, low), ("x", "left", "right")))
    steps: list[Step] = [
        ("to_own", [(matrix.T[:extra], source) for matrix, source in parts]),
        ("y", [(matrix.T[extra:], source) for matrix, source in parts]),
    ]
    root: list[Step] = [("y", [(np.eye(high)[:, :low], "x"), (np.eye(high)[:, low:], "right")])]
    return Program("raise", (Pass("up", steps, root),))


@cache
def unchanged(size: int) -> Program:
    return Program("copy", (Pass("down", [copy("y", "x", size)], [copy("y", "x", size)]),))


@cache
def alpert_to_points(size: int) -> Program:
    """Unlike the others it is not triangular, and needs a full grid. An element's block takes one leaf's values."""
    return Program("points", (descend(size), Pass("leaves", [("y", [(to_points(size), "own")])], [])))


@cache
def points_to_alpert(size: int) -> Program:
    return Program("moments", (Pass("leaves", [("to_own", [(to_points(size).T, "x")])], []), ascend(size)))
