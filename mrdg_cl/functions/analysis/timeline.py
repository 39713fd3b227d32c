"""When a function of the time acts, and how fast it changes, however short that is beside the whole run."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...basis.panels import NARROWEST, cell_rule, resolve
from ...errors import warn
from ..function import Function, Points, Ranges, sample_points
from ..tree import SOLUTION, TIME, apply, variable
from .marks import around_marks, joined
from .separable import scattered
from .switches import hints

FEWEST_SAMPLES = 1 << 14  # along the time
MOST_SAMPLES = 1 << 22  # along the time, at all probes together
VALUES_AT_ONCE = 1 << 18
STRETCHES = 16  # the run is cut into this many equal parts, so that a strong event cannot hide a weak one elsewhere
PANEL_TOLERANCE = 1e-7  # how closely the signal follows a polynomial between two edges, relative to its peak
NEGLIGIBLE = 1e-6  # a signal below this share of its peak counts as silent


def _point_sets(function: Function, ranges: Ranges, step: float) -> Iterator[Points]:
    """Yield sets of points that spread over every time `step`, and then points near the function's small features."""
    ranges = {key: ranges[key] for key in sorted(function.variables)}
    yield from scattered(ranges, step)
    near_marks = around_marks(function.node, ranges)
    if len(near_marks[min(ranges)]):
        yield near_marks


def warn_if_silent(function: Function, ranges: Ranges, step: float = math.inf) -> None:
    """Warn if a `function` with variables is zero at all samples in `ranges`, since they may have missed it."""
    ranges = {TIME: (0.0, 1.0), SOLUTION: (-10.0, 10.0), **ranges}
    if not function.variables or np.any(function.node.evaluate(sample_points(ranges, 64))):
        return
    if any(np.any(function.node.evaluate(points)) for points in _point_sets(function, ranges, step)):
        return
    when = f" up to t = {ranges[TIME][1]:g}" if TIME in function.variables else ""
    warn(
        f"{function.name} is zero wherever it was sampled{when}. If it is meant to be, give the number 0. Otherwise "
        "check where and when it acts; if it is very small, write it as an expression, whose structure is read."
    )


def counted_from(function: Function, t0: float) -> Function:
    """Return `function` on a clock that shows 0 at the time `t0`."""
    if not t0:
        return function
    return Function(function.node.substitute({TIME: apply("+", t0, variable(TIME))}), function.name)


def finite_part(function: Function) -> Function:
    """Return `function` with zero wherever it is not finite, as it may be at values of x and u that never occur."""
    return Function(apply(partial(np.nan_to_num, posinf=0, neginf=0), function.node), function.name)


class Excursion(NamedTuple):
    """How far a signal is from its first value in one direction, at ascending `times`."""

    times: np.ndarray
    shares: np.ndarray  # of the greatest distance
    remaining: np.ndarray  # the integral of those shares from each time to the end

    def after(self, t: float) -> int:
        """Return the index of the first of the times after `t`, or of the last."""
        return min(int(np.searchsorted(self.times, t)), len(self.times) - 1)


