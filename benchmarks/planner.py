"""The default's whole warm time, against the best of a search over the kind of grid, the degree and the level.

The problems are drawn from seeds. Errors are relative L2 distances at the end: from the exact solution where there is
one, and else from a run on a far finer mesh. A rival counts if its error is at most the default's or, where the default
does better than it was asked to, at most the tolerance. Times include planning and set-up, but no compiling.
"""

import argparse
import itertools
import logging
import time
import warnings
from typing import NamedTuple

import numpy as np

import mrdg_cl as mr

# Dimension, medium, data and tolerance. A seed draws the positions, the widths and the contrasts.
FAMILY = [
    (1, "uniform", "narrow pulse", 1e-7),
    (1, "layered", "wide pulse", 1e-5),
    (1, "smooth", "source", 1e-6),
    (1, "smooth", "narrow pulse", 1e-3),
    (1, "uniform", "driven side", 1e-4),
    (2, "uniform", "wide pulse", 1e-7),
    (2, "uniform", "narrow pulse", 1e-4),
    (2, "uniform", "standing wave", 1e-6),
    (2, "uniform", "source", 1e-5),
    (2, "layered", "wide pulse", 1e-4),
    (2, "layered", "narrow pulse", 1e-2),
    (2, "smooth", "wide pulse", 1e-6),
    (2, "smooth", "narrow pulse", 1e-3),
    (2, "smooth", "standing wave", 1e-5),
    (2, "smooth", "source", 1e-4),
    (2, "inclusion", "wide pulse", 1e-2),
    (2, "inclusion", "wide pulse", 1e-3),
    (3, "uniform", "standing wave", 1e-7),
    (3, "uniform", "wide pulse", 1e-4),
    (3, "uniform", "narrow pulse", 1e-3),
    (3, "layered", "wide pulse", 1e-2),
    (3, "smooth", "wide pulse", 1e-3),
    (3, "smooth", "source", 1e-2),
    (3, "inclusion", "wide pulse", 2e-2),
    (4, "uniform", "standing wave", 1e-5),
    (4, "uniform", "wide pulse", 1e-2),
    (4, "smooth", "standing wave", 1e-2),
]
WIDE = {1: 400, 2: 300, 3: 60, 4: 20}  # the exponent of a wide pulse, by dimension
NARROW = {1: 4e4, 2: 3000, 3: 600}
DURATIONS = {1: 1.0, 2: 0.4, 3: 0.25, 4: 0.2}
SAMPLES = {1: 20011, 2: 701, 3: 89, 4: 27}  # along each axis, for the errors
KINDS = ("full", "sparse", "adaptive")
DEGREES = (5, 4, 3, 2)
MOST_DOF_PER_SECOND = 1e7  # no run on a full grid gets through more, set-up included


class Outcome(NamedTuple):
    seconds: float
    error: float
    method: dict
    warned: bool


