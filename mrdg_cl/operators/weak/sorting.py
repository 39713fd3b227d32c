"""The sorting of a weak form's terms by the cheapest way to apply each."""

from collections import defaultdict
from collections.abc import Mapping
from functools import reduce
from operator import mul
from typing import Literal, NamedTuple

from ...forms.bilinear import BELOW, CoefficientSide, End, Form, above, below, boundary_face, interior_faces, volume
from ...functions.function import Function
from ...functions.tree import TIME, Node, apply, variable
from ...space.field import Field
from ...space.space import Space
from .algebra import INDEPENDENT, NONLINEAR, ONE, ZERO, Parts, as_products, linear_parts, split_number
from .symbols import COORDINATE_ABOVE, Place, Sample, Scalar, Symbols, Value, Width


class FormKey(NamedTuple):
    """The properties that terms must share to be applied as one bilinear form."""

    row: int  # the component of the test function
    operand: Literal["test", "input"] | Field | None  # a Value's source, or None for the function 1
    column: int  # the component of the operand
    factor: Node  # a function of the time and the scalars, which multiplies the form


class SortedTerms:
    """A weak form's terms on one mesh, sorted into bilinear forms, sources, and terms that need quadrature.

    For each place, `test_factors` has the factor of each variable that stands for the test function.

    Attributes:
        forms: The terms that are linear in one function, or that have none and are no source.
        sources: The functions that multiply the test function itself on the cells, by its component and by a factor
            that depends on the scalars.
        pointwise: The remaining terms, by their place and by the value of the test function that they multiply.
    """

    def __init__(
        self, space: Space, test_factors: Mapping[Place, Parts], symbols: Symbols, cell_widths: tuple[float, ...]
    ) -> None:
        self._space = space
        self._values = symbols.of_kind(Value)
        self._sample_variables = frozenset(symbols.of_kind(Sample))
        self._scalar_variables = frozenset(symbols.of_kind(Scalar))
        self.forms: dict[FormKey, Form] = defaultdict(Form)
        self.sources: dict[tuple[int, Node], Node] = defaultdict(lambda: ZERO)
        self.pointwise: dict[Place, dict[Value, Node]] = defaultdict(lambda: defaultdict(lambda: ZERO))

        widths = {key: cell_widths[width.axis] for key, width in symbols.of_kind(Width).items()}
        value_variables = frozenset(self._values)
        for place, factors in test_factors.items():
            for test_key, factor in factors.items():
                for part, coefficient in linear_parts(factor.substitute(widths), value_variables).items():
                    self._add(place, self._values[test_key], part, coefficient)

    def _add(self, place: Place, test: Value, part: int, coefficient: Node) -> None:
        """Sort one term. `part` is the variable that `coefficient` multiplies, or INDEPENDENT, or NONLINEAR."""
        is_source = part == INDEPENDENT and place.axis is None and not any(test.orders)
        # A source keeps the time, so that a run can tell when it acts.
        changing_variables = self._scalar_variables if is_source else self._scalar_variables | {TIME}
        products = None
        if part != NONLINEAR and coefficient.variables.isdisjoint(self._sample_variables):
            products = as_products(coefficient, changing_variables)
        if products is None:
            term = coefficient if part in (INDEPENDENT, NONLINEAR) else apply("*", coefficient, variable(part))
            self.pointwise[place][test] = apply("+", self.pointwise[place][test], term)
            return

        if part == INDEPENDENT:
            trial = Value("input", 0, (0,) * len(test.orders), test.side)
            operand = None
        else:
            trial = self._values[part]
            operand = trial.source
        for changing, steady in products:
            scale, factor = split_number(changing)
            if is_source:
                key = (test.component, factor)
                self.sources[key] = apply("+", self.sources[key], apply("*", scale, steady))
            else:
                for summand in _split_by_side(steady):
                    form = scale * self._bilinear_form(place, test, trial, summand)
                    self.forms[FormKey(test.component, operand, trial.component, factor)] += form

    def _bilinear_form(self, place: Place, test: Value, trial: Value, coefficient: Node) -> Form:
        """Return the form that integrates `coefficient` times a test value and a trial value over `place`."""
        normal, where = place
        coefficient, side = self._one_sided(coefficient, normal)
        tangents = [axis for axis in range(self._space.dimension) if axis != normal]
        factors = [volume(axis, test.orders[axis], trial.orders[axis]) for axis in tangents]
        if normal is not None and where in ("lower", "upper"):
            end: End = "lower" if where == "lower" else "upper"
            factors.append(boundary_face(normal, end, test.orders[normal], trial.orders[normal]))
        elif normal is not None:
            test_limit = below if test.side == BELOW else above
            trial_limit = below if trial.side == BELOW else above
            limits = (test_limit(test.orders[normal]), trial_limit(trial.orders[normal]))
            factors.append(interior_faces(normal, *limits, periodic=where == "periodic", coefficient_side=side))
        # With the numbers taken out, terms that share a coefficient also share their sweeps.
        scale, function = split_number(coefficient)
        weight = None if function == ONE else Function(function, "a coefficient of the form")
        return scale * reduce(mul, factors).weighted(weight)

    def _one_sided(self, coefficient: Node, normal: int | None) -> tuple[Node, CoefficientSide]:
        """Return `coefficient` as a function of the coordinates alone, and the side of a face to evaluate it on."""
        if normal is None or COORDINATE_ABOVE not in coefficient.variables:
            return coefficient, "below"
        if normal not in coefficient.variables:
            return coefficient.substitute({COORDINATE_ABOVE: variable(normal)}), "above"
        # It mixes both limits, as a harmonic mean does: step across the face, and round a periodic end.
        low, high = self._space.domain[normal]
        nudge = self._space.box.nudge(normal)
        across = apply("+", variable(normal), 2 * nudge)
        wrapped = apply("where", apply("<", across, high), across, low + nudge)
        return coefficient.substitute({COORDINATE_ABOVE: wrapped}), "below"


def _split_by_side(node: Node) -> list[Node]:
    """Split `node` into summands, so as to part the terms that use COORDINATE_ABOVE from the terms that do not."""
    if node.operation == "*":
        sums = [factor for factor in node.arguments if factor.operation == "+" and COORDINATE_ABOVE in factor.variables]
        summands = _split_by_side(sums[0]) if sums else []
        if len(summands) > 1:
            others = [factor for factor in node.arguments if factor is not sums[0]]
            return [piece for summand in summands for piece in _split_by_side(apply("*", summand, *others))]
    if node.operation != "+":
        return [node]
    from_below = [summand for summand in node.arguments if COORDINATE_ABOVE not in summand.variables]
    from_above = [summand for summand in node.arguments if COORDINATE_ABOVE in summand.variables]
    return [apply("+", *group) for group in (from_below, from_above) if group]
