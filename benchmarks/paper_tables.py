"""Run every row of the paper's tables with `preset = "paper"`, and print the comparison."""

import argparse
import sys
import tomllib
import warnings
from dataclasses import dataclass
from pathlib import Path

from paper_problems import EXAMPLES

import mrdg_cl as mr

FIXED_TOLERANCE, DOF_FACTOR, ERROR_FACTOR = 0.05, 1.3, 1.5
GROWTH_FACTOR = 10  # a row that blew up in the paper matches in behaviour, not in digits


@dataclass(frozen=True)
class Row:
    example: str
    dimension: int
    options: dict
    published: float
    recomputed: float | None = None
    dof: int | None = None
    unstable: bool = False
    step_sensitive: bool = False

    def __str__(self):
        options = self.options
        where = f"eps={options['eps']:.0e}" if self.dof else f"N={options['level']}"
        medium = (
            f" M={options['interpolation_degree']} {options['interpolation_points']}" if self.example in "23" else ""
        )
        return f"{self.example} d={self.dimension} k={options['degree']}{medium} {where}"

    def run(self, **overrides):
        problem = EXAMPLES[self.example](self.dimension)
        solution = mr.solve(problem, **{"preset": "paper", "watch": not self.unstable, **self.options, **overrides})
        return solution.dof, solution.u.l2_error(problem.exact)

    def agrees(self, dof, error):
        def within(factor, a, b):
            return 1 / factor <= a / b <= factor

        if self.dof:
            return within(DOF_FACTOR, dof, self.dof) and within(ERROR_FACTOR, error, self.published)
        if self.unstable:
            return within(GROWTH_FACTOR, error, self.published)
        expected = [self.recomputed or self.published] + [self.published] * self.step_sensitive
        return any(abs(error / value - 1) <= FIXED_TOLERANCE for value in expected)


def rows():
    for series in tomllib.loads(Path(__file__).with_name("published.toml").read_text())["series"]:
        common = {"degree": series["degree"]}
        common.update(zip(("interpolation_degree", "interpolation_points"), series.get("interpolation", [])))
        head = series["example"], series["dimension"]
        for eps, dof, error in zip(series.get("eps", []), series.get("dof", []), series["errors"]):
            yield Row(*head, {**common, "level": 8, "eps": eps}, error, dof=dof)
        for level, error in zip(series.get("levels", []), series["errors"]):
            flags = series.get("unstable", False), level in series.get("step_sensitive", [])
            recomputed = series.get("recomputed", {}).get(str(level))
            yield Row(*head, {**common, "level": level, "grid": "sparse"}, error, recomputed, None, *flags)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=["1a", "1b", "2", "3"], help="which examples (default: all)")
    chosen = [row for row in rows() if row.example in parser.parse_args().examples]
    warnings.simplefilter("ignore", mr.ResolutionWarning)
    print(f"{'row':38} {'DoF':>7} {'paper':>7} {'L2 error':>10} {'paper':>9} {'recomputed':>10} {'ratio':>6}")
    missed = 0
    for row in chosen:
        dof, error = row.run()
        missed += not row.agrees(dof, error)
        print(
            f"{row!s:38} {dof:7} {row.dof or '':7} {error:10.3e} {row.published:9.2e} {row.recomputed or '':10} "
            f"{error / (row.recomputed or row.published):6.3f} {'' if row.agrees(dof, error) else 'DIFFERS'}",
            flush=True,
        )
    print(f"{len(chosen) - missed} of {len(chosen)} rows agree.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
