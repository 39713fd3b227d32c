"""The terms on the cells, or on the faces across one axis, as expressions of what is known at a point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...forms.bilinear import ABOVE, BELOW
from ...functions.function import sample_points
from ...functions.tree import SOLUTION, TIME, Node, apply, variable
from ...space.space import Space
from .algebra import ZERO, degree_of
from .symbols import BEYOND, Orders, Place, Sample, Symbols, Value

END = SOLUTION  # 0 on a leaf's lower face, and 1 on its upper
INNER = ("interior", "periodic")
Test = tuple[int, Orders]  # its component and its derivative


@dataclass(frozen=True)
class _Sampler:
    sample: Sample

    def __call__(self, *x: np.ndarray) -> np.ndarray:
        points, own = np.stack(np.broadcast_arrays(*x), axis=-1), self.sample
        return own.function.at(points.reshape(-1, len(x)), own.component, own.orders).reshape(points.shape[:-1])


class PointwiseTerms:
    """In `results`, the coordinates' variables stand for fractions of the box."""

    def __init__(
        self, space: Space, axis: int | None, terms: Mapping[Place, Mapping[Value, Node]], symbols: Symbols
    ) -> None:
        self._space, self.axis, self.symbols = space, axis, symbols
        self._terms = [(place.where, *pair) for place in terms if place.axis == axis for pair in terms[place].items()]
        used = frozenset().union(*(node.variables for _, _, node in self._terms))
        self._samples = {key: own for key, own in symbols.items() if key in used and isinstance(own, Sample)}
        self.host_functions = list({id(own.function): own.function for own in self._samples.values()}.values())
        self.on_host: dict[Node, int] = {}  # calls of Python functions, and the variables that take their place
        tests = dict.fromkeys((test.component, test.orders) for _, test, _ in self._terms)
        self.results = {test: self._without_calls(self._result(test)) for test in tests}

    @property
    def nodes(self) -> list[tuple[str, Node]]:
        """Each term's place and its factor, in the box's own coordinates."""
        return [(where, node) for where, _, node in self._terms]

    def degree(self, test_degree: int) -> int:
        """The highest along any axis, with the test function."""
        k, found = self._space.degree, 0
        for along in range(self._space.dimension):
            degrees = {key: own.function.degree for key, own in self._samples.items()} | {along: 1}
            degrees |= {key: max(k - self.symbols.value(key).orders[along], 0) for key in self.symbols.of_kind(Value)}
            for _, test, node in self._terms if along != self.axis else ():
                found = max(found, degree_of(node, degrees, k + 2) + max(test_degree - test.orders[along], 0))
        return found

    def vanishes_where_smooth(self) -> bool:
        """On a face across which nothing jumps, as a flux times the jump of the test function does."""
        variables: dict[int, Any] = sample_points({**self._space.box.ranges, TIME: (0.0, 1.0)}, 16)
        variables[BEYOND], random, drawn = variables[self.axis or 0], np.random.default_rng(0), dict[Any, Any]()
        for key, own in self.symbols.items():
            name = (*vars(own).values(),)[:3] if isinstance(own, Value | Sample) else key
            variables[key] = drawn.setdefault(name, random.uniform(0.5, 1.5, 16))
        for wanted in self.results:
            own_terms = [node for where, test, node in self._terms if where in INNER and _is(test, wanted)]
            parts = [np.nan_to_num(node.evaluate(variables)) for node in own_terms]
            if np.any(abs(sum(parts)) > 1e-12 * sum(map(abs, parts))):
                return False
        return True

    def _result(self, wanted: Test) -> Node:
        def total(side: int, *places: str) -> Node:
            own = [term for term in self._terms if term[0] in places and _is(term[1], wanted) and term[1].side == side]
            return apply("+", *(self._located(node, where) for where, _, node in own))

        if self.axis is None:
            return total(BELOW, "cells")
        # The fraction is a limit from above, so it is 0 at both ends of the box.
        is_on_side = apply("==", self._face_fraction(), 0)
        lower, upper = (
            _where(is_on_side, total(side, end, "periodic"), total(side, *INNER))
            for side, end in ((ABOVE, "lower"), (BELOW, "upper"))
        )
        return _where(variable(END), upper, lower)

    def _face_fraction(self) -> Node:
        assert self.axis is not None
        cells = 1 << self._space.levels[self.axis]
        return apply("/", apply("floor", apply("+", apply("*", variable(self.axis), cells), 0.5)), cells)

    def _located(self, node: Node, where: str) -> Node:
        box = self._space.box

        def coordinate(axis: int, fraction: Node, side: int = 0) -> Node:
            start = box.intervals[axis][0] + side * box.nudge(axis, self._space.dtype)
            return apply("+", start, apply("*", box.widths[axis], fraction))

        x = {axis: coordinate(axis, variable(axis)) for axis in range(box.dimension)}
        above = dict(x)
        if (axis := self.axis) is not None:
            fraction = self._face_fraction()
            above[axis] = coordinate(axis, fraction, 1)
            wrapped = apply("where", apply("==", fraction, 0), 1, fraction)
            x[axis] = above[axis] if where == "lower" else coordinate(axis, wrapped, -1)
        samples = {
            key: apply(_Sampler(own), *(above if own.side == ABOVE else x).values())
            for key, own in self._samples.items()
        }
        return node.substitute({**x, BEYOND: above[self.axis or 0], **samples})

    def _without_calls(self, root: Node) -> Node:
        known: dict[int, Node] = {}
        for node in root.walk():
            arguments = [known[id(argument)] for argument in node.arguments]
            if not isinstance(node.operation, str):
                known[id(node)] = variable(self.on_host.setdefault(node, -1 - len(self.on_host)))
            else:
                is_same = all(new is old for new, old in zip(arguments, node.arguments))
                known[id(node)] = node if is_same else apply(node.operation, *arguments)
        return known[id(root)]


def _is(test: Value, wanted: Test) -> bool:
    return (test.component, test.orders) == wanted


def _where(condition: Node, yes: Node, no: Node) -> Node:
    return ZERO if yes == no == ZERO else apply("where", condition, yes, no)
