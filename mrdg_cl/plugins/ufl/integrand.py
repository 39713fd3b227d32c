"""The translation of a scalar UFL integrand, on one kind of cell or face, into an expression."""

from collections.abc import Callable, Mapping
from typing import Any

from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering

from ...errors import InputError
from ...forms.bilinear import ABOVE, BELOW
from ...functions.tree import ONE_ARGUMENT, Node, apply, number, variable
from ...operators.weak.algebra import ONE, ZERO
from ...operators.weak.symbols import COORDINATE_ABOVE, Place, Width
from .bindings import Bindings, Index
from .refusals import IS_COMPLEX, refuse

COMPARISONS: dict[type, Callable[..., Node]] = {
    classes.LT: lambda a, b: apply("<", a, b),
    classes.LE: lambda a, b: apply("<=", a, b),
    classes.GT: lambda a, b: apply("<", b, a),
    classes.GE: lambda a, b: apply("<=", b, a),
    classes.EQ: lambda a, b: apply("==", a, b),
    classes.NE: lambda a, b: apply("not", apply("==", a, b)),
}
# Our names of UFL's operators. A MathFunction that is not listed has its class's name, in lower case.
OPERATIONS = {
    classes.Sum: "+",
    classes.Product: "*",
    classes.Division: "/",
    classes.Conditional: "where",
    classes.Power: "**",
    classes.Abs: "abs",
    classes.Ln: "log",
    classes.Atan2: "atan2",
    classes.MinValue: "min",
    classes.MaxValue: "max",
    classes.AndCondition: "and",
    classes.OrCondition: "or",
    classes.NotCondition: "not",
}
# The side that values are taken on, for the places that have only one. The box lies above its lower side.
ONLY_SIDE = {"cells": BELOW, "lower": ABOVE, "upper": BELOW}

IndexValues = Mapping[int, int]  # the value of each free index, by UFL's count for it


def lowered(expression: Any) -> Any:
    """Return a form or an expression with its tensor algebra in index notation, and with derivatives of terminals."""
    try:
        return expand_derivatives(apply_algebra_lowering(expression))
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"UFL cannot expand the derivatives and the tensor algebra of this form: {error}") from error


