"""What a time step adds to the form on some tiles: the loads and the damping."""

import math
from collections.abc import Sequence

import numpy as np

from ..device.launch import Ref, Vector
from ..forms.bilinear import Term
from ..functions.function import Function
from .damping import damping_rates, decay_bound, side_tensor
from .probes import CellProbes
from .tiles import Tiling

PointLoad = tuple[np.ndarray, np.ndarray]  # the positions of some deltas, and their amplitudes

# The lengths of the two kinds of entry, whose parts kernels/cells/stage.mako names.
TILE_ENTRY = 4
LOAD_ENTRY = 2


def _point_blocks(cells: Tiling, load: PointLoad) -> tuple[np.ndarray, np.ndarray]:
    """Return the tiles that hold the deltas of `load`, and its blocks there with the shape (tiles, points, lanes)."""
    positions, amplitudes = load
    probes = CellProbes(cells, positions)
    tiles, tile_of_point = np.unique(probes.tiles, return_inverse=True)
    blocks = np.zeros((len(tiles), cells.lanes, cells.space.block))
    np.add.at(blocks, (tile_of_point, probes.lanes), probes.delta_blocks(amplitudes))
    return tiles, blocks.swapaxes(1, 2)


def _entries(flags: np.ndarray, load_tiles: list[np.ndarray], first_block: int) -> np.ndarray:
    """Return the table in which the cell kernel finds each tile's damping rates and loads.

    The table has an entry for each tile, and then one for each load on each tile, in the order of the tiles.
    """
    tile_of_block = np.concatenate([np.zeros(0, int), *load_tiles])
    signal_of_block = np.repeat(np.arange(len(load_tiles)), [len(tiles) for tiles in load_tiles])
    order = np.argsort(tile_of_block, stable=True)
    load_counts = np.bincount(tile_of_block, minlength=len(flags))
    first_loads = TILE_ENTRY * len(flags) + LOAD_ENTRY * (np.cumsum(load_counts) - load_counts)
    rate_blocks = np.cumsum(flags > 0) - 1
    tile_entries = np.column_stack([first_loads, load_counts, rate_blocks, flags])
    load_entries = np.column_stack([signal_of_block[order], first_block + order])
    return np.concatenate([tile_entries.ravel(), load_entries.ravel()]).astype(np.int32)


class Extras:
    """The shapes of the loads and the rates of the damping, in one buffer on the device.

    A load is a sum of deltas, or None for a whole vector. Its place among the loads is called its signal, since that
    selects the amplitude by which a stage multiplies it.

    Attributes:
        reals: The buffer, of `length` reals. The rates come first, and then the loads' blocks, signal by signal.
        entries: The table in which the kernel finds each tile's rates and loads.
        vectors: The part of `reals` for each load that is a whole vector, by signal. The caller writes those.
        decay_bound: A bound on the eigenvalues of M^-1 C.
    """

    def __init__(
        self,
        cells: Tiling,
        loads: Sequence[PointLoad | None],
        damping: Sequence[tuple[Term, Function]],
        inverse_mass: Ref | None,
    ) -> None:
        runtime = cells.runtime
        self._cells = cells
        self._loads = loads
        self._flags, rates = damping_rates(cells, damping)
        self._rates_shape = rates.shape
        self.decay_bound = decay_bound(cells, self._flags, rates, inverse_mass)

        load_tiles = [np.arange(cells.tile_count)] * len(loads)
        point_blocks = {}
        for signal, load in enumerate(loads):
            if load is not None:
                load_tiles[signal], point_blocks[signal] = _point_blocks(cells, load)
        block_length = cells.space.block * cells.lanes
        first_block = -(-rates.size // block_length)
        self._first_blocks: list[int] = np.cumsum([first_block, *map(len, load_tiles)]).tolist()
        self.length = self._first_blocks[-1] * block_length

        self.reals = runtime.plain_buffer(self.length)
        runtime.write(self.reals, rates)
        self.vectors: dict[int, Vector] = {}
        for signal in range(len(loads)):
            start = self._first_blocks[signal] * block_length
            if signal in point_blocks:
                runtime.write(self.reals, point_blocks[signal], start)
            else:
                self.vectors[signal] = Vector(self.reals.value)
                self.vectors[signal].offset.value = np.uint64(start)
        self.entries = runtime.upload(_entries(self._flags, load_tiles, first_block))

    def load_part(self, array: np.ndarray, signal: int) -> np.ndarray:
        """Return one load's part of an `array` that is arranged as `reals` is, as (tiles, points, lanes)."""
        blocks = array.reshape(-1, self._cells.space.block, self._cells.lanes)
        return blocks[self._first_blocks[signal] : self._first_blocks[signal + 1]]

    def at_deltas(self, array: np.ndarray, signal: int) -> np.ndarray:
        """Return the inner products of an `array` that is arranged as `reals` is with each unit delta of one load."""
        load = self._loads[signal]
        assert load is not None
        positions, _ = load
        probes = CellProbes(self._cells, positions)
        tile_of_point = np.unique(probes.tiles, return_inverse=True)[1]
        blocks = self.load_part(array, signal)[tile_of_point, :, probes.lanes]
        return np.bincount(probes.owners, (blocks * probes.delta_blocks(np.ones(len(positions)))).sum(axis=1))

    def side_part(self, array: np.ndarray, axis: int, is_upper: bool) -> np.ndarray:
        """Return one side's part of an `array` that is arranged as `reals` is, on the grid of that side's points."""
        rates = array[: math.prod(self._rates_shape)].reshape(self._rates_shape)
        return side_tensor(self._cells, self._flags, rates, axis, is_upper)
