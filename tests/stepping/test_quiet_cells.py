"""Skipping the cells that no wave has reached."""

import numpy as np
import pytest
from helpers import mismatch, misses_tolerance, slow, tolerates

import mrdg_cl as mr
from mrdg_cl.cells import kernel
from mrdg_cl.stepping.systems import arrivals
from mrdg_cl.stepping.systems.cell_system import CellSystem

CELLS = [64, 20]
SPEEDS = 1 + np.random.default_rng(0).random((5, 3)) / 2


def shot(speeds=SPEEDS, t_end=1.2, position=(0.3, 0.2), **more):
    arguments = {"equation": "acoustic", "boundary": {"default": "pml", "y_lower": "dirichlet"}} | more
    return mr.WaveProblem(
        [(0, 4), (0, 1.25)],
        c=mr.GriddedModel(speeds, [1, 0.625]),
        t_end=t_end,
        point_sources=[mr.PointSource(position, mr.Ricker(3.5))],
        receivers=mr.Receivers([[0.9, 0.4], [1.3, 0.8]], 0.02),
        **arguments,
    )


@pytest.mark.parametrize("more", [{}, slow({"boundary": {"x": "periodic"}, "equation": "divergence", "t_end": 0.8})])
def test_skipping_changes_nothing_but_the_work(more, monkeypatch):
    problem = shot(**more)
    skipping = mr.solve(problem, cells=CELLS, degree=3)
    monkeypatch.setattr(CellSystem, "skip_quiet_cells", lambda system: None)
    whole = mr.solve(problem, cells=CELLS, degree=3)
    assert mismatch(skipping.traces.values, whole.traces.values) < 1e-6
    assert mismatch(skipping.u.coefficients, whole.u.coefficients) < 1e-6
    is_untouched = [solution.u.coefficients == 0 for solution in (skipping, whole)]
    assert is_untouched[0].mean() > 0.01 >= is_untouched[1].mean()


@pytest.mark.slow
def test_storing_past_the_cache_changes_nothing(monkeypatch):
    cached = mr.solve(shot(), cells=CELLS, degree=3)
    monkeypatch.setattr(kernel, "SHOT_VECTORS", 1 << 40)
    streamed = mr.solve(shot(), cells=CELLS, degree=3)
    assert mismatch(streamed.traces.values, cached.traces.values) < 1e-12


@misses_tolerance
@tolerates(".* receiver")
@pytest.mark.parametrize("equation", [slow("acoustic"), slow("divergence")])
def test_a_gradient_transposes_the_skipping_exactly(equation, monkeypatch):
    """With tiles that wake far too late, the waves are large where the forward run is cut off."""
    late = arrivals._travel_times
    monkeypatch.setattr(
        arrivals, "_travel_times", lambda cells, speeds, sources: late(cells, 0 * speeds + 0.4, sources)
    )
    monkeypatch.setattr(arrivals, "LEAD_CELLS", 0)
    method = {"cells": CELLS, "degree": 3, "dt": 2e-3, "watch": False}
    generator = np.random.default_rng(1)
    weights = generator.standard_normal((2, 61))
    change = 1e-5 * generator.standard_normal(SPEEDS.shape)
    gradient = mr.gradient(shot(equation=equation), adjoint_source=weights, **method)[1]
    above, below = (mr.solve(shot(SPEEDS + sign * change, equation=equation), **method) for sign in (1, -1))
    difference = np.vdot(weights, above.traces.values - below.traces.values) / 2
    assert np.vdot(gradient, change) == pytest.approx(difference, rel=1e-6)
