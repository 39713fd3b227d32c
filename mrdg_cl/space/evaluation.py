"""Values of fields: at scattered points on the device, and on tensor grids on the host."""

from collections.abc import Sequence

import numpy as np

from ..basis.alpert import elements_at
from ..device.launch import Launch, Vector
from ..grid import keys
from .core import SpaceCore
from .mesh import Mesh

POINTS_AT_ONCE = 1 << 15


class Probes:
    """Fixed points on a space that may change. A point on faces becomes several one-sided ones."""

    def __init__(self, space: SpaceCore, points: np.ndarray, mesh: Mesh) -> None:
        """The points are located in the cells of `mesh`."""
        self.space, self._points = space, len(points)
        self.owners, self.weights = np.arange(len(points)), np.ones(len(points))
        cells, local = np.zeros((len(points), 0), np.int64), np.zeros((len(points), 0))
        for axis in range(space.dimension):
            which, weights, cell, within = mesh.locate(axis, points[self.owners, axis])
            self.owners, self.weights = self.owners[which], self.weights[which] * weights
            cells, local = np.column_stack([cells[which], cell]), np.column_stack([local[which], within])
        self.count, self.cells, self.local = len(self.owners), cells, local

    def merge(self, owners: np.ndarray, weights: np.ndarray) -> None:
        """From now on the points' values are added up for their `owners`, with these weights."""
        self.owners, self.weights, self._points = (
            owners[self.owners],
            self.weights * weights[self.owners],
            owners.max() + 1,
        )

    def launch(self, x: Vector, values: Vector) -> Launch:
        """Writes `count` one-sided values, as if the box had volume 1."""
        raise NotImplementedError

    def combine(self, values: np.ndarray) -> np.ndarray:
        """Values at the points, from the one-sided ones along the first axis."""
        weights = self.weights / self.space.box.volume**0.5
        result = np.zeros((self._points, *values.shape[1:]))
        np.add.at(result, self.owners, (weights * values.T).T)
        return result


class WaveletProbes(Probes):
    def __init__(self, space: SpaceCore, points: np.ndarray, level: int) -> None:
        super().__init__(space, points, Mesh.dyadic(space.box, [level] * space.dimension))
        self._level = level

    def launch(self, x: Vector, values: Vector) -> Launch:
        grid, upload, level = self.space.grid, self.space.runtime.upload, self._level
        basis = elements_at(self.space.size, level, self.cells.ravel(), self.local.ravel())[1]
        arguments = [np.int32(self.count), np.int32(level), upload(self.cells.astype(np.int32)), upload(basis)]
        return grid.launch("evaluate", [*arguments, *grid.lookup, grid.links, x, values], size=self.space.size)


def at_points(space: SpaceCore, x: Vector, points: np.ndarray) -> np.ndarray:
    result = np.empty(len(points))
    for start in range(0, len(points), POINTS_AT_ONCE):
        probes = WaveletProbes(space, points[start : start + POINTS_AT_ONCE], max(space.levels))
        values = space.runtime.vector(probes.count)
        probes.launch(x, values)()
        result[start : start + POINTS_AT_ONCE] = probes.combine(space.runtime.read(values, probes.count))
    return result


def basis_values(space: SpaceCore, axis: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The 1D elements that do not vanish at the points: their numbers in order, the points, and the values there."""
    which, weights, cells, local = space.mesh.locate(axis, x)
    numbers, values = elements_at(space.size, space.levels[axis], cells, local)
    pairs, pair = np.unique(numbers * len(x) + which[:, None], return_inverse=True)
    summed = np.zeros((len(pairs), space.size))
    np.add.at(summed, pair.reshape(numbers.shape), values * weights[:, None, None])
    return pairs // len(x), pairs % len(x), summed / space.box.widths[axis] ** 0.5


def on_grid(space: SpaceCore, coefficients: np.ndarray, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """Sums one direction at a time; the elements of each pole merge into one row as it goes."""
    numbers = space.grid.numbers.copy()
    data = coefficients.astype(float).reshape(len(numbers), *space.shape)
    for axis in np.argsort([len(x) for x in coordinates]):
        seen, points, values = basis_values(space, axis, coordinates[axis])
        own, numbers[:, axis] = numbers[:, axis].copy(), 0
        _, first, pole = np.unique(keys.pack(numbers), return_index=True, return_inverse=True)
        moved, (starts, ends) = np.moveaxis(data, axis + 1, 1), np.searchsorted(seen, [own, own + 1])
        blocks = moved.reshape(len(own), space.size, -1)
        summed = np.zeros((len(first), len(coordinates[axis]), blocks.shape[2]))
        # Elements of one level and parity share no point, so those with equally many points go together.
        kinds = (ends - starts) * 64 + 2 * keys.level_of(own) + own % 2
        for kind in set(kinds[ends > starts].tolist()):
            elements = np.flatnonzero(kinds == kind)
            rows = starts[elements, None] + np.arange(kind // 64)
            summed[pole[elements, None], points[rows]] += values[rows] @ blocks[elements]
        data, numbers = np.moveaxis(summed.reshape(*summed.shape[:2], *moved.shape[2:]), 1, axis + 1), numbers[first]
    return data[0]
