"""The simple parts of a weak form: a source, an action on a fixed vector, and a multiple that changes."""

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
    """The load vector of a function, which needs no full grid.

    A steady function is projected once for each grid. A function of time is interpolated at each application.
    """

    def __init__(self, space: Space, function: Function) -> None:
        super().__init__(Interpolation(space), function)
        self._projection = None if TIME in function.variables else projection_of(space, function)
        self._load = space.new_array()
        self._grid_revision = 0

    def _update_load(self) -> None:
        """Project a steady function again if the grid has changed."""
        if self._projection is not None and self._grid_revision != self.space.grid.revision:
            self._grid_revision = self.space.grid.revision
            self._projection.write(self._load)

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        if self._projection is None:
            return super().plan(x, y, alpha, accumulate)
        inputs = [self._load, y] if accumulate else [self._load]
        return [self._update_load, Combination(self.space.runtime, self.length, [y], inputs, [alpha, 1])]


class OnVector(Compound):
    """An action that is applied to a given vector in place of its input."""

    def __init__(self, action: Action, vector: Vector) -> None:
        super().__init__(action)
        self._vector = vector
        self.is_linear = False

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self.parts[0].plan(self._vector, y, alpha, accumulate)


class LiveMultiple(Compound):
    """An action times a factor that is read anew at each application."""

    def __init__(self, factor: Callable[[], float], action: Action) -> None:
        super().__init__(action)
        self._factor = factor

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        with self.space.arrays.temporary(self.space.block) as unscaled:
            inputs = [unscaled, y] if accumulate else [unscaled]
            combine = Combination(self.space.runtime, self.length, [y], inputs)

            def scale() -> None:
                combine.set([self._factor(), 1])
                combine()

            return [*self.parts[0].plan(x, unscaled, alpha, False), scale]

    def diagonal(self) -> np.ndarray:
        return self._factor() * self.parts[0].diagonal()

    def norm_bound(self) -> float | None:
        bound = self.parts[0].norm_bound()
        return None if bound is None else abs(self._factor()) * bound
