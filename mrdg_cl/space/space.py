"""The public face of a space: its constructors, projection into it, and adaptation of its active elements."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
from numpy.typing import ArrayLike

from ..device.launch import Vector
from ..device.runtime import Allocator, RealType, Runtime
from ..device.settings import Schedule
from ..errors import InputError, check_integer, check_positive
from ..functions.function import FunctionLike
from ..grid import keys
from ..grid.selection import Selection
from . import evaluation
from .base import BaseSpace
from .box import Box, Domain
from .core import SpaceCore, initial_elements
from .data import Data
from .field import Field, new_field, time_of, transferred
from .indicator import COARSEN_FRACTION, Indicator

HIGHEST_DEGREE = 5


class Space(SpaceCore):
    """A space of piecewise polynomials on a box, in Alpert's basis, which is orthonormal there.

    Make a space with `sparse`, `full`, `adaptive` or `from_elements`. A coefficient vector is flat: element by
    element in the order of `elements`, each a C-ordered block of (degree + 1)^d.
    """

    @classmethod
    def _create(
        cls,
        elements: str | np.ndarray,
        domain: Domain,
        level: int | Sequence[int],
        degree: int,
        queue: cl.CommandQueue | None,
        dtype: RealType,
        allocator: Allocator | None,
        schedule: Schedule | None,
    ) -> Space:
        """Check a constructor's arguments and build the space. `elements` is a kind of grid, or the elements."""
        box = Box.of(domain)
        degree = check_integer("degree", degree, 1, HIGHEST_DEGREE)
        finest = keys.check_levels(level, box.dimension)
        runtime = Runtime.create((box.dimension, degree, 0), queue, dtype, schedule, allocator)
        if isinstance(elements, str):
            space = cls(box, degree, runtime, finest, initial_elements(elements, finest, degree, runtime))
            space.is_adaptive = elements == "adaptive"
            return space
        return cls(box, degree, runtime, finest, keys.check_elements(elements, finest))

    @classmethod
    def sparse(
        cls,
        domain: Domain,
        level: int | Sequence[int],
        degree: int = 3,
        queue: cl.CommandQueue | None = None,
        *,
        dtype: RealType = "float64",
        allocator: Allocator | None = None,
        schedule: Schedule | None = None,
    ) -> Space:
        """Return the sparse-grid space of the elements whose levels sum to at most `level`.

        Args:
            domain: The box, as (lower, upper) for each of 1 to 6 directions.
            level: The finest mesh has 2^level cells in a direction. Give one number, or one for each direction.
            degree: The degree of the polynomials in each direction, from 1 to 5.
            queue: Your own PyOpenCL queue; by default one on the best device.
            dtype: The precision, "float64" or "float32".
            allocator: The source of all device buffers, such as a `pyopencl.tools.MemoryPool`.
            schedule: "cpu" or "gpu" forces that kind of kernel on any device.

        Example:
            >>> Space.sparse([(0, 1)] * 3, level=5).project("x*y*z")
        """
        return cls._create("sparse", domain, level, degree, queue, dtype, allocator, schedule)

    @classmethod
    def full(
        cls,
        domain: Domain,
        level: int | Sequence[int],
        degree: int = 3,
        queue: cl.CommandQueue | None = None,
        *,
        dtype: RealType = "float64",
        allocator: Allocator | None = None,
        schedule: Schedule | None = None,
    ) -> Space:
        """Return the ordinary DG space on 2^level cells in each direction. `Space.sparse` explains the arguments."""
        return cls._create("full", domain, level, degree, queue, dtype, allocator, schedule)

    @classmethod
    def adaptive(
        cls,
        domain: Domain,
        level: int | Sequence[int],
        degree: int = 3,
        queue: cl.CommandQueue | None = None,
        *,
        dtype: RealType = "float64",
        allocator: Allocator | None = None,
        schedule: Schedule | None = None,
    ) -> Space:
        """Return a coarse space that `adapt` and `evolve` may refine as far as `level`.

        `Space.sparse` explains the other arguments.
        """
        return cls._create("adaptive", domain, level, degree, queue, dtype, allocator, schedule)

    @classmethod
    def from_elements(
        cls,
        domain: Domain,
        elements: ArrayLike,
        level: int | Sequence[int],
        degree: int = 3,
        queue: cl.CommandQueue | None = None,
        *,
        dtype: RealType = "float64",
        allocator: Allocator | None = None,
        schedule: Schedule | None = None,
    ) -> Space:
        """Return the space of exactly these `elements` (n, d), in this order. They must include all their parents.

        `Space.sparse` explains the other arguments.
        """
        return cls._create(np.asarray(elements), domain, level, degree, queue, dtype, allocator, schedule)

    def field(
        self, coefficients: ArrayLike | cl_array.Array | None = None, t: float = 0.0, components: int | None = None
    ) -> Field[Space]:
        """Return a field with a copy of these `coefficients`, or with zeros, at the time `t`.

        By default the field has as many `components` as the coefficients fill.
        """
        return new_field(self, coefficients, t, components)

    def project(
        self, function: FunctionLike | Sequence[FunctionLike], t: float | None = None, eps: float | None = None
    ) -> Field[Space]:
        """Return the L2 projection of a number, an expression, a callable or a field, taken at the time `t`.

        A list of functions gives a field with components. With `eps`, the space first gains every element on which
        the function's coefficients exceed it. A `ResolutionWarning` says if the space is too coarse for the function.
        By default the time is 0, or a field's own.
        """
        t = time_of(function, t)
        if eps is None and (field := transferred(function, self, t)) is not None:
            return field
        data = Data(self, function, "the function", (t, t + 1))
        field = self.field(t=t, components=data.components)
        if eps is not None:
            self.grid.include(data.significant(check_positive("eps", eps)))
        data.write(field.vector)
        while eps is not None and self._adapt_once(field, eps, keep_above=0.0):
            data.write(field.vector)
        data.warn_of_loss(field, eps)
        return field

    def adapt(self, field: Field, eps: float) -> bool:
        """Adapt the space to `field` once, and return whether its elements changed.

        Elements whose coefficients exceed `eps` gain their children, and leaves below a tenth of it are removed.
        """
        if field.space is not self:
            raise InputError("The field belongs to another space.")
        return self._adapt_once(field, check_positive("eps", eps), COARSEN_FRACTION)

    def _adapt_once(self, field: Field, eps: float, keep_above: float) -> bool:
        """Refine where `field` exceeds `eps`, coarsen below `keep_above` times that, and return if the grid changed."""
        indicator = Indicator(self.selection, self.block, [field.vector], components=field.components)
        indicator(eps)
        self.selection.choose(keep_above, 1.0)
        return self.selection.commit(self.selection.wait())

    # What follows serves the layers above, and is no part of the public interface.

    @cached_property
    def selection(self) -> Selection:
        """The kernels and arrays that decide which of the space's elements are refined or removed."""
        return Selection(self.grid)

    def values_at(self, vector: Vector, points: np.ndarray) -> np.ndarray:
        return evaluation.at_points(self, vector, points)

    def values_on_grid(self, vector: Vector, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return evaluation.on_grid(self, self.runtime.read(vector, self.dof), coordinates)

    def __repr__(self) -> str:
        return f"<Space of degree {self.degree} on {list(self.domain)}: {self.grid.count} elements, {self.dof} DoF>"


def check_wavelet_space(space: object, user: str) -> Space:
    """Return `space` if it is a `Space`, and otherwise raise an InputError which says that `user` needs one."""
    if isinstance(space, Space):
        return space
    if isinstance(space, BaseSpace):
        raise InputError(
            f"{user} needs a Space of wavelets, and this space lies on a mesh of `cells`. Make one with "
            "wavelets = Space.full(space.domain, space.levels, space.degree), and move a field there with "
            "wavelets.project(field)."
        )
    raise InputError(f"{user} needs a Space, not {type(space).__name__}.")
