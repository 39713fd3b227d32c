"""The solver against exact solutions and the paper's tables."""

import warnings

import numpy as np
import paper_problems
import paper_tables
import pytest
from helpers import coarse_grid, mismatch, misses_tolerance, slow, tolerates

import mrdg_cl as mr

UNIT = [(0, 1), (0, 1)]


def is_small(row):
    """Few steps, and kernels that other tests compile too."""
    options, small = row.options, row.options["level"] <= 6 or row.dof
    if row.example in ("1a", "1b"):
        return small and (row.dimension == 2 or not row.dof or row.dof < 10_000)
    shape = (row.dimension, options["degree"], options["interpolation_degree"], options["interpolation_points"])
    return small and shape in [(2, 3, 4, "interface"), (2, 3, 3, "interface"), (2, 2, 2, "inner")]


def is_quick(row):
    is_shared = row.example in ("1a", "1b") or (row.options["interpolation_degree"] == 4 and not row.dof)
    return (row.dimension, row.options["degree"]) == (2, 3) and is_shared


def as_case(row):
    marks = [] if is_quick(row) else [pytest.mark.slow]
    # The solutions' norms are 0.1 or more, so a smaller error than this meets the default tolerance.
    if row.published > 1e-5:
        marks.append(misses_tolerance)
    return pytest.param(row, marks=marks)


@pytest.mark.parametrize("row", [as_case(row) for row in paper_tables.rows() if is_small(row)], ids=str)
def test_the_papers_tables(row):
    assert row.agrees(*row.run())


@pytest.mark.parametrize("preset", [slow("paper"), None])
def test_expanding_wave(preset):
    solution = mr.solve(paper_problems.example_4(2), preset=preset, level=7, eps=1e-4)
    assert solution.dof == pytest.approx(14_896, rel=0.05)
    assert paper_problems.example_4_error(solution.u) < 2e-4
    assert solution.energy_final == pytest.approx(solution.energy_initial, rel=1e-6)


def test_expanding_wave_in_three_dimensions():
    assert paper_problems.example_4_error(mr.solve(paper_problems.example_4(3), level=7, eps=1e-4).u) < 1e-3


def travelling(speed, box, kinds):
    """A plane wave, with boundary data to match."""
    phase = f"(2*x/{box[0][1] - box[0][0]} + y/{box[1][1] - box[1][0]})"
    rates = 2 / (box[0][1] - box[0][0]), 1 / (box[1][1] - box[1][0])
    omega = speed * float(np.hypot(*rates))
    exact, slope = f"sin({phase} - {omega}*t)", f"cos({phase} - {omega}*t)"
    boundary = {
        f"x{axis + 1}_{end}": {"kind": kind, "value": exact if kind == "dirichlet" else f"{sign * rates[axis]}*{slope}"}
        for axis, pair in enumerate(kinds)
        for (end, sign), kind in zip((("lower", -1), ("upper", 1)), pair)
    }
    return mr.WaveProblem(box, speed**2, exact, f"-{omega}*{slope}", 0, boundary, exact, t_end=2 / omega)


@pytest.mark.parametrize("degree", [slow(1), slow(2), 3, slow(4), slow(5)])
@coarse_grid
def test_derived_settings_converge_for_every_degree(degree):
    problem = travelling(1500.0, [(-2000, 1000), (5, 505)], [("dirichlet", "neumann"), ("neumann", "dirichlet")])
    errors = [mr.solve(problem, degree=degree, level=n, grid="full").u.l2_error(problem.exact) for n in (1, 2, 3)]
    assert np.log2(errors[1] / errors[2]) > min(degree + 0.6, 3.8)
    assert errors[2] / problem.box.volume**0.5 < 0.03 * 20.0 ** (1 - min(degree, 4))


@pytest.mark.parametrize(
    "pulse", ["exp(-2e4*((x - 0.313)**2 + (y - 0.677)**2))", "1/cosh(min(2e4*((x - 0.313)**2 + (y - 0.677)**2), 99))"]
)
def test_a_narrow_pulse_is_not_missed(pulse):
    problem = mr.WaveProblem(UNIT, v0=pulse)
    adaptive, full = (mr.solve(problem, 0.01, level=7, eps=1e-5, grid=grid) for grid in ("adaptive", "full"))
    points = np.random.default_rng(0).uniform(-0.03, 0.03, (200, 2)) + [0.313, 0.677]
    assert mismatch(adaptive.u(points), full.u(points)) < 0.01
    assert adaptive.dof < full.dof / 10


BURST = "exp(-((t - 0.2)/0.03)**2)"
FROM_REST = {
    "source": {"source": f"1e3*{BURST}*exp(-800*((x - 0.3)**2 + (y - 0.6)**2))"},
    "rough source": {"source": f"1e3*{BURST}/(1 + 400*((x - 0.3)**2 + (y - 0.6)**2))**4"},
    "moving source": {"source": f"1e3*{BURST}/(1 + 400*((x - 0.1 - t)**2 + (y - 0.6)**2))**4"},
    "dirichlet": {"boundary": {"x_lower": {"kind": "dirichlet", "value": f"{BURST}*exp(-200*(y - 0.6)**2)"}}},
    "neumann": {"boundary": {"y_upper": {"kind": "neumann", "value": f"20*{BURST}*exp(-200*(x - 0.3)**2)"}}},
}


