"""The same system on a full grid, cell by cell: a whole stage is one launch."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...cells.extras import Extras
from ...cells.kernel import AMPLITUDES, CellForm, Update
from ...cells.mass import CellMass
from ...cells.pml import Memories
from ...device.algebra import Combination
from ...device.launch import Plan, Ref, Vector, run
from ...grid.keys import Levels
from ...operators.binding import BoundForm, product_of
from .forcing import Forcing, StageLoad
from .load_sums import InterpolatedSum
from .system import Stage, System

SERIES = 2


class StageRecord(NamedTuple):
    """The arguments of `System.stage`, and those of one call."""

    x: Vector
    w: Vector | None
    out: Vector
    base: Vector | None
    position: Vector | None
    load: StageLoad | None
    factors: np.ndarray
    amplitudes: tuple[Any, Any]
    series: int | None
    gains: Any


class Listener(Protocol):
    """It is told of all that changes a vector, in order."""

    def stage(self, record: StageRecord, update: Update) -> None: ...

    def combination(self, outputs: Sequence[Vector], inputs: Sequence[Vector], coefficients: np.ndarray) -> None: ...


class _HeardCombination(Combination):
    def __init__(self, system: "CellSystem", outputs: Sequence[Vector], inputs: Sequence[Vector]) -> None:
        super().__init__(system.runtime, system.layout.length, outputs, inputs)
        self._system, self._vectors = system, (outputs, inputs)

    def __call__(self) -> None:
        if self._system.listener is not None:
            self._system.listener.combination(*self._vectors, self._coefficients.value)
        super().__call__()


class CellSystem(System):
    has_local_damping = True

    mass: CellMass | None

    def __init__(
        self,
        operator: CellForm,
        damping: BoundForm | None = None,
        forcing: Forcing | None = None,
        mass: CellMass | None = None,
    ) -> None:
        super().__init__(operator, damping, forcing, mass)
        self.form, self._cells, self.has_pml = operator, operator.cells, bool(operator.layer)
        self.extras: Extras | None = None
        self.listener: Listener | None = None
        self._memories = Memories(operator.layer, SERIES) if operator.layer else None
        self._gains = self._idle_gains = operator.layer.gains_for_velocities().value if operator.layer else None
        self._moving = forcing.interpolated if forcing else []
        steady = forcing.separable if forcing else []
        # The moving loads are one more shape, which is written before each stage.
        self._amplitudes = np.zeros(max(len(steady) + 1, AMPLITUDES), self.runtime.dtype)
        self._amplitudes[len(steady)] = -1
        if damping is None and forcing is None:
            return
        terms = [(term, product_of(functions)) for term, functions in damping.terms()] if damping else []
        self.extras = extras = Extras(
            self._cells,
            [load.points for load in steady] + [None] * bool(self._moving),
            terms,
            mass.inverses if mass else None,
        )
        if whole := [(load, extras.vectors[signal]) for signal, load in enumerate(steady) if load.points is None]:
            shape, spare = self.space.new_array(), self.space.new_array()
            for load, vector in whole:
                load.write(shape, spare)
                self.layout.from_wavelets(shape, vector, shape)

    def decay_bound(self, levels: Levels) -> float:
        return self.extras.decay if self.extras else 0.0

    def combination(self, outputs: Sequence[Vector], inputs: Sequence[Vector]) -> Combination:
        return _HeardCombination(self, outputs, inputs)

    @property
    def memories(self) -> list[tuple[Vector, int]]:
        layer, memories = self.form.layer, self._memories
        return [(vector, layer.length) for vector in memories.present] if layer and memories else []

    def set_step(self, span: float, is_first: bool = False) -> None:
        if self.form.layer is not None:
            self._gains = self.form.layer.gains(span, is_first).value

    def end_step(self) -> None:
        for series in range(SERIES):
            if self._memories is not None:
                self._memories.advance(series)

    @cached_property
    def _stress(self) -> tuple[Vector, Vector, Plan]:
        u, out, layer = Vector(), Vector(), self.form.layer
        return u, out, self.form.plan(u, out, 1.0, False, layer.gains_for_energy() if layer else None)

    def apply_stiffness(self, u: Vector, out: Vector) -> None:
        given, result, plan = self._stress
        given.point_at(u)
        result.point_at(out)
        run(plan)

    @cached_property
    def _write_moving(self) -> Callable[[StageLoad, Vector], None]:
        """Pointwise stages interpolate on the wavelets' points, so they go there and back."""
        assert self.forcing is not None and self.extras is not None
        interpolated = InterpolatedSum(self.space, self._moving)
        x, u, total = Vector(), self.space.new_array(), self.space.new_array()
        there = self._cells.plan_to_wavelets(x, u, u) if any(load.reads_input for load in self._moving) else []
        back = self._cells.plan_from_wavelets(total, self.extras.vectors[len(self.forcing.separable)], total)

        def write(load: StageLoad, given: Vector) -> None:
            x.point_at(given)
            run(there)
            interpolated.write_negated(load, u, total, accumulate=False)
            run(back)

        return write

    def stage(
        self, x: Vector, w: Vector | None, out: Vector, base: Vector | None = None, position: Vector | None = None
    ) -> Stage:
        update = Update(Ref(), base, position, w, None if w is None else self.extras, partials=self.work.partials)
        update.inverse_mass = self.mass.inverses if self.mass else None
        launch, dtype = self.form.launch(x, out, update), self.runtime.dtype
        known: tuple[float, ...] = ()

        def run_stage(
            load: StageLoad | None,
            alpha: float = 1,
            gamma: float = 0,
            drift: float = 0,
            share: float = 0,
            series: int | None = None,
        ) -> None:
            nonlocal known
            if known != (factors := (alpha, gamma, drift, share, self.scale, 0, 0, 0)):
                known, update.factors.value = factors, np.array(factors, dtype)
            if load is not None:
                amplitudes = self._amplitudes.copy()
                amplitudes[: len(load.amplitudes)] = load.amplitudes
                update.amplitudes.value = amplitudes[:AMPLITUDES]
                if len(amplitudes) > AMPLITUDES:
                    update.more_amplitudes.value = self.runtime.upload(amplitudes)
                if self._moving:
                    self._write_moving(load, x)
            if self._memories is not None:
                update.gains.value = self._idle_gains if series is None else self._gains
                update.memory.value, update.next_memory.value = (own.value for own in self._memories.buffers(series))
            update.kept.value = None
            if self.listener is not None:
                both = update.amplitudes.value, update.more_amplitudes.value
                self.listener.stage(
                    StageRecord(
                        x, w, out, base, position, load, update.factors.value, both, series, update.gains.value
                    ),
                    update,
                )
            launch()
            self.applications += 1

        return run_stage
