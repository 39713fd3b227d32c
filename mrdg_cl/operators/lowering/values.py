"""A function's values at fixed points of every element. They move with the grid, so each is computed only once."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...basis.alpert import depth_of
from ...device.launch import Launch, Plan, Ref, Vector, run
from ...errors import InputError
from ...functions.analysis.features import runs_on_device
from ...functions.function import Function
from ...grid.arrays import ElementArray
from ...space.space import Space
from .device_function import AxisPoints, DeviceFunction, FillFlags

POINTS_AT_ONCE = 1 << 20  # the host evaluates a function at about this many points in one call


def new_arrays(space: Space, block: int, count: int, carried: bool = False) -> list[ElementArray]:
    """Allocate `count` arrays with `block` values of a coefficient for each element, if they fit the device."""
    nbytes = float(block * space.grid.count * space.dtype.itemsize)
    space.runtime.check_fits("The coefficient at its quadrature points", count * nbytes, nbytes)
    return [space.grid.arrays.new(block, carried) for _ in range(count)]


class CarriedValues:
    """Device arrays with `block` values for each element, which the host computes as elements become active.

    There are `count` arrays. `sample(index, numbers)` returns the values in array `index` for the elements `numbers`.
    """

    def __init__(self, space: Space, block: int, count: int, sample: Callable[[int, np.ndarray], np.ndarray]) -> None:
        self._grid = space.grid
        self._runtime = space.runtime
        self._sample = sample
        self.arrays = new_arrays(space, block, count, carried=True)
        # A carried array is zero on new elements, so this one is 1 exactly where an element has its values.
        self._known = space.grid.arrays.new(1, carried=True)
        self._new_values = Vector()
        self._origins = Ref()  # for each element, its block in `_new_values`, or -1
        self._revision = 0  # of the grid, at the last update
        self._runtime.write(self._known, np.zeros(space.grid.count))
        self.update()

    def update(self) -> None:
        """Compute the values of the elements that have become active since the last update."""
        if self._revision != self._grid.revision:
            self._fill_new_elements()
            self._runtime.write(self._known, np.ones(self._grid.count))
            self._revision = self._grid.revision

    def plan_update(self) -> Plan:
        """Return the step that keeps the values up to date, for the start of any plan that reads them."""
        return [self.update]

    def _fill_new_elements(self) -> None:
        """Write the values of all elements that are not yet known."""
        runtime = self._runtime
        is_new = runtime.read(self._known, self._grid.count) == 0
        if not is_new.any():
            return
        self._origins.value = runtime.upload(np.where(is_new, np.cumsum(is_new) - 1, -1).astype(np.int32))
        for index, array in enumerate(self.arrays):
            values = self._sample(index, self._grid.numbers[is_new])
            if is_new.all():
                runtime.write(array, values)
            else:
                self._new_values.value = runtime.upload(values)
                self._merges[index]()

    @cached_property
    def _merges(self) -> list[Launch]:
        """For each array, the launch that adds the new elements' values to it."""
        gather = self._grid.arrays.gather
        return [gather(self._origins, array.block, self._new_values, array, add=True) for array in self.arrays]


class TensorValues(CarriedValues):
    """A function's values at tensor-product points of every element, computed on the device if the function allows.

    `points` has an entry for each array, which lists the points along each axis. All entries have the same shapes.
    """

    def __init__(self, space: Space, function: Function, points: Sequence[Sequence[AxisPoints]]) -> None:
        self._space = space
        self._function = function
        self._points = points
        blocks = points[0][0].places.shape[1]
        self._shape = (blocks, *(along.places.shape[2] for along in points[0]))  # of one element's values
        super().__init__(space, math.prod(self._shape), len(points), self._sample_on_host)

    def _fill_new_elements(self) -> None:
        if not runs_on_device(self._function, self._space.dimension):
            super()._fill_new_elements()
            return
        run(self._device_plan)
        if self._runtime.read(self._fault, 1, np.int32)[0]:
            # If the function itself is not finite, the host raises an error that names the point.
            super()._fill_new_elements()
            raise InputError(f"{self._function.name} leaves the range of {self._space.dtype}. Check it, and its units.")

    @cached_property
    def _fault(self) -> Ref:
        """The flag that the device sets when it finds a value that is not finite."""
        return Ref(self._runtime.upload(np.zeros(1, np.int32)))

    @cached_property
    def _device_plan(self) -> Plan:
        """The launches that evaluate the function on the new elements, one for each array."""
        function = DeviceFunction(self._space, self._function)
        fill = FillFlags(self._known, self._fault)
        return [function.launch_at(points, array, fill=fill) for points, array in zip(self._points, self.arrays)]

    def _sample_on_host(self, index: int, numbers: np.ndarray) -> np.ndarray:
        """Evaluate the function with NumPy at the points of array `index`, for the elements `numbers`."""
        values = np.empty((len(numbers), *self._shape), self._space.dtype)
        step = POINTS_AT_ONCE // values[0].size + 1
        for start in range(0, len(numbers), step):
            chunk = slice(start, start + step)
            coordinates = {}
            for axis, points in enumerate(self._points[index]):
                coordinates[axis] = self._coordinates(axis, points, numbers[chunk, axis])
            values[chunk] = self._function(coordinates)
        return values

    def _coordinates(self, axis: int, points: AxisPoints, numbers: np.ndarray) -> np.ndarray:
        """Return the coordinates along `axis` of the points of elements that have these `numbers` along that axis.

        The result broadcasts against the elements' values. `locate` in kernels/expression.mako is the device's version.
        """
        box = self._space.box
        kinds = np.minimum(numbers, 1)
        sides = points.sides[kinds]
        cell_counts = 2.0 ** depth_of(numbers)[:, None, None]
        cells = np.maximum(numbers[:, None, None] - cell_counts, 0)
        fractions = (cells + points.places[kinds]) / cell_counts
        # Beyond one end of the box lies the other end.
        wraps = ((fractions == 0) & (sides < 0)) | ((fractions == 1) & (sides > 0))
        x = box.coordinate(axis, np.where(wraps, 1 - fractions, fractions), sides)
        return np.expand_dims(x, [2 + other for other in range(box.dimension) if other != axis])
