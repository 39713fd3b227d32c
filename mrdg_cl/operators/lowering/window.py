"""Applying the cell kernel to any active set, on a box of the finest cells that is called a window.

A function's values in the window come only from the elements that overlap it. Those form a tensor-product set, so one
sweep along each axis gives the values. If the window is the whole box, that set is the enclosing full grid.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...actions.action import Action
from ...cells.kernel import CellForm
from ...device.launch import Launch, Plan, Vector
from ...grid import keys
from ...grid.keys import Levels
from ...space.box import Box
from ...space.mesh import Mesh
from ...space.space import Space
from ...sweeps.chain import Link, plan_chain
from ...sweeps.transforms import alpert_to_points, points_to_alpert
from .enclosing import plan_on

LONGEST_RUN = 8  # of a block's values, which the copy to the tiles moves as one vector

Window = Sequence[range]  # the numbers of the cells along each axis


def mesh_of(window: Window, box: Box, levels: Levels) -> Mesh:
    """Return the cells of a `window` in the dyadic mesh of `levels` as a mesh of their own."""
    intervals = []
    for axis, cells in enumerate(window):
        count = 1 << levels[axis]
        ends = (box.coordinate(axis, cells.start / count), box.coordinate(axis, cells.stop / count))
        intervals.append(box.intervals[axis] if len(cells) == count else ends)
    return Mesh(Box(tuple(intervals)), tuple(map(len, window)))


def _holders(cells: np.ndarray, level: int) -> np.ndarray:
    """Return the 1D elements in whose blocks `alpert_to_points` leaves `cells`: each starts at its element's middle."""
    return np.where(cells > 0, (cells + (1 << level)) // np.maximum(2 * (cells & -cells), 1), 0)


def _overlapping(cells: range, level: int) -> np.ndarray:
    """Return the 1D elements up to `level` that overlap the `cells`, in ascending order."""
    parents = (np.array(cells) + (1 << level)) // 2
    return keys.closure(parents[:, None])[:, 0]


class WindowedForm(Action):
    """The restriction to `space` of a `form` on the cells of a `window` in the dyadic mesh of `levels`."""

    def __init__(self, space: Space, levels: Levels, window: Window, form: CellForm) -> None:
        super().__init__(space)
        self._space = space
        self._form = form
        lines = list(map(_overlapping, window, levels))
        counts = tuple(map(len, lines))
        if math.prod(counts) == 1 << sum(levels) and not space.is_full:
            self._product = space.enclosing(levels)
        else:
            numbers = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
            self._product = space.sibling(numbers.reshape(-1, space.dimension), levels)

        places = [np.searchsorted(line, _holders(np.array(cells), n)) for line, cells, n in zip(lines, window, levels)]
        slots = np.ravel_multi_index(np.ix_(*places), counts).ravel()
        tiling = form.cells
        by_lane = np.full((tiling.tile_count, tiling.lanes), -1)
        by_lane[tiling.tiles_and_lanes(np.indices(tiling.counts).reshape(space.dimension, -1).T)] = slots
        spare = np.setdiff1d(np.arange(math.prod(counts)), slots, assume_unique=True)
        self._spare_count = len(spare)
        self._slots = space.runtime.upload(np.concatenate([by_lane.ravel(), spare]).astype(np.int32))
        # The product set's vectors also serve as tiles, unless padding makes those longer.
        self._tile_block = space.block * -(-by_lane.size // math.prod(counts))

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return plan_on(self._product, self._space, self._plan_on_product, x, y, alpha, accumulate)

    def _plan_on_product(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Plan the form on the tensor-product set of the elements that overlap the window."""
        product = self._product
        axes = range(product.dimension)
        down = [Link(axis, alpert_to_points(product.size)) for axis in axes]
        up = [Link(axis, points_to_alpert(product.size)) for axis in reversed(axes)]
        temporary = product.arrays.temporary
        with temporary(self._tile_block) as first, temporary(self._tile_block) as second:
            plan: Plan = []
            for link in down:
                plan += plan_chain(product.sweeper, [link], product.shape, first if plan else x, first)
            plan.append(self._copy(first, second, to_tiles=True))
            plan += self._form.plan(second, first, 1.0, False)
            plan.append(self._copy(second, first, to_tiles=False))
            for link in up[:-1]:
                plan += plan_chain(product.sweeper, [link], product.shape, second, second)
            return plan + plan_chain(product.sweeper, up[-1:], product.shape, second, y, alpha, accumulate)

    def _copy(self, blocks: Vector, tiled: Vector, to_tiles: bool) -> Launch:
        """Return the launch that copies the window's values between the product set's blocks and the tiles."""
        space = self._space
        tiling = self._form.cells
        arguments = {
            "tiles": np.int32(tiling.tile_count),
            "spare": np.int32(self._spare_count),
            "to_tiles": np.int32(to_tiles),
            "slots": self._slots,
            "blocks": blocks,
            "tiled": tiled,
        }
        moved_bytes = 2.0 * float(tiling.length.value) * space.dtype.itemsize
        return space.runtime.launch(
            "sweep/tiles",
            arguments,
            lambda: (0.0, moved_bytes),
            block=space.block,
            lanes=tiling.lanes,
            run=math.gcd(space.block, LONGEST_RUN),
        )


def subtract_first_cell(form: CellForm) -> None:
    """Subtract the weights of a form's first cell from those of all its cells, which must be of one size.

    The kernel is linear in its weights. So what is left is the form's departure from the medium of that first cell.
    """
    tiling = form.cells
    weights = form.weights
    tile_length = weights.rows * tiling.lanes
    first_cell = tiling.runtime.read(weights.buffer, tile_length)[:: tiling.lanes, None]
    for tiles in tiling.chunks(weights.rows):
        start = int(tiles[0]) * tile_length
        values = tiling.runtime.read(weights.buffer, len(tiles) * tile_length, start=start)
        values = values.reshape(len(tiles), weights.rows, tiling.lanes)
        is_cell = values.any(axis=1, keepdims=True)  # and not padding
        tiling.runtime.write(weights.buffer, values - is_cell * first_cell, start)
