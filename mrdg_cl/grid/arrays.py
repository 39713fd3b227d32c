"""Device vectors with one block of reals for each element of a grid."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np

from ..device.algebra import Combination
from ..device.launch import Launch, Ref, Vector
from ..device.runtime import Runtime


class ElementArray(Vector):
    """A vector with `block` reals for each element, counted over all components.

    The components lie one after another, each with its blocks for all elements.
    """

    def __init__(self, block: int, components: int = 1) -> None:
        super().__init__()
        self.block = block
        self.components = components


class _ComponentOffset(Ref):
    """The offset of one component of a vector, which moves when the number of elements changes."""

    def __init__(self, whole: Vector, index: int, component_length: Ref) -> None:
        self._whole = whole
        self._index = index
        self._component_length = component_length
        self._offset = np.uint64(0)

    @property
    def value(self) -> Any:  # type: ignore[override]
        """The present offset. It stays the same object until it changes, so that launches do not rebind it."""
        offset = int(self._whole.offset.value) + self._index * int(self._component_length.value)
        if offset != self._offset:
            self._offset = np.uint64(offset)
        return self._offset


class _Component(Vector):
    """A view of one component of a vector."""

    def __init__(self, whole: Vector, index: int, component_length: Ref) -> None:
        self._whole = whole
        self.offset = _ComponentOffset(whole, index, component_length)

    @property
    def value(self) -> Any:  # type: ignore[override]
        """The present buffer of the whole vector."""
        return self._whole.value


class _Copier(NamedTuple):
    """A reusable launch that copies between whatever its two vectors are pointed at."""

    source: Vector
    target: Vector
    launch: Launch | Combination


class Arrays:
    """The owner of a grid's arrays, which keeps them large enough and carries some through each change of the grid."""

    def __init__(self, runtime: Runtime, count_argument: Ref) -> None:
        self._runtime = runtime
        self._count_argument = count_argument
        self._count = 0
        self._capacity = 0
        self._work: WeakSet[ElementArray] = WeakSet()  # their contents are lost when the grid changes
        self._carried: WeakSet[ElementArray] = WeakSet()
        # Each of these is indexed by the size of a block.
        self._free_temporaries: dict[int, list[ElementArray]] = {}
        self._lengths: dict[int, Ref] = {}
        self._copiers: dict[int, _Copier] = {}
        self._carriers: dict[int, _Copier] = {}

    def new(self, block: int, carried: bool = False, components: int = 1) -> ElementArray:
        """Return an uninitialised array with `block` reals for each element and component.

        A `carried` array keeps its blocks when the grid changes, and has zeros for new elements.
        """
        array = ElementArray(block * components, components)
        self._allocate(array)
        if carried:
            self._carried.add(array)
        else:
            self._work.add(array)
        return array

    @contextmanager
    def temporary(self, block: int) -> Iterator[ElementArray]:
        """Lend an array to the launches that are planned inside the `with`. Later launches may overwrite it."""
        free = self._free_temporaries.setdefault(block, [])
        array = free.pop() if free else self.new(block)
        try:
            yield array
        finally:
            free.append(array)

    def length(self, block: int) -> Ref:
        """Return `block` times the number of elements, as a kernel argument that follows the grid."""
        return self._lengths.setdefault(block, Ref(np.int64(block * self._count)))

    def component(self, whole: Vector, index: int, block: int) -> Vector:
        """Return a view of component `index` of `whole`, which follows both that vector and the grid."""
        return _Component(whole, index, self.length(block)) if index else whole

    def copy(self, y: Vector, x: Vector, block: int) -> None:
        """Copy `block` reals for each element from x to y. Either vector may be a view."""
        if block not in self._copiers:
            source = Vector()
            target = Vector()
            combination = Combination(self._runtime, self.length(block), [target], [source], 1)
            self._copiers[block] = _Copier(source, target, combination)
        source, target, launch = self._copiers[block]
        source.point_at(x)
        target.point_at(y)
        launch()

    def bytes_per_element(self) -> list[int]:
        """Return the bytes that each live array takes for one element."""
        return [array.block * self._runtime.dtype.itemsize for array in (*self._work, *self._carried)]

    def gather(self, origins: Ref, block: int, x: Vector, y: Vector, alpha: float = 1, add: bool = False) -> Launch:
        """Return a launch that sets block i of y to alpha times block origins[i] of x, or with `add` adds that.

        y belongs to this grid. A negative origin stands for a block of zeros.
        """
        runtime = self._runtime
        arguments = {
            "count": self._count_argument,
            "origins": origins,
            "x": x,
            "y": y,
            "alpha": runtime.dtype.type(alpha),
            "accumulate": np.int32(add),
        }
        bytes_per_element = 2.0 * block * runtime.dtype.itemsize
        return runtime.launch(
            "grid/gather",
            arguments,
            lambda: (0.0, bytes_per_element * self._count),
            block=block,
            width=runtime.width_dividing(block),
        )

    def follow(self, origins: Ref, count: int, capacity: int) -> None:
        """Bring all arrays up to date with a grid that has just changed. `origins` has each element's old slot."""
        old_count = self._count
        has_grown = capacity > self._capacity
        self._count = count
        self._capacity = capacity
        for block, length in self._lengths.items():
            length.value = np.int64(block * count)
        if has_grown:
            for array in self._work:
                array.value = None  # free them all first, so that old and new never add up
            for array in self._work:
                self._allocate(array)
        for array in self._carried:
            with self.temporary(array.block) as spare:
                self._carry(array, spare, origins, old_count)
                array.swap(spare)
                if has_grown:
                    self._allocate(spare)

    def _carry(self, array: ElementArray, spare: ElementArray, origins: Ref, old_count: int) -> None:
        """Copy the blocks of `array` from their old slots to their new slots in `spare`."""
        block = array.block // array.components
        if block not in self._carriers:
            source = Vector()
            target = Vector()
            self._carriers[block] = _Copier(source, target, self.gather(origins, block, source, target))
        source, target, launch = self._carriers[block]
        source.point_at(array)
        target.point_at(spare)
        launch()
        for index in range(1, array.components):
            source.offset.value = np.uint64(index * block * old_count)
            target.offset.value = np.uint64(index * block * self._count)
            launch()

    def _allocate(self, array: ElementArray) -> None:
        """Give `array` a new buffer for the grid's capacity."""
        array.value = self._runtime.allocate(array.block * self._capacity * self._runtime.dtype.itemsize)
