"""Steps that end on the lattice of a corrected leapfrog."""

import math

from ...grid.keys import Levels
from ..steppers.dispersion.corrected_leapfrog import CorrectedLeapfrog
from ..steppers.tableaus import LEAPFROG
from .controller import StepController, StepRules
from .time_error import TimeError

STEPS_BETWEEN_CHECKS = 128  # such steps are cheap, and so is a late notice of growth in a linear run


class LatticeSteps(StepController):
    """A controller that moves the run's time from one point of the stepper's lattice to the next.

    A stop between two points splits that step for the run, but not for the stepper.
    """

    steps_between_checks = STEPS_BETWEEN_CHECKS

    def __init__(self, stepper: CorrectedLeapfrog, t_end: float, rules: StepRules) -> None:
        super().__init__(rules)
        self._stepper = stepper
        self._t_end = t_end

    def longest_step(self, levels: Levels) -> float:
        return self._stepper.lattice.dt

    def next_stop(self, t: float, stop: float) -> float:
        if not self._stepper.is_on_lattice:
            return stop
        lattice = self._stepper.lattice
        next_point = math.floor(lattice.position(t)) + 1
        return next_point * lattice.dt if next_point < lattice.position(stop) else stop

    @property
    def defers_steps(self) -> bool:
        return self._stepper.is_on_lattice

    def attempt(self, t: float, dt: float, first_is_known: bool) -> bool:
        self._stepper.step(t, dt, first_is_known)
        return True

    def time_error(self, t: float, steps: int) -> float:
        if not t:
            return 0.0
        lattice = self._stepper.lattice
        error = self._stepper.design.error(lattice)
        if not self._stepper.is_on_lattice:
            error += TimeError(LEAPFROG, self._t_end, self.rules.loads)(lattice.dt) * t / self._t_end
        return error
