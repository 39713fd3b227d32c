"""The waves that a problem's data will make, and a prediction of the error with which a mesh carries them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...functions.analysis.marks import around_marks, joined
from ...functions.function import Function, Ranges, sample_points
from ...functions.signals import Band, band_of, band_of_signal
from ...functions.tree import SOLUTION, TIME
from ...space.summary import summary_of
from ..problem.definition import WaveProblem

LINE_SAMPLES = 1 << 12  # on a line through a function's peak, for its spectrum
JUMP_SAMPLES = 1 << 14  # in the search for the medium's strongest jump
PEAK_SAMPLES = 1 << 15  # in the search for the place where a function is largest
BAND_MARGIN = 1.3  # frequencies count up to this many times the top of their band
LOWEST_WEIGHTED = 0.25  # of the top of a band: lower frequencies from a point source gain no further weight
# The factors on the two textbook errors in `Waves.error` are fitted to shots in uniform and rough media.
# benchmarks/derived_defaults.py checks them on others.
APPROXIMATION_FACTOR = 2.2
DISPERSION_FACTOR = 0.35
# A jump inside a cell errs by JUMP_FACTOR R^4 (omega h / c)^JUMP_ORDER, with its reflection R and its slower speed c.
JUMP_FACTOR = 0.012
JUMP_ORDER = 2.6


@dataclass(frozen=True)
class Spectrum:
    """The spectrum of the waves that one piece of data makes."""

    omegas: np.ndarray  # the angular frequencies
    shares: np.ndarray  # each frequency's share of the energy
    top_frequency: float  # in cycles; 99.9 % of the data's energy lies below it
    is_from_point: bool  # whether a point source makes the waves


@dataclass(frozen=True)
class Waves(Spectrum):
    """A spectrum with the medium through which its waves travel, as a mesh of equal cells meets it."""

    slownesses: np.ndarray  # 1 / c at points all over the box
    local_slowness: float  # the largest 1 / c at a source or a receiver, or in the box if there are none
    jump_strength: float  # the largest R^4 / c^JUMP_ORDER
    duration: float

    def error(self, degree: int, width: float) -> float:
        """Return the predicted relative error on cells of this `width` and polynomials of this `degree`.

        The three parts are the polynomials' misfit to a sine, the phase that is lost over the run (Ainsworth, SIAM J.
        Numer. Anal. 42, 2004), and the error at the medium's strongest jump.
        """
        k = degree
        omega_h = self.omegas * width
        radians_per_cell = omega_h * self.local_slowness
        double_factorial = math.prod(range(1, 2 * k + 4, 2))
        misfit = math.sqrt(2 * k + 3) * (radians_per_cell / 2) ** (k + 1) / double_factorial

        drift = (math.factorial(k) / math.factorial(2 * k)) ** 2 / (4 * k + 2)
        medium_weight = np.mean((self.slownesses / self.local_slowness) ** (2 * k))
        lost_phase = drift * medium_weight * radians_per_cell ** (2 * k) * self.omegas * self.duration

        at_jump = JUMP_FACTOR * self.jump_strength * omega_h**JUMP_ORDER
        squares = (APPROXIMATION_FACTOR * misfit) ** 2 + (DISPERSION_FACTOR * lost_phase) ** 2 + at_jump**2
        return math.sqrt(np.sum(self.shares * squares))


def _jump_strength(problem: WaveProblem, distance: float) -> float:
    """Return the largest R^4 / c^JUMP_ORDER between points that lie `distance` apart along an axis.

    R is the reflection coefficient between the two points, and c the lower of their wave speeds.
    """
    points = sample_points(problem.box.ranges, JUMP_SAMPLES)
    strongest = 0.0
    for axis in problem.c2.variables | problem.density.variables:
        _, upper = problem.box.intervals[axis]
        moved = {**points, axis: np.minimum(points[axis] + distance, upper)}
        speeds = np.array([problem.c2(points), problem.c2(moved)]) ** 0.5
        impedances, moved_impedances = speeds * [problem.density(points), problem.density(moved)]
        reflections = (impedances - moved_impedances) / (impedances + moved_impedances)
        strongest = max(strongest, float((reflections**4 / speeds.min(axis=0) ** JUMP_ORDER).max()))
    return strongest


def _peak_point(function: Function, ranges: Ranges) -> dict[int, float]:
    """Return the sampled point within `ranges` at which the magnitude of `function` is largest."""
    points = joined(sample_points(ranges, PEAK_SAMPLES), around_marks(function.node, ranges))
    index = abs(function(points)).argmax()
    return {variable: float(values[index]) for variable, values in points.items()}


def _data_bands(problem: WaveProblem, t_end: float) -> Iterator[Band]:
    """Yield spectra of the initial data, the source and the boundary data, along lines through each one's peak.

    The wave speed at the peak converts the wavenumbers along a line in space to frequencies.
    """
    ranges = {**problem.box.ranges, TIME: (0.0, t_end)}
    side_values = [side.value for side in problem.all_sides]
    for function in (problem.u0, problem.v0, problem.source.fixed({SOLUTION: 0}), *side_values):
        if not function.variables:
            continue
        peak = _peak_point(function, ranges)
        for variable in function.variables:
            low, high = ranges[variable]
            line = function({**peak, variable: np.linspace(low, high, LINE_SAMPLES)})
            if variable == TIME:
                yield band_of(line, t_end)
            else:
                speed = float(problem.c2({axis: peak[axis] for axis in problem.box.ranges})) ** 0.5
                # Between its mirror images, the line has no jump at its ends.
                mirrored = np.concatenate([line[::-1], line, line[::-1]]) - line.mean()
                yield band_of(mirrored * np.hanning(len(mirrored)), 3 * (high - low) / speed)


def _spectrum_of(band: Band, dimension: int, is_from_point: bool) -> Spectrum:
    """Return the spectrum of the waves that data with this `band` makes."""
    is_counted = (band.frequencies > 0) & (band.frequencies <= BAND_MARGIN * band.top)
    frequencies = band.frequencies[is_counted]
    energies = band.energies[is_counted]
    if is_from_point:
        # On its way, a wave from a point is integrated once in 1D, and half a time in 2D.
        energies = energies * np.maximum(frequencies / band.top, LOWEST_WEIGHTED) ** min(dimension - 3, 0)
    return Spectrum(2 * np.pi * frequencies, energies / energies.sum(), band.top, is_from_point)


def spectra_of(problem: WaveProblem, t_end: float) -> list[Spectrum]:
    """Return the spectrum of the point source with the highest frequencies, and then those of all other data."""
    if not t_end:
        return []
    dimension = problem.box.dimension
    signals = dict.fromkeys(source.signal for source in problem.point_sources)
    source_bands = sorted((band_of_signal(signal, t_end) for signal in signals), key=lambda band: band.top)
    from_points = [_spectrum_of(band, dimension, is_from_point=True) for band in source_bands[-1:] if band.top]
    from_data = [_spectrum_of(band, dimension, is_from_point=False) for band in _data_bands(problem, t_end) if band.top]
    return from_points + from_data


def waves_of(problem: WaveProblem, t_end: float) -> list[Waves]:
    """Return the problem's spectra, each with what the error of equal cells depends on."""
    slownesses = summary_of(problem.c2, problem.box).samples ** -0.5
    points = np.vstack([problem.source_points, problem.receiver_points])
    local_slowness = slownesses.max()
    if len(points):
        local_slowness = float(problem.c2(dict(enumerate(points.T))).min()) ** -0.5
    waves = []
    for spectrum in spectra_of(problem, t_end):
        quarter_wavelength = 1 / (4 * spectrum.top_frequency * slownesses.max())
        jump_strength = _jump_strength(problem, quarter_wavelength) if spectrum.is_from_point else 0.0
        medium = {"slownesses": slownesses, "local_slowness": local_slowness, "jump_strength": jump_strength}
        waves.append(Waves(**vars(spectrum), **medium, duration=t_end))
    return waves
