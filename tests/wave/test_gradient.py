"""Gradients against differences of `solve`'s own traces."""

import numpy as np
import pytest
from helpers import slow, tolerates, unresolved_wavelet
from scipy.ndimage import gaussian_filter

import mrdg_cl as mr

TIMES = np.linspace(0, 0.7, 71)
OPEN = {"default": "pml", "y_lower": "dirichlet"}
METHOD = {"degree": 3, "level": [3, 3], "dt": 0.7 / 200}
# A gradient is that of the discrete traces, however poorly the mesh resolves the wavelet, medium and layers.
any_resolution = tolerates(".*")


def smooth(seed, shape, blur=1.0):
    values = gaussian_filter(np.random.default_rng(seed).standard_normal(shape), blur)
    return values / abs(values).max()


def samples(d=2, roughness=0.25):
    shape, square = (13, 11, 5)[:d], (np.pi * 4 * (TIMES - 0.25)) ** 2
    speed, density = (np.exp(roughness * smooth(seed, shape)) for seed in (0, 1))
    return {"c": speed, "density": 900 * density, "wavelet": (1 - 2 * square) * np.exp(-square)}


def problem_of(values, boundary=OPEN, shot=0.31, **more):
    d = values["c"].ndim
    models = {name: mr.GriddedModel(values[name], 1 / (np.array(values[name].shape) - 1)) for name in ("c", "density")}
    return mr.WaveProblem(
        [(0, 1)] * d,
        **models | {"equation": "acoustic"} | more,
        boundary=boundary,
        t_end=0.7,
        point_sources=[mr.PointSource([shot, 0.04, 0.4][:d], mr.SampledWavelet(TIMES, values["wavelet"]), 2.0)],
        receivers=mr.Receivers(
            np.array([[0.7, 0.03, 0.5], [0.5, 0.5, 0.1], [0.02, 0.3, 0.3], [0.52, 0.53, 0.9]])[:, :d], 0.013
        ),
    )


def assert_passes_the_dot_product_test(values, names, method=METHOD, tolerance=1e-10, **options):
    """J d . y = d . J^T y, with J d from central differences of the sixth order."""

    def traces(name, change):
        return mr.solve(problem_of(values | {name: values[name] + change}, **options), **method).traces.values

    weights = np.random.default_rng(2).standard_normal((base := traces("c", 0)).shape)
    value, found = mr.gradient(problem_of(values, **options), adjoint_source=weights, wrt=names, **method)
    assert value == pytest.approx(np.sum(weights * base), rel=1e-13, abs=0)
    for name, slope in zip(names, found, strict=True):
        change = 1e-3 * values[name].max() * smooth(3, values[name].shape, 0.5)
        parts = [weights * (traces(name, n * change) - traces(name, -n * change)) for n in (1, 2, 3)]
        expected = (45 * parts[0] - 9 * parts[1] + parts[2]) / 60
        assert slope.shape == values[name].shape
        assert abs(np.sum(slope * change) - expected.sum()) < tolerance * np.linalg.norm(expected), name


@pytest.mark.slow
@unresolved_wavelet
def test_the_dot_product_with_a_free_surface_and_the_layer():
    assert_passes_the_dot_product_test(samples(), ["c", "density", "wavelet"])


@pytest.mark.parametrize(
    ("options", "method"),
    [
        slow({"equation": "divergence", "density": 1}, {}),
        slow({"equation": "divergence", "boundary": "absorbing", "source": "sin(9*t)*x*y"}, {}),
        slow({"boundary": {"x": "absorbing", "y_lower": "dirichlet", "y_upper": "pml"}, "source": "t*x"}, {}),
        slow({"boundary": {"x": "periodic", "y": "absorbing"}, "u0": "sin(2*pi*x)"}, {"stepper": "rk4", "dt": 0.002}),
        slow({"equation": "divergence", "density": 1}, {"penalty": 25.0, "dt": 0.002}),
        slow({"boundary": OPEN | {"x_upper": "absorbing"}}, {"stepper": "leapfrog2"}),
        slow({}, {"penalty": 0.03, "dt": 0.002}),
        slow({}, {"dt": None}),
        slow({}, {"dt": None, "level": None, "cells": [9, [0, 0.1, 0.22, 0.4, 0.55, 0.8, 1]]}),
    ],
    ids=str,
)
@any_resolution
def test_the_dot_product_in_other_settings(options, method):
    names = ["c", "wavelet"] if "density" in options else ["c", "density", "wavelet"]
    assert_passes_the_dot_product_test(samples(), names, METHOD | method, **options)


