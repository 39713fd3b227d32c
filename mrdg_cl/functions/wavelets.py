"""Time signatures of point sources."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_number, check_positive
from .analysis.timeline import Timeline
from .callables import node_of_time
from .function import Function
from .parser import parse
from .tree import TIME, Node, apply, variable

SAMPLES, PADDING = 1 << 12, 8  # of a spectrum


@dataclass(frozen=True)
class Gaussian:
    """exp(-(pi f (t - delay))^2). The delay defaults to 1.5 / f, which starts it from rest."""

    frequency: float
    delay: float | None = None

    def __post_init__(self) -> None:
        check_positive("frequency", self.frequency)
        if self.delay is not None:
            check_number("delay", self.delay)

    def span(self) -> tuple[float, float]:
        start = 0.0 if self.delay is None else self.delay - 1.5 / self.frequency
        return start, start + 3 / self.frequency

    def _square(self) -> Node:
        delay = 1.5 / self.frequency if self.delay is None else self.delay
        return apply("**", apply("*", np.pi * self.frequency, apply("+", variable(TIME), -delay)), 2)

    def signal(self) -> Node:
        return apply("exp", apply("*", -1, self._square()))


@dataclass(frozen=True)
class Ricker(Gaussian):
    """(1 - 2 s^2) exp(-s^2) with s = pi f (t - delay), whose spectrum peaks at f."""

    def signal(self) -> Node:
        return apply("*", apply("+", 1, apply("*", -2, self._square())), super().signal())


class SampledWavelet:
    """A cubic spline through (times, values), and zero outside them."""

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        self.times, self.values = np.array(times, dtype=float), np.array(values, dtype=float)
        if self.times.ndim != 1 or self.times.shape != self.values.shape or len(self.times) < 2:
            raise InputError(
                "A sampled wavelet needs two equally long lists, of times and of values, with two or more each."
            )
        if not (np.isfinite(self.times).all() and np.isfinite(self.values).all() and (np.diff(self.times) > 0).all()):
            raise InputError("A sampled wavelet needs finite values at times that increase.")
        from scipy.interpolate import CubicSpline  # slow to import

        self._spline = CubicSpline(self.times, self.values)

    def span(self) -> tuple[float, float]:
        loud = np.flatnonzero(abs(self.values) >= 1e-6 * abs(self.values).max())
        return float(self.times[max(loud[0] - 1, 0)]), float(self.times[min(loud[-1] + 1, len(self.times) - 1)])

    def _at(self, t: Any) -> np.ndarray:
        return np.where((t >= self.times[0]) & (t <= self.times[-1]), self._spline(t), 0.0)

    def by_samples(self, t: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """From derivatives by its values at these times, to those by its samples."""
        from scipy.interpolate import BSpline, make_interp_spline
        from scipy.sparse.linalg import spsolve

        # The same spline, written in B-splines.
        degree, inside = min(len(self.times) - 1, 3), (t >= self.times[0]) & (t <= self.times[-1])
        knots = make_interp_spline(self.times, self.values, degree).t
        if not inside.any():
            return np.zeros_like(self.values)
        at_samples, at_times = (BSpline.design_matrix(own, knots, degree) for own in (self.times, t[inside]))
        return spsolve(at_samples.T.tocsc(), at_times.T @ slopes[inside])

    def signal(self) -> Node:
        return apply(self._at, variable(TIME))


Wavelet = Gaussian | SampledWavelet | str | Callable[[np.ndarray], ArrayLike]


@dataclass(frozen=True)
class Signal(Function):
    span: tuple[float, float] | None = field(default=None, compare=False)  # all that it takes, if that is known
    samples: SampledWavelet | None = field(default=None, compare=False)


def as_signal(given: Any, name: str) -> Signal:
    """From a wavelet, an expression in t or a callable of t."""
    if isinstance(given, Gaussian | SampledWavelet):
        return Signal(given.signal(), name, given.span(), given if isinstance(given, SampledWavelet) else None)
    if isinstance(given, str):
        return Signal(parse(given, name, {"t": TIME}), name)
    if not callable(given):
        raise InputError(
            f"{name} must be Ricker(f), Gaussian(f), a SampledWavelet, an expression in t or a function of t."
        )
    return Signal(node_of_time(given, name), name)


class Band(NamedTuple):
    frequencies: np.ndarray  # in cycles
    energies: np.ndarray
    top: float  # 99.9 % of the energy lies below it


def band_of(samples: np.ndarray, duration: float) -> Band:
    """From evenly spaced samples. Tapering the end keeps a signal that the run cuts off from seeming to jump."""
    tapered = samples * np.sin(np.pi / 2 * np.minimum(np.linspace(4, 0, len(samples)), 1)) ** 2
    energies = abs(np.fft.rfft(tapered / (abs(tapered).max() or 1.0), PADDING * len(samples))) ** 2
    frequencies, total = np.fft.rfftfreq(PADDING * len(samples), duration / (len(samples) - 1)), np.cumsum(energies)
    return Band(frequencies, energies, float(frequencies[np.searchsorted(total, 0.999 * total[-1])]))


def band_of_signal(signal: Signal, t_end: float) -> Band:
    """Of the signal itself, and not of the jumps where the run cuts it off."""
    if signal.span is not None:
        start, end = signal.span
        return band_of(signal({TIME: np.linspace(start, end + (end - start) / 3, SAMPLES)}), 4 / 3 * (end - start))
    start, end = Timeline(signal, {TIME: (0.0, t_end)}, t_end / SAMPLES, 1e-3).span
    bands = []
    # What follows the run may complete a pulse, but may also be faster than all within it, or not defined.
    for duration in (4 / 3 * (end - start), 6 * (end - start), end - start):
        with suppress(InputError):
            samples = signal({TIME: np.linspace(start, start + duration, SAMPLES)})
            onset = np.minimum(np.linspace(0, 8, SAMPLES), 1) if abs(samples[0]) > 0.01 * abs(samples).max() else 1
            bands.append(band_of(samples * np.sin(np.pi / 2 * onset) ** 2, duration))
    return min(bands, key=lambda band: band.top)
