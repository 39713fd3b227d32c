"""The averaged diffusion form along one axis of a layered medium, restricted from the finest mesh to all levels."""

from functools import cached_property

import numpy as np

from ...basis.alpert import depth_of, two_scale
from ...basis.averaging import Samples, flux_ends, larger_share, penalty_shares
from ...basis.legendre import gauss, legendre
from ...forms.bilinear import ABOVE, BELOW, Diffusion
from ...space.box import Box
from ...space.summary import summary_of
from .line import Line

LEAST_PIECES = 1 << 12  # of the axis, for a medium that is steep between its jumps


class FluxLine(Line):
    """Its trace of order 1 is the flux, which depends on the medium in the finest cell beside the face."""

    def __init__(self, atom: Diffusion, scale: float, size: int, box: Box, axis: int, level: int) -> None:
        super().__init__({}, size, box, axis, level)
        self.has_faces, self.is_on_sides, self.uniform = True, False, False
        self._ends_kinds, self._points, self._width = atom.ends, atom.points(size - 1), box.widths[axis] / 2**level
        self._slopes = legendre(size, gauss(self._points)[0], 1) * self._width**-1.5
        self._weights = np.full((1 << level, self._points), scale)
        if atom.coefficient is not None:
            breaks = summary_of(atom.coefficient, box).breaks(1 / LEAST_PIECES)
            cuts = np.zeros(0) if breaks is None else breaks[axis]
            samples = Samples(1 << level, np.union1d(cuts, np.linspace(0, 1, LEAST_PIECES + 1)), size)
            compliance = 1 / atom.coefficient({axis: box.coordinate(axis, samples.x)})
            self._weights /= samples.averages(compliance, self._points)

    def _finest_volumes(self) -> np.ndarray:
        weights = self._weights * gauss(self._points)[1] * self._width
        return np.einsum("pi,cp,pj->cij", self._slopes, weights, self._slopes)

    @cached_property
    def fluxes(self) -> np.ndarray:
        """(cell number, end, size): from a cell's Legendre coefficients to the flux at its ends."""
        halves = np.split(two_scale(self.size)[: self.size], 2, axis=1)
        levels = [(flux_ends(self._points) * self._weights[:, None]) @ self._slopes]
        for _ in range(self.level):
            levels.append(np.stack([levels[-1][end::2, end] @ halves[end].T for end in (0, 1)], axis=1))
        return np.concatenate(levels[-1:] + levels[::-1])

    def _ends(self, end: int, cells: np.ndarray) -> np.ndarray:
        return np.stack([self._trace(end, depth_of(cells))[:, 0], self.fluxes[cells, end]], axis=1)

    @cached_property
    def _face_matrices(self) -> np.ndarray:
        shares = larger_share(self._weights @ penalty_shares(self._points).T) / self._width
        penalties = np.r_[shares[-1], shares] + np.r_[shares, shares[0]]
        jumps, means = np.zeros((2, len(penalties), 2, 2))
        jumps[:, BELOW, 0], jumps[:, ABOVE, 0], means[:, :, 1] = 1, -1, 0.5
        for face, outside, kind in zip((0, -1), (BELOW, ABOVE), self._ends_kinds):
            if kind != "periodic":
                jumps[face, outside] = means[face, outside] = 0
                jumps[face] *= kind == "dirichlet"
                means[face], penalties[face] = 2 * means[face], 4 * shares[face]
        consistent = np.einsum("fai,fbj->faibj", jumps, means)
        return np.einsum("f,fai,fbj->faibj", penalties, jumps, jumps) - consistent - consistent.transpose(0, 3, 4, 1, 2)
