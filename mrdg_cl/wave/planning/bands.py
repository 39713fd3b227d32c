"""The waves that a problem's data will make, and how much of them a mesh gets wrong."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...functions.analysis.marks import around_marks, joined
from ...functions.function import Function, Ranges, sample_points
from ...functions.tree import SOLUTION, TIME
from ...functions.wavelets import Band, band_of, band_of_signal
from ...space.summary import summary_of
from ..problem.definition import WaveProblem

SAMPLES = 1 << 12
LOOKS = 1 << 15  # for the place where a function is largest
# On the two textbook errors below; fitted to shots in uniform and rough media. benchmarks/derived_defaults.py checks
# them on others.
APPROXIMATION, DISPERSION = 2.2, 0.35
# A jump inside a cell errs by this times R^4 (omega h / c)^JUMP_ORDER, with its reflection R and its slower c.
JUMP, JUMP_ORDER = 0.012, 2.6


@dataclass(frozen=True)
class Waves:
    omegas: np.ndarray  # angular frequencies, and their shares of the energy
    shares: np.ndarray
    top: float  # the frequency, in cycles, that 99.9 % of the data's energy lies below
    slownesses: np.ndarray  # all over the box
    local_slowness: float  # the largest at a source or a receiver
    jump: float  # the largest R^4 / c^JUMP_ORDER
    duration: float
    is_from_point: bool

    def error(self, degree: int, width: float) -> float:
        """Of polynomials for a sine, and of the phase over the run (Ainsworth, SIAM J. Numer. Anal. 42, 2004)."""
        k, radians = degree, self.omegas * width
        shape = (
            math.sqrt(2 * k + 3) * (radians * self.local_slowness / 2) ** (k + 1) / math.prod(range(1, 2 * k + 4, 2))
        )
        drift = (math.factorial(k) / math.factorial(2 * k)) ** 2 / (4 * k + 2)
        slowness = np.mean((self.slownesses / self.local_slowness) ** (2 * k))
        phase = drift * slowness * (radians * self.local_slowness) ** (2 * k) * self.omegas * self.duration
        parts = APPROXIMATION * shape, DISPERSION * phase, JUMP * self.jump * radians**JUMP_ORDER
        return math.sqrt(np.sum(self.shares * sum(part**2 for part in parts)))


def _worst_jump(problem: WaveProblem, reach: float) -> float:
    """Between points that lie this far apart."""
    points, worst = sample_points(problem.box.ranges, 4 * SAMPLES), 0.0
    for axis in problem.c2.variables | problem.density.variables:
        moved = {**points, axis: np.minimum(points[axis] + reach, problem.box.intervals[axis][1])}
        speeds = np.array([problem.c2(points), problem.c2(moved)]) ** 0.5
        here, there = speeds * [problem.density(points), problem.density(moved)]
        worst = max(worst, float((((here - there) / (here + there)) ** 4 / speeds.min(axis=0) ** JUMP_ORDER).max()))
    return worst


def _peak(function: Function, ranges: Ranges) -> dict[int, float]:
    points = joined(sample_points(ranges, LOOKS), around_marks(function.node, ranges))
    index = abs(function(points)).argmax()
    return {key: float(values[index]) for key, values in points.items()}


def _data_bands(problem: WaveProblem, t_end: float) -> Iterator[Band]:
    """From lines through each function's peak: in time, and in space at the speed there."""
    ranges = {**problem.box.ranges, TIME: (0.0, t_end)}
    sides = [side.value for side in problem.all_sides]
    for function in (problem.u0, problem.v0, problem.source.fixed({SOLUTION: 0}), *sides):
        peak = _peak(function, ranges) if function.variables else {}
        for key in function.variables:
            low, high = ranges[key]
            line = function({**peak, key: np.linspace(low, high, SAMPLES)})
            if key == TIME:
                yield band_of(line, t_end)
            else:
                # With its mirror image, the line has no jump at its ends.
                speed = float(problem.c2({axis: peak[axis] for axis in problem.box.ranges})) ** 0.5
                mirrored = np.concatenate([line[::-1], line, line[::-1]]) - line.mean()
                yield band_of(mirrored * np.hanning(len(mirrored)), 3 * (high - low) / speed)


def waves_of(problem: WaveProblem, t_end: float) -> list[Waves]:
    if not t_end:
        return []
    box = problem.box
    slownesses = summary_of(problem.c2, box).samples ** -0.5
    points = np.vstack([problem.source_points, problem.receiver_points])
    local = float(problem.c2(dict(enumerate(points.T))).min()) ** -0.5 if len(points) else slownesses.max()

    def waves(band: Band, is_from_point: bool) -> Waves:
        kept = (band.frequencies > 0) & (band.frequencies <= 1.3 * band.top)
        # On its way, a wave from a point is integrated once in 1D, and half a time in 2D.
        power = min(box.dimension - 3, 0) * is_from_point
        shares = band.energies[kept] * np.maximum(band.frequencies[kept] / band.top, 0.25) ** power
        omegas = 2 * np.pi * band.frequencies[kept]
        jump = _worst_jump(problem, 1 / (4 * band.top * slownesses.max())) if is_from_point else 0.0
        return Waves(omegas, shares / shares.sum(), band.top, slownesses, local, jump, t_end, is_from_point)

    signals = dict.fromkeys(signal for _, signal, _ in problem.point_sources)
    shots = sorted((band_of_signal(signal, t_end) for signal in signals), key=lambda band: band.top)[-1:]
    found = [(band, True) for band in shots] + [(band, False) for band in _data_bands(problem, t_end)]
    return [waves(*pair) for pair in found if pair[0].top]
