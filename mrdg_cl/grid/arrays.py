"""Device vectors with one block of reals for each element of a grid."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

import numpy as np

from ..device.algebra import Combination
from ..device.launch import Launch, Ref, Vector
from ..device.runtime import Runtime


class ElementArray(Vector):
    """`block` counts all of an element's reals. With several components, each lies whole before the next."""

    def __init__(self, block: int, components: int = 1) -> None:
        super().__init__()
        self.block, self.components = block, components


class _Start(Ref):
    def __init__(self, whole: Vector, index: int, length: Ref) -> None:
        self._whole, self._index, self._length, self._last = whole, index, length, np.uint64(0)

    @property
    def value(self) -> Any:  # type: ignore[override]
        # A launch rebinds an argument whenever it is a new object.
        if (start := int(self._whole.offset.value) + self._index * int(self._length.value)) != self._last:
            self._last = np.uint64(start)
        return self._last


class _Component(Vector):
    def __init__(self, whole: Vector, index: int, length: Ref) -> None:
        self._whole, self.offset = whole, _Start(whole, index, length)

    @property
    def value(self) -> Any:  # type: ignore[override]
        return self._whole.value


class Arrays:
    """Keeps a grid's arrays large enough, and carries the contents of some through each change."""

    def __init__(self, runtime: Runtime, count_argument: Ref) -> None:
        self._runtime, self._count_argument = runtime, count_argument
        self._count = self._capacity = 0
        self._work: WeakSet[ElementArray] = WeakSet()
        self._carried: WeakSet[ElementArray] = WeakSet()
        self._free: dict[int, list[ElementArray]] = {}
        self._moves: dict[int, tuple[Vector, Vector, Launch]] = {}
        self._lengths: dict[int, Ref] = {}
        self._copies: dict[int, tuple[Vector, Vector, Combination]] = {}

    def new(self, block: int, carried: bool = False, components: int = 1) -> ElementArray:
        """A carried array keeps its blocks when the grid changes, and has zeros for new elements."""
        array = ElementArray(block * components, components)
        self._allocate(array)
        (self._carried if carried else self._work).add(array)
        return array

    @contextmanager
    def temporary(self, block: int) -> Iterator[ElementArray]:
        """An array for the launches that are planned inside the `with`; later ones may overwrite it."""
        free = self._free.setdefault(block, [])
        array = free.pop() if free else self.new(block)
        try:
            yield array
        finally:
            free.append(array)

    def length(self, block: int) -> Ref:
        """The number of reals in use in an array, as a kernel argument that follows the grid."""
        return self._lengths.setdefault(block, Ref(np.int64(block * self._count)))

    def component(self, whole: Vector, index: int, block: int) -> Vector:
        """For kernels' arguments: a view that follows both the vector and the grid."""
        return _Component(whole, index, self.length(block)) if index else whole

    def copy(self, y: Vector, x: Vector, block: int) -> None:
        """Either may be a view."""
        if block not in self._copies:
            target, source = Vector(), Vector()
            self._copies[block] = target, source, Combination(self._runtime, self.length(block), [target], [source], 1)
        target, source, launch = self._copies[block]
        target.point_at(y)
        source.point_at(x)
        launch()

    def bytes_per_element(self) -> list[int]:
        return [array.block * self._runtime.dtype.itemsize for array in (*self._work, *self._carried)]

    def gather(self, origins: Ref, block: int, x: Vector, y: Vector, alpha: float = 1, add: bool = False) -> Launch:
        """Block i of y, on this grid, takes block origins[i] of x."""
        runtime = self._runtime
        arguments = [self._count_argument, origins, x, y, runtime.dtype.type(alpha), np.int32(add)]
        moved = 2.0 * block * runtime.dtype.itemsize
        width = runtime.width_dividing(block)
        return runtime.launch("grid/gather", arguments, lambda: (0.0, moved * self._count), block=block, width=width)

    def follow(self, origins: Ref, count: int, capacity: int) -> None:
        """Catch up with a grid that has just changed."""
        before = self._count
        grown, self._count, self._capacity = capacity > self._capacity, count, capacity
        for block, length in self._lengths.items():
            length.value = np.int64(block * self._count)
        if grown:
            for array in self._work:
                array.value = None  # free them all first, so that old and new never add up
            for array in self._work:
                self._allocate(array)
        for array in self._carried:
            if (block := array.block // array.components) not in self._moves:
                x, y = Vector(), Vector()
                self._moves[block] = x, y, self.gather(origins, block, x, y)
            x, y, move = self._moves[block]
            with self.temporary(array.block) as spare:
                x.point_at(array)
                y.point_at(spare)
                for index in range(array.components):
                    if index:
                        x.offset.value, y.offset.value = (np.uint64(index * block * n) for n in (before, count))
                    move()
                array.swap(spare)
                if grown:
                    self._allocate(spare)

    def _allocate(self, array: ElementArray) -> None:
        array.value = self._runtime.allocate(array.block * self._capacity * self._runtime.dtype.itemsize)
