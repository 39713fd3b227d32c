"""A source that does not separate from t, in a run whose vectors also hold a PML."""

import numpy as np
from helpers import mismatch

import mrdg_cl as mr


def test_a_pml_leaves_the_field_of_a_moving_source_alone_until_the_waves_reach_it():
    source = "exp(-300*(x - 0.4 - t)**2) * sin(30*t + 20*x*t) * t**2 * (abs(x - 0.4 - t) < 0.3)"
    x = np.linspace(0, 1, 101)
    method = {"level": 6, "degree": 4, "grid": "full", "stepper": "leapfrog4", "rtol": 1e-3}
    with_pml = mr.solve(mr.WaveProblem([(0, 1)], source=source, boundary="pml"), 0.15, **method)
    with_walls = mr.solve(mr.WaveProblem([(0, 1)], source=source), 0.15, **method)
    assert mismatch(with_pml.u(x), with_walls.u(x)) < 1e-5
