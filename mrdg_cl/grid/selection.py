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

NEIGHBOUR_FACTOR = 30.0  # an element this many times above the threshold for refining also brings its neighbours
AS_BEFORE = -1.0  # as `keep_above`: keep the elements that the previous choice kept
# One work-group's part of a Choice, as kernels/grid/select.mako packs it into a ulong4.
SUMMARY = np.dtype(
    [("count", "u4"), ("survivors", "u4"), ("unused", "u4"), ("squares", "f4"), ("union", "u8"), ("kept", "u8")]
)


@dataclass(frozen=True)
class Choice:
    """A summary of the set of elements that `Selection.choose` has chosen."""

    count: int
    survivors: int  # the chosen elements that are already active
    union: int  # the bitwise or of the chosen keys
    kept: int  # the bitwise or of the keys that were kept for their own sake, not as wanted children
    norm: float  # the square root of the sum of the indicators' second entries


class Selection:
    """The adaptation of one grid: fill `indicators`, `choose`, `wait` for the choice, and then `commit` it.

    `indicators` holds two reals for each element: the one that decides, and a square that is summed into the norm.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.indicators = grid.arrays.new(2)
        # Arrays of one real are wide enough for one int.
        self._flags = grid.arrays.new(1).buffer
        fates = grid.arrays.new(1).buffer
        self._keep_above = Ref()
        self._refine_above = Ref()
        self._neighbours_above = Ref()
        self._periodic_axes = Ref(np.int32(0))  # a bit for each axis
        self._pin_count = Ref()
        self._pins = Ref()
        self.pin(np.zeros((0, grid.dimension), np.int64))
        self._summary = Ref(grid.runtime.allocate(SUMMARY.itemsize * grid.runtime.groups))
        self._select = grid.launch(
            "grid/select",
            {
                **grid.phases.arguments,
                **grid.table_arguments,
                "count": grid.count_argument,
                "links": grid.links,
                "indicators": self.indicators.buffer,
                "keep_above": self._keep_above,
                "refine_above": self._refine_above,
                "neighbours_above": self._neighbours_above,
                "periodic_axes": self._periodic_axes,
                "pin_count": self._pin_count,
                "pins": self._pins,
                "largest_key": key_tools.pack((1 << np.array(grid.finest)) - 1),
                "flags": self._flags,
                "fates": fates,
                "summary": self._summary,
            },
        )
        self._emit = grid.launch(
            "grid/emit",
            {
                "count": grid.count_argument,
                "keys": grid.keys,
                "fates": fates,
                "summary": self._summary,
                "next_keys": grid.next_keys,
                "origins": grid.origins,
            },
        )
        self._silenced_block = Ref()
        self._silenced_x = Vector()
        self._silenced_y = Vector()

    def pin(self, numbers: np.ndarray) -> None:
        """Protect these elements from coarsening, in place of those that were pinned before."""
        self._pin_count.value = np.int32(len(numbers))
        self._pins.value = self.grid.runtime.upload(key_tools.pack(numbers))

    def choose(
        self, keep_above: float, refine_above: float = math.inf, tally: bool = True, wraps: Sequence[bool] | None = None
    ) -> None:
        """Choose the next set of elements from the indicators. The grid does not change, and the host does not wait.

        The set has the elements whose indicator is at least `keep_above`, all children of those above `refine_above`,
        and the ancestors of both. With `wraps`, which says for each axis whether it is periodic, elements far above
        `refine_above` also bring their neighbours. Without `tally`, no summary is made, and the choice serves only
        `zero_discarded` and a later choice that keeps AS_BEFORE.
        """
        grid = self.grid
        real = grid.runtime.dtype.type
        self._keep_above.value = real(keep_above)
        self._refine_above.value = real(refine_above)
        self._neighbours_above.value = real(math.inf if wraps is None else NEIGHBOUR_FACTOR * refine_above)
        self._periodic_axes.value = np.int32(sum(1 << axis for axis, periodic in enumerate(wraps or ()) if periodic))
        phases = 2 + grid.dimension  # the thresholds, the pins and neighbours, and the closure along each axis
        if tally:
            phases += 1
        grid.phases.run(self._select, phases, grid.count)

    def wait(self) -> Choice:
        """Wait for the device, and return the summary of the last choice."""
        grid = self.grid
        summaries = grid.runtime.read(self._summary, grid.phases.groups(grid.count), SUMMARY).tolist()
        counts, survivors, _, squares, unions, kept = zip(*summaries)
        return Choice(sum(counts), sum(survivors), reduce(or_, unions), reduce(or_, kept), math.sqrt(sum(squares)))

    def commit(self, choice: Choice) -> bool:
        """Make the last choice the active set, and return whether that changed the grid."""
        grid = self.grid
        if choice.count == choice.survivors == grid.count:
            return False
        capacity = grid.reserve(choice.count)
        grid.phases.run(self._emit, 1, grid.count)
        grid.replace(choice.count, choice.union, capacity)
        return True

    def zero_discarded(self, block: int, first: Vector, second: Vector) -> None:
        """Zero the blocks of two vectors at the elements that were not kept, which coarsens without a new grid."""
        self._silenced_block.value = np.int32(block)
        self._silenced_x.point_at(first)
        self._silenced_y.point_at(second)
        self._silence()

    @cached_property
    def _silence(self) -> Launch:
        """The launch that zeroes the blocks of discarded elements, which is compiled only for the runs that use it."""
        arguments = {
            "count": self.grid.count_argument,
            "flags": self._flags,
            "block": self._silenced_block,
            "x": self._silenced_x,
            "y": self._silenced_y,
        }
        return self.grid.runtime.launch("grid/silence", arguments)
