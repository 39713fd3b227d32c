"""Values of fields: at scattered points on the device, and on tensor grids on the host."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basis.alpert import elements_at
from ..device.launch import Launch, Vector
from ..grid import keys
from .base import BaseSpace
from .core import SpaceCore
from .mesh import Location, Mesh

POINTS_AT_ONCE = 1 << 15


def locate_points(mesh: Mesh, points: np.ndarray) -> Location:
    """Find the cells of `mesh` that hold `points` (n, dimension). Cells and positions have a column for each axis."""
    owners = np.arange(len(points))
    weights = np.ones(len(points))
    cells = np.zeros((len(points), 0), np.int64)
    local = np.zeros((len(points), 0))
    for axis in range(mesh.box.dimension):
        # Every entry that lies on a face across this axis splits in two.
        along = mesh.locate(axis, points[owners, axis])
        owners = owners[along.owners]
        weights = weights[along.owners] * along.weights
        cells = np.column_stack([cells[along.owners], along.cells])
        local = np.column_stack([local[along.owners], along.local])
    return Location(owners, weights, cells, local)


class Probes(ABC):
    """Fixed points at which the vectors of a space are evaluated, while its grid may change.

    Each point has one probe, except that a point on faces has one in each adjoining cell, and takes their mean.

    Attributes:
        count: The number of probes.
        owners: The index of the point that each probe belongs to.
        weights: Each probe's weight in the value at its point.
        cells: The cell of each probe, as (count, dimension).
        local: Each probe's position within its cell, from 0 to 1, as (count, dimension).
    """

    def __init__(self, space: BaseSpace, points: np.ndarray, mesh: Mesh) -> None:
        """Locate `points` (n, dimension) in the cells of `mesh`."""
        self.space = space
        self._point_count = len(points)
        self.owners, self.weights, self.cells, self.local = locate_points(mesh, points)
        self.count = len(self.owners)

    def merge(self, owners: np.ndarray, weights: np.ndarray) -> None:
        """Make `combine` return weighted sums of points: point i enters the sum `owners[i]` with `weights[i]`."""
        self.weights = self.weights * weights[self.owners]
        self.owners = owners[self.owners]
        self._point_count = owners.max() + 1

    @abstractmethod
    def launch(self, x: Vector, values: Vector) -> Launch:
        """Return the launch that writes the value of `x` at each probe to `values`, as if the box had volume 1."""

    def combine(self, values: np.ndarray) -> np.ndarray:
        """Return the values at the points, from the probes' `values` along the first axis."""
        weights = self.weights / self.space.box.volume**0.5
        result = np.zeros((self._point_count, *values.shape[1:]))
        # A point has only a few probes, so the first of all points are added at once, then the second, and so on.
        waiting = np.arange(len(weights))
        while len(waiting):
            owners, firsts = np.unique(self.owners[waiting], return_index=True)
            probes = waiting[firsts]
            result[owners] += (weights[probes] * values[probes].T).T
            waiting = np.delete(waiting, firsts)
        return result


class WaveletProbes(Probes):
    """Probes for vectors of wavelet coefficients. No element may be finer than `level` when they are launched."""

    space: SpaceCore

    def __init__(self, space: SpaceCore, points: np.ndarray, level: int) -> None:
        super().__init__(space, points, Mesh.dyadic(space.box, [level] * space.dimension))
        self._level = level

    def launch(self, x: Vector, values: Vector) -> Launch:
        space = self.space
        _, basis = elements_at(space.size, self._level, self.cells.ravel(), self.local.ravel())
        arguments = {
            "points": np.int32(self.count),
            "deepest": np.int32(self._level),
            "cells": space.runtime.upload(self.cells.astype(np.int32)),
            "basis": space.runtime.upload(basis),
            **space.grid.table_arguments,
            "links": space.grid.links,
            "x": x,
            "values": values,
        }
        return space.grid.launch("evaluate", arguments, size=space.size)


