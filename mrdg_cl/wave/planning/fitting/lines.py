"""Lines through the box along which the medium is sampled, and the ladders to which the results are rounded."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....functions.function import Function, Points, sample_points
from ....space.box import Box
from ...problem.coefficients import POWERS
from ...problem.definition import WaveProblem

LINES_IN_2D = 48
LINES_BEYOND_2D = 128
RUNG_OFFSET = 1 / math.e  # keeps round numbers off the edges between rungs


def on_ladder(values: Any, rungs_per_doubling: int) -> Any:
    """Round positive `values` to a nearby power of 2^(1 / rungs_per_doubling). Such a power stays as it is."""
    return 2 ** (np.floor(rungs_per_doubling * np.log2(values) + 1 - RUNG_OFFSET) / rungs_per_doubling)


class Lines(NamedTuple):
    """Evenly scattered lines along one axis of a box."""

    box: Box
    axis: int
    feet: Points  # the coordinates of each line on the other axes, as columns

    @classmethod
    def through(cls, problem: WaveProblem, axis: int) -> "Lines":
        """Return enough lines along `axis` to show the problem's medium."""
        box = problem.box
        others = {other: interval for other, interval in box.ranges.items() if other != axis}
        count = LINES_IN_2D if box.dimension == 2 else LINES_BEYOND_2D
        if (problem.c2.variables | problem.density.variables) <= {axis}:
            count = 1
        feet = sample_points(others, count) if others else {}
        return cls(box, axis, {other: x[:, None] for other, x in feet.items()})

    def values(self, function: Function, fractions: np.ndarray) -> np.ndarray:
        """Return the values of `function` at `fractions` of the axis, with a row for each line."""
        points = {**self.feet, self.axis: self.box.coordinate(self.axis, np.atleast_2d(fractions))}
        if self.axis > 0:
            return function(points)
        # In 2D the points are then a tensor grid in the axes' order, on which a gridded model is quicker.
        return np.ascontiguousarray(function({key: x.T for key, x in points.items()}).T)


def coefficient_changes(problem: WaveProblem, c2_changes: Any, density_changes: Any) -> list[np.ndarray]:
    """Convert changes of the logarithms of c2 and the density to the sizes of those of the stiffness and the mass."""
    return [abs(of_c2 * c2_changes + of_density * density_changes) for of_c2, of_density in POWERS[problem.equation]]


def reflection_strength(stiffness_changes: np.ndarray, mass_changes: np.ndarray) -> np.ndarray:
    """Return how strongly changes of this size in the logarithms of the stiffness and the mass reflect, from 0 to 1.

    That is the reflection coefficient at normal incidence if only the stiffness or only the mass changes. If both do,
    their effects are added, since they cancel at one angle at most.
    """
    return np.tanh((stiffness_changes + mass_changes) / 4)
