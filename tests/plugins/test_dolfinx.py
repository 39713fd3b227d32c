"""Against DOLFINx's own assembly. `make test-dolfinx` runs these."""

import runpy
from pathlib import Path

import basix.ufl
import numpy as np
import pytest
import ufl
from ufl import avg, dS, ds, dx, grad, inner, jump
from ufl_forms import Symbols

import mrdg_cl as mr
from mrdg_cl.plugins.dolfinx import as_linear_operator, from_dolfinx, to_dolfinx
from mrdg_cl.plugins.ufl import compile_form, prepare_form

dolfinx = pytest.importorskip("dolfinx")
fem, MPI = dolfinx.fem, pytest.importorskip("mpi4py.MPI")
BOX = [(-0.5, 1.0), (0.25, 1.0), (0.0, 2.0)]


def mesh_of(cells, kind=None, box=BOX):
    d, tools = len(cells), dolfinx.mesh
    if d == 1:
        return tools.create_interval(MPI.COMM_SELF, cells[0], box[0])
    kind = getattr(tools.CellType, kind or {2: "quadrilateral", 3: "hexahedron"}[d])
    return (tools.create_rectangle if d == 2 else tools.create_box)(MPI.COMM_SELF, np.array(box[:d]).T, cells, kind)


def pair(d, k, **element):
    levels = [3, 2, 1][3 - d :] if d < 3 else [1, 2, 1]
    mesh = mesh_of([1 << level for level in levels])
    symbols = Symbols(d, k, mesh=mesh, space_of=fem.functionspace, **element)
    symbols.h = ufl.CellDiameter(mesh)  # DOLFINx knows no volume of such cells
    return symbols, mr.Space.full(BOX[:d], levels, k)


def random(V, seed=0):
    function = fem.Function(V)
    function.x.array[:] = np.random.default_rng(seed).uniform(0.5, 1.5, function.x.array.shape)
    return function


def assert_close(found, expected):
    assert abs(found - expected).max() <= 1e-10 * abs(expected).max()


def assert_same_matrix(form, space, operator=None):
    test, trial = (argument.ufl_function_space() for argument in form.arguments())
    ours = as_linear_operator(operator or compile_form(form, space), test, trial)
    matrix, x, y = fem.assemble_matrix(fem.form(form)).to_scipy(), random(trial, 1).x.array, random(test, 2).x.array
    assert_close(ours @ (x - 1), matrix @ (x - 1))
    assert_close(ours.T @ (y - 1), matrix.T @ (y - 1))


def assert_same_vector(form, space, found):
    probe = random(form.arguments()[0].ufl_function_space(), 3)
    expected = fem.assemble_vector(fem.form(form)).array @ probe.x.array
    assert np.asarray(found) @ from_dolfinx(probe, space).coefficients == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("d", "k"), [(2, 3), (3, 1)])
def test_systems(d, k):
    s, space = pair(d, k, shape=(d,))
    mu, lam = fem.Constant(s.mesh, 1.0), fem.Constant(s.mesh, 2.0)
    operator = compile_form(s.elasticity(mu, lam), space)
    for mu.value in (1.0, 0.3):
        assert_same_matrix(s.elasticity(mu, lam), space, operator)
    assert_same_matrix(s.curl_curl(), space)
    assert_same_matrix(s.acoustics(s.mixed((), (d,))), space)


def test_tensors_and_rectangular_forms():
    s, space = pair(2, 1, shape=(2, 2), symmetry=True)
    u = ufl.TrialFunction(s.mixed((2,), ()))
    assert_same_matrix((inner(s.u, s.v) + ufl.tr(s.u) * s.v[1, 0].dx(1)) * dx, space)
    v = ufl.TestFunction(s.mixed((2, 2), ()))
    assert_same_matrix(inner(grad(ufl.split(u)[0]), ufl.split(v)[0]) * dx + u[2] * v[4] * ds, space)


@pytest.mark.parametrize(("d", "k"), [(1, 3), (2, 2), (3, 1)])
def test_a_residual_its_jacobian_and_functionals(d, k):
    s, space = pair(d, k)
    w = random(s.V)
    F = s.residual(w)
    assert_same_vector(F, space, compile_form(F, space))
    assert_same_vector(F, space, compile_form(F, space, unknown=w) @ from_dolfinx(w, space))
    assert_same_matrix(ufl.derivative(F, w), space)
    M = (w**2 + inner(grad(w), grad(w))) * dx + s.x[0] * inner(grad(w), s.n) * ds + (jump(w) ** 2 + avg(w)) * dS
    assert compile_form(M, space) == pytest.approx(fem.assemble_scalar(fem.form(M)), rel=1e-10)


