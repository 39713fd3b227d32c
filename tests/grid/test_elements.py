"""Sets of elements, and refining and coarsening them."""

import itertools

import numpy as np
import pytest
from helpers import random_space, slow, with_ancestors
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mrdg_cl as mr
from mrdg_cl.basis import panels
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
    ("d", "schedule", "lone_limit"), [(1, "cpu", 10**6), (2, "cpu", 0), slow(3, "cpu", 10**6), slow(2, "gpu", 0)]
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


def test_a_level_whose_cells_outgrow_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(panels, "BYTES_PER_CELL", 1 << 33)
    with pytest.raises(mr.InputError, match="Lower the level"):
        mr.Space.adaptive([(0, 1)], 30, 3).project("x > 1/3", eps=1e-8)


def test_a_set_without_its_ancestors_is_refused():
    with pytest.raises(mr.InputError, match=r"\[2, 0\] lacks its parent \[1, 0\]"):
        mr.Space.from_elements([(0, 1)] * 2, [[0, 0], [2, 0]], 3, 1)
