"""scikit-fem's bases and matrices."""

import numpy as np
import pytest
import skfem
from helpers import mismatch, random_space, slow
from skfem_reference import Fem, variable

import mrdg_cl as mr
from mrdg_cl.plugins.skfem import from_skfem, to_skfem


@pytest.mark.parametrize("c2", [lambda *x: 1.5 + 0 * x[0], variable], ids=["constant", "variable"])
@pytest.mark.parametrize(("d", "k"), [slow(2, 1), (2, 2), (2, 3), slow(3, 1), slow(3, 2)])
def test_ipdg_is_scikit_fems_matrix(d, k, c2):
    fem = Fem(d, k, level=2 if d == 2 else 1)
    fem.assert_equals(mr.ipdg(fem.space, c2 if c2 is variable else 1.5, "dirichlet", 25), fem.ipdg(c2, 25))


@pytest.mark.parametrize("method", ["projection", "interpolation"])
def test_fields_go_exactly_to_a_finer_basis_and_back(method):
    space, basis = random_space(2, 2, 2, level=2, count=9), Fem(2, 3, level=3).cells
    field = space.field(np.random.default_rng(0).standard_normal(space.dof))
    values = to_skfem(field, basis, method)
    assert (
        mismatch(np.ravel(basis.interpolate(values)), field(np.reshape(basis.global_coordinates(), (2, -1)).T)) < 1e-11
    )
    assert mismatch(from_skfem(values, basis, space).coefficients, field.coefficients) < 1e-11


def test_a_coarser_basis_comes_in_exactly():
    basis = skfem.Basis(skfem.MeshQuad().refined(1), skfem.ElementQuad2())
    values, points = np.random.default_rng(0).standard_normal(basis.N), np.random.default_rng(1).random((50, 2))
    field = from_skfem(values, basis, mr.Space.full([(0, 1)] * 2, 3, 3))
    assert mismatch(field(points), basis.probes(points.T) @ values) < 1e-12


@pytest.mark.parametrize("method", ["projection", "interpolation"])
def test_triangles_converge(method):
    field, errors = mr.Space.sparse([(0, 1)] * 2, 5, 3).project("sin(3*x)*exp(y)"), []
    for cells in (5, 10):
        basis = skfem.Basis(skfem.MeshTri.init_tensor(*[np.linspace(0, 1, cells + 1)] * 2), skfem.ElementTriP2())
        errors.append(from_skfem(to_skfem(field, basis, method), basis, field.space).l2_error("sin(3*x)*exp(y)"))
    assert errors[1] < min(errors[0] / 6, 5e-4)


def test_a_mesh_must_fit_the_box():
    basis = skfem.Basis(skfem.MeshTri().refined(1), skfem.ElementTriP1())
    with pytest.raises(mr.InputError, match="50.0%"):
        from_skfem(basis.zeros(), basis, mr.Space.sparse([(0, 2), (0, 1)], 2, 3))
    with pytest.raises(mr.InputError, match="outside"):
        to_skfem(mr.Space.sparse([(0, 0.5), (0, 1)], 2, 3).field(), basis)
