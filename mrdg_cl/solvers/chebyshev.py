"""Chebyshev's iteration for a shifted system. It needs no inner product, and so no wait."""

import math
from collections.abc import Callable

import numpy as np

from ..actions.action import Action
from ..device.launch import Vector

TOLERANCE_EXPONENT = 0.6  # the error must fall by the machine epsilon to this power


def shifted_solver(operator: Action) -> Callable[[Vector, float, float], None]:
    """Return a function `solve(x, gamma, largest)` that replaces x with (1 + gamma A)^-1 x.

    The eigenvalues of the operator A must lie between 0 and `largest`.
    """
    layout = operator.layout
    log_tolerance = math.log(np.finfo(layout.runtime.dtype).eps ** TOLERANCE_EXPONENT)
    solution = Vector()
    residual = layout.new_vector()
    correction = layout.new_vector()
    product = layout.new_vector()  # A times the correction
    start = layout.combination([residual, correction, solution], [solution])
    advance = layout.combination([residual, correction, solution], [residual, correction, product, solution])

    def solve(x: Vector, gamma: float, largest: float) -> None:
        # The spectrum of 1 + gamma A lies within `radius` of `centre`.
        radius = gamma * largest / 2
        centre = 1 + radius
        root_of_condition = math.sqrt(1 + 2 * radius)
        convergence_factor = (root_of_condition - 1) / (root_of_condition + 1)

        solution.point_at(x)
        start.set([1, 1 / centre, 1 / centre])
        start()
        ratio = radius / centre  # of two successive Chebyshev polynomials at centre / radius
        for _ in range(math.ceil(log_tolerance / math.log(convergence_factor))):
            operator.enqueue(correction, product)
            previous_ratio = ratio
            ratio = 1 / (2 * centre / radius - previous_ratio)
            # Each row gives a new vector in terms of the old residual, correction, product and solution.
            residual_row = np.array([1, -1, -gamma, 0])
            correction_row = 2 * ratio / radius * residual_row + [0, ratio * previous_ratio, 0, 0]
            solution_row = correction_row + [0, 0, 0, 1]
            advance.set([residual_row, correction_row, solution_row])
            advance()

    return solve
