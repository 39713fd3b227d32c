"""The squared form and the inverted compliance: cost, accuracy and stability. docs/ explains each figure."""

import argparse
import itertools
import warnings

import numpy as np
import paper_problems
import paper_tables
import sphere
from timing import applier, race

import mrdg_cl as mr


def cost():
    """One application, over the interpolated form's; and its time per DoF over a tenfold size."""
    for d, small, large in [(2, 8, 11), (3, 5, 8)]:
        spaces, c2 = [mr.Space.sparse([(0, 1)] * d, n, 3) for n in (small, large)], paper_problems.example_2(d).c2
        operators = [
            mr.ipdg(space, c2, "periodic", medium=name) for space in spaces for name in ("squared", "interpolation")
        ]
        times = race(*map(applier, operators), rounds=9).reshape(2, 2) / [[space.dof] for space in spaces] * 1e9
        for space, (squared, interpolated) in zip(spaces, times):
            print(f"  d = {d}, {space.dof:>7,} DoF: {squared:.0f} ns per DoF, {squared / interpolated:.2f}x")
        print(f"  d = {d}: it grows by {times[1, 0] / times[0, 0]:.2f}x")


def smooth():
    """Example 2's errors over the paper's with M = k + 1, and the order in a 4D medium."""
    for row in paper_tables.rows():
        options = row.options
        if (
            row.example == "2"
            and "eps" not in options
            and options["interpolation_degree"] == options["degree"] + 1
            and not row.unstable
        ):
            print(f"  {row!s:38} {row.run(preset=None, medium='squared')[1] / row.published:.2f}", flush=True)
    problem = paper_problems.smooth_medium(4)
    runs = [mr.solve(problem, level=n, degree=2, grid="sparse", medium="squared") for n in (2, 3, 4, 5)]
    errors = np.array([run.u.l2_error(problem.exact) for run in runs])
    print("  4D, k = 2, levels 2 to 5: errors", errors, "orders", -np.diff(np.log2(errors)).round(2))


def ball():
    """A ball of twice the speed, at t = 0.2: a pulse against the series, and cos(pi x) against a full grid."""
    x, pulse = (np.arange(50) + 0.5) / 50, sphere.problem()
    wave = mr.WaveProblem(pulse.box, pulse.c2, "cos(pi*x)", t_end=0.2)
    expected = mr.solve(wave, grid="full", level=5).u.on_grid(x, x, x)
    fixed = [{"grid": "full", "level": 4}, {"grid": "sparse", "level": 8}]
    for problem, method in [*itertools.product([pulse, wave], fixed), (wave, {"level": 8, "rtol": 3e-3})]:
        run = mr.solve(problem, degree=2, **method)
        distance = np.linalg.norm(run.u.on_grid(x, x, x) - expected) / np.linalg.norm(expected)
        error, drift = distance if problem is wave else sphere.error(run.u), run.energy_final / run.energy_initial - 1
        print(f"  {'pulse' if problem is pulse else 'cosine'}, {method}: {run.dof:,} DoF, {error:.2%}, {drift:+.1e}")


def interfaces():
    """Relative L2 errors at t = 0.3 against level 8: with the exact form, and with the compliance inverted."""
    x, pulse = (np.arange(101) + 0.5) / 101, "exp(-300*((x - 0.5)**2 + (y - 0.2)**2))"
    media = {
        "dipping interface": "where(y > 0.23 + 0.3*x, 0.25, 1)",
        "disc": "where((x - 0.5)**2 + (y - 0.55)**2 < 0.05, 0.25, 1)",
        "thin dipping bed": "where(abs(y - 0.23 - 0.3*x) < 0.00025, 0.02, 1)",
    }
    for name, c2 in media.items():
        problem = mr.WaveProblem([(0, 1), (0, 1)], c2, pulse, t_end=0.3)
        expected = mr.solve(problem, level=8, grid="full").u.on_grid(x, x)
        for level in (5, 6, 7):
            found = [
                mr.solve(problem, level=level, grid="full", medium=medium).u.on_grid(x, x)
                for medium in ("galerkin", "auto")
            ]
            errors = [f"{np.linalg.norm(u - expected) / np.linalg.norm(expected):.2%}" for u in found]
            print(f"  {name}, level {level}:", *errors, flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cost, smooth, ball, interfaces)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"from: {', '.join(parts)} (default: all)")
    warnings.simplefilter("ignore", mr.ResolutionWarning)
    for chosen in parser.parse_args().parts:
        print(parts[chosen].__doc__)
        parts[chosen]()
