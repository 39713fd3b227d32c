"""The perfectly matched layer, against fields in free space."""

import math

import numpy as np
import pytest
from finite_difference import ricker
from helpers import green, long_steps, mismatch, misses_tolerance, slow, unresolved_wavelet
from scipy.ndimage import gaussian_filter

import mrdg_cl as mr

ANGLES = np.array([0, 30, 45, 60, 70, 80])


def echoes(degree, level, unit=1.0, **options):
    """What a layer one wavelength thick sends to receivers, by the angle at which that meets it.

    It is the difference from a run in a deeper box with the same cells, over the wave that a wall would send.
    """
    source, reaches = np.array([1.03, 1.02]), 2.04 * np.tan(np.radians(ANGLES))
    receivers = source + np.column_stack([reaches, 1.5 * (ANGLES == 0)])

    def traces(bottom, side, deeper=0):
        problem = mr.WaveProblem(
            unit * np.array([(0, 16), (bottom, 4)]),
            c=unit,
            boundary={"default": "pml", "y_lower": side},
            point_sources=[mr.PointSource(unit * source, mr.Ricker(1))],
            receivers=mr.Receivers(unit * receivers, 0.02),
        )
        return mr.solve(
            problem, 15, degree=degree, level=[level + 2, level + deeper], dt=0.015, **options
        ).traces.values

    free = traces(-12, "pml", 2)
    found, whole = (abs(traces(0, side) - free).max(axis=1) for side in ({"kind": "pml", "layer": unit}, "neumann"))
    return found / whole


@pytest.mark.parametrize(
    ("degree", "level", "options"),
    [
        (3, 4, {}),
        slow(4, 4, {"unit": 300.0}),
        slow(3, 4, {"unit": 1e-3, "dtype": "float32"}),
        slow(3, 4, {"stepper": "leapfrog2", "rtol": 0.1}),
    ],
    ids=str,
)
def test_a_wavelength_of_layer_returns_almost_nothing(degree, level, options):
    assert (echoes(degree, level, **options) < np.where(ANGLES <= 60, 1e-3, 1e-2)).all()


@pytest.mark.kernels
@pytest.mark.parametrize(("d", "method"), [(2, {}), slow(3, {"level": 3}), slow(2, {"schedule": "gpu"})], ids=str)
def test_corners_and_a_free_surface_leave_the_field_of_a_half_space(d, method):
    source, receivers = np.array([0.3, 0.3, 0.3])[:d], np.array([[0.98, 0.97, 0.98], [0.02, 0.9, 0.1]])[:, :d]
    problem = mr.WaveProblem(
        [(0, 1)] * d,
        boundary={"default": "pml", "y_lower": "dirichlet"},
        point_sources=[mr.PointSource(source, mr.Ricker(1.2))],
        receivers=mr.Receivers(receivers, 0.02),
    )
    # Stops on the way restart the stepper.
    solution = mr.solve(problem, 4, times=[1.03, 1.9], degree=3, **{"level": 4} | method)
    for found, position in zip(solution.traces.values, receivers, strict=True):
        direct, ghost = (
            green(np.linalg.norm(position - source * [1, sign, 1][:d]), solution.traces.times, ricker(1.2), d)
            for sign in (1, -1)
        )
        assert mismatch(found, direct - ghost) < 1e-3 * (d - 1)
    assert solution.space.domain == ((0, 1),) * d and solution.dof == 4**d << sum(solution.space.levels)