def draw(index, seed=0):
    """Return a problem of the family, and its tolerance."""
    d, medium, data, rtol = FAMILY[index]
    rng = np.random.default_rng([seed, index])
    axes = [f"x{axis + 1}" for axis in range(d)]

    def squared_distance(first):
        centre = [rng.uniform(*first), *rng.uniform(0.45, 0.55, d - 1)]
        return " + ".join(f"({x} - {at:.3f})**2" for x, at in zip(axes, centre))

    slow = rng.uniform(0.5, 0.7)
    c = {
        "uniform": 1,
        "layered": f"where(x1 < {rng.uniform(0.62, 0.68):.3f}, 1, where(x1 < 0.83, {slow:.2f}, 1.2))",
        "smooth": f"1 - {1 - slow:.2f}*exp(-{rng.uniform(15, 30):.0f}*((x1 - 0.6)**2 + (x1 - {axes[-1]})**2))",
        "inclusion": f"where({squared_distance((0.68, 0.72))} < 0.03, {slow:.2f}, 1)",
    }[medium]
    options = {"c": c, "t_end": DURATIONS[d] * rng.uniform(0.8, 1.2)}
    exponent = (NARROW if data == "narrow pulse" else WIDE)[d] * rng.uniform(0.8, 1.25)
    pulse = f"exp(-{exponent:.0f}*({squared_distance((0.3, 0.36) if d < 3 else (0.4, 0.45))}))"
    if data == "standing wave":
        modes = rng.integers(1, {2: 7, 3: 4, 4: 3}[d], d)
        options |= {"u0": "*".join(f"sin({m}*pi*{x})" for m, x in zip(modes, axes)), "boundary": "dirichlet"}
        if medium == "uniform":
            omega = np.pi * np.linalg.norm(modes)
            options |= {"t_end": np.pi / omega * 1.1, "exact": f"{options['u0']}*cos({omega}*t)"}
    elif data == "source":
        rate = 12 / options["t_end"]
        options["source"] = f"{pulse}*({rate}*t - 4.5)*exp(-({rate}*t - 4.5)**2)"
    elif data == "driven side":
        signal = f"sin({rng.uniform(30, 60):.1f}*t)*exp(-200*(t - 0.35)**2)"
        options["boundary"] = {"default": "neumann", "x1_lower": ("dirichlet", signal)}
    else:
        options["u0"] = pulse
    return mr.WaveProblem([(0, 1)] * d, **options), rtol


def sampled(field):
    """Return a field's values at the middles of equal parts of the box."""
    d = len(field.exact.space.domain)
    return field.on_grid(*[(np.arange(SAMPLES[d]) + 0.5) / SAMPLES[d]] * d)


def converged(problem, solution, rtol, is_rough):
    """Return the true solution's samples: exact, or from degree 5 on cells far finer than those of `solution`."""
    d = len(problem.domain)
    if problem.exact is not None:
        middles = np.ix_(*[(np.arange(SAMPLES[d]) + 0.5) / SAMPLES[d]] * d)
        return problem.exact({**dict(enumerate(middles)), 6: problem.t_end})
    method = solution.method
    faces = method.get("cells") or [np.linspace(0, 1, 2**level + 1) for level in method["level"]]
    factor = {1: 4, 2: 3 if is_rough else 2, 3: 1.5, 4: 1.5}[d] * (method["degree"] + 1) / 6
    if method["grid"] == "sparse":
        factor = min(factor, 64 ** (2 / d) / len(faces[0]))
    cells = []
    for axis, along in enumerate(faces):
        breaks = jumps(problem) if axis == 0 else []
        edges = [0, *breaks, 1]
        counts = np.ceil(np.diff(edges) * factor * (len(along) - 1)).astype(int)
        layers = [np.linspace(*ends, count + 1)[1:] for ends, count in zip(itertools.pairwise(edges), counts)]
        cells.append(np.concatenate([[0.0], *layers]))
    return sampled(mr.solve(problem, cells=cells, degree=5, rtol=rtol / 30).u)


def jumps(problem):
    """Return the interfaces of a layered medium of the family, which lie on thousandths."""
    if problem.c2.variables != {0}:
        return []
    values = problem.c2({0: (np.arange(1000) + 0.5) / 1000})
    return ((np.flatnonzero(abs(np.diff(np.log(values))) > 0.1) + 1) / 1000).tolist()


class TooSlow(Exception):
    pass


def timed(make_problem, clock, limit=np.inf, **method):
    """Return the seconds of a whole run on a fresh problem, its solution, and whether it warned."""
    problem = make_problem()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        started = clock()
        simulation = mr.Simulation(problem, **method)
        if limit < np.inf:
            simulation.step()  # which may compile
            stepping = clock()
            while simulation.t < simulation.t_end:
                simulation.step()
                if clock() - stepping > limit:
                    raise TooSlow
        simulation.advance()
        solution = simulation.solution()
        seconds = clock() - started
    return seconds, solution, bool(caught)


