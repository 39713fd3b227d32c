"""What a field starts from: for each component a function, or a field on the same space."""

import math
from typing import Any

import numpy as np

from ..device.launch import Vector
from ..functions.analysis.timeline import warn_if_silent
from ..functions.function import as_function
from ..functions.tree import TIME
from ..grid import keys
from .core import SpaceCore
from .field import Field, components_of
from .projection.choice import Projection, projection_of


class Data:
    def __init__(
        self, space: SpaceCore, given: Any, name: str, times: tuple[float, float], components: int | None = None
    ) -> None:
        """Functions are taken at the first of the `times`."""
        self._space, self._parts = space, []
        for part in components_of(given, name, components):
            if not (isinstance(part, Field) and part.space is space):
                function = as_function(part, name, space.dimension, (TIME,))
                warn_if_silent(function, {**space.box.ranges, TIME: times})
                part = projection_of(space, function.fixed({TIME: times[0]}))
            self._parts.append(part)
        self.components = len(self._parts)
        self._projections: list[Projection] = [part for part in self._parts if not isinstance(part, Field)]

    def write(self, vector: Vector) -> None:
        space = self._space
        for index, part in enumerate(self._parts):
            if isinstance(part, Field):
                space.grid.arrays.copy(space.component(vector, index), part.vector, space.block)
            elif index == 0:
                part.write(vector)
            else:
                part.write(spare := space.new_array())
                space.grid.arrays.copy(space.component(vector, index), spare, space.block)

    def norm(self) -> float:
        return math.hypot(*(part.l2_norm() if isinstance(part, Field) else part.norm() for part in self._parts))

    def mean(self) -> float:
        """The norm of the constants' coefficients."""
        at = self._space.constant
        return math.hypot(*(part.coefficients[at] if isinstance(part, Field) else part.mean for part in self._parts))

    def outside(self) -> float:
        return math.hypot(*(part.outside() for part in self._projections))

    def significant(self, threshold: float) -> np.ndarray:
        root = np.zeros((1, self._space.dimension), np.int64)
        return keys.union(root, *(part.significant(threshold) for part in self._projections))
