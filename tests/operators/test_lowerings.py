"""Each lowering against plain matrices, on random adaptive sets."""

import numpy as np
import pytest
import reference
from helpers import KINDS, PERIODIC, assert_acts_as, boundary_of, mismatch, options_of, random_space, round_off, slow
from reference_interpolation import interpolated_ipdg

import mrdg_cl as mr
from mrdg_cl import operators as ops

pytestmark = pytest.mark.kernels


def layered(x, y):
    return (1 + x**2) * np.where(y < 0.375, 1, 3) + np.sin(x) ** 2 * y


def test_separable_medium(variant):
    space, kinds = random_space(3, 2, 3, **variant), [KINDS[3], PERIODIC]
    operator = mr.ipdg(space, "(1 + x**2)*where(y < 0.375, 1, 3) + sin(x)**2*y", boundary_of(kinds), 90)
    assert_acts_as(operator, reference.variable_ipdg(space, kinds, 90, layered))


@pytest.mark.slow
def test_separable_medium_in_three_dimensions():
    space, kinds = random_space(4, 3, 1, level=3), KINDS[:3]
    operator = mr.ipdg(space, "2 + x*y*z/4 + cos(z)", boundary_of(kinds), 40)
    assert_acts_as(
        operator, reference.variable_ipdg(space, kinds, 40, lambda x, y, z: 2 + x * y * z / 4 + np.cos(z), 8)
    )


def disc(*x):
    return np.where(sum((coordinate - 0.31) ** 2 for coordinate in x[:2]) + 0.01 * x[-1] < 0.1, 10.0, 1.0)


@pytest.mark.parametrize(
    ("d", "k", "name"), [(2, 3, "cpu-float64"), slow(3, 1, "cpu-float64"), slow(2, 1, "gpu-float32")]
)
def test_quadrature_on_the_enclosing_grid(d, k, name):
    for seed in range(3):
        space = random_space(seed, d, k, level=6 - d, **options_of(name))
        kinds = [KINDS[(seed + 2 * axis) % len(KINDS)] for axis in range(d)]
        assert_acts_as(
            mr.ipdg(space, disc, boundary_of(kinds), 90), reference.variable_ipdg(space, kinds, 90, disc, k + 2)
        )


def smooth(*x):
    return 2 + np.sin(4 * np.pi * x[0] / 3) * np.cos(8 * np.pi * x[-1] / 3)


@pytest.mark.parametrize(
    ("d", "k", "degree", "points", "c2", "name"),
    [
        (2, 3, 4, "interface", smooth, "cpu-float64"),
        slow(2, 3, 4, "interface", layered, "cpu-float64"),
        slow(2, 1, 1, "interface", layered, "gpu-float32"),
        slow(1, 1, 2, "interface", smooth, "gpu-float64"),
        slow(1, 2, 3, "inner", smooth, "cpu-float32"),
        slow(1, 4, 5, "interface", smooth, "cpu-float64"),
        slow(1, 2, 5, "inner", smooth, "cpu-float64"),
    ],
)
def test_interpolated_medium(d, k, degree, points, c2, name):
    for seed in range(3):
        space, kinds = (
            random_space(seed, d, k, count=25, **options_of(name)),
            [KINDS[(seed + 3 * m) % 5] for m in range(d)],
        )
        operator = mr.ipdg(
            space,
            c2,
            boundary_of(kinds),
            20,
            medium="interpolation",
            interpolation_degree=degree,
            interpolation_points=points,
        )
        # The inner points are clustered, and their interpolation is badly conditioned.
        tolerance = round_off(space) * (1000 if points == "inner" and degree == 5 else 10)
        assert_acts_as(operator, interpolated_ipdg(space, kinds, 20, c2, degree, points), tolerance)


def test_every_function_of_an_expression_runs_on_the_device(variant):
    """The stage projects an interpolant, so it must equal the same stage evaluated by NumPy."""
    names = (
        "sin cos tan sinh cosh tanh exp expm1 log log2 log10 log1p sqrt cbrt abs sign floor ceil asin acos atan asinh"
    )
    text = " + ".join(f"{name}(0.3 + u/9)" for name in [*names.split(), "atanh", "erf", "erfc"])
    text += " + acosh(2 + x) + atan2(x, 2) + hypot(x, t) + min(x, u, 1) + max(x, u) + (2 + x)**0.3 + u**3"
    text += " + where(not x < 0.26 and u != 7 or x >= 0.9, 1, 2)"
    space = mr.Space.full([(0, 1)], 3, 2, **variant)
    node = mr.WaveProblem([(0, 1)], source=text).source.node
    stages = ops.pointwise(space, text), ops.pointwise(space, lambda x, t, u: node.evaluate({0: x, 6: t, 7: u}))
    u = space.project("sin(3*x)").coefficients
    assert mismatch(stages[0](0.4, u), stages[1](0.4, u)) < round_off(space)
