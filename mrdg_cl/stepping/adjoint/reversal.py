"""Going through a run backwards in bounded memory, by stretches of steps that are made again from checkpoints."""

import math
from collections.abc import Callable
from typing import Any

from ...device.launch import Vector
from ...errors import InputError
from ..evolution import Evolution
from ..systems.cell_system import CellSystem
from .tape import Tape

USUAL_BYTES, USUAL_CHECKPOINTS = 1 << 29, 32  # the memory is the larger of these, unless it is given
Checkpoint = tuple[list[Vector], dict[str, Any]]


class Reversal:
    """Griewank and Walther's binomial schedule says where checkpoints stand, and so which steps are made again."""

    def __init__(self, run: Evolution, tape: Tape, memory: float | None) -> None:
        assert isinstance(system := run.stepper.system, CellSystem)
        self._run, self._tape, self._system = run, tape, system
        self._parts = [(vector, int(system.layout.length.value)) for vector in run.stepper.state] + system.memories
        self._checkpoint_bytes = sum(length for _, length in self._parts) * system.runtime.dtype.itemsize
        usual = max(USUAL_BYTES, USUAL_CHECKPOINTS * self._checkpoint_bytes)
        self._memory = memory or min(usual, system.runtime.device.global_mem_size / 2)
        self.steps: list[tuple[float, float]] = []  # the start and the length of each
        self._checkpoints: dict[int, Checkpoint] = {}
        self._unused: list[list[Vector]] = []

    def _save(self, stretch: int) -> None:
        runtime = self._system.runtime
        copies = self._unused.pop() if self._unused else [runtime.vector(length) for _, length in self._parts]
        for copy, (vector, length) in zip(copies, self._parts):
            runtime.copy(copy, vector, length)
        self._checkpoints[stretch] = copies, self._run.stepper.progress()

    def _load(self, stretch: int, is_last_use: bool) -> None:
        copies, progress = self._checkpoints[stretch]
        for copy, (vector, length) in zip(copies, self._parts):
            self._system.runtime.copy(vector, copy, length)
        self._run.stepper.restore(progress)
        if is_last_use:
            self._unused.append(self._checkpoints.pop(stretch)[0])

    def _first_time(self) -> None:
        start = self._run.t
        self._run.step()
        self.steps.append((start, self._run.dt))

    def _count_steps(self) -> int:
        """Steps that are controlled have to be taken to be known."""
        run = self._run
        if not run.controller.rules.is_controlled:
            return max(1, math.ceil(run.t_end / run.longest_step(run.space.levels) - 1e-7))
        self._save(0)
        while run.t < run.t_end:
            self._first_time()
        self._load(0, True)
        return len(self.steps)

    def _plan(self, count: int) -> Any:
        """The stretch that needs the least memory, unless even that is too much."""
        from checkpoint_schedules import MultistageCheckpointSchedule

        stages, stage_bytes = max(len(self._run.stepper.residuals), 2), max(self._tape.stage_bytes, 1)
        spare = self._memory - 3 * stage_bytes - self._checkpoint_bytes  # a first step has more stages
        step_bytes = stages * stage_bytes
        fitting = spare / 2 / step_bytes
        self._stretch = max(int(min(math.sqrt(count * self._checkpoint_bytes / step_bytes), fitting, count)), 1)
        self._last = (count - 1) // self._stretch
        if (checkpoints := int((spare - self._stretch * step_bytes) // self._checkpoint_bytes)) < 1:
            least = self._memory - spare + 2 * max(step_bytes, self._checkpoint_bytes)
            raise InputError(
                f"A memory of {self._memory / 2**20:.3g} MiB is too little for this grid. Allow "
                f"{1.01 * least / 2**20:.3g} MiB, which is {1.01 * least:.3g} bytes."
            )
        return MultistageCheckpointSchedule(self._last + 1, min(checkpoints, self._last + 1), 0)

    def _steps_of(self, first: int, end: int) -> range:
        return range(first * self._stretch, min(end * self._stretch, self._count))

    def _advance(self, first: int, end: int) -> None:
        for index in self._steps_of(first, end):
            if index < len(self.steps):
                self._run.stepper.step(*self.steps[index])
            else:
                self._first_time()

    def forward(self, finish: Callable[[], None]) -> None:
        """To the run's end. `finish` is called while the state is that of the last step."""
        self._count = self._count_steps()
        self._actions = self._plan(self._count)
        for action in self._actions:
            if type(action).__name__ == "EndForward":
                break
            self._save(action.n0)
            self._advance(action.n0, action.n1)
        # Rounded steps may come to one more.
        while self._run.t < self._run.t_end:
            self._first_time()
        self._count = len(self.steps)
        finish()

    def _undo(self, stretch: int, after_step: Callable[[int], None]) -> None:
        self._system.listener = self._tape
        for index in self._steps_of(stretch, stretch + 1 + (stretch == self._last)):
            self._run.stepper.step(*self.steps[index])
            self._tape.note(lambda done=index + 1: after_step(done))  # type: ignore[misc]
        self._system.listener = None
        self._tape.rewind()

    def backward(self, after_step: Callable[[int], None]) -> None:
        """`after_step(n)` adds what the state after n steps does to the misfit directly."""
        from checkpoint_schedules import Copy, Forward, Move

        self._load(self._last, True)
        self._undo(self._last, after_step)
        for action in self._actions:
            if isinstance(action, Copy | Move):
                self._load(action.n, isinstance(action, Move))
            elif isinstance(action, Forward) and action.write_adj_deps:
                self._undo(action.n0, after_step)
            elif isinstance(action, Forward):
                if action.write_ics:
                    self._save(action.n0)
                self._advance(action.n0, action.n1)
