"""Inner products between our basis and another package's, through the Legendre polynomials on our finest mesh."""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..basis.alpert import from_hierarchy, to_hierarchy
from ..basis.legendre import legendre
from ..basis.panels import cell_rule
from ..errors import InputError
from ..space.mesh import Mesh
from ..space.space import Space

MOST_ENTRIES = 1 << 28  # in the matrix of inner products
ENTRIES_AT_ONCE = 1 << 22  # the values of our basis that are tabulated together
ROUND_OFF = 1e-9  # the slack, in widths of our cells, with which two meshes are compared


class QuadratureChunk(NamedTuple):
    """A part of a quadrature rule, with the other package's basis tabulated on it."""

    points: np.ndarray  # (d, points)
    weighted_basis: sparse.sparray  # (points, basis functions): their values times the weights


def check_size(space: Space, pieces: float, advice: str) -> None:
    """Refuse a transfer that is too large for the host. The other mesh is integrated in this many `pieces`."""
    pieces = max(pieces, space.mesh.cell_count)
    if pieces * space.block**2 > MOST_ENTRIES:
        raise InputError(
            f"Projecting between these meshes works on the space's finest mesh, here {pieces:.2g} cells. "
            f"Lower the level, or {advice}."
        )


def cell_chunks(space: Space, cell_count: int, points_per_cell: int) -> list[np.ndarray]:
    """Split the numbers of the other mesh's cells into runs that are small enough to tabulate our basis on."""
    entries = cell_count * points_per_cell * space.block
    return np.array_split(np.arange(cell_count), min(cell_count, entries // ENTRIES_AT_ONCE + 1))


def lie_within_cells(low: np.ndarray, high: np.ndarray) -> bool:
    """Return whether each interval from `low` to `high`, in widths of our cells, lies within one of our cells."""
    return bool((np.floor(low + ROUND_OFF) == np.floor(high - ROUND_OFF)).all())


def rule_on_our_cells(
    space: Space, extents: np.ndarray, points: int, basis_at: Callable[[np.ndarray], sparse.sparray], at_once: int
) -> list[QuadratureChunk]:
    """Return a Gauss rule on our cells, after cutting them into pieces no larger than the other mesh's cells.

    Args:
        extents: The largest extent of the other mesh's cells along each axis, in widths of our cells.
        points: The number of Gauss points along each axis of a piece.
        basis_at: A function that tabulates the other basis at points of the shape (d, n).
        at_once: The most points to give `basis_at` in one call.
    """
    box = space.box
    cuts = [max(0, math.ceil(-math.log2(extent) - ROUND_OFF)) for extent in extents]
    levels = [level + cut for level, cut in zip(space.levels, cuts)]
    rules = [cell_rule(level, points=points) for level in levels]
    coordinates = [box.coordinate(axis, rule.x.ravel()) for axis, rule in enumerate(rules)]
    x = np.reshape(np.meshgrid(*coordinates, indexing="ij"), (space.dimension, -1))
    weights = reduce(np.multiply.outer, [rule.weights.ravel() for rule in rules]).ravel()
    weights *= math.prod(Mesh.dyadic(box, levels).widths)
    values = [basis_at(x[:, start : start + at_once]) for start in range(0, len(weights), at_once)]
    return [QuadratureChunk(x, sparse.diags_array(weights) @ sparse.vstack(values).tocsr())]


class Transfer:
    """The matrix of inner products of our basis with another, by the quadrature `rule`.

    The products are stored for the Legendre polynomials on the space's finest mesh, in the order (cell, degree) along
    the first axis, (cell, degree) along the second, and so on. So they hold for any set of elements with that mesh.
    """

    def __init__(self, space: Space, rule: Iterable[QuadratureChunk]) -> None:
        self._space = space
        self._mesh = space.mesh
        self._shape = [length for cells in self._mesh.counts for length in (cells, space.size)]
        self._products: Any = sum(self._legendre_at(chunk.points).T @ chunk.weighted_basis for chunk in rule)

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Return our coefficients of the L2 projection of the function that has the coefficients `x` in their basis."""
        on_cells = (self._products @ x).reshape(self._shape)
        return self._along_each_axis(to_hierarchy, on_cells)[self._active_elements()].ravel()

    def transposed(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the inner products of each function of the other basis with our function of these `coefficients`."""
        wavelets = np.zeros(self._shape)
        wavelets[self._active_elements()] = coefficients.reshape(-1, *self._space.shape)
        return self._products.T @ self._along_each_axis(from_hierarchy, wavelets).ravel()

    def _legendre_at(self, x: np.ndarray) -> sparse.csr_array:
        """Tabulate the orthonormal Legendre polynomials of the finest mesh at `x`, with one row for each point."""
        space = self._space
        count = x.shape[1]
        values = np.ones((count, 1))
        columns = np.zeros((count, 1), np.int64)
        for axis, cells in enumerate(self._mesh.counts):
            places = self._mesh.places(axis, x[axis])
            cell = np.minimum(places.astype(np.int64), cells - 1)
            factors = legendre(space.size, places - cell) * (cells / space.box.widths[axis]) ** 0.5
            values = (values[:, :, None] * factors[:, None]).reshape(count, -1)
            first_columns = (columns * cells + cell[:, None]) * space.size
            columns = (first_columns[:, :, None] + np.arange(space.size)).reshape(count, -1)
        row_starts = np.arange(count + 1) * space.block
        return sparse.csr_array((values.ravel(), columns.ravel(), row_starts), (count, math.prod(self._shape)))

    def _active_elements(self) -> tuple[Any, ...]:
        """Return the index that picks the space's active elements out of all wavelet coefficients of the mesh."""
        if self._space.mesh.counts != self._mesh.counts:
            raise InputError(
                "The space has adapted to another finest mesh since this operator was made. Make it again."
            )
        return tuple(index for numbers in self._space.grid.numbers.T for index in (numbers, slice(None)))

    def _along_each_axis(self, transform: Callable[[np.ndarray], np.ndarray], data: np.ndarray) -> np.ndarray:
        """Apply a 1D `transform`, which acts on the last two axes of an array, along each direction of `data`."""
        for axis in range(self._space.dimension):
            pair = (2 * axis, 2 * axis + 1)
            data = np.moveaxis(transform(np.moveaxis(data, pair, (-2, -1))), (-2, -1), pair)
        return data
