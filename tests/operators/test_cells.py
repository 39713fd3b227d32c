"""The cell-by-cell lowering against plain matrices."""

import numpy as np
import pytest
import reference
from helpers import BOXES, KINDS, assert_acts_as, boundary_of, mismatch, options_of, random_space, slow
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_averaging import averaged_ipdg

import mrdg_cl as mr
from mrdg_cl import operators as ops
from mrdg_cl.cells import averages, walk
from mrdg_cl.cells import tiles as cells
from mrdg_cl.device.settings import Settings
from mrdg_cl.forms.bilinear import diffusion

pytestmark = pytest.mark.kernels


def model_of(space, values):
    """Constant on equal parts of the box."""
    spacing = np.divide(space.box.widths, values.shape)
    return mr.GriddedModel(values, spacing, np.array(space.domain)[:, 0] + spacing / 2, "nearest")


def averaged(space, kinds, values):
    form = sum(diffusion(axis, pair) for axis, pair in enumerate(kinds))
    return ops.assemble(form.weighted(model_of(space, values)), space)


def assert_is_the_averaged_form(space, seed):
    """The contrast is too mild for the limiter."""
    values = np.random.default_rng(seed).uniform(1, 1.3, [2 << level for level in space.levels])
    kinds = [KINDS[(seed + 2 * axis) % len(KINDS)] for axis in range(space.dimension)]
    assert_acts_as(averaged(space, kinds, values), averaged_ipdg(space, kinds, values))


@pytest.mark.parametrize(
    ("levels", "k", "name"),
    [
        ((3, 4), 3, "cpu-float64"),
        slow((6, 1), 1, "gpu-float32"),
        slow((5,), 5, "cpu-float32"),
        slow((0,), 2, "cpu-float64"),
        slow((2, 0), 4, "gpu-float64"),
        slow((2, 3, 1), 2, "cpu-float64"),
        slow((1, 1, 2), 3, "gpu-float64"),
        slow((1, 2, 1, 1), 1, "cpu-float64"),
        slow((1, 1, 1, 1), 2, "gpu-float32"),
    ],
    ids=str,
)
def test_the_averaged_form_on_every_boundary_kind(levels, k, name):
    for seed in range(len(KINDS)):
        assert_is_the_averaged_form(mr.Space.full(BOXES[: len(levels)], levels, k, **options_of(name)), seed)


def test_the_averaged_form_on_an_adaptive_set():
    assert_is_the_averaged_form(random_space(3, 2, 3), 3)


@pytest.mark.parametrize("lanes", [slow(1), 4, slow(16)])
@pytest.mark.slow
def test_bricks_slabs_and_chunks_do_not_change_the_result(lanes, monkeypatch):
    monkeypatch.setattr(walk, "RING_BYTES", 5000)
    monkeypatch.setattr(averages, "SAMPLES_AT_ONCE", 2000)
    monkeypatch.setattr(cells, "POINTS_AT_ONCE", 1000)
    space = mr.Space.full(BOXES[:2], (3, 4), 3, schedule=Settings("cpu", 1, 3, 16, 16, 4, lanes))
    assert_is_the_averaged_form(space, 1)
    assert_is_the_exact_form(space, 2)


def disc(*x):
    return np.where(sum((coordinate - 0.31) ** 2 for coordinate in x[:2]) + 0.01 * x[-1] < 0.2, 10.0, 1.0)


def assert_is_the_exact_form(space, seed):
    # The reference takes a given penalty's h from the finest level of all directions.
    options = {"schedule": space.runtime.settings, "dtype": space.dtype}
    space = mr.Space.from_elements(space.domain, space.elements, max(space.levels), space.degree, **options)
    kinds = [KINDS[(seed + axis) % len(KINDS)] for axis in range(space.dimension)]
    expected = reference.variable_ipdg(space, kinds, 90, disc, space.degree + 2)
    assert_acts_as(mr.ipdg(space, disc, boundary_of(kinds), 90), expected)


@pytest.mark.slow
@pytest.mark.parametrize(("d", "name"), [slow(4, "cpu-float64"), slow(2, "gpu-float64")])
def test_quadrature_with_its_scratch_in_global_memory(d, name, monkeypatch):
    monkeypatch.setattr(walk, "_local_bytes", lambda _: 0)
    for seed in range(len(KINDS)):
        assert_is_the_exact_form(mr.Space.full(BOXES[:d], [2, 2, 1, 0][:d], 1, **options_of(name)), seed)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), decades=st.floats(0, 6))
def test_the_averaged_form_is_symmetric_and_not_negative_at_any_contrast(seed, decades):
    generator, space = np.random.default_rng(seed), mr.Space.full(BOXES[:2], 2, 3)
    values = 10 ** (decades * generator.random(generator.integers(2, 40, 2)).round(generator.integers(2)))
    matrix = averaged(space, [KINDS[seed % 5], KINDS[seed // 5 % 5]], values).to_scipy().toarray()
    eigenvalues = np.linalg.eigvalsh(matrix)
    assert mismatch(matrix.T, matrix) < 1e-12
    assert eigenvalues[0] > -1e-14 * eigenvalues[-1]


def test_a_medium_gives_the_same_weights_on_the_host_and_on_the_device():
    space, form = mr.Space.full(BOXES[:2], (3, 4), 3), diffusion(0, KINDS[1]) + diffusion(1, KINDS[0])
    text, function = "2 + sqrt(1 + x*x + y)*abs(x - y)", lambda x, y: 2 + np.sqrt(1 + x * x + y) * abs(x - y)
    assert_acts_as(ops.assemble(form.weighted(text), space), ops.assemble(form.weighted(function), space))
    with pytest.raises(mr.InputError, match="greater than zero"):
        ops.assemble(form.weighted("abs(x - y) - 0.01"), space)


def test_a_users_form_evolves_cell_by_cell():
    space = mr.Space.full([(0, 1)] * 2, 4, 3)
    upwind = [ops.interior_faces(axis, ops.jump(), ops.below(), periodic=True) - ops.volume(axis, 1) for axis in (0, 1)]
    seen, exact = [], "sin(2*pi*(x - t))*cos(2*pi*(y - t/2))"
    u = mr.evolve(ops.assemble(upwind[0] + upwind[1] / 2, space), exact, t_end=0.2, callback=seen.append)
    assert u.l2_error(exact) < 2e-5
    assert seen[-1].stepper.system.layout.name.startswith("cells")
