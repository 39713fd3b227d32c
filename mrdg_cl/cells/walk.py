"""How the cell kernel's work-items share out the tiles, and the scratch memory that this takes."""

import math
from collections.abc import Sequence

import numpy as np

from .pieces.piece import Listing
from .tiles import Tiling, as_int8

STACK_BYTES = 1 << 18  # the most scratch that a CPU's work-item keeps on its stack
GLOBAL_BYTES = 1 << 28  # the most scratch in global memory, for all work-groups together
RING_BYTES = 1 << 18  # a work-item's ring buffers should stay in its core's own cache
BRICKS_FOR_BALANCE = 8  # for each work-item, where bricks cannot be shared out evenly


def _ring_rows(pieces: Sequence[Listing], brick: np.ndarray) -> int:
    """Return the SIMD vectors in the ring buffers through which a CPU's work-item passes values from cell to cell.

    `brick` is the shape of the box of tiles that the work-item takes at a time. Each piece has a double buffer for
    every tile in a slice of the brick along the later axes.
    """
    rows = 0
    for piece in pieces:
        slice_tiles = int(brick[piece.axis + 1 :].prod())
        rows += 2 * len(piece.ring) * piece.outer * piece.inner * slice_tiles
    return rows


def _choose_brick(cells: Tiling, pieces: Sequence[Listing], row_bytes: int) -> np.ndarray:
    """Return the shape of a brick, which is the box of tiles that a CPU's work-item takes at a time.

    The brick is as large as possible, while its ring buffers fit RING_BYTES and every core has bricks to work on.
    """
    groups = cells.runtime.groups
    shape = np.array(cells.shape)
    brick = shape.copy()
    while brick[1:].prod() > 1 and _ring_rows(pieces, brick) * row_bytes > RING_BYTES:
        axis = 1 + int(brick[1:].argmax())
        brick[axis] = (brick[axis] + 1) // 2
    # Halving gives a power of two of bricks, which only such a number of work-items shares evenly.
    wanted = groups if groups.bit_count() == 1 else BRICKS_FOR_BALANCE * groups
    while brick.prod() > 1 and np.prod(-(-shape // brick)) < wanted:
        axis = int(brick.argmax())
        # A PML's tiles cost more, and both halves of the lane axis have their share of them.
        if cells.has_margins and (brick == shape).all() and brick[cells.lane_axis] > 1:
            axis = cells.lane_axis
        brick[axis] = (brick[axis] + 1) // 2
    return brick


def _local_bytes(cells: Tiling) -> int:
    """Return the most scratch that fits a GPU's local memory or a CPU's stack."""
    return cells.runtime.local_bytes if cells.runtime.gpu else STACK_BYTES


def _cells_in_group(cells: Tiling, cell_bytes: int) -> int:
    """Return the cells for a GPU's work-group: about a line for each work-item, or fewer if they then fit locally."""
    space = cells.space
    one_line_each = cells.runtime.settings.group_size * space.size / space.block
    wanted = 1 << max(round(math.log2(one_line_each)), 0)
    fitting = _local_bytes(cells) // cell_bytes
    if not fitting:
        return wanted
    return min(wanted, 1 << (fitting.bit_length() - 1))


class Walk:
    """The division of the cell kernel's work among work-items.

    A CPU's work-item takes one brick at a time, which is a box of tiles. A GPU's work-group takes a few cells. Scratch
    is counted in rows. A row is a SIMD vector on a CPU and one real on a GPU, and a cell needs `cell_rows`.

    Attributes:
        brick: A brick's length in tiles along each axis, as a kernel argument.
        group_cells: The number of cells that a work-group takes at a time.
        has_local_scratch: Whether those cells' scratch fits local memory.
        scratch_stride: The rows of `scratch`, in global memory, for each work-group.
        busy_groups: The number of work-groups that take part, which `GLOBAL_BYTES` may limit.
    """

    def __init__(self, cells: Tiling, pieces: Sequence[Listing], cell_rows: int) -> None:
        runtime = cells.runtime
        row_length = 1 if runtime.gpu else cells.lanes
        row_bytes = row_length * runtime.dtype.itemsize
        if runtime.gpu:
            self.brick = as_int8([], padding=1)
            self.group_cells = _cells_in_group(cells, cell_rows * row_bytes)
            self.scratch_stride = 0
        else:
            brick = _choose_brick(cells, pieces, row_bytes)
            self.brick = as_int8(brick, padding=1)
            self.group_cells = 1
            self.scratch_stride = _ring_rows(pieces, brick)
        group_rows = cell_rows * self.group_cells
        self.has_local_scratch = group_rows * row_bytes <= _local_bytes(cells)
        if not self.has_local_scratch:
            self.scratch_stride += group_rows
        fitting_groups = GLOBAL_BYTES // max(self.scratch_stride * row_bytes, 1)
        self.busy_groups = min(runtime.groups, max(fitting_groups, 1))
        self.scratch = runtime.plain_buffer(self.busy_groups * self.scratch_stride * row_length)
