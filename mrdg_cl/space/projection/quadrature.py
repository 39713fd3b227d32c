"""Projecting any function on the cells of a mesh, by a tensor-product quadrature that is applied slab by slab."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...basis.alpert import elements_at
from ...basis.legendre import point_basis
from ...functions.function import Function
from ...grid import keys
from ..base import BaseSpace
from ..evaluation import FrozenField
from ..slabs import Slab, slabs
from ..summary import summary_of
from .banded import Banded
from .cellwise import CellwiseProjection
from .factors import mesh_rule
from .sampled import marked_points

EXTRA_POINTS = 2  # on each piece beyond the cell's own Gauss points, so that integrating errs far less than projecting
AFFORDABLE_POINTS = 1 << 22  # cells are cut into pieces until the rule has about this many points
MOST_PARTS = 64  # equal ones, into which a cell is cut along one axis
SPOT_OCTAVES = 12  # the pieces around a small feature shrink from a cell's width by this many halvings
COARSE_LEVEL = 1  # the norm is known on the full grids up to this level


class _Line(NamedTuple):
    """The quadrature along one axis. Its arrays have a row for each piece of a cell, and a column for each point."""

    fractions: np.ndarray
    roots: np.ndarray  # the square roots of the weights
    moments: Banded  # takes values times `roots` on the pieces to coefficients on the cells

    def pieces(self, cells: slice) -> slice:
        """Return the pieces of a range of `cells`."""
        return self.moments.columns_of(cells)

    def moments_in(self, cells: slice) -> Banded:
        """Return the part of `moments` that belongs to a range of `cells`."""
        return self.moments.part(cells, self.pieces(cells))


class _Totals(NamedTuple):
    """What one pass over the whole mesh finds."""

    norm: float
    inactive_norm: float
    coarse: np.ndarray  # the Alpert coefficients up to the coarse level, with one axis for each direction


def fields_in(function: Function) -> list[FrozenField]:
    """Return the fields that `function` reads."""
    return [node.operation for node in function.node.walk() if isinstance(node.operation, FrozenField)]


def _wanted_cuts(space: BaseSpace, function: Function) -> Iterator[list[np.ndarray]]:
    """Yield sets of cuts, as fractions along each axis: at known jumps, then at small features, then in equal parts."""
    box = space.box
    mesh = space.mesh
    axes = range(space.dimension)
    fields = fields_in(function)
    for field in fields:
        faces = [field.space.box.coordinate(axis, field.space.mesh.faces(axis)) for axis in axes]
        yield [(x - low) / (high - low) for x, (low, high) in zip(faces, box.intervals)]
    if isinstance(function.node.operation, FrozenField):
        return  # a field is a polynomial between its faces
    if not fields and (breaks := summary_of(function, box).breaks()):
        yield breaks
    spots = marked_points(function, box)
    for halvings in range(SPOT_OCTAVES):
        distances = np.divide(mesh.widths, box.widths) / 2**halvings
        yield list(np.concatenate([spots - distances, spots, spots + distances]).T)
    for parts in 2 ** np.arange(1, MOST_PARTS.bit_length()):
        yield [mesh.fractions(axis, np.arange(mesh.counts[axis] * parts) / parts) for axis in axes]


def _cuts(space: BaseSpace, function: Function, points: int) -> list[np.ndarray]:
    """Return for each axis the fractions that cut the cells into as many pieces of `points` as are affordable."""
    faces = [space.mesh.faces(axis) for axis in range(space.dimension)]
    # Where two meshes meet, they have at most twice the pieces of the finer one along each axis.
    field_meshes = [field.space.mesh.counts for field in fields_in(function) if field.space.is_full]
    for_fields = math.prod(2 * np.max([space.mesh.counts, *field_meshes], axis=0) + 1.0) if fields_in(function) else 0
    most_pieces = max(AFFORDABLE_POINTS / points**space.dimension, 2 * space.mesh.cell_count, for_fields)

    cuts = [np.union1d(along, np.linspace(0, 1, 2**COARSE_LEVEL + 1)) for along in faces]
    for wanted in _wanted_cuts(space, function):
        finer = [np.union1d(old, np.clip(new, 0, 1)) for old, new in zip(cuts, wanted)]
        if math.prod(len(along) - 1 for along in finer) <= most_pieces:
            cuts = finer
    return [np.setdiff1d(along, own) for along, own in zip(cuts, faces)]


class CellwiseQuadrature(CellwiseProjection):
    """The projection of a function that is no sum of products."""

    def __init__(self, space: BaseSpace, function: Function) -> None:
        super().__init__(space)
        self._function = function
        self._lines = []
        points = max([space.size + EXTRA_POINTS, *(field.space.size for field in fields_in(function))])
        for axis, cuts in enumerate(_cuts(space, function, points)):
            rule = mesh_rule(space.mesh, axis, cuts, points)
            roots = np.sqrt(rule.weights * space.mesh.cell_widths(axis)[rule.cell, None])
            basis = np.sqrt(rule.weights)[..., None] * point_basis(space.size, rule.local)
            self._lines.append(_Line(rule.x, roots, Banded(rule.cell, np.arange(len(basis)), basis.swapaxes(1, 2))))
        self._points_per_cell = math.prod(line.roots.size for line in self._lines) / space.mesh.cell_count

    def _weighted_values(self, slab: Slab) -> np.ndarray:
        """Return the function at the points of `slab`, times the square roots of their weights."""
        pieces = [line.pieces(cells) for line, cells in zip(self._lines, slab)]
        fractions = np.ix_(*(line.fractions[part].ravel() for line, part in zip(self._lines, pieces)))
        values = self._function({axis: self.space.box.coordinate(axis, along) for axis, along in enumerate(fractions)})
        for roots in np.ix_(*(line.roots[part].ravel() for line, part in zip(self._lines, pieces))):
            values = values * roots
        return values

    def _project(self, values: np.ndarray, slab: Slab) -> np.ndarray:
        """Convert the weighted `values` of `slab` to its tensor of coefficients."""
        for line, cells in zip(self._lines, slab):
            values = line.moments_in(cells).apply(values)
        return values

    def on_slab(self, slab: Slab) -> np.ndarray:
        return self._project(self._weighted_values(slab), slab)

    def _coarse_basis(self, axis: int) -> np.ndarray:
        """Return the weighted Alpert basis up to the coarse level at the points along `axis`, with a third axis."""
        line = self._lines[axis]
        places = line.fractions.ravel() * 2**COARSE_LEVEL
        cells = np.minimum(places.astype(np.int64), 2**COARSE_LEVEL - 1)
        _, values = elements_at(self.space.size, COARSE_LEVEL, cells, places - cells)
        return values.reshape(*line.roots.shape, -1) * line.roots[..., None] / self.space.box.widths[axis] ** 0.5

    @cached_property
    def _totals(self) -> _Totals:
        """The norms and the coarsest coefficients, which cost one pass over the mesh."""
        coarse_bases = [self._coarse_basis(axis) for axis in range(self.space.dimension)]
        coarse = np.zeros([basis.shape[2] for basis in coarse_bases])
        norms = []
        residuals = []
        for slab in self.slabs():
            values = self._weighted_values(slab)
            fit = self._project(values, slab)
            norms.append(float(np.linalg.norm(fit)))
            moments = values
            for line, basis, cells in zip(self._lines, coarse_bases, slab):
                fit = line.moments_in(cells).transposed().apply(fit)
                moments = np.tensordot(moments, basis[line.pieces(cells)].reshape(len(moments), -1), (0, 0))
            residuals.append(float(np.linalg.norm(values - fit)))
            coarse += moments
        return _Totals(math.hypot(*norms), math.hypot(*residuals), coarse)

    def slabs(self) -> Iterator[Slab]:
        return slabs(self.space.mesh.counts, self._points_per_cell)

    def norm(self, level: int = keys.DEEPEST_LEVEL) -> float:
        if level > COARSE_LEVEL:
            return self._totals.norm
        within = (slice(self.space.size << level),) * self.space.dimension
        return float(np.linalg.norm(self._totals.coarse[within]))

    @property
    def mean(self) -> float:
        return float(self._totals.coarse.flat[0])

    def inactive_norm(self) -> float:
        return self._totals.inactive_norm
