"""A scalar UFL integrand, on one kind of cell or face, as an expression."""

from collections.abc import Callable
from typing import Any

import ufl.classes as kinds

from ...forms.bilinear import ABOVE, BELOW
from ...functions.tree import ONE_ARGUMENT, Node, apply, number, variable
from ...operators.weak.symbols import COORDINATE_ABOVE, Place, Width
from .bindings import COMPLEX, Bindings
from .elements import refuse

CONDITIONS: dict[type, Callable[..., Node]] = {
    kinds.LT: lambda a, b: apply("<", a, b),
    kinds.LE: lambda a, b: apply("<=", a, b),
    kinds.GT: lambda a, b: apply("<", b, a),
    kinds.GE: lambda a, b: apply("<=", b, a),
    kinds.EQ: lambda a, b: apply("==", a, b),
    kinds.NE: lambda a, b: apply("not", apply("==", a, b)),
}
OPERATIONS = {
    kinds.Sum: "+",
    kinds.Product: "*",
    kinds.Division: "/",
    kinds.Conditional: "where",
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


INSIDE = {"cells": BELOW, "lower": ABOVE, "upper": BELOW}  # the only side that these places have


class Integrand:
    """On an interior face, '+' is the cell below."""

    def __init__(self, bindings: Bindings, place: Place) -> None:
        self._bindings, self._axis, self.inside = bindings, place.axis, INSIDE.get(place.where)
        self._known: dict[tuple[Any, int | None], Node] = {}
        symbols = bindings.symbols
        self._widths = [symbols.node(Width(axis)) for axis in range(bindings.space.dimension)]

    def node(self, term: Any, side: int | None = None) -> Node:
        side = side if self.inside is None else self.inside
        if (term, side) not in self._known:
            self._known[term, side] = self._translate(term, side)
        return self._known[term, side]

    def _translate(self, term: Any, side: int | None) -> Node:
        parts = term.ufl_operands
        if isinstance(term, kinds.Restricted):
            if self.inside is not None:
                refuse(term, "restrictions, jump and avg belong under dS.")
            return self.node(parts[0], BELOW if term.side() == "+" else ABOVE)
        if isinstance(term, kinds.Variable | kinds.Conj | kinds.Real):
            return self.node(parts[0], side)
        if isinstance(term, kinds.Imag | kinds.ComplexValue):
            refuse(term, COMPLEX)
        if isinstance(term, kinds.Indexed):
            return self._terminal(parts[0], tuple(int(index) for index in parts[1]), side)
        if isinstance(term, kinds.Terminal):
            return self._terminal(term, (), side)
        name = OPERATIONS.get(type(term)) or (
            type(term).__name__.lower() if isinstance(term, kinds.MathFunction) else None
        )
        if type(term) not in CONDITIONS and name not in [*OPERATIONS.values(), *ONE_ARGUMENT]:
            refuse(term, "see docs/plugins.md for what is.")
        values = [self.node(part, side) for part in parts]
        self._check_linear(term, name, values)
        if name == "/" and values[0] == number(0):
            return values[0]
        return CONDITIONS[type(term)](*values) if name is None else apply(name, *values)

    def _check_linear(self, term: Any, name: str | None, values: list[Node]) -> None:
        for arguments in self._bindings.arguments:
            involved = [place for place, value in enumerate(values) if not value.variables.isdisjoint(arguments)]
            allowed = {"+": involved, "*": involved[:1], "/": [0], "where": [1, 2]}.get(name or "", [])
            if not set(involved) <= set(allowed):
                refuse(term, "it is not linear in the test and trial functions. Make the unknown a Coefficient.")

    def _terminal(self, term: Any, index: tuple[int, ...], side: int | None) -> Node:
        whole, orders = term, [0] * len(self._widths)
        while isinstance(term, kinds.Grad):
            orders[index[-1]] += 1
            term, index = term.ufl_operands[0], index[:-1]
        is_function = isinstance(term, kinds.Argument | kinds.Coefficient)
        if side is None and (
            isinstance(term, kinds.FacetNormal) or (is_function and self._bindings.is_piecewise(term))
        ):
            refuse(whole, "under dS it needs a side. Write ('+') or ('-'), or use jump or avg.")
        if is_function or isinstance(term, kinds.Constant):
            value = self._bindings.node(term, index, tuple(orders), side or BELOW)
        elif any(orders):
            refuse(whole, "see docs/plugins.md for what is.")
        else:
            value = self._geometry(term, index, side)
        if side == ABOVE and self.inside is None and self._axis is not None:
            return value.substitute({self._axis: variable(COORDINATE_ABOVE)})
        return value

    def _geometry(self, term: Any, index: tuple[int, ...], side: int | None) -> Node:
        if isinstance(term, kinds.Zero | kinds.RealValue):
            return number(float(term))
        if isinstance(term, kinds.Identity):
            return number(index[0] == index[1])
        if isinstance(term, kinds.PermutationSymbol):
            return number(float(term[index]))
        if isinstance(term, kinds.SpatialCoordinate):
            return variable(index[0])
        if isinstance(term, kinds.GeometricFacetQuantity) and self._axis is None:
            refuse(term, "it belongs under ds or dS.")
        if isinstance(term, kinds.FacetNormal):
            return number((index[0] == self._axis) * (1 if side == BELOW else -1))
        widths = self._widths
        along = [width for axis, width in enumerate(widths) if axis != self._axis] or [number(1)]
        diagonal = apply("sqrt", apply("+", *(apply("*", width, width) for width in widths)))
        sizes = {
            kinds.CellDiameter: diagonal,
            kinds.Circumradius: apply("*", 0.5, diagonal),
            kinds.CellVolume: apply("*", *widths),
            kinds.MinCellEdgeLength: apply("min", *widths),
            kinds.MaxCellEdgeLength: apply("max", *widths),
            kinds.FacetArea: apply("*", *along),
            kinds.MinFacetEdgeLength: apply("min", *along),
            kinds.MaxFacetEdgeLength: apply("max", *along),
        }
        if type(term) not in sizes:
            refuse(term, "see docs/plugins.md for what is.")
        return sizes[type(term)]
