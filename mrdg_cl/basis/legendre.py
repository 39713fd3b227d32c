"""Legendre polynomials, orthonormal on [0, 1], and Gauss rules."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre as series
from numpy.typing import ArrayLike


@cache
def gauss(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = series.leggauss(points)
    return (nodes + 1) / 2, weights / 2


@cache
def _derivative(size: int, order: int) -> np.ndarray:
    matrix = np.zeros((size, size))
    coefficients = series.legder(np.diag(np.sqrt(2 * np.arange(size) + 1.0)), order, scl=2)
    matrix[: len(coefficients)] = coefficients
    return matrix


def legendre(size: int, x: ArrayLike, order: int = 0) -> np.ndarray:
    """Derivatives of the first `size` polynomials at x, along a new last axis."""
    x = np.asarray(x, dtype=float)
    return (series.legvander(2 * x.ravel() - 1, size - 1) @ _derivative(size, order)).reshape(*x.shape, size)


@cache
def to_points(size: int) -> np.ndarray:
    """Orthogonal: from Legendre coefficients to values at the Gauss points, times the roots of their weights."""
    nodes, weights = gauss(size)
    return np.sqrt(weights)[:, None] * legendre(size, nodes)


def point_basis(size: int, x: ArrayLike, order: int = 0) -> np.ndarray:
    """Derivatives at x of the polynomials that `to_points` gives the coefficients of."""
    return legendre(size, x, order) @ to_points(size).T


def traces(size: int, orders: int, x: float) -> np.ndarray:
    """Row a holds the a-th derivatives at x."""
    return np.array([legendre(size, x, order) for order in range(orders)]).reshape(orders, size)


def without_noise(matrix: np.ndarray) -> np.ndarray:
    """Make exact zeros of entries that are zero but for round-off, so that kernels skip them."""
    return np.where(abs(matrix) < 1e-13 * abs(matrix).max(initial=0), 0.0, matrix)
