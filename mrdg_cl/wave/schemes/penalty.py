"""How large the interior penalty has to be, from the medium.

On one line through a cell, let g = u' and let j be the jumps at its two ends. The cell's share of the form is
the integral of c2 g^2, less 2 w c2 g j at each end (w = 1/2, or 1 on a Dirichlet side). Its minimum over g is
-j.Q j, so a penalty of at least Q_ii + |Q_12| from each adjoining cell keeps the form non-negative.
For c2 = 1 that is k (k + 1) / 2 on an interior face.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...basis.averaging import MARGIN
from ...basis.legendre import gauss, legendre
from ...basis.panels import START_PANELS, cell_rule
from ...functions.analysis.features import edges_along
from ...functions.analysis.symbolic import Product
from ...functions.function import Function, sample_points
from ...space.box import Box
from ..problem.boundary import Side

SHARE_OF_FLUX = {"periodic": 0.5, "dirichlet": 1.0, "neumann": 0.0, "absorbing": 0.0}
LINES = 128


def least_uniform_penalty(degree: int) -> float:
    """For c2 = 1 and h = 1 on interior faces; Dirichlet sides need up to twice as much."""
    return degree * (degree + 1) / 2


def _needs(gram: np.ndarray, fluxes: np.ndarray) -> np.ndarray:
    """At both ends, from the cell's c2-weighted Gram matrix of the polynomials g and from w c2 at the ends."""
    ends = legendre(gram.shape[-1], [0.0, 1.0]) * fluxes[..., None]
    return abs(ends @ np.linalg.solve(gram, ends.mT)).sum(axis=-1)


@dataclass(eq=False)
class _Lines:
    """Lines along one axis, cut into the cells of one level."""

    c2: Function
    box: Box
    sides: tuple[Side, Side]
    level: int
    degree: int

    @property
    def axis(self) -> int:
        return self.sides[0].axis

    def values(self, cell: np.ndarray, local: Any, others: dict[int, Any], side: Any = 0) -> np.ndarray:
        """c2 at the coordinates `local`, along a new last axis, of these cells."""
        x = self.box.coordinate(self.axis, (cell[..., None] + local) / 2**self.level, side)
        return self.c2({**{key: np.asarray(value)[..., None] for key, value in others.items()}, self.axis: x})

    def ends(self, cell: np.ndarray, others: dict[int, Any]) -> tuple[np.ndarray, np.ndarray]:
        """c2 at both ends of the cells, and the share of the flux that they have there."""
        first, last = (SHARE_OF_FLUX[side.kind] for side in self.sides)
        shares = np.stack(
            [np.where(cell == 0, first, 0.5), np.where(cell == (1 << self.level) - 1, last, 0.5)], axis=-1
        )
        return self.values(cell, np.array([0.0, 1.0]), others, np.array([1, -1])), shares

    def face_of(self, x: Any) -> np.ndarray:
        return np.rint(self.box.fractions(self.axis, np.asarray(x)) * 2**self.level).astype(np.int64)


@dataclass(eq=False)
class PointwisePenalty(_Lines):
    """The penalty times h at points of faces, for a form that is integrated with `points` Gauss points."""

    points: int

    def __call__(self, *coordinates: Any) -> np.ndarray:
        others = {axis: x for axis, x in enumerate(coordinates) if axis != self.axis}
        face, cells, (nodes, weights) = self.face_of(coordinates[self.axis]), 1 << self.level, gauss(self.points)
        basis = legendre(self.degree, nodes)
        total: Any = 0.0
        for cell, end in ((face - 1, 1), (face, 0)):
            exists = (self.sides[0].kind == "periodic") | ((cell >= 0) & (cell < cells))
            gram = np.tensordot(
                self.values(cell % cells, nodes, others) * weights, basis[:, :, None] * basis[:, None], 1
            )
            values, shares = self.ends(cell % cells, others)
            total = total + exists * _needs(gram, values * shares)[..., end]
        return MARGIN * total

    def largest(self, levels: tuple[int, ...]) -> np.ndarray:
        """On each face, over its Gauss points."""
        fractions = [((np.arange(1 << level)[:, None] + gauss(self.points)[0]) / 2**level).ravel() for level in levels]
        fractions[self.axis] = np.linspace(0, 1, (1 << self.level) + 1)
        values = self(*(self.box.coordinate(axis, x) for axis, x in enumerate(np.ix_(*fractions))))
        return values.max(axis=tuple(axis for axis in range(len(levels)) if axis != self.axis))


def _features(products: list[Product], box: Box, axis: int) -> np.ndarray:
    """Fractions of the axis that close in on the medium's jumps and narrow peaks."""
    edges = edges_along(products, axis, box.intervals[axis], "c2")
    return edges[edges * START_PANELS % 1 > 0]


class FacePenalty(_Lines):
    """For a separable medium: each face's penalty times h, as a multiple of the mean of c2's two limits on it."""

    def __init__(
        self, c2: Function, box: Box, sides: tuple[Side, Side], level: int, degree: int, products: list[Product]
    ) -> None:
        super().__init__(c2, box, sides, level, degree)
        others = self._lines(products)
        cuts = np.union1d(_features(products, box, self.axis), np.linspace(0, 1, 129))
        rule = cell_rule(level, cuts, degree + 2)
        basis = legendre(degree, rule.local)
        weighted = self.values(rule.cell[:, None], rule.local[:, None], others) * rule.weights[:, None]
        gram = rule.cell_sums(np.einsum("plq,pqi,pqj->plij", weighted, basis, basis, optimize=True))
        values, shares = self.ends(np.arange(1 << level)[:, None], others)
        needed, mean = (
            self._on_faces(both) for both in (_needs(gram, values * shares), values * np.maximum(shares, 0.5))
        )
        self._ratios = MARGIN * (needed / mean).max(axis=1)
        self._penalties = (self._ratios[:, None] * mean).max(axis=1)

    def largest(self, levels: tuple[int, ...]) -> np.ndarray:
        """On each face."""
        return self._penalties

    def _lines(self, products: list[Product]) -> dict[int, np.ndarray]:
        """Where the lines lie in the other directions: spread evenly, and through every feature."""
        ranges = {axis: self.box.intervals[axis] for axis in self.c2.variables if axis != self.axis}
        count = LINES * len(ranges) ** 2 or 1
        lines, generator = sample_points(ranges, 2 * count), np.random.default_rng(0)
        for axis in ranges:
            if len(features := _features(products, self.box, axis)):
                lines[axis][count:] = self.box.coordinate(axis, generator.choice(features, count))
        return lines

    def _on_faces(self, at_ends: np.ndarray) -> np.ndarray:
        total = np.pad(at_ends[..., 0], [(0, 1), (0, 0)]) + np.pad(at_ends[..., 1], [(1, 0), (0, 0)])
        if self.sides[0].kind == "periodic":
            total[[0, -1]] = total[0] + total[-1]
        return total

    def __call__(self, x: Any) -> np.ndarray:
        return self._ratios[self.face_of(x)]
