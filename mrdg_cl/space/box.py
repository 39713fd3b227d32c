"""The domain, which is a box, and checks that points lie in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, check_number

MOST_DIMENSIONS = 6
Domain = Sequence[Sequence[float]] | np.ndarray  # (lower, upper) for each direction


@dataclass(frozen=True)
class Box:
    """A product of intervals, with (lower, upper) for each axis. A *fraction* of an interval runs from 0 to 1."""

    intervals: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, domain: Any) -> "Box":
        """Check a user's list of (lower, upper) pairs, and return it as a box. A box is returned unchanged."""
        if isinstance(domain, Box):
            return domain
        try:
            pairs = [(low, high) for low, high in domain]
        except (TypeError, ValueError):
            raise InputError(
                f"domain must be a list of [lower, upper] pairs, such as [[0, 1], [0, 1]], not {domain!r}."
            ) from None
        if not 1 <= len(pairs) <= MOST_DIMENSIONS:
            raise InputError(f"domain must have 1 to {MOST_DIMENSIONS} directions, not {len(pairs)}.")
        intervals = tuple((check_number("domain", low), check_number("domain", high)) for low, high in pairs)
        for axis, (low, high) in enumerate(intervals):
            if low >= high:
                raise InputError(f"domain: x{axis + 1} runs from {low:.12g} to {high:.12g}. Put the smaller end first.")
        if not all(1e-30 < high - low < 1e30 for low, high in intervals):
            raise InputError("The domain's widths must lie between 1e-30 and 1e30. Choose other units.")
        return cls(intervals)

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return len(self.intervals)

    @property
    def widths(self) -> tuple[float, ...]:
        """The box's extent along each axis."""
        return tuple(high - low for low, high in self.intervals)

    @property
    def volume(self) -> float:
        """The product of the box's widths."""
        return math.prod(self.widths)

    @property
    def ranges(self) -> dict[int, tuple[float, float]]:
        """The intervals by axis, which is the form in which `functions` takes the ranges of variables."""
        return dict(enumerate(self.intervals))

    def nudge(self, axis: int, dtype: Any = float) -> float:
        """Return how far beside a point its one-sided limits are taken: well above the round-off of `dtype`."""
        relative_round_off = float(np.finfo(dtype).eps) / float(np.finfo(float).eps)
        return 2.0**-46 * max(relative_round_off / 32, 1) * max(map(abs, self.intervals[axis]))

    def coordinate(self, axis: int, fraction: Any, side: Any = 0) -> Any:
        """Convert fractions along `axis` to coordinates, just below them if `side` is -1 and just above if it is 1."""
        return self.intervals[axis][0] + self.widths[axis] * fraction + side * self.nudge(axis)

    def side_coordinate(self, axis: int, is_upper: bool) -> float:
        """Return the coordinate just inside the lower or upper side across `axis`, for a one-sided limit there."""
        if is_upper:
            return self.coordinate(axis, 1.0, -1)
        return self.coordinate(axis, 0.0, 1)

    def check_points(self, points: Any, name: str = "points") -> np.ndarray:
        """Return a user's `points` as an array (n, dimension), after checking that they lie in the box."""
        try:
            array = np.asarray(points, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be a list of points, each of {self.dimension} number(s).") from None
        # A flat list is a single point, or in one dimension any number of them.
        if array.size == 0 or (array.ndim == 1 and self.dimension in (1, len(array))):
            array = array.reshape(-1, self.dimension)
        if array.ndim != 2 or array.shape[1] != self.dimension:
            raise InputError(f"{name} must have the shape (n, {self.dimension}), not {array.shape}.")
        for axis in range(self.dimension):
            self.fractions(axis, array[:, axis], name)
        return array

    def fractions(self, axis: int, x: np.ndarray, name: str = "points") -> np.ndarray:
        """Convert the coordinates `x` along `axis` to fractions. One outside the box is an InputError about `name`."""
        low, high = self.intervals[axis]
        fractions = (x - low) / (high - low)
        overshoot = abs(fractions - 0.5) - 0.5
        # Coordinates that were float32 may lie beyond an edge by its rounding.
        rounding = min(2.0**-24 * max(abs(low), abs(high)) / (high - low), 1e-3)
        is_inside = overshoot <= max(1e-7, rounding)  # false for a NaN
        if not is_inside.all():
            raise InputError(
                f"{name}: x{axis + 1} = {x[~is_inside][0]:.12g} lies outside the domain, which runs from {low:.12g} to "
                f"{high:.12g}."
            )
        return np.clip(fractions, 0, 1)
