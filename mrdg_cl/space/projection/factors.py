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
    """A factor that is a constant or a function of the coordinate along one axis of a box."""

    function: Function
    box: Box
    axis: int

    @cached_property
    def edges(self) -> np.ndarray:
        """The fractions of the axis between which the factor is smooth."""
        return panel_edges(self.function, self.box.intervals[self.axis])

    def values(self, rule: CellRule) -> np.ndarray:
        """Evaluate the factor at the points of a quadrature `rule`."""
        return on_unit_interval(self.function, self.box.intervals[self.axis], rule.x)

    def cell_moments(self, size: int, rule: CellRule) -> np.ndarray:
        """Return the factor's first `size` Legendre coefficients on each cell of `rule`, as if the cell had width 1."""
        return rule.cell_sums(np.einsum("pq,pqi->pi", self.values(rule) * rule.weights, legendre(size, rule.local)))

    def coefficients(self, size: int, level: int) -> np.ndarray:
        """Return the factor's Alpert coefficients (2^level, size) by element number."""
        if self.function.constant is not None:
            coefficients = np.zeros((1 << level, size))
            coefficients[0, 0] = self.function.constant
        else:
            coefficients = to_hierarchy(self.cell_moments(size, cell_rule(level, self.edges))) / 2 ** (level / 2)
        return coefficients * self.box.widths[self.axis] ** 0.5


@dataclass(frozen=True)
class PointFactor:
    """A factor that is Dirac's delta at a `position` along one axis of a box."""

    position: float
    box: Box
    axis: int

    def coefficients(self, size: int, level: int) -> np.ndarray:
        """Return the delta's Alpert coefficients (2^level, size), which are the values of the basis at its position."""
        mesh = Mesh.dyadic(self.box, [level] * self.box.dimension)
        location = mesh.locate(self.axis, np.array([self.position]))
        numbers, values = elements_at(size, level, location.cells, location.local)
        coefficients = np.zeros((1 << level, size))
        np.add.at(coefficients, numbers, location.weights[:, None, None] * values)
        return coefficients / self.box.widths[self.axis] ** 0.5


Factor = FunctionFactor | PointFactor
