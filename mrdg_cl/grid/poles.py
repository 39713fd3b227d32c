"""The buffers in which each direction's poles are sorted into classes and laid out in batches.

A pole is the set of active elements that differ in one direction only. Poles of about one length form a class, and
a batch holds poles of one class. The kernels grid/rebuild and grid/forest fill the buffers, and
kernels/grid/poles.mako describes the layout, with which the constants here must agree.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..device.launch import Ref
from ..device.runtime import Runtime
from .keys import Levels

HEADER_FIELDS = 5  # the entries of a batch's header before the ends of its levels
TALLY_FIELDS = 3  # the entries of a direction's tally before the counts of its classes
WORDS_PER_NODE = 9  # four for the node, four for its leaf, and one for its slot
SPAN_SHIFT = 3  # a node's flags hold the number of segments that it spans from this bit up
EXACT_LENGTHS = 6  # poles up to this length have a class for each length, longer ones for each power of two
TWINS = 4  # whole trees in a batch, however long they are: enough to fill a vector with their lines
LEAST_NODES = 72  # that a GPU's batch has room for: a segment of the deepest pole with all its ancestors


class PoleClass(NamedTuple):
    """A class of poles, as the kernels read it from an int4."""

    start: int  # of the class's poles in the list of all roots
    longest: int  # the length of its longest pole
    per_batch: int  # the poles in a full batch
    are_twins: bool  # the poles have one shape, and share a batch's tree


class Extents(NamedTuple):
    """The sizes that fix the layout of one direction's batches, as the kernels read them from an int4."""

    most_nodes: int
    most_batches: int
    header_length: int
    tally_length: int

    @property
    def headers_start(self) -> int:
        """The word at which the batches' headers start, after the tally."""
        return _aligned(self.tally_length)

    @property
    def nodes_start(self) -> int:
        """The word at which the nodes start, after the headers."""
        return self.headers_start + self.most_batches * self.header_length

    @property
    def words(self) -> int:
        """The number of 32-bit words that one direction takes."""
        return self.nodes_start + WORDS_PER_NODE * self.most_nodes


class Batch(NamedTuple):
    """A batch's shape as it is read back from the device, for tests and benchmarks."""

    size: int  # the number of nodes
    longest: int  # the length of the longest pole of the batch's class
    twins: int  # the poles that share the batch's tree, or 1
    levels: list[int]  # the number of nodes on each level
    spans: list[int]  # the most segments that a node of each level spans


def _aligned(words: int) -> int:
    """Round `words` up to a multiple of four, so that the nodes are aligned as int4."""
    return words + -words % 4


