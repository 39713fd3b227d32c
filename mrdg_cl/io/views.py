"""The regular grids on which fields are sampled for files and pictures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..space.field import MOST_GRID_POINTS, Field
from ..space.space import Space

MOST_SAMPLES = {1: 4096, 2: 512, 3: 96}  # along an axis, unless more are asked for


@dataclass(frozen=True)
class View:
    coordinates: list[np.ndarray | float]  # a number fixes its direction

    @classmethod
    def of(
        cls,
        space: Space,
        most_free: int,
        fixed: Mapping[int, float],
        resolution: Sequence[int] | None = None,
        keeps_depth: bool = False,
    ) -> "View":
        """Directions beyond `most_free` are fixed at the middle of the box; the last is not, if it `keeps_depth`."""
        free = [axis for axis in range(space.dimension) if axis not in fixed]
        free = free[: most_free - 1] + free[-1:] if keeps_depth and len(free) > most_free else free[:most_free]
        counts = resolution or [
            min(max(space.size << level, 64), MOST_SAMPLES[len(free)]) + 1 for level in space.grid.finest
        ]
        if (total := math.prod(counts[axis] for axis in free)) > MOST_GRID_POINTS:
            raise InputError(f"The output resolution asks for {total:,} points. Lower it, or take a slice.")
        return cls(
            [
                np.linspace(low, high, counts[axis]) if axis in free else fixed.get(axis, (low + high) / 2)
                for axis, (low, high) in enumerate(space.domain)
            ]
        )

    @property
    def free(self) -> dict[int, np.ndarray]:
        return {axis: x for axis, x in enumerate(self.coordinates) if isinstance(x, np.ndarray)}

    @property
    def caption(self) -> str:
        return "".join(f", x{axis + 1} = {x:g}" for axis, x in enumerate(self.coordinates) if axis not in self.free)

    def sample(self, field: Field) -> np.ndarray:
        field.check_scalar("The field")
        return field.on_grid(*self.coordinates)
