"""Legendre polynomials, orthonormal on [0, 1], and Gauss rules."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre as series
from numpy.typing import ArrayLike


@cache
def gauss(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights of the Gauss-Legendre rule on [0, 1]."""
    nodes, weights = series.leggauss(points)
    return (nodes + 1) / 2, weights / 2


@cache
def _derivative(size: int, order: int) -> np.ndarray:
    """Return the matrix whose column j is the derivative of orthonormal polynomial j as a NumPy Legendre series."""
    norms = np.sqrt(2 * np.arange(size) + 1.0)
    coefficients = series.legder(np.diag(norms), order, scl=2)
    matrix = np.zeros((size, size))
    matrix[: len(coefficients)] = coefficients
    return matrix


def legendre(size: int, x: ArrayLike, order: int = 0) -> np.ndarray:
    """Evaluate the first `size` Legendre polynomials, or their derivatives of `order`, along a new last axis of `x`."""
    x = np.asarray(x, dtype=float)
    values = series.legvander(2 * x.ravel() - 1, size - 1) @ _derivative(size, order)
    return values.reshape(*x.shape, size)


@cache
def to_points(size: int) -> np.ndarray:
    """Return the orthogonal matrix that takes Legendre coefficients to coefficients in the point basis.

    A coefficient in the point basis is the value at a Gauss point times the square root of that point's weight.
    """
    nodes, weights = gauss(size)
    return np.sqrt(weights)[:, None] * legendre(size, nodes)


def point_basis(size: int, x: ArrayLike, order: int = 0) -> np.ndarray:
    """Evaluate the normalised Lagrange polynomials of `size` Gauss points, or their derivatives of `order`, at `x`."""
    return legendre(size, x, order) @ to_points(size).T


def traces(size: int, orders: int, x: float) -> np.ndarray:
    """Return the (orders, size) matrix whose row a holds the a-th derivatives of the Legendre polynomials at `x`."""
    return np.array([legendre(size, x, order) for order in range(orders)]).reshape(orders, size)


def without_noise(matrix: np.ndarray) -> np.ndarray:
    """Return `matrix` with exact zeros for the entries that are zero but for round-off, so that kernels skip them."""
    return np.where(abs(matrix) < 1e-13 * abs(matrix).max(initial=0), 0.0, matrix)
