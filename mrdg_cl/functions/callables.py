"""Users' Python functions: which parameter is which variable, and whether they work point by point."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from .tree import SOLUTION, TIME, Node, apply, axis_names, variable, variable_name

NAMED = {"t": TIME, "time": TIME, "u": SOLUTION}
MOST_CHECKS = 8  # calls in which a function may have been given too little variety to tell anything
CHECK_TOLERANCE = 1e-4  # wide enough for one that computes in float32

# A parameter's variable, and its keyword if it cannot be passed by position.
Slot = tuple[int, str | None]


class _NotPointwise(ValueError):
    pass


class PythonFunction:
    """Calls a user's function with flat arrays, and checks what comes back."""

    def __init__(
        self, function: Callable[..., Any], name: str, slots: Sequence[Slot], rows: int, accepted: str
    ) -> None:
        """With `rows`, the first slot takes all coordinates as one array (rows, n). In 1D it may go either way."""
        self.function, self.name, self._slots, self._accepted = function, name, slots, accepted
        self.variables = sorted({*range(rows), *(key for key, _ in slots)})
        # DOLFINx pads its points to three rows.
        self._layouts = [0] * (rows <= 1) + [rows] * (rows > 0) + [3] * (0 < rows < 3)
        self._checks_left, self._unvaried = MOST_CHECKS, set(self.variables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PythonFunction) and (other.function, other._slots) == (self.function, self._slots)

    def __hash__(self) -> int:
        return id(self.function)

    def _values(self, points: np.ndarray, rows: int) -> np.ndarray:
        """It gets copies, since it may work in place."""
        given = dict(zip(self.variables, points.copy()))
        if rows:
            given[0] = np.array([given.get(axis, np.zeros(points.shape[1])) for axis in range(rows)])
        positional = [given[key] for key, keyword in self._slots if keyword is None]
        values = np.asarray(self.function(*positional, **{word: given[key] for key, word in self._slots if word}))
        if values.dtype.kind not in "fiub":
            raise TypeError(f"it returned {values.dtype} values, not real numbers")
        if values.shape not in ((), (1,), (1, points.shape[1]), points.shape[1:]):
            raise ValueError(f"it returned the shape {values.shape} for {points.shape[1]} points")
        return np.broadcast_to(values.astype(float).ravel(), points.shape[1])

    def _check(self, points: np.ndarray, rows: int, values: np.ndarray) -> None:
        """A few of the points must get the same values on their own."""
        finite = np.where(np.isfinite(values), values, 0)
        spread = (np.array([0.83, 0.11, 0.62, 0.37, 0.95, 0.26, 0.71]) * len(values)).astype(int)
        for few in (spread, np.r_[abs(finite).argmax(), spread]):
            if (abs(self._values(points[:, few], rows) - values[few]) > CHECK_TOLERANCE * abs(finite).max()).any():
                raise _NotPointwise(
                    "its value at a point depends on the other points, as with x[0], random numbers, or a sum or "
                    "norm without axis=0"
                )

    def __call__(self, *arguments: Any) -> np.ndarray:
        arrays = np.broadcast_arrays(*arguments)
        points, failures = np.array(arrays, dtype=float).reshape(len(arrays), -1), []
        for place, rows in enumerate(self._layouts):
            try:
                values = self._values(points, rows)
                if self._unvaried and self._checks_left and len(values) > 1:
                    self._check(points, rows, values)
                    self._checks_left -= 1
                    if values.any():
                        self._unvaried -= {key for key, row in zip(self.variables, points) if np.ptp(row)}
            except InputError:
                raise
            except (TypeError, ValueError, IndexError, AssertionError) as error:
                failures.append(error)
            else:
                del self._layouts[:place]
                return values.reshape(arrays[0].shape)
        raise InputError(
            f"{self.name} takes {len(self._slots)} argument(s), and failed with NumPy arrays for them: {failures[0]}. "
            "It must work on whole arrays (numpy.sin and numpy.where, not math.sin and if) and return one value for "
            f"each point. {self._accepted}"
        ) from failures[0]


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter] | None:
    """Those that are still open."""
    if isinstance(function, np.vectorize):
        return _parameters(function.pyfunc)
    if isinstance(function, np.ufunc):
        return [inspect.Parameter(f"_{place}", inspect.Parameter.POSITIONAL_ONLY) for place in range(function.nin)]
    if isinstance(function, functools.partial):
        if (inner := _parameters(function.func)) is None:
            return None
        rest = [p for place, p in enumerate(inner) if place >= len(function.args) or p.kind == p.VAR_POSITIONAL]
        first = next((place for place, p in enumerate(rest) if p.name in function.keywords), len(rest))
        later = [p for p in rest[first:] if p.name not in function.keywords and p.kind != p.VAR_POSITIONAL]
        return rest[:first] + [p if p.kind == p.VAR_KEYWORD else p.replace(kind=p.KEYWORD_ONLY) for p in later]
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None


