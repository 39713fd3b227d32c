"""A run of the wave equation that can be stepped by hand."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import pyopencl as cl

from ...device.runtime import RealType
from ...device.select import default_queue
from ...device.settings import Schedule
from ...errors import InputError, named_keywords
from ...grid.keys import Levels
from ...space.field import Field
from ...space.interpolation import PointKind
from ...space.space import Space
from ...stepping.control.embedded import StepControl
from ...stepping.evolution import STEPS_BETWEEN_CHECKS, Evolution, check_duration, check_steps
from ...stepping.steppers.runge_kutta import RungeKutta
from ...stepping.steppers.tableaus import StepperName
from ..planning.defaults import DERIVED_KEYS, choose_method, describe_method, memory_of
from ..planning.method import GridKind, MediumKind, Method, method_keywords, with_precision
from ..problem.definition import WaveProblem
from .discretisation import Setup
from .error_model import begin_estimate, is_hopeless
from .pitfalls import warn_of_pitfalls
from .recorder import Recorder
from .resolution import warn_of_resolution
from .solution import Solution, Traces
from .start import Start
from .surface import beside_surfaces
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
        chosen = choose_method(problem, t_end, given if queue else with_precision(given, device))
        logging.getLogger("mrdg_cl").info(describe_method(problem, chosen))
        self._begin(Setup(problem, chosen, t_end, queue or default_queue(device, chosen.dtype), schedule), started)

    @classmethod
    def of(
        cls, problem: WaveProblem, method: Method, t_end: float, queue: cl.CommandQueue, schedule: Schedule | None
    ) -> "Simulation":
        """For a method that is settled already. This is no part of the public interface."""
        simulation, started = cls.__new__(cls), time.perf_counter()
        simulation._begin(Setup(problem, method, t_end, queue, schedule), started)
        return simulation

    def _begin(self, setup: Setup, started: float) -> None:
        super().__init__(setup.system, setup.step_size.stepper, 2, setup.t_end)
        self.setup, self.problem, self.method, self.medium = setup, setup.problem, setup.method, setup.medium
        space, receivers = self.space, self.problem.receivers
        self.equal_steps = not (setup.step_size.follows_paper and self.method.grid == "adaptive")
        start = Start(setup, self.stepper)
        self.adaptivity, self.estimate = start.adaptivity, begin_estimate(setup, start, self.stepper)
        self.live.load(self.stepper.state)
        self.watch = EnergyWatch(self.stepper, start.size, setup.advice_on_growth, setup.has_dirichlet_data)
        setup.step_size.suit(self.stepper, self.estimate)
        if setup.step_size.is_controlled and self.t_end:
            assert isinstance(self.stepper, RungeKutta)
            name, edges = setup.step_size.stepper, setup.step_size.edges
            self.control = StepControl(self.stepper, name, self.estimate, edges, self.method.dt is None)
        self.recorder, self._names = None, receivers.names if receivers else None
        if receivers is not None:
            points = beside_surfaces(receivers.points, setup.scheme, self.method)
            self.recorder = Recorder(self.stepper, points, receivers.interval, self.t_end)
        self.estimate.has_warned = any([warn_of_pitfalls(setup, start), warn_of_resolution(setup)])
        if is_hopeless(self.estimate):
            self.estimated_error()
        check_steps(self.t_end, self.longest_step(space.levels))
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
        return self.problem.least_mass * self.watch.initial

    def energy(self) -> float:
        """(M(u_t, u_t) + B(u, u)) / 2. With the leapfrog, it has the term of order dt^4 that makes it conserved."""
        self.live.take_changes()
        return self.problem.least_mass * self.stepper.energy()

    def longest_step(self, levels: Levels) -> float:
        return self.setup.step_size.longest(levels)

    def time_error(self) -> float:
        if self.control is not None or self.setup.step_size.follows_paper or not self.t:
            return super().time_error()
        return self.setup.step_size.error(self.t / self.steps) * self.t / self.t_end

    def step(self, until: float | None = None) -> None:
        started = time.perf_counter()
        super().step(until)
        self._stepping_seconds += time.perf_counter() - started

    def _before_step(self) -> None:
        self.watch.note_levels()

    def _after_step(self) -> None:
        self.watch.note_levels()
        if self.recorder is not None:
            self.recorder.record(self.t, self.present_step(self.space.levels))
        if self.steps % STEPS_BETWEEN_CHECKS == 0 or self.t == self.t_end:
            energy = self._check_energy(keep=True)
            self._final_energy = (self.space.grid.revision, energy) if self.t == self.t_end else None

    def _check_energy(self, keep: bool) -> float:
        if self._final_energy and self._final_energy[0] == self.space.grid.revision:
            return self._final_energy[1]
        return self.watch.check(self.t, self.longest_step(self.space.levels), keep)

    def derived(self) -> dict[str, Any]:
        """What was chosen for the settings that were left open."""
        return {
            **{key: self.method.as_dict()[key] for key in DERIVED_KEYS},
            "memory_bytes": memory_of(self.problem, self.method),
            "medium": self.medium.description,
            "stepper": self.setup.step_size.stepper,
            "longest_first_step": min(self.longest_step(self.space.levels), self.t_end),
        }

    def live_solution(self) -> Solution:
        """The present state, checked, with the live fields themselves."""
        self.live.take_changes()
        if self.t == self.t_end and self.adaptivity is not None and self.steps:
            self.adaptivity.coarsen()
            self.live.has_moved()
        energy, traces = self._check_energy(keep=False), None
        if not self.stepper.shows_its_state:
            energy = self.stepper.energy()
        if self.recorder is not None:
            traces = Traces(
                *self.recorder.traces(), self.problem.receiver_points, self.problem.source_points, self._names
            )
        compiling = min(self.space.runtime.stream.compile_seconds, self._stepping_seconds)
        seconds = {"setup": self._setup_seconds + compiling, "solve": self._stepping_seconds - compiling}
        method = self.method.as_dict() | {"stepper": self.setup.step_size.stepper}
        summary = (
            self.steps,
            self.energy_initial,
            self.problem.least_mass * energy,
            self.medium.description,
            method,
            seconds,
        )
        return Solution(self.u, self.v, *summary, traces, estimated_error=self.estimated_error())

    def solution(self) -> Solution:
        """The present state, as a copy that later steps leave alone."""
        live = self.live_solution()
        space = self.space.sibling(self.space.grid.numbers)
        u, v = Field(space, self.t), Field(space, self.t)
        self.live.write([u.vector, v.vector])
        return replace(live, u=u, v=v)
