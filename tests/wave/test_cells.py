"""Runs on a mesh that `cells` gives, and what a run with a derived mesh shows its caller."""

import json

import numpy as np
import pytest
from helpers import slow

import mrdg_cl as mr
from mrdg_cl.cli import main
from mrdg_cl.wave.planning.plan import choose_method

SQUARE = [(0, 1), (0, 1)]
UNEQUAL = [[0, 0.1, 0.25, 0.35, 0.5, 0.7, 0.85, 1], [0, 0.2, 0.3, 0.45, 0.65, 0.8, 1]]
STANDING = "cos(pi*x)*cos(pi*y)*cos(sqrt(2)*pi*t)"
RECEIVERS = mr.Receivers([[0.8, 0.7], [0.2, 0.8]], 0.01)


def shot(**arguments):
    arguments = {"t_end": 1.3, "boundary": "pml", "receivers": RECEIVERS} | arguments
    return mr.WaveProblem(SQUARE, point_sources=[mr.PointSource([0.4, 0.2], mr.Ricker(3))], **arguments)


def distance(first, second):
    return np.linalg.norm(first.traces.values - second.traces.values) / np.linalg.norm(second.traces.values)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cells": True}, "whole number"),
        ({"cells": [4, 0]}, "whole number"),
        ({"cells": [4, 2.0]}, "whole number or a list of faces"),
        ({"cells": "fine"}, "whole number or a list of faces"),
        ({"cells": [4, 4, 4]}, "3 entries"),
        ({"cells": [10**6, 10**6]}, r"1e\+12 cells"),
        ({"cells": [4, [0]]}, "1 face"),
        ({"cells": [4, [0, 0.6, 0.4, 1]]}, "x2 must increase, but 0.4 follows 0.6"),
        ({"cells": [4, [0, 0.5, 0.9]]}, "the domain runs from 0 to 1"),
        ({"cells": [4, [0, np.nan, 1]]}, "finite number"),
        ({"cells": [4, [False, True]]}, "finite number"),
        ({"cells": [4, [0, 0.5, 0.5 + 1e-12, 1]]}, "coincide"),
        ({"cells": 4, "level": 2}, "not both"),
        ({"cells": UNEQUAL, "level": 6}, "not both"),
        ({"cells": 4, "grid": "sparse"}, "grid = 'sparse'"),
        ({"cells": 4, "preset": "paper"}, "preset = 'paper'"),
        ({"cells": 4, "medium": "galerkin"}, "medium = 'galerkin'"),
        ({"cells": UNEQUAL, "penalty": 5}, "unstable"),
    ],
)
def test_bad_cells_are_refused(keywords, message):
    with pytest.raises(mr.InputError, match=message):
        mr.solve(mr.WaveProblem(SQUARE, u0="cos(pi*x)"), 0.1, **keywords)


def test_a_sliver_that_sets_the_step_is_reported():
    with pytest.warns(mr.SchemeWarning, match="x2 = 0.5 is only 0.001 wide"):
        choose_method(mr.WaveProblem(SQUARE), 1.0, {"cells": [4, [0, 0.25, 0.5, 0.501, 0.75, 1]]})


@pytest.mark.parametrize(
    "keywords",
    [{}, {"penalty": 20}, *(slow({"stepper": name}) for name in ("leapfrog2", "rk4", "rkn4", "ssprk2", "ssprk3"))],
)
def test_a_standing_wave_on_unequal_cells(keywords):
    problem = mr.WaveProblem(SQUARE, u0="cos(pi*x)*cos(pi*y)")
    solution = mr.solve(problem, 0.3, cells=UNEQUAL, rtol=1e-3, **keywords)
    assert solution.dof == 7 * 6 * 16
    assert solution.method["cells"] == UNEQUAL and "level" not in solution.method
    assert solution.u.l2_error(STANDING) < (3e-4 if "stepper" in keywords else 3e-5)


