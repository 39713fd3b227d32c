"""Which parameter of a user's function is which variable."""

import math
from functools import partial

import numpy as np
import pytest

import mrdg_cl as mr
from mrdg_cl import operators as ops
from mrdg_cl.functions.function import as_function, sample_points
from mrdg_cl.functions.tree import SOLUTION, TIME

POINTS = sample_points(dict.fromkeys([0, 1, TIME, SOLUTION], (0.1, 1)), 50)
X, Y, T, U = POINTS.values()


def scaled(x, y, a, t):
    return a * x + y * t


def in_place(x, y):
    x += 1
    return x * y


class Source:
    def __call__(self, x, y, u):
        return x * u


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (lambda x, y, u: -u, -U),
        (lambda x, y, u, t: u - 2 * t, U - 2 * T),
        (lambda t, x, y: t + x / y, T + X / Y),
        (lambda a, b, c, d: a + 2 * b + 3 * c + 4 * d, X + 2 * Y + 3 * T + 4 * U),
        (lambda x, y, s, u: s / u, T / U),
        (lambda x, y, time=0.0: time + 0 * x, T),
        (lambda x, y, k=3, t=0.0: k * t, 3 * T),
        (lambda x, y, *, t=0.0, u=0.0, k=2: k * t - u, 2 * T - U),
        (lambda *x, t: x[1] * t, Y * T),
        (lambda u, v: u / v, X / Y),
        (lambda s, t: s / t, X / Y),
        (lambda x, t: x[0] + x[1] * t, X + Y * T),
        (lambda x: np.linalg.norm(x, axis=0), np.hypot(X, Y)),
        (lambda x: x[0] + x[2], X),
        (lambda p: np.full(p.shape[1], 2.0), 2),
        (lambda x, y: 2, 2),
        (partial(scaled, a=2), 2 * X + Y * T),
        (partial(scaled, a=2, t=5), 2 * X + 5 * Y),
        (partial(lambda a, x, y, u: a * u, 3), 3 * U),
        (np.vectorize(lambda x, y, time=0: math.sin(time) * x), np.sin(T) * X),
        (np.vectorize(partial(scaled, a=2)), 2 * X + Y * T),
        (partial(np.vectorize(scaled), a=2), 2 * X + Y * T),
        (np.vectorize(lambda x, y: 0 if x == X[0] else y), np.where(X[0] == X, 0, Y)),
        (np.hypot, np.hypot(X, Y)),
        (in_place, (X + 1) * Y),
        (Source(), X * U),
    ],
)
def test_parameters_are_bound_by_name_and_then_by_position(given, expected):
    assert np.allclose(as_function(given, "source", 2, (TIME, SOLUTION))(POINTS), expected, rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    "given",
    [
        lambda x, y: np.linalg.norm([x - 0.5, y - 0.5]),
        lambda x, y: x / x.max(),
        lambda x, y: y - y.mean(),
        lambda x, y: np.cumsum(x),
        lambda x, y: np.sort(x),
        lambda x, y, t: x * t[0],
        lambda x, y: np.random.default_rng().random(x.shape),
        lambda x, y: math.sin(x),
        lambda x, t: np.sin(x) * t,
        lambda y, t: y * t,
        lambda x, y, u: u,
        lambda x, y, t, more: x,
        lambda x, y, *, scale: x,
        lambda: 1,
    ],
)
def test_anything_else_is_refused_with_the_accepted_signatures(given):
    with pytest.raises(mr.InputError, match=r"f\(x1, x2\), or as f\(x\) with x of the shape \(2, n\).*also take t"):
        as_function(given, "u0", 2, (TIME,))(POINTS)


@pytest.mark.parametrize("given", [np.cos, lambda x: np.cos(x[0]), lambda t: np.cos(t), lambda x, t: np.cos(x[0] + t)])
def test_one_dimension_takes_both_conventions(given):
    assert mr.Space.full([(0, 1)], 3).project(given).l2_error("cos(x)") < 1e-6


def test_a_medium_may_not_depend_on_time():
    with pytest.raises(mr.InputError, match=r"c2 takes 2 argument\(s\), \(x, t\)"):
        mr.WaveProblem([(0, 1)] * 2, c2=lambda x, t: 1 + t)


def test_a_coefficient_of_one_argument_is_along_the_axis_unless_it_indexes_it():
    space = mr.Space.sparse([(0, 1)] * 2, 2)
    one = space.project(1).coefficients
    for given, mean in [(lambda y: y, 1 / 2), (lambda x: x[0] * x[1], 1 / 4)]:
        assert one @ (ops.assemble(ops.volume(1, coefficient=given), space) @ one) == pytest.approx(mean)
