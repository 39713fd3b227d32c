"""Chebyshev's iteration for a shifted system."""

import math
from collections.abc import Callable

import numpy as np

from ..actions.action import Action
from ..device.algebra import Combination
from ..device.launch import Vector


def shifted_solver(operator: Action) -> Callable[[Vector, float, float], None]:
    """solve(x, gamma, largest) makes x = (1 + gamma A)^-1 x, for A with eigenvalues from 0 to `largest`.

    Chebyshev's iteration needs no inner product, and so no wait.
    """
    space, x = operator.space, Vector()
    rest, change, product = (space.new_array() for _ in range(3))
    length = space.grid.arrays.length(space.block)
    begin = Combination(space.runtime, length, [rest, change, x], [x])
    advance = Combination(space.runtime, length, [rest, change, x], [rest, change, product, x])

    def solve(given: Vector, gamma: float, largest: float) -> None:
        x.point_at(given)
        radius = gamma * largest / 2
        centre, root = 1 + radius, math.sqrt(1 + 2 * radius)
        begin.set([1, 1 / centre, 1 / centre])
        begin()
        ratio = radius / centre
        for _ in range(math.ceil(math.log(np.finfo(space.dtype).eps ** 0.6) / math.log((root - 1) / (root + 1)))):
            operator.enqueue(change, product)
            previous, ratio = ratio, 1 / (2 * centre / radius - ratio)
            new_rest = np.array([1, -1, -gamma, 0])
            new_change = 2 * ratio / radius * new_rest + [0, ratio * previous, 0, 0]
            advance.set([new_rest, new_change, new_change + [0, 0, 0, 1]])
            advance()

    return solve
