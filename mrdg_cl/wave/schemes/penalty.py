"""How large the interior penalty has to be, from the medium.

On one line through a cell, let g = u' and let j be the jumps at its two ends. The cell's share of the form is
the integral of a g^2, less 2 w a g j at each end (w = 1/2, or 1 on a Dirichlet side). Its minimum over g is
-j.Q j, so a penalty of at least Q_ii + |Q_12| from each adjoining cell keeps the form non-negative.
For a = 1 that is k (k + 1) / 2 on an interior face. Every penalty here is sigma in sigma / h.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ...basis.averaging import MARGIN
from ...basis.legendre import gauss, legendre
from ...basis.panels import START_PANELS, cell_rule
from ...forms.bilinear import Form
from ...functions.function import Function, sample_points
from ...functions.tree import apply, variable
from ...space.mesh import Mesh
from ...space.summary import summary_of
from ..problem.boundary import SidePair

INTERIOR_FLUX_SHARE = 0.5
FLUX_SHARES = {"periodic": INTERIOR_FLUX_SHARE, "dirichlet": 1.0, "neumann": 0.0}  # w, by a side's condition
LINES = 128  # along which a separable medium is examined, times the square of the number of other directions
EVEN_PANELS = 128  # into which the axis is cut for integrating, beside the cuts at the medium's features


class Penalties(NamedTuple):
    """The penalty on the faces between cells, and that on Dirichlet sides."""

    interior: float
    boundary: float


def least_uniform_penalty(degree: int) -> float:
    """Return the least stable penalty on interior faces for a = 1. Dirichlet sides need up to twice as much."""
    return degree * (degree + 1) / 2


def derived_penalties(degree: int, coefficient: float = 1.0) -> Penalties:
    """Return the penalties, with their safety margin, for a uniform medium with this coefficient."""
    interior = MARGIN * least_uniform_penalty(degree) * coefficient
    return Penalties(interior, 2 * interior)


def _needed_at_ends(gram: np.ndarray, fluxes: np.ndarray) -> np.ndarray:
    """Return the penalty that cells need at their two ends.

    `gram` is each cell's Gram matrix of the polynomials of degree k - 1, weighted by the medium. `fluxes` has the
    medium at the cell's two ends, times the share that the cell has in the flux there.
    """
    ends = legendre(gram.shape[-1], [0.0, 1.0]) * fluxes[..., None]
    return abs(ends @ np.linalg.solve(gram, ends.mT)).sum(axis=-1)


class VariablePenalty(ABC):
    """A penalty that follows the medium, on the faces of a mesh between two opposite sides."""

    def __init__(self, coefficient: Function, mesh: Mesh, sides: SidePair, degree: int) -> None:
        self._coefficient = coefficient
        self._mesh = mesh
        self._sides = sides
        self._degree = degree
        self._axis = sides[0].axis
        self._count = mesh.counts[self._axis]

    @abstractmethod
    def weigh(self, jumps: Form) -> Form:
        """Return the form `jumps` with the penalty under its integrals."""

    @abstractmethod
    def largest(self, mesh: Mesh) -> np.ndarray:
        """Return the largest penalty on each face, where `mesh` gives the cells in the other directions."""

    def _values(self, cells: np.ndarray, local: Any, lines: dict[int, Any], side: Any = 0) -> np.ndarray:
        """Return the medium at the positions `local` within `cells`, along a new last axis.

        `lines` has the coordinates in the other directions, and `side` is as for `Mesh.coordinates`.
        """
        points = {axis: np.asarray(x)[..., None] for axis, x in lines.items()}
        points[self._axis] = self._mesh.coordinates(self._axis, cells[..., None] + local, side)
        return self._coefficient(points)

    def _at_ends(self, cells: np.ndarray, lines: dict[int, Any]) -> tuple[np.ndarray, np.ndarray]:
        """Return the medium at both ends of `cells`, and the cells' shares in the face fluxes there."""
        lower, upper = self._sides
        at_lower = np.where(cells == 0, FLUX_SHARES[lower.traits.condition], INTERIOR_FLUX_SHARE)
        at_upper = np.where(cells == self._count - 1, FLUX_SHARES[upper.traits.condition], INTERIOR_FLUX_SHARE)
        values = self._values(cells, np.array([0.0, 1.0]), lines, np.array([1, -1]))
        return values, np.stack([at_lower, at_upper], axis=-1)

    def _face_at(self, x: Any) -> np.ndarray:
        """Return the number of the face that is nearest to each coordinate."""
        return np.rint(self._mesh.places(self._axis, np.asarray(x))).astype(np.int64)


