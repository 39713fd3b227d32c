"""The command line, from a case file to the files that it writes."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import segyio
from helpers import misses_tolerance
from PIL import Image

import mrdg_cl as mr

PROGRAM = [sys.executable, "-m", "mrdg_cl"]
STANDING = Path(__file__).parents[2] / "examples/example1b_mixed_2d.toml"
SHOT = """
[problem]
domain = [[0, 2], [0, 1]]
length_unit = "km"
t_end = 0.8
c = 2
[boundary]
default = "absorbing"
x2_lower = "dirichlet"
[method]
level = [5, 4]
[receivers]
lines = [{ start = [0.1, 0.3], end = [1.9, 0.3], count = 10 }]
interval = 0.004
"""
SOURCE = '[[sources]]\nposition = [0.75, 0.1]\nwavelet = { kind = "ricker", frequency = 4 }\n'
SHOTS = '[shots]\npositions = [[0.75, 0.1], [1, 0.1], [1.25, 0.1]]\nwavelet = { kind = "ricker", frequency = 4 }\n'


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shot.toml").write_text(SHOT + SOURCE)
    Path("survey.toml").write_text(SHOT + SHOTS + "[output]\nplots = false\n")


def test_the_summary(cli):
    summary = cli("run", STANDING, "--json", "--set", "output.probes=[[0.25, 0.4]]", "--set", "method.preset=paper")
    assert (summary["t"], summary["dof"], summary["elements"]) == (0.1, 384, 24)
    assert summary["l2_error"] == pytest.approx(2.35e-6, rel=0.01)
    assert summary["l2_norm"] == pytest.approx(np.sin(0.1 * np.pi * 2**0.5) / 2, rel=1e-5)
    assert summary["probes"] == pytest.approx(
        [2 * summary["l2_norm"] * np.cos(np.pi / 4) * np.cos(0.4 * np.pi)], abs=1e-5
    )
    assert {"steps", "device", "energy_initial", "energy_final"} < summary.keys()
    assert summary["seconds"].keys() == {"setup", "solve"}
    assert sorted(path.name for path in Path().iterdir()) == ["shot.toml", "survey.toml"]


def test_devices_and_choosing_one(cli, monkeypatch):
    default = next(line for line in cli("devices").splitlines() if line.endswith("[default]"))
    assert cli("run", STANDING, "--json", "--device", default.split()[0])["device"] in default
    assert default.split()[0] in cli("run", STANDING, "--device", "abacus", status=2)
    monkeypatch.setenv("PYOPENCL_CTX", "7:7")
    assert "PYOPENCL_CTX" in cli("run", STANDING, status=2)


def test_the_profile(cli):
    profile = cli("run", STANDING, "--json", "--profile", "--set", "method.grid=sparse", "method.level=4")["profile"]
    sweeps = next(kernel for kernel in profile["kernels"] if kernel["kernel"] == "sweep form")
    assert sweeps["launches_per_step"] >= 8
    assert min(sweeps["gflops"], sweeps["gbytes_per_second"], *profile["peak"].values()) > 0
    assert profile["waits_per_step"] < 2
    assert "measured peak" in cli("run", STANDING, "--profile")


def test_progress_goes_to_standard_error():
    result = subprocess.run([*PROGRAM, "run", STANDING, "--json"], capture_output=True, text=True, check=True)
    assert json.loads(result.stdout)["t"] == 0.1
    assert all(part in result.stderr for part in ("t = 0.1 of 0.1", "DoF", "left"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.toml"], "Cannot read"),
        ([STANDING, "--set", "method.levl=3"], "Did you mean 'level'"),
        ([STANDING, "--set", "level"], "SECTION.KEY=VALUE"),
        ([STANDING, "--set", "problem.exact=1/(x - x)"], "exact is inf"),
        ([STANDING, "--out", "shot.toml/results"], "Cannot write results"),
        (["shot.toml", "--set", "output.traces=segy", "receivers.interval=0.05"], "microseconds"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    assert message in cli("run", *arguments, status=2)


@pytest.mark.slow
@misses_tolerance
def test_a_run_that_grows_exits_with_1(cli):
    assert "no longer finite" in cli(
        "run",
        STANDING,
        "--set",
        "problem.source=1e9*(1 + u**4)",
        "method.grid=full",
        "method.level=1",
        "method.rtol=0.01",
        status=1,
    )


def test_every_kind_of_output(cli):
    settings = [
        "every=0.4",
        'fields=["npy", "vtk"]',
        'traces=["npy", "csv", "segy"]',
        "elements=true",
        "animation=true",
        "resolution=[21, 11]",
    ]
    cli("run", "shot.toml", "--out", "out", "--set", *(f"output.{setting}" for setting in settings))
    solution, grid = mr.load("out/solution.npz"), np.load("out/grid.npz")
    assert np.allclose(np.load("out/u_0002.npy"), solution.u.on_grid(grid["x1"], grid["x2"]))
    series = {
        entry.get("file"): float(entry.get("timestep")) for entry in ElementTree.parse("out/field.pvd").iter("DataSet")
    }
    assert series == {"field_0000.vtu": 0, "field_0001.vtu": 0.4, "field_0002.vtu": 0.8}
    mesh = meshio.read("out/field_0002.vtu")
    assert np.allclose(mesh.point_data["u"], solution.u(mesh.points[:, :2]))
    assert np.allclose(mesh.points[mesh.cells_dict["quad"][0], :2], [[0, 0], [0.1, 0], [0.1, 0.1], [0, 0.1]])
    assert np.allclose(meshio.read("out/elements_0002.vtu").points[:, :2], solution.space.centres)
    assert np.array_equal(np.load("out/traces.npy"), solution.traces.values)
    assert np.allclose(
        np.loadtxt("out/traces.csv", delimiter=",", skiprows=1).T, [solution.traces.times, *solution.traces.values]
    )
    with segyio.open("out/traces.sgy", ignore_geometry=True) as file:
        header, scale = file.header[9], -1 / file.header[9][segyio.su.scalco]
        assert np.allclose(file.trace.raw[:], solution.traces.values)
        assert (segyio.dt(file), header[segyio.su.offset]) == (4000, 1150)
        assert [header[getattr(segyio.su, key)] * scale for key in ("sx", "sdepth", "gx", "gelev")] == [
            750,
            100,
            1900,
            -300,
        ]
    with Image.open("out/animation.gif") as animation:
        assert animation.n_frames == 3
    assert all(np.asarray(Image.open(f"out/{name}.png")).std() > 10 for name in ("field", "elements", "gather"))
    assert json.loads(Path("out/settings.json").read_text())["method"]["rtol"] == 1e-2  # what the shot answers for


def test_earlier_results_are_not_overwritten_unasked(cli):
    run = ["run", STANDING, "--set", "output.plots=false", "output.times=[0.05]", "--json"]
    assert [cli(*run)["folder"] for _ in range(2)] == [f"{STANDING.stem}-results", f"{STANDING.stem}-results-2"]
    first = cli(*run, "--out", "out")
    Path("out/notes.txt").write_text("mine")
    assert "--overwrite" in cli(*run, "--out", "out", status=2)
    assert "unstable" in cli(*run, "--out", "out", "--overwrite", "--set", "method.dt=1", status=2)
    assert cli(*run, "--out", "out", "--resume") == first
    assert "different problem: t_end" in cli(*run, "--out", "out", "--resume", "--set", "problem.t_end=0.06", status=2)
    assert cli(*run, "--out", "out", "--overwrite", "--set", "problem.t_end=0.2")["t"] == 0.2
    assert Path("out/notes.txt").read_text() == "mine"


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition() and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.0005)


@pytest.mark.slow
def test_killed_and_interrupted_runs_resume_bit_for_bit(cli):
    run = ["run", "shot.toml", "--quiet", "--set", "output.plots=false", "output.every=0.2"]
    cli(*run, "--out", "whole")
    checkpoint, generator = Path("broken/checkpoint.npz"), random.Random(0)

    def written():
        return checkpoint.exists() and checkpoint.stat().st_mtime_ns

    for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        # With a checkpoint after every step, most of the time goes into writing them.
        last, process = (
            written(),
            subprocess.Popen([*PROGRAM, *run, "output.checkpoint_every=1e-9", "--out", "broken", "--resume"]),
        )
        wait_for(lambda last=last: written() != last, process)
        time.sleep(generator.uniform(0, 0.05))
        if number == signal.SIGKILL:
            wait_for(Path("broken/.part-checkpoint.npz").exists, process)
        process.send_signal(number)
        assert process.wait() == (-number if number == signal.SIGKILL else 130)
    assert 0 < mr.load(checkpoint).t < 0.8
    cli(*run, "--out", "broken", "--resume")
    whole, resumed = mr.load("whole/solution.npz"), mr.load("broken/solution.npz")
    assert np.array_equal(resumed.u.coefficients, whole.u.coefficients)
    assert np.array_equal(resumed.traces.values, whole.traces.values)
    assert np.array_equal(np.load("broken/u_0001.npy"), np.load("whole/u_0001.npy"))


def mpiexec(*arguments):
    launcher = Path(sys.executable).with_name("mpiexec")
    command = [
        launcher if launcher.exists() else "mpiexec",
        "-n",
        "2",
        *PROGRAM,
        "run",
        "survey.toml",
        "--json",
        "--quiet",
        *arguments,
    ]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL, env=os.environ
    )


@pytest.mark.slow
def test_two_ranks_give_the_traces_of_one_and_survive_a_failure(cli):
    assert cli("run", "survey.toml", "--json", "--out", "one")["computed"] == [1, 2, 3]
    # Shot 2 belongs to the second rank, which finds a folder where it has to put a file.
    Path("two/shot_0002/.part-settings.json").mkdir(parents=True)
    failed = mpiexec("--out", "two")
    assert failed.returncode == 1
    assert failed.stderr.count("1 of 3 shots failed") == 1
    Path("two/shot_0002/.part-settings.json").rmdir()
    Path("two/shot_0003/summary.json").unlink()
    mended = mpiexec("--out", "two")
    assert mended.returncode == 0, mended.stderr
    summary = json.loads(mended.stdout)
    assert (summary["computed"], [shot.get("rank") for shot in summary["shots"]]) == ([2, 3], [None, 0, 1])
    for shot in ("shot_0001", "shot_0002", "shot_0003"):
        assert np.array_equal(np.load(f"one/{shot}/traces.npy"), np.load(f"two/{shot}/traces.npy"))
    assert not np.array_equal(np.load("one/shot_0001/traces.npy"), np.load("one/shot_0002/traces.npy"))
