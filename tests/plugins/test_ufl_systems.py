"""Systems, live coefficients and nonlinear forms, against exact values and restricted matrices."""

import basix.ufl
import numpy as np
import pytest
import reference
import ufl
from helpers import BOXES, assert_acts_as, mismatch, misses_tolerance, options_of, random_space, round_off, slow
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import block_diag
from scipy.sparse.linalg import gmres
from ufl import avg, dS, ds, dx, grad, inner, jump
from ufl_forms import Symbols

import mrdg_cl as mr
from mrdg_cl.operators.lowering.kronecker import Kronecker
from mrdg_cl.operators.weak import checked, quadrature, rules
from mrdg_cl.plugins.ufl import compile_form, prepare_form

UNIT = [(0, 1), (0, 1)]


def noise(space, components=1, seed=0):
    return space.field(np.random.default_rng(seed).standard_normal(components * space.dof))


@pytest.fixture
def signed(monkeypatch):
    """No grid counts as small."""
    monkeypatch.setattr(rules, "SMALL_GRID_POINTS", 0)
    monkeypatch.setattr(rules, "FULL_GRID_COST_RATIO", 0)


@pytest.mark.parametrize("name", ["elasticity", slow("curl_curl"), "acoustics"])
def test_a_system_on_any_set_is_the_restricted_matrix(name):
    s, full = Symbols(2, 2, shape=(2,)), mr.Space.full(BOXES[:2], 3, 2)
    form = s.acoustics(s.mixed((), (2,))) if name == "acoustics" else getattr(s, name)()
    whole = compile_form(form, full)
    for space in (mr.Space.sparse(BOXES[:2], 3, 2), random_space(1, 2, 2, level=3, count=35)):
        inclusion = block_diag(
            [reference.embedding(full).T @ reference.embedding(space)] * (whole.shape[0] // full.dof)
        )
        operator, x = compile_form(form, space), noise(space, inclusion.shape[1] // space.dof).coefficients
        assert mismatch(operator @ x, inclusion.T @ (whole @ (inclusion @ x))) < 1e-12
        assert mismatch(operator.T @ x, inclusion.T @ (whole.T @ (inclusion @ x))) < 1e-12
    assert mismatch(operator.diagonal(), operator.to_scipy().diagonal()) < 1e-12


def test_live_values_need_no_new_kernel(monkeypatch):
    s, space = Symbols(2, 2), mr.Space.sparse(BOXES[:2], 3, 2)
    w, dt, field, step = ufl.Coefficient(s.V), ufl.Constant(s.mesh), noise(space), np.array(0.0)
    a, A = s.ipdg(1, 20), compile_form(s.ipdg(1, 20), space)
    residual = (s.u - w) * s.v * dx + dt * (a + ufl.action(a, w)) - ufl.sin(dt) * s.x[0] * s.v * dx
    left = compile_form(ufl.lhs(residual), space, {dt: step})
    right = prepare_form(ufl.rhs(residual), space, {w: field, dt: step})
    for seed, step[...] in enumerate([0.0, 0.1, 0.7]):
        field.assign(x := noise(space, seed=seed).coefficients)
        expected = x - step * (A @ x) + np.sin(step) * space.project("x").coefficients
        assert mismatch(right().coefficients, expected) < 1e-12
        assert mismatch(left @ x, x + step * (A @ x)) < 1e-12
        for action in (quadrature.Quadrature, Kronecker):
            monkeypatch.setattr(action, "plan", None)
    monkeypatch.undo()
    assert_acts_as(compile_form(ufl.adjoint(s.u.dx(0) * s.v * dx), space), compile_form(s.u.dx(0) * s.v * dx, space).T)


@pytest.mark.slow
def test_functionals_and_regions():
    s, space = Symbols(2, 2), mr.Space.sparse(UNIT, 3, 2)
    w, c = ufl.Coefficient(s.V), ufl.Coefficient(ufl.FunctionSpace(s.mesh, basix.ufl.element("DG", s.cell, 0)))
    cells = np.array([[1.0, 2.0], [3.0, 5.0]])
    bound = {w: space.project("x*x*y"), c: cells}
    for form, exact in [
        (inner(grad(w), grad(w)) * dx, 4 / 9 + 1 / 5),
        (inner(grad(w), s.n) * ds(2), 1),
        (w * dx(4), 1 / 48),
        (w * dx(5), 1 / 24),
        (1 * dx(s.mesh) + avg(w) * dS, 1 + 140 / 128 + 28 / 24),
    ]:
        value = compile_form(form, space, bound, regions={4: "x < 0.5", 5: lambda x, y: y < 0.5})
        assert type(value) is float and value == pytest.approx(exact, rel=1e-11)
    distance = compile_form(
        (w - ufl.sin(3 * s.x[0] * s.x[1])) ** 2 * dx, space, {w: (u := space.project("sin(3*x*y)"))}
    )
    assert distance**0.5 == pytest.approx(u.l2_error("sin(3*x*y)"), rel=1e-3)
    weighed = prepare_form(c * s.x[0] * dx, space, bound)
    assert weighed() == pytest.approx((3 + 3 * 8) / 16)
    cells[0, 0] = 2
    assert weighed() == pytest.approx((4 + 3 * 8) / 16)
    with pytest.raises(mr.InputError, match="not finite"):
        compile_form(ufl.ln(w - 1) * s.v * dx, space, bound)


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("d", "route", "variant"),
    [
        (2, "signed", "cpu-float64"),
        slow(2, "enclosing", "cpu-float32"),
        slow(3, "signed", "cpu-float64"),
        slow(1, "enclosing", "gpu-float32"),
        slow(2, "signed", "gpu-float64"),
    ],
)
def test_quadrature_of_a_linear_form_in_disguise(d, route, variant, request):
    """With a field of ones for a factor, every term goes by quadrature. Either rule is then exact."""
    if route == "signed":
        request.getfixturevalue("signed")
    s, space = Symbols(d, 2), random_space(2, d, 2, level=3, count=8 * d * d, **options_of(variant))
    one, x = ufl.Coefficient(s.V), noise(space).coefficients
    found = compile_form(s.ipdg(one, 20), space, {one: space.project(1)}, periodic=[0]) @ x
    assert mismatch(found, compile_form(s.ipdg(1, 20), space, periodic=[0]) @ x) < round_off(space)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_the_derivative_is_that_of_the_residual(seed):
    s, space = Symbols(2, 1), random_space(seed, 2, 1, level=3, count=20)
    w, field, step = ufl.Coefficient(s.V), noise(space, seed=seed), noise(space, seed=seed + 1).coefficients
    residual, x = compile_form(s.residual(w), space, unknown=w), field.coefficients
    jacobian = compile_form(ufl.derivative(s.residual(w), w), space, {w: field})
    # This difference is exact for a cubic.
    near, far = (residual @ (x + size * step) - residual @ (x - size * step) for size in (1, 2))
    assert mismatch(jacobian @ step, (8 * near - far) / 12) < 1e-11


def test_newton_converges_quadratically():
    s, space = Symbols(2, 2), mr.Space.sparse(UNIT, 3, 2)
    w, field = ufl.Coefficient(s.V), space.field()
    exact = 16 * s.x[0] * (1 - s.x[0]) * s.x[1] * (1 - s.x[1])
    F = ufl.action(s.ipdg(1, 20), w) + (w**3 - exact**3 + ufl.div(grad(exact))) * s.v * dx
    residual, jacobian = prepare_form(F, space, {w: field}), compile_form(ufl.derivative(F, w), space, {w: field})
    for _ in range(4):
        change = gmres(jacobian, residual().coefficients, rtol=1e-10, restart=300, M=jacobian.preconditioner())[0]
        field.assign(field.coefficients - change)
    assert field.l2_error("16*x*(1 - x)*y*(1 - y)") < 1e-10


def order_of(errors):
    return np.log2(errors[0] / errors[-1]) / (len(errors) - 1)


@pytest.mark.parametrize(("direction", "speed"), [((1, 1), 2), ((1, -1), 1)], ids=["P", "S"])
@pytest.mark.slow
@misses_tolerance
def test_plane_elastic_waves_converge_and_keep_their_energy(direction, speed):
    s, omega, errors = Symbols(2, 2, shape=(2,)), 2 * np.pi * speed * 2**0.5, []
    wave = [f"{part}*sin(2*pi*(x + y) - {omega}*t)" for part in direction]
    rate = [f"{-part * omega}*cos(2*pi*(x + y))" for part in direction]
    for level in (4, 5, 6):
        A, energies = compile_form(s.elasticity(), mr.Space.sparse(UNIT, level, 2), periodic=True), []

        def note(run, A=A, energies=energies):
            u, v = (field.coefficients for field in run.fields)
            energies.append(v @ v + u @ (A @ u))

        errors.append(mr.evolve(A, wave, rate, t_end=0.1, callback=note).l2_error(wave))
    assert order_of(errors) > 2.4 and errors[-1] < 3e-4
    assert len(energies) > 1
    assert np.ptp(energies) < 1e-5 * energies[0]


def burgers_solution(x, y, t):
    u = 0 * (x + y)
    for _ in range(60):
        u = 0.25 + 0.5 * np.sin(2 * np.pi * (x + y - 2 * u * t))
    return u


@pytest.mark.parametrize("route", ["enclosing", "signed"])
@pytest.mark.slow
@misses_tolerance
def test_smooth_burgers_converges(route, request):
    if route == "signed":
        request.getfixturevalue("signed")
    s, errors, x = Symbols(2, 2), [], (np.arange(100) + 0.37) / 100
    w = ufl.Coefficient(s.V)
    for level in (5, 6, 7):
        A = compile_form(s.burgers(w), mr.Space.sparse(UNIT, level, 2), periodic=True, unknown=w)
        u = mr.evolve(A, "0.25 + 0.5*sin(2*pi*(x + y))", t_end=0.02, rtol=1e-6)
        errors.append(np.std(u.on_grid(x, x) - burgers_solution(x[:, None], x, 0.02)))
    assert [part.rule.is_signed for part in A.action.parts[0].parts[1:]] == [route == "signed"] * 3
    assert order_of(errors) > 2.2 and errors[-1] < 1e-4, errors


@pytest.mark.parametrize("grid", [slow("sparse"), "adaptive"])
def test_loads_that_follow_the_time_start_a_run_from_rest(grid):
    s, space = Symbols(1, 3), getattr(mr.Space, grid)([(0, 1)], 4, 3)
    w, t = ufl.Coefficient(s.V), ufl.Constant(s.mesh)
    exact = ufl.sin(3 * t) * ufl.exp(s.x[0])
    heat = 0.01 * ufl.action(s.ipdg(1, 20), w) + 0.01 * exact * (inner(grad(s.v), s.n) - 20 / s.h * s.v) * ds
    source = 3 * ufl.cos(3 * t) * ufl.exp(s.x[0]) - 0.01 * exact + exact**2
    A = compile_form(heat + (w**2 - source) * s.v * dx, space, unknown=w, time=t)
    assert mr.evolve(A, 0, t_end=0.5).l2_error("sin(3*t)*exp(x)") < 1e-4


def test_an_old_ufl_is_named(monkeypatch):
    s = Symbols(1, 1)
    monkeypatch.setattr(ufl, "__version__", "2022.2.0")
    with pytest.raises(mr.InputError, match="2022.2.0 is too old"):
        compile_form(s.u * s.v * dx, mr.Space.full([(0, 1)], 1, 1))


@pytest.mark.slow
def test_a_face_term_without_a_jump_keeps_to_the_enclosing_grid(signed):
    s, space = Symbols(2, 1), mr.Space.sparse(UNIT, 4, 1)
    w = ufl.Coefficient(s.V)
    value = compile_form(avg(w) ** 2 * dS + jump(w) ** 2 * dS, space, {w: space.project(2)})
    assert value == pytest.approx(4 * 30)


def test_the_parts_of_a_mixed_function_space_keep_their_order():
    s, space = Symbols(1, 1), mr.Space.full([(0, 1)], 0, 1)
    W, table = ufl.MixedFunctionSpace(*[s.V] * 4), np.arange(1.0, 17).reshape(4, 4)
    form = inner(ufl.as_matrix(table) * ufl.as_vector(ufl.TrialFunctions(W)), ufl.as_vector(ufl.TestFunctions(W))) * dx
    assert_acts_as(compile_form(form, space), np.kron(table, np.eye(2)))


@pytest.mark.slow
def test_quadrature_follows_data_that_is_finer_than_the_space():
    s, space = Symbols(1, 2), mr.Space.sparse([(0, 1)], 3, 2)
    w, g, one = ufl.Coefficient(s.V), ufl.Coefficient(s.V), space.project(1)
    assert compile_form(g * s.x[0] * dx, space, {g: 64 * np.eye(64)[1]}) == pytest.approx(1.5 / 64, rel=1e-12)
    assert compile_form(w * w * dx(1), space, {w: one}, regions={1: "x < 0.3"}) == pytest.approx(0.3, rel=1e-3)
    ridge = compile_form(g * w * w * dx, space, {w: one, g: "exp(-((x - 0.29)/0.01)**2)"})
    assert ridge == pytest.approx(0.01 * np.pi**0.5, rel=1e-3)
    with pytest.warns(mr.SchemeWarning, match="power of two"):
        assert compile_form(g * dx, space, {g: np.array([0, 3.0, 0])}) == pytest.approx(1, rel=0.02)
    with pytest.warns(mr.SchemeWarning, match="only to about"):
        compile_form(w * w * dx(1), space, {w: one}, regions={1: "abs(x - 0.29) < 0.001"})


@pytest.mark.slow
def test_a_load_on_a_side_alone_starts_a_run_from_rest():
    s, space = Symbols(1, 3), mr.Space.adaptive([(0, 1)], 6, 3)
    w, t = ufl.Coefficient(s.V), ufl.Constant(s.mesh)
    F = ufl.action(s.ipdg(1, 20), w) + ufl.sin(4 * t) ** 6 * (inner(grad(s.v), s.n) - 20 / s.h * s.v) * ds(1)
    u = mr.evolve(compile_form(F, space, unknown=w, time=t), 0, 0, t_end=0.8)
    assert u.l2_error("where(x < t, sin(4*(t - x))**6, 0)") < 1e-4


def test_a_symmetric_tensor_stores_each_entry_once():
    s, space = Symbols(2, 2, shape=(2, 2), symmetry=True), mr.Space.sparse(UNIT, 3, 2)
    W = ufl.FunctionSpace(s.mesh, basix.ufl.mixed_element([s.V.ufl_element(), Symbols(2, 2).V.ufl_element()]))
    (stress, pressure), w = ufl.TestFunctions(W), ufl.Coefficient(s.V)
    load = compile_form((inner(w, stress) + 7 * pressure) * dx, space, {w: space.project([1, 2, 3])})
    assert mismatch(load, space.project([1, 4, 3, 7]).coefficients) < 1e-12
    cells = np.multiply.outer([[1.0, 2], [2, 3]], np.ones((2, 2)))
    assert compile_form(w[1, 1] * dx, space, {w: cells}) == pytest.approx(3)


@pytest.mark.slow
def test_a_bound_function_follows_an_operators_time():
    s, space = Symbols(1, 2), mr.Space.sparse([(0, 1)], 3, 2)
    c, one = ufl.Coefficient(s.V), space.project(1).coefficients
    for value in ("exp(x*t)", lambda x, t=0.0: np.exp(x * t)):
        A = compile_form(c * s.u * s.v * dx, space, {c: value})
        assert [one @ A(t, one) for t in (1, 2)] == pytest.approx([np.e - 1, (np.e**2 - 1) / 2], rel=1e-6)
    with pytest.warns(UserWarning, match="keeps its default, 3"):
        assert one @ compile_form(c * s.u * s.v * dx, space, {c: lambda x, t=3: t * x})(1, one) == pytest.approx(1.5)
    with pytest.raises(mr.InputError, match="only an operator follows"):
        compile_form(c * s.v * dx, space, {c: "x*t"})


def test_quadrature_refines_where_a_field_crosses_a_switch():
    """Each value comes after others that needed no refinement."""
    s, space = Symbols(1, 2), mr.Space.sparse([(0, 1)], 3, 2)
    w, level, field, one = ufl.Coefficient(s.V), ufl.Constant(s.mesh), space.project("x"), space.project(1).coefficients
    above, height = ufl.conditional(w > level, 1.0, 0.0), np.array(2.0)
    length = prepare_form(above * dx, space, {w: field, level: height})
    load = prepare_form(above * s.v * dx, space, {w: field, level: height})
    residual = compile_form(above * s.v * dx, space, {level: height}, unknown=w)
    matrix = compile_form(above * s.u * s.v * dx, space, {w: field, level: height})
    for height[...], exact in [(2, 0), (0.5, 0.5), (0.31, 0.69)]:
        found = [length(), one @ load().coefficients, one @ (residual @ field.coefficients), one @ (matrix @ one)]
        assert found == pytest.approx([exact] * 4, abs=3e-4)


@pytest.mark.slow
def test_a_checked_matrix_stays_the_same_until_its_field_changes():
    s, space = Symbols(1, 2), mr.Space.sparse([(0, 1)], 3, 2)
    w, field, one = ufl.Coefficient(s.V), space.project(1), space.project(1).coefficients
    A = compile_form(abs(w) * s.u * s.v * dx, space, {w: field})
    for text, exact in [("1", 1), ("x - 0.3", 0.29)]:
        field.assign(space.project(text))
        first = A @ one
        assert one @ first == pytest.approx(exact, rel=1e-4)
        for seed in range(20):
            A @ noise(space, seed=seed).coefficients
        assert np.array_equal(A @ one, first)


def test_round_off_draws_no_warning():
    s, space = Symbols(1, 2), mr.Space.sparse([(0, 1)], 3, 2)
    w = ufl.Coefficient(s.V)
    assert compile_form(abs(w - s.x[0] ** 2) * dx, space, {w: space.project("x*x")}) < 1e-14


@pytest.mark.slow
def test_signed_quadrature_gives_way_to_a_full_grid_or_warns(signed, monkeypatch):
    s, space = Symbols(2, 2), mr.Space.sparse(UNIT, 6, 2)
    w, field = ufl.Coefficient(s.V), space.project("exp(-60*((x - 0.4)**2 + (y - 0.55)**2))")
    area = ufl.conditional(w > 0.5, 1.0, 0.0) * dx
    assert compile_form(area, space, {w: field}) == pytest.approx(np.pi * np.log(2) / 60, rel=1e-3)
    monkeypatch.setattr(checked, "MOST_FUNCTIONAL_POINTS", 0)
    with pytest.warns(mr.SchemeWarning, match="only to about.*negative weights"):
        compile_form(area, space, {w: field})
    assert compile_form(w**4 * dx, space, {w: field}) == pytest.approx(np.pi / 240, rel=1e-3)


@pytest.mark.slow
def test_a_flux_takes_one_kind_of_rule_on_cells_and_faces(signed):
    """The term without a jump needs the full grid. Signed quadrature on the cells alone would then be far off."""
    s, space = Symbols(2, 2), mr.Space.sparse(UNIT, 6, 2)
    w = ufl.Coefficient(s.V)
    A = compile_form(s.burgers(w) + 1e-9 * avg(w**2) * avg(s.v) * dS, space, periodic=True, unknown=w)
    assert (A @ space.project("sin(2*pi*(x + y))")).l2_error("2*pi*sin(4*pi*(x + y))") < 0.1


@pytest.mark.slow
def test_a_rough_coefficient_of_a_linear_term_warns():
    s, space = Symbols(2, 2), mr.Space.sparse(UNIT, 3, 2)
    radius = ufl.sqrt((s.x[0] - 0.43) ** 2 + (s.x[1] - 0.57) ** 2)
    for rough in (ufl.conditional(radius < 0.02, 1, 0), 1 + ufl.conditional(radius < 0.3, 9, 0)):
        with pytest.warns(mr.SchemeWarning, match="varies too fast"):
            compile_form(rough * s.u * s.v * dx, space)
    with pytest.warns(mr.SchemeWarning, match="varies too fast"):
        mr.operators.assemble(mr.operators.mass("hypot(x - 0.43, y - 0.57) < 0.02"), space)
    compile_form(ufl.exp(-radius) * s.u * s.v * dx, space)
