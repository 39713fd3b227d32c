"""A user's function, whatever form it came in, with a name for error messages."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..errors import InputError, check_number
from .callables import node_of
from .labelled.data_array import as_model
from .parser import parse
from .tree import Node, apply, axis_names, number, variable_name

Ranges = Mapping[int, tuple[float, float]]  # the lower and upper end for each variable
Points = dict[int, np.ndarray]  # the values of each variable at some points


class HasNode(Protocol):
    """An object that can stand for a function, such as a field or a gridded model."""

    def as_node(self, name: str, dimension: int) -> Node:
        """Return a tree that evaluates the object in `dimension` coordinates. Errors call the object `name`."""


@dataclass(frozen=True)
class Function:
    """A real function of the coordinates, the time and the solution. Functions with equal trees are equal."""

    node: Node
    name: str = field(default="the function", compare=False)

    @cached_property
    def summaries(self) -> dict[Any, Any]:
        """The cache in which space/summary.py keeps the function's summary for each box."""
        return {}

    @property
    def variables(self) -> frozenset[int]:
        """The indices of the variables that occur in the function."""
        return self.node.variables

    @property
    def constant(self) -> float | None:
        """The function's value if it has no variables, and otherwise None."""
        return self.node.value if self.node.is_number else None

    @property
    def is_expression(self) -> bool:
        """Whether the function consists of built-in operations alone, with no callable, field or gridded model."""
        return all(isinstance(node.operation, str) for node in self.node.walk())

    def __call__(self, variables: Mapping[int, Any]) -> np.ndarray:
        """Return the values in the shape that `variables` broadcast to. A value that is not finite is an InputError."""
        shape = np.broadcast_shapes(*map(np.shape, variables.values()))
        values = np.broadcast_to(np.asarray(self.node.evaluate(variables), dtype=float), shape)
        if not np.isfinite(values).all():
            index = np.unravel_index(np.argmin(np.isfinite(values)), shape)
            raise InputError(
                f"{self.name} is {values[index]} at {describe_point(variables, index)}. It must be finite "
                "everywhere; guard a singular point with where(condition, a, b)."
            )
        return values

    def fixed(self, values: Mapping[int, float]) -> "Function":
        """Return the function with some of its variables fixed at `values`."""
        return Function(self.node.substitute(values), self.name)

    def times(self, other: "Function | float") -> "Function":
        """Return the product with another function or a number, under this function's name."""
        factor = other.node if isinstance(other, Function) else other
        return Function(apply("*", self.node, factor), self.name)


# A number, an expression such as "sin(pi*x)", a callable of one NumPy array for each variable, a field or a model.
FunctionLike = float | str | Callable[..., Any] | HasNode | Function


def describe_point(variables: Mapping[int, Any], index: tuple[Any, ...]) -> str:
    """Return text such as "x1 = 0.5, t = 2" for the point at `index` of the broadcast `variables`."""
    arrays = np.broadcast_arrays(*variables.values())
    return ", ".join(f"{variable_name(key)} = {array[index]:.6g}" for key, array in zip(variables, arrays))


def sample_points(ranges: Ranges, count: int, skip: int = 0) -> Points:
    """Return `count` points of a low-discrepancy sequence in `ranges`, after leaving out its first `skip`.

    The points are multiples of irrational steps, so they spread evenly and share no pattern with any grid.
    """
    # The iteration converges to the generalised golden ratio, the root of r^(d + 1) = r + 1.
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (len(ranges) + 1))
    indices = np.arange(skip + 1, skip + count + 1, dtype=float)
    points = {}
    for power, (key, (low, high)) in enumerate(ranges.items(), start=1):
        multiples = 0.5 + indices / ratio**power
        fractions = multiples - np.floor(multiples)  # several times as fast as the operator %
        points[key] = low + (high - low) * fractions
    return points


def as_function(definition: Any, name: str, dimension: int, extra: tuple[int, ...] = ()) -> Function:
    """Convert a number, an expression, a callable, a field or a gridded model to a `Function` called `name`.

    The function may depend on `dimension` coordinates and on the `extra` variables, which are TIME or SOLUTION.
    """
    if isinstance(definition, Function):
        allowed = [*range(dimension), *extra]
        if not definition.variables <= set(allowed):
            raise InputError(f"{name} may depend only on {', '.join(map(variable_name, allowed))}.")
        return definition
    if isinstance(definition, numbers.Real):
        return Function(number(check_number(name, definition)), name)
    if isinstance(definition, str):
        variables = axis_names(dimension) | {variable_name(key): key for key in extra}
        return Function(parse(definition, name, variables), name)
    definition = as_model(definition, name)
    if hasattr(definition, "as_node"):
        return Function(definition.as_node(name, dimension), name)
    if hasattr(definition, "ufl_shape"):
        raise InputError(f"{name} belongs to UFL. Write it as text, or take a DOLFINx Function through from_dolfinx.")
    if not callable(definition):
        raise InputError(f"{name} must be a number, an expression or a function, not {type(definition).__name__}.")
    return Function(node_of(definition, name, dimension, extra), name)
