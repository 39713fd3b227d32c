"""The errors that cells of a given width make along one axis, over the spectrum of a problem's waves."""

from typing import NamedTuple

import numpy as np

from ...problem.definition import WaveProblem
from ..bands import Spectrum
from .dispersion import plane_wave_errors
from .geometry import left_by_ghosts
from .survey import Reflectors

SPECTRUM_BINS = 32
# These factors allow for what the analysis of a plane wave on a line does not show. They are fitted to the shots of
# benchmarks/derived_defaults.py and benchmarks/layered_models.py.
# The exposure is the share of the error of the slowest wave along an axis that reaches the traces.
LEAST_EXPOSURE = 0.25
GRAZING_EXPOSURE = 0.6  # at least, if the receivers lie along the axis from the sources
# Bent waves and echoes run along an axis even if the direct waves do not. Their alignment with it rises from the
# first figure to 1 as the reflection coefficient across it rises to the second.
LEAST_ALIGNMENT = 0.5
FULLY_ECHOING = 0.2
# Ghosts cancel the waves that graze a free surface, but not the errors of the steep ones. The exposure across that
# surface is at least this times the square root of the steep waves' size over the traces', up to the largest.
STEEP_EXPOSURE = 0.33
LARGEST_EXPOSURE = 3.0
DIRECT_SHAPE_WEIGHT = 3.0  # a direct wave's shape errs at both its ends, and by more than the RMS beside a face
GUIDED_MARGIN = 3.5  # a guide spreads the frequencies out, and one trace may be left with only the highest
ECHO_WEIGHT = 0.5  # of an echo in a trace, for a reflection coefficient of 1
FAINTEST_ECHO = 0.1  # a medium with weaker echoes is taken to return this much by bending its waves
WHOLE_TRACE = 0.45  # if the direct wave and all echoes together are weaker than this, each echo counts for more
# A strong jump inside a cell also errs with the square of the radians for each coefficient. That is worst where the
# stiffness jumps, since the wave has a kink there.
KINK_WEIGHT = 0.28  # in an echo
TRAPPING_WEIGHTS = (0.03, 0.07)  # in the phase of a trapped wave at each bounce, without a kink and with one


class Journey(NamedTuple):
    """How waves travel along one axis."""

    time: float  # that the waves which matter spend on it
    duration: float  # of the run, which trapped waves spend on it
    box_exposure: float  # the mean over the box of a wave's error, relative to that in the slowest material of its slab
    point_exposure: float  # the largest such ratio at a source or a receiver
    alignment: float  # from 0 to 1, as the receivers lie across the axis from the sources or along it
    reflection: float  # the coefficient of all the reflectors across the axis together
    meets_free_surface: bool
    guiding: float  # how strongly the medium traps waves and leads them along the axis; a strong guide has 1 or more


class Demand(NamedTuple):
    """Waves that a mesh has to carry, and the relative error that it may leave in them."""

    omegas: np.ndarray
    shares: np.ndarray  # of the energy
    direct: np.ndarray  # the share of the direct wave that the free surfaces leave at each frequency
    recorded: np.ndarray  # the factor by which they weight each frequency in a trace, with an RMS of 1
    steep_ratio: float  # what they leave of a steep wave, over what they leave of a trace
    top_frequency: float
    is_from_point: bool
    tolerance: float

    @classmethod
    def of(cls, problem: WaveProblem, spectrum: Spectrum, tolerance: float) -> "Demand":
        """Return the demand of `spectrum`, gathered into a few bins."""
        count = len(spectrum.omegas)
        bins = np.arange(count) * min(SPECTRUM_BINS, count) // count
        omegas = np.bincount(bins, spectrum.omegas) / np.bincount(bins)
        shares = np.bincount(bins, spectrum.shares)
        direct = steep = recorded = np.ones_like(omegas)
        if spectrum.is_from_point and problem.receivers is not None and problem.box.dimension > 1:
            direct, steep, recorded = left_by_ghosts(problem, omegas)
        left = np.sqrt(recorded**2 @ shares)
        return cls(
            omegas=omegas,
            shares=shares,
            direct=direct,
            recorded=recorded / left,
            steep_ratio=float(np.sqrt(steep**2 @ shares) / left),
            top_frequency=spectrum.top_frequency,
            is_from_point=spectrum.is_from_point,
            tolerance=tolerance,
        )

    def _rms(self, errors: np.ndarray) -> np.ndarray:
        """Return the RMS over the spectrum of `errors`, whose last axis is the frequency."""
        return np.sqrt(errors**2 @ self.shares)

    def travel_errors(self, degree: int, cell_times: np.ndarray, journey: Journey) -> np.ndarray:
        """Return the errors after a `journey` through cells that the slowest waves cross in `cell_times`."""
        curves = plane_wave_errors(degree)
        radians = cell_times[:, None] * self.omegas
        shape = curves.shape(radians)
        phase_rate = curves.phase(radians) * self.omegas

        # Where ghosts cancel the direct wave, the traces hold waves that have been through the rest of the medium.
        of_direct = journey.point_exposure * float(self._rms(self.direct))
        in_medium = max(journey.box_exposure, of_direct)
        of_echoes = float(np.interp(journey.reflection, (0, FULLY_ECHOING), (LEAST_ALIGNMENT, 1)))
        exposure = max(journey.alignment, of_echoes) * in_medium
        exposure = max(exposure, GRAZING_EXPOSURE * journey.alignment, LEAST_EXPOSURE)
        if journey.meets_free_surface:
            exposure = max(exposure, min(STEEP_EXPOSURE * self.steep_ratio**0.5, LARGEST_EXPOSURE))
        at_points = np.hypot(1, DIRECT_SHAPE_WEIGHT * of_direct**2) * shape
        free = exposure * self._rms(np.hypot(at_points, phase_rate * journey.time) * self.recorded)
        trapped = min(max(journey.guiding, journey.guiding**2), GUIDED_MARGIN)
        return np.maximum(free, trapped * self._rms(np.hypot(shape, phase_rate * journey.duration)))

    def squared_reflector_errors(self, degree: int, reflectors: Reflectors, widths: np.ndarray) -> np.ndarray:
        """Return each reflector's part of the squared error, if it lies inside a cell of its entry in `widths`.

        The echoes of separate reflectors err independently. A trapped wave meets the same wall again and again, so
        those errors add up in phase.
        """
        cell_times = widths * reflectors.slownesses
        table = cell_times.max() * np.geomspace(1 / 16, 1, 17)
        echo_errors = self._rms(plane_wave_errors(degree).reflection(table[:, None] * self.omegas))
        weak = ECHO_WEIGHT * np.interp(cell_times, table, echo_errors)
        strong = self._rms(self.recorded * self.omegas**2) * (cell_times / (degree + 1)) ** 2
        echoes = reflectors.energies * (weak**2 + reflectors.kinks * (KINK_WEIGHT * strong) ** 2)
        prominence = max(WHOLE_TRACE / np.hypot(self._rms(self.direct), max(reflectors.total, FAINTEST_ECHO)), 1)

        losses = np.interp(reflectors.kinks, (0, 1), TRAPPING_WEIGHTS) * reflectors.trapping * strong
        return prominence**2 * echoes + losses * losses.sum()