@pytest.mark.parametrize("equation", ["acoustic", slow("divergence")])
def test_a_pulse_leaves_a_line(equation):
    problem = mr.WaveProblem(
        [(0, 1)], c="1 + x", density="2 - x", equation=equation, u0="exp(-400*(x - 0.5)**2)*(x - 0.5)", boundary="pml"
    )
    solution = mr.solve(problem, 4)
    assert solution.energy_final < 1e-3**2 * solution.energy_initial


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "top"), [("acoustic", "dirichlet"), ("divergence", "pml"), ("acoustic", "absorbing")]
)
@pytest.mark.parametrize("method", [{}, {"stepper": "leapfrog2", "rtol": 0.9}], ids=["leapfrog4", "leapfrog2"])
@unresolved_wavelet
@misses_tolerance
def test_a_hundred_crossings_of_a_rough_model_decay_without_an_offset(equation, top, method):
    fields = [gaussian_filter(np.random.default_rng(seed).standard_normal((21, 21)), 0.7) for seed in (0, 1)]
    c, density = (mr.GriddedModel(np.exp(0.25 * field / field.std()), 1 / 20) for field in fields)
    problem = mr.WaveProblem(
        [(0, 1)] * 2,
        c=c,
        density=density,
        equation=equation,
        boundary={"default": "pml", "y_lower": top},
        point_sources=[mr.PointSource([0.4, 0.3], mr.Gaussian(2))],
    )
    run = mr.Simulation(problem, 100, degree=3, level=3, **method)
    loud, *late = (run.advance(t) or run.u.l2_norm() for t in (1, 25, 50, 100))
    # In the plane, the true field of a source with a net area falls as 1 / t.
    assert late[2] < 0.7 * late[1] < 0.5 * late[0] and late[2] < 0.01 * loud


@pytest.mark.parametrize("data", ["u0", "v0"])
@pytest.mark.parametrize("stepper", ["leapfrog4", pytest.param("leapfrog2", marks=long_steps)])
@pytest.mark.parametrize(("place", "stops"), [(0.95, 0), (0.7, 29)], ids=["cut off by a side", "with stops"])
@pytest.mark.filterwarnings("ignore:.*does not vanish")
def test_data_leave_what_they_would_on_the_whole_line(data, stepper, place, stops):
    """That is nothing of u0, and half of v0's integral. Each stop restarts the stepper with another step."""
    problem = mr.WaveProblem([(0, 1)], boundary="pml", **{data: f"exp(-400*(x - {place})**2)"})
    times = np.arange(1, stops + 1) ** 1.5 / 100
    solution = mr.solve(problem, 10, times=times, degree=3, level=5, stepper=stepper, dt=0.004)
    expected = np.sqrt(np.pi) / 80 * (1 + math.erf(20 * (1 - place))) * (data == "v0")
    assert solution.u([0.2, 0.9]) == pytest.approx([expected] * 2, abs=1e-3)


def pulse_on_a_line(t_end, boundary="pml", **method):
    """The solution, and its largest error at a receiver over the pulse's height."""
    pulse = lambda x: np.exp(-400 * x**2)  # noqa: E731
    problem = mr.WaveProblem(
        [(0, 1)], u0="exp(-400*(x - 0.5)**2)", boundary=boundary, receivers=mr.Receivers([[0.8]], 0.01)
    )
    solution = mr.solve(problem, t_end, **method)
    times, values = solution.traces.times, solution.traces.values[0]
    return solution, abs(2 * values - pulse(0.3 - times) - pulse(0.3 + times)).max()


@pytest.mark.parametrize("method", [{}, slow({"degree": 3, "level": 8})], ids=str)
def test_the_mesh_and_the_layer_follow_the_tolerance(method):
    assert pulse_on_a_line(1.2, rtol=1e-6, **method)[1] < 2.5e-6


def test_the_echo_of_a_given_layer_is_estimated():
    with pytest.warns(mr.ResolutionWarning, match="echo of a 'pml'"):
        solution, error = pulse_on_a_line(1.2, {"kind": "pml", "layer": 5 / 256}, rtol=1e-6, degree=3, level=8)
    assert 0.3 < solution.estimated_error / error < 3


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["pml", "absorbing"])
def test_waves_that_have_left_add_no_more_to_the_estimate(boundary):
    solution, error = pulse_on_a_line(100, boundary, rtol=1e-4, degree=4, level=5, grid="full")
    assert solution.estimated_error < 3 * max(error, 3e-5)


