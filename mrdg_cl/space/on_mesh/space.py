"""The DG space on a tensor-product mesh with any number of cells, of any widths."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
import pyopencl.array as cl_array
from numpy.typing import ArrayLike

from ...device.launch import Ref, Vector
from ...device.runtime import Runtime
from ...errors import InputError
from ...functions.function import FunctionLike
from ...grid.arrays import Arrays
from ...grid.keys import Levels
from ..base import BaseSpace
from ..data import Data
from ..field import Field, new_field, time_of, transferred
from ..mesh import Mesh
from . import evaluation

WIDEST_DYADIC_CELL = 1.25  # of a dyadic mesh that resolves a mesh, in widths of that mesh's narrowest cell
CANNOT_ADAPT = (
    "This space lies on a fixed mesh of `cells`, which cannot adapt. Make one that can with "
    "wavelets = Space.adaptive(space.domain, level, space.degree), and call wavelets.project(function, eps=...)."
)


def resolving_levels(mesh: Mesh) -> Levels:
    """Return the levels of the coarsest dyadic mesh that has as many cells as `mesh`, and nearly as narrow ones."""
    levels = []
    for count, narrowest, width in zip(mesh.counts, mesh.widths, mesh.box.widths):
        # The rounding keeps a ratio that is a power of two but for round-off from costing a level.
        needed = max(count, math.ceil(round(width / (WIDEST_DYADIC_CELL * narrowest), 6)))
        levels.append((needed - 1).bit_length())
    return tuple(levels)


class MeshSpace(BaseSpace):
    """The space of piecewise polynomials on the cells of a mesh, in which a run with `cells` gives its results.

    A coefficient vector is flat: cell by cell in C order, each a C-ordered block of the (degree + 1)^d values at its
    Gauss points. Each value is multiplied by the square roots of the point's weight and of the cell's volume, which
    makes the basis orthonormal.
    """

    # Whether wavelet views evaluate the fields here. Wavelets would round off the kinks at interfaces.
    keeps_own_values = False

    def __init__(self, mesh: Mesh, degree: int, runtime: Runtime) -> None:
        super().__init__(mesh.box, degree, runtime)
        self._mesh = mesh
        self._levels = resolving_levels(mesh)
        vector_bytes = float(self.dof * runtime.dtype.itemsize)
        runtime.check_fits(f"A mesh of {float(self.dof):.3g} degrees of freedom", vector_bytes, vector_bytes)
        self.arrays = Arrays(runtime, Ref(np.int32(mesh.cell_count)))
        self.arrays.follow(Ref(), mesh.cell_count, mesh.cell_count)

    @property
    def levels(self) -> Levels:
        """The levels of the coarsest full grid of wavelets that resolves the mesh."""
        return self._levels

    @property
    def faces(self) -> list[np.ndarray]:
        """The coordinates of the cells' faces along each direction, with both sides of the box."""
        faces = [self.box.coordinate(axis, self.mesh.faces(axis)) for axis in range(self.dimension)]
        for coordinates, interval in zip(faces, self.domain):
            coordinates[[0, -1]] = interval
        return faces

    @property
    def elements(self) -> np.ndarray:
        """The cells in the order of their coefficients, each as its number along every direction."""
        return np.indices(self.mesh.counts).reshape(self.dimension, -1).T

    @property
    def centres(self) -> np.ndarray:
        """The middle of each cell."""
        middles = [(faces[:-1] + faces[1:]) / 2 for faces in self.faces]
        return np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1).reshape(-1, self.dimension)

    def field(
        self, coefficients: ArrayLike | cl_array.Array | None = None, t: float = 0.0, components: int | None = None
    ) -> Field[MeshSpace]:
        """Return a field with a copy of these `coefficients`, or with zeros, at the time `t`.

        By default the field has as many `components` as the coefficients fill.
        """
        return new_field(self, coefficients, t, components)

    def project(
        self, function: FunctionLike | Sequence[FunctionLike], t: float | None = None, eps: float | None = None
    ) -> Field[MeshSpace]:
        """Return the L2 projection of a number, an expression, a callable or a field, taken at the time `t`.

        A list of functions gives a field with components. By default the time is 0, or a field's own. `eps` is
        refused, since a mesh cannot adapt.
        """
        if eps is not None:
            raise InputError(CANNOT_ADAPT)
        t = time_of(function, t)
        if (field := transferred(function, self, t)) is not None:
            return field
        data = Data(self, function, "the function", (t, t + 1))
        field = Field(self, t, components=data.components)
        data.write(field.vector)
        data.warn_of_loss(field)
        return field

    def adapt(self, field: Field, eps: float) -> bool:
        """Raise an InputError, since a mesh cannot adapt as a `Space` does."""
        raise InputError(CANNOT_ADAPT)

    # What follows serves the layers above, and is no part of the public interface.

    @property
    def element_count(self) -> int:
        return self._mesh.cell_count

    @property
    def revision(self) -> int:
        return 1

    @property
    def finest_levels(self) -> Levels:
        return self._levels

    @property
    def mesh(self) -> Mesh:
        return self._mesh

    @property
    def finest_mesh(self) -> Mesh:
        return self._mesh

    @property
    def is_full(self) -> bool:
        return True

    def frozen(self) -> Self:
        return self

    def values_at(self, vector: Vector, points: np.ndarray) -> np.ndarray:
        return evaluation.at_points(self, vector, points)

    def values_on_grid(self, vector: Vector, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return evaluation.on_grid(self, vector, coordinates)

    def __repr__(self) -> str:
        cells = " x ".join(map(str, self.mesh.counts))
        return f"<MeshSpace of degree {self.degree} on {list(self.domain)}: {cells} cells, {self.dof} DoF>"
