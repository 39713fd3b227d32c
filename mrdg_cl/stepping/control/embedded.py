"""Step-size control by an embedded Runge-Kutta pair, for systems whose frequencies are not known beforehand.

Errors add up over the run in proportion to the solution's total phase, which is its angular frequency times the run's
duration. So a step is allowed only the tolerance divided by that phase in radians. docs/method.md describes the control
under "The steps' error".
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from ...device.launch import Ref, Vector
from ...errors import InstabilityError
from ...grid.keys import Levels
from ..estimate import FADING, ErrorEstimate
from ..steppers.runge_kutta import RungeKutta
from ..steppers.stepper import Stepper
from ..steppers.tableaus import ACCURACY
from .controller import StepController, StepRules

# Lengths of steps, as shares of the run.
FIRST_STEP = 7.3e-4  # no round number, which a period might divide
SHORTEST_STEP = 1e-13
CRAWLING_STEP = 1e3 * SHORTEST_STEP
LONGEST_CRAWL = 200  # more attempts in a row below that length are a blow-up; it takes far fewer to cross a jump

# What a step is allowed.
TOLERANCE_MARGIN = 3.0  # the steps aim this many times below the tolerance
# The embedded result magnifies the mesh's own noise, and shorter steps would only preserve that. So the error may
# be this many times what the mesh lacks. Noise that grows still passes it, and brings the step down.
NOISE_FACTOR = 3.0
NOISE_RADIANS = 3  # the noise turns through about this angle in the longest stable step
ROUND_OFF_FACTOR = 30  # the round-off in an embedded error, as a multiple of that in u
SMALLEST_SIZE = 1e-6  # of u's norm: the least that counts as the solution's size, however little u has moved
# A rate that has only just come about may not last, as in a blow-up. So the run's radians are taken to be at most
# RADIANS_GROWTH times the sum of FIRST_RADIANS and those so far.
RADIANS_GROWTH = 10
FIRST_RADIANS = 5
TRUE_ERROR_SHARE = 0.2  # a step's true error over its embedded one, for each radian

# How the next step follows from the ratio of a step's error to what it was allowed.
SMALLEST_RATIO = 1e-10
REJECTED_SAFETY = 0.8
SMALLEST_FACTOR = 0.1
ACCEPTED_SAFETY = 0.9
LARGEST_FACTOR = 3.0
# With the last ratio in it (PI control), the step settles on a stability limit and does not hop across it.
PRESENT_EXPONENT = -0.7
LAST_EXPONENT = 0.3
SMALLEST_LAST_RATIO = 1e-2


@dataclass
class _Memory:
    """What the controller carries from step to step, for one component. Checkpoints store these fields by name."""

    dt: float  # the length proposed for the next step
    ratio: float = 1.0  # the last step's error over what it was allowed
    size: float = 0.0  # the largest recent norm of u
    rate: float = 0.0  # the largest recent norm of u'
    travelled: float = 0.0  # how far u has moved since the error estimate's last sample
    looked_at: float = 0.0  # the time of that sample
    lag: float = 0.0  # the errors so far, as a shift in time
    error: float = 0.0  # the error that this shift makes in the present solution, relative to its size
    crawled: int = 0  # the attempts in a row that were close to the shortest step
    radians: float = 0.0  # the angle through which the solution has turned


class _Scales(NamedTuple):
    """The quantities against which one step's error is judged."""

    size: float  # the solution's norm, without any offset
    omega: float  # the solution's angular frequency
    noise: float  # the embedded error that the mesh's noise and round-off account for
    radians: float  # the angle through which the solution is expected to turn in the whole run
    allowed: float  # the absolute error that all steps together may make


class StepError(NamedTuple):
    """The embedded error of an accepted step."""

    vectors: list[Vector]  # one for each vector of the state, valid until the next step
    sizes: list[float]  # of the components, without any offset
    omega: float  # the highest angular frequency of a component


