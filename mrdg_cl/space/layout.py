"""How the vectors of a space are stored on the device."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..device.algebra import Combination, InnerProduct
from ..device.launch import Ref, Vector
from .base import BaseSpace
from .core import SpaceCore
from .evaluation import Probes, WaveletProbes


class Layout(ABC):
    """An orthonormal basis of a space, together with the order in which its coefficients are stored.

    Steppers and solvers create, combine, reduce and probe their vectors through a layout, so they work with any.
    Fields and files always hold the space's own coefficients, and every layout converts to and from those. They are
    called wavelet coefficients here, though those of a `MeshSpace` are values in cells.

    Attributes:
        name: Identifies the layout in a checkpoint. A stored vector can be reused only by a layout of the same name.
        length: The number of reals in a vector, as a kernel argument that follows the grid as it adapts.
        needs_transform: Whether a vector differs from its wavelet coefficients.
    """

    name: str
    length: Ref
    needs_transform: bool

    def __init__(self, space: BaseSpace, components: int = 1) -> None:
        self.space = space
        self.runtime = space.runtime
        self.components = components

    @property
    def dof(self) -> int:
        """The number of wavelet coefficients of all components. A vector may be longer than that."""
        return self.components * self.space.dof

    @abstractmethod
    def new_vector(self, carried: bool = False) -> Vector:
        """Allocate a vector. A `carried` one keeps its values when the grid adapts."""

    @abstractmethod
    def from_wavelets(self, coefficients: Vector, out: Vector, scratch: Vector) -> None:
        """Convert wavelet coefficients to this layout.

        `out` may be `coefficients` itself. So may `scratch`, if the coefficients are not needed afterwards.
        """

    @abstractmethod
    def to_wavelets(self, vector: Vector, out: Vector) -> None:
        """Convert a vector of this layout to wavelet coefficients, in another vector `out`."""

    @abstractmethod
    def probes(self, points: np.ndarray) -> Probes:
        """Return probes that evaluate vectors of this layout at `points`, of shape (n, d)."""

    def combination(
        self, outputs: Sequence[Vector], inputs: Sequence[Vector], coefficients: ArrayLike = ()
    ) -> Combination:
        """Return the launch that sets `outputs` to linear combinations of `inputs`."""
        return Combination(self.runtime, self.length, outputs, inputs, coefficients)

    def inner_product(self, is_shared: bool = False) -> InnerProduct:
        """Return the L2 inner product of vectors. Other kernels may add to its running total if that `is_shared`."""
        return InnerProduct(self.runtime, self.length, is_shared)

    def copy(self, target: Vector, source: Vector) -> None:
        """Copy one vector to another without waiting."""
        self.runtime.copy(target, source, int(self.length.value))


class WaveletLayout(Layout):
    """The space's own coefficients, element by element and one component after another. It suits any active set."""

    name = "wavelets"
    needs_transform = False

    def __init__(self, space: BaseSpace, components: int = 1) -> None:
        super().__init__(space, components)
        self.length = space.arrays.length(components * space.block)

    def new_vector(self, carried: bool = False) -> Vector:
        return self.space.new_array(carried, self.components)

    def from_wavelets(self, coefficients: Vector, out: Vector, scratch: Vector) -> None:
        if out is not coefficients:
            self.copy(out, coefficients)

    def to_wavelets(self, vector: Vector, out: Vector) -> None:
        self.copy(out, vector)

    def probes(self, points: np.ndarray) -> Probes:
        assert isinstance(self.space, SpaceCore)  # a run on a mesh probes its vectors in the layout of cells
        return WaveletProbes(self.space, points, max(self.space.finest_levels))
