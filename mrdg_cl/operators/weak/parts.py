"""The simple parts of a weak form: a source, an action on a field, and a multiple that changes."""

from collections.abc import Callable

import numpy as np

from ...actions.action import Action, Compound
from ...device.algebra import Combination
from ...device.launch import Plan, Vector
from ...functions.function import Function
from ...functions.tree import TIME
from ...space.interpolation import Interpolation
from ...space.projection.choice import projection_of
from ...space.space import Space
from ..lowering.pointwise import Pointwise


class Source(Pointwise):
    """The projection of a function, which needs no full grid. One that moves is interpolated instead."""

    def __init__(self, space: Space, function: Function) -> None:
        super().__init__(Interpolation(space), function)
        self._projection = None if TIME in function.variables else projection_of(space, function)
        self._vector, self._revision = space.new_array(), 0

    def _update(self) -> None:
        if self._projection is not None and self._revision != self.space.grid.revision:
            self._revision = self.space.grid.revision
            self._projection.write(self._vector)

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        if self._projection is None:
            return super().plan(x, y, alpha, accumulate)
        inputs = [self._vector, y][: 1 + accumulate]
        return [self._update, Combination(self.space.runtime, self.length, [y], inputs, [alpha, 1])]


class OnVector(Compound):
    """It takes this vector in place of its input."""

    def __init__(self, action: Action, vector: Vector) -> None:
        super().__init__(action)
        self._vector, self.is_linear = vector, False

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self.parts[0].plan(self._vector, y, alpha, accumulate)


class LiveMultiple(Compound):
    def __init__(self, factor: Callable[[], float], action: Action) -> None:
        super().__init__(action)
        self._factor = factor

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        with self.space.grid.arrays.temporary(self.space.block) as between:
            combine = Combination(self.space.runtime, self.length, [y], [between, y][: 1 + accumulate])

            def scale() -> None:
                combine.set([self._factor(), 1])
                combine()

            return [*self.parts[0].plan(x, between, alpha, False), scale]

    def diagonal(self) -> np.ndarray:
        return self._factor() * self.parts[0].diagonal()

    def norm_bound(self) -> float | None:
        return abs(self._factor()) * bounds[0] if (bounds := self._bounds()) else None
