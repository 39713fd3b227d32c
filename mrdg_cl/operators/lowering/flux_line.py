"""The averaged diffusion form along one axis of a layered medium, restricted from the finest mesh to all levels."""

from functools import cached_property

import numpy as np

from ...basis.alpert import depth_of, two_scale
from ...basis.averaging import Samples, flux_ends, penalty_shares, smooth_maximum
from ...basis.legendre import gauss, legendre
from ...forms.bilinear import ABOVE, BELOW, Diffusion
from ...functions.function import Function
from ...space.box import Box
from ...space.summary import summary_of
from .line import LOWER_END, UPPER_END, Line

LEAST_PIECES = 1 << 12  # the axis is sampled on at least this many pieces, for a medium that is steep between jumps
VALUE = 0  # the indices of the two traces at a face
FLUX = 1


class FluxLine(Line):
    """The matrices of `scale` times a `Diffusion` form, whose faces act on the flux in place of the slope.

    The flux at a cell's end depends on the medium in the finest cell beside that face.
    """

    def __init__(self, atom: Diffusion, scale: float, size: int, box: Box, axis: int, level: int) -> None:
        super().__init__({}, size, box, axis, level)
        self.has_faces = True
        self.is_on_sides = False
        self.is_uniform = False
        self._boundary_kinds = atom.ends
        self._point_count = atom.points(size - 1)
        nodes, _ = gauss(self._point_count)
        self._slopes = legendre(size, nodes, 1) * self._cell_width**-1.5  # (point, size)
        self._stiffness = np.full((self._cell_count, self._point_count), scale)  # the flux for a slope of 1
        if atom.coefficient is not None:
            self._stiffness /= self._average_compliance(atom.coefficient)

    def _average_compliance(self, coefficient: Function) -> np.ndarray:
        """Return the averages (cell, point) of 1 / coefficient for the flux points of each finest cell."""
        breaks = summary_of(coefficient, self.box).breaks(1 / LEAST_PIECES)
        cuts = np.linspace(0, 1, LEAST_PIECES + 1)
        if breaks is not None:
            cuts = np.union1d(breaks[self.axis], cuts)
        samples = Samples(self._cell_count, cuts, self.size)
        compliance = 1 / coefficient({self.axis: self.box.coordinate(self.axis, samples.x)})
        return samples.averages(compliance, self._point_count)

    @property
    def trace_scales(self) -> np.ndarray:
        # Fluxes come from tables that already hold the box's width.
        return self.box.widths[self.axis] ** np.array([-0.5, 0])

    def end_fluxes(self, cells: np.ndarray) -> np.ndarray:
        return self._flux_matrices[cells]

    @cached_property
    def _flux_matrices(self) -> np.ndarray:
        """The matrices (cell number, end, size) that give the flux at both ends of the cells of every level."""
        left, right = np.split(two_scale(self.size)[: self.size], 2, axis=1)
        by_depth = [(flux_ends(self._point_count) * self._stiffness[:, None]) @ self._slopes]
        for _ in range(self.level):
            finer = by_depth[0]
            lower = finer[::2, LOWER_END] @ left.T
            upper = finer[1::2, UPPER_END] @ right.T
            by_depth.insert(0, np.stack([lower, upper], axis=1))
        return np.concatenate([by_depth[0], *by_depth])  # no cell has the number 0, so cell 1 fills that place too

    def _end_traces(self, end: int, cells: np.ndarray) -> np.ndarray:
        values = self._derivatives_at(end, depth_of(cells))[:, VALUE]
        return np.stack([values, self._flux_matrices[cells, end]], axis=1)

    def _finest_volumes(self) -> np.ndarray:
        _, gauss_weights = gauss(self._point_count)
        weights = self._stiffness * gauss_weights * self._cell_width
        return np.einsum("pi,cp,pj->cij", self._slopes, weights, self._slopes)

    @cached_property
    def _face_matrices(self) -> np.ndarray:
        """The terms penalty [u][v] - {flux of u}[v] - {flux of v}[u] on each face of the finest mesh."""
        # A face's penalty is the sum of the shares of the two cells beside it.
        shares = smooth_maximum(self._stiffness @ penalty_shares(self._point_count).T) / self._cell_width
        penalties = np.r_[shares[-1], shares] + np.r_[shares, shares[0]]
        jumps = np.zeros((len(penalties), 2, 2))  # (face, side, trace)
        jumps[:, BELOW, VALUE] = 1
        jumps[:, ABOVE, VALUE] = -1
        means = np.zeros_like(jumps)
        means[:, :, FLUX] = 0.5
        for face, outside, kind in zip((0, -1), (BELOW, ABOVE), self._boundary_kinds):
            if kind == "periodic":
                continue
            jumps[face, outside] = 0
            means[face, outside] = 0
            means[face] *= 2
            penalties[face] = 4 * shares[face]
            if kind != "dirichlet":
                jumps[face] = 0
        penalty = np.einsum("f,fai,fbj->faibj", penalties, jumps, jumps)
        consistency = np.einsum("fai,fbj->faibj", jumps, means)
        return penalty - consistency - consistency.transpose(0, 3, 4, 1, 2)
