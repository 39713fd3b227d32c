"""Setting up a run of a user's own operator A, for u_t + A u = 0 or u_tt + A u = 0.

Any loads are parts of A. They are found by looking for its pointwise stages, and by applying it to a constant.
"""

import math

import numpy as np

from ..actions.action import Action
from ..errors import InstabilityError
from ..functions.analysis.timeline import warn_if_silent
from ..functions.function import sample_points
from ..functions.tree import TIME
from ..operators.lowering.pointwise import Pointwise
from ..space.data import Data
from ..space.space import check_wavelet_space
from .adaptivity import Adaptivity, Tolerance, mean_weight
from .control.controller import FreeWaves, StepRules
from .error_model import DEFAULT_RTOL, ErrorModel, Target
from .estimate import FADING
from .evolution import Evolution, Observer, RunSetup, check_steps
from .operator_rates import OperatorRates
from .steppers.choice import make_stepper
from .steppers.tableaus import LEAPFROGS
from .systems.cell_system import CellSystem
from .systems.time_dependent_load import TimeDependentLoad
from .systems.wavelet_system import WaveletSystem

BLOW_UP = 1e8  # growth by this factor beyond the data and the loads is taken for a mistake
LOAD_SAMPLES = 32  # the times at which the operator is applied to zero, in search of loads
STATE_SAMPLES = 255
# Diffusion may take away nearly all that a load gives, so only these shares of the loads' reach are counted on.
SHARE_FOR_TOLERANCE = 1e-3
SHARE_FOR_ESTIMATE = 1e-4
NEGLIGIBLE_LOAD = 1e-10  # beside the solution
RESOLVED_SHARE = 0.5  # of the operator's highest frequency


class BlowUpWatch(Observer):
    """An observer that stops a run whose solution grows far beyond what its initial data and loads can explain."""

    def __init__(self, load_reach: float) -> None:
        self._load_reach = load_reach
        self._first_size = 0.0

    def start(self, run: Evolution) -> None:
        self.check(run)

    def after_step(self, run: Evolution) -> None:
        if run.is_check_due:
            self.check(run)

    def check(self, run: Evolution) -> None:
        """Raise an InstabilityError if the present state is too large, or not finite."""
        size = math.hypot(*map(run.stepper.norm, run.stepper.state))
        self._first_size = self._first_size or size
        if not size <= BLOW_UP * max(self._first_size, self._load_reach):
            raise InstabilityError(
                f"The solution grew from {self._first_size:.3g} to {size:.3g} by t = {run.t:.4g}. Check the signs in "
                "the form, since the equation is u_t + A u = 0 or u_tt + A u = 0, then its penalty, and then dt."
            )


class _FadingTolerance(Observer):
    """An observer that lowers the adaptive tolerance of a first-order system, to follow a decaying solution."""

    def after_step(self, run: Evolution) -> None:
        if run.adaptivity is not None and run.stepper.order == 1:
            run.adaptivity.tolerance.size *= math.exp(-FADING * run.dt / run.t_end)


