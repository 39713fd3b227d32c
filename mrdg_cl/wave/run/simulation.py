"""A run of the wave equation that can be stepped by hand."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import pyopencl as cl

from ...device.launch import Vector
from ...device.select import default_queue
from ...device.settings import Schedule
from ...errors import InputError
from ...space.field import Field
from ...space.on_mesh.space import MeshSpace
from ...space.on_mesh.views import wavelet_views
from ...stepping.evolution import Evolution, Observer, RunSetup, check_duration
from ...stepping.steppers.dispersion.corrected_leapfrog import CorrectedLeapfrog
from ..planning.keywords import MethodKeywords, takes_method_keywords
from ..planning.memory import memory_of
from ..planning.method import with_precision
from ..planning.plan import RunPlan, choose_method, plan_run
from ..planning.planner import announcement, notice_of_slow_adaptivity
from ..problem.definition import WaveProblem
from .discretisation import Discretisation
from .error_model import error_model_of
from .pitfalls import warn_of_pitfalls
from .recorder import Recorder, recorder_for
from .resolution import warn_of_resolution
from .solution import Solution, Traces
from .start import InitialState
from .step_size import StepSize
from .watch import EnergyWatch

HOPELESS = 0.1  # a relative error in the initial data that is reported at once, though the end would advise better


class Simulation(Evolution):
    """A run that is stepped by hand. `step` and `advance` move it; `u`, `v`, `t` and `energy` show it.

    The arguments are those of `solve`, which explains them.

    Example:
        >>> simulation = Simulation(problem, t_end=1.0, level=6)
        >>> simulation.advance(0.5)
        >>> halfway = simulation.solution()
    """

    @takes_method_keywords("method")
    def __init__(
        self,
        problem: WaveProblem,
        t_end: float | None = None,
        *,
        queue: cl.CommandQueue | None = None,
        device: str | None = None,
        schedule: Schedule | None = None,
        **keywords: Unpack[MethodKeywords],
    ) -> None:
        started = time.perf_counter()
        if not isinstance(problem, WaveProblem):
            raise InputError(f"The problem must be a WaveProblem, not {type(problem).__name__}.")
        t_end = check_duration(problem.t_end if t_end is None else t_end)
        method = choose_method(problem, t_end, keywords if queue else with_precision(keywords, device))
        logging.getLogger("mrdg_cl").info(announcement(problem, method, keeps_state=False))
        queue = queue or default_queue(device, method.dtype)
        self._set_up(problem, plan_run(problem, t_end, method), queue, schedule, started)

    @classmethod
    def from_plan(
        cls, problem: WaveProblem, plan: RunPlan, queue: cl.CommandQueue, schedule: Schedule | None
    ) -> "Simulation":
        """Return a simulation at t = 0 for a plan that is already made. This is no part of the public interface."""
        simulation = cls.__new__(cls)
        simulation._set_up(problem, plan, queue, schedule, time.perf_counter())
        return simulation

    def _set_up(
        self, problem: WaveProblem, plan: RunPlan, queue: cl.CommandQueue, schedule: Schedule | None, started: float
    ) -> None:
        """Carry out `plan` up to the first step. The set-up's time counts from the clock reading `started`."""
        if notice := notice_of_slow_adaptivity(problem, plan.t_end, plan.method):
            logging.getLogger("mrdg_cl").warning(notice)
        setup = Discretisation(problem, plan, queue, schedule)
        step_size = StepSize(setup, plan.stepping)
        stepper = step_size.new_stepper()
        start = InitialState(setup, stepper, step_size.load_frequency)
        self.setup = setup
        self.problem = problem
        self.method = plan.method
        self.medium = setup.medium
        self.plan = replace(plan, scheme=type(setup.scheme), stepping=step_size.stepping)

        self.watch = EnergyWatch(setup, stepper)
        self.recorder: Recorder | None = None
        observers: list[Observer] = [self.watch]
        if problem.receivers is not None:
            points = setup.stand_ins(problem.receiver_points)
            self.recorder = recorder_for(stepper, points, problem.receivers.interval, plan.t_end)
            observers.insert(0, self.recorder)

        has_pitfall = warn_of_pitfalls(setup, start)
        is_too_coarse = warn_of_resolution(setup)
        error_model = error_model_of(setup, start, stepper, has_warned=has_pitfall or is_too_coarse)
        super().__init__(
            RunSetup(stepper, plan.t_end, start.size, error_model, step_size.rules(), start.adaptivity, observers)
        )
        if self.estimate.mesh_error(self.estimate.findings) > HOPELESS * self.estimate.size(self.estimate.findings):
            self.estimated_error()

        self._setup_seconds = time.perf_counter() - started
        self._stepping_seconds = 0.0
        self._has_given_state_away = False
        self.stepper.space.runtime.stream.compile_seconds = 0.0

    @property
    def fields(self) -> list[Field[Any]]:
        """The live u and u_t. Those of a derived mesh are shown as wavelets."""
        return list(self.live.as_wavelets()) if self._has_views else self.live.fields

    @property
    def space(self) -> Any:
        """The space of `u` and `v`: a `MeshSpace` if only `cells` gave the mesh, and otherwise a `Space`."""
        return self.u.space

    @property
    def v(self) -> Field[Any]:
        """The live u_t, which the next step overwrites."""
        return self.fields[1]

    @property
    def dof(self) -> int:
        """The number of u's coefficients."""
        space = self.stepper.space
        return space.block << sum(space.levels) if self._has_views else space.dof

    @property
    def energy_initial(self) -> float:
        """The energy at t = 0."""
        return self.problem.least_mass * self.watch.initial

    def energy(self) -> float:
        """Return (M(u_t, u_t) + B(u, u)) / 2, with the term of order dt^4 that makes a leapfrog conserve it."""
        self.live.adopt_changes()
        return self.problem.least_mass * self.stepper.energy()

    def step(self, until: float | None = None) -> None:
        started = self._clock_without_compiling()
        super().step(until)
        self._stepping_seconds += self._clock_without_compiling() - started

    def _clock_without_compiling(self) -> float:
        """Return the reading of a clock that stands still while kernels are compiled."""
        return time.perf_counter() - self.stepper.space.runtime.stream.compile_seconds

    def solution(self) -> Solution:
        """Return the present state, as a copy that later steps leave alone."""
        # The device may still be working on steps that have already returned.
        started = time.perf_counter()
        self.stepper.space.runtime.queue.finish()
        self._stepping_seconds += time.perf_counter() - started
        self.live.adopt_changes()
        if self.t == self.t_end and self.adaptivity is not None and self.steps:
            self.adaptivity.coarsen()
            self.live.mark_changed()
        energy = self.watch.check(self)
        if not self.stepper.has_exact_velocity:
            energy = self.stepper.energy()
        traces = self._traces()
        error = self.estimated_error()
        u, v = self._copy_fields()
        compiling = self.stepper.space.runtime.stream.compile_seconds
        return Solution(
            u=u,
            v=v,
            steps=self.steps,
            energy_initial=self.energy_initial,
            energy_final=self.problem.least_mass * energy,
            medium=self.setup.scheme.description,
            method=self.method.as_reported() | {"stepper": self.stepper.name},
            seconds={"setup": self._setup_seconds + compiling, "solve": self._stepping_seconds},
            traces=traces,
            estimated_error=error,
        )

    # What follows serves the layers above, and is no part of the public interface.

    def derived(self) -> dict[str, Any]:
        """Return what was chosen for the settings that were left open, for a results folder's settings."""
        settings = self.method.as_dict()
        return {
            **{key: settings[key] for key in ("grid", "level", "cells", "degree") if key in settings},
            "memory_bytes": memory_of(self.problem, self.method),
            "medium": self.setup.scheme.description,
            "stepper": self.stepper.name,
            "longest_first_step": min(self.longest_step(self.stepper.space.levels), self.t_end),
        }

    @property
    def _has_views(self) -> bool:
        """Whether the run takes place on a mesh, and its caller sees projections of the fields on wavelets."""
        return self.method.cells is not None and self.method.shows_wavelets

    def _copy_fields(self) -> Sequence[Field[Any]]:
        """Return copies of u and u_t, as the caller sees them."""
        space = self.stepper.space.frozen()
        fields = [Field(space, self.t, vector) for vector in self._take_spent_state() or (None, None)]
        self.live.write([field.vector for field in fields])
        return wavelet_views(fields) if self._has_views else fields

    def _take_spent_state(self) -> list[Vector]:
        """Return the stepper's state vectors if it has no more use for them, once. They then hold the final fields."""
        stepper = self.stepper
        is_filtered = isinstance(stepper, CorrectedLeapfrog) and stepper.is_on_lattice
        is_spent = is_filtered and not stepper.keeps_final_state and 0 < self.t == self.t_end
        if not is_spent or self._has_given_state_away or not isinstance(stepper.space, MeshSpace):
            return []
        self._has_given_state_away = True
        return stepper.state

    def _traces(self) -> Traces | None:
        """Return what the receivers have recorded so far, or None if there are none."""
        problem = self.problem
        if self.recorder is None or problem.receivers is None:
            return None
        times, values = self.recorder.traces()
        return Traces(times, values, problem.receiver_points, problem.source_points, problem.receivers.names)
