"""Inner products between our basis and another package's, through the Legendre polynomials on our finest mesh."""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from ..basis.alpert import from_hierarchy, to_hierarchy
from ..basis.legendre import legendre
from ..basis.panels import cell_rule
from ..errors import InputError
from ..space.space import Space

MOST_ENTRIES, ENTRIES_AT_ONCE = 1 << 28, 1 << 22
Rule = Iterable[tuple[np.ndarray, sparse.sparray]]  # points (d, n), and their basis there times the weights


def check_size(space: Space, pieces: float, advice: str) -> None:
    if (pieces := max(pieces, 1 << sum(space.levels))) * space.block**2 > MOST_ENTRIES:
        raise InputError(
            f"Projecting between these meshes works on the space's finest mesh, here {pieces:.2g} cells. "
            f"Lower the level, or {advice}."
        )


def in_chunks(space: Space, cells: int, points: int) -> list[np.ndarray]:
    """Runs of their cells that are small enough for the host, at this many points a cell."""
    return np.array_split(np.arange(cells), min(cells, cells * points * space.block // ENTRIES_AT_ONCE + 1))


def on_our_cells(
    space: Space, extents: np.ndarray, points: int, probes: Callable[[np.ndarray], sparse.sparray], at_once: int
) -> Rule:
    """With our cells cut into pieces no larger than theirs, which have these `extents` in units of ours."""
    box = space.box
    levels = [level + max(0, math.ceil(-math.log2(extent) - 1e-9)) for level, extent in zip(space.levels, extents)]
    rules = [cell_rule(level, points=points) for level in levels]
    grid = np.meshgrid(*[box.coordinate(axis, rule.x.ravel()) for axis, rule in enumerate(rules)], indexing="ij")
    x = np.reshape(grid, (space.dimension, -1))
    weights = reduce(np.multiply.outer, [rule.weights.ravel() for rule in rules]).ravel()
    weights *= math.prod(box.cell_widths(levels))
    values = [probes(x[:, start : start + at_once]) for start in range(0, len(weights), at_once)]
    yield x, sparse.diags_array(weights) @ sparse.vstack(values).tocsr()


class Transfer:
    def __init__(self, space: Space, rule: Rule) -> None:
        self._space, self.levels, self._cells = space, space.levels, [1 << level for level in space.levels]
        self._products: Any = sum(self._legendre_at(x).T @ weighted_basis for x, weighted_basis in rule)

    def _legendre_at(self, x: np.ndarray) -> sparse.csr_array:
        """(points, coefficients), with the columns ordered (cell, degree) by (cell, degree) along each axis."""
        space = self._space
        values, columns = np.ones((x.shape[1], 1)), np.zeros((x.shape[1], 1), np.int64)
        for axis, cells in enumerate(self._cells):
            scaled = space.box.fractions(axis, x[axis]) * cells
            cell = np.minimum(scaled.astype(np.int64), cells - 1)
            own = legendre(space.size, scaled - cell) * (cells / space.box.widths[axis]) ** 0.5
            values = (values[:, :, None] * own[:, None]).reshape(len(cell), -1)
            columns = ((columns * cells + cell[:, None])[:, :, None] * space.size + np.arange(space.size)).reshape(
                len(cell), -1
            )
        starts = np.arange(len(values) + 1) * space.block
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), math.prod(self._shape)))

    def _active(self) -> tuple[Any, ...]:
        if self._space.levels != self.levels:
            raise InputError(
                "The space has adapted to another finest mesh since this operator was made. Make it again."
            )
        return tuple(index for column in self._space.grid.numbers.T for index in (column, slice(None)))

    def _along_each_axis(self, transform: Any, data: np.ndarray) -> np.ndarray:
        for axis in range(self._space.dimension):
            pair = (2 * axis, 2 * axis + 1)
            data = np.moveaxis(transform(np.moveaxis(data, pair, (-2, -1))), (-2, -1), pair)
        return data

    @property
    def _shape(self) -> list[int]:
        return [length for cells in self._cells for length in (cells, self._space.size)]

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Our coefficients of the projection of their function."""
        return self._along_each_axis(to_hierarchy, (self._products @ x).reshape(self._shape))[self._active()].ravel()

    def transposed(self, coefficients: np.ndarray) -> np.ndarray:
        """The inner products of our function with their basis."""
        data = np.zeros(self._shape)
        data[self._active()] = coefficients.reshape(-1, *self._space.shape)
        return self._products.T @ self._along_each_axis(from_hierarchy, data).ravel()
