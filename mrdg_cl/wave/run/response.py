"""What loads ask of the grid before they act. A run from rest has nothing else to go by."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...basis.alpert import depth_of
from ...grid import keys
from ...space.projection.choice import Projection
from ...space.space import Space
from ..problem.boundary import Side
from ..schemes.medium import Medium
from .loads import AnyLoad

CAUTION = 0.1
STATIC = 1e-4  # a load that varies by less than this share of itself
RADIANS_PER_CELL = 2.0  # of the waves that leave a side, in the cells that are kept beside it


class Response:
    """Rough sizes, as |u| + tau |w|, of the waves that the loads will make."""

    def __init__(self, space: Space, loads: Sequence[AnyLoad], medium: Medium, tau: float) -> None:
        self.space, self.medium, self.speed, self.tau = space, medium, medium.fastest, tau
        self._loads, self._variations = loads, np.array([load.timeline.variation for load in loads])
        self._shapes = [(load, amplitude, shape) for load in loads for amplitude, shape in load.shapes() if amplitude]

    def _gain(self, load: AnyLoad, numbers: np.ndarray, tau: float | None = None, lasting: float = 0.0) -> np.ndarray:
        """A load acts on an element until it changes sign, or until the wave has left the element."""
        widths = (np.array(self.space.box.widths) / 2.0 ** depth_of(numbers)).min(axis=-1)
        duration = np.minimum(lasting or load.timeline.lasting, widths / self.speed)
        if load.side is None:
            return duration * (duration + (self.tau if tau is None else tau))
        return self.speed * duration if load.side.kind == "neumann" else np.ones_like(duration)

    def sizes(self, tau: float | None = None, lasting: float = 0.0) -> np.ndarray:
        """For each load. They err on the small side, which costs elements and never accuracy."""
        root = np.zeros((1, self.space.dimension), np.int64)

        def size(load: AnyLoad, amplitude: float, shape: Projection) -> float:
            # Fine detail moves little, but a load may have nothing else.
            coarse = max(shape.norm(level=1), 0.0 if load.is_point else 1e-3 * shape.norm())
            return CAUTION * amplitude * coarse * float(self._gain(load, root, tau, lasting)[0])

        return np.array([max((size(load, *pair) for pair in load.shapes()), default=0.0) for load in self._loads])

    def changing_sizes(self, tau: float | None = None) -> np.ndarray:
        """The same, of what varies in time."""
        return self.sizes(tau) * self._variations

    @property
    def has_static_loads(self) -> bool:
        return any(load.timeline.peak and load.timeline.variation <= STATIC for load in self._loads)

    def most_of_changing(self) -> float:
        """All that the loads which are not static may hold up, however slowly they change."""
        shares = np.where(self._variations > STATIC, 1, self._variations)
        return float((self.sizes(lasting=math.inf) * shares).max()) / CAUTION

    def elements(self, tolerance: float) -> np.ndarray:
        """Those that have to be there from the start to feel the loads."""
        found = [np.zeros((1, self.space.dimension), np.int64)]
        for load, amplitude, shape in self._shapes:
            numbers = shape.significant(tolerance / amplitude, partial(self._gain, load))
            found.append(numbers if load.side is None else self._beside(load.side, load.timeline.frequency, numbers))
        return keys.union(*found)

    def _beside(self, side: Side, frequency: float, numbers: np.ndarray) -> np.ndarray:
        """A coarse element barely moves under a fast boundary signal, and so would never ask for children."""
        cells = self.space.box.widths[side.axis] * frequency / (RADIANS_PER_CELL * self.medium.slowest)
        level = min(math.ceil(math.log2(max(cells, 2))), self.space.grid.finest[side.axis])
        touching = numbers.copy()
        touching[:, side.axis] = (1 << level) - 1 if side.normal > 0 else (1 << level) // 2
        return keys.closure(touching)
