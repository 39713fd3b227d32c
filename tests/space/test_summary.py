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
    monkeypatch.setattr(summary, "separate", lambda f, ranges: counts.update([f.node]) or separate(f, ranges))
    problem = mr.WaveProblem([(0, 1), (0, 1)], c2="1 + x*y/4", u0="cos(pi*x)", boundary="neumann")
    mr.solve(problem, 0.01, level=4, grid=grid)
    assert counts[problem.c2.node] == 1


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
