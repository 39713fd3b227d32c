"""Binding a form to a space: separating its coefficients and choosing how each term is applied."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, reduce
from typing import Literal

import numpy as np

from ..actions.action import Action
from ..cells.kernel import CellForm, is_diffusion
from ..cells.pieces.quadrature import choose_points, has_one_face
from ..device.launch import Plan, Vector
from ..errors import InputError, SchemeWarning, warn
from ..forms.bilinear import Face, Form, Term, Weight
from ..forms.factors import IDENTITY
from ..functions.analysis.symbolic import Product
from ..functions.function import Function, as_function, sample_points
from ..functions.tree import apply, number, variable
from ..grid.keys import Levels
from ..space.core import full_grid_fits
from ..space.space import Space
from ..space.summary import summary_of
from .lowering.enclosing import plan_on
from .lowering.kronecker import Kronecker
from .lowering.signed import SignedTerms, has_signed_form

FormOnMesh = Callable[[tuple[float, ...]], Form]
Separator = Callable[[Function], list[Product] | None]
# Through the cells of the enclosing full grid; by sweeps on the active set alone; or the first wherever it fits.
Route = Literal["cells", "sweeps", "any"]


def product_of(functions: list[Function]) -> Function:
    return reduce(Function.times, functions) if functions else Function(number(1))


def _is_plain(term: Term, functions: list[Function]) -> bool:
    """Whether the cell kernel integrates it exactly at the cells' own points."""
    return has_one_face(term) and all(function.constant is not None for function in functions)


