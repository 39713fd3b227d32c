"""Reading expressions, and separating functions into products."""

import re
from contextlib import suppress

import numpy as np
import pytest
from helpers import mutations
from hypothesis import given, settings
from hypothesis import strategies as st

import mrdg_cl as mr
from mrdg_cl.functions.analysis.separable import separate
from mrdg_cl.functions.function import as_function
from mrdg_cl.functions.tree import apply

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
        assert re.match(r"Cannot read f:|f ", str(error))


@settings(max_examples=500)
@given(mutations("3.5*sin(2*pi*x)**2 - exp(-(y - 0.25)/4) + abs(x*y)/(1 + x)"))
def test_a_damaged_expression_means_what_it_does_in_python_or_is_refused(text):
    with suppress(mr.InputError), np.errstate(all="ignore"):
        found = as_function(text, "f", 2)({0: 0.3, 1: 0.6})
        names = {"x": np.float64(0.3), "y": np.float64(0.6), "pi": np.pi, "e": np.e, "sin": np.sin, "exp": np.exp}
        assert found == pytest.approx(float(eval(" ".join(text.split()), names)), rel=1e-9)
