"""The errors that cells of a given width make along one axis, over the spectrum of a problem's waves."""

from typing import NamedTuple

import numpy as np

from ...problem.definition import WaveProblem
from ..bands import Spectrum
from ..resolution import ghost_detours
from .dispersion import plane_wave_errors
from .survey import Reflectors

SPECTRUM_BINS = 32
# These factors allow for what the analysis of a plane wave on a line does not show. They are fitted to the shots of
# benchmarks/derived_defaults.py and benchmarks/layered_models.py.
SHAPE_WEIGHT = 1.0
LEAST_EXPOSURE = 0.3  # of an error along one axis in the slowest material, this share at least reaches the traces
GUIDED_MARGIN = 2.3  # a guide spreads the frequencies out, and one trace may be left with only the highest
ECHO_WEIGHT = 0.5  # of an echo in a trace, for a reflection coefficient of 1
TRAPPING_WEIGHT = 0.02  # of the phase that a trapped wave loses at each bounce from a wall that lies inside cells
TRAPPING_ORDER = 2  # of that phase in the width


class Journey(NamedTuple):
    """How waves travel along one axis."""

    time: float  # that the waves which matter spend on it
    duration: float  # of the run, which trapped waves spend on it
    exposure: float  # the mean over the box of a wave's error, relative to that in the slowest material of its slab
    guiding: float  # how strongly the medium traps waves and leads them along the axis; a strong guide has 1 or more


class Demand(NamedTuple):
    """Waves that a mesh has to carry, and the relative error that it may leave in them."""

    omegas: np.ndarray
    shares: np.ndarray  # of the energy
    direct: np.ndarray  # the share of the direct wave that the free surfaces leave at each frequency
    top_frequency: float
    is_from_point: bool
    tolerance: float

    @classmethod
    def of(cls, problem: WaveProblem, spectrum: Spectrum, tolerance: float) -> "Demand":
        """Return the demand of `spectrum`, gathered into a few bins."""
        count = len(spectrum.omegas)
        bins = np.arange(count) * min(SPECTRUM_BINS, count) // count
        omegas = np.bincount(bins, spectrum.omegas) / np.bincount(bins)
        direct = _left_by_ghosts(problem, omegas) if spectrum.is_from_point else np.ones_like(omegas)
        shares = np.bincount(bins, spectrum.shares)
        return cls(omegas, shares, direct, spectrum.top_frequency, spectrum.is_from_point, tolerance)

    def _rms(self, errors: np.ndarray) -> np.ndarray:
        """Return the RMS over the spectrum of `errors`, whose last axis is the frequency."""
        return np.sqrt(errors**2 @ self.shares)

    def travel_errors(self, degree: int, cell_times: np.ndarray, journey: Journey) -> np.ndarray:
        """Return the errors after a `journey` through cells that the slowest waves cross in `cell_times`."""
        curves = plane_wave_errors(degree)
        radians = cell_times[:, None] * self.omegas
        shape = SHAPE_WEIGHT * curves.shape(radians)
        phase_rate = curves.phase(radians) * self.omegas

        # Where ghosts cancel the direct wave, the traces hold waves that have been through the rest of the medium.
        left = self._rms(self.direct)
        exposure = max(journey.exposure, left, LEAST_EXPOSURE)
        free = exposure * self._rms(np.hypot(shape, phase_rate * journey.time) * self.direct / left)
        guided = min(journey.guiding, 1) * self._rms(np.hypot(shape, phase_rate * journey.duration))
        return np.maximum(free, np.clip(journey.guiding, 1, GUIDED_MARGIN) * guided)

    def squared_reflector_errors(self, degree: int, reflectors: Reflectors, widths: np.ndarray) -> np.ndarray:
        """Return each reflector's part of the squared error, if it lies inside a cell of its entry in `widths`.

        The echoes of separate reflectors err independently. A trapped wave meets the same wall again and again, so
        those errors add up in phase.
        """
        cell_times = widths * reflectors.slownesses
        table = cell_times.max() * np.geomspace(1 / 16, 1, 17)
        echo_errors = self._rms(plane_wave_errors(degree).reflection(table[:, None] * self.omegas))
        echoes = reflectors.energies * (ECHO_WEIGHT * np.interp(cell_times, table, echo_errors)) ** 2

        per_bounce = self._rms((self.omegas / (degree + 1)) ** TRAPPING_ORDER) * cell_times**TRAPPING_ORDER
        losses = TRAPPING_WEIGHT * reflectors.trapping * per_bounce
        return echoes + losses * losses.sum()


def _left_by_ghosts(problem: WaveProblem, omegas: np.ndarray) -> np.ndarray:
    """Return the share of each frequency that the free surfaces' ghosts leave of the direct wave in the farthest trace.

    They cancel the low frequencies most, which leaves that wave to those that the mesh carries worst.
    """
    shares = np.ones_like(omegas)
    sources = problem.source_points
    receivers = problem.receiver_points
    if not len(receivers) or problem.box.dimension == 1:
        return shares
    distance = np.linalg.norm(np.ptp(farthest_offsets(problem), axis=0))
    slowness = problem.c2(dict(enumerate(np.vstack([sources, receivers]).T))).min() ** -0.5
    least_depth = 1e-3 / (slowness * omegas.max())  # a receiver on the surface itself still has a spectrum
    for side in problem.all_sides:
        if side.is_dirichlet:
            wall = side.wall(problem.box)
            depths = [max(abs(points[:, side.axis] - wall).max(), least_depth) for points in (receivers, sources)]
            shares = np.minimum(shares, omegas * slowness * ghost_detours(distance, *depths))
    return shares


def farthest_offsets(problem: WaveProblem) -> np.ndarray:
    """Return in two rows, for each axis, the coordinates of the source and the receiver that are farthest apart on it.

    Without sources or without receivers, waves may matter anywhere, and the rows are the sides of the box.
    """
    sources = problem.source_points
    receivers = problem.receiver_points
    if not (len(sources) and len(receivers)):
        return np.transpose(problem.box.intervals)
    upwards = np.array([sources.min(axis=0), receivers.max(axis=0)])
    downwards = np.array([receivers.min(axis=0), sources.max(axis=0)])
    return np.where(np.diff(upwards, axis=0) > np.diff(downwards, axis=0), upwards, downwards)
