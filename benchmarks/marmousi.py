"""The Marmousi-2 shot of examples/seismic/marmousi.toml against finite differences on two grids."""

import argparse
import resource
from pathlib import Path

import finite_difference
import numpy as np

import mrdg_cl as mr

CASE = Path(__file__).parents[1] / "examples/seismic/marmousi.toml"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="marmousi2.vp: 500 x 174 little-endian float32, 20 m apart")
    parser.add_argument("--set", action="append", default=[], help="as for mrdg-cl run")
    arguments = parser.parse_args()
    case = mr.read_case(CASE, [f"problem.c.file={arguments.model.resolve()}", *arguments.set])
    solution = mr.solve(case.problem, **case.method)
    traces, memory = solution.traces, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{solution.dof:,} DoF, {solution.steps} steps, {solution.seconds}, peak memory {memory:.0f} MiB", flush=True)

    model = np.fromfile(arguments.model, "<f4").reshape(500, 174)
    wavelet = finite_difference.ricker(case.document["sources"][0]["wavelet"]["frequency"])
    coarse, fine = (
        finite_difference.shot(model, 20, h, traces.sources[0], wavelet, traces.positions, traces.times)
        for h in (10, 5)
    )
    offsets = np.linalg.norm(traces.positions - traces.sources[0], axis=1)
    for nearest in (0, 200, 1000):
        ours, theirs = (
            np.linalg.norm((a - fine)[offsets >= nearest]) / np.linalg.norm(fine[offsets >= nearest])
            for a in (traces.values, coarse)
        )
        print(
            f"offsets from {nearest:4} m: {ours:.2%} from differences with h = 5 m; those with h = "
            f"10 m are {theirs:.2%} from them"
        )


if __name__ == "__main__":
    main()
