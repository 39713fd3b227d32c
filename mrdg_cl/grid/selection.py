"""Refining and coarsening: choosing a grid's next set of elements from their indicators."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

import numpy as np

from ..device.launch import Launch, Ref, Vector
from . import keys as key_tools
from .grid import Grid

REACH = 30.0  # times the threshold for refining
AS_BEFORE = -1.0
SUMMARY = np.dtype("u4, u4, u4, f4, u8, u8")  # of one work-group; see kernels/grid/select.mako


@dataclass(frozen=True)
class Choice:
    count: int
    survivors: int
    union: int  # the bitwise or of the chosen keys
    kept: int  # and of those that were kept for their own sake, not as wanted children
    norm: float  # the root of the summed second entries of the indicators


class Selection:
    """`indicators` holds two reals for each element: the one that decides, and a square to be summed."""

    def __init__(self, grid: Grid) -> None:
        self.grid, runtime = grid, grid.runtime
        self.indicators = grid.arrays.new(2)
        # Arrays of one real are wide enough for one int.
        flags, fates = grid.arrays.new(1).buffer, grid.arrays.new(1).buffer
        self._keep_above, self._refine_above = Ref(), Ref()
        self._pin_count, self._pins, self._reach_above, self._wraps = Ref(), Ref(), Ref(), Ref(np.int32(0))
        self.pin(np.zeros((0, grid.dimension), np.int64))
        self._summary = Ref(runtime.allocate(SUMMARY.itemsize * runtime.groups))
        finest = key_tools.pack((1 << np.array(grid.finest)) - 1)
        self._select = grid.launch(
            "grid/select",
            [grid.phases.first, grid.phases.last, grid.count_argument, *grid.lookup, grid.links]
            + [
                self.indicators.buffer,
                self._keep_above,
                self._refine_above,
                self._reach_above,
                self._wraps,
                self._pin_count,
                self._pins,
                finest,
            ]
            + [flags, fates, self._summary],
        )
        self._emit = grid.launch(
            "grid/emit", [grid.count_argument, grid.keys, fates, self._summary, grid.next_keys, grid.origins]
        )
        self._silenced, self._block = (Vector(), Vector()), Ref()
        self._flags = flags

    @cached_property
    def _silence(self) -> Launch:
        arguments = [self.grid.count_argument, self._flags, self._block, *self._silenced]
        return self.grid.runtime.launch("grid/silence", arguments)

    def pin(self, numbers: np.ndarray) -> None:
        """These elements are never removed."""
        self._pin_count.value = np.int32(len(numbers))
        self._pins.value = self.grid.runtime.upload(key_tools.pack(numbers))

    def choose(
        self, keep_above: float, refine_above: float = math.inf, tally: bool = True, wraps: Sequence[bool] | None = None
    ) -> None:
        """Keep elements from `keep_above` up, add all children of those above `refine_above`, and close the set.

        With `wraps`, which says for each axis whether its ends meet, loud elements also bring their neighbours.
        Without the `tally`, the choice serves only `silence` and a later choice that keeps AS_BEFORE.
        """
        grid, real = self.grid, self.grid.runtime.dtype.type
        self._keep_above.value, self._refine_above.value = real(keep_above), real(refine_above)
        self._reach_above.value = real(math.inf if wraps is None else REACH * refine_above)
        self._wraps.value = np.int32(sum(bit << axis for axis, bit in enumerate(wraps or ())))
        grid.phases.run(self._select, 2 + grid.dimension + tally, grid.count)

    def wait(self) -> Choice:
        rows = self.grid.runtime.read(self._summary, self.grid.phases.groups(self.grid.count), SUMMARY).tolist()
        counts, survivors, _, squares, unions, kept = zip(*rows)
        return Choice(
            sum(counts),
            sum(survivors),
            reduce(or_, unions),
            reduce(or_, kept),
            math.sqrt(sum(squares)),
        )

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
