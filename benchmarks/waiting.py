"""What a user waits for, as whole processes, beside another commit of this repository."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
RELEASE = "905eb8a"
SOLVE = """
import mrdg_cl as mr
problem = mr.WaveProblem(domain=[(0, 1), (0, 1)], v0="100*exp(-500*(x**2 + y**2))", boundary="neumann")
mr.solve(problem, t_end=0.5, degree=3, level=7, eps=1e-4).u([[0.3, 0.4]])
"""
DEMO = ["-m", "mrdg_cl", "run", ROOT / "examples/example4_expanding_wave_2d.toml", "--out", "demo", "--overwrite"]


@contextmanager
def checkout(commit):
    """A folder with that commit's files."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def seconds(code, arguments, cache):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"PYTHONPATH": str(code), "XDG_CACHE_HOME": cache, "POCL_CACHE_DIR": f"{cache}/pocl"}
    (own := Path(cache, code.name)).mkdir(exist_ok=True)  # neither may overwrite the other's results
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=own, env=environment, capture_output=True, check=True)
    return time.perf_counter() - started


def cold(code, arguments):
    with tempfile.TemporaryDirectory() as empty:
        return seconds(code, arguments, empty)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default=RELEASE, help="by default version 0.1.0")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with checkout(arguments.commit) as other, tempfile.TemporaryDirectory() as cache:
        rows = {
            "a small solve from Python, warm": lambda code: seconds(code, ["-c", SOLVE], cache),
            "the demo's command, warm": lambda code: seconds(code, DEMO, cache),
            "a small solve from Python, cold": lambda code: cold(code, ["-c", SOLVE]),
        }
        for code in (ROOT, other):
            seconds(code, DEMO, cache)
        for name, measure in rows.items():
            ours, theirs = np.median([[measure(ROOT), measure(other)] for _ in range(arguments.rounds)], axis=0)
            print(f"{name:34} {ours:5.2f} s against {theirs:5.2f} s: {theirs / ours:.2f} times as fast", flush=True)


if __name__ == "__main__":
    main()
