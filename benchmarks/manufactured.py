"""Is every run right, or told? A seeded family of problems with known solutions, at tolerances from 1e-3 to 1e-7.

python benchmarks/manufactured.py [COUNT] [FIRST_SEED] [FAMILY]

The families are "sources", for the wave and the heat equation, and "forms", which manufactured_forms.py draws: UFL
forms, systems whose components differ in size, seeds that grow, and coefficients that switch or pulse in time. By
default the two take turns.
"""

import sys
import time
import warnings
from dataclasses import dataclass

import manufactured_forms
import numpy as np

import mrdg_cl as mr
from mrdg_cl import operators as ops

REACTIONS = ["0", "0", "({})**3", "sin({}) + ({})", "(2 + cos(5*t))*({})"]  # each pulls u back, so errors do not grow


def shape(choose, axes):
    """A function of space with a zero normal derivative on the unit box, and its Laplacian."""
    if choose(["modes", "modes", "bump"]) == "bump":
        a, square = choose([120, 300]), " + ".join(f"({x} - {choose([0.46, 0.5, 0.53])})**2" for x in axes)
        bump = f"exp(-{a}*({square}))"
        return bump, f"({4 * a * a}*({square}) - {2 * a * len(axes)})*{bump}", None
    numbers = [choose([1, 2, 3]) for _ in axes]
    mode, square = "*".join(f"cos({n}*pi*{x})" for n, x in zip(numbers, axes)), np.pi**2 * np.sum(np.square(numbers))
    return mode, f"(-{square})*{mode}", square**0.5


def signal(choose, t_end, resonance):
    """A function of time, and its first and second derivative."""
    kind = choose(["slow", "fast", "free", "two", "burst"])
    if kind == "burst":
        a, s = choose([100, 2500]), f"(t - {0.97 * t_end})"
        bell = f"exp(-{a}*{s}**2)"
        return kind, [bell, f"(-{2 * a})*{s}*{bell}", f"({4 * a * a}*{s}**2 - {2 * a})*{bell}"]
    tones = {"slow": [(1, 0.7)], "fast": [(1, 45)], "free": [(1, resonance or 9)], "two": [(1, 2), (0.01, 60)]}[kind]
    phase = choose([0.0, 0.9])
    return kind, [
        "(" + " + ".join(f"{a * omega**n}*cos({omega}*t + {phase + n * np.pi / 2})" for a, omega in tones) + ")"
        for n in range(3)
    ]


@dataclass
class Outcome:
    label: str
    rtol: float
    error: float  # in L2, over the largest norm that the solution has without its offset
    estimate: float | None
    warnings: list[str]

    @property
    def is_silently_wrong(self):
        return self.error > 10 * self.rtol and not self.warnings

    @property
    def is_false_alarm(self):
        return self.error <= self.rtol and bool(self.warnings)


def run(seed, dimensions=(1, 1, 2), degrees=(2, 3, 3, 4, 5), durations=(0.1, 0.6, 4.0)):
    generator = np.random.default_rng(seed)

    def choose(options):
        return options[generator.integers(len(options))]

    axes, degree = "xy"[: choose(dimensions)], choose(degrees)
    box, grid, rtol = [(0, 1)] * len(axes), choose(["adaptive", "sparse", "full"]), 10.0 ** -choose(range(3, 8))
    level = choose([3, 4, 5, 6]) + 2 * (grid == "adaptive") - (grid != "sparse" and len(axes) == 2) - (degree > 3)
    solver, offset, reaction = choose(["solve", "solve", "evolve", "heat"]), choose([0, 0, 101325]), choose(REACTIONS)
    t_end = choose(durations if len(axes) == 1 else durations[:2])
    space_part, laplacian, resonance = shape(choose, axes)
    kind, (g, rate, bend) = signal(choose, t_end, resonance)
    wave, exact = f"{space_part}*{g}", f"{offset} + {space_part}*{g}"
    pull = f"({reaction.replace('{}', wave)}) - ({reaction.replace('{}', f'u - {offset}')})"
    spread = 0.002 if solver == "heat" else 1
    source = f"{space_part}*{rate if solver == 'heat' else bend} - {spread}*{laplacian}*{g} + {pull}"
    v0, boundary = f"{space_part}*{rate}", choose(["neumann", ("dirichlet", exact)])
    if kind == "free" and resonance and reaction == "0" and solver != "heat":
        source = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if solver == "solve":
            problem = mr.WaveProblem(box, 1, exact, v0, source, boundary)
            solution = mr.solve(problem, t_end, degree=degree, level=level, grid=grid, rtol=rtol)
            u, estimate = solution.u, solution.estimated_error
        else:
            space = getattr(mr.Space, grid)(box, level, degree)
            A = spread * mr.ipdg(space) - ops.pointwise(space, source) if source else mr.ipdg(space)
            u, estimate = mr.evolve(A, exact, None if solver == "heat" else v0, t_end=t_end, rtol=rtol), None
    with warnings.catch_warnings(action="ignore"):  # a rough size will do
        line = mr.Space.full([(0, 1)], 9, 3).project(g.replace("t", f"({t_end}*x)"))
        size = abs(line.slice(2000)[1]).max() * mr.Space.full(box, 4, 3).project(space_part).l2_norm()
    label = (
        f"{seed} {solver} {len(axes)}D k={degree} {grid} {level} T={t_end} {'modes' if resonance else 'bump'} {kind} "
        f"f={reaction.replace('{}', 'u')} +{offset} {boundary[0][0]}"
    )
    return Outcome(label, rtol, float(u.l2_error(exact) / size), estimate, [str(warning.message) for warning in caught])


def run_form(seed, *options):
    problem = manufactured_forms.draw(seed, *options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        error, estimate = problem.solve()
    return Outcome(f"{seed} {problem.label}", problem.rtol, error, estimate, [str(one.message) for one in caught])


def main(count=300, first=0, family=None):
    families = {"sources": run, "forms": run_form}
    outcomes = []
    for seed in range(first, first + count):
        started = time.process_time()
        outcomes.append(one := families[family or list(families)[seed % 2]](seed))
        verdict = "SILENTLY WRONG" * one.is_silently_wrong + "FALSE ALARM" * one.is_false_alarm
        print(
            f"{one.label}: rtol {one.rtol:.0e}, error {one.error:.1e}, estimate {one.estimate or np.nan:.1e}, "
            f"{time.process_time() - started:.1f} s {verdict} {''.join(one.warnings)[:170]}",
            flush=True,
        )
    met, missed = [one for one in outcomes if one.error <= one.rtol], [o for o in outcomes if o.error > 10 * o.rtol]
    print(f"{len(met)} met their tolerance, of which {sum(one.is_false_alarm for one in met)} warned")
    print(f"{len(missed)} missed it tenfold, of which {sum(one.is_silently_wrong for one in missed)} did not warn")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
