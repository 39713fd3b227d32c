"""Reversal of a run for the adjoint method, from checkpoints and in bounded memory.

The run is cut into segments of equally many steps. On the way back, each segment is run again while a `Tape` records
its stages, and the tape then applies their transposes. Griewank and Walther's binomial schedule says at which segments
checkpoints stand, and so which steps are repeated to reach the others.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise, takewhile
from typing import Any, NamedTuple

from ...device.launch import Vector
from ...errors import InputError
from ..evolution import STEP_ROUNDING, Evolution
from ..steppers.dispersion.corrected_leapfrog import CorrectedLeapfrog
from ..systems.cell_system import CellSystem
from .tape import Tape

# Unless the memory is given, it is the larger of these two, but no more than half of the device's.
DEFAULT_BYTES = 1 << 29
DEFAULT_CHECKPOINTS = 32
LEAPFROG_STAGES = 2  # a leapfrog has up to two stages, although it keeps only one residual
STARTING_STAGES = 3  # a leapfrog's first step has up to this many more stages than the others
ADVICE_MARGIN = 1.01  # on the memory that an error asks for, so that the rounded figure is still enough


class _Checkpoint(NamedTuple):
    """A copy of the stepper's state at the start of a segment, which is a fixed number of consecutive steps."""

    copies: list[Vector]  # of the stepper's state and the PML memory variables
    progress: dict[str, Any]  # the stepper's


