"""The cells of a full grid, stored in tiles. Their values form a second orthonormal basis, which needs no tree.

A cell holds its values at the Gauss points, times the square roots of the points' weights and of the cell's volume. A
vector is arranged as [tile][point][lane]. The lanes of a tile are a *patch* of neighbouring cells, such as 4 x 4, so
that a tile can be skipped until a wave comes, and only the tiles in a PML pay for its filters.

The grid may have margins for a PML: more cells beyond the box, each as wide as the box's last one. Past the last cell
along an axis, a patch is filled up with *padding*, whose values stay zero.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ..basis.legendre import gauss, point_basis
from ..device.launch import Ref, Vector
from ..space.base import BaseSpace
from ..space.box import MOST_DIMENSIONS
from ..space.core import SpaceCore

POINTS_AT_ONCE = 1 << 19  # that the host evaluates in one array
MARGIN_INSET = 1e-12  # a margin copies the medium from this fraction of the box inside its side
SMALL_GRID = 64  # cells
MOST_PADDING = 0.3  # the share of its cells by which an axis of a larger grid may be padded
PATCH_BITS = 4  # for the logarithm of each side of a patch, in the argument of kernels/cells/layout.mako
Margins = tuple[tuple[int, int], ...]  # the numbers of cells below and above the box, for each axis


def as_int8(values: Sequence[int] | np.ndarray, padding: int = 0) -> np.ndarray:
    """Return one number for each axis as a kernel argument of the OpenCL type int8."""
    packed = np.full(8, padding, np.int32)
    packed[: len(values)] = values
    return packed


def _choose_patch(counts: Sequence[int], lanes: int, periodic_axes: Collection[int]) -> tuple[int, ...]:
    """Return the cells along each axis of a patch of at most `lanes` cells, which is as near to a cube as it can be.

    A periodic axis can have no padding, and others get little. Small grids are padded freely, so as to share kernels.
    """
    patch = [1] * len(counts)
    is_small = math.prod(counts) <= SMALL_GRID

    def can_double(axis: int) -> bool:
        padding = -counts[axis] % (2 * patch[axis])
        if axis in periodic_axes:
            return padding == 0
        return is_small or padding <= MOST_PADDING * counts[axis]

    while math.prod(patch) < lanes and (axes := list(filter(can_double, range(len(counts))))):
        patch[min(axes, key=patch.__getitem__)] *= 2
    return tuple(patch)


class Tiling:
    """The tiling of a full grid's mesh and of its margins.

    Attributes:
        mesh: The cells of the box itself. Cell numbers and places count from its first cell.
        counts: The number of cells along each axis, with the margins and without the padding.
        cells_below: How many of those lie below the box.
        patch: The number of a tile's cells along each axis. Its lanes hold them in C order.
        lanes: The number of cells in a tile.
        shape: The number of tiles along each axis.
        length: The number of reals in a vector, as a kernel argument.
        layout_argument: The tiling as kernels/cells/layout.mako unpacks it.
    """

    def __init__(self, space: BaseSpace, margins: Margins = (), periodic_axes: Collection[int] = ()) -> None:
        assert space.is_full
        self.space = space
        self.runtime = space.runtime
        self.mesh = space.mesh
        self.margins = margins or ((0, 0),) * space.dimension
        self.periodic_axes = periodic_axes
        self.cells_below = [lower for lower, _ in self.margins]
        self.counts = [count + sum(pair) for count, pair in zip(self.mesh.counts, self.margins)]
        self.patch = _choose_patch(self.counts, self.runtime.cell_lanes, periodic_axes)
        self.lanes = math.prod(self.patch)
        self.shape = tuple(-(-count // side) for count, side in zip(self.counts, self.patch))
        self.tile_count = math.prod(self.shape)
        self.length = Ref(np.int64(self.tile_count * self.lanes * space.block))
        self.layout_argument = np.concatenate([as_int8(self.shape, padding=1), as_int8(self.counts, padding=1)])
        patch_levels = sum((side.bit_length() - 1) << PATCH_BITS * axis for axis, side in enumerate(self.patch))
        self.layout_argument[MOST_DIMENSIONS : MOST_DIMENSIONS + 2] = patch_levels, self.lanes

    @property
    def template_parameters(self) -> dict[str, Any]:
        """The parameters of kernels/cells/tiles.mako and stage.mako."""
        space = self.space
        traces = point_basis(space.size, [0.0, 1.0]).ravel().tolist()
        return {"dimension": space.dimension, "size": space.size, "lanes": self.lanes, "traces": traces}

    def new_vector(self) -> Vector:
        """Allocate a vector for all tiles."""
        nbytes = float(self.length.value) * self.runtime.dtype.itemsize
        self.runtime.check_fits("The grid with its layers", nbytes, nbytes)
        return Vector(self.runtime.upload(np.zeros(self.length.value, self.runtime.dtype)))

    def temporary(self) -> AbstractContextManager[Vector]:
        """Lend a vector of scratch, from the pool of a space with wavelets if its vectors are long enough."""
        if isinstance(self.space, SpaceCore) and self.length.value == self.space.dof:
            return self.space.arrays.temporary(self.space.block)
        return nullcontext(self.new_vector())

    def chunks(self, points: int) -> Iterator[np.ndarray]:
        """Yield runs of tile numbers that are short enough for the host to hold `points` values for each cell."""
        step = max(POINTS_AT_ONCE // (points * self.lanes), 1)
        for start in range(0, self.tile_count, step):
            yield np.arange(start, min(start + step, self.tile_count))

    def largest_in_cells(self, buffer: Ref, rows: int, counted: Any = slice(None)) -> np.ndarray:
        """Return each cell's largest entry, as (tiles, lanes), among the `counted` of its `rows` rows in `buffer`."""
        tile_length = rows * self.lanes
        parts = []
        for tiles in self.chunks(rows):
            values = self.runtime.read(buffer, len(tiles) * tile_length, start=int(tiles[0]) * tile_length)
            parts.append(values.reshape(len(tiles), rows, self.lanes)[:, counted].max(axis=1))
        return np.concatenate(parts)

    def cell_widths(self, axis: int) -> np.ndarray:
        """Return the width of each cell along `axis`, margins included."""
        return np.pad(self.mesh.cell_widths(axis), self.margins[axis], mode="edge")

    def form_scales(self, axis: int) -> np.ndarray:
        """Return for each cell along `axis` the factor that takes a coefficient to a weight of a diffusion term.

        The factor is 1 / h^2 for equal cells. Otherwise one h is the least, to which the kernel rescales all values.
        """
        return 1 / (self.cell_widths(axis) * self.mesh.widths[axis])

    def by_lane(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Arrange `values`, one for each cell along `axis`, as (tiles along that axis, lanes). Padding gets zeros."""
        padded = np.pad(values, (0, -len(values) % self.patch[axis]))
        offsets = np.unravel_index(np.arange(self.lanes), self.patch)[axis]
        return padded.reshape(self.shape[axis], -1)[:, offsets]

    def cell_numbers(self, tiles: np.ndarray) -> list[np.ndarray]:
        """Return for each axis the numbers of the cells in `tiles`, as (tiles, lanes). Padding repeats the last."""
        places = np.unravel_index(tiles, self.shape)
        offsets = np.unravel_index(np.arange(self.lanes), self.patch)
        numbers = []
        for axis, count in enumerate(self.counts):
            from_first = places[axis][:, None] * self.patch[axis] + offsets[axis]
            numbers.append(np.minimum(from_first, count - 1) - self.cells_below[axis])
        return numbers

    def tiles_and_lanes(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the tile and the lane of each cell, given the cells' numbers with the shape (cells, axes)."""
        places, offsets = np.divmod(numbers + self.cells_below, self.patch)
        return np.ravel_multi_index(tuple(places.T), self.shape), np.ravel_multi_index(tuple(offsets.T), self.patch)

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
            if self.patch[axis] == 1:
                numbers = numbers[:, :1]
            fractions = self.fractions(axis, numbers[:, None, :] + np.asarray(nodes[axis])[:, None])
            other_axes = [1 + other for other in range(self.space.dimension) if other != axis]
            result.append(np.expand_dims(fractions, other_axes))
        return result

    def tile_coordinates(self, tiles: np.ndarray, nodes: Sequence[np.ndarray]) -> dict[int, np.ndarray]:
        """Return the coordinates at the `nodes` of the cells in `tiles`, by axis, shaped as in `tile_fractions`."""
        fractions = self.tile_fractions(tiles, nodes)
        return {axis: self.mesh.box.coordinate(axis, along) for axis, along in enumerate(fractions)}

    def per_cell(self, values: np.ndarray) -> np.ndarray:
        """Rearrange values of the shape (tiles, lanes) to the shape `counts` of the cells in space."""
        return self.as_tensor(values.reshape(self.tile_count, *[1] * len(self.shape), self.lanes))

    def as_tensor(self, values: np.ndarray) -> np.ndarray:
        """Rearrange values of the shape (tiles, points along each axis..., lanes) to their tensor grid in space."""
        dimension = len(self.shape)
        points = values.shape[1:-1]
        order = []
        for axis in range(dimension):
            order += [axis, 2 * dimension + axis, dimension + axis]
        arranged = values.reshape(*self.shape, *points, *self.patch).transpose(order)
        padded = arranged.reshape(np.prod([self.shape, self.patch, points], axis=0))
        return padded[tuple(map(slice, np.multiply(self.counts, points)))]