def test_dyadic_cells_give_the_full_grid_of_that_level():
    boundary = {"default": "pml", "x2_lower": "dirichlet", "x1_upper": "absorbing"}
    problem = shot(c="1 + y/2", boundary=boundary, t_end=1.0)
    on_cells = mr.solve(problem, cells=16, degree=3)
    assert distance(on_cells, mr.solve(problem, level=4, degree=3)) < 1e-9


# Each has the solution u = sin(2 x + y - t) + 1, whose Laplacian is -5 (u - 1).
WAVE = "sin(2*x + y - t) + 1"
SIDE_DATA = {
    "default": {"kind": "dirichlet", "value": WAVE},
    "x1_upper": {"kind": "neumann", "value": "2*cos(2*x + y - t)"},
}


@pytest.mark.parametrize(
    "medium_and_source",
    [
        {"source": "4*sin(2*x + y - t)"},
        slow({"source": "4*(u - 1) + (u - 1)**2 - sin(2*x + y - t)**2"}),
        slow({"source": lambda x, y, t, u: 4 * (u - 1)}),
        slow({"c2": "1 + x", "source": "(4 + 5*x)*sin(2*x + y - t) - 2*cos(2*x + y - t)"}),
        slow({"density": "exp(y)", "equation": "acoustic", "source": "4*sin(2*x + y - t) + cos(2*x + y - t)"}),
    ],
)
def test_sources_and_boundary_data_on_unequal_cells(medium_and_source):
    problem = mr.WaveProblem(SQUARE, u0="sin(2*x + y) + 1", v0="-cos(2*x + y)", boundary=SIDE_DATA, **medium_and_source)
    assert mr.solve(problem, 0.3, cells=UNEQUAL).u.l2_error(WAVE) < 1e-5


@pytest.mark.slow
def test_a_periodic_wave_on_unequal_cells():
    problem = mr.WaveProblem(SQUARE, u0="sin(2*pi*x)", v0="-2*pi*cos(2*pi*x)", boundary="periodic")
    assert mr.solve(problem, 0.6, cells=UNEQUAL, rtol=1e-3).u.l2_error("sin(2*pi*(x - t))") < 5e-4


@pytest.mark.slow
def test_a_shot_under_a_free_surface_on_graded_cells():
    """The PMLs of opposite sides have cells of different widths, and one receiver needs stand-ins."""
    receivers = mr.Receivers([[0.8, 0.7], [0.85, 0.01]], 0.01)
    problem = shot(boundary={"default": "pml", "x2_lower": "dirichlet"}, receivers=receivers)
    faces = (np.geomspace(1, 2, 18) - 1).tolist()
    graded = mr.solve(problem, cells=[faces, faces], degree=3).traces.values
    fine = mr.solve(problem, level=5, degree=3).traces.values
    assert (np.linalg.norm(graded - fine, axis=1) < 5e-3 * np.linalg.norm(fine, axis=1)).all()


@pytest.fixture(scope="module")
def derived():
    problem = shot(c="1 + y")
    return problem, mr.solve(problem, degree=3)


def test_the_reported_method_repeats_a_derived_run(derived):
    problem, solution = derived
    assert solution.space.levels == tuple(solution.method["level"])
    assert solution.u.coefficients.shape == (16 << sum(solution.method["level"]),)
    again = mr.solve(problem, **json.loads(json.dumps(solution.method)))
    assert np.array_equal(again.traces.values, solution.traces.values)
    assert np.array_equal(again.u.coefficients, solution.u.coefficients)


def test_derived_cells_give_way_to_another_level_or_grid(derived):
    problem, solution = derived
    finer = [level + 1 for level in solution.method["level"]]
    assert choose_method(problem, 1.0, solution.method).cells is not None
    method = choose_method(problem, 1.0, solution.method | {"level": finer})
    assert (method.cells, list(method.level)) == (None, finer)
    closed = shot(boundary="neumann")
    assert choose_method(closed, 1.0, solution.method | {"grid": "sparse"}).cells is None


