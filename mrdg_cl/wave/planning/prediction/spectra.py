"""The energy of a function on a line, by wavenumber, down to a given share of the whole."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Line = Callable[[np.ndarray], np.ndarray]  # from fractions of a line to values, with a row for each of several lines

BINS_PER_OCTAVE = 6
BIN_OFFSET = 1 / np.e  # keeps round numbers off the edges between bins
NEGLIGIBLE = 1e-30  # of the energy
FOURIER_SAMPLES = (512, 4096, 32768)  # tried in turn, until the function is resolved
CHEBYSHEV_SAMPLES = (256, 2048, 16384)
MOST_SAMPLES = 1 << 15  # on all lines together
TAIL_OCTAVES = 12  # by which a spectrum is continued beyond its samples
SHORT_SPAN = 1.5  # radians in half of it
MOST_OFF_CENTRE = 0.95  # of half a segment; features that are closer to its ends count as this close


class Wavenumbers(NamedTuple):
    """Wavenumbers, and the mean square that the waves of each contribute."""

    values: np.ndarray
    energies: np.ndarray

    @classmethod
    def binned(cls, values: np.ndarray, energies: np.ndarray) -> "Wavenumbers":
        """Gather waves into a few bins to the octave, each at the RMS of its wavenumbers."""
        values, energies = (array.ravel() for array in np.broadcast_arrays(values, energies))
        counts = energies > NEGLIGIBLE * energies.sum()
        values = values[counts]
        energies = energies[counts]
        bins = np.zeros(len(values), int)
        moves = values > 0
        if moves.any():
            bins[moves] = 1 + BIN_OFFSET + BINS_PER_OCTAVE * np.log2(values[moves] / values[moves].min())
        sums = np.bincount(bins, energies)
        is_used = sums > 0
        return cls(np.sqrt(np.bincount(bins, energies * values**2)[is_used] / sums[is_used]), sums[is_used])

    @classmethod
    def joined(cls, parts: "list[Wavenumbers]") -> "Wavenumbers":
        """Return the waves of all `parts` together."""
        values = np.concatenate([np.zeros(0), *(part.values for part in parts)])
        return cls.binned(values, np.concatenate([np.zeros(0), *(part.energies for part in parts)]))

    @property
    def total(self) -> float:
        """The energy of all waves."""
        return float(self.energies.sum())

    def scaled(self, factor: float) -> "Wavenumbers":
        """Return the waves with their energies multiplied by `factor`."""
        return Wavenumbers(self.values, self.energies * factor)

    def across(self, other: "Wavenumbers") -> "Wavenumbers":
        """Return the lengths of the wave vectors of a product, whose factors along two axes have these spectra."""
        return self.binned(np.hypot.outer(self.values, other.values), np.outer(self.energies, other.energies))


AT_REST = Wavenumbers(np.zeros(1), np.ones(1))


def _is_resolved(energies: np.ndarray, floor: float) -> bool:
    """Return whether the upper half of the modes has under the share `floor` of the energy of all but the first."""
    return bool(energies[len(energies) // 2 :].sum() < floor * energies[1:].sum() + NEGLIGIBLE * energies[0])


def _continued(wavenumbers: np.ndarray, energies: np.ndarray, floor: float) -> Wavenumbers:
    """Return a sampled spectrum in bins. If it is not resolved, it goes on falling as it does in its last octaves."""
    if _is_resolved(energies, floor):
        return Wavenumbers.binned(wavenumbers, energies)
    end = len(energies) // 2  # aliases distort the rest
    last = energies[end // 2 : end].sum()
    ratio = min(last / (energies[end // 8 : end // 4].sum() or 1.0), 1 / 4) ** 0.5  # at least as for a jump
    ratio = min(ratio, energies[end:].sum() / (last or 1.0))
    octaves = (np.arange(TAIL_OCTAVES * BINS_PER_OCTAVE) + 0.5) / BINS_PER_OCTAVE
    tail = last * ratio ** (octaves + 0.5) / BINS_PER_OCTAVE
    return Wavenumbers.binned(
        np.append(wavenumbers[:end], wavenumbers[end] * 2**octaves), np.append(energies[:end], tail)
    )


def fourier_spectrum(
    line: Line, length: float, signs: tuple[int, int] | None, floor: float, stiffness: Line | None = None
) -> tuple[Wavenumbers, bool]:
    """Return the spectrum of one `line` in the modes of its two ends, and whether a few samples resolved it.

    `signs` are those of the reflections from the ends, or None if the line is periodic. Data that does not meet the
    ends' conditions has a slowly falling spectrum, as do the waves that it makes. The same holds for data whose flux
    is not smooth, so in a variable `stiffness` the spectrum is taken from the flux.
    """
    for count in FOURIER_SAMPLES:
        values = line((np.arange(count) + 0.5) / count)[0]
        if signs is not None:
            values = np.concatenate([values, signs[1] * values[::-1]])
            if signs[0] != signs[1]:
                values = np.concatenate([values, -values])
        modes = np.arange(len(values) // 2 + 1)
        energies = 2 * abs(np.fft.rfft(values) / len(values)) ** 2
        energies[0] /= 2
        slopes = np.roll(values, -1) - values
        if stiffness is not None and slopes.any():
            on_faces = stiffness(np.arange(count + 1) / count)[0]
            weights = on_faces[1:] if signs is None else np.concatenate([on_faces[1:], on_faces[-2::-1]])
            flux = np.resize(weights / weights.max(), len(values)) * slopes
            of_flux = abs(np.fft.rfft(flux)[1:] / np.sin(np.pi * modes[1:] / len(values))) ** 2
            energies[1:] = of_flux * energies[1:].sum() / of_flux.sum()
        if _is_resolved(energies, floor):
            break
    wavenumbers = 2 * np.pi * modes * count / (len(values) * length)
    return _continued(wavenumbers, energies, floor), count == FOURIER_SAMPLES[0]


def chebyshev_spectrum(line: Line, length: float, span: tuple[float, float], floor: float) -> Wavenumbers:
    """Return the waves that are as hard to resolve as the lines are within a `span` of their fractions.

    Polynomials ask nothing of the ends. That of degree p stands for the wavenumber with which it oscillates where the
    function varies, unless a sine of the function's mean wavenumber has as much of that polynomial.
    """
    start, end = span
    half = (end - start) * length / 2
    for count in CHEBYSHEV_SAMPLES:
        nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        values = line(start + (end - start) * (1 + nodes) / 2)
        transform = np.fft.rfft(np.concatenate([values, values[:, ::-1]], axis=1))[:, :count] / (2 * count)
        energies = 2 * np.mean(abs(transform) ** 2, axis=0)
        energies[0] /= 2
        if _is_resolved(energies, floor) or 8 * values.size > MOST_SAMPLES:
            break
    if energies[1:].sum() <= NEGLIGIBLE * energies[0]:
        return Wavenumbers(np.zeros(1), energies[:1])

    gaps = -np.diff(nodes)
    slope_squares = np.mean(np.diff(values) ** 2, axis=0) / gaps
    centre = (nodes[1:] + gaps / 2) @ slope_squares / slope_squares.sum()
    deviations = values - (values[:, 1:] @ gaps / gaps.sum())[:, None]
    radians = np.sqrt(slope_squares.sum() / (np.mean(deviations[:, 1:] ** 2, axis=0) @ gaps))  # in half the span

    # On a span of under a wavelength, the fall of the first coefficients tells the wavenumber better.
    of_first_modes = math.sqrt(24) * (energies[3:5].sum() / (energies[1:3].sum() or NEGLIGIBLE)) ** 0.25
    if of_first_modes < SHORT_SPAN:
        radians = min(radians, max(of_first_modes, 1e-3))

    degrees = np.arange(1, count)
    # Kapteyn's inequality bounds the Bessel functions, which are a sine's Chebyshev coefficients.
    ratios = np.minimum(radians / degrees, 1)
    roots = np.sqrt(1 - ratios**2)
    of_sine = 4 * energies[1:].sum() / min(radians**4 / 16, 1) * (ratios * np.exp(roots) / (1 + roots)) ** (2 * degrees)
    local = degrees / np.sqrt(1 - min(abs(centre), MOST_OFF_CENTRE) ** 2)
    is_like_sine = (energies[1:] <= of_sine) & (degrees > radians) | (degrees <= 2) & (radians < 2)
    return _continued(np.append(0, np.where(is_like_sine, radians, local)) / half, energies, floor)
