"""The time loop, for the wave equation and for users' own operators."""

import math
from collections.abc import Callable

from ..errors import InputError, check_number
from ..grid.keys import Levels
from ..space.field import Field
from ..space.space import Space
from .adaptivity import Adaptivity
from .leapfrog import Leapfrog
from .live import LiveState
from .runge_kutta import RungeKutta
from .stepper import Stepper
from .system import System
from .tableaus import LEAPFROG

STEPS_BETWEEN_CHECKS = 32


class Evolution:
    """Steps a system in time. A subclass writes the first state, and sets the adaptivity and `longest_step`."""

    adaptivity: Adaptivity | None = None
    equal_steps = True  # to the next stop; otherwise only the last one is shortened

    def __init__(self, system: System, stepper: str, order: int, t_end: float) -> None:
        self.stepper: Stepper = Leapfrog(system) if stepper == LEAPFROG else RungeKutta(stepper, system, order)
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
        return self.space.dof

    def longest_step(self, levels: Levels) -> float:
        raise NotImplementedError

    def _before_step(self) -> None:
        """Once the step's grid is settled."""

    def _after_step(self) -> None:
        """For checks and bookkeeping."""

    def _stop(self, until: float | None) -> float:
        stop = self.t_end if until is None else check_number("until", until)
        if not self.t <= stop <= self.t_end:
            raise InputError(
                f"Cannot go to t = {stop:g}: the run is at t = {self.t:g} and ends at t_end = {self.t_end:g}."
            )
        return stop

    def step(self, until: float | None = None) -> None:
        """Take one step, which does not pass `until` (by default the end)."""
        stop = self._stop(until)
        if not (remaining := stop - self.t):
            raise InputError(f"The run is already at t = {stop:g}, so there is no step to take.")

        def step_size(levels: Levels) -> float:
            longest = self.longest_step(levels)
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
        self.stepper.step(self.t, self.dt, first_is_known)
        self.t, self.steps = stop if self.dt == remaining else self.t + self.dt, self.steps + 1
        for field in self.fields:
            field.t = self.t
        if self.adaptivity is not None:
            self.adaptivity.after_step(self.t, self.dt)
        self.live.has_moved()
        self._after_step()

    def advance(self, until: float | None = None, callback: Callable[..., object] | None = None) -> None:
        """Step exactly to `until` (by default the end), and call `callback(self)` after each step."""
        stop = self._stop(until)
        while self.t < stop:
            self.step(stop)
            if callback is not None:
                callback(self)


def check_duration(t_end: object) -> float:
    if t_end is None:
        raise InputError("t_end is missing: give the time at which the run ends.")
    if (duration := check_number("t_end", t_end)) < 0:
        raise InputError(f"t_end must not be negative, and is {duration:g}.")
    return duration
