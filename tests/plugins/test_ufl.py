"""UFL forms, against scikit-fem's own assembly."""

import numpy as np
import pytest
import reference
import skfem
import ufl
from helpers import BOXES, DIRICHLET, PERIODIC, assert_acts_as, random_space, slow
from skfem.helpers import dot
from skfem_reference import Fem, variable
from ufl import avg, dS, ds, dx, grad, inner, jump
from ufl_forms import Symbols

import mrdg_cl as mr
from mrdg_cl.plugins.skfem import from_skfem
from mrdg_cl.plugins.ufl import compile_form


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("periodic", [False, True])
def test_ufl_sipg_is_ipdg_in_as_many_sweeps(d, periodic):
    space = mr.Space.sparse(BOXES[:d], 4, 3)
    compiled = compile_form(Symbols(d, 3).ipdg(1, 20), space, periodic=periodic)
    built_in = mr.ipdg(space, 1, "periodic" if periodic else "dirichlet", 20)
    assert_acts_as(compiled, built_in)
    assert len(compiled.action.prepared()) == len(built_in.action.prepared())


@pytest.mark.slow
def test_ufl_media_written_or_bound():
    space, s = mr.Space.sparse(BOXES[:2], 4, 3), Symbols(2, 3)
    c2, sigma = ufl.Coefficient(s.V), ufl.Constant(s.mesh)
    layers = ufl.conditional(ufl.lt(s.x[0], 0.25), 1, 3) * (1 + s.x[1])
    expected = mr.ipdg(space, "where(x < 0.25, 1, 3)*(1 + y)", "dirichlet", 80)
    assert_acts_as(compile_form(s.ipdg(layers, 80), space), expected)
    for value in ("where(x < 0.25, 1, 3)*(1 + y)", lambda x, y: np.where(x < 0.25, 1, 3) * (1 + y)):
        assert_acts_as(compile_form(s.ipdg(c2, sigma), space, {c2: value, sigma: 80}), expected)
    field = space.project("2 + x*y")
    assert_acts_as(compile_form(s.ipdg(c2, 80), space, {c2: field}), mr.ipdg(space, "2 + x*y", "dirichlet", 80), 1e-11)


def other_forms(s, fem):
    u, v, n, x = s.u, s.v, s.n, s.x
    b, K = np.array([0.7, -1.2]), np.array([[1.0, 0.3], [-0.2, 2.0]])
    outflow = (ufl.dot(ufl.as_vector(b), n) + abs(ufl.dot(ufl.as_vector(b), n))) / 2

    def along(w):
        return np.tensordot(b, w.n, 1)

    def tensor(u):
        return np.tensordot(K, u.grad, 1)

    return {
        "nipg": lambda: (s.ipdg(variable(*x, sin=ufl.sin), 3, -1), fem.ipdg(variable, 3, -1)),
        "advection": lambda: (
            -u * ufl.div(ufl.as_vector(b) * v) * dx + jump(outflow * u) * jump(v) * dS + outflow * u * v * ds,
            fem.matrix(
                lambda u, v, w: -u * np.tensordot(b, v.grad, 1),
                lambda u, a, v, sign, w: np.maximum(a * along(w), 0) * a * u * sign * v,
                lambda u, v, w: np.maximum(along(w), 0) * u * v,
            ),
        ),
        "reaction": lambda: (
            ufl.exp(x[0]) / (1 + x[1]) * u * v * dx + x[1] * u * v * ds(2) + u.dx(0) * v * ds((3, 4)),
            fem.matrix(
                lambda u, v, w: np.exp(w.x[0]) / (1 + w.x[1]) * u * v,
                boundary=lambda u, v, w: (w.n[0] > 0.5) * w.x[1] * u * v + (abs(w.n[1]) > 0.5) * u.grad[0] * v,
            ),
        ),
        "mixed": lambda: (
            inner(ufl.as_matrix(K) * grad(u), grad(v)) * dx - inner(avg(ufl.as_matrix(K) * grad(u)), jump(v, n)) * dS,
            fem.matrix(
                lambda u, v, w: dot(tensor(u), v.grad), lambda u, a, v, sign, w: -dot(tensor(u), w.n) * sign * v / 2
            ),
        ),
    }


