"""How the cell kernel's work-items share out the tiles, and the scratch memory that this takes."""

import math
from collections.abc import Sequence

import numpy as np

from .pieces.piece import Listing
from .tiles import Cells

STACK_BYTES = 1 << 18  # of scratch for a CPU's work-item
GLOBAL_BYTES = 1 << 28  # for all work-groups, if it does not fit there
RING_BYTES = 1 << 18  # they should stay in a core's own cache


def _ring_rows(pieces: Sequence[Listing], brick: np.ndarray) -> int:
    return sum(2 * len(own.ring) * own.outer * own.inner * int(brick[own.axis + 1 :].prod()) for own in pieces)


def _choose_brick(cells: Cells, pieces: Sequence[Listing], row_bytes: int) -> np.ndarray:
    """Its length along each axis: as long as the rings allow, while every core has its share."""
    groups, shape = cells.runtime.groups, np.array(cells.shape)
    brick = shape.copy()
    while brick[1:].prod() > 1 and _ring_rows(pieces, brick) * row_bytes > RING_BYTES:
        longest = 1 + int(brick[1:].argmax())
        brick[longest] = (brick[longest] + 1) // 2
    # Where bricks cannot be shared out evenly, there have to be many.
    wanted = groups * (8 if groups & (groups - 1) else 1)
    while brick.prod() > 1 and np.prod(-(-shape // brick)) < wanted:
        # A layer's tiles cost more, and both ends of the lanes' axis have their share of them.
        is_even = cells.has_margins and (brick == shape).all() and brick[cells.lane_axis] > 1
        longest = cells.lane_axis if is_even else int(brick.argmax())
        brick[longest] = (brick[longest] + 1) // 2
    return brick


def _local_bytes(cells: Cells) -> int:
    return cells.runtime.local_bytes if cells.runtime.gpu else STACK_BYTES


def _cells_in_group(cells: Cells, bytes_each: int) -> int:
    """About one work-item for each of their lines, or fewer cells if that makes them fit local memory."""
    space, runtime = cells.space, cells.runtime
    wanted = 1 << max(round(math.log2(runtime.settings.group_size * space.size / space.block)), 0)
    fitting = _local_bytes(cells) // bytes_each
    return min(wanted, 1 << (fitting.bit_length() - 1)) if fitting else wanted


class Walk:
    """A CPU's work-item takes whole bricks of tiles, and a GPU's work-group a few cells. Sizes are in rows of lanes."""

    def __init__(self, cells: Cells, pieces: Sequence[Listing], block_rows: int) -> None:
        runtime = cells.runtime
        lanes = 1 if runtime.gpu else cells.lanes
        row_bytes = lanes * runtime.dtype.itemsize
        brick = np.zeros(0) if runtime.gpu else _choose_brick(cells, pieces, row_bytes)
        self.brick = np.pad(brick, (0, 8 - len(brick)), constant_values=1).astype(np.int32)
        self.cells = _cells_in_group(cells, block_rows * row_bytes) if runtime.gpu else 1
        block_rows *= self.cells
        self.is_near = block_rows * row_bytes <= _local_bytes(cells)
        self.rows = (0 if runtime.gpu else _ring_rows(pieces, brick)) + (0 if self.is_near else block_rows)
        self.groups = min(runtime.groups, max(GLOBAL_BYTES // max(self.rows * row_bytes, 1), 1))
        self.scratch = runtime.own_buffer(self.groups * self.rows * lanes)
