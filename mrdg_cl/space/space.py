"""A box, a degree and a set of active elements."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
from numpy.typing import ArrayLike

from ..device.runtime import Allocator, RealType, Runtime
from ..device.settings import Schedule
from ..errors import InputError, check_integer, check_positive
from ..functions.function import FunctionLike
from ..grid import keys
from ..grid.selection import Selection
from .box import Box, Domain
from .core import SpaceCore, initial_elements
from .data import Data
from .field import Field
from .indicator import COARSEN_FRACTION, Indicator

HIGHEST_DEGREE = 5


class Space(SpaceCore):
    """Piecewise polynomials on a box, in Alpert's basis, which is orthonormal there.

    Make one with `sparse`, `full`, `adaptive` or `from_elements`. A coefficient vector is flat: element by
    element in the order of `elements`, each a C-ordered block of (degree + 1)^d.
    """

    is_adaptive = False  # it was made to be refined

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
        box, degree = Box.of(domain), check_integer("degree", degree, 1, HIGHEST_DEGREE)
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
        """The elements whose levels sum to at most `level`.

        Args:
            domain: (lower, upper) for each of 1 to 6 directions.
            level: The finest mesh has 2^level cells in a direction. One number, or one for each direction.
            degree: Of the polynomials in each direction, from 1 to 5.
            queue: Your own PyOpenCL queue; by default one on the best device.
            dtype: "float64" or "float32".
            allocator: Gives all device buffers, such as a `pyopencl.tools.MemoryPool`.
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
        """The ordinary DG space on 2^level cells in each direction. The arguments are those of `sparse`."""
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
        """A coarse space that `adapt` and `evolve` may refine as far as `level`. The rest is as for `sparse`."""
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
        """These `elements` (n, d), in this order, with every parent of each among them. The rest is as for `sparse`."""
        return cls._create(np.asarray(elements), domain, level, degree, queue, dtype, allocator, schedule)

    def field(
        self, coefficients: ArrayLike | cl_array.Array | None = None, t: float = 0.0, components: int | None = None
    ) -> Field[Space]:
        """A field with a copy of these `coefficients`, or with zeros, at the time `t`.

        By default it has as many `components` as the coefficients fill.
        """
        if components is None:
            count, rest = divmod(0 if coefficients is None else np.size(coefficients), self.dof)
            components = count if count and not rest else 1
        field: Field[Space] = Field(self, t, components=check_integer("components", components, 1))
        field.assign(np.zeros(components * self.dof) if coefficients is None else coefficients)
        return field

    def project(
        self, function: FunctionLike | Sequence[FunctionLike], t: float = 0.0, eps: float | None = None
    ) -> Field[Space]:
        """The L2 projection of a number, an expression or a callable, taken at the time `t`.

        A list of them gives a field with components. With `eps`, the space first gains every element on which
        the function's coefficients exceed it.
        """
        projection = Data(self, function, "the function", (t, t + 1))
        field = self.field(t=t, components=projection.components)
        if eps is not None:
            self.grid.include(projection.significant(check_positive("eps", eps)))
        projection.write(field.vector)
        while eps is not None and self._select(field, eps, keep_above=0.0):
            projection.write(field.vector)
        return field

    def adapt(self, field: Field, eps: float) -> bool:
        """Add the children of elements above `eps`, drop leaves below a tenth of it, and say if anything changed."""
        if field.space is not self:
            raise InputError("The field belongs to another space.")
        return self._select(field, check_positive("eps", eps), COARSEN_FRACTION)

    def _select(self, field: Field, eps: float, keep_above: float) -> bool:
        Indicator(self.selection, self.block, [field.vector], components=field.components)(eps)
        self.selection.choose(keep_above, 1.0)
        return self.selection.commit(self.selection.wait())

    # What follows serves the layers above, and is no part of the public interface.

    @cached_property
    def selection(self) -> Selection:
        return Selection(self.grid)

    def __repr__(self) -> str:
        return f"<Space of degree {self.degree} on {list(self.domain)}: {self.grid.count} elements, {self.dof} DoF>"
