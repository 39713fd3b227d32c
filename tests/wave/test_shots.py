"""Shots that are legal and yet wrong are told, and those close under a free surface are right."""

import numpy as np
import pytest
from finite_difference import ricker
from helpers import green, mismatch, slow

import mrdg_cl as mr

MARINE = {"default": "absorbing", "y_lower": "dirichlet"}
LAYERS = {"kind": "absorbing", "layer": 0.3}


def shoot(source, receivers, wavelet=None, t_end=0.7, boundary="absorbing", c=1, **method):
    problem = mr.WaveProblem(
        [(0, 1)] * 2,
        c=c,
        boundary=boundary,
        point_sources=[mr.PointSource(source, wavelet or mr.Ricker(6))],
        receivers=mr.Receivers(receivers, 0.004),
    )
    return mr.solve(problem, t_end, **{"level": 5, "degree": 3} | method)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty": 25},
        {"c": "1 + 1e-9*x*y"},
        slow({"degree": 5, "level": 4}),
        slow({"grid": "adaptive", "level": 6}),
        slow({"medium": "squared", "c": "1 + 1e-9*x*y"}),
    ],
    ids=str,
)
def test_shots_and_receivers_at_any_depth_under_a_free_surface(options):
    deep, shallow = [0.515, 0.26], [[0.505, depth] for depth in (1e-6, 5e-4, 0.002, 0.005, 0.01, 0.02)]
    there = shoot(deep, shallow, boundary=MARINE, t_end=0.65, **options).traces
    back = shoot(shallow[1], [deep], boundary=MARINE, t_end=0.65, **options).traces
    for (_, depth), trace in zip([*shallow, shallow[1]], [*there.values, *back.values], strict=True):
        direct, ghost = (green(np.hypot(0.01, 0.26 + image), there.times, ricker(6), 2) for image in (-depth, depth))
        assert mismatch(trace, direct - ghost) < 0.005


def test_a_sparse_grid_that_cannot_carry_the_wave_is_told():
    with pytest.warns(mr.ResolutionWarning, match=r"Use level = \d or more, a full grid"):
        shoot([0.505, 0.495], [[0.7, 0.5]], grid="sparse")
    assert shoot([0.505, 0.495], [[0.7, 0.5]], grid="full").estimated_error < 0.01


def test_a_source_that_never_stops_is_judged_away_from_it():
    assert shoot([0.505, 0.495], [[0.7, 0.5]], "sin(25*t)*(1 - exp(-100*t**2))", boundary=MARINE).estimated_error < 0.01


def test_what_lies_in_a_layer_is_told():
    with pytest.warns(UserWarning, match=r"1 point source.*absorbing layer.*6\d%"):
        shoot([0.5, 0.01], [[0.5, 0.5]], boundary=LAYERS)
    with pytest.warns(UserWarning, match=r"1 receiver\(s\), from number 2"):
        shoot([0.5, 0.5], [[0.69, 0.5], [0.9, 0.5]], boundary=LAYERS)
    with pytest.warns(UserWarning, match="Nearly all of u0"):
        mr.Simulation(mr.WaveProblem([(0, 1)], u0="exp(-2000*(x - 0.1)**2)", boundary=LAYERS), 1)


def test_a_static_offset_is_told():
    with pytest.warns(UserWarning, match="static offset"):
        traces = shoot([0.505, 0.495], [[0.7, 0.5]], mr.Gaussian(2), 5, level=4).traces
    assert traces.values[0, -1] > 0.3 * traces.values.max()
    with pytest.warns(UserWarning, match="static offset"):
        mr.Simulation(mr.WaveProblem([(0, 1)] * 2, v0="exp(-50*(x**2 + y**2))", boundary="absorbing"), 5)
    shoot([0.505, 0.495], [[0.7, 0.5]], mr.Gaussian(2), 5, MARINE, level=4)


TIMES = np.linspace(-0.25, 0.25, 101)


@pytest.mark.parametrize(
    "wavelet",
    [
        mr.Ricker(6, delay=0),
        mr.SampledWavelet(TIMES, ricker(6)(TIMES + 0.25)),
        mr.SampledWavelet(TIMES, TIMES * np.exp(-300 * TIMES**2)),
        "(1 - 2*(6*pi*t)**2)*exp(-(6*pi*t)**2)",
    ],
)
def test_a_wavelet_that_is_cut_in_half_is_told_and_no_level_is_blamed(wavelet):
    with pytest.warns(UserWarning, match="starts before t = 0") as caught:
        shoot([0.505, 0.495], [[0.7, 0.5]], wavelet)
    assert len(caught) == 1


@pytest.mark.parametrize("wavelet", [mr.Ricker(6), ricker(6)])
@pytest.mark.parametrize("t_end", [0.2, 0.7, 5000])
def test_the_frequency_that_is_named_is_the_wavelets_own(wavelet, t_end):
    problem = mr.WaveProblem([(0, 1)], point_sources=[mr.PointSource([0.5], wavelet)])
    with pytest.warns(mr.ResolutionWarning, match=r"at frequency 13\."):
        mr.Simulation(problem, t_end, level=2, degree=3)


def test_an_adaptive_grid_allows_for_what_the_ghost_takes():
    traces = shoot([0.3, 0.005], [[0.6, 0.01]], boundary=MARINE, level=6, rtol=1e-2).traces
    direct, ghost = (green(np.hypot(0.3, depth), traces.times, ricker(6), 2) for depth in (0.005, 0.015))
    assert mismatch(traces.values[0], direct - ghost) < 0.02


def test_a_receiver_on_a_free_surface_is_told():
    with pytest.warns(UserWarning, match="held at 0"):
        shoot([0.3, 0.3], [[0.6, 0]], boundary=MARINE)