@pytest.mark.parametrize(
    "name",
    [
        "source",
        slow("rough source"),
        slow("moving source"),
        # The error is estimated at 3e-4, and is wrongly put down to u0, which differs from the side's value by 1e-19.
        pytest.param("dirichlet", marks=tolerates(".*u0 does not meet the dirichlet")),
        "neumann",
    ],
)
@pytest.mark.parametrize("tolerance", [slow({"eps": 1e-3}), {"rtol": 1e-4}], ids=str)
def test_a_load_that_starts_from_rest_is_not_missed(name, tolerance):
    problem = mr.WaveProblem(UNIT, **FROM_REST[name])
    adaptive, full = mr.solve(problem, 0.4, level=6, **tolerance), mr.solve(problem, 0.4, level=6, grid="full")
    x = np.linspace(0.001, 0.999, 97)
    assert mismatch(adaptive.u.on_grid(x, x), full.u.on_grid(x, x)) < 2e-3
    assert adaptive.dof < full.dof / 2


@coarse_grid
def test_callables_and_expressions_agree():
    def solve(**data):
        return mr.solve(mr.WaveProblem(UNIT, **data), 0.1, level=3, grid="sparse").u.coefficients

    by_text = solve(
        u0="sin(x*y)", source="cos(3*t)*x + abs(x - y - t)**5", boundary={"x": ("dirichlet", "sin(x*y)*cos(t)")}
    )
    by_call = solve(
        u0=lambda x, y: np.sin(x * y),
        source=lambda x, y, t: np.cos(3 * t) * x + abs(x - y - t) ** 5,
        boundary={"x": ("dirichlet", lambda x, y, t: np.sin(x * y) * np.cos(t))},
    )
    assert mismatch(by_call, by_text) < 1e-8


def test_stepping_by_hand_and_snapshots():
    problem, seen = paper_problems.example_1a(2), []
    solution = mr.solve(problem, times=[0.0, 0.04], callback=lambda run: seen.append(run.t), level=5, eps=1e-4)
    assert seen == sorted(seen)
    assert (len(seen), seen[-1], [part.t for part in solution.snapshots]) == (solution.steps, 0.1, [0.0, 0.04])
    assert all(part.u.l2_error(problem.exact) < 2e-5 for part in solution.snapshots)
    simulation = mr.Simulation(problem, level=5, eps=1e-4)
    simulation.advance(0.04)
    while simulation.t < 0.1:
        simulation.step()
        simulation.solution()
    assert np.array_equal(simulation.solution().u.coefficients, solution.u.coefficients)


def test_an_unmet_tolerance_warns_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mr.solve(paper_problems.example_4(2), level=4, eps=1e-5)
        mr.solve(paper_problems.example_1a(2), level=8, eps=1e-3)
    assert [warning.category for warning in caught] == [mr.ResolutionWarning]
    assert "finest level, 4" in str(caught[0].message)


@pytest.mark.parametrize(
    ("problem", "method", "message"),
    [
        ({}, {"degre": 2}, "Did you mean 'degree'"),
        ({}, {"degree": 6}, "from 1 to 5"),
        ({}, {"level": 33}, "64 bits"),
        ({}, {"level": 20, "grid": "full"}, "GiB"),
        ({}, {"eps": 1e-3, "rtol": 1e-3}, "not both"),
        ({}, {"eps": -1}, "greater than zero"),
        ({}, {"penalty": 5}, "penalty = 5 is unstable"),
        ({}, {"degree": 5, "preset": "paper"}, "penalty = 10 is unstable"),
        ({"c2": 4}, {"penalty": 10}, "c2 up to 4"),
        ({}, {"dt": 0.01}, "dt = 0.01 is unstable"),
        ({}, {"dt": 0.01, "grid": "sparse"}, "allows at most"),
        ({"c2": 0}, {}, "greater than zero"),
        ({"c2": "x - 0.5"}, {}, r"c2 is -0\.5 at x1 ="),
        ({"c2": "1 + t"}, {}, "'t' is not known"),
        ({"c2": 1, "c": 1}, {}, "not both"),
        ({"u0": "sqrt(x - 0.5)"}, {}, "u0 is nan at x1"),
        ({"v0": lambda x, y: np.full_like(x, np.inf)}, {}, "v0 is inf"),
        ({"source": "log(0.05 - t)"}, {}, "source is nan at t"),
        ({"u0": lambda x: x}, {}, "takes 1 argument"),
        ({"u0": lambda x, y: float(x)}, {}, "whole arrays"),
        ({"boundary": {"x1_lower": "periodic"}}, {}, "one side only"),
        ({"boundary": {"x3": "neumann"}}, {}, "Unknown key 'x3'"),
        ({"boundary": "dirichelt"}, {}, "Did you mean 'dirichlet'"),
        ({"boundary": "absorbing"}, {"stepper": "rkn4"}, "cannot take absorbing"),
        ({"domain": [(1, 0)]}, {}, "smaller end first"),
        ({"domain": [(0, 1)] * 7}, {}, "1 to 6"),
    ],
)
def test_bad_input_is_refused(problem, method, message):
    with pytest.raises(mr.InputError, match=message):
        mr.solve(mr.WaveProblem(**{"domain": UNIT, **problem}), 0.1, **method)
