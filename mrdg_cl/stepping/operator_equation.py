"""A run of a user's own operator: its data, its loads, its step and its checks."""

import math
from typing import Any

import numpy as np

from ..errors import InputError, InstabilityError, check_choice
from ..functions.analysis.timeline import warn_if_silent
from ..functions.function import sample_points
from ..functions.tree import TIME
from ..grid import keys
from ..grid.keys import Levels
from ..operators.lowering.pointwise import Pointwise
from ..operators.operator import Operator
from ..solvers.eigenvalues import spectral_radius
from ..space.data import Data
from ..space.evaluation import at_points
from .adaptivity import Adaptivity, Tolerance, mean_weight
from .control.embedded import StepControl
from .control.time_error import TimeError
from .estimate import DEFAULT_RTOL, FADING, ErrorEstimate, Target
from .evolution import STEPS_BETWEEN_CHECKS, Evolution, check_steps
from .steppers.runge_kutta import RungeKutta
from .steppers.tableaus import LEAPFROGS, SAFETY, STEPPERS, stable_step
from .systems.cell_system import CellSystem
from .systems.time_dependent_load import TimeDependentLoad
from .systems.wavelet_system import WaveletSystem

# An estimate from below, on a grid that may grow, needs more room than a bound does.
ESTIMATE_MARGIN = 1.5
BLOW_UP = 1e8
LOOKS_AT_LOADS = 32
STEPS_BETWEEN_RADII, ITERATIONS_AROUND = 128, 12  # of an operator that changes with u or t


