"""A function in a space, with its coefficients on the device."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, Generic

import numpy as np
import pyopencl.array as cl_array
from numpy.typing import ArrayLike

from ..device.launch import Vector
from ..errors import InputError, check_integer, check_keys
from ..functions.function import FunctionLike, as_function
from ..functions.tree import TIME, Node, apply, axis_names, variable
from ..grid.arrays import ElementArray
from .base import SpaceType
from .core import SpaceCore
from .evaluation import FrozenField
from .projection.choice import projection_of
from .projection.loss import lost_share, warn_of_loss
from .projection.matching import wavelet_distance
from .projection.transfer import can_transfer, transfer
from .slabs import REALS_AT_ONCE, read_part

MOST_GRID_POINTS = 1 << 28  # in one call of `on_grid`


class Field(Generic[SpaceType]):
    """A function in a space, with its coefficients on the device.

    A field follows its space: when elements come or go, it keeps its coefficients on those that stay. `evolve`
    gives back what it has removed, so a field keeps its values through a run.

    A system's field has several `components`. Their coefficients follow one another, and their values have one more
    axis, the first. `field[i]` is a copy of one component.
    """

    revision = 0  # grows whenever the user may have changed the coefficients
    # While a run may remove elements that the field needs, this returns a copy that has them all.
    intact_copy: Callable[[], Field] | None = None

    def __init__(self, space: SpaceType, t: float = 0.0, vector: Vector | None = None, components: int = 1) -> None:
        self.space = space
        self.components = components
        self.t = t  # the time at which `l2_error` takes a time-dependent function
        self._vector = vector or space.new_array(carried=True, components=components)
        if isinstance(self._vector, ElementArray):
            space.living_fields.add(self)

    def __getitem__(self, index: int) -> Field[SpaceType]:
        if not -self.components <= index < self.components:
            raise IndexError(f"The field has {self.components} component(s), and none with the index {index}.")
        space = self.space
        component = Field(space, self.t)
        space.arrays.copy(component.vector, space.component(self.vector, index % self.components), space.block)
        return component

    @property
    def _scalar_fields(self) -> list[Field[SpaceType]]:
        """A scalar field for each component: copies for a system, and otherwise the field itself."""
        if self.components == 1:
            return [self]
        return [self[index] for index in range(self.components)]

    @property
    def _intact(self) -> Field:
        """The field with all its values: the field itself, unless a run has set a copy of it aside."""
        return self if self.intact_copy is None else self.intact_copy()

    @property
    def _length(self) -> int:
        """The number of coefficients of all components."""
        return self.components * self.space.dof

    @property
    def _valued(self) -> Field | None:
        """The field from which this one takes its values in place of its own coefficients, as a view may."""
        return None

    def _stacked(self, values: list[np.ndarray]) -> np.ndarray:
        """Join the `values` of the components along a new first axis, which a scalar field does not get."""
        return values[0] if self.components == 1 else np.stack(values)

    @property
    def vector(self) -> Vector:
        """The coefficients on the device, as the argument that kernels take."""
        return self._vector

    @property
    def coefficients(self) -> np.ndarray:
        """A flat copy on the host of the coefficients in the orthonormal basis."""
        return self.space.runtime.read(self.vector, self._length)

    @property
    def array(self) -> cl_array.Array:
        """The coefficients as a PyOpenCL array, not copied. Ask again after the space has changed."""
        space = self.space
        self.revision += 1
        self.intact_copy = None
        return cl_array.Array(
            space.queue, (self._length,), space.dtype, allocator=space.runtime.allocator, data=self.vector.value
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.coefficients, dtype=dtype)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """Return the values at `points` of shape (n, d). On a face between cells, that is the mean of the limits."""
        points = self.space.box.check_points(points)
        return self._stacked([field.space.values_at(field.vector, points) for field in self._intact._scalar_fields])

    def on_grid(self, *coordinates: ArrayLike) -> np.ndarray:
        """Return the values on the tensor grid of one array of `coordinates` for each direction.

        A number in place of an array fixes its direction, and drops it from the result.
        """
        if len(coordinates) != self.space.dimension or any(np.ndim(x) > 1 or np.size(x) == 0 for x in coordinates):
            raise InputError(f"on_grid takes {self.space.dimension} arguments, each a number or a 1D array of numbers.")
        arrays = [np.atleast_1d(np.asarray(x, dtype=float)) for x in coordinates]
        total = np.prod([float(len(x)) for x in arrays])
        if total > MOST_GRID_POINTS:
            raise InputError(f"A grid of {total:.3g} points is too large. Take fewer, or fix some directions.")
        shape = [np.size(x) for x in coordinates if np.ndim(x) == 1]
        values = [field.space.values_on_grid(field.vector, arrays) for field in self._intact._scalar_fields]
        return self._stacked([component.reshape(shape) for component in values])

    def slice(self, resolution: int = 256, **fixed: float) -> tuple[list[np.ndarray], np.ndarray]:
        """Sample the field with some directions `fixed`, as in `u.slice(x3=0.5)`.

        Return the coordinates of the free directions, each with `resolution` points, and the values on their grid.
        """
        names = axis_names(self.space.dimension)
        check_keys("slice", fixed, names)
        resolution = check_integer("resolution", resolution, 2)
        coordinates: list[Any] = [np.linspace(low, high, resolution) for low, high in self.space.domain]
        for name, value in fixed.items():
            coordinates[names[name]] = value
        return [x for x in coordinates if np.ndim(x) > 0], self.on_grid(*coordinates)

    def l2_norm(self) -> float:
        """Return the L2 norm over the box, of all components together."""
        if self.intact_copy is not None:
            return self.intact_copy().l2_norm()
        vector = self.vector
        norms = []
        for start in range(0, self._length, REALS_AT_ONCE):
            part = read_part(self.space.runtime, vector, start, min(REALS_AT_ONCE, self._length - start))
            norms.append(float(np.linalg.norm(part.astype(float))))
        return math.hypot(*norms)

    def l2_error(self, exact: FunctionLike | Sequence[FunctionLike], t: float | None = None) -> float:
        """Return the L2 distance to a number, an expression or a callable, taken at `t` or else at the field's time.

        A system's field takes a list with one function for each component.
        """
        functions = components_of(exact._intact if isinstance(exact, Field) else exact, "exact", self.components)
        time = self.t if t is None else t
        fields = self._intact._scalar_fields
        distances = [field._distance(function, time) for field, function in zip(fields, functions)]
        return math.hypot(*distances)

    def _distance(self, exact: FunctionLike, t: float) -> float:
        """Return the L2 distance from a scalar field to the function `exact` at the time `t`."""
        if isinstance(exact, Field):
            exact = exact._valued or exact._intact
            space, other = self.space, exact.space
            if isinstance(space, SpaceCore) and isinstance(other, SpaceCore) and space.box == other.box:
                return wavelet_distance(space, self.vector, other, exact.vector)
            if self._is_measured_on_mesh_of(exact):
                return exact._distance(self, t)
        function = as_function(exact, "exact", self.space.dimension, (TIME,)).fixed({TIME: t})
        coefficients = self.coefficients
        # A rough distance says how exactly a function that is not separable has to be interpolated.
        tolerance = 1e-5
        while True:
            projection = projection_of(self.space, function, tolerance)
            distance = projection.distance(coefficients)
            needed_tolerance = max(1e-3 * distance / (projection.norm() or 1.0), 1e-15)
            if projection.is_final or tolerance <= 2 * needed_tolerance:
                return distance
            tolerance = needed_tolerance

    def _is_measured_on_mesh_of(self, other: Field) -> bool:
        """Return whether this field has wavelets and `other` has a mesh, whose quadrature is exact for the two."""
        return isinstance(self.space, SpaceCore) and can_transfer(self.space, other.space)

    def assign(self, coefficients: Any) -> None:
        """Overwrite the coefficients with those of a flat NumPy or PyOpenCL array."""
        values = coefficients.get() if isinstance(coefficients, cl_array.Array) else np.asarray(coefficients)
        if values.shape != (self._length,) or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
            raise InputError(
                f"A field here needs {self._length} finite real coefficients in a flat array; got {values.shape}."
            )
        self.revision += 1
        self.intact_copy = None
        self.space.runtime.write(self.vector, values.astype(self.space.dtype, copy=False))

    # What follows serves the layers above, and is no part of the public interface.

    @property
    def exact(self) -> Field:
        """The field as a run computed it. That is the field itself, unless it is the wavelet view of one on a mesh."""
        return self

    @property
    def element_count(self) -> int:
        """The number of the space's active elements, which a wavelet view knows without making its space."""
        return self.space.element_count

    def copy_to(self, space: SpaceType) -> Field[SpaceType]:
        """Copy the field to a sibling `space` that has the same elements in the same order."""
        field = Field(space, self.t, components=self.components)
        space.runtime.copy(field.vector, self.vector, self._length)
        return field

    def check_scalar(self, name: str) -> None:
        """Raise an InputError, which calls the field `name`, if the field has several components."""
        if self.components > 1:
            raise InputError(f"{name} has {self.components} components, and one is needed. Choose it: field[0].")

    def as_node(self, name: str, dimension: int) -> Node:
        """Return a tree that evaluates a copy of the field, so that a field can stand wherever a function can."""
        if dimension != self.space.dimension:
            raise InputError(f"{name} is a field in {self.space.dimension} dimensions, but {dimension} are needed.")
        self.check_scalar(name)
        snapshot = self._intact.copy_to(self._intact.space.frozen())
        return apply(FrozenField(snapshot.space, snapshot.vector), *map(variable, range(dimension)))