def at_points(space: SpaceCore, x: Vector, points: np.ndarray) -> np.ndarray:
    """Evaluate the wavelet coefficients `x` at `points` (n, dimension) on the device, and wait for the values."""
    result = np.empty(len(points))
    for start in range(0, len(points), POINTS_AT_ONCE):
        batch = slice(start, start + POINTS_AT_ONCE)
        probes = WaveletProbes(space, points[batch], max(space.levels))
        values = space.runtime.vector(probes.count)
        probes.launch(x, values)()
        result[batch] = probes.combine(space.runtime.read(values, probes.count))
    return result


class _BasisTable(NamedTuple):
    """The 1D basis at some points, with a row for each element and each point in its support, sorted by element."""

    numbers: np.ndarray  # the element of each row
    points: np.ndarray  # the index of the point of each row
    values: np.ndarray  # (rows, size)


def _tabulate_basis(space: SpaceCore, axis: int, x: np.ndarray) -> _BasisTable:
    """Evaluate the 1D elements along `axis`, up to the finest active level, at the coordinates `x`."""
    location = space.mesh.locate(axis, x)
    numbers, values = elements_at(space.size, space.levels[axis], location.cells, location.local)
    # Both one-sided limits at a face may lie in one element, and then share a row.
    pairs, rows = np.unique(numbers * len(x) + location.owners[:, None], return_inverse=True)
    summed = np.zeros((len(pairs), space.size))
    np.add.at(summed, rows.reshape(numbers.shape), values * location.weights[:, None, None])
    return _BasisTable(pairs // len(x), pairs % len(x), summed / space.box.widths[axis] ** 0.5)


def _sum_along_poles(
    space: SpaceCore, numbers: np.ndarray, data: np.ndarray, axis: int, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate the blocks `data` of the elements `numbers` at the coordinates `x` along one `axis`.

    The elements of each pole add up to one block, which holds values in place of coefficients along that axis.
    Return the poles' root elements and their blocks.
    """
    along = numbers[:, axis]
    roots = numbers.copy()
    roots[:, axis] = 0
    _, first_of_pole, pole = np.unique(keys.pack(roots), return_index=True, return_inverse=True)
    table = _tabulate_basis(space, axis, x)
    starts, ends = np.searchsorted(table.numbers, [along, along + 1])
    point_counts = ends - starts

    moved = np.moveaxis(data, axis + 1, 1)
    blocks = moved.reshape(len(numbers), space.size, -1)
    sums = np.zeros((len(first_of_pole), len(x), blocks.shape[2]))
    # Elements of one level and parity share no point, so those with equally many points can be added at once.
    groups = point_counts * 64 + 2 * keys.level_of(along) + along % 2
    for group in set(groups[point_counts > 0].tolist()):
        members = np.flatnonzero(groups == group)
        rows = starts[members, None] + np.arange(point_counts[members[0]])
        sums[pole[members, None], table.points[rows]] += table.values[rows] @ blocks[members]
    sums = sums.reshape(*sums.shape[:2], *moved.shape[2:])
    return roots[first_of_pole], np.moveaxis(sums, 1, axis + 1)


def on_grid(space: SpaceCore, coefficients: np.ndarray, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """Evaluate flat wavelet `coefficients` on the tensor grid of `coordinates`, one axis at a time, on the host."""
    numbers = space.grid.numbers
    data = coefficients.astype(float).reshape(len(numbers), *space.shape)
    # The axes with the fewest points go first, which keeps the intermediate arrays small.
    for axis in np.argsort([len(x) for x in coordinates]):
        numbers, data = _sum_along_poles(space, numbers, data, axis, coordinates[axis])
    return data[0]


class FrozenField:
    """A scalar field that never changes, as an operation in the tree of a function."""

    def __init__(self, space: BaseSpace, vector: Vector) -> None:
        self.space = space
        self.vector = vector

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        """Return the values at the points that the `coordinates` broadcast to."""
        space = self.space
        is_tensor_grid = all(
            np.ndim(x) == space.dimension and 0 < np.size(x) == np.shape(x)[axis] for axis, x in enumerate(coordinates)
        )
        # Wavelets would have to be fetched whole for each part of a grid.
        if is_tensor_grid and space.dimension > 1 and not isinstance(space, SpaceCore):
            return space.values_on_grid(self.vector, [x.ravel() for x in coordinates])
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
        return space.values_at(self.vector, points.reshape(-1, space.dimension)).reshape(points.shape[:-1])
