"""Variable media, the energy watch and nonlinear sources."""

import numpy as np
import paper_problems
import paper_tables
import pytest
from helpers import KINDS, boundary_of, coarse_grid, mismatch, misses_tolerance, random_elements, slow, tolerates

import mrdg_cl as mr
from mrdg_cl.solvers.eigenvalues import extreme_eigenvalues
from mrdg_cl.wave.run.stability import Stability

UNIT = [(0, 1), (0, 1)]
MEDIA = {
    "slab": "where(0.35 <= x <= 0.65, 0.25, 1)",
    "lens": "1 - 0.7*exp(-30*((x - 0.5)**2 + (y - 0.45)**2))",
    "disc": "where((x - 0.5)**2 + (y - 0.45)**2 < 0.05, 10, 1)",
    "block": "where(0.251 < x < 0.6 and 0.3 < y < 0.499, 0.02, 1)",
}


def long_run(c2):
    return mr.WaveProblem(UNIT, c2, u0="sin(2*pi*x)*cos(2*pi*y)", boundary="periodic", t_end=10)


@pytest.mark.parametrize("name", ["slab", slow("lens"), slow("disc")])
@pytest.mark.slow
@misses_tolerance
def test_the_energy_never_rises_in_a_long_run(name):
    energies = []
    solution = mr.solve(
        long_run(MEDIA[name]),
        level=5,
        grid="sparse",
        callback=lambda run: run.steps % 16 or energies.append(run.energy()),
    )
    assert energies
    energies = np.array([solution.energy_initial, *energies, solution.energy_final])
    assert solution.medium.startswith("galerkin")
    assert (energies / np.minimum.accumulate(energies)).max() < 1 + 1e-6
    assert energies[-1] > 0.95 * energies[0]


@pytest.mark.parametrize("name", [name if name == "slab" else slow(name) for name in MEDIA])
@pytest.mark.slow
def test_the_galerkin_form_is_symmetric_and_not_negative(name):
    spaces = [mr.Space.sparse(UNIT, 5, 3)] + [
        mr.Space.from_elements(UNIT, random_elements(s, 2, 5, 25), 5, 3) for s in range(4)
    ]
    for index, space in enumerate(spaces):
        matrix = mr.ipdg(space, MEDIA[name], boundary_of([KINDS[index], KINDS[2 * index % 5]])).to_scipy().toarray()
        eigenvalues = np.linalg.eigvalsh(matrix)
        assert mismatch(matrix.T, matrix) < 1e-12
        assert eigenvalues[0] > -1e-14 * eigenvalues[-1]


@pytest.mark.parametrize("degree", [3, slow(1), slow(5)])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "periodic"])
def test_the_spectrum_of_equal_cells_needs_no_iteration(kind, degree):
    problem = mr.WaveProblem([(0, 1), (0, 3)], c=2, density=5, boundary=kind)
    run = mr.Simulation(problem, 0, cells=[8, 12], degree=degree)
    stability = Stability(run.setup)
    largest = extreme_eigenvalues(run.setup.system.operator, 200)[1]
    assert stability._is_uniform
    assert largest < stability.rates(run.setup.space.levels).frequency ** 2 < 1.05 * largest


@pytest.mark.parametrize("name", MEDIA)
@tolerates("The medium has features .* too thin")
def test_the_derived_step_is_stable_on_the_whole_grid(name):
    """The bound serves every active set, so the full grid must pass it."""
    problem = mr.WaveProblem(UNIT, MEDIA[name], boundary="dirichlet")
    run = mr.Simulation(problem, 1.0, level=3, stepper="rk4", medium="galerkin")
    largest = np.linalg.eigvalsh(mr.ipdg(mr.Space.full(UNIT, 3, 3), MEDIA[name], "dirichlet").to_scipy().toarray())[-1]
    run.space.grid.include(mr.Space.full(UNIT, 3, 3).elements)
    assert 1.0 < run.longest_step((3, 3)) * largest**0.5 < 8**0.5


@pytest.mark.slow
@misses_tolerance
def test_the_watch_stops_the_interpolated_scheme_in_the_long_run():
    with pytest.raises(mr.InstabilityError, match="energy has grown.*medium = 'auto'"):
        mr.solve(long_run(MEDIA["slab"]), level=5, grid="sparse", preset="paper")


@pytest.mark.slow
@misses_tolerance
def test_the_watch_stops_growth_under_a_source_and_can_be_turned_off():
    options = {"degree": 2, "interpolation_degree": 2, "interpolation_points": "inner", "level": 6, "grid": "sparse"}
    with pytest.raises(mr.InstabilityError, match="interpolation_points = 'interface'"):
        mr.solve(paper_problems.example_2(2), preset="paper", **options)
    unwatched = mr.solve(paper_problems.example_2(2), preset="paper", watch=False, **options)
    assert unwatched.u.l2_error(paper_problems.example_2(2).exact) == pytest.approx(1.13e-2, rel=0.05)  # as published


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        pytest.param({"u0": 1, "boundary": "dirichlet"}, {}, marks=tolerates(".*u0 does not meet the dirichlet")),
        pytest.param({"boundary": {"x_lower": ("dirichlet", "where(t > 0.1, 1, 0)")}}, {}, marks=coarse_grid),
        # A false alarm: the error is estimated at 1, and is under 1e-6.
        pytest.param({"u0": 1}, {"grid": "sparse", "dtype": "float32"}, marks=tolerates(".*It is round-off")),
        ({"u0": 1, "source": "9*u"}, {}),
    ],
    ids=["data that jumps at a side", "a side that is switched on", "round-off alone", "growth with a cause"],
)
def test_the_watch_lets_sound_runs_pass(problem, method):
    assert mr.solve(mr.WaveProblem([(0, 1)], **problem), 1.0, level=6, **method).u.l2_norm() < 11


