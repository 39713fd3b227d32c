"""Acoustic shots at default settings, in races with Devito's and Deepwave's own solvers at an error of 1.5 %.

The races are in Marmousi-2, in a 3D model made from it, in a smooth 3D basin, and in a uniform medium. `--peers` names
a Python that has those two packages (see stock_solvers.py), and `--release` a checkout of version 0.2.0, to compare a
gradient with.
"""

import argparse
import ctypes
import gc
import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import stock_solvers
from stock_solvers import Shot

ALLOWED_ERROR = 0.015


class Race(NamedTuple):
    """A shot, and the settings of each solver. A peer's are its grid step, its Courant number and its layer's cells."""

    shot: Shot
    entries: list[tuple[str, tuple]]  # the cheapest that were found within the allowed error
    references: list[tuple[str, tuple]]  # converged runs
    rounds: int  # other work on the machine only ever adds time, so the least counts


def marmousi(path):
    speeds = np.fromfile(path, "<f4").reshape(500, 174)
    shot = Shot(speeds, 20, 5, (5000, 40), np.linspace([200, 460], [9800, 460], 241), np.arange(751) * 0.004)
    # The peers' errors jump with where their nodes meet the sea floor. Of the steps from 12 to 26 m, 18 is the best.
    entries = [("devito", (18, 0.3, 94)), ("deepwave", (18, 0.54, 5))]
    return Race(shot, entries, [("devito", (9, 0.2, 500)), ("deepwave", (7, 0.54, 30))], 4)


def marmousi_3d(path):
    """The middle 6 km of Marmousi-2, drawn out over 4 km with its structures at 18 degrees to the second axis."""
    section = np.fromfile(path, "<f4").reshape(500, 174)
    columns = 70 + np.arange(301)[:, None] + np.arange(201) / 3
    shares = (columns % 1)[..., None]
    speeds = (1 - shares) * section[columns.astype(int)] + shares * section[columns.astype(int) + 1]
    lines = [np.linspace([200, side, 460], [5800, side, 460], 141) for side in (600, 3000)]
    shot = Shot(speeds, 20, 5, (2010, 2010, 40), np.vstack(lines), np.arange(751) * 0.004)
    return Race(
        shot, [("devito", ((25, 25, 18), 0.36, 75)), ("deepwave", ((25, 25, 18), 0.53, 6))], [("mrdg_cl", (3e-3,))], 1
    )


def basin():
    """The speed rises from 1,500 to 3,600 m/s with depth, and a dome lifts the faster rock."""
    extent = np.array([2400, 1800, 1200])
    x, y, z = np.ix_(*[np.arange(0, length + 1, 40) / length for length in extent])
    dome = np.exp(-((x - 0.6) ** 2 + (y - 0.45) ** 2) / 0.05)
    speeds = 1500 + 1500 * z + 300 * (1 + np.tanh((z - 0.6 + 0.2 * dome) / 0.04))
    lines = [np.linspace([0.1, side, 0], [0.9, side, 0], 41) * extent + [0, 0, 200] for side in (0.2, 0.75)]
    source = (0.3 * extent[0], 0.5 * extent[1], 120)
    shot = Shot(speeds, 40, 5, source, np.vstack(lines), np.arange(301) * 0.004)
    return Race(shot, [("devito", (40, 0.2, 30)), ("deepwave", (40, 0.44, 4))], [("mrdg_cl", (1e-3,))], 2)


def uniform():
    receivers = np.linspace([200, 460], [9800, 460], 241)
    shot = Shot(np.full((500, 174), 1500), 20, 5, (5000, 40), receivers, np.arange(751) * 0.004)
    return Race(shot, [("devito", (20, 0.15, 90)), ("deepwave", (30, 0.54, 5))], [("mrdg_cl", (1e-4,))], 2)


def problem_of(shot):
    import mrdg_cl as mr

    return mr.WaveProblem(
        [(0, (count - 1) * shot.spacing) for count in shot.speeds.shape],
        c=mr.GriddedModel(shot.speeds, shot.spacing),
        equation="acoustic",
        boundary={"default": "pml", f"x{shot.speeds.ndim}_lower": "dirichlet"},
        t_end=shot.times[-1],
        point_sources=[mr.PointSource(shot.source, mr.Ricker(shot.frequency))],
        receivers=mr.Receivers(shot.receivers, shot.times[1]),
    )


def resident_bytes(kind):
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{kind}:")[1].split()[0])


def restart_peak():
    """Return the resident bytes after handing back the free ones, and count the peak from here on (Linux only)."""
    gc.collect()
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return resident_bytes("VmRSS")


def ours(shot, rtol, dtype):
    """Return the seconds of stepping, the traces, and a remark on the set-up and the memory."""
    import mrdg_cl as mr
    from mrdg_cl.wave.planning.memory import memory_of
    from mrdg_cl.wave.planning.plan import choose_method

    problem = problem_of(shot)
    method = choose_method(problem, problem.t_end, {"rtol": rtol, "dtype": dtype})
    counts = method.mesh(problem.box).counts
    short = problem_of(shot._replace(times=shot.times[:60]))
    with warnings.catch_warnings(action="ignore", category=mr.ResolutionWarning):
        mr.solve(short, cells=24, degree=method.degree, dtype=dtype, rtol=1)  # This run only compiles.
    before = restart_peak()
    seconds = []
    while len(seconds) < 3 and sum(run["solve"] for run in seconds) < stock_solvers.LONG:
        solution = mr.solve(problem, rtol=rtol, dtype=dtype)
        seconds.append(solution.seconds)
        traces = solution.traces.values
        del solution
    remark = f"{' x '.join(map(str, counts))} cells, k = {method.degree}"
    remark += f"; set-up {min(run['setup'] for run in seconds):.2f} s"
    if len(counts) == 3:
        dof = np.prod(counts) * (method.degree + 1) ** 3
        added = resident_bytes("VmHWM") - before
        announced = memory_of(problem, method, keeps_state=False)
        remark += f"; {dof:,} DoF; {added / 2**20:.0f} MiB beyond the program's, {announced / 2**20:.0f} announced"
    return min(run["solve"] for run in seconds), traces, remark


