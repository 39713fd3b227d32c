"""Choosing the lattice of a corrected leapfrog for a run's signals, and predicting the error that it leaves.

The step and the band are rounded to geometric ladders. A small change of the medium or of a wavelet then leaves the
lattice as it is, so that the traces are differentiable in both.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ....functions.signals import Signal, band_of_signal
from ....functions.tree import TIME
from .filters import NOISE_SHARE, model_spectrum
from .lattice import ROUNDING, Lattice

STEP_RUNGS = 32  # in each doubling of the number of steps
BAND_RUNGS = 2  # in each doubling of the band
RUNG_OFFSET = 1 / math.e  # keeps round numbers off the rungs
MOST_WIDENINGS = 12  # rungs by which the band may be widened, for a signal whose spectrum has a long tail
SHORTENING = 2**-0.25  # of a step that is too long for the filters or the damping

ACCURACY_SHARE = 1e-3  # of the tolerance, for the filters. Their length grows only with its logarithm
BEST_ACCURACY = 1e-12
USUAL_STRIDE = 4  # or more. Closer nodes would shorten the window a little, but each node takes a launch
FEWEST_NODES = 4  # ahead of the wanted time
USUAL_NODES = 7  # a window that has to reach further first spreads its nodes out
MOST_NODES_AHEAD = 32
MOST_NODES = 128  # in a window. Longer filters would take long to fit
MOST_NODE_RADIANS = 0.9  # at the top of the band, between two nodes
DELAYED_TOP = 1.9  # times the top of the band: the highest frequency whose lead a window makes room for
SAMPLED_LEAD = 72  # that lead in steps, for the band of a wavelet that is given by samples
WIDENING = 1.2  # of a window that is too short

TAPER_WINDOWS = 4  # a signal's spectrum is taken with a taper, which starts after the run and is this many windows long
TAPER_DEVIATIONS = 7.0  # the taper is a Gaussian's integral, over this many standard deviations either way
SPECTRUM_BINS = 256


def _top_of(rung: int, steps: int) -> float:
    """Return the top of the band on a `rung` of its ladder, in radians per step, for a run of so many `steps`."""
    return 2 * math.pi * 2 ** ((rung + RUNG_OFFSET) / BAND_RUNGS) / steps


class _Errors(NamedTuple):
    """The two parts of a corrected run's relative time error."""

    of_filters: float
    of_damping: float


