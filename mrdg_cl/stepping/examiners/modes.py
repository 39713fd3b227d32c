"""The Legendre modes in the cells of a mesh, summed up on the device so that few numbers reach the host."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...basis.legendre import to_points
from ...device.launch import Ref, Vector
from ...space.on_mesh.space import MeshSpace
from ...space.tails import SLOWEST_DECAY


class Spectra(NamedTuple):
    """The modes of a function that has been multiplied by `scale`. The arrays start with the axes of the mesh."""

    scale: float  # keeps float32 squares in range
    mean: float  # the coefficient of the constant on the whole box
    cell_squares: np.ndarray  # the squared norm in each cell, without that constant
    mode_squares: np.ndarray  # as [cells..., axis, degree - 1], the squared norm of the modes of a degree along an axis

    @property
    def size(self) -> float:
        """The norm of the function itself, without its mean."""
        return float(self.cell_squares.sum()) ** 0.5 / self.scale


class CellModes:
    """The analyser of the vectors of one space on a mesh.

    Attributes:
        constant: In each cell, the coefficient of the constant function whose norm on the box is 1.
    """

    def __init__(self, space: MeshSpace) -> None:
        mesh = space.mesh
        self.space = space
        shares = [mesh.cell_widths(axis) / width for axis, width in enumerate(mesh.box.widths)]
        self.constant = np.sqrt(math.prod(np.ix_(*shares)))
        self._u = Vector()
        self._scale = Ref()
        self._length = mesh.cell_count * (2 + space.dimension * space.degree)
        self._rows = space.runtime.plain_buffer(self._length)
        self._launch = space.runtime.launch(
            "modes",
            {"cells": np.int64(mesh.cell_count), "scale": self._scale, "u": self._u, "spectra": self._rows},
            dimension=space.dimension,
            size=space.size,
            to_modes=to_points(space.size).T.tolist(),
        )

    def spectra(self, vector: Vector, scale: float) -> Spectra:
        """Sum up the modes of `scale` times `vector`. This waits for the device."""
        space = self.space
        counts = space.mesh.counts
        self._u.point_at(vector)
        self._scale.value = space.dtype.type(scale)
        self._launch()
        rows = space.runtime.read(self._rows, self._length).reshape(*counts, -1)
        mean = float(np.sum(rows[..., 0] * self.constant))
        cell_squares = (rows[..., 0] - mean * self.constant) ** 2 + rows[..., 1]
        return Spectra(scale, mean, cell_squares, rows[..., 2:].reshape(*counts, space.dimension, space.degree))

    def slope_squares(self, spectra: Spectra) -> np.ndarray:
        """Return about the squared norm of the gradient in each cell, from the modes up to degree 2."""
        mesh = self.space.mesh
        factors = np.array([12.0, 60.0])[: self.space.degree]  # the squared norms of their slopes on [0, 1]
        widths = np.ix_(*[mesh.cell_widths(axis) for axis in range(self.space.dimension)])
        parts = [spectra.mode_squares[..., axis, :2] @ factors / along**2 for axis, along in enumerate(widths)]
        return reduce(np.add, parts)

    def missing_squares(self, spectra: Spectra, counted: np.ndarray | float) -> np.ndarray:
        """Estimate, as [cells..., axis], the squared norm of the modes beyond the degree in the `counted` cells."""
        k = self.space.degree
        cell_axes = tuple(range(self.space.dimension))
        weights = np.asarray(counted, spectra.mode_squares.dtype)[..., None]
        highest = weights * spectra.mode_squares[..., -1]
        lower = spectra.mode_squares[..., -2] if k > 1 else spectra.cell_squares[..., None]
        before = np.sum(weights * lower, axis=cell_axes, dtype=float)
        # The modes of a sine fall from degree n to n + 1 by its radians per cell over 2 sqrt((2n + 1)(2n + 3)).
        decays = highest.sum(axis=cell_axes, dtype=float) / np.where(before, before, 1.0) * (2 * k - 1) / (2 * k + 3)
        return highest * np.minimum(decays, SLOWEST_DECAY**2).astype(highest.dtype)
