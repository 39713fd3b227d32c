"""Pointwise stages: u goes to the projection of the interpolant of f(x, t, u)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...device.launch import Plan, Ref, Vector
from ...functions.function import Function
from ...functions.tree import OPERATIONS, SOLUTION, TIME, Node
from ...space.interpolation import Interpolation
from ..action import Action

Recipe = tuple[tuple[str, tuple[int, ...]], ...]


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


def _recipe(root: Node) -> tuple[Recipe, list[float]]:
    """The operations in order, apart from the numbers, so that other numbers need no other kernel."""
    recipe: list[tuple[str, tuple[int, ...]]] = []
    constants: list[float] = []
    places: dict[int, int] = {}
    for node in root.walk():
        places[id(node)] = len(recipe)
        arguments = tuple(places[id(argument)] for argument in node.arguments)
        if node.is_number:
            recipe.append(("number", (len(constants),)))
            constants.append(node.value)
        elif node.operation == "variable":
            recipe.append(({TIME: "time", SOLUTION: "solution"}.get(int(node.value), "coordinate"), (int(node.value),)))
        elif node.operation == "**" and node.arguments[1].is_number and node.arguments[1].value in (2, 3, 4):
            recipe.append(("*", arguments[:1] * int(node.arguments[1].value)))
        else:
            assert node.operation in OPERATIONS
            recipe.append((node.operation, arguments))
    return tuple(recipe), constants


class Pointwise(Action):
    def __init__(self, interpolation: Interpolation, function: Function) -> None:
        super().__init__(interpolation.space)
        self.interpolation, self.function, self.is_linear = interpolation, function, _is_linear(function.node)

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        interpolation = self.interpolation
        with self.space.grid.arrays.temporary(interpolation.block) as values:
            plan = interpolation.plan_values(x, values) if SOLUTION in self.function.variables else []
            plan.append(self._on_device(values) if self.function.is_expression else lambda: self._on_host(values))
            return plan + interpolation.plan_projection(values, y, alpha, accumulate)

    def _on_device(self, values: Vector) -> Callable[[], None]:
        space, time = self.space, Ref()
        recipe, constants = _recipe(self.function.node)
        coarser = np.finfo(space.dtype).eps / np.finfo(float).eps
        box = [
            value
            for axis, (low, high) in enumerate(space.domain)
            for value in (low, high - low, space.box.nudge(axis) * max(coarser / 32, 1))
        ]
        arguments = [
            space.grid.count_argument,
            space.grid.keys,
            space.runtime.upload(np.array(box + constants)),
            time,
            values,
        ]
        launch = space.grid.launch("pointwise", arguments, recipe=recipe, basis=self.interpolation.basis)

        def evaluate() -> None:
            time.value = space.dtype.type(self.t)
            launch()

        return evaluate

    def _on_host(self, values: Vector) -> None:
        space, interpolation = self.space, self.interpolation
        variables: dict[int, Any] = {**interpolation.coordinates(space.grid.numbers), TIME: self.t}
        if SOLUTION in self.function.variables:
            variables[SOLUTION] = space.runtime.read(values, space.grid.count * interpolation.block).reshape(
                -1, *interpolation.shape
            )
        space.runtime.write(values, self.function(variables))
