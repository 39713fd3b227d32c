"""Values of fields: at scattered points on the device, and on tensor grids on the host."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..basis.alpert import elements_at
from ..device.launch import Launch, Vector
from ..grid import keys
from .core import SpaceCore

POINTS_AT_ONCE = 1 << 15


class Probes:
    """Fixed points on a space that may change. A point on faces becomes several one-sided ones."""

    def __init__(self, space: SpaceCore, points: np.ndarray, level: int) -> None:
        self.space, self._points, self._level = space, len(points), level
        self._owners, self._weights = np.arange(len(points)), np.ones(len(points))
        cells, local = np.zeros((len(points), 0), np.int64), np.zeros((len(points), 0))
        for axis in range(space.dimension):
            which, weights, cell, within = space.box.locate(axis, points[self._owners, axis], level)
            self._owners, self._weights = self._owners[which], self._weights[which] * weights
            cells, local = np.column_stack([cells[which], cell]), np.column_stack([local[which], within])
        self.count = len(self._owners)
        self._cells = space.runtime.upload(cells.astype(np.int32))
        self._basis = space.runtime.upload(elements_at(space.size, level, cells.ravel(), local.ravel())[1])

    def launch(self, x: Vector, values: Vector) -> Launch:
        """Writes `count` one-sided values."""
        grid = self.space.grid
        arguments = [np.int32(self.count), np.int32(self._level), self._cells, self._basis, *grid.lookup, grid.links]
        return grid.launch("evaluate", [*arguments, x, values.buffer], size=self.space.size)

    def combine(self, values: np.ndarray) -> np.ndarray:
        """Values at the points, from the one-sided ones along the first axis."""
        weights = self._weights / self.space.box.volume**0.5
        result = np.zeros((self._points, *values.shape[1:]))
        np.add.at(result, self._owners, (weights * values.T).T)
        return result


def at_points(space: SpaceCore, x: Vector, points: np.ndarray) -> np.ndarray:
    result = np.empty(len(points))
    for start in range(0, len(points), POINTS_AT_ONCE):
        probes = Probes(space, points[start : start + POINTS_AT_ONCE], max(space.levels))
        values = space.runtime.vector(probes.count)
        probes.launch(x, values)()
        result[start : start + POINTS_AT_ONCE] = probes.combine(space.runtime.read(values, probes.count))
    return result


def basis_matrix(space: SpaceCore, axis: int, x: np.ndarray) -> Any:
    """All 1D basis functions up to the finest active level, as (points, element number and degree)."""
    from scipy import sparse  # slow to import

    level, size = space.levels[axis], space.size
    which, weights, cells, local = space.box.locate(axis, x, level)
    numbers, values = elements_at(size, level, cells, local)
    values = values * (weights / space.box.widths[axis] ** 0.5)[:, None, None]
    rows, columns = np.broadcast_arrays(which[:, None, None], numbers[..., None] * size + np.arange(size))
    return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (len(x), size << level))


def on_grid(space: SpaceCore, coefficients: np.ndarray, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """Sums one direction at a time; the elements of each pole merge into one row as it goes."""
    from scipy import sparse

    size, numbers = space.size, space.grid.numbers.copy()
    data = coefficients.astype(float).reshape(len(numbers), *space.shape)
    for axis in np.argsort([len(x) for x in coordinates]):
        count = len(coordinates[axis])
        columns = (numbers[:, axis, None] * size + np.arange(size)).ravel()
        pairs = basis_matrix(space, axis, coordinates[axis]).tocsc()[:, columns].tocoo()
        numbers[:, axis] = 0
        _, first, pole = np.unique(keys.pack(numbers), return_index=True, return_inverse=True)
        rows = pole[pairs.col // size] * count + pairs.row
        matrix = sparse.csr_array((pairs.data, (rows, pairs.col)), (len(first) * count, len(columns)))
        moved = np.moveaxis(data, axis + 1, 1)
        summed = matrix @ moved.reshape(len(columns), -1)
        data, numbers = np.moveaxis(summed.reshape(len(first), count, *moved.shape[2:]), 1, axis + 1), numbers[first]
    return data[0]