class LatticeDesign:
    """The chooser of lattices for the point sources' `signals`, in a run from 0 to `t_end`.

    The signals are evaluated a little beyond `t_end`, which raises an InputError if they are not defined there.
    """

    def __init__(self, signals: Sequence[Signal], t_end: float, tolerance: float, is_damped: bool) -> None:
        self._signals = signals
        self._t_end = t_end
        self._tolerance = tolerance
        self._is_damped = is_damped
        self._errors = cache(self._find_errors)
        self._accuracy = max(ACCURACY_SHARE * min(tolerance, 1e-2), BEST_ACCURACY)
        self._has_samples = any(signal.samples is not None for signal in signals)
        cycles = t_end * max(band_of_signal(signal, t_end).top for signal in signals)
        lowest_rung = math.ceil(BAND_RUNGS * math.log2(max(cycles, 1.0)) - RUNG_OFFSET)
        # Signals that are all zero have no band, and filters would only spoil a gradient for their samples.
        self._band_rungs = range(lowest_rung, lowest_rung + MOST_WIDENINGS) if cycles else range(0)

    def for_step(self, dt: float) -> Lattice | None:
        """Return the lattice whose steps are at most `dt` and end on `t_end`, or None if no filters suit those."""
        steps = max(math.ceil(self._t_end / dt - ROUNDING), 1)
        for rung in self._band_rungs:
            lattice = self._with_window(steps, rung)
            if lattice is None or self._errors(lattice).of_filters <= self._tolerance:
                return lattice
        return None

    def longest(self, stable_step: float, shortest_step: float) -> Lattice | None:
        """Return the lattice with the longest steps between these two that meets the tolerance, if there is one."""
        for rung in self._band_rungs:
            lattice = next(self._lattices(rung, stable_step, shortest_step), None)
            if lattice is None or self.meets_tolerance(lattice):
                return lattice
        return None

    def meets_tolerance(self, lattice: Lattice) -> bool:
        """Return whether the time error on `lattice` leaves enough of the tolerance for the mesh."""
        return self.error(lattice) <= self._tolerance / 2

    def error(self, lattice: Lattice) -> float:
        """Return the run's relative time error on `lattice`."""
        return sum(self._errors(lattice))

    def _find_errors(self, lattice: Lattice) -> _Errors:
        """Return the largest relative errors that `lattice` leaves in any signal's waves."""
        of_filters = 0.0
        of_damping = 0.0
        for signal in self._signals:
            theta, amplitudes = self._spectrum(signal, lattice)
            errors, _ = lattice.result_errors(self._t_end / lattice.dt, theta)
            # The sources' filters mirror the results', and add as much again, but not to what is lost altogether.
            errors = np.clip(1.0, errors, math.sqrt(2) * errors)
            of_filters = max(of_filters, float(np.linalg.norm(amplitudes * errors)))
            of_damping = max(of_damping, self._damping_error(theta, amplitudes))
        return _Errors(of_filters, of_damping)

    def _damping_error(self, theta: np.ndarray, amplitudes: np.ndarray) -> float:
        """Return the relative error of any damping, which the steps weaken by the factor cos(theta / 2)."""
        return float(np.linalg.norm(amplitudes * (1 - np.cos(theta / 2)))) if self._is_damped else 0.0

    def _lattices(self, rung: int, longest_step: float, shortest_step: float) -> Iterator[Lattice]:
        """Yield lattices with ever shorter steps, which are accurate for the model spectrum of the band's `rung`."""
        dt = longest_step
        while dt >= shortest_step:
            step_rung = math.ceil(STEP_RUNGS * math.log2(max(self._t_end / dt, 1.0)) - RUNG_OFFSET)
            steps = math.ceil(2 ** ((step_rung + RUNG_OFFSET) / STEP_RUNGS))
            spectrum = model_spectrum(_top_of(rung, steps), self._accuracy, span=0)
            if self._damping_error(*spectrum) <= self._tolerance / 4 and (lattice := self._with_window(steps, rung)):
                yield lattice
            dt *= SHORTENING

    def _with_window(self, steps: int, rung: int) -> Lattice | None:
        """Return the lattice of so many `steps` with the shortest window that is accurate enough, if there is one."""
        top = _top_of(rung, steps)
        if self._has_samples:
            # The samples may be the unknowns of an inversion, so the band is wide, and depends on them only if it must.
            top = max(top, min(math.sqrt(8 * SAMPLED_LEAD / steps) / DELAYED_TOP, MOST_NODE_RADIANS))
        longest_stride = math.floor(MOST_NODE_RADIANS / top)
        if longest_stride < 1:
            return None
        lead = steps * (1 - math.cos(DELAYED_TOP * top / 2))  # by which the fastest waves are early at the end
        shortest_stride = min(USUAL_STRIDE, longest_stride)
        reach = float(FEWEST_NODES * shortest_stride)
        while True:
            stride = min(max(round(reach / USUAL_NODES), shortest_stride), longest_stride)
            ahead = math.ceil(reach / stride)
            behind = ahead + math.floor(lead / stride)
            if ahead > MOST_NODES_AHEAD or ahead + behind > MOST_NODES:
                return None
            lattice = Lattice(self._t_end / steps, top, self._accuracy, stride, behind, ahead)
            theta, amplitudes = lattice.spectrum
            errors, gain = lattice.result_errors(steps, theta)
            if math.hypot(np.linalg.norm(amplitudes * errors), NOISE_SHARE * self._accuracy * gain) <= self._accuracy:
                break
            reach *= WIDENING
        if self._has_samples:
            # A gradient for the samples would show the comb of nodes at which its adjoint source acts.
            return replace(lattice, stride=1, behind=behind * stride, ahead=ahead * stride)
        return lattice

    def _spectrum(self, signal: Signal, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies in radians per step, and the amplitudes of `signal` relative to its norm in the run."""
        span = lattice.window * lattice.stride
        last_read = lattice.last_step(self._t_end) + span
        deviations = np.linspace(TAPER_DEVIATIONS, -TAPER_DEVIATIONS, TAPER_WINDOWS * span)
        taper = np.cumsum(np.exp(-(deviations**2) / 2))[::-1]
        values = np.array(signal({TIME: lattice.dt * np.arange(last_read + len(taper))}), float)
        values[last_read:] *= taper / taper[0]
        values /= abs(values).max() or 1.0
        in_run = float(np.sum(values[: math.ceil(self._t_end / lattice.dt) + 1] ** 2))

        # Zeros after the signal stand for those before it too, so a sudden start shows.
        length = 1 << (2 * len(values)).bit_length()
        energies = abs(np.fft.rfft(values, length)) ** 2 * (2 / length / (in_run or 1.0))
        starts = np.unique(np.geomspace(1, len(energies), SPECTRUM_BINS, endpoint=False).astype(int) - 1)
        middles = (starts + np.append(starts[1:], len(energies)) - 1) / 2
        return 2 * np.pi / length * middles, np.sqrt(np.add.reduceat(energies, starts))
