"""A full grid cell by cell: a second orthonormal basis of its space, in which no step needs the tree.

A cell holds its values at the Gauss points, times the roots of their weights. Vectors are [tile][point][lane]. A
tile's lanes are cells that lie far apart along the longest direction, so that the neighbours of a tile's cells
form a tile again, and every load is a whole aligned vector. Only past the end of a lane's stretch do they shift by
one lane.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..device.launch import Launch, Plan, Vector
from ..sweeps.chain import Link, plan_chain
from ..sweeps.transforms import alpert_to_points, points_to_alpert
from .core import SpaceCore

POINTS_AT_ONCE = 1 << 19


class Cells:
    def __init__(self, space: SpaceCore) -> None:
        assert space.is_full
        self.space, self.runtime, levels = space, space.runtime, space.levels
        self.lane_axis = int(np.argmax(levels))
        self.lanes = min(self.runtime.cell_lanes, 1 << levels[self.lane_axis])
        lane_bits = self.lanes.bit_length() - 1
        bits = [level - lane_bits * (axis == self.lane_axis) for axis, level in enumerate(levels)]
        self.shape, self.tiles = tuple(1 << count for count in bits), 1 << sum(bits)
        self.widths = space.box.cell_widths(levels)
        # For kernels/cells/layout.mako.
        self.layout = np.array([*bits, *[0] * (6 - len(bits)), self.lane_axis, lane_bits], np.int32)

    def numbers(self, tiles: np.ndarray) -> list[np.ndarray]:
        """For each axis, the tiles' cells (tiles, lanes), counted from 0."""
        along = [index[:, None] for index in np.unravel_index(tiles, self.shape)]
        along[self.lane_axis] = along[self.lane_axis] + self.shape[self.lane_axis] * np.arange(self.lanes)
        return list(np.broadcast_arrays(*along))

    def place(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tile and the lane of cells (n, d)."""
        lanes = cells[:, self.lane_axis] // self.shape[self.lane_axis]
        return np.ravel_multi_index(tuple((cells % self.shape).T), self.shape), lanes

    def fractions(self, tiles: np.ndarray, nodes: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Where each axis's nodes in [0, 1] lie in the box, as arrays that broadcast to (tiles, nodes..., lanes)."""
        found, dimension = [], self.space.dimension
        for axis, (cells, level) in enumerate(zip(self.numbers(tiles), self.space.levels)):
            own = cells if axis == self.lane_axis else cells[:, :1]
            x = (own[:, None, :] + np.asarray(nodes[axis])[:, None]) / 2**level
            found.append(np.expand_dims(x, [1 + other for other in range(dimension) if other != axis]))
        return found

    def chunks(self, points: int) -> Iterator[np.ndarray]:
        """Runs of tiles that are small enough for the host, at this many points a cell."""
        step = max(POINTS_AT_ONCE // (points * self.lanes), 1)
        return (np.arange(start, min(start + step, self.tiles)) for start in range(0, self.tiles, step))

    def _permute(self, blocks: Vector, tiles: Vector, to_tiles: bool) -> Launch:
        space, moved = self.space, 2.0 * self.space.dof * self.runtime.dtype.itemsize
        arguments = [self.layout, np.int32(space.dimension), np.int32(space.block), np.int32(to_tiles), blocks, tiles]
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
