"""Steps that follow the tolerance, against ordinary differential equations that SciPy or a formula solves."""

import numpy as np
import pytest
from helpers import slow
from scipy.integrate import solve_ivp

import mrdg_cl as mr
from mrdg_cl.operators import assemble, mass, pointwise
from mrdg_cl.stepping.steppers.tableaus import ACCURACY, TABLEAUS

LINE = [(0, 1)]


def space():
    return mr.Space.full(LINE, 2, 3)


def oscillator(force, t_end, u0=0, v0=0):
    return solve_ivp(lambda t, y: [y[1], force(t, y[0])], (0, t_end), [u0, v0], "DOP853", rtol=1e-12, atol=1e-13).y[
        0, -1
    ]


@pytest.mark.parametrize("rtol", [None, slow(1e-7)])
def test_evolve_meets_its_tolerance_where_stability_says_nothing(rtol):
    S, within = space(), rtol or 1e-4
    for A, u0, v0, t_end, exact in [
        (assemble(mass(1), S), 1, None, 2, np.exp(-2)),
        (assemble(mass(1), S), 1, None, 12, np.exp(-12)),
        (assemble(mass(100), S), 1, 0, 2, np.cos(20)),
        (1e-4 * mr.ipdg(S) - pointwise(S, "cos(20*t)"), 0, None, 1, np.sin(20) / 20),
        (pointwise(S, "t*u"), 1, None, 3, np.exp(-4.5)),
        (pointwise(S, "-u*(1 - u)"), 1e-5, None, 12, 1 / (1 + 99999 * np.exp(-12))),
    ]:
        assert mr.evolve(A, u0, v0, t_end=t_end, rtol=rtol)([0.3]) == pytest.approx(exact, rel=3 * within)


@pytest.mark.parametrize("stepper", ["rk4", "rkn4", "ssprk3", slow("ssprk2"), "leapfrog4"])
def test_every_stepper_does(stepper):
    S = mr.Space.full(LINE, 2, 5)
    u = mr.evolve(mr.ipdg(S), "cos(pi*x)", 0, t_end=3, rtol=1e-5, stepper=stepper)
    assert u.l2_error("cos(pi*x)*cos(pi*t)") < 1e-5


@pytest.mark.parametrize("name", TABLEAUS)
def test_the_embedded_error_has_its_order_for_loads_and_for_waves(name):
    tableau, order = TABLEAUS[name], ACCURACY[name][0]
    times, _, second = map(
        np.array, zip(*zip(tableau.times[:-1], tableau.first, tableau.second), *filter(None, [tableau.check]))
    )
    moments = [tableau.errors[0] @ times**power for power in range(order)]
    assert np.allclose(moments[:-1], 0)
    assert abs(moments[-1]) > 0.01
    assert order < 4 or abs(tableau.errors[0] @ second.sum(axis=1)) < 1e-14


@pytest.mark.parametrize("rtol", [1e-4, slow(1e-7)])
@pytest.mark.parametrize(
    ("source", "force", "t_end", "start"),
    [
        ("100 - 100*u**3", lambda t, u: 100 - 100 * u**3, 0.5, (0, 0)),
        ("2*u**3", lambda t, u: 2 * u**3, 0.98, (1, 1)),
        ("-exp(12*t)*u", lambda t, u: -np.exp(12 * t) * u, 0.8, (1, 0)),
        (lambda x, u: -30 * np.sign(u), lambda t, u: -30 * np.sign(u), 1.1, (1, 0)),
    ],
    ids=["stiffening", "near a blow-up", "varying in time", "switching"],
)
def test_a_source_in_u_is_followed(source, force, t_end, start, rtol):
    problem = mr.WaveProblem(LINE, 1e-2, *start, source)
    found = mr.solve(problem, t_end, level=2, grid="full", rtol=rtol).u([0.3])
    assert found == pytest.approx(oscillator(force, t_end, *start), rel=5 * rtol, abs=5 * rtol)


@pytest.mark.slow
def test_a_blow_up_is_reported_with_its_time():
    with pytest.raises(mr.InstabilityError, match=r"blows up.*t = (1|0\.9999\d+|1\.0000\d+),"):
        mr.solve(mr.WaveProblem(LINE, 1, 1, 1, "2*u**3"), 1.01, level=2, grid="full")
    with pytest.raises(mr.InstabilityError, match="no longer finite"):
        mr.evolve(pointwise(space(), lambda x, u: -np.exp(u)), 0, t_end=1.5)


@pytest.mark.slow
def test_an_error_that_the_equation_magnifies_is_told():
    with pytest.warns(mr.ResolutionWarning, match="magnifies"):
        mr.solve(mr.WaveProblem(LINE, 1, 1, 1, "2*u**3"), 0.9999, level=2, grid="full")


def test_a_given_step_is_kept_and_judged():
    times = []
    with pytest.warns(mr.ResolutionWarning, match="time steps"):
        mr.evolve(assemble(mass(100), space()), 1, 0, t_end=2, dt=0.1, callback=lambda run: times.append(run.t))
    assert times == pytest.approx(0.1 * np.arange(1, 21))
    with pytest.warns(mr.ResolutionWarning, match="time steps"):
        mr.solve(mr.WaveProblem(LINE, source="cos(50*t)"), 1, level=2, grid="full", dt=0.03)


@pytest.mark.parametrize("degree", [4, 5])
def test_high_degrees_get_shorter_steps_only_if_the_tolerance_asks(degree):
    exact = "cos(pi*x)*cos(pi*t) + 0.02*cos(3*pi*x)*cos(3*pi*t)"
    problem = mr.WaveProblem(LINE, u0=exact)
    loose, tight = (mr.solve(problem, 30.3, degree=degree, level=8 - degree, grid="full", rtol=r) for r in (1e-3, 1e-7))
    assert tight.u.l2_error(exact) < min(1e-7, loose.u.l2_error(exact) / 2)
    assert loose.steps < tight.steps < 5 * loose.steps
    assert tight.method["stepper"] == "leapfrog4"


def test_a_jump_in_time_costs_few_steps():
    solution = mr.solve(
        mr.WaveProblem(LINE, source="where(0.3137 < t < 0.61, 1, 0)"), 1, level=2, grid="full", rtol=1e-7
    )
    assert solution.u([0.3]) == pytest.approx((0.6863**2 - 0.39**2) / 2, rel=1e-7)
    assert solution.steps < 600


def test_a_term_at_round_off_does_not_set_the_step():
    plain, noisy = (
        mr.solve(mr.WaveProblem(LINE, source=f"cos(pi*x)*sin(t){more}"), 1, level=4, grid="full").steps
        for more in ("", " + 1e-13*x*sin(9000*t)")
    )
    assert noisy == plain


def test_a_controlled_run_resumes_bit_for_bit(tmp_path):
    problem = mr.WaveProblem(LINE, u0="cos(pi*x)", source="-400*u**3", t_end=0.2)
    run = mr.Simulation(problem)
    for _ in range(21):
        run.step()
    mr.save(run, tmp_path / "run.npz")
    run = mr.resume(tmp_path / "run.npz", problem)
    run.advance()
    resumed, unbroken = run.solution(), mr.solve(problem)
    assert np.array_equal(resumed.u.coefficients, unbroken.u.coefficients)
    assert resumed.estimated_error == unbroken.estimated_error
