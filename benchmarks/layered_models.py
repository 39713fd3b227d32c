"""Seeded shots in layered and dipping models, with their errors against exact or converged traces.

python benchmarks/layered_models.py [COUNT [FIRST_SEED]] [--cache FOLDER]
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from flat_layers import Layers, exact_traces

import mrdg_cl as mr

STACKS = ("slow surface layer", "buried channel", "beds")
SHAPES = ("flat", "dipping", "flat", "curved")
WIDTH = 1000.0
DEPTH = 400.0
ACCEPTED_ERROR = 0.025  # a run must be within this, or warn
REFERENCE_COEFFICIENTS = 64  # for each peak wavelength of the slowest layer, across the layers; half as many along them


@dataclass(frozen=True)
class Shot:
    """A source and receivers in layers, which are all displaced downwards by `relief`, an expression in x."""

    name: str
    layers: Layers
    relief: str
    frequency: float
    source: tuple[float, float]
    receivers: tuple[tuple[float, float], ...]
    t_end: float

    def _by_layer(self, values):
        """Return the expression that has one of the `values` in each layer."""
        if len(set(values)) == 1:
            return values[0]
        expression = f"{values[-1]}"
        for depth, value in reversed(list(zip(self.layers.depths, values))):
            expression = f"where(y < {depth}{self.relief}, {value}, {expression})"
        return expression

    def problem(self):
        """Return the shot as a problem for the solver."""
        return mr.WaveProblem(
            [(0, WIDTH), (0, DEPTH)],
            c=self._by_layer(self.layers.speeds),
            density=self._by_layer(self.layers.densities),
            equation=self.layers.equation,
            boundary={"default": "pml", "x2_lower": self.layers.surface},
            t_end=self.t_end,
            point_sources=[mr.PointSource(self.source, mr.Ricker(self.frequency))],
            receivers=mr.Receivers(self.receivers, interval=0.004),
        )

    def _wavelet(self, t):
        phase = np.pi * (self.frequency * t - 1.5)
        return (1 - 2 * phase**2) * np.exp(-(phase**2))

    def right_traces(self, times, cache=None):
        """Return the exact traces in flat layers, or else those of a far finer run, which the folder `cache` keeps."""
        if not self.relief:
            return exact_traces(self.layers, self.source, self.receivers, self._wavelet, times)
        path = Path(cache or "", f"{self.name}.npy")
        if cache and path.exists():
            return np.load(path)
        cells_per_length = REFERENCE_COEFFICIENTS / 4 * self.frequency / min(self.layers.speeds)
        cells = [round(cells_per_length * WIDTH / 2), round(cells_per_length * DEPTH)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mr.ResolutionWarning)
            values = mr.solve(self.problem(), degree=3, cells=cells, dtype="float32").traces.values
        if cache:
            np.save(path, values)
        return values


def _stack(kind, generator):
    """Return the depths of the interfaces and the speeds, a depth for the source, and one for the receivers."""
    slow = generator.uniform(800, 1500)
    if kind == "slow surface layer":
        thickness = slow * generator.uniform(0.02, 0.06)
        depth = thickness * generator.uniform(0.25, 0.6)
        return [thickness], [slow, slow * generator.uniform(1.4, 3.2)], depth, depth
    if kind == "buried channel":
        top = generator.uniform(120, 200)
        thickness = slow * generator.uniform(0.02, 0.07)
        above, below = slow * generator.uniform(1.3, 2.6, 2)
        source_depth, receiver_depth = top + thickness * generator.uniform(0.25, 0.75, 2)
        return [top, top + thickness], [above, slow, below], source_depth, receiver_depth
    count = generator.integers(2, 5)
    depths = 20 + np.cumsum(generator.uniform(40, 300 / count, count))
    speeds = 1.3 * slow * np.exp(np.cumsum([0, *generator.uniform(-0.15, 0.4, count)]))
    return depths, speeds, generator.uniform(15, 50), generator.choice([30.0, generator.uniform(60, 250)])


def random_shot(seed):
    """Return a shot whose stack of layers and whose shape go round with the `seed`, and whose figures are random."""
    generator = np.random.default_rng(seed)
    kind = STACKS[seed % len(STACKS)]
    shape = SHAPES[seed % len(SHAPES)]
    depths, speeds, source_depth, receiver_depth = _stack(kind, generator)
    speeds = np.round(speeds)
    densities = np.round(310 * speeds**0.25 * generator.uniform(0.8, 1.2, len(speeds)))  # about Gardner's rule
    if generator.random() < 0.5:
        densities = np.ones(len(speeds))
    equation = generator.choice(["acoustic", "divergence"]).item()
    surface = "dirichlet" if equation == "acoustic" else "neumann"
    if kind != "slow surface layer" and generator.random() < 0.5:
        surface = "pml"

    source_x = round(generator.uniform(100, 200), 1)
    receivers_x = source_x + np.array([250.0, 400, 550, 700])
    is_shallow = kind == "slow surface layer"
    relief = ""
    sinking = np.zeros(len(receivers_x))
    if shape == "dipping":
        slope = round(generator.uniform(0.01, 0.06 if is_shallow else 0.15), 3)
        relief = f" + {slope}*(x - {source_x})"
        sinking = slope * (receivers_x - source_x)
    elif shape == "curved":
        height = round(generator.uniform(0.1, 0.3) * min(depths[0], 100), 1)
        length = round(generator.uniform(60, 200))
        relief = f" + {height}*sin((x - {source_x})/{length})"
        sinking = height * np.sin((receivers_x - source_x) / length)
    receivers_y = receiver_depth + sinking * (kind == "buried channel")  # they stay inside a channel

    frequency = round(generator.uniform(7, 12), 1)
    return Shot(
        name=f"{seed} {shape} {kind}",
        layers=Layers(
            tuple(np.round(depths, 1).tolist()), tuple(speeds.tolist()), tuple(densities.tolist()), equation, surface
        ),
        relief=relief,
        frequency=frequency,
        source=(source_x, round(float(source_depth), 1)),
        receivers=tuple(zip(receivers_x.tolist(), receivers_y.round(1).tolist())),
        t_end=round(3 / frequency + 800 / speeds.min(), 2),
    )


class Outcome(NamedTuple):
    """How a run did. Errors are relative to the norm of the whole trace, or of all traces."""

    error: float  # of all traces together
    worst_error: float  # of any one trace
    estimate: float
    has_warned: bool


def run(shot, cache=None, **method):
    """Solve the shot with these settings, and return the outcome."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mr.ResolutionWarning)
        solution = mr.solve(shot.problem(), **method)
    right = shot.right_traces(solution.traces.times, cache)
    errors = np.linalg.norm(solution.traces.values - right, axis=1)
    sizes = np.linalg.norm(right, axis=1)
    error = np.linalg.norm(errors) / np.linalg.norm(sizes)
    return Outcome(error, max(errors / sizes), solution.estimated_error, bool(caught))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=48)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    parser.add_argument("--cache", help="a folder that keeps the converged traces")
    arguments = parser.parse_args()
    outcomes = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
        shot = random_shot(seed)
        one = run(shot, arguments.cache, dtype="float32")
        outcomes.append(one)
        print(
            f"{shot.name:32} error {one.error:.2%}, worst trace {one.worst_error:.2%}, estimate {one.estimate:.2%}"
            + ", warned" * one.has_warned,
            flush=True,
        )
    good = [one.has_warned for one in outcomes if one.worst_error <= ACCEPTED_ERROR]
    bad = [one.has_warned for one in outcomes if one.worst_error > ACCEPTED_ERROR]
    print(f"{len(good)} runs have every trace within {ACCEPTED_ERROR:.1%}, and {sum(good)} of them warned.")
    print(f"{len(bad)} runs do not, and {sum(bad)} of them warned.")


if __name__ == "__main__":
    main()
