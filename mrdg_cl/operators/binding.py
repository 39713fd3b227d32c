"""Binding a form to a space, which means choosing how each of its terms is applied.

A term whose coefficient is separable becomes Kronecker products, which sweeps apply exactly on any active set. The
other terms take the cell kernel on the enclosing full grid, or else signed quadrature on the active set.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial, reduce
from typing import Literal, NamedTuple, cast

import numpy as np

from ..actions.action import Action, PlannedAction
from ..cells.kernel import CellForm, is_diffusion
from ..cells.pieces.quadrature import choose_points, has_one_face
from ..device.launch import Plan, Vector
from ..errors import InputError, SchemeWarning, warn
from ..forms.bilinear import Form, Term, Weight
from ..functions.function import Function, as_function, sample_points
from ..functions.tree import TIME, number, variable
from ..grid.keys import Levels
from ..space.base import BaseSpace
from ..space.core import full_grid_fits
from ..space.space import Space
from ..space.summary import summary_of
from .lowering.enclosing import plan_on
from .lowering.kronecker import Kronecker
from .lowering.signed import SignedTerms, has_signed_form
from .separation import Separator, separate_term

TRIAL_POINTS = 16  # a coefficient is evaluated at this many points, to learn whether it takes all the coordinates

FormOnMesh = Callable[[tuple[float, ...]], Form]  # from the cell widths to a form
Route = Literal["cells", "sweeps", "any"]


class WeightedTerm(NamedTuple):
    """A term of a form, with its weights as functions on the space's box."""

    term: Term
    coefficients: list[Function]

    @property
    def is_exact_on_cells(self) -> bool:
        """Whether the cell kernel integrates the term exactly at the cells' own Gauss points."""
        return has_one_face(self.term) and all(function.constant is not None for function in self.coefficients)


class Lowering(NamedTuple):
    """The two parts in which a form is applied on one mesh."""

    kronecker: Kronecker
    remainder: Action | None  # the other terms; this action may belong to the enclosing full grid


def product_of(functions: list[Function]) -> Function:
    """Return the product of the functions, which is the constant 1 if there are none."""
    if not functions:
        return Function(number(1))
    return reduce(Function.times, functions)


def form_at(form: Form | FormOnMesh, widths: tuple[float, ...]) -> Form:
    """Return the `form` for a mesh with these cell widths, after checking that it acts along that mesh's axes."""
    on_mesh = form(widths) if callable(form) else form
    if not isinstance(on_mesh, Form):
        raise InputError(
            f"Expected a Form, or a function of the cell widths that returns one, not {type(on_mesh).__name__}."
        )
    last_axis = max((axis for term in on_mesh.terms for axis, _ in term.atoms), default=0)
    if last_axis >= len(widths):
        raise InputError(f"The form acts along axis {last_axis}; the space has axes 0 to {len(widths) - 1}.")
    return on_mesh


def read_weight(space: BaseSpace, weight: Weight, extra: tuple[int, ...] = ()) -> Function:
    """Return a weight as a function of all coordinates, or failing that as a callable of its axis alone.

    The function may also depend on the `extra` variables.
    """
    coefficient = weight.coefficient
    try:
        function = as_function(coefficient, "a coefficient", space.dimension, extra)
        if TIME in function.variables:  # it need not be finite at times that no run reaches
            function.node.evaluate(sample_points({**space.box.ranges, TIME: (0.0, 1.0)}, TRIAL_POINTS))
        else:
            function(sample_points(space.box.ranges, TRIAL_POINTS))
        return function
    except InputError:
        if weight.axis is None or not callable(coefficient) or isinstance(coefficient, Function):
            raise
    univariate = as_function(coefficient, "a coefficient", 1, extra)
    return Function(univariate.node.substitute({0: variable(weight.axis)}), univariate.name)


def _multiply_coefficients(terms: list[WeightedTerm]) -> list[tuple[Term, Function]]:
    """Return each term with the product of its coefficients."""
    return [(term, product_of(coefficients)) for term, coefficients in terms]


class _CellFormOnWavelets(PlannedAction):
    """A `CellForm` applied to wavelet coefficients, which are transformed to the cells and back."""

    def __init__(self, cell_form: CellForm) -> None:
        super().__init__(cell_form.space, cell_form.plan_on_wavelets)
        self._cell_form = cell_form

    def on_cells(self) -> CellForm:
        return self._cell_form


