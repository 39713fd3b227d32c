"""The leapfrogs, cell by cell and in wavelets."""

from functools import reduce

import numpy as np
import pytest
import reference
from helpers import coarse_grid, mismatch, misses_tolerance, slow

import mrdg_cl as mr
from mrdg_cl.wave.run.stability import DAMPED_LEAPFROG

UNIT = [(0, 1), (0, 1)]
GRIDS, BOTH = ["full", "sparse"], ["leapfrog4", "leapfrog2"]


def orders(errors):
    return np.log2(np.divide(*errors))


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("times", [(), (0.33, 0.5, 0.500001)], ids=["plain", "with stops"])
@pytest.mark.parametrize(("stepper", "order"), [(None, 4), ("leapfrog2", 2)])
def test_the_order_of_u_its_rate_and_the_traces(grid, times, stepper, order):
    """The solution lies in the space, and the source is not defined outside the run."""
    exact, rate = "(x**3 + y)*sin(3*t + 1)", "3*(x**3 + y)*cos(3*t + 1)"
    source = "(-9*x**3 - 9*y - 0.06*x)*sin(3*t + 1)*where(0 <= t <= 1, 1, log(-1 - t))"
    boundary = {"x": ("dirichlet", exact), "y_lower": ("neumann", "-sin(3*t + 1)"), "y_upper": ("dirichlet", exact)}
    problem = mr.WaveProblem(UNIT, 0.01, exact, rate, source, boundary, receivers=mr.Receivers([[0.3, 0.8]], 0.007))
    errors = []
    for dt in (0.02, 0.01):
        solution = mr.solve(
            problem, 1, times=times, level=2, grid=grid, dt=dt, stepper=stepper, rtol=0.01 if stepper else None
        )
        assert (solution.method["stepper"], [part.t for part in solution.snapshots]) == (
            f"leapfrog{order}",
            list(times),
        )
        trace = 0.827 * np.sin(3 * solution.traces.times + 1)
        errors.append([solution.u.l2_error(exact), solution.v.l2_error(rate), mismatch(solution.traces.values, trace)])
    assert (orders(errors) > order - 0.3).all(), errors


@pytest.mark.parametrize("grid", GRIDS)
@coarse_grid
def test_a_moving_source_keeps_the_order(grid):
    problem = mr.WaveProblem([(0, 1)], source="1/(1 + 30*(x - t)**2)**0.7 + abs(x - t)**7")
    run = {"level": 2, "grid": grid, "t_end": 0.5, "degree": 3, "medium": "galerkin"}
    expected = mr.solve(problem, dt=1e-3, stepper="rk4", **run).u.coefficients
    errors = [
        mismatch(mr.solve(problem, dt=dt, stepper="leapfrog4", **run).u.coefficients, expected) for dt in (0.02, 0.01)
    ]
    assert orders(errors) > 3.7


@pytest.mark.parametrize("grid", ["full", "adaptive"])
@pytest.mark.slow
@misses_tolerance
def test_an_absorbing_side_is_of_second_order_at_the_longest_step(grid):
    problem = mr.WaveProblem([(0, 1)], u0="exp(-200*(x - 0.5)**2)", boundary="absorbing")
    options = {"grid": grid, "eps": 1e-9, "stepper": "leapfrog4"}
    echoes = [mr.solve(problem, 1, level=level, **options).u.l2_norm() for level in (5, 6)]
    assert orders(echoes) > 1.8
    assert echoes[1] < 1e-4


@pytest.mark.slow
def test_layers_and_corners_damp_as_with_rk4():
    boundary = {"default": {"kind": "absorbing", "layer": 0.2}, "y_lower": "absorbing"}
    problem = mr.WaveProblem(UNIT, "1 + x*y", "exp(-60*((x - 0.6)**2 + (y - 0.4)**2))", boundary=boundary)
    ours = mr.solve(problem, 0.7, level=5, grid="full")
    expected = mr.solve(problem, 0.7, level=5, grid="full", stepper="rk4", medium="galerkin")
    assert mismatch(ours.u.coefficients, expected.u.coefficients) < 1e-3
    assert mismatch(ours.v.coefficients, expected.v.coefficients) < 3e-3


