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
        """Take note of the state at the start."""

    def before_step(self, run: "Evolution") -> None:
        """Take note of the grid on which the next step is taken."""

    def before_adapting(self, run: "Evolution") -> None:
        """Take note of the state after a step, while it is still on that step's grid."""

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
        later_error_models: For a system, what `error_model` is for the first component, for each of the others.
    """

    stepper: Stepper
    t_end: float
    size: float
    error_model: ErrorModel
    step_rules: StepRules
    adaptivity: Adaptivity | None
    observers: Sequence[Observer]
    later_error_models: Sequence[ErrorModel] = ()


class Evolution:
    """A run in progress, at the time `t` after `steps` steps, the last of which had the length `dt`.

    Attributes:
        elapsed: The time since the start. Steps are counted in it, so that a late start costs them no digits.
        duration: The time from the start to `t_end`.
        estimates: The error estimate of each component. `estimate` is the first.
    """

    def __init__(self, setup: RunSetup) -> None:
        self.stepper = setup.stepper
        self.adaptivity = setup.adaptivity
        self.t_end = setup.t_end
        self._t0 = self.stepper.system.t0
        self.duration = self.t_end - self._t0
        self.elapsed = 0.0
        self.steps = 0
        self.dt = 0.0
        self._observers = setup.observers

        self.stepper.system.scale = 1 / (setup.size or 1.0)
        models = [setup.error_model, *setup.later_error_models]
        self.estimates = [ErrorEstimate(self.stepper, self.duration, model, i) for i, model in enumerate(models)]
        self.estimate = self.estimates[0]
        self.live = LiveState(self.stepper)
        self.live.load(self.stepper.state)  # from here on, the state is in the system's own layout
        self.live.set_time(self.t)
        self.controller = self._new_controller(setup.step_rules)
        check_steps(self.duration, self.longest_step(self.stepper.space.levels))
        for observer in self._observers:
            observer.start(self)

    def _new_controller(self, rules: StepRules) -> StepController:
        """Return the controller that suits the stepper and the `rules`."""
        if isinstance(self.stepper, CorrectedLeapfrog):
            return LatticeSteps(self.stepper, self.duration, rules)
        controller_class = ControlledSteps if rules.is_controlled else EqualSteps
        return controller_class(self.stepper, self.estimates, rules)

    def restart_control(self, rules: StepRules) -> None:
        """Let a new controller choose the steps from the present state on, because the equation has changed."""
        self.controller = self._new_controller(rules)

    @property
    def t(self) -> float:
        """The time of the state."""
        return self.t_end if self.elapsed == self.duration else self._t0 + self.elapsed

    @t.setter
    def t(self, t: float) -> None:
        self.elapsed = t - self._t0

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
        if stop == self.elapsed:
            raise InputError(f"The run is already at t = {self.t:g}, so there is no step to take.")
        self.live.adopt_changes()
        stop = self.controller.next_stop(self.elapsed, stop)
        remaining = stop - self.elapsed
        step_size = partial(self._step_size, remaining)

        # Settle the grid and the step's length.
        if self.adaptivity is None:
            self.dt = step_size(self.stepper.space.levels)
            first_is_known = False
        else:
            self.dt, first_is_known = self.adaptivity.before_step(self.elapsed, step_size)
        for observer in self._observers:
            observer.before_step(self)

        # Advance the state. A controller that rejects a step has shortened the next one.
        while not self.controller.attempt(self.elapsed, self.dt, first_is_known):
            self.dt = step_size(self.stepper.space.levels)
        self.elapsed = stop if self.dt == remaining else self.elapsed + self.dt
        self.steps += 1
        self.live.set_time(self.t)
        for observer in self._observers:
            observer.before_adapting(self)

        # Let the grid follow the new state, and examine that state.
        if self.adaptivity is not None:
            self.adaptivity.after_step(self.elapsed, self.dt)
        self.live.mark_changed()
        for observer in self._observers:
            observer.after_step(self)
        if self._is_sample_due():
            for component, estimate in enumerate(self.estimates):
                estimate.findings = self.findings(component)
        if self.elapsed == self.duration:
            self.estimated_error()

    def advance(self, until: float | None = None, callback: Callable[..., object] | None = None) -> None:
        """Step exactly to `until` (by default the end), and call `callback(self)` after each step."""
        stop = self._check_stop(until)
        while self.elapsed < stop:
            if callback is None:
                self._pass_quiet_steps(stop)
            self.step(until)
            if callback is not None:
                callback(self)
        self._judge([estimate.findings for estimate in self.estimates])

    def _pass_quiet_steps(self, stop: float) -> None:
        """Count the steps before `stop` after which nothing is due, if the next `step` can take them all at once."""
        self.live.adopt_changes()
        steps = self.steps
        before_check = -(steps + 1) % self.controller.steps_between_checks
        times = self.controller.deferrable_steps(self.elapsed, stop, before_check)
        # A sample that is due stays so until it is taken.
        count = bisect_left(range(len(times)), True, key=lambda i: self.estimate.is_due(times[i], steps + i + 1))
        if count:
            self.elapsed = times[count - 1]
            self.steps += count

    def longest_step(self, levels: Levels) -> float:
        """Return the length that no step exceeds on a grid whose finest active levels are `levels`."""
        return self.controller.longest_step(levels)

    def present_step(self, levels: Levels) -> float:
        """Return the greatest length that the next step may have on a grid with these `levels`."""
        return self.controller.next_step(levels)

    def time_error(self, component: int = 0) -> float:
        """Return the error that the time steps have made so far in a component, relative to its size."""
        return self.controller.time_error(self.elapsed, self.steps, component)

    def estimated_error(self, findings: Findings | None = None) -> float:
        """Return the estimated relative L2 error, which for a system is that of the worst component.

        The first estimate that is well above the tolerance warns.
        """
        return self._judge([findings] if findings else [self.findings(i) for i in range(len(self.estimates))])

    def _judge(self, all_findings: Sequence[Findings]) -> float:
        """Return the largest relative error that the findings of the components show."""
        adaptive_tolerance = 0.0
        if self.adaptivity is not None and self.adaptivity.tolerance.size and self.steps:
            adaptive_tolerance = self.adaptivity.tolerance.value / self.adaptivity.tolerance.size
        errors = []
        for component, (estimate, findings) in enumerate(zip(self.estimates, all_findings)):
            estimate.has_warned = any(other.has_warned for other in self.estimates)
            time_error = self.time_error(component)
            errors.append(estimate.judge(findings, self.steps, time_error, self.controller.advice, adaptive_tolerance))
        return max(errors)

    @property
    def is_check_due(self) -> bool:
        """Whether observers should make their periodic checks, which wait for the device, after this step."""
        return self.steps % self.controller.steps_between_checks == 0 or self.elapsed == self.duration

    def _check_stop(self, until: float | None) -> float:
        """Return the time from the start to where the caller wants to go, if that lies ahead within the run."""
        stop = self.t_end if until is None else check_number("until", until)
        if not self.t <= stop <= self.t_end:
            raise InputError(
                f"Cannot go to t = {stop!r}: the run is at t = {self.t!r} and ends at t_end = {self.t_end!r}."
            )
        return stop - self._t0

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
        return self.elapsed == self.duration or self.estimate.is_due(self.elapsed, self.steps)

    def findings(self, component: int = 0) -> Findings:
        """Return what a component's error estimate knows once it has examined the present state."""
        estimate = self.estimates[component]
        if estimate.findings.t == self.elapsed:
            return estimate.findings
        return estimate.sample(self.elapsed, self.steps)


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
