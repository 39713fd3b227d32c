"""The cells into which a box is divided."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .box import Box

FACE_TOLERANCE = 1e-12  # a point within this fraction of the box's width from a face lies on that face


class Location(NamedTuple):
    """Where points lie along one axis. A point on an interior face has two entries, one for each adjoining cell."""

    owners: np.ndarray  # the index of the point that each entry belongs to
    weights: np.ndarray  # 1, or 1/2 on an interior face
    cells: np.ndarray
    local: np.ndarray  # the position within the cell, from 0 to 1


@dataclass(frozen=True)
class Mesh:
    """A tensor-product mesh of a box, with `counts[axis]` equal cells along each axis.

    A position along an axis can be a coordinate, a fraction of the box from 0 to 1, or a *place*, which counts cells:
    the place 2.5 is the middle of cell 2. Only the supports of wavelets are found without a mesh, by halving.
    """

    box: Box
    counts: tuple[int, ...]

    @classmethod
    def dyadic(cls, box: Box, levels: Sequence[int]) -> "Mesh":
        """Return the mesh with 2^level cells along each axis, on which wavelets up to `levels` are polynomials."""
        return cls(box, tuple(1 << int(level) for level in levels))

    @property
    def cell_count(self) -> int:
        """The total number of cells."""
        return math.prod(self.counts)

    @cached_property
    def widths(self) -> tuple[float, ...]:
        """The width of the cells along each axis."""
        return tuple(width / count for width, count in zip(self.box.widths, self.counts))

    @property
    def smallest_width(self) -> float:
        """The shortest edge of any cell, which limits an explicit time step."""
        return min(self.widths)

    def fractions(self, axis: int, places: Any) -> Any:
        """Convert places along `axis` to fractions of the box."""
        return places / self.counts[axis]

    def coordinates(self, axis: int, places: Any, side: Any = 0) -> Any:
        """Convert places along `axis` to coordinates, just below them if `side` is -1 and just above if it is 1."""
        return self.box.coordinate(axis, self.fractions(axis, places), side)

    def places(self, axis: int, x: np.ndarray) -> np.ndarray:
        """Convert coordinates along `axis` to places. A coordinate outside the box is an InputError."""
        return self.box.fractions(axis, x) * self.counts[axis]

    def faces(self, axis: int) -> np.ndarray:
        """Return the faces across `axis`, including both sides of the box, as fractions of the box."""
        return self.fractions(axis, np.arange(self.counts[axis] + 1))

    def locate(self, axis: int, x: np.ndarray) -> Location:
        """Find the cells along `axis` that hold the coordinates `x`.

        A value on an interior face means the average of its two one-sided limits, so such a point appears twice.
        """
        count = self.counts[axis]
        places = self.places(axis, x)
        nearest_face = np.rint(places)
        is_on_face = (
            (abs(places - nearest_face) <= FACE_TOLERANCE * count) & (nearest_face > 0) & (nearest_face < count)
        )
        places = np.where(is_on_face, nearest_face, places)
        cells = np.minimum(places.astype(np.int64), count - 1)
        owners = np.concatenate([np.arange(len(x)), np.flatnonzero(is_on_face)])
        cells = np.concatenate([cells, cells[is_on_face] - 1])
        return Location(owners, np.where(is_on_face[owners], 0.5, 1.0), cells, places[owners] - cells)
