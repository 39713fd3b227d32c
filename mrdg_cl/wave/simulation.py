"""A run of the wave equation that can be stepped by hand."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pyopencl as cl

from ..device.runtime import RealType
from ..device.select import default_queue
from ..device.settings import Schedule
from ..errors import InputError, named_keywords
from ..grid.keys import Levels
from ..space.field import Field
from ..space.interpolation import PointKind
from ..space.space import Space
from ..stepping.evolution import STEPS_BETWEEN_CHECKS, Evolution, check_duration
from ..stepping.stepper import Stepper
from ..stepping.tableaus import StepperName
from .method import GridKind, MediumKind, method_keywords, read_method
from .problem import WaveProblem
from .recorder import Recorder
from .resolution import ResolutionCheck
from .setup import Setup
from .solution import Solution, Traces
from .start import start
from .watch import EnergyWatch


class Simulation(Evolution):
    """A run that is stepped by hand. `step` and `advance` move it; `u`, `v`, `t` and `energy` show it.

    The arguments are those of `solve`, which explains them.

    Example:
        >>> simulation = Simulation(problem, t_end=1.0, level=6)
        >>> simulation.advance(0.5)
        >>> halfway = simulation.solution()
    """

    @named_keywords("method")
    def __init__(
        self,
        problem: WaveProblem,
        t_end: float | None = None,
        *,
        degree: int | None = None,
        level: int | Sequence[int] | None = None,
        grid: GridKind | None = None,
        rtol: float | None = None,
        eps: float | None = None,
        medium: MediumKind | None = None,
        interpolation_degree: int | None = None,
        interpolation_points: PointKind | None = None,
        penalty: float | None = None,
        stepper: StepperName | None = None,
        dt: float | None = None,
        preset: Literal["paper"] | None = None,
        watch: bool | None = None,
        dtype: RealType | None = None,
        queue: cl.CommandQueue | None = None,
        device: str | None = None,
        schedule: Schedule | None = None,
    ) -> None:
        given, started = method_keywords(locals()), time.perf_counter()
        if not isinstance(problem, WaveProblem):
            raise InputError(f"The problem must be a WaveProblem, not {type(problem).__name__}.")
        t_end = check_duration(problem.t_end if t_end is None else t_end)
        self.problem, self.method = problem, read_method(problem.box.dimension, given)
        self.setup = setup = Setup(
            problem, self.method, t_end, queue or default_queue(device, self.method.dtype), schedule
        )
        space, self.medium = setup.space, setup.medium
        super().__init__(space, [space.field(), space.field()], t_end)
        self.equal_steps = not (setup.step_size.follows_paper and self.method.grid == "adaptive")
        self.stepper = Stepper(setup.step_size.stepper, setup.system, self.fields)
        self.adaptivity, size = start(setup, self.stepper)
        self.watch = EnergyWatch(self.stepper, size, setup.advice_on_growth, setup.has_dirichlet_data)
        self.recorder = Recorder(space, problem.receivers, self.stepper.state, t_end) if problem.receivers else None
        self.resolution = ResolutionCheck(setup, self.adaptivity)
        self.longest_step(space.levels)
        self._final_energy: tuple[int, float] | None = None  # with the revision of the grid that it was found on
        self._setup_seconds, self._stepping_seconds = time.perf_counter() - started, 0.0
        space.runtime.stream.compile_seconds = 0.0

    @property
    def v(self) -> Field[Space]:
        """The live u_t."""
        return self.fields[1]

    @property
    def energy_initial(self) -> float:
        """The energy at t = 0."""
        return self.watch.initial

    def energy(self) -> float:
        """(|u_t|^2 + B(u, u)) / 2."""
        return sum(self.watch.energies())

    def longest_step(self, levels: Levels) -> float:
        return self.setup.step_size.longest(levels)

    def step(self, until: float | None = None) -> None:
        started = time.perf_counter()
        super().step(until)
        self._stepping_seconds += time.perf_counter() - started

    def _take(self, dt: float, first_is_known: bool) -> None:
        self.watch.note_levels()
        if self.recorder is None:
            super()._take(dt, first_is_known)
        else:
            with self.recorder.step(self.t, dt):
                super()._take(dt, first_is_known)

    def _after_step(self) -> None:
        self.watch.note_levels()
        if self.steps % STEPS_BETWEEN_CHECKS == 0 or self.t == self.t_end:
            energy = self._check_energy(keep=True)
            self._final_energy = (self.space.grid.revision, energy) if self.t == self.t_end else None
            self.resolution.check()

    def _check_energy(self, keep: bool) -> float:
        if self._final_energy and self._final_energy[0] == self.space.grid.revision:
            return self._final_energy[1]
        return self.watch.check(self.t, self.longest_step(self.space.levels), keep)

    def derived(self) -> dict[str, Any]:
        """What was chosen for the settings that were left open."""
        return {
            "medium": self.medium.description,
            "stepper": self.setup.step_size.stepper,
            "longest_first_step": min(self.longest_step(self.space.levels), self.t_end),
        }

    def live_solution(self) -> Solution:
        """The present state, checked, with the live fields themselves."""
        if self.t == self.t_end and self.adaptivity is not None and self.steps:
            self.adaptivity.coarsen()
        energy, traces = self._check_energy(keep=False), None
        if self.recorder is not None and self.problem.receivers is not None:
            sources = np.reshape(
                [position for position, _, _ in self.problem.point_sources], (-1, self.space.dimension)
            )
            traces = Traces(*self.recorder.traces(), self.problem.receivers.points, sources)
        compiling = min(self.space.runtime.stream.compile_seconds, self._stepping_seconds)
        seconds = {"setup": self._setup_seconds + compiling, "solve": self._stepping_seconds - compiling}
        method = self.method.as_dict() | {"stepper": self.setup.step_size.stepper}
        return Solution(
            self.u, self.v, self.steps, self.energy_initial, energy, self.medium.description, method, seconds, traces
        )

    def solution(self) -> Solution:
        """The present state, as a copy that later steps leave alone."""
        live = self.live_solution()
        space = self.space.sibling(self.space.grid.numbers)
        return replace(live, u=live.u.copy_to(space), v=live.v.copy_to(space))
