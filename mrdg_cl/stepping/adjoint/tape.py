"""Reverse-mode differentiation of time steps, by transposing every stage and combination that a stepper has made."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ...cells.adjoint import CellAdjoint, StageVectors, TransposedStage
from ...cells.kernel import Update
from ...cells.pml import PMLMemories
from ...device.algebra import Combination
from ...device.launch import Vector
from ..systems.cell_system import CellSystem, StageRecord


class Tape:
    """A record of a few steps of a `CellSystem`, which takes a misfit's derivatives back through those steps.

    Attributes:
        adjoint: The sums of the misfit's derivatives with respect to the medium, and the last stage's adjoint state.
        stage_bytes: The device memory that each recorded stage holds until it is transposed.
        after_stage: A function that is called with the record of each stage, once that has been transposed.
    """

    def __init__(self, system: CellSystem, of_stiffness: bool, of_mass: bool) -> None:
        """Start an empty tape for `system`.

        `of_stiffness` and `of_mass` say whether derivatives with respect to the stiffness and the mass are wanted.
        """
        self._runtime = system.runtime
        self._is_damped = system.damping is not None
        self.adjoint = CellAdjoint(
            system.form, system.extras, system.mass_inverses, self._is_damped, of_stiffness, of_mass
        )
        self.stage_bytes = self.adjoint.kept_bytes
        self.after_stage: Callable[[StageRecord], None] = lambda record: None
        self._memories = PMLMemories(system.form.pml, system.series_count) if system.form.pml else None
        self._transposes: list[Callable[[], None]] = []  # in the order of the forward run
        self._free_buffers: list[Any] = []
        self._nonzero: set[Vector] = set()  # the derivatives for all other vectors are zero, whatever is stored
        self._storage_for: Callable[[Vector], Vector] = cache(lambda _: system.layout.new_vector())
        self._transposed_stage = cache(self._plan_stage)
        self._combination: Callable[..., Combination] = cache(system.layout.combination)

    def derivative(self, vector: Vector) -> Vector:
        """Return the misfit's derivative with respect to `vector` at this point of the run, ready to be added to."""
        derivative = self._storage_for(vector)
        if vector not in self._nonzero:
            set_to_zero = self._combination((derivative,), ())
            set_to_zero()
            self._nonzero.add(vector)
        return derivative

    def note(self, undo: Callable[[], None]) -> None:
        """Record a function that `rewind` calls when it comes back to this point of the run."""
        self._transposes.append(undo)

    def rewind(self) -> None:
        """Apply the transposes of all recorded operations, from the last to the first, and empty the tape."""
        while self._transposes:
            self._transposes.pop()()

    def stage(self, record: StageRecord, update: Update) -> None:
        """Record a stage, and make its launch keep the vectors that its transpose needs."""
        kept = self._free_buffers.pop() if self._free_buffers else self._runtime.allocate(self.stage_bytes)
        self.adjoint.bind_kept(update, kept)
        self.note(partial(self._transpose_stage, record, kept))

    def combination(self, outputs: Sequence[Vector], inputs: Sequence[Vector], coefficients: np.ndarray) -> None:
        """Record a linear combination."""
        matrix = coefficients[: len(outputs) * len(inputs)].reshape(len(outputs), len(inputs))
        self.note(partial(self._transpose_combination, list(outputs), list(inputs), matrix))

    def _transpose_combination(self, outputs: list[Vector], inputs: list[Vector], matrix: np.ndarray) -> None:
        """Take the derivatives back through outputs = matrix @ inputs."""
        by_outputs = tuple(map(self.derivative, outputs))
        for vector, column in zip(inputs, matrix.T):
            if vector not in outputs:
                target = self._storage_for(vector)
                sources = (*by_outputs, target) if vector in self._nonzero else by_outputs
                launch = self._combination((target,), sources)
                launch.set([*column, 1])
                launch()
        # Inputs that are outputs too come last and together, since their derivatives are overwritten.
        overwritten = [vector for vector in inputs if vector in outputs]
        if overwritten:
            launch = self._combination(tuple(map(self._storage_for, overwritten)), by_outputs)
            launch.set(matrix.T[[inputs.index(vector) for vector in overwritten]])
            launch()
        self._nonzero = (self._nonzero - set(outputs)) | set(inputs)

    def _plan_stage(self, vectors: StageVectors, accumulate: bool) -> TransposedStage:
        """Return the transpose of the stages that have these vectors."""
        derivatives = [None if vector is None else self._storage_for(vector) for vector in vectors]
        return TransposedStage(self.adjoint, StageVectors._make(derivatives), accumulate)

    def _transpose_stage(self, record: StageRecord, kept: Any) -> None:
        """Take the derivatives back through one stage, which kept its vectors in the buffer `kept`."""
        vectors = record.vectors
        velocity = vectors.w if self._is_damped else None
        for vector in (vectors.out, vectors.position, vectors.base, velocity):
            if vector is not None:
                self.derivative(vector)
        if vectors.out is not vectors.base:
            assert vectors.out is not velocity, "the kernel would add to what it has to clear"
            self._nonzero.remove(vectors.out)
        transposed = self._transposed_stage(vectors, vectors.x in self._nonzero)
        if self._memories is not None:
            self._memories.bind(transposed.pml, record.series)
        transposed(record.values, kept)
        if self._memories is not None and record.series is not None:
            self._memories.advance(record.series)
        self._nonzero.add(vectors.x)
        self._free_buffers.append(kept)
        self.after_stage(record)
