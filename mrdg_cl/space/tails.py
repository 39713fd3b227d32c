"""What a field lacks, judged by how its coefficients fall off towards the finest active elements."""

import numpy as np

from ..basis.alpert import depth_of
from ..grid import keys
from .core import SpaceCore

SLOWEST = 0.7  # ratio from one level to the next, which is that at a jump
# Short of its asymptote the ratio is still falling, so the next one is taken as this power of the last.
STEEPENING = 1.5


def _ratios(squares: np.ndarray, before: np.ndarray) -> np.ndarray:
    return np.sqrt(np.divide(squares, before, out=np.ones_like(squares), where=before > 0))


def missing_parts(
    space: SpaceCore, blocks: np.ndarray, counts: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The norms [axis, level] of the children that the elements of each level lack, and the ratios they fall by.

    `blocks` has a row of coefficients for each element, and `counts` says which of those may count.
    """
    numbers, fastest, depth = space.grid.numbers, 2.0**-space.size, max(space.levels) + 1
    squares = np.einsum("ij,ij->i", blocks, blocks, dtype=float) * counts
    missing, ratios = np.zeros((2, space.dimension, depth))
    for axis, parents in enumerate(space.grid.parents() if squares.any() else ()):
        levels = keys.level_of(numbers[:, axis])
        if not space.levels[axis]:
            # There is no level to compare with, but the highest degree stands for one.
            highest = np.take(blocks.reshape(-1, *space.shape), -1, axis + 1).astype(float)
            missing[axis, 0], ratios[axis, 0] = np.linalg.norm(highest) / (2 * space.size), fastest
            continue
        parents = np.where(levels > 0, parents, np.arange(len(levels)))
        children = np.bincount(parents[levels > 0], minlength=len(levels))
        bare = 1 - children / np.minimum(levels + 1, 2)
        own, inherited, closed = (
            np.bincount(levels, weights, depth + 1)
            for weights in (
                bare * squares,
                bare * counts * squares[parents] / np.clip(levels, 1, 2),
                (1 - bare) * squares,
            )
        )
        onward = np.clip(_ratios(own, inherited)[:-1] ** STEEPENING, fastest, SLOWEST)
        # Elements of the same level that do have children show the ratio itself.
        seen = _ratios((own + closed)[1:], closed[:-1])
        ratios[axis] = np.minimum(onward, seen)
        missing[axis] = np.sqrt(own[:-1] / (1 - ratios[axis] ** 2)) * ratios[axis]
    return missing, ratios


def wavenumbers(space: SpaceCore) -> np.ndarray:
    """(elements, block): about that of the waves which each coefficient stands for."""
    squares = np.zeros((space.grid.count, *space.shape))
    for axis, numbers in enumerate(space.grid.numbers.T[:, :, None]):
        along = np.where(numbers > 0, 0.7 * space.size * 2.0 ** depth_of(numbers), np.arange(space.size))
        others = [other + 1 for other in range(space.dimension) if other != axis]
        squares += np.expand_dims(along / space.box.widths[axis], others) ** 2
    return np.pi * np.maximum(np.sqrt(squares), 0.5 / max(space.box.widths)).reshape(space.grid.count, -1)
