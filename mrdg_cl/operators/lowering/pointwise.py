"""Pointwise stages: u goes to the projection of the interpolant of f(x, t, u)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...actions.action import Action
from ...device.launch import Plan, Ref, Vector
from ...functions.function import Function
from ...functions.recipe import recipe_of
from ...functions.tree import SOLUTION, TIME, Node
from ...space.interpolation import Interpolation


def _is_linear(node: Node) -> bool:
    involved = [argument for argument in node.arguments if SOLUTION in argument.variables]
    match node.operation:
        case "variable":
            return node.value == SOLUTION
        case "+":
            return all(map(_is_linear, node.arguments))
        case "*" | "/":
            return (
                len(involved) == 1
                and _is_linear(involved[0])
                and (node.operation == "*" or involved[0] is node.arguments[0])
            )
    return False


class Pointwise(Action):
    def __init__(self, interpolation: Interpolation, function: Function) -> None:
        super().__init__(interpolation.space)
        self.interpolation, self.function, self.is_linear = interpolation, function, _is_linear(function.node)

    @property
    def reads_input(self) -> bool:
        return SOLUTION in self.function.variables

    @property
    def is_steady_and_linear(self) -> bool:
        return self.is_linear and TIME not in self.function.variables

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        interpolation = self.interpolation
        with self.space.grid.arrays.temporary(interpolation.block) as values:
            plan = interpolation.plan_values(x, values) if self.reads_input else []
            plan.append(self._on_device(values) if self.function.is_expression else lambda: self._on_host(values))
            return plan + interpolation.plan_projection(values, y, alpha, accumulate)

    def _on_device(self, values: Vector) -> Callable[[], None]:
        space, time = self.space, Ref()
        recipe, constants = recipe_of(self.function.node)
        box = [
            value
            for axis, (low, high) in enumerate(space.domain)
            for value in (low, high - low, space.box.nudge(axis, space.dtype))
        ]
        arguments = [
            space.grid.count_argument,
            space.grid.keys,
            space.runtime.upload(np.array(box + constants)),
            time,
            values,
        ]
        basis = self.interpolation.basis
        points, sides = np.r_[basis.points, basis.new_points].tolist(), np.r_[basis.sides, basis.new_sides].tolist()
        launch = space.grid.launch("pointwise", arguments, recipe=recipe, size=basis.size, points=points, sides=sides)

        def evaluate() -> None:
            time.value = space.dtype.type(self.t)
            launch()

        return evaluate

    def _on_host(self, values: Vector) -> None:
        space, interpolation = self.space, self.interpolation
        variables: dict[int, Any] = {**interpolation.coordinates(space.grid.numbers), TIME: self.t}
        if self.reads_input:
            variables[SOLUTION] = space.runtime.read(values, space.grid.count * interpolation.block).reshape(
                -1, *interpolation.shape
            )
            # Values that are not finite may come from a step that is too long, which is for the stepper to judge.
            shape = variables[SOLUTION].shape
            return space.runtime.write(values, np.broadcast_to(self.function.node.evaluate(variables), shape) * 1.0)
        return space.runtime.write(values, self.function(variables))
