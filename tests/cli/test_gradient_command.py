"""`mrdg-cl gradient`, from the files that `mrdg-cl run` writes."""

import itertools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mrdg_cl as mr
from mrdg_cl.io.observed import read_observed
from mrdg_cl.io.traces import write_segy
from mrdg_cl.wave.run.solution import Traces

CASE = """
[problem]
domain = [[0, 1000]]
t_end = 0.8
equation = "acoustic"
c = { file = "start.npy", axes = ["x1"], spacing = 100 }
[boundary]
default = "pml"
[method]
level = 4
degree = 3
[shots]
positions = [[100], [300], [500]]
wavelet = { kind = "ricker", frequency = 5 }
[receivers]
positions = [[50], [900]]
interval = 0.004
[output]
plots = false
traces = ["npy", "segy"]
"""


@pytest.fixture
def recorded(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(CASE)
    np.save("start.npy", np.full(11, 2000.0))
    np.save("true.npy", 2000 + 200 * np.sin(np.arange(11)))
    cli("run", "case.toml", "--out", "data", "--set", "problem.c.file=true.npy")
    return np.array([np.load(f"data/shot_{shot:04}/traces.npy") for shot in (1, 2, 3)])


def test_every_way_to_name_the_traces(cli, recorded):
    case = mr.read_case("case.toml")
    value, expected = mr.gradient(case.shots, recorded, **case.method)
    assert value > 0 and expected.any()
    np.save("all.npy", np.pad(recorded, [(0, 0), (0, 0), (0, 7)]))
    for way in (
        ["--observed", "data"],
        ["--observed", "data/shot_{shot:04}/traces.sgy"],
        ["--set", "receivers.observed=all.npy"],
    ):
        summary = cli("gradient", "case.toml", *way, "--json", "--out", "out", "--overwrite")
        assert summary["misfit"] == pytest.approx(value, rel=1e-5, abs=0)
        assert np.load("out/gradient_c.npy") == pytest.approx(expected, abs=1e-5 * abs(expected).max())


def test_mistakes_are_told_and_nothing_is_lost(cli, recorded):
    np.save("turned.npy", recorded.T)
    Path("text.npy").write_text("1, 2")
    mistakes = {"turned.npy": "3 shot(s) of 2 traces", "text.npy": "not a whole .npy", "none.sgy": "no file"}
    for name, message in mistakes.items():
        assert message in cli("gradient", "case.toml", "--observed", name, status=2)
    assert "give --observed" in cli("gradient", "case.toml", status=2)
    changes = {
        "receivers.interval=0.008": "receivers.interval 0.004, and the case has 0.008",
        "receivers.positions=[[60], [900]]": "receiver positions",
        "shots.positions=[[100], [300], [9]]": "source positions 500.",
    }
    for (change, message), way in itertools.product(changes.items(), ["data", "data/shot_{shot:04}/traces.npy"]):
        assert message in cli("gradient", "case.toml", "--observed", way, "--set", change, status=2)
    assert "holds no survey" in cli("gradient", "case.toml", "--observed", "data/shot_0001", status=2)
    shutil.copy("data/shot_0001/traces.sgy", "copy.sgy")
    other = ["--observed", "copy.sgy", "--set", "receivers.interval=0.008"]
    assert "every 0.004 s" in cli("gradient", "case.toml", *other, status=2)
    cli("gradient", "case.toml", "--observed", "data", "--out", "out")
    assert "--overwrite" in cli("gradient", "case.toml", "--observed", "data", "--out", "out", status=2)


@pytest.mark.slow
def test_two_ranks_give_the_gradient_of_one(cli, recorded):
    cli("gradient", "case.toml", "--observed", "data", "--out", "one")
    launcher = Path(sys.executable).with_name("mpiexec")
    command = [launcher if launcher.exists() else "mpiexec", "-n", "2", sys.executable, "-m", "mrdg_cl", "gradient"]
    command += ["case.toml", "--observed", "data", "--out", "two", "--json"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["ranks"] == 2
    assert np.allclose(np.load("two/gradient_c.npy"), np.load("one/gradient_c.npy"), rtol=1e-12, atol=0)


@pytest.mark.parametrize("unit", ["m", "ft", "km"])
def test_offsets_in_segy_headers_are_compared_with_the_case(unit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def shot(x):
        return mr.WaveProblem(
            [(0, 1000), (0, 500)],
            t_end=0.008,
            point_sources=[mr.PointSource([x, 50], "t")],
            receivers=mr.Receivers([[50, 10], [900.4, 10]], 0.004),
        )

    points = shot(300).receiver_points, shot(300).source_points
    write_segy(Path("shot.sgy"), Traces(np.arange(3) * 0.004, np.ones((2, 3)), *points), 0.004, unit)
    assert (read_observed([Path("shot.sgy")], [shot(300)], unit)[0] == 1).all()
    with pytest.warns(UserWarning, match="Trace 1 of shot.sgy has an offset"):
        read_observed([Path("shot.sgy")], [shot(320)], unit)