class IntegrandTranslator:
    """The translator of UFL expressions on one place. On an interior face, UFL's side '+' is the cell below.

    The expressions must have passed through `lowered`. Their index notation is expanded here, each entry once.
    """

    def __init__(self, bindings: Bindings, place: Place) -> None:
        self._bindings = bindings
        self._normal = place.axis
        self._only_side = ONLY_SIDE.get(place.where)  # None on interior faces
        self._translated: dict[tuple, Node] = {}
        self._widths = [bindings.symbols.node(Width(axis)) for axis in range(bindings.space.dimension)]

    def node(self, term: Any) -> Node:
        """Return the expression for a scalar `term` without free indices."""
        return self._entry(term, (), {}, self._only_side)

    def _entry(self, term: Any, index: Index, free: IndexValues, side: int | None) -> Node:
        """Return the expression for one entry of `term`. `side` is that of the restriction around it, if any."""
        key = (term, index, tuple(free[count] for count in term.ufl_free_indices), side)
        if key not in self._translated:
            self._translated[key] = self._translate(term, index, free, side)
        return self._translated[key]

    def _translate(self, term: Any, index: Index, free: IndexValues, side: int | None) -> Node:
        """Translate one entry of `term` according to its class."""
        operands = term.ufl_operands
        match term:
            case classes.Imag() | classes.ComplexValue():
                refuse(term, IS_COMPLEX)
            case classes.Terminal() | classes.Grad():
                return self._terminal(term, index, side)
            case classes.Restricted():
                if self._only_side is not None:
                    refuse(term, "restrictions, jump and avg belong under dS.")
                return self._entry(operands[0], index, free, BELOW if term.side() == "+" else ABOVE)
            case classes.Variable() | classes.Conj() | classes.Real():
                return self._entry(operands[0], index, free, side)
            case classes.ListTensor():
                return self._entry(operands[index[0]], index[1:], free, side)
            case classes.Indexed():
                entry = tuple(int(i) if isinstance(i, classes.FixedIndex) else free[i.count()] for i in operands[1])
                return self._entry(operands[0], entry, free, side)
            case classes.ComponentTensor():
                values = {i.count(): value for i, value in zip(operands[1], index, strict=True)}
                return self._entry(operands[0], (), {**free, **values}, side)
            case classes.IndexSum():
                count = term.index().count()
                values_of_summands = [{**free, count: value} for value in range(term.dimension())]
                return apply("+", *(self._entry(operands[0], index, values, side) for values in values_of_summands))
        return self._operator(term, index, free, side)

    def _operator(self, term: Any, index: Index, free: IndexValues, side: int | None) -> Node:
        """Translate an arithmetic operation, a mathematical function or a condition, which act entry by entry."""
        name = OPERATIONS.get(type(term))
        if name is None and type(term) not in COMPARISONS:
            name = type(term).__name__.lower()
            if not isinstance(term, classes.MathFunction) or name not in ONE_ARGUMENT:
                refuse(term)
        operands = [self._entry(part, index if part.ufl_shape else (), free, side) for part in term.ufl_operands]
        self._check_linear(term, name, operands)
        if name is None:
            return COMPARISONS[type(term)](*operands)
        if name == "/" and operands[0] == ZERO:
            return ZERO
        if name == "where" and operands[1] == operands[2]:
            return operands[1]
        return apply(name, *operands)

    def _check_linear(self, term: Any, name: str | None, operands: list[Node]) -> None:
        """Refuse `term` if its operation, called `name`, is not linear in the test function or the trial function."""
        for variables in self._bindings.argument_variables:
            dependent = [index for index, operand in enumerate(operands) if not operand.variables.isdisjoint(variables)]
            if not dependent or name == "+":
                continue
            is_linear = (
                (name == "*" and len(dependent) == 1)
                or (name == "/" and dependent == [0])  # only the numerator
                or (name == "where" and 0 not in dependent)  # only the branches
            )
            if not is_linear:
                refuse(term, "it is not linear in the test and trial functions. Make the unknown a Coefficient.")

    def _terminal(self, term: Any, index: Index, side: int | None) -> Node:
        """Translate one entry of a terminal, or of a terminal's gradient of any order."""
        terminal = term
        orders = [0] * len(self._widths)
        while isinstance(terminal, classes.Grad):
            orders[index[-1]] += 1
            index = index[:-1]
            terminal = terminal.ufl_operands[0]

        is_function = isinstance(terminal, classes.Argument | classes.Coefficient)
        if side is None:
            is_normal = isinstance(terminal, classes.FacetNormal)
            if is_normal or (is_function and self._bindings.needs_side(terminal, index)):
                refuse(term, "under dS it needs a side. Write ('+') or ('-'), or use jump or avg.")
        if is_function or isinstance(terminal, classes.Constant):
            node = self._bindings.node(terminal, index, tuple(orders), BELOW if side is None else side)
        elif any(orders):
            refuse(term)
        else:
            node = self._literal_or_geometry(terminal, index, side)
        if side == ABOVE and self._only_side is None and self._normal is not None:
            return node.substitute({self._normal: variable(COORDINATE_ABOVE)})
        return node

    def _literal_or_geometry(self, term: Any, index: Index, side: int | None) -> Node:
        """Translate one entry of a literal or of a geometric quantity."""
        if isinstance(term, classes.Zero):
            return ZERO
        if isinstance(term, classes.RealValue):
            return number(float(term))
        if isinstance(term, classes.Identity):
            return ONE if index[0] == index[1] else ZERO
        if isinstance(term, classes.PermutationSymbol):
            return number(float(term[index]))
        if isinstance(term, classes.SpatialCoordinate):
            return variable(index[0])
        if isinstance(term, classes.GeometricFacetQuantity) and self._normal is None:
            refuse(term, "it belongs under ds or dS.")
        if isinstance(term, classes.FacetNormal):
            if index[0] != self._normal:
                return ZERO
            return number(1 if side == BELOW else -1)
        return self._size(term)

    def _size(self, term: Any) -> Node:
        """Translate a measure of the size of a cell or a facet, which is that on the space's finest mesh."""
        widths = self._widths
        facet_widths = [width for axis, width in enumerate(widths) if axis != self._normal]
        if not facet_widths:  # a facet in 1D is a point
            facet_widths = [ONE]
        diagonal = apply("sqrt", apply("+", *(apply("*", width, width) for width in widths)))
        sizes = {
            classes.CellDiameter: diagonal,
            classes.Circumradius: apply("*", 0.5, diagonal),
            classes.CellVolume: apply("*", *widths),
            classes.MinCellEdgeLength: apply("min", *widths),
            classes.MaxCellEdgeLength: apply("max", *widths),
            classes.FacetArea: apply("*", *facet_widths),
            classes.MinFacetEdgeLength: apply("min", *facet_widths),
            classes.MaxFacetEdgeLength: apply("max", *facet_widths),
        }
        if type(term) not in sizes:
            refuse(term)
        return sizes[type(term)]
