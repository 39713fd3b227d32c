"""What a field starts from: for each component a function, or a field on the same space."""

import copy
import math
from typing import Any

import numpy as np

from ..device.launch import Vector
from ..functions.analysis.timeline import warn_if_silent
from ..functions.function import as_function
from ..functions.tree import TIME
from ..grid import keys
from .base import BaseSpace
from .core import SpaceCore
from .field import Field, components_of
from .projection.choice import Projection, projection_of
from .projection.loss import warn_of_loss

LOSS_PER_EPS = 10  # whoever projects with `eps` expects to lose up to this many times as much
ROUND_OFF_LOSS = {4: 1e-4, 8: 1e-7}  # a loss below this share of the norm may be noise; by the bytes of a real


class Data:
    """A user's data for all components of a field, which can be written again each time that the grid changes."""

    def __init__(
        self, space: BaseSpace, definition: Any, name: str, times: tuple[float, float], components: int | None = None
    ) -> None:
        """Read a function, a field or a list of them, which errors call `name`.

        Functions are taken at the first of the `times`. One that is zero throughout those times draws a warning.
        """
        self._space = space
        self._parts: list[Field | Projection] = []
        for part in components_of(definition, name, components):
            if isinstance(part, Field) and part.space is space:
                self._parts.append(part)
                continue
            function = as_function(part, name, space.dimension, (TIME,))
            warn_if_silent(function, {**space.box.ranges, TIME: times})
            self._parts.append(projection_of(space, function.fixed({TIME: times[0]})))
        self._projections = [part for part in self._parts if not isinstance(part, Field)]
        self.components = len(self._parts)

    def component(self, index: int) -> "Data":
        """Return the data of one component."""
        part = self._parts[index]
        single = copy.copy(self)
        single._parts = [part]
        single._projections = [] if isinstance(part, Field) else [part]
        single.components = 1
        return single

    def write(self, vector: Vector) -> None:
        """Fill `vector` with the data's coefficients on the elements that are active now."""
        space = self._space
        for index, part in enumerate(self._parts):
            if isinstance(part, Field):
                space.arrays.copy(space.component(vector, index), part.vector, space.block)
            elif index == 0:
                part.write(vector)
            else:
                # Not every kind of projection can write at an offset.
                scratch = space.new_array()
                part.write(scratch)
                space.arrays.copy(space.component(vector, index), scratch, space.block)

    def norm(self) -> float:
        """Return the L2 norm of all components together."""
        norms = [part.l2_norm() if isinstance(part, Field) else part.norm() for part in self._parts]
        return math.hypot(*norms)

    def mean(self) -> float:
        """Return the L2 norm of the components' means, which is the norm of their constants' coefficients."""
        assert isinstance(self._space, SpaceCore)
        index = self._space.constant_index
        constants = [part.coefficients[index] if isinstance(part, Field) else part.mean for part in self._parts]
        return math.hypot(*constants)

    def inactive_norm(self) -> float:
        """Return the L2 norm of the part of the data that lies beyond the active elements."""
        return math.hypot(*[projection.inactive_norm() for projection in self._projections])

    def significant(self, threshold: float) -> np.ndarray:
        """Return the root, the elements where a function's coefficients may pass `threshold`, and their ancestors."""
        root = np.zeros((1, self._space.dimension), np.int64)
        return keys.union(root, *[projection.significant(threshold) for projection in self._projections])

    def warn_of_loss(self, field: Field, eps: float | None = None) -> None:
        """Warn if `field`, to which the data has been written, lacks much of a component.

        A component is measured without its mean, or a large offset would hide all else. `eps` is the threshold by
        which the space has been refined for the data, if it has.
        """
        shares = [0.0] * self.components
        for index, part in enumerate(self._parts):
            if isinstance(part, Field):
                continue
            lost = part.inactive_norm()
            if lost > max(LOSS_PER_EPS * (eps or 0.0), ROUND_OFF_LOSS[self._space.dtype.itemsize] * part.norm()):
                kept_squared = max(field[index].l2_norm() ** 2 - part.mean**2, 0.0)
                shares[index] = lost / math.sqrt(kept_squared + lost**2)
        worst = int(np.argmax(shares))
        name = "the function" if self.components == 1 else f"component {worst}"
        warn_of_loss(self._space, shares[worst], f"the variation of {name}", was_refined=eps is not None)
