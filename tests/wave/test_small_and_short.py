"""What is small in space or short in time is found, or its absence is told."""

import numpy as np
import pytest
from helpers import lossy_projection, slow, unresolved_wavelet

import mrdg_cl as mr
from mrdg_cl.operators import pointwise

UNIT = [(0, 1)] * 2
PULSE = 0.02 * 256 / 315  # the integral of the burst
BURST = "max(0, 1 - ((t - 0.1)/0.02)**2)**4"


def integral(field):
    return field.coefficients @ field.space.project(1).coefficients


def as_callable(x, y, t):
    return (
        np.maximum(0, 1 - ((x - 0.3) ** 2 + (y - 0.4) ** 2) / 0.03**2) ** 4
        * np.maximum(0, 1 - ((t - 0.1) / 0.02) ** 2) ** 4
    )


@pytest.mark.parametrize(
    ("source", "t_end"),
    [
        (f"max(0, 1 - ((x - 0.3)**2 + (y - 0.4)**2)/0.03**2)**4*{BURST}", 2000),
        slow(f"max(0, 1 - ((x - 0.2 - t)**2 + (y - 0.4)**2)/0.03**2)**4*{BURST}", 200),
        slow(as_callable, 20),
    ],
    ids=["product", "moving", "callable"],
)
@pytest.mark.slow
def test_a_burst_acts_however_long_the_run(source, t_end):
    simulation = mr.Simulation(mr.WaveProblem(UNIT, source=source), t_end, level=6, rtol=1e-3)
    simulation.advance(0.15)
    assert integral(simulation.v) == pytest.approx(np.pi * 0.03**2 / 5 * PULSE, rel=1e-3)


@pytest.mark.parametrize(
    ("signal", "area"),
    [("exp(-1e12*(t - 3.21)**2)", np.pi**0.5 * 1e-6), (lambda t: 1.0 * (abs(t - 3.21) < 0.002), 0.004)],
)
@pytest.mark.slow
def test_a_kick_far_shorter_than_a_step(signal, area):
    source = signal if isinstance(signal, str) else lambda x, t: signal(t)
    assert integral(mr.solve(mr.WaveProblem([(0, 1)], source=source), 9, level=2).v) == pytest.approx(area, rel=1e-4)
    space = mr.Space.full([(0, 1)], 2)
    assert mr.evolve(-pointwise(space, source), 0, t_end=9)([0.5]) == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize(
    "square",
    [
        "(x - 0.3137)**2 + (y - 0.677)**2",
        slow("(0.6*x + 0.8*y - 0.7)**2 + (0.8*x - 0.6*y + 0.1)**2"),
        "(x - 0.3137)*(x - 0.3137) + (y - 0.677)*(y - 0.677)",
        "hypot(x - 0.3137, y - 0.677)**2",
    ],
)
@lossy_projection
def test_a_speck_is_projected(square):
    space = mr.Space.adaptive(UNIT, 9)
    u = space.project(f"x*1e-9 + max(0, 1 - ({square})/3e-4**2)**4")
    assert integral(u) == pytest.approx(np.pi * 3e-4**2 / 5 + 5e-10, rel=1e-3)


def test_evolve_refines_for_a_small_source():
    space = mr.Space.adaptive([(0, 1)], 12)
    u = mr.evolve(-pointwise(space, "max(0, 1 - ((x - 0.3137)/0.002)**2)**4*t"), 0, t_end=1, rtol=1e-4)
    assert integral(u) == pytest.approx(0.002 * 256 / 315 / 2, rel=1e-3)


def test_a_load_that_falls_between_the_points_of_a_grid_is_told():
    with pytest.warns(mr.ResolutionWarning, match="too coarse"):
        mr.evolve(-pointwise(mr.Space.full([(0, 1)], 2), "max(0, 1 - ((x - 0.3137)/0.002)**2)"), 0, t_end=1)


@pytest.mark.parametrize(
    "data",
    [
        {"u0": lambda x: 1.0 * (abs(x - 0.3137) < 1e-9)},
        {"source": "where(t > 2, 1, 0)"},
        {"boundary": ("dirichlet", lambda x, t: 0 * t)},
        pytest.param({"point_sources": [mr.PointSource([0.5], mr.Ricker(50, delay=9))]}, marks=unresolved_wavelet),
    ],
)
def test_nothing_but_zeros_is_told(data):
    with pytest.warns(UserWarning, match="zero wherever it was sampled"):
        mr.solve(mr.WaveProblem([(0, 1)], **data), 1, level=2, grid="full", degree=3)


def test_but_not_where_zero_is_only_the_start():
    exact = lambda x, t: np.sin(np.pi * x) * np.sin(np.pi * t)  # noqa: E731
    mr.solve(mr.WaveProblem([(0, 1)], 1, exact, "pi*sin(pi*x)", lambda x, u: 1e-9 * u, ("dirichlet", exact)), 0.1)


@pytest.mark.parametrize("pulse", ["10*(2.3 < t < 2.4)", "exp(-((t - 2.3)/3e-4)**2)/3e-4/sqrt(pi)"])
def test_a_pulse_that_multiplies_u(pulse):
    u = mr.evolve(pointwise(mr.Space.full([(0, 1)], 2), f"u*{pulse}"), "x - 0.5", t_end=5)
    assert u.l2_error("(x - 0.5)/e") < 1e-5


@pytest.mark.slow
def test_such_a_pulse_kicks_a_wave():
    problem = mr.WaveProblem([(0, 1)], u0="cos(pi*x)", source=lambda x, t, u: -5e3 * u * (abs(t - 2) < 1e-4))
    exact = "cos(pi*x)*(cos(pi*t) - sin(pi*(t - 2))/pi)"
    assert mr.solve(problem, 2.5, level=9).u.l2_error(exact) < 1e-4


def test_a_source_that_is_all_but_zero_at_first():
    u = mr.evolve(-pointwise(mr.Space.full([(0, 1)], 2), "exp(-((t - 0.5)/0.02)**2)"), 1, t_end=1)
    assert u.l2_error(1 + 0.02 * np.pi**0.5) < 1e-6


@pytest.mark.kernels
@pytest.mark.parametrize(("middle", "boundary"), [(0.37, "neumann"), (0.9, "periodic")])
def test_a_narrow_pulse_crosses_into_other_branches_of_the_tree(middle, boundary, variant):
    exact = " + ".join(f"exp(-((x - {middle} + {shift})/0.005)**2)" for shift in ("t", "-t", "1 - t"))
    u = mr.solve(mr.WaveProblem([(0, 1)], u0=exact, boundary=boundary), 0.2, rtol=1e-3, **variant).u
    assert u.l2_error(exact) < 2e-3 * u.l2_norm()
