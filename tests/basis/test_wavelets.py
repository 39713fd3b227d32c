"""Alpert's and the interpolatory multiwavelets."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

from mrdg_cl.basis.alpert import from_hierarchy, to_hierarchy, two_scale, wavelets
from mrdg_cl.basis.interpolatory import POINTS, interpolatory_basis


@pytest.mark.parametrize("size", range(2, 7))
def test_alperts_wavelets_are_orthonormal_with_extra_vanishing_moments(size):
    x, weights = reference.gauss(12)
    values = np.concatenate([wavelets(size, np.full(12, half), x) for half in (0, 1)])
    x, weights = np.concatenate([x, x + 1]) / 2, np.tile(weights, 2) / 2
    assert np.allclose(values.T * weights @ values, np.eye(size), rtol=0, atol=1e-14)
    assert np.allclose(two_scale(size) @ two_scale(size).T, np.eye(2 * size), rtol=0, atol=1e-14)
    for j in range(size):
        assert np.allclose((values[:, j] * weights) @ x[:, None] ** np.arange(size + j), 0, atol=1e-14)


def test_the_linear_wavelets_are_those_that_alpert_published():
    """Alpert (1993), table 1: sqrt(3/2) (2x - 1) and sqrt(1/2) (3x - 2) on (0, 1), normalised on (-1, 1)."""
    x = np.linspace(0, 1, 5)
    assert np.allclose(wavelets(2, np.ones(5, int), x), np.column_stack([3**0.5 * (2 * x - 1), 3 * x - 2]))


@given(st.integers(2, 6), st.integers(0, 5), st.integers(0, 99))
def test_the_wavelet_transform_is_orthogonal(size, level, seed):
    cells = np.random.default_rng(seed).standard_normal((2**level, size))
    assert np.allclose(to_hierarchy(cells).ravel(), reference.wavelet_transform(size, level) @ cells.ravel())
    assert np.allclose(from_hierarchy(to_hierarchy(cells)), cells)


@pytest.mark.parametrize("kind", POINTS)
@pytest.mark.parametrize("degree", range(1, 6))
def test_interpolation_points_are_nested_and_predict_polynomials(kind, degree):
    basis = interpolatory_basis(degree, kind)
    assert np.array_equal(basis.old.sum(axis=0) + basis.new.sum(axis=0), np.ones(2 * degree + 2))
    assert np.allclose(basis.prediction @ basis.points**degree, basis.new_points**degree)


def test_new_points_are_those_of_the_papers_appendix():
    assert np.allclose(np.sort(interpolatory_basis(4, "inner").new_points), [1 / 12, 7 / 48, 31 / 48, 19 / 24, 5 / 6])
    assert np.allclose(interpolatory_basis(4).new_points, [1 / 8, 3 / 8, 1 / 2, 5 / 8, 7 / 8])
    assert interpolatory_basis(4).new_sides.tolist() == [-1, -1, 1, -1, -1]
