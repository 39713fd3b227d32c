"""Point sources, receivers, open boundaries and units."""

import finite_difference
import numpy as np
import pytest
from finite_difference import ricker
from helpers import coarse_grid, green, mismatch, slow, tolerates, unresolved_wavelet
from scipy.ndimage import gaussian_filter

import mrdg_cl as mr


def record(domain, source, receivers, wavelet, t_end, interval=0.005, problem=(), **method):
    sources = [mr.PointSource(source, wavelet)]
    problem = mr.WaveProblem(
        domain, point_sources=sources, receivers=mr.Receivers(receivers, interval), **dict(problem)
    )
    return mr.solve(problem, t_end, **method).traces


@pytest.mark.parametrize(
    ("source", "method"),
    [
        ([0.5, 0.5], {"level": 6}),
        ([0.47, 0.52], {"level": 6, "grid": "full"}),
        slow([0.47, 0.52, 0.5], {"level": 5}),
        ([0.5, 0.5], {"level": 6, "grid": "adaptive"}),
        slow([0.47, 0.52, 0.5], {"level": 5, "grid": "adaptive"}),
        ([0.47, 0.52], {}),
    ],
    ids=["on a corner", "inside a cell", "3D", "adaptive", "adaptive in 3D", "all derived"],
)
def test_a_point_source_gives_the_greens_function(source, method):
    d = len(source)
    receivers = np.array([[0.25, 0.5, 0.5], [0.63, 0.66, 0.41], [0.4, 0.71, 0.55]])[:, :d]
    traces = record([(0, 1)] * d, source, receivers, mr.Ricker(5), 0.75, **method)
    assert np.allclose(traces.times, np.arange(151) * 0.005)
    for position, trace in zip(receivers, traces.values, strict=True):
        assert mismatch(trace, green(np.linalg.norm(position - source), traces.times, ricker(5), d)) < 0.01


@pytest.fixture(scope="module")
def rough():
    return 2000 + 3000 * gaussian_filter(np.random.default_rng(0).standard_normal((101, 51)), 2)


@pytest.mark.parametrize("grid", [slow("sparse"), "full"])
@unresolved_wavelet
def test_source_and_receiver_can_be_swapped(rough, grid):
    a, b = [500.0, 130.0], [1333.0, 750.0]
    problem = {"c": mr.GriddedModel(rough, 20), "boundary": {"default": "absorbing", "x2_lower": "dirichlet"}}
    there, back = (
        record([(0, 2000), (0, 1000)], *pair, mr.Ricker(4), 1.0, problem=problem, level=4, grid=grid, degree=3)
        for pair in ((a, b), (b, a))
    )
    assert mismatch(there.values, back.values) < 1e-11


def test_a_shot_in_a_rough_medium_matches_finite_differences(rough):
    source, receivers = [700, 60], np.linspace([100, 40], [1900, 40], 4)[[0, 2, 3]]
    problem = {"c": mr.GriddedModel(rough, 20), "boundary": {"default": "absorbing", "x2_lower": "dirichlet"}}
    traces = record(
        [(0, 2000), (0, 1000)], source, receivers, mr.Ricker(5), 1.3, problem=problem, level=[6, 5], grid="full"
    )
    assert (
        mismatch(traces.values, finite_difference.shot(rough, 20, 20 / 3, source, ricker(5), receivers, traces.times))
        < 0.02
    )


@pytest.mark.slow
@unresolved_wavelet
def test_units_and_amplitude_do_not_matter(rough):
    def run(length, amplitude):
        problem = mr.WaveProblem(
            np.array([(0, 2000), (0, 1000)]) / length,
            c=mr.GriddedModel(rough / length, 20 / length),
            boundary={"default": {"kind": "absorbing", "layer": 200 / length}, "x2_lower": "dirichlet"},
            point_sources=[mr.PointSource(np.array([500, 130]) / length, mr.Ricker(4), amplitude)],
            receivers=mr.Receivers(np.array([[1000, 250], [300, 700]]) / length, 0.01),
        )
        solution = mr.solve(problem, 0.8, level=[5, 4], rtol=1e-3)
        # A unit point source in 2D gives a u that scales like 1 / c^2.
        return solution.traces.values / (amplitude * length**2), solution.dof

    (traces, dof), *others = run(1, 1), run(1000, 1), run(1, 1e-9)
    assert dof < 512 * 16
    for other, other_dof in others:
        assert mismatch(other, traces) < 1e-6
        assert other_dof == dof