def our_gradient(shot, weights, dtype):
    """Return the least seconds of a whole gradient for the speed, and that gradient."""
    import mrdg_cl as mr

    problem = problem_of(shot)
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        gradient = mr.gradient(problem, adjoint_source=weights, dtype=dtype)[1]
        seconds.append(time.perf_counter() - started)
    return min(seconds), gradient


def peer(name, shot, settings, dtype, *weights):
    return *getattr(stock_solvers, name)(shot, *settings, np.dtype(dtype).type, *weights), str(settings)


def apart(function, *arguments, python=sys.executable, package=None):
    """Call a function in a process of its own, so that no program's threads spin beside another's."""
    environment = os.environ | ({"PYTHONPATH": str(package)} if package else {})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "call"
        path.write_bytes(pickle.dumps((function.__name__, arguments)))
        subprocess.run([python, __file__, "--serve", path], check=True, env=environment)
        return pickle.loads(path.read_bytes())


def run_entry(name, shot, settings, dtype, peers):
    if name == "mrdg_cl":
        return apart(ours, shot, *settings, dtype)
    return apart(peer, name, shot, settings, dtype, python=peers)


def run_race(title, race, dtypes, peers):
    """Print each solver's errors and seconds, and return the last reference's traces."""
    references = [run_entry(name, race.shot, settings, "float32", peers)[1] for name, settings in race.references]
    entries = [("mrdg_cl", (None,)), *race.entries]
    for dtype in dtypes:
        print(f"{title}, {dtype}: the distance from converged {' and '.join(dict(race.references))}, and the stepping")
        rounds = [[run_entry(name, race.shot, own, dtype, peers) for name, own in entries] for _ in range(race.rounds)]
        fastest = [min(results, key=lambda result: result[0]) for results in zip(*rounds)]
        for (name, _), (seconds, traces, remark) in zip(entries, fastest):
            errors = [np.linalg.norm(traces - exact) / np.linalg.norm(exact) for exact in references]
            verdict = "" if min(errors) <= ALLOWED_ERROR else "  TOO INACCURATE"
            print(f"  {name:9}", *(f"{error:6.2%}" for error in errors), f"{seconds:6.2f} s  {remark}{verdict}")
        print(f"  mrdg_cl is {min(result[0] for result in fastest[1:]) / fastest[0][0]:.1f} times as fast", flush=True)
    return references[-1]


def compare_gradients(shot, traces, arguments):
    weights = traces * shot.times**2  # so that deep reflections count too
    for dtype in arguments.dtype:
        seconds, gradient = apart(our_gradient, shot, weights, dtype)
        print(f"Its gradient for c takes {seconds:.2f} s in {dtype}")
        if arguments.release:
            released, _ = apart(our_gradient, shot, weights, dtype, package=arguments.release)
            print(f"  and {released:.2f} s in version 0.2.0, which is {released / seconds:.1f} times as long")
    theirs = apart(peer, "deepwave", shot, (20, 0.54, 20), "float32", weights, python=arguments.peers)[1]
    # A source's own sample and the edges, which the layers continue, are each code's own affair.
    both = [own[5:-5, 10:-5].ravel() for own in (gradient, theirs)]
    size = np.std(both[0]) / np.std(both[1])
    print(f"  The correlation with Deepwave's is {np.corrcoef(both)[0, 1]:.4f}, at {size:.3f} of its size.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="marmousi2.vp: 500 x 174 little-endian float32, 20 m apart")
    parser.add_argument("--peers", metavar="PYTHON", help="an interpreter with Devito and Deepwave")
    parser.add_argument("--release", type=Path, help="a checkout of version 0.2.0")
    parser.add_argument("--dtype", nargs="+", default=["float32", "float64"], choices=["float32", "float64"])
    names = ["marmousi", "marmousi_3d", "basin", "uniform"]
    parser.add_argument("--races", nargs="+", default=names, choices=names)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        name, given = pickle.loads(arguments.model.read_bytes())
        arguments.model.write_bytes(pickle.dumps(globals()[name](*given)))
        return
    if arguments.peers is None:
        parser.error("--peers is needed")
    if "marmousi" in arguments.races:
        race = marmousi(arguments.model)
        compare_gradients(race.shot, run_race("Marmousi-2", race, arguments.dtype, arguments.peers), arguments)
    if "marmousi_3d" in arguments.races:
        run_race("Marmousi-2 in 3D", marmousi_3d(arguments.model), arguments.dtype, arguments.peers)
    if "basin" in arguments.races:
        run_race("A smooth 3D basin", basin(), arguments.dtype, arguments.peers)
    if "uniform" in arguments.races:
        run_race("A uniform medium", uniform(), arguments.dtype, arguments.peers)


if __name__ == "__main__":
    main()
