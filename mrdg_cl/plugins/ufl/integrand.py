"""Multiplying out a scalar UFL integrand, on one kind of cell or face, into monomials."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import ufl.classes as kinds

from ...errors import InputError
from ...functions.function import as_function
from ...functions.tree import ONE_ARGUMENT, Node, apply, number, variable
from ...operators.forms import ABOVE, BELOW

BEYOND = 8  # the variable that stands for the normal coordinate just above an interior face
Factor = tuple[int, tuple[int, ...]] | None  # an argument's side, and its derivative's order along each axis
Monomial = tuple[Node, Factor, Factor]  # coefficient, test function, trial function

CONDITIONS: dict[type, Callable[..., Node]] = {
    kinds.LT: lambda a, b: apply("<", a, b),
    kinds.LE: lambda a, b: apply("<=", a, b),
    kinds.GT: lambda a, b: apply("<", b, a),
    kinds.GE: lambda a, b: apply("<=", b, a),
    kinds.EQ: lambda a, b: apply("==", a, b),
    kinds.NE: lambda a, b: apply("not", apply("==", a, b)),
}
OPERATIONS = {
    kinds.Power: "**",
    kinds.Abs: "abs",
    kinds.Ln: "log",
    kinds.Atan2: "atan2",
    kinds.MinValue: "min",
    kinds.MaxValue: "max",
    kinds.AndCondition: "and",
    kinds.OrCondition: "or",
    kinds.NotCondition: "not",
}


def refuse(term: Any, reason: str) -> NoReturn:
    text = " ".join(str(term).split())
    raise InputError(f"The term {text[:200]} ({type(term).__name__}) is not supported: {reason}")


@dataclass(frozen=True)
class Integrand:
    """On a face across `axis`, '+' is the cell below. `inside` is the only side that a boundary face has."""

    widths: tuple[float, ...]
    bindings: Mapping[Any, Any]
    axis: int | None = None
    inside: int | None = None

    def expand(self, term: Any, side: int | None = None) -> list[Monomial]:
        side = self.inside if self.inside is not None else side
        parts = term.ufl_operands
        if isinstance(term, kinds.Restricted):
            if self.axis is None or self.inside is not None:
                refuse(term, "restrictions, jump and avg belong under dS.")
            return self.expand(parts[0], BELOW if term.side() == "+" else ABOVE)
        if isinstance(term, kinds.Variable):
            return self.expand(parts[0], side)
        if isinstance(term, kinds.Sum):
            return _collected(self.expand(parts[0], side) + self.expand(parts[1], side))
        if isinstance(term, kinds.Product):
            return _product(term, self.expand(parts[0], side), self.expand(parts[1], side))
        if isinstance(term, kinds.Division):
            return _scaled(self.expand(parts[0], side), apply("/", 1, self._plain(parts[1], side, term)))
        if isinstance(term, kinds.Conditional):
            condition, (yes, no) = self._plain(parts[0], side, term), (self.expand(part, side) for part in parts[1:])
            if any(test or trial for _, test, trial in yes + no):
                return _scaled(yes, condition) + _scaled(no, apply("not", condition))
            return [(apply("where", condition, _total(yes), _total(no)), None, None)]
        if isinstance(term, kinds.Indexed):
            return self._terminal(parts[0], tuple(int(index) for index in parts[1]), side)
        if isinstance(term, kinds.Terminal):
            return self._terminal(term, (), side)
        name = OPERATIONS.get(type(term)) or (
            type(term).__name__.lower() if isinstance(term, kinds.MathFunction) else None
        )
        if type(term) not in CONDITIONS and name not in [*OPERATIONS.values(), *ONE_ARGUMENT]:
            refuse(term, "see docs/plugins.md for what is.")
        values = [self._plain(part, side, term) for part in parts]
        return [(CONDITIONS[type(term)](*values) if name is None else apply(name, *values), None, None)]

    def _plain(self, term: Any, side: int | None, within: Any) -> Node:
        monomials = self.expand(term, side)
        if any(test or trial for _, test, trial in monomials):
            refuse(within, "it is not linear in the test and trial functions.")
        return _total(monomials)

    def _terminal(self, term: Any, component: tuple[int, ...], side: int | None) -> list[Monomial]:
        whole, orders = term, [0] * len(self.widths)
        while isinstance(term, kinds.Grad):
            orders[component[-1]] += 1
            term, component = term.ufl_operands[0], component[:-1]
        if side is None and self.axis is not None and isinstance(term, kinds.Argument | kinds.FacetNormal):
            refuse(whole, "under dS it needs a side. Write ('+') or ('-'), or use jump or avg.")
        if isinstance(term, kinds.Argument):
            factor = (side or BELOW, tuple(orders))
            return [(number(1), factor, None) if term.number() == 0 else (number(1), None, factor)]
        value = self._value(term, component, side)
        if any(orders):
            if not value.is_number:
                refuse(whole, "a bound coefficient cannot be differentiated. Write it in SpatialCoordinate.")
            return []
        if side == ABOVE and self.inside is None and self.axis is not None:
            value = value.substitute({self.axis: variable(BEYOND)})
        return _scaled([(number(1), None, None)], value)

    def _value(self, term: Any, component: tuple[int, ...], side: int | None) -> Node:
        if isinstance(term, kinds.Zero | kinds.RealValue):
            return number(float(term))
        if isinstance(term, kinds.Identity):
            return number(component[0] == component[1])
        if isinstance(term, kinds.SpatialCoordinate):
            return variable(component[0])
        if isinstance(term, kinds.Coefficient | kinds.Constant):
            return self._bound(term, component)
        if isinstance(term, kinds.GeometricFacetQuantity) and self.axis is None:
            refuse(term, "it belongs under ds or dS.")
        if isinstance(term, kinds.FacetNormal):
            return number((component[0] == self.axis) * (1 if side == BELOW else -1))
        along = [width for axis, width in enumerate(self.widths) if axis != self.axis] or [1.0]
        sizes = {
            kinds.CellDiameter: math.hypot(*self.widths),
            kinds.Circumradius: math.hypot(*self.widths) / 2,
            kinds.CellVolume: math.prod(self.widths),
            kinds.MinCellEdgeLength: min(self.widths),
            kinds.MaxCellEdgeLength: max(self.widths),
            kinds.FacetArea: math.prod(along),
            kinds.MinFacetEdgeLength: min(along),
            kinds.MaxFacetEdgeLength: max(along),
        }
        if type(term) not in sizes:
            refuse(term, "see docs/plugins.md for what is.")
        return number(sizes[type(term)])

    def _bound(self, term: Any, component: tuple[int, ...]) -> Node:
        # DOLFINx's constants carry their own values.
        given = self.bindings[term] if term in self.bindings else getattr(term, "value", None)
        if given is None:
            refuse(term, "it has no value. Pass coefficients={it: a number, an expression, a callable or a Field}.")
        for index, length in zip(component, term.ufl_shape):
            if (
                not isinstance(given, list | tuple | np.ndarray)
                or getattr(given, "ndim", 1) == 0
                or len(given) != length
            ):
                refuse(term, f"it has the shape {term.ufl_shape}, and its value does not.")
            given = given[index]
        if isinstance(given, np.ndarray) and given.ndim == 0:
            given = given.item()
        node = as_function(given, f"the value of {term}", len(self.widths)).node
        if isinstance(term, kinds.Constant) and not node.is_number:
            refuse(term, "a Constant takes a number. Use a Coefficient for a function.")
        return node


def _total(monomials: list[Monomial]) -> Node:
    return apply("+", *(coefficient for coefficient, _, _ in monomials))


def _scaled(monomials: list[Monomial], factor: Node) -> list[Monomial]:
    products = [(apply("*", coefficient, factor), test, trial) for coefficient, test, trial in monomials]
    return [monomial for monomial in products if monomial[0] != number(0)]


def _collected(monomials: list[Monomial]) -> list[Monomial]:
    """A coefficient that is a sum stays one function, unless its parts are from different sides of a face."""
    if any(test or trial for _, test, trial in monomials):
        return monomials
    groups = [[m for m in monomials if (BEYOND in m[0].variables) == beyond] for beyond in (False, True)]
    return [(_total(group), None, None) for group in groups if group]


def _product(term: Any, left: list[Monomial], right: list[Monomial]) -> list[Monomial]:
    if any((a[1] and b[1]) or (a[2] and b[2]) for a in left for b in right):
        refuse(term, "it is not linear in the test and trial functions.")
    return [m for a in left for b in right for m in _scaled([(a[0], a[1] or b[1], a[2] or b[2])], b[0])]