def noisy(problem, **method):
    """A run whose every mode is excited, through the live arrays."""
    run = mr.Simulation(problem, **{"grid": "full", "degree": 3, **method})
    run.v.array.set(np.random.default_rng(0).standard_normal(run.dof))
    return run


@pytest.mark.parametrize("boundary", [slow("dirichlet"), "absorbing"])
@pytest.mark.parametrize("stepper", BOTH)
@pytest.mark.slow
@misses_tolerance
def test_changing_the_step_all_the_time_adds_no_energy(boundary, stepper):
    run = noisy(mr.WaveProblem(UNIT, boundary=boundary, t_end=100), level=3, stepper=stepper, watch=False)
    initial, longest = run.energy(), run.longest_step(run.space.levels)
    for share in np.random.default_rng(0).choice([1, 0.99, 0.9, 0.5, 1e-6], 400):
        run.step(run.t + share * longest)
        assert run.energy() < initial * (1 + 1e-12)


@pytest.mark.parametrize("stepper", BOTH)
def test_the_energy_is_conserved_to_round_off_and_is_that_of_the_fields(stepper):
    run = mr.Simulation(mr.WaveProblem(UNIT, u0="exp(-50*(x*x + y*y))"), 1, level=4, grid="full", stepper=stepper)
    energies = []
    run.advance(callback=lambda _: energies.append(run.energy()))
    u, v = run.u.coefficients, run.v.coefficients
    assert len(energies) == run.steps > 1
    assert np.ptp(energies) < 1e-12 * energies[0]
    assert energies[-1] == pytest.approx((v @ v + u @ (mr.ipdg(run.space) @ u)) / 2, rel=1e-4)


def laminate(seed, dimension):
    """Layers thinner than a cell, along some sides and across others, or a rough medium."""
    generator = np.random.default_rng(seed)
    shape = [(2, 41), (41, 2), (33, 33)][seed % 3] + (2,) * (dimension - 2)
    values = np.broadcast_to(generator.choice([1, 4.0], [n if n > 2 else 1 for n in shape]), shape).copy()
    values[[0, -1]] = 4 if seed % 3 else values[0]
    values[:, [0, -1]] = 4 if seed % 3 != 1 else values[:, :1]
    return mr.GriddedModel(values, 1 / (np.array(shape) - 1), interpolation="nearest")


@pytest.mark.parametrize("seed", [0, 1, 2, *map(slow, range(3, 12))])
@pytest.mark.parametrize("stepper", [None, slow("leapfrog2")])
def test_absorbing_sides_are_stable_at_the_derived_step_in_any_medium(seed, stepper):
    dimension, generator = 2 + (seed > 8), np.random.default_rng(seed)
    level = generator.integers(2, 4, dimension) if seed % 4 < 3 else generator.integers(0, 3, dimension)
    problem = mr.WaveProblem([(0, 1)] * dimension, c=laminate(seed, dimension), boundary="absorbing", t_end=1e3)
    run = noisy(problem, level=level, degree=3 + seed % 2 * (seed > 2), watch=False, stepper=stepper)
    initial = run.energy()
    run.step()
    for _ in range(1500):
        run.stepper.step(run.stepper._t, run.dt)
    assert run.stepper.energy() < initial


