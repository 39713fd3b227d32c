"""What loads ask of the grid before they act. A run from rest has nothing else to go by."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..basis.alpert import depth_of
from ..grid import keys
from ..space.projection import Projection
from ..space.space import Space
from .boundary import Side
from .loads import AnyLoad
from .medium import Medium

RADIANS_PER_CELL = 2.0  # of the waves that leave a side, in the cells that are kept beside it


class Response:
    """Rough sizes, as |u| + tau |w|, of the waves that the loads will make."""

    def __init__(self, space: Space, loads: Sequence[AnyLoad], medium: Medium, tau: float) -> None:
        self.space, self.medium, self.speed, self.tau = space, medium, medium.largest**0.5, tau
        self._shapes = [(load, amplitude, shape) for load in loads for amplitude, shape in load.shapes() if amplitude]

    def _gain(self, load: AnyLoad, numbers: np.ndarray) -> np.ndarray:
        """A load acts on an element until it changes sign, or until the wave has left the element."""
        widths = (np.array(self.space.box.widths) / 2.0 ** depth_of(numbers)).min(axis=-1)
        duration = np.minimum(min(load.t_end, 1 / load.frequency if load.frequency else math.inf), widths / self.speed)
        if load.side is None:
            return duration * (duration + self.tau)
        return self.speed * duration if load.side.kind == "neumann" else np.ones_like(duration)

    def size(self) -> float:
        """It errs on the small side, which costs elements and never accuracy."""
        root = np.zeros((1, self.space.dimension), np.int64)

        def coarse_norm(load: AnyLoad, shape: Projection) -> float:
            # Fine detail moves little, but a load may have nothing else.
            return max(shape.norm(level=1), 0.0 if load.is_point else 1e-3 * shape.norm())

        sizes = [
            size * coarse_norm(load, shape) * float(self._gain(load, root)[0]) for load, size, shape in self._shapes
        ]
        return 0.1 * max(sizes, default=0.0)

    def elements(self, tolerance: float) -> np.ndarray:
        """Those that have to be there from the start to feel the loads."""
        found = [np.zeros((1, self.space.dimension), np.int64)]
        for load, amplitude, shape in self._shapes:
            numbers = shape.significant(tolerance / amplitude, partial(self._gain, load))
            found.append(numbers if load.side is None else self._beside(load.side, load.frequency, numbers))
        return keys.union(*found)

    def _beside(self, side: Side, frequency: float, numbers: np.ndarray) -> np.ndarray:
        """A coarse element barely moves under a fast boundary signal, and so would never ask for children."""
        cells = self.space.box.widths[side.axis] * frequency / (RADIANS_PER_CELL * self.medium.smallest**0.5)
        level = min(math.ceil(math.log2(max(cells, 2))), self.space.grid.finest[side.axis])
        touching = numbers.copy()
        touching[:, side.axis] = (1 << level) - 1 if side.normal > 0 else (1 << level) // 2
        return keys.closure(touching)
