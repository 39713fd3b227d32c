"""A function at fixed points of every element. The values travel with the grid, so each is computed once."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...basis.alpert import depth_of
from ...device.launch import Launch, Plan, Ref, Vector
from ...errors import InputError
from ...functions.analysis.features import is_for_device, models_in
from ...functions.function import Function
from ...functions.gridded import GriddedModel
from ...functions.recipe import recipe_of
from ...grid.arrays import ElementArray
from ...space.space import Space

POINTS_AT_ONCE = 1 << 20


class DeviceFunction:
    """What a kernel needs to evaluate an expression with at most one gridded model, from `sides` along the axes."""

    def __init__(self, space: Space, function: Function, sides: np.ndarray | float = 0.0) -> None:
        (recipe, constants), models, dimension = recipe_of(function.node), models_in(function), space.dimension
        model = models[0] if models else GriddedModel(np.zeros([1] * dimension), 1)
        nudges = np.array([space.box.nudge(axis, space.dtype) for axis in range(dimension)]) * sides
        axes = np.column_stack([np.array(space.domain)[:, 0], space.box.widths, nudges, model.origin, model.spacing])
        shape = np.r_[np.pad(model.values.shape, (0, 7 - dimension)), model.interpolation == "nearest"]
        upload = space.runtime.upload
        self.arguments = [upload(np.r_[axes.ravel(), constants]), shape.astype(np.int32), upload(model.values)]
        self.parameters: dict[str, Any] = {"recipe": recipe, "has_model": bool(models)}


def new_arrays(space: Space, block: int, count: int, carried: bool = False) -> list[ElementArray]:
    nbytes = float(block * space.grid.count * space.dtype.itemsize)
    space.runtime.check_fits("The coefficient at its quadrature points", count * nbytes, nbytes)
    return [space.grid.arrays.new(block, carried) for _ in range(count)]


class CarriedValues:
    """`sample(index, numbers)` gives the blocks of these elements in one of `count` arrays."""

    def __init__(self, space: Space, block: int, count: int, sample: Callable[[int, np.ndarray], np.ndarray]) -> None:
        self._grid, self._runtime, self._sample = space.grid, space.runtime, sample
        self.arrays = new_arrays(space, block, count, carried=True)
        self._known, self._origins, self._fresh = space.grid.arrays.new(1, carried=True), Ref(), Vector()
        self._revision = 0
        self._runtime.write(self._known, np.zeros(space.grid.count))
        self.update()

    @cached_property
    def _merges(self) -> list[Launch]:
        return [self._grid.arrays.gather(self._origins, y.block, self._fresh, y, add=True) for y in self.arrays]

    def _fill(self) -> None:
        grid, runtime = self._grid, self._runtime
        if not (new := runtime.read(self._known, grid.count) == 0).any():
            return
        self._origins.value = runtime.upload(np.where(new, np.cumsum(new) - 1, -1).astype(np.int32))
        for index, array in enumerate(self.arrays):
            values = self._sample(index, grid.numbers[new])
            if new.all():
                runtime.write(array, values)
            else:
                self._fresh.value = runtime.upload(values)
                self._merges[index]()

    def update(self) -> None:
        if self._revision != self._grid.revision:
            self._fill()
            self._runtime.write(self._known, np.ones(self._grid.count))
            self._revision = self._grid.revision

    def plan_update(self) -> Plan:
        return [self.update]


class TensorValues(CarriedValues):
    """On the device where the function allows. An element has a block for each of its halves along one axis.

    For each array and axis, `places` has [is not a root, half, row]: fractions of the element's support. Along
    `axis` the points are approached from the `side` -1 or 1, or with 0 taken as they are.
    """

    def __init__(
        self, space: Space, function: Function, places: Sequence[list[np.ndarray]], axis: int, side: int
    ) -> None:
        self._space, self._function, self._places = space, function, places
        self._sides = side * np.eye(space.dimension)[axis]
        self._shape = [along.shape[2] for along in places[0]]
        super().__init__(space, 2 * math.prod(self._shape), len(places), self._on_host)

    def _on_host(self, index: int, numbers: np.ndarray) -> np.ndarray:
        box, values = self._space.box, np.empty((len(numbers), 2, *self._shape), self._space.dtype)
        step = POINTS_AT_ONCE // values[0].size + 1
        for start in range(0, len(numbers), step):
            coordinates = {}
            for axis, (own, side) in enumerate(zip(numbers[start : start + step].T, self._sides)):
                cells = 2.0 ** depth_of(own)[:, None, None]
                x = (np.maximum(own[:, None, None] - cells, 0) + self._places[index][axis][np.minimum(own, 1)]) / cells
                x = box.coordinate(axis, np.where(2 * x - 1 == side, 1 - x, x), side)
                coordinates[axis] = np.expand_dims(x, [2 + other for other in range(box.dimension) if other != axis])
            values[start : start + step] = self._function(coordinates)
        return values

    @cached_property
    def _launches(self) -> tuple[Ref, list[Launch]]:
        grid, runtime, given = self._grid, self._runtime, DeviceFunction(self._space, self._function, self._sides)
        fault = Ref(runtime.upload(np.zeros(1, np.int32)))
        arguments = [grid.count_argument, grid.keys, self._known, *given.arguments, fault]
        places = [runtime.upload(np.concatenate([along.ravel() for along in own])) for own in self._places]
        return fault, [
            grid.launch("sample", [*arguments, *own], shape=self._shape, **given.parameters)
            for own in zip(places, self.arrays)
        ]

    def _fill(self) -> None:
        if not is_for_device(self._function, self._space.dimension):
            return super()._fill()
        fault, launches = self._launches
        for launch in launches:
            launch()
        if self._runtime.read(fault, 1, np.int32)[0]:
            super()._fill()  # on the host, a function says where it is wrong
            raise InputError(f"{self._function.name} leaves the range of {self._space.dtype}. Check it, and its units.")
        return None
