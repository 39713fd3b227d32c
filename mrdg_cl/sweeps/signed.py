"""Pole programs of signed Gauss quadrature, which docs/method.md explains.

An element has three parts, each with its own Gauss points: its whole support, where the sum up to its parent counts
negatively, and its two halves, where the sum up to itself counts. Along a pole they telescope to the rule on the
leaves. A root has only a right half.

`size` is the degree plus one, which is also the number of points, and `parts` says which parts a block holds.
Weighted values are those times the square roots of the quadrature weights, with which no program needs a scale.
"""

from functools import cache

import numpy as np

from ..basis.legendre import gauss, to_points
from .program import Pass, Program, Scale, Step, Weighted, ascend, descend, merge_steps

WHOLE = 0
LEFT = 1
RIGHT = 2
PARTS = (WHOLE, LEFT, RIGHT)
PART_VALUES = ("own", "to_left", "to_right")  # the values of `descend` with each part's Legendre coefficients
Parts = tuple[int, ...]


def _values(size: int, parts: Parts, part: int) -> np.ndarray:
    """Return the matrix from Legendre coefficients on `part` to a block of `parts`, with zeros for other parts."""
    return np.kron((np.array(parts) == part)[:, None], to_points(size))


@cache
def spread(size: int, parts: Parts) -> Program:
    """Return the program from Alpert coefficients to the partial sums' weighted values on the parts.

    The program reads only coarser elements, so one sweep for each direction is exact on any active set.
    """
    down = descend(size)
    values: Step = ("y", [(_values(size, parts, part), PART_VALUES[part]) for part in parts])
    root: Step = ("y", [(_values(size, parts, RIGHT), "x")])
    return Program("spread", (Pass("down", [*down.steps, values], [*down.root, root]),))


@cache
def partial_sums(size: int, parts: Parts) -> Program:
    """Return the program from Alpert coefficients on [0, 1] to the partial sums' plain values on the parts."""
    down = descend(size)
    _, weights = gauss(size)
    unweighting = np.tile(weights**-0.5, len(parts))
    matrices = [unweighting[:, None] * _values(size, parts, part) for part in PARTS]
    part_scales = (1, 2**0.5, 2**0.5)  # the halves are one level deeper
    steps: list[Step] = [
        ("values", [(matrices[part] * part_scales[part], PART_VALUES[part]) for part in parts]),
        ("y", [(Scale((1,) * len(unweighting)), "values")]),
    ]
    root: Step = ("y", [(matrices[RIGHT], "x")])
    return Program("sums", (Pass("down", [*down.steps, *steps], [*down.root, root]),))


def collecting_pass(whole: np.ndarray, left: np.ndarray, right: np.ndarray, root: np.ndarray, source: str) -> Pass:
    """Return the upward pass that sums the parts' integrals, with their signs, into Alpert coefficients.

    `whole`, `left` and `right` take the value `source` to each part's Legendre moments. `root` does so for a root's x.
    """
    size = len(whole)
    identity = np.eye(size)
    steps: list[Step] = [
        ("first", [(identity, "left"), (left, source)]),
        ("second", [(identity, "right"), (right, source)]),
        *merge_steps(size, "first", "second", "cell", "y"),
        ("to_own", [(identity, "cell"), (-whole, source)]),
    ]
    return Pass("up", steps, [("y", [(identity, "right"), (root, "x")])])


@cache
def collect(size: int, parts: Parts) -> Program:
    """Return the program from weighted values on the parts to Alpert coefficients: `spread`'s transpose, with signs."""
    whole, left, right = (_values(size, parts, part).T for part in PARTS)
    return Program("collect", (collecting_pass(whole, left, right, root=right, source="x"),))


@cache
def weigh(size: int) -> Program:
    """Return the program that multiplies by the weights at the leaves' Gauss points, from Alpert coefficients and back.

    In the last direction, where only the leaves are left to visit, this stands for `spread`, a product and `collect`.
    """
    steps: list[Step] = [
        ("values", [(to_points(size), "own")]),
        ("product", [(Weighted(size), "values")]),
        ("to_own", [(to_points(size).T, "product")]),
    ]
    return Program("weigh", (descend(size), Pass("leaves", steps, []), ascend(size)))
