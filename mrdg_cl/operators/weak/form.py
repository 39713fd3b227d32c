"""A weak form as an action. Its linear terms take the usual lowerings, and its other terms take quadrature."""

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
from ...functions.callables import PythonFunction
from ...functions.function import Function
from ...functions.tree import TIME, Node
from ...space.field import Field
from ...space.space import Space
from ..sampling import CheckedForm
from .algebra import ONE, is_linear_in, linear_parts
from .checked import CheckedSum, Warned
from .parts import LiveMultiple, OnVector, Source
from .pointwise import PointwiseTerms
from .quadrature import Quadrature
from .rules import first_rules
from .sorting import FormKey, SortedTerms
from .symbols import Place, Sample, Scalar, Symbols, Value
from .timing import time_functions


class WeakForm(Action):
    """The action that integrates expressions against each basis function of the space.

    Args:
        integrands: The expression on each place. Each is linear in the test function.
        symbols: The meanings of the expressions' variables.
        shape: The numbers of components of the result and of the input.
        updates: Calls that bring the form's fields up to date. They run before each application.
        test_degree: The degree of the test functions that quadrature has to allow for; by default the space's.
    """

    space: Space

    def __init__(
        self,
        space: Space,
        integrands: Mapping[Place, Node],
        symbols: Symbols,
        shape: tuple[int, int],
        updates: Sequence[Callable[[], None]] = (),
        test_degree: int | None = None,
    ) -> None:
        super().__init__(space)
        self.outputs, self.inputs = shape
        self._integrands = integrands
        self._symbols = symbols
        self._updates = updates
        self._warned = Warned()
        self._test_degree = space.degree if test_degree is None else test_degree
        input_variables = symbols.variables_of("input")
        self.is_linear = all(is_linear_in(node, input_variables) for node in integrands.values())

        test_variables = symbols.variables_of("test")
        test_factors = {place: linear_parts(node, test_variables) for place, node in integrands.items()}
        # These caches keep the parts, and their plans, while an adaptive space moves between meshes.
        self._terms_for = cache(partial(SortedTerms, space, test_factors, symbols))
        self._bound_form = cache(lambda key: CheckedForm(space, partial(self._bilinear_form, key)))
        self._source = cache(lambda node: Source(space, Function(node, "the form's source")))
        self._lowered = cache(self._lower)

    @property
    def _action(self) -> Action:
        """The action that applies the form on the space's present mesh."""
        return self._lowered(self.space.levels, self.space.is_full)

    @property
    def parts(self) -> tuple[Action, ...]:  # type: ignore[override]
        return (self._action,)

    @cached_property
    def is_steady_and_linear(self) -> bool:  # type: ignore[override]
        return self.is_linear and not any(TIME in node.variables for node in self._integrands.values())

    @cached_property
    def _unit_field(self) -> Field:
        """The function 1, which terms with no trial function act on."""
        return self.space.project(1)

    def _bilinear_form(self, key: FormKey, cell_widths: tuple[float, ...]) -> Form:
        """Return the bilinear form of `key` on the mesh with these cell widths, or an empty form if it has none."""
        return self._terms_for(cell_widths).forms.get(key, Form())

    def _present_value(self, factor: Node) -> float:
        """Evaluate a function of the time and the scalars at their present values."""
        scalars = {}
        for key in factor.variables:
            symbol = self._symbols.get(key)
            if isinstance(symbol, Scalar):
                scalars[key] = symbol.read()
        value = float(factor.evaluate({TIME: self.t, **scalars}))
        if not math.isfinite(value):
            raise InputError(f"With its constants at {list(scalars.values())}, a factor of the form is {value}.")
        return value

    def _scaled(self, factor: Node, action: Action) -> Action:
        """Return `action` times a factor that is evaluated at each application."""
        if factor == ONE:
            return action
        return LiveMultiple(partial(self._present_value, factor), action)

    def _block_entry(self, key: FormKey) -> Entry:
        """Return the block that applies the bilinear form of `key` to the input, to a field or to the function 1."""
        action = self._scaled(key.factor, self._bound_form(key))
        if key.operand == "input":
            return key.row, key.column, action
        field = key.operand if isinstance(key.operand, Field) else self._unit_field
        return key.row, 0, OnVector(action, self.space.component(field.vector, key.column))

    def _lower(self, levels: tuple[int, ...], is_full: bool) -> Action:
        """Build the action for the space's present mesh. The arguments are the key under which it is cached."""
        space = self.space
        shape = (self.outputs, self.inputs)
        terms = self._terms_for(space.mesh.widths)
        entries = [self._block_entry(key) for key, form in terms.forms.items() if form.terms]
        for (row, factor), node in terms.sources.items():
            entries.append((row, 0, self._scaled(factor, self._source(node))))
        if len(entries) == 1 and shape == (1, 1):
            _, _, linear = entries[0]
        else:
            linear = Blocks(space, *shape, entries)

        axes = dict.fromkeys(place.axis for place in terms.pointwise)
        pointwise = [PointwiseTerms(space, axis, terms.pointwise, self._symbols) for axis in axes]
        rules = first_rules(space, pointwise, self._test_degree)
        quadratures = [Quadrature(space, on_place, shape, rule) for on_place, rule in zip(pointwise, rules)]
        if any(quadrature.rule.needs_check for quadrature in quadratures):
            return CheckedSum(linear, quadratures, self._test_degree == 0, self._warned)
        # A quadrature can only add to its result, so the linear part comes first even if it is empty.
        return Sum(linear, *quadratures) if quadratures else linear

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        self._action.set_time(self.t)
        return [*self._updates, *self._action.plan(x, y, alpha, accumulate)]

    def transposed(self) -> Action:
        """Return the form with the test function and the input exchanged."""
        if not self.is_linear:
            raise InputError("A residual that is not linear has no transpose. Compile its ufl.derivative.")
        symbols = Symbols(self._symbols)
        for key, value in self._symbols.of_kind(Value).items():
            if value.source == "test":
                symbols[key] = replace(value, source="input")
            elif value.source == "input":
                symbols[key] = replace(value, source="test")
        return WeakForm(self.space, self._integrands, symbols, (self.inputs, self.outputs), self._updates)

    @property
    def is_live(self) -> bool:
        if any(isinstance(symbol, Scalar | Sample) for symbol in self._symbols.values()) or self.live_fields():
            return True
        # A callable with t is called anew at each time, and may read whatever its owner has changed.
        nodes = (node for integrand in self._integrands.values() for node in integrand.walk())
        return any(isinstance(node.operation, PythonFunction) and TIME in node.variables for node in nodes)

    def live_fields(self) -> list[Field]:
        sources = dict.fromkeys(value.source for value in self._symbols.of_kind(Value).values())
        return [source for source in sources if isinstance(source, Field)]

    def time_functions(self) -> list[Function]:
        return time_functions(self._terms_for(self.space.mesh.widths), self._symbols, self.space.box)

    def on_cells(self) -> Any:
        return self._action.on_cells()

    def norm_bound(self) -> float | None:
        return self._action.norm_bound()

    def diagonal(self) -> np.ndarray:
        if not self.is_linear:
            return super().diagonal()  # raises the error that says why there is none
        if isinstance(self._action, Sum):  # it has quadratures, whose diagonal would take one pass for each entry
            return self.probed_diagonal()
        return self._action.diagonal()
