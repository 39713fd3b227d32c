"""The waves with which the initial data, the source and the boundary data start.

Each function is examined on the lines through its peak, and is taken for the product of what those lines show.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ....functions.analysis.marks import around_marks, joined
from ....functions.analysis.symbolic import separate_symbolically
from ....functions.function import Function, Ranges, sample_points
from ....functions.tree import TIME
from ...problem.boundary import Side
from ...problem.definition import WaveProblem
from .spectra import Line, Wavenumbers, chebyshev_spectrum, fourier_spectrum

Point = dict[int, float]
# From angular frequencies to the largest amplitudes that unit data gives their modes, and to the parts that travel.
Response = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

PEAK_SAMPLES = 1 << 12
MARK_SAMPLES = 1 << 11
PROFILE_SAMPLES = 1 << 10
PROFILE_OFFSETS = np.outer([-1, 1], 2.0 ** -np.arange(6, 20, 0.25)).ravel()  # close in on a narrow peak
NARROW = 1 / 32  # of an axis; data within less is examined on its own, with zeros up to this many times its width
PADDING = 4
SIDE_SAMPLES = 8  # of the profile, at each end
FEW_MODES = 64
ROUND_OFF = 1e-12
CURVATURE_STEP = 2.0**-11  # of each range
SHARPER = 4.0  # a place with this many times the peak's curvature is examined too
SIGNAL_SAMPLES = (512, 4096, 16384)
FADING_SHARE = 0.04  # of the run; the waves that a source leaves behind are those that outlast so slow a fade
QUIET_LEAD = 0.25  # of the run; boundary data that starts from rest is examined with this much silence before it
INSET = 1e-12  # keeps samples off the sides, where a function need not be defined


class Origin(NamedTuple):
    """The waves that start from one feature of the data."""

    spectra: list[Wavenumbers]  # along each axis, with energies that add up to 1
    energy: float  # the feature's mean square over the box
    response: Response
    places: list[tuple[np.ndarray, np.ndarray]]  # for each axis, fractions and the share of the energy up to each
    speed: float
    is_product: bool  # whether the function is known to be a short sum of products
    is_second: bool = False  # whether an earlier origin has already counted the function's size


def _anchors(function: Function, ranges: Ranges, may_shift: bool) -> tuple[list[Point], float]:
    """Return the function's peak and any far sharper feature, and the offset on which they stand."""
    points = joined(sample_points(ranges, PEAK_SAMPLES), around_marks(function.node, ranges, MARK_SAMPLES))
    # An error message then names only the variables that matter.
    values = function({key: points[key] for key in sorted(function.variables) or ranges})
    median = float(np.median(values[:PEAK_SAMPLES]))
    offset = median if may_shift and abs(median) > np.median(abs(values[:PEAK_SAMPLES] - median)) else 0.0
    if not (values - offset).any():
        return [], offset

    steps = {key: CURVATURE_STEP * (high - low) / (1 + key % 7) ** 0.25 for key, (low, high) in ranges.items()}
    if TIME in steps:
        steps[TIME] = 0.0
    middles = {
        key: np.clip(points[key], low + 2 * steps[key], high - 2 * steps[key]) for key, (low, high) in ranges.items()
    }
    before, here, after = (function({key: x + sign * steps[key] for key, x in middles.items()}) for sign in (-1, 0, 1))
    curvatures = abs(before - 2 * here + after)
    peak = int(abs(values - offset).argmax())
    indices = [peak]
    if curvatures.max() > SHARPER * curvatures[peak] + 1e-12 * abs(values).max():
        indices.append(int(curvatures.argmax()))
    return [{key: float(x[index]) for key, x in points.items()} for index in indices], offset


