"""The plain leapfrog on a fixed lattice of steps, whose sources and results are filtered to remove its time error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from ....device.launch import Vector
from ...systems.forcing import StageLoad, Taps
from ...systems.system import System
from ..leapfrog import TABULATED_STEPS, VALUE, WORK_MARGIN, Leapfrog
from ..tableaus import LEAPFROG, PLAIN_LEAPFROG
from .design import LatticeDesign
from .lattice import Lattice


class CorrectedLeapfrog(Leapfrog):
    """A stepper for a linear system that starts from rest and has only separable loads.

    The solution at the run's time is filtered from a window of steps around that time. The state stays at the
    window's start, so it lags the run. `values` steps through the window and then puts the state back. So the steps
    never depend on the times at which a caller stops.

    A state that the caller writes may hold any frequency, and no filter would suit it. The stepper then leaves the
    lattice for good, and goes on as the leapfrog of fourth order, which is stable at the same step.

    Attributes:
        design: Chose the lattice, and knows its error.
        lattice: The steps and their filters.
        is_on_lattice: Whether the stepper has not left the lattice.
        time: The run's time, while the stepper is on the lattice.
        lattice_steps: The number of the lattice's steps that the state has taken.
        listeners: Functions that are called with `lattice_steps` after each step, also when a step is repeated.
    """

    def __init__(self, system: System, design: LatticeDesign, lattice: Lattice) -> None:
        super().__init__(LEAPFROG, system)
        assert system.forcing is not None
        self.name = PLAIN_LEAPFROG
        self.is_on_lattice = True
        self.time = 0.0
        self.lattice_steps = 0
        self.listeners: list[Callable[[int], None]] = []
        self.design = design
        self._forcing = system.forcing
        self._furthest_step = 0  # the loads' work is counted the first time that a step is taken
        self._filtered_time: float | None = None  # the time of the solution in `_filtered`
        self._use(lattice)
        system.keep_series(1)
        system.find_arrivals()

    @property
    def residuals(self) -> list[Vector]:
        return [self.system.borrow_scratch()] if self.is_on_lattice else super().residuals

    def _use(self, lattice: Lattice) -> None:
        """Make `lattice` the one on which the steps are taken."""
        self.lattice = lattice
        self._dt = lattice.dt
        self._amplitudes: dict[int, np.ndarray] = {}  # [step, load], for each block of steps
        self.system.set_step(lattice.dt)

    def step(self, t: float, dt: float, first_is_known: bool = False) -> None:
        if not self.is_on_lattice:
            super().step(t, dt, first_is_known)
            return
        lattice = self.lattice
        self.time = t + dt
        self.step_until(lattice.first_node(lattice.position(self.time)) * lattice.stride)
        if lattice.position(self.time) == lattice.position(self._forcing.t_end):
            self.values()

    def step_until(self, last_step: int) -> None:
        """Take the lattice's steps until the state has taken `last_step` of them."""
        w = self.state[1]
        dt = self.lattice.dt
        for step in range(self.lattice_steps, last_step):
            block, row = divmod(step, TABULATED_STEPS)
            if block not in self._amplitudes:
                self._amplitudes[block] = self._filtered_signals(block)
            load = StageLoad(self._amplitudes[block][row], (), Taps(step * dt, dt, VALUE))
            is_new = step >= self._furthest_step
            self._plain_step(load, w, dt, WORK_MARGIN * dt if is_new else 0.0)
            self._furthest_step += is_new
            self.system.end_step()
            self.lattice_steps = step + 1
            for listener in self.listeners:
                listener(step + 1)

    def _filtered_signals(self, block: int) -> np.ndarray:
        """Return the loads' amplitudes [step, load] in one block of steps."""
        lattice = self.lattice
        first = block * TABULATED_STEPS
        steps = np.arange(first, min(first + TABULATED_STEPS, lattice.last_step(self._forcing.t_end)))
        offsets = lattice.source_offsets
        read = np.arange(first + offsets[0], steps[-1] + offsets[-1] + 1)
        signals = self._forcing.evaluate_signals(lattice.dt * np.maximum(read, 0)) * _onset(read)[:, None]
        if not signals.any():
            return signals[: len(steps)]
        return np.einsum("st,stl->sl", lattice.source_weights(steps), signals[steps[:, None] + offsets - read[0]])

    def signal_gradient(self, starts: np.ndarray, by_amplitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Apply the transpose of a source's filter, to the derivatives for the steps that start at the times `starts`.

        The results are times, and the derivatives with respect to the signal's values at those.
        """
        lattice = self.lattice
        steps = np.rint(starts / lattice.dt).astype(int)
        read = steps[:, None] + lattice.source_offsets
        terms = lattice.source_weights(steps) * by_amplitude[:, None] * _onset(read)
        by_value = np.bincount(np.maximum(read, 0).ravel(), terms.ravel())
        return lattice.dt * np.arange(len(by_value)), by_value

    @cached_property
    def _filtered(self) -> list[Vector]:
        """The vectors for the true u and u'."""
        return [self.system.layout.new_vector(), self._spare]

    def values(self) -> list[Vector]:
        if not self.is_on_lattice:
            return super().values()
        if not self.time:
            return self.state
        if self._filtered_time != self.time:
            is_at_end = self.lattice.position(self.time) == self.lattice.position(self._forcing.t_end)
            uses_up_state = is_at_end and not self.keeps_final_state
            with nullcontext() if uses_up_state else self._state_kept():
                self._filter_window()
            self._filtered_time = self.time
        return self._filtered

    def _filter_window(self) -> None:
        """Step through the window around the run's time, and sum up the true u and u' on the way."""
        lattice = self.lattice
        position = np.array([lattice.position(self.time)])
        (first,), (of_u,) = lattice.result_weights(position)
        _, (of_w,) = lattice.result_weights(position, lag=0.5)
        is_empty = True
        for place in range(max(1 - first, 0), lattice.window):
            self.step_until(int(first + place) * lattice.stride)
            for total, weight, vector in zip(self._filtered, (of_u[place], of_w[place]), self.state):
                self._combine(total, (weight, vector), *([] if is_empty else [(1, total)]))
            is_empty = False

    @contextmanager
    def _state_kept(self) -> Iterator[None]:
        """Put the state and the PML's memory variables back after the steps that are taken within the context."""
        runtime = self.system.runtime
        vectors = self.stored_vectors()
        copies = [runtime.vector(length) for _, length in vectors]
        for copy, (vector, length) in zip(copies, vectors):
            runtime.copy(copy, vector, length)
        steps = self.lattice_steps
        try:
            yield
        finally:
            for copy, (vector, length) in zip(copies, vectors):
                runtime.copy(vector, copy, length)
            self.lattice_steps = steps

    def displacement(self) -> Vector:
        is_known = self.is_on_lattice and self._filtered_time == self.time
        return self._filtered[0] if is_known else self.state[0]

    def energy(self) -> float:
        if not self.is_on_lattice:
            return super().energy()
        return sum(self.energies_of(*self.values()))

    def forget(self) -> None:
        super().forget()
        if not self.is_on_lattice:
            return
        is_still_at_rest = not self.time and not any(self.norm(vector) for vector in self.state)
        if not is_still_at_rest:
            self._leave_lattice()
            # The written state is zero in a PML.
            for vector, length in self.system.memories:
                self.system.runtime.write(vector, np.zeros(length, self.system.runtime.dtype))

    def _leave_lattice(self) -> None:
        """Prepare the system for steps of fourth order from any state."""
        self.is_on_lattice = False
        self.system.keep_series(2)
        self.system.forget_arrivals()

    def progress(self) -> dict[str, Any]:
        if not self.is_on_lattice:
            return super().progress()
        return {
            "lattice": asdict(self.lattice),
            "time": self.time,
            "count": self.lattice_steps,
            "furthest": self._furthest_step,
        }

    def can_continue(self, progress: dict[str, Any]) -> bool:
        # A window that was made for a far shorter run lacks the early waves.
        return "lattice" not in progress or self.design.meets_tolerance(Lattice(**progress["lattice"]))

    def restore(self, progress: dict[str, Any]) -> None:
        if "lattice" not in progress:
            self._leave_lattice()
            super().restore(progress)
            return
        lattice = Lattice(**progress["lattice"])
        if lattice != self.lattice:
            self._use(lattice)
        self.time = progress["time"]
        self.lattice_steps = progress["count"]
        self._furthest_step = max(self._furthest_step, progress["furthest"])
        self._filtered_time = None


def _onset(steps: np.ndarray) -> np.ndarray:
    """Return the share of a signal that acts at these `steps`: none before t = 0, and half of it there."""
    return np.heaviside(steps, 0.5)
