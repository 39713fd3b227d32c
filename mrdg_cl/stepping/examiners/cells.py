"""Examining a solution on any mesh, by how the Legendre modes in its cells fall off from degree to degree."""

import math
from typing import NamedTuple

import numpy as np

from ...basis.legendre import to_points
from ...device.algebra import Combination
from ...device.launch import Ref, Vector
from ...space.tails import SLOWEST_DECAY
from ..findings import Tail
from ..systems.system import System
from .examiner import Examiner, Reading

MOST_REFINEMENT = 4.0  # the largest factor by which a warning asks for more cells along an axis


class _Spectra(NamedTuple):
    """The Legendre modes of a function, summed up on the device. The arrays have the axes of the mesh's cells."""

    mean: float  # the coefficient of the constant on the whole box
    size: float  # the norm of all the rest
    squares: np.ndarray  # as [cells..., axis, degree - 1], the squared norms of the modes, times the squared `scale`
    scale: float


class CellExaminer(Examiner):
    """An examiner of vectors that are stored cell by cell. Only a few sums for each cell reach the host."""

    def __init__(self, system: System) -> None:
        space = system.space
        mesh = space.mesh
        self._system = system
        self._space = space
        self._mesh = mesh
        self._background: Vector | None = None
        self._u = Vector()
        self._scale = Ref()
        self._row_length = 2 + space.dimension * space.degree
        self._rows = space.runtime.plain_buffer(mesh.cell_count * self._row_length)
        self._launch = space.runtime.launch(
            "modes",
            {"cells": np.int64(mesh.cell_count), "scale": self._scale, "u": self._u, "spectra": self._rows},
            dimension=space.dimension,
            size=space.size,
            to_modes=to_points(space.size).T.tolist(),
        )
        shares = [mesh.cell_widths(axis) / width for axis, width in enumerate(mesh.box.widths)]
        self._constant = np.sqrt(math.prod(np.ix_(*shares)))  # its coefficient in each cell
        self._widths = np.ones((space.dimension, max(mesh.counts)))
        for axis, count in enumerate(mesh.counts):
            self._widths[axis, :count] = mesh.cell_widths(axis)

    def _spectra(self, vector: Vector) -> _Spectra:
        """Sum up the modes of `vector` in each cell. This waits for the device."""
        space = self._space
        counts = self._mesh.counts
        scale = self._system.scale
        self._u.point_at(vector)
        self._scale.value = space.dtype.type(scale)
        self._launch()
        rows = space.runtime.read(self._rows, self._mesh.cell_count * self._row_length).reshape(*counts, -1)
        mean = float(np.sum(rows[..., 0] * self._constant))
        varying = np.sum((rows[..., 0] - mean * self._constant) ** 2) + rows[..., 1].sum(dtype=float)
        squares = rows[..., 2:].reshape(*counts, space.dimension, space.degree)
        return _Spectra(mean / scale, float(varying) ** 0.5 / scale, squares, scale)

    def _by_slice(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Sum `values`, of which there is one for each cell, over each slice of cells across `axis`."""
        return values.sum(axis=tuple(other for other in range(values.ndim) if other != axis), dtype=float)

    def keep_background(self, u: Vector) -> None:
        self._background = self._space.new_array()
        self._space.runtime.copy(self._background, u, self._space.dof)

    def _size_without_background(self, u: Vector) -> float:
        """Return the norm of `u` without its mean and the background."""
        assert self._background is not None
        wave = self._space.new_array()
        Combination(self._space.runtime, Ref(np.int64(self._space.dof)), [wave], [u, self._background], [1, -1])()
        return self._spectra(wave).size

    def read(self, u: Vector, counted: np.ndarray | float) -> Reading:
        k = self._space.degree
        spectra = self._spectra(u)
        missing = np.zeros_like(self._widths)
        ratios = np.full_like(self._widths, 2.0 ** -(k + 1))
        for axis, count in enumerate(self._mesh.counts):
            highest = self._by_slice(counted * spectra.squares[..., axis, -1], axis)
            if k > 1:
                before = np.sum(counted * spectra.squares[..., axis, -2], dtype=float)
            else:
                before = (spectra.size * spectra.scale) ** 2
            # The modes of a sine fall from degree n to n + 1 by its radians per cell over 2 sqrt((2n + 1)(2n + 3)).
            decay = min(highest.sum() / (before or 1.0) * (2 * k - 1) / (2 * k + 3), SLOWEST_DECAY**2)
            missing[axis, :count] = np.sqrt(highest * decay) / spectra.scale
        size = spectra.size if self._background is None else self._size_without_background(u)
        whole = math.hypot(spectra.size, spectra.mean)
        return Reading(np.array([spectra.mean]), whole, size, 1.0, missing, ratios, self._widths)

    def swing(self, v: Vector, speed: float, lowest_frequency: float) -> tuple[np.ndarray, float]:
        spectra = self._spectra(v)
        # The linear mode of a cell of width h has the squared norm of h times the slope, over 12.
        slopes = 0.0
        for axis, count in enumerate(self._mesh.counts):
            linear = self._by_slice(spectra.squares[..., axis, 0], axis)
            slopes += 12 * float(np.sum(linear / self._widths[axis, :count] ** 2))
        wavenumber = slopes**0.5 / spectra.scale / (spectra.size or 1.0)
        wavenumber = max(wavenumber, np.pi / max(self._mesh.box.widths))
        return np.array([spectra.mean]), spectra.size / max(speed * wavenumber, lowest_frequency) / 2

    def advice(self, tail: Tail, excess: float) -> str:
        missing = np.array(tail.missing)
        shares = missing / missing.max() if missing.any() else np.ones_like(missing)
        factors = np.maximum(excess * shares, 1) ** (1 / self._space.size)
        counts = np.ceil(np.minimum(factors, MOST_REFINEMENT) * self._mesh.counts).astype(int).tolist()
        return (
            f"The mesh of {list(self._mesh.counts)} cells is too coarse. Use cells = {counts} or more, with faces on "
            "any flat interfaces, or a higher degree. Without cells, a smaller rtol gives a finer mesh."
        )