class Reversal:
    """The driver that takes a run to its end with `forward`, and takes derivatives back through it with `backward`.

    Attributes:
        steps: The start and the length of each step that the run has taken.
    """

    def __init__(self, run: Evolution, tape: Tape, memory: float | None) -> None:
        """Prepare to reverse `run`, with `memory` bytes for the checkpoints and the tape together."""
        system = run.stepper.system
        assert isinstance(system, CellSystem)
        self.steps: list[tuple[float, float]] = []
        self._run = run
        self._tape = tape
        self._system = system

        # A checkpoint copies these vectors, each of which comes with its length.
        self._vectors = run.stepper.stored_vectors()
        self._checkpoint_bytes = sum(length for _, length in self._vectors) * system.runtime.dtype.itemsize
        default_memory = max(DEFAULT_BYTES, DEFAULT_CHECKPOINTS * self._checkpoint_bytes)
        self._memory = memory or min(default_memory, system.runtime.device.global_mem_size / 2)
        self._checkpoints: dict[int, _Checkpoint] = {}  # by segment
        self._free_copies: list[list[Vector]] = []  # from checkpoints that are no longer needed

        # `forward` settles these.
        self._step_count = 0
        self._segment_length = 1
        self._last_segment = 0
        self._schedule: Iterable[Any] = ()

    def forward(self, finish: Callable[[], None]) -> None:
        """Take the run to its end, leaving checkpoints, and call `finish` while the state is that of the last step."""
        from checkpoint_schedules import EndForward

        self._step_count = self._count_steps()
        self._plan()
        first_actions = takewhile(lambda action: not isinstance(action, EndForward), self._schedule)
        self._run_to_end([action.n0 for action in first_actions])
        self._step_count = len(self.steps)
        finish()

    def _run_to_end(self, saved_segments: list[int]) -> None:
        """Take all steps for the first time, and leave a checkpoint at the start of each of the `saved_segments`."""
        for segment, next_segment in pairwise([*saved_segments, self._last_segment + 1]):
            self._save(segment)
            self._advance(segment, next_segment)
        # Rounded steps may come to one more than were counted.
        while self._run.t < self._run.t_end:
            self._take_new_step()

    def backward(self, after_step: Callable[[int], None]) -> None:
        """Take the tape's derivatives back through all steps.

        `after_step(n)` is called on the way, to add what the state after n steps does to the misfit directly.
        """
        from checkpoint_schedules import Copy, Forward, Move

        self._load(self._last_segment, is_last_use=True)
        self._reverse_segment(self._last_segment, after_step)
        for action in self._schedule:  # from where `forward` left it
            if isinstance(action, Copy | Move):
                self._load(action.n, is_last_use=isinstance(action, Move))
            elif isinstance(action, Forward) and action.write_adj_deps:
                self._reverse_segment(action.n0, after_step)
            elif isinstance(action, Forward):
                if action.write_ics:
                    self._save(action.n0)
                self._advance(action.n0, action.n1)

    def _count_steps(self) -> int:
        """Return the number of steps in the run. Steps of varying length are counted by taking them all once."""
        run = self._run
        if not run.controller.rules.is_controlled:
            return max(1, math.ceil(run.t_end / run.longest_step(run.stepper.space.levels) - STEP_ROUNDING))
        self._save(0)
        while run.t < run.t_end:
            self._take_new_step()
        self._load(0, is_last_use=True)
        return len(self.steps)

    @property
    def _stages_in_step(self) -> int:
        """The most stages that a step has, apart from the first."""
        return max(len(self._run.stepper.residuals), LEAPFROG_STAGES)

    def _plan(self) -> None:
        """Choose the segments' length and the schedule of checkpoints, or raise an InputError if nothing fits."""
        from checkpoint_schedules import MultistageCheckpointSchedule

        count = self._step_count
        stage_bytes = max(self._tape.stage_bytes, 1)
        step_bytes = self._stages_in_step * stage_bytes
        available = self._memory - STARTING_STAGES * stage_bytes - self._checkpoint_bytes

        # With a checkpoint at every segment, this length needs the least memory. The tape may take at most half.
        best_length = math.sqrt(count * self._checkpoint_bytes / step_bytes)
        longest_length = available / 2 / step_bytes
        self._segment_length = max(int(min(best_length, longest_length, count)), 1)
        self._last_segment = (count - 1) // self._segment_length

        checkpoints = int((available - self._segment_length * step_bytes) // self._checkpoint_bytes)
        if checkpoints < 1:
            least = self._memory - available + 2 * max(step_bytes, self._checkpoint_bytes)
            advised = ADVICE_MARGIN * least
            raise InputError(
                f"A memory of {self._memory / 2**20:.3g} MiB is too little for this grid. Allow "
                f"{advised / 2**20:.3g} MiB, which is {advised:.3g} bytes."
            )
        segments = self._last_segment + 1
        self._schedule = MultistageCheckpointSchedule(segments, min(checkpoints, segments), 0)

    def _save(self, segment: int) -> None:
        """Keep the present state as the checkpoint at the start of `segment`."""
        runtime = self._system.runtime
        if self._free_copies:
            copies = self._free_copies.pop()
        else:
            copies = [runtime.vector(length) for _, length in self._vectors]
        for copy, (vector, length) in zip(copies, self._vectors):
            runtime.copy(copy, vector, length)
        self._checkpoints[segment] = _Checkpoint(copies, self._run.stepper.progress())

    def _load(self, segment: int, is_last_use: bool) -> None:
        """Return the stepper to the checkpoint at the start of `segment`, and free that after its last use."""
        checkpoint = self._checkpoints[segment]
        for copy, (vector, length) in zip(checkpoint.copies, self._vectors):
            self._system.runtime.copy(vector, copy, length)
        self._run.stepper.restore(checkpoint.progress)
        if is_last_use:
            del self._checkpoints[segment]
            self._free_copies.append(checkpoint.copies)

    def _step_indices(self, first_segment: int, end_segment: int) -> range:
        """Return the indices of the steps from the start of `first_segment` to the start of `end_segment`."""
        return range(first_segment * self._segment_length, min(end_segment * self._segment_length, self._step_count))

    def _take_new_step(self) -> None:
        """Take a step for the first time, with the run's controller and observers, and note its start and length."""
        start = self._run.t
        self._run.step()
        self.steps.append((start, self._run.dt))

    def _repeat_step(self, index: int) -> None:
        """Take the step of this `index` again, with the stepper alone."""
        self._run.stepper.step(*self.steps[index])

    def _advance(self, first_segment: int, end_segment: int) -> None:
        """Step from the start of `first_segment` to the start of `end_segment`.

        A step that has been taken before is repeated by the stepper alone, without the controller or the observers.
        """
        for index in self._step_indices(first_segment, end_segment):
            if index < len(self.steps):
                self._repeat_step(index)
            else:
                self._take_new_step()

    def _reverse_segment(self, segment: int, after_step: Callable[[int], None]) -> None:
        """Record the steps of `segment` on the tape, from the present state, and take the derivatives back."""
        end_segment = segment + 1
        if segment == self._last_segment:
            end_segment += 1  # for any step beyond those that were counted
        self._system.listener = self._tape
        for index in self._step_indices(segment, end_segment):
            self._repeat_step(index)
            self._tape.note(partial(after_step, index + 1))
        self._system.listener = None
        self._tape.rewind()


class LatticeReversal(Reversal):
    """The reversal of a corrected leapfrog. Its steps are those of the lattice, which reach a little beyond the end."""

    def __init__(self, run: Evolution, tape: Tape, memory: float | None) -> None:
        super().__init__(run, tape, memory)
        assert isinstance(run.stepper, CorrectedLeapfrog)
        self._stepper = run.stepper

    @property
    def _stages_in_step(self) -> int:
        return 1

    def _count_steps(self) -> int:
        return self._stepper.lattice.last_step(self._run.t_end)

    def _run_to_end(self, saved_segments: list[int]) -> None:
        stepper = self._stepper
        segment_at = {segment * self._segment_length: segment for segment in saved_segments}

        def save_if_due(steps: int) -> None:
            if steps in segment_at:
                self._save(segment_at.pop(steps))

        save_if_due(0)
        stepper.keeps_final_state = False
        stepper.listeners.append(save_if_due)
        self._run.advance()
        stepper.listeners.remove(save_if_due)
        dt = stepper.lattice.dt
        self.steps = [(index * dt, dt) for index in range(self._step_count)]

    def _repeat_step(self, index: int) -> None:
        self._stepper.step_until(index + 1)


def reversal_of(run: Evolution, tape: Tape, memory: float | None) -> Reversal:
    """Return the kind of reversal that suits the stepper of `run`."""
    kind = LatticeReversal if isinstance(run.stepper, CorrectedLeapfrog) else Reversal
    return kind(run, tape, memory)
