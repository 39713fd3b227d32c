"""Every run is right to its tolerance, or says that it is not."""

import re

import estimate
import manufactured
import numpy as np
import pytest
from helpers import misses_tolerance

import mrdg_cl as mr

UNIT = [(0, 1)] * 2
WAVE = "cos(4*pi*x)*cos(4*pi*y)*cos(sqrt(32)*pi*t)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seeds", "options"), [(range(10), ([1], [3], [0.1, 0.4])), (range(10, 50), ([1, 2], [2, 3, 5], [0.1, 0.6]))]
)
def test_manufactured_problems_are_right_or_told(seeds, options):
    outcomes = [manufactured.run(seed, *options) for seed in seeds]
    assert [one for one in outcomes if one.is_silently_wrong] == []
    met = [one for one in outcomes if one.error <= one.rtol]
    assert sum(one.is_false_alarm for one in met) <= len(met) / 10
    assert 3 <= len(met) <= len(outcomes) - 2


@pytest.mark.slow
def test_manufactured_forms_are_right_or_told():
    outcomes = [manufactured.run_form(seed, [1], [3], ["assemble"]) for seed in range(4)]
    assert [one for one in outcomes if one.is_silently_wrong] == []
    assert sum(one.error <= one.rtol and not one.warnings for one in outcomes) >= 2


@pytest.mark.parametrize(("name", "method"), estimate.EXAMPLES, ids=str)
@misses_tolerance
def test_the_estimate_is_near_the_error_of_the_papers_examples(name, method):
    error, estimated = estimate.compare(name, **method)
    assert error / 5 < estimated < 5 * error


@pytest.mark.parametrize("grid", ["full", "sparse", "adaptive"])
def test_the_level_that_a_warning_names_is_enough(grid):
    problem = mr.WaveProblem(UNIT, u0=WAVE)
    with pytest.warns(mr.ResolutionWarning) as caught:
        mr.solve(problem, 0.5, level=3, grid=grid)
    level = int(re.search(r"Use level = (\d+)", str(caught.pop().message))[1])
    assert (level <= 7, len(caught)) == (True, 0)
    assert mr.solve(problem, 0.5, level=level, grid=grid).u.l2_error(WAVE) < 1e-4


def test_a_phase_error_that_builds_up_is_told():
    problem, method = (
        mr.WaveProblem([(0, 1)], u0="cos(6*pi*x)"),
        {"degree": 2, "level": 5, "grid": "full", "rtol": 1e-3},
    )
    mr.solve(problem, 0.1, **method)
    with pytest.warns(mr.ResolutionWarning):
        solution = mr.solve(problem, 30.08, **method)
    relative_error = solution.u.l2_error("cos(6*pi*x)*cos(6*pi*t)") * 2**0.5
    assert 1 / 3 < solution.estimated_error / relative_error < 3


def test_data_that_a_sparse_grid_cannot_see_at_all_is_told():
    with pytest.warns(mr.ResolutionWarning):
        mr.solve(mr.WaveProblem(UNIT, u0="cos(pi*x) + 0.1*cos(64*pi*x)*cos(64*pi*y)"), 0.1, level=4, grid="sparse")


@pytest.mark.parametrize(
    ("still", "rate", "boundary", "source"),
    [
        ("101325", 0, "neumann", 0),
        ("3e4*t", 3e4, "neumann", 0),
        ("101325 + 9810*y", 0, {"y_lower": ("neumann", -9810), "y_upper": ("neumann", 9810)}, 0),
        ("1e3*cos(pi*y)", 0, "neumann", "1e3*pi**2*cos(pi*y)"),
    ],
    ids=["offset", "drift", "hydrostatic", "held by a source"],
)
def test_what_carries_no_wave_does_not_count(still, rate, boundary, source):
    exact = f"{still} + {WAVE}"
    solution = mr.solve(mr.WaveProblem(UNIT, 1, exact, rate, source, boundary), 0.5)
    assert solution.u.l2_error(exact) < 1e-4
    assert solution.dof < 10_000


def test_an_offset_does_not_hide_data_that_has_to_be_sampled():
    plain, raised = (
        mr.solve(mr.WaveProblem(UNIT, u0=f"{offset} + max(0, 1 - 20*((x - 0.4)**2 + (y - 0.5)**2))**6"), 0.1)
        for offset in (0, 101325)
    )
    x = np.linspace(0, 1, 50)
    assert abs(raised.u.on_grid(x, x) - 101325 - plain.u.on_grid(x, x)).max() < 1e-4


def test_a_state_of_rest_needs_no_fine_grid():
    solution = mr.solve(mr.WaveProblem(UNIT, u0="cos(pi*x)", source="pi**2*cos(pi*x)"), 0.5)
    assert solution.u.l2_error("cos(pi*x)") < 1e-4
    assert solution.dof < 500


@pytest.mark.slow
def test_an_offset_that_single_precision_cannot_hold_is_told():
    with pytest.warns(mr.ResolutionWarning, match="float64"):
        mr.solve(mr.WaveProblem([(0, 1)], u0="101325 + cos(pi*x)"), 0.5, dtype="float32", level=4, grid="full")


def test_the_estimate_is_stored(tmp_path):
    solution = mr.solve(mr.WaveProblem(UNIT, u0=WAVE), 0.1)
    mr.save(solution, tmp_path / "solution.npz")
    assert 0 < mr.load(tmp_path / "solution.npz").estimated_error == solution.estimated_error < 2.5e-4


@pytest.mark.parametrize("kind", ["dirichlet", "periodic"])
def test_data_that_contradicts_a_side_is_named_in_place_of_a_level(kind):
    with pytest.warns(mr.ResolutionWarning, match=f"does not meet the {kind} condition"):
        mr.solve(mr.WaveProblem([(0, 1)], u0="cos(pi*x)", boundary=kind), 0.1, level=5)


def test_evolve_adapts_a_space_that_was_made_for_it():
    space, exact = mr.Space.adaptive([(0, 1)], 7), "exp(-200*(x - 0.4)**2)*exp(-t)"
    assert mr.evolve(mr.operators.assemble(mr.operators.mass(), space), exact, t_end=1).l2_error(exact) < 1e-5
