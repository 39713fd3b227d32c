"""Pole programs of signed Gauss quadrature, which docs/method.md explains.

An element has three parts, each with its own Gauss points: its whole support, where the sum up to its parent counts
negatively, and its two halves, where the sum up to itself counts. Along a pole they telescope to the rule on the
leaves. A root has only a right half. Values are times the roots of their weights, so no program needs a scale.
"""

from functools import cache

import numpy as np

from ..basis.legendre import gauss, to_points
from .program import Pass, Program, Scale, Step, Weighted, ascend, descend, merge_steps

WHOLE, LEFT, RIGHT = PARTS = (0, 1, 2)
Parts = tuple[int, ...]


def _values(size: int, parts: Parts, part: int) -> np.ndarray:
    """From Legendre coefficients on one part to its rows among those of `parts`."""
    return np.kron((np.array(parts) == part)[:, None], to_points(size))


@cache
def spread(size: int, parts: Parts) -> Program:
    """E. It reads only coarser elements, so one sweep for each direction is exact on any active set."""
    down, sources = descend(size), ("own", "to_left", "to_right")
    values: Step = ("y", [(_values(size, parts, part), sources[part]) for part in parts])
    root: Step = ("y", [(_values(size, parts, RIGHT), "x")])
    return Program("spread", (Pass("down", [*down.steps, values], [*down.root, root]),))


@cache
def partial_sums(size: int, parts: Parts) -> Program:
    """As `spread`, but the plain values on [0, 1]."""
    down, sources, plain = descend(size), ("own", "to_left", "to_right"), np.tile(gauss(size)[1] ** -0.5, len(parts))
    rows = [plain[:, None] * _values(size, parts, part) for part in PARTS]
    steps: list[Step] = [
        ("values", [(rows[part] * (1 if part == WHOLE else 2**0.5), sources[part]) for part in parts]),
        ("y", [(Scale((1,) * len(plain)), "values")]),
    ]
    return Program("sums", (Pass("down", [*down.steps, *steps], [*down.root, ("y", [(rows[RIGHT], "x")])]),))


@cache
def collect(size: int, parts: Parts) -> Program:
    """The transpose of E, with the signs."""
    identity, (whole, left, right) = np.eye(size), (_values(size, parts, part).T for part in PARTS)
    steps: list[Step] = [
        ("first", [(identity, "left"), (left, "x")]),
        ("second", [(identity, "right"), (right, "x")]),
        *merge_steps(size, "first", "second", "cell", "y"),
        ("to_own", [(identity, "cell"), (-whole, "x")]),
    ]
    return Program("collect", (Pass("up", steps, [("y", [(identity, "right"), (right, "x")])]),))


@cache
def weigh(size: int) -> Program:
    """E, the weights and E's transpose in the last direction, where only the leaves are left to visit."""
    steps: list[Step] = [
        ("values", [(to_points(size), "own")]),
        ("product", [(Weighted(size), "values")]),
        ("to_own", [(to_points(size).T, "product")]),
    ]
    return Program("weigh", (descend(size), Pass("leaves", steps, []), ascend(size)))
