"""One-dimensional factors of separable data, and their coefficients along an axis of the box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basis.alpert import elements_at, to_hierarchy
from ...basis.legendre import gauss, legendre, point_basis, to_points
from ...basis.panels import GAUSS_POINTS, CellRule, cell_rule
from ...functions.analysis.separable import on_unit_interval, panel_edges
from ...functions.function import Function
from ..box import Box
from ..mesh import Mesh


def mesh_rule(mesh: Mesh, axis: int, edges: np.ndarray, points: int = GAUSS_POINTS) -> CellRule:
    """Return the rule with `points` Gauss points on each piece of the cells along `axis`, which `edges` cut.

    The edges are fractions of the box.
    """
    cuts = np.union1d(np.arange(mesh.counts[axis] + 1.0), mesh.places_of_fractions(axis, np.clip(edges, 0, 1)))
    nodes, weights = gauss(points)
    cell = cuts[:-1].astype(np.int64)
    widths = np.diff(cuts)[:, None]
    local = (cuts[:-1] - cell)[:, None] + widths * nodes
    return CellRule(mesh.fractions(axis, cell[:, None] + local), local, widths * weights, cell)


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

    def on_mesh(self, size: int, mesh: Mesh) -> np.ndarray:
        """Return the factor's coefficients (cells, size) in the point basis of the cells of `mesh`."""
        scales = np.sqrt(mesh.cell_widths(self.axis))[:, None]
        if self.function.constant is not None:
            return self.function.constant * scales * to_points(size)[:, 0]
        return scales * self.cell_moments(size, mesh_rule(mesh, self.axis, self.edges)) @ to_points(size).T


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

    def on_mesh(self, size: int, mesh: Mesh) -> np.ndarray:
        """Return the delta's coefficients (cells, size) in the point basis of the cells of `mesh`."""
        location = mesh.locate(self.axis, np.array([self.position]))
        coefficients = np.zeros((mesh.counts[self.axis], size))
        coefficients[location.cells] = location.weights[:, None] * point_basis(size, location.local)
        return coefficients / np.sqrt(mesh.cell_widths(self.axis))[:, None]


Factor = FunctionFactor | PointFactor
