"""A box, a degree and a grid: all that projecting, evaluating and interpolating need of a space."""

from typing import Any, Self, TypeVar

import numpy as np

from ..basis.alpert import depth_of
from ..device.runtime import Runtime
from ..errors import InputError
from ..grid import keys
from ..grid.grid import Grid, check_grid_fits
from ..grid.keys import Levels
from ..sweeps.sweep import Sweeper
from .base import BaseSpace
from .box import Box
from .mesh import Mesh

START_LEVEL = 2  # an adaptive space starts as the sparse grid of this level
VECTORS_IN_A_RUN = 8  # a grid is refused unless the device can hold this many of its vectors


def check_size(runtime: Runtime, dimension: int, degree: int, elements: int, finest: Levels | None = None) -> None:
    """Raise an InputError if a run on so many `elements` would not fit in the device's memory.

    A grid of wavelets gives its `finest` levels, so that its index is counted too. The cells of a mesh need no index.
    """
    block = (degree + 1) ** dimension
    block_bytes = block * runtime.dtype.itemsize
    # On a GPU, the scratch of long poles takes one more vector.
    vectors = VECTORS_IN_A_RUN + 1 if runtime.gpu else VECTORS_IN_A_RUN
    what = f"A grid of {float(elements * block):.3g} degrees of freedom"
    if finest is None:
        runtime.check_fits(what, float(vectors * elements * block_bytes), float(elements * block_bytes))
    else:
        check_grid_fits(what, runtime, finest, elements, [block_bytes] * vectors)


def full_grid_fits(space: "SpaceCore", levels: Levels) -> bool:
    """Return whether a run on the full grid of `levels` would fit in the memory of the device of `space`."""
    try:
        check_size(space.runtime, space.dimension, space.degree, 1 << sum(levels), levels)
    except InputError:
        return False
    return True


def initial_elements(kind: str, finest: Levels, degree: int, runtime: Runtime) -> np.ndarray:
    """Return the elements with which a "full", "sparse" or "adaptive" space starts, after checking that they fit."""
    level_sum = {"full": sum(finest), "sparse": max(finest), "adaptive": START_LEVEL}[kind]
    check_size(runtime, len(finest), degree, keys.count_elements(finest, level_sum), finest)
    return keys.level_set(finest, level_sum)


def _is_full_grid(numbers: np.ndarray, finest: Levels) -> bool:
    """Return whether `numbers` lists all the elements up to the `finest` levels, in lexicographic order."""
    return len(numbers) == 1 << sum(finest) and np.array_equal(numbers, keys.level_set(finest, sum(finest)))


class SpaceCore(BaseSpace):
    """The piecewise polynomials of one degree that a set of active elements spans on a box.

    Attributes:
        grid: The active elements on the device.
        sweeper: Applies one-dimensional transforms along the grid's poles.
    """

    def __init__(self, box: Box, degree: int, runtime: Runtime, finest: Levels, numbers: np.ndarray) -> None:
        """Start with the elements `numbers` (n, dimension), which may later be refined up to the `finest` levels."""
        super().__init__(box, degree, runtime)
        self.grid = Grid(runtime, finest, numbers)
        self.arrays = self.grid.arrays
        self.sweeper = Sweeper(self.grid)
        self._enclosing: dict[Levels, Any] = {}
        self._full_revision = self.grid.revision if _is_full_grid(numbers, finest) else None

    @property
    def levels(self) -> Levels:
        """The finest active level in each direction. Together they give the space's finest mesh."""
        return self.grid.levels

    @property
    def elements(self) -> np.ndarray:
        """The active elements, each as one number per direction: 0 at level 0, and 2^(l-1) + j at level l."""
        return self.grid.numbers.copy()

    @property
    def centres(self) -> np.ndarray:
        """The middle of each active element's support."""
        numbers = self.grid.numbers
        fractions = (np.maximum(numbers, 1) + 0.5) / 2.0 ** depth_of(numbers) - 1
        return np.column_stack([self.box.coordinate(axis, column) for axis, column in enumerate(fractions.T)])

    # What follows serves the layers above, and is no part of the public interface.

    @property
    def element_count(self) -> int:
        return self.grid.count

    @property
    def revision(self) -> int:
        return self.grid.revision

    @property
    def finest_levels(self) -> Levels:
        return self.grid.finest

    @property
    def mesh(self) -> Mesh:
        """The mesh of the finest active levels, on whose cells every function of the space is a polynomial."""
        return Mesh.dyadic(self.box, self.levels)

    @property
    def finest_mesh(self) -> Mesh:
        """The mesh of the finest levels to which the space may be refined."""
        return Mesh.dyadic(self.box, self.grid.finest)

    @property
    def is_full(self) -> bool:
        """Whether the space was made as the full grid, in lexicographic order, and has not changed since."""
        return self._full_revision == self.grid.revision

    @property
    def constant_index(self) -> int:
        """The index in a coefficient vector of the constant function's coefficient."""
        root_slot = int(self.grid.numbers.any(axis=1).argmin())
        return root_slot * self.block

    def sibling(self, numbers: np.ndarray, finest: Levels | None = None) -> Self:
        """Return a new space with the elements `numbers`, and with this space's box, degree and device."""
        return type(self)(self.box, self.degree, self.runtime, finest or self.grid.finest, numbers)

    def frozen(self) -> Self:
        return self.sibling(self.grid.numbers)

    def enclosing(self, levels: Levels) -> Self:
        """Return the space on the full grid of `levels`, in lexicographic order. Later calls get the same space."""
        if self.is_full and levels == self.levels:
            return self
        if levels not in self._enclosing:
            self._enclosing[levels] = self.sibling(initial_elements("full", levels, self.degree, self.runtime), levels)
        return self._enclosing[levels]


CoreType = TypeVar("CoreType", bound=SpaceCore)
