"""`evolve`, with users' own operators."""

import warnings

import numpy as np
import pytest
from helpers import slow
from scipy.integrate import solve_ivp

import mrdg_cl as mr
from mrdg_cl import operators as ops


@pytest.mark.slow
def test_evolve_adapts_to_a_moving_pulse_and_stops_a_wrong_sign():
    space, exact = mr.Space.adaptive([(0, 2)], 9, 3), "exp(-800*(x - 0.4 - t)**2)"
    A = ops.assemble(ops.interior_faces(0, ops.jump(), ops.below(), periodic=True) - ops.volume(0, 1, 0), space)
    assert mr.evolve(A, exact, t_end=1.0, eps=1e-6).l2_error(exact) < 10 * 1e-6
    assert space.grid.count < 100
    with pytest.raises(mr.InstabilityError, match="signs"):
        mr.evolve(-A, exact, t_end=1.0)


LINE = [(0, 1)]


def line():
    return mr.Space.full(LINE, 2, 3)


def upwind(space, speed=1.0):
    faces = ops.interior_faces(0, ops.jump(), ops.below(), periodic=True)
    return ops.assemble((faces - ops.volume(0, 1, 0)).weighted(speed), space)


def last_run(*arguments, **keywords):
    runs = []
    return mr.evolve(*arguments, **keywords, callback=runs.append), runs[-1]


@pytest.mark.parametrize("t0", [slow(1.0), slow(-3.0), 1e6])
def test_a_run_starts_at_t0(t0):
    space, times = line(), []
    A = -ops.pointwise(space, f"2*(t - {t0}) + where(abs(t - {t0} - 0.7) < 0.001, 500, 0)")
    u = mr.evolve(A, f"x + t - {t0}", t0=t0, t_end=t0 + 1, callback=lambda run: times.append((run.t, run.u.t)))
    assert u.l2_error("x + 2") < 1e-4
    assert t0 < times[0][0] == times[0][1] and times[-1] == (t0 + 1, t0 + 1) and u.t == t0 + 1


def test_growth_is_an_instability_only_if_it_is_not_resolved():
    space = line()
    logistic = mr.evolve(-ops.pointwise(space, "u*(1 - u)"), 1e-10, t_end=23)
    assert logistic.l2_error(1 / (1 + 1e10 * np.exp(-23))) < 1e-4
    growing = ops.assemble(ops.mass(-1), space)
    assert mr.evolve(growing, "x", t_end=45).l2_error("x*exp(t)") < 1e-4 * np.exp(45)
    with pytest.raises(mr.InstabilityError, match="signs"):
        mr.evolve(-upwind(space), "sin(2*pi*x)", t_end=1)
    with pytest.raises(mr.InstabilityError, match="dt"):
        mr.evolve(-growing, "x", t_end=100, dt=4)


def test_a_start_that_disagrees_is_told():
    A = ops.assemble(ops.mass(), line())
    half = mr.evolve(A, "x", t_end=0.5)
    with pytest.warns(UserWarning, match="give t0=0.5"):
        mr.evolve(A, half, t_end=1)
    with pytest.raises(mr.InputError, match="not a duration"):
        mr.evolve(A, half, t0=0.5, t_end=0.25)


@pytest.mark.parametrize("stepper", ["rk4", "leapfrog4"])
def test_a_second_order_run_is_continued(stepper):
    A = ops.assemble(ops.mass(4), line())
    _, run = last_run(A, "x", 0, t_end=0.5, rtol=1e-5, stepper=stepper)
    assert mr.evolve(A, *run.fields, t0=0.5, t_end=1.5, rtol=1e-5, stepper=stepper).l2_error("x*cos(2*t)") < 1e-4


def test_a_continued_run_keeps_adapting():
    space, exact = mr.Space.adaptive(LINE, 7, 3), "exp(-2000*(x - 0.2 - t)**2)"
    A = upwind(space)
    counts = []
    half = mr.evolve(A, exact, t_end=0.2, callback=lambda run: counts.append(space.element_count))
    count, count_in_run = space.element_count, counts[-1]
    u = mr.evolve(A, half, t0=half.t, t_end=0.5, callback=lambda run: counts.append(space.element_count))
    assert u.l2_error(exact) < 1e-4 * 0.17 * 3
    assert counts[-1] < 1.3 * count_in_run

    # The elements of an earlier result go once it does.
    del half
    mr.evolve(A, u, t0=u.t, t_end=0.501)
    assert space.element_count < 1.3 * count