class Timeline:
    """The course of a function from the time 0 to `t_end`, as one signal.

    A function that depends on the coordinates too is followed at a few probes, where it is strongest or changes most
    suddenly. The signal is then a sum over the probes, with random weights that keep them from cancelling.

    Attributes:
        peak: The signal's largest magnitude.
        variation: The signal's range as a share of its peak, and at most 1.
    """

    def __init__(self, function: Function, ranges: Ranges, step: float, tolerance: float) -> None:
        """Follow `function` over `ranges`, which include the time.

        `step` is about the shortest that the run may take for stability. The run's relative `tolerance` says how
        closely jumps have to be located.
        """
        self._function = function
        self._step = step
        self.t_end = ranges[TIME][1]

        self._probes: Points = {}
        if function.variables - {TIME}:
            self._probes = self._find_probes(ranges)
        self._probe_times = self._probes.pop(TIME, np.zeros(0))  # when each probe stood out
        count = max(map(len, self._probes.values()), default=1)
        self._probe_weights = np.random.default_rng(0).uniform(0.5, 1.5, count) if count > 1 else np.ones(1)

        self._edges = np.array([0.0, 1.0])  # of the panels on which the signal is smooth, as fractions of the run
        if TIME in function.variables and self.t_end:
            self._edges = self._find_edges(1e-3 * tolerance)
        rule = cell_rule(0, self._edges, 5)
        self._times = self.t_end * rule.x.ravel()
        self._weights = rule.weights.ravel()
        self._values = self.signal(self._times)
        self.peak = float(abs(self._values).max())
        self.variation = min(float(np.ptp(self._values)) / (self.peak or 1.0), 1.0)
        self._mean_deviation = float(self._weights @ abs(self._values - self.mean))

    def signal(self, times: np.ndarray) -> np.ndarray:
        """Return the signal at `times`, an array of any shape."""
        batches = times.size * len(self._probe_weights) // VALUES_AT_ONCE + 1
        sums = []
        for batch in np.array_split(times.ravel(), batches):
            at_probes = self._function({**self._probes, TIME: batch[:, None]})
            sums.append((at_probes * self._probe_weights).sum(axis=1))
        return np.concatenate(sums).reshape(times.shape)

    def _best_of_each_stretch(self, times: np.ndarray, scores: np.ndarray) -> list[np.intp]:
        """Return the index of the highest of the non-negative `scores` in each stretch of the run that has `times`."""
        stretches = (times * (STRETCHES / (self.t_end or 1.0))).astype(int)
        return [np.where(stretches == stretch, scores, -1).argmax() for stretch in np.unique(stretches)]

    def _select_probes(self, points: Points) -> Points:
        """Select from `points`, in each stretch of the run, where the function is largest and where it bends most."""
        points = {TIME: np.zeros_like(next(iter(points.values())))} | points
        times = points[TIME]
        values = self._function(points)
        before = self._function({**points, TIME: np.clip(times - self._step, 0, self.t_end)})
        after = self._function({**points, TIME: np.clip(times + self._step, 0, self.t_end)})
        second_differences = (before - values) + (after - values)
        strongest = self._best_of_each_stretch(times, abs(values))
        most_sudden = self._best_of_each_stretch(times, abs(second_differences))
        return {key: x[strongest + most_sudden] for key, x in points.items()}

    def _find_probes(self, ranges: Ranges) -> Points:
        """Search `ranges` for the points at which to follow the function, each with the time at which it stands out."""
        candidates = [self._select_probes(points) for points in _point_sets(self._function, ranges, self._step)]
        return self._select_probes(joined(*candidates))

    def _find_edges(self, tolerance: float) -> np.ndarray:
        """Return the fractions of the run that bound panels on which the signal is smooth."""
        # An expression needs fewer samples, since its structure shows its short features.
        fewest = FEWEST_SAMPLES // 8 if self._function.is_expression else FEWEST_SAMPLES
        count = int(min(max(2 * self.t_end / self._step, fewest), MOST_SAMPLES // len(self._probe_weights)))
        in_features = hints(self._function.node, TIME, (0.0, self.t_end))
        fractions = np.concatenate([(np.arange(count) + 0.5) / count, in_features, self._probe_times / self.t_end])
        magnitudes = abs(self.signal(self.t_end * fractions))
        # A jump is closed in on until misplacing it changes the signal's integral by less than the tolerance.
        narrowest = max(tolerance * magnitudes.mean() / (magnitudes.max() or 1.0), 64 * NARROWEST)
        return resolve(lambda x: self.signal(self.t_end * x), fractions, PANEL_TOLERANCE, 1, narrowest)

    @property
    def edges(self) -> np.ndarray:
        """The times between which the signal is smooth and slow. Steps that stop at each of them pass over nothing."""
        return self.t_end * self._edges[1:-1]

    def excursions(self) -> list[Excursion]:
        """Return how the signal rises above its first value, and how it falls below that, if it does."""
        changes = self._values - self._values[0]
        found = []
        for away in (np.maximum(changes, 0), np.maximum(-changes, 0)):
            if away.max() > NEGLIGIBLE * self.peak:
                shares = away / away.max()
                remaining = self.t_end * np.cumsum((self._weights * shares)[::-1])[::-1]
                found.append(Excursion(self._times, shares, remaining))
        return found

    def missed_share(self, steps: int) -> float:
        """Return the error of Simpson's rule on so many equal steps, as a share of the integral of the magnitude.

        Only steps with an edge inside or at an end count, since the signal is smooth and slow on the others.
        """
        edges = self._edges[1:-1]
        if not len(edges) or not self.duration:
            return 0.0
        indices = np.unique(np.r_[np.floor(edges * steps), np.ceil(edges * steps) - 1])
        samples = self.signal(self.t_end * (indices[:, None] + [0, 0.5, 1]) / steps)
        rule = cell_rule(0, np.unique(np.r_[indices / steps, (indices + 1) / steps, edges]), 5)
        panel_integrals = (rule.weights * self.signal(self.t_end * rule.x)).sum(axis=1)
        owners = np.floor(rule.x.mean(axis=1) * steps)
        is_counted = np.isin(owners, indices)
        integrals = np.bincount(np.searchsorted(indices, owners[is_counted]), panel_integrals[is_counted], len(indices))
        error = abs(samples @ [1, 4, 1] / (6 * steps) - integrals).sum()
        return float(error * self.t_end / (self.duration * self.peak))

    @property
    def suits_equal_steps(self) -> bool:
        """Whether equal steps suit the signal, because it has no jump and no burst in a long silence."""
        return bool(np.diff(self._edges).min() * len(self._edges) > 1 / 8)

    @property
    def mean(self) -> float:
        """The signal's mean over the run."""
        return float(self._weights @ self._values)

    @property
    def duration(self) -> float:
        """The time for which the signal acts: the integral of its magnitude, divided by its peak."""
        return self.t_end * float(self._weights @ abs(self._values)) / (self.peak or 1.0)

    @property
    def push_duration(self) -> float:
        """Roughly the time for which the signal acts in one direction, before it reverses or ends."""
        if not self.frequency:
            return self.duration
        # A jump raises the frequency far more than it shortens the push.
        total_variation = float(abs(np.diff(self._values)).sum()) / self.peak
        return min(self.duration, max(1 / self.frequency, self.duration / total_variation / 2))

    @property
    def span(self) -> tuple[float, float]:
        """The times before and after which the signal is negligible."""
        significant = np.flatnonzero(abs(self._values) >= NEGLIGIBLE * self.peak)
        # The sample before sample i is entry i of the padded times, and the one after it is entry i + 2.
        padded_times = np.r_[0.0, self._times, self.t_end]
        return float(padded_times[significant[0]]), float(padded_times[significant[-1] + 2])

    @property
    def peak_time(self) -> float:
        """The time at which the signal has its largest magnitude."""
        return float(self._times[abs(self._values).argmax()])

    def moments(self) -> list[float]:
        """Return a few times that represent the signal: its peak in each stretch, and more where it acts most."""
        if not self.peak:
            return []
        if not self.variation:
            return [0.0]
        magnitudes = abs(self._values)
        peaks = self._best_of_each_stretch(self._times, magnitudes)
        chosen = [index for index in peaks if magnitudes[index] > NEGLIGIBLE * self.peak]
        # Each silent stretch gives its turn to a quantile of the signal's magnitude.
        spare = STRETCHES - len(chosen)
        quantiles = (np.arange(spare) + 0.5) / (spare or 1)
        cumulative = np.cumsum(self._weights * magnitudes)
        chosen += np.searchsorted(cumulative, quantiles * cumulative[-1]).tolist()
        return np.unique(self._times[chosen]).tolist()

    def relative_difference(self, dt: float, order: int) -> float:
        """Return the signal's mean difference of `order` over steps `dt`, relative to its mean deviation.

        For a sine, that is (omega dt)^order. Means of magnitudes, not of squares, keep one jump from counting for
        too much.
        """
        if self._is_constant:
            return 0.0
        spacing = min(dt, self.t_end / order)
        first = np.clip(self._times - order * spacing / 2, 0, self.t_end - order * spacing)
        values = self.signal(np.minimum(first[:, None] + spacing * np.arange(order + 1), self.t_end))
        mean_difference = float(self._weights @ abs(np.diff(values, order)[:, 0]))
        return mean_difference / self._mean_deviation * (dt / spacing) ** order

    @property
    def _is_constant(self) -> bool:
        """Whether the signal varies by no more than round-off."""
        return self._mean_deviation <= 1e-12 * self.peak

    @cached_property
    def frequency(self) -> float:
        """The angular frequency of a sine whose second differences are as large as the signal's."""
        if not self._is_constant and not self._probes and np.diff(self._edges).min() > 8 / FEWEST_SAMPLES:
            # Even samples suffice, and give exactly the steps with which the first edition's checkpoints were made.
            values = self.signal(np.linspace(0, self.t_end, FEWEST_SAMPLES))
            bending = abs(np.diff(values, 2)).sum() / abs(values - values.mean()).sum()
            return float(bending**0.5 * (FEWEST_SAMPLES - 1) / self.t_end)
        spacing = min(self.t_end / FEWEST_SAMPLES, self._step / 4)
        if not spacing:
            return 0.0
        return self.relative_difference(spacing, 2) ** 0.5 / spacing

    @property
    def rate(self) -> float:
        """The signal's angular frequency, capped by the ratio of its fourth differences to its second.

        `frequency` alone is too high if the run ends before the signal has turned.
        """
        if not self.frequency:
            return 0.0
        spacing = min(0.1 / self.frequency, self.t_end / 8)
        ratio = self.relative_difference(spacing, 4) / (self.relative_difference(spacing, 2) or 1.0)
        return min(self.frequency, 1.01 * ratio**0.5 / spacing)
