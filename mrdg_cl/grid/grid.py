"""The set of active elements, in device buffers that this driver owns and grows."""

from typing import Any

import numpy as np

from ..device.launch import Arguments, Launch, Ref
from ..device.runtime import Runtime
from . import keys as key_tools
from .arrays import Arrays
from .keys import Levels
from .phases import Phases
from .poles import Poles

GROWTH = 1.25
REBUILD_PHASES = 4


def index_bytes(dimension: int) -> int:
    """About what the table, the links and the poles take for each element."""
    return 56 + 72 * dimension


class Grid:
    """Holds every parent, in every direction, of each of its elements."""

    def __init__(self, runtime: Runtime, finest: Levels, numbers: np.ndarray) -> None:
        self.runtime, self.finest, self.dimension = runtime, finest, len(finest)
        self.count = self.capacity = 0
        self.levels: Levels = ()  # the finest active level in each direction
        self.revision = 0  # counts changes, so that what depends on the set can tell when it is stale
        self.count_argument, self.table_bits = Ref(), Ref()
        self.keys, self.table, self.links = Ref(), Ref(), Ref()
        self.poles = poles = Poles(runtime, finest)
        self.next_keys, self.origins = Ref(), Ref()
        self.phases, self.arrays = Phases(runtime), Arrays(runtime, self.count_argument)
        self._numbers: np.ndarray | None = None
        self._segments: dict[int, int] = {}
        sorting = [self.links, poles.extents, poles.cuts, poles.classes, poles.lengths, poles.marks, poles.heads]
        self._rebuild = self.launch(
            "grid/rebuild",
            [self.phases.first, self.phases.last, self.count_argument, *self.lookup, *sorting, poles.buffer],
        )
        self._forests = self.launch("grid/forest", [self.count_argument, *sorting, poles.buffer])
        self.assign(numbers)

    @property
    def lookup(self) -> list[Ref]:
        """The arguments with which a kernel finds elements."""
        return [self.table_bits, self.keys, self.table]

    @property
    def table_arguments(self) -> dict[str, Ref]:
        """The named arguments with which a kernel finds elements in the hash table."""
        return {"table_bits": self.table_bits, "keys": self.keys, "table": self.table}

    def launch(self, template: str, arguments: Arguments, **parameters: Any) -> Launch:
        """A kernel that includes the table template."""
        bits = key_tools.key_bits(self.dimension)
        return self.runtime.launch(template, arguments, dimension=self.dimension, bits=bits, **parameters)

    @property
    def numbers(self) -> np.ndarray:
        """The elements (count, dimension) in the order of their slots; after a change this waits for the device."""
        if self._numbers is None:
            self._numbers = key_tools.unpack(self.runtime.read(self.keys, self.count, np.uint64), self.dimension)
        return self._numbers

    def parents(self) -> np.ndarray:
        """(dimension, count): the slot of each element's parent, or -1."""
        return (
            self.runtime.read(self.links, 3 * self.dimension * self.count, np.int32)
            .reshape(-1, self.dimension, 3)[..., 0]
            .T
        )

    def segments(self, axis: int) -> int:
        """Into which this direction's long poles are cut. After a change, this waits if there can be any."""
        if axis not in self._segments:
            is_short = 1 << self.levels[axis] <= self.runtime.settings.batch
            self._segments[axis] = 0 if is_short else self.poles.segments(axis)
        return self._segments[axis]

    def assign(self, numbers: np.ndarray) -> None:
        """Make these elements, which must include their ancestors, the active set, in this order."""
        origins = key_tools.positions(numbers, self.numbers) if self.count else np.full(len(numbers), -1)
        keys = key_tools.pack(numbers)
        capacity = self.reserve(len(numbers))
        self.runtime.write(self.next_keys, keys)
        self.runtime.write(self.origins, origins.astype(np.int32))
        self.replace(len(numbers), int(np.bitwise_or.reduce(keys)), capacity)
        self._numbers = numbers

    def include(self, numbers: np.ndarray) -> None:
        self.assign(key_tools.union(self.numbers, numbers))

    def reserve(self, count: int) -> int:
        """Make room in `next_keys` and `origins`; the result is the capacity to pass to `replace`."""
        if count <= self.capacity:
            return self.capacity
        capacity = int(count * GROWTH) + 64 if self.capacity else count
        sizes = [*self.arrays.bytes_per_element(), index_bytes(self.dimension)]
        self.runtime.check_fits(f"A grid of {count:,} elements", capacity * sum(sizes), capacity * max(sizes))
        self.next_keys.value, self.origins.value = (
            self.runtime.allocate(8 * capacity),
            self.runtime.allocate(4 * capacity),
        )
        return capacity

    def replace(self, count: int, union: int, capacity: int) -> None:
        """Switch to the keys in `next_keys`, whose bitwise or is `union`."""
        grown = capacity > self.capacity
        self.keys.value, self.next_keys.value = self.next_keys.value, self.keys.value
        self.count, self.capacity, self.levels = count, capacity, key_tools.levels_in(union, self.dimension)
        self.count_argument.value, self.table_bits.value = np.int32(count), np.int32((3 * count).bit_length())
        self.revision += 1
        self._numbers, self._segments = None, {}
        if grown:
            self._allocate()
        self.phases.run(self._rebuild, REBUILD_PHASES, count)
        self._forests.groups = self.runtime.groups if self.runtime.gpu else self.phases.groups(count)
        self._forests()
        self.arrays.follow(self.origins, count, capacity)

    def _allocate(self) -> None:
        self.poles.allocate(self.capacity)
        sizes = {
            self.next_keys: 8 * self.capacity,
            self.table: 4 << (3 * self.capacity).bit_length(),
            self.links: 12 * self.dimension * self.capacity,
        }
        for buffer, size in sizes.items():
            buffer.value = self.runtime.allocate(size)

    def match(self, other: "Grid", slots: Ref) -> Launch:
        """A launch that writes, for each element here, its slot in the other grid or -1."""
        return self.launch("grid/match", [self.count_argument, self.keys, *other.lookup, slots])
