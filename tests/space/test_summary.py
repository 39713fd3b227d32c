"""A function is analysed once for each box, and never answered for from a stale analysis."""

from collections import Counter

import numpy as np
import pytest

import mrdg_cl as mr
from mrdg_cl.space import summary


@pytest.mark.parametrize("grid", ["full", "sparse", "adaptive"])
def test_a_run_separates_each_function_once(grid, monkeypatch):
    counts = Counter()
    separate = summary.separate
    monkeypatch.setattr(summary, "separate", lambda f, *a, **k: counts.update([f.node]) or separate(f, *a, **k))
    problem = mr.WaveProblem([(0, 1), (0, 1)], c2="1 + x*y/4", u0="cos(pi*x)", boundary="neumann")
    mr.solve(problem, 0.01, level=4, grid=grid)
    assert counts[problem.c2.node] == (grid != "full")  # the cells need no products


def test_a_second_run_sees_that_a_callable_has_changed():
    speed = [1.0]
    problem = mr.WaveProblem([(0, 1)], c=lambda x: speed[0] + 0 * x, u0="cos(pi*x)")
    for speed[0] in (1.0, 3.0):
        solution = mr.solve(problem, 0.2, level=5)
        assert solution.u.l2_error(f"cos(pi*x)*cos({speed[0]}*pi*t)") < 1e-3


def test_a_second_projection_sees_that_a_callable_has_changed():
    space = mr.Space.sparse([(0, 1), (0, 1)], 2)
    slope = [1.0]

    def function(x, y):
        return slope[0] * x * y + y

    for slope[0] in (1.0, 3.0):
        assert np.allclose(space.project(function)([[0.5, 0.4]]), 0.2 * slope[0] + 0.4, rtol=1e-12)


LENS = "1 - .4*exp(-30*((x - .6)**2 + (x - y)**2))"


def summary_on_square(c2):
    problem = mr.WaveProblem([(0, 1), (0, 1)], c2=c2, u0="x")
    return summary.summary_of(problem.c2, problem.box)


def lens_function(x, y):
    return 1 - 0.4 * np.exp(-30 * ((x - 0.6) ** 2 + (x - y) ** 2))


@pytest.mark.parametrize("lens", [LENS, lens_function])
def test_a_smooth_medium_is_not_separated_in_search_of_jumps(lens, monkeypatch):
    monkeypatch.delattr(summary, "separate")
    assert [len(along) for along in summary_on_square(lens).breaks(0.1)] == [0, 0]


@pytest.mark.parametrize("centre", np.random.default_rng(0).uniform(0.1, 0.9, (5, 2)).tolist())
def test_a_callable_with_a_small_disc_is_not_smooth(centre):
    medium = summary_on_square(lambda x, y: lens_function(x, y) + (np.hypot(x - centre[0], y - centre[1]) < 0.01))
    assert not medium.is_plainly_smooth


@pytest.mark.parametrize(
    "feature", ["abs(x - .37)", "(x > .37)", "((x - .37)**2)**.75", "exp(-1e10*(x - .37)**2)", "tanh(1e6*(x - .37))"]
)
def test_a_feature_in_a_lens_is_found(feature):
    along_x, along_y = summary_on_square(f"2 + {feature}*exp(-3*(x - y)**2)").breaks(1e-3)
    assert abs(along_x - 0.37).min() < 1e-5
    assert not len(along_y)


def test_the_products_of_a_lens_add_up_to_it_at_changing_points():
    lens = summary_on_square(LENS)
    x, y = np.random.default_rng(0).random((2, 50))
    for _ in range(2):
        total = sum(product.node().evaluate({0: x, 1: y}) for product in lens.products)
        assert np.allclose(total, lens_function(x, y), rtol=0, atol=1e-11)
        x *= 0.9  # in place, which a remembered evaluation must notice