class BoundForm(Action):
    """The action of a bilinear form on a space. The form is lowered once for each mesh that the space adapts to.

    Args:
        form: A form, or a function that returns one for the cell widths of the mesh.
        separator: Separates the coefficients, in place of the general analysis.
        points: The cell kernel's number of Gauss points along each axis. By default the coefficients decide.
        route: How terms that are not separable are applied: on the "cells" of the enclosing full grid, by "sweeps" on
            the active set alone, or with "any" on the cells wherever that grid fits the device.
    """

    def __init__(
        self,
        space: BaseSpace,
        form: Form | FormOnMesh,
        separator: Separator | None = None,
        points: int | None = None,
        route: Route = "any",
    ) -> None:
        super().__init__(space)
        self._form = form
        # A summary belongs to one Function object, but terms and meshes make new, equal products of coefficients.
        # This cache compares them by value, so that each is separated once.
        self._separator = separator or cache(lambda function: summary_of(function, space.box).products)
        self._points = points
        self._route = route
        self._function_of = cache(partial(read_weight, space))
        self._lowerings: dict[Levels, Lowering] = {}
        self._has_warned = False

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        space = self.space
        if not isinstance(space, Space):
            return self._on_any_mesh.plan_on_wavelets(x, y, alpha, accumulate)
        kronecker, remainder = self._lowering()
        plan = kronecker.plan(x, y, alpha, accumulate)
        if remainder is not None:
            return plan + plan_on(
                cast(Space, remainder.space), space, remainder.plan, x, y, alpha, accumulate or bool(plan)
            )
        if not plan:  # a form without terms must still write zeros
            return Kronecker(space, [Term(0.0, ())], space.levels).plan(x, y, alpha, accumulate)
        return plan

    def on_cells(self) -> CellForm | None:
        if not isinstance(self.space, Space):
            return self._on_any_mesh
        if not self.space.is_full:
            return None
        kronecker, remainder = self._lowering()
        if not kronecker.products:
            return None if remainder is None else remainder.on_cells()
        terms = self.terms()
        if all(term.is_exact_on_cells for term in terms):
            return self._cell_form(terms)
        return None

    def transposed(self) -> Action:
        return BoundForm(
            self.space, lambda widths: form_at(self._form, widths).T, self._separator, self._points, self._route
        )

    def norm_bound(self) -> float | None:
        kronecker, remainder = self._lowering()
        return kronecker.norm_bound() if remainder is None else None

    def diagonal(self) -> np.ndarray:
        kronecker, remainder = self._lowering()
        return kronecker.diagonal() if remainder is None else self.probed_diagonal()

    def terms(self) -> list[WeightedTerm]:
        """Return the terms of the form on the space's present mesh, each with its coefficients."""
        terms = form_at(self._form, self.space.mesh.widths).terms
        return [WeightedTerm(term, list(map(self._function_of, term.weights))) for term in terms]

    @property
    def _wavelet_space(self) -> Space:
        """The space, for the lowerings that need its wavelets."""
        assert isinstance(self.space, Space)
        return self.space

    @cached_property
    def _signed_terms(self) -> SignedTerms:
        """The lowering by signed quadrature, which keeps its weights from one mesh to the next."""
        return SignedTerms(self._wavelet_space)

    @cached_property
    def _on_any_mesh(self) -> CellForm:
        """The whole form as one cell kernel, which is its only lowering on a space without wavelets."""
        return self._cell_form(self.terms())

    def _lowering(self) -> Lowering:
        """Return the cached lowering for the space's present mesh."""
        levels = self.space.levels
        if levels not in self._lowerings:
            self._lowerings[levels] = self._lower()
        return self._lowerings[levels]

    def _lower(self) -> Lowering:
        """Divide the terms on the present mesh into Kronecker products and a remainder."""
        space = self._wavelet_space
        terms = self.terms()
        separations = [self._separate(term) for term in terms]
        # Once one term pays for the transforms to the cells and back, others can go along at little cost.
        visits_cells = self._route != "sweeps" and space.is_full and None in separations
        products: list[Term] = []
        remaining = []
        for term, separated in zip(terms, separations):
            if separated is None or (visits_cells and term.is_exact_on_cells):
                remaining.append(term)
            else:
                products += separated
        kronecker = Kronecker(space, products, space.levels)
        return Lowering(kronecker, self._lower_remainder(remaining) if remaining else None)

    def _separate(self, weighted: WeightedTerm) -> list[Term] | None:
        """Return a term as Kronecker products, or None if it is not separable or belongs on the cells."""
        if self._route != "sweeps" and is_diffusion(weighted.term):
            return None
        return separate_term(weighted.term, weighted.coefficients, self.space.box, self._separator)

    def _lower_remainder(self, terms: list[WeightedTerm]) -> Action:
        """Return the action of the terms that are not applied as Kronecker products."""
        space = self._wavelet_space
        if self._route == "cells" or (self._route == "any" and full_grid_fits(space, space.levels)):
            return _CellFormOnWavelets(self._cell_form(terms))
        weighted = _multiply_coefficients(terms)
        if self._route == "any":
            self._check_signed_fallback(weighted)
        return self._signed_terms.lower(weighted)

    def _check_signed_fallback(self, terms: list[tuple[Term, Function]]) -> None:
        """Warn once that signed quadrature replaces the exact form, or raise an InputError if it cannot."""
        levels = list(self.space.levels)
        if not has_signed_form(terms):
            raise InputError(
                f"The full grid of levels {levels} does not fit the device. Without it, a face term whose "
                "coefficient is not separable needs a jump, and no second face form. Change it, or lower the level."
            )
        if not self._has_warned:
            self._has_warned = True
            warn(
                f"A coefficient is not separable, and the full grid of levels {levels} does not fit the "
                "device. So the form is taken by signed Gauss quadrature on the active elements. That is not exact, "
                "and unless the grid resolves the coefficient, a positive form may lose its sign; mr.ipdg never does. "
                "For the exact form, lower the level.",
                SchemeWarning,
            )

    def _cell_form(self, terms: list[WeightedTerm]) -> CellForm:
        """Return the cell kernel of these terms on the enclosing full grid."""
        space = self.space
        weighted = _multiply_coefficients(terms)
        sampled = list({function for term, function in weighted if not is_diffusion(term)})
        points = self._points or choose_points(sampled, space.mesh, space.degree)
        return CellForm(space.enclosing(space.levels) if isinstance(space, Space) else space, weighted, points)