class Poles:
    """The device buffers that hold the batches of poles of all directions."""

    def __init__(self, runtime: Runtime, finest: Levels) -> None:
        batch = runtime.settings.batch
        self._runtime = runtime
        self._finest = finest
        self.levels = max(finest) + 1  # the most levels of any pole
        self.nodes_in_batch = max(batch, LEAST_NODES)  # the most that a batch has on a GPU
        self._halo = 2 * self.levels + 2  # the most nodes that a segment holds without owning them
        self._longest_segment = 0  # in leaves; 0 if no pole is ever cut
        if any(self.can_be_cut(axis) for axis in range(len(finest))):
            self._longest_segment = min(batch, self.nodes_in_batch - self._halo)

        self.buffer = Ref()  # the tally, headers and nodes of each direction
        self.extents = Ref()
        self._classes = Ref()
        self._lengths = Ref()
        self._marks = Ref()
        self._roots = Ref()
        self.arguments = {  # of the kernels that fill the buffers; kernels/grid/rebuild.mako explains them
            "poles": self.buffer,
            "extents": self.extents,
            "cuts": np.array([batch, self._longest_segment], np.int32),
            "classes": self._classes,
            "lengths": self._lengths,
            "marks": self._marks,
            "roots": self._roots,
        }

    def can_be_cut(self, axis: int) -> bool:
        """Return whether a pole along `axis` may grow so long that it is cut into segments for several work-groups."""
        return self._runtime.gpu and 1 << self._finest[axis] > self._runtime.settings.batch

    def allocate(self, capacity: int) -> None:
        """Replace the buffers with ones that hold the poles of any set of up to `capacity` elements."""
        runtime = self._runtime
        self.extents.value = np.array(self.extents_for(capacity), np.int32)
        self._classes.value = runtime.upload(np.array(self._classes_for(capacity), np.int32))
        for buffer, nbytes in zip((self.buffer, self._lengths, self._marks, self._roots), self.buffer_bytes(capacity)):
            buffer.value = runtime.allocate(nbytes)

    def buffer_bytes(self, capacity: int) -> list[int]:
        """Return the sizes of the buffers of the batches, the lengths, the marks and the roots."""
        roots = self._classes_for(capacity)[-1].start + self._most_segments(capacity)
        bytes_per_word = 4 * len(self._finest)  # each direction has its own copy of every word
        return [bytes_per_word * words for words in (self.extents_for(capacity).words, capacity, capacity, roots)]

    def extents_for(self, capacity: int) -> Extents:
        """Return the layout that holds one direction's batches for any set of up to `capacity` elements."""
        class_count = len(self._classes_for(capacity))
        segments = self._most_segments(capacity)
        # A GPU gives each pole room for the longest of its class, which is less than twice as long.
        nodes = 2 * capacity if self._runtime.gpu else capacity
        return Extents(
            most_nodes=_aligned(nodes + segments * (self._halo + 1)),
            most_batches=_aligned(min(4 * capacity // self._runtime.settings.batch + class_count, capacity) + segments),
            header_length=HEADER_FIELDS + self.levels,
            tally_length=TALLY_FIELDS + class_count,
        )

    def _most_segments(self, capacity: int) -> int:
        """Return the most segments into which one direction's poles of `capacity` elements can be cut."""
        if not self._longest_segment:
            return 0
        return capacity // self._longest_segment + capacity // self._runtime.settings.batch

    def _classes_for(self, capacity: int) -> list[PoleClass]:
        """List the classes as `class_of` in kernels/grid/rebuild.mako numbers them, and last that of the segments.

        Each range of lengths has two classes: one for whole trees or the poles of a tensor-product set, and before it
        one for all other poles.
        """
        runtime = self._runtime
        classes = [PoleClass(0, 1, 1, False)] * 2  # no pole has the length 0
        start = 0
        shortest = 1
        for longest in [*range(1, EXACT_LENGTHS + 1), *(1 << level for level in range(3, self.levels))]:
            per_batch = max(runtime.settings.batch // longest, 1)
            classes.append(PoleClass(start, longest, per_batch, are_twins=False))
            if longest > 2:  # shorter poles are always whole trees
                start += capacity // shortest
            if not runtime.gpu:
                # Twins must not leave a core without work.
                per_batch = max(per_batch, min(TWINS, capacity // (2 * runtime.workers * longest)))
            classes.append(PoleClass(start, longest, per_batch, are_twins=not runtime.gpu))
            start += capacity // shortest
            shortest = longest + 1
        return [*classes, PoleClass(start, 1 << 30, 1, False)]

    def segments(self, axis: int) -> int:
        """Wait for the device, and return the number of segments along `axis`. They are its first batches."""
        extents = Extents(*self.extents.value.tolist())
        last_class = axis * extents.words + extents.tally_length - 1
        return int(self._runtime.read(self.buffer, 1, np.int32, last_class)[0])

    def batches(self, axis: int) -> Iterator[Batch]:
        """Read the batches along `axis` back from the device."""
        extents = Extents(*self.extents.value.tolist())
        words = self._runtime.read(self.buffer, extents.words, np.int32, axis * extents.words)
        tally, headers, nodes = np.split(words, [extents.headers_start, extents.nodes_start])
        used_headers = headers.reshape(-1, extents.header_length)[: tally[0]]
        for first, size, longest, twins, levels, *level_ends in used_headers.tolist():
            flags = nodes[4 * first + 3 : 4 * (first + size) : 4]
            spans = [int(level.max()) >> SPAN_SHIFT for level in np.split(flags, level_ends[: levels - 1])]
            yield Batch(size, longest, twins, np.diff(level_ends[:levels], prepend=0).tolist(), spans)