class OperatorRun:
    """The builder of the `setup` for a run of `operator`, which writes the initial data and examines the loads."""

    def __init__(
        self,
        operator: Action,
        data: list[Data],
        t_end: float,
        target: Target,
        adapts: bool,
        stepper: str,
        dt: float | None,
    ) -> None:
        self._operator = operator
        self._space = operator.space
        self._data = data
        self._t_end = t_end
        self._target = target
        self._dt = dt
        on_cells = None if adapts else operator.on_cells()
        system = WaveletSystem(operator) if on_cells is None else CellSystem(on_cells)
        self._stepper = make_stepper(stepper, system, len(data))
        self._rates = OperatorRates(operator, self._stepper, t_end)

        self._data_norms = [part.norm() for part in data]
        self._write_data()
        check_steps(t_end, dt or self._rates.stable_step(self._space.levels))
        self._loads = self._find_loads()
        wave_speed = self._rates.wave_speed()
        adaptivity = self._start_adapting(wave_speed) if adapts else None

        # The reach of a load is the most that it can add to u.
        reaches = [self._gain(load) * self._load_size(load.rest_value, load.timeline.peak_time) for load in self._loads]
        load_reach = max(reaches, default=0.0) or self._reach_of_other_loads()
        error_model = self._error_model(wave_speed, reaches, load_reach)
        self.watch = BlowUpWatch(load_reach)
        self.setup = RunSetup(
            stepper=self._stepper,
            t_end=t_end,
            size=float(max(error_model.expected_size, *self._data_norms)),
            error_model=error_model,
            step_rules=self._step_rules(load_reach > NEGLIGIBLE_LOAD * self._data_norms[0]),
            adaptivity=adaptivity,
            observers=[self._rates, _FadingTolerance(), self.watch],
        )

    def _write_data(self) -> None:
        """Project the initial data on the present grid, into the stepper's state."""
        for vector, data in zip(self._stepper.state, self._data):
            data.write(vector)

    def _find_loads(self) -> list[TimeDependentLoad]:
        """Return a `TimeDependentLoad` for each part of the operator that is a pointwise function f(x, t, u)."""
        stages = [part for part in self._operator.walk() if isinstance(part, Pointwise)]
        if not stages:
            return []
        box = self._space.box
        step = min(self._rates.stable_step(self._space.levels), self._t_end) or 1.0
        for stage in stages:
            warn_if_silent(stage.function, {**box.ranges, TIME: (0.0, self._t_end)}, step)
        points = np.column_stack(list(sample_points(box.ranges, STATE_SAMPLES).values()))
        u0 = self._space.values_at(self._stepper.state[0], points)
        return [TimeDependentLoad(stage, u0, self._t_end, step, self._target.rtol or DEFAULT_RTOL) for stage in stages]

    def _gain(self, load: TimeDependentLoad) -> float:
        """Return the most that a unit of `load` may add to u."""
        return load.timeline.push_duration**self._stepper.order

    def _load_size(self, constant: float, t: float) -> float:
        """Return the norm of the operator applied to a constant u at the time `t`, or 0 if the operator is linear."""
        if self._operator.is_linear:
            return 0.0
        argument, result = self._stepper.residuals[:2]
        Data(self._space, constant, "u", (0.0, 1.0), self._operator.inputs).write(argument)
        self._operator.set_time(t)
        self._operator.enqueue(argument, result)
        return float(np.nan_to_num(self._stepper.norm(result), posinf=0))

    def _reach_of_other_loads(self) -> float:
        """Return the norm that u gains in one step from zero, through loads such as boundary data.

        The result is 0 if the operator is linear or the state is not zero.
        """
        stepper = self._stepper
        if self._operator.is_linear or any(stepper.norm(vector) for vector in stepper.state):
            return 0.0
        times = sample_points({TIME: (0.0, self._t_end)}, LOAD_SAMPLES)[TIME]
        largest = max(self._load_size(0.0, t) for t in times)
        return largest * min(self._rates.stable_step(self._space.levels), 1e-3 * self._t_end) ** stepper.order

    def _start_adapting(self, wave_speed: float) -> Adaptivity:
        """Set the adaptive tolerance, and build the first grid from the data and the loads."""
        space = check_wavelet_space(self._space, "An adaptive run")
        eps = self._target.eps
        rtol = None if eps else self._target.rtol
        crossing_time = min(space.box.widths) / wave_speed if wave_speed else math.inf
        tau = 1.0 if eps else min(crossing_time, self._t_end)
        tolerance = Tolerance(eps, rtol, tau, 0.0, wave_speed, mean_weight(space, rtol))
        for data, norm, weight in zip(self._data, self._data_norms, (1, tau)):
            tolerance.size += weight * tolerance.norm_with_weighted_mean(norm, data.mean())
        shapes = [(self._gain(load), shape) for load in self._loads for shape in load.shapes.values()]
        tolerance.size += SHARE_FOR_TOLERANCE * max((gain * shape.norm() for gain, shape in shapes), default=0.0)
        tolerance.size = tolerance.size or SHARE_FOR_TOLERANCE * self._reach_of_other_loads()

        adaptivity = Adaptivity(space, self._stepper, tolerance, lambda levels, dt: 1, (True,) * space.dimension)
        # A load is felt only by the elements that are there, so those that it needs must stay.
        pinned = [shape.significant(tolerance.value / gain) for gain, shape in shapes if gain]
        needed = [data.significant(tolerance.value / weight) for data, weight in zip(self._data, (1, tau or 1))]
        adaptivity.build_first_grid(pinned, needed, self._write_data)
        return adaptivity

    def _error_model(self, wave_speed: float, reaches: list[float], load_reach: float) -> ErrorModel:
        """Return what the initial data and the loads contribute to the error estimate.

        `reaches` has the most that each pointwise load can add to u, and `load_reach` the most that any load can.
        """
        mean_errors = [
            reach * load.error_of_mean() / (2 * load.norm) for reach, load in zip(reaches, self._loads) if load.norm
        ]
        return ErrorModel(
            self._target,
            wave_speed=wave_speed,
            expected_size=SHARE_FOR_ESTIMATE * load_reach,
            # A first-order system may smooth out what its data lacks.
            unresolved_u=self._data[0].inactive_norm() if self._stepper.order == 2 else 0.0,
            unresolved_load_share=max((load.unresolved_share() for load in self._loads), default=0.0),
            load_mean_error=sum(mean_errors),
            first_order_rates=self._rates.radius_and_decay,
        )

    def _step_rules(self, has_notable_loads: bool) -> StepRules:
        """Return the rules for the steps, which are controlled unless the stepper is a leapfrog."""
        dt = self._dt
        longest_step = self._rates.stable_step if dt is None else lambda levels: dt
        if self._stepper.name in LEAPFROGS:
            radius = self._rates.radius(self._space.levels)
            free_waves = FreeWaves(math.sqrt(radius), RESOLVED_SHARE) if radius else None
            return StepRules(longest_step, is_controlled=False, limits_error=dt is None, free_waves=free_waves)
        breakpoints = []
        for load in self._loads:
            if has_notable_loads:  # a load that is only round-off has edges all over
                breakpoints += load.timeline.edges.tolist()
            breakpoints += load.breakpoints_with_u()
        return StepRules(longest_step, is_controlled=True, limits_error=dt is None, breakpoints=breakpoints)
