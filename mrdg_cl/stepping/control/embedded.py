"""Steps that are sized by their embedded error, for systems whose rates cannot be known beforehand."""

import math
from bisect import bisect_right
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...device.launch import Ref
from ...errors import InstabilityError
from ...grid.keys import Levels
from ..estimate import FADING, ErrorEstimate
from ..steppers.runge_kutta import RungeKutta
from ..steppers.stepper import Stepper
from ..steppers.tableaus import ACCURACY
from .controller import StepController, StepRules

FIRST_STEP, SHORTEST_STEP = 7.3e-4, 1e-13  # of the run; no round number, which a period might divide
LONGEST_CRAWL = 200  # it takes far fewer to cross a jump
MARGIN = 3.0  # on the tolerance
# The embedded result magnifies the mesh's own noise, and shorter steps would only preserve that. So the error may
# be this many times what the mesh lacks. Noise that grows still passes it, and brings the step down.
NOISE = 3.0
STEP_TO_TRUTH = 0.2  # a step's true error over its embedded one, for each radian


@dataclass
class _Memory:
    dt: float  # for the next step
    ratio: float = 1.0  # of the last step's error to what it was allowed
    size: float = 0.0  # of u, and of its rate: the largest of late
    rate: float = 0.0
    travelled: float = 0.0  # by u, since the estimate's last look
    looked_at: float = 0.0
    lag: float = 0.0  # the errors so far, as a shift in time
    error: float = 0.0  # what that makes of the present solution, relative to its size
    crawled: int = 0  # attempts in a row that were close to the shortest
    radians: float = 0.0  # that the solution has turned through


class ControlledSteps(StepController):
    """Sizes each step by its embedded error. If the rules do not limit the error, it only adds the errors up."""

    def __init__(self, stepper: Stepper, estimate: ErrorEstimate, rules: StepRules) -> None:
        super().__init__(rules)
        assert isinstance(stepper, RungeKutta), "only Runge-Kutta steppers have an embedded result"
        is_free = rules.limits_error
        self._stepper, self._estimate, self._t_end, self.is_free = stepper, estimate, estimate.t_end, is_free
        self._edges = sorted(rules.breakpoints) if is_free else []
        self._order, self._constant = ACCURACY[stepper.name]
        self._round_off = float(np.finfo(stepper.space.dtype).eps)
        self._work = Ref(stepper.system.runtime.upload(np.zeros(stepper.system.work.count)))
        self.memory = _Memory((FIRST_STEP if is_free else 1) * self._t_end)

    @property
    def advice(self) -> str:
        if self.is_free:
            return "The equation magnifies the steps' errors, as it does near a blow-up. Compare with a smaller rtol."
        return super().advice

    def next_step(self, levels: Levels) -> float:
        return min(self.longest_step(levels), self.memory.dt)

    def time_error(self, t: float, steps: int) -> float:
        return self.memory.error

    def next_stop(self, t: float, stop: float) -> float:
        close = SHORTEST_STEP * self._t_end
        index = bisect_right(self._edges, t + close)
        return self._edges[index] if index < len(self._edges) and self._edges[index] < stop - close else stop

    def attempt(self, t: float, dt: float, first_is_known: bool) -> bool:
        stable = self.longest_step(self._stepper.space.levels)
        stepper, memory, system = self._stepper, self.memory, self._stepper.system
        system.runtime.copy(self._work, system.work.partials, system.work.count)
        stepper.attempt(t, dt)
        size, omega, noise = self._scales(t, dt)
        # The errors of all radians add up. A rate that has only just come about may not last, as in a blow-up.
        errors, radians = stepper.errors(t, dt), min(omega * self._t_end, 10 * (memory.radians + 5))
        allowed = max(self._estimate.target.of(size), noise / NOISE) / MARGIN
        limits = [max(allowed / radians, noise), max(allowed * omega / radians, noise * 3 / stable)]
        ratio = max(error / limit if limit else math.inf if error else 0.0 for error, limit in zip(errors, limits))
        ratio = max(ratio, 1e-10) if math.isfinite(sum(errors)) else math.inf
        shortest = SHORTEST_STEP * self._t_end
        if self.is_free and ratio > 1 and (dt > shortest or ratio == math.inf):
            memory.dt = max(dt * max(0.8 * ratio ** (-1 / self._order), 0.1), shortest)
            system.runtime.copy(system.work.partials, self._work, system.work.count)
            self._check_progress(t)
            return False
        stepper.finish(dt)
        memory.lag += STEP_TO_TRUTH * dt * max(errors[0] - noise, 0.0) / (size or 1.0)
        memory.radians += omega * dt
        memory.error = memory.lag * omega
        if self.is_free:
            # With the last ratio in it, the step settles on a stability limit and does not hop across it.
            factor = min(0.9 * (ratio**-0.7 * memory.ratio**0.3) ** (1 / self._order), 3.0)
            # Noise cannot hide the solution's own rate.
            angle = (allowed / (size or 1.0) / (self._constant * radians)) ** (1 / self._order) if size else math.inf
            longest = memory.dt if factor >= 1 else 0.0  # a step that was cut short says nothing against the last
            memory.dt, memory.ratio = max(min(max(factor * dt, longest), angle / omega), shortest), max(ratio, 1e-2)
            self._check_progress(t)
        return True

    def _scales(self, t: float, dt: float) -> tuple[float, float, float]:
        """The solution's size and its angular frequency, and the error that noise accounts for."""
        stepper, memory, estimate = self._stepper, self.memory, self._estimate
        found, fade = estimate.found, math.exp(-FADING * dt / self._t_end)
        norm, is_first_order = stepper.norm(stepper.state[0]), len(stepper.state) == 1
        rate = stepper.norm(stepper.residuals[0] if is_first_order else stepper.state[1])
        if not math.isfinite(norm + rate):
            raise InstabilityError(
                f"The solution or its rate is no longer finite at t = {t:.6g}. {self._advice_on_blow_up}"
            )
        if memory.looked_at != found.t:
            memory.looked_at, memory.travelled = found.t, 0.0
        memory.travelled += rate * min(dt, memory.dt)
        memory.size = max(norm, memory.size * fade if is_first_order else max(memory.size, found.size))
        memory.rate = max(rate, memory.rate * (0 if is_first_order else fade))
        # An offset does not count, since the solution has not come that far.
        size = max(min(memory.size, found.moved + memory.travelled), 1e-6 * norm, estimate.model.expected_size)
        noise = NOISE * found.tail.norm + 30 * self._round_off * norm
        return size, max(memory.rate / (size or 1.0), 1 / self._t_end), noise

    @property
    def _advice_on_blow_up(self) -> str:
        return "Check the signs in the equation, and that its source stays finite." + " Or lower dt." * (
            not self.is_free
        )

    def _check_progress(self, t: float) -> None:
        memory = self.memory
        memory.crawled = memory.crawled + 1 if memory.dt < 1e3 * SHORTEST_STEP * self._t_end else 0
        if memory.crawled > LONGEST_CRAWL:
            raise InstabilityError(
                f"The solution blows up: it is no longer finite just after t = {t:.6g}, where its norm is "
                f"{self.memory.size:.3g} and the steps have shrunk to nothing. {self._advice_on_blow_up} "
                "If the blow-up is real, end the run before it."
            )

    def progress(self) -> dict[str, Any]:
        return asdict(self.memory)

    def restore(self, progress: dict[str, Any]) -> None:
        self.memory = _Memory(**progress)
