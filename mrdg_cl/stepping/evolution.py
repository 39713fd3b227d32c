"""The time loop, which the wave equation and users' own operators share."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ..errors import InputError, check_number
from ..grid.keys import Levels
from ..space.base import BaseSpace
from ..space.field import Field
from ..space.space import Space
from .adaptivity import Adaptivity
from .control.controller import StepController, StepRules
from .control.embedded import ControlledSteps
from .control.equal import EqualSteps
from .control.lattice_steps import LatticeSteps
from .error_model import ErrorModel
from .estimate import ErrorEstimate
from .findings import Findings
from .live import LiveState
from .steppers.dispersion.corrected_leapfrog import CorrectedLeapfrog
from .steppers.stepper import Stepper

MOST_STEPS = 1e9  # days of work on the smallest grid
STEP_ROUNDING = 1e-7  # a span that exceeds a whole number of steps by only this share of one takes no further step
FIRST_EARLY_SAMPLE = 8  # a controlled run samples its error after this many steps, and after each doubling of them


class Observer:
    """The base of objects that a run calls around each step, to record something or to check or follow its state."""

    def start(self, run: "Evolution") -> None:
        """Take note of the state at t = 0."""

    def before_step(self, run: "Evolution") -> None:
        """Take note of the grid on which the next step is taken."""

    def after_step(self, run: "Evolution") -> None:
        """Take note of the state after a step, and after any adaptation that followed it."""


@dataclass(frozen=True)
class RunSetup:
    """The parts from which every run is started.

    Attributes:
        stepper: Holds the system, and the initial state as wavelet coefficients on the first grid.
        t_end: When the run ends.
        size: A rough norm of the solution, by which inner products are scaled.
        error_model: What the equation tells the error estimate.
        step_rules: What the equation tells the step controller.
        adaptivity: Moves the grid with the solution, or is None if the grid is fixed.
        observers: Are called around each step, in this order.
    """

    stepper: Stepper
    t_end: float
    size: float
    error_model: ErrorModel
    step_rules: StepRules
    adaptivity: Adaptivity | None
    observers: Sequence[Observer]


class Evolution:
    """A run in progress, at the time `t` after `steps` steps, the last of which had the length `dt`."""

    def __init__(self, setup: RunSetup) -> None:
        self.stepper = setup.stepper
        self.adaptivity = setup.adaptivity
        self.t_end = setup.t_end
        self.t = 0.0
        self.steps = 0
        self.dt = 0.0
        self._observers = setup.observers

        self.stepper.system.scale = 1 / (setup.size or 1.0)
        self.estimate = ErrorEstimate(self.stepper, self.t_end, setup.error_model)
        self.live = LiveState(self.stepper)
        self.live.load(self.stepper.state)  # from here on, the state is in the system's own layout
        self.controller = self._new_controller(setup.step_rules)
        check_steps(self.t_end, self.longest_step(self.stepper.space.levels))
        for observer in self._observers:
            observer.start(self)

    def _new_controller(self, rules: StepRules) -> StepController:
        """Return the controller that suits the stepper and the `rules`."""
        if isinstance(self.stepper, CorrectedLeapfrog):
            return LatticeSteps(self.stepper, self.t_end, rules)
        controller_class = ControlledSteps if rules.is_controlled else EqualSteps
        return controller_class(self.stepper, self.estimate, rules)

    @property
    def space(self) -> BaseSpace:
        """The space of the fields."""
        return self.stepper.space

    @property
    def fields(self) -> list[Field[Space]]:
        """The solution u, and u_t in a second-order system, as fields that are not copies."""
        return self.live.fields

    @property
    def u(self) -> Field[Space]:
        """The solution as a field that is not a copy, so that the next step overwrites it."""
        return self.fields[0]

    @property
    def dof(self) -> int:
        """The number of u's coefficients."""
        return self.stepper.system.layout.dof

    def step(self, until: float | None = None) -> None:
        """Take one step, which does not pass `until` (by default the end)."""
        stop = self._check_stop(until)
        if stop == self.t:
            raise InputError(f"The run is already at t = {stop:g}, so there is no step to take.")
        self.live.adopt_changes()
        stop = self.controller.next_stop(self.t, stop)
        remaining = stop - self.t
        step_size = partial(self._step_size, remaining)

        # Settle the grid and the step's length.
        if self.adaptivity is None:
            self.dt = step_size(self.stepper.space.levels)
            first_is_known = False
        else:
            self.dt, first_is_known = self.adaptivity.before_step(self.t, step_size)
        for observer in self._observers:
            observer.before_step(self)

        # Advance the state. A controller that rejects a step has shortened the next one.
        while not self.controller.attempt(self.t, self.dt, first_is_known):
            self.dt = step_size(self.stepper.space.levels)
        self.t = stop if self.dt == remaining else self.t + self.dt
        self.steps += 1
        self.live.set_time(self.t)

        # Let the grid follow the new state, and examine that state.
        if self.adaptivity is not None:
            self.adaptivity.after_step(self.t, self.dt)
        self.live.mark_changed()
        for observer in self._observers:
            observer.after_step(self)
        if self._is_sample_due():
            self.estimate.findings = self.findings()
        if self.t == self.t_end:
            self.estimated_error()

    def advance(self, until: float | None = None, callback: Callable[..., object] | None = None) -> None:
        """Step exactly to `until` (by default the end), and call `callback(self)` after each step."""
        stop = self._check_stop(until)
        while self.t < stop:
            if callback is None:
                self._pass_quiet_steps(stop)
            self.step(stop)
            if callback is not None:
                callback(self)
        self.estimated_error(self.estimate.findings)

    def _pass_quiet_steps(self, stop: float) -> None:
        """Count the steps before `stop` after which nothing is due, if the next `step` can take them all at once."""
        self.live.adopt_changes()
        steps = self.steps
        before_check = -(steps + 1) % self.controller.steps_between_checks
        times = self.controller.deferrable_steps(self.t, stop, before_check)
        # A sample that is due stays so until it is taken.
        count = bisect_left(range(len(times)), True, key=lambda i: self.estimate.is_due(times[i], steps + i + 1))
        if count:
            self.t = times[count - 1]
            self.steps += count

    def longest_step(self, levels: Levels) -> float:
        """Return the length that no step exceeds on a grid whose finest active levels are `levels`."""
        return self.controller.longest_step(levels)

    def present_step(self, levels: Levels) -> float:
        """Return the greatest length that the next step may have on a grid with these `levels`."""
        return self.controller.next_step(levels)

    def time_error(self) -> float:
        """Return the error that the time steps have made so far, relative to the solution's size."""
        return self.controller.time_error(self.t, self.steps)

    def estimated_error(self, findings: Findings | None = None) -> float:
        """Return the estimated relative L2 error. The first estimate that is well above the tolerance warns."""
        adaptive_tolerance = 0.0
        if self.adaptivity is not None and self.adaptivity.tolerance.size and self.steps:
            adaptive_tolerance = self.adaptivity.tolerance.value / self.adaptivity.tolerance.size
        return self.estimate.judge(
            findings or self.findings(), self.steps, self.time_error(), self.controller.advice, adaptive_tolerance
        )

    @property
    def is_check_due(self) -> bool:
        """Whether observers should make their periodic checks, which wait for the device, after this step."""
        return self.steps % self.controller.steps_between_checks == 0 or self.t == self.t_end

    def _check_stop(self, until: float | None) -> float:
        """Return the time to which the caller wants to go, if it lies ahead within the run."""
        stop = self.t_end if until is None else check_number("until", until)
        if not self.t <= stop <= self.t_end:
            raise InputError(
                f"Cannot go to t = {stop!r}: the run is at t = {self.t!r} and ends at t_end = {self.t_end!r}."
            )
        return stop

    def _step_size(self, remaining: float, levels: Levels) -> float:
        """Return the length of the next step on a grid with these `levels`, with the time `remaining` to the stop."""
        longest = self.present_step(levels)
        count = max(1, math.ceil(remaining / longest - STEP_ROUNDING))
        if count == 1:
            return remaining
        if not self.controller.rules.divides_evenly:
            return longest
        if self.stepper.keeps_time:
            return remaining / count
        # Rounding makes equal steps equal to the bit, so that the stepper can keep its coefficients.
        return float(f"{remaining / count:.10e}")

    def _is_sample_due(self) -> bool:
        """Return whether the error estimate should examine the present state."""
        # A controlled run has to know its mesh's noise from early on.
        is_early_sample = self.steps >= FIRST_EARLY_SAMPLE and self.steps.bit_count() == 1
        if self.controller.rules.is_controlled and is_early_sample:
            return True
        return self.t == self.t_end or self.estimate.is_due(self.t, self.steps)

    def findings(self) -> Findings:
        """Return what the error estimate knows once it has examined the present state."""
        if self.estimate.findings.t == self.t:
            return self.estimate.findings
        return self.estimate.sample(self.t, self.steps)


def check_steps(t_end: float, dt: float) -> None:
    """Refuse a run that would take absurdly many steps of length `dt`."""
    if t_end > MOST_STEPS * dt:
        count = t_end / dt if dt else math.inf
        raise InputError(
            f"t_end = {t_end:g} would take {count:.1e} steps or more, and a "
            f"run may take {MOST_STEPS:.0e}. Check the units of t_end, the speed and the domain."
        )


def check_duration(t_end: object) -> float:
    """Return the user's `t_end` as a number that is not negative."""
    if t_end is None:
        raise InputError("t_end is missing: give the time at which the run ends.")
    duration = check_number("t_end", t_end)
    if duration < 0:
        raise InputError(f"t_end must not be negative, and is {duration:g}.")
    return duration
