"""The wavenumbers that a run's solution will have along each axis, once its waves have met the medium."""

import itertools
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ....functions.function import Function, Points, sample_points
from ....space.summary import summary_of
from ...problem.definition import WaveProblem
from ..fitting.interfaces import flat_interfaces
from ..fitting.lines import Lines
from .data import DataReader, Origin
from .spectra import AT_REST, Wavenumbers, chebyshev_spectrum

RAYS = 512
MEDIUM_LINES = 16
INTERFACE_SLICES = 256
MOST_INTERFACES = 64  # along an axis; a medium with more counts as rough
SAME_FACE = 1e-8  # of the box
TAIL = 1e-4  # of a feature's energy lies beyond each end of its extent
UNCHANGED = Wavenumbers(np.ones(1), np.ones(1))  # the shortenings in a uniform medium
JUMP_RADIANS = np.pi * 2 ** np.arange(0, 24, 1 / 12)  # over a line, at which the spectrum of its jumps is taken


class AxisWaves(NamedTuple):
    """The solution's content along one axis. Energies are shares of its largest squared norm."""

    waves: Wavenumbers
    travelling: Wavenumbers  # the part of those that is not held in place by a source
    imprint: Wavenumbers  # what the medium's own variation adds to the solution, if no face lies on an interface
    imprint_between: Wavenumbers  # the same if faces lie on all `interfaces`
    interfaces: list[float]  # as fractions of the axis
    path: float  # the distance that the waves travel
    extent: float  # the share of the axis that the waves have reached halfway through the run


class Forecast(NamedTuple):
    """What is known of a run's solution before the run."""

    axes: list[AxisWaves]
    size: float  # the largest L2 norm
    frequencies: Wavenumbers  # the angular frequencies of the travelling waves
    is_product: bool  # whether all data is known to be short sums of products


def _interfaces_across(problem: WaveProblem, axis: int) -> list[float]:
    """Return the fractions of `axis` at which the medium has flat jumps or, if it is layered, kinks."""
    functions = [function for function in (problem.c2, problem.density) if axis in function.variables]
    if not functions:
        return []
    found = [one.middle for one in flat_interfaces(problem, Lines.through(problem, axis), INTERFACE_SLICES)]
    if all(function.variables == {axis} for function in functions):
        # Layers also show their weak jumps, their kinks and their thin beds.
        breaks = [summary_of(function, problem.box).breaks() for function in functions]
        found += [float(fraction) for one in breaks if one is not None for fraction in one[axis]]
    fractions = np.sort([fraction for fraction in found if SAME_FACE < fraction < 1 - SAME_FACE])
    fractions = fractions[np.diff(fractions, prepend=-1) > SAME_FACE]
    return fractions.tolist() if len(fractions) <= MOST_INTERFACES else []


