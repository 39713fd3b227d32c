"""The preconditioned conjugate gradient method."""

import numpy as np

from ..actions.action import Action
from ..device.launch import Vector

MOST_ITERATIONS = 200
TOLERANCE_EXPONENT = 0.75  # the squared norm of the residual must fall by the machine epsilon to this power


class ConjugateGradients:
    """A solver of A x = b, for a symmetric positive definite A and such a preconditioner P that approximates A^-1."""

    def __init__(self, operator: Action, preconditioner: Action) -> None:
        layout = operator.layout
        self._operator = operator
        self._preconditioner = preconditioner
        self._solution = Vector()
        self._residual = layout.new_vector()
        self._preconditioned = layout.new_vector()  # P times the residual
        self._direction = layout.new_vector()
        self._product = layout.new_vector()  # A times the direction
        self._dot = layout.inner_product()
        self._advance = layout.combination(
            [self._solution, self._residual], [self._solution, self._residual, self._direction, self._product]
        )
        self._update_direction = layout.combination([self._direction], [self._preconditioned, self._direction])

    def solve(self, right_side: Vector, out: Vector, scale: float = 1.0) -> None:
        """Write the solution of A x = `right_side` to `out`, starting from P times the right side.

        The iteration ends when r . P r, for the residual r, is small beside b . P b, or silently after
        MOST_ITERATIONS. Inner products multiply both vectors by `scale`, which keeps their squares in range.
        """
        layout = self._operator.layout
        self._solution.point_at(out)
        self._preconditioner.enqueue(right_side, out)
        threshold = np.finfo(layout.runtime.dtype).eps ** TOLERANCE_EXPONENT * self._dot(right_side, out, scale)

        layout.copy(self._residual, right_side)
        layout.copy(self._direction, out)  # the first iteration multiplies this by zero, so it must be finite
        self._operator.enqueue(out, self._product)
        self._advance.set([[1, 0, 0, 0], [0, 1, 0, -1]])
        self._advance()

        previous_squared_norm = np.inf
        for _ in range(MOST_ITERATIONS):
            self._preconditioner.enqueue(self._residual, self._preconditioned)
            squared_norm = self._dot(self._residual, self._preconditioned, scale)
            if not squared_norm > threshold:  # NaN ends the iteration too
                break
            self._update_direction.set([1, squared_norm / previous_squared_norm])
            self._update_direction()
            self._operator.enqueue(self._direction, self._product)
            step = squared_norm / self._dot(self._direction, self._product, scale)
            self._advance.set([[1, 0, step, 0], [0, 1, 0, -step]])
            self._advance()
            previous_squared_norm = squared_norm
