"""Refining and coarsening: choosing a grid's next set of elements from their indicators."""

import math
from dataclasses import dataclass

import numpy as np

from ..device.launch import Ref, Vector
from . import keys as key_tools
from .grid import Grid
from .keys import Levels
from .phases import TEAM

AS_BEFORE = -1.0


@dataclass(frozen=True)
class Choice:
    count: int
    survivors: int
    unresolved: int  # elements that want children beyond the finest level
    union: int  # the bitwise or of the chosen keys
    levels: Levels
    norm: float  # the root of the summed second entries of the indicators


class Selection:
    """`indicators` holds two reals for each element: the one that decides, and a square to be summed."""

    def __init__(self, grid: Grid) -> None:
        self.grid, runtime = grid, grid.runtime
        self.indicators = grid.arrays.new(2)
        # Arrays of one real are wide enough for one int.
        flags, fates = grid.arrays.new(1).buffer, grid.arrays.new(1).buffer
        self._keep_above, self._refine_above = Ref(), Ref()
        self._pin_count, self._pins = Ref(), Ref()
        self.pin(np.zeros((0, grid.dimension), np.int64))
        self._summary = Ref(runtime.allocate(32 * (runtime.workers // TEAM + 1)))
        finest = key_tools.pack((1 << np.array(grid.finest)) - 1)
        self._select = grid.launch(
            "grid/select",
            [grid.phases.first, grid.phases.last, grid.count_argument, *grid.lookup, grid.links]
            + [self.indicators.buffer, self._keep_above, self._refine_above, self._pin_count, self._pins, finest]
            + [flags, fates, grid.shares, runtime.allocate(16 * runtime.workers), self._summary],
        )
        self._emit = grid.launch(
            "grid/emit", [grid.count_argument, grid.keys, fates, grid.shares, grid.next_keys, grid.origins]
        )
        self._silenced, self._block = (Vector(), Vector()), Ref()
        self._silence = runtime.launch("grid/silence", [grid.count_argument, flags, self._block, *self._silenced])

    def pin(self, numbers: np.ndarray) -> None:
        """These elements are never removed."""
        self._pin_count.value = np.int32(len(numbers))
        self._pins.value = self.grid.runtime.upload(key_tools.pack(numbers))

    def choose(self, keep_above: float, refine_above: float = math.inf) -> None:
        """Keep elements from `keep_above` up, add all children of those above `refine_above`, and close the set."""
        grid, real = self.grid, self.grid.runtime.dtype.type
        self._keep_above.value, self._refine_above.value = real(keep_above), real(refine_above)
        grid.phases.run(self._select, 4 + grid.dimension, grid.count)

    def wait(self) -> Choice:
        teams = -(-self.grid.phases.workers(self.grid.count) // TEAM)
        words = self.grid.runtime.read(self._summary, 4 * teams, np.uint64)
        counts, unresolved, union = sum(words[0::4].tolist()), sum(words[1::4].tolist()), 0
        for part in words[2::4].tolist():
            union |= part
        norm = math.sqrt(sum(words.view(np.float32)[6::8].tolist()))
        levels = key_tools.levels_in(union, self.grid.dimension)
        return Choice(counts & 0xFFFFFFFF, counts >> 32, unresolved, union, levels, norm)

    def silence(self, block: int, first: Vector, second: Vector) -> None:
        """Zero what was not kept, which coarsens two fields without rebuilding the grid."""
        self._block.value = np.int32(block)
        self._silenced[0].point_at(first)
        self._silenced[1].point_at(second)
        self._silence()

    def commit(self, choice: Choice) -> bool:
        """Make the choice the active set. Nothing is rebuilt, and the result is False, if it already is."""
        grid = self.grid
        if choice.count == choice.survivors == grid.count:
            return False
        capacity = grid.reserve(choice.count)
        grid.phases.run(self._emit, 1, grid.count)
        grid.replace(choice.count, choice.union, capacity)
        return True
