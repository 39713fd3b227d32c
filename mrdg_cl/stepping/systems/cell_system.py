"""The semi-discrete system on a full grid's cells, where a whole stage is one launch."""

from bisect import bisect
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ...cells.adjoint import StageValues, StageVectors
from ...cells.extras import Extras
from ...cells.kernel import ALL_AWAKE, INLINE_AMPLITUDES, CellForm, Update
from ...cells.layout import CellLayout
from ...cells.mass import CellMass
from ...cells.pml import PMLMemories
from ...device.algebra import Combination
from ...device.launch import Plan, Vector, run
from ...grid.keys import Levels
from ...operators.binding import BoundForm, product_of
from .arrivals import PHASES, first_arrivals, phases_of
from .forcing import Forcing, StageLoad
from .load_sums import InterpolatedSum
from .system import Stage, System

FEWEST_CELLS_TO_SKIP = 1024  # on a smaller mesh, a step takes hardly longer than its launch
PML_SERIES = 2  # a step has at most this many stages with PML memory variables of their own


class StageRecord(NamedTuple):
    """One call of a stage, with all that is needed to transpose it later."""

    vectors: StageVectors
    values: StageValues
    load: StageLoad | None
    series: int | None


class Listener(Protocol):
    """An observer that is told of every stage and linear combination of a stepper, just before its launch."""

    def stage(self, record: StageRecord, update: Update) -> None:
        """Take note of a stage. Through `update`, the listener may ask the launch to keep its vectors."""

    def combination(self, outputs: Sequence[Vector], inputs: Sequence[Vector], coefficients: np.ndarray) -> None:
        """Take note of a linear combination, whose matrix is at the start of the flat array `coefficients`."""


class _ReportedCombination(Combination):
    """A linear combination that tells the system's listener of each call."""

    def __init__(self, system: "CellSystem", outputs: Sequence[Vector], inputs: Sequence[Vector]) -> None:
        super().__init__(system.runtime, system.layout.length, outputs, inputs)
        self._system = system
        self._outputs = outputs
        self._inputs = inputs

    def __call__(self) -> None:
        if self._system.listener is not None:
            self._system.listener.combination(self._outputs, self._inputs, self._coefficients.value)
        super().__call__()


