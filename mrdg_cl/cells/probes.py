"""Point values of vectors that are stored cell by cell, and the transpose of taking them."""

import numpy as np

from ..basis.legendre import point_basis
from ..device.launch import Launch, Vector
from ..space.evaluation import Probes
from .tiles import Tiling


class CellProbes(Probes):
    """Fixed points at which vectors on cells are evaluated.

    A point on a face has a probe in each adjoining cell, and any other point has one. `tiles` and `lanes` locate each
    probe's cell.
    """

    def __init__(self, cells: Tiling, points: np.ndarray) -> None:
        space = cells.space
        super().__init__(space, points, cells.mesh)
        self.tiles, self.lanes = cells.tiles_and_lanes(self.cells)
        self._lane_count = cells.lanes
        self._starts = self.tiles * space.block * cells.lanes + self.lanes  # of each point's cell in a vector
        fractions = [np.diff(cells.mesh.faces(axis))[numbers] for axis, numbers in enumerate(self.cells.T)]
        self._basis = point_basis(space.size, self.local) / np.sqrt(fractions).T[..., None]

    def launch(self, x: Vector, values: Vector) -> Launch:
        space = self.space
        arguments = {
            "points": np.int32(self.count),
            "lanes": np.int32(self._lane_count),
            "starts": space.runtime.upload(self._starts),
            "basis": space.runtime.upload(self._basis),
            "x": x.buffer,
            "values": values,
        }
        return space.runtime.launch("cells/evaluate", arguments, dimension=space.dimension, size=space.size)

    def transposed_launch(self, values: Vector, x: Vector) -> Launch:
        """Return the launch that adds the transpose of evaluation, applied to `values` (one for each probe), to `x`."""
        space = self.space
        upload = space.runtime.upload
        order = np.argsort(self._starts, stable=True)
        firsts = np.unique(self._starts[order], return_index=True)[1]
        arguments = {
            "cells": np.int32(len(firsts)),
            "lanes": np.int32(self._lane_count),
            "firsts": upload(np.append(firsts, self.count).astype(np.int32)),
            "order": upload(order.astype(np.int32)),
            "starts": upload(self._starts),
            "basis": upload(self._basis),
            "values": values,
            "x": x.buffer,
        }
        return space.runtime.launch("cells/inject", arguments, dimension=space.dimension, size=space.size)

    def delta_blocks(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return the load of Dirac deltas with these amplitudes at the points, as one cell's block for each probe."""
        blocks = (amplitudes[self.owners] * self.weights / self.space.box.volume**0.5)[:, None]
        for axis in range(self.space.dimension):
            blocks = (blocks[:, :, None] * self._basis[:, axis, None]).reshape(len(blocks), -1)
        return blocks