@pytest.mark.parametrize("name", ["nipg", "advection", slow("reaction"), slow("mixed")])
def test_ufl_forms_on_full_sparse_and_adaptive_spaces(name):
    fem = Fem(2, 2, level=3)
    form, matrix = other_forms(Symbols(2, 2), fem)[name]()
    full = compile_form(form, fem.space)
    fem.assert_equals(full, matrix)
    adaptive = random_space(1, 2, 2, level=3, count=35)
    for space in (mr.Space.sparse(BOXES[:2], 3, 2), adaptive):
        assert space.levels == (3, 3)
        inclusion = reference.embedding(fem.space).T @ reference.embedding(space)
        assert_acts_as(compile_form(form, space), inclusion.T @ full.to_scipy() @ inclusion)


def test_ufl_coefficient_from_both_sides_of_a_face():
    space, s = mr.Space.full([(0, 1)], 2, 1), Symbols(1, 1)
    c = ufl.conditional(ufl.lt(s.x[0], 0.5), 1.0, 3.0)
    harmonic = 2 * c("+") * c("-") / (c("+") + c("-"))
    mesh = reference.Mesh(2, 2)
    expected = mesh.jump(PERIODIC).T * np.array([1.5, 1, 1.5, 3, 0]) @ mesh.jump(PERIODIC)
    assert_acts_as(
        compile_form(harmonic * jump(s.u) * jump(s.v) * dS, space, periodic=True),
        reference.kronecker(space, [expected]),
    )


def test_ufl_cell_size_follows_an_adaptive_space():
    space = mr.Space.adaptive([(0, 1)], 7, 3)
    operator = compile_form(Symbols(1, 3).ipdg(1, 20), space)
    space.project("exp(-900*(x - 0.3)**2)", eps=1e-5)
    assert space.levels[0] > 4
    assert_acts_as(operator, reference.constant_ipdg(space, [DIRICHLET], 20))


def test_ufl_load_vector():
    fem, s = Fem(2, 2), Symbols(2, 2)
    form = ufl.sin(s.x[0] * s.x[1]) * s.v * dx + s.x[0] * s.v.dx(1) * dx + s.x[1] * inner(grad(s.v), s.n) * ds(7)
    expected = skfem.LinearForm(lambda v, w: np.sin(w.x[0] * w.x[1]) * v + w.x[0] * v.grad[1]).assemble(fem.cells)
    expected += skfem.LinearForm(lambda v, w: (w.n[0] < -0.5) * w.x[1] * dot(v.grad, w.n)).assemble(fem.boundary)
    load, x = compile_form(form, fem.space, tags={7: "x1_lower"}), np.random.default_rng(0).standard_normal(fem.cells.N)
    assert load @ from_skfem(x, fem.cells, fem.space).coefficients == pytest.approx(expected @ x, rel=1e-11)


