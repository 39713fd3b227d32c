"""Users' Python functions as nodes of a tree: calling them with arrays, and checking that they work point by point."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from .signatures import Slot, assign_slots, open_parameters
from .tree import TIME, Node, apply, variable, variable_name

# The check that a function is pointwise is repeated in at most this many calls, while their points are too alike.
MOST_CHECKS = 8
CHECK_TOLERANCE = 1e-4  # wide enough for a function that computes in float32
CHECKED_FRACTIONS = np.array([0.83, 0.11, 0.62, 0.37, 0.95, 0.26, 0.71])  # where in a call the checked points lie
DOLFINX_ROWS = 3  # DOLFINx pads its points to three coordinates


def _row_counts_to_try(stacked_rows: int) -> list[int]:
    """List the numbers of rows in which a function may want its coordinates stacked. Zero means flat arrays."""
    if stacked_rows == 0:
        return [0]
    # In one dimension, f(x) may mean a flat x as well as a stack of one row.
    counts = [0, 1] if stacked_rows == 1 else [stacked_rows]
    if stacked_rows < DOLFINX_ROWS:
        counts.append(DOLFINX_ROWS)
    return counts


class PythonFunction:
    """An operation of a tree that calls a user's function with flat arrays, and checks what comes back."""

    def __init__(
        self, function: Callable[..., Any], name: str, slots: Sequence[Slot], stacked_rows: int, advice: str
    ) -> None:
        """Wrap `function`, whose parameters take the variables that `slots` list.

        Unless `stacked_rows` is 0, the slot of the first coordinate takes that many coordinates as one array (rows, n).
        `advice` ends an error message, and says which signatures are accepted.
        """
        self.function = function
        self.name = name
        self.variables = sorted({*range(stacked_rows), *[slot.variable for slot in slots]})
        self._slots = slots
        self._advice = advice
        self._row_counts = _row_counts_to_try(stacked_rows)
        self._checks_left = MOST_CHECKS
        self._unchecked = set(self.variables)  # the variables that no conclusive check has varied yet

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PythonFunction) and (other.function, other._slots) == (self.function, self._slots)

    def __hash__(self) -> int:
        return id(self.function)

    def __call__(self, *arguments: Any) -> np.ndarray:
        """Return the function's values, given one array for each of its `variables`."""
        arrays = np.broadcast_arrays(*arguments)
        points = np.array(arrays, dtype=float).reshape(len(arrays), -1)
        failures = []
        for attempt, rows in enumerate(self._row_counts):
            try:
                values = self._evaluate(points, rows)
                if self._unchecked and self._checks_left and len(values) > 1:
                    self._check_pointwise(points, rows, values)
            except InputError:
                raise
            except (TypeError, ValueError, IndexError, AssertionError) as error:
                failures.append(error)
            else:
                del self._row_counts[:attempt]  # later calls start with the shape that worked
                return values.reshape(arrays[0].shape)
        raise InputError(
            f"{self.name} takes {len(self._slots)} argument(s), and failed with NumPy arrays for them: {failures[0]}. "
            "It must work on whole arrays (numpy.sin and numpy.where, not math.sin and if) and return one value for "
            f"each point. {self._advice}"
        ) from failures[0]

    def _evaluate(self, points: np.ndarray, rows: int) -> np.ndarray:
        """Call the function at `points` (variables, n), with the coordinates stacked in `rows` rows, if any."""
        count = points.shape[1]
        # The function gets copies, since it may work in place.
        arrays = dict(zip(self.variables, points.copy()))
        if rows:
            arrays[0] = np.array([arrays.get(axis, np.zeros(count)) for axis in range(rows)])
        positional = [arrays[slot.variable] for slot in self._slots if slot.keyword is None]
        keywords = {slot.keyword: arrays[slot.variable] for slot in self._slots if slot.keyword is not None}
        values = np.asarray(self.function(*positional, **keywords))
        if values.dtype.kind not in "fiub":
            raise TypeError(f"it returned {values.dtype} values, not real numbers")
        if values.shape not in ((), (1,), (1, count), (count,)):
            raise ValueError(f"it returned the shape {values.shape} for {count} points")
        return np.broadcast_to(values.astype(float).ravel(), count)

    def _check_pointwise(self, points: np.ndarray, rows: int, values: np.ndarray) -> None:
        """Raise a ValueError unless a few of the `points` get the same `values` when they are passed on their own."""
        magnitudes = abs(np.where(np.isfinite(values), values, 0))
        spread = (CHECKED_FRACTIONS * len(values)).astype(int)
        for subset in (spread, np.r_[magnitudes.argmax(), spread]):
            differences = abs(self._evaluate(points[:, subset], rows) - values[subset])
            if (differences > CHECK_TOLERANCE * magnitudes.max()).any():
                raise ValueError(
                    "its value at a point depends on the other points, as with x[0], random numbers, or a sum or "
                    "norm without axis=0"
                )
        self._checks_left -= 1
        if values.any():
            self._unchecked -= {key for key, row in zip(self.variables, points) if np.ptp(row)}


def _with_real_output(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a np.vectorize return floats. By default it takes its first value's type, so a 0 would round the rest."""
    if isinstance(function, np.vectorize) and function.otypes is None and function.signature is None:
        return np.vectorize(function.pyfunc, otypes=[float], excluded=function.excluded)
    return function


def _accepted_signatures(dimension: int, extra: tuple[int, ...]) -> str:
    """Return the sentence that tells a user how to write a function of the coordinates and the `extra` variables."""
    coordinates = ", ".join(map(variable_name, range(dimension)))
    advice = f"Write it as f({coordinates}), or as f(x) with x of the shape ({dimension}, n)"
    if extra:
        advice += f"; it may also take {' and '.join(map(variable_name, extra))}"
    return advice + "."


def node_of(function: Callable[..., Any], name: str, dimension: int, extra: tuple[int, ...]) -> Node:
    """Return the node that calls `function` with the coordinates, and with those `extra` variables that it asks for."""
    advice = _accepted_signatures(dimension, extra)
    parameters = open_parameters(function)
    slots = assign_slots(parameters, dimension, extra)
    coordinate_slots = [slot for slot in slots if slot.variable < dimension]
    if len(coordinate_slots) not in (1, dimension):
        listed = ", ".join(parameter.name for parameter in parameters)
        raise InputError(f"{name} takes {len(parameters)} argument(s), ({listed}). {advice}")
    stacked_rows = dimension if len(coordinate_slots) == 1 else 0
    operation = PythonFunction(_with_real_output(function), name, slots, stacked_rows, advice)
    return apply(operation, *map(variable, operation.variables))


def node_of_time(function: Callable[..., Any], name: str) -> Node:
    """Return the node that calls `function` with the time alone."""
    operation = PythonFunction(_with_real_output(function), name, [Slot(TIME)], 0, "Write it as f(t).")
    return apply(operation, variable(TIME))
