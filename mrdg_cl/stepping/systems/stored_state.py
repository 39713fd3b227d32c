"""Rearranging a state and its PML memory variables that were stored in other tiles than the present ones.

Tiles differ between devices and precisions. Version 0.2.0 spread a tile's lanes far apart along one axis.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from ...cells.kernel import CellForm
from ...cells.tiles import Tiling
from ...errors import InputError


class _Places(NamedTuple):
    """Where a stored tiling has each cell. `tiles` and `lanes` have the shape of the cells, margins included."""

    tiles: np.ndarray
    lanes: np.ndarray
    lane_count: int
    stretched: list[np.ndarray]  # for each axis, whether each tile has memory variables for it


def _in_pml(cells: Tiling, axis: int, numbers: np.ndarray) -> np.ndarray:
    """Return whether the cells with these `numbers` along `axis`, counted from the box's first, lie beyond the box."""
    return (numbers < 0) | (numbers >= cells.mesh.counts[axis])


def _stretched_tiles(shape: np.ndarray, along_axes: list[np.ndarray]) -> list[np.ndarray]:
    """Spread each axis's flags, one for each place along it, over all tiles of this `shape`."""
    return [flags[places].ravel() for flags, places in zip(along_axes, np.indices(tuple(shape)))]


def _places_in_patches(cells: Tiling, patch: list[int]) -> _Places:
    """Return the places of the cells in tiles whose lanes are patches of this shape."""
    shape = -(-np.array(cells.counts) // patch)
    places, offsets = zip(*[np.divmod(numbers, side) for numbers, side in zip(np.indices(cells.counts), patch)])
    flags = []
    for axis, count in enumerate(cells.counts):
        in_pml = _in_pml(cells, axis, np.arange(count) - cells.cells_below[axis])
        flags.append(np.logical_or.reduceat(in_pml, np.arange(0, count, patch[axis])))
    tiles = np.ravel_multi_index(places, tuple(shape))
    return _Places(tiles, np.ravel_multi_index(offsets, patch), math.prod(patch), _stretched_tiles(shape, flags))


def _places_far_apart(cells: Tiling, lane_count: int) -> _Places:
    """Return the places of the cells in the tiles of version 0.2.0, whose lanes lie along the longest axis."""
    lane_axis = int(np.argmax(cells.mesh.counts))
    filling = -cells.counts[lane_axis] % lane_count
    shape = np.array(cells.counts)
    shape[lane_axis] = (shape[lane_axis] + filling) // lane_count
    numbers = np.indices(cells.counts)
    flags = [
        _in_pml(cells, axis, np.arange(count) - cells.cells_below[axis]) for axis, count in enumerate(cells.counts)
    ]
    # The cells that filled up the lanes widened the upper margin if there was one, and else the lower.
    below = 0 if cells.margins[lane_axis][1] else filling
    numbers[lane_axis] += below
    filled = np.pad(flags[lane_axis], (below, filling - below), constant_values=True)
    flags[lane_axis] = np.logical_or.reduce(filled.reshape(lane_count, -1))
    lanes, numbers[lane_axis] = np.divmod(numbers[lane_axis], shape[lane_axis])
    return _Places(
        np.ravel_multi_index(tuple(numbers), tuple(shape)), lanes, lane_count, _stretched_tiles(shape, flags)
    )


def _places(cells: Tiling, layout_name: str) -> _Places:
    """Return the places of the cells in the layout of this name."""
    if match := re.fullmatch(r"cells in ([1-9]\d?) lanes", layout_name):
        return _places_far_apart(cells, int(match[1]))
    match = re.fullmatch(r"cells in patches of ([1-9]\d?(?: x [1-9]\d?)*)", layout_name)
    patch = [int(side) for side in match[1].split(" x ")] if match else []
    if len(patch) != len(cells.counts):
        raise InputError(f"The stored state has the layout {layout_name!r}, which is not known. Upgrade mrdg_cl.")
    return _places_in_patches(cells, patch)


def _as_blocks(stored: np.ndarray, blocks: int, rows: int, lanes: int) -> np.ndarray:
    """Return a stored array as (blocks, rows, lanes), if it has that size."""
    if stored.shape != (blocks * rows * lanes,):
        raise InputError(f"A stored vector has {stored.size} numbers, not {blocks * rows * lanes}. Start a new run.")
    return stored.reshape(blocks, rows, lanes)


def rearranged_vector(form: CellForm, layout_name: str, stored: np.ndarray) -> np.ndarray:
    """Return a vector that was `stored` in the layout called `layout_name`, in the layout of `form`."""
    cells = form.cells
    old = _places(cells, layout_name)
    new = _places(cells, form.layout.name)
    result = np.zeros((cells.tile_count, cells.space.block, cells.lanes), stored.dtype)
    source = _as_blocks(stored, len(old.stretched[0]), cells.space.block, old.lane_count)
    result[new.tiles, :, new.lanes] = source[old.tiles, :, old.lanes]
    return result.ravel()


def rearranged_memory(form: CellForm, layout_name: str, stored: np.ndarray) -> np.ndarray:
    """Return PML memory variables that were `stored` in the layout called `layout_name`, in the layout of `form`."""
    assert form.pml is not None
    cells = form.cells
    old = _places(cells, layout_name)
    new = _places(cells, form.layout.name)
    old_blocks = np.cumsum(old.stretched).reshape(len(cells.counts), -1) - 1
    source = _as_blocks(stored, old_blocks[-1, -1] + 1, form.pml.memory_rows, old.lane_count)
    result = np.zeros(form.pml.memory_length, stored.dtype).reshape(-1, form.pml.memory_rows, cells.lanes)
    for axis, numbers in enumerate(np.indices(cells.counts)):
        in_pml = _in_pml(cells, axis, numbers - cells.cells_below[axis])
        values = source[old_blocks[axis, old.tiles[in_pml]], :, old.lanes[in_pml]]
        result[form.pml.blocks[new.tiles[in_pml], axis], :, new.lanes[in_pml]] = values
    return result.ravel()
