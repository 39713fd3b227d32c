"""A user's function, whatever form it came in, with a name for error messages."""

import inspect
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..errors import InputError, check_number
from .parser import parse
from .tree import SOLUTION, TIME, Node, apply, number, variable

Ranges = Mapping[int, tuple[float, float]]


class HasNode(Protocol):
    """A field or a gridded model."""

    def as_node(self, name: str, dimension: int) -> Node: ...


def variable_name(index: int) -> str:
    return {TIME: "t", SOLUTION: "u"}.get(index, f"x{index + 1}")


def axis_names(dimension: int) -> dict[str, int]:
    return {f"x{axis + 1}": axis for axis in range(dimension)} | dict(zip("xyz", range(dimension)))


@dataclass(frozen=True)
class Function:
    node: Node
    name: str = field(default="the function", compare=False)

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


class PythonFunction:
    """Calls a user's function with equally shaped arrays, and checks what comes back."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self.function, self.name = function, name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PythonFunction) and other.function is self.function

    def __hash__(self) -> int:
        return id(self.function)

    def __call__(self, *arguments: Any) -> np.ndarray:
        arrays = np.broadcast_arrays(*arguments)
        flat = [np.array(array, dtype=float).ravel() for array in arrays]
        try:
            values = np.asarray(self.function(*flat))
            if values.dtype.kind not in "fiub":
                raise TypeError(f"it returned {values.dtype} values, not real numbers")
            return np.broadcast_to(values.astype(float), flat[0].shape).reshape(arrays[0].shape)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self.name} failed when called with {len(flat)} NumPy array(s): {error}. It must work on whole "
                "arrays (numpy.sin and numpy.where, not math.sin and if) and return one value for each point."
            ) from error


def _argument_count(function: Callable[..., Any], dimension: int) -> int:
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return dimension
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    # A default marks a captured value, unless its name says that it is the time or the solution.
    wanted = [
        p for place, p in enumerate(positional) if p.default is p.empty or place < dimension or p.name in ("t", "u")
    ]
    return max(len(wanted), dimension) if any(p.kind == p.VAR_POSITIONAL for p in parameters) else len(wanted)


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
    if not callable(given):
        raise InputError(f"{name} must be a number, an expression or a function, not {type(given).__name__}.")
    count = _argument_count(given, dimension)
    if not dimension <= count <= len(allowed):
        optional = f", then optionally {' and '.join(map(variable_name, extra))}" if extra else ""
        raise InputError(f"{name} takes {count} argument(s). It must take the {dimension} coordinate(s){optional}.")
    return Function(apply(PythonFunction(given, name), *map(variable, allowed[:count])), name)
