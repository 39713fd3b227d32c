"""Multiresolution interpolation on a space's active elements."""

from collections.abc import Sequence
from typing import Generic, Literal

import numpy as np

from ..basis.interpolatory import POINTS, interpolatory_basis
from ..device.launch import Plan, Vector
from ..errors import check_choice, check_integer
from ..functions.function import Function
from ..sweeps import transforms
from ..sweeps.chain import Link, plan_chain
from .core import CoreType

POINTS_AT_ONCE = 1 << 20
PointKind = Literal["interface", "inner"]
# (axis, side, is_periodic): along that axis, every point is approached from below (side -1) or from above (side 1).
Limit = tuple[int, int, bool]


def check_interpolation(space_degree: int, degree: int | None, points: str) -> tuple[int, str]:
    """Check and return the degree of interpolation, by default one above the space's, and the kind of points."""
    highest = max(POINTS["interface"])
    if degree is None:
        degree = min(space_degree + 1, highest)
    degree = check_integer("interpolation_degree", degree, space_degree, highest)
    return degree, check_choice("interpolation_points", points, POINTS)


def _approach(fractions: np.ndarray, sides: np.ndarray, side: int, is_periodic: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions in [0, 1] and the sides of interpolation points when all are approached from one `side`.

    One end of the box cannot be approached from that side. A point there moves to the other end if the axis
    `is_periodic`, and otherwise keeps its own side.
    """
    is_at_end = fractions == (1.0 if side > 0 else 0.0)
    if is_periodic:
        return np.where(is_at_end, 1 - fractions, fractions), np.full_like(sides, side)
    return fractions, np.where(is_at_end, sides, side)


class Interpolation(Generic[CoreType]):
    """Interpolation of a degree M that is at least the space's degree k, with (M + 1)^d points in each element.

    A *surplus* is the value at a point minus what the coarser levels predict there, and so is a coefficient in the
    interpolatory wavelets. The methods that return links give one transform along each of some axes, for `plan_chain`.

    Attributes:
        size: The number of an element's points along one axis, M + 1.
        shape: The shape of an element's block of points.
        block: The number of points in that block.
    """

    def __init__(self, space: CoreType, degree: int | None = None, points: str = "interface") -> None:
        degree, points = check_interpolation(space.degree, degree, points)
        self.space = space
        self.basis = interpolatory_basis(degree, points)
        self.size = degree + 1
        self.shape = (self.size,) * space.dimension
        self.block = self.size**space.dimension
        self.axes = list(range(space.dimension))

    def to_surpluses(self, axes: Sequence[int]) -> list[Link]:
        """Return the links that take Alpert coefficients of degree k to surpluses."""
        return [Link(axis, transforms.alpert_to_surpluses(self.space.size, self.basis)) for axis in axes]

    def to_values(self, axes: Sequence[int]) -> list[Link]:
        """Return the links that take surpluses to values at the points."""
        return [Link(axis, transforms.surpluses_to_values(self.basis)) for axis in axes]

    def interpolate(self, axes: Sequence[int]) -> list[Link]:
        """Return the links that take values at the points to surpluses."""
        return [Link(axis, transforms.values_to_surpluses(self.basis)) for axis in axes]

    def to_alpert(self, axes: Sequence[int]) -> list[Link]:
        """Return the links that take surpluses to Alpert coefficients of degree M."""
        return [Link(axis, transforms.surpluses_to_alpert(self.basis)) for axis in axes]

    def lower(self, axes: Sequence[int]) -> list[Link]:
        """Return the links that project Alpert coefficients of degree M to degree k. There are none if M is k."""
        if self.size == self.space.size:
            return []
        return [Link(axis, transforms.lower_degree(self.size, self.space.size)) for axis in axes]

    def plan_values(self, coefficients: Vector, values: Vector) -> Plan:
        """Return the plan that evaluates the space's `coefficients` at the points, into `values`."""
        space = self.space
        links = self.to_surpluses(self.axes[::-1]) + self.to_values(self.axes)
        return plan_chain(space.sweeper, links, space.shape, coefficients, values, space.box.volume**-0.5)

    def plan_projection(
        self, values: Vector, y: Vector, alpha: float = 1.0, accumulate: bool = False, lowered: bool = True
    ) -> Plan:
        """Return the plan that writes `alpha` times the Alpert coefficients of the interpolant of `values` to `y`.

        With `accumulate`, the plan adds to `y`. The coefficients have degree k if `lowered`, and otherwise degree M.
        """
        space = self.space
        links = self.interpolate(self.axes) + self.to_alpert(self.axes[::-1])
        if lowered:
            links += self.lower(self.axes)
        return plan_chain(space.sweeper, links, self.shape, values, y, alpha * space.box.volume**0.5, accumulate)

    def coordinates(self, numbers: np.ndarray, limit: Limit | None = None) -> dict[int, np.ndarray]:
        """Return the points of the elements `numbers`, as an array for each axis that broadcasts to (elements, *shape).

        A `limit` moves all points to one side along one axis.
        """
        coordinates = {}
        for axis in self.axes:
            fractions, sides = self.basis.element_points(numbers[:, axis])
            if limit is not None:
                limit_axis, side, is_periodic = limit
                if axis == limit_axis:
                    fractions, sides = _approach(fractions, sides, side, is_periodic)
            shape = [self.size if other == axis else 1 for other in self.axes]
            coordinates[axis] = self.space.box.coordinate(axis, fractions, sides).reshape(len(numbers), *shape)
        return coordinates

    def sample(self, function: Function, numbers: np.ndarray, limit: Limit | None = None) -> np.ndarray:
        """Evaluate a `function` of the coordinates at the points of the elements `numbers`, as (elements, block)."""
        values = np.empty((len(numbers), self.block), self.space.dtype)
        elements_at_once = POINTS_AT_ONCE // self.block + 1
        for start in range(0, len(numbers), elements_at_once):
            batch = slice(start, start + elements_at_once)
            values[batch] = function(self.coordinates(numbers[batch], limit)).reshape(-1, self.block)
        return values
