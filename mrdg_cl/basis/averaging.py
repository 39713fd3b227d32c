"""Samples of a rough coefficient in the cells of a 1D mesh, and their averages at each cell's Gauss points."""

from collections.abc import Callable

import numpy as np

from .legendre import gauss, legendre, point_basis

# An average may fall to this share of the least sample. Lower is more accurate at jumps, but shortens the step.
UNDERSHOOT_LIMIT = 0.7
# The penalty is this multiple of the least stable one, at which the form has spurious modes of low energy.
MARGIN = 1.5


def flux_ends(points: int) -> np.ndarray:
    """Return the (2, points) matrix that extrapolates values at the Gauss points of [0, 1] to its two ends."""
    _, weights = gauss(points)
    return point_basis(points, [0.0, 1.0]) * np.sqrt(weights)


def penalty_shares(points: int) -> np.ndarray:
    """Return the (2, points) matrix that takes a cell's flux weights to the penalty that it needs at each end."""
    _, weights = gauss(points)
    ends = flux_ends(points)
    return MARGIN * (ends**2 + abs(ends[0] * ends[1])) / weights / 4


def smooth_maximum(shares: np.ndarray) -> np.ndarray:
    """Return a smooth maximum of the penalties at a cell's two ends, which lie along the last axis of `shares`.

    The result is at least 0.91 of the true maximum, and has no kink where the two are equal.
    """
    largest = shares.max(axis=-1)
    return largest * np.mean((shares / largest[..., None]) ** 8, axis=-1) ** (1 / 8)


def _gauss_table(most_points: int) -> np.ndarray:
    """Return the Gauss rules of 1 to `most_points` points as [points - 1, nodes or weights, index], zero-padded."""
    return np.array(
        [np.pad(gauss(points), [(0, 0), (0, most_points - points)]) for points in range(1, most_points + 1)]
    )


class Samples:
    """Gauss points on the pieces into which some cuts divide the cells of a uniform mesh of [0, 1].

    Attributes:
        x: The position of each sample, in increasing order.
        cell: The cell that holds each sample.
        starts: The index of each cell's first sample, followed by the number of samples.
        bounds: The ends of the consecutive stretches of [0, 1] that the samples stand for.
    """

    def __init__(self, cells: int, cuts: np.ndarray, size: int) -> None:
        """Place enough samples for polynomials of `size` coefficients: size + 2 in a whole cell, 2 or 1 in a sliver."""
        # Edges are counted in cells. A cut that all but meets a face is dropped.
        edges = cuts[(cuts > 0) & (cuts < 1)] * cells
        edges = np.union1d(np.arange(cells + 1.0), edges[abs(edges - np.rint(edges)) > 1e-9])
        cell_of_piece = edges[:-1].astype(np.int64)
        pieces_in_cell = np.bincount(cell_of_piece)[cell_of_piece]
        counts = np.clip(np.ceil(2 * size / pieces_in_cell).astype(np.int64), 2, size + 2)
        counts[pieces_in_cell > 16 * size] = 1

        piece = np.repeat(np.arange(len(counts)), counts)
        index_in_piece = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
        nodes, weights = _gauss_table(counts.max())[counts[piece] - 1, :, index_in_piece].T
        widths = np.diff(edges)[piece]
        self._local = (edges[:-1] - cell_of_piece)[piece] + widths * nodes
        self._weights = widths * weights
        self.cell = cell_of_piece[piece]
        self.x = (self.cell + self._local) / cells
        self.starts = np.searchsorted(self.cell, np.arange(cells + 1))
        self.bounds = np.r_[0, np.cumsum(self._weights)] / cells

    def matrices(self, points: int) -> np.ndarray:
        """Return each sample's weight in two kinds of average at its cell's Gauss points, as (samples, 2, points).

        The first kind is the L2 projection on the polynomials through the points. The second is the mean over a share
        of the cell as large as the point's weight, which is only of first order but cannot undershoot. Both keep the
        cell's mean.
        """
        nodes, weights = gauss(points)
        basis = legendre(points, self._local)
        weighted = basis * self._weights[:, None]
        gram = np.add.reduceat(weighted[:, :, None] * basis[:, None], self.starts[:-1])
        moments_to_values = legendre(points, nodes) @ np.linalg.inv(gram)
        projection = np.einsum("sij,sj->si", moments_to_values[self.cell], weighted)

        sample_ends = np.cumsum(self._weights) - self.cell
        sample_starts = sample_ends - self._weights
        point_bounds = np.concatenate([[0], np.cumsum(weights)])
        overlap_ends = np.minimum(sample_ends[:, None], point_bounds[1:])
        overlap_starts = np.maximum(sample_starts[:, None], point_bounds[:-1])
        means = np.maximum(overlap_ends - overlap_starts, 0) / weights
        return np.stack([projection, means], axis=1)

    def averages(self, values: np.ndarray, points: int) -> np.ndarray:
        """Return the averages (cells, points) of the positive samples `values`, as the cells' kernel computes them."""
        all_cells = slice(0, len(self.starts) - 1)
        averages, _ = self.averages_with_adjoint(values[:, None], points, all_cells)
        return averages[..., 0]

    def averages_with_adjoint(
        self, values: np.ndarray, points: int, cells: slice
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return the averages (cells, points, lines) of `values` (samples, lines) in `cells`, and their adjoint.

        An average is the projection, blended with the means just enough to stay above UNDERSHOOT_LIMIT times
        the cell's least sample. The adjoint takes a gradient with respect to the averages to one with respect to
        `values`.
        """
        starts = self.starts[cells.start : cells.stop + 1]
        # Every cell is padded to the length of the fullest, by repeating its last sample with no weight.
        indices = starts[:-1, None] + np.arange(np.diff(starts).max())
        is_sample = indices < starts[1:, None]
        indices = np.minimum(indices, starts[1:, None] - 1)
        matrices = self.matrices(points)[indices] * is_sample[..., None, None]
        to_projection = matrices[:, :, 0]
        to_means = matrices[:, :, 1]
        samples = values[indices - starts[0]]

        projection = to_projection.mT @ samples
        means = to_means.mT @ samples
        least = samples.min(axis=1, keepdims=True)
        gaps = means - np.minimum(projection, UNDERSHOOT_LIMIT * least)
        allowed_blends = (means - UNDERSHOOT_LIMIT * least) / gaps
        blend = allowed_blends.min(axis=1, keepdims=True)  # 1 is the projection alone, and 0 the means alone

        def adjoint(gradient: np.ndarray) -> np.ndarray:
            if (blend == 1).all():
                return (to_projection @ gradient)[is_sample]
            # The blend depends on the samples too, through the point that limits it and through the least sample.
            is_limiting = (np.arange(points)[:, None] == allowed_blends.argmin(axis=1, keepdims=True)) & (blend < 1)
            through_blend = is_limiting * (gradient * (projection - means)).sum(axis=1, keepdims=True) / gaps
            total = gradient + through_blend
            result = to_projection @ (blend * total) + to_means @ ((1 - blend) * total)
            is_least = (samples == least) & is_sample[..., None]
            result -= (
                UNDERSHOOT_LIMIT
                * through_blend.sum(axis=1, keepdims=True)
                * is_least
                / is_least.sum(axis=1, keepdims=True)
            )
            return result[is_sample]

        return means + blend * (projection - means), adjoint
