"""The plain leapfrog whose time error is filtered out, against exact solutions and against far shorter steps."""

import numpy as np
import pytest
from finite_difference import ricker
from helpers import green, mismatch, slow, tolerates
from scipy.interpolate import interp1d

import mrdg_cl as mr
from mrdg_cl.wave.run.recorder import correcting, interpolating

SOURCE = [0.47, 0.52]
RECEIVERS = np.array([[0.15, 0.5], [0.83, 0.86]])
MESH = {"degree": 3, "level": 4, "grid": "full"}
SHORT_STEPS = MESH | {"stepper": "leapfrog4", "dt": 5e-4}
# Runs on one mesh are compared, however poorly that resolves the waves.
any_mesh = tolerates("(?!.*time steps)")


def shot(wavelet=None, boundary="dirichlet", t_end=1.5):
    return mr.WaveProblem(
        [(0, 1)] * 2,
        boundary=boundary,
        t_end=t_end,
        point_sources=[mr.PointSource(SOURCE, wavelet or mr.Ricker(4))],
        receivers=mr.Receivers(RECEIVERS, 0.007),
    )


def difference(found, expected):
    """The largest relative difference in the traces, u and u_t."""
    fields = [mismatch(getattr(found, name).coefficients, getattr(expected, name).coefficients) for name in "uv"]
    return max(mismatch(found.traces.values, expected.traces.values), *fields)


def assert_same(found, expected):
    assert np.array_equal(found.traces.values, expected.traces.values)
    assert np.array_equal(found.u.coefficients, expected.u.coefficients)
    assert np.array_equal(found.v.coefficients, expected.v.coefficients)


def test_a_shot_gives_the_greens_function():
    solution = mr.solve(shot(mr.Ricker(3), "pml", 1.2), **MESH | {"level": 5})
    assert solution.method["stepper"] == "leapfrog2"
    for position, trace in zip(RECEIVERS, solution.traces.values, strict=True):
        expected = green(np.linalg.norm(position - SOURCE), solution.traces.times, ricker(3), 2)
        assert mismatch(trace, expected) < 1e-3


@any_mesh
@pytest.mark.parametrize(
    ("wavelet", "boundary"),
    [
        (mr.Ricker(4), "dirichlet"),
        slow(mr.Ricker(4, delay=1.3), "dirichlet"),
        slow(mr.Gaussian(4), "neumann"),
        slow("sin(25*t)*exp(-30*exp(-8*t))", "dirichlet"),
        slow(mr.SampledWavelet(np.linspace(0, 1, 501), ricker(4)(np.linspace(0, 1, 501))), "dirichlet"),
    ],
    ids=["Ricker", "cut off by the end", "drifting", "never stopping", "sampled"],
)
def test_traces_and_fields_are_free_of_time_error(wavelet, boundary):
    found, expected = (mr.solve(shot(wavelet, boundary), times=[1.4321], **method) for method in (MESH, SHORT_STEPS))
    assert found.method["stepper"] == "leapfrog2"
    assert difference(found, expected) < 2e-4
    assert difference(found.snapshots[0], expected.snapshots[0]) < 2e-4
    assert found.energy_final == pytest.approx(expected.energy_final, rel=1e-4)


@any_mesh
def test_stops_callbacks_and_checkpoints_change_no_bit(tmp_path):
    problem = shot(boundary="pml", t_end=0.8)
    whole = mr.solve(problem, **MESH)
    seen = {}

    def look(run):
        if run.steps % 50 == 0:
            seen[run.t] = run.u.coefficients

    assert_same(mr.solve(problem, callback=look, **MESH), whole)
    with_stops = mr.solve(problem, times=[0.001, *seen], **MESH)
    assert_same(with_stops, whole)
    for snapshot in with_stops.snapshots[1:]:
        assert np.array_equal(snapshot.u.coefficients, seen[snapshot.t])
        assert np.array_equal(snapshot.traces.values, whole.traces.values[:, : len(snapshot.traces.times)])

    run = mr.Simulation(problem, **MESH)
    run.advance(0.4567)
    mr.save(run, tmp_path / "half.npz")
    resumed = mr.resume(tmp_path / "half.npz", problem, **MESH)
    resumed.advance()
    assert_same(resumed.solution(), whole)
    assert_same(mr.solve(problem, **whole.method), whole)


@any_mesh
def test_few_rows_on_the_device_give_the_same_traces(monkeypatch):
    whole = mr.solve(shot(), **MESH)
    monkeypatch.setattr(correcting, "MOST_ROWS", 1)
    monkeypatch.setattr(interpolating, "MOST_ROWS", 1)
    assert_same(mr.solve(shot(), times=[0.3, 0.77], **MESH), whole)


