"""Pointwise stages, which map u to the projection of the interpolant of f(x, t, u)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...actions.action import Action
from ...device.launch import Plan, Ref, Vector
from ...functions.callables import PythonFunction
from ...functions.function import Function
from ...functions.tree import SOLUTION, TIME, Node
from ...space.base import BaseSpace
from ...space.interpolation import Interpolation
from ...space.space import Space
from .device_function import AxisPoints, DeviceFunction


def _is_linear(node: Node) -> bool:
    """Return whether the structure of an expression shows it to be linear in u, with no constant term."""
    with_solution = [argument for argument in node.arguments if SOLUTION in argument.variables]
    match node.operation:
        case "variable":
            return node.value == SOLUTION
        case "+":
            return all(map(_is_linear, node.arguments))
        case "*":
            return len(with_solution) == 1 and _is_linear(with_solution[0])
        case "/":
            return len(with_solution) == 1 and _is_linear(node.arguments[0])
    return False


class PointwiseAction(Action):
    """The base of actions that evaluate a `function` of x, t and u at some points of a space."""

    def __init__(self, space: BaseSpace, function: Function) -> None:
        super().__init__(space)
        self.function = function
        self.is_linear = _is_linear(function.node)

    @property
    def reads_input(self) -> bool:
        return SOLUTION in self.function.variables

    @property
    def is_steady_and_linear(self) -> bool:
        return self.is_linear and TIME not in self.function.variables

    @property
    def is_live(self) -> bool:
        return any(isinstance(node.operation, PythonFunction) for node in self.function.node.walk())

    def _host_values(self, variables: dict[int, Any], shape: tuple[int, ...]) -> np.ndarray:
        """Return the function's values for these `variables`, which broadcast to `shape`."""
        if not self.reads_input:
            return self.function(variables)
        # The node skips the function's check for finite values. Those that are not finite may come from a step that is
        # too long, which is for the stepper to judge. The factor turns integers and booleans into reals.
        return np.broadcast_to(self.function.node.evaluate(variables), shape) * 1.0


class Pointwise(PointwiseAction):
    """The action that evaluates a function of x, t and u at the interpolation points, and projects the interpolant."""

    space: Space

    def __init__(self, interpolation: Interpolation, function: Function) -> None:
        super().__init__(interpolation.space, function)
        self.interpolation = interpolation

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        interpolation = self.interpolation
        plan: Plan = []
        with self.space.grid.arrays.temporary(interpolation.block) as values:
            if self.reads_input:
                plan += interpolation.plan_values(x, values)
            if self.function.is_expression:
                plan.append(self._device_step(values))
            else:
                plan.append(partial(self._evaluate_on_host, values))
            return plan + interpolation.plan_projection(values, y, alpha, accumulate)

    def _device_step(self, values: Vector) -> Callable[[], None]:
        """Return the step of a plan that replaces the values of u with those of the function, on the device."""
        basis = self.interpolation.basis
        points = AxisPoints(
            np.array([[basis.points], [basis.new_points]]), np.array([[basis.sides], [basis.new_sides]])
        )
        real = self.space.dtype.type
        time = Ref()
        launch = DeviceFunction(self.space, self.function).launch_at([points] * self.space.dimension, values, time)

        def evaluate() -> None:
            time.value = real(self.t)
            launch()

        return evaluate

    def _evaluate_on_host(self, values: Vector) -> None:
        """Replace the values of u with those of the function, by way of the host."""
        space = self.space
        interpolation = self.interpolation
        variables: dict[int, Any] = {**interpolation.coordinates(space.grid.numbers), TIME: self.t}
        shape = (space.grid.count, *interpolation.shape)
        if self.reads_input:
            variables[SOLUTION] = space.runtime.read(values, space.grid.count * interpolation.block).reshape(shape)
        space.runtime.write(values, self._host_values(variables, shape))
