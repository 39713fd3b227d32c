"""Signed Gauss quadrature on any active set, and the forms that are made from it."""

import numpy as np
import pytest
import reference
from helpers import BOXES, KINDS, assert_acts_as, boundary_of, mismatch, options_of, random_space, round_off, slow
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_signed import signed_product, squared_ipdg

import mrdg_cl as mr
from mrdg_cl.functions.function import as_function
from mrdg_cl.operators import assemble, average, below, binding, boundary_face, interior_faces, jump, mass, volume
from mrdg_cl.operators.lowering.moments import Moments
from mrdg_cl.operators.lowering.signed import SignedProduct
from mrdg_cl.operators.operator import Operator

pytestmark = pytest.mark.kernels


def slabs(seed, contrast):
    """Oblique slabs of random strength, and the strongest wherever they all overlap."""
    generator = np.random.default_rng(seed)
    normals, phases, powers = generator.normal(0, 6, (3, 6)), generator.uniform(0, 6, 3), generator.dirichlet([1] * 3)

    def c2(*x):
        inside = [np.sin(sum(n * y for n, y in zip(normal, x)) + phase) > 0 for normal, phase in zip(normals, phases)]
        return contrast ** sum(power * mask for power, mask in zip(powers, inside))

    return c2


def product_with(space, given):
    return Operator(SignedProduct(space, as_function(given, "a", space.dimension)))


@pytest.mark.parametrize(("dimension", "degree"), [(2, 3), slow(3, 1), slow(3, 2), slow(4, 1)])
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), contrast=st.sampled_from([2, 100, 1e4]), data=st.data())
@pytest.mark.slow
def test_the_squared_form_is_symmetric_not_negative_and_as_defined(dimension, degree, seed, contrast, data):
    kinds = [data.draw(st.sampled_from(KINDS)) for _ in range(dimension)]
    space, c2 = random_space(seed, dimension, degree, count=14), slabs(seed, contrast)
    matrix = mr.ipdg(space, c2, boundary_of(kinds), medium="squared").to_scipy().toarray()
    assert mismatch(matrix.T, matrix) < 1e-12
    eigenvalues = np.linalg.eigvalsh(matrix)
    assert eigenvalues[0] > -1e-13 * eigenvalues[-1]
    assert mismatch(matrix, squared_ipdg(space, kinds, c2)) < 1e-12


@pytest.mark.slow
def test_the_squared_form_in_five_dimensions_goes_in_chunks():
    space, c2 = random_space(0, 5, 1, count=14), slabs(0, 1e4)
    assert_acts_as(mr.ipdg(space, c2, boundary_of(KINDS), medium="squared"), squared_ipdg(space, KINDS, c2))


VARIANTS = pytest.mark.parametrize("name", ["cpu-float64", slow("gpu-float32")])


@VARIANTS
@pytest.mark.slow
def test_expressions_and_models_are_evaluated_on_the_device(name):
    space = random_space(3, 2, 3, level=6, count=60, **options_of(name))
    expected = signed_product(space, lambda x, y: np.where(x * x + y < 0.41, 9, np.exp(x * y)))
    assert_acts_as(product_with(space, "where(x*x + y < 0.41, 9, exp(x*y))"), expected)
    for interpolation in ("linear", "nearest"):
        model = mr.GriddedModel(
            np.random.default_rng(0).uniform(1, 9, (9, 7)), [0.171, 0.113], [-0.4, 0.02], interpolation
        )
        assert_acts_as(product_with(space, model), signed_product(space, model))


def test_it_is_the_identity_for_one_and_gauss_quadrature_on_a_full_grid():
    assert_acts_as(product_with(space := random_space(0, 3, 1), 1.0), np.eye(space.dof))
    space, function = mr.Space.full(BOXES[:2], [2, 3], 3), slabs(0, 50)
    meshes = reference.meshes_of(space, 4)
    values = reference.kron([mesh.values() for mesh in meshes]) @ reference.embedding(space)
    weights = function(*np.ix_(*(mesh.x for mesh in meshes))) * np.outer(*(mesh.weights for mesh in meshes))
    assert_acts_as(product_with(space, function), values.T @ (weights.reshape(-1, 1) * values.toarray()))


@pytest.mark.parametrize("on_host", [False, True])
@pytest.mark.slow
def test_it_follows_the_grid_and_looks_at_each_element_once(on_host):
    seen = []

    def function(x, y):
        seen.append(len(x))
        return 2 + np.sin(5 * x * y)

    space = mr.Space.adaptive([(0, 1), (0, 1)], 4, 3)
    operator, before = product_with(space, function if on_host else "2 + sin(5*x*y)"), len(space.elements)
    seen.clear()
    field = space.project("exp(-100*((x - 0.4)**2 + y**2))", eps=1e-3)
    operator @ (operator @ field)
    assert len(space.elements) > before
    assert sum(seen) == on_host * (len(space.elements) - before) * 2 * 3 * 16
    assert space.adapt(field, 1e-2)
    assert_acts_as(operator, signed_product(space, function))


