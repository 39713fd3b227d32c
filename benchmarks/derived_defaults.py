"""Seeded shots with no method given, against the same shots at degree 5 on a finer mesh."""

import argparse
import warnings

import numpy as np
from scipy.ndimage import gaussian_filter

import mrdg_cl as mr


def random_shot(seed, dimension):
    """A gradient with layers and rough patches, under a free surface or not, in a box of any shape."""
    generator = np.random.default_rng(seed)
    counts = generator.integers(*{1: (200, 400), 2: (50, 160), 3: (20, 36)}[dimension], dimension)
    extents, depth = 20.0 * (counts - 1), np.linspace(0, 1, counts[-1])
    patches = gaussian_filter(generator.standard_normal(counts), generator.uniform(1, 5, dimension))
    layers = np.cumsum(generator.standard_normal(counts[-1]) * (generator.random(counts[-1]) < 0.08))
    speed = 1800 * np.exp(
        generator.uniform(0, 0.8) * depth + 0.12 * layers + generator.uniform(0, 0.12) * patches / patches.std()
    )
    source, ends = (
        extents * generator.uniform(0.1, 0.3, dimension),
        extents * generator.uniform(0.5, 0.95, (2, dimension)),
    )
    frequency = generator.uniform(4, 10)
    return mr.WaveProblem(
        [(0, extent) for extent in extents],
        c=mr.GriddedModel(speed, 20),
        boundary={"default": "absorbing", f"x{dimension}_lower": generator.choice(["absorbing", "dirichlet"]).item()},
        point_sources=[mr.PointSource(source, mr.Ricker(frequency))],
        receivers=mr.Receivers(np.linspace(*ends, 12), 0.004),
        t_end=3 / frequency + np.linalg.norm(extents) / speed.mean(),
    )


def error_of(problem):
    solution = mr.solve(problem)
    finer = np.array(solution.method["level"]) + (solution.method["degree"] > 3)
    expected = mr.solve(problem, degree=5, level=finer, grid="full").traces.values
    return solution, np.linalg.norm(solution.traces.values - expected) / np.linalg.norm(expected)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    for dimension, count in [(1, 10), (2, 20), (3, 4)]:
        errors = []
        for seed in range(count):
            with warnings.catch_warnings(record=True) as caught:
                solution, error = error_of(random_shot(seed, dimension))
            errors.append(error)
            method = solution.method
            print(f"  degree {method['degree']}, level {method['level']}: {error:.2%}, {len(caught)} warning(s)")
        print(f"{dimension}D, {count} shots: median {np.median(errors):.2%}, largest {max(errors):.2%}", flush=True)


if __name__ == "__main__":
    main()