def _slots(parameters: list[inspect.Parameter], dimension: int, extra: tuple[int, ...]) -> list[Slot] | None:
    """Names say which are the time and the solution. Others go by position, and a default marks a captured value."""
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    first = [p.name for p in positional[:dimension]]
    # Coordinates may well be called (u, v) or (s, t), though not (x, t) or (t, x).
    are_coordinates = len(first) == dimension and not any(p.name in axis_names(6) for p in positional)
    are_coordinates &= sum(p.name not in NAMED for p in positional) < dimension
    named = {p.name: NAMED[p.name] for p in parameters if p.name in NAMED and not (are_coordinates and p.name in first)}
    free = [*range(dimension), *(key for key in extra if key not in named.values())]
    slots: list[Slot] = []
    by_keyword = False
    for p in parameters:
        by_keyword |= p.kind == p.KEYWORD_ONLY
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            slots += [(key, None) for key in free if key < dimension and p.kind == p.VAR_POSITIONAL and not by_keyword]
        elif named.get(p.name) in extra:
            slots.append((named[p.name], p.name if by_keyword else None))
        elif p.name not in named and free and not by_keyword and (p.default is p.empty or free[0] < dimension):
            slots.append((free.pop(0), None))
        elif p.default is p.empty:
            return None
        else:
            by_keyword = True
    return slots


def _with_real_output(function: Callable[..., Any]) -> Callable[..., Any]:
    """np.vectorize takes its type from the first value, so a first 0 would round all the others."""
    if isinstance(function, np.vectorize) and function.otypes is None and function.signature is None:
        return np.vectorize(function.pyfunc, otypes=[float], excluded=function.excluded)
    return function


def node_of(function: Callable[..., Any], name: str, dimension: int, extra: tuple[int, ...]) -> Node:
    """Of the coordinates, and of those `extra` variables that it asks for."""
    coordinates, others = [variable_name(axis) for axis in range(dimension)], [variable_name(key) for key in extra]
    accepted = f"Write it as f({', '.join(coordinates)}), or as f(x) with x of the shape ({dimension}, n)"
    accepted += f"; it may also take {' and '.join(others)}." if extra else "."
    parameters = _parameters(function)
    slots = [(axis, None) for axis in range(dimension)] if parameters is None else _slots(parameters, dimension, extra)
    taken = sum(key < dimension for key, _ in slots or [])
    if slots is None or taken not in (1, dimension):
        listed = ", ".join(p.name for p in parameters or [])
        raise InputError(f"{name} takes {len(parameters or [])} argument(s), ({listed}). {accepted}")
    call = PythonFunction(_with_real_output(function), name, slots, dimension * (taken == 1), accepted)
    return apply(call, *map(variable, call.variables))


def node_of_time(function: Callable[..., Any], name: str) -> Node:
    call = PythonFunction(_with_real_output(function), name, [(TIME, None)], 0, "Write it as f(t).")
    return apply(call, variable(TIME))
