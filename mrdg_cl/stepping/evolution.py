"""The time loop, for the wave equation and for users' own operators."""

import math
from collections.abc import Callable

from ..errors import InputError, check_number
from ..grid.keys import Levels
from ..space.field import Field
from ..space.space import Space
from .adaptivity import Adaptivity
from .control.embedded import StepControl
from .estimate import ErrorEstimate, Findings
from .live import LiveState
from .steppers.leapfrog import Leapfrog
from .steppers.runge_kutta import RungeKutta
from .steppers.stepper import Stepper
from .steppers.tableaus import LEAPFROGS
from .systems.system import System

STEPS_BETWEEN_CHECKS = 32
MOST_STEPS = 1e9  # days of work on the smallest grid


class Evolution:
    """Steps a system in time. A subclass writes the first state, and sets up the rest."""

    estimate: ErrorEstimate
    control: StepControl | None = None
    adaptivity: Adaptivity | None = None
    equal_steps = True  # to the next stop; otherwise only the last one is shortened

    def __init__(self, system: System, stepper: str, order: int, t_end: float) -> None:
        self.stepper: Stepper = (
            Leapfrog(stepper, system) if stepper in LEAPFROGS else RungeKutta(stepper, system, order)
        )
        self.live = LiveState(self.stepper)
        self.space, self.fields, self.t_end = system.space, self.live.fields, t_end
        self.t, self.steps, self.dt = 0.0, 0, 0.0

    @property
    def u(self) -> Field[Space]:
        """The live solution, which the next step overwrites."""
        return self.fields[0]

    @property
    def dof(self) -> int:
        """The number of u's coefficients."""
        return self.stepper.system.layout.dof

    def longest_step(self, levels: Levels) -> float:
        raise NotImplementedError

    def present_step(self, levels: Levels) -> float:
        """The longest that the error allows too."""
        longest = self.longest_step(levels)
        return longest if self.control is None else min(longest, self.control.memory.dt)

    def time_error(self) -> float:
        """Relative, of the steps so far."""
        return 0.0 if self.control is None else self.control.memory.error

    def findings(self) -> Findings:
        if self.estimate.found.t == self.t:
            return self.estimate.found
        return self.estimate.look(self.t, self.steps, self.live.coefficients())

    def estimated_error(self, found: Findings | None = None) -> float:
        """Relative, in L2. It warns, once, of one that is well above the tolerance."""
        advice = "It comes from the time steps, so leave out dt and stepper, or give a smaller dt."
        if self.control is not None and self.control.is_free:
            advice = "The equation magnifies the steps' errors, as it does near a blow-up. Compare with a smaller rtol."
        tolerance = self.adaptivity and self.adaptivity.tolerance
        adapts_to = tolerance.value / tolerance.size if tolerance and tolerance.size and self.steps else 0.0
        return self.estimate.judge(found or self.findings(), self.steps, self.time_error(), advice, adapts_to)

    def _before_step(self) -> None:
        """Once the step's grid is settled."""

    def _after_step(self) -> None:
        """For checks and bookkeeping."""

    def _stop(self, until: float | None) -> float:
        stop = self.t_end if until is None else check_number("until", until)
        if not self.t <= stop <= self.t_end:
            raise InputError(
                f"Cannot go to t = {stop!r}: the run is at t = {self.t!r} and ends at t_end = {self.t_end!r}."
            )
        return stop

    def step(self, until: float | None = None) -> None:
        """Take one step, which does not pass `until` (by default the end)."""
        stop = self._stop(until)
        if not (remaining := stop - self.t):
            raise InputError(f"The run is already at t = {stop:g}, so there is no step to take.")

        if self.control is not None:
            stop = self.control.stop(self.t, stop)
            remaining = stop - self.t

        def step_size(levels: Levels) -> float:
            longest = self.present_step(levels)
            count = max(1, math.ceil(remaining / longest - 1e-7))
            if count == 1 or (self.stepper.keeps_time and self.equal_steps):
                return remaining / count
            # Rounded, so that equal steps are equal to the bit and the stepper keeps its coefficients.
            return float(f"{remaining / count:.10e}") if self.equal_steps else longest

        self.live.take_changes()
        if self.adaptivity is None:
            self.dt, first_is_known = step_size(self.space.levels), False
        else:
            self.dt, first_is_known = self.adaptivity.before_step(self.t, step_size)
        self._before_step()
        if self.control is None:
            self.stepper.step(self.t, self.dt, first_is_known)
        else:
            while not self.control.step(self.t, self.dt, self.longest_step(self.space.levels)):
                self.dt = step_size(self.space.levels)
        self.t, self.steps = stop if self.dt == remaining else self.t + self.dt, self.steps + 1
        for field in self.fields:
            field.t = self.t
        if self.adaptivity is not None:
            self.adaptivity.after_step(self.t, self.dt)
        self.live.has_moved()
        self._after_step()
        # A controlled run has to know its mesh's noise from early on.
        is_early = self.control is not None and self.steps >= 8 and self.steps.bit_count() == 1
        if is_early or self.t == self.t_end or self.estimate.is_due(self.t, self.steps):
            self.estimate.found = self.findings()
        if self.t == self.t_end:
            self.estimated_error()

    def advance(self, until: float | None = None, callback: Callable[..., object] | None = None) -> None:
        """Step exactly to `until` (by default the end), and call `callback(self)` after each step."""
        stop = self._stop(until)
        while self.t < stop:
            self.step(stop)
            if callback is not None:
                callback(self)
        self.estimated_error(self.estimate.found)


def check_steps(t_end: float, dt: float) -> None:
    if t_end > MOST_STEPS * dt:
        raise InputError(
            f"t_end = {t_end:g} would take {t_end / dt if dt else math.inf:.1e} steps or more, and a "
            f"run may take {MOST_STEPS:.0e}. Check the units of t_end, the speed and the domain."
        )


def check_duration(t_end: object) -> float:
    if t_end is None:
        raise InputError("t_end is missing: give the time at which the run ends.")
    if (duration := check_number("t_end", t_end)) < 0:
        raise InputError(f"t_end must not be negative, and is {duration:g}.")
    return duration
