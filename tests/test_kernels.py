"""The generated kernels against plain matrices, on random adaptive sets."""

import itertools
import re
from functools import cache

import numpy as np
import pytest
import reference
from conftest import options_of
from helpers import DIRICHLET, KINDS, PERIODIC, assert_acts_as, boundary_of, mismatch, random_space, round_off
from reference_interpolation import interpolated_ipdg

import mrdg_cl as mr
from mrdg_cl import operators as ops
from mrdg_cl.device.programs import Programs
from mrdg_cl.device.settings import Settings
from mrdg_cl.device.templates import render

pytestmark = pytest.mark.kernels

EVERY_SHAPE = [*itertools.product(range(1, 5), range(1, 6)), (5, 1), (6, 1)]
# Compiling is most of the cost, so unless --every-shape is given the other variants share the shapes out.
SHAPES = {
    "cpu-float64": EVERY_SHAPE[:-2],
    "cpu-float32": [(1, 5), (2, 3)],
    "gpu-float64": [(1, 4), (2, 3), (3, 1)],
    "gpu-float32": [(1, 2), (2, 3)],
}


@pytest.mark.parametrize("shape", EVERY_SHAPE, ids=str)
@pytest.mark.parametrize("name", SHAPES)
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


def layered(x, y):
    return (1 + x**2) * np.where(y < 0.375, 1, 3) + np.sin(x) ** 2 * y


def test_separable_medium(variant):
    space, kinds = random_space(3, 2, 3, **variant), [KINDS[3], PERIODIC]
    operator = mr.ipdg(space, "(1 + x**2)*where(y < 0.375, 1, 3) + sin(x)**2*y", boundary_of(kinds), 90)
    assert_acts_as(operator, reference.variable_ipdg(space, kinds, 90, layered))


def test_separable_medium_in_three_dimensions():
    space, kinds = random_space(4, 3, 1, level=3), KINDS[:3]
    operator = mr.ipdg(space, "2 + x*y*z/4 + cos(z)", boundary_of(kinds), 40)
    assert_acts_as(
        operator, reference.variable_ipdg(space, kinds, 40, lambda x, y, z: 2 + x * y * z / 4 + np.cos(z), 8)
    )


def disc(*x):
    return np.where(sum((coordinate - 0.31) ** 2 for coordinate in x[:2]) + 0.01 * x[-1] < 0.1, 10.0, 1.0)


@pytest.mark.parametrize(("d", "k", "name"), [(2, 3, "cpu-float64"), (3, 1, "cpu-float64"), (2, 1, "gpu-float32")])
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
        (2, 3, 4, "interface", layered, "cpu-float64"),
        (2, 1, 1, "interface", layered, "gpu-float32"),
        (1, 1, 2, "interface", smooth, "gpu-float64"),
        (1, 2, 3, "inner", smooth, "cpu-float32"),
        (1, 4, 5, "interface", smooth, "cpu-float64"),
        (1, 2, 5, "inner", smooth, "cpu-float64"),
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


def test_projection_and_evaluation(variant):
    space = random_space(5, 2, 3, count=60, **variant)
    field = space.field(np.random.default_rng(0).standard_normal(space.dof))
    meshes = reference.meshes_of(space, points=3)
    expected = reference.kron([mesh.values() for mesh in meshes]) @ reference.embedding(space) @ field.coefficients
    points = np.stack(np.meshgrid(*[mesh.x for mesh in meshes], indexing="ij"), axis=-1).reshape(-1, 2)
    assert mismatch(field(points), expected) < round_off(space)
    assert mismatch(field.on_grid(*[mesh.x for mesh in meshes]).ravel(), expected) < round_off(space)

    meshes = reference.meshes_of(space)
    samples = np.outer(np.exp(meshes[0].x) * meshes[0].weights, np.sin(5 * meshes[1].x) * meshes[1].weights)
    expected = reference.embedding(space).T @ (reference.kron([mesh.values() for mesh in meshes]).T @ samples.ravel())
    assert mismatch(space.project("exp(x)*sin(5*y)").coefficients, expected) < round_off(space)


def test_adaptive_runs_are_accurate_and_repeat_exactly(variant):
    exact = "cos(2*pi*(x + y - sqrt(2)*t))"
    problem = mr.WaveProblem([(0, 1)] * 2, u0=exact, v0="2*pi*sqrt(2)*sin(2*pi*(x + y))", boundary="periodic")
    first, second = (mr.solve(problem, 0.1, level=5, eps=1e-3, **variant) for _ in range(2))
    assert first.u.l2_error(exact) < 1e-4
    assert np.array_equal(first.space.elements, second.space.elements)
    assert np.array_equal(first.u.coefficients, second.u.coefficients)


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


def test_single_precision_sources_hold_no_double(monkeypatch):
    sources = []

    def recording(*arguments, **parameters):
        sources.append(render(*arguments, **parameters))
        return sources[-1]

    monkeypatch.setattr("mrdg_cl.device.programs.render", recording)
    monkeypatch.setattr("mrdg_cl.device.runtime.programs_on", cache(Programs))
    monkeypatch.setenv("PYOPENCL_NO_CACHE", "1")
    problem = mr.WaveProblem([(0, 1)], c2="1 + x", u0="sin(pi*x)", source="-sin(u)", boundary="dirichlet")
    mr.solve(problem, 0.05, degree=2, level=4, eps=1e-3, dtype="float32").u([0.5])
    code = "\n".join(line.split("//")[0] for source in sources for line in source.splitlines())
    assert len(sources) > 8
    assert "double" not in code
    assert not re.findall(r"(?<![\w.])\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)(?![\w.]|[-+]\d)", code)
