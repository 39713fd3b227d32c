"""The action of an operator on device vectors, and the sums, multiples and compositions of actions.

Solvers and steppers work with actions alone. The public `Operator` wraps one for SciPy, which is slow to import.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from ..device.launch import Plan, Ref, Vector, run
from ..errors import InputError
from ..functions.function import Function
from ..grid.keys import Levels, level_of
from ..space.base import BaseSpace
from ..space.field import Field
from ..space.layout import Layout, WaveletLayout
from ..sweeps.sweep import StageUpdate, Sweep

LARGEST_MATRIX = 50_000  # the most columns that are computed one by one

Planner = Callable[[Vector, Vector, float, bool], Plan]  # has the arguments of `Action.plan`


class Action:
    """A map A of a space's coefficient vectors, which follows the space as it adapts. Subclasses implement `plan`.

    Attributes:
        inputs, outputs: The numbers of components of the vectors that the action reads and writes.
        parts: The actions from which this action is built.
        is_held: Whether an action that refines its own quadrature must leave it as it is.
        t: The time that coefficients and pointwise stages see.
        x, y: The input and the output of the prepared plans. They are pointed at a caller's vectors before each run.
    """

    is_linear = True
    is_held = False
    inputs = 1
    outputs = 1
    parts: tuple["Action", ...] = ()

    def __init__(self, space: BaseSpace) -> None:
        self.space = space
        self.t = 0.0
        self.x = Vector()
        self.y = Vector()
        self._plans: dict[tuple[Levels, bool, bool], Plan] = {}

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Return the launches of y = alpha A x, or of y += alpha A x if `accumulate` is set.

        The plan stays valid until the space's levels change, or the space stops being a full grid.
        """
        raise NotImplementedError

    def prepared(self, accumulate: bool = False) -> Plan:
        """Return the cached plan that applies the action to `self.x` and writes or adds the result to `self.y`."""
        key = (self.space.levels, self.space.is_full, accumulate)
        if key not in self._plans:
            self._plans[key] = self.plan(self.x, self.y, 1.0, accumulate)
        return self._plans[key]

    def enqueue(self, x: Vector, y: Vector, accumulate: bool = False) -> None:
        """Enqueue y = A x, or y += A x if `accumulate` is set, without waiting."""
        self.x.point_at(x)
        self.y.point_at(y)
        run(self.prepared(accumulate))

    def release_vectors(self) -> None:
        """Let go of the vectors that were last enqueued, which the cached plans would otherwise keep alive."""
        self._plans.clear()
        self.x.point_at(Vector())
        self.y.point_at(Vector())

    def enqueue_fused(self, x: Vector, y: Vector, accumulate: bool, update: StageUpdate) -> bool:
        """Enqueue y = A x or y += A x, and fuse a stepper's `update` into the last launch if that is a sweep into y.

        Return whether the update was fused. If it was not, the caller must apply it.
        """
        *plan, last = self.prepared(accumulate)
        if not (isinstance(last, Sweep) and last.y is self.y and self.outputs == 1):
            self.enqueue(x, y, accumulate)
            return False
        self.x.point_at(x)
        self.y.point_at(y)
        run(plan)
        last(update)
        return True

    def on_host(self, x: np.ndarray) -> np.ndarray:
        """Return A x for a NumPy array of coefficients, which is copied to the device and back."""
        argument, result = self._host_buffers
        self.space.runtime.write(argument, np.asarray(x, self.space.dtype).ravel())
        self.enqueue(argument, result)
        return self.space.runtime.read(result, self.outputs * self.space.dof)

    @cached_property
    def _host_buffers(self) -> tuple[Vector, Vector]:
        """The device vectors through which `on_host` passes its argument and its result."""
        return self.space.new_array(components=self.inputs), self.layout.new_vector()

    @cached_property
    def layout(self) -> Layout:
        """The layout of the vectors that the action writes."""
        return WaveletLayout(self.space, self.outputs)

    @property
    def length(self) -> Ref:
        """The number of reals in a result, as a kernel argument."""
        return self.layout.length

    @property
    def reads_input(self) -> bool:
        """Whether the result depends on the input vector. That of a source term does not."""
        return True

    @property
    def is_steady_and_linear(self) -> bool:
        """Whether the action is linear and independent of time."""
        return self.is_linear and all(part.is_steady_and_linear for part in self.parts)

    @property
    def is_live(self) -> bool:
        """Whether each application reads values that the caller may have changed since the last."""
        return any(part.is_live for part in self.parts)

    def live_fields(self) -> list[Field]:
        """Return the fields of the action's space that each application reads."""
        return [field for part in self.parts for field in part.live_fields()]

    def time_functions(self) -> list[Function]:
        """Return the functions of x, t and u through which the time enters, other than those of pointwise stages."""
        return [function for part in self.parts for function in part.time_functions()]

    def placed(self, row: int = 0, column: int = 0) -> Iterator[tuple[int, int, "Action"]]:
        """Yield what `walk` does, each after the first component that it writes and the first that it reads."""
        yield row, column, self
        for part in self.parts:
            yield from part.placed(row, column)

    def walk(self) -> Iterator["Action"]:
        """Yield this action and, recursively, all its parts."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep the action exactly the same inside the `with`, for probes and for results that are compared."""
        parts = [part for part in self.walk() if not part.is_held]
        for part in parts:
            part.is_held = True
        try:
            yield
        finally:
            for part in parts:
                part.is_held = False

    def set_time(self, t: float) -> None:
        """Set the time that the action's coefficients and pointwise stages see."""
        self.t = t
        for part in self.parts:
            part.set_time(t)

    def forget_calls(self) -> None:
        """Drop what the user's callables have returned for the present time, since their owner may have changed it."""
        for part in self.parts:
            part.forget_calls()

    def norm_bound(self) -> float | None:
        """Return a bound on the 2-norm that holds until the space's levels change, or None if no bound is known."""
        return None

    def transposed(self) -> "Action":
        """Return the action of the transposed matrix, or raise an InputError if that is not available."""
        raise InputError("An operator with interpolation or a pointwise stage has no transpose here.")

    def on_cells(self) -> Any:
        """Return the `CellForm` that applies this operator to a full grid's cells in one kernel, or else None.

        The annotation cannot name `CellForm`, because the `cells` package imports this one.
        """
        return None

    def columns(self) -> Iterator[np.ndarray]:
        """Return an iterator over the columns of the matrix, each of which costs one application of the action."""
        if not self.is_linear:
            raise InputError("This operator is not linear in u, so it has no matrix.")
        count = self.inputs * self.space.dof
        if count > LARGEST_MATRIX:
            raise InputError(
                f"The matrix is found column by column, for up to {LARGEST_MATRIX:,} degrees of freedom, and this "
                f"operator has {count:,}. Use the operator itself, or a smaller space."
            )
        return (self.on_host(np.eye(1, count, column)[0]) for column in range(count))

    def diagonal(self) -> np.ndarray:
        """Return the diagonal of the matrix. Unless a subclass knows better, that takes all the columns."""
        return np.array([column[index] for index, column in enumerate(self.columns())])

    def probed_diagonal(self) -> np.ndarray:
        """Return the diagonal of a DG form's matrix by probing with many unit vectors at once.

        Among elements of the same levels, a form couples only neighbours. So all elements of one colour in a
        chequerboard of those can share a probe.
        """
        block = self.space.block
        numbers = self.space.elements
        levels_and_parities = np.column_stack([level_of(numbers), numbers & 1])
        colours = np.unique(levels_and_parities, axis=0, return_inverse=True)[1].ravel()
        diagonal = np.zeros((self.inputs, len(numbers), block))
        for component, colour, index in np.ndindex(self.inputs, colours.max() + 1, block):
            probe: Any = np.zeros_like(diagonal)
            probe[component, colours == colour, index] = 1
            diagonal += probe * self.on_host(probe.ravel()).reshape(probe.shape)
        return diagonal.ravel()


