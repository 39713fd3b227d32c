"""Pole programs between Alpert coefficients and a derivative's values at any Gauss rule's points or on faces.

The programs on leaves and faces give each element's block to one leaf of its pole. So they suit the last direction
of a chain, or any direction of a full grid. The programs on parts suit any direction of any set (see signed.py).

All work on [0, 1]. `size` is the degree plus one, `points` the number of Gauss points, and `order` that of the
derivative. The derivative is that of each partial sum. Partial sums of the derivative would not integrate by parts
against the terms on the faces, and transport would be unstable.
"""

from functools import cache

import numpy as np

from ..basis.legendre import gauss, legendre, without_noise
from .program import Pass, Program, Scale, Step, ascend, descend
from .signed import PART_VALUES, collecting_pass


def _values(size: int, points: int, order: int) -> np.ndarray:
    """Return the matrix from Legendre coefficients to a derivative's values at the Gauss points."""
    nodes, _ = gauss(points)
    return without_noise(legendre(size, nodes, order))


def _moments(size: int, points: int, order: int) -> np.ndarray:
    """Return the matrix from values at the Gauss points to integrals against a derivative of each polynomial."""
    _, weights = gauss(points)
    return _values(size, points, order).T * weights


def _from_leaves(name: str, matrix: np.ndarray, power: int) -> Program:
    """Return a program that scales each leaf's input by `power`, applies `matrix`, and ascends to wavelets."""
    size, rows = matrix.shape
    steps: list[Step] = [("scaled", [(Scale((power,) * rows), "x")]), ("to_own", [(matrix, "scaled")])]
    return Program(name, (Pass("leaves", steps, []), ascend(size)))


@cache
def at_leaves(size: int, points: int, order: int) -> Program:
    """Return the program that evaluates a derivative at the Gauss points of each leaf."""
    steps: list[Step] = [
        ("values", [(_values(size, points, order), "own")]),
        ("y", [(Scale((1 + 2 * order,) * points), "values")]),
    ]
    return Program("at leaves", (descend(size), Pass("leaves", steps, [])))


@cache
def over_leaves(size: int, points: int, order: int) -> Program:
    """Return the program that integrates values at the leaves' Gauss points against the basis's derivatives."""
    return _from_leaves("over leaves", _moments(size, points, order), 2 * order - 1)


@cache
def at_faces(size: int, from_above: bool, order: int) -> Program:
    """Return the program for a derivative's limits from one side on each leaf's lower and upper face.

    Beyond one end of the interval lies the other end.
    """
    if from_above:
        trace = legendre(size, [0], order)
        cells = ("own", "after")
    else:
        trace = legendre(size, [1], order)
        cells = ("before", "own")
    steps: list[Step] = [(f"end_{end}", [(np.eye(2)[:, [end]] @ trace, cell)]) for end, cell in enumerate(cells)]
    steps.append(("y", [(Scale((1 + 2 * order,) * 2, cell), f"end_{end}") for end, cell in enumerate(cells)]))
    return Program("at faces", (descend(size), Pass("leaves", steps, [])))


@cache
def over_faces(size: int, order: int) -> Program:
    """Return the program that tests values on each leaf's two faces with the basis's derivatives inside the leaf."""
    return _from_leaves("over faces", legendre(size, [0, 1], order).T, 1 + 2 * order)


@cache
def at_parts(size: int, points: int, order: int) -> Program:
    """Return the program that evaluates a derivative at the Gauss points of each element's three parts.

    A root has one part and repeats it, so that no function is ever applied to a value that the field does not have.
    """
    down = descend(size)
    values = _values(size, points, order)
    part_scales = np.diag([1, 2, 2]) ** (0.5 + order)  # the halves are one level deeper
    matrices = [np.kron(scales[:, None], values) for scales in part_scales]
    steps: list[Step] = [
        ("values", list(zip(matrices, PART_VALUES))),
        ("y", [(Scale((1 + 2 * order,) * 3 * points), "values")]),
    ]
    root: Step = ("y", [(np.tile(values, (3, 1)), "x")])
    return Program("at parts", (Pass("down", [*down.steps, *steps], [*down.root, root]),))


@cache
def over_parts(size: int, points: int, order: int) -> Program:
    """Return the program that integrates values on the parts, with their signs, against the basis's derivatives."""
    moments = _moments(size, points, order)
    whole, left, right = (np.kron(selector, moments) for selector in np.eye(3))
    half_scale = 2 ** (order - 0.5)  # the halves are one level deeper
    scaling: Step = ("scaled", [(Scale((2 * order - 1,) * 3 * points), "x")])
    up = collecting_pass(whole, left * half_scale, right * half_scale, root=right, source="scaled")
    return Program("over parts", (Pass("up", [scaling, *up.steps], up.root),))
