"""A variable mass matrix together with its inverse."""

from functools import cached_property

from ..actions.action import Action
from ..device.launch import Vector
from .conjugate_gradients import ConjugateGradients


class Mass:
    """A mass matrix, given by the symmetric positive definite action W that time steps use as its inverse.

    Attributes:
        inverse: The action W.
        product: The multiplication by the mass. Unless the pair `is_exact`, this only approximates W^-1.
    """

    def __init__(self, product: Action, inverse: Action, is_exact: bool) -> None:
        self.product = product
        self.inverse = inverse
        self._is_exact = is_exact

    @cached_property
    def _solver(self) -> ConjugateGradients:
        """The solver of W x = b, preconditioned with the approximate mass."""
        return ConjugateGradients(self.inverse, preconditioner=self.product)

    def momentum(self, velocity: Vector, out: Vector, scale: float) -> None:
        """Write the momentum W^-1 `velocity` to `out`. `scale` keeps the squares in any inner products in range.

        No time step needs the momentum, only the energy does, so it can afford conjugate gradients.
        """
        if self._is_exact:
            self.product.enqueue(velocity, out)
        else:
            self._solver.solve(velocity, out, scale)
