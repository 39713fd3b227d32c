"""A function in a space, with its coefficients on the device."""

from __future__ import annotations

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
from .projection import projection_of

MOST_GRID_POINTS = 1 << 28


class Field(Generic[SpaceType]):
    """It follows its space: when elements come or go, it keeps its coefficients on those that stay."""

    def __init__(self, space: SpaceType, t: float = 0.0, vector: Vector | None = None) -> None:
        self.space = space
        self.t = t  # the time at which `l2_error` takes a time-dependent function
        self._vector = vector or space.new_array(carried=True)

    @property
    def vector(self) -> Vector:
        return self._vector

    @property
    def coefficients(self) -> np.ndarray:
        """A flat copy on the host, in the orthonormal basis."""
        return self.space.runtime.read(self.vector, self.space.dof)

    @property
    def array(self) -> cl_array.Array:
        """The coefficients on the device, not copied. Ask again after the space has changed."""
        space = self.space
        return cl_array.Array(
            space.queue, (space.dof,), space.dtype, allocator=space.runtime.allocator, data=self.vector.value
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.coefficients, dtype=dtype)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Values at points of shape (n, d). On a face between cells, that is the mean of the limits."""
        return evaluation.at_points(self.space, self.vector, self.space.box.check_points(points))

    def on_grid(self, *coordinates: ArrayLike) -> np.ndarray:
        """Values on the tensor grid of one array for each direction. A number fixes its direction and drops it."""
        if len(coordinates) != self.space.dimension or any(np.ndim(x) > 1 or np.size(x) == 0 for x in coordinates):
            raise InputError(f"on_grid takes {self.space.dimension} arguments, each a number or a 1D array of numbers.")
        arrays = [np.atleast_1d(np.asarray(x, dtype=float)) for x in coordinates]
        if (total := np.prod([float(len(x)) for x in arrays])) > MOST_GRID_POINTS:
            raise InputError(f"A grid of {total:.3g} points is too large. Take fewer, or fix some directions.")
        values = evaluation.on_grid(self.space, self.coefficients, arrays)
        return values.reshape([np.size(x) for x in coordinates if np.ndim(x)])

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

    def l2_error(self, exact: FunctionLike, t: float | None = None) -> float:
        """The L2 distance to a number, an expression or a callable, taken at `t` or else at the field's time."""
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
        if values.shape != (space.dof,) or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
            raise InputError(
                f"A field here needs {space.dof} finite real coefficients in a flat array; got {values.shape}."
            )
        space.runtime.write(self.vector, values.astype(space.dtype, copy=False))

    def copy_to(self, space: SpaceType) -> Field[SpaceType]:
        """On a sibling space with the same elements in the same order."""
        field = Field(space, self.t)
        space.runtime.copy(field.vector, self.vector, space.dof)
        return field

    def as_node(self, name: str, dimension: int) -> Node:
        """Lets a field stand wherever a function can. Later changes to the field have no effect there."""
        if dimension != self.space.dimension:
            raise InputError(f"{name} is a field in {self.space.dimension} dimensions, but {dimension} are needed.")
        frozen = self.copy_to(self.space.sibling(self.space.grid.numbers))

        def values(*x: np.ndarray) -> np.ndarray:
            points = np.stack(np.broadcast_arrays(*x), axis=-1)
            return evaluation.at_points(frozen.space, frozen.vector, points.reshape(-1, dimension)).reshape(
                points.shape[:-1]
            )

        return apply(values, *map(variable, range(dimension)))
