"""The terms that need quadrature, as expressions of what is known at a quadrature point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...forms.bilinear import ABOVE, BELOW
from ...functions.function import sample_points
from ...functions.tree import SOLUTION, TIME, Node, apply, variable
from ...space.space import Space
from .algebra import ZERO, has_switch, is_polynomial, polynomial_degree
from .symbols import COORDINATE_ABOVE, HostFunction, Orders, Place, Sample, Symbols, Value

# The variable that is 0 on a leaf's lower face and 1 on its upper face. No weak form has another use for SOLUTION.
IS_UPPER_FACE = SOLUTION
INTERIOR_FACES = ("interior", "periodic")
CHECK_POINTS = 16  # the number of points at which a face term is checked for vanishing


class TestDerivative(NamedTuple):
    """A derivative of one component of the test function, on either side of a face."""

    component: int
    orders: Orders


class Term(NamedTuple):
    """An expression that multiplies a derivative of the test function on one place."""

    where: str  # as in a Place
    test: TestDerivative
    side: int  # the side of a face that the test function is taken on
    factor: Node  # in the box's own coordinates


@dataclass(frozen=True)
class _Sampler:
    """A `Sample` as a function of the coordinates. Equal samplers compare equal, so each is evaluated only once."""

    sample: Sample

    def __call__(self, *x: np.ndarray) -> np.ndarray:
        points = np.stack(np.broadcast_arrays(*x), axis=-1)
        values = self.sample.function.at(points.reshape(-1, len(x)), self.sample.component, self.sample.orders)
        return values.reshape(points.shape[:-1])


class PointwiseTerms:
    """The terms on the cells if `axis` is None, or else the terms on all faces normal to `axis`.

    Attributes:
        integrands: The expression that multiplies each derivative of the test function. In these, the coordinates'
            variables stand for fractions of the box.
        host_calls: The calls of Python functions, which no kernel can make, each with the negative variable that
            takes its place in `integrands`.
        host_functions: The piecewise polynomials on the host that the terms read.
        variables: The variables that occur in the terms.
    """

    def __init__(
        self, space: Space, axis: int | None, factors: Mapping[Place, Mapping[Value, Node]], symbols: Symbols
    ) -> None:
        self._space = space
        self.axis = axis
        self.symbols = symbols
        self.terms: list[Term] = []
        for place in factors:
            if place.axis == axis:
                for test, factor in factors[place].items():
                    self.terms.append(Term(place.where, TestDerivative(test.component, test.orders), test.side, factor))

        self.variables = used = frozenset().union(*(term.factor.variables for term in self.terms))
        self._samples = {key: sample for key, sample in symbols.of_kind(Sample).items() if key in used}
        distinct_functions = {id(sample.function): sample.function for sample in self._samples.values()}
        self.host_functions: list[HostFunction] = list(distinct_functions.values())
        self.host_calls: dict[Node, int] = {}
        tests = dict.fromkeys(term.test for term in self.terms)
        self.integrands = {test: self._extract_host_calls(self._integrand(test)) for test in tests}

    @property
    def is_polynomial(self) -> bool:
        """Whether the terms are polynomials on each cell or face, or are taken at single points."""
        axes = [axis for axis in range(self._space.dimension) if axis != self.axis]
        varying_samples = [key for key, sample in self._samples.items() if sample.function.degree > 0]
        varying = frozenset({*axes, *self.symbols.of_kind(Value), *varying_samples})
        return not axes or all(is_polynomial(term.factor, varying) for term in self.terms)

    @property
    def has_switch(self) -> bool:
        """Whether the terms have a jump or a kink as functions of a field or of the input."""
        return any(has_switch(term.factor, frozenset(self.symbols.of_kind(Value))) for term in self.terms)

    def degree(self, test_degree: int) -> int:
        """Return the highest degree of a term times its test function along any axis that is integrated over."""
        space_degree = self._space.degree
        highest = 0
        for axis in range(self._space.dimension):
            if axis == self.axis:
                continue
            degrees = {key: sample.function.degree for key, sample in self._samples.items()}
            degrees[axis] = 1
            for key, value in self.symbols.of_kind(Value).items():
                degrees[key] = max(space_degree - value.orders[axis], 0)
            for term in self.terms:
                factor_degree = polynomial_degree(term.factor, degrees, space_degree + 2)
                highest = max(highest, factor_degree + max(test_degree - term.test.orders[axis], 0))
        return highest

    def vanishes_where_smooth(self) -> bool:
        """Return whether the terms cancel on an interior face across which nothing jumps.

        A flux times the jump of the test function does. The check draws random values, the same for both sides.
        """
        variables: dict[int, Any] = sample_points({**self._space.box.ranges, TIME: (0.0, 1.0)}, CHECK_POINTS)
        variables[COORDINATE_ABOVE] = variables[self.axis or 0]
        random = np.random.default_rng(0)
        drawn: dict[Any, np.ndarray] = {}
        for key, symbol in self.symbols.items():
            quantity: Any = key
            if isinstance(symbol, Value):
                quantity = (symbol.source, symbol.component, symbol.orders)
            elif isinstance(symbol, Sample):
                quantity = (symbol.function, symbol.component, symbol.orders)
            variables[key] = drawn.setdefault(quantity, random.uniform(0.5, 1.5, CHECK_POINTS))
        for test in self.integrands:
            factors = [term.factor for term in self.terms if term.where in INTERIOR_FACES and term.test == test]
            values = [np.nan_to_num(factor.evaluate(variables)) for factor in factors]
            if np.any(abs(sum(values)) > 1e-12 * sum(map(abs, values))):
                return False
        return True

    def _integrand(self, test: TestDerivative) -> Node:
        """Return the one expression that multiplies `test` at every point of a leaf, or of both of its faces."""

        def total(side: int, *places: str) -> Node:
            terms = [term for term in self.terms if term.where in places and term.test == test and term.side == side]
            return apply("+", *(self._in_fractions(term) for term in terms))

        if self.axis is None:
            return total(BELOW, "cells")
        # The fraction is a limit from above, so it is 0 at both ends of the box.
        is_on_boundary = apply("==", self._face_fraction(self.axis), 0)
        # A leaf lies above its lower face, and below its upper face.
        on_lower_face = _where(is_on_boundary, total(ABOVE, "lower", "periodic"), total(ABOVE, *INTERIOR_FACES))
        on_upper_face = _where(is_on_boundary, total(BELOW, "upper", "periodic"), total(BELOW, *INTERIOR_FACES))
        return _where(variable(IS_UPPER_FACE), on_upper_face, on_lower_face)

    def _face_fraction(self, axis: int) -> Node:
        """Return the fraction along `axis`, rounded to the nearest face of the finest mesh to remove round-off."""
        cells = self._space.mesh.counts[axis]
        return apply("/", apply("floor", apply("+", apply("*", variable(axis), cells), 0.5)), cells)

    def _in_fractions(self, term: Term) -> Node:
        """Return a term's factor as a function of fractions of the box, with its samples as calls."""
        box = self._space.box

        def coordinate(axis: int, fraction: Node, direction: int = 0) -> Node:
            start = box.intervals[axis][0] + direction * box.nudge(axis, self._space.dtype)
            return apply("+", start, apply("*", box.widths[axis], fraction))

        below = {axis: coordinate(axis, variable(axis)) for axis in range(box.dimension)}
        above = dict(below)
        normal = self.axis
        if normal is not None:
            fraction = self._face_fraction(normal)
            above[normal] = coordinate(normal, fraction, 1)
            if term.where == "lower":
                below[normal] = above[normal]
            else:
                wrapped = apply("where", apply("==", fraction, 0), 1, fraction)
                below[normal] = coordinate(normal, wrapped, -1)
        replacements = {**below, COORDINATE_ABOVE: above[normal or 0]}
        for key, sample in self._samples.items():
            point = above if sample.side == ABOVE else below
            replacements[key] = apply(_Sampler(sample), *point.values())
        return term.factor.substitute(replacements)

    def _extract_host_calls(self, root: Node) -> Node:
        """Return `root` with a variable in place of each call of a Python function, and record it in `host_calls`."""
        rebuilt: dict[int, Node] = {}
        for node in root.walk():
            arguments = [rebuilt[id(argument)] for argument in node.arguments]
            if not isinstance(node.operation, str):
                rebuilt[id(node)] = variable(self.host_calls.setdefault(node, -1 - len(self.host_calls)))
            elif all(new is old for new, old in zip(arguments, node.arguments)):
                rebuilt[id(node)] = node
            else:
                rebuilt[id(node)] = apply(node.operation, *arguments)
        return rebuilt[id(root)]


def _where(condition: Node, if_true: Node, if_false: Node) -> Node:
    """Return a conditional expression, or plain zero if both branches are zero."""
    if if_true == if_false == ZERO:
        return ZERO
    return apply("where", condition, if_true, if_false)
