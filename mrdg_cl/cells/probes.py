"""Point values of vectors that are stored cell by cell."""

import numpy as np

from ..basis.legendre import point_basis
from ..device.launch import Launch, Vector
from ..space.evaluation import Probes
from .tiles import Cells


class CellProbes(Probes):
    """For vectors that are kept cell by cell."""

    def __init__(self, cells: Cells, points: np.ndarray) -> None:
        space = cells.space
        super().__init__(space, points, space.mesh)
        self._lanes, (self.tiles, self.lanes) = cells.lanes, cells.place(self.cells)
        self.basis = point_basis(space.size, self.local) * 2 ** (np.array(space.levels)[:, None] / 2)

    @property
    def _starts(self) -> np.ndarray:
        return self.tiles * self.space.block * self._lanes + self.lanes

    def transposed_launch(self, values: Vector, x: Vector) -> Launch:
        """It adds to x."""
        space, upload, order = self.space, self.space.runtime.upload, np.argsort(self._starts, stable=True)
        firsts = np.r_[np.unique(self._starts[order], return_index=True)[1], self.count]
        arguments = [
            np.int32(len(firsts) - 1),
            np.int32(self._lanes),
            *(upload(own.astype(np.int32)) for own in (firsts, order)),
        ]
        arguments += [upload(self._starts), upload(self.basis), values, x.buffer]
        return space.runtime.launch("cells/inject", arguments, dimension=space.dimension, size=space.size)

    def launch(self, x: Vector, values: Vector) -> Launch:
        space, runtime = self.space, self.space.runtime
        starts = runtime.upload(self._starts)
        arguments = [np.int32(self.count), np.int32(self._lanes), starts, runtime.upload(self.basis), x.buffer, values]
        return runtime.launch("cells/evaluate", arguments, dimension=space.dimension, size=space.size)
