"""What a field lacks, judged by how its coefficients fall off towards the finest active elements."""

import numpy as np

from ..basis.alpert import depth_of
from ..grid import keys
from .core import SpaceCore

# A *decay* is the ratio of the norm of the coefficients of one level to that of the level before.
SLOWEST_DECAY = 0.7  # that of a function with a jump
# Short of its asymptote the decay still quickens, so the next one is taken as this power of the last.
STEEPENING = 1.5


def _decays(squares: np.ndarray, coarser_squares: np.ndarray) -> np.ndarray:
    """Return the ratios of norms from their `squares`, with 1 where the coarser norm is zero."""
    return np.sqrt(np.divide(squares, coarser_squares, out=np.ones_like(squares), where=coarser_squares > 0))


def missing_parts(
    space: SpaceCore, blocks: np.ndarray, counts: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the norm of the descendants that the active elements lack, and the ratio by which their levels decay.

    Both results are indexed by [axis, level]. `blocks` has a row of coefficients for each element, and `counts` weighs
    each element's squared norm, so that a 0 leaves the element out.
    """
    level_count = max(space.levels) + 1
    missing = np.zeros((space.dimension, level_count))
    decays = np.zeros((space.dimension, level_count))
    squares = np.einsum("ij,ij->i", blocks, blocks, dtype=float) * counts
    if not squares.any():
        return missing, decays
    fastest_decay = 2.0**-space.size  # that of a smooth function
    for axis, parents in enumerate(space.grid.parents()):
        if space.levels[axis] == 0:
            # There is no level to compare with, but the highest degree stands for one.
            highest_degree = np.take(blocks.reshape(-1, *space.shape), -1, axis + 1).astype(float)
            missing[axis, 0] = np.linalg.norm(highest_degree) / (2 * space.size)
            decays[axis, 0] = fastest_decay
            continue
        levels = keys.level_of(space.grid.numbers[:, axis])
        parents = np.where(levels > 0, parents, np.arange(len(levels)))
        # An element of level 0 can have one child along an axis, and every other element two.
        children = np.bincount(parents[levels > 0], minlength=len(levels))
        leaf_share = 1 - children / np.minimum(levels + 1, 2)

        # These are sums of squares by level. A parent's square is divided among the children that it can have.
        of_leaves = np.bincount(levels, leaf_share * squares, level_count + 1)
        inherited = leaf_share * counts * squares[parents] / np.clip(levels, 1, 2)
        of_leaves_parents = np.bincount(levels, inherited, level_count + 1)
        of_refined = np.bincount(levels, (1 - leaf_share) * squares, level_count + 1)

        extrapolated = np.clip(_decays(of_leaves, of_leaves_parents)[:-1] ** STEEPENING, fastest_decay, SLOWEST_DECAY)
        # Elements of the same level that do have children show the decay itself.
        observed = _decays((of_leaves + of_refined)[1:], of_refined[:-1])
        decays[axis] = np.minimum(extrapolated, observed)
        # The squares of the missing levels form a geometric series.
        missing[axis] = np.sqrt(of_leaves[:-1] / (1 - decays[axis] ** 2)) * decays[axis]
    return missing, decays


def wavenumbers(space: SpaceCore) -> np.ndarray:
    """Return, as (elements, block), the approximate wavenumber of the waves that each coefficient stands for."""
    squares = np.zeros((space.grid.count, *space.shape))
    for axis in range(space.dimension):
        numbers = space.grid.numbers[:, axis, None]
        # A polynomial of degree i has about i half waves in the box, and a wavelet 0.7 * size in its support.
        half_waves = np.where(numbers > 0, 0.7 * space.size * 2.0 ** depth_of(numbers), np.arange(space.size))
        other_axes = [other + 1 for other in range(space.dimension) if other != axis]
        squares += np.expand_dims(half_waves / space.box.widths[axis], other_axes) ** 2
    lowest = 0.5 / max(space.box.widths)
    return np.pi * np.maximum(np.sqrt(squares), lowest).reshape(space.grid.count, -1)