def test_other_fields_keep_their_values_during_and_after_a_run():
    space, points = mr.Space.adaptive(LINE, 7, 3), np.linspace(0, 1, 201)[:, None]
    A = ops.assemble(ops.mass(), space)
    fields = [
        mr.evolve(A, "exp(-2000*(x - 0.2)**2)", t_end=0.1),
        space.project(["1", "1e-9*exp(-2000*(x - 0.8)**2)"], eps=1e-15),
    ]
    values = [field(points) for field in fields]

    def check(run=None):
        for field, expected in zip(fields, values):
            assert np.all(abs(field(points) - expected) <= 1e-12 * abs(expected).max(axis=-1, keepdims=True))
        if run is not None and run.steps == 1:
            assert space.element_count < 10
            fields.append(space.project("exp(-2000*(x - 0.5)**2)", eps=1e-6))
            values.append(fields[-1](points))

    mr.evolve(A, 1, t_end=1, rtol=1e-4, callback=check)
    check()
    with pytest.raises(ZeroDivisionError):
        mr.evolve(A, 1, t_end=1, rtol=1e-4, callback=lambda run: 1 / 0)
    check()
    assert all(field.space is space for field in fields)
    assert mr.evolve(A, fields[0], t0=0.1, t_end=1).l2_error("exp(-t - 2000*(x - 0.2)**2)") < 2e-5


@pytest.mark.parametrize("stepper", ["rk4", slow("leapfrog4")])
def test_the_fields_of_an_earlier_run_keep_their_values(stepper):
    A, bump = ops.assemble(ops.mass(), mr.Space.adaptive(LINE, 7, 3)), "exp(-2000*(x - 0.2)**2)"
    _, run = last_run(A, bump, 0, t_end=0.5, stepper=stepper)
    mr.evolve(A, 1, 0, t_end=0.5, rtol=1e-4, stepper=stepper)
    assert run.fields[0].l2_error(f"cos(t)*{bump}") < 3e-5
    assert run.fields[1].l2_error(f"-sin(t)*{bump}") < 3e-5


@pytest.mark.slow
def test_the_elements_of_a_live_field_stay():
    space, rate = mr.Space.adaptive(LINE, 7, 3), "5*exp(-1000*(x - 0.3)**2)"
    A = ops.assemble(ops.mass(space.project(rate, eps=1e-7)), space)
    assert mr.evolve(A, 1, t_end=1, rtol=1e-4).l2_error(f"exp(-{rate})") < 1e-4


@pytest.mark.parametrize(
    "coefficient",
    ["where(abs(t - 0.61) < 0.002, 250, 0)", "exp(-((t - 0.3)/1e-3)**2)/1.7724539e-3", lambda x, t=0.0: 2 * t + 0 * x],
    ids=["pulse", "bell", "callable"],
)
def test_a_coefficient_of_assemble_follows_the_time(coefficient):
    assert mr.evolve(ops.assemble(ops.mass(coefficient), line()), "1 + x", t_end=1).l2_error("(1 + x)/exp(1)") < 1e-4


def test_a_given_step_that_passes_over_a_pulse_is_told():
    A = ops.assemble(ops.mass("where(abs(t - 0.61) < 0.002, 250, 0)"), line())
    with pytest.warns(mr.ResolutionWarning, match="jumps or pulses"):
        mr.evolve(A, "1 + x", t_end=1, dt=0.1)


class Scaling(ops.Operator):
    """A subclass that works on the host, and whose factor a callback may change."""

    factor = 1.0

    def _matvec(self, x):
        return self.factor * x


def test_a_subclass_is_an_operator_like_any_other():
    space = line()
    A, x = Scaling(space), np.arange(space.dof, dtype=float)
    A.factor = 2.0
    np.testing.assert_allclose((3 * A + ops.assemble(ops.mass(), space) @ A) @ x, 8 * x, atol=1e-12)
    np.testing.assert_allclose(ops.block([[None, A], [-A, None]]) @ np.r_[x, 2 * x], np.r_[4 * x, -2 * x])
    assert mr.evolve(A, "x", t_end=0.5).l2_error("x/exp(1)") < 1e-4
    with pytest.raises(mr.InputError, match="_matvec"):
        ops.Operator(space) @ x


@pytest.mark.parametrize("stepper", ["rkn4", "leapfrog4"])
def test_a_value_that_a_callback_switches_spoils_no_stepper(stepper):
    A = Scaling(line())

    def switch(run):
        A.factor = 4.0 if run.t > 0.4999 else 1.0

    u = mr.evolve(A, "x", 0, t_end=1, dt=0.02, stepper=stepper, callback=switch)
    assert u.l2_error("x*(cos(0.5)*cos(1) - sin(0.5)*sin(1)/2)") < 1e-7


def test_a_callback_may_change_what_a_callable_with_the_time_returns():
    factor = [1.0]
    A = ops.assemble(ops.mass(lambda x, t: factor[0] * t + 0 * x), line())

    def switch(run):
        factor[0] = 3.0 if run.t > 0.4999 else 1.0

    with pytest.warns(mr.ResolutionWarning, match="callback changes"):
        assert mr.evolve(A, "x", t_end=1, callback=switch).l2_error("x*exp(-1.25)") < 1e-3
    factor[0] = 1.0
    assert mr.evolve(A, "x", t_end=1, dt=0.02, callback=switch).l2_error("x*exp(-1.25)") < 1e-6


@pytest.mark.slow
def test_a_value_that_a_callback_keeps_changing_limits_the_step_or_is_told():
    space = line()
    rate = space.project(0)
    A = ops.assemble(ops.mass(rate), space)
    one = space.project(1).coefficients

    def follow(run):
        rate.assign(2 * run.t * one)

    assert mr.evolve(A, "x", t_end=1, rtol=5e-3, callback=follow).l2_error("x/exp(1)") < 5e-3 * 0.21
    rate.assign(0 * one)
    with pytest.warns(mr.ResolutionWarning, match="callback changes"):
        mr.evolve(A, "x", t_end=1, dt=0.05, callback=follow)