def best_rival(make_problem, clock, truth, rtol, default, repeats):
    """Return the fastest run on levels that is as accurate as the default, or the default if that is faster."""
    best = default
    d = truth.ndim
    allowed = max(rtol, default.error)
    for grid in KINDS if d > 1 else KINDS[::2]:
        # The search starts well below the default's mesh, and no lower degree does with a coarser one than a higher.
        first = max(min(default.method["level"]) - 2, 1)
        for degree in DEGREES:
            for level in range(first, 15):
                method = {"grid": grid, "degree": degree, "level": level, "rtol": allowed}
                if grid == "full" and ((degree + 1) << level) ** d > MOST_DOF_PER_SECOND * best.seconds:
                    break
                try:
                    seconds, solution, _ = timed(make_problem, clock, best.seconds + 0.1, **method)
                except TooSlow:
                    break
                error = np.linalg.norm(sampled(solution.u) - truth) / np.linalg.norm(truth)
                if error <= allowed:
                    seconds = min(timed(make_problem, clock, **method)[0] for _ in range(repeats))
                    best = min(best, Outcome(seconds, error, method, False), key=lambda outcome: outcome.seconds)
                    break
                first = level
                # A level gains a factor of 2^(k + 1) at most, and at least doubles the time of the steps.
                levels_needed = np.log2(error / allowed) / (degree + 2)
                if min(seconds, solution.seconds["solve"]) * 2**levels_needed > 4 * best.seconds:
                    break
                if grid == "adaptive" and max(solution.space.levels) < level:
                    break  # its threshold holds it back, and not its level
    return best


def describe(method):
    mesh = "x".join(str(len(faces) - 1) for faces in method["cells"]) if "cells" in method else method["level"]
    return f"{method['grid']}, k = {method['degree']}, {'' if 'cells' in method else 'level '}{mesh}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("indices", nargs="*", type=int, default=range(len(FAMILY)), help="by default all problems")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=2, help="of each timed run; the least time counts")
    parser.add_argument("--cpu", action="store_true", help="take the time of all threads, for a busy machine")
    parser.add_argument("--no-search", action="store_true", help="check only the default's error")
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu else time.perf_counter
    logging.getLogger("mrdg_cl").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")

    ratios = []
    silent_misses = 0
    for index in arguments.indices:
        problem, rtol = draw(index, arguments.seed)

        def make_problem(index=index):
            return draw(index, arguments.seed)[0]

        runs = [timed(make_problem, clock, rtol=rtol) for _ in range(1 + arguments.repeats)]
        _, solution, warned = runs[-1]
        truth = converged(problem, solution, rtol, FAMILY[index][1] == "inclusion")
        error = np.linalg.norm(sampled(solution.u) - truth) / np.linalg.norm(truth)
        default = Outcome(min(run[0] for run in runs), error, solution.method, warned)
        silent_misses += error > 3 * rtol and not warned
        line = "{:2} {}D {:9} {:13} {:.0e}".format(index, *FAMILY[index])
        line += f" | {describe(default.method):36} {default.seconds:6.3f} s, error {error / rtol:5.2f} x rtol"
        line += f", estimate {solution.estimated_error / rtol:5.2f}" + (", warns" if warned else "")
        if not arguments.no_search:
            best = best_rival(make_problem, clock, truth, rtol, default, arguments.repeats)
            ratios.append(default.seconds / best.seconds)
            line += f" | {ratios[-1]:.2f} x " + ("the best" if best is default else describe(best.method))
        print(line, flush=True)
    if ratios:
        print(f"Within twice the best time: {sum(r <= 2 for r in ratios)} of {len(ratios)}. Worst: {max(ratios):.2f}.")
    print(f"Errors over three times the tolerance without a warning: {silent_misses}.")


if __name__ == "__main__":
    main()