def test_derived_cells_hold_the_mesh_in_another_medium(derived):
    _, solution = derived
    method = choose_method(shot(c=3), 1.0, {"cells": solution.method["cells"]})
    assert method.as_dict()["cells"] == solution.method["cells"]


def test_a_derived_run_resumes_bit_for_bit_and_keeps_its_mesh_for_longer(derived, tmp_path):
    problem, solution = derived
    simulation = mr.Simulation(problem, degree=3)
    for _ in range(40):
        simulation.step()
    mr.save(simulation, tmp_path / "checkpoint.npz")
    resumed = mr.resume(tmp_path / "checkpoint.npz", problem, degree=3)
    resumed.advance()
    assert np.array_equal(resumed.solution().traces.values, solution.traces.values)
    assert choose_method(problem, 30.0, {"degree": 3}).cells != resumed.method.cells
    with pytest.warns(UserWarning, match="starts again"):
        assert mr.resume(tmp_path / "checkpoint.npz", problem, 30.0).method.cells == resumed.method.cells
    with pytest.raises(mr.InputError, match=r"method\.cells changed"):
        mr.resume(tmp_path / "checkpoint.npz", problem, cells=20)


@pytest.mark.slow
def test_a_caller_can_write_the_wavelets_of_a_derived_run(derived):
    problem, _ = derived
    simulation = mr.Simulation(problem, degree=3, watch=False)
    assert simulation.u.space is simulation.space
    assert simulation.dof == simulation.space.dof == 16 << sum(simulation.method.level)
    simulation.u.array.set(simulation.space.project("x*y").coefficients)
    assert simulation.solution().u.exact.l2_error("x*y") < 1e-12


@pytest.mark.slow
def test_a_case_with_cells_is_run_and_lengthened(tmp_path, capsys):
    (tmp_path / "case.toml").write_text(
        f'[problem]\ndomain = [[0, 1], [0, 1]]\nt_end = 0.1\nu0 = "cos(pi*x)*cos(pi*y)"\nexact = "{STANDING}"\n'
        '[method]\nlevel = 3\n[output]\nfields = ["npy", "vtk"]\nelements = true\n'
    )
    command = ["run", str(tmp_path / "case.toml"), "--out", str(tmp_path / "out")]
    settings = ["--set", f"method.cells=[9, {UNEQUAL[1]}]"]
    assert main([*command, *settings]) == 0
    assert "9 x 6 cells, 864 DoF" in capsys.readouterr().out
    assert main([*command, "--resume", *settings, "problem.t_end=0.3"]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["t"], summary["cells"], summary["dof"]) == (0.3, [9, 6], 864)
    assert summary["l2_error"] < 3e-5


def test_a_loose_tolerance_takes_a_thinner_pml_that_still_meets_it():
    thin = mr.Simulation(shot(), cells=14, degree=3)
    assert [tuple(pair) for pair in thin.plan.pml.margins] == [(4, 4), (4, 4)]
    thin.advance()
    thick = mr.solve(shot(boundary={"default": {"kind": "pml", "layer": 1.0}}), cells=14, degree=3)
    assert distance(thin.solution(), thick) < 1e-3


@pytest.mark.slow
def test_a_gradient_on_given_cells_agrees_with_differences():
    speeds = 1 + np.random.default_rng(0).random((5, 5)) / 10
    change = np.random.default_rng(1).random((5, 5))
    method = {"cells": [12, (np.geomspace(1, 2, 13) - 1).tolist()], "degree": 3, "dt": 2e-3}
    weights = np.random.default_rng(2).random((2, 131))

    def total(values):
        return np.sum(weights * mr.solve(shot(c=mr.GriddedModel(values, 0.25)), **method).traces.values)

    _, slope = mr.gradient(shot(c=mr.GriddedModel(speeds, 0.25)), adjoint_source=weights, **method)
    difference = (total(speeds + 1e-5 * change) - total(speeds - 1e-5 * change)) / 2e-5
    assert np.sum(slope * change) == pytest.approx(difference, rel=1e-6)