@pytest.mark.slow
@pytest.mark.parametrize("level", [[6, 2], [7, 3], [8, 4]])
def test_a_finer_grid_returns_no_more_of_a_grazing_wave(level):
    """At 87 degrees, along a strip."""
    problem = mr.WaveProblem(
        [(0, 16), (0, 0.8)],
        boundary="pml",
        point_sources=[mr.PointSource([0.4, 0.4], mr.Ricker(1))],
        receivers=mr.Receivers([[15.6, 0.4]], 0.03),
    )
    traces = mr.solve(problem, 20, degree=4, level=level).traces
    assert mismatch(traces.values[0], green(15.2, traces.times, ricker(1), 2)) < 0.01


def shot_along_a_side(boundary, **method):
    """The solution, and its trace's error."""
    problem = mr.WaveProblem(
        [(0, 2), (0, 1)],
        boundary=boundary,
        point_sources=[mr.PointSource([0.1, 0.02], mr.Ricker(3))],
        receivers=mr.Receivers([[1.9, 0.02]], 0.004),
    )
    solution = mr.solve(problem, 2.9, **method)
    return solution, mismatch(solution.traces.values[0], green(1.8, solution.traces.times, ricker(3), 2))


@pytest.mark.slow
@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
def test_a_shot_along_a_side_meets_its_tolerance(rtol):
    assert shot_along_a_side("pml", rtol=rtol)[1] < rtol


@pytest.mark.slow
def test_the_slanted_echo_of_a_given_layer_is_told():
    with pytest.warns(mr.ResolutionWarning, match="echo of a 'pml'"):
        solution, error = shot_along_a_side({"kind": "pml", "layer": 3 / 32}, rtol=1e-4, degree=5, level=[6, 5])
    assert 0.3 < solution.estimated_error / error < 3


@pytest.mark.parametrize("t_end", [1.2, slow(2), slow(3)])
def test_second_order_steps_follow_a_short_pulse(t_end):
    problem = mr.WaveProblem(
        [(0, 1)],
        boundary="pml",
        point_sources=[mr.PointSource([0.23], mr.Ricker(10))],
        receivers=mr.Receivers([[0.73]], 0.002),
    )
    traces = mr.solve(problem, t_end, stepper="leapfrog2", degree=3, level=7).traces
    delay = traces.times - 0.65
    assert mismatch(traces.values[0], delay * np.exp(-((10 * np.pi * delay) ** 2)) / 2) < 0.01


def test_a_checkpoint_holds_the_layer(tmp_path):
    problem = mr.WaveProblem(
        [(0, 1)], u0="exp(-400*(x - 0.5)**2)", boundary="pml", receivers=mr.Receivers([[0.3]], 0.01)
    )
    run = mr.Simulation(problem, 1)
    while run.t < 0.5:
        run.step()
    mr.save(run, tmp_path / "run.npz")
    resumed, longer = (mr.resume(tmp_path / "run.npz", problem, t_end) for t_end in (1, 1.1))
    for own in (run, resumed, longer):
        own.advance()
    assert np.array_equal(resumed.u.coefficients, run.u.coefficients)
    assert abs(longer.solution().traces.values[:, :101] - run.solution().traces.values).max() < 1e-4


@pytest.mark.parametrize(
    ("options", "method", "message"),
    [
        ({}, {"grid": "adaptive"}, "needs grid = 'full'"),
        ({}, {"stepper": "rk4"}, "Leave out stepper"),
        ({}, {"preset": "paper"}, "Leave out preset"),
        ({"source": "-u**3"}, {}, "depends on u"),
    ],
)
def test_what_a_layer_cannot_go_with_is_refused(options, method, message):
    with pytest.raises(mr.InputError, match=message):
        mr.solve(mr.WaveProblem([(0, 1)], boundary="pml", **options), 1, **method)


def test_a_thin_layer_and_data_that_reach_it_are_told():
    with pytest.warns(mr.ResolutionWarning, match="only 1 cell"), pytest.warns(UserWarning, match="does not vanish"):
        mr.Simulation(mr.WaveProblem([(0, 1)], u0="x", boundary={"kind": "pml", "layer": 1e-3}), 1, level=4, degree=3)