def new_field(
    space: SpaceType, coefficients: ArrayLike | cl_array.Array | None, t: float, components: int | None
) -> Field[SpaceType]:
    """Return a field on `space` with a copy of a user's `coefficients`, or with zeros."""
    if components is None:
        length = 0 if coefficients is None else np.size(coefficients)
        # `assign` reports a length that fills no whole number of components.
        components = length // space.dof if length and length % space.dof == 0 else 1
    field = Field(space, t, components=check_integer("components", components, 1))
    field.assign(np.zeros(components * space.dof, space.dtype) if coefficients is None else coefficients)
    return field


def time_of(definition: Any, t: float | None) -> float:
    """Return the time of a projection: `t` if it is given, else that of a field or of a list of fields, and else 0."""
    if t is not None:
        return t
    parts = definition if isinstance(definition, list | tuple) else [definition]
    return parts[0].t if parts and all(isinstance(part, Field) for part in parts) else 0.0


def transferred(definition: Any, space: SpaceType, t: float) -> Field[SpaceType] | None:
    """Return the exact projection on `space` if `definition` is a field that can be transferred, and else None."""
    if not isinstance(definition, Field) or not can_transfer(definition.space, space):
        return None
    field = Field(space, t, components=definition.components)
    for index in range(field.components):
        source = definition.space.component(definition.vector, index)
        transfer(definition.space, source, space, space.component(field.vector, index))
    pairs = zip(definition._scalar_fields, field._scalar_fields)
    warn_of_loss(space, max(lost_share(space, whole.l2_norm(), part.l2_norm()) for whole, part in pairs), "the field")
    return field


def components_of(definition: Any, name: str, count: int | None = None) -> list[Any]:
    """Flatten a function, a field or nested lists of them to one entry for each component.

    If a `count` of components is needed, any other count is an InputError, but a single number serves for all.
    """
    components: list[Any] = []
    if isinstance(definition, list | tuple):
        for entry in definition:
            components += components_of(entry, name)
    elif isinstance(definition, Field):
        components = definition._scalar_fields
    elif count and isinstance(definition, numbers.Real):
        components = [definition] * count
    else:
        components = [definition]
    if not components or (count and len(components) != count):
        raise InputError(f"{name} has {len(components)} component(s), and needs {count or 'some'}. List one for each.")
    return components
