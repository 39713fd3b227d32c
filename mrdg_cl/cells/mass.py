"""A variable mass on vectors that are stored cell by cell."""

import numpy as np

from ..actions.action import Action, PlannedAction
from ..device.launch import Plan, Ref, Vector
from ..functions.function import Function
from ..solvers.mass import Mass
from .averages import inverse_averages
from .layout import CellLayout
from .tiles import Cells


class _Diagonal(Action):
    """On vectors that are kept cell by cell."""

    def __init__(self, cells: Cells, weights: Ref, divides: bool) -> None:
        super().__init__(cells.space)  # type: ignore[arg-type]
        self.layout = CellLayout(cells)
        self.cells, self._arguments = cells, [cells.length, np.int32(divides), weights]

    def plan(self, x: Vector, y: Vector, alpha: float = 1.0, accumulate: bool = False) -> Plan:
        assert alpha == 1 and not accumulate
        return [self.space.runtime.launch("cells/weigh", [*self._arguments, x, y])]

    def plan_on_wavelets(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self.cells.plan_between(self.plan, x, y, alpha, accumulate)


class CellMass(Mass):
    """The function's averages at the cells' own points, which make it diagonal."""

    product: _Diagonal
    inverse: _Diagonal

    def __init__(self, cells: Cells, function: Function) -> None:
        self.inverses = inverse_averages(cells, function)
        super().__init__(_Diagonal(cells, self.inverses, True), _Diagonal(cells, self.inverses, False), True)

    def on_wavelets(self) -> Mass:
        space = self.product.space
        return Mass(
            PlannedAction(space, self.product.plan_on_wavelets),
            PlannedAction(space, self.inverse.plan_on_wavelets),
            True,
        )
