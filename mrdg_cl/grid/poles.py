"""The poles of each direction, sorted into classes and batches. kernels/grid/poles.mako has the layout."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..device.launch import Ref
from ..device.runtime import Runtime
from .keys import Levels

HEADER, TALLY = 5, 3  # the entries before a header's ends of levels, and before a tally's classes
SPAN_SHIFT = 3
EXACT_LENGTHS = 6  # shorter poles have a class for each length, longer ones for each power of two
TWINS = 4  # whole trees in a batch, however long they are: enough to fill a vector with their lines
LEAST_NODES = 72  # that a GPU's batch has room for: a segment of the deepest pole with all its ancestors


class PoleClass(NamedTuple):
    start: int  # of its roots, in the list of all
    longest: int
    per_batch: int
    are_twins: bool


class Batch(NamedTuple):
    size: int
    longest: int  # pole of its class
    twins: int
    levels: list[int]  # the nodes on each
    spans: list[int]  # the most segments that a node of each level spans


class Poles:
    def __init__(self, runtime: Runtime, finest: Levels) -> None:
        self._runtime, self._finest, batch = runtime, finest, runtime.settings.batch
        self.levels = max(finest) + 1
        self.nodes_in_batch = max(batch, LEAST_NODES)  # on a GPU
        self._halo = 2 * self.levels + 2
        self._stretch = min(batch, self.nodes_in_batch - self._halo) * any(map(self.can_be_cut, range(len(finest))))
        self.cuts = np.array([batch, self._stretch], np.int32)
        self.buffer, self.extents, self.classes = Ref(), Ref(), Ref()
        self.lengths, self.marks, self.heads = Ref(), Ref(), Ref()

    def can_be_cut(self, axis: int) -> bool:
        """Into segments, so that many work-groups share it."""
        return self._runtime.gpu and 1 << self._finest[axis] > self._runtime.settings.batch

    def allocate(self, capacity: int) -> None:
        runtime, batch, dimension = self._runtime, self._runtime.settings.batch, len(self._finest)
        segments = capacity // self._stretch + capacity // batch if self._stretch else 0
        classes, start, shortest = [PoleClass(0, 1, 1, False)] * 2, 0, 1
        for longest in [*range(1, EXACT_LENGTHS + 1), *(1 << level for level in range(3, self.levels))]:
            for is_whole in (False, True):
                are_twins = is_whole and not runtime.gpu
                # Twins must not leave a core without work.
                least = min(TWINS, capacity // (2 * runtime.workers * longest)) if are_twins else 1
                classes.append(PoleClass(start, longest, max(batch // longest, least, 1), are_twins))
                if longest.bit_count() == 1 if is_whole else longest > 2:
                    start += capacity // (longest if is_whole else shortest)
            shortest = longest + 1
        classes.append(PoleClass(start, 1 << 30, 1, False))
        # A GPU gives each pole room for the longest of its class.
        nodes = capacity * (1 + runtime.gpu) + segments * (self._halo + 1)
        batches = min(4 * capacity // batch + len(classes), capacity) + segments
        header, tally = HEADER + self.levels, TALLY + len(classes)
        nodes, batches = (size + -size % 4 for size in (nodes, batches))  # so that nodes are aligned as int4
        self.extents.value = np.array([nodes, batches, header, tally], np.int32)
        self.classes.value = runtime.upload(np.array(classes, np.int32))
        words = {self.buffer: self._words, self.lengths: capacity, self.marks: capacity, self.heads: start + segments}
        for buffer, size in words.items():
            buffer.value = runtime.allocate(4 * dimension * size)

    @property
    def _words(self) -> int:
        """Of one direction."""
        nodes, batches, header, tally = self.extents.value.tolist()
        return 9 * nodes + batches * header + tally + -tally % 4

    def segments(self, axis: int) -> int:
        """They are the direction's first batches. This waits for the device."""
        last_class = axis * self._words + int(self.extents.value[3]) - 1
        return int(self._runtime.read(self.buffer, 1, np.int32, last_class)[0])

    def batches(self, axis: int) -> Iterator[Batch]:
        """As they are on the device."""
        words = self._runtime.read(self.buffer, self._words, np.int32, axis * self._words)
        _, most_batches, length, tally = self.extents.value.tolist()
        _, headers, nodes = np.split(words, np.cumsum([tally + -tally % 4, most_batches * length]))
        for first, size, longest, twins, levels, *ends in headers.reshape(-1, length)[: words[0]].tolist():
            flags = nodes[4 * first + 3 : 4 * (first + size) : 4]
            spans = [int(level.max()) >> SPAN_SHIFT for level in np.split(flags, ends[: levels - 1])]
            yield Batch(size, longest, twins, np.diff(ends[:levels], prepend=0).tolist(), spans)
