"""Equal steps, for linear systems whose frequencies are known before the run."""

import math
from collections.abc import Sequence

from ...grid.keys import Levels
from ..estimate import ErrorEstimate
from ..steppers.stepper import Stepper
from .controller import StepController, StepRules
from .time_error import TimeError


class EqualSteps(StepController):
    """A controller that takes the longest equal steps that are stable and whose predicted error is small enough."""

    def __init__(self, stepper: Stepper, estimates: Sequence[ErrorEstimate], rules: StepRules) -> None:
        super().__init__(rules)
        self._stepper = stepper
        self._t_end = estimates[0].t_end
        self._errors = [TimeError(stepper.name, self._t_end, rules.loads) for _ in estimates]
        self._accurate_step = min(self._model_error(*numbered) for numbered in enumerate(estimates))

    def _model_error(self, component: int, estimate: ErrorEstimate) -> float:
        """Complete the model of a component's error, and return the longest step that is accurate enough for it."""
        rules = self.rules
        error = self._errors[component]
        size = estimate.size(estimate.findings)
        if not size or not self._t_end:
            return math.inf
        if rules.free_waves is not None:
            error.add_free_waves(self._stepper, component, size, rules.free_waves)
        if not rules.limits_error:
            return math.inf
        # The steps get half of the tolerance, but need not be more accurate than the mesh.
        allowed = max(estimate.target.of(size) / 2, estimate.mesh_error(estimate.findings)) / size
        return max(error.longest_step(allowed, self._t_end), rules.shortest_step)

    def longest_step(self, levels: Levels) -> float:
        return min(self.rules.longest_step(levels), self._accurate_step)

    def attempt(self, t: float, dt: float, first_is_known: bool) -> bool:
        self._stepper.step(t, dt, first_is_known)
        return True

    def time_error(self, t: float, steps: int, component: int) -> float:
        return self._errors[component](t / steps) * t / self._t_end if t else 0.0
