"""The cells of a full grid, stored in tiles. Their values form a second orthonormal basis, which needs no tree.

A cell holds its values at the Gauss points, times the square roots of the points' weights. A vector is arranged as
[tile][point][lane]. The lanes of a tile are cells that lie far apart along the axis with the most cells. So the
neighbours of a tile's cells form a tile again, and the kernel always reads whole aligned SIMD vectors. Only past the
last tile along that axis do the neighbours shift by one lane.

The grid may have margins for a PML: more cells of the same size beyond the box, for which there are no wavelets.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ..basis.legendre import gauss, point_basis
from ..device.launch import Ref, Vector
from ..space.box import MOST_DIMENSIONS
from ..space.core import SpaceCore

POINTS_AT_ONCE = 1 << 19  # that the host evaluates in one array
MARGIN_INSET = 1e-12  # a margin copies the medium from this fraction of the box inside its side
Margins = tuple[tuple[int, int], ...]  # the numbers of cells below and above the box, for each axis


def as_int8(values: Sequence[int] | np.ndarray, padding: int = 0) -> np.ndarray:
    """Return one number for each axis as a kernel argument of the OpenCL type int8."""
    packed = np.full(8, padding, np.int32)
    packed[: len(values)] = values
    return packed


class Tiling:
    """The tiling of a full grid's mesh and of its margins.

    Attributes:
        mesh: The cells of the box itself. Cell numbers and places count from its first cell.
        counts: The number of cells along each axis, margins included.
        cells_below: How many of those lie below the box.
        lanes: The number of cells in a tile, which are spread along `lane_axis`.
        shape: The number of tiles along each axis.
        length: The number of reals in a vector, as a kernel argument.
        layout_argument: The tiling as kernels/cells/layout.mako unpacks it.
    """

    def __init__(self, space: SpaceCore, margins: Margins = ()) -> None:
        assert space.is_full
        self.space = space
        self.runtime = space.runtime
        self.mesh = space.mesh
        self.margins = margins or ((0, 0),) * space.dimension
        self.has_margins = bool(np.any(margins))
        self.cells_below = [lower for lower, _ in self.margins]
        self.counts = [count + sum(pair) for count, pair in zip(self.mesh.counts, self.margins)]
        self.lane_axis = int(np.argmax(self.mesh.counts))
        self.lanes = self._choose_lanes()
        self._fill_lanes()
        shape = list(self.counts)
        shape[self.lane_axis] //= self.lanes
        self.shape = tuple(shape)
        self.tile_count = math.prod(shape)
        self.length = Ref(np.int64(self.tile_count * self.lanes * space.block))
        self.layout_argument = as_int8(shape, padding=1)
        self.layout_argument[MOST_DIMENSIONS:] = self.lane_axis, self.lanes

    def _choose_lanes(self) -> int:
        """Return the number of cells in a tile. A GPU takes fewer than usual if padding would add over an eighth."""
        count = self.counts[self.lane_axis]
        lanes = min(self.runtime.cell_lanes, self.mesh.counts[self.lane_axis])
        while self.runtime.gpu and -count % lanes > count / 8:
            lanes //= 2
        return lanes

    def _fill_lanes(self) -> None:
        """Widen a margin until the cells fill all lanes: the upper one if there is one, and else the lower."""
        axis = self.lane_axis
        missing = -self.counts[axis] % self.lanes
        self.counts[axis] += missing
        if not self.margins[axis][1]:
            self.cells_below[axis] += missing

    @property
    def template_parameters(self) -> dict[str, Any]:
        """The parameters of kernels/cells/tiles.mako and stage.mako."""
        space = self.space
        traces = point_basis(space.size, [0.0, 1.0]).ravel().tolist()
        return {"dimension": space.dimension, "size": space.size, "lanes": self.lanes, "traces": traces}

    def new_vector(self) -> Vector:
        """Allocate a vector for all cells."""
        if not self.has_margins:
            return self.space.new_array()
        nbytes = 8.0 * int(self.length.value)
        self.runtime.check_fits("The grid with its layers", nbytes, nbytes)
        return Vector(self.runtime.upload(np.zeros(self.length.value, self.runtime.dtype)))

    def temporary(self) -> AbstractContextManager[Vector]:
        """Lend a vector of scratch, from the grid's pool if its vectors are long enough."""
        if self.has_margins:
            return nullcontext(self.new_vector())
        return self.space.grid.arrays.temporary(self.space.block)

    def chunks(self, points: int) -> Iterator[np.ndarray]:
        """Yield runs of tile numbers that are short enough for the host to hold `points` values for each cell."""
        step = max(POINTS_AT_ONCE // (points * self.lanes), 1)
        for start in range(0, self.tile_count, step):
            yield np.arange(start, min(start + step, self.tile_count))

    def cell_numbers(self, tiles: np.ndarray) -> list[np.ndarray]:
        """Return for each axis the numbers of the cells in `tiles`, with the shape (tiles, lanes)."""
        indices = np.unravel_index(tiles, self.shape)
        numbers = [index[:, None] - below for index, below in zip(indices, self.cells_below)]
        numbers[self.lane_axis] = numbers[self.lane_axis] + self.shape[self.lane_axis] * np.arange(self.lanes)
        return list(np.broadcast_arrays(*numbers))

    def tiles_and_lanes(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the tile and the lane of each cell, given the cells' numbers with the shape (cells, axes)."""
        numbers = numbers + self.cells_below
        tiles = np.ravel_multi_index(tuple((numbers % self.shape).T), self.shape)
        lanes = numbers[:, self.lane_axis] // self.shape[self.lane_axis]
        return tiles, lanes

    def fractions(self, axis: int, places: np.ndarray) -> np.ndarray:
        """Convert `places`, which count cells along `axis`, to the fractions of the box where the medium is sampled.

        A place in a PML takes the medium from just inside the box.
        """
        fractions = self.mesh.fractions(axis, places)
        if any(self.margins[axis]):
            return np.clip(fractions, MARGIN_INSET, 1 - MARGIN_INSET)
        return fractions

    def coordinates(self, axis: int, places: np.ndarray) -> np.ndarray:
        """Convert `places`, which count cells along `axis`, to the coordinates where the medium is sampled for them."""
        return self.mesh.box.coordinate(axis, self.fractions(axis, places))

    def gauss_coordinates(self, axis: int) -> np.ndarray:
        """Return the coordinates at which the medium is sampled for all Gauss points along `axis`."""
        numbers = np.arange(self.counts[axis]) - self.cells_below[axis]
        return self.coordinates(axis, (numbers[:, None] + gauss(self.space.size)[0]).ravel())

    def tile_fractions(self, tiles: np.ndarray, nodes: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return the fractions of the box at the `nodes` of the cells in `tiles`.

        `nodes` has positions in [0, 1] for each axis. The arrays of the result broadcast to (tiles, nodes..., lanes).
        """
        result = []
        for axis, numbers in enumerate(self.cell_numbers(tiles)):
            if axis != self.lane_axis:
                numbers = numbers[:, :1]
            fractions = self.fractions(axis, numbers[:, None, :] + np.asarray(nodes[axis])[:, None])
            other_axes = [1 + other for other in range(self.space.dimension) if other != axis]
            result.append(np.expand_dims(fractions, other_axes))
        return result

    def tile_coordinates(self, tiles: np.ndarray, nodes: Sequence[np.ndarray]) -> dict[int, np.ndarray]:
        """Return the coordinates at the `nodes` of the cells in `tiles`, by axis, shaped as in `tile_fractions`."""
        fractions = self.tile_fractions(tiles, nodes)
        return {axis: self.mesh.box.coordinate(axis, along) for axis, along in enumerate(fractions)}

    def as_tensor(self, values: np.ndarray) -> np.ndarray:
        """Rearrange values of the shape (tiles, points along each axis..., lanes) to their tensor grid in space."""
        dimension = len(self.shape)
        points = values.shape[1:-1]
        order = []
        for axis in range(dimension):
            if axis == self.lane_axis:
                order.append(2 * dimension)
            order += [axis, dimension + axis]
        arranged = values.reshape(*self.shape, *points, self.lanes).transpose(order)
        return arranged.reshape(np.multiply(self.counts, points))
