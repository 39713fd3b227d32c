"""Runs with the squared form."""

import numpy as np
import paper_problems
import paper_tables
import pytest
from helpers import coarse_grid, mismatch, misses_tolerance, slow, tolerates

import mrdg_cl as mr
from mrdg_cl.space.core import SpaceCore
from mrdg_cl.wave.schemes import choice, squared

UNIT = [(0, 1), (0, 1)]
DISC = "where((x - 0.5)**2 + (y - 0.5)**2 < 0.09, {}, 1)"


@pytest.fixture
def no_full_grid(monkeypatch):
    monkeypatch.setattr(choice, "LARGEST_ENCLOSING_GRID", 0)


@pytest.mark.parametrize("contrast", [1e-2, 100])
@pytest.mark.slow
@misses_tolerance
def test_the_energy_is_conserved_at_any_contrast(contrast, no_full_grid):
    run = mr.Simulation(mr.WaveProblem(UNIT, DISC.format(contrast), "cos(pi*x)"), 0.5, grid="sparse", level=5)
    energies = []
    run.advance(callback=lambda _: run.steps % 50 or energies.append(run.energy()))
    assert run.solution().medium == "squared (signed quadrature)"
    assert len(energies) > 1
    assert np.ptp(energies) < 1e-10 * energies[0]


@pytest.mark.slow
@coarse_grid
def test_an_adaptive_run_agrees_with_the_cells_and_resumes_bit_for_bit(no_full_grid, tmp_path):
    problem = mr.WaveProblem(UNIT, DISC.format(0.5), "exp(-80*((x - 0.3)**2 + (y - 0.4)**2))", boundary="absorbing")
    run = mr.Simulation(problem, 0.2, level=6, rtol=1e-3)
    for _ in range(37):
        run.step()
    mr.save(run, tmp_path / "half.npz")
    again = mr.resume(tmp_path / "half.npz", problem, 0.2, level=6, rtol=1e-3)
    for one in (run, again):
        one.advance()
    assert np.array_equal(run.u.coefficients, again.u.coefficients)
    assert run.solution().medium == "squared (signed quadrature)"
    x = np.linspace(0.01, 0.99, 60)
    assert mismatch(run.u.on_grid(x, x), mr.solve(problem, 0.2, level=6, grid="full").u.on_grid(x, x)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("stepper", [None, "leapfrog4"])
@misses_tolerance
@tolerates("The medium has features .* too thin")
@pytest.mark.filterwarnings("ignore:The sources or v0 give a net push")
def test_rough_absorbing_sides_take_energy_and_give_none(stepper, monkeypatch):
    c = mr.GriddedModel(
        np.random.default_rng(0).choice([1.0, 10.0], (4, 4, 4)) * np.linspace(1, 2, 64).reshape(4, 4, 4), 1 / 3
    )
    problem = mr.WaveProblem([(0, 1)] * 3, c=c, boundary="absorbing", v0=1)
    monkeypatch.setattr(squared, "MOST_SIDE_PRODUCTS", 0)
    run = mr.Simulation(problem, 0.1, grid="sparse", level=4, degree=1, stepper=stepper, medium="squared")
    damping = mr.operators.Operator(run.setup.system.damping).to_scipy().toarray()
    assert np.linalg.eigvalsh(damping)[0] > -1e-12 * abs(damping).max()
    one = run.space.project(1).coefficients
    x = (np.arange(300) + 0.5) / 300
    sides = [c(*np.insert(np.meshgrid(x, x), axis, end, axis=0)).mean() for axis in range(3) for end in (0, 1)]
    assert one @ damping @ one == pytest.approx(sum(sides), rel=0.05)
    run.advance()
    assert run.energy() < 0.5 * run.energy_initial


@pytest.mark.slow
@coarse_grid
def test_example_2_is_about_as_accurate_as_in_the_paper():
    """From level 4, k = 3 in 3D lies between the paper's M = k and M = k + 1; see docs/accuracy.md."""
    rows = [row for row in paper_tables.rows() if row.example == "2" and "eps" not in row.options and not row.unstable]
    compared = 0
    for row in rows:
        degree, level, extra = row.options["degree"], row.options["level"], row.options["interpolation_degree"]
        is_between = (row.dimension, degree) == (3, 3) and level > 3
        if extra == degree + (not is_between) and level <= 5:
            assert row.run(preset=None, medium="squared")[1] <= (1 if is_between else 1.25) * row.published, row
            compared += 1
    assert compared


@pytest.mark.slow
@coarse_grid
def test_a_smooth_medium_in_four_dimensions_converges():
    problem = paper_problems.smooth_medium(4)
    errors = [
        mr.solve(problem, level=n, degree=2, grid="sparse", medium="squared").u.l2_error(problem.exact) for n in (2, 4)
    ]
    assert np.log2(errors[0] / errors[1]) / 2 > 2.5


def manufactured(amplitude):
    """Return the problem with u = cos(3t) sin(2x + y) and Dirichlet data, in a smooth medium that does not separate."""
    c2 = f"(2 + {amplitude}*sin(7*x*y))"
    exact = "cos(3*t)*sin(2*x + y)"
    source = f"cos(3*t)*((5*{c2} - 9)*sin(2*x + y) - 7*{amplitude}*cos(7*x*y)*(2*y + x)*cos(2*x + y))"
    sides = {"default": {"kind": "dirichlet", "value": exact}}
    return mr.WaveProblem(UNIT, c2, "sin(2*x + y)", source=source, boundary=sides, exact=exact)


@pytest.mark.parametrize("amplitude", [0.9, slow(1.7)], ids=["one product", "two products"])
def test_an_adaptive_run_in_a_smooth_medium_needs_no_full_grid(amplitude, monkeypatch):
    monkeypatch.delattr(SpaceCore, "enclosing")
    problem = manufactured(amplitude)
    solution = mr.solve(problem, 0.2, grid="adaptive", level=5, rtol=1e-5)
    assert solution.medium == "signed quadrature (smooth)"
    assert solution.u.l2_error(problem.exact) < 3e-5


@pytest.mark.slow
@pytest.mark.parametrize("amplitude", [0.9, 1.7])
def test_the_step_in_a_smooth_medium_rests_on_a_true_bound(amplitude, monkeypatch):
    run = mr.Simulation(manufactured(amplitude), 0.2, grid="adaptive", level=4, rtol=1e-3)
    run.advance(0.05)
    scheme = run.setup.scheme
    eigenvalues = np.linalg.eigvalsh(np.array(list(scheme.operator.columns())))
    assert scheme.obeys_bound_now()
    assert 0 < eigenvalues[0] < eigenvalues[-1] < scheme.eigenvalue_bound(run.space.levels)
    monkeypatch.setattr(squared, "OVERSHOOT", 0.9)
    assert not scheme.obeys_bound_now()


@pytest.mark.slow
def test_a_product_that_is_not_positive_draws_a_warning(monkeypatch):
    monkeypatch.setattr(squared, "MILD_CONTRAST", np.inf)
    problem = mr.WaveProblem([(0, 1)] * 3, "1.01 + sin(9*x*y + 7*y*z)", "exp(-50*(x - .5)**2)")
    with pytest.warns(mr.SchemeWarning, match="is not positive on the present grid"):
        mr.Simulation(problem, 0.1, grid="adaptive", level=5, rtol=1e-3)
