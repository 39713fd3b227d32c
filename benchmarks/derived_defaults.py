"""Seeded shots with no method given, against the same shots on cells of half the width.

python benchmarks/derived_defaults.py [--dimensions 1 2 3]
"""

import argparse
import warnings

import numpy as np
from scipy.ndimage import gaussian_filter

import mrdg_cl as mr

SHOTS = {1: 10, 2: 20, 3: 4}  # by dimension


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


def halved(cells):
    """Return the faces of each axis with one more in the middle of each cell."""
    return [np.interp(np.arange(2 * len(faces) - 1) / 2, np.arange(len(faces)), faces) for faces in cells]


def error_of(problem, **method):
    """Return the solution on the derived mesh, and the relative distance of its traces from those of a finer run."""
    solution = mr.solve(problem, **method)
    finer = {"degree": solution.method["degree"], "cells": halved(solution.method["cells"])}
    expected = mr.solve(problem, **method | finer).traces.values
    return solution, np.linalg.norm(solution.traces.values - expected) / np.linalg.norm(expected)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimensions", type=int, nargs="+", choices=SHOTS, default=SHOTS)
    for dimension in parser.parse_args().dimensions:
        errors = []
        for seed in range(SHOTS[dimension]):
            with warnings.catch_warnings(record=True) as caught:
                solution, error = error_of(random_shot(seed, dimension), dtype="float32")
            errors.append(error)
            counts = [len(faces) - 1 for faces in solution.method["cells"]]
            print(f"  degree {solution.method['degree']}, cells {counts}: {error:.2%}, {len(caught)} warning(s)")
        print(
            f"{dimension}D, {len(errors)} shots: median {np.median(errors):.2%}, largest {max(errors):.2%}", flush=True
        )


if __name__ == "__main__":
    main()