class PlannedAction(Action):
    """A linear action whose plans come from a function."""

    def __init__(self, space: BaseSpace, planner: Planner) -> None:
        super().__init__(space)
        self._planner = planner

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self._planner(x, y, alpha, accumulate)


class Compound(Action):
    """The base of actions that are built from other actions on the same space."""

    def __init__(self, *parts: Action) -> None:
        if any(part.space is not parts[0].space for part in parts):
            raise InputError("These operators belong to different spaces. Assemble them on the same one.")
        super().__init__(parts[0].space)
        self.parts = parts
        self.is_linear = all(part.is_linear for part in parts)
        self.inputs = parts[-1].inputs
        self.outputs = parts[0].outputs

    @property
    def reads_input(self) -> bool:
        return any(part.reads_input for part in self.parts)

    def _bounds(self) -> list[float] | None:
        """Return the norm bound of every part, or None if a part has none."""
        bounds = [part.norm_bound() for part in self.parts]
        known = [bound for bound in bounds if bound is not None]
        return known if len(known) == len(bounds) else None


class Sum(Compound):
    """The sum of actions of one shape."""

    def __init__(self, *parts: Action) -> None:
        super().__init__(*parts)
        shapes = {(part.outputs, part.inputs) for part in parts}
        if len(shapes) > 1:
            raise InputError(f"Operators of {sorted(shapes)} components cannot be added. Arrange them with block().")

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        plan: Plan = []
        for index, part in enumerate(self.parts):
            plan += part.plan(x, y, alpha, accumulate or index > 0)
        return plan

    def transposed(self) -> Action:
        return Sum(*(part.transposed() for part in self.parts))

    def diagonal(self) -> np.ndarray:
        return np.sum([part.diagonal() for part in self.parts], axis=0)

    def norm_bound(self) -> float | None:
        bounds = self._bounds()
        return sum(bounds) if bounds else None


class Multiple(Compound):
    """An action times a number."""

    def __init__(self, factor: float, action: Action) -> None:
        super().__init__(action)
        self.factor = factor

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self.parts[0].plan(x, y, alpha * self.factor, accumulate)

    def transposed(self) -> Action:
        return Multiple(self.factor, self.parts[0].transposed())

    def diagonal(self) -> np.ndarray:
        return self.factor * self.parts[0].diagonal()

    def norm_bound(self) -> float | None:
        bounds = self._bounds()
        return abs(self.factor) * bounds[0] if bounds else None


class Composition(Compound):
    """The action `second` applied after `first`. The intermediate result is projected on the space."""

    def __init__(self, second: Action, first: Action) -> None:
        super().__init__(second, first)
        if second.inputs != first.outputs:
            raise InputError(f"In A @ B, B gives {first.outputs} component(s), and A takes {second.inputs}.")
        self._first = first
        self._second = second

    @property
    def reads_input(self) -> bool:
        return self._first.reads_input

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        with self.space.arrays.temporary(self._first.outputs * self.space.block) as intermediate:
            plan = self._first.plan(x, intermediate, 1.0, False)
            return plan + self._second.plan(intermediate, y, alpha, accumulate)

    def transposed(self) -> Action:
        return Composition(self._first.transposed(), self._second.transposed())

    def norm_bound(self) -> float | None:
        bounds = self._bounds()
        return bounds[0] * bounds[1] if bounds else None
