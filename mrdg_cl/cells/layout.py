"""The layout of vectors that are stored cell by cell."""

from functools import cached_property

import numpy as np

from ..device.launch import Plan, Vector, run
from ..space.layout import Layout
from .probes import CellProbes
from .tiles import Cells


class CellLayout(Layout):
    """Values at the Gauss points of a full grid's cells, stored in tiles. It includes the cells of any PML."""

    needs_transform = True

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells.space)
        self.cells = cells
        self.name = f"cells in {cells.lanes} lanes"
        self.length = cells.length

    def new_vector(self, carried: bool = False) -> Vector:
        return self.cells.new_array()

    def from_wavelets(self, coefficients: Vector, out: Vector, scratch: Vector) -> None:
        run(self.cells.plan_from_wavelets(coefficients, out, scratch))

    def to_wavelets(self, vector: Vector, out: Vector) -> None:
        source, target, plan = self._to_wavelets
        source.point_at(vector)
        target.point_at(out)
        run(plan)

    @cached_property
    def _to_wavelets(self) -> tuple[Vector, Vector, Plan]:
        """The source, the target and the launches of the conversion, which a run repeats and so plans once."""
        source = Vector()
        target = Vector()
        return source, target, self.cells.plan_to_wavelets(source, target, target)

    def probes(self, points: np.ndarray) -> CellProbes:
        return CellProbes(self.cells, points)
