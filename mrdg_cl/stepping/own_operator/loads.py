"""Where and when a user's own operator drives the solution, and when it changes suddenly.

Loads are parts of the operator. They are found by looking for its pointwise stages, and by applying it to constants.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...actions.action import Action
from ...errors import ResolutionWarning, warn
from ...functions.analysis.timeline import Timeline, counted_from, finite_part, warn_if_silent
from ...functions.function import sample_points
from ...functions.tree import SOLUTION, TIME
from ...operators.lowering.pointwise import Pointwise
from ...space.data import Data
from ..error_model import DEFAULT_RTOL
from ..estimate import WARN_ABOVE
from ..evolution import STEP_ROUNDING
from ..steppers.stepper import Stepper
from ..systems.time_dependent_load import TimeDependentLoad
from .request import Request

LOAD_SAMPLES = 32  # the times at which the operator is applied to zero, in search of loads
STATE_SAMPLES = 255
NEGLIGIBLE_LOAD = 1e-10  # beside the solution
LONGEST_PUSH = 1e-3  # of the run: the time for which a load that is no pointwise stage is counted on to act


class PlacedLoad(NamedTuple):
    """A pointwise stage as a load on one component."""

    component: int
    load: TimeDependentLoad
    gain: float  # the most that a unit of the load may add to u


class OperatorLoads:
    """The loads of an operator, examined before the run, and the course in time of all that it depends on.

    Attributes:
        pointwise: The pointwise stages f(x, t, u).
    """

    def __init__(self, operator: Action, stepper: Stepper, request: Request, stable_step: float) -> None:
        """Examine the `operator` around the initial state, which the `stepper` holds."""
        self._operator = operator
        self._stepper = stepper
        self._request = request
        self._step = min(stable_step, request.duration) or 1.0
        self._rtol = request.target.rtol or DEFAULT_RTOL
        self.pointwise = [
            self._place(row, column, part) for row, column, part in operator.placed() if isinstance(part, Pointwise)
        ]
        self._timelines = [
            Timeline(finite_part(counted_from(function, request.t0)), self._ranges, self._step, self._rtol)
            for function in dict.fromkeys(operator.time_functions())
        ]

    @cached_property
    def _samples(self) -> np.ndarray:
        """Values of the initial u, as [component, point]."""
        space = self._operator.space
        points = np.column_stack(list(sample_points(space.box.ranges, STATE_SAMPLES).values()))
        component = space.new_array()
        rows = []
        for index in range(self._operator.inputs):
            space.arrays.copy(component, space.component(self._stepper.state[0], index), space.block)
            rows.append(space.values_at(component, points))
        return np.array(rows)

    @property
    def _ranges(self) -> dict[int, tuple[float, float]]:
        """The ranges of the coordinates, of the elapsed time, and of the initial u and as much again."""
        low, high = float(self._samples.min()), float(self._samples.max())
        margin = (high - low) / 2 or 1.0
        box = self._operator.space.box
        return {**box.ranges, TIME: (0.0, self._request.duration), SOLUTION: (low - margin, high + margin)}

    def _place(self, row: int, column: int, stage: Pointwise) -> PlacedLoad:
        """Examine a `stage` that reads the component `column`, and drives the component `row`."""
        request = self._request
        # A load that was over before a continued run starts is no mistake.
        ranges = {**stage.space.box.ranges, TIME: (min(request.t0, 0.0), request.t_end)}
        warn_if_silent(stage.function, ranges, self._step)
        # Inside a composition, a stage may act on an intermediate result with more components than u has.
        last = self._operator.inputs - 1
        u0 = self._samples[min(column, last)]
        load = TimeDependentLoad(stage, u0, request.duration, self._step, self._rtol, request.t0)
        return PlacedLoad(min(row, last), load, load.timeline.push_duration**self._stepper.order)

    def on(self, component: int) -> list[PlacedLoad]:
        """Return the pointwise loads that drive a `component`."""
        return [placed for placed in self.pointwise if placed.component == component]

    def _force(self, constants: np.ndarray, elapsed: float) -> np.ndarray:
        """Return the norm of each component of the operator's result for a constant u, or zeros if it is linear."""
        operator = self._operator
        if operator.is_linear:
            return np.zeros(operator.inputs)
        argument, result = self._stepper.residuals[:2]
        Data(operator.space, constants.tolist(), "u", (0.0, 1.0), operator.inputs).write(argument)
        self._stepper.system.set_time(elapsed)
        with operator.held():
            operator.enqueue(argument, result)
        return np.asarray(np.nan_to_num(self._stepper.norms(result), posinf=0))

    def reach(self, placed: PlacedLoad) -> float:
        """Return the most that a pointwise load can add to the norm of its component, on the present grid."""
        force = self._force(np.median(self._samples, axis=1), placed.load.timeline.peak_time)
        return placed.gain * float(force[placed.component])

    def reaches_from_zero(self, stable_step: float) -> np.ndarray:
        """Return the norm that each component gains in one step from zero, through loads such as boundary data.

        That is 0 for a component whose state is not zero.
        """
        stepper = self._stepper
        duration = self._request.duration
        is_zero = ~np.any([stepper.norms(vector) for vector in stepper.state], axis=0)
        zeros = np.zeros(len(is_zero))
        if self._operator.is_linear or not is_zero.any():
            return zeros
        times = [0.0]
        if self._timelines or self.pointwise:
            times = sample_points({TIME: (0.0, duration)}, LOAD_SAMPLES)[TIME].tolist()
            times += [timeline.peak_time for timeline in self._timelines]
        largest = np.max([self._force(zeros, t) for t in times], axis=0)
        return np.asarray(is_zero * largest * min(stable_step, LONGEST_PUSH * duration) ** stepper.order)

    @cached_property
    def coefficient_timelines(self) -> list[Timeline]:
        """The course in time of all that may change the operator's Jacobian."""
        with_u = [placed.load.timeline_with_u() for placed in self.pointwise]
        return self._timelines + [timeline for timeline in with_u if timeline is not None]

    def _notable_timelines(self, reaches: np.ndarray, data_norms: np.ndarray) -> list[Timeline]:
        """Return the course of all that depends on the time, given each component's reach of loads and first norm."""
        timelines = list(self.coefficient_timelines)
        for component, load, _ in self.pointwise:
            if reaches[component] >= NEGLIGIBLE_LOAD * data_norms[component]:  # round-off has edges all over
                timelines.append(load.timeline)
        return timelines

    def breakpoints(self, reaches: np.ndarray, data_norms: np.ndarray) -> list[float]:
        """Return the elapsed times between which the operator changes smoothly, and warn if a given dt misses them.

        The arguments have each component's reach of loads and its initial norm.
        """
        request = self._request
        timelines = self._notable_timelines(reaches, data_norms)
        if request.dt is not None and request.duration:
            steps = max(math.ceil(request.duration / request.dt - STEP_ROUNDING), 1)
            missed = max((timeline.missed_share(steps) for timeline in timelines), default=0.0)
            if missed > WARN_ABOVE * self._rtol:
                warn(
                    f"A coefficient or a load jumps or pulses in time, and equal steps of dt = {request.dt:g} get its "
                    f"integral wrong by a share of {missed:.2g}. Leave out dt, so that the steps follow it.",
                    ResolutionWarning,
                )
        return [edge for timeline in timelines for edge in timeline.edges.tolist()]
