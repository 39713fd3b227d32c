"""Alpert's orthonormal multiwavelets (Alpert, SIAM J. Math. Anal. 24, 1993), from their vanishing moments."""

from functools import cache

import numpy as np

from .legendre import gauss, legendre, without_noise


def parity(size: int) -> np.ndarray:
    return (-1.0) ** np.arange(size)


@cache
def two_scale(size: int) -> np.ndarray:
    """The orthogonal matrix that takes [left half; right half] to [whole cell; wavelets].

    Wavelet j is the part of Legendre polynomial size + j that the halves can represent, made orthogonal
    to all lower ones. That fixes its sign too, which stored solutions rely on.
    """
    nodes, weights = gauss(2 * size)
    left = (legendre(2 * size, nodes / 2).T * weights) @ legendre(size, nodes)
    rows = np.zeros((2 * size, size))
    # Even and odd functions are orthogonal already, and each is fixed by its left half.
    for first in (0, 1):
        q, r = np.linalg.qr(left[first::2].T)
        rows[first::2] = (q * np.sign(np.diag(r))).T
    rows = without_noise(rows) / np.sqrt(2)
    return np.hstack([rows, parity(2 * size)[:, None] * rows * parity(size)])


def to_hierarchy(cells: np.ndarray) -> np.ndarray:
    """Legendre coefficients (..., 2^L, size) of a uniform mesh, as Alpert coefficients by element number."""
    size = cells.shape[-1]
    result = np.empty_like(cells)
    while (half := cells.shape[-2] // 2) > 0:
        both = cells.reshape(*cells.shape[:-2], half, 2 * size) @ two_scale(size).T
        cells, result[..., half : 2 * half, :] = both[..., :size], both[..., size:]
    result[..., :1, :] = cells
    return result


def from_hierarchy(elements: np.ndarray) -> np.ndarray:
    """The inverse of `to_hierarchy`."""
    cells, size = elements[..., :1, :], elements.shape[-1]
    while (count := cells.shape[-2]) < elements.shape[-2]:
        both = np.concatenate([cells, elements[..., count : 2 * count, :]], axis=-1) @ two_scale(size)
        cells = both.reshape(*both.shape[:-2], 2 * count, size)
    return cells


@cache
def hierarchy_matrix(size: int, level: int) -> np.ndarray:
    """`to_hierarchy` as a dense matrix."""
    total = size << level
    return to_hierarchy(np.eye(total).reshape(total, -1, size)).reshape(total, total).T


def wavelets(size: int, half: np.ndarray, local: np.ndarray) -> np.ndarray:
    """The wavelets of [0, 1] at the coordinate `local` of its left (0) or right (1) half."""
    halves = two_scale(size)[size:].reshape(size, 2, size).transpose(1, 0, 2)
    return np.sqrt(2) * np.einsum("...ij,...j->...i", halves[half], legendre(size, local))


def elements_at(size: int, level: int, cell: np.ndarray, local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers (points, level + 1) and values (points, level + 1, size) of the elements over each point.

    A point is a cell of the uniform mesh of `level`, counted from 0, and a coordinate in [0, 1] within it.
    """
    numbers = [np.zeros_like(cell)]
    values = [legendre(size, (cell + local) / 2**level)]
    for depth in range(level):
        below = level - depth - 1
        numbers.append((1 << depth) + (cell >> (below + 1)))
        within = ((cell & ((1 << below) - 1)) + local) / 2**below
        values.append(2 ** (depth / 2) * wavelets(size, (cell >> below) & 1, within))
    return np.stack(numbers, axis=1), np.stack(values, axis=1)


def depth_of(numbers: np.ndarray) -> np.ndarray:
    """How often [0, 1] was halved to give each cell, or each element's support."""
    return np.frexp(np.asarray(numbers) | 1)[1] - 1
