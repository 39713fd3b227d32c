"""What is derived for shots and gridded media."""

import logging

import numpy as np
import pytest
from derived_defaults import error_of, random_shot
from helpers import mismatch, slow

import mrdg_cl as mr
from mrdg_cl.wave.planning.plan import choose_method


@pytest.mark.parametrize(("seed", "dimension"), [(20, 1), slow(21, 2), slow(22, 2), slow(23, 2), slow(24, 3)])
def test_a_shot_with_no_method_is_within_a_per_cent_and_has_no_warning(seed, dimension):
    solution, error = error_of(random_shot(seed, dimension))
    assert solution.method["grid"] == "full"
    assert error < 0.01


def shot(frequency=10, length=1.0, **problem):
    source = mr.PointSource([400 * length, 300 * length], mr.Ricker(frequency))
    return mr.WaveProblem([(0, 4000 * length), (0, 1000 * length)], c=2000 * length, point_sources=[source], **problem)


def chosen(problem, **given):
    method = choose_method(problem, 2.0, given)
    return method.grid, method.level, method.degree


def test_the_mesh_follows_the_box_and_the_band_but_not_the_units():
    grid, level, degree = chosen(shot())
    assert (grid, level[0] - level[1]) == ("full", 2)
    assert chosen(shot(length=1e-3)) == (grid, level, degree)
    assert np.subtract(chosen(shot(20), degree=degree)[1], level).min() == 1


def test_what_is_given_holds_and_steers_the_rest():
    assert chosen(shot(), level=[8, 6]) == ("full", (8, 6), 3)
    assert chosen(shot(), level=[6, 4])[2] == 5
    assert chosen(shot(), level=12)[0] == chosen(shot(), eps=1e-3)[0] == "adaptive"
    assert chosen(shot(), rtol=1e-3)[0] == "full"
    assert chosen(shot(), penalty=1e8)[2] == 3
    assert chosen(shot(), preset="paper") == chosen(mr.WaveProblem([(0, 1)] * 2)) == ("adaptive", (7, 7), 3)
    assert chosen(shot(), grid="sparse")[0] == "sparse"


def test_a_near_receiver_gets_a_finer_mesh_if_that_is_cheap():
    """Any warning fails, and a coarse mesh would give one."""
    mr.Simulation(shot(receivers=mr.Receivers([[440, 300]], 0.01)), 0.5)


def test_a_pulse_in_a_gridded_medium_is_resolved():
    model = mr.GriddedModel(1 + np.add.outer(np.arange(9), np.arange(5)) / 12, [0.25, 0.25])
    problem = mr.WaveProblem([(0, 2), (0, 1)], c=model, u0="exp(-400*((x - 0.7)**2 + (y - 0.4)**2))")
    x, y = np.linspace(0, 2, 150), np.linspace(0, 1, 75)
    expected = mr.solve(problem, 0.3, grid="full", degree=4, level=[7, 6]).u.on_grid(x, y)
    assert mismatch(mr.solve(problem, 0.3).u.on_grid(x, y), expected) < 1e-3


def test_the_run_says_what_it_chose(caplog):
    with caplog.at_level(logging.INFO, "mrdg_cl"):
        derived = mr.Simulation(shot(3), 0.5).derived()
    across, down = (len(faces) - 1 for faces in derived["cells"])
    dof = across * down * (derived["degree"] + 1) ** 2
    assert f"full grid, {across} x {down} cells, degree {derived['degree']}, {dof:,} DoF; about 1 MiB" in caplog.text
