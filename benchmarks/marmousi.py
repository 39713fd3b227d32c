"""The acoustic Marmousi-2 shot: error against time beside Devito's and Deepwave's own solvers, and its gradient.

`--peers` names a Python that has those two (see stock_solvers.py).
"""

import argparse
import pickle
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import finite_difference
import numpy as np
import stock_solvers
from waiting import ROOT

CASE = ROOT / "examples/seismic/marmousi.toml"
SOURCE, RECEIVERS, TIMES = (5000, 40), np.linspace([200, 460], [9800, 460], 241), np.arange(751) * 0.004
METHODS = [{"degree": 4}, {"degree": 4, "stepper": "leapfrog2", "rtol": 0.03}, {"degree": 3}]  # all at level [7, 5]
# Grid steps, Courant numbers and cells of the layer. The error jumps with where the nodes meet the sea floor. Of the
# steps that were tried from 12 to 26 m, 18 is the cheapest within 1.5 %, and the other two show what is usual.
SETTINGS = {
    "devito": [(18, 0.3, 94), (17, 0.25, 100), (22, 0.25, 60)],
    "deepwave": [(18, 0.54, 5), (17, 0.54, 10), (22, 0.54, 10)],
}
ROUNDS = 7  # other work on the machine only ever adds time, so the least counts
CONVERGED = {"devito": (9, 0.2, 500), "deepwave": (7, 0.54, 30)}


def problem_of(model):
    import mrdg_cl as mr

    return mr.read_case(CASE, [f"problem.c.file={model}"]).problem


def ours(model, method):
    """Seconds of stepping, traces, and seconds of set-up."""
    import mrdg_cl as mr

    runs = [mr.solve(problem_of(model), **method) for _ in range(2)]
    best = min(runs, key=lambda run: run.seconds["solve"])
    return best.seconds["solve"], best.traces.values, best.seconds["setup"]


def our_gradient(model, weights, names):
    """Its time over a forward run's, the process's peak in GiB, and the first gradient."""
    import mrdg_cl as mr

    problem, ratios = problem_of(model), []
    if "density" in names:
        speed = problem.gridded["c"]
        problem = problem.with_samples({"density": mr.GriddedModel(310 * speed.values**0.25, 20)})
    mr.gradient(problem, adjoint_source=weights[:, :26], t_end=0.1, wrt=names)  # compiles
    for _ in range(3):
        times = [time.perf_counter()]
        mr.solve(problem)
        times.append(time.perf_counter())
        found = mr.gradient(problem, adjoint_source=weights, wrt=names)[1][0]
        ratios.append((time.perf_counter() - times[1]) / (times[1] - times[0]))
    return np.median(ratios), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, found


def peer(model, name, settings, dtype, *weights):
    speeds, wavelet = np.fromfile(model, "<f4").reshape(500, 174), finite_difference.ricker(5)
    shot = getattr(stock_solvers, name)
    return shot(speeds, 20, *settings, SOURCE, wavelet, RECEIVERS, TIMES, np.dtype(dtype).type, *weights)


def apart(function, *arguments, python=sys.executable):
    """In a process of its own, so that no program's threads spin beside another's."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "call"
        path.write_bytes(pickle.dumps((function.__name__, arguments)))
        subprocess.run([python, __file__, path, "--serve"], check=True)
        return pickle.loads(path.read_bytes())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="marmousi2.vp: 500 x 174 little-endian float32, 20 m apart")
    parser.add_argument("--peers", metavar="PYTHON", help="an interpreter with Devito and Deepwave")
    parser.add_argument("--dtype", default="float32", choices=["float32", "float64"])
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    model = arguments.model.resolve()
    if arguments.serve:
        name, given = pickle.loads(model.read_bytes())
        model.write_bytes(pickle.dumps(globals()[name](*given)))
        return
    if arguments.peers is None:
        parser.error("--peers is needed")

    def theirs(*given):
        return apart(peer, model, *given, python=arguments.peers)

    converged = {name: theirs(name, settings, "float32")[1] for name, settings in CONVERGED.items()}

    entries = {
        f"mrdg_cl, {method}": partial(apart, ours, model, method | {"level": [7, 5], "dtype": arguments.dtype})
        for method in METHODS
    }
    entries |= {
        f"{name}, {own}": partial(theirs, name, own, arguments.dtype) for name in SETTINGS for own in SETTINGS[name]
    }
    rounds = [[run() for run in entries.values()] for _ in range(ROUNDS)]
    print("Relative L2 distance of the traces from converged Devito and Deepwave, and the least seconds of stepping")
    for label, results in zip(entries, zip(*rounds)):
        seconds, traces, *setup = zip(*results)
        errors = [f"{np.linalg.norm(traces[0] - own) / np.linalg.norm(own):6.2%}" for own in converged.values()]
        print(f"  {label:64}", *errors, f"{min(seconds):6.2f} s", *(f"+ {min(own):.2f} s" for own in setup))
    weights = converged["deepwave"] * TIMES**2  # so that deep reflections count too
    for names in (["c"], ["c", "density"]):
        ratio, peak, found = apart(our_gradient, model, weights, names)
        print(f"The gradient for {' and '.join(names)} takes {ratio:.1f} forward runs, and {peak:.2f} GiB in all.")
        if names == ["c"]:
            # A source's own sample and the edges, which the layers continue, are each code's own affair.
            both = [
                own[5:-5, 10:-5].ravel() for own in (found, theirs("deepwave", (20, 0.54, 20), "float32", weights)[1])
            ]
            size = np.std(both[0]) / np.std(both[1])
            print(f"Its correlation with Deepwave's is {np.corrcoef(both)[0, 1]:.4f}, at {size:.3f} of its size.")


if __name__ == "__main__":
    main()