class UserRun(Evolution):
    def __init__(
        self,
        operator: Operator,
        given: list[Any],
        t_end: float,
        eps: float | None,
        rtol: float | None,
        name: str,
        dt: float | None,
    ) -> None:
        if not isinstance(operator, Operator):
            raise InputError("evolve needs an operator: assemble the form on a space first.")
        if check_choice("stepper", name, STEPPERS) in ("rkn4", *LEAPFROGS) and len(given) == 1:
            raise InputError(f"The stepper {name} is for second-order systems. Give v0, or use rk4.")
        action, space = operator.action, operator.space
        if action.outputs != action.inputs:
            raise InputError(f"evolve needs a square operator, and this has the shape {operator.shape}.")
        data = [Data(space, *pair, (0.0, t_end or 1.0), action.inputs) for pair in zip(given, ("u0", "v0"))]
        if name in LEAPFROGS and not action.is_steady_and_linear:
            raise InputError(f"The stepper {name} needs a linear operator that does not change in time. Use rkn4.")
        # A space that its owner has refined stays as it is, unless a tolerance is given.
        adapts = eps is not None or (space.is_adaptive and (rtol is not None or space.grid.revision == 1))
        rtol = rtol or (None if eps else DEFAULT_RTOL)
        cells = None if adapts else action.on_cells()
        super().__init__(WaveletSystem(action) if cells is None else CellSystem(cells), name, len(data), t_end)
        self._operator, self._name, self._longest, self._has_given_dt = action, name, dt or math.inf, dt is not None
        self._estimates: dict[tuple[Levels, int, int], float] = {}
        self._time_error, self._size = TimeError(name, t_end), 0.0
        self.estimate = ErrorEstimate(space, len(data), t_end, Target(rtol, eps))
        self._write_data(data)
        check_steps(t_end, self.longest_step(space.levels))
        loads = self._read_loads(rtol or DEFAULT_RTOL)
        if len(data) == 2:
            # A second-order operator's norm is about that of the wave equation with this speed.
            cell = min(space.box.cell_widths(space.levels))
            self.estimate.speed = math.sqrt(self._radius(space.levels) / space.dimension) * cell / space.size**2
        if adapts:
            self._start_adapting(data, loads, eps, rtol)
        self._start_estimate(data[0], loads)
        self.live.load(self.stepper.state)
        self._start_control(loads)
        self.check()

    def _write_data(self, data: list[Data]) -> None:
        for vector, given in zip(self.stepper.state, data):
            given.write(vector)

    def _read_loads(self, rtol: float) -> list[TimeDependentLoad]:
        step = min(self._stable_step(self.space.levels), self.t_end) or 1.0
        stages = [part for part in self._operator.walk() if isinstance(part, Pointwise)]
        points = np.column_stack(list(sample_points(self.space.box.ranges, 255).values()))
        for stage in stages:
            warn_if_silent(stage.function, {**self.space.box.ranges, TIME: (0.0, self.t_end)}, step)
        u0 = at_points(self.space, self.stepper.state[0], points) if stages else np.zeros(1)
        return [TimeDependentLoad(stage, u0, self.t_end, step, rtol) for stage in stages]

    def _load_size(self, rest: float, t: float) -> float:
        """The norm of A where u is at rest."""
        if self._operator.is_linear:
            return 0.0
        zero, out = self.stepper.residuals[:2]
        Data(self.space, rest, "u", (0.0, 1.0), self._operator.inputs).write(zero)
        self._operator.set_time(t)
        self._operator.enqueue(zero, out)
        return float(np.nan_to_num(self.stepper.norm(out), posinf=0))

    def _reach_of_others(self) -> float:
        """What loads that are no pointwise stages, such as those on the sides, make of a solution of zero in a step."""
        if self._operator.is_linear or any(self.stepper.norm(vector) for vector in self.stepper.state):
            return 0.0
        sizes = [self._load_size(0.0, t) for t in sample_points({TIME: (0.0, self.t_end)}, LOOKS_AT_LOADS)[TIME]]
        return max(sizes) * min(self._stable_step(self.space.levels), 1e-3 * self.t_end) ** len(self.fields)

    def _lasting(self, load: TimeDependentLoad) -> float:
        """What a unit of it may add to u, at the most."""
        return load.timeline.lasting ** len(self.fields)

    def _start_adapting(
        self, data: list[Data], loads: list[TimeDependentLoad], eps: float | None, rtol: float | None
    ) -> None:
        space, speed = self.space, self.estimate.speed
        tau = 1.0 if eps else min(min(space.box.widths) / speed if speed else math.inf, self.t_end)
        tolerance = Tolerance(eps, None if eps else rtol, tau, 0.0, speed, mean_weight(space, None if eps else rtol))
        for given, weight in zip(data, (1, tau)):
            tolerance.size += weight * tolerance.without_mean(given.norm(), given.mean())
        shapes = [(self._lasting(load), shape) for load in loads for shape in load.shapes.values()]
        tolerance.size += 1e-3 * max((lasting * shape.norm() for lasting, shape in shapes), default=0.0)
        tolerance.size = tolerance.size or 1e-3 * self._reach_of_others()
        self.adaptivity = Adaptivity(space, self.stepper, tolerance, lambda levels, dt: 1, (True,) * space.dimension)
        # A load is felt only by the elements that are there, so those that it needs stay.
        root = np.zeros((1, space.dimension), np.int64)
        pins = keys.union(root, *(shape.significant(tolerance.value / lasting) for lasting, shape in shapes if lasting))
        seen = [one.significant(tolerance.value / weight) for one, weight in zip(data, (1, tau or 1))]
        space.grid.include(keys.union(pins, *seen))
        space.selection.pin(pins)
        self.adaptivity.refine_initial(lambda: self._write_data(data))

    def _start_estimate(self, u0: Data, loads: list[TimeDependentLoad]) -> None:
        estimate, space = self.estimate, self.space
        # Diffusion may take away nearly all that a load gives, so little is counted on.
        sizes = [self._lasting(load) * self._load_size(load.rest, load.timeline.loudest) for load in loads]
        self._loads_reach = max(sizes, default=0.0) or self._reach_of_others()
        estimate.expected = 1e-4 * self._loads_reach
        estimate.unseen_share = max((load.unseen() for load in loads), default=0.0)
        if len(self.fields) == 2:
            estimate.unseen = u0.outside()
        estimate.misled = sum(
            size * load.error_of_mean() / (2 * load.norm) for size, load in zip(sizes, loads) if load.norm
        )
        estimate.rates = lambda: (self._radius(space.levels), self._decay())
        u, *v = (space.runtime.read(vector, self.dof) for vector in self.stepper.state)
        self.stepper.system.scale = 1 / (float(max(abs(u).max(), estimate.expected, *(abs(w).max() for w in v))) or 1.0)
        estimate.begin(u, v[0] if v else None)

    def _start_control(self, loads: list[TimeDependentLoad]) -> None:
        estimate, size = self.estimate, self.estimate.size(self.estimate.found)
        if isinstance(self.stepper, RungeKutta):
            # A load that is only round-off has edges all over.
            loud = loads if self._loads_reach > 1e-10 * estimate.found.whole else []
            edges = [edge for load in loud for edge in load.timeline.edges.tolist()]
            edges += [edge for load in loads for edge in load.edges_with_u()]
            self.control = StepControl(self.stepper, self._name, estimate, edges, not self._has_given_dt)
        elif size and self.t_end and (radius := self._radius(self.space.levels)):
            self._time_error.add_free_waves(self.stepper, math.sqrt(radius), size, 0.5)
            if not self._has_given_dt:
                allowed = max(estimate.target.of(size) / 2, estimate.in_space(estimate.found)) / size
                self._longest = self._time_error.longest_step(allowed, self.t_end)

    def _decay(self) -> float:
        """The rate at which the equation damps the solution's own shape."""
        if not self.steps:
            return 0.0
        system, u, (shifted, product) = self.stepper.system, self.stepper.state[0], self.stepper.residuals[:2]
        shrink = system.combination([shifted], [u])
        shrink.set([0.999])
        shrink()
        found = []
        for x in (u, shifted):
            system.operator.enqueue(x, product)
            found.append(self.stepper.dot(u, product, system.scale))
        return (found[0] - found[1]) / (0.001 * self.stepper.norm(u) ** 2 or 1.0)

    def _radius(self, levels: Levels) -> float:
        operator, is_fixed = self._operator, self._operator.is_steady_and_linear
        key = (levels, int(math.log(self.space.grid.count, 1.5)), 0 if is_fixed else self.steps // STEPS_BETWEEN_RADII)
        if key not in self._estimates:
            operator.set_time(self.t)
            around = () if is_fixed else (self.stepper.state[0], ITERATIONS_AROUND)
            self._estimates[key] = operator.norm_bound() or ESTIMATE_MARGIN * spectral_radius(operator, *around)
        return self._estimates[key]

    def _stable_step(self, levels: Levels) -> float:
        radius = self._radius(levels)
        omega, damping = (radius, radius) if len(self.fields) == 1 else (math.sqrt(radius), 0.0)
        return SAFETY * stable_step(self._name, omega, damping, self.t_end)

    def longest_step(self, levels: Levels) -> float:
        return self._longest if self._has_given_dt else min(self._longest, self._stable_step(levels))

    def time_error(self) -> float:
        return max(super().time_error(), self._time_error(self.dt))

    def _after_step(self) -> None:
        if self.adaptivity is not None and len(self.fields) == 1:
            self.adaptivity.tolerance.size *= math.exp(-FADING * self.dt / self.t_end)
        if self.steps % STEPS_BETWEEN_CHECKS == 0 or self.t == self.t_end:
            self.check()

    def check(self) -> None:
        """Growth this far beyond the data and the loads is taken for a mistake."""
        size = math.hypot(*map(self.stepper.norm, self.stepper.state))
        self._size = self._size or size
        if not size <= BLOW_UP * max(self._size, self._loads_reach):
            raise InstabilityError(
                f"The solution grew from {self._size:.3g} to {size:.3g} by t = {self.t:.4g}. Check the signs in the "
                "form, since the equation is u_t + A u = 0 or u_tt + A u = 0, then its penalty, and then dt."
            )
