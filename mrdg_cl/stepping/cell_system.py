"""The same system on a full grid, cell by cell: a whole stage is one launch."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..device.launch import Plan, Ref, Vector, run
from ..operators.binding import BoundForm, product_of
from ..operators.lowering.cells.extras import Extras
from ..operators.lowering.cells.kernel import AMPLITUDES, CellForm, Update
from ..space.evaluation import CellProbes, Probes
from .forcing import Forcing, Load
from .system import Stage, System


class CellSystem(System):
    is_in_wavelets = False

    def __init__(self, operator: CellForm, damping: BoundForm | None = None, forcing: Forcing | None = None) -> None:
        super().__init__(operator, damping, forcing)
        self._form, self._cells, self._extras = operator, operator.cells, None
        steady = forcing.steady if forcing else []
        # The moving loads are one more shape, which is written before each stage.
        self._amplitudes = np.zeros(max(len(steady) + 1, AMPLITUDES), self.runtime.dtype)
        self._amplitudes[len(steady)] = -1
        if damping is None and forcing is None:
            return
        terms = [(term, product_of(functions)) for term, functions in damping.terms()] if damping else []
        self._extras = extras = Extras(
            self._cells, [load.points for load in steady] + [None] * bool(self._moving), terms
        )
        self.decay = lambda levels: extras.decay
        if whole := [(load, extras.vectors[signal]) for signal, load in enumerate(steady) if load.points is None]:
            shape, spare = self.space.new_array(), self.space.new_array()
            for load, vector in whole:
                load.write(shape, spare)
                self.from_wavelets(shape, vector, shape)

    @property
    def basis(self) -> str:
        return f"cells in {self._cells.lanes} lanes"

    def from_wavelets(self, x: Vector, y: Vector, spare: Vector) -> None:
        run(self._cells.plan_from_wavelets(x, y, spare))

    def to_wavelets(self, x: Vector, y: Vector) -> None:
        given, result, plan = self._to_wavelets
        given.point_at(x)
        result.point_at(y)
        run(plan)

    @cached_property
    def _to_wavelets(self) -> tuple[Vector, Vector, Plan]:
        x, y = Vector(), Vector()
        return x, y, self._cells.plan_to_wavelets(x, y, y)

    def probes(self, points: np.ndarray) -> Probes:
        return CellProbes(self._cells, points)

    @cached_property
    def _write_moving(self) -> Callable[[Load, Vector], None]:
        """Pointwise stages interpolate on the wavelets' points, so they go there and back."""
        assert self.forcing is not None and self._extras is not None
        x, u, total = Vector(), self.space.new_array(), self.space.new_array()
        there = self._cells.plan_to_wavelets(x, u, u) if any(load.reads_input for load in self._moving) else []
        back = self._cells.plan_from_wavelets(total, self._extras.vectors[len(self.forcing.steady)], total)

        def write(load: Load, given: Vector) -> None:
            x.point_at(given)
            run(there)
            self.write_minus_moving(load, u, total, accumulate=False)
            run(back)

        return write

    def stage(
        self, x: Vector, w: Vector | None, out: Vector, base: Vector | None = None, position: Vector | None = None
    ) -> Stage:
        update = Update(Ref(), base, position, w, None if w is None else self._extras, partials=self.work.partials)
        launch, dtype = self._form.launch(x, out, update), self.runtime.dtype
        known: tuple[float, ...] = ()

        def run_stage(
            load: Load | None, alpha: float = 1, gamma: float = 0, drift: float = 0, share: float = 0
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
            launch()
            self.applications += 1

        return run_stage
