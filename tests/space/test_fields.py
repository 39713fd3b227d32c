"""Projection, evaluation and norms."""

import numpy as np
import pytest
import reference
from helpers import mismatch, random_elements, random_space, slow

import mrdg_cl as mr


def test_a_point_on_a_face_takes_the_mean_of_its_limits():
    field = mr.Space.full([(0, 2), (0, 1)], 2, 3).project("where(x < 1, 1, 3)*where(y < 0.25, 1, 2)")
    assert np.allclose(field([[1, 0.25], [1, 0.6], [0, 0], [2, 1], [0.999, 0.25]]), [3, 4, 1, 6, 1.5])
    assert np.allclose(field.on_grid([0.5, 1, 2], 0.25), [1.5, 3, 4.5])
    with pytest.raises(mr.InputError, match="x1 = 2.1 lies outside"):
        field([[2.1, 0]])


def test_slices():
    field = mr.Space.sparse([(0, 1), (1, 2), (0, 3)], 2, 3).project(lambda x, y, z: x * y**2 * z)
    (x, z), values = field.slice(7, y=1.5)
    assert np.allclose(values, 2.25 * np.outer(x, z))


def distance_by_quadrature(field, exact):
    meshes = [reference.Mesh(1, max(level, 5), ends, 10) for level, ends in zip(field.space.levels, field.space.domain)]
    difference = field.on_grid(*[mesh.x for mesh in meshes]) - exact(*np.ix_(*[mesh.x for mesh in meshes]))
    return float(np.sqrt(meshes[0].weights @ difference**2 @ meshes[1].weights))


@pytest.mark.parametrize(
    "exact",
    [
        lambda x, y: np.sin(4 * x) * np.exp(y) + x * np.cos(7 * y),
        lambda x, y: abs(x - y) ** 5,
        lambda x, y: np.sin(3 * x * y),
    ],
    ids=["separable", "not separable", "low rank"],
)
def test_projection_and_error_against_quadrature(exact):
    space = mr.Space.from_elements([(0, 1), (0, 1)], random_elements(3, 2, 4, 30), 4, 3)
    field = space.project(exact)
    meshes = reference.meshes_of(space, 24)
    samples = exact(*np.ix_(*[mesh.x for mesh in meshes])) * np.outer(*[mesh.weights for mesh in meshes])
    expected = reference.embedding(space).T @ (reference.kron([mesh.values() for mesh in meshes]).T @ samples.ravel())
    assert mismatch(field.coefficients, expected) < 1e-10
    assert field.l2_error(exact) == pytest.approx(distance_by_quadrature(field, exact), rel=1e-3)


def test_the_error_stays_accurate_down_to_round_off():
    field = mr.Space.sparse([(0, 1), (0, 1)], 6, 5).project("sin(5*x)*cos(3*y)")
    expected = distance_by_quadrature(field, lambda x, y: np.sin(5 * x) * np.cos(3 * y))
    assert 1e-14 < expected < 1e-12
    assert field.l2_error("sin(5*x)*cos(3*y)") == pytest.approx(expected, rel=0.02, abs=0)
    assert field.l2_error("sin(5*x)*cos(3*y) + 3e-12") == pytest.approx(np.hypot(expected, 3e-12), rel=0.02, abs=0)


@pytest.mark.parametrize("offset", [0, 1000])
def test_a_projection_says_what_it_loses(offset):
    spot, space = f"{offset} + 5*exp(-1000*(x - 0.3)**2)", mr.Space.adaptive([(0, 1)], 8, 3)
    with pytest.warns(mr.ResolutionWarning, match="component 1.*eps=") as caught:
        field = space.project(["1e6*x", spot])
    variation = 5 * (np.sqrt(np.pi / 2000) - np.pi / 1000) ** 0.5
    assert f"loses {field[1].l2_error(spot) / variation:.1%}" in str(caught[0].message)
    assert space.project(spot, eps=1e-5).l2_error(spot) < 1e-5


@pytest.mark.slow
def test_any_kind_of_function_warns_on_a_coarse_space():
    coarse, fine = (mr.Space.full([(0, 1), (0, 1)], level, 3) for level in (1, 5))
    for function in ("sin(40*x)*y", lambda x, y: np.sin(40 * x * y), fine.project("sin(40*x)")):
        with pytest.warns(mr.ResolutionWarning, match="loses.*Raise the level"):
            coarse.project(function)


@pytest.mark.parametrize("degree", [3, slow(2), slow(5)])
def test_the_distance_between_fields_of_wavelets_is_exact(degree):
    spaces = (random_space(1, 2, 3, level=3, count=20), random_space(2, 2, degree, level=3, count=25))
    u, v = (space.field(np.random.default_rng(0).standard_normal(space.dof)) for space in spaces)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    fractions, weights = (np.arange(8)[:, None] + (nodes + 1) / 2).ravel() / 8, np.tile(weights, 8) / 16
    grid = [low + (high - low) * fractions for low, high in u.space.domain]
    expected = (weights @ (u.on_grid(*grid) - v.on_grid(*grid)) ** 2 @ weights * u.space.box.volume) ** 0.5
    assert [u.l2_error(v), v.l2_error(u)] == pytest.approx([expected] * 2, rel=1e-12)
    assert u.l2_error(u) == 0


def test_a_projected_field_keeps_its_time():
    space = mr.Space.full([(0, 1)], 2, 3)
    field = space.project("x*t", t=2)
    assert space.project(field).l2_error("x*t") < 1e-14
    assert [space.project([field, field]).t, space.project(field, t=0).t, space.project("x").t] == [2, 0, 0]
