"""Both schedules against plain matrices, on random adaptive sets."""

import itertools

import numpy as np
import pytest
import reference
from helpers import (
    DIRICHLET,
    KINDS,
    PERIODIC,
    assert_acts_as,
    boundary_of,
    options_of,
    random_space,
    round_off,
    slow,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import mrdg_cl as mr
from mrdg_cl.device.settings import Settings

pytestmark = pytest.mark.kernels

EVERY_SHAPE = [*itertools.product(range(1, 5), range(1, 6)), (5, 1), (6, 1)]
# Compiling is most of the cost, so unless --every-shape is given the other variants share the shapes out.
SHAPES = {
    "cpu-float64": EVERY_SHAPE[:-2],
    "cpu-float32": [(1, 5), (2, 3)],
    "gpu-float64": [(1, 4), (2, 3), (3, 1)],
    "gpu-float32": [(1, 2), (2, 3)],
}


QUICK = [("cpu-float64", (1, 3)), ("cpu-float64", (2, 3)), ("cpu-float64", (3, 3))]


@pytest.mark.parametrize(
    ("name", "shape"),
    [case if case in QUICK else slow(*case) for case in itertools.product(SHAPES, EVERY_SHAPE)],
    ids=str,
)
def test_constant_medium_on_every_boundary_kind(name, shape, request):
    if shape not in SHAPES[name] and not request.config.getoption("--every-shape"):
        pytest.skip("needs --every-shape")
    d, k = shape
    for seed in range(len(KINDS)):
        kinds = [KINDS[(seed + axis) % len(KINDS)] for axis in range(d)]
        space = random_space(seed, d, k, 7 if d == 1 else 5, min(90, 12_000 // (k + 1) ** d), **options_of(name))
        operator = mr.ipdg(space, c2=1.7, boundary=boundary_of(kinds), penalty=55)
        assert_acts_as(operator, reference.constant_ipdg(space, kinds, 55, 1.7))
        x, y = np.random.default_rng(seed).standard_normal((2, space.dof))
        assert abs(x @ (operator @ y) - y @ (operator @ x)) < round_off(space) * np.linalg.norm(
            operator @ x
        ) * np.linalg.norm(y)


def test_poles_longer_than_a_batch(variant):
    space = mr.Space.sparse([(0, 1), (0, 2)], 9, 3, **variant)
    operator = mr.ipdg(space, boundary="periodic", penalty=10)
    assert_acts_as(operator, reference.constant_ipdg(space, [PERIODIC] * 2, 10))
    assert (space.grid.segments(0) > 0) == space.runtime.gpu
    x = np.random.default_rng(0).standard_normal(space.dof)
    assert np.array_equal(operator @ x, operator @ x)


@pytest.mark.parametrize("schedule", ["cpu", slow("gpu")])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), batch=st.sampled_from([1, 3, 8, 32]))
def test_batches_hold_every_element_and_fit_their_room(schedule, seed, batch):
    space = random_space(seed, 2, 1, 9, 250, schedule=Settings(schedule, 8, 2, 4, batch, 4))
    poles = space.grid.poles
    for axis in range(2):
        batches, others = list(poles.batches(axis)), space.elements[:, 1 - axis]
        lengths = np.unique(others, return_counts=True)[1]
        segments = space.grid.segments(axis) if schedule == "gpu" else 0
        whole = lengths[lengths <= batch] if schedule == "gpu" else lengths
        assert sum(one.size * one.twins for one in batches[segments:]) == whole.sum()
        assert segments == sum(-(-length // batch) for length in lengths if length > batch) * (schedule == "gpu")
        assert schedule == "cpu" or max(one.size for one in batches) <= poles.nodes_in_batch


@pytest.mark.slow
@pytest.mark.parametrize("medium", ["interpolation", "squared", "layers"])
def test_every_kind_of_program_gives_the_same_in_segments(medium):
    """The CPU schedule cuts no pole, and other tests hold it to plain matrices."""
    c2 = "where(x < 0.3, 1, 4)" if medium == "layers" else "2 + sin(x*y)"
    options = {} if medium == "layers" else {"medium": medium}
    for seed in range(3):
        whole, cut = (
            mr.ipdg(random_space(seed, 2, 1, 6, 200, schedule=schedule), c2, "dirichlet", **options)
            for schedule in ("cpu", Settings("gpu", 8, 3, 4, 5, 2))
        )
        assert cut.space.grid.segments(seed % 2) > 1
        assert_acts_as(cut, whole)


@pytest.mark.parametrize(
    "choices", [("cpu", 1, 3, 4, 1, 0), ("cpu", 1, 2, 4, 200, 6), slow(("gpu", 16, 3, 4, 32, 2))], ids=str
)
def test_settings_do_not_change_the_result(choices):
    space = random_space(2, 2, 3, 6, 300, schedule=Settings(*choices), dtype="float32")
    assert_acts_as(
        mr.ipdg(space, boundary="dirichlet", penalty=30), reference.constant_ipdg(space, [DIRICHLET] * 2, 30)
    )
