"""Projecting on the cells of a mesh, slab by slab. Sums of products are integrated along each axis alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property, reduce

import numpy as np

from ...basis.legendre import legendre
from ...device.launch import Vector
from ...grid import keys
from ..base import BaseSpace
from ..slabs import Slab, as_tensor, extent, slabs, slabs_over, write_slab, write_zeros
from .factors import Factor, FunctionFactor, mesh_rule
from .separable import Gain, Term, unit_gain


class CellwiseProjection(ABC):
    """The projection of a function on a space whose elements are the cells of a mesh.

    Attributes:
        is_final: Whether no tighter tolerance would change the projection.
    """

    is_final = True

    def __init__(self, space: BaseSpace) -> None:
        self.space = space

    @abstractmethod
    def on_slab(self, slab: Slab) -> np.ndarray:
        """Return the tensor of the coefficients in `slab`."""

    @abstractmethod
    def norm(self, level: int = keys.DEEPEST_LEVEL) -> float:
        """Return the L2 norm of the projection on the full grid of a coarse `level`, and by default on the mesh."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """The inner product with the constant function of norm 1."""

    @abstractmethod
    def inactive_norm(self) -> float:
        """Return the L2 norm of the part of the function that the mesh cannot represent."""

    def slabs(self) -> Iterator[Slab]:
        """Yield slabs that are small enough for `on_slab`."""
        return slabs(self.space.mesh.counts, self.space.block)

    def nonzero_slabs(self) -> Iterator[Slab]:
        """Yield slabs outside which all coefficients are zero."""
        return self.slabs()

    def significant(self, threshold: float, gain: Gain = unit_gain) -> np.ndarray:
        """Return the elements that the space must gain for the function's sake. A mesh never gains any."""
        return np.zeros((0, self.space.dimension), np.int64)

    def write(self, y: Vector) -> None:
        """Write the coefficients to `y`."""
        space = self.space
        write_zeros(space, y)
        for slab in self.nonzero_slabs():
            write_slab(space, y, slab, self.on_slab(slab))

    def distance(self, coefficients: np.ndarray) -> float:
        """Return the L2 distance from the function to the field with these flat `coefficients`."""
        space = self.space
        distances = []
        for slab in self.slabs():
            difference = as_tensor(space, slab, coefficients[extent(space, slab)]) - self.on_slab(slab)
            distances.append(float(np.linalg.norm(difference)))
        return math.hypot(*distances, self.inactive_norm())


class CellwiseProducts(CellwiseProjection):
    """The projection of a sum of products, whose coefficients are sums of outer products of 1D coefficients."""

    def __init__(self, space: BaseSpace, terms: list[Term]) -> None:
        super().__init__(space)
        self.terms = [(scale, factors) for scale, factors in terms if scale]
        self._scales = np.array([scale for scale, _ in self.terms])

    def _factors(self, axis: int) -> list[Factor]:
        """Return each term's factor along `axis`."""
        return [factors[axis] for _, factors in self.terms]

    def _table(self, axis: int, level: int | None = None) -> np.ndarray:
        """Return the factors' coefficients (term, cell, size) along `axis`: on the mesh, or Alpert's up to `level`."""
        size = self.space.size
        factors = self._factors(axis)
        if level is None:
            distinct = {factor: factor.on_mesh(size, self.space.mesh) for factor in set(factors)}
        else:
            distinct = {factor: factor.coefficients(size, level) for factor in set(factors)}
        return np.array([distinct[factor] for factor in factors])

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        """The factors' coefficients on the mesh along each axis."""
        return [self._table(axis) for axis in range(self.space.dimension)]

    def nonzero_slabs(self) -> Iterator[Slab]:
        if not self.terms:
            return iter(())
        supports = [np.flatnonzero(table.any(axis=(0, 2))) for table in self._tables]
        if not all(map(len, supports)):
            return iter(())
        region = [slice(int(cells[0]), int(cells[-1]) + 1) for cells in supports]
        return slabs_over(region, self.space.mesh.counts, self.space.block)

    def on_slab(self, slab: Slab) -> np.ndarray:
        tensor = np.zeros([(cells.stop - cells.start) * self.space.size for cells in slab])
        for term, scale in enumerate(self._scales):
            factors = [table[term, cells].ravel() for table, cells in zip(self._tables, slab)]
            # A delta fills only the few entries between the first and the last that are not zero.
            nonzero = [np.flatnonzero(factor) for factor in factors]
            if all(map(len, nonzero)):
                window = tuple(slice(entries[0], entries[-1] + 1) for entries in nonzero)
                trimmed = [factor[entries] for factor, entries in zip(factors, window)]
                tensor[window] += reduce(np.multiply.outer, trimmed, scale)
        return tensor

    def norm(self, level: int = keys.DEEPEST_LEVEL) -> float:
        if not self.terms:
            return 0.0
        grams = [
            _gram(self._table(axis, level) if level < finest else self._tables[axis])
            for axis, finest in enumerate(self.space.levels)
        ]
        return math.sqrt(abs(self._scales @ np.prod(grams, axis=0) @ self._scales))

    @cached_property
    def mean(self) -> float:
        if not self.terms:
            return 0.0
        means = [self._table(axis, level=0)[:, 0, 0] for axis in range(self.space.dimension)]
        return float(self._scales @ np.prod(means, axis=0))

    def inactive_norm(self) -> float:
        """Return the L2 norm of the part of the function that the mesh cannot represent.

        That part is an orthogonal sum with one summand for each axis: the factors are projected along the earlier
        axes, are the residual along that axis, and are whole along the later ones. So no difference of norms cancels.
        """
        if not self.terms:
            return 0.0
        projected = [_gram(table) for table in self._tables]
        residual = [self._residual_gram(axis) for axis in range(self.space.dimension)]
        whole = [inside + outside for inside, outside in zip(projected, residual)]
        total = sum(
            np.prod([*projected[:axis], residual[axis], *whole[axis + 1 :]], axis=0)
            for axis in range(self.space.dimension)
        )
        return math.sqrt(max(self._scales @ total @ self._scales, 0.0))

    def _residual_gram(self, axis: int) -> np.ndarray:
        """Return the inner products between what the cells miss of the factors along `axis`, which are functions."""
        size = self.space.size
        mesh = self.space.mesh
        factors = [factor for factor in self._factors(axis) if isinstance(factor, FunctionFactor)]
        rule = mesh_rule(mesh, axis, np.unique(np.concatenate([factor.edges for factor in factors])))
        moments = np.array([factor.cell_moments(size, rule) for factor in factors])
        fits = np.einsum("rpi,pqi->rpq", moments[:, rule.cell], legendre(size, rule.local))
        residuals = np.array([factor.values(rule) for factor in factors]) - fits
        return _gram(residuals * np.sqrt(rule.weights * mesh.cell_widths(axis)[rule.cell, None]))


def _gram(table: np.ndarray) -> np.ndarray:
    """Return the inner products between the terms of a `table`, which has one term in each entry of its first axis."""
    rows = table.reshape(len(table), -1)
    return rows @ rows.T
