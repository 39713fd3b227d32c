"""Fields on a mesh, shown as fields of wavelets. A shot on a derived mesh hands these to its caller."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyopencl.array as cl_array
from numpy.typing import ArrayLike

from ...device.launch import Vector
from ...functions.function import FunctionLike
from ...functions.tree import Node
from ...grid import keys
from ..base import BaseSpace
from ..field import Field
from ..projection.transfer import transfer
from ..space import Space


def wavelet_views(fields: Sequence[Field]) -> list["WaveletView"]:
    """Return a view of each of the scalar `fields`, which lie on one mesh. The views share their space."""
    shared = _LazySpace(fields[0].space)
    return [WaveletView(field, shared) for field in fields]


class _LazySpace:
    """The full grid of wavelets that resolves a mesh. It is made when it is first asked for."""

    def __init__(self, on_mesh: BaseSpace) -> None:
        self._on_mesh = on_mesh
        self._space: Space | None = None
        self._first_revision = 0

    def get(self) -> Space:
        """Return the space."""
        if self._space is None:
            on_mesh = self._on_mesh
            levels = keys.check_levels(on_mesh.levels, on_mesh.dimension)
            dof = float(self.element_count * on_mesh.block)
            vector_bytes = dof * on_mesh.dtype.itemsize
            on_mesh.runtime.check_fits(f"A field of {dof:.3g} wavelets", 2 * vector_bytes, vector_bytes)
            elements = keys.level_set(levels, sum(levels))
            self._space = Space(on_mesh.box, on_mesh.degree, on_mesh.runtime, levels, elements)
            self._first_revision = self._space.revision
        return self._space

    @property
    def element_count(self) -> int:
        """The number of the space's active elements."""
        return 1 << sum(self._on_mesh.levels) if self._space is None else self._space.element_count

    @property
    def has_adapted(self) -> bool:
        """Whether the caller has changed the space's elements."""
        return self._space is not None and self._space.revision != self._first_revision


class WaveletView(Field[Space]):
    """The L2 projection of a field on a mesh onto a full grid of wavelets, computed when it is first used.

    A view is a field like any other. Once its owner has changed it, it no longer stands for the field on the mesh.
    Until then, its values are those of that field if the mesh's space `keeps_own_values`.
    """

    def __init__(self, source: Field, space: _LazySpace) -> None:
        self.components = 1
        self._source = source
        self._space = space
        self._projection: Vector | None = None
        self._is_current = False
        self._was_assigned = False
        self._checksum: int | None = None  # of the projection, once the caller holds its array and so may change it

    @property
    def space(self) -> Space:  # type: ignore[override]
        """The space of wavelets."""
        space = self._space.get()
        space.living_fields.add(self)
        return space

    @property
    def t(self) -> float:
        """The time of the field on the mesh."""
        return self._source.t

    @t.setter
    def t(self, t: float) -> None:
        self._source.t = t

    @property
    def vector(self) -> Vector:
        if self._projection is None:
            self._projection = self.space.new_array(carried=True)
        if not self._is_current:
            transfer(self._source.space, self._source.vector, self.space, self._projection)
            self._is_current = True
        return self._projection

    @property
    def array(self) -> cl_array.Array:
        if self._checksum is None:
            self._checksum = self._present_checksum()
        return super().array

    def assign(self, coefficients: Any) -> None:
        super().assign(coefficients)
        self._was_assigned = True

    @property
    def exact(self) -> Field:
        return self if self._space.has_adapted or self._is_edited() else self._source

    @property
    def _valued(self) -> Field | None:
        """The field on the mesh, if the view takes its values from there and not from its own coefficients."""
        return self._source if self._source.space.keeps_own_values and self.exact is self._source else None

    def __call__(self, points: ArrayLike) -> np.ndarray:
        source = self._valued
        return super().__call__(points) if source is None else source(points)

    def on_grid(self, *coordinates: ArrayLike) -> np.ndarray:
        source = self._valued
        return super().on_grid(*coordinates) if source is None else source.on_grid(*coordinates)

    def l2_error(self, exact: FunctionLike | Sequence[FunctionLike], t: float | None = None) -> float:
        source = self._valued
        return super().l2_error(exact, t) if source is None else source.l2_error(exact, t)

    def as_node(self, name: str, dimension: int) -> Node:
        source = self._valued
        return super().as_node(name, dimension) if source is None else source.as_node(name, dimension)

    @property
    def element_count(self) -> int:
        return self._space.element_count

    def refresh(self) -> None:
        """Note that the field on the mesh has changed. A view whose array the caller holds follows at once."""
        self._is_current = False
        self._accept()

    def write_back(self) -> None:
        """Project the view on the mesh if the caller has changed it, which changes the field there."""
        if self._is_edited():
            source = self._source
            _ = source.array  # tells the field of a running simulation that it may be written
            transfer(self.space, self.vector, source.space, source.vector)
            self._accept()

    def _accept(self) -> None:
        """Take the view's coefficients to agree with the field on the mesh from here on."""
        self._was_assigned = False
        if self._checksum is not None:
            self._checksum = self._present_checksum()

    def _is_edited(self) -> bool:
        """Return whether the caller has written other coefficients into the view."""
        return self._was_assigned or (self._checksum is not None and self._checksum != self._present_checksum())

    def _present_checksum(self) -> int:
        """Return a checksum of the coefficients."""
        return zlib.crc32(self.coefficients.data)