@pytest.mark.slow
@pytest.mark.kernels
@pytest.mark.parametrize(
    ("d", "method"), [(1, {"level": 4}), (3, {"degree": 1, "level": 2}), (2, {"degree": 1, "schedule": "gpu"})], ids=str
)
@any_resolution
def test_the_dot_product_in_other_shapes(d, method):
    boundary = {"default": {"kind": "pml", "layer": 0.5}, "x_upper": "absorbing"}
    assert_passes_the_dot_product_test(samples(d), ["density"], METHOD | method | {"dt": 0.002}, boundary=boundary)


@pytest.mark.slow
@any_resolution
def test_the_derivative_where_the_averages_are_limited():
    """The limiter has kinks, so the differences are plain and short."""
    values, method = samples(), METHOD | {"dt": 0.7 / 1500}
    values["density"] = 900 * np.exp(np.random.default_rng(5).standard_normal((33, 29)))
    weights, change = np.random.default_rng(2).standard_normal((4, 54)), 1e-7 * smooth(3, (33, 29)) * values["density"]
    (below, _), (_, slope), (above, _) = (
        mr.gradient(
            problem_of(values | {"density": values["density"] + n * change}),
            adjoint_source=weights,
            wrt="density",
            **method,
        )
        for n in (-1, 0, 1)
    )
    assert np.sum(slope * change) == pytest.approx((above - below) / 2, rel=1e-5)


@pytest.mark.parametrize("equation", ["acoustic", slow("divergence")])
@unresolved_wavelet
def test_taylor_remainders_fall_at_second_order_from_a_uniform_model(equation):
    start = samples(roughness=0)
    observed, change = mr.solve(problem_of(samples(), equation=equation), **METHOD).traces, smooth(4, (13, 11), 0.5)

    def misfit(step):
        traces = mr.solve(problem_of(start | {"c": start["c"] + step * change}, equation=equation), **METHOD).traces
        return np.sum((traces.values - observed.values) ** 2) / 2

    value, slope = mr.gradient(problem_of(start, equation=equation), observed, **METHOD)
    remainders = [abs(misfit(step) - value - step * np.sum(slope * change)) for step in (1e-3, 1e-4, 1e-5)]
    assert -np.diff(np.log10(remainders)) == pytest.approx([2, 2], abs=0.05)


@pytest.mark.slow
@unresolved_wavelet
@tolerates(".* receiver.* lie within a few cells of a point source")
def test_little_memory_a_survey_and_an_own_misfit_give_the_same():
    shots, observed = [problem_of(samples(), shot=x) for x in (0.2, 0.8)], [np.full((4, 54), 0.01)] * 2
    parts = [mr.gradient(*pair, **METHOD) for pair in zip(shots, observed)]
    doubled = lambda traces, given: (np.sum((traces - given) ** 2), 2 * (traces - given))  # noqa: E731
    # The least that works is 1.12e6 bytes where vectors have eight lanes, which pad the PML more than four do.
    value, slope = mr.gradient(shots, observed, misfit=doubled, memory=1.5e6, **METHOD)
    assert value == pytest.approx(2 * (parts[0][0] + parts[1][0]), rel=1e-13, abs=0)
    assert np.allclose(slope, 2 * (parts[0][1] + parts[1][1]), rtol=1e-11, atol=0)


@pytest.mark.slow
@unresolved_wavelet
def test_controlled_steps_and_float32():
    problem, weights = problem_of(samples(), "absorbing"), np.ones((4, 54))
    plain = mr.gradient(problem, adjoint_source=weights, **METHOD | {"dt": 0.001})[1]
    for method in (METHOD | {"dtype": "float32"}, {"degree": 3, "level": 3, "rtol": 1e-9}):
        found = mr.gradient(problem, adjoint_source=weights, **method)[1]
        assert np.linalg.norm(found - plain) < 5e-3 * np.linalg.norm(plain)


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({}, {"observed": np.zeros((54, 4))}, "Transpose"),
        ({}, {"observed": np.full((4, 54), np.nan)}, "NaN"),
        pytest.param(
            {},
            {"observed": np.full((4, 54), np.nan), "misfit": lambda *_: 1.0} | METHOD,
            "two things",
            marks=unresolved_wavelet,
        ),
        ({}, {"observed": None}, "either observed"),
        ({}, {"grid": "adaptive"}, "Leave out grid"),
        ({}, {"wrt": "c2"}, "given as c"),
        ({}, {"wrt": "densty"}, "Did you mean 'density'"),
        ({"density": "1 + x"}, {"wrt": "density"}, "GriddedModel"),
        ({"boundary": {"kind": "absorbing", "layer": 0.1}}, {}, "make it 'pml'"),
        pytest.param({}, {"memory": 1e4} | METHOD, "too little", marks=unresolved_wavelet),
    ],
)
def test_what_cannot_be_differentiated_is_refused(options, given, message):
    with pytest.raises(mr.InputError, match=message):
        mr.gradient(problem_of(samples(), **options), **{"observed": np.zeros((4, 54))} | given)
