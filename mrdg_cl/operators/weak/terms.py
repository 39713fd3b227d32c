"""Sorting a weak form's terms by the cheapest way to apply each."""

from collections import defaultdict
from collections.abc import Mapping
from functools import reduce
from operator import mul
from typing import NamedTuple

from ...forms.bilinear import BELOW, CoefficientSide, End, Form, above, below, boundary_face, interior_faces, volume
from ...functions.function import Function
from ...functions.tree import TIME, Node, apply, variable
from ...space.space import Space
from .algebra import FREE, ONE, REST, ZERO, as_products, linear_parts, without_number
from .symbols import BEYOND, Place, Sample, Scalar, Symbols, Value, Width


class Key(NamedTuple):
    row: int
    source: object  # as for a Value, or None for the function 1
    column: int
    factor: Node  # of the numbers that change


class Terms:
    """On the mesh of these cell widths."""

    def __init__(
        self, space: Space, integrands: Mapping[Place, Mapping[int, Node]], symbols: Symbols, widths: tuple[float, ...]
    ) -> None:
        """`integrands` has the factor of each of the test function's variables."""
        self._space, self._symbols = space, symbols
        self.forms: dict[Key, Form] = defaultdict(Form)
        self.sources: dict[tuple[int, Node], Node] = defaultdict(lambda: ZERO)  # by row and factor
        self.rest: dict[Place, dict[Value, Node]] = defaultdict(lambda: defaultdict(lambda: ZERO))
        sizes = {key: widths[own.axis] for key, own in symbols.items() if isinstance(own, Width)}
        values, self._samples = symbols.of_kind(Value), symbols.of_kind(Sample)
        self._scalars = symbols.of_kind(Scalar) | {TIME}
        for place, factors in integrands.items():
            for key, factor in factors.items():
                for part, coefficient in linear_parts(factor.substitute(sizes), values).items():
                    self._add(place, symbols.value(key), part, coefficient)

    def _add(self, place: Place, test: Value, part: int, coefficient: Node) -> None:
        is_source = part == FREE and place.axis is None and not any(test.orders)
        # A source keeps the time, so that a run can tell when it acts.
        scalars = self._scalars - {TIME} if is_source else self._scalars
        is_plain = part != REST and coefficient.variables.isdisjoint(self._samples)
        if not is_plain or (products := as_products(coefficient, scalars)) is None:
            whole = coefficient if part < 0 else apply("*", coefficient, variable(part))
            self.rest[place][test] = apply("+", self.rest[place][test], whole)
            return
        for changing, steady in products:
            scale, factor = without_number(changing)
            if is_source:
                key = test.component, factor
                self.sources[key] = apply("+", self.sources[key], apply("*", scale, steady))
                continue
            trial = Value("input", 0, (0,) * len(test.orders), test.side) if part == FREE else self._symbols.value(part)
            source = None if part == FREE else trial.source
            for piece in _by_sides(steady):
                form = scale * self._form(place, test, trial, piece)
                self.forms[Key(test.component, source, trial.component, factor)] += form

    def _form(self, place: Place, test: Value, trial: Value, coefficient: Node) -> Form:
        axis, where = place
        coefficient, side = self._one_sided(coefficient, axis)
        factors = [volume(at, *orders) for at, orders in enumerate(zip(test.orders, trial.orders)) if at != axis]
        if axis is not None and where in ("lower", "upper"):
            end: End = "lower" if where == "lower" else "upper"
            factors.append(boundary_face(axis, end, test.orders[axis], trial.orders[axis]))
        elif axis is not None:
            v, u = ((below if own.side == BELOW else above)(own.orders[axis]) for own in (test, trial))
            factors.append(interior_faces(axis, v, u, periodic=where == "periodic", coefficient_side=side))
        # With the numbers taken out, terms that share a coefficient also share their sweeps.
        scale, rest = without_number(coefficient)
        return scale * reduce(mul, factors).weighted(
            None if rest == ONE else Function(rest, "a coefficient of the form")
        )

    def _one_sided(self, coefficient: Node, axis: int | None) -> tuple[Node, CoefficientSide]:
        if axis is None or BEYOND not in coefficient.variables:
            return coefficient, "below"
        if axis not in coefficient.variables:
            return coefficient.substitute({BEYOND: variable(axis)}), "above"
        # It mixes both limits, as a harmonic mean does: step across the face, and round a periodic end.
        (low, high), nudge = self._space.domain[axis], self._space.box.nudge(axis)
        across = apply("+", variable(axis), 2 * nudge)
        return coefficient.substitute({BEYOND: apply("where", apply("<", across, high), across, low + nudge)}), "below"


def _by_sides(node: Node) -> list[Node]:
    """Its summands, with those kept together that are all from one side of a face."""
    if BEYOND in node.variables and node.operation == "*":
        sums = [factor for factor in node.arguments if factor.operation == "+" and BEYOND in factor.variables]
        others = [factor for factor in node.arguments if not sums or factor is not sums[0]]
        if sums and len(parts := _by_sides(sums[0])) > 1:
            return [piece for part in parts for piece in _by_sides(apply("*", part, *others))]
    if node.operation != "+":
        return [node]
    groups = [[part for part in node.arguments if (BEYOND in part.variables) == beyond] for beyond in (False, True)]
    return [apply("+", *group) for group in groups if group]