@pytest.mark.parametrize("degree", [1, 3, 4, slow(2), slow(5)])
@pytest.mark.parametrize("widths", [[1], [1, 1], [1, 1.2], [1, 1.5], [1, 2], slow([1, 1, 1.3])], ids=str)
def test_the_share_of_the_limit_that_absorbing_sides_leave(degree, widths):
    """The steps are stable if and only if K^-1 - dt C / 2 - dt^2 B / 4 is positive; see docs/method.md."""
    # In 3D, one corner with two cells a direction stands for all.
    level, ends = (2, [0, -1]) if len(widths) < 3 else (1, [0])

    def stiffness(mesh):
        return mesh.sipg(("neumann",) * 2, 0.75 * degree * (degree + 1) / mesh.h).toarray()

    def total(factors):
        eye = np.eye(len(factors[0]))
        return sum(reduce(np.kron, [f if f is own else eye for f in factors]) for own in factors)

    meshes = [reference.Mesh(degree + 1, level, (0, width * 2**level)) for width in widths]
    traces = [(mesh.limits(1) + mesh.limits(-1)).toarray()[ends] for mesh in meshes]
    highest = np.linalg.eigvalsh(stiffness(reference.Mesh(degree + 1, 2, (0, 4))))[-1] * sum(w**-2.0 for w in widths)
    dt = 0.99 * DAMPED_LEAPFROG[len(widths)] * (12 / highest) ** 0.5
    gammas, X = [dt / 2 * trace.T @ trace for trace in traces], dt**2 / 12 * total([stiffness(m) for m in meshes])
    S = reduce(np.kron, [np.linalg.inv(np.eye(len(gamma)) + gamma) for gamma in gammas])
    assert np.linalg.eigvalsh(np.linalg.inv(S - S @ X @ S) - total(gammas) - 3 * X)[0] > 0


@pytest.mark.parametrize("grid", GRIDS)
def test_the_live_fields_follow_the_run_and_can_be_written(grid):
    problem = mr.WaveProblem(UNIT, u0="cos(pi*x)")
    run, plain = (
        mr.Simulation(problem, 0.4, level=4, grid=grid),
        mr.solve(problem, 0.4, times=[0.2], level=4, grid=grid),
    )
    u, held = run.u, run.u.array
    run.advance(0.2)
    assert np.array_equal(held.get(), plain.snapshots[0].u.coefficients)
    for field in (run.u, run.v):
        field.array.set(-field.coefficients)
    run.advance()
    assert mismatch(u.coefficients, -plain.u.coefficients) < (np.pi * run.dt) ** 4  # starting anew


@pytest.mark.parametrize("grid", ["full", slow("adaptive")])
def test_second_order_steps_are_shortened_to_the_tolerance(grid):
    solution = mr.solve(mr.WaveProblem(UNIT, u0="cos(3*pi*x)"), 1.5, level=5, grid=grid, stepper="leapfrog2")
    assert solution.u.l2_error("cos(3*pi*x)*cos(3*pi*t)") < 1e-4


def test_what_the_leapfrog_cannot_take_is_refused():
    with pytest.raises(mr.InputError, match="depends on u"):
        mr.solve(mr.WaveProblem([(0, 1)], source="-sin(u)"), 0.1, stepper="leapfrog4")
    space = mr.Space.full([(0, 1)], 4, 3)
    with pytest.raises(mr.InputError, match="linear operator"):
        mr.evolve(mr.operators.pointwise(space, "t*u"), 1, 0, t_end=1, stepper="leapfrog4")
    u = mr.evolve(mr.ipdg(space), "cos(pi*x)", 0, t_end=0.3, stepper="leapfrog4")
    assert u.l2_error("cos(pi*x)*cos(pi*t)") < 1e-6


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("signal", ["sin(20*t)**3", "t**5", "max(t - 0.021, 0)**3"])
@pytest.mark.slow
@coarse_grid
def test_the_watch_lets_a_load_set_in(grid, signal):
    run = mr.Simulation(
        mr.WaveProblem(UNIT, boundary={"x_lower": ("dirichlet", signal)}), 1, grid=grid, level=4, degree=5
    )
    for _ in range(12):
        run.step()
        assert run.solution().method["stepper"] == "leapfrog4"
