"""A box, a degree and a set of active elements."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array

from ..basis.alpert import depth_of
from ..device.runtime import Runtime
from ..errors import InputError, check_integer, check_positive
from ..functions.function import Function, as_function
from ..functions.separable import separate
from ..functions.tree import TIME
from ..grid import keys
from ..grid.arrays import ElementArray
from ..grid.grid import Grid, index_bytes
from ..grid.keys import Levels
from ..grid.selection import Selection
from ..sweeps.sweep import Sweeper
from .box import Box
from .field import Field
from .indicator import COARSEN_FRACTION, Indicator
from .sampled import SampledProjection, Sampling
from .separable import SeparableProjection, terms_of

HIGHEST_DEGREE = 5
START_LEVEL = 2  # an adaptive space starts as the sparse grid of this level
VECTORS_IN_A_RUN = 8
Projection = SeparableProjection | SampledProjection


def check_size(runtime: Runtime, dimension: int, degree: int, elements: int) -> None:
    block = (degree + 1) ** dimension
    vector_bytes = float(elements * block * runtime.dtype.itemsize)
    total = VECTORS_IN_A_RUN * vector_bytes + elements * index_bytes(dimension)
    runtime.check_fits(f"A grid of {float(elements * block):.3g} degrees of freedom", total, vector_bytes)


def initial_elements(kind: str, finest: Levels, degree: int, runtime: Runtime) -> np.ndarray:
    total = {"full": sum(finest), "sparse": max(finest), "adaptive": START_LEVEL}[kind]
    check_size(runtime, len(finest), degree, keys.count_elements(finest, total))
    return keys.level_set(finest, total)


class Space:
    """Piecewise polynomials on a box, in Alpert's basis, which is orthonormal there.

    Make one with `sparse`, `full`, `adaptive` or `from_elements`. A coefficient vector is flat: element by
    element in the order of `elements`, each a C-ordered block of (degree + 1)^d.
    """

    def __init__(self, box: Box, degree: int, runtime: Runtime, finest: Levels, numbers: np.ndarray) -> None:
        self.box, self.degree, self.runtime = box, degree, runtime
        self.dimension, self.size = box.dimension, degree + 1
        self.shape, self.block = (self.size,) * self.dimension, self.size**self.dimension
        self.grid = Grid(runtime, finest, numbers)
        self.sweeper = Sweeper(self.grid)
        self._enclosing: dict[Levels, Space] = {}
        whole = len(numbers) == 1 << sum(finest) and np.array_equal(numbers, keys.level_set(finest, sum(finest)))
        self._full_revision = self.grid.revision if whole else None

    @classmethod
    def _create(
        cls,
        elements: str | np.ndarray,
        domain: Any,
        level: Any,
        degree: int,
        queue: cl.CommandQueue | None,
        *,
        dtype: Any = "float64",
        allocator: Callable[[int], Any] | None = None,
        schedule: Any = None,
    ) -> "Space":
        box, degree = Box.of(domain), check_integer("degree", degree, 1, HIGHEST_DEGREE)
        finest = keys.check_levels(level, box.dimension)
        runtime = Runtime.create((box.dimension, degree, 0), queue, dtype, schedule, allocator)
        if isinstance(elements, str):
            return cls(box, degree, runtime, finest, initial_elements(elements, finest, degree, runtime))
        return cls(box, degree, runtime, finest, keys.check_elements(elements, finest))

    @classmethod
    def sparse(cls, domain: Any, level: Any, degree: int = 3, queue: Any = None, **options: Any) -> "Space":
        """The elements whose levels sum to at most `level`. The options are dtype, allocator and schedule."""
        return cls._create("sparse", domain, level, degree, queue, **options)

    @classmethod
    def full(cls, domain: Any, level: Any, degree: int = 3, queue: Any = None, **options: Any) -> "Space":
        """The ordinary DG space on 2^level cells in each direction."""
        return cls._create("full", domain, level, degree, queue, **options)

    @classmethod
    def adaptive(cls, domain: Any, level: Any, degree: int = 3, queue: Any = None, **options: Any) -> "Space":
        """A coarse space that `adapt` and `evolve` may refine as far as `level`."""
        return cls._create("adaptive", domain, level, degree, queue, **options)

    @classmethod
    def from_elements(
        cls, domain: Any, elements: Any, level: Any, degree: int = 3, queue: Any = None, **options: Any
    ) -> "Space":
        """These elements (n, d), in this order. Every parent of each must be among them."""
        return cls._create(np.asarray(elements), domain, level, degree, queue, **options)

    @property
    def dof(self) -> int:
        return self.grid.count * self.block

    @property
    def queue(self) -> cl.CommandQueue:
        return self.runtime.queue

    @property
    def dtype(self) -> np.dtype:
        return self.runtime.dtype

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        return self.box.intervals

    @property
    def levels(self) -> Levels:
        """The finest active level in each direction. Together they give the space's finest mesh."""
        return self.grid.levels

    @property
    def elements(self) -> np.ndarray:
        """One number per direction for each active element: 0 at level 0, and 2^(l-1) + j at level l."""
        return self.grid.numbers.copy()

    @property
    def centres(self) -> np.ndarray:
        """The middle of each active element's support."""
        numbers = self.grid.numbers
        fractions = (np.maximum(numbers, 1) + 0.5) / 2.0 ** depth_of(numbers) - 1
        return np.column_stack([self.box.coordinate(axis, column) for axis, column in enumerate(fractions.T)])

    def field(self, coefficients: Any = None, t: float = 0.0) -> Field:
        """A field with a copy of these coefficients, or with zeros."""
        if isinstance(coefficients, cl_array.Array):
            coefficients = coefficients.get()
        values = np.zeros(self.dof) if coefficients is None else np.asarray(coefficients)
        if values.shape != (self.dof,) or values.dtype.kind not in "fiu" or not np.isfinite(values).all():
            raise InputError(
                f"A field here needs {self.dof} finite real coefficients in a flat array; got {values.shape}."
            )
        field = Field(self, t)
        self.runtime.write(field.vector, values.astype(self.dtype, copy=False))
        return field

    def project(self, function: Any, t: float = 0.0, eps: float | None = None) -> Field:
        """The L2 projection of a number, an expression or a callable.

        With `eps`, the space first gains every element on which the function's coefficients exceed it.
        """
        projection = self.projection(as_function(function, "the function", self.dimension, (TIME,)).fixed({TIME: t}))
        field = self.field(t=t)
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
        Indicator(self.selection, self.block, [field.vector])(eps)
        self.selection.choose(keep_above, 1.0)
        return self.selection.commit(self.selection.wait())

    # What follows serves the layers above, and is no part of the public interface.

    @property
    def is_full(self) -> bool:
        """It was made as the full grid, in lexicographic order, and has not changed since."""
        return self._full_revision == self.grid.revision

    @cached_property
    def selection(self) -> Selection:
        return Selection(self.grid)

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling(self)

    def projection(self, function: Function, tolerance: float = 1e-13) -> Projection:
        """`tolerance` is relative, and matters only if the function is not separable."""
        products = separate(function, self.box.ranges)
        if products is None:
            return SampledProjection(self, function, tolerance)
        return SeparableProjection(self, terms_of(products, function.name, self))

    def new_array(self, carried: bool = False) -> ElementArray:
        return self.grid.arrays.new(self.block, carried)

    def sibling(self, numbers: np.ndarray, finest: Levels | None = None) -> "Space":
        """Another set of elements on the same box and device."""
        return Space(self.box, self.degree, self.runtime, finest or self.grid.finest, numbers)

    def enclosing(self, levels: Levels) -> "Space":
        """The full grid of these levels, in lexicographic order."""
        if self.is_full and levels == self.levels:
            return self
        if levels not in self._enclosing:
            self._enclosing[levels] = self.sibling(initial_elements("full", levels, self.degree, self.runtime), levels)
        return self._enclosing[levels]

    def __repr__(self) -> str:
        return f"<Space of degree {self.degree} on {list(self.domain)}: {self.grid.count} elements, {self.dof} DoF>"
