"""The cells along one axis: as wide as the waves allow, with faces on flat interfaces and finer across the others."""

import numpy as np

from ...problem.definition import WaveProblem
from ..method import DEFAULT_LEVELS
from ..resolution import POINTS_PER_WAVELENGTH
from .accuracy import Demand, Journey
from .geometry import alignment, travel_time
from .interfaces import Interface
from .lines import on_ladder
from .slowness import carried_slowness, slowest_profiles
from .spacing import FixedFaces, Ruler, with_bounded_growth
from .survey import SLICES_PER_SLAB, SLOWNESS_POWER, AxisSurvey, Reflectors

FEWEST_CELLS = 4
# The cells that the axis would have if it were all of its slowest material: an octave, times a step within it.
OCTAVES = 2.0 ** np.arange(3, 31)
WITHIN_OCTAVE = 2 ** np.linspace(-1, 0, 25)
SLOWNESS_RUNGS = 6  # to a doubling, for a slab's slowness relative to the largest
ROUNDING_MARGIN = 1.15  # by which a cell may end up wider than its waves allow, through the ladder and whole counts
ACROSS_A_GUIDE = 0.5  # the error of a guided wave from the cells across its guide, relative to those along it
REFINEMENTS = 2 ** (np.arange(1, 14) / 8)  # by which the cells may be narrowed where the medium changes inside them
REFLECTOR_SHARE = 0.8  # of the tolerance, since this error adds to that of the travelling waves
ROUGH_SHARE = 1 / 30  # a slab is narrowed if it has this share of the worst slab's squared error


class AxisFit:
    """The widths that the waves allow along one axis, as a fraction of the box for each slab of its survey."""

    def __init__(
        self, problem: WaveProblem, survey: AxisSurvey, slownesses: np.ndarray, reflectors: Reflectors, journey: Journey
    ) -> None:
        """Take the largest `slownesses` in the slabs of `survey`."""
        self.survey = survey
        self.is_periodic = problem.sides[survey.lines.axis][0].traits.condition == "periodic"
        self._problem = problem
        self._slowest = float(slownesses.max())
        self._stretches = 1 / on_ladder(slownesses / self._slowest, SLOWNESS_RUNGS)
        self._reflectors = reflectors
        self._journey = journey

    def _count_for(self, degree: int, demand: Demand) -> float:
        """Return the cells that the axis would need for `demand`, if it were all of its slowest material."""
        dimension = self._problem.box.dimension
        crossing_time = self.survey.length * self._slowest
        least = ROUNDING_MARGIN * POINTS_PER_WAVELENGTH * crossing_time * demand.top_frequency / (degree + 1)

        def first_enough(counts: np.ndarray) -> float:
            errors = demand.travel_errors(degree, crossing_time / counts, self._journey)
            too_few = int(np.count_nonzero((errors > demand.tolerance) | (counts < least)))
            return float(counts[min(too_few, len(counts) - 1)])

        count = first_enough(first_enough(OCTAVES) * WITHIN_OCTAVE)
        # Data with jumps has no band, so it gets at most twice the cells of the plain default.
        return count if demand.is_from_point else min(count, 2 << DEFAULT_LEVELS[dimension])

    def widths_for_waves(self, degree: int, demands: list[Demand]) -> np.ndarray:
        """Return the widths with which cells of `degree` carry the waves of all `demands` through a smooth medium."""
        count = max((self._count_for(degree, demand) for demand in demands), default=FEWEST_CELLS)
        fewest = float(FEWEST_CELLS)
        if not any(demand.is_from_point for demand in demands):
            # A model's samples scatter waves of their own size.
            for model in self._problem.models:
                samples = self.survey.length / model.spacing[self.survey.lines.axis]
                fewest = max(fewest, min(samples / (degree + 1), 1 << DEFAULT_LEVELS[self._problem.box.dimension]))
        return with_bounded_growth(np.minimum(self._stretches / count, 1 / fewest), self.is_periodic)

    def _reflectors_inside_cells(self, followed: list[Interface]) -> Reflectors:
        """Return the reflectors without the `followed` interfaces, which lie on faces."""
        slices = self.survey.slices
        inside = np.ones(slices - 1)
        for interface in followed:
            # The survey spreads a change over the gaps next to it.
            first = max(int(interface.start * slices - 0.5) - 1, 0)
            inside[first : int(interface.end * slices - 0.5) + 2] *= max(1 - interface.flatness, 0)
        reflectors = self._reflectors
        return reflectors._replace(energies=reflectors.energies * inside, trapping=reflectors.trapping * inside)

    def refined(self, widths: np.ndarray, degree: int, demand: Demand, fixed: FixedFaces) -> np.ndarray:
        """Return `widths`, narrowed where the medium changes inside cells until that errs within the tolerance.

        The narrowing stops at the last of the `REFINEMENTS`, which bounds its cost.
        """
        reflectors = self._reflectors_inside_cells(fixed.interfaces)
        if not reflectors.energies.any():
            return widths
        gaps = np.arange(1, self.survey.slices)
        slabs = gaps // SLICES_PER_SLAB

        def squared_errors(trial: np.ndarray) -> np.ndarray:
            faces = Ruler(trial).fill(fixed.faces)
            cell_widths = np.diff(faces)[np.searchsorted(faces, (gaps + 0.25) / self.survey.slices) - 1]
            return np.bincount(
                slabs, demand.squared_reflector_errors(degree, reflectors, self.survey.length * cell_widths)
            )

        allowed = (REFLECTOR_SHARE * demand.tolerance) ** 2
        by_slab = squared_errors(widths)
        if by_slab.sum() <= allowed:
            return widths
        is_rough = by_slab > ROUGH_SHARE * by_slab.max()
        for factor in REFINEMENTS:
            narrowed = with_bounded_growth(np.where(is_rough, widths / factor, widths), self.is_periodic)
            if squared_errors(narrowed)[is_rough].sum() <= allowed:
                break
        return narrowed


def fit_axes(problem: WaveProblem, t_end: float, frequency: float) -> list[AxisFit]:
    """Survey the medium for waves up to `frequency`, and return what sets the widths along each axis."""
    surveys = [AxisSurvey(problem, axis, frequency) for axis in range(problem.box.dimension)]
    profiles = slowest_profiles(problem, surveys, frequency)
    points = np.vstack([problem.source_points, problem.receiver_points])
    at_points = carried_slowness(problem, dict(enumerate(points.T)), frequency)
    point_slowness = at_points.max() if len(points) else max(profile.max() for profile in profiles)
    reflectors = [survey.reflectors(point_slowness, t_end) for survey in surveys]

    fits = []
    for axis, (survey, profile) in enumerate(zip(surveys, profiles)):
        slabs = np.minimum(problem.box.fractions(axis, points[:, axis]) * survey.slabs, survey.slabs - 1).astype(int)
        point_ratio = min((at_points / profile[slabs]).max(), 1) if len(points) else 1
        guides = np.sqrt([across.trapping.sum() for across in reflectors])
        guides[axis] *= ACROSS_A_GUIDE
        journey = Journey(
            time=travel_time(problem, axis, profile, t_end),
            duration=t_end,
            box_exposure=survey.exposure(profile),
            point_exposure=point_ratio**SLOWNESS_POWER,
            alignment=alignment(problem, axis),
            reflection=reflectors[axis].total,
            meets_free_surface=any(side.is_dirichlet for side in problem.sides[axis]),
            guiding=float(np.linalg.norm(guides)),
        )
        fits.append(AxisFit(problem, survey, profile, reflectors[axis], journey))
    return fits
