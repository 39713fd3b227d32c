"""The exact L2 projection of a field on another space of the same box, where one of the two lies on a mesh.

Both spaces are taken as piecewise polynomials on tensor-product meshes, so the projection is a product of 1D ones. It
runs on the host in slabs. Only wavelets need a whole vector there, which is kept in the space's own precision.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...basis.alpert import from_hierarchy, to_hierarchy
from ...basis.legendre import gauss, point_basis, to_points
from ...device.launch import Vector
from ..base import BaseSpace
from ..core import SpaceCore
from ..slabs import REALS_AT_ONCE, Slab, read_part, read_slab, slabs, slabs_over, write_part, write_slab
from .banded import Banded

MOST_FILL = 8  # the finest mesh of a sparse grid may have this many times the elements of the larger space


def _overlap(source: BaseSpace, target: BaseSpace, axis: int) -> Banded:
    """Return the projection along `axis`. It has a block of inner products wherever two cells of the spaces meet."""
    cuts = np.union1d(source.mesh.faces(axis), target.mesh.faces(axis))
    starts = cuts[:-1]
    lengths = np.diff(cuts)[:, None]
    nodes, weights = gauss(max(source.size, target.size))

    def tabulate(space: BaseSpace) -> tuple[np.ndarray, np.ndarray]:
        faces = space.mesh.faces(axis)
        cells = np.searchsorted(faces, starts, "right") - 1
        widths = np.diff(faces)[cells, None]
        local = ((starts - faces[cells])[:, None] + lengths * nodes) / widths
        return cells, point_basis(space.size, local) * np.sqrt(weights * lengths / widths)[..., None]

    source_cells, source_basis = tabulate(source)
    target_cells, target_basis = tabulate(target)
    return Banded(target_cells, source_cells, target_basis.swapaxes(1, 2) @ source_basis)


def _projected_slabs(
    source: BaseSpace, read: Callable[[Slab], np.ndarray], target: BaseSpace
) -> Iterator[tuple[Slab, np.ndarray]]:
    """Yield each slab of the target's mesh with its tensor. `read` gives the tensor of a slab of the source's mesh."""
    overlaps = [_overlap(source, target, axis) for axis in range(source.dimension)]
    for slab in slabs(target.mesh.counts, target.block):
        tensor = np.zeros([(cells.stop - cells.start) * target.size for cells in slab])
        under = tuple(overlap.columns_of(cells) for overlap, cells in zip(overlaps, slab))
        for source_slab in slabs_over(under, source.mesh.counts, source.block):
            parts = [overlap.part(rows, columns) for overlap, rows, columns in zip(overlaps, slab, source_slab)]
            values = read(source_slab)
            for part in parts:
                values = part.apply(values)
            tensor[tuple(part.written for part in parts)] += values
        yield slab, tensor


def _within(space: BaseSpace, slab: Slab) -> tuple[slice, ...]:
    """Return the index of the tensor of `slab` in that of the whole mesh."""
    return tuple(slice(cells.start * space.size, cells.stop * space.size) for cells in slab)


def _transform_lines(tensor: np.ndarray, size: int, transform: Callable[[np.ndarray], np.ndarray]) -> None:
    """Apply a 1D `transform` of arrays (..., cells, size) along each axis of `tensor`, in place."""
    for axis in range(tensor.ndim):
        lines = np.moveaxis(tensor, axis, -1)[None]
        for some in slabs(lines.shape[:-1], lines.shape[-1]):
            values = np.ascontiguousarray(lines[some], float)
            lines[some] = transform(values.reshape(*values.shape[:-1], -1, size)).reshape(values.shape)


def _element_batches(space: SpaceCore, tensor: np.ndarray) -> Iterator[tuple[int, np.ndarray, tuple[np.ndarray, ...]]]:
    """Yield for runs of elements their start in a vector, `tensor` as blocks by element number, and their numbers."""
    split = tensor.reshape([length for count in space.mesh.counts for length in (count, space.size)])
    blocks = split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2))
    numbers = space.grid.numbers
    step = max(REALS_AT_ONCE // space.block, 1)
    for first in range(0, len(numbers), step):
        yield first * space.block, blocks, tuple(numbers[first : first + step].T)


def _whole_tensor(space: BaseSpace) -> np.ndarray:
    """Return zeros for all coefficients of the mesh of `space`."""
    return np.zeros(np.multiply(space.mesh.counts, space.size), space.dtype)


def _wavelets_on_cells(space: SpaceCore, vector: Vector) -> np.ndarray:
    """Convert wavelet coefficients to the tensor of the cells of the space's finest mesh."""
    tensor = _whole_tensor(space)
    for start, blocks, numbers in _element_batches(space, tensor):
        values = read_part(space.runtime, vector, start, len(numbers[0]) * space.block)
        blocks[numbers] = values.reshape(-1, *space.shape)
    _transform_lines(tensor, space.size, lambda lines: from_hierarchy(lines) @ to_points(space.size).T)
    return tensor


def can_transfer(source: BaseSpace, target: BaseSpace) -> bool:
    """Return whether `transfer` serves these spaces, and needs no more than a few of their vectors on the host."""
    spaces = (source, target)
    if source.box != target.box or all(isinstance(space, SpaceCore) for space in spaces):
        return False
    affordable = max(MOST_FILL * max(space.element_count for space in spaces), REALS_AT_ONCE // target.block)
    return all(space.mesh.cell_count <= affordable for space in spaces)


def transfer(source: BaseSpace, x: Vector, target: BaseSpace, y: Vector) -> None:
    """Write to `y` the L2 projection on `target` of the scalar field on `source` that has the coefficients `x`."""
    if isinstance(source, SpaceCore):
        cells = _wavelets_on_cells(source, x)
        projected = _projected_slabs(source, lambda slab: cells[_within(source, slab)], target)
    else:
        projected = _projected_slabs(source, partial(read_slab, source, x), target)

    if not isinstance(target, SpaceCore):
        for slab, values in projected:
            write_slab(target, y, slab, values)
        return
    tensor = _whole_tensor(target)
    for slab, values in projected:
        tensor[_within(target, slab)] = values
    _transform_lines(tensor, target.size, lambda lines: to_hierarchy(lines @ to_points(target.size)))
    for start, blocks, numbers in _element_batches(target, tensor):
        write_part(target.runtime, y, start, blocks[numbers].ravel())
