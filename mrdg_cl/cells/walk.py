"""How the cell kernel's work-items share out the tiles, and the scratch memory that this takes."""

import math
from collections.abc import Sequence

import numpy as np

from ..device.launch import Ref
from .pieces.piece import Listing
from .tiles import Tiling, as_int8

STACK_BYTES = 1 << 18  # the most scratch that a CPU's work-item keeps on its stack
GLOBAL_BYTES = 1 << 28  # the most scratch in global memory, for all work-groups together
RING_BYTES = 1 << 19  # a work-item's ring buffers should stay in its core's own cache
SLICES_FOR_BALANCE = 4  # the least for each work-item, where the grid has enough tiles


def _ring_rows(pieces: Sequence[Listing], brick: np.ndarray) -> int:
    """Return the SIMD vectors in the ring buffers through which a CPU's work-item passes values from tile to tile.

    Each piece has a buffer for every tile in a slice of the `brick` along the later axes.
    """
    rows = 0
    for piece in pieces:
        slice_tiles = int(brick[piece.axis + 1 :].prod())
        rows += len(piece.ring) * piece.outer * piece.inner * slice_tiles
    return rows


def _choose_brick(cells: Tiling, pieces: Sequence[Listing], row_bytes: int) -> np.ndarray:
    """Return the shape of a brick, which is a box of tiles that spans the first axis.

    The brick is as large as possible, while its ring buffers fit RING_BYTES and every core has slices to work on.
    """
    shape = np.array(cells.shape)
    brick = shape.copy()
    while brick[1:].prod() > 1:
        slices = shape[0] * np.prod(-(-shape // brick))
        if _ring_rows(pieces, brick) * row_bytes <= RING_BYTES and slices >= SLICES_FOR_BALANCE * cells.runtime.groups:
            break
        axis = 1 + int(brick[1:].argmax())
        brick[axis] = (brick[axis] + 1) // 2
    return brick


def _with_neighbours(phases: np.ndarray) -> np.ndarray:
    """Return the least of the `phases` of each tile and of the tiles that share a face with it."""
    shifted = [np.roll(phases, shift, axis) for axis in range(phases.ndim) for shift in (-1, 1)]
    return np.min([phases, *shifted], axis=0)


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

    On a CPU, each brick is cut into slices across the first axis, and a work-item takes a run of consecutive slices.
    A GPU's work-group takes a few cells at a time. Scratch is counted in rows. A row is a SIMD vector on a CPU and one
    real on a GPU, and a cell needs `cell_rows`. `costs` has the relative cost of each tile.

    A run may be divided into *phases*, and each tile is skipped before the phase in which it wakes.

    Attributes:
        brick: A brick's length in tiles along each axis, as a kernel argument.
        schedule: The buffer that `set_phases` fills.
        last_phase: The phase from which on all tiles are awake.
        group_cells: The number of cells that a work-group takes at a time.
        has_local_scratch: Whether those cells' scratch fits local memory.
        scratch_stride: The rows of `scratch`, in global memory, for each work-group.
        busy_groups: The number of work-groups that take part, which `GLOBAL_BYTES` may limit.
    """

    def __init__(self, cells: Tiling, pieces: Sequence[Listing], cell_rows: int, costs: np.ndarray) -> None:
        runtime = cells.runtime
        self._cells = cells
        self._costs = costs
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
        self.schedule = Ref()
        self.last_phase = 0
        self.set_phases(np.zeros(cells.shape, np.int64))

    def set_phases(self, phases: np.ndarray) -> None:
        """Set the phase in which each tile wakes, from an array with the shape of the tiles.

        The schedule has two numbers for each tile: that phase, and the one from which the tile or a neighbour is awake.
        Then come the last phase, and a row for each phase with the slice at which each work-item starts.
        """
        self.last_phase = int(phases.max())
        by_tile = np.stack([phases, _with_neighbours(phases)], axis=-1)
        shares = np.zeros(0) if self._cells.runtime.gpu else self._shares(phases.ravel())
        table = np.concatenate([by_tile.ravel(), [self.last_phase], shares.ravel()])
        self.schedule.value = self._cells.runtime.upload(table.astype(np.int32))

    def _shares(self, phases: np.ndarray) -> np.ndarray:
        """Return for each phase the bounds of runs of slices that cost the same, one run for each CPU work-item."""
        shape = np.array(self._cells.shape)
        brick = self.brick[: len(shape)]
        places = np.array(np.unravel_index(np.arange(len(phases)), self._cells.shape))
        brick_counts = -(-shape // brick)
        slices = np.ravel_multi_index(tuple(places // brick[:, None]), brick_counts) * shape[0] + places[0]
        costs = np.zeros((self.last_phase + 1, brick_counts.prod() * shape[0]))
        np.add.at(costs, (phases, slices), self._costs)
        awake = costs.cumsum(axis=0)
        # A slice belongs to the work-item in whose share of the whole cost its middle lies.
        middles = (awake.cumsum(axis=1) - awake / 2) / awake.sum(axis=1, keepdims=True).clip(min=1)
        targets = np.arange(self.busy_groups + 1) / self.busy_groups
        bounds = np.array([np.searchsorted(row, targets) for row in middles])
        bounds[:, -1] = costs.shape[1]
        return bounds
