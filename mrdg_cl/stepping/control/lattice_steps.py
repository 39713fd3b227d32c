"""Steps that end on the lattice of a corrected leapfrog."""

import math

from ...grid.keys import Levels
from ..steppers.dispersion.corrected_leapfrog import CorrectedLeapfrog
from ..steppers.tableaus import LEAPFROG
from .controller import StepController, StepRules
from .time_error import TimeError

# A check costs a few steps and some waits, so it is rare. But the queue must not grow too long for a run to be stopped.
VALUES_BETWEEN_CHECKS = 1 << 26
FEWEST_STEPS_BETWEEN_CHECKS = 128
MOST_STEPS_BETWEEN_CHECKS = 512


class LatticeSteps(StepController):
    """A controller that moves the run's time from one point of the stepper's lattice to the next.

    A stop between two points splits that step for the run, but not for the stepper.
    """

    def __init__(self, stepper: CorrectedLeapfrog, t_end: float, rules: StepRules) -> None:
        super().__init__(rules)
        self._stepper = stepper
        self._t_end = t_end
        steps = VALUES_BETWEEN_CHECKS // int(stepper.system.layout.length.value)
        self.steps_between_checks = min(max(steps, FEWEST_STEPS_BETWEEN_CHECKS), MOST_STEPS_BETWEEN_CHECKS)

    def longest_step(self, levels: Levels) -> float:
        return self._stepper.lattice.dt

    def next_stop(self, t: float, stop: float) -> float:
        if not self._stepper.is_on_lattice:
            return stop
        lattice = self._stepper.lattice
        next_point = math.floor(lattice.position(t)) + 1
        return next_point * lattice.dt if next_point < lattice.position(stop) else stop

    def deferrable_steps(self, t: float, stop: float, most: int) -> list[float]:
        if not self._stepper.is_on_lattice:
            return []
        lattice = self._stepper.lattice
        points = range(math.floor(lattice.position(t)) + 1, math.ceil(lattice.position(stop)))
        return [point * lattice.dt for point in points[:most]]

    def attempt(self, t: float, dt: float, first_is_known: bool) -> bool:
        self._stepper.step(t, dt, first_is_known)
        return True

    def time_error(self, t: float, steps: int, component: int) -> float:
        if not t:
            return 0.0
        lattice = self._stepper.lattice
        error = self._stepper.design.error(lattice)
        if not self._stepper.is_on_lattice:
            error += TimeError(LEAPFROG, self._t_end, self.rules.loads)(lattice.dt) * t / self._t_end
        return error
