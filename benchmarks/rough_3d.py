"""A shot in a rough 3D model, on full grids of 1 to 16 million DoF, beside version 0.1.0 (Linux only)."""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from waiting import RELEASE, ROOT, checkout


def peak_bytes():
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def measure(levels, t_end):
    """Cells are 100 m wide, and the model has a sample for every 30 m."""
    import mrdg_cl as mr

    def problem(extents):
        noise = gaussian_filter(np.random.default_rng(0).standard_normal((extents // 30 + 2), np.float32), 2)
        return mr.WaveProblem(
            [(0, extent) for extent in extents],
            c=mr.GriddedModel(3000 + 400 * noise / noise.std(), 30),
            boundary={"default": "absorbing", "x3_lower": "dirichlet"},
            point_sources=[mr.PointSource(extents * [0.5, 0.5, 0.1], mr.Ricker(5))],
            receivers=mr.Receivers(np.linspace([0.1, 0.3, 0.1], [0.9, 0.3, 0.1], 50) * extents, 0.004),
        )

    mr.solve(problem(np.array([800, 400, 400])), 0.05, degree=3, level=[3, 2, 2], grid="full")  # compiles
    base, whole = peak_bytes(), problem(100 * 2 ** np.array(levels))
    started = time.perf_counter()
    solution = mr.solve(whole, t_end, degree=3, level=levels, grid="full")
    figures = {"whole": time.perf_counter() - started, "dof": solution.dof, "steps": solution.steps}
    return figures | solution.seconds | {"bytes": (peak_bytes() - base) / solution.dof}


def apart(code, levels, t_end):
    command = [sys.executable, "-W", "ignore", __file__, "--serve", json.dumps([levels, t_end])]
    environment = os.environ | {"PYTHONPATH": str(code)}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def show(label, run):
    step = run["solve"] / run["steps"]
    print(
        f"{label:14} {run['dof']:>10,} DoF: {run['whole']:6.2f} s in all, {step / run['dof'] * 1e9:6.1f} ns per DoF "
        f"and step, set-up {run['setup']:.2f} s = {run['setup'] / step:.0f} steps, {run['bytes']:.0f} bytes per DoF",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alone", action="store_true", help="leave out version 0.1.0, which takes minutes")
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        print(json.dumps(measure(*json.loads(arguments.serve))))
        return
    apart(ROOT, [3, 2, 2], 0.05)  # so that the compiler's memory is not in the others' base
    for levels in ([5, 5, 4], [6, 5, 5], [6, 6, 6]):
        show("mrdg_cl", apart(ROOT, levels, 0.6))
    if not arguments.alone:
        with checkout(RELEASE) as release:
            show("version 0.1.0", apart(release, [5, 5, 4], 0.6))


if __name__ == "__main__":
    main()
