"""A full grid cell by cell: a second orthonormal basis of its space, in which no step needs the tree.

A cell holds its values at the Gauss points, times the roots of their weights. Vectors are [tile][point][lane]. A
tile's lanes are cells that lie far apart along the longest direction, so that the neighbours of a tile's cells
form a tile again, and every load is a whole aligned vector. Only past the end of a lane's stretch do they shift by
one lane.

The grid may have margins: more cells of the same size beyond the box, which no element stands for.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ..device.launch import Launch, Plan, Ref, Vector
from ..space.core import SpaceCore
from ..sweeps.chain import Link, plan_chain
from ..sweeps.transforms import alpert_to_points, points_to_alpert

POINTS_AT_ONCE = 1 << 19
INSIDE = 1e-12  # of the box: how far in from a side the margin beyond it takes its values
Margins = tuple[tuple[int, int], ...]  # cells below and above the box, for each axis


class Cells:
    def __init__(self, space: SpaceCore, margins: Margins = ()) -> None:
        assert space.is_full
        self.space, self.runtime, levels = space, space.runtime, space.levels
        self.margins, self.has_margins = margins or ((0, 0),) * space.dimension, bool(np.any(margins))
        self.lane_axis = axis = int(np.argmax(levels))
        self.before = [lower for lower, _ in self.margins]
        self.counts = [(1 << level) + sum(pair) for level, pair in zip(levels, self.margins)]
        self.lanes = min(self.runtime.cell_lanes, 1 << levels[axis])
        while self.runtime.gpu and -self.counts[axis] % self.lanes > self.counts[axis] / 8:
            self.lanes //= 2
        # A margin grows until the lanes are full.
        filling = -self.counts[axis] % self.lanes
        self.counts[axis] += filling
        self.before[axis] += 0 if self.margins[axis][1] else filling
        self.shape = tuple(count // (self.lanes if m == axis else 1) for m, count in enumerate(self.counts))
        self.tiles, self.widths = math.prod(self.shape), space.box.cell_widths(levels)
        self.length = Ref(np.int64(self.tiles * self.lanes * space.block))
        # For kernels/cells/layout.mako.
        self.layout = np.array([*self.shape, *[1] * (6 - len(levels)), axis, self.lanes], np.int32)

    def new_array(self) -> Vector:
        if not self.has_margins:
            return self.space.new_array()
        self.runtime.check_fits("The grid with its layers", *[8.0 * int(self.length.value)] * 2)
        return Vector(self.runtime.upload(np.zeros(self.length.value, self.runtime.dtype)))

    def temporary(self) -> AbstractContextManager[Vector]:
        return nullcontext(self.new_array()) if self.has_margins else self.space.grid.arrays.temporary(self.space.block)

    def numbers(self, tiles: np.ndarray) -> list[np.ndarray]:
        """For each axis, the tiles' cells (tiles, lanes), counted from the box's first."""
        along = [index[:, None] - before for index, before in zip(np.unravel_index(tiles, self.shape), self.before)]
        along[self.lane_axis] = along[self.lane_axis] + self.shape[self.lane_axis] * np.arange(self.lanes)
        return list(np.broadcast_arrays(*along))

    def place(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tile and the lane of cells (n, d)."""
        cells = cells + self.before
        lanes = cells[:, self.lane_axis] // self.shape[self.lane_axis]
        return np.ravel_multi_index(tuple((cells % self.shape).T), self.shape), lanes

    def in_box(self, axis: int, cells: np.ndarray) -> np.ndarray:
        """Fractions of the box, from places in cells. A margin has the medium of the side that it lies beyond."""
        fractions = cells / 2 ** self.space.levels[axis]
        return np.clip(fractions, INSIDE, 1 - INSIDE) if any(self.margins[axis]) else fractions

    def fractions(self, tiles: np.ndarray, nodes: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Where each axis's nodes in [0, 1] lie in the box, as arrays that broadcast to (tiles, nodes..., lanes)."""
        found, dimension = [], self.space.dimension
        for axis, cells in enumerate(self.numbers(tiles)):
            own = cells if axis == self.lane_axis else cells[:, :1]
            x = self.in_box(axis, own[:, None, :] + np.asarray(nodes[axis])[:, None])
            found.append(np.expand_dims(x, [1 + other for other in range(dimension) if other != axis]))
        return found

    def as_tensor(self, values: np.ndarray) -> np.ndarray:
        """From (tiles, a number of points for each axis, lanes) to an array with all of an axis's points along it."""
        dimension, points = len(self.shape), values.shape[1:-1]
        order = [[2 * dimension] * (axis == self.lane_axis) + [axis, dimension + axis] for axis in range(dimension)]
        arranged = values.reshape(*self.shape, *points, self.lanes).transpose(sum(order, []))
        return arranged.reshape(np.multiply(self.counts, points))

    def chunks(self, points: int) -> Iterator[np.ndarray]:
        """Runs of tiles that are small enough for the host, at this many points a cell."""
        step = max(POINTS_AT_ONCE // (points * self.lanes), 1)
        return (np.arange(start, min(start + step, self.tiles)) for start in range(0, self.tiles, step))

    def _permute(self, blocks: Vector, tiles: Vector, to_tiles: bool) -> Launch:
        space, moved = self.space, 2.0 * self.space.dof * self.runtime.dtype.itemsize
        arguments: list[Any] = [
            self.layout,
            *(np.pad(own, (0, 8 - len(own))).astype(np.int32) for own in (space.levels, self.before)),
        ]
        arguments += [np.int32(space.dimension), np.int32(space.block), np.int32(to_tiles), blocks, tiles]
        return self.runtime.launch("cells/permute", arguments, lambda: (0.0, moved))

    def plan_from_wavelets(self, x: Vector, y: Vector, spare: Vector) -> Plan:
        """y may be x, and so may `spare` if x is not needed again."""
        space = self.space
        links = [Link(axis, alpert_to_points(space.size)) for axis in range(space.dimension)]
        plan = plan_chain(space.sweeper, links[:1], space.shape, x, spare)
        for link in links[1:]:
            plan += plan_chain(space.sweeper, [link], space.shape, spare, spare)
        return [*plan, self._permute(spare, y, to_tiles=True)]

    def plan_to_wavelets(self, x: Vector, y: Vector, spare: Vector, alpha: float = 1, accumulate: bool = False) -> Plan:
        """`spare` may be y, unless y is added to."""
        space, plan = self.space, [self._permute(spare, x, to_tiles=False)]
        *links, last = [Link(axis, points_to_alpert(space.size)) for axis in reversed(range(space.dimension))]
        in_place = [step for link in links for step in plan_chain(space.sweeper, [link], space.shape, spare, spare)]
        return [*plan, *in_place, *plan_chain(space.sweeper, [last], space.shape, spare, y, alpha, accumulate)]

    def plan_between(
        self, inner: Callable[[Vector, Vector], Plan], x: Vector, y: Vector, alpha: float, accumulate: bool
    ) -> Plan:
        """From wavelets to wavelets, by a plan on cells."""
        with self.temporary() as given, self.temporary() as result:
            return [
                *self.plan_from_wavelets(x, given, spare=result),
                *inner(given, result),
                *self.plan_to_wavelets(result, y, given, alpha, accumulate),
            ]
