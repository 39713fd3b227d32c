"""The squared form, the sum of G^T S S G over the axes, which no medium and no active set can make negative.

G is the discrete derivative, and S the product with the root of a by signed quadrature. docs/method.md defines both.
"""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ...actions.action import Action, Composition, Sum
from ...errors import SchemeWarning, warn
from ...forms.bilinear import Form, boundary_face
from ...functions.function import Function
from ...functions.tree import apply
from ...grid import keys
from ...grid.keys import Levels
from ...operators.binding import BoundForm
from ...operators.lowering.signed import SignedProduct
from ...solvers.eigenvalues import extreme_eigenvalues
from ...space.base import BaseSpace
from ...space.space import Space
from ...space.summary import summary_of
from ..problem.boundary import Side
from . import forms
from .penalty import Penalties
from .pinning import outline_of
from .scheme import Scheme, conditions_of
from .spectrum import QUICK_ITERATIONS, line_spectrum

MOST_SIDE_PRODUCTS = 8  # a side's impedance with more products costs more than signed quadrature
OVERSHOOT = 1.1  # the step allows for a product that exceeds a smooth medium's largest value by this factor
# Up to this ratio of a coefficient's extremes, its product stays positive if it undershoots by half their difference.
MILD_CONTRAST = 3
# The jumps in G already act as a penalty. This share of the usual one is as accurate, and allows a third longer steps.
SMOOTH_PENALTY_SHARE = 0.25


class SquaredScheme(Scheme):
    """The squared form, which takes any medium on the active elements alone."""

    space: Space

    name = "squared"
    is_restriction = False
    has_steady_step = False

    def _label(self) -> str:
        return "squared (signed quadrature)"

    @property
    def _projects_medium(self) -> bool:
        """Whether the quadrature takes the values of the medium's projection, and not its point values."""
        return not self.options.is_exact

    def _root_product(self, function: Function, name: str) -> Action:
        """Return the product with the root of `function` by signed quadrature. Errors call that root `name`."""
        root = Function(apply("sqrt", function.node), name)
        return SignedProduct(self.space, root, projected=self._projects_medium)

    @cached_property
    def _factors(self) -> list[Action]:
        """The equal factors S S of the product with the coefficient, which the terms of all axes share."""
        return 2 * [self._root_product(self.coefficient, f"The root of {self.coefficient.name}")]

    def _divergence_of(self, axis: int, slope: Form) -> Action:
        """Return the discrete divergence along `axis` of the coefficient times the result of the form `slope`."""
        divergence = BoundForm(self.space, forms.gradient(self.sides[axis]).T)
        return reduce(Composition, [divergence, *self._factors, BoundForm(self.space, slope)])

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


class SmoothScheme(SquaredScheme):
    """The squared form of a smooth medium on an adaptive grid, with the savings that smoothness allows.

    The grid keeps the few elements that outline the medium. Then point values serve as well as a projection, and the
    eigenvalues of a signed product hardly leave the function's range. So at a mild contrast, one product with the
    coefficient is positive, and replaces the two with its root.
    """

    name = "smooth"
    has_steady_step = True
    _projects_medium = False

    def _label(self) -> str:
        return "signed quadrature (smooth)"

    @cached_property
    def _factors(self) -> list[Action]:
        if self.medium.largest <= MILD_CONTRAST * self.medium.smallest:
            return [SignedProduct(self.space, self.coefficient)]
        return super()._factors

    def pinned_elements(self) -> list[np.ndarray]:
        levels = outline_of(self.coefficient, self.space.box, self.space.degree)
        return [keys.level_set(levels, sum(levels))]

    def _derived_penalties(self, axis: int, levels: Levels) -> Penalties:
        interior, boundary = super()._derived_penalties(axis, levels)
        return Penalties(SMOOTH_PENALTY_SHARE * interior, SMOOTH_PENALTY_SHARE * boundary)

    def eigenvalue_bound(self, levels: Levels) -> float:
        return OVERSHOOT * super().eigenvalue_bound(levels)

    def obeys_bound_now(self) -> bool:
        # The spectrum of one factor bounds that of B, at a fraction of the cost.
        least, largest = extreme_eigenvalues(self._factors[0], QUICK_ITERATIONS)
        if least <= 0 and len(self._factors) == 1:
            warn(
                f"The product with {self.coefficient.name} is not positive on the present grid, so the run may be "
                "unstable. Set medium = 'squared', or take a full grid.",
                SchemeWarning,
            )
        return max(-least, largest) ** len(self._factors) <= OVERSHOOT * self.medium.largest
