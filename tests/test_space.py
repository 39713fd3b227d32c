"""Grids, refining and coarsening, projection, evaluation and norms."""

import itertools

import numpy as np
import pytest
import reference
from helpers import mismatch, random_elements, random_space, with_ancestors
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mrdg_cl as mr
from mrdg_cl.grid import phases


def as_set(elements):
    assert len(set(map(tuple, elements))) == len(elements)
    return set(map(tuple, elements.tolist()))


def children(element, level):
    return [
        (*element[:axis], child, *element[axis + 1 :])
        for axis, number in enumerate(element)
        for child in (2 * number, 2 * number + 1)
        if 0 < child < 2**level
    ]


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("d", "schedule", "lone_limit"), [(1, "cpu", 10**6), (2, "cpu", 0), (3, "cpu", 10**6), (2, "gpu", 0)]
)
@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10**6))
def test_adapting_gives_the_set_that_plain_python_does(d, schedule, lone_limit, seed, monkeypatch):
    monkeypatch.setattr(phases, "LONE_WORKER_LIMIT", lone_limit)
    space = random_space(seed, d, 3, level=6, count=60, schedule=schedule, dtype="float32")
    sizes = np.random.default_rng(seed).choice([0.01, 0.5, 2.0], len(space.elements), p=[0.7, 0.15, 0.15])
    blocks = np.outer(sizes, np.ones(space.block) / space.block**0.5).astype(np.float32)
    field, before = space.field(blocks.ravel()), dict(zip(map(tuple, space.elements.tolist()), zip(sizes, blocks)))
    kept = [(0,) * d] + [element for element, (size, _) in before.items() if size > 0.1]
    born = [child for element, (size, _) in before.items() if size > 1 for child in children(element, 6)]
    space.adapt(field, eps=1.0)
    assert as_set(space.elements) == with_ancestors(kept + born)
    expected = [before.get(tuple(element), (0, np.zeros(space.block)))[1] for element in space.elements.tolist()]
    assert np.array_equal(field.coefficients, np.ravel(expected))
    assert not space.adapt(field, eps=1.0)


@pytest.mark.parametrize(("d", "level"), [(1, 5), (2, 4), (3, 3)])
def test_sparse_and_full_grids(d, level):
    everything = list(itertools.product(range(2**level), repeat=d))
    assert as_set(mr.Space.full([(0, 1)] * d, level, 1).elements) == set(everything)
    sparse = {element for element in everything if sum(number.bit_length() for number in element) <= level}
    assert as_set(mr.Space.sparse([(0, 1)] * d, level, 1).elements) == sparse


def test_keys_use_all_of_their_bits():
    elements = np.array(sorted(with_ancestors([(2**30 - 1, 0), (0, 2**29 + 5), (3, 3)])))
    space = mr.Space.from_elements([(0, 1)] * 2, elements, 30, 3)
    coefficients = np.zeros((len(elements), 16))
    coefficients[0, 0] = 1
    assert space.levels == (30, 30)
    assert space.field(coefficients.ravel())([[1, 5 / 2**29]]) == pytest.approx(1)
    assert abs(mr.ipdg(space) @ coefficients.ravel()).max() < 1e-16 * 4**30


def test_a_set_without_its_ancestors_is_refused():
    with pytest.raises(mr.InputError, match=r"\[2, 0\] lacks its parent \[1, 0\]"):
        mr.Space.from_elements([(0, 1)] * 2, [[0, 0], [2, 0]], 3, 1)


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