class _Rays:
    """Where an origin's waves are at times all through the run, were they to go straight on at their first speed."""

    def __init__(self, problem: WaveProblem, origin: Origin, t_end: float) -> None:
        box = problem.box
        dimension = box.dimension
        self._problem = problem
        uniform = np.array([*sample_points(dict.fromkeys(range(2 * dimension + 1), (0.0, 1.0)), RAYS).values()])
        starts = np.array([np.interp(x, below, fractions) for x, (fractions, below) in zip(uniform, origin.places)])
        directions = uniform[dimension:-1] - 0.5
        directions /= np.linalg.norm(directions, axis=0)
        first_speeds = problem.c2(self._points(starts)) ** 0.5
        ends = starts + directions * uniform[-1] * first_speeds * t_end / np.array(box.widths)[:, None]
        is_periodic = np.array([lower.is_periodic for lower, _ in problem.sides])[:, None]
        self._ends = np.where(is_periodic, ends % 1, 1 - abs(1 - ends % 2))
        self._shortenings = first_speeds / problem.c2(self._points(self._ends)) ** 0.5

    def _points(self, fractions: np.ndarray) -> Points:
        """Convert `fractions` of the box, with a row for each axis, to points inside it."""
        return {axis: self._problem.box.coordinate(axis, x.clip(1e-9, 1 - 1e-9)) for axis, x in enumerate(fractions)}

    def shortenings(self) -> Wavenumbers:
        """Return the factors by which the medium shortens the waves, with the share of the energy for each."""
        # Waves linger in slow material, and are bent towards it.
        weights = self._shortenings**2
        return Wavenumbers.binned(np.maximum(self._shortenings, 1), weights / weights.sum())

    def _variation(
        self, function: Function, power: int, axis: int, cuts: list[float], floor: float
    ) -> tuple[Wavenumbers, Wavenumbers]:
        """Return spectra of a `power` of a coefficient along `axis`, relative to its size, where the rays are.

        The first is of its variation between the `cuts`, and the second of its jumps there.
        """
        box = self._problem.box
        count = MEDIUM_LINES if len(function.variables) > 1 else 1
        feet = {other: x[:, None] for other, x in self._points(self._ends[:, :count]).items()}
        typical = np.median(function(self._points(self._ends))) ** power

        def line(fractions: np.ndarray) -> np.ndarray:
            return np.asarray(function({**feet, axis: box.coordinate(axis, fractions[None])}) ** power / typical)

        along = self._ends[axis]
        margin = np.ptp(along) / 8 + SAME_FACE
        start = max(along.min() - margin, 0.0)
        end = min(along.max() + margin, 1.0)
        met = np.array([cut for cut in cuts if start < cut < end])
        parts = []
        for low, high in itertools.pairwise([start, *met, end]):
            # Interfaces are located only so well, and the samples must not cross them.
            inner = (low + SAME_FACE / 4, high - SAME_FACE / 4)
            parts.append(chebyshev_spectrum(line, box.widths[axis], inner, floor).scaled((high - low) / (end - start)))

        jumps = line(met + SAME_FACE / 4) - line(met - SAME_FACE / 4)
        radians = JUMP_RADIANS / (end - start)
        transforms = np.mean(abs(jumps @ np.exp(1j * np.outer(met, radians))) ** 2, axis=0)
        of_jumps = transforms * np.gradient(radians) / (np.pi * radians**2 * (end - start))
        return Wavenumbers.joined(parts), Wavenumbers.binned(radians / box.widths[axis], of_jumps)

    def imprints(self, axis: int, wavenumber: float, cuts: list[float], floor: float) -> list[Wavenumbers]:
        """Return what the medium adds along `axis` to a wave of unit energy: in all, and away from the `cuts`.

        The flux is smoother than the medium, so the wave's slope varies as the compliance does, and its curvature as
        the mass does.
        """
        problem = self._problem
        parts = []
        for function, power, integrations in ((problem.stiffness, -1, 1), (problem.mass, 1, 2)):
            if function is None or axis not in function.variables:
                continue
            for values, energies in self._variation(function, power, axis, cuts, floor):
                shifted = values[values > 0] + wavenumber
                parts.append(Wavenumbers(shifted, energies[values > 0] * (wavenumber / shifted) ** (2 * integrations)))
        return [Wavenumbers.joined(parts), Wavenumbers.joined(parts[::2])]


def _extent(problem: WaveProblem, origin: Origin, axis: int, distance: float) -> float:
    """Return the share of `axis` that an origin's waves cover once they have gone `distance`."""
    fractions, below = origin.places[axis]
    start, end = np.interp([TAIL, 1 - TAIL], below, fractions)
    reach = distance / problem.box.widths[axis]
    if problem.sides[axis][0].is_periodic:
        return float(min(end - start + 2 * reach, 1))
    return float(min(end + reach, 1) - max(start - reach, 0))


def _travel_time(problem: WaveProblem, axis: int, t_end: float) -> float:
    """Return for how long waves travel along `axis`, before they leave the box or the run ends."""
    open_sides = sum(side.traits.is_open for side in problem.sides[axis])
    if not open_sides:
        return t_end
    slowest = summary_of(problem.c2, problem.box).range[0] ** 0.5
    return min(t_end, 4 / open_sides * problem.box.widths[axis] / slowest)


