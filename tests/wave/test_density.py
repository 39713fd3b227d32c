"""Both equations with a density, against impedance formulas and exact solutions."""

import numpy as np
import pytest
from helpers import coarse_grid, slow

import mrdg_cl as mr

EQUATIONS = ["acoustic", "divergence"]


def at_a_step(equation, speeds, densities, place, d=1, **method):
    """The reflected and the transmitted peak of a pulse, and the formula's reflection."""
    pulse = "exp(-((x - 0.3)/0.04)**2)"
    problem = mr.WaveProblem(
        [(0, 1)] * d,
        c=f"where(x < {place}, {speeds[0]}, {speeds[1]})",
        density=lambda x, *_: np.where(x < place, *densities),
        equation=equation,
        u0=pulse,
        v0=f"{speeds[0]}*2*(x - 0.3)/0.04**2*{pulse}",
    )
    solution = mr.solve(problem, 0.35 / speeds[0], **method)
    assert solution.energy_final == pytest.approx(solution.energy_initial, rel=1e-4)
    first, second = np.multiply(speeds, densities)
    peaks = solution.u([[x, 0.3][:d] for x in (2 * place - 0.65, place + (0.65 - place) * speeds[1] / speeds[0])])
    return *peaks, (second - first) / (second + first) * (1 if equation == "acoustic" else -1)


@pytest.mark.parametrize("equation", EQUATIONS)
@pytest.mark.parametrize(("d", "grid"), [(1, "full"), (1, "adaptive"), slow(2, "full"), slow(2, "adaptive")])
def test_reflection_and_transmission_follow_the_impedances(equation, d, grid):
    reflected, transmitted, expected = at_a_step(
        equation, (1500, 2500), (1000, 2300), 0.5013, d, grid=grid, level=[7, 2][:d]
    )
    assert [reflected, transmitted] == pytest.approx([expected, 1 + expected], rel=2e-3)


@pytest.mark.parametrize("grid", ["full", slow("adaptive")])
def test_air_over_water_is_a_free_surface(grid):
    reflected, transmitted, expected = at_a_step("acoustic", (1500, 340), (1000, 1.2), 0.5, grid=grid, level=7)
    assert expected < -0.999
    assert [reflected, transmitted] == pytest.approx([expected, 1 + expected], rel=1e-2)


def test_such_a_contrast_inside_a_cell_is_told():
    problem = mr.WaveProblem([(0, 1)], density="where(x < 0.503, 1000, 1.2)", equation="acoustic", u0="cos(pi*x)")
    with pytest.warns(mr.ResolutionWarning, match="833-fold inside cells"):
        mr.Simulation(problem, 0.01, grid="full", level=7)


@pytest.mark.parametrize(
    ("equation", "method"),
    [
        ("acoustic", {"grid": "full", "level": 3}),
        slow("divergence", {"grid": "full", "level": 4, "medium": "galerkin", "penalty": 200}),
        slow("divergence", {"grid": "sparse", "level": 5}),
        slow("acoustic", {"grid": "adaptive", "level": 5, "rtol": 1e-5}),
        slow("acoustic", {"grid": "sparse", "level": 5, "medium": "squared"}),
    ],
    ids=str,
)
def test_a_manufactured_solution_with_data_on_the_sides(equation, method):
    # With rho = exp(x y) and c2 = 1 + x, the equations differ in the sign of grad rho, and in grad c2.
    u, along_x, along_y = (f"cos(2*t)*{shape}" for shape in ("sin(2*x + y)", "2*cos(2*x + y)", "cos(2*x + y)"))
    drift = f"(1 + x)*(y*{along_x} + x*{along_y})"
    rest = f"+ {drift}" if equation == "acoustic" else f"- {drift} - {along_x}"
    problem = mr.WaveProblem(
        [(0, 1), (0, 1)],
        c2="1 + x",
        density="exp(x*y)",
        equation=equation,
        u0=u,
        source=f"(5*(1 + x) - 4)*{u} {rest}",
        boundary={"default": ("dirichlet", u), "x_upper": ("neumann", along_x)},
    )
    assert mr.solve(problem, 0.4, **method).u.l2_error(u) < 2e-5


@pytest.mark.slow
@pytest.mark.parametrize("medium", ["auto", "squared"])
@coarse_grid
def test_energy_is_conserved_on_a_sparse_grid_in_a_rough_medium(medium):
    disc = "(x - 0.4)**2 + (y - 0.5)**2 < 0.06"
    problem = mr.WaveProblem(
        [(0, 1), (0, 1)],
        c=f"where({disc}, 2, 1)",
        density=f"where({disc}, 5, 1)",
        equation="acoustic",
        u0="exp(-30*((x - 0.8)**2 + y**2))",
    )
    run = mr.Simulation(problem, 8, grid="sparse", level=4, medium=medium)
    energies = [run.advance(t) or run.energy() for t in (2, 5, 8)]
    assert energies == pytest.approx([run.energy_initial] * 3, rel=2e-3)


@pytest.mark.parametrize("grid", ["full", slow("adaptive")])
def test_a_point_source_and_an_absorbing_side_know_the_density(grid):
    """The source lies in the second medium, whose impedance is five times the first's."""
    problem = mr.WaveProblem(
        [(0, 1)],
        c="where(x < 0.25, 1, 2)",
        density="where(x < 0.25, 2, 5)",
        equation="acoustic",
        boundary="absorbing",
        point_sources=[mr.PointSource([0.5], mr.Gaussian(5))],
        receivers=mr.Receivers([[0.125]], 0.05),
    )
    area = 1 / (5 * np.pi**0.5)
    traces = mr.solve(problem, 1.5, grid=grid, level=5, degree=3).traces.values[0]
    assert traces[-10:] == pytest.approx([area / (2 * 2) * 2 * 2 / (2 + 10)] * 10, rel=2e-3)


def test_a_constant_density_changes_only_the_energy():
    plain, dense = (mr.solve(mr.WaveProblem([(0, 1)], c="1 + x", u0="cos(pi*x)", density=rho), 0.1) for rho in (1, 7))
    assert np.array_equal(plain.u.coefficients, dense.u.coefficients)
    assert dense.energy_final == pytest.approx(7 * plain.energy_final)


@pytest.mark.parametrize(
    ("options", "method", "message"),
    [
        ({"density": "x - 0.5"}, {}, "density is -"),
        ({"equation": "acustic"}, {}, "Did you mean 'acoustic'"),
        ({"density": "1 + x"}, {"preset": "paper"}, "Leave out medium and preset"),
    ],
)
def test_bad_input(options, method, message):
    with pytest.raises(mr.InputError, match=message):
        mr.solve(mr.WaveProblem([(0, 1)], **options), 0.1, **method)


@pytest.mark.parametrize(("name", "units"), [("both.npz", None), ("rho.csv", None), ("rho.npy", "g/cm3")])
def test_a_density_from_a_file(name, units, tmp_path):
    np.savez(tmp_path / "both.npz", vp=[1500.0, 2000, 2500], rho=[1000.0, 2000, 2200])
    (tmp_path / "rho.csv").write_text("density (g/cc)\n1.0\n2.0\n2.2\n")
    np.save(tmp_path / "rho.npy", [1, 2, 2.2])
    model = f'{{ file = "{name}", axes = ["x1"], spacing = 50' + f', units = "{units}"' * bool(units) + " }"
    (tmp_path / "case.toml").write_text(f"[problem]\ndomain = [[0, 100]]\nt_end = 1\ndensity = {model}\n")
    assert mr.read_case(tmp_path / "case.toml").problem.density({0: np.array([0, 75.0])}) == pytest.approx([1000, 2100])
