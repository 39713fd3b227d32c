"""The set of active elements, with the device buffers that index it."""

from typing import Any

import numpy as np

from ..device.launch import Arguments, Launch, Ref
from ..device.runtime import Runtime
from ..errors import InputError
from . import keys as key_tools
from .arrays import Arrays
from .keys import Levels
from .phases import Phases
from .poles import Poles

GROWTH = 1.25  # a grid that outgrows its buffers takes this many times the room that it needs
REBUILD_PHASES = 4  # in kernels/grid/rebuild.mako
LARGEST_INT = 2**31 - 1
# For each element: its key and its next key, its origin, and the indicator, flags and fate of grid/selection.py.
ELEMENT_BYTES = 8 + 8 + 4 + 16 + 4 + 4


def index_bytes(dimension: int) -> int:
    """Return about how many bytes a CPU's index takes for each element, for estimates that have no device."""
    return 56 + 72 * dimension


def _table_bits(count: int) -> int:
    """Return the base-2 logarithm of the hash table's size, such that `count` elements fill less than a third."""
    return (3 * count).bit_length()


def check_grid_fits(what: str, runtime: Runtime, finest: Levels, capacity: int, array_bytes: list[int]) -> None:
    """Raise an InputError that names `what` unless a grid of `capacity` elements can be stored and indexed.

    `array_bytes` lists the bytes that each of the grid's arrays takes for one element.
    """
    poles = Poles(runtime, finest)
    links = 3 * len(finest) * capacity
    buckets = 1 << _table_bits(capacity)
    buffers = [capacity * nbytes for nbytes in array_bytes] + [4 * links, 4 * buckets, *poles.buffer_bytes(capacity)]
    runtime.check_fits(what, float(sum(buffers) + ELEMENT_BYTES * capacity), float(max(buffers)))
    # The kernels count links, buckets and nodes in an int. Their other indices are smaller than one of those.
    if max(links, buckets, poles.extents_for(capacity).most_nodes) > LARGEST_INT:
        raise InputError(
            f"{what} is too large for 32-bit indices, since it needs room for {capacity:,} elements. "
            "Take a lower level with a higher degree, or a sparse or adaptive grid with a looser tolerance."
        )


class Grid:
    """The active elements. The set holds the parent of each of its elements in every direction.

    An element's slot is its position in `keys`, and also that of its block in every array.
    """

    def __init__(self, runtime: Runtime, finest: Levels, numbers: np.ndarray) -> None:
        """Start with the elements `numbers`, which may later be refined up to the `finest` level in each direction."""
        self.runtime = runtime
        self.finest = finest
        self.dimension = len(finest)
        self.count = 0
        self.capacity = 0  # the elements that the buffers have room for
        self.levels: Levels = ()  # the finest active level in each direction
        self.revision = 0  # counts changes, so that what depends on the set can tell when it is stale

        self.count_argument = Ref()  # `count`, for kernels
        self.keys = Ref()
        self.table = Ref()  # the hash table from keys to slots
        self.table_bits = Ref()
        self.links = Ref()  # [slot][axis]: the slots of the parent and of the two children
        self.next_keys = Ref()  # the keys of the set that `replace` switches to
        self.origins = Ref()  # for each of those, the slot that it had before, or -1

        self.poles = Poles(runtime, finest)
        self.phases = Phases(runtime)
        self.arrays = Arrays(runtime, self.count_argument)
        self._numbers: np.ndarray | None = None
        self._segments: dict[int, int] = {}
        arguments = {"count": self.count_argument, "links": self.links, **self.poles.arguments}
        self._rebuild = self.launch("grid/rebuild", arguments | self.phases.arguments | self.table_arguments)
        self._lay_out_batches = self.launch("grid/forest", arguments)
        self.assign(numbers)

    @property
    def table_arguments(self) -> dict[str, Ref]:
        """The named arguments with which a kernel finds elements in the hash table."""
        return {"table_bits": self.table_bits, "keys": self.keys, "table": self.table}

    def launch(self, template: str, arguments: Arguments, **parameters: Any) -> Launch:
        """Return a launch as `Runtime.launch` does, with the parameters that kernels/grid/table.mako needs."""
        bits = key_tools.key_bits(self.dimension)
        return self.runtime.launch(template, arguments, dimension=self.dimension, bits=bits, **parameters)

    def match(self, other: "Grid", slots: Ref) -> Launch:
        """Return a launch that writes into `slots`, for each element of this grid, its slot in `other` or -1."""
        arguments = {"count": self.count_argument, "wanted": self.keys, "slots": slots, **other.table_arguments}
        return self.launch("grid/match", arguments)

    @property
    def numbers(self) -> np.ndarray:
        """The elements (count, dimension) in the order of their slots. After a change, this waits for the device."""
        if self._numbers is None:
            keys = self.runtime.read(self.keys, self.count, np.uint64)
            self._numbers = key_tools.unpack(keys, self.dimension)
        return self._numbers

    def parents(self) -> np.ndarray:
        """Return the slot of each element's parent in each direction, or -1, with the shape (dimension, count)."""
        links = self.runtime.read(self.links, 3 * self.dimension * self.count, np.int32)
        return links.reshape(-1, self.dimension, 3)[..., 0].T

    def segments(self, axis: int) -> int:
        """Return the number of segments into which the long poles along `axis` are cut.

        After a change of the grid, this waits for the device if any pole can be long.
        """
        if axis not in self._segments:
            all_are_short = 1 << self.levels[axis] <= self.runtime.settings.batch
            self._segments[axis] = 0 if all_are_short else self.poles.segments(axis)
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
        """Add these elements, whose ancestors must be active or among them, to the active set."""
        self.assign(key_tools.union(self.numbers, numbers))

    def reserve(self, count: int) -> int:
        """Make room for `count` elements in `next_keys` and `origins`, and return the capacity to pass to `replace`."""
        if count <= self.capacity:
            return self.capacity
        capacity = int(count * GROWTH) + 64 if self.capacity else count
        what = f"A grid of {count:,} elements"
        check_grid_fits(what, self.runtime, self.finest, capacity, self.arrays.bytes_per_element())
        self.next_keys.value = self.runtime.allocate(8 * capacity)
        self.origins.value = self.runtime.allocate(4 * capacity)
        return capacity

    def replace(self, count: int, union: int, capacity: int) -> None:
        """Switch to the `count` keys in `next_keys`, whose bitwise or is `union`, and update the index and arrays."""
        has_grown = capacity > self.capacity
        self.keys.value, self.next_keys.value = self.next_keys.value, self.keys.value
        self.count = count
        self.capacity = capacity
        self.levels = key_tools.levels_in(union, self.dimension)
        self.count_argument.value = np.int32(count)
        self.table_bits.value = np.int32(_table_bits(count))
        self.revision += 1
        self._numbers = None
        self._segments = {}
        if has_grown:
            self._allocate_index()
        self.phases.run(self._rebuild, REBUILD_PHASES, count)
        self._lay_out_batches.groups = self.runtime.groups if self.runtime.gpu else self.phases.groups(count)
        self._lay_out_batches()
        self.arrays.follow(self.origins, count, capacity)

    def _allocate_index(self) -> None:
        """Allocate the poles, the hash table, the links and `next_keys` anew, for the present capacity."""
        self.poles.allocate(self.capacity)
        self.next_keys.value = self.runtime.allocate(8 * self.capacity)
        self.table.value = self.runtime.allocate(4 << _table_bits(self.capacity))
        self.links.value = self.runtime.allocate(12 * self.dimension * self.capacity)
