"""Pointwise terms on the device: sweeps to Gauss points, one kernel there, and sweeps back."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from ...actions.action import Action
from ...device.launch import Plan, Ref, Vector, run
from ...errors import InputError, SchemeWarning, warn
from ...forms.bilinear import ABOVE
from ...functions.recipe import recipe_of_all
from ...functions.tree import TIME
from ...space.core import full_grid_fits
from ...space.field import Field
from ...space.space import Space
from ...sweeps import quadrature as programs
from ...sweeps.chain import Link, plan_chain
from ..lowering.enclosing import Embedding
from .pointwise import END, PointwiseTerms
from .resolution import quadrature_levels
from .symbols import Orders, Scalar, Value

MOST_POINTS = {1: 16, 2: 16, 3: 12}  # along an axis of a cell
SMALL = 1 << 19  # points; up to these the enclosing full grid is taken, which is exact
LARGE = 1 << 24  # points that may be spent on following the cells of a coefficient
DEARER = 2  # and so it is if it has at most this many times the points of signed quadrature


def _elements(space: Space, terms: PointwiseTerms, points: int) -> Space:
    """The enclosing full grid, or else the space itself, for signed quadrature."""
    cells, dimension = 1 << sum(space.levels), space.dimension
    levels = quadrature_levels(space, terms, points, (SMALL / points**dimension, LARGE / points**dimension))
    if levels != space.levels:
        return space.enclosing(levels)
    is_cheap = cells * points**dimension <= SMALL or cells <= DEARER * 3 ** (dimension - 1) * space.grid.count
    is_needed = terms.axis is not None and not terms.vanishes_where_smooth()
    if space.is_full or ((is_cheap or is_needed or terms.host_functions) and full_grid_fits(space, space.levels)):
        return space.enclosing(space.levels)
    if is_needed:
        raise InputError(
            f"The full grid of levels {list(space.levels)} does not fit the device. Without it, a term on the interior "
            "faces that is not linear, or has a field for a factor, needs a jump. Change it, or lower the level."
        )
    if terms.host_functions:
        warn(
            f"The full grid of levels {list(space.levels)} does not fit the device, so a piecewise coefficient is "
            "taken by signed Gauss quadrature, and a positive form may lose its sign. Lower the level.",
            SchemeWarning,
        )
    return space


class Quadrature(Action):
    """It only ever adds to its result."""

    def __init__(self, space: Space, terms: PointwiseTerms, shape: tuple[int, int], test_degree: int) -> None:
        super().__init__(space)
        self._terms, (self.outputs, self.inputs), size, axis = terms, shape, space.size, terms.axis
        points = min(max(terms.degree(test_degree) // 2 + 1, size), MOST_POINTS[space.dimension])
        self._on = on = _elements(space, terms, points)
        self._embedding = None if on is space else Embedding(on, space)
        self._points, self._last = points, axis or 0
        self._shape = [
            link.program.rows_in for link in sorted(self._back((0,) * on.dimension), key=lambda link: link.axis)
        ]
        self._block = math.prod(self._shape)

        used = frozenset().union(*(node.variables for node in terms.results.values()))
        self._values = sorted(used & terms.symbols.of_kind(Value))
        self._scalars = {key: own for key, own in terms.symbols.items() if key in used and isinstance(own, Scalar)}
        self._axes = [own for own in range(space.dimension) if own in used or terms.on_host]
        kept = [*self._axes, *terms.on_host.values()]
        nbytes = float(self._block * on.grid.count * space.dtype.itemsize)
        arrays = len(kept) + len(self._values) + len(terms.results) + 2
        space.runtime.check_fits("The form at its quadrature points", arrays * nbytes, nbytes)
        self._kept, self._seen = {key: on.grid.arrays.new(self._block) for key in kept}, list[int]()
        self._fractions = [self._fraction(own) for own in self._axes]

    def _across(self, orders: Orders) -> list[Link]:
        on, program = self._on, programs.at_leaves if self._on.is_full else programs.at_parts
        axes = [axis for axis in reversed(range(on.dimension)) if axis != self._last]
        return [Link(axis, program(on.size, self._points, orders[axis])) for axis in axes]

    def _along(self, orders: Orders, side: int) -> Link:
        size, order = self._on.size, orders[self._last]
        if self._terms.axis is None:
            return Link(self._last, programs.at_leaves(size, self._points, order))
        return Link(self._last, programs.at_faces(size, side == ABOVE, order))

    def _back(self, orders: Orders) -> list[Link]:
        size, order = self._on.size, orders[self._last]
        own = (
            programs.over_leaves(size, self._points, order)
            if self._terms.axis is None
            else programs.over_faces(size, order)
        )
        program = programs.over_leaves if self._on.is_full else programs.over_parts
        others = [link.axis for link in reversed(self._across(orders))]
        return [Link(self._last, own), *(Link(axis, program(size, self._points, orders[axis])) for axis in others)]

    def _slope(self, orders: Orders) -> float:
        return math.prod(width**-order for width, order in zip(self.space.box.widths, orders))

    def _fraction(self, axis: int) -> Vector:
        """The coordinate on [0, 1], as a field. So the sweeps themselves tell where their points are."""
        on, coefficients = self._on, np.zeros(self._on.dof)
        coefficients[on.constant + np.array([0, on.size ** (on.dimension - 1 - axis)])] = 0.5, 12**-0.5
        on.runtime.write(vector := on.new_array(carried=True), coefficients)
        return vector

    def _plan_kept(self) -> Callable[[], None]:
        """What changes only with the grid, or with a function on the host."""
        on, terms, sweeps = self._on, self._terms, []
        links = [*self._across(plain := (0,) * on.dimension), self._along(plain, ABOVE)]
        for axis, fraction in zip(self._axes, self._fractions):
            sweeps += plan_chain(on.sweeper, links, on.shape, fraction, self._kept[axis])

        def update() -> None:
            if self._seen != (now := [on.grid.revision, *(own.revision() for own in terms.host_functions)]):
                run(sweeps)
                count, axes = on.grid.count * self._block, self._axes if terms.on_host else []
                fractions = {axis: on.runtime.read(self._kept[axis], count).astype(float) for axis in axes}
                for node, key in terms.on_host.items():
                    on.runtime.write(self._kept[key], np.broadcast_to(node.evaluate(fractions), count) * 1.0)
                self._seen = now

        return update

    def _plan_values(self, source: Vector, orders: Orders, targets: dict[int, Vector]) -> Plan:
        """`targets` has one for each side."""
        space, on, plan, temporary = self.space, self._on, list[Any](), self._on.grid.arrays.temporary
        shape = [space.size if axis == self._last else length for axis, length in enumerate(self._shape)]
        scale = space.box.volume**-0.5 * self._slope(orders)
        with ExitStack() as stack:
            if self._embedding is not None:
                plan.append(self._embedding.inward(source, source := stack.enter_context(temporary(space.block))))
            if across := self._across(orders):
                wide = stack.enter_context(temporary(math.prod(shape)))
                plan += plan_chain(on.sweeper, across, on.shape, source, source := wide)
            for side, target in targets.items():
                plan += plan_chain(on.sweeper, [self._along(orders, side)], shape, source, target, scale)
        return plan

    def _plan_integral(self, values: Vector, orders: Orders, y: Vector, alpha: float) -> Plan:
        box, on, axis = self.space.box, self._on, self._terms.axis
        alpha *= box.volume**0.5 * self._slope(orders) / (1.0 if axis is None else box.widths[axis])
        sweeps = partial(plan_chain, on.sweeper, self._back(orders), self._shape, values)
        if self._embedding is None:
            return sweeps(y, alpha, True)
        with on.grid.arrays.temporary(on.block) as result:
            return [*sweeps(result), self._embedding.outward(result, y, alpha, True)]

    def _kernel(self, inputs: dict[int, Vector], outputs: list[Vector]) -> Callable[[], None]:
        runtime, places = self.space.runtime, {key: place for place, key in enumerate([END, *inputs])}
        variables: dict[int, Any] = places | dict.fromkeys([TIME, *self._scalars])
        recipe, constants, results = recipe_of_all(list(self._terms.results.values()), variables)
        numbers, seen = Ref(), None
        arguments = [
            self._on.grid.arrays.length(self._block),
            np.int32(math.prod(self._shape[self._last + 1 :])),
            numbers,
        ]
        arguments += [vector.buffer for vector in (*inputs.values(), *outputs)]
        launch = runtime.launch("integrand", arguments, recipe=recipe, inputs=len(inputs), results=results)
        has_time = any(TIME in node.variables for node in constants)

        def evaluate() -> None:
            nonlocal seen
            if seen != (now := {TIME: self.t * has_time} | {key: own.read() for key, own in self._scalars.items()}):
                values = [node.value if node.is_number else now[int(node.value)] for node in constants]
                seen, numbers.value = now, runtime.upload(np.array([*values, 0.0]))
            launch()

        return evaluate

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        assert accumulate
        space, terms = self.space, self._terms
        plan: Plan = [self._plan_kept(), *([self._embedding.follow_grid] if self._embedding else [])]
        with ExitStack() as stack:
            arrays: list[Vector] = [
                stack.enter_context(self._on.grid.arrays.temporary(self._block))
                for _ in (*self._values, *terms.results)
            ]
            inputs, outputs = dict(zip(self._values, arrays)), arrays[len(self._values) :]
            by_sides: dict[tuple[Any, int, Orders], dict[int, Vector]] = defaultdict(dict)
            for key, array in inputs.items():
                value = terms.symbols.value(key)
                by_sides[value.source, value.component, value.orders][value.side] = array
            for (source, component, orders), targets in by_sides.items():
                vector = source.vector if isinstance(source, Field) else x
                plan += self._plan_values(space.component(vector, component), orders, targets)
            plan.append(self._kernel({**self._kept, **inputs}, outputs))
            for (component, orders), values in zip(terms.results, outputs):
                plan += self._plan_integral(values, orders, space.component(y, component), alpha)
        return plan
