"""Bases, expressions and separation: the layers that need no device."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

import mrdg_cl as mr
from mrdg_cl.basis.alpert import from_hierarchy, to_hierarchy, two_scale, wavelets
from mrdg_cl.basis.interpolatory import POINTS, interpolatory_basis
from mrdg_cl.functions.function import as_function
from mrdg_cl.functions.separable import separate
from mrdg_cl.functions.tree import apply


@pytest.mark.parametrize("size", range(2, 7))
def test_alperts_wavelets_are_orthonormal_with_extra_vanishing_moments(size):
    x, weights = reference.gauss(12)
    values = np.concatenate([wavelets(size, np.full(12, half), x) for half in (0, 1)])
    x, weights = np.concatenate([x, x + 1]) / 2, np.tile(weights, 2) / 2
    assert np.allclose(values.T * weights @ values, np.eye(size), atol=1e-14)
    assert np.allclose(two_scale(size) @ two_scale(size).T, np.eye(2 * size), atol=1e-14)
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


X, Y = np.random.default_rng(0).random((2, 300))
LEAVES = st.sampled_from([("x", X), ("x2", Y), ("2", 2.0), ("0.5", 0.5), ("pi", np.pi)])
FORMS = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "{}*{}": np.multiply,
    "({})/(2 + ({})**2)": lambda a, b: a / (2 + b**2),
    "sin({} - {})": lambda a, b: np.sin(a - b),
    "exp(-abs({}) + cos({}))": lambda a, b: np.exp(-abs(a) + np.cos(b)),
    "max({}, {})": np.maximum,
    "where(x < 0.4 or not y <= 0.7, {}, {})": lambda a, b: np.where((X < 0.4) | (Y > 0.7), a, b),
}


def joined(parts):
    return st.builds(
        lambda form, a, b: (form.format(a[0], b[0]), FORMS[form](a[1], b[1])),
        st.sampled_from(list(FORMS)),
        parts,
        parts,
    )


@given(st.recursive(LEAVES, joined, max_leaves=6))
def test_expressions_and_their_separations_evaluate_as_numpy_does(example):
    text, expected = example
    function = as_function(text, "f", 2)
    assert np.allclose(function({0: X, 1: Y}), expected, rtol=1e-12, atol=1e-12)
    if (products := separate(function, {0: (0, 1), 1: (0, 1)})) is not None:
        assert np.allclose(
            apply("+", *(term.node() for term in products)).evaluate({0: X, 1: Y}), expected, rtol=1e-9, atol=1e-9
        )


@pytest.mark.parametrize(
    ("given", "terms"),
    [
        ("100*exp(-500*(x**2 + y**2 + z**2))", 1),
        ("sin(x + y + z)", 4),
        ("where(0.2 < x < 0.4 and y > 0.5, 3, 1)", 2),
        ("exp(1000*(x + y - 2))", 1),
        (lambda x, y, z: np.exp(-3e4 * ((x - 0.31) ** 2 + (y - 0.77) ** 2 + (z - 0.1) ** 2)), 1),
        (lambda x, y, z: x * y * z + np.cos(x), 4),
        ("where(x*x + y*y < 0.5, 1, 2)", None),
        ("sqrt(x*x + y*y + z*z)", None),
    ],
)
def test_separation_finds_few_terms_or_gives_up(given, terms):
    products = separate(as_function(given, "f", 3), dict.fromkeys(range(3), (0, 1)))
    assert products is None if terms is None else 1 <= len(products) <= terms


@pytest.mark.parametrize(
    ("text", "message", "pointed_at"),
    [
        ("2*sinn(x)", "Did you mean 'sin'", "sinn"),
        ("1 + x3", "'x3' is not known", "x3"),
        ("1 + x^2", r"\*\*", "^"),
        ("2 x", "write every product", "x"),
        ("sin(x, y)", "takes 1", "sin(x, y)"),
        ("x + 9**9**9", "finite", "9**9**9"),
        ("1,5*x", "decimals", "1,5*x"),
        ("__import__('os').system('true')", "only numbers", "__import__('os').system('true')"),
        ("x + (lambda: 1)()", "only numbers", "(lambda: 1)()"),
        ("x.real", "only numbers", "x.real"),
    ],
)
def test_a_bad_expression_is_pointed_at(text, message, pointed_at):
    with pytest.raises(mr.InputError, match=message) as caught:
        as_function(text, "u0", 2)
    _, shown, pointer = str(caught.value).split("\n")
    assert "".join(letter for letter, mark in zip(shown, pointer) if mark == "^") == pointed_at


@given(st.text("xy t+-*/()<=,.e19sin[]'\\\0é", max_size=12) | st.just("(" * 5000))
def test_any_text_is_read_or_refused(text):
    try:
        assert as_function(text, "f", 2).variables <= {0, 1}
    except mr.InputError as error:
        assert "f" in str(error)
