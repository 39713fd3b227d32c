"""Launchers that do not fit, and forks."""

import os
import subprocess
import sys
from pathlib import Path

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
