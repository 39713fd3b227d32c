"""The layout of vectors that are stored cell by cell, and their conversion to and from wavelets."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..device.algebra import Combination
from ..device.launch import Launch, Plan, Ref, Vector, run
from ..space.core import SpaceCore
from ..space.layout import Layout
from ..sweeps.chain import Link, plan_chain
from ..sweeps.transforms import alpert_to_points, points_to_alpert
from .probes import CellProbes
from .tiles import Tiling, as_int8


class CellLayout(Layout):
    """The layout of values at the Gauss points of a full grid's cells, and of any PML's cells, stored in tiles.

    A space without wavelets has such values as its own coefficients, so its conversions only rearrange them.
    """

    needs_transform = True

    def __init__(self, cells: Tiling) -> None:
        super().__init__(cells.space)
        self.cells = cells
        self.name = "cells in patches of " + " x ".join(map(str, cells.patch))
        self.length = cells.length

    def new_vector(self, carried: bool = False) -> Vector:
        return self.cells.new_vector()

    def probes(self, points: np.ndarray) -> CellProbes:
        return CellProbes(self.cells, points)

    def from_wavelets(self, coefficients: Vector, out: Vector, scratch: Vector) -> None:
        run(self.plan_from_wavelets(coefficients, out, scratch))

    def to_wavelets(self, vector: Vector, out: Vector) -> None:
        source, target, plan = self._to_wavelets
        source.point_at(vector)
        target.point_at(out)
        run(plan)

    @cached_property
    def _to_wavelets(self) -> tuple[Vector, Vector, Plan]:
        """The source, the target and the launches of the conversion to wavelets, which are planned once and reused."""
        source = Vector()
        target = Vector()
        return source, target, self.plan_to_wavelets(source, target, target)

    def plan_from_wavelets(self, coefficients: Vector, out: Vector, scratch: Vector) -> Plan:
        """Return the launches that convert wavelet coefficients to cells.

        `out` may be `coefficients` itself. So may `scratch`, if the coefficients are not needed afterwards.
        """
        space = self.space
        if not isinstance(space, SpaceCore):
            return [self._sum_of_coefficients(scratch, [coefficients]), self._permutation(scratch, out, to_tiles=True)]
        plan: Plan = []
        source = coefficients
        for axis in range(space.dimension):
            plan += plan_chain(space.sweeper, [Link(axis, alpert_to_points(space.size))], space.shape, source, scratch)
            source = scratch
        return [*plan, self._permutation(scratch, out, to_tiles=True)]

    def plan_to_wavelets(
        self, vector: Vector, out: Vector, scratch: Vector, alpha: float = 1, accumulate: bool = False
    ) -> Plan:
        """Return the launches that write, or add, `alpha` times the wavelet coefficients of `vector` to `out`.

        `scratch` may be `out`, unless that is added to.
        """
        space = self.space
        plan: Plan = [self._permutation(scratch, vector, to_tiles=False)]
        if not isinstance(space, SpaceCore):
            if scratch is not out or alpha != 1:
                plan.append(self._sum_of_coefficients(out, [scratch, out] if accumulate else [scratch], alpha))
            return plan
        program = points_to_alpert(space.size)
        for axis in reversed(range(1, space.dimension)):
            plan += plan_chain(space.sweeper, [Link(axis, program)], space.shape, scratch, scratch)
        return [*plan, *plan_chain(space.sweeper, [Link(0, program)], space.shape, scratch, out, alpha, accumulate)]

    def plan_on_wavelets(
        self, plan: Callable[[Vector, Vector, float, bool], Plan], x: Vector, y: Vector, alpha: float, accumulate: bool
    ) -> Plan:
        """Return the launches that apply an action on cells, given by its `plan`, to wavelet coefficients."""
        with self.cells.temporary() as argument, self.cells.temporary() as result:
            return [
                *self.plan_from_wavelets(x, argument, scratch=result),
                *plan(argument, result, 1.0, False),
                *self.plan_to_wavelets(result, y, argument, alpha, accumulate),
            ]

    def _sum_of_coefficients(self, out: Vector, terms: list[Vector], alpha: float = 1.0) -> Combination:
        """Return the launch that sets `out` to `alpha` times the first of the coefficient vectors, plus any second."""
        return Combination(self.runtime, Ref(np.int64(self.space.dof)), [out], terms, [alpha, 1.0])

    def _permutation(self, blocks: Vector, tiled: Vector, to_tiles: bool) -> Launch:
        """Return the launch that copies point values between the space's blocks and the tiles."""
        space = self.space
        moved_bytes = 2.0 * space.dof * self.runtime.dtype.itemsize
        arguments = {
            "layout": self.cells.layout_argument,
            "all_counts": as_int8(space.mesh.counts),
            "all_margins": as_int8(self.cells.cells_below),
            "dimension": np.int32(space.dimension),
            "block": np.int32(space.block),
            "by_element": np.int32(isinstance(space, SpaceCore)),
            "to_tiles": np.int32(to_tiles),
            "blocks": blocks,
            "tiled": tiled,
        }
        return self.runtime.launch("cells/permute", arguments, lambda: (0.0, moved_bytes))
