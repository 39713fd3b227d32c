"""Stored solutions and checkpoints."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import coarse_grid, mismatch, slow, unresolved_wavelet

import mrdg_cl as mr
from mrdg_cl.cli import main
from mrdg_cl.device.settings import Settings

DATA = Path(__file__).parents[1] / "data"
METHOD = {"level": 4, "rtol": 1e-3}


def problem(**changes):
    """The one that tests/data holds."""
    data = {"u0": "cos(pi*x)*cos(pi*y/2)", "receivers": mr.Receivers([[0.3, 0.5]], 0.05), "t_end": 0.4}
    return mr.WaveProblem([(0, 1), (0, 2)], **data | changes)


EXACT = "cos(pi*x)*cos(pi*y/2)*cos(sqrt(1.25)*pi*t)"


def assert_is_the_standing_wave(solution):
    assert solution.t == 0.4
    assert solution.u.l2_error(EXACT) < 1e-3
    expected = np.cos(0.3 * np.pi) * np.cos(np.pi / 4) * np.cos(1.25**0.5 * np.pi * np.arange(9) * 0.05)
    assert np.allclose(solution.traces.values, expected, atol=1e-3)


def test_version_1_files_open_whole():
    solution = mr.load(DATA / "solution-v1.npz")
    assert_is_the_standing_wave(solution)
    assert solution.snapshots[0].t == 0.1
    assert solution.snapshots[0].v.l2_error("-sqrt(1.25)*pi*cos(pi*x)*cos(pi*y/2)*sin(sqrt(1.25)*pi*t)") < 1e-2
    simulation = mr.resume(DATA / "checkpoint-v1.npz", problem(), **METHOD)
    assert simulation.t == 0.2
    simulation.advance()
    assert_is_the_standing_wave(simulation.solution())


def test_a_released_folder_resumes_with_its_own_defaults(tmp_path):
    """Version 0.1.0 was interrupted there, and `expected.npz` is its unbroken run."""
    folder = shutil.copytree(DATA / "shot-v1", tmp_path / "shot")
    assert main(["run", str(folder / "case.toml"), "--out", str(folder / "interrupted"), "--resume", "--quiet"]) == 0
    resumed, expected = mr.load(folder / "interrupted/solution.npz"), mr.load(folder / "expected.npz")
    assert (resumed.method, resumed.steps) == (expected.method, expected.steps)
    assert mismatch(resumed.u.coefficients, expected.u.coefficients) < 1e-12
    assert mismatch(resumed.traces.values, expected.traces.values) < 1e-5


def test_a_checkpoint_of_cells_resumes_in_another_schedule(tmp_path):
    method = {"level": 4, "grid": "full"}
    simulation = mr.Simulation(problem(), **method)
    simulation.advance(0.2)
    mr.save(simulation, tmp_path / "checkpoint.npz")
    simulation = mr.resume(
        tmp_path / "checkpoint.npz", problem(), schedule=Settings("cpu", 1, 1, 16, 16, 4, 1), **method
    )
    simulation.advance()
    assert_is_the_standing_wave(simulation.solution())


@pytest.mark.slow
def test_a_solution_opens_in_another_schedule_and_precision(tmp_path):
    solution = mr.solve(problem(), **METHOD)
    mr.save(solution, tmp_path / "solution.npz")
    same, other = (
        mr.load(tmp_path / "solution.npz"),
        mr.load(tmp_path / "solution.npz", dtype="float32", schedule="gpu"),
    )
    assert np.array_equal(same.u.coefficients, solution.u.coefficients)
    assert (same.method, same.steps, same.energy_final) == (solution.method, solution.steps, solution.energy_final)
    assert other.u([[0.3, 0.7]]) == pytest.approx(solution.u([[0.3, 0.7]]), rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        pytest.param(
            {"u0": 0, "point_sources": [mr.PointSource([0.4, 1.1], mr.Ricker(6))], "boundary": "absorbing"},
            METHOD,
            marks=unresolved_wavelet,
        ),
        ({"boundary": {"x": ("dirichlet", EXACT)}, "c2": "where(x < 0.3, 1, 2)"}, {"level": 5, "eps": 1e-3}),
        slow({"c2": "1 + x*y/4"}, {"level": 4, "eps": 1e-3, "preset": "paper"}),
        pytest.param({"c2": "where(x*x + y*y < 0.7, 1, 2)"}, {"level": 3, "grid": "full"}, marks=coarse_grid),
        ({"point_sources": [mr.PointSource([0.4, 1.1], mr.Ricker(6))], "boundary": "absorbing"}, {"degree": 3}),
        ({"source": "x*sin(9*t)"}, {"level": 4, "grid": "sparse"}),
    ],
)
def test_a_resumed_run_is_the_unbroken_one_bit_for_bit(changes, method, tmp_path):
    unbroken, simulation = mr.solve(problem(**changes), **method), mr.Simulation(problem(**changes), **method)
    for steps in (1, 6, 9):
        for _ in range(steps):
            simulation.step()
        mr.save(simulation, tmp_path / "checkpoint.npz")
        simulation = mr.resume(tmp_path / "checkpoint.npz", problem(**changes), **method)
    simulation.advance()
    resumed = simulation.solution()
    assert np.array_equal(resumed.u.coefficients, unbroken.u.coefficients)
    assert np.array_equal(resumed.traces.values, unbroken.traces.values)


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    whole, path = (DATA / "checkpoint-v1.npz").read_bytes(), tmp_path / "checkpoint.npz"
    flipped = whole[:3000] + bytes([whole[3000] ^ 1]) + whole[3001:]
    for content in (b"", whole[:100], whole[: len(whole) // 2], whole[:-1], flipped):
        path.write_bytes(content)
        with pytest.raises(mr.InputError, match="truncated, damaged"):
            mr.resume(path, problem(), **METHOD)
    with pytest.raises(mr.InputError, match="different problem: c2, method.level changed"):
        mr.resume(DATA / "checkpoint-v1.npz", problem(c2=1.000001), level=5, rtol=1e-3)
    with pytest.raises(mr.InputError, match="not a checkpoint"):
        mr.resume(DATA / "solution-v1.npz", problem(), **METHOD)
    np.savez(path, header=np.frombuffer(json.dumps({"format": "mrdg_cl solution", "version": 99}).encode(), np.uint8))
    with pytest.raises(mr.InputError, match="version 99.*Upgrade"):
        mr.load(path)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_leaves_the_last_good_checkpoint(tmp_path):
    simulation, path = mr.Simulation(problem(), **METHOD), tmp_path / "checkpoint.npz"
    mr.save(simulation, path)
    simulation.step()
    (tmp_path / ".part-checkpoint.npz").symlink_to("/dev/full")
    with pytest.raises(OSError, match="No space left"):
        mr.save(simulation, path)
    assert mr.resume(path, problem(), **METHOD).steps == 0
    assert list(tmp_path.iterdir()) == [path]
