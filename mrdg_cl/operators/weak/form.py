"""A weak form as an action: its linear terms by the usual lowerings, and the rest by quadrature."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ...actions.action import Action, Sum
from ...actions.blocks import Blocks, Entry
from ...device.launch import Plan, Vector
from ...errors import InputError
from ...forms.bilinear import Form
from ...functions.function import Function
from ...functions.tree import TIME, Node
from ...space.field import Field
from ...space.space import Space
from ..binding import BoundForm
from .algebra import FREE, ONE, REST, linear_parts
from .parts import LiveMultiple, OnVector, Source
from .pointwise import PointwiseTerms
from .quadrature import Quadrature
from .symbols import Place, Scalar, Symbols, Value
from .terms import Key, Terms


def is_linear_in(node: Node, variables: frozenset[int]) -> bool:
    return linear_parts(node, variables).keys().isdisjoint({FREE, REST})


class WeakForm(Action):
    def __init__(
        self,
        space: Space,
        integrands: Mapping[Place, Node],
        symbols: Symbols,
        shape: tuple[int, int],
        updates: Sequence[Callable[[], None]] = (),
        test_degree: int | None = None,
    ) -> None:
        """The integrands are linear in the test function. `updates` bring its fields up to date before each use."""
        super().__init__(space)
        self._integrands, self._symbols, self._updates = integrands, symbols, updates
        (self.outputs, self.inputs), self._test_degree = shape, space.degree if test_degree is None else test_degree
        tests, inputs = symbols.values_of(["test"]), symbols.values_of(["input"])
        self.is_linear = all(is_linear_in(node, inputs) for node in integrands.values())
        factors = {place: linear_parts(node, tests) for place, node in integrands.items()}
        self._terms = cache(partial(Terms, space, factors, symbols))
        self._form = cache(lambda key: BoundForm(space, lambda widths: self._terms(widths).forms.get(key, Form())))
        self._source = cache(lambda node: Source(space, Function(node, "the form's source")))
        self._lowered = cache(self._lower)

    @property
    def _action(self) -> Action:
        return self._lowered(self.space.levels, self.space.is_full)

    @property
    def parts(self) -> tuple[Action, ...]:  # type: ignore[override]
        return (self._action,)

    @cached_property
    def is_steady_and_linear(self) -> bool:  # type: ignore[override]
        return self.is_linear and not any(TIME in node.variables for node in self._integrands.values())

    @cached_property
    def _one(self) -> Field:
        return self.space.project(1)

    def _value_of(self, factor: Node) -> float:
        scalars = {key: own.read() for key in factor.variables if isinstance(own := self._symbols.get(key), Scalar)}
        if not math.isfinite(value := float(factor.evaluate({TIME: self.t, **scalars}))):
            raise InputError(f"With its constants at {list(scalars.values())}, a factor of the form is {value}.")
        return value

    def _times(self, factor: Node, action: Action) -> Action:
        return action if factor == ONE else LiveMultiple(partial(self._value_of, factor), action)

    def _entry(self, key: Key) -> Entry:
        action = self._times(key.factor, self._form(key))
        if key.source == "input":
            return key.row, key.column, action
        field = key.source if isinstance(key.source, Field) else self._one
        return key.row, 0, OnVector(action, self.space.component(field.vector, key.column))

    def _lower(self, levels: tuple[int, ...], is_full: bool) -> Action:
        space, shape = self.space, (self.outputs, self.inputs)
        terms = self._terms(space.box.cell_widths(levels))
        entries = [self._entry(key) for key, form in terms.forms.items() if form.terms]
        entries += [(row, 0, self._times(factor, self._source(node))) for (row, factor), node in terms.sources.items()]
        linear = entries[0][2] if len(entries) == 1 and shape == (1, 1) else Blocks(space, *shape, entries)
        rest = [
            Quadrature(space, PointwiseTerms(space, axis, terms.rest, self._symbols), shape, self._test_degree)
            for axis in dict.fromkeys(place.axis for place in terms.rest)
        ]
        return Sum(linear, *rest) if rest else linear

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        self._action.set_time(self.t)
        return [*self._updates, *self._action.plan(x, y, alpha, accumulate)]

    def transposed(self) -> Action:
        if not self.is_linear:
            raise InputError("A residual that is not linear has no transpose. Compile its ufl.derivative.")
        swapped: dict[Any, Any] = {"test": "input", "input": "test"}
        symbols = Symbols(
            (key, replace(own, source=swapped.get(own.source, own.source)) if isinstance(own, Value) else own)
            for key, own in self._symbols.items()
        )
        return WeakForm(self.space, self._integrands, symbols, (self.inputs, self.outputs), self._updates)

    def on_cells(self) -> Any:
        return self._action.on_cells()

    def norm_bound(self) -> float | None:
        return self._action.norm_bound()

    def diagonal(self) -> np.ndarray:
        if not self.is_linear:
            return super().diagonal()  # it says why there is none
        return self.probed_diagonal() if isinstance(self._action, Sum) else self._action.diagonal()
