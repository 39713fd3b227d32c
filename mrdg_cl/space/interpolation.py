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
from .core import SpaceType

POINTS_AT_ONCE = 1 << 20
PointKind = Literal["interface", "inner"]


def check_interpolation(space_degree: int, degree: int | None, points: str) -> tuple[int, str]:
    """M, by default k + 1, and the kind of points."""
    highest = max(POINTS["interface"])
    degree = min(space_degree + 1, highest) if degree is None else degree
    return check_integer("interpolation_degree", degree, space_degree, highest), check_choice(
        "interpolation_points", points, POINTS
    )


class Interpolation(Generic[SpaceType]):
    """Of degree M, at least the space's k. Each element has a block of (M + 1)^d points."""

    def __init__(self, space: SpaceType, degree: int | None = None, points: str = "interface") -> None:
        degree, points = check_interpolation(space.degree, degree, points)
        self.space, self.basis = space, interpolatory_basis(degree, points)
        self.size = degree + 1
        self.shape = (self.size,) * space.dimension
        self.block = self.size**space.dimension
        self.axes = list(range(space.dimension))

    def to_surpluses(self, axes: Sequence[int]) -> list[Link]:
        return [Link(axis, transforms.alpert_to_surpluses(self.space.size, self.basis)) for axis in axes]

    def to_values(self, axes: Sequence[int]) -> list[Link]:
        return [Link(axis, transforms.surpluses_to_values(self.basis)) for axis in axes]

    def interpolate(self, axes: Sequence[int]) -> list[Link]:
        return [Link(axis, transforms.values_to_surpluses(self.basis)) for axis in axes]

    def to_alpert(self, axes: Sequence[int]) -> list[Link]:
        return [Link(axis, transforms.surpluses_to_alpert(self.basis)) for axis in axes]

    def lower(self, axes: Sequence[int]) -> list[Link]:
        if self.size == self.space.size:
            return []
        return [Link(axis, transforms.lower_degree(self.size, self.space.size)) for axis in axes]

    def plan_values(self, coefficients: Vector, values: Vector) -> Plan:
        links = self.to_surpluses(self.axes[::-1]) + self.to_values(self.axes)
        return plan_chain(
            self.space.sweeper, links, self.space.shape, coefficients, values, self.space.box.volume**-0.5
        )

    def plan_projection(
        self, values: Vector, y: Vector, alpha: float = 1.0, accumulate: bool = False, lowered: bool = True
    ) -> Plan:
        """The interpolant's coefficients: of degree k, or with `lowered` off, of degree M."""
        links = (
            self.interpolate(self.axes) + self.to_alpert(self.axes[::-1]) + (self.lower(self.axes) if lowered else [])
        )
        return plan_chain(
            self.space.sweeper, links, self.shape, values, y, alpha * self.space.box.volume**0.5, accumulate
        )

    def coordinates(self, numbers: np.ndarray, limit: tuple[int, int, bool] | None = None) -> dict[int, np.ndarray]:
        """Arrays that broadcast to (elements, M + 1, ..., M + 1).

        `limit` is (axis, side, periodic): along that axis, every point is approached from that side.
        """
        box, coordinates = self.space.box, {}
        for axis in self.axes:
            fractions, sides = self.basis.element_points(numbers[:, axis])
            if limit is not None and limit[0] == axis:
                beyond = fractions == (limit[1] > 0)
                fractions = np.where(beyond, 1 - fractions, fractions) if limit[2] else fractions
                sides = np.where(beyond & (not limit[2]), sides, limit[1])
            shape = [len(numbers)] + [self.size if other == axis else 1 for other in self.axes]
            coordinates[axis] = box.coordinate(axis, fractions, sides).reshape(shape)
        return coordinates

    def sample(self, function: Function, numbers: np.ndarray, limit: tuple[int, int, bool] | None = None) -> np.ndarray:
        """A function of the coordinates at the points of these elements, as (elements, block)."""
        values = np.empty((len(numbers), self.block), self.space.dtype)
        step = POINTS_AT_ONCE // self.block + 1
        for start in range(0, len(numbers), step):
            part = function(self.coordinates(numbers[start : start + step], limit))
            values[start : start + step] = part.reshape(-1, self.block)
        return values
