"""Examining a solution on any mesh, by how the Legendre modes in its cells fall off from degree to degree."""

import math

import numpy as np

from ...device.algebra import Combination
from ...device.launch import Ref, Vector
from ...space.on_mesh.space import MeshSpace
from ..findings import Tail
from .examiner import Examiner, Reading
from .modes import CellModes

MOST_REFINEMENT = 4.0  # the largest factor by which a warning asks for more cells along an axis


class CellExaminer(Examiner):
    """An examiner of vectors that are stored cell by cell. Only a few sums for each cell reach the host."""

    def __init__(self, space: MeshSpace, scale: float) -> None:
        """Prepare to examine vectors of `space`, whose norms are about the reciprocal of `scale`."""
        self._space = space
        self._mesh = space.mesh
        self._scale = scale
        self._modes = CellModes(space)
        self._background: Vector | None = None
        self._widths = np.ones((space.dimension, max(space.mesh.counts)))
        for axis, count in enumerate(space.mesh.counts):
            self._widths[axis, :count] = space.mesh.cell_widths(axis)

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
        return self._modes.spectra(wave, self._scale).size

    def read(self, u: Vector, counted: np.ndarray | float) -> Reading:
        k = self._space.degree
        spectra = self._modes.spectra(u, self._scale)
        missing = np.zeros_like(self._widths)
        ratios = np.full_like(self._widths, 2.0 ** -(k + 1))
        missing_squares = self._modes.missing_squares(spectra, counted)
        for axis, count in enumerate(self._mesh.counts):
            missing[axis, :count] = np.sqrt(self._by_slice(missing_squares[..., axis], axis)) / spectra.scale
        size = spectra.size if self._background is None else self._size_without_background(u)
        mean = spectra.mean / spectra.scale
        whole = math.hypot(spectra.size, mean)
        return Reading(np.array([mean]), whole, size, 1.0, missing, ratios, self._widths, spectra, counted)

    def swing(self, v: Vector, speed: float, lowest_frequency: float) -> tuple[np.ndarray, float]:
        spectra = self._modes.spectra(v, self._scale)
        wavenumber = float(self._modes.slope_squares(spectra).sum()) ** 0.5 / spectra.scale / (spectra.size or 1.0)
        frequency = max(speed * wavenumber, speed * np.pi / max(self._mesh.box.widths), lowest_frequency)
        return np.array([spectra.mean / spectra.scale]), spectra.size / frequency / 2

    def advice(self, tail: Tail, excess: float, order: float | None) -> str:
        missing = np.array(tail.missing)
        shares = missing / missing.max() if missing.any() and order is None else np.ones_like(missing)
        factors = np.maximum(excess * shares, 1) ** (1 / (order or self._space.size))
        counts = np.ceil(np.minimum(factors, MOST_REFINEMENT) * self._mesh.counts).astype(int).tolist()
        return (
            f"The mesh of {list(self._mesh.counts)} cells is too coarse. Use cells = {counts} or more, with faces on "
            "any flat interfaces, or a higher degree. Without cells, a smaller rtol gives a finer mesh."
        )
