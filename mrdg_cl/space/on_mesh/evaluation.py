"""Values of fields on a mesh. The host computes them, from only those slabs of cells that hold a point."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ...basis.legendre import point_basis
from ...device.launch import Vector
from ..base import BaseSpace
from ..evaluation import locate_points
from ..slabs import REALS_AT_ONCE, extent, read_part, read_slab, slabs


def _basis_values(space: BaseSpace, axis: int, cells: np.ndarray, local: np.ndarray) -> np.ndarray:
    """Return the values (points, size) of the basis along `axis`, at the positions `local` within `cells`."""
    return point_basis(space.size, local) / np.sqrt(space.mesh.cell_widths(axis))[cells, None]


def at_points(space: BaseSpace, vector: Vector, points: np.ndarray) -> np.ndarray:
    """Evaluate the coefficients in `vector` at `points` (n, dimension)."""
    location = locate_points(space.mesh, points)
    starts = np.ravel_multi_index(tuple(location.cells.T), space.mesh.counts) * space.block
    order = np.argsort(starts, kind="stable")
    sorted_starts = starts[order]
    values = np.zeros(len(starts))
    for slab in slabs(space.mesh.counts, space.block):
        part = extent(space, slab)
        inside = order[slice(*np.searchsorted(sorted_starts, [part.start, part.stop]))]
        if not len(inside):
            continue
        first = int(starts[inside[0]])
        length = int(starts[inside[-1]]) + space.block - first
        blocks = read_part(space.runtime, vector, first, length).reshape(-1, space.block)
        for batch in np.array_split(inside, len(inside) * space.block // REALS_AT_ONCE + 1):
            partial = blocks[(starts[batch] - first) // space.block]
            for axis in range(space.dimension):
                basis = _basis_values(space, axis, location.cells[batch, axis], location.local[batch, axis])
                partial = np.einsum("pi,pir->pr", basis, partial.reshape(len(batch), space.size, -1))
            values[batch] = partial[:, 0]
    return np.bincount(location.owners, location.weights * values, len(points)).astype(float)


def on_grid(space: BaseSpace, vector: Vector, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """Evaluate the coefficients in `vector` on the tensor grid of `coordinates`, one axis at a time."""
    locations = [space.mesh.locate(axis, x) for axis, x in enumerate(coordinates)]
    bases = [
        location.weights[:, None] * _basis_values(space, axis, location.cells, location.local)
        for axis, location in enumerate(locations)
    ]
    result = np.zeros([len(x) for x in coordinates])
    for slab in slabs(space.mesh.counts, space.block):
        entries = [
            np.flatnonzero((location.cells >= cells.start) & (location.cells < cells.stop))
            for location, cells in zip(locations, slab)
        ]
        if not all(map(len, entries)):
            continue
        values = read_slab(space, vector, slab)
        targets = {}
        # The axes with the fewest points go first, which keeps the intermediate arrays small.
        for axis in np.argsort([len(inside) / length for inside, length in zip(entries, values.shape)]):
            inside = entries[axis]
            cells = locations[axis].cells[inside] - slab[axis].start
            values = _along_axis(values, axis, cells, bases[axis][inside])
            targets[axis], values = _merge_limits(values, axis, locations[axis].owners[inside])
        result[np.ix_(*(targets[axis] for axis in range(space.dimension)))] += values
    return result


def _along_axis(tensor: np.ndarray, axis: int, cells: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Evaluate `tensor` along `axis`, at points that lie in `cells` and at which the basis has these values."""
    size = basis.shape[1]
    moved = np.moveaxis(tensor, axis, -1)
    values = reduce(np.add, (moved[..., cells * size + index] * basis[:, index] for index in range(size)))
    return np.moveaxis(values, -1, axis)


def _merge_limits(values: np.ndarray, axis: int, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up along `axis` the two halves of a point on a face. Return the distinct `owners` and their values."""
    order = np.argsort(owners, kind="stable")
    distinct, first = np.unique(owners[order], return_index=True)
    if len(distinct) == len(owners):
        return owners, values
    return distinct, np.add.reduceat(values.take(order, axis), first, axis)
