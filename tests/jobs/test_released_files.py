"""Everything that version 0.2.0 stored opens whole, and its interrupted runs continue."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import mismatch, slow
from released_runs import SCHEDULE, T_END, released_run

import mrdg_cl as mr
from mrdg_cl.cli import main

DATA = Path(__file__).parents[1] / "data" / "release-0.2.0"
STANDING_WAVE = "cos(pi*x)*cos(pi*y/2)*cos(sqrt(1.25)*pi*t)"


def test_a_solution_opens_with_its_snapshot_and_traces():
    solution = mr.load(DATA / "solution-with-snapshot.npz")
    assert (solution.t, solution.snapshots[0].t) == (T_END, 0.1)
    assert solution.u.l2_error(STANDING_WAVE) < 1e-3
    assert solution.snapshots[0].u.l2_error(STANDING_WAVE) < 1e-3
    assert 0 < solution.estimated_error < 1e-3
    assert list(solution.traces.names) == ["north"]
    expected = np.cos(0.8 * np.pi) * np.cos(np.pi / 4) * np.cos(1.25**0.5 * np.pi * solution.traces.times)
    assert np.allclose(solution.traces.values, expected, atol=1e-3)


def test_a_field_opens_with_its_components_and_time():
    field = mr.load(DATA / "field.npz")
    assert (field.components, field.t) == (2, 0.25)
    assert np.allclose(field([[0.3, 1.5]]).ravel(), [0.45, 0.09 - 0.25], rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", ["adaptive", "cells", slow("pml"), slow("controlled")])
def test_a_checkpoint_continues_as_the_unbroken_run_did(name):
    problem, method = released_run(name)
    simulation = mr.resume(DATA / f"checkpoint-{name}.npz", problem, schedule=SCHEDULE, **method)
    assert T_END / 2 <= simulation.t < 0.6 * T_END
    simulation.advance()
    resumed = simulation.solution()
    unbroken = mr.load(DATA / f"solution-{name}.npz")
    assert (resumed.method, resumed.medium, resumed.steps) == (unbroken.method, unbroken.medium, unbroken.steps)
    assert mismatch(resumed.u.coefficients, unbroken.u.coefficients) < 1e-9
    assert mismatch(resumed.traces.values, unbroken.traces.values) < 1e-9


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATA / "folder", tmp_path / "folder")


def run_case(folder, out, *options):
    return main(["run", str(folder / "case.toml"), "--out", str(folder / out), "--quiet", *options])


def test_an_interrupted_folder_is_completed(folder):
    assert run_case(folder, "interrupted", "--resume") == 0
    # A processor with another vector width continues from u and u_t, which is right only to the steps' error.
    assert mismatch(np.load(folder / "interrupted/traces.npy"), np.load(folder / "finished/traces.npy")) < 1e-4


def test_a_finished_folder_is_recognised_and_can_be_lengthened(folder):
    before = (folder / "finished/solution.npz").read_bytes()
    traces = np.load(folder / "finished/traces.npy")
    assert run_case(folder, "finished", "--resume") == 0
    assert (folder / "finished/solution.npz").read_bytes() == before
    assert run_case(folder, "finished", "--resume", "--set", "problem.t_end=0.5") == 0
    longer = np.load(folder / "finished/traces.npy")
    assert longer.shape == (1, 51)
    assert np.array_equal(longer[:, :41], traces)


@pytest.mark.slow
def test_a_gradient_folder_is_recognised_and_reproduced(folder):
    stored = np.load(folder / "gradient/gradient_c.npy")
    misfit = json.loads((folder / "gradient/gradient.json").read_text())["misfit"]
    arguments = ["--observed", str(folder / "observed.npy"), "--out", str(folder / "gradient"), "--overwrite"]
    released_method = ["--set", "method.level=2", "method.degree=4", "method.stepper=leapfrog4"]
    assert main(["gradient", str(folder / "case.toml"), *arguments, "--quiet", *released_method]) == 0
    assert mismatch(np.load(folder / "gradient/gradient_c.npy"), stored) < 1e-9
    assert json.loads((folder / "gradient/gradient.json").read_text())["misfit"] == pytest.approx(
        misfit, rel=1e-9, abs=0
    )
