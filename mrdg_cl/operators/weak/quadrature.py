"""Gauss quadrature of pointwise terms on the device: sweeps to the points, one kernel there, and sweeps back."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...actions.action import Action
from ...device.launch import Plan, Ref, Vector, run
from ...forms.bilinear import ABOVE
from ...functions.recipe import recipe_of_all
from ...functions.tree import TIME, Node
from ...space.field import Field
from ...space.space import Space
from ...sweeps import quadrature as programs
from ...sweeps.chain import Link, plan_chain
from ..lowering.enclosing import Embedding
from .pointwise import IS_UPPER_FACE, PointwiseTerms
from .rules import Rule
from .symbols import Orders, Scalar, Value


class Quadrature(Action):
    """The action that integrates pointwise terms by Gauss quadrature. It can only add to its result.

    The sweeps to the points end along the leaf axis, which is the faces' normal, or axis 0 for terms on the cells.
    That sweep gives values on the leaves of each pole. Off a full grid, the other axes take signed quadrature.

    With a `jitter`, each function's values are off by up to that share, which shows what round-off does to the result.
    """

    def __init__(
        self, space: Space, terms: PointwiseTerms, shape: tuple[int, int], rule: Rule, jitter: float = 0.0
    ) -> None:
        super().__init__(space)
        self.outputs, self.inputs = shape
        self.terms = terms
        self.rule = rule
        self._points = rule.points
        self._elements = elements = rule.elements
        self._jitter = jitter
        self._random = np.random.default_rng(0)
        self._embedding = None if elements is space else Embedding(elements, space)
        self._leaf_axis = terms.axis or 0
        self._other_axes = [axis for axis in range(space.dimension) if axis != self._leaf_axis]
        links = sorted(self._links_from_points((0,) * space.dimension), key=lambda link: link.axis)
        self._point_shape = [link.program.rows_in for link in links]  # of the values in one element
        self._point_block = math.prod(self._point_shape)

        used = frozenset().union(*(node.variables for node in terms.integrands.values()))
        self._values = {key: value for key, value in terms.symbols.of_kind(Value).items() if key in used}
        self._scalars = {key: scalar for key, scalar in terms.symbols.of_kind(Scalar).items() if key in used}
        coordinate_axes = [axis for axis in range(space.dimension) if axis in used or terms.host_calls]
        stored_variables = [*coordinate_axes, *terms.host_calls.values()]
        array_bytes = float(self._point_block * elements.grid.count * space.dtype.itemsize)
        array_count = len(stored_variables) + len(self._values) + len(terms.integrands) + 2
        space.runtime.check_fits("The form at its quadrature points", array_count * array_bytes, array_bytes)
        # The coordinates and the host calls' results at the points are kept from one application to the next.
        self._stored = {key: elements.grid.arrays.new(self._point_block) for key in stored_variables}
        self._stored_revisions: list[int] = []
        self._stored_time = math.nan
        self._fraction_fields = {axis: self._fraction_field(axis) for axis in coordinate_axes}

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        assert accumulate
        space = self.space
        temporary = self._elements.grid.arrays.temporary
        plan: Plan = [self._plan_stored_update()]
        if self._embedding is not None:
            plan.append(self._embedding.follow_grid)
        with ExitStack() as stack:
            inputs = {key: stack.enter_context(temporary(self._point_block)) for key in self._values}
            outputs: list[Vector] = [stack.enter_context(temporary(self._point_block)) for _ in self.terms.integrands]
            # The limits from the two sides of a face share all sweeps but the last.
            targets: dict[tuple[Any, int, Orders], dict[int, Vector]] = defaultdict(dict)
            for key, value in self._values.items():
                targets[value.source, value.component, value.orders][value.side] = inputs[key]
            for (source, component, orders), targets_by_side in targets.items():
                vector = source.vector if isinstance(source, Field) else x
                plan += self._plan_values(space.component(vector, component), orders, targets_by_side)
            plan.append(self._plan_kernel({**self._stored, **inputs}, outputs))
            for test, integrand in zip(self.terms.integrands, outputs):
                plan += self._plan_integral(integrand, test.orders, space.component(y, test.component), alpha)
        return plan

    def _links_to_points(self, orders: Orders) -> list[Link]:
        """Return the sweeps that evaluate a derivative at the Gauss points along all axes but the leaf axis."""
        program = programs.at_leaves if self._elements.is_full else programs.at_parts
        return [Link(axis, program(self.space.size, self._points, orders[axis])) for axis in reversed(self._other_axes)]

    def _link_to_leaves(self, orders: Orders, side: int) -> Link:
        """Return the sweep along the leaf axis that evaluates a derivative at Gauss points, or on faces from `side`."""
        order = orders[self._leaf_axis]
        if self.terms.axis is None:
            return Link(self._leaf_axis, programs.at_leaves(self.space.size, self._points, order))
        return Link(self._leaf_axis, programs.at_faces(self.space.size, side == ABOVE, order))

    def _links_from_points(self, orders: Orders) -> list[Link]:
        """Return the sweeps that integrate values at the points against a derivative of each basis function."""
        size = self.space.size
        order = orders[self._leaf_axis]
        if self.terms.axis is None:
            links = [Link(self._leaf_axis, programs.over_leaves(size, self._points, order))]
        else:
            links = [Link(self._leaf_axis, programs.over_faces(size, order))]
        program = programs.over_leaves if self._elements.is_full else programs.over_parts
        return links + [Link(axis, program(size, self._points, orders[axis])) for axis in self._other_axes]

    def _derivative_scale(self, orders: Orders) -> float:
        """Return the factor that takes a derivative on the unit cube, where the sweeps work, to one on the box."""
        return math.prod(width**-order for width, order in zip(self.space.box.widths, orders))

    def _fraction_field(self, axis: int) -> Vector:
        """Return the coefficients of the coordinate on [0, 1], so that the sweeps can tell where their points are."""
        elements = self._elements
        coefficients = np.zeros(elements.dof)
        linear = elements.constant_index + elements.size ** (elements.dimension - 1 - axis)
        coefficients[elements.constant_index] = 0.5
        coefficients[linear] = 12**-0.5
        vector = elements.new_array(carried=True)
        elements.runtime.write(vector, coefficients)
        return vector

    def _plan_stored_update(self) -> Callable[[], None]:
        """Return a call that computes the stored arrays again if the grid, the time or a host function changes."""
        elements = self._elements
        terms = self.terms
        no_derivative = (0,) * elements.dimension
        links = [*self._links_to_points(no_derivative), self._link_to_leaves(no_derivative, ABOVE)]
        sweeps: Plan = []
        for axis, field in self._fraction_fields.items():
            sweeps += plan_chain(elements.sweeper, links, elements.shape, field, self._stored[axis])

        calls_with_time = {call: key for call, key in terms.host_calls.items() if TIME in call.variables}

        def update() -> None:
            revisions = [elements.grid.revision, *(function.revision() for function in terms.host_functions)]
            if revisions != self._stored_revisions:
                run(sweeps)
                self._store_host_calls(terms.host_calls)
            elif self.t != self._stored_time:
                self._store_host_calls(calls_with_time)
            self._stored_revisions = revisions
            self._stored_time = self.t

        return update

    def forget_calls(self) -> None:
        self._stored_time = math.nan

    def _store_host_calls(self, calls: dict[Node, int]) -> None:
        """Evaluate `calls` on the host at the present time, and write each to the stored array of its variable."""
        if not calls:
            return
        elements = self._elements
        runtime = elements.runtime
        count = elements.grid.count * self._point_block
        fractions = {axis: runtime.read(self._stored[axis], count).astype(float) for axis in range(elements.dimension)}
        for call, key in calls.items():
            values = call.evaluate({**fractions, TIME: self.t})
            runtime.write(self._stored[key], np.broadcast_to(values, count) * 1.0)

    def _plan_values(self, source: Vector, orders: Orders, targets_by_side: dict[int, Vector]) -> Plan:
        """Plan the evaluation of a derivative of the function with the coefficients `source` at the points."""
        space = self.space
        elements = self._elements
        temporary = elements.grid.arrays.temporary
        shape = list(self._point_shape)  # before the sweep along the leaf axis
        shape[self._leaf_axis] = space.size
        scale = space.box.volume**-0.5 * self._derivative_scale(orders)
        plan: Plan = []
        with ExitStack() as stack:
            if self._embedding is not None:
                embedded = stack.enter_context(temporary(space.block))
                plan.append(self._embedding.inward(source, embedded))
                source = embedded
            if self._other_axes:
                on_lines = stack.enter_context(temporary(math.prod(shape)))
                plan += plan_chain(elements.sweeper, self._links_to_points(orders), elements.shape, source, on_lines)
                source = on_lines
            for side, target in targets_by_side.items():
                factor = scale * (1 + self._jitter * self._random.uniform(-1, 1))
                links = [self._link_to_leaves(orders, side)]
                plan += plan_chain(elements.sweeper, links, shape, source, target, factor)
        return plan

    def _plan_kernel(self, inputs: dict[int, Vector], outputs: list[Vector]) -> Callable[[], None]:
        """Return a call that evaluates the integrands at all points, from the array of each variable in `inputs`."""
        runtime = self.space.runtime
        # The kernel's x0, x1, ... are these variables. The time and the scalars are among its constants.
        slots: dict[int, int | None] = {key: slot for slot, key in enumerate([IS_UPPER_FACE, *inputs])}
        slots |= dict.fromkeys([TIME, *self._scalars])
        recipe, constants, results = recipe_of_all(list(self.terms.integrands.values()), slots)
        constants_buffer = Ref()
        arguments = {
            "length": self._elements.grid.arrays.length(self._point_block),
            "face_stride": np.int32(math.prod(self._point_shape[self._leaf_axis + 1 :])),
            "constants": constants_buffer,
            **{f"in{index}": vector.buffer for index, vector in enumerate(inputs.values())},
            **{f"out{index}": vector.buffer for index, vector in enumerate(outputs)},
        }
        launch = runtime.launch("integrand", arguments, recipe=recipe, inputs=len(inputs), results=results)
        has_time = any(TIME in node.variables for node in constants)
        uploaded: dict[int, float] | None = None

        def evaluate() -> None:
            nonlocal uploaded
            present = {key: scalar.read() for key, scalar in self._scalars.items()}
            if has_time:
                present[TIME] = self.t
            if present != uploaded:
                values = [node.value if node.is_number else present[int(node.value)] for node in constants]
                constants_buffer.value = runtime.upload(np.array([*values, 0.0]))  # a buffer cannot be empty
                uploaded = present
            launch()

        return evaluate

    def _plan_integral(self, integrand: Vector, orders: Orders, y: Vector, alpha: float) -> Plan:
        """Plan y += alpha times the integrals of `integrand` against a derivative of each basis function."""
        box = self.space.box
        elements = self._elements
        scale = box.volume**0.5 * self._derivative_scale(orders)
        if self.terms.axis is not None:
            scale /= box.widths[self.terms.axis]
        alpha *= scale
        links = self._links_from_points(orders)
        if self._embedding is None:
            return plan_chain(elements.sweeper, links, self._point_shape, integrand, y, alpha, True)
        with elements.grid.arrays.temporary(elements.block) as integrals:
            plan = plan_chain(elements.sweeper, links, self._point_shape, integrand, integrals)
            return [*plan, self._embedding.outward(integrals, y, alpha, True)]
