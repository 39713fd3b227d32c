"""Launchers that do not fit, forks, and signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

CASE = Path(__file__).parents[2] / "examples/example1b_mixed_2d.toml"


@pytest.mark.parametrize(
    ("variables", "status", "message"),
    [
        ({"SLURM_STEP_NUM_TASKS": "2"}, 2, "SLURM_STEP_NUM_TASKS = 2), but the MPI library sees only"),
        ({"PMI_SIZE": "2", "MPI4PY_LIBMPI": "none.so"}, 2, "pip install '.[mpi]' mpich"),
        ({"PMIX_RANK": "0", "MPI4PY_LIBMPI": "none.so"}, 0, ""),
        ({"PMIX_RANK": "0"}, 0, ""),
    ],
)
def test_a_launcher_without_its_library(variables, status, message):
    command = [sys.executable, "-m", "mrdg_cl", "run", CASE, "--quiet"]
    result = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert (result.returncode, message in result.stderr, "Traceback" in result.stderr) == (status, True, False)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_gets_an_error_and_leaves_its_parent_whole():
    script = """
import os, sys, mrdg_cl as mr
u = mr.Space.full([(0, 1)], 2).project("x")
for use in (lambda: mr.Space.full([(0, 1)], 2), lambda: u.coefficients):
    if os.fork() == 0:
        try:
            use()
        except mr.DeviceError as error:
            print("'spawn'" in str(error))
        sys.exit()
    assert os.wait()[1] == 0
print(round(u([0.3])[0], 9))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    assert result.stdout.split() == ["True", "True", "0.3"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_a_gradient_cleanly(cli, tmp_path, monkeypatch, number):
    monkeypatch.chdir(tmp_path)
    np.save("speeds.npy", np.full(11, 2000.0))
    np.save("observed.npy", np.zeros((1, 101)))
    Path("case.toml").write_text("""
        problem = { domain = [[0, 1000]], t_end = 0.4, c = { file = "speeds.npy", spacing = 100 } }
        shots = { positions = [[100]], wavelet = { kind = "ricker", frequency = 3 } }
        receivers = { positions = [[600]], interval = 0.004, observed = "observed.npy" }
    """)
    monkeypatch.setattr("mrdg_cl.jobs.gradient.start_shot", lambda *_: signal.raise_signal(number))
    previous = signal.signal(number, lambda *_: pytest.fail("The command left the signal to its caller."))
    try:
        assert "Interrupted" in cli("gradient", "case.toml", "--out", "out", status=130)
    finally:
        signal.signal(number, previous)
    assert not list(Path("out").glob("*"))
