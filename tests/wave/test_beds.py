"""Beds that are thinner than a cell, against their exact transmission."""

import numpy as np
import pytest
from helpers import KINDS, mismatch, options_of, random_space, slow

import mrdg_cl as mr
from mrdg_cl.cells import averages
from mrdg_cl.forms.bilinear import Form, diffusion
from mrdg_cl.functions.function import as_function
from mrdg_cl.operators.binding import BoundForm
from mrdg_cl.operators.lowering import flux_line

FAST, FREQUENCY = 2000.0, 10


def through(thickness, slow_speed, samples):
    """A plane Ricker pulse, 500 m from its source, behind one bed."""
    late, omega = np.arange(8192) * 0.002 - 1.5 / FREQUENCY, 2 * np.pi * np.fft.rfftfreq(8192, 0.002)
    direct = np.fft.rfft(late * np.exp(-((np.pi * FREQUENCY * late) ** 2))) / (2 * FAST)
    phase = omega * thickness / slow_speed
    factor = 1 / (np.cos(phase) + 0.5j * (FAST / slow_speed + slow_speed / FAST) * np.sin(phase))
    return np.fft.irfft(direct * factor * np.exp(-1j * omega * (500 - thickness) / FAST))[:samples]


def error_behind(thickness, slow_speed, c, axis=0, dimension=1, **method):
    """The pulse starts as initial data, so that it is plane in any dimension."""
    along, rate = "xy"[axis], np.pi * FREQUENCY / FAST
    offset = f"(({along} - 300)*{rate})"
    u0, v0 = f"-{offset}/{rate * 2 * FAST**2}*exp(-{offset}**2)", f"(1 - 2*{offset}**2)*exp(-{offset}**2)/{2 * FAST}"
    domain, boundary = [(0, 1000)] * dimension, {"default": "periodic", along: "absorbing"}
    receivers = mr.Receivers([np.where(np.arange(dimension) == axis, 800, 130)], 0.002)
    problem = mr.WaveProblem(domain, None, u0, v0, boundary=boundary, c=c, receivers=receivers)
    solution = mr.solve(problem, 0.45, degree=3, **{"rtol": 1e-2} | method)
    return mismatch(solution.traces.values[0], through(thickness, slow_speed, 301)[75:]), solution.medium


def bed(start, thickness, slow_speed, along="x"):
    return f"where({start} < {along} < {start + thickness}, {slow_speed}, {FAST})"


@pytest.mark.parametrize("grid", ["full", "sparse", "adaptive"])
@pytest.mark.parametrize(("axis", "dimension"), [(0, 1), slow(1, 2), slow(0, 2)])
@pytest.mark.parametrize("layer", [(601.3, 0.5, 340), slow((620, 10, 700)), slow((601.3, 0.004, 30))], ids=str)
def test_a_bed_on_any_grid(layer, axis, dimension, grid):
    finest = 8 if grid == "adaptive" else 7  # at level 7, the thinnest bed misses that grid's tolerance, and warns
    level = [finest if other == axis else 2 if grid == "full" else 7 for other in range(dimension)]
    options = {"rtol": 1e-3} if grid == "adaptive" else {}
    error, _ = error_behind(*layer[1:], bed(*layer, "xy"[axis]), axis, dimension, grid=grid, level=level, **options)
    assert error < 0.01


@pytest.mark.parametrize("rtol", [1e-3, slow(3e-3)])
def test_an_adaptive_grid_does_not_pass_over_a_bed_inside_its_coarse_elements(rtol):
    assert error_behind(0.004, 30, bed(601.3, 0.004, 30), grid="adaptive", level=8, rtol=rtol)[0] < 0.003


@pytest.mark.parametrize(
    "c",
    [
        slow(f"where(abs(y - 601.302) < 0.002, 30, {FAST})"),
        f"({FAST}**-2 + 0.004/30**2/0.001/sqrt(pi)*exp(-((y - 601.302)/0.001)**2))**-0.5",
        slow(f"where(abs(y - 601.302 + 1e-9*x) < 0.002, 30, {FAST})"),
        slow(f"where(601.3 < y < 601.304, 30, {FAST}) + 1e-9*x*y"),
        f"where(floor((y - 1.3)/0.004) == 150000, 30, {FAST})",
        slow(f"where(cos((y - 601.302)/100) > cos(0.00002), 30, {FAST})"),
    ],
    ids=["by abs", "smooth", "not separable", "not layered", "by floor", "by a peak"],
)
@pytest.mark.slow
def test_a_bed_of_millimetres_is_found(c):
    assert error_behind(0.004, 30, c, 1, 2, grid="sparse", level=[2, 7])[0] < 0.01


@pytest.mark.slow
def test_a_gridded_bed_and_a_callable_one_are_seen_to_be_layers():
    speeds = np.full((3, 20_001), FAST)
    speeds[:, 12_031] = 100
    for c, layer in [
        (mr.GriddedModel(speeds, [500, 0.05], interpolation="nearest"), (0.05, 100)),
        (lambda x, y: np.where(abs(y - 601.5) < 0.25, 340, FAST), (0.5, 340)),
    ]:
        error, medium = error_behind(*layer, c, 1, 2, grid="sparse", level=7)
        assert (error < 0.01, medium) == (True, "galerkin (layered)")


@pytest.mark.slow
def test_a_thin_bed_that_cannot_be_averaged_is_warned_of():
    problem = mr.WaveProblem([(0, 1)] * 3, "where(abs(z - 0.3*x - 0.4) < 0.002, 0.05, 1)")
    with pytest.warns(mr.ResolutionWarning, match="too thin"):
        mr.Simulation(problem, 0, level=6, degree=2)


@pytest.mark.parametrize("method", [{"medium": "squared"}, {"medium": "galerkin"}, {"penalty": 30}], ids=str)
def test_a_form_that_does_not_average_warns_of_a_thin_bed(method):
    with pytest.warns(mr.ResolutionWarning, match="too thin"):
        mr.solve(mr.WaveProblem([(0, 1)], "where(0.37 < x < 0.371, 0.01, 1)"), 0, level=5, grid="full", **method)


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", ["cpu-float64", slow("gpu-float32")])
def test_layers_by_sweeps_are_the_restriction_of_the_cells_form(seed, name, monkeypatch):
    variant = options_of(name)
    # With no pieces but those between the jumps, both take the same samples.
    monkeypatch.setattr(flux_line, "LEAST_PIECES", 1)
    monkeypatch.setattr(averages, "SAMPLES_TO_SPEND", 1)
    space, c2 = (
        random_space(seed, 2, 2, level=5, **variant),
        as_function("where(0.31 < y < 0.32, 0.01, 1 + (y > 0.6))", "c2", 2),
    )
    form = sum((diffusion(axis, KINDS[(2 * seed + axis + 1) % 5]) for axis in range(2)), Form())
    # Across the layers the cells use their own points, and the sweeps integrate exactly.
    along, x = (
        Form(form.terms[1:]).weighted(c2) + Form(form.terms[:1]),
        np.random.default_rng(0).standard_normal(space.dof),
    )
    found, expected = (BoundForm(space, along, route=route).on_host(x) for route in ("sweeps", "cells"))
    assert mismatch(found, expected) < (1e-9 if space.dtype == np.float64 else 1e-4)