class BoundForm(Action):
    def __init__(
        self,
        space: Space,
        form: Form | FormOnMesh,
        separator: Separator | None = None,
        points: int | None = None,
        route: Route = "any",
    ) -> None:
        """Coefficients that `separator` gives up on go by the `route`, on cells with `points` Gauss points each."""
        super().__init__(space)
        self._form, self._points, self._route = form, points, route
        self._signed, self._has_warned = SignedTerms(space), False
        self._separator = separator or cache(lambda function: summary_of(function, space.box).products)
        self._lowered: dict[Levels, tuple[Kronecker, Action | None]] = {}
        self._function = cache(self._read_weight)

    def _form_at(self, widths: tuple[float, ...]) -> Form:
        form = self._form(widths) if callable(self._form) else self._form
        if not isinstance(form, Form):
            raise InputError(
                f"Expected a Form, or a function of the cell widths that returns one, not {type(form).__name__}."
            )
        return form

    def terms(self) -> list[tuple[Term, list[Function]]]:
        """On the present mesh, each with its coefficients."""
        space = self.space
        terms = self._form_at(space.box.cell_widths(space.levels)).terms
        for term in terms:
            if term.atoms and term.atoms[-1][0] >= space.dimension:
                raise InputError(
                    f"The form acts along axis {term.atoms[-1][0]}; the space has axes 0 to {space.dimension - 1}."
                )
        return [(term, [self._function(weight) for weight in term.weights]) for term in terms]

    def lowered(self) -> tuple[Kronecker, Action | None]:
        """The Kronecker products, and the rest."""
        space, levels = self.space, self.space.levels
        if levels not in self._lowered:
            terms = self.terms()
            on_cells = self._route != "sweeps"
            parts = [None if on_cells and is_diffusion(pair[0]) else self._separate(*pair) for pair in terms]
            if on_cells and space.is_full and None in parts:
                # The way to the cells and back is paid for already.
                parts = [None if _is_plain(*pair) else part for pair, part in zip(terms, parts)]
            rest = [pair for pair, part in zip(terms, parts) if part is None]
            separated = [term for part in parts for term in part or []]
            self._lowered[levels] = Kronecker(space, separated, levels), self._lower_rest(rest) if rest else None
        return self._lowered[levels]

    def _lower_rest(self, terms: list[tuple[Term, list[Function]]]) -> Action:
        space, weighted = self.space, [(term, product_of(functions)) for term, functions in terms]
        if self._route == "sweeps":
            return self._signed(weighted)
        if self._route == "cells" or full_grid_fits(space, space.levels):
            return self._cell_form(terms)
        if not has_signed_form(weighted):
            raise InputError(
                f"The full grid of levels {list(space.levels)} does not fit the device. Without it, a face term whose "
                "coefficient is not separable needs a jump, and no second face form. Change it, or lower the level."
            )
        if not self._has_warned:
            self._has_warned = True
            warn(
                f"A coefficient is not separable, and the full grid of levels {list(space.levels)} does not fit the "
                "device. So the form is taken by signed Gauss quadrature on the active elements. That is not exact, "
                "and unless the grid resolves the coefficient, a positive form may lose its sign; mr.ipdg never does. "
                "For the exact form, lower the level.",
                SchemeWarning,
            )
        return self._signed(weighted)

    def _cell_form(self, terms: list[tuple[Term, list[Function]]]) -> CellForm:
        space, weighted = self.space, [(term, product_of(functions)) for term, functions in terms]
        sampled = list({function for term, function in weighted if not is_diffusion(term)})
        points = self._points or choose_points(sampled, space.box, space.levels, space.degree)
        return CellForm(space.enclosing(space.levels), weighted, points)

    def on_cells(self) -> CellForm | None:
        if not self.space.is_full:
            return None
        kronecker, cells = self.lowered()
        if not kronecker.products:
            return cells if isinstance(cells, CellForm) else None
        terms = self.terms()
        return self._cell_form(terms) if all(_is_plain(*pair) for pair in terms) else None

    def _read_weight(self, weight: Weight) -> Function:
        try:
            function = as_function(weight.given, "a coefficient", self.space.dimension)
            function(sample_points(self.space.box.ranges, 16))
            return function
        except InputError:
            if weight.axis is None or not callable(weight.given) or isinstance(weight.given, Function):
                raise
        along = as_function(weight.given, "a coefficient", 1)
        return Function(along.node.substitute({0: variable(weight.axis)}), along.name)

    def _separate(self, term: Term, functions: list[Function]) -> list[Term] | None:
        """The term as plain Kronecker products, if its coefficient allows."""
        box = self.space.box
        joint = [function for function in functions if len(function.variables) > 1]
        products: list[Product] | None = [Product(1.0, {})]
        if joint:
            product = reduce(Function.times, joint)
            products = self._separator(product)
            # On a side of the box, the coefficient has one variable fewer.
            ends = {
                axis: box.coordinate(axis, *((0, 1) if atom.where == "lower" else (1, -1)))
                for axis, atom in term.atoms
                if isinstance(atom, Face) and atom.where in ("lower", "upper")
            }
            if products is None and ends:
                products = self._separator(product.fixed(ends))
        if products is None:
            return None
        name = functions[0].name if functions else ""
        terms = []
        for product_term in products:
            scale, atoms, factors = term.scale * product_term.scale, dict(term.atoms), dict(product_term.factors)
            for function in functions:
                if function.constant is not None:
                    scale *= function.constant
                elif len(function.variables) == 1:
                    axis = min(function.variables)
                    factors[axis] = apply("*", factors.get(axis, 1), function.node)
            for axis, node in factors.items():
                atoms[axis] = replace(atoms.get(axis, IDENTITY), coefficient=Function(node, name))
            terms.append(Term(scale, tuple(sorted(atoms.items(), key=lambda pair: pair[0]))))
        return terms

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        kronecker, rest = self.lowered()
        plan = kronecker.plan(x, y, alpha, accumulate)
        if rest is not None:
            inner = rest.plan_on_wavelets if isinstance(rest, CellForm) else rest.plan
            return plan + plan_on(rest.space, self.space, inner, x, y, alpha, accumulate or bool(plan))
        return plan or Kronecker(self.space, [Term(0.0, ())], self.space.levels).plan(x, y, alpha, accumulate)

    def transposed(self) -> Action:
        return BoundForm(self.space, lambda widths: self._form_at(widths).T, self._separator, self._points, self._route)

    def norm_bound(self) -> float | None:
        kronecker, rest = self.lowered()
        return None if rest else kronecker.norm_bound()

    def diagonal(self) -> np.ndarray:
        kronecker, rest = self.lowered()
        return self.probed_diagonal() if rest else kronecker.diagonal()
