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
    """A tensor-product mesh of a box, with `counts[axis]` cells along each axis.

    A position along an axis can be a coordinate, a fraction of the box from 0 to 1, or a *place*, which counts cells:
    the place 2.5 is the middle of cell 2. Only the supports of wavelets are found without a mesh, by halving.

    Attributes:
        unequal_faces: For each axis, all its faces as fractions of the box, or nothing if its cells are equal. The
            tuple is empty if the cells are equal along every axis.
    """

    box: Box
    counts: tuple[int, ...]
    unequal_faces: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def dyadic(cls, box: Box, levels: Sequence[int]) -> "Mesh":
        """Return the mesh with 2^level cells along each axis, on which wavelets up to `levels` are polynomials."""
        return cls(box, tuple(1 << int(level) for level in levels))

    @classmethod
    def of(cls, box: Box, cells: Sequence[int | Sequence[float] | np.ndarray]) -> "Mesh":
        """Return the mesh that has, for each axis, a count of equal cells or the coordinates of all its faces.

        The coordinates must increase from one side of the box to the other.
        """
        counts = []
        unequal_faces: list[tuple[float, ...]] = []
        for (low, high), entry in zip(box.intervals, cells, strict=True):
            if isinstance(entry, int | np.integer):
                counts.append(int(entry))
                unequal_faces.append(())
                continue
            fractions = (np.asarray(entry, float) - low) / (high - low)
            fractions[[0, -1]] = 0.0, 1.0
            are_equal = abs(fractions - np.linspace(0, 1, len(fractions))).max() <= FACE_TOLERANCE
            counts.append(len(fractions) - 1)
            unequal_faces.append(() if are_equal else tuple(fractions.tolist()))
        return cls(box, tuple(counts), tuple(unequal_faces) if any(unequal_faces) else ())

    @property
    def cell_count(self) -> int:
        """The total number of cells."""
        return math.prod(self.counts)

    def has_equal_cells(self, axis: int) -> bool:
        """Return whether all cells have the same width along `axis`."""
        return not (self.unequal_faces and self.unequal_faces[axis])

    def cell_widths(self, axis: int) -> np.ndarray:
        """Return the width of each cell along `axis`."""
        if self.has_equal_cells(axis):
            return np.full(self.counts[axis], self.widths[axis])
        return self.box.widths[axis] * np.diff(self.unequal_faces[axis])

    @cached_property
    def widths(self) -> tuple[float, ...]:
        """The width of the narrowest cell along each axis."""
        return tuple(
            width / self.counts[axis] if self.has_equal_cells(axis) else float(self.cell_widths(axis).min())
            for axis, width in enumerate(self.box.widths)
        )

    @property
    def smallest_width(self) -> float:
        """The shortest edge of any cell, which limits an explicit time step."""
        return min(self.widths)

    def fractions(self, axis: int, places: Any) -> Any:
        """Convert places along `axis` to fractions of the box. Beyond a side, cells are as wide as the last one."""
        if self.has_equal_cells(axis):
            return places / self.counts[axis]
        faces = np.array(self.unequal_faces[axis])
        cells = np.clip(np.floor(places), 0, self.counts[axis] - 1).astype(np.int64)
        return faces[cells] + (places - cells) * np.diff(faces)[cells]

    def places_of_fractions(self, axis: int, fractions: Any) -> Any:
        """Convert fractions of the box, from 0 to 1, to places along `axis`."""
        if self.has_equal_cells(axis):
            return fractions * self.counts[axis]
        return np.interp(fractions, self.unequal_faces[axis], np.arange(self.counts[axis] + 1))

    def coordinates(self, axis: int, places: Any, side: Any = 0) -> Any:
        """Convert places along `axis` to coordinates, just below them if `side` is -1 and just above if it is 1."""
        return self.box.coordinate(axis, self.fractions(axis, places), side)

    def places(self, axis: int, x: np.ndarray) -> np.ndarray:
        """Convert coordinates along `axis` to places. A coordinate outside the box is an InputError."""
        return self.places_of_fractions(axis, self.box.fractions(axis, x))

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
