"""The regular grids on which fields are sampled for files and pictures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..space.base import BaseSpace
from ..space.field import MOST_GRID_POINTS, Field

# The limits on the default number of intervals along an axis. The upper one depends on the number of free directions.
FEWEST_INTERVALS = 64
MOST_INTERVALS = {1: 4096, 2: 512, 3: 96}


@dataclass(frozen=True)
class View:
    """A regular grid that spans the box in its free directions, and lies at one coordinate in each of the others."""

    coordinates: list[np.ndarray | float]  # an array for a free direction, and a number for a fixed one

    @classmethod
    def of(
        cls,
        space: BaseSpace,
        most_free: int,
        fixed: Mapping[int, float],
        resolution: Sequence[int] | None = None,
        keeps_depth: bool = False,
    ) -> "View":
        """Return a view of the box of `space`.

        Args:
            space: The space, whose finest level and degree set the default resolution.
            most_free: The most directions that stay free. Any further ones are fixed at the middle of the box.
            fixed: The coordinate of each direction that the user fixes.
            resolution: The number of points in each direction of the box.
            keeps_depth: Whether the last direction that is not `fixed` stays free, in place of an earlier one.
        """
        free = [axis for axis in range(space.dimension) if axis not in fixed]
        if len(free) > most_free:
            free = free[: most_free - 1] + free[-1:] if keeps_depth else free[:most_free]
        if not resolution:
            intervals = [max(space.size << level, FEWEST_INTERVALS) for level in space.finest_levels]
            resolution = [min(count, MOST_INTERVALS[len(free)]) + 1 for count in intervals]
        total = math.prod(resolution[axis] for axis in free)
        if total > MOST_GRID_POINTS:
            raise InputError(f"The output resolution asks for {total:,} points. Lower it, or take a slice.")
        coordinates: list[np.ndarray | float] = []
        for axis, (low, high) in enumerate(space.domain):
            if axis in free:
                coordinates.append(np.linspace(low, high, resolution[axis]))
            else:
                coordinates.append(fixed.get(axis, (low + high) / 2))
        return cls(coordinates)

    @property
    def free(self) -> dict[int, np.ndarray]:
        """The coordinates along each free direction, by the direction's index."""
        return {axis: x for axis, x in enumerate(self.coordinates) if isinstance(x, np.ndarray)}

    @property
    def caption(self) -> str:
        """The fixed coordinates as the end of a title, such as ", x3 = 0.5"."""
        return "".join(f", x{axis + 1} = {x:g}" for axis, x in enumerate(self.coordinates) if axis not in self.free)

    def sample(self, field: Field) -> np.ndarray:
        """Return the values of a scalar field on the view's grid, with one array axis for each free direction."""
        field.check_scalar("The field")
        return field.exact.on_grid(*self.coordinates)
