"""The grid that a run gets when it leaves the method open."""

import logging
import re

import numpy as np
import planner as family
import pytest
from helpers import mismatch, slow
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_problems import example_3, example_4, standing_wave

import mrdg_cl as mr
from mrdg_cl.wave.planning.plan import choose_method
from mrdg_cl.wave.planning.planner import advice_on_shortfall, notice_of_slow_adaptivity
from mrdg_cl.wave.planning.prediction.spectra import chebyshev_spectrum, fourier_spectrum

LINE = [(0, 1)]
SQUARE = [(0, 1)] * 2
PULSE = "exp(-400*((x - 0.25)**2 + (y - 0.4)**2))"
LENS = "1 - 0.4*exp(-30*((x - 0.6)**2 + (x - y)**2))"
DISC = "where((x - 0.6)**2 + (y - 0.5)**2 < 0.04, 0.5, 1)"


def planned(problem, t_end=0.5, **keywords):
    return choose_method(problem, t_end, keywords)


def shape(method, problem):
    return method.grid, method.degree, method.mesh(problem.box).counts


@pytest.mark.parametrize(("signs", "function"), [((1, 1), np.cos), ((-1, -1), np.sin), (None, np.sin)])
def test_a_mode_has_its_own_wavenumber_and_mean_square(signs, function):
    spectrum, _ = fourier_spectrum(lambda x: 3 * function(6 * np.pi * x)[None], 2.0, signs, 1e-20)
    assert spectrum.values[spectrum.energies.argmax()] == pytest.approx(3 * np.pi)
    assert spectrum.energies.max() == pytest.approx(4.5)


@pytest.mark.parametrize("wavenumber", [0.5, 7, 90])
def test_a_sine_that_meets_no_condition_has_about_its_own_wavenumber(wavenumber):
    values, energies = chebyshev_spectrum(lambda x: np.sin(wavenumber * x + 1)[None], 1.0, (0, 1), 1e-20)
    assert 0.7 < values[energies > 1e-12].max() / wavenumber < 1.5


def test_the_spectrum_of_a_jump_goes_on_beyond_its_samples():
    (values, energies), _ = fourier_spectrum(lambda x: 1.0 * (x > 0.37)[None], 1.0, (1, 1), 1e-20)
    assert energies[values > 1e6].sum() == pytest.approx(1 / (np.pi * 1e6), rel=0.5)


@pytest.mark.parametrize(("rtol", "most_dof"), [(1e-3, 384), (1e-7, 768)])
def test_a_pulse_meets_its_tolerance_with_few_coefficients(rtol, most_dof):
    exact = "(exp(-900*(x - 0.5 - t)**2) + exp(-900*(x - 0.5 + t)**2))/2"
    solution = mr.solve(mr.WaveProblem(LINE, u0=exact), 0.3, rtol=rtol)
    assert solution.u.l2_error(exact) < rtol * solution.u.l2_norm()
    assert solution.dof <= most_dof
    assert np.linalg.norm(solution.u.coefficients) == pytest.approx(solution.u.l2_norm())


def test_faces_follow_an_interface_and_the_result_keeps_its_kink(tmp_path):
    def pulse(distance):
        return f"exp(-900*({distance} - 0.3 - t)**2)"

    exact = f"where(x < 0.57, {pulse('x')} + {pulse('1.14 - x')}/3, 4/3*{pulse('0.57 + 2*(x - 0.57)')})"
    problem = mr.WaveProblem(LINE, c="where(x < 0.57, 1, 0.5)", u0=pulse("x"), v0=f"1800*(x - 0.3)*{pulse('x')}")
    solution = mr.solve(problem, 0.28, rtol=1e-6)
    assert min(abs(np.array(solution.method["cells"][0]) - 0.57)) < 1e-8
    mr.save(solution, tmp_path / "solution.npz")
    for u in (solution.u, mr.load(tmp_path / "solution.npz").u, mr.solve(problem, 0.28, **solution.method).u):
        assert u.l2_error(exact) < 1e-6 * u.l2_norm()
        assert u([0.57]) == pytest.approx(4 / 3 * np.exp(-900 * 0.01**2), rel=2e-5)
        assert u.space.elements.shape == (solution.elements, 1)


@pytest.mark.parametrize("index", [2, 4, *map(slow, (9, 13, 14, 17, 21))])
def test_problems_of_the_benchmark_meet_their_tolerance(index):
    problem, rtol = family.draw(index, seed=1)
    solution = mr.solve(problem, rtol=rtol)
    assert mismatch(family.sampled(solution.u), family.converged(problem, solution, rtol, False)) < 2 * rtol


def test_each_kind_of_grid_is_taken_where_it_pays():
    assert planned(mr.WaveProblem(SQUARE, c=LENS, u0=PULSE)).grid == "full"
    assert planned(standing_wave(5, 1, lambda exact: "neumann"), 0.1, rtol=1e-6).grid == "sparse"
    local = mr.WaveProblem([(-4, 4)] * 3, u0="exp(-100*(x**2 + y**2 + z**2))")
    assert planned(local).grid == "adaptive"
    assert planned(mr.WaveProblem(LINE, u0="cos(pi*x)", source="-sin(u)")).grid == "adaptive"


def test_an_adaptive_plan_keeps_its_threshold_when_its_method_is_passed_on():
    problem = example_4(3)
    method = planned(problem, rtol=1e-5)
    assert method.threshold_share < 1
    assert planned(problem, **method.as_reported()).threshold_share == method.threshold_share
    assert type(method).from_record(method.as_record()) == method


