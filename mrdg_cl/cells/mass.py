"""A variable mass on vectors that are stored cell by cell."""

import numpy as np

from ..actions.action import Action, PlannedAction
from ..device.launch import Plan, Ref, Vector
from ..functions.function import Function
from ..solvers.mass import Mass
from .averages import inverse_averages
from .layout import CellLayout
from .tiles import Tiling


class _Diagonal(Action):
    """The action that multiplies a vector on cells by `weights`, entry by entry, or `divides` it by them."""

    layout: CellLayout

    def __init__(self, cells: Tiling, weights: Ref, divides: bool) -> None:
        super().__init__(cells.space)  # type: ignore[arg-type]
        self.layout = CellLayout(cells)
        self._arguments = {"length": cells.length, "divides": np.int32(divides), "weights": weights}

    def plan(self, x: Vector, y: Vector, alpha: float = 1.0, accumulate: bool = False) -> Plan:
        assert alpha == 1 and not accumulate
        return [self.space.runtime.launch("cells/weigh", {**self._arguments, "x": x, "y": y})]

    def on_wavelets(self) -> Action:
        """Return this multiplication or division as an action on wavelet coefficients."""
        return PlannedAction(self.space, lambda *arguments: self.layout.plan_on_wavelets(self.plan, *arguments))


class CellMass(Mass):
    """A diagonal mass matrix: a function's averages at the cells' Gauss points. `inverses` holds their reciprocals."""

    product: _Diagonal
    inverse: _Diagonal

    def __init__(self, cells: Tiling, function: Function) -> None:
        self.inverses = inverse_averages(cells, function)
        product = _Diagonal(cells, self.inverses, divides=True)
        inverse = _Diagonal(cells, self.inverses, divides=False)
        super().__init__(product, inverse, is_exact=True)

    def on_wavelets(self) -> Mass:
        """Return this mass and its inverse as actions on wavelet coefficients."""
        return Mass(self.product.on_wavelets(), self.inverse.on_wavelets(), is_exact=True)
