"""`mrdg-cl gradient`, from the files that `mrdg-cl run` writes."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mrdg_cl as mr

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


@pytest.fixture(autouse=True)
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
    np.save("all.npy", np.pad(recorded, [(0, 0), (0, 0), (0, 7)]))
    for way in (
        ["--observed", "data"],
        ["--observed", "data/shot_{shot:04}/traces.sgy"],
        ["--set", "receivers.observed=all.npy"],
    ):
        summary = cli("gradient", "case.toml", *way, "--json", "--out", "out", "--overwrite")
        assert summary["misfit"] == pytest.approx(value, rel=1e-5)
        assert np.load("out/gradient_c.npy") == pytest.approx(expected, abs=1e-5 * abs(expected).max())


def test_mistakes_are_told_and_nothing_is_lost(cli, recorded):
    np.save("turned.npy", recorded.T)
    Path("text.npy").write_text("1, 2")
    mistakes = {"turned.npy": "3 shot(s) of 2 traces", "text.npy": "not a whole .npy", "none.sgy": "no file"}
    for name, message in mistakes.items():
        assert message in cli("gradient", "case.toml", "--observed", name, status=2)
    assert "give --observed" in cli("gradient", "case.toml", status=2)
    for change in (
        "receivers.interval=0.008",
        "receivers.positions=[[60], [900]]",
        "shots.positions=[[100], [300], [9]]",
    ):
        assert "taken with other" in cli("gradient", "case.toml", "--observed", "data", "--set", change, status=2)
    other = ["--observed", "data/shot_{shot:04}/traces.sgy", "--set", "receivers.interval=0.008"]
    assert "every 0.004 s" in cli("gradient", "case.toml", *other, status=2)
    cli("gradient", "case.toml", "--observed", "data", "--out", "out")
    assert "--overwrite" in cli("gradient", "case.toml", "--observed", "data", "--out", "out", status=2)


@pytest.mark.slow
def test_two_ranks_give_the_gradient_of_one(cli):
    cli("gradient", "case.toml", "--observed", "data", "--out", "one")
    launcher = Path(sys.executable).with_name("mpiexec")
    command = [launcher if launcher.exists() else "mpiexec", "-n", "2", sys.executable, "-m", "mrdg_cl", "gradient"]
    command += ["case.toml", "--observed", "data", "--out", "two", "--json"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL)
    assert json.loads(result.stdout)["ranks"] == 2
    assert np.allclose(np.load("two/gradient_c.npy"), np.load("one/gradient_c.npy"), rtol=1e-12, atol=0)