def test_data_that_is_made_for_the_layers_is_not_taken_for_rough():
    problem = example_3(2)
    assert max(shape(planned(problem, 0.01, rtol=1e-6), problem)[2]) <= 128


@pytest.mark.parametrize("keywords", [{"eps": 1e-4}, {"level": 7}, {"grid": "adaptive"}, {"preset": "paper"}])
def test_a_run_with_a_grid_of_its_own_is_not_planned(keywords):
    problem = mr.WaveProblem(SQUARE, c=LENS, u0=PULSE)
    assert shape(planned(problem, **keywords), problem) == ("adaptive", 3, (128, 128))


def test_other_settings_hold_and_steer_the_plan():
    problem = mr.WaveProblem(SQUARE, c=LENS, u0=PULSE)
    assert planned(problem, degree=2).degree == 2
    assert (planned(problem, penalty=50).degree, planned(problem, penalty=50).cells) == (3, None)
    assert planned(problem, medium="galerkin").cells is None
    assert shape(planned(problem, dt=2e-3), problem) == ("adaptive", 3, (128, 128))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(-20, 20), st.integers(-20, 20), st.integers(-100, 100))
def test_the_plan_is_the_same_in_any_units(length_power, speed_power, amplitude_power):
    def plan_in(length, speed, amplitude):
        problem = mr.WaveProblem(
            [(0, 2 * length), (0, length)],
            c=f"{speed}*(1 + 0.3*sin(3*x*y/{length**2}))",
            v0=f"{amplitude}*exp(-300*((x/{length} - 0.7)**2 + (y/{length} - 0.5)**2))",
        )
        return shape(planned(problem, 0.6 * length / speed), problem)

    assert plan_in(2.0**length_power, 2.0**speed_power, 2.0**amplitude_power) == plan_in(1, 1, 1)


def test_a_weak_narrow_pulse_beside_a_wide_one_is_resolved():
    wide = "exp(-100*(x - 0.5)**2)"
    alone, both = (mr.WaveProblem(LINE, u0=u0) for u0 in (wide, f"{wide} + 0.05*exp(-1e6*(x - 0.2)**2)"))
    assert shape(planned(both), both)[2][0] > 1000 > 10 * shape(planned(alone), alone)[2][0]


def test_a_tolerance_out_of_reach_costs_a_bounded_amount_and_says_what_more_would_cost():
    problem = mr.WaveProblem(SQUARE, c=DISC, u0=PULSE)
    for rtol in (1e-4, 1e-9):
        method = planned(problem, rtol=rtol)
        assert (method.degree + 1) ** 2 * method.mesh(problem.box).cell_count < 500_000
        assert "out of reach" in method.reason
    assert 8 <= float(re.search(r"about ([\d.]+) times the work", advice_on_shortfall(problem, method, 4))[1]) <= 32
    with pytest.warns(mr.ResolutionWarning, match="estimated at .* times the work"):
        mr.solve(mr.WaveProblem(LINE, u0="max(0, 1 - 10*abs(x - 0.5))"), 0.01, rtol=1e-7)


def test_the_choice_and_its_reason_are_logged_in_one_line(caplog):
    with caplog.at_level(logging.INFO, "mrdg_cl"):
        method = mr.Simulation(mr.WaveProblem(LINE, u0="cos(pi*x)"), 0.1).method
    [line] = caplog.messages
    assert line.startswith(f"full grid, level {list(method.level)}, degree {method.degree};")
    assert "the least predicted work for an error of 0.0001" in line


def test_an_adaptive_run_that_a_full_grid_would_outrun_is_told_beforehand(caplog):
    lens = mr.WaveProblem(SQUARE, c=LENS, u0=PULSE)
    assert "times as long as a full grid" in notice_of_slow_adaptivity(lens, 0.5, planned(lens, grid="adaptive"))
    local = mr.WaveProblem([(-4, 4)] * 3, u0="exp(-100*(x**2 + y**2 + z**2))")
    assert notice_of_slow_adaptivity(local, 0.5, planned(local, level=8)) is None
    mr.Simulation(mr.WaveProblem(LINE, u0="cos(20*pi*x)"), 100.0, grid="adaptive")
    assert "times as long as a full grid" in caplog.text


def test_a_planned_run_resumes_on_its_own_grid_to_a_later_end(tmp_path):
    problem = mr.WaveProblem(LINE, u0="cos(9*pi*x)")
    simulation = mr.Simulation(problem, 0.1)
    simulation.advance()
    mr.save(simulation, tmp_path / "checkpoint.npz")
    assert shape(planned(problem, 300), problem) != shape(simulation.method, problem)
    assert mr.resume(tmp_path / "checkpoint.npz", problem, 300).method == simulation.method


@pytest.mark.parametrize(
    "data",
    [{"u0": "cos(9*pi*x)"}, {"point_sources": [mr.PointSource([0.4], mr.Ricker(6))]}],
    ids=["planned", "derived"],
)
def test_a_reported_method_resumes_its_run_and_gives_way_to_other_cells(data, tmp_path):
    problem = mr.WaveProblem(LINE, t_end=0.6, **data)
    simulation = mr.Simulation(problem)
    mr.save(simulation, tmp_path / "checkpoint.npz")
    reported = simulation.solution().method
    assert mr.resume(tmp_path / "checkpoint.npz", problem, **reported).method == simulation.method
    assert planned(problem, **reported | {"cells": 200}).cells == (200,)
