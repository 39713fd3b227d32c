"""Steps on cells, backwards: the transpose of every stage and sum that a stepper has made."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ...cells.kernel import Update, tile_parameters
from ...cells.pml import Memories
from ...device.algebra import Combination
from ...device.launch import Launch, Ref, Vector
from ..systems.cell_system import SERIES, CellSystem, StageRecord


class Tape:
    """It listens to a few steps, and then takes a misfit's derivatives back through them.

    The sums are the misfit's derivatives with respect to the form's weights, the mass, and the system's extras.
    """

    def __init__(self, system: CellSystem, of_stiffness: bool, of_mass: bool) -> None:
        self._system, self._runtime, cells = system, system.runtime, system.form.cells
        length, extras = int(system.layout.length.value), system.extras
        is_damped = system.damping is not None
        # A stage's r, x and w are kept if a derivative needs them.
        needed = np.array([of_mass or is_damped, of_stiffness, is_damped, False])
        self._starts = np.where(needed, (np.cumsum(needed) - 1) * length, -1)
        self.stage_bytes = int(needed.sum()) * length * self._runtime.dtype.itemsize
        self.weight_sums = system.form.new_weight_sums() if of_stiffness else None
        self.mass_sums = self._zeros(length) if of_mass else None
        self.extra_sums = self._zeros(extras.length) if extras else None
        self.pull = cells.new_array()  # the derivative with respect to the force in the stage that was last undone
        self.after_stage: Callable[[StageRecord], None] = lambda record: None
        self._undo: list[Callable[[], None]] = []
        self._free: list[Any] = []
        self._derivatives: Callable[[Vector], Vector] = cache(lambda _: cells.new_array())
        self._live: set[Vector] = set()  # the vectors whose derivatives are not zero
        self._memories = Memories(system.form.layer, SERIES) if system.form.layer else None
        self._launches, self._combination = cache(self._plan_stage), cache(self._plan_combination)

    def _zeros(self, count: int) -> Ref:
        return Ref(self._runtime.upload(np.zeros(count, self._runtime.dtype)))

    def _plan_combination(self, outputs: tuple[Vector, ...], inputs: tuple[Vector, ...]) -> Combination:
        return Combination(self._runtime, self._system.layout.length, outputs, inputs)

    def derivative(self, vector: Vector) -> Vector:
        """With respect to that vector as it was at this point, ready to be added to."""
        found = self._derivatives(vector)
        if vector not in self._live:
            self._combination((found,), ())()
            self._live.add(vector)
        return found

    def note(self, undo: Callable[[], None]) -> None:
        """It is called at this point on the way back."""
        self._undo.append(undo)

    def rewind(self) -> None:
        while self._undo:
            self._undo.pop()()

    def stage(self, record: StageRecord, update: Update) -> None:
        kept = self._free.pop() if self._free else self._runtime.allocate(self.stage_bytes)
        update.kept.value, update.kept_starts.value = kept if self.stage_bytes else None, self._starts
        self.note(partial(self._undo_stage, record, kept))

    def combination(self, outputs: Sequence[Vector], inputs: Sequence[Vector], coefficients: np.ndarray) -> None:
        matrix = coefficients[: len(outputs) * len(inputs)].reshape(len(outputs), len(inputs))
        self.note(partial(self._undo_combination, list(outputs), list(inputs), matrix))

    def _undo_combination(self, outputs: list[Vector], inputs: list[Vector], matrix: np.ndarray) -> None:
        given = tuple(map(self.derivative, outputs))
        for vector, column in zip(inputs, matrix.T):
            if vector not in outputs:
                own = (self._derivatives(vector),)
                launch = self._combination(own, given + own * (vector in self._live))
                launch.set([*column, 1])
                launch()
        if overwritten := [vector for vector in inputs if vector in outputs]:
            launch = self._combination(tuple(map(self._derivatives, overwritten)), given)
            launch.set(matrix.T[[inputs.index(vector) for vector in overwritten]])
            launch()
        self._live = (self._live - set(outputs)) | set(inputs)

    def _plan_stage(self, vectors: tuple[Any, ...], accumulate: bool) -> tuple[list[Ref], Update, list[Launch]]:
        system, (x, w, out, base, position) = self._system, (own and self._derivatives(own) for own in vectors)
        factors, amplitudes, more = given = [Ref(), Ref(), Ref()]
        update = Update(Ref(np.eye(8, dtype=self._runtime.dtype)[0]), x if accumulate else None)
        update.is_transposed, update.weight_sums = True, self.weight_sums
        update.kept_starts.value, extras = self._starts, system.extras if w else None
        arguments = [system.form.cells.layout, factors, amplitudes, more]
        arguments += [own and own.buffer for own in (out, base, position, w, self.pull)]
        arguments += [system.mass.inverses if system.mass else None, self.mass_sums, update.kept, self._starts[2]]
        arguments += [extras.entries, extras.reals, self.extra_sums] if extras else [None] * 3
        reverse = self._runtime.launch("cells/reverse", arguments, **tile_parameters(system.form.cells))
        return given, update, [reverse, system.form.launch(self.pull, x, update)]

    def _undo_stage(self, record: StageRecord, kept: Any) -> None:
        damped = record.w if self._system.damping else None
        for vector in filter(None, (record.out, record.position, record.base, damped)):
            self.derivative(vector)
        if record.out is not record.base:
            assert record.out is not damped, "the kernel would add to what it has to clear"
            self._live.remove(record.out)
        given, update, launches = self._launches(record[:5], record.x in self._live)
        given[0].value, given[1].value, given[2].value = record.factors[:4], *record.amplitudes
        update.kept.value, update.gains.value = kept, record.gains
        if self._memories is not None:
            update.memory.value, update.next_memory.value = (own.value for own in self._memories.buffers(record.series))
        for launch in launches:
            launch()
        if self._memories is not None and record.series is not None:
            self._memories.advance(record.series)
        self._live.add(record.x)
        self._free.append(kept)
        self.after_stage(record)