class ControlledSteps(StepController):
    """A controller that sizes each step by its embedded error estimate.

    Each component of a system is judged on its own scale. If `StepRules.limits_error` is false, the controller only
    adds the errors up.

    Attributes:
        last_error: The embedded error of the last step.
    """

    last_error: StepError

    def __init__(self, stepper: Stepper, estimates: Sequence[ErrorEstimate], rules: StepRules) -> None:
        super().__init__(rules)
        assert isinstance(stepper, RungeKutta), "only Runge-Kutta steppers have an embedded result"
        self._stepper = stepper
        self._estimates = estimates
        self._t_end = estimates[0].t_end
        self._shortest_step = SHORTEST_STEP * self._t_end
        self._breakpoints = sorted(rules.breakpoints) if rules.limits_error else []
        self._order, self._constant = ACCURACY[stepper.name]
        self._machine_epsilon = float(np.finfo(stepper.space.dtype).eps)
        # A rejected step must not count towards the loads' work, so the total before each attempt is kept.
        self._saved_work = Ref(stepper.system.runtime.upload(np.zeros(stepper.system.work.count)))
        first_step = FIRST_STEP * self._t_end if rules.limits_error else self._t_end
        self._memories = [_Memory(dt=first_step) for _ in estimates]

    @property
    def advice(self) -> str:
        if self.rules.limits_error:
            return "The equation magnifies the steps' errors, as it does near a blow-up. Compare with a smaller rtol."
        return super().advice

    def next_step(self, levels: Levels) -> float:
        return min(self.longest_step(levels), self._memories[0].dt)

    def next_stop(self, t: float, stop: float) -> float:
        index = bisect_right(self._breakpoints, t + self._shortest_step)
        if index < len(self._breakpoints) and self._breakpoints[index] < stop - self._shortest_step:
            return self._breakpoints[index]
        return stop

    def time_error(self, t: float, steps: int, component: int) -> float:
        return self._memories[component].error

    def attempt(self, t: float, dt: float, first_is_known: bool) -> bool:
        stepper = self._stepper
        system = stepper.system
        stable_step = self.longest_step(stepper.space.levels)
        system.runtime.copy(self._saved_work, system.work.partials, system.work.count)
        stepper.attempt(t, dt)
        all_scales = self._measure(t, dt)
        error_vectors = stepper.errors(t, dt)
        error_norms = [stepper.norms(vector) for vector in error_vectors]
        ratios = [_error_ratio(errors, scales, stable_step) for errors, scales in zip(zip(*error_norms), all_scales)]

        # Even the shortest step may be too inaccurate, as at a jump. It passes unless its error is infinite.
        worst = max(ratios)
        if self.rules.limits_error and worst > 1 and (dt > self._shortest_step or worst == math.inf):
            factor = max(REJECTED_SAFETY * worst ** (-1 / self._order), SMALLEST_FACTOR)
            system.runtime.copy(system.work.partials, self._saved_work, system.work.count)
            self._propose(t, dt * factor)
            return False

        stepper.finish(dt)
        self.last_error = StepError(
            error_vectors, [scales.size for scales in all_scales], max(scales.omega for scales in all_scales)
        )
        next_dt = math.inf
        for memory, scales, error, ratio in zip(self._memories, all_scales, error_norms[0], ratios):
            memory.lag += TRUE_ERROR_SHARE * dt * max(error - scales.noise, 0.0) / (scales.size or 1.0)
            memory.radians += scales.omega * dt
            memory.error = memory.lag * scales.omega
            if self.rules.limits_error:
                next_dt = min(next_dt, self._step_after_accepted(memory, dt, ratio, scales))
                memory.ratio = max(ratio, SMALLEST_LAST_RATIO)
        if self.rules.limits_error:
            self._propose(t, next_dt)
        return True

    def _measure(self, t: float, dt: float) -> list[_Scales]:
        """Return the scales against which each component of the attempted step from `t` is judged."""
        stepper = self._stepper
        norms = stepper.norms(stepper.state[0])
        rates = stepper.norms(stepper.residuals[0] if stepper.order == 1 else stepper.state[1])
        if not math.isfinite(sum(norms) + sum(rates)):
            raise InstabilityError(
                f"The solution or its rate is no longer finite at t = {stepper.system.t0 + t:.6g}. "
                f"{self._advice_on_blow_up}"
            )
        round_off = self._machine_epsilon * max(*norms, dt * max(rates))
        return [self._scales(index, dt, norm, rate, round_off) for index, (norm, rate) in enumerate(zip(norms, rates))]

    def _scales(self, component: int, dt: float, norm: float, rate: float, round_off: float) -> _Scales:
        """Return a component's scales for a step of `dt`, and remember the `norm` of its u and the `rate` of that.

        `round_off` is that of the largest component.
        """
        memory = self._memories[component]
        estimate = self._estimates[component]
        findings = estimate.findings
        is_first_order = self._stepper.order == 1
        if memory.looked_at != findings.t:
            memory.looked_at = findings.t
            memory.travelled = 0.0
        memory.travelled += rate * min(dt, memory.dt)
        fade = math.exp(-FADING * dt / self._t_end)
        if is_first_order:
            memory.size = max(norm, memory.size * fade)
            memory.rate = rate
        else:
            # The norms of a wave's u and u' pass through zero in turn, so both have to be remembered.
            memory.size = max(norm, memory.size, findings.size)
            memory.rate = max(rate, memory.rate * fade)

        # An offset does not count, since the solution has not come that far.
        size_without_offset = min(memory.size, findings.moved + memory.travelled)
        size = max(size_without_offset, SMALLEST_SIZE * norm, estimate.model.expected_size, estimate.model.fed_size())
        size = size or max(rate * dt, round_off)  # for what has been zero so far
        omega = max(memory.rate / (size or 1.0), 1 / self._t_end)
        noise = NOISE_FACTOR * findings.tail.norm + ROUND_OFF_FACTOR * self._machine_epsilon * norm
        radians = min(omega * self._t_end, RADIANS_GROWTH * (memory.radians + FIRST_RADIANS))
        allowed = max(estimate.target.of(size) / self.rules.amplification(), noise / NOISE_FACTOR) / TOLERANCE_MARGIN
        return _Scales(size, omega, noise, radians, allowed)

    def _step_after_accepted(self, memory: _Memory, dt: float, ratio: float, scales: _Scales) -> float:
        """Return the length of the step that follows an accepted one of length `dt`.

        `ratio` is the accepted step's error divided by the error that it was allowed.
        """
        headroom = ratio**PRESENT_EXPONENT * memory.ratio**LAST_EXPONENT
        factor = min(ACCEPTED_SAFETY * headroom ** (1 / self._order), LARGEST_FACTOR)
        next_dt = factor * dt
        if factor >= 1:
            next_dt = max(next_dt, memory.dt)  # a step that was cut short says nothing against the last proposal
        if scales.size:
            # Noise cannot hide the solution's own rate, whose phase error limits the angle of a step.
            angle = (scales.allowed / scales.size / (self._constant * scales.radians)) ** (1 / self._order)
            next_dt = min(next_dt, angle / scales.omega)
        return next_dt

    def _propose(self, t: float, dt: float) -> None:
        """Make `dt` the next step's length, and raise an InstabilityError if the steps have shrunk for good."""
        for memory in self._memories:
            memory.dt = max(dt, self._shortest_step)
        t += self._stepper.system.t0
        if dt < CRAWLING_STEP * self._t_end:
            self._memories[0].crawled += 1
        else:
            self._memories[0].crawled = 0
        if self._memories[0].crawled > LONGEST_CRAWL:
            raise InstabilityError(
                f"The solution blows up: it is no longer finite just after t = {t:.6g}, where its norm is "
                f"{max(memory.size for memory in self._memories):.3g} and the steps have shrunk to nothing. "
                f"{self._advice_on_blow_up} If the blow-up is real, end the run before it."
            )

    @property
    def _advice_on_blow_up(self) -> str:
        """What to tell a user whose solution is no longer finite."""
        advice = "Check the signs in the equation, and that its source stays finite."
        if not self.rules.limits_error:
            advice += " Or lower dt."
        return advice

    def progress(self) -> dict[str, Any]:
        (memory,) = self._memories  # only the wave equation has checkpoints
        return asdict(memory)

    def restore(self, progress: dict[str, Any]) -> None:
        self._memories = [_Memory(**progress)]


def _error_ratio(errors: Sequence[float], scales: _Scales, stable_step: float) -> float:
    """Return the largest ratio of a step's embedded `errors`, in u and in any w, to what the step is allowed."""
    if not math.isfinite(sum(errors)):
        return math.inf
    limit_in_u = max(scales.allowed / scales.radians, scales.noise)
    limit_in_w = max(scales.allowed * scales.omega / scales.radians, scales.noise * NOISE_RADIANS / stable_step)
    ratio = SMALLEST_RATIO
    for error, limit in zip(errors, (limit_in_u, limit_in_w)):
        if limit:
            ratio = max(error / limit, ratio)
        elif error:
            return math.inf
    return ratio