@any_mesh
@pytest.mark.parametrize("boundary", ["pml", slow("dirichlet")])
def test_a_run_goes_on_to_a_later_end(boundary, tmp_path):
    run = mr.Simulation(shot(boundary=boundary, t_end=0.8), **MESH)
    assert run.stepper.name == "leapfrog2"
    run.advance(0.36)  # while the source acts
    mr.save(run, tmp_path / "short.npz")
    longer = mr.resume(tmp_path / "short.npz", shot(boundary=boundary, t_end=0.9), **MESH)
    longer.advance()
    assert difference(longer.solution(), mr.solve(shot(boundary=boundary, t_end=0.9), **MESH)) < 2e-4


@any_mesh
@pytest.mark.slow
def test_a_run_that_goes_on_far_longer_than_its_filters_reach_is_still_right(tmp_path):
    sides = {"default": "dirichlet", "x_upper": "pml"}
    run = mr.Simulation(shot(boundary=sides, t_end=1.0), **MESH)
    run.advance()
    mr.save(run, tmp_path / "short.npz")
    with pytest.warns(UserWarning, match="starts again from t = 0"):
        longer = mr.resume(tmp_path / "short.npz", shot(boundary=sides, t_end=14.0), **MESH)
    longer.advance()
    assert difference(longer.solution(), mr.solve(shot(boundary=sides, t_end=14.0), **MESH)) < 2e-4


@any_mesh
@pytest.mark.slow
@pytest.mark.parametrize(("t", "boundary"), [(0.0, "dirichlet"), (0.6, "dirichlet"), (0.3, "pml")])
def test_a_state_that_is_overwritten_goes_on_from_there(t, boundary, tmp_path):
    problem = shot(boundary=boundary, t_end=t + 0.2)
    bump = mr.Space.full([(0, 1)] * 2, 4, 3).project("(sin(pi*x)*sin(pi*y))**5").coefficients

    def changed(method):
        run = mr.Simulation(problem, **method | {"watch": False})
        run.advance(t)
        run.v.assign(run.v.coefficients + bump)
        run.advance(t + 0.1)
        return run

    found, expected = changed(MESH), changed(SHORT_STEPS | {"dt": 0.002})
    mr.save(found, tmp_path / "changed.npz")
    resumed = mr.resume(tmp_path / "changed.npz", problem, **MESH | {"watch": False})
    for run in (found, expected, resumed):
        run.advance()
    assert difference(found.solution(), expected.solution()) < 1e-3
    assert_same(resumed.solution(), found.solution())


@any_mesh
@pytest.mark.parametrize(
    ("wavelet", "boundary", "method"),
    [
        (mr.Ricker(4), "absorbing", {}),
        slow(mr.Ricker(4, delay=0.22), "dirichlet", {}),
        slow("sin(20*t)", "dirichlet", {"stepper": "leapfrog2"}),
        slow(mr.Ricker(4), "dirichlet", {"rtol": 1e-6, "stepper": "leapfrog2"}),
    ],
    ids=["damped", "cut off at the start", "with a kink", "tight"],
)
def test_the_time_error_is_estimated(wavelet, boundary, method):
    run = mr.Simulation(shot(wavelet, boundary), **MESH | method)
    run.setup.system.forget_arrivals()  # skipping the quiet cells makes a small error of its own
    run.advance()
    found, expected = run.solution(), mr.solve(shot(wavelet, boundary), **SHORT_STEPS | {"dt": 2e-4})
    error = mismatch(found.traces.values, expected.traces.values)
    assert error < 2 * run.time_error() < method.get("rtol", 0.01)


@any_mesh
@pytest.mark.filterwarnings("ignore:A wavelet starts before t = 0")
def test_wavelets_that_no_filter_suits_keep_the_fourth_order():
    times = np.linspace(0, 1.5, 301)
    ends_with_the_run = interp1d(times, ricker(4)(times), "cubic")
    for wavelet in (ends_with_the_run, mr.Ricker(4, delay=0)):
        assert mr.Simulation(shot(wavelet, "pml"), **MESH).stepper.name == "leapfrog4"


@any_mesh
def test_the_gradient_for_a_wavelet_is_that_of_far_shorter_steps():
    times = np.linspace(0, 0.8, 161)
    problem = shot(mr.SampledWavelet(times, ricker(4)(times)), t_end=1.0)
    weights = np.tile(ricker(6)(np.arange(143) * 0.007 - 0.45), (2, 1))
    found, expected = (
        mr.gradient(problem, adjoint_source=weights, wrt="wavelet", **method)[1] for method in (MESH, SHORT_STEPS)
    )
    changes = np.array([ricker(frequency)(times) for frequency in (4, 6, 8)])
    assert mismatch(changes @ found, changes @ expected) < 1e-3
