"""What the error estimate has learnt from its samples of a run's solution. Checkpoints store these records."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

NOTABLE_SIZE = 0.1  # a sample counts towards the usual tail if its wave has this share of the largest one's size


class Tail(NamedTuple):
    """The part of the solution that lies beyond the active elements, as one sample shows it."""

    size: float  # the norm of the wave in that sample
    missing: list[float]  # for each axis, the norm of what lies beyond the active elements
    beyond_finest: float  # the share of that which only a higher finest level can supply
    ratio: float  # by which the missing part falls with each level

    @property
    def norm(self) -> float:
        """The norm of the missing part, along all axes together."""
        return math.hypot(*self.missing)


class LocalFindings(NamedTuple):
    """What the samples have shown of the errors at interfaces inside cells, and of those around the receivers."""

    drift: float = 0.0  # the error that the waves' wrong speed at those interfaces has added up to
    kink: float = 0.0  # the norm of the kinks that u lacks there
    seen: float = 0.0  # the integral over time of the squared norm of u around the receivers
    seen_error: float = 0.0  # the same of its error

    @property
    def interface_error(self) -> float:
        """The norm of the error in u that the interfaces cause."""
        return math.hypot(self.drift, self.kink)

    @property
    def trace_error(self) -> float:
        """The relative error of the traces."""
        return math.sqrt(self.seen_error / self.seen) if self.seen else 0.0


@dataclass
class Findings:
    """What the samples of a run have shown so far. Sizes are L2 norms, and each is the largest so far.

    Attributes:
        t: The time of the last sample.
        steps: The number of steps before that sample.
        size: The size of the wave, which is u without its mean and its background.
        moved: The size of the wave together with how far the mean has left the course that it started on.
        whole: The size of all of u.
        drift: The error that the waves' wrong speed has added up to.
        drift_rate: How fast that error grew at the last sample.
        tails: The tail in each sample that still counts, with the latest last.
        local: What single cells have shown.
    """

    t: float = 0.0
    steps: int = 0
    size: float = 0.0
    moved: float = 0.0
    whole: float = 0.0
    drift: float = 0.0
    drift_rate: float = 0.0
    tails: list[Tail] = field(default_factory=list)
    local: LocalFindings = field(default_factory=LocalFindings)

    @cached_property
    def tail(self) -> Tail:
        """The unresolved part of the solution: the larger of that in the latest sample and the median over samples.

        The median is taken relative to the wave's size. The latest sample alone would not do, since a wave that passes
        a thin layer of the medium leaves its unresolved part there.
        """
        largest_size = max(tail.size for tail in self.tails)
        notable = [tail for tail in self.tails if tail.size >= NOTABLE_SIZE * largest_size]
        notable.sort(key=lambda tail: tail.norm / (tail.size or 1.0))
        median = notable[(len(notable) - 1) // 2]
        usual = median._replace(missing=[part * largest_size / (median.size or 1.0) for part in median.missing])
        return max(self.tails[-1], usual, key=lambda tail: tail.norm)