def _has_break(line: Line, fraction: float) -> bool:
    """Return whether a `line` is far less smooth at `fraction` than beside it."""
    stencil = np.array([1, -4, 6, -4, 1])
    step = min(CURVATURE_STEP, fraction / 8, (1 - fraction) / 8)
    values = line(fraction + step * np.arange(-7, 8))[0]
    before, across, after = abs(values.reshape(3, 5) @ stencil)
    return bool(across > 10 * max(before, after) + 1e-13 * abs(values).max())


class DataReader:
    """The reader of a problem's data, whose medium has `interfaces` at these fractions of each axis."""

    def __init__(self, problem: WaveProblem, t_end: float, interfaces: list[list[float]], floor: float) -> None:
        """Prepare to find spectra down to the share `floor` of their energy."""
        self._problem = problem
        self._box = problem.box
        self._t_end = t_end
        self._interfaces = interfaces
        self._floor = floor
        self._is_at_rest = problem.u0.constant == 0 and problem.v0.constant == 0
        # A source can make up for what the initial data lacks at the sides, as in a manufactured solution.
        self._may_cancel = not self._is_at_rest and problem.source.constant != 0

    def origins(self) -> Iterator[Origin]:
        """Yield the origins of all the problem's waves."""
        problem = self._problem
        yield from self._in_volume(problem.u0, lambda line: lambda omegas: (np.ones_like(omegas),) * 2)
        yield from self._in_volume(problem.v0, lambda line: self._response_to_velocity)
        yield from self._in_volume(problem.source, self._response_to_source, varies_in_time=True)
        for side in problem.all_sides:
            if side.value.constant != 0:
                yield from self._on_side(side)

    def _line(self, function: Function, point: Point, key: int, offset: float = 0.0, unit: float = 1.0) -> Line:
        """Return `function` along one variable through `point`, less its `offset` and in this `unit`."""
        low, high = (0.0, self._t_end) if key == TIME else self._box.intervals[key]

        def values(fractions: np.ndarray) -> np.ndarray:
            coordinates = low + (high - low) * np.clip(fractions, INSET, 1 - INSET)
            return (function({**point, key: coordinates})[None] - offset) / unit

        return values

    def _speed_at(self, point: Point) -> float:
        """Return the wave speed at `point`."""
        return float(self._problem.c2({axis: point[axis] for axis in self._box.ranges})) ** 0.5

    def _spectrum(self, line: Line, point: Point, axis: int, is_driven: bool) -> Wavenumbers:
        """Return the spectrum of data on a `line` along `axis`. With `is_driven`, it need meet no side's condition."""
        problem = self._problem
        length = self._box.widths[axis]
        sides = problem.sides[axis]
        fractions = self._profile_fractions(point, axis)
        squares = line(fractions)[0] ** 2
        present = np.flatnonzero(squares >= self._floor * squares.max() / 100)
        start, end = fractions[[max(present[0] - 1, 0), min(present[-1] + 1, len(fractions) - 1)]]
        if end - start < NARROW and not any(start <= edge <= end for edge in (0, *self._interfaces[axis], 1)):
            # Samples of the whole line could miss so narrow a feature, and no side bears on it.
            span = PADDING * (end - start)
            spectrum, _ = fourier_spectrum(
                lambda x: line(start + span * np.minimum(x, 1 / PADDING)), span * length, None, self._floor
            )
            return spectrum.scaled(span)

        breaks = [fraction for fraction in self._interfaces[axis] if _has_break(line, fraction)]
        if not breaks:  # data that breaks with the medium is taken to be made for it
            signs = None if sides[0].is_periodic else (1 - 2 * sides[0].is_dirichlet, 1 - 2 * sides[1].is_dirichlet)
            is_driven = is_driven or self._may_cancel
            varies = axis in problem.stiffness.variables and not is_driven
            stiffness = self._line(problem.stiffness, point, axis) if varies else None
            spectrum, is_smooth = fourier_spectrum(line, length, signs, self._floor, stiffness)
            if not is_driven and not any(side.value.constant != 0 or side.traits.is_open for side in sides):
                return spectrum
            # Those modes still serve if the data is clear of the sides, or is a sum of a few of them.
            is_clear = max(squares[:SIDE_SAMPLES].max(), squares[-SIDE_SAMPLES:].max()) <= self._floor * squares.max()
            beyond_few = spectrum.energies[spectrum.values > FEW_MODES * np.pi / length].sum()
            if is_clear or (is_smooth and beyond_few <= ROUND_OFF**2 * spectrum.total):
                return spectrum
        spans = list(itertools.pairwise([0.0, *breaks, 1.0]))
        parts = [chebyshev_spectrum(line, length, span, self._floor).scaled(span[1] - span[0]) for span in spans]
        return Wavenumbers.joined(parts)

    def _profile_fractions(self, point: Point, axis: int) -> np.ndarray:
        """Return fractions all along `axis`, which close in on `point`."""
        low, high = self._box.intervals[axis]
        around = (point[axis] - low) / (high - low) + PROFILE_OFFSETS
        return np.unique(np.concatenate([np.linspace(0, 1, PROFILE_SAMPLES), around.clip(0, 1)]))

    def _places(self, line: Line, point: Point, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Return fractions of `axis`, and the mean square of the `line` that lies below each."""
        fractions = self._profile_fractions(point, axis)
        squares = line(fractions)[0] ** 2
        return fractions, np.append(0, np.cumsum(np.diff(fractions) * (squares[1:] + squares[:-1]) / 2))

    def _is_product(self, function: Function, point: Point, ranges: Ranges) -> bool:
        """Return whether `function` is a short sum of products by its expression, or one product by its values."""
        if function.is_expression:
            return separate_symbolically(function.node) is not None
        samples = sample_points(ranges, 64)
        near = {key: point[key] + (x - point[key]) * np.geomspace(1e-3, 1, 64) for key, x in samples.items()}
        peak = float(function(point)) or 1.0
        product = np.prod([function({**point, key: x}) / peak for key, x in near.items()], axis=0)
        return bool(np.allclose(product, function(near) / peak, rtol=0, atol=1e-9))

    def _in_volume(
        self, function: Function, response_to: Callable[[Line], Response], varies_in_time: bool = False
    ) -> Iterator[Origin]:
        """Yield the origins of one function in the box. `response_to` takes its course in time at the peak."""
        if function.constant == 0:
            return
        problem = self._problem
        ranges = {**self._box.ranges, TIME: (0.0, self._t_end)} if varies_in_time else self._box.ranges
        is_held = any(side.is_dirichlet and side.value.constant == 0 for side in problem.all_sides)
        anchors, offset = _anchors(function, ranges, may_shift=not is_held and not varies_in_time)
        unit = abs(float(function(anchors[0])) - offset) if anchors else 1.0
        for index, point in enumerate(anchors):
            lines = [self._line(function, point, axis, offset, unit) for axis in self._box.ranges]
            places = [self._places(line, point, axis) for axis, line in enumerate(lines)]
            if not all(below[-1] for _, below in places):
                continue
            peaks = [abs(line(fractions)).max() for line, (fractions, _) in zip(lines, places)]
            fills = [below[-1] / peak**2 for (_, below), peak in zip(places, peaks)]
            spectra = [self._spectrum(line, point, axis, False) for axis, line in enumerate(lines)]
            if not all(spectrum.total for spectrum in spectra):
                continue
            yield Origin(
                spectra=[spectrum.scaled(1 / spectrum.total) for spectrum in spectra],
                energy=float((unit * max(peaks)) ** 2 * np.prod(fills)),
                response=response_to(self._line(function, point, TIME, unit=unit)),
                places=[(fractions, below / below[-1]) for fractions, below in places],
                speed=self._speed_at(point),
                is_product=self._is_product(function, point, ranges),
                is_second=index > 0,
            )

    def _response_to_velocity(self, omegas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the amplitudes that a unit velocity gives to modes of these frequencies within the run."""
        amplitudes = 1 / np.hypot(omegas, 1 / self._t_end)
        return amplitudes, amplitudes

    def _response_to_source(self, signal: Line) -> Response:
        """Return the response to a source with this `signal`, from Duhamel's integral."""
        fractions = np.linspace(0, 1, SIGNAL_SAMPLES[-1])
        magnitudes = abs(signal(fractions)[0])
        peak = magnitudes.max() or 1.0
        active = np.flatnonzero(magnitudes**2 >= self._floor * magnitudes.max() ** 2)
        start, end = fractions[[max(active[0] - 1, 0), min(active[-1] + 1, len(fractions) - 1)]]
        for count in SIGNAL_SAMPLES:
            fractions = start + (end - start) * (np.arange(count) + 0.5) / count
            values = signal(fractions)[0] / peak
            if np.sum(np.diff(values) ** 2) < 0.02 * np.sum(values**2):
                break
        times = fractions * self._t_end
        step = (end - start) * self._t_end / count
        fade = (1 - np.tanh((fractions - 1 + 4 * FADING_SHARE) / FADING_SHARE)) / 2

        def response(omegas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            omegas = np.hypot(omegas, 0.1 / self._t_end)
            # Faster modes follow the signal, and ring only if it starts abruptly.
            free = abs(values[0]) / omegas**2
            largest = 1 / omegas**2 + free
            is_slow = omegas * step < 1
            slow = omegas[is_slow]
            phases = np.exp(1j * np.outer(slow, times))
            integrals = step * np.cumsum(values / phases, axis=1)
            afterwards = abs(integrals[:, -1]) * np.minimum(slow * (1 - end) * self._t_end, 1)
            largest[is_slow] = np.maximum(abs((phases * integrals).imag).max(axis=1), afterwards) / slow
            free[is_slow] = step * abs(phases @ (values * fade)) / slow
            return largest, np.minimum(free, largest)

        return response

    def _on_side(self, side: Side) -> Iterator[Origin]:
        """Yield the origin of the waves that the data on `side` sends into the box."""
        box = self._box
        ranges = {**box.ranges, TIME: (0.0, self._t_end)}
        anchors, _ = _anchors(side.value, ranges, may_shift=False)
        if not anchors:
            return
        point = {**anchors[0], side.axis: box.side_coordinate(side.axis, side.is_upper)}
        unit = abs(float(side.value(point)))
        speed = self._speed_at(point)
        signal = self._line(side.value, point, TIME, unit=unit)
        lead = QUIET_LEAD if self._is_at_rest else 0.0
        reach = speed * self._t_end
        normal = chebyshev_spectrum(lambda x: signal(x) * (x > 0), reach, (-lead, 1.0), self._floor)
        if not side.is_dirichlet:  # the data is the wave's slope
            normal = Wavenumbers(normal.values, normal.energies / (normal.values**2 + (2 / reach) ** 2))

        spectra = []
        places = []
        for axis in box.ranges:
            if axis == side.axis:
                spectra.append(normal.scaled(min(reach / box.widths[axis], 1)))
                places.append((np.full(2, float(side.is_upper)), np.arange(2.0)))
                continue
            line = self._line(side.value, point, axis, unit=unit)
            spectra.append(self._spectrum(line, point, axis, not self._is_at_rest))
            fractions, below = self._places(line, point, axis)
            places.append((fractions, below / below[-1]))
        if all(spectrum.total for spectrum in spectra):
            yield Origin(
                spectra=[spectrum.scaled(1 / spectrum.total) for spectrum in spectra],
                energy=unit**2 * float(np.prod([spectrum.total for spectrum in spectra])),
                response=lambda omegas: (np.ones_like(omegas),) * 2,
                places=places,
                speed=speed,
                is_product=self._is_product(side.value, point, ranges),
            )
