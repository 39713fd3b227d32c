"""Error against time on Example 4, beside Devito's eighth-order finite differences (`pip install devito`)."""

import argparse
import time
import warnings

import devito
import numpy as np
from paper_problems import example_4, example_4_error, example_4_exact

import mrdg_cl as mr

SETTINGS = {2: [(6, 1e-2), (6, 1e-3), (7, 1e-4), (8, 1e-5)], 3: [(6, 1e-3), (7, 1e-4), (7, 1e-5)]}
GRIDS = {2: [(64, 0.4), (96, 0.15), (128, 0.06), (192, 0.02)], 3: [(64, 0.3), (96, 0.12), (128, 0.05)]}  # cells, CFL


def with_devito(d, cells, cfl):
    """On cell centres, mirrored at the three sides through the origin; the wave does not reach the others."""
    steps, h = round(0.5 * cells / cfl), 1 / cells
    grid = devito.Grid((cells + 4,) * d, extent=((cells + 3) * h,) * d, dtype=np.float64)
    u, dt = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=8), 0.5 / steps
    later = u.forward.indexify()
    mirrors = [
        devito.Eq(later.subs({axis: ghost}), later.subs({axis: 7 - ghost}))
        for axis in grid.dimensions
        for ghost in range(4)
    ]
    operator = devito.Operator(
        [devito.Eq(u.forward, 2 * u - u.backward + dt**2 * u.laplace), *mirrors], language="openmp"
    )
    squares = sum(x**2 for x in np.ix_(*[(np.arange(cells + 4) - 3.5) * h] * d))
    velocity = 100 * np.exp(-500 * squares)
    for _ in range(2):  # the first run compiles
        u.data[:] = 0
        u.data[1] = dt * velocity * (1 + dt**2 / 6 * (1e6 * squares - 1000 * d))
        started = time.perf_counter()
        operator.apply(time_m=1, time_M=steps - 1)
        seconds = time.perf_counter() - started
    return seconds, float(abs(u.data[steps % 3] - example_4_exact(d, np.sqrt(squares))).max())


def with_mrdg(d, level, eps):
    solution = mr.solve(example_4(d), level=level, eps=eps)
    return solution.seconds["solve"], example_4_error(solution.u)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    devito.configuration["log-level"] = "ERROR"
    warnings.simplefilter("ignore", mr.ResolutionWarning)
    for d in (2, 3):
        for level, eps in SETTINGS[d]:
            print(
                "{}D mrdg_cl level {}, eps {:g}: {:.3f} s, error {:.1e}".format(
                    d, level, eps, *with_mrdg(d, level, eps)
                )
            )
        for cells, cfl in GRIDS[d]:
            print(
                "{}D Devito {} cells, CFL {}: {:.3f} s, error {:.1e}".format(d, cells, cfl, *with_devito(d, cells, cfl))
            )


if __name__ == "__main__":
    main()
