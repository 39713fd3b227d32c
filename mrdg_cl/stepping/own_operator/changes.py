"""Live values that a callback changes between the steps of a run.

Such a value is held during each step, so it lags by up to a step. That is an error of first order, which no embedded
result shows. A change is found by applying the operator to the same state before and after the callback.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...actions.action import Action
from ...device.launch import Vector
from ..control.controller import StepRules
from ..evolution import Evolution
from ..steppers.stepper import Stepper
from .rates import OperatorRates
from .request import Request

Callback = Callable[[Evolution], object]

FEWEST_STEPS = 256  # in a run whose callback can change the operator, so that it is called during a short event too
MOST_STEPS = 4096  # that are taken for the sake of a value that keeps changing
MARGIN = 2  # the steps aim this many times below the tolerance
NOTABLE_CHANGE = 0.1  # the relative change of the operator's result after which its rates are found anew


class CallbackChanges:
    """The keeper of the error that a callback's changes cause, and of the step that holds it to the tolerance.

    Attributes:
        longest_step: The longest step that follows the changes closely enough.
    """

    def __init__(
        self,
        operator: Action,
        stepper: Stepper,
        rates: OperatorRates,
        request: Request,
        step_rules: Callable[[], StepRules],
    ) -> None:
        """Prepare to watch `operator`. `step_rules` gives the rules for a controller that starts at that moment."""
        self._operator = operator
        self._stepper = stepper
        self._rates = rates
        self._request = request
        self._step_rules = step_rules
        self._is_watching = operator.is_live and request.has_callback and request.duration > 0
        self.longest_step = request.duration / FEWEST_STEPS if self._is_watching else math.inf
        self._has_just_changed = False
        self._change_since_rates = 0.0
        # These have an entry for each component. The errors shrink with a solution that decays.
        self._norms = np.zeros(operator.inputs)  # of u at the last step; in a second-order system, the largest so far
        self._speeds = np.zeros(operator.inputs)  # the largest norm of u_t
        self._jump_errors = np.zeros(operator.inputs)  # of changes that stand alone
        self._summed_errors = np.zeros(operator.inputs)  # of changes in step after step
        self._lag_errors = np.zeros(operator.inputs)  # a second bound on those: the solution lags by under a step

    def around(self, callback: Callback) -> Callback:
        """Return the function that calls `callback`, and takes account of what it changes."""
        return partial(self._call, callback) if self._is_watching else callback

    @cached_property
    def _vectors(self) -> list[Vector]:
        """A copy of u, and the operator's results for it before and after the callback."""
        return [self._stepper.system.layout.new_vector() for _ in range(3)]

    @cached_property
    def _subtract(self) -> Callable[[], None]:
        """The launch that replaces the result after the callback with its change."""
        _, before, after = self._vectors
        return self._stepper.system.layout.combination([after], [after, before], [1, -1])

    def _call(self, callback: Callback, run: Evolution) -> None:
        stepper = self._stepper
        system = stepper.system
        u, before, after = self._vectors
        system.layout.copy(u, stepper.state[0])
        system.set_time(run.elapsed)
        with system.operator.held():
            system.operator.enqueue(u, before)
        if not stepper.has_exact_velocity:
            run.live.publish()  # a leapfrog finds u_t with the operator that it stepped with
        revision = stepper.space.revision
        callback(run)
        self._operator.forget_calls()
        if stepper.space.revision != revision:  # the vectors are lost
            return

        system.set_time(run.elapsed)
        with system.operator.held():
            system.operator.enqueue(u, after)
        self._subtract()
        changes = np.nan_to_num(stepper.norms(after), posinf=0)
        has_changed = bool(changes.any())
        if has_changed and not stepper.has_exact_velocity:
            run.live.load(run.live.publish())
        if run.elapsed < run.duration and (has_changed or self._jump_errors.any() or self._summed_errors.any()):
            forces = np.array(stepper.norms(before))
            self._follow_sizes(np.array(stepper.norms(u)), forces)
            if has_changed:
                self._add_errors(run, changes)
                self._renew_rates(
                    run, max(change / (force + change) for change, force in zip(changes, forces) if change)
                )
        if not has_changed:
            self.longest_step = min(2 * self.longest_step, run.duration / FEWEST_STEPS)
        self._has_just_changed = has_changed

    def _follow_sizes(self, norms: np.ndarray, forces: np.ndarray) -> None:
        """Take note of the `norms` of u and of the operator's result, the `forces`."""
        stepper = self._stepper
        if stepper.order == 2:
            self._norms = np.maximum(self._norms, norms)
            self._speeds = np.maximum(self._speeds, stepper.norms(stepper.state[1]))
            return
        decay = np.minimum(np.divide(norms, self._norms, out=np.ones_like(norms), where=self._norms > 0), 1)
        for values in (self._speeds, self._jump_errors, self._summed_errors, self._lag_errors):
            values *= decay
        self._norms = norms
        self._speeds = np.maximum(self._speeds, forces)

    def _add_errors(self, run: Evolution, changes: np.ndarray) -> None:
        """Add the error of the last step, after which the operator's result has changed by these norms."""
        errors = run.dt * changes / 2
        if self._stepper.order == 2:
            # That error is in u_t, and acts on u for about a radian.
            speeds = np.maximum(self._speeds, np.sqrt(changes * self._norms))
            errors *= np.minimum(self._norms, run.duration * speeds) / np.where(speeds, speeds, 1)
        if not self._has_just_changed:
            if self._request.dt is None:  # otherwise the user has put the jump at the end of a step
                self._jump_errors += errors
            return
        self._summed_errors += errors
        self._lag_errors = np.maximum(self._lag_errors, run.dt * self._speeds)

        # Both bounds on the whole run's error are proportional to the step.
        errors_per_step_length = np.minimum(errors * run.duration / run.dt**2, self._speeds)
        longest = run.duration / FEWEST_STEPS
        for estimate, norm, slope in zip(run.estimates, self._norms, errors_per_step_length):
            size = max(estimate.size(estimate.findings), min(estimate.findings.moved, norm))
            if slope:
                longest = min(longest, estimate.target.of(size) / (MARGIN * slope))
        self.longest_step = max(longest, run.duration / MOST_STEPS)

    def _renew_rates(self, run: Evolution, relative_change: float) -> None:
        """Find the operator's rates anew if its changes add up to enough, or if no step would be rejected."""
        is_controlled = run.controller.rules.is_controlled
        self._change_since_rates += relative_change
        is_notable = self._change_since_rates > NOTABLE_CHANGE
        if is_notable or not is_controlled:
            self._rates.forget()
        if is_notable:
            self._change_since_rates = 0.0
            if not is_controlled:
                run.restart_control(self._step_rules())

    def error(self, component: int) -> tuple[float, str]:
        """Return the error that the changes have made in a `component`, and what to tell the user about it."""
        errors = self._jump_errors + np.minimum(self._summed_errors, self._lag_errors)
        return float(errors[component]), (
            "It comes from a value that the callback changes, which is held during each step. Write that value as a "
            "function of the time in the operator, end one run at each jump and continue with t0, or give a smaller dt."
        )