@pytest.mark.parametrize(
    ("symbols", "form", "message"),
    [
        ({}, lambda s: s.u * s.u * s.v * dx, "not linear"),
        ({}, lambda s: ufl.sin(s.u) * s.v * dx, "Sin.*not linear"),
        ({}, lambda s: s.u * s.v * dS, "needs a side"),
        ({}, lambda s: s.u * s.v * ds(9), r"ds\(9\)"),
        ({}, lambda s: s.u * s.v * ufl.dP, "vertex"),
        ({}, lambda s: s.u * s.v * dx - s.v * dx, "lhs"),
        ({}, lambda s: s.n[0] * s.u * s.v * dx, "FacetNormal"),
        ({}, lambda s: ufl.Coefficient(s.V) * s.u * s.v * dx, "no value"),
        ({}, lambda s: ufl.bessel_J(0, s.x[0]) * s.u * s.v * dx, "BesselJ"),
        ({}, lambda s: ufl.JacobianDeterminant(s.mesh) * s.u * s.v * dx, "JacobianDeterminant"),
        ({}, lambda s: 1j * s.u * s.v * dx, "complex.*two components"),
        ({}, lambda s: s.u * s.v * dx(1), "regions="),
        ({}, lambda s: jump(s.u) * jump(s.v) * dS(1), "conditional"),
        ({}, lambda s: s.u * s.v * ds(1, subdomain_data=[(1, np.array([0, 2]))]), "subdomain_data is a list"),
        ({}, lambda s: s.u * s.v * ds(1) + s.u * s.v * ds(subdomain_data={1: [0]}), "subdomain_data is a dict"),
        ({}, lambda s: s.u * s.v * dx(1, subdomain_data=np.ones(4)), "subdomain_data is a ndarray"),
        ({}, lambda s: s.u * s.v * dx("otherwise"), "names no region"),
        ({}, lambda s: s.u * s.v * dx(scheme="vertex"), "rule 'vertex'"),
        ({}, lambda s: s.u * s.v * dx(metadata={"quadrature_rule": "GLL", "quadrature_degree": 5}), "rule 'GLL'"),
        ({}, lambda s: s.u * s.v * ds(metadata={"quadrature_points": [[0.5]]}), "unknown key 'quadrature_points'"),
        ({}, lambda s: ufl.cell_avg(s.x[0]) * s.u * s.v * dx, "CellAvg"),
        ({}, lambda s: ufl.facet_avg(s.x[0]) * s.u * s.v * ds, "FacetAvg"),
        ({}, lambda s: ufl.div(abs(s.x)) * s.u * s.v * dx, "UFL cannot expand"),
        ({}, lambda s: ufl.derivative(s.x[0] * dx, s.x, Symbols(2, 3, mesh=s.mesh, shape=(2,)).v), "CoordinateDeriv"),
        ({"family": "Lagrange"}, lambda s: s.u * s.v * dx, "discontinuous.*Nitsche"),
        ({"family": "RT"}, lambda s: inner(s.u, s.v) * dx, "discontinuous"),
        ({"cell": "triangle"}, lambda s: s.u * s.v * dx, "triangle"),
        ({"k": 2}, lambda s: s.u * s.v * dx, "degree 3"),
    ],
)
def test_ufl_refusals_name_the_term(symbols, form, message):
    with pytest.raises(mr.InputError, match=message):
        compile_form(form(Symbols(**{"d": 2, "k": 3, **symbols})), mr.Space.sparse(BOXES[:2], 2, 3))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"periodic": 0}, "list of axes"),
        ({"tags": {1: []}}, "name of a side"),
        ({"tags": ["x1_lower"]}, "takes a dict"),
        ({"regions": "x < 0.5"}, "takes a dict"),
    ],
)
def test_no_keyword_is_dropped(keywords, message):
    s = Symbols(2, 3)
    with pytest.raises(mr.InputError, match=message):
        compile_form(s.u * s.v * ds(1), mr.Space.sparse(BOXES[:2], 2, 3), **keywords)


def test_measures_mean_what_they_say():
    s, space = Symbols(2, 3), mr.Space.sparse([(0, 1), (0, 2)], 2, 3)
    assert compile_form(1 * ds(s.mesh), space, periodic=np.array([0])) == pytest.approx(2)
    assert compile_form(1 * ds(1, domain=s.mesh), space, tags={1: ["x1_lower"] * 2}) == pytest.approx(2)
    assert compile_form(s.x[0] * dx(degree=1) + s.x[0] ** 9 * dx(degree=6), space) == pytest.approx(1.2)
    with pytest.warns(mr.SchemeWarning, match="reduced integration"):
        compile_form(s.u * s.v * dx(degree=2), space)


def test_values_that_are_given_cell_by_cell_need_a_side():
    s, space = Symbols(2, 3, shape=(2,)), mr.Space.sparse(BOXES[:2], 2, 3)
    w = ufl.Coefficient(s.V)
    for value in (np.ones((2, 4, 4)), [space.field(), 1]):
        with pytest.raises(mr.InputError, match="needs a side"):
            compile_form(w[0] * dS, space, {w: value})
