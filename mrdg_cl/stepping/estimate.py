"""A run's estimate of its own error, from the solution at a few times. docs/method.md explains the parts.

`ErrorEstimate.sample` turns the solution's coefficients into findings, and `ErrorEstimate.judge` turns those into a
relative error, with a warning if that is too large.
"""

import math
from bisect import bisect
from dataclasses import asdict
from typing import Any

import numpy as np

from ..errors import ResolutionWarning, warn
from ..space.on_mesh.space import MeshSpace
from ..space.space import Space
from .error_model import ErrorModel
from .examiners.cells import CellExaminer
from .examiners.examiner import Examiner, Reading, norm
from .examiners.wavelets import WaveletExaminer
from .findings import Findings, LocalFindings, Tail
from .local_estimate import LocalEstimate
from .steppers.stepper import Stepper
from .systems.system import System

WARN_ABOVE = 2.5  # times the tolerance; the estimate is good to about three, so ten times is not passed in silence
SAMPLE_FRACTIONS = (1 / 16, 1 / 4, 1 / 2, 3 / 4)  # of the run
FEWEST_STEPS = 128  # between two samples
FEWEST_STEPS_ON_MESH = 32  # where a sample costs less
FADING = 14.0  # a first-order system is judged by its present size, but that may fall by only e^14 over a run
DROPPED_SHARE = 0.4  # of an adaptive grid's relative tolerance: what the elements that it drops add up to
MEAN_WEIGHT = 0.01  # with which a mean that moves counts in the size. It is no wave, but may be all there is
# A wave counts only above these multiples of the whole solution's round-off, at t = 0 and after steps.
INITIAL_NOISE = 30
LATER_NOISE = 1e3
# A component that ends above this many times the error that the others feed it is no mere noise. It is then judged
# against at most MOST_FED_RATIO times its own size.
FED_NOISE = 30
MOST_FED_RATIO = 3
NEGLIGIBLE_TAIL = 1e-15  # of the solution's size: a smaller tail causes no drift
SMALLEST_RATIO = 1e-9  # stands in for a ratio of zero between levels
NEARLY_ONE = 0.99  # above this, formulas that would divide zero by zero at 1 give way to their limits
SMALLEST_RATE_SHARE = 1e-4  # of the larger of two rates: the least that the other counts as in their mean

INTERFACE_ORDER = 2.0  # with which the error of an interface inside cells falls
INTERFACE_CAUSE = "Most of it arises where the medium changes sharply inside cells."
ROUND_OFF_ADVICE = "It is round-off: use dtype = 'float64', take out any large offset, or loosen the tolerance."
ECHO_ADVICE = "It is the echo of a 'pml' side. Give that a thicker layer, or take a higher degree."


