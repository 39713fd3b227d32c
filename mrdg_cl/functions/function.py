"""A user's function, whatever form it came in, with a name for error messages."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..errors import InputError, check_number
from .callables import node_of
from .parser import parse
from .tree import Node, apply, axis_names, number, variable_name

Ranges = Mapping[int, tuple[float, float]]


class HasNode(Protocol):
    """A field or a gridded model."""

    def as_node(self, name: str, dimension: int) -> Node: ...


@dataclass(frozen=True)
class Function:
    node: Node
    name: str = field(default="the function", compare=False)

    @cached_property
    def summaries(self) -> dict[Any, Any]:
        """The cache in which space/summary.py keeps the function's summary for each box."""
        return {}

    @property
    def variables(self) -> frozenset[int]:
        return self.node.variables

    @property
    def constant(self) -> float | None:
        return self.node.value if self.node.is_number else None

    @property
    def is_expression(self) -> bool:
        """Whether it calls no Python function, and so can be evaluated on a device."""
        return all(isinstance(node.operation, str) for node in self.node.walk())

    def __call__(self, variables: Mapping[int, Any]) -> np.ndarray:
        """Values with the shape that the variables broadcast to; they are checked to be finite."""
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
        return Function(self.node.substitute(values), self.name)

    def times(self, other: "Function | float") -> "Function":
        return Function(apply("*", self.node, other.node if isinstance(other, Function) else other), self.name)


# A number, an expression such as "sin(pi*x)", a callable of one NumPy array for each variable, a field or a model.
FunctionLike = float | str | Callable[..., Any] | HasNode | Function


def describe_point(variables: Mapping[int, Any], index: tuple[Any, ...]) -> str:
    arrays = np.broadcast_arrays(*variables.values())
    return ", ".join(f"{variable_name(key)} = {array[index]:.6g}" for key, array in zip(variables, arrays))


def sample_points(ranges: Ranges, count: int, skip: int = 0) -> dict[int, np.ndarray]:
    """Evenly spread points with no pattern that a grid shares: multiples of irrational steps."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (len(ranges) + 1))
    steps = np.arange(skip + 1, skip + count + 1)
    return {
        key: low + (high - low) * ((0.5 + steps / ratio ** (place + 1)) % 1)
        for place, (key, (low, high)) in enumerate(ranges.items())
    }


def as_function(given: Any, name: str, dimension: int, extra: tuple[int, ...] = ()) -> Function:
    """From a number, an expression or a callable of the coordinates and then, optionally, the `extra` variables."""
    allowed = [*range(dimension), *extra]
    if isinstance(given, Function):
        if not given.variables <= set(allowed):
            raise InputError(f"{name} may depend only on {', '.join(map(variable_name, allowed))}.")
        return given
    if isinstance(given, numbers.Real):
        return Function(number(check_number(name, given)), name)
    if isinstance(given, str):
        return Function(parse(given, name, axis_names(dimension) | {variable_name(key): key for key in extra}), name)
    if hasattr(given, "as_node"):
        return Function(given.as_node(name, dimension), name)
    if hasattr(given, "ufl_shape"):
        raise InputError(f"{name} belongs to UFL. Write it as text, or take a DOLFINx Function through from_dolfinx.")
    if not callable(given):
        raise InputError(f"{name} must be a number, an expression or a function, not {type(given).__name__}.")
    return Function(node_of(given, name, dimension, extra), name)
