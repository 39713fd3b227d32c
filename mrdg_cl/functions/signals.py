"""The time signatures of point sources, which seismologists call wavelets, and the frequencies that they hold."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_number, check_positive
from .analysis.timeline import NEGLIGIBLE, Timeline
from .callables import node_of_time
from .function import Function
from .parser import parse
from .tree import TIME, Node, apply, variable

SPECTRUM_SAMPLES = 1 << 12
ZERO_PADDING = 8  # the Fourier transform is this many times as long as the samples


@dataclass(frozen=True)
class Gaussian:
    """The pulse exp(-(pi f (t - delay))^2) of frequency f. The delay defaults to 1.5 / f, which starts it from rest."""

    frequency: float
    delay: float | None = None

    def __post_init__(self) -> None:
        check_positive("frequency", self.frequency)
        if self.delay is not None:
            check_number("delay", self.delay)

    def span(self) -> tuple[float, float]:
        """Return the times between which the wavelet is not negligible."""
        start = 0.0 if self.delay is None else self.delay - 1.5 / self.frequency
        return start, start + 3 / self.frequency

    def _squared_phase(self) -> Node:
        """Return the tree of (pi f (t - delay))^2."""
        delay = 1.5 / self.frequency if self.delay is None else self.delay
        phase = apply("*", np.pi * self.frequency, apply("+", variable(TIME), -delay))
        return apply("**", phase, 2)

    def signal(self) -> Node:
        """Return the wavelet as a tree in the time."""
        return apply("exp", apply("*", -1, self._squared_phase()))


@dataclass(frozen=True)
class Ricker(Gaussian):
    """The Ricker wavelet (1 - 2 s^2) exp(-s^2) with s = pi f (t - delay), whose spectrum peaks at the frequency f."""

    def signal(self) -> Node:
        polynomial = apply("+", 1, apply("*", -2, self._squared_phase()))
        return apply("*", polynomial, super().signal())


class SampledWavelet:
    """A wavelet that is the cubic spline through (times, values), and zero before and after those times."""

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        self.times = np.array(times, dtype=float)
        self.values = np.array(values, dtype=float)
        if self.times.ndim != 1 or self.times.shape != self.values.shape or len(self.times) < 2:
            raise InputError(
                "A sampled wavelet needs two equally long lists, of times and of values, with two or more each."
            )
        if not (np.isfinite(self.times).all() and np.isfinite(self.values).all() and (np.diff(self.times) > 0).all()):
            raise InputError("A sampled wavelet needs finite values at times that increase.")
        from scipy.interpolate import CubicSpline  # slow to import

        self._spline = CubicSpline(self.times, self.values)

    def span(self) -> tuple[float, float]:
        """Return the times between which the wavelet is not negligible."""
        significant = np.flatnonzero(abs(self.values) >= NEGLIGIBLE * abs(self.values).max())
        first = max(significant[0] - 1, 0)
        last = min(significant[-1] + 1, len(self.times) - 1)
        return float(self.times[first]), float(self.times[last])

    def _covers(self, t: Any) -> np.ndarray:
        """Return whether each time lies between the first and the last sample."""
        return (t >= self.times[0]) & (t <= self.times[-1])

    def _evaluate(self, t: Any) -> np.ndarray:
        """Return the wavelet's values at the times `t`."""
        return np.where(self._covers(t), self._spline(t), 0.0)

    def sample_gradient(self, t: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Convert `slopes`, a gradient with respect to the values at the times `t`, to one for the samples."""
        from scipy.interpolate import BSpline, make_interp_spline
        from scipy.sparse.linalg import spsolve

        is_covered = self._covers(t)
        if not is_covered.any():
            return np.zeros_like(self.values)
        # In B-splines, the same spline has sparse matrices from its coefficients to its values.
        degree = min(len(self.times) - 1, 3)
        knots = make_interp_spline(self.times, self.values, degree).t
        at_samples = BSpline.design_matrix(self.times, knots, degree)
        at_times = BSpline.design_matrix(t[is_covered], knots, degree)
        return spsolve(at_samples.T.tocsc(), at_times.T @ slopes[is_covered])

    def signal(self) -> Node:
        """Return the wavelet as a tree in the time."""
        return apply(self._evaluate, variable(TIME))


Wavelet = Gaussian | SampledWavelet | str | Callable[[np.ndarray], ArrayLike]


@dataclass(frozen=True)
class Signal(Function):
    """A function of the time alone, with what is known about the wavelet that it came from."""

    span: tuple[float, float] | None = field(default=None, compare=False)  # outside these times it is negligible
    samples: SampledWavelet | None = field(default=None, compare=False)

    @cached_property
    def own_band(self) -> Band | None:
        """The spectrum of a wavelet whose span is known, which depends on no run."""
        if self.span is None:
            return None
        start, end = self.span
        # A third is added, so that the taper falls after the wavelet.
        times = np.linspace(start, end + (end - start) / 3, SPECTRUM_SAMPLES)
        return band_of(self({TIME: times}), 4 / 3 * (end - start))


def as_signal(wavelet: Any, name: str) -> Signal:
    """Convert a wavelet object, an expression in t or a callable of t to a `Signal` called `name`."""
    if isinstance(wavelet, Gaussian):
        return Signal(wavelet.signal(), name, wavelet.span())
    if isinstance(wavelet, SampledWavelet):
        return Signal(wavelet.signal(), name, wavelet.span(), wavelet)
    if isinstance(wavelet, str):
        return Signal(parse(wavelet, name, {"t": TIME}), name)
    if not callable(wavelet):
        raise InputError(
            f"{name} must be Ricker(f), Gaussian(f), a SampledWavelet, an expression in t or a function of t."
        )
    return Signal(node_of_time(wavelet, name), name)


class Band(NamedTuple):
    """The energy spectrum of a signal."""

    frequencies: np.ndarray  # in cycles per unit of time
    energies: np.ndarray  # at each frequency, in an arbitrary unit
    top: float  # 99.9 % of the energy lies below this frequency


def _taper(ramp: np.ndarray) -> np.ndarray:
    """Return a window that rises smoothly from 0 to 1 as `ramp` does, and stays at 1 beyond."""
    return np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2


def band_of(samples: np.ndarray, duration: float) -> Band:
    """Return the spectrum of a signal from `samples` that are evenly spaced over `duration`."""
    # Tapering the last quarter keeps a signal that is cut off from seeming to jump.
    tapered = samples * _taper(np.linspace(4, 0, len(samples)))
    length = ZERO_PADDING * len(samples)
    energies = abs(np.fft.rfft(tapered / (abs(tapered).max() or 1.0), length)) ** 2
    frequencies = np.fft.rfftfreq(length, duration / (len(samples) - 1))
    cumulative = np.cumsum(energies)
    top = frequencies[np.searchsorted(cumulative, 0.999 * cumulative[-1])]
    return Band(frequencies, energies, float(top))


def band_of_signal(signal: Signal, t_end: float) -> Band:
    """Return the spectrum of `signal` itself, without the jumps where a run from 0 to `t_end` cuts it off."""
    if signal.own_band is not None:
        return signal.own_band
    start, end = Timeline(signal, {TIME: (0.0, t_end)}, t_end / SPECTRUM_SAMPLES, 1e-3).span
    bands = []
    # What follows the run may complete a pulse, but may also be faster than all within it, or not defined.
    for duration in (4 / 3 * (end - start), 6 * (end - start), end - start):
        with suppress(InputError):
            samples = signal({TIME: np.linspace(start, start + duration, SPECTRUM_SAMPLES)})
            starts_abruptly = abs(samples[0]) > 0.01 * abs(samples).max()
            if starts_abruptly:
                samples = samples * _taper(np.linspace(0, 8, SPECTRUM_SAMPLES))
            bands.append(band_of(samples, duration))
    return min(bands, key=lambda band: band.top)
