"""The error estimate sees the traces, and what interfaces inside cells do to the waves."""

import re

import layered_models
import numpy as np
import pytest
from flat_layers import Layers, exact_traces
from helpers import misses_tolerance
from layered_models import Shot

import mrdg_cl as mr

RECEIVERS = tuple((200.0 + offset, 10.0) for offset in (200, 400, 600))


def weathered(equation):
    """A shot in 22 m of slow rock, which traps most of its waves."""
    surface = "dirichlet" if equation == "acoustic" else "neumann"
    layers = Layers((22.0,), (800.0, 2500.0), (1.0, 1.0), equation, surface)
    return Shot(equation, layers, "", 8.0, (200.0, 10.0), RECEIVERS, 1.1)


def test_the_exact_traces_in_a_half_space_are_those_of_the_source_and_its_ghost():
    times = np.arange(300) * 0.002

    def wavelet(t):
        return np.exp(-((30 * t - 4) ** 2))

    layers = Layers((25.0, 90.0), (1500.0,) * 3, (2.0,) * 3)
    (trace,) = exact_traces(layers, (0, 0, 50), [(180, 240, 120)], wavelet, times)
    direct, ghost = (wavelet(times - r / 1500) / (4 * np.pi * r * 1500**2) for r in np.hypot(300, [70, 170]))
    assert np.linalg.norm(trace - direct + ghost) < 1e-3 * np.linalg.norm(direct - ghost)


@pytest.mark.parametrize("equation", ["acoustic", "divergence"])
def test_a_guided_wave_is_right_if_a_face_lies_on_its_interface_and_told_if_not(equation):
    shot = weathered(equation)
    fitted = layered_models.run(shot, degree=3, cells=[48, [0, 11, 22, *np.linspace(42, 400, 10)]])
    assert (fitted.worst_error < 0.015, fitted.has_warned) == (True, False)
    cut = layered_models.run(shot, degree=3, cells=[48, [0, 15.6, 31.2, *np.linspace(51, 400, 10)]])
    assert (cut.worst_error > 0.04, cut.has_warned) == (True, True)
    assert 1 / 3 < cut.estimate / cut.worst_error < 3


@pytest.mark.slow
def test_a_guided_wave_on_a_level_is_told_with_its_cause():
    with pytest.warns(mr.ResolutionWarning, match="sharply inside cells.*Use level"):
        mr.solve(weathered("divergence").problem(), degree=3, level=[6, 4])


@pytest.mark.slow
@pytest.mark.parametrize("method", [{"level": 5, "grid": "full"}, {"level": 5}, {"cells": 30}], ids=str)
@misses_tolerance
def test_the_estimate_is_near_the_error_round_a_disc(method):
    disc = "where((x - .6)**2 + (y - .5)**2 < .04, .5, 1)"
    problem = mr.WaveProblem([(0, 1)] * 2, c=disc, u0="exp(-100*((x - .25)**2 + (y - .4)**2))", t_end=0.4)
    x = (np.arange(300) + 0.5) / 300
    right = mr.solve(problem, cells=100).u.on_grid(x, x)
    solution = mr.solve(problem, **method)
    error = np.linalg.norm(solution.u.on_grid(x, x) - right) / np.linalg.norm(right - right.mean())
    assert 1 / 2.5 < solution.estimated_error / error < 2.5


def test_the_cells_that_a_warning_names_are_enough():
    wave = "cos(4*pi*x)*cos(4*pi*y)*cos(sqrt(32)*pi*t)"
    problem = mr.WaveProblem([(0, 1)] * 2, u0=wave)
    with pytest.warns(mr.ResolutionWarning) as caught:
        coarse = mr.solve(problem, 0.35, cells=[7, 9])
    assert 1 / 3 < coarse.estimated_error / (2 * coarse.u.l2_error(wave)) < 3
    cells = [int(count) for count in re.search(r"Use cells = \[(\d+), (\d+)\]", str(caught.pop().message)).groups()]
    assert max(cells) < 40
    assert 2 * mr.solve(problem, 0.35, cells=cells).u.l2_error(wave) < 2.5e-4


def test_a_steel_foil_in_a_cell_draws_no_warning_of_its_contrast():
    foil = "0.503 < x < 0.504"
    problem = mr.WaveProblem(
        [(0, 1)],
        c=f"where({foil}, 5900, 1500)",
        density=f"where({foil}, 7800, 1000)",
        equation="acoustic",
        u0="cos(pi*x)",
    )
    mr.Simulation(problem, 1e-5, grid="full", level=7)
