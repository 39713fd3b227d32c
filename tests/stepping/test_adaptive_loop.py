"""The adaptive loop in every schedule and precision."""

import numpy as np
import pytest

import mrdg_cl as mr

pytestmark = pytest.mark.kernels


def test_adaptive_runs_are_accurate_and_repeat_exactly(variant):
    exact = "cos(2*pi*(x + y - sqrt(2)*t))"
    problem = mr.WaveProblem([(0, 1)] * 2, u0=exact, v0="2*pi*sqrt(2)*sin(2*pi*(x + y))", boundary="periodic")
    first, second = (mr.solve(problem, 0.1, level=5, eps=1e-3, **variant) for _ in range(2))
    assert first.u.l2_error(exact) < 1e-4
    assert np.array_equal(first.space.elements, second.space.elements)
    assert np.array_equal(first.u.coefficients, second.u.coefficients)
