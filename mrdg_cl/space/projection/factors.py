"""One-dimensional factors of separable data, and their Alpert coefficients on an interval of the box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basis.alpert import elements_at, to_hierarchy
from ...basis.legendre import legendre
from ...basis.panels import CellRule, cell_rule
from ...functions.analysis.separable import on_unit_interval, panel_edges
from ...functions.function import Function
from ..box import Box
from ..mesh import Mesh


@dataclass(frozen=True)
class FunctionFactor:
    function: Function
    box: Box
    axis: int

    @cached_property
    def edges(self) -> np.ndarray:
        return panel_edges(self.function, self.box.intervals[self.axis])

    def values(self, rule: CellRule) -> np.ndarray:
        return on_unit_interval(self.function, self.box.intervals[self.axis], rule.x)

    def cell_means(self, size: int, rule: CellRule) -> np.ndarray:
        """Its Legendre coefficients on each cell, as if the cell had width 1."""
        return rule.cell_sums(np.einsum("pq,pqi->pi", self.values(rule) * rule.weights, legendre(size, rule.local)))

    def coefficients(self, size: int, level: int) -> np.ndarray:
        result = np.zeros((1 << level, size))
        if self.function.constant is not None:
            result[0, 0] = self.function.constant
        else:
            result = to_hierarchy(self.cell_means(size, cell_rule(level, self.edges))) / 2 ** (level / 2)
        return result * self.box.widths[self.axis] ** 0.5


@dataclass(frozen=True)
class PointFactor:
    """Dirac's delta: the transpose of evaluation at a point."""

    position: float
    box: Box
    axis: int

    def coefficients(self, size: int, level: int) -> np.ndarray:
        mesh = Mesh.dyadic(self.box, [level] * self.box.dimension)
        _, weights, cells, local = mesh.locate(self.axis, np.array([self.position]))
        numbers, values = elements_at(size, level, cells, local)
        result = np.zeros((1 << level, size))
        np.add.at(result, numbers, weights[:, None, None] * values)
        return result / self.box.widths[self.axis] ** 0.5


Factor = FunctionFactor | PointFactor
