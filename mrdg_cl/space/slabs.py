"""Passing a mesh's coefficient vector between the device and the host in slabs, so that the host never holds it all."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..device.algebra import Combination
from ..device.launch import Ref, Vector
from ..device.runtime import Runtime
from .base import BaseSpace

REALS_AT_ONCE = 1 << 18

Slab = tuple[slice, ...]  # a range of cells along each axis, which together are consecutive in C order


def slabs(counts: Sequence[int], reals_per_cell: float) -> Iterator[Slab]:
    """Yield slabs that cover `counts` cells in C order, each small enough to hold `reals_per_cell` on the host."""
    return slabs_over([slice(0, count) for count in counts], counts, reals_per_cell)


def slabs_over(region: Sequence[slice], counts: Sequence[int], reals_per_cell: float) -> Iterator[Slab]:
    """Yield slabs that cover a `region` of the cells. They may reach beyond it, since their cells are consecutive."""
    most_cells = max(int(REALS_AT_ONCE / reals_per_cell), 1)
    axis = next(axis for axis in range(len(counts)) if math.prod(counts[axis + 1 :]) <= most_cells)
    step = most_cells // math.prod(counts[axis + 1 :])
    later = [slice(0, count) for count in counts[axis + 1 :]]
    for earlier in itertools.product(*(range(cells.start, cells.stop) for cells in region[:axis])):
        for start in range(region[axis].start, region[axis].stop, step):
            part = slice(start, min(start + step, region[axis].stop))
            yield (*(slice(cell, cell + 1) for cell in earlier), part, *later)


def extent(space: BaseSpace, slab: Slab) -> slice:
    """Return where the coefficients of `slab` lie in a flat vector."""
    first = int(np.ravel_multi_index([cells.start for cells in slab], space.mesh.counts))
    count = math.prod(cells.stop - cells.start for cells in slab)
    return slice(first * space.block, (first + count) * space.block)


def as_tensor(space: BaseSpace, slab: Slab, blocks: np.ndarray) -> np.ndarray:
    """Rearrange the flat `blocks` of a slab to an array whose index along each axis runs over cells, then points."""
    counts = [cells.stop - cells.start for cells in slab]
    order = np.arange(2 * space.dimension).reshape(2, -1).T.ravel()
    return blocks.reshape(*counts, *space.shape).transpose(order).reshape(np.multiply(counts, space.size))


def as_blocks(space: BaseSpace, tensor: np.ndarray) -> np.ndarray:
    """Rearrange a slab's `tensor` to flat blocks, which undoes `as_tensor`."""
    shape = [length for total in tensor.shape for length in (total // space.size, space.size)]
    order = np.arange(2 * space.dimension).reshape(-1, 2).T.ravel()
    return tensor.reshape(shape).transpose(order).ravel()


def read_part(runtime: Runtime, vector: Vector, start: int, count: int) -> np.ndarray:
    """Fetch `count` reals of `vector` from the entry `start` on."""
    start += int(vector.offset.value)
    if runtime.allocator is None or not start:
        return runtime.read(vector, count, start=start)
    staged = runtime.vector(count)
    _copy(runtime, staged, _from_entry(vector, start), count)
    return runtime.read(staged, count)


def write_part(runtime: Runtime, vector: Vector, start: int, values: np.ndarray) -> None:
    """Write `values` to `vector` from the entry `start` on."""
    start += int(vector.offset.value)
    if runtime.allocator is None or not start:
        runtime.write(vector, values, start)
        return
    staged = Vector(runtime.upload(values))
    _copy(runtime, _from_entry(vector, start), staged, values.size)
    runtime.queue.finish()  # the allocator may reuse the staged memory as soon as it is dropped


def _from_entry(vector: Vector, start: int) -> Vector:
    """Return a view of the buffer of `vector` from its entry `start` on."""
    view = Vector(vector.value)
    view.offset.value = np.uint64(start)
    return view


def _copy(runtime: Runtime, target: Vector, source: Vector, count: int) -> None:
    """Copy between views with a kernel. An allocator's memory may be shared virtual memory, which takes no offset."""
    Combination(runtime, Ref(np.int64(count)), [target], [source], 1)()


def read_slab(space: BaseSpace, vector: Vector, slab: Slab) -> np.ndarray:
    """Fetch the coefficients of `slab` from the device, as a tensor."""
    part = extent(space, slab)
    return as_tensor(space, slab, read_part(space.runtime, vector, part.start, part.stop - part.start))


def write_slab(space: BaseSpace, vector: Vector, slab: Slab, tensor: np.ndarray) -> None:
    """Write the `tensor` of the coefficients of `slab` to the device."""
    write_part(space.runtime, vector, extent(space, slab).start, as_blocks(space, tensor))


def write_zeros(space: BaseSpace, vector: Vector) -> None:
    """Set a coefficient vector to zero."""
    runtime = space.runtime
    if runtime.allocator is None and not vector.offset.value:
        runtime.fill(vector, space.dof)
    else:
        write_part(runtime, vector, 0, np.zeros(space.dof, space.dtype))