@pytest.mark.parametrize(("stepper", "v0", "exact"), [("rk4", None, "exp(-{}*t)"), ("leapfrog4", 0, "cos({}**0.5*t)")])
def test_a_small_fast_component_sets_the_step(stepper, v0, exact):
    space = line()
    A = ops.block([[ops.assemble(ops.mass(0.1), space), None], [None, ops.assemble(ops.mass(9), space)]])
    u = mr.evolve(A, ["1e5*x", "1e-4*x"], v0, t_end=1, stepper=stepper)
    assert u[1].l2_error("1e-4*x*" + exact.format(9)) < 2e-4 * u[1].l2_norm()


@pytest.mark.slow
def test_a_chain_of_components_starts_from_zero():
    A = ops.assemble(ops.mass(), line())
    rows = [[A if column == row else -A if column == row - 1 else None for column in range(5)] for row in range(5)]
    u = mr.evolve(ops.block(rows), ["x", 0, 0, 0, 0], t_end=0.5)
    assert u[4].l2_error("x*t**4/24*exp(-t)") < 1e-3 * u[4].l2_norm()


@pytest.mark.slow
def test_a_small_component_is_resolved_or_told():
    exact = ["1e6*(1 + 0.1*sin(2*pi*(x - t)))", "1e-3*exp(-2000*(x - 0.3 - t)**2)"]
    A = upwind(mr.Space.adaptive(LINE, 7, 3))
    u = mr.evolve(ops.block([[A, None], [None, A]]), exact, t_end=0.1)
    assert u[1].l2_error(exact[1]) < 2e-4 * u[1].l2_norm()
    A = upwind(mr.Space.sparse(LINE, 4, 3))
    with pytest.warns(mr.ResolutionWarning, match="component 1"):
        mr.evolve(ops.block([[A, None], [None, A]]), exact, t_end=0.1)


@pytest.mark.slow
def test_components_that_are_only_noise_or_constant_raise_no_alarm():
    space, pulse = mr.Space.adaptive(LINE, 9, 3), "exp(-400*(x - 0.3 - t)**2)"
    A = upwind(space)
    # The third component is driven by the difference of two others, which is zero but for their round-off.
    rows = [[A, None, None, None], [None, A, None, None], [A, -A / 3, A, None], [None, None, None, A]]
    u = mr.evolve(ops.block(rows), [pulse, f"3*{pulse}", 0, 7], t_end=0.1)
    assert u.l2_error([pulse, f"3*{pulse}", 0, 7]) < 1e-4 and space.element_count < 60


@pytest.mark.parametrize("grid", [mr.Space.sparse, mr.Space.adaptive])
@pytest.mark.parametrize("is_linear", [False, slow(True)])
def test_a_small_seed_grows_by_the_right_factor(grid, is_linear):
    space, first = grid(LINE, 7, 3), "(where(x < 0.5, 1, 0) + 1e-6*exp(-1000*(x - 0.75)**2))"
    if is_linear:
        A, exact = ops.assemble(ops.mass("where(x < 0.5, 0, -1)"), space), f"{first}*exp(where(x < 0.5, 0, t))"
    else:
        A, exact = -ops.pointwise(space, "u*(1 - u)"), f"{first}*exp(t)/(1 + {first}*(exp(t) - 1))"
    assert mr.evolve(A, exact, t_end=14).l2_error(exact) < 1e-4


@pytest.mark.slow
def test_a_pendulum_near_its_separatrix_is_right_or_told():
    A = ops.pointwise(line(), "sin(u)")
    speed = 2 - 1e-4
    reference = solve_ivp(lambda t, y: [y[1], -np.sin(y[0])], (0, 12), [0, speed], "DOP853", rtol=1e-13, atol=1e-13)
    for dt in (None, 0.2):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            u, run = last_run(A, 0, speed, t_end=12, rtol=1e-3, dt=dt)
        error = u.l2_error(reference.y[0, -1]) / np.pi
        assert error < 5 * run.estimated_error()
        assert error < 1e-3 or any("amplifies" in str(warning.message) for warning in caught)
    assert error > 1e-2


def test_the_step_comes_from_the_spectral_radius_whatever_the_units():
    space = mr.Space.sparse(LINE, 4, 3)
    D = ops.assemble(ops.interior_faces(0, ops.jump(), ops.average(), periodic=True) - ops.volume(0, 1, 0), space)
    radius = abs(np.linalg.eigvals(D.to_scipy().toarray())).max()
    exact = ["1e4*sin(2*pi*(x - t))", "sin(2*pi*(x - t))"]
    u, run = last_run(ops.block([[None, 1e4 * D], [D / 1e4, None]]), exact, t_end=1)
    assert u[1].l2_error(exact[1]) < 1e-4
    assert radius / 2.83 < run.steps < 1.5 * radius / 2.6
