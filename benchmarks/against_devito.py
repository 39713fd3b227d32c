"""Where adaptivity pays: the default, an adaptive and a full grid, and Devito's eighth-order finite differences.

The settings of all but the default were picked to give about the case's relative L2 error. Our times are those of a
whole warm run, with planning and set-up; Devito's are of its steps alone. It needs `pip install devito`.
"""

import argparse
import logging
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import devito
import numpy as np
from paper_problems import example_4_exact

import mrdg_cl as mr

SAMPLES = {2: 500, 3: 100, 4: 24}  # along each axis, for our errors
DURATION = 0.5


class Case(NamedTuple):
    problem: Callable[[], mr.WaveProblem]
    rtol: float
    adaptive: dict
    full: dict
    stencil: tuple[int, float] | None  # Devito's cells in a unit of length, and its CFL number


def pulse(d, side=1):
    """Example 4 of the paper, in a box of this side."""
    squares = " + ".join(f"x{axis + 1}**2" for axis in range(d))
    return lambda: mr.WaveProblem([(0, side)] * d, v0=f"100*exp(-500*({squares}))", t_end=DURATION)


def in_4d(c, exponent):
    u0 = f"exp(-{exponent}*(x1**2 + x2**2 + x3**2 + x4**2))"
    return lambda: mr.WaveProblem([(0, 1)] * 4, c=c, u0=u0, t_end=0.25)


CASES = {
    "2D": Case(pulse(2), 1e-4, {"degree": 5, "level": 5}, {"degree": 5, "cells": 18}, (112, 0.05)),
    "3D, loose": Case(pulse(3), 1e-2, {"degree": 5, "level": 4, "rtol": 4e-3}, {"degree": 5, "cells": 10}, (64, 0.25)),
    "3D": Case(pulse(3), 1e-4, {"degree": 5, "level": 5}, {"degree": 5, "cells": 20}, (112, 0.04)),
    "3D, large box": Case(
        pulse(3, 4), 1e-2, {"degree": 5, "level": 6, "rtol": 2e-3}, {"degree": 5, "cells": 40}, (64, 0.25)
    ),
    "4D, layers": Case(
        in_4d("1 + 0.3*cos(pi*x1)", 100), 1e-3, {"degree": 5, "level": 3}, {"degree": 5, "cells": 7}, None
    ),
    "4D, lens": Case(
        in_4d("1 - 0.3*exp(-5*(x1**2 + x2**2 + x3**2 + x4**2)**2)", 100),
        1e-3,
        {"degree": 4, "level": 3},
        {"degree": 5, "cells": 6},
        None,
    ),
}


def with_devito(d, side, cells, cfl, repeats):
    """On cell centres, mirrored at the sides through the origin; the wave does not reach the others."""
    steps, h = round(DURATION * cells / cfl), 1 / cells
    count = cells * side + 4
    grid = devito.Grid((count,) * d, extent=((count - 1) * h,) * d, dtype=np.float64)
    u, dt = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=8), DURATION / steps
    later = u.forward.indexify()
    mirrors = [
        devito.Eq(later.subs({axis: ghost}), later.subs({axis: 7 - ghost}))
        for axis in grid.dimensions
        for ghost in range(4)
    ]
    operator = devito.Operator(
        [devito.Eq(u.forward, 2 * u - u.backward + dt**2 * u.laplace), *mirrors], language="openmp"
    )
    squares = sum(x**2 for x in np.ix_(*[(np.arange(count) - 3.5) * h] * d))
    velocity = 100 * np.exp(-500 * squares)
    operator.apply(time_m=1, time_M=1)  # compiles
    seconds = []
    for _ in range(repeats):
        u.data[:] = 0
        u.data[1] = dt * velocity * (1 + dt**2 / 6 * (1e6 * squares - 1000 * d))
        started = time.perf_counter()
        operator.apply(time_m=1, time_M=steps - 1)
        seconds.append(time.perf_counter() - started)
    inside = (slice(4, 4 + cells),) * d
    return min(seconds), mismatch(np.array(u.data[steps % 3])[inside], example_4_exact(d, np.sqrt(squares[inside])))


def mismatch(found, expected):
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def with_mrdg(case, method, repeats):
    """Return the least seconds of a whole run and of its steps, and the solution."""
    whole, steps = [], []
    for _ in range(repeats + 1):  # the first may compile
        started = time.perf_counter()
        solution = mr.solve(case.problem(), **{"rtol": case.rtol} | method)
        whole.append(time.perf_counter() - started)
        steps.append(solution.seconds["solve"])
        if steps[-1] > 3:
            return whole[-1], steps[-1], solution
    return min(whole), min(steps), solution


def race(name, case, repeats):
    problem = case.problem()
    d = len(problem.domain)
    axes = [(np.arange(SAMPLES[d]) + 0.5) / SAMPLES[d] * 0.75] * d  # the waves go no further
    if case.stencil:
        expected = example_4_exact(d, np.sqrt(sum(x**2 for x in np.ix_(*axes))))
    else:
        graded = [*np.linspace(0, 0.6, 7), 0.75, 1]
        expected = mr.solve(problem, cells=[graded] * d, degree=5, rtol=case.rtol / 10).u.on_grid(*axes)
    for contestant, method in (("default", {}), ("adaptive", case.adaptive), ("full", case.full)):
        whole, steps, solution = with_mrdg(case, method, repeats)
        error = mismatch(solution.u.on_grid(*axes), expected)
        print(
            f"{name:14} {contestant:9} {whole:7.3f} s, {steps:7.3f} of it steps, error {error:.1e}: "
            f"{solution.method['grid']}, k = {solution.method['degree']}, {solution.u.exact.space.dof:,} DoF",
            flush=True,
        )
    if case.stencil:
        seconds, error = with_devito(d, round(problem.domain[0][1]), *case.stencil, repeats)
        print(f"{name:14} Devito    {seconds:7.3f} s, error {error:.1e}: {case.stencil}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"of {list(CASES)}; by default all")
    parser.add_argument("--repeats", type=int, default=3, help="of each run; the least time counts")
    arguments = parser.parse_args()
    devito.configuration["log-level"] = "ERROR"
    logging.getLogger("mrdg_cl").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", mr.ResolutionWarning)
    for name in arguments.cases:
        race(name, CASES[name], arguments.repeats)


if __name__ == "__main__":
    main()