@pytest.mark.parametrize("on_host", [False, slow(True)])
def test_with_the_projected_function_a_ball_has_its_volume(on_host):
    ball = "where((x - 0.5)**2 + (y - 0.5)**2 + (z - 0.5)**2 < 0.09, 1, 0)"
    space, expression = mr.Space.sparse([(0, 1)] * 3, 5, 1), as_function(ball, "a", 3)
    function = as_function(lambda *x: expression(dict(enumerate(x))), "a", 3) if on_host else expression
    x = space.project("x").coefficients
    moment = x @ SignedProduct(space, function, projected=True).on_host(x)
    assert moment == pytest.approx(4 / 3 * np.pi * 0.3**3 * (0.25 + 0.09 / 5), rel=5e-3)


@VARIANTS
def test_a_polynomial_is_its_own_projection(name):
    space = random_space(5, 2, 3, **options_of(name))
    projected = SignedProduct(space, as_function("1 + x*x*y", "a", 2), projected=True)
    assert_acts_as(Operator(projected), signed_product(space, lambda x, y: 1 + x * x * y))


def test_a_medium_that_is_bad_only_at_a_quadrature_point_is_refused():
    x, y = reference.gauss(4)[0][:2]
    with pytest.raises(mr.InputError, match="c2 is"):
        mr.ipdg(
            mr.Space.sparse([(0, 1), (0, 1)], 0, 3), f"where(hypot(x - {x}, y - {y}) < 1e-9, -1, 1)", medium="squared"
        )


def every_kind_of_term(a):
    flux, edge = interior_faces(0, jump(), average(1), a, coefficient_side="trial"), boundary_face(1, "upper", 0, 1, a)
    upwind = interior_faces(1, jump(), below(), a, periodic=True)
    return (
        mass(a)
        + volume(0, 1, 1, a)
        + volume(0, 1, 0) * volume(1, 0, 2, a)
        - flux
        - 2 * flux.T
        + upwind * volume(0, 0, 1)
        + edge
    )


@pytest.mark.slow
def test_forms_take_it_where_the_full_grid_does_not_fit_and_say_so(monkeypatch):
    """On a full grid it is plain Gauss quadrature, which is exact for a coefficient of degree 1 in each direction."""
    space, form = mr.Space.full(BOXES[:2], [2, 3], 3), every_kind_of_term("2 + x*y")
    expected = assemble(form, space).to_scipy()
    monkeypatch.setattr(binding, "full_grid_fits", lambda *_: False)
    monkeypatch.setattr("mrdg_cl.space.summary.separate", lambda *_: None)
    with pytest.warns(mr.SchemeWarning, match="not exact"):
        operator = assemble(form, space)
        assert_acts_as(operator, expected)
        assert_acts_as(operator.T, expected.T)


@pytest.mark.slow
def test_a_form_converges_on_sparse_grids_whose_full_grid_is_far_too_large():
    a, bump = "2 + abs(x - y**2)**9", "(x*(1 - x)*y*(1 - y))**2"
    space = mr.Space.sparse([(0, 1), (0, 1)], 4, 3)
    u = space.project(bump)
    expected = u.coefficients @ (assemble(every_kind_of_term(a), space) @ u.coefficients)
    space = mr.Space.from_elements(
        [(0, 1), (0, 1)],
        np.unique(
            np.r_[
                space.elements, 2 ** np.arange(14)[:, None].repeat(2, 1) * [1, 0], 2 ** np.arange(14)[:, None] * [0, 1]
            ],
            axis=0,
        ),
        14,
        3,
    )
    u = space.project(bump)
    with pytest.warns(mr.SchemeWarning, match="signed Gauss quadrature"):
        found = u.coefficients @ (assemble(every_kind_of_term(a), space) @ u.coefficients)
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_device_integrates_as_the_host_does(variant):
    space = random_space(3, 3, 1, level=3, count=20, **variant)
    moments = Moments(space, as_function("exp(x*y) + sin(3*y*z) + x", "a", 3))
    on_device = moments(space.grid.numbers)
    moments._integrate_on_device = lambda numbers, codes: None
    assert np.isfinite(on_device).all() and mismatch(on_device, moments(space.grid.numbers)) < round_off(space)
