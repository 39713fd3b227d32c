"""A standing wave with Neumann sides, on large sparse grids in 4, 5 and 6 dimensions."""

import argparse
import resource
import time

from paper_problems import standing_wave

import mrdg_cl as mr

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sizes", nargs="*", default=["4,3,9", "5,3,7", "6,5,3,5e-9"], metavar="d,k,N[,rtol]")
for size in parser.parse_args().sizes:
    d, k, level = map(int, size.split(",")[:3])
    rtol = float(size.split(",")[3]) if size.count(",") > 2 else None  # which the steps follow
    problem = standing_wave(d, 1, lambda exact: "neumann")
    started = time.perf_counter()
    solution = mr.solve(problem, degree=k, level=level, grid="sparse", stepper="rkn4", rtol=rtol)
    seconds = time.perf_counter() - started
    error = solution.u.l2_error(problem.exact) / solution.u.l2_norm()
    print(
        f"d = {d}, k = {k}, N = {level}: {solution.dof:,} DoF (full grid {float((k + 1) << level) ** d:.1e}), "
        f"{solution.steps} steps, {solution.seconds['solve']:.1f} s of {seconds:.1f} s in all, "
        f"relative L2 error {error:.1e}, peak memory so far "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GiB",
        flush=True,
    )
