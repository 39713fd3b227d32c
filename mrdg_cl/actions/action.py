"""What an operator does on the device, and the sums, multiples and compositions of that.

The solver works with these alone. The public `Operator` wraps one for SciPy, which is slow to import.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..device.launch import Plan, Ref, Vector, run
from ..errors import InputError
from ..grid.keys import Levels, level_of
from ..space.layout import Layout, WaveletLayout
from ..space.space import Space
from ..sweeps.sweep import StageUpdate, Sweep

LARGEST_MATRIX = 50_000

Planner = Callable[[Vector, Vector, float, bool], Plan]


class Action:
    """A map of a space's coefficient vectors, which follows the space as it adapts."""

    is_linear = True
    outputs = inputs = 1  # components
    parts: tuple["Action", ...] = ()

    def __init__(self, space: Space) -> None:
        self.space, self.t = space, 0.0
        self.x, self.y = Vector(), Vector()  # what the prepared plans read and write
        self._plans: dict[tuple[Levels, bool, bool], Plan] = {}

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """The launches of y = alpha A x, or of y += that. They hold while the space's levels do."""
        raise NotImplementedError

    def prepared(self, accumulate: bool = False) -> Plan:
        key = (self.space.grid.levels, self.space.is_full, accumulate)
        if key not in self._plans:
            self._plans[key] = self.plan(self.x, self.y, 1.0, accumulate)
        return self._plans[key]

    def enqueue(self, x: Vector, y: Vector, accumulate: bool = False) -> None:
        self.x.point_at(x)
        self.y.point_at(y)
        run(self.prepared(accumulate))

    def enqueue_with(self, x: Vector, y: Vector, accumulate: bool, update: StageUpdate) -> bool:
        """As `enqueue`. The last launch also does the update if it can, and the result says whether it did."""
        *plan, last = self.prepared(accumulate)
        if not (isinstance(last, Sweep) and last.y is self.y and self.outputs == 1):
            self.enqueue(x, y, accumulate)
            return False
        self.x.point_at(x)
        self.y.point_at(y)
        run(plan)
        last(update)
        return True

    @property
    def reads_input(self) -> bool:
        """A pointwise stage need not."""
        return True

    @property
    def is_steady_and_linear(self) -> bool:
        return self.is_linear and all(part.is_steady_and_linear for part in self.parts)

    def walk(self) -> Iterator["Action"]:
        """It and all its parts."""
        yield self
        for part in self.parts:
            yield from part.walk()

    def set_time(self, t: float) -> None:
        """The time that pointwise stages see."""
        self.t = t
        for part in self.parts:
            part.set_time(t)

    def norm_bound(self) -> float | None:
        """A bound on the 2-norm that holds while the space's levels do, if one is known."""
        return None

    def transposed(self) -> "Action":
        raise InputError("An operator with interpolation or a pointwise stage has no transpose here.")

    def on_cells(self) -> Any:
        """The same as one kernel on a full grid's cells, if there is such a kernel."""
        return None

    def diagonal(self) -> np.ndarray:
        return np.array([column[index] for index, column in enumerate(self.columns())])

    def probed_diagonal(self) -> np.ndarray:
        """Of a form, where elements of the same levels meet only their neighbours: a whole chequerboard at once."""
        space, numbers = self.space, self.space.grid.numbers
        colours = np.unique(np.column_stack([level_of(numbers), numbers & 1]), axis=0, return_inverse=True)[1].ravel()
        diagonal = np.zeros((self.inputs, len(numbers), space.block))
        for component, colour, index in np.ndindex(self.inputs, colours.max() + 1, space.block):
            probe: Any = np.zeros_like(diagonal)
            probe[component, colours == colour, index] = 1
            diagonal += probe * self.on_host(probe.ravel()).reshape(probe.shape)
        return diagonal.ravel()

    @cached_property
    def layout(self) -> Layout:
        """The layout of the vectors that the action writes."""
        return WaveletLayout(self.space, self.outputs)

    @property
    def length(self) -> Ref:
        """The number of reals in a result, as a kernel argument."""
        return self.layout.length

    def columns(self) -> Iterator[np.ndarray]:
        if not self.is_linear:
            raise InputError("This operator is not linear in u, so it has no matrix.")
        if (count := self.inputs * self.space.dof) > LARGEST_MATRIX:
            raise InputError(
                f"The matrix is found column by column, for up to {LARGEST_MATRIX:,} degrees of freedom, and this "
                f"operator has {count:,}. Use the operator itself, or a smaller space."
            )
        return (self.on_host(np.eye(1, count, column)[0]) for column in range(count))

    @cached_property
    def _staging(self) -> tuple[Vector, Vector]:
        return self.space.new_array(components=self.inputs), self.layout.new_vector()

    def on_host(self, x: np.ndarray) -> np.ndarray:
        given, result = self._staging
        self.space.runtime.write(given, np.asarray(x, self.space.dtype).ravel())
        self.enqueue(given, result)
        return self.space.runtime.read(result, self.outputs * self.space.dof)


class PlannedAction(Action):
    def __init__(self, space: Space, planner: Planner) -> None:
        super().__init__(space)
        self._planner = planner

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self._planner(x, y, alpha, accumulate)


class Compound(Action):
    def __init__(self, *parts: Action) -> None:
        if any(part.space is not parts[0].space for part in parts):
            raise InputError("These operators belong to different spaces. Assemble them on the same one.")
        super().__init__(parts[0].space)
        self.parts, self.is_linear = parts, all(part.is_linear for part in parts)
        self.outputs, self.inputs = parts[0].outputs, parts[-1].inputs

    @property
    def reads_input(self) -> bool:
        return any(part.reads_input for part in self.parts)

    def _bounds(self) -> list[float] | None:
        bounds = [bound for part in self.parts if (bound := part.norm_bound()) is not None]
        return bounds if len(bounds) == len(self.parts) else None


class Sum(Compound):
    def __init__(self, *parts: Action) -> None:
        super().__init__(*parts)
        if len(shapes := {(part.outputs, part.inputs) for part in parts}) > 1:
            raise InputError(f"Operators of {sorted(shapes)} components cannot be added. Arrange them with block().")

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return [
            step for index, part in enumerate(self.parts) for step in part.plan(x, y, alpha, accumulate or index > 0)
        ]

    def transposed(self) -> Action:
        return Sum(*(part.transposed() for part in self.parts))

    def diagonal(self) -> np.ndarray:
        return np.sum([part.diagonal() for part in self.parts], axis=0)

    def norm_bound(self) -> float | None:
        return sum(bounds) if (bounds := self._bounds()) else None


class Multiple(Compound):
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
        return abs(self.factor) * bounds[0] if (bounds := self._bounds()) else None


class Composition(Compound):
    """The first part after the second, with the result between them projected on the space."""

    def __init__(self, second: Action, first: Action) -> None:
        super().__init__(second, first)
        if second.inputs != first.outputs:
            raise InputError(f"In A @ B, B gives {first.outputs} component(s), and A takes {second.inputs}.")

    @property
    def reads_input(self) -> bool:
        return self.parts[1].reads_input

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        with self.space.grid.arrays.temporary(self.parts[1].outputs * self.space.block) as between:
            return self.parts[1].plan(x, between, 1.0, False) + self.parts[0].plan(between, y, alpha, accumulate)

    def transposed(self) -> Action:
        return Composition(self.parts[1].transposed(), self.parts[0].transposed())

    def norm_bound(self) -> float | None:
        return bounds[0] * bounds[1] if (bounds := self._bounds()) else None
