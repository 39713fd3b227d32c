"""Samples in the cells of a 1D mesh, and the matrices that average them on to Gauss points."""

from collections.abc import Callable

import numpy as np

from .legendre import gauss, legendre, point_basis

# A projection may fall to this share of the least sample. Lower is more accurate at jumps, but shortens the step.
LOWEST = 0.7
MARGIN = 1.5  # on the least penalty; at the least itself the form has spurious modes of low energy


def flux_ends(points: int) -> np.ndarray:
    """From the values at `points` Gauss points to those at 0 and 1."""
    return point_basis(points, [0.0, 1.0]) * np.sqrt(gauss(points)[1])


def penalty_shares(points: int) -> np.ndarray:
    """Row e, times the flux's weights, is the penalty that the cell needs at its end e (see wave/penalty.py)."""
    ends = flux_ends(points)
    return MARGIN * (ends**2 + abs(ends[0] * ends[1])) / gauss(points)[1] / 4


def larger_share(shares: np.ndarray) -> np.ndarray:
    """Of a cell's two ends, along the last axis. It is at least 0.91 of the larger, and unlike that has no kink."""
    largest = shares.max(axis=-1)
    return largest * np.mean((shares / largest[..., None]) ** 8, axis=-1) ** (1 / 8)


class Samples:
    """Gauss points on the pieces into which `cuts` divide the cells of a uniform mesh of [0, 1]."""

    def __init__(self, cells: int, cuts: np.ndarray, size: int) -> None:
        """Enough for polynomials of `size` coefficients: a whole cell gets size + 2, and a small piece 2 or 1."""
        edges = cuts[(cuts > 0) & (cuts < 1)] * cells
        edges = np.union1d(np.arange(cells + 1.0), edges[abs(edges - np.rint(edges)) > 1e-9])
        owners = edges[:-1].astype(np.int64)
        pieces = np.bincount(owners)[owners]
        counts = np.where(pieces > 16 * size, 1, np.clip(-(-2 * size // pieces), 2, size + 2))
        piece = np.repeat(np.arange(len(counts)), counts)
        index = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
        rules = np.array([np.pad(gauss(n), [(0, 0), (0, counts.max() - n)]) for n in range(1, counts.max() + 1)])
        nodes, weights = rules[counts[piece] - 1, :, index].T
        self.cell, widths = owners[piece], np.diff(edges)[piece]
        self._local, self._weights = (edges[:-1] - owners)[piece] + widths * nodes, widths * weights
        self.x = (self.cell + self._local) / cells
        self.starts = np.searchsorted(self.cell, np.arange(cells + 1))
        # Of the stretches that the samples stand for.
        self.bounds = np.r_[0, np.cumsum(self._weights)] / cells

    def matrices(self, points: int) -> np.ndarray:
        """(samples, 2, points): each sample's part in the values at the cell's Gauss points. Both keep the mean.

        The first is the projection on the polynomials through them. The second is the mean over a share of the
        cell as large as the point's weight, which is only of first order but cannot undershoot.
        """
        nodes, weights = gauss(points)
        basis = legendre(points, self._local)
        weighted = basis * self._weights[:, None]
        gram = np.add.reduceat(weighted[:, :, None] * basis[:, None], self.starts[:-1])
        projection = np.einsum("sij,sj->si", (legendre(points, nodes) @ np.linalg.inv(gram))[self.cell], weighted)
        total = np.cumsum(self._weights) - self.cell
        bounds = np.concatenate([[0], np.cumsum(weights)])
        overlap = np.minimum(total[:, None], bounds[1:]) - np.maximum((total - self._weights)[:, None], bounds[:-1])
        return np.stack([projection, np.maximum(overlap, 0) / weights], axis=1)

    def averages(self, values: np.ndarray, points: int) -> np.ndarray:
        """(cells, points) from positive samples, as kernels/cells/average.mako finds them on the device."""
        return self.averages_with_pull(values[:, None], points, slice(0, len(self.starts) - 1))[0][..., 0]

    def averages_with_pull(
        self, values: np.ndarray, points: int, cells: slice
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """(cells, points, lines) from these cells' (samples, lines), and the transpose of its derivative."""
        starts = self.starts[cells.start : cells.stop + 1]
        # All cells get as many samples as the fullest has, and repeat their last one with no weight.
        places = starts[:-1, None] + np.arange(np.diff(starts).max())
        is_own, places = places < starts[1:, None], np.minimum(places, starts[1:, None] - 1)
        both, given = self.matrices(points)[places] * is_own[..., None, None], values[places - starts[0]]
        projection, safe = both[:, :, 0].mT @ given, both[:, :, 1].mT @ given
        least = given.min(axis=1, keepdims=True)
        gaps = safe - np.minimum(projection, LOWEST * least)
        shares = (safe - LOWEST * least) / gaps
        share = shares.min(axis=1, keepdims=True)

        def pull(slopes: np.ndarray) -> np.ndarray:
            if (share == 1).all():
                return (both[:, :, 0] @ slopes)[is_own]
            is_binding = (np.arange(points)[:, None] == shares.argmin(axis=1, keepdims=True)) & (share < 1)
            by_share = is_binding * (slopes * (projection - safe)).sum(axis=1, keepdims=True) / gaps
            found = both[:, :, 0] @ (share * (slopes + by_share)) + both[:, :, 1] @ ((1 - share) * (slopes + by_share))
            is_least = (given == least) & is_own[..., None]
            found -= LOWEST * by_share.sum(axis=1, keepdims=True) * is_least / is_least.sum(axis=1, keepdims=True)
            return found[is_own]

        return safe + share * (projection - safe), pull
