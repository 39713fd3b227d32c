"""A run of the wave equation that can be stepped by hand."""

import time
import warnings
from typing import Any

import numpy as np
import pyopencl as cl

from ..device.runtime import Runtime
from ..device.select import default_queue
from ..errors import InputError, ResolutionWarning
from ..grid import keys
from ..grid.keys import Levels
from ..space.core import initial_elements
from ..space.field import Field
from ..space.interpolation import Interpolation
from ..space.space import Space
from ..stepping.evolution import STEPS_BETWEEN_CHECKS, Evolution, check_duration
from ..stepping.stepper import Stepper, System
from .absorbing import damping_operator
from .forcing import Forcing
from .loads import read_loads
from .medium import choose_medium
from .method import read_method
from .problem import WaveProblem
from .recorder import Recorder
from .resolution import warn_of_near_receivers, warn_of_short_waves
from .scheme import Scheme
from .solution import Solution, Traces
from .start import start
from .step_size import StepSize
from .watch import EnergyWatch


class Simulation(Evolution):
    """The keywords are those of `solve`. `step` and `advance` move it; `u`, `v`, `t` and `energy` show it."""

    def __init__(
        self,
        problem: WaveProblem,
        t_end: float | None = None,
        *,
        queue: cl.CommandQueue | None = None,
        device: str | None = None,
        schedule: Any = None,
        **method: Any,
    ) -> None:
        started = time.perf_counter()
        if not isinstance(problem, WaveProblem):
            raise InputError(f"The problem must be a WaveProblem, not {type(problem).__name__}.")
        t_end = check_duration(problem.t_end if t_end is None else t_end)
        self.problem, self.method = problem, read_method(problem.box.dimension, method)
        space = self._make_space(queue or default_queue(device, self.method.dtype), schedule)
        super().__init__(space, [space.field(), space.field()], t_end)
        self._build_system()
        frequency = self._step_size.frequency
        self.adaptivity, size = start(problem, self.method, self.medium, self._loads, self.stepper, frequency)
        dirichlet = any(load.side and load.side.kind == "dirichlet" for load in self._loads)
        self.watch = EnergyWatch(
            self.scheme.operator, self.stepper.state, self.stepper.residuals[0], size, self._advice(), dirichlet
        )
        self.stepper.on_load = self.watch.add_work
        self._warned = False
        self._warn_if_unresolved()
        self.recorder = None
        if problem.receivers is not None:
            self.recorder = Recorder(space, problem.receivers, self.stepper.state, t_end)
            with self.recorder.step(0.0, 0.0):
                pass
        warn_of_short_waves(space, self._loads, self.medium)
        warn_of_near_receivers(space, problem)
        self.longest_step(space.levels)
        self._setup_seconds, self._stepping_seconds = time.perf_counter() - started, 0.0
        space.runtime.stream.compile_seconds = 0.0

    def _make_space(self, queue: cl.CommandQueue, schedule: Any) -> Space:
        method, box = self.method, self.problem.box
        interpolated = method.medium == "interpolation" and self.problem.c2.constant is None
        shape = (box.dimension, method.degree, method.interpolation_degree * interpolated)
        runtime = Runtime.create(shape, queue, method.dtype, schedule)
        runtime.stream.times_first_runs = True
        return Space(
            box,
            method.degree,
            runtime,
            method.level,
            initial_elements(method.grid, method.level, method.degree, runtime),
        )

    def _build_system(self) -> None:
        problem, method, space = self.problem, self.method, self.space
        adaptive = method.grid == "adaptive"
        interpolation = Interpolation(space, method.interpolation_degree, method.interpolation_points)
        self.medium = choose_medium(space, problem.c2, method.medium, adaptive)
        self.scheme = Scheme(space, self.medium, problem.sides, method.penalty, interpolation)
        self.scheme.check_penalty()
        self._loads = read_loads(problem, interpolation, self.scheme.boundary_load, self.t_end, adaptive)
        damping = damping_operator(space, problem.sides, problem.c2)
        self._step_size = StepSize(problem, method, self.scheme, damping, self._loads, self.t_end)
        self.equal_steps = not (self._step_size.follows_paper and adaptive)
        system = System(
            self.scheme.operator,
            damping,
            Forcing(space, self._loads, method.preset == "paper") if self._loads else None,
        )
        self.stepper = Stepper(self._step_size.stepper, system, self.fields)

    def _advice(self) -> str | None:
        if not self.method.watch:
            return None
        if not self.scheme.is_symmetric:
            points = " or at least interpolation_points = 'interface'" * (self.method.interpolation_points == "inner")
            return f"The interpolated medium is not symmetric, and has growing modes. Set medium = 'galerkin'{points}."
        if self.method.preset or self.method.penalty or self.method.dt:
            return (
                "The penalty is too small or the step too long. Leave out penalty, dt and preset to have them derived."
            )
        return "The step may be too long for this source or medium. Set a smaller dt."

    @property
    def v(self) -> Field:
        """The live u_t."""
        return self.fields[1]

    @property
    def energy_initial(self) -> float:
        return self.watch.initial

    def energy(self) -> float:
        """(|u_t|^2 + B(u, u)) / 2."""
        return sum(self.watch.energies())

    def longest_step(self, levels: Levels) -> float:
        return self._step_size.longest(levels)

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
            self._check_energy(keep=True)
            self._warn_if_unresolved()

    def _check_energy(self, keep: bool) -> float:
        return self.watch.check(self.t, self.longest_step(self.space.levels), keep)

    def _warn_if_unresolved(self) -> None:
        # The field of a point source is singular, so no level meets a tolerance beside it.
        if self.adaptivity and self.adaptivity.unresolved and not self._warned and not self.problem.point_sources:
            self._warned = True
            name, value = ("eps", self.method.eps) if self.method.eps else ("rtol", self.method.rtol)
            warnings.warn(
                f"The grid reached its finest level, {max(self.method.level)}, with {name} = {value:g} unmet, "
                f"so the error may be larger than {name} suggests. Raise level, or loosen {name}.",
                ResolutionWarning,
                stacklevel=2,
            )

    def derived(self) -> dict[str, Any]:
        """What was chosen for the settings that were left open."""
        longest = self.longest_step(self.space.levels)
        return {
            "medium": self.medium.description,
            "stepper": self._step_size.stepper,
            "longest_first_step": min(longest, self.t_end),
        }

    def progress(self) -> dict[str, Any]:
        """All that later steps depend on, apart from the grid, the fields and the traces."""
        adaptivity = self.adaptivity and self.adaptivity.progress()
        return {
            "t": self.t,
            "steps": self.steps,
            "warned": self._warned,
            "watch": self.watch.progress(),
            "adaptivity": adaptivity,
        }

    def restore(self, state: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        """Take up where the run that gave this `progress` and these arrays left off."""
        if self.adaptivity is not None:
            self.space.grid.assign(keys.check_elements(arrays["elements"], self.method.level))
            self.adaptivity.restore(state["adaptivity"])
        self.t, self.steps, self._warned = state["t"], state["steps"], state["warned"]
        for field, name in zip(self.fields, "uv"):
            self.space.runtime.write(field.vector, self.space.field(arrays[name]).coefficients)
            field.t = self.t
        self.watch.restore(state["watch"])
        if self.recorder is not None:
            self.recorder.restore(arrays["recorded"])

    def solution(self) -> Solution:
        """The present state, as a copy that later steps leave alone."""
        if self.t == self.t_end and self.adaptivity is not None and self.steps:
            self.adaptivity.coarsen()
        energy = self._check_energy(keep=False)
        space = self.space.sibling(self.space.grid.numbers)
        u, v = (space.field(field.coefficients, self.t) for field in self.fields)
        traces = None
        if self.recorder is not None and self.problem.receivers is not None:
            sources = np.array([position for position, _, _ in self.problem.point_sources]).reshape(-1, space.dimension)
            traces = Traces(*self.recorder.traces(), self.problem.receivers.positions, sources)
        compiling = min(space.runtime.stream.compile_seconds, self._stepping_seconds)
        seconds = {"setup": self._setup_seconds + compiling, "solve": self._stepping_seconds - compiling}
        method = self.method.as_dict() | {"stepper": self._step_size.stepper}
        return Solution(u, v, self.steps, self.energy_initial, energy, self.medium.description, method, seconds, traces)
