"""What all spaces have in common, whether their basis is of wavelets or of the cells of a mesh."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self, TypeVar
from weakref import WeakSet

import numpy as np
import pyopencl as cl

from ..device.launch import Vector
from ..device.runtime import Runtime
from ..grid.arrays import Arrays, ElementArray
from ..grid.keys import Levels
from .box import Box
from .mesh import Mesh


class BaseSpace(ABC):
    """Piecewise polynomials of one degree on a box, in an orthonormal basis that has one block for each element.

    Attributes:
        size: The number of an element's coefficients along one axis, which is the degree plus one.
        shape: The shape of an element's block of coefficients.
        block: The number of coefficients in that block.
        arrays: The owner of the space's vectors on the device.
        living_fields: The fields whose coefficients are among those vectors.
        is_adaptive: Whether the space was made to be refined during a run.
    """

    arrays: Arrays
    is_adaptive = False

    def __init__(self, box: Box, degree: int, runtime: Runtime) -> None:
        self.box = box
        self.degree = degree
        self.runtime = runtime
        self.dimension = box.dimension
        self.size = degree + 1
        self.shape = (self.size,) * self.dimension
        self.block = self.size**self.dimension
        self.living_fields: WeakSet[Any] = WeakSet()

    @property
    def dof(self) -> int:
        """The length of a coefficient vector."""
        return self.element_count * self.block

    @property
    def queue(self) -> cl.CommandQueue:
        """The PyOpenCL queue that all work on this space goes into."""
        return self.runtime.queue

    @property
    def dtype(self) -> np.dtype:
        """The type of the coefficients: float64 or float32."""
        return self.runtime.dtype

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        """The box, as (lower, upper) for each direction."""
        return self.box.intervals

    @property
    @abstractmethod
    def levels(self) -> Levels:
        """The level in each direction of the dyadic mesh that resolves the space's functions."""

    @property
    @abstractmethod
    def elements(self) -> np.ndarray:
        """The active elements, each as one number per direction."""

    @property
    @abstractmethod
    def centres(self) -> np.ndarray:
        """The middle of each element."""

    # What follows serves the layers above, and is no part of the public interface.

    @property
    @abstractmethod
    def element_count(self) -> int:
        """The number of active elements."""

    @property
    @abstractmethod
    def revision(self) -> int:
        """A positive number that changes whenever the active elements do."""

    @property
    @abstractmethod
    def finest_levels(self) -> Levels:
        """The levels up to which the space may be refined."""

    @property
    @abstractmethod
    def mesh(self) -> Mesh:
        """The mesh on whose cells every function of the space is a polynomial."""

    @property
    @abstractmethod
    def finest_mesh(self) -> Mesh:
        """The finest mesh to which the space may be refined."""

    @property
    @abstractmethod
    def is_full(self) -> bool:
        """Whether the space holds all piecewise polynomials on its finest mesh, with its elements in C order."""

    @abstractmethod
    def frozen(self) -> Self:
        """Return a space with the present elements, which stays as it is when this one adapts."""

    @abstractmethod
    def values_at(self, vector: Vector, points: np.ndarray) -> np.ndarray:
        """Evaluate the coefficients in `vector` at `points` (n, dimension)."""

    @abstractmethod
    def values_on_grid(self, vector: Vector, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """Evaluate the coefficients in `vector` on the tensor grid of `coordinates`."""

    def new_array(self, carried: bool = False, components: int = 1) -> ElementArray:
        """Allocate a coefficient vector that grows with the grid. A `carried` one keeps its values as that adapts."""
        return self.arrays.new(self.block, carried, components)

    def component(self, vector: Vector, index: int) -> Vector:
        """Return a view of one component of a coefficient vector."""
        return self.arrays.component(vector, index, self.block)

    def by_element(self, coefficients: np.ndarray) -> np.ndarray:
        """Return flat `coefficients` with all components of an element in one row, without a copy if possible."""
        blocks = coefficients.reshape(-1, self.element_count, self.block).swapaxes(0, 1)
        return np.ascontiguousarray(blocks).reshape(self.element_count, -1)


SpaceType = TypeVar("SpaceType", bound=BaseSpace)
