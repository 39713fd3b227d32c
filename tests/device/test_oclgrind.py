"""Every kernel under Oclgrind, which finds data races, accesses out of bounds and uninitialised values."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mrdg_cl.device.templates import FOLDER

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("oclgrind") and not os.environ.get("CI"), reason="oclgrind is not installed"),
]
CHECKS = ["--data-races", "--uninitialized", "--local-mem-size", "32768", "--max-wgsize", "256", "--max-errors", "5"]
# The check for uninitialised values does not know the instruction `freeze`, which the optimiser brings in.
CHECKS += ["--build-options", "-cl-opt-disable"]


def run_checked(case):
    """Oclgrind only prints its reports, so anything on standard error fails."""
    environment = {key: value for key, value in os.environ.items() if key != "PYOPENCL_CTX"} | {
        "PYOPENCL_NO_CACHE": "1"
    }
    command = [
        "oclgrind",
        *CHECKS,
        "--num-threads",
        "1",
        sys.executable,
        Path(__file__).parents[1] / "support/oclgrind_run.py",
        case,
    ]
    result = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert not result.stderr.strip(), result.stderr
    assert result.returncode == 0
    return json.loads(result.stdout)


@pytest.mark.parametrize("case", ["gpu-float64", "cpu-float32"])
def test_no_kernel_gives_a_report(case):
    outcome, schedule = run_checked(case), case[:3]
    kernels = {
        path.relative_to(FOLDER).with_suffix("").as_posix()
        for path in FOLDER.rglob("*.mako")
        if "<%self:kernel>" in path.read_text()
    }
    expected = (
        kernels - {"peak", "sweep/common"}
        | {f"sweep/{schedule}"}
        | ({"sweep/gpu in segments"} if schedule == "gpu" else set())
    )
    assert (outcome["device"], outcome["local"]) == ("Oclgrind Simulator", 32768)
    assert set(outcome["launched"]) == expected


@pytest.mark.parametrize(
    ("fault", "report"), [("race", "data race"), ("bounds", "Invalid write"), ("uninitialised", "Uninitialized value")]
)
def test_a_report_would_fail(fault, report):
    with pytest.raises(AssertionError, match=report):
        run_checked(fault)
