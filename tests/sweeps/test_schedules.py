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


QUICK = [("cpu-float64", (1, 3)), ("cpu-float64", (2, 3)), ("cpu-float64", (3, 3)), ("gpu-float32", (2, 3))]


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


def test_poles_longer_than_local_memory(variant):
    space = mr.Space.sparse([(0, 1), (0, 2)], 9, 3, **variant)
    assert_acts_as(mr.ipdg(space, boundary="periodic", penalty=10), reference.constant_ipdg(space, [PERIODIC] * 2, 10))


@pytest.mark.parametrize(
    "settings", [("cpu", 1, 3, 4, 1, 0), ("cpu", 1, 2, 4, 200, 6), ("gpu", 16, 3, 4, 32, 2)], ids=str
)
def test_settings_do_not_change_the_result(settings):
    space = random_space(2, 2, 3, 6, 300, schedule=Settings(*settings), dtype="float32")
    assert_acts_as(
        mr.ipdg(space, boundary="dirichlet", penalty=30), reference.constant_ipdg(space, [DIRICHLET] * 2, 30)
    )
