"""Interpolatory multiwavelets on nested points, built from the points alone.

The point sets are those of Huang, Liu, Guo, Tao and Cheng (2020).
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from .alpert import depth_of
from .legendre import legendre, without_noise

# The points of [0, 1] by kind and degree. A trailing sign marks a one-sided limit, which a point keeps at every level.
POINTS = {
    "interface": {
        1: "0+ 1-",
        2: "0+ 1/2- 1-",
        3: "0+ 1/3 2/3 1-",
        4: "0+ 1/4- 1/2- 3/4- 1-",
        5: "0+ 1/5 2/5 3/5 4/5 1-",
    },
    "inner": {
        1: "1/3 2/3",
        2: "1/6 1/3 2/3",
        3: "1/5 2/5 3/5 4/5",
        4: "1/6 7/24 1/3 7/12 2/3",
        5: "1/12 1/6 7/24 1/3 7/12 2/3",
    },
}
SIDES = {"+": 1, "-": -1}


class _Point(NamedTuple):
    """An interpolation point in exact arithmetic, so that a cell's points can be recognised among its halves'."""

    position: Fraction
    side: int


@dataclass(frozen=True, eq=False)
class InterpolatoryBasis:
    """The interpolation points of a cell, and how they nest in those of its halves.

    A cell has `size` points. Its halves together have twice as many: the cell's own, and `size` new ones.
    """

    points: np.ndarray  # positions in [0, 1]
    sides: np.ndarray  # -1 for a limit from below, 1 for one from above, and otherwise 0
    old: np.ndarray  # the matrix that picks the cell's points from those of [left half; right half]
    new: np.ndarray  # the matrix that picks the others, which belong to the cell's wavelets

    @property
    def size(self) -> int:
        """The number of points in a cell, which is the degree plus one."""
        return len(self.points)

    @property
    def to_legendre(self) -> np.ndarray:
        """The matrix that takes values at a cell's points to the Legendre coefficients of their interpolant."""
        return without_noise(np.linalg.inv(legendre(self.size, self.points)))

    @property
    def new_points(self) -> np.ndarray:
        """The positions in [0, 1] of the points that halving a cell adds."""
        return self.new @ np.concatenate([self.points, self.points + 1]) / 2

    @property
    def new_sides(self) -> np.ndarray:
        """The sides from which the points that halving a cell adds are approached."""
        return self.new @ np.tile(self.sides, 2)

    @property
    def prediction(self) -> np.ndarray:
        """The matrix that takes values at a cell's points to the values of their interpolant at the new points."""
        return without_noise(legendre(self.size, self.new_points) @ self.to_legendre)

    def element_points(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions in [0, 1] and the sides of the points of each element, both as (elements, size)."""
        cells = 2.0 ** depth_of(numbers)[:, None]
        is_root = numbers[:, None] == 0
        positions = np.where(is_root, self.points, (numbers[:, None] - cells + self.new_points) / cells)
        return positions, np.where(is_root, self.sides, self.new_sides)


@cache
def interpolatory_basis(degree: int, kind: str = "interface") -> InterpolatoryBasis:
    """Return the interpolatory basis of `degree` on the "interface" or the "inner" points."""
    coarse = [_Point(Fraction(word.rstrip("+-")), SIDES.get(word[-1], 0)) for word in POINTS[kind][degree].split()]
    fine = [_Point((point.position + half) / 2, point.side) for half in (0, 1) for point in coarse]
    identity = np.eye(len(fine))
    return InterpolatoryBasis(
        points=np.array([float(point.position) for point in coarse]),
        sides=np.array([float(point.side) for point in coarse]),
        old=identity[[fine.index(point) for point in coarse]],
        new=identity[[index for index, point in enumerate(fine) if point not in coarse]],
    )
