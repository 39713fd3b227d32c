"""The squared form, sum G^T S S G, which no medium and no active set can make negative (see docs/method.md)."""

from functools import reduce

from ...actions.action import Action, Composition, Sum
from ...forms.bilinear import boundary_face
from ...functions.function import Function
from ...functions.tree import apply
from ...operators.binding import BoundForm
from ...operators.lowering.signed import SignedProduct
from ...space.space import Space
from ..problem.boundary import Side, Sides
from . import forms
from .medium import Medium


class SquaredForm:
    """All of it but the penalty."""

    def __init__(self, space: Space, medium: Medium, sides: Sides) -> None:
        self._space, self._medium, self._sides = space, medium, sides
        self._speed = self.product_with(Function(apply("sqrt", medium.c2.node), f"The root of {medium.c2.name}"))

    def product_with(self, function: Function) -> Action:
        return SignedProduct(self._space, function, projected=not self._medium.is_exact)

    def _divergence_of(self, axis: int, slope: Action) -> Action:
        return reduce(
            Composition, [BoundForm(self._space, forms.gradient(self._sides[axis]).T), self._speed, self._speed, slope]
        )

    def operator(self) -> Action:
        slopes = [BoundForm(self._space, forms.gradient(pair)) for pair in self._sides]
        return Sum(*(self._divergence_of(axis, slope) for axis, slope in enumerate(slopes)))

    def dirichlet_load(self, side: Side) -> Action:
        """The data's own part in G, moved to the right-hand side."""
        return self._divergence_of(side.axis, BoundForm(self._space, -side.normal * boundary_face(side.axis, side.end)))
