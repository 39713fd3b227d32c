"""Interpolatory multiwavelets on nested points, built from the points alone.

The point sets are those of Huang, Liu, Guo, Tao and Cheng (2020).
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from .alpert import depth_of
from .legendre import legendre, without_noise

# A trailing sign marks a one-sided limit, which the point keeps at every level.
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


@dataclass(frozen=True, eq=False)
class InterpolatoryBasis:
    """A cell has `size` points. Its halves have twice as many: the cell's own, and `size` new ones."""

    points: np.ndarray
    sides: np.ndarray
    old: np.ndarray  # picks the cell's points from those of [left half; right half]
    new: np.ndarray  # picks the others, which belong to the cell's wavelets

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def to_legendre(self) -> np.ndarray:
        """Values at a cell's points to the Legendre coefficients of their interpolant."""
        return without_noise(np.linalg.inv(legendre(self.size, self.points)))

    @property
    def new_points(self) -> np.ndarray:
        return self.new @ np.concatenate([self.points, self.points + 1]) / 2

    @property
    def prediction(self) -> np.ndarray:
        """Values at a cell's points to their interpolant at the new points."""
        return without_noise(legendre(self.size, self.new_points) @ self.to_legendre)

    @property
    def new_sides(self) -> np.ndarray:
        return self.new @ np.tile(self.sides, 2)

    def element_points(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions in [0, 1] and sides of the points of each element, both (elements, size)."""
        cells = 2.0 ** depth_of(numbers)[:, None]
        root = numbers[:, None] == 0
        positions = np.where(root, self.points, (numbers[:, None] - cells + self.new_points) / cells)
        return positions, np.where(root, self.sides, self.new_sides)


@cache
def interpolatory_basis(degree: int, kind: str = "interface") -> InterpolatoryBasis:
    own = [(Fraction(word.rstrip("+-")), {"+": 1, "-": -1}.get(word[-1], 0)) for word in POINTS[kind][degree].split()]
    halves = [((x + half) / 2, side) for half in (0, 1) for x, side in own]
    identity = np.eye(len(halves))
    return InterpolatoryBasis(
        points=np.array([float(x) for x, _ in own]),
        sides=np.array([float(side) for _, side in own]),
        old=identity[[halves.index(point) for point in own]],
        new=identity[[index for index, point in enumerate(halves) if point not in own]],
    )
