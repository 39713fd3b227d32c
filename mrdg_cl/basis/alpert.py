"""Alpert's orthonormal multiwavelets (Alpert, SIAM J. Math. Anal. 24, 1993), built from their vanishing moments."""

from functools import cache

import numpy as np

from .legendre import gauss, legendre, without_noise


def parity(size: int) -> np.ndarray:
    """Return the sign that each of the first `size` Legendre polynomials takes on when [0, 1] is mirrored."""
    return (-1.0) ** np.arange(size)


@cache
def two_scale(size: int) -> np.ndarray:
    """Return the orthogonal matrix that takes the coefficients [left half; right half] to [whole cell; wavelets].

    Wavelet j is the part of Legendre polynomial size + j that the halves can represent, made orthogonal
    to all lower ones. That fixes its sign too, which stored solutions rely on.
    """
    nodes, weights = gauss(2 * size)
    moments = (legendre(2 * size, nodes / 2).T * weights) @ legendre(size, nodes)
    left = np.zeros((2 * size, size))
    # Even and odd functions are orthogonal already, and each is fixed by its left half.
    for first in (0, 1):
        q, r = np.linalg.qr(moments[first::2].T)
        left[first::2] = (q * np.sign(np.diag(r))).T
    left = without_noise(left) / np.sqrt(2)
    right = parity(2 * size)[:, None] * left * parity(size)
    return np.hstack([left, right])


def to_hierarchy(cells: np.ndarray) -> np.ndarray:
    """Convert Legendre coefficients (..., 2^level, size) on a uniform mesh to Alpert coefficients by element number."""
    size = cells.shape[-1]
    elements = np.empty_like(cells)
    while cells.shape[-2] > 1:
        count = cells.shape[-2] // 2
        transformed = cells.reshape(*cells.shape[:-2], count, 2 * size) @ two_scale(size).T
        cells = transformed[..., :size]
        elements[..., count : 2 * count, :] = transformed[..., size:]
    elements[..., :1, :] = cells
    return elements


def from_hierarchy(elements: np.ndarray) -> np.ndarray:
    """Convert Alpert coefficients (..., 2^level, size) by element number to Legendre coefficients on a uniform mesh."""
    size = elements.shape[-1]
    cells = elements[..., :1, :]
    while cells.shape[-2] < elements.shape[-2]:
        count = cells.shape[-2]
        halves = np.concatenate([cells, elements[..., count : 2 * count, :]], axis=-1) @ two_scale(size)
        cells = halves.reshape(*halves.shape[:-2], 2 * count, size)
    return cells


@cache
def hierarchy_matrix(size: int, level: int) -> np.ndarray:
    """Return the dense matrix that takes Legendre coefficients on 2^level cells to Alpert coefficients."""
    total = size << level
    return to_hierarchy(np.eye(total).reshape(total, -1, size)).reshape(total, total).T


def wavelets(size: int, half: np.ndarray, local: np.ndarray) -> np.ndarray:
    """Evaluate the wavelets of [0, 1] at the coordinate `local` within its left (0) or right (1) `half`."""
    halves = two_scale(size)[size:].reshape(size, 2, size).transpose(1, 0, 2)
    return np.sqrt(2) * np.einsum("...ij,...j->...i", halves[half], legendre(size, local))


def elements_at(size: int, level: int, cell: np.ndarray, local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers (points, level + 1) and values (points, level + 1, size) of the elements over each point.

    A point is a `cell` of the uniform mesh of `level`, counted from 0, and a `local` coordinate in [0, 1] within it.
    """
    numbers = [np.zeros_like(cell)]
    values = [legendre(size, (cell + local) / 2**level)]
    for depth in range(level):
        finer_levels = level - depth - 1  # each half of the element's support has 2^finer_levels cells
        numbers.append((1 << depth) + (cell >> (finer_levels + 1)))
        half = (cell >> finer_levels) & 1
        within_half = ((cell & ((1 << finer_levels) - 1)) + local) / 2**finer_levels
        values.append(2 ** (depth / 2) * wavelets(size, half, within_half))
    return np.stack(numbers, axis=1), np.stack(values, axis=1)


def depth_of(numbers: np.ndarray) -> np.ndarray:
    """Return how often [0, 1] was halved to give each numbered cell, or each numbered element's support."""
    _, exponents = np.frexp(np.asarray(numbers) | 1)
    return exponents - 1
