"""The steppers' orders and limits."""

import numpy as np
import pytest
from helpers import long_steps, tolerates

import mrdg_cl as mr


@pytest.mark.parametrize(
    ("stepper", "order"), [("ssprk2", 2), ("ssprk3", 3), ("rk4", 4), ("rkn4", 4), ("leapfrog4", 4)]
)
@long_steps
def test_steppers_have_their_order(stepper, order):
    """The solution lies in the space, so all of the error is the stepper's."""
    exact = "(x**3 - x)*sin(3*t)"
    problem = mr.WaveProblem([(0, 1)], 1e-4, 0, "3*(x**3 - x)", "(9*x - 9*x**3 - 6e-4*x)*sin(3*t)", "dirichlet")
    errors = [
        mr.solve(problem, 1, level=1, grid="full", stepper=stepper, dt=dt).u.l2_error(exact) for dt in (0.05, 0.025)
    ]
    assert np.log2(errors[0] / errors[1]) > order - 0.1


@pytest.mark.parametrize("stepper", ["ssprk2", "ssprk3", "rk4", "rkn4", "leapfrog4"])
@pytest.mark.parametrize("grid", ["full", "adaptive"])
@tolerates(".*u0 does not meet the dirichlet")
def test_derived_steps_are_stable_for_rough_data(stepper, grid):
    problem = mr.WaveProblem([(0, 3)], 7.0, "where(x < 1.1, 1, 0)", boundary="dirichlet")
    solution = mr.solve(problem, 2.0, level=4, grid=grid, stepper=stepper)
    assert solution.energy_final < (np.e if stepper == "ssprk2" else 1.5) * solution.energy_initial