class PointwisePenalty(VariablePenalty):
    """The penalty at each point of a face, for a form that is integrated with `points` Gauss points in each cell."""

    def __init__(self, coefficient: Function, mesh: Mesh, sides: SidePair, degree: int, points: int) -> None:
        super().__init__(coefficient, mesh, sides, degree)
        self._points = points

    def __call__(self, *coordinates: Any) -> np.ndarray:
        """Return the penalty at points on faces: the sum of what the cells below and above need there."""
        lines = {axis: x for axis, x in enumerate(coordinates) if axis != self._axis}
        faces = self._face_at(coordinates[self._axis])
        nodes, weights = gauss(self._points)
        basis = legendre(self._degree, nodes)
        products = basis[:, :, None] * basis[:, None]
        total: Any = 0.0
        for cells, end in ((faces - 1, 1), (faces, 0)):
            exists = self._sides[0].is_periodic | ((cells >= 0) & (cells < self._count))
            wrapped = cells % self._count
            gram = np.tensordot(self._values(wrapped, nodes, lines) * weights, products, 1)
            values, shares = self._at_ends(wrapped, lines)
            total = total + exists * _needed_at_ends(gram, values * shares)[..., end]
        return MARGIN * total

    def weigh(self, jumps: Form) -> Form:
        return jumps.weighted(Function(apply(self, *map(variable, range(self._mesh.box.dimension)))))

    def largest(self, mesh: Mesh) -> np.ndarray:
        nodes, _ = gauss(self._points)
        places = [(np.arange(count)[:, None] + nodes).ravel() for count in mesh.counts]
        places[self._axis] = np.arange(self._count + 1)
        values = self(*(mesh.coordinates(axis, along) for axis, along in enumerate(np.ix_(*places))))
        return values.max(axis=tuple(axis for axis in range(len(places)) if axis != self._axis))


class FacePenalty(VariablePenalty):
    """The penalty for a separable medium: on each face, one multiple of the mean of the medium's two limits.

    The penalty term is then as separable as the medium itself.
    """

    def __init__(self, coefficient: Function, mesh: Mesh, sides: SidePair, degree: int) -> None:
        super().__init__(coefficient, mesh, sides, degree)
        lines = self._choose_lines()
        cuts = np.union1d(self._features(self._axis), np.linspace(0, 1, EVEN_PANELS + 1))
        level = self._count.bit_length() - 1
        rule = cell_rule(level, cuts, degree + 2)
        basis = legendre(degree, rule.local)
        weighted = self._values(rule.cell[:, None], rule.local[:, None], lines) * rule.weights[:, None]
        gram = rule.cell_sums(np.einsum("plq,pqi,pqj->plij", weighted, basis, basis, optimize=True))

        values, shares = self._at_ends(np.arange(self._count)[:, None], lines)
        needed = self._sum_on_faces(_needed_at_ends(gram, values * shares))
        mean = self._sum_on_faces(values * np.maximum(shares, INTERIOR_FLUX_SHARE))
        self._multiples = MARGIN * (needed / mean).max(axis=1)
        self._largest = (self._multiples[:, None] * mean).max(axis=1)

    def __call__(self, x: Any) -> np.ndarray:
        """Return the multiple of the medium that is the penalty on the faces at these coordinates."""
        return self._multiples[self._face_at(x)]

    def weigh(self, jumps: Form) -> Form:
        return jumps.weighted(self._coefficient).weighted(Function(apply(self, variable(self._axis))))

    def largest(self, mesh: Mesh) -> np.ndarray:
        return self._largest

    def _features(self, axis: int) -> np.ndarray:
        """Return fractions of `axis` that close in on the medium's jumps and narrow peaks."""
        edges = summary_of(self._coefficient, self._mesh.box).edges(axis)
        return edges[edges * START_PANELS % 1 > 0]

    def _choose_lines(self) -> dict[int, np.ndarray]:
        """Return the other coordinates of the lines to examine: half spread evenly, and half through features."""
        box = self._mesh.box
        ranges = {axis: box.intervals[axis] for axis in self._coefficient.variables if axis != self._axis}
        count = LINES * len(ranges) ** 2 or 1
        lines = sample_points(ranges, 2 * count)
        generator = np.random.default_rng(0)
        for axis in ranges:
            features = self._features(axis)
            if len(features):
                lines[axis][count:] = box.coordinate(axis, generator.choice(features, count))
        return lines

    def _sum_on_faces(self, at_ends: np.ndarray) -> np.ndarray:
        """Add up, for each face and line, the values of shape (cells, lines, 2) at the ends of the adjoining cells."""
        total = np.pad(at_ends[..., 0], [(0, 1), (0, 0)]) + np.pad(at_ends[..., 1], [(1, 0), (0, 0)])
        if self._sides[0].is_periodic:
            total[[0, -1]] = total[0] + total[-1]
        return total