def _forecast_for(
    problem: WaveProblem, origin: Origin, t_end: float, interfaces: list[list[float]], floor: float
) -> tuple[list[AxisWaves], float, Wavenumbers]:
    """Return the waves of one origin, their squared norm, and the angular frequencies of those that travel."""
    varying_axes = problem.c2.variables | problem.density.variables
    lengths = reduce(Wavenumbers.across, origin.spectra)
    largest, free = origin.response(origin.speed * lengths.values)
    moves = lengths.values > 0
    energies = origin.energy * lengths.energies * largest**2 * moves
    size = float(energies.sum())
    frequencies = Wavenumbers(origin.speed * lengths.values, origin.energy * lengths.energies * free**2)
    rays = _Rays(problem, origin, t_end) if varying_axes else None
    shortenings = rays.shortenings() if rays else UNCHANGED
    mean_square = energies @ lengths.values**2 / (size or 1.0) * (shortenings.energies @ shortenings.values**2)

    axes = []
    for axis, along in enumerate(origin.spectra):
        across = reduce(Wavenumbers.across, origin.spectra[:axis] + origin.spectra[axis + 1 :], AT_REST)
        whole = np.hypot.outer(along.values, across.values)
        shares = origin.energy * np.outer(along.energies, across.energies)
        own = np.broadcast_to(along.values[:, None], whole.shape)
        # The frequency stays, and at worst all that the wave vector gains lies along this axis.
        factors, factor_shares = shortenings if axis in varying_axes else UNCHANGED
        local = np.sqrt(own**2 + (factors[:, None, None] ** 2 - 1) * whole**2)
        waves, travelling = (
            Wavenumbers.binned(
                local, factor_shares[:, None, None] * shares * np.interp(whole, lengths.values, gain) ** 2
            )
            for gain in (largest, free)
        )
        path = origin.speed * _travel_time(problem, axis, t_end) / (factor_shares @ factors**2) ** 0.5
        imprints = [Wavenumbers.joined([])] * 2
        if rays and axis in varying_axes and size:
            wavenumber = (mean_square / len(origin.spectra)) ** 0.5
            imprints = [part.scaled(size) for part in rays.imprints(axis, wavenumber, interfaces[axis], floor)]
        extent = _extent(problem, origin, axis, origin.speed * t_end / 2)
        axes.append(AxisWaves(waves, travelling, imprints[0], imprints[1], interfaces[axis], path, extent))
    return axes, size, frequencies


def _together(parts: Sequence[AxisWaves], size: float) -> AxisWaves:
    """Return the waves of several origins along one axis, as shares of the squared norm `size`."""
    return AxisWaves(
        waves=Wavenumbers.joined([part.waves for part in parts]).scaled(1 / size),
        travelling=Wavenumbers.joined([part.travelling for part in parts]).scaled(1 / size),
        imprint=Wavenumbers.joined([part.imprint for part in parts]).scaled(1 / size),
        imprint_between=Wavenumbers.joined([part.imprint_between for part in parts]).scaled(1 / size),
        interfaces=parts[0].interfaces,
        path=max(part.path for part in parts),
        extent=min(sum(part.extent for part in parts), 1.0),
    )


def forecast_of(problem: WaveProblem, t_end: float, tolerance: float) -> Forecast | None:
    """Return the content of the problem's solution down to well below `tolerance`, or None if it has no waves."""
    floor = (tolerance / 30) ** 2
    interfaces = [_interfaces_across(problem, axis) for axis in problem.box.ranges]
    origins = list(DataReader(problem, t_end, interfaces, floor).origins())
    parts = [_forecast_for(problem, origin, t_end, interfaces, floor) for origin in origins]
    size = sum(size for origin, (_, size, _) in zip(origins, parts) if not origin.is_second)
    if not 0 < size < np.inf:
        return None
    axes = [_together(along, size) for along in zip(*(axes for axes, _, _ in parts))]
    frequencies = Wavenumbers.joined([frequencies for _, _, frequencies in parts]).scaled(1 / size)
    return Forecast(axes, (size * problem.box.volume) ** 0.5, frequencies, all(origin.is_product for origin in origins))
