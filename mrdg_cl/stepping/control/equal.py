"""Equal steps, for linear systems whose frequencies are known before the run."""

import math

from ...grid.keys import Levels
from ..estimate import ErrorEstimate
from ..steppers.stepper import Stepper
from .controller import StepController, StepRules
from .time_error import TimeError


class EqualSteps(StepController):
    """A controller that takes the longest equal steps that are stable and whose predicted error is small enough."""

    def __init__(self, stepper: Stepper, estimate: ErrorEstimate, rules: StepRules) -> None:
        super().__init__(rules)
        self._stepper = stepper
        self._t_end = estimate.t_end
        self._error = TimeError(stepper.name, self._t_end, rules.loads)
        self._accurate_step = math.inf
        size = estimate.size(estimate.findings)
        if not size or not self._t_end:
            return
        if rules.free_waves is not None:
            self._error.add_free_waves(
                stepper, rules.free_waves.highest_frequency, size, rules.free_waves.resolved_share
            )
        if rules.limits_error:
            # The steps get half of the tolerance, but need not be more accurate than the mesh.
            allowed = max(estimate.target.of(size) / 2, estimate.mesh_error(estimate.findings)) / size
            self._accurate_step = max(self._error.longest_step(allowed, self._t_end), rules.shortest_step)

    def longest_step(self, levels: Levels) -> float:
        return min(self.rules.longest_step(levels), self._accurate_step)

    def attempt(self, t: float, dt: float, first_is_known: bool) -> bool:
        self._stepper.step(t, dt, first_is_known)
        return True

    def time_error(self, t: float, steps: int) -> float:
        return self._error(t / steps) * t / self._t_end if t else 0.0
