"""The squared form, the sum of G^T S S G over the axes, which no medium and no active set can make negative.

G is the discrete derivative, and S the product with the root of a by signed quadrature. docs/method.md defines both.
"""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ...actions.action import Action, Composition, Sum
from ...forms.bilinear import Form, boundary_face
from ...functions.function import Function
from ...functions.tree import apply
from ...operators.binding import BoundForm
from ...operators.lowering.signed import SignedProduct
from ...space.base import BaseSpace
from ...space.space import Space
from ...space.summary import summary_of
from ..problem.boundary import Side
from . import forms
from .penalty import Penalties
from .scheme import Scheme, conditions_of
from .spectrum import line_spectrum

MOST_SIDE_PRODUCTS = 8  # a side's impedance with more products costs more than signed quadrature


class SquaredScheme(Scheme):
    """The squared form, which takes any medium on the active elements alone."""

    space: Space

    name = "squared"
    is_restriction = False

    def _label(self) -> str:
        return "squared (signed quadrature)"

    def _root_product(self, function: Function, name: str) -> Action:
        """Return the product with the root of `function` by signed quadrature. Errors call that root `name`."""
        root = Function(apply("sqrt", function.node), name)
        return SignedProduct(self.space, root, projected=not self.options.is_exact)

    @cached_property
    def _root(self) -> Action:
        """The product S with the root of the coefficient, which the terms of all axes share."""
        return self._root_product(self.coefficient, f"The root of {self.coefficient.name}")

    def _divergence_of(self, axis: int, slope: Form) -> Action:
        """Return the discrete divergence along `axis` of the coefficient times the result of the form `slope`."""
        divergence = BoundForm(self.space, forms.gradient(self.sides[axis]).T)
        return reduce(Composition, [divergence, self._root, self._root, BoundForm(self.space, slope)])

    def _operator_on(self, space: BaseSpace) -> Action:
        along_axes = [self._divergence_of(axis, forms.gradient(pair)) for axis, pair in enumerate(self.sides)]
        return Sum(*along_axes, BoundForm(space, lambda widths: self._penalty_form(space)))

    def boundary_load(self, side: Side) -> Action:
        on_side = boundary_face(side.axis, side.end)
        if not side.is_dirichlet:
            return BoundForm(self.space, on_side.weighted(self.coefficient), route="sweeps")
        # The data's own part in G moves to the right-hand side.
        through_gradient = self._divergence_of(side.axis, -side.normal * on_side)
        return Sum(through_gradient, BoundForm(self.space, lambda widths: self._side_penalty_form(side)))

    def side_damping(self, sides: Sequence[Side], impedance: Function) -> tuple[Form, Action | None]:
        # A form whose coefficient does not separate would need the enclosing full grid, which this scheme avoids.
        separable = []
        rough = Form()
        for side in sides:
            products = summary_of(self._on_side(impedance, side), self.space.box).products
            if products is not None and len(products) <= MOST_SIDE_PRODUCTS:
                separable.append(side)
            else:
                rough += boundary_face(side.axis, side.end)
        form, _ = super().side_damping(separable, impedance)
        if not rough.terms:
            return form, None
        # Signed quadrature of the impedance could feed energy in. Between two equal symmetric factors it cannot.
        root = self._root_product(impedance, "The root of c")
        return form, Composition(root, Composition(BoundForm(self.space, rough), root))

    def side_penalty(self, side: Side, coefficient: np.ndarray) -> np.ndarray:
        # The jump in G acts as a penalty of (k + 1)^2.
        return self._penalties(side.axis, self.space.finest_levels).boundary / coefficient + self.space.size**2

    def check_penalty(self, unit: float = 1.0) -> None:
        """Accept any penalty, since this form is never negative."""

    def cells_per_feature(self) -> int:
        return 1

    def _line_spectrum(self, axis: int, level: int, penalties: Penalties) -> tuple[float, float]:
        return line_spectrum(self.space.degree, conditions_of(self.sides[axis]), level, penalties, is_squared=True)