def test_third_derivatives():
    s, space = pair(2, 3)
    third = grad(ufl.div(grad(s.u)))
    faces = inner(avg(third), jump(s.v, s.n)) * dS + inner(third, s.n) * s.v * ds
    assert_same_matrix(s.u.dx(0, 0, 0) * s.v * dx + faces, space)


@pytest.mark.parametrize("element", [("DG", 0), ("Lagrange", 1), ("DG", 2)])
def test_coefficients_of_any_element_are_live(element):
    s, space = pair(2, 2)
    c = random(fem.functionspace(s.mesh, element))
    a, L = s.ipdg(c, 20) + (c * s.u).dx(0) * s.v * dx, (c * s.v + inner(grad(c), grad(s.v))) * dx
    operator, load = compile_form(a, space), prepare_form(L, space)
    for _ in range(2):
        assert_same_matrix(a, space, operator)
        assert_same_vector(L, space, load())
        c.x.array[:] **= 2


def test_mesh_tags():
    (s, space), tools = pair(2, 1), dolfinx.mesh
    cells = tools.locate_entities(s.mesh, 2, lambda x: (x[0] < 0.26) & (x[1] < 0.63))
    facets = tools.locate_entities_boundary(s.mesh, 1, lambda x: (x[0] > 0.99) | ((x[1] < 0.26) & (x[0] < 0.26)))
    part, side = (
        measure(subdomain_data=tools.meshtags(s.mesh, dimension, np.sort(marked), 1))
        for measure, dimension, marked in ((dx, 2, cells), (ds, 1, facets))
    )
    assert_same_matrix(inner(grad(s.u), grad(s.v)) * part(1) + s.u * s.v * side(1), space)
    with pytest.raises(mr.InputError, match=r"tags \[1\]"):
        compile_form(s.u * s.v * side(2), space)


@pytest.mark.parametrize(
    ("cells", "kind", "family"),
    [([4, 4], None, "DG"), ([2, 8], None, "DG"), ([3, 5], None, "Lagrange"), ([8, 4], "triangle", "Lagrange")],
)
def test_fields_go_both_ways(cells, kind, family):
    mesh, space = mesh_of(cells, kind), mr.Space.sparse(BOX[:2], 2, 2)
    function = fem.Function(fem.functionspace(mesh, (family, 2, (2,))))
    function.interpolate(lambda x: np.array([x[0] * x[1], 1 - x[1] ** 2]))
    field = from_dolfinx(function, space)
    assert field.l2_error(["x*y", "1 - y**2"]) < 1e-12
    assert_close(to_dolfinx(field, function.function_space).x.array, function.x.array)


def test_functions_that_the_space_does_not_hold():
    s, _ = pair(2, 1)
    coarse, material, z = (
        mr.Space.sparse(BOX[:2], 1, 1),
        random(fem.functionspace(s.mesh, ("DG", 0))),
        random(s.mixed((), (2,))),
    )
    M = material**2 * s.x[0] * dx + material * ds
    assert compile_form(M, coarse) == pytest.approx(fem.assemble_scalar(fem.form(M)), rel=1e-10)
    with pytest.warns(mr.ResolutionWarning, match="loses"):
        found = compile_form(z.sub(1)[1] * dx, coarse)
    assert found == pytest.approx(fem.assemble_scalar(fem.form(z[2] * dx)), rel=1e-10)
    with pytest.raises(mr.InputError, match="from_dolfinx"):
        coarse.project(material)


def test_what_does_not_fit_is_refused():
    s, space = pair(2, 1)
    other, w = mr.Space.full([(0, 1), (0, 1)], 2, 1), random(s.V)
    for attempt in (
        lambda: from_dolfinx(w, other),
        lambda: to_dolfinx(other.project(1), s.V),
        lambda: as_linear_operator(mr.ipdg(other), s.V),
        lambda: compile_form(w * s.v * dx, other),
    ):
        with pytest.raises(mr.InputError, match="must fill"):
            attempt()
    with pytest.warns(mr.SchemeWarning, match="must fill"):
        compile_form(s.u * s.v * dx, other)
    with pytest.raises(mr.InputError, match="component"):
        to_dolfinx(space.project([1, 2]), s.V)
    with pytest.raises(mr.InputError, match="Interpolate"):
        from_dolfinx(fem.Function(fem.functionspace(s.mesh, basix.ufl.element("RT", "quadrilateral", 1))), space)


def test_the_example():
    assert runpy.run_path(str(Path(__file__).parents[2] / "examples/dolfinx_heat.py"))["error"] < 3e-5
