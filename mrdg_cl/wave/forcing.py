"""The sum of the loads on the device, and what they ask of the grid before they act."""

from collections.abc import Sequence

import numpy as np

from ..basis.alpert import depth_of
from ..device.algebra import Combination
from ..device.launch import Vector
from ..functions.tree import TIME
from ..grid import keys
from ..space.space import Projection, Space
from .loads import Load, MovingLoad, SteadyLoad

VECTORS_AT_ONCE = 6


class Forcing:
    def __init__(self, space: Space, loads: Sequence[SteadyLoad | MovingLoad]) -> None:
        self.space, self._revision = space, 0
        self._steady = [(load, space.new_array()) for load in loads if isinstance(load, SteadyLoad)]
        self._moving = [
            -(load.stage if load.boundary is None else load.boundary @ load.stage)
            for load in loads
            if isinstance(load, MovingLoad)
        ]
        self._out, length = Vector(), space.grid.arrays.length(space.block)
        self._sums = []
        for start in range(0, len(self._steady), VECTORS_AT_ONCE):
            group = self._steady[start : start + VECTORS_AT_ONCE]
            inputs = [vector for _, vector in group] + [self._out] * (start > 0)
            self._sums.append((Combination(space.runtime, length, [self._out], inputs), [load.signal for load, _ in group]))

    def __call__(self, t: float, u: Vector, out: Vector) -> None:
        """out = -f(t, u)."""
        if self._revision != self.space.grid.revision:
            self._revision = self.space.grid.revision
            for load, vector in self._steady:
                load.write(vector, out)
        self._out.point_at(out)
        for combine, signals in self._sums:
            combine.set([-float(signal.node.evaluate({TIME: np.float64(t)})) for signal in signals] + [1.0])
            combine()
        for index, operator in enumerate(self._moving):
            operator.set_time(t)
            operator.enqueue(u, out, accumulate=bool(self._sums) or index > 0)


class Response:
    """Rough sizes, as |u| + tau |w|, of the waves that loads will make. A run from rest has nothing else to go by."""

    def __init__(self, space: Space, loads: Sequence[SteadyLoad | MovingLoad], speed: float, tau: float) -> None:
        self.space, self.speed, self.tau, self._loads = space, speed, tau, loads
        self._shapes = [(load, amplitude, shape) for load in loads for amplitude, shape in load.shapes() if amplitude]
        crossing = min(space.box.widths) / speed
        self._durations = {id(load): min(load.t_end, crossing, 1 / (load.frequency or 1 / crossing)) for load in loads}

    def _gain(self, load: Load, numbers: np.ndarray) -> np.ndarray:
        """A load acts on an element until it changes sign, or until the wave has left the element."""
        widths = (np.array(self.space.box.widths) / 2.0 ** depth_of(numbers)).min(axis=-1)
        duration = np.minimum(self._durations[id(load)], widths / self.speed)
        if load.kind in ("dirichlet", "neumann"):
            return self.speed * duration if load.kind == "neumann" else np.ones_like(duration)
        return duration * (duration + self.tau)

    def _coarse_norm(self, load: Load, shape: Projection) -> float:
        """Fine detail moves little, but a load may have nothing else."""
        return max(shape.norm(level=1), 0.0 if load.kind == "point" else 1e-3 * shape.norm())

    def size(self) -> float:
        """It errs on the small side, which costs elements and never accuracy."""
        root = np.zeros((1, self.space.dimension), np.int64)
        sizes = [a * self._coarse_norm(load, shape) * float(self._gain(load, root)[0]) for load, a, shape in self._shapes]
        return 0.1 * max(sizes, default=0.0)

    def elements(self, tolerance: float) -> np.ndarray:
        """Those that have to be there from the start to feel the loads."""
        found = [np.zeros((1, self.space.dimension), np.int64)]
        for load, amplitude, shape in self._shapes:
            found.append(shape.significant(tolerance / amplitude, lambda numbers, load=load: self._gain(load, numbers)))  # type: ignore[misc]
        return keys.union(*found)
