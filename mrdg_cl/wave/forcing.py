"""The sum of the loads, on the device."""

from collections.abc import Sequence

import numpy as np

from ..device.algebra import Combination
from ..device.launch import Vector
from ..functions.tree import TIME
from ..operators.action import Composition, Multiple
from ..space.space import Space
from ..stepping.stepper import Moment
from .loads import AnyLoad, MovingLoad, SteadyLoad

VECTORS_AT_ONCE = 6


class Forcing:
    def __init__(self, space: Space, loads: Sequence[AnyLoad], plain_stages: bool) -> None:
        """With `plain_stages`, boundary data is simply taken at each stage's time, as the paper does."""
        self.space, self._revision, self._plain_stages = space, 0, plain_stages
        self._steady = [(load, space.new_array()) for load in loads if isinstance(load, SteadyLoad)]
        self._moving = [
            Multiple(-1.0, load.stage if load.boundary is None else Composition(load.boundary, load.stage))
            for load in loads
            if isinstance(load, MovingLoad)
        ]
        self._out, length = Vector(), space.grid.arrays.length(space.block)
        self._sums = []
        for start in range(0, len(self._steady), VECTORS_AT_ONCE):
            group = self._steady[start : start + VECTORS_AT_ONCE]
            inputs = [vector for _, vector in group] + [self._out] * (start > 0)
            self._sums.append((Combination(space.runtime, length, [self._out], inputs), [load for load, _ in group]))

    def _amplitude(self, load: SteadyLoad, moment: Moment) -> float:
        t, times, weights = moment
        if load.boundary is None or self._plain_stages or not load.signal.variables:
            return float(load.signal.node.evaluate({TIME: np.float64(t)}))
        return float(weights @ load.signal.node.evaluate({TIME: times}))

    def __call__(self, moment: Moment, u: Vector, out: Vector) -> None:
        """out = -f(t, u)."""
        if self._revision != self.space.grid.revision:
            self._revision = self.space.grid.revision
            for load, vector in self._steady:
                load.write(vector, out)
        self._out.point_at(out)
        for combine, loads in self._sums:
            combine.set([-self._amplitude(load, moment) for load in loads] + [1.0])
            combine()
        for index, operator in enumerate(self._moving):
            operator.set_time(moment[0])
            operator.enqueue(u, out, accumulate=bool(self._sums) or index > 0)
