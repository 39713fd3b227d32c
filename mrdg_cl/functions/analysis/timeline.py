"""When a function of the time acts, and how fast it changes, however short that is beside the whole run."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...basis.panels import NARROWEST, cell_rule, resolve
from ...errors import warn
from ..function import Function, Ranges, sample_points
from ..tree import SOLUTION, TIME
from .marks import Points, around_marks, joined
from .separable import scattered
from .switches import hints

FEWEST_LOOKS, MOST_LOOKS = 1 << 14, 1 << 22  # values of the function, along the time
STRETCHES = 16  # of the run, each of which gives its loudest and its most sudden place
MOMENTS = 16
SMOOTH = 1e-7  # of its peak: how closely it follows a polynomial between two edges


def _samples(function: Function, ranges: Ranges, step: float) -> Iterator[Points]:
    ranges = {key: ranges[key] for key in sorted(function.variables)}
    yield from scattered(ranges, step)
    if len((near := around_marks(function.node, ranges))[min(ranges)]):
        yield near


def warn_if_silent(function: Function, ranges: Ranges, step: float = math.inf) -> None:
    """Nothing but zeros may mean that the samples missed it."""
    ranges = {TIME: (0.0, 1.0), SOLUTION: (-10.0, 10.0), **ranges}
    if not function.variables or np.any(function.node.evaluate(sample_points(ranges, 64))):
        return
    if any(np.any(function.node.evaluate(points)) for points in _samples(function, ranges, step)):
        return
    when = f" up to t = {ranges[TIME][1]:g}" * (TIME in function.variables)
    warn(
        f"{function.name} is zero wherever it was sampled{when}. If it is meant to be, give the number 0. Otherwise "
        "check where and when it acts; if it is very small, write it as an expression, whose structure is read."
    )


class Timeline:
    """A function of the coordinates too is followed at a few places, which add up to one signal."""

    def __init__(self, function: Function, ranges: Ranges, step: float, tolerance: float) -> None:
        """`ranges` has the time. `step` is about the shortest that the run may take for stability."""
        self._function, self.t_end, self._step = function, ranges[TIME][1], step
        self._places = self._find_places(ranges) if function.variables - {TIME} else {}
        self._seen = self._places.pop(TIME, np.zeros(0))  # the times at which the places stood out
        count = max(map(len, self._places.values()), default=1)
        self._shares = np.random.default_rng(0).uniform(0.5, 1.5, count) if count > 1 else np.ones(1)
        self._edges = (
            self._find_edges(1e-3 * tolerance) if TIME in function.variables and self.t_end else np.arange(2.0)
        )
        rule = cell_rule(0, self._edges, 5)
        self._times, self._weights = self.t_end * rule.x.ravel(), rule.weights.ravel()
        self._values = self.signal(self._times)
        self.peak = float(abs(self._values).max())
        self.variation = min(float(np.ptp(self._values)) / (self.peak or 1.0), 1.0)  # as a share of the peak
        self._spread = float(self._weights @ abs(self._values - self.mean))

    def signal(self, times: np.ndarray) -> np.ndarray:
        parts = np.array_split(times.ravel(), times.size * len(self._shares) // (1 << 18) + 1)
        values = [self._function({**self._places, TIME: part[:, None]}) for part in parts]
        return np.concatenate([(part * self._shares).sum(axis=1) for part in values]).reshape(times.shape)

    def _find_places(self, ranges: Ranges) -> Points:
        function = self._function

        def leaders(points: Points, scores: np.ndarray) -> Points:
            stretch = (points[TIME] * (STRETCHES / (self.t_end or 1.0))).astype(int)
            chosen = [np.where(stretch == own, scores, -1).argmax() for own in np.unique(stretch)]
            return {key: values[chosen] for key, values in points.items()}

        def both(points: Points) -> Points:
            points = {TIME: np.zeros_like(next(iter(points.values())))} | points
            here, shifted = (
                function(points),
                (np.clip(points[TIME] + dt, 0, self.t_end) for dt in (-self._step, self._step)),
            )
            bend = sum(function({**points, TIME: times}) - here for times in shifted)
            return joined(leaders(points, abs(here)), leaders(points, np.abs(bend)))

        best = [both(points) for points in _samples(function, ranges, self._step)]
        return both(joined(*best))

    def _find_edges(self, tolerance: float) -> np.ndarray:
        fewest = FEWEST_LOOKS // 8 if self._function.is_expression else FEWEST_LOOKS
        count = int(min(max(2 * self.t_end / self._step, fewest), MOST_LOOKS // len(self._shares)))
        known = hints(self._function.node, TIME, (0.0, self.t_end))
        looks = np.concatenate([(np.arange(count) + 0.5) / count, known, self._seen / self.t_end])
        loudness = abs(self.signal(self.t_end * looks))
        # A jump is closed in until what it can be misplaced by no longer counts.
        narrowest = max(tolerance * loudness.mean() / (loudness.max() or 1.0), 64 * NARROWEST)
        return resolve(lambda x: self.signal(self.t_end * x), looks, SMOOTH, 1, narrowest)

    @property
    def edges(self) -> np.ndarray:
        """Times between which it is smooth and slow. Steps that stop at each of them pass over nothing."""
        return self.t_end * self._edges[1:-1]

    @property
    def is_even(self) -> bool:
        """Equal steps suit it: it has no jump, and no burst in a long silence."""
        return bool(np.diff(self._edges).min() * len(self._edges) > 1 / 8)

    @property
    def mean(self) -> float:
        return float(self._weights @ self._values)

    @property
    def duration(self) -> float:
        """For how long it acts, if that were all at its peak."""
        return self.t_end * float(self._weights @ abs(self._values)) / (self.peak or 1.0)

    @property
    def lasting(self) -> float:
        """For how long it pushes one way."""
        if not self.frequency:
            return self.duration
        # A jump raises the frequency far more than it shortens the push.
        travel = float(abs(np.diff(self._values)).sum()) / self.peak
        return min(self.duration, max(1 / self.frequency, self.duration / travel / 2))

    @property
    def span(self) -> tuple[float, float]:
        """Outside it, it is quiet."""
        loud = np.flatnonzero(abs(self._values) >= 1e-6 * self.peak)
        times = np.r_[0.0, self._times, self.t_end]
        return float(times[loud[0]]), float(times[loud[-1] + 2])

    @property
    def loudest(self) -> float:
        return float(self._times[abs(self._values).argmax()])

    def moments(self) -> list[float]:
        """Times that are spread over all that it does, and the loudest of each stretch of the run."""
        if not self.variation:
            return [0.0] * bool(self.peak)
        loudness = abs(self._values)
        total = np.cumsum(self._weights * loudness)
        stretch = (self._times * (MOMENTS / self.t_end)).astype(int)
        chosen = [np.where(stretch == own, loudness, -1).argmax() for own in np.unique(stretch)]
        chosen = [index for index in chosen if loudness[index] > 1e-6 * self.peak]
        missing = MOMENTS - len(chosen)
        chosen += np.searchsorted(total, (np.arange(missing) + 0.5) / (missing or 1) * total[-1]).tolist()
        return np.unique(self._times[chosen]).tolist()

    def bending(self, dt: float, order: int) -> float:
        """Its differences over steps dt, beside its own size: (omega dt)^order for a sine.

        Sums of magnitudes, not of squares, keep one jump from counting for too much.
        """
        if self._spread <= 1e-12 * self.peak:
            return 0.0
        spacing = min(dt, self.t_end / order)
        first = np.clip(self._times - order * spacing / 2, 0, self.t_end - order * spacing)
        values = self.signal(np.minimum(first[:, None] + spacing * np.arange(order + 1), self.t_end))
        return float(self._weights @ abs(np.diff(values, order)[:, 0])) / self._spread * (dt / spacing) ** order

    @cached_property
    def frequency(self) -> float:
        """Angular, of a sine with the same bending."""
        if self._spread > 1e-12 * self.peak and not self._places and np.diff(self._edges).min() > 8 / FEWEST_LOOKS:
            # Even samples do, and give the very steps with which the first edition's checkpoints were made.
            values = self.signal(np.linspace(0, self.t_end, FEWEST_LOOKS))
            bend = abs(np.diff(values, 2)).sum() / abs(values - values.mean()).sum()
            return float(bend**0.5 * (FEWEST_LOOKS - 1) / self.t_end)
        spacing = min(self.t_end / FEWEST_LOOKS, self._step / 4)
        return self.bending(spacing, 2) ** 0.5 / spacing if spacing else 0.0

    @property
    def rate(self) -> float:
        """The same, but not inflated where the run is too short for it to turn."""
        if not self.frequency:
            return 0.0
        spacing = min(0.1 / self.frequency, self.t_end / 8)
        return min(
            self.frequency, 1.01 * (self.bending(spacing, 4) / (self.bending(spacing, 2) or 1.0)) ** 0.5 / spacing
        )
