"""Pole programs between Alpert coefficients and a derivative's values at any Gauss rule's points or on faces.

Those on leaves give each element's block to one leaf of its pole. So they suit the last direction of a chain, or
any direction of a full grid. Those on parts suit any direction of any set (see signed.py). All work on [0, 1].

The derivative is that of each partial sum. Partial sums of the derivative would not integrate by parts against the
terms on the faces, and transport would be unstable.
"""

from functools import cache

import numpy as np

from ..basis.legendre import gauss, legendre, without_noise
from .program import Pass, Program, Scale, Step, ascend, descend, merge_steps


def _values(size: int, points: int, order: int) -> np.ndarray:
    return without_noise(legendre(size, gauss(points)[0], order))


def _moments(size: int, points: int, order: int) -> np.ndarray:
    return _values(size, points, order).T * gauss(points)[1]


def _from_leaves(name: str, matrix: np.ndarray, power: int) -> Program:
    size, rows = matrix.shape
    steps: list[Step] = [("scaled", [(Scale((power,) * rows), "x")]), ("to_own", [(matrix, "scaled")])]
    return Program(name, (Pass("leaves", steps, []), ascend(size)))


@cache
def at_leaves(size: int, points: int, order: int) -> Program:
    steps: list[Step] = [
        ("values", [(_values(size, points, order), "own")]),
        ("y", [(Scale((1 + 2 * order,) * points), "values")]),
    ]
    return Program("at leaves", (descend(size), Pass("leaves", steps, [])))


@cache
def over_leaves(size: int, points: int, order: int) -> Program:
    """The integrals of such values times each basis function."""
    return _from_leaves("over leaves", _moments(size, points, order), 2 * order - 1)


@cache
def at_faces(size: int, from_above: bool, order: int) -> Program:
    """The limits from one side on a leaf's lower and upper face. Beyond an end lies the other end."""
    trace, cells = (
        legendre(size, [0 if from_above else 1], order),
        ("own", "after") if from_above else ("before", "own"),
    )
    steps: list[Step] = [(f"end_{end}", [(np.eye(2)[:, [end]] @ trace, cell)]) for end, cell in enumerate(cells)]
    steps.append(("y", [(Scale((1 + 2 * order,) * 2, cell), f"end_{end}") for end, cell in enumerate(cells)]))
    return Program("at faces", (descend(size), Pass("leaves", steps, [])))


@cache
def over_faces(size: int, order: int) -> Program:
    """Values on a leaf's two faces, times its own limits there."""
    return _from_leaves("over faces", legendre(size, [0, 1], order).T, 1 + 2 * order)


@cache
def at_parts(size: int, points: int, order: int) -> Program:
    """A root has one part, and repeats it, so that no function is taken of a value that u never has."""
    down, values = descend(size), _values(size, points, order)
    rows = [np.kron(part[:, None], values) for part in np.diag([1, 2, 2]) ** (0.5 + order)]
    steps: list[Step] = [
        ("values", list(zip(rows, ("own", "to_left", "to_right")))),
        ("y", [(Scale((1 + 2 * order,) * 3 * points), "values")]),
    ]
    root: Step = ("y", [(np.tile(values, (3, 1)), "x")])
    return Program("at parts", (Pass("down", [*down.steps, *steps], [*down.root, root]),))


@cache
def over_parts(size: int, points: int, order: int) -> Program:
    identity, moments = np.eye(size), _moments(size, points, order)
    whole, left, right = (np.kron(part, moments) for part in np.eye(3))
    steps: list[Step] = [
        ("scaled", [(Scale((2 * order - 1,) * 3 * points), "x")]),
        ("first", [(identity, "left"), (left * 2 ** (order - 0.5), "scaled")]),
        ("second", [(identity, "right"), (right * 2 ** (order - 0.5), "scaled")]),
        *merge_steps(size, "first", "second", "cell", "y"),
        ("to_own", [(identity, "cell"), (-whole, "scaled")]),
    ]
    return Program("over parts", (Pass("up", steps, [("y", [(identity, "right"), (right, "x")])]),))