@pytest.mark.slow
def test_a_solution_that_overflows_is_never_returned():
    with pytest.raises(mr.InstabilityError, match="no longer finite"):
        mr.solve(mr.WaveProblem([(0, 1)], u0=5, source="u**3"), 5, level=2, grid="full", watch=False)


@pytest.mark.slow
@coarse_grid
def test_galerkin_is_as_accurate_as_the_paper():
    rows = [
        row
        for row in paper_tables.rows()
        if (row.example, row.dimension, row.dof) == ("2", 2, None)
        and row.options["interpolation_degree"] == row.options["degree"] + 1
        and not row.unstable
    ]
    assert rows
    for row in rows:
        assert row.run(preset=None)[1] <= 1.1 * row.published, row


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "order"), [(4, 4.4), (5, 5.3)])
def test_high_degrees_in_a_smooth_medium(degree, order):
    problem = paper_problems.example_2(2)
    errors = [mr.solve(problem, degree=degree, level=n, grid="full").u.l2_error(problem.exact) for n in (2, 3)]
    assert np.log2(errors[0] / errors[1]) > order


@pytest.mark.parametrize("medium", ["auto", "squared", "interpolation"])
@pytest.mark.parametrize("grid", [slow("full"), "sparse", slow("adaptive")])
def test_boundary_data_in_a_variable_medium(medium, grid):
    exact = "sin(x + 2*y - t)"
    source = f"(5*(2 + x*y) - 1)*{exact} - (y + 2*x)*cos(x + 2*y - t)"
    boundary = {
        "x": ("dirichlet", exact),
        "y_lower": ("neumann", "-2*cos(x - t)"),
        "y_upper": ("neumann", "2*cos(x + 2 - t)"),
    }
    problem = mr.WaveProblem(UNIT, "2 + x*y", exact, "-cos(x + 2*y)", source, boundary)
    assert mr.solve(problem, 0.1, level=4, grid=grid, eps=1e-5, medium=medium).u.l2_error(exact) < 2e-6


def test_reflection_and_transmission_at_an_interface_inside_a_cell():
    pulse = "exp(-((x - 0.15)/0.03)**2)"
    problem = mr.WaveProblem(
        UNIT, "where(x < 0.35, 1, 0.25)", pulse, f"2*(x - 0.15)/0.03**2*{pulse}", boundary={"y": "periodic"}
    )
    # The impedance is c here, so R = (1 - 1/2)/(1 + 1/2) and T = 1 + R.
    reflected, transmitted = mr.solve(problem, 0.4, level=8, eps=1e-4).u([[0.15, 0.3], [0.45, 0.3]])
    assert reflected == pytest.approx(1 / 3, rel=0.01)
    assert transmitted == pytest.approx(4 / 3, rel=0.01)


@pytest.mark.parametrize("source", ["-sin(u)", lambda x, t, u: -np.sin(u)], ids=["expression", "callable"])
def test_a_sine_gordon_breather_converges_at_fourth_order(source):
    exact = "4*atan(0.75*sin(0.8*t)/cosh(0.6*x))"
    problem = mr.WaveProblem([(-40, 40)], v0="2.4/cosh(0.6*x)", source=source)
    errors = [mr.solve(problem, 2.0, level=level, grid="full").u.l2_error(exact) for level in (7, 8)]
    assert np.log2(errors[0] / errors[1]) > 3.8
    assert errors[1] < 1e-4


@pytest.mark.parametrize(
    ("c2", "scheme"),
    [
        (2.0, "galerkin (constant)"),
        (MEDIA["slab"], "galerkin (layered)"),
        ("where(0.25 <= x <= 0.75, 0.25, 1)", "galerkin (separable, 1 term)"),
        (lambda x, y: 1 - 0.7 * np.exp(-30 * ((x - 0.5) ** 2 + y**2)), "galerkin (separable, 2 terms)"),
        (MEDIA["disc"], "galerkin (quadrature)"),
    ],
)
def test_auto_finds_the_structure(c2, scheme):
    assert mr.solve(mr.WaveProblem(UNIT, c2), 0, level=4, grid="sparse").medium == scheme


def test_auto_never_interpolates_and_the_exact_form_says_when_it_is_not():
    problem = mr.WaveProblem(UNIT, MEDIA["disc"])
    assert mr.solve(problem, 0, level=12).medium == "squared (signed quadrature)"
    with pytest.warns(mr.SchemeWarning, match="squared"):
        mr.solve(problem, 0, level=20, medium="galerkin")
    with pytest.warns(mr.SchemeWarning, match="squared"):
        mr.ipdg(mr.Space.sparse(UNIT, 10, 3), MEDIA["disc"])


def test_c2_is_evaluated_only_on_new_elements():
    evaluated = []

    def c2(x, y):
        evaluated.append(len(x))
        return 2 + np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y)

    space = mr.Space.adaptive(UNIT, 5, 3)
    operator = mr.ipdg(space, c2, "periodic", medium="interpolation")
    operator @ np.ones(space.dof)
    before = space.grid.count
    field = space.project("exp(-100*((x - 0.4)**2 + y**2))", eps=1e-3)
    evaluated.clear()
    results = [(operator @ field).coefficients for _ in range(3)]
    assert sum(evaluated) == (space.grid.count - before) * 25 > 0
    assert mismatch(results[-1], mr.ipdg(space, c2, "periodic", medium="interpolation") @ field.coefficients) < 1e-14