@coarse_grid
def test_the_first_order_side_swallows_a_wave_that_meets_it_squarely():
    problem = mr.WaveProblem([(0, 2)], 4.0, "exp(-100*(x - 1)**2)", boundary="absorbing")
    solution = mr.solve(problem, 1.0, level=6, eps=1e-6)
    assert solution.energy_final < 1e-8 * solution.energy_initial


# At 0 degrees the receiver is close to the source, whose near field cancels in the difference of the two traces.
NEAR_SOURCE = [pytest.mark.slow, tolerates(".* lie within a few cells of a point source")]


@pytest.mark.parametrize("degrees", [pytest.param(0, marks=NEAR_SOURCE), 30, slow(60)])
def test_the_layer_returns_under_one_percent(degrees):
    """A pulse of peak wavelength 1 meets a layer 4 thick. The measure is a mirror's echo from its edge."""
    layer, gap = 4.0, 3.0
    offset = 2 * gap * np.tan(np.radians(degrees))
    receiver, t_end = [offset, 0.0 if degrees else -0.5], np.hypot(offset, 2 * (gap + layer)) + 3.5

    def trace(top, boundary):
        # The other sides are too far away to be heard, and x1 = 0 is a plane of symmetry.
        domain, options = [(0, 16), (top - 22, top)], {"degree": 5, "level": [5, 6], "grid": "full"}
        return record(domain, [0, 0], [receiver], mr.Ricker(1), t_end, 0.02, {"boundary": boundary}, **options)

    free, absorbed = (
        trace(gap + layer + 22 / 64 * 12, "neumann"),
        trace(gap + layer, {"x2_upper": {"kind": "absorbing", "layer": layer}}),
    )
    echo = 2 * green(np.hypot(offset, 2 * gap), free.times, ricker(1), 2)
    assert abs(absorbed.values - free.values).max() < 0.01 * abs(echo).max()


def test_wavelets_and_sample_rates():
    times = np.linspace(0, 0.6, 301)
    common = ([(0, 4)], [1.9], [[2.3]])
    expected = record(*common, mr.Ricker(5), 1.0, 0.001, level=7, grid="full").values
    for wavelet in (
        mr.SampledWavelet(times, ricker(5)(times)),
        ricker(5),
        "(1 - 2*(5*pi*(t - 0.3))**2)*exp(-(5*pi*(t - 0.3))**2)",
    ):
        assert mismatch(record(*common, wavelet, 1.0, 0.05, level=7, grid="full").values, expected[:, ::50]) < 1e-4
    # In 1D, u is half the integral of the wavelet.
    assert record(*common, mr.Gaussian(5), 1.2, level=7).values[0, -1] == pytest.approx(
        0.5 / (5 * np.sqrt(np.pi)), rel=1e-3
    )


@pytest.mark.kernels
def test_many_signals_add_up(variant):
    sources = [mr.PointSource([0.3 + 0.01 * n, 0.5], mr.Ricker(4, 0.3 + 0.01 * n), n) for n in range(20)]

    def traces(sources):
        problem = mr.WaveProblem(
            [(0, 1)] * 2, boundary="absorbing", point_sources=sources, receivers=mr.Receivers([[0.8, 0.7]], 0.01)
        )
        return mr.solve(problem, 1.0, level=4, degree=3, grid="full", dt=0.005, **variant).traces.values

    assert mismatch(traces(sources), traces(sources[:9]) + traces(sources[9:])) < (
        1e-12 if variant["dtype"] == "float64" else 1e-5
    )


def test_a_level_too_coarse_for_the_wavelet_warns():
    with pytest.warns(mr.ResolutionWarning, match=r"shortest wavelength.*level = \[8\]"):
        record([(0, 4)], [1.9], [[2.3]], mr.Ricker(15), 0.3, level=5)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"point_sources": [mr.PointSource([2, 0.5], "t")]}, "outside the domain"),
        ({"point_sources": [mr.PointSource([0, 0.5], "t")], "boundary": "dirichlet"}, "radiate nothing"),
        ({"receivers": mr.Receivers([[0.5]], 0.1)}, "shape"),
        ({"boundary": {"x": {"kind": "absorbing", "layer": 0.5}}}, "fill all"),
        ({"c": mr.GriddedModel(np.ones((5, 11)), 0.1)}, "does not cover"),
        ({"c": mr.GriddedModel(np.eye(3), 0.5)}, r"0 at sample \[0, 1\]"),
    ],
)
def test_bad_geometry_is_refused(problem, message):
    with pytest.raises(mr.InputError, match=message):
        mr.WaveProblem([(0, 1), (0, 1)], **problem)
