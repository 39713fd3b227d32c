"""Error against time on the Marmousi-2 shot: this code, version 0.1.0, Devito and Deepwave.

The last two run if `--peers` names a Python that has them (`pip install devito torch deepwave`).
"""

import argparse
import importlib
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import finite_difference
import numpy as np
from waiting import RELEASE, ROOT, checkout

CASE = ROOT / "examples/seismic/marmousi.toml"
SOURCE, RECEIVERS, TIMES = (5000, 40), np.linspace([100, 460], [9900, 460], 246), np.arange(751) * 0.004
MESHES = [(3, [7, 5]), (4, [7, 5]), (3, [7, 6]), (4, [7, 6])]
# Grid steps and Courant numbers, the cheapest found for errors of about 2, 1 and 0.5 %.
DEVITO = [(20, 0.25), (18, 0.25), (17, 0.25), (16, 0.3), (12, 0.25)]
REFINED_DEVITO = [(33, 0.57), (29, 0.57), (20, 0.57)]
DEEPWAVE = [(20, 0.54), (16, 0.54), (10, 0.54)]


def ours(model, method, runs=3):
    """Seconds of stepping, traces, and seconds of set-up."""
    import mrdg_cl as mr

    problem, best = mr.read_case(CASE, [f"problem.c.file={model}"]).problem, None
    mr.solve(problem, 0.01, **method) if runs == 1 else mr.solve(problem, **method)  # compiles
    for _ in range(runs):
        started = time.perf_counter()
        solution = mr.solve(problem, **method)
        whole, stepping = time.perf_counter() - started, solution.seconds["solve"]
        best = min(best or (whole, stepping), (whole, stepping))
    return best[1], solution.traces.values, best[0] - best[1]


def peer(model, name, h, cfl, dtype, options):
    speeds, wavelet = np.fromfile(model, "<f4").reshape(500, 174), finite_difference.ricker(5)
    return importlib.import_module(name).shot(speeds, 20, h, cfl, SOURCE, wavelet, RECEIVERS, TIMES, dtype, **options)


def apart(function, *arguments, python=sys.executable, code=ROOT):
    """In a process of its own, so that no program's threads spin beside another's."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "call"
        path.write_bytes(pickle.dumps((function.__name__, arguments)))
        subprocess.run([python, __file__, path, "--serve"], env=os.environ | {"PYTHONPATH": str(code)}, check=True)
        return pickle.loads(path.read_bytes())


def converged(model, path, peers):
    """Devito on a 5 m grid; or else our own differences on 10 and 5 m, extrapolated, which are 0.1 % from that."""
    if path is not None and path.exists():
        return np.load(path)
    if peers:
        traces = apart(peer, model, "devito_shot", 5, 0.25, np.float64, {}, python=peers)[1]
    else:
        speeds, wavelet = np.fromfile(model, "<f4").reshape(500, 174), finite_difference.ricker(5)
        coarse, fine = (finite_difference.shot(speeds, 20, h, SOURCE, wavelet, RECEIVERS, TIMES) for h in (10, 5))
        traces = fine + (fine - coarse) / 3
    if path is not None:
        np.save(path, traces)
    return traces


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="marmousi2.vp: 500 x 174 little-endian float32, 20 m apart")
    parser.add_argument("--peers", metavar="PYTHON", help="an interpreter with Devito and Deepwave")
    parser.add_argument("--reference", type=Path, metavar="FILE.npy", help="keeps the converged traces for later runs")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    model = arguments.model.resolve()
    if arguments.serve:
        name, given = pickle.loads(model.read_bytes())
        model.write_bytes(pickle.dumps(globals()[name](*given)))
        return
    expected = converged(model, arguments.reference, arguments.peers)

    def show(label, seconds, traces, setup=None, against=expected):
        error = np.linalg.norm(traces - against) / np.linalg.norm(against)
        print(f"  {label:42} {error:6.2%} {seconds:7.2f} s" + (f" + {setup:.2f} s" if setup else ""), flush=True)

    for dtype in ("float64", "float32"):
        print(f"{dtype}: relative L2 error of the traces, and seconds of stepping + set-up")
        for degree, level in MESHES:
            method = {"degree": degree, "level": level, "grid": "full", "dtype": dtype}
            show(f"mrdg_cl, degree {degree}, level {level}", *apart(ours, model, method))
        show("mrdg_cl, all derived", *apart(ours, model, {"dtype": dtype}))
        with checkout(RELEASE) as release:
            method = {"degree": 4, "level": [7, 5], "grid": "full", "dtype": dtype}
            show("version 0.1.0, degree 4, level [7, 5]", *apart(ours, model, method, 1, code=release))
        if arguments.peers is None:
            continue

        def run(name, h, cfl, dtype=dtype, **options):
            return apart(peer, model, name, h, cfl, np.dtype(dtype).type, options, python=arguments.peers)

        for h, cfl in DEVITO:
            show(f"Devito, {h} m, CFL {cfl}", *run("devito_shot", h, cfl, filtered=False, corrected=False))
        for h, cfl in REFINED_DEVITO:
            show(f"Devito with refinements, {h} m, CFL {cfl}", *run("devito_shot", h, cfl))
        own = run("deepwave_shot", 20 / 3, 0.54, np.float32)[1]
        for h, cfl in DEEPWAVE:
            show(f"Deepwave against itself, {h} m, CFL {cfl}", *run("deepwave_shot", h, cfl), against=own)


if __name__ == "__main__":
    main()