class ErrorEstimate:
    """A run's estimate of one component's error, from the coefficients at fixed fractions of the run.

    Attributes:
        findings: What the samples of the solution have shown, up to the last sample that the run has kept.
        has_warned: Whether the user has been warned of too large an error, which happens only once in a run.
    """

    def __init__(self, stepper: Stepper, t_end: float, model: ErrorModel, component: int = 0) -> None:
        """Examine the initial state, which the `stepper` must still hold as wavelet coefficients."""
        space = stepper.space
        self.space = space
        self.t_end = t_end
        self.model = model
        self.target = model.target
        self.has_warned = model.has_warned
        self._is_first_order = stepper.order == 1
        self._sample_times = sorted({*model.sample_times, *(fraction * t_end for fraction in SAMPLE_FRACTIONS)})

        self._stepper = stepper
        self._subject = f" That is in component {component}." if stepper.system.layout.components > 1 else ""
        self._examiner = _examiner_for(stepper.system, component)
        self._local = None if model.medium is None else LocalEstimate(model, stepper.system.scale)
        self._fewest_steps = FEWEST_STEPS_ON_MESH if isinstance(space, MeshSpace) else FEWEST_STEPS
        if model.wave_size is not None:
            self._examiner.keep_background(stepper.state[0])
        if model.has_initial_u:
            reading = self._examiner.read(stepper.state[0], model.counted_elements(space, 0.0))
        else:
            reading = Reading.of_zero(space.dimension)

        # The constant's coefficient at t = 0, and its rate.
        self._mean = reading.mean
        self._mean_rate = 0 * reading.mean
        swing = 0.0
        if model.has_initial_v and not self._is_first_order and t_end:
            self._mean_rate, swing = self._examiner.swing(stepper.state[1], model.wave_speed, 1 / t_end)

        self._unresolved = 0.0  # the size of the part of the initial data that the grid has no elements for
        self.findings = Findings(size=model.wave_size or 0.0, moved=model.wave_size or 0.0)
        self.findings = self._extended(0.0, 0, reading)
        if swing:
            self.findings.size = self.findings.moved = max(self.findings.size, swing)
        self._unresolved = model.unresolved_u + model.unresolved_velocity_share * swing / 2

    def is_due(self, t: float, steps: int) -> bool:
        """Return whether to sample the solution at `t`. A run of few steps is sampled only in its middle."""
        is_too_soon = steps - self.findings.steps < self._fewest_steps
        is_first_past_middle = self.findings.t == 0 and t >= self.t_end / 2
        if is_too_soon and not is_first_past_middle:
            return False
        return bisect(self._sample_times, self.findings.t) < bisect(self._sample_times, t)

    def sample(self, t: float, steps: int) -> Findings:
        """Return the findings so far, extended by what the stepper's state shows at the time `t`.

        The attribute `findings` is not changed.
        """
        layout = self._stepper.system.layout
        coefficients = self._stepper.displacement()
        if layout.needs_transform:
            scratch = self._stepper.residuals[0]
            layout.to_wavelets(coefficients, scratch)
            coefficients = scratch
        reading = self._examiner.read(coefficients, self.model.counted_elements(self.space, t))
        findings = self._extended(t, steps, reading)
        findings.local = self.findings.local
        if self._local is not None and findings.tails[-1].size:
            elapsed = t - self.findings.t
            findings.local = self._local.extended(findings.local, self.space, coefficients, reading, t, elapsed)
        return findings

    def _extended(self, t: float, steps: int, reading: Reading) -> Findings:
        """Return the findings so far, extended by the `reading` at the time `t`."""
        space = self.space
        previous = self.findings
        size = reading.size
        whole = reading.whole
        noise = (LATER_NOISE if t else INITIAL_NOISE) * np.finfo(space.dtype).eps * whole
        if not size > noise:
            size *= 0.0  # a size that is not finite stays so

        fade = 1.0
        if self._is_first_order and t:
            fade = math.exp(-FADING * (t - previous.t) / self.t_end)
        mean_departure = reading.mean - self._mean - t * self._mean_rate
        mean_departure *= abs(mean_departure) > noise
        findings = Findings(
            t=t,
            steps=steps,
            size=max(size, fade * previous.size),
            moved=max(math.hypot(size, *mean_departure), previous.moved),
            whole=max(whole, fade * previous.whole),
        )
        self._add_drift(findings, size, reading)

        # A wave keeps its errors, whereas diffusion may smooth out rough data.
        if not self._is_first_order and self.model.wave_size is None:
            findings.tails += previous.tails
        findings.tails.append(_tail(size, reading))
        return findings

    def _add_drift(self, findings: Findings, wave_size: float, reading: Reading) -> None:
        """Set the accumulated error `drift`, and its rate of growth, in the new `findings`.

        `wave_size` is the present norm of u without its mean and background.
        """
        previous = self.findings
        missing = reading.missing
        if self.model.is_averaged:
            # Only what a smooth solution would lack counts here, and that falls by 2^-(k + 1) with each level.
            missing = missing * np.minimum(2.0**-self.space.size / np.maximum(reading.ratios, SMALLEST_RATIO), 1)
        unresolved = self._unresolved
        if self.model.is_open and findings.t and findings.size:
            unresolved *= wave_size / findings.size  # the waves that have left took their errors along
        size = max(findings.size, self.model.expected_size, MEAN_WEIGHT * findings.moved, self.model.fed_size())
        findings.drift_rate, decay_rate = self._drift_rates(missing, reading.widths, unresolved, size)

        # Integrate drift' = drift_rate - decay_rate drift from the last sample to this one.
        elapsed = findings.t - previous.t
        surviving = math.exp(-decay_rate * elapsed)
        duration = (1 - surviving) / decay_rate if surviving < NEARLY_ONE else elapsed
        earlier_rate = previous.drift_rate
        if self._is_first_order and previous.tails and self.model.smooths():
            # The error in a mode is what the mesh lacked of the solution, times what it lacks of that mode. As the
            # rough modes die out, the second factor falls with the solution's own relative tail.
            before = previous.tails[-1]
            if before.norm and wave_size:
                smoothing = min(norm(reading.missing) / wave_size * before.size / before.norm, 1.0)
                surviving *= smoothing
                earlier_rate *= smoothing
        mean_rate = _logarithmic_mean(earlier_rate, findings.drift_rate)
        findings.drift = surviving * previous.drift + duration * mean_rate

    def _drift_rates(
        self, missing: np.ndarray, widths: np.ndarray, unresolved: float, size: float
    ) -> tuple[float, float]:
        """Return how fast errors add up in a solution of this `size`, and the rate at which they decay.

        The error of an eigenvalue goes with the square of the unresolved part of its mode. `missing` has the norms of
        that part in cells of these `widths`. In a second-order system, it is scaled up to at least `unresolved`.
        """
        space = self.space
        if not size or norm(missing) < NEGLIGIBLE_TAIL * size:
            return 0.0, 0.0
        if self._is_first_order:
            radius, decay = self.model.first_order_rates()
            return min(radius / space.dimension * norm(missing) ** 2 / size, radius * size), max(decay, 0.0)

        # Find the radians per cell of a sine that lacks this much, and then its phase error (Ainsworth, 2004).
        k = space.degree
        missing = missing * max(unresolved / norm(missing), 1.0)
        projection_constant = math.factorial(k) / math.factorial(2 * k) / (2 * (2 * k + 1) * math.sqrt(2 * k + 3))
        phase_constant = 2 * (2 * k + 1) * (2 * k + 3)
        radians = (norm(missing) / size / projection_constant) ** (1 / (k + 1))
        squares_per_width = float(np.sum(missing**2 / widths))
        return phase_constant * self.model.wave_speed * squares_per_width / (radians * size), 0.0

    def size(self, findings: Findings) -> float:
        """Return the size to which errors are relative. A solution with no wave in it has only its mean to go by."""
        size = max(findings.size, MEAN_WEIGHT * min(findings.moved, findings.whole))
        if findings.t < self.t_end or not size:
            size = max(size, self.model.expected_size)
        fed_size = self.model.fed_size()
        if findings.t == self.t_end and size > FED_NOISE * self.target.of(fed_size):
            fed_size = min(fed_size, MOST_FED_RATIO * size)
        return max(size, fed_size) or findings.whole

    def mesh_error(self, findings: Findings) -> float:
        """Return the mesh's absolute error: the unresolved part of u, plus the error that has accumulated from it."""
        return max(findings.tail.norm, self._unresolved) + findings.drift

    def judge(
        self, findings: Findings, steps: int, time_error: float, time_advice: str, adaptive_tolerance: float
    ) -> float:
        """Return the estimated relative error, and warn if it is the first that is well above the tolerance.

        Args:
            findings: What the samples have shown.
            steps: The number of steps so far.
            time_error: The relative error that those steps have made.
            time_advice: What to tell the user if that is the largest part.
            adaptive_tolerance: The relative tolerance of an adaptive grid, or 0 for a fixed one.
        """
        model = self.model
        size = self.size(findings) or self._unresolved or 1.0
        tolerance = self.target.of(size) / size
        size_with_mean = max(size, min(findings.moved, findings.whole))
        mean_error = model.load_mean_error * findings.t / (self.t_end or 1.0) / size_with_mean
        tail_error = max(self.mesh_error(findings) / size + mean_error, model.unresolved_load_share)
        interface_error = findings.local.interface_error / size
        # Until the end, the receivers may have seen only the faint front of the waves.
        trace_error = findings.local.trace_error if findings.t == self.t_end else 0.0
        space_error = max(math.hypot(tail_error, interface_error), trace_error)
        round_off = float(np.finfo(self.space.dtype).eps) * findings.whole * (1 + steps**0.5) / size
        dropped = DROPPED_SHARE * min(adaptive_tolerance, tolerance)
        parts = [space_error, time_error, round_off, model.pml_echo]
        sampled_error = math.hypot(*parts, dropped)
        other_error, other_advice = max((source() for source in model.other_errors), default=(0.0, ""))
        error = min(max(sampled_error, other_error / size_with_mean), 1.0)

        if error > WARN_ABOVE * tolerance and not self.has_warned:
            self.has_warned = True
            space_advice = model.known_cause() or self._advice_on_mesh(
                findings, space_error / tolerance, interface_error > tail_error
            )
            advice_by_part = [space_advice, time_advice, ROUND_OFF_ADVICE, ECHO_ADVICE]
            advice = ROUND_OFF_ADVICE if round_off > tolerance else advice_by_part[int(np.argmax(parts))]
            if other_error / size_with_mean > WARN_ABOVE * sampled_error or sampled_error <= WARN_ABOVE * tolerance:
                advice = other_advice
            message = f"The relative error is estimated at {error:.2g}, against {self.target}.{self._subject} {advice}"
            warn(message, ResolutionWarning)
        return error

    def _advice_on_mesh(self, findings: Findings, excess: float, is_from_interfaces: bool) -> str:
        """Return advice for a user whose mesh errs by `excess` times the tolerance."""
        order = INTERFACE_ORDER if is_from_interfaces else None
        advice = self.model.advice_on_plan(excess) or self._examiner.advice(findings.tail, excess, order)
        return f"{INTERFACE_CAUSE} {advice}" if is_from_interfaces else advice

    def progress(self) -> dict[str, Any]:
        """Return what a checkpoint must store for later estimates to be the same."""
        return asdict(self.findings)

    def restore(self, progress: dict[str, Any]) -> None:
        """Restore the findings from the `progress` that a checkpoint stored."""
        self.findings = Findings(**progress)
        self.findings.tails = [Tail(*tail) for tail in progress["tails"]]
        self.findings.local = LocalFindings(*progress.get("local", ()))  # which earlier versions did not store


def _examiner_for(system: System, component: int) -> Examiner:
    """Return the examiner that suits the space of `system`."""
    space = system.space
    if isinstance(space, MeshSpace):
        return CellExaminer(space, system.scale)
    assert isinstance(space, Space)
    return WaveletExaminer(space, component)


def _tail(size: float, reading: Reading) -> Tail:
    """Return the `Tail`, or unresolved part, that the `reading` shows in a wave of this `size`."""
    missing = reading.missing
    ratio = np.sum(missing**2 * reading.ratios) / (norm(missing) ** 2 or 1.0)
    return Tail(size, np.linalg.norm(missing, axis=1).tolist(), reading.beyond_finest, float(ratio))


def _logarithmic_mean(first: float, last: float) -> float:
    """Return the mean of a rate that goes exponentially from `first` to `last`, and so may have set in only late."""
    low, high = sorted((first, last))
    share = max(low / high, SMALLEST_RATE_SHARE) if high else 1.0
    if share > NEARLY_ONE:
        return high
    return high * (share - 1) / math.log(share)