class CellSystem(System):
    """A system whose operator is a `CellForm`, so that one kernel applies it with the loads, damping and mass.

    Attributes:
        form: The operator.
        extras: The loads and the damping on the device, if there are any. The separable loads keep their order.
        skips_quiet_cells: Whether the stages that move their own argument skip the tiles that no wave has reached.
        series_count: The number of stages in a step that have PML memory variables of their own.
        listener: The observer of the stepper's stages and combinations, while a gradient records them.
    """

    has_local_damping = True
    moves_own_argument = True

    layout: CellLayout
    mass: CellMass | None

    def __init__(
        self,
        operator: CellForm,
        damping: BoundForm | None = None,
        forcing: Forcing | None = None,
        mass: CellMass | None = None,
    ) -> None:
        super().__init__(operator, damping, forcing, mass)
        pml = operator.pml
        self.form = operator
        self.has_pml = pml is not None
        self.listener: Listener | None = None
        self.mass_inverses = mass.inverses if mass else None
        self.series_count = PML_SERIES
        self.skips_quiet_cells = False
        self._phase_starts: list[float] = []  # the times at which the phases after the first begin
        self._latest_phase = 0
        self._is_scratch_used = False
        self._gains_outside_steps = pml.gains_for_velocities() if pml else None
        self._gains = self._gains_outside_steps
        self._separable = forcing.separable if forcing else []
        self._interpolated = forcing.interpolated if forcing else []
        # The negated sum of the interpolated loads is one more shape, which is written before each stage.
        self._amplitudes = np.zeros(max(len(self._separable) + 1, INLINE_AMPLITUDES), self.runtime.dtype)
        self._amplitudes[len(self._separable)] = -1
        self.extras = None if damping is None and forcing is None else self._new_extras(damping)

    def _new_extras(self, damping: BoundForm | None) -> Extras:
        """Put the damping and the shapes of the separable loads on the device."""
        terms = [(term, product_of(functions)) for term, functions in damping.terms()] if damping else []
        point_loads = [load.points for load in self._separable]
        if self._interpolated:
            point_loads.append(None)
        extras = Extras(self.form.cells, point_loads, terms, self.mass_inverses)
        distributed = {signal: load for signal, load in enumerate(self._separable) if load.points is None}
        if distributed:
            shape = self.space.new_array()
            scratch = self.space.new_array()
            for signal, load in distributed.items():
                load.write(shape, scratch)
                self.layout.from_wavelets(shape, extras.vectors[signal], shape)
        return extras

    def decay_bound(self, levels: Levels) -> float:
        return self.extras.decay_bound if self.extras else 0.0

    def combination(self, outputs: Sequence[Vector], inputs: Sequence[Vector]) -> Combination:
        return _ReportedCombination(self, outputs, inputs)

    def keep_series(self, count: int) -> None:
        if count != self.series_count:
            self.__dict__.pop("_memories", None)
        self.series_count = count

    @cached_property
    def _memories(self) -> PMLMemories | None:
        """The PML's memory variables, if there is a PML."""
        return PMLMemories(self.form.pml, self.series_count) if self.form.pml else None

    @cached_property
    def _moved_x(self) -> Vector:
        """The vector into which a stage moves its own argument. It must be zero in the tiles that are skipped."""
        return Vector(self.runtime.filled_buffer(int(self.layout.length.value)).value)

    def borrow_scratch(self) -> Vector:
        self._is_scratch_used = True
        return self._moved_x

    def skip_quiet_cells(self) -> None:
        has_only_deltas = not self._interpolated and all(load.points is not None for load in self._separable)
        is_large = self.space.mesh.cell_count >= FEWEST_CELLS_TO_SKIP
        self.skips_quiet_cells = bool(self._separable) and has_only_deltas and is_large

    def forget_arrivals(self) -> None:
        self.skips_quiet_cells = False

    def find_arrivals(self) -> None:
        if self._phase_starts or not self.skips_quiet_cells:
            return
        sources = np.vstack([load.points[0] for load in self._separable if load.points is not None])
        self._phase_starts, phases = phases_of(first_arrivals(self.form, self.mass_inverses, sources))
        self.form.tile_walk.set_phases(phases)

    def _phase_at(self, t: float) -> np.int32:
        """Return the phase of a step that starts at the time `t`, and clear what is left in the tiles that it skips."""
        self.find_arrivals()
        phase = bisect(self._phase_starts, t)
        goes_back = phase < self._latest_phase
        if goes_back or self._is_scratch_used:
            self.runtime.fill(self._moved_x, int(self.layout.length.value))
            self._is_scratch_used = False
        if goes_back and self._memories is not None:
            self._memories.clear_next()
        self._latest_phase = phase
        return PHASES[phase]

    @property
    def memories(self) -> list[tuple[Vector, int]]:
        if self._memories is None:
            return []
        return [(vector, self._memories.pml.memory_length) for vector in self._memories.present]

    def set_step(self, span: float, is_first: bool = False) -> None:
        if self.form.pml is not None:
            self._gains = self.form.pml.gains(span, is_first)

    def end_step(self) -> None:
        if self._memories is not None:
            for series in range(self.series_count):
                self._memories.advance(series)

    @cached_property
    def _stiffness_for_energy(self) -> tuple[Vector, Vector, Plan]:
        """The argument, the result and the launches of `apply_stiffness`."""
        argument = Vector()
        result = Vector()
        gains = self.form.pml.gains_for_energy() if self.form.pml else None
        return argument, result, self.form.plan(argument, result, 1.0, False, gains)

    def apply_stiffness(self, u: Vector, out: Vector) -> None:
        argument, result, plan = self._stiffness_for_energy
        argument.point_at(u)
        result.point_at(out)
        run(plan)

    @cached_property
    def _write_interpolated(self) -> Callable[[StageLoad, Vector], None]:
        """The function that writes a stage's interpolated loads to the cell kernel's buffer of loads, given x.

        The loads are interpolated on the wavelets' points, so x is converted to wavelets and the loads back to cells.
        """
        assert self.extras is not None
        interpolated = InterpolatedSum(self.space, self._interpolated)
        on_cells = Vector()
        u = self.space.new_array()
        total = self.space.new_array()
        to_wavelets: Plan = []
        if any(load.reads_input for load in self._interpolated):
            to_wavelets = self.layout.plan_to_wavelets(on_cells, u, u)
        to_cells = self.layout.plan_from_wavelets(total, self.extras.vectors[len(self._separable)], total)

        def write(load: StageLoad, x: Vector) -> None:
            on_cells.point_at(x)
            run(to_wavelets)
            interpolated.write_negated(load, u, total, accumulate=False)
            run(to_cells)

        return write

    def stage(
        self, x: Vector, w: Vector | None, out: Vector, base: Vector | None = None, position: Vector | None = None
    ) -> Stage:
        vectors = StageVectors(x, w, out, base, position)
        moves_x = position is x
        update = Update(
            self.runtime,
            base=base,
            position=None if moves_x else position,
            moved_x=self._moved_x if moves_x else None,
            w=w,
            extras=None if w is None else self.extras,
            inverse_mass=self.mass_inverses,
            partials=self.work.partials,
        )
        launch = self.form.launch(x, out, update)
        bound_factors: tuple[float, ...] = ()
        bound_amplitudes: list[float] | None = None

        def run_stage(
            load: StageLoad | None,
            alpha: float = 1,
            gamma: float = 0,
            drift: float = 0,
            share: float = 0,
            series: int | None = None,
        ) -> None:
            """Set the arguments that have changed since the last call, and launch the kernel."""
            nonlocal bound_factors, bound_amplitudes
            factors = (alpha, gamma, drift, share, self.scale)
            if factors != bound_factors:
                bound_factors = factors
                update.set_factors(*factors)
            if load is not None:
                if (given := load.amplitudes.tolist()) != bound_amplitudes:
                    bound_amplitudes = given
                    amplitudes = self._amplitudes.copy()
                    amplitudes[: len(given)] = load.amplitudes
                    update.set_amplitudes(amplitudes)
                if self._interpolated:
                    self._write_interpolated(load, x)
            if self._memories is not None:
                update.pml.gains.value = self._gains_outside_steps if series is None else self._gains
                self._memories.bind(update.pml, series)
            if moves_x:
                update.phase.value = self._phase_at(load.taps.t) if load and self.skips_quiet_cells else ALL_AWAKE
            update.kept.value = None
            if self.listener is not None:
                self.listener.stage(StageRecord(vectors, StageValues.of(update), load, series), update)
            launch()
            if moves_x:
                x.swap(self._moved_x)
            self.applications += 1

        return run_stage
