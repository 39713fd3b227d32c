"""A function in a space, with its coefficients on the device."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any, Generic

import numpy as np
import pyopencl.array as cl_array
from numpy.typing import ArrayLike

from ..device.launch import Vector
from ..errors import InputError, check_integer, check_keys
from ..functions.function import FunctionLike, as_function
from ..functions.tree import TIME, Node, apply, axis_names, variable
from . import evaluation
from .core import SpaceType
from .projection.choice import projection_of

MOST_GRID_POINTS = 1 << 28


class Field(Generic[SpaceType]):
    """It follows its space: when elements come or go, it keeps its coefficients on those that stay.

    A system's field has several `components`. Their coefficients follow one another, and their values have one more
    axis, the first. `field[i]` is a copy of one.
    """

    def __init__(self, space: SpaceType, t: float = 0.0, vector: Vector | None = None, components: int = 1) -> None:
        self.space, self.components = space, components
        self.t = t  # the time at which `l2_error` takes a time-dependent function
        self._vector = vector or space.new_array(True, components)

    def __getitem__(self, index: int) -> Field[SpaceType]:
        space, part = self.space, Field(self.space, self.t)
        if not -self.components <= index < self.components:
            raise IndexError(f"The field has {self.components} component(s), and none with the index {index}.")
        space.grid.arrays.copy(part.vector, space.component(self.vector, index % self.components), space.block)
        return part

    @property
    def _parts(self) -> list[Field[SpaceType]]:
        return [self] if self.components == 1 else [self[index] for index in range(self.components)]

    @property
    def _length(self) -> int:
        return self.components * self.space.dof

    def _stacked(self, values: list[np.ndarray]) -> np.ndarray:
        return values[0] if self.components == 1 else np.stack(values)

    @property
    def vector(self) -> Vector:
        return self._vector

    @property
    def coefficients(self) -> np.ndarray:
        """A flat copy on the host, in the orthonormal basis."""
        return self.space.runtime.read(self.vector, self._length)

    @property
    def array(self) -> cl_array.Array:
        """The coefficients on the device, not copied. Ask again after the space has changed."""
        space = self.space
        return cl_array.Array(
            space.queue, (self._length,), space.dtype, allocator=space.runtime.allocator, data=self.vector.value
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.coefficients, dtype=dtype)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Values at points of shape (n, d). On a face between cells, that is the mean of the limits."""
        points = self.space.box.check_points(points)
        return self._stacked([evaluation.at_points(self.space, part.vector, points) for part in self._parts])

    def on_grid(self, *coordinates: ArrayLike) -> np.ndarray:
        """Values on the tensor grid of one array for each direction. A number fixes its direction and drops it."""
        if len(coordinates) != self.space.dimension or any(np.ndim(x) > 1 or np.size(x) == 0 for x in coordinates):
            raise InputError(f"on_grid takes {self.space.dimension} arguments, each a number or a 1D array of numbers.")
        arrays = [np.atleast_1d(np.asarray(x, dtype=float)) for x in coordinates]
        if (total := np.prod([float(len(x)) for x in arrays])) > MOST_GRID_POINTS:
            raise InputError(f"A grid of {total:.3g} points is too large. Take fewer, or fix some directions.")
        shape, parts = [np.size(x) for x in coordinates if np.ndim(x)], self.coefficients.reshape(self.components, -1)
        return self._stacked([evaluation.on_grid(self.space, part, arrays).reshape(shape) for part in parts])

    def slice(self, resolution: int = 256, **fixed: float) -> tuple[list[np.ndarray], np.ndarray]:
        """The free directions' coordinates and the values, with some directions fixed: `u.slice(x3=0.5)`."""
        names = axis_names(self.space.dimension)
        check_keys("slice", fixed, names)
        coordinates: list[Any] = [
            np.linspace(*ends, check_integer("resolution", resolution, 2)) for ends in self.space.domain
        ]
        for name, value in fixed.items():
            coordinates[names[name]] = value
        return [x for x in coordinates if np.ndim(x)], self.on_grid(*coordinates)

    def l2_norm(self) -> float:
        """Over the box."""
        return float(np.linalg.norm(self.coefficients.astype(float)))

    def l2_error(self, exact: FunctionLike | Sequence[FunctionLike], t: float | None = None) -> float:
        """The L2 distance to a number, an expression or a callable, taken at `t` or else at the field's time.

        A system's field takes a list with one for each component.
        """
        parts = components_of(exact, "exact", self.components)
        return math.hypot(*(own._distance(part, t) for own, part in zip(self._parts, parts)))

    def _distance(self, exact: FunctionLike, t: float | None) -> float:
        function = as_function(exact, "exact", self.space.dimension, (TIME,)).fixed({TIME: self.t if t is None else t})
        coefficients = self.coefficients
        # A rough distance says how exactly a function that is not separable has to be interpolated.
        tolerance = 1e-5
        while True:
            projection = projection_of(self.space, function, tolerance)
            distance = projection.distance(coefficients)
            enough = max(1e-3 * distance / (projection.norm() or 1.0), 1e-15)
            if projection.is_final or tolerance <= 2 * enough:
                return distance
            tolerance = enough

    def assign(self, coefficients: Any) -> None:
        """Overwrite the coefficients with those of a flat NumPy or PyOpenCL array."""
        space = self.space
        values = coefficients.get() if isinstance(coefficients, cl_array.Array) else np.asarray(coefficients)
        if values.shape != (self._length,) or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
            raise InputError(
                f"A field here needs {self._length} finite real coefficients in a flat array; got {values.shape}."
            )
        space.runtime.write(self.vector, values.astype(space.dtype, copy=False))

    def copy_to(self, space: SpaceType) -> Field[SpaceType]:
        """On a sibling space with the same elements in the same order."""
        field = Field(space, self.t, components=self.components)
        space.runtime.copy(field.vector, self.vector, self._length)
        return field

    def check_scalar(self, name: str) -> None:
        if self.components > 1:
            raise InputError(f"{name} has {self.components} components, and one is needed. Choose it: field[0].")

    def as_node(self, name: str, dimension: int) -> Node:
        """Lets a field stand wherever a function can. Later changes to the field have no effect there."""
        if dimension != self.space.dimension:
            raise InputError(f"{name} is a field in {self.space.dimension} dimensions, but {dimension} are needed.")
        self.check_scalar(name)
        frozen = self.copy_to(self.space.sibling(self.space.grid.numbers))

        def values(*x: np.ndarray) -> np.ndarray:
            points = np.stack(np.broadcast_arrays(*x), axis=-1)
            return evaluation.at_points(frozen.space, frozen.vector, points.reshape(-1, dimension)).reshape(
                points.shape[:-1]
            )

        return apply(values, *map(variable, range(dimension)))


def components_of(given: Any, name: str, count: int | None = None) -> list[Any]:
    """From one function, a field or nested lists of them. Where `count` are needed, one number serves for all."""
    if isinstance(given, list | tuple):
        parts = [part for entry in given for part in components_of(entry, name)]
    elif isinstance(given, Field):
        parts = given._parts
    else:
        parts = [given] * (count if count and isinstance(given, numbers.Real) else 1)
    if not parts or len(parts) != (count or len(parts)):
        raise InputError(f"{name} has {len(parts)} component(s), and needs {count or 'some'}. List one for each.")
    return parts
