"""The grid and the degree that a shot or a gridded medium needs. docs/method.md lists the steps.

A fixed full grid gets cells that follow the medium, from the package `fitting`. Any other grid gets levels, from here.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...functions.tree import SOLUTION
from ...grid.keys import DEEPEST_LEVEL, Levels, key_bits
from ...space.mesh import Mesh
from ...space.summary import summary_of
from ..problem.definition import WaveProblem
from ..schemes.spectrum import highest_frequency
from .bands import spectra_of, waves_of
from .cells import conflict_with_cells
from .fitting.accuracy import Demand
from .fitting.search import MOST_EXTRA_WORK, MeshSearch
from .method import DEFAULT_LEVELS, Method
from .resolution import levels_for, near_a_source

DEGREES = (3, 4, 5)
# A user who gives one of these has a degree in mind, if only the plain default.
KEYS_BOUND_TO_DEGREE = {"degree", "penalty", "interpolation_degree", "eps", "rtol"}
SHOT_ERROR = 1e-2  # the relative error that the grid is chosen for with point sources
DATA_ERROR = 1e-3  # the same for all other data
LINE_MARGIN = 4  # in 1D the predicted error has no second direction to pad it, and a finer mesh costs little
LEAST_LEVEL = 2
LARGEST_FULL_GRID = 1 << 26  # degrees of freedom; beyond them the grid adapts
GIVEN_STEP_RADIANS = 1.5  # of the mesh's highest frequency, up to which a given dt is stable with any stepper


class Candidate(NamedTuple):
    """A full grid that is being considered."""

    degree: int
    levels: Levels

    @property
    def dof(self) -> int:
        """The number of degrees of freedom."""
        return (self.degree + 1) ** len(self.levels) << sum(self.levels)


def _margin(problem: WaveProblem) -> float:
    """Return the factor by which the predicted error must be within the tolerance."""
    return LINE_MARGIN if problem.box.dimension == 1 else 1


class _LevelSearch:
    """The search for the levels of the full grid that resolves a problem's waves with the least work."""

    def __init__(self, problem: WaveProblem, t_end: float, rtol: float) -> None:
        self._problem = problem
        self._box = problem.box
        self._rtol = rtol
        self._waves = waves_of(problem, t_end)
        least_c2, largest_c2 = summary_of(problem.c2, problem.box).range
        self._slowest = least_c2**0.5
        self._fastest = largest_c2**0.5
        self._deepest = min(key_bits(self._box.dimension), DEEPEST_LEVEL)

    def _mesh(self, grid: Candidate) -> Mesh:
        return Mesh.dyadic(self._box, grid.levels)

    def _frequency(self, grid: Candidate) -> float:
        """Return the highest angular frequency on `grid`, to which the number of steps is proportional."""
        return highest_frequency(grid.degree, self._mesh(grid), self._fastest)

    def _work(self, grid: Candidate) -> float:
        """Return a figure that is proportional to the work of a run on `grid`."""
        return grid.dof * self._frequency(grid)

    def _least_levels(self, degree: int) -> Levels:
        """Return the levels that resolve a shot's shortest wavelength, or without a shot the model's samples."""
        shots = [waves for waves in self._waves if waves.is_from_point]
        if shots:
            needed = levels_for(self._box, degree, self._slowest / shots[0].top_frequency)
        else:
            # A model's samples scatter waves of their own size.
            spacings = np.min([model.spacing for model in self._problem.models] or [np.full(1, np.inf)], axis=0)
            needed = np.log2(np.maximum(self._box.widths / spacings / (degree + 1), 1))
            needed = np.minimum(needed, DEFAULT_LEVELS[self._box.dimension])
        return tuple(np.clip(np.ceil(needed), LEAST_LEVEL, self._deepest).astype(int).tolist())

    def _is_enough(self, grid: Candidate) -> bool:
        """Return whether the predicted error on `grid` is within the tolerance for all the problem's waves."""
        dimension = self._box.dimension
        margin = _margin(self._problem)
        for waves in self._waves:
            if waves.is_from_point:
                allowed = SHOT_ERROR
                last_level = math.inf
            else:
                allowed = DATA_ERROR
                # Data with jumps has no band, so it gets at most one level beyond the plain default.
                last_level = DEFAULT_LEVELS[dimension] + 1
            widths = [width for level, width in zip(grid.levels, self._mesh(grid).widths) if level < last_level]
            if not margin * sum(waves.error(grid.degree, width) for width in widths) <= min(allowed, self._rtol):
                return False
        return True

    def _candidates(self, degree: int) -> Iterator[Candidate]:
        """Yield the grids around the coarsest one that meets the tolerance and has roughly square cells."""
        least = np.array(self._least_levels(degree))
        widths = np.array(self._box.widths)
        for finest in range(self._deepest + 1):
            levels = np.maximum(np.rint(finest + np.log2(widths / widths.max())), least).astype(int)
            if self._is_enough(Candidate(degree, tuple(levels.tolist()))):
                break
        changes = range(-1, 3) if len(levels) <= 3 else [0]
        for change in itertools.product(changes, repeat=len(levels)):
            yield Candidate(degree, tuple(np.clip(levels + change, least, self._deepest).tolist()))

    def cheapest(self, degrees: tuple[int, ...], dt: float | None) -> Candidate | None:
        """Return the grid with the least work that meets the tolerance and is stable for `dt`, or None if none does.

        A somewhat costlier grid is preferred if it keeps all receivers out of the sources' near field.
        """
        grids = {grid for degree in degrees for grid in self._candidates(degree)}
        stable = [grid for grid in grids if dt is None or dt * self._frequency(grid) < GIVEN_STEP_RADIANS]
        by_work = sorted(stable, key=lambda grid: (self._work(grid), grid))
        cheapest = next(filter(self._is_enough, by_work), None)
        if cheapest is None:
            return None
        most_work = min(MOST_EXTRA_WORK * self._work(cheapest), LARGEST_FULL_GRID * self._frequency(cheapest))
        for grid in by_work:
            is_clear = self._work(grid) <= most_work and not near_a_source(self._problem, self._mesh(grid)).any()
            if is_clear and self._is_enough(grid):
                return grid
        return cheapest

    def degree_for(self, levels: Levels, degrees: tuple[int, ...]) -> int:
        """Return the lowest degree that meets the tolerance on `levels`, or else the highest to resolve the waves."""
        resolving = [degree for degree in degrees if (np.array(self._least_levels(degree)) <= levels).all()]
        for degree in resolving:
            if self._is_enough(Candidate(degree, levels)):
                return degree
        return max(resolving, default=degrees[0])


def has_derived_grid(problem: WaveProblem) -> bool:
    """Return whether the problem is of the kind whose grid is derived, and not taken from the plain defaults."""
    return bool(problem.point_sources or problem.models or problem.has_pml)


def _may_fit_cells(problem: WaveProblem, settings: dict[str, Any], plain: Method) -> bool:
    """Return whether the `settings` leave the mesh open, and allow a fixed full grid with the averaged medium."""
    adapts = "grid" not in settings and ("eps" in settings or ("rtol" in settings and not plain.rules.plans_grid))
    # A penalty asks for the exact form, and a source in u is interpolated on wavelets.
    needs_wavelets = bool(settings.keys() & {"level", "penalty"}) or SOLUTION in problem.source.variables
    return plain.rules.fits_cells and not adapts and not needs_wavelets and conflict_with_cells(settings) is None


def _derive_cells(problem: WaveProblem, t_end: float, settings: dict[str, Any], plain: Method) -> dict[str, Any]:
    """Return the grid, the degree and the cells that follow the medium, or nothing if no such mesh would do."""
    demands = []
    for spectrum in spectra_of(problem, t_end):
        tolerance = settings.get("rtol", SHOT_ERROR if spectrum.is_from_point else DATA_ERROR)
        demands.append(Demand.of(problem, spectrum, tolerance / _margin(problem)))
    search = MeshSearch(problem, t_end, demands)
    degrees = (plain.degree,) if settings.keys() & (KEYS_BOUND_TO_DEGREE - {"rtol"}) else DEGREES
    if "cells" in settings:
        return {"degree": plain.degree if plain.dt else search.degree_for(plain.mesh(problem.box), degrees)}
    most_dof = math.inf if "grid" in settings else LARGEST_FULL_GRID
    most_frequency = GIVEN_STEP_RADIANS / plain.dt if plain.dt else math.inf
    fitted = search.cheapest(degrees, most_dof, most_frequency)
    return {"grid": "full", "degree": fitted.degree, "cells": fitted.faces} if fitted else {}


def _derive_levels(problem: WaveProblem, t_end: float, settings: dict[str, Any], plain: Method) -> dict[str, Any]:
    """Return the grid, the level and the degree, or nothing if no grid would do."""
    # A grid with a PML cannot adapt, so there the mesh itself has to meet rtol, and may take any degree for that.
    rtol = settings.get("rtol") if problem.has_pml else None
    binding_keys = KEYS_BOUND_TO_DEGREE - {"rtol"} if rtol else KEYS_BOUND_TO_DEGREE
    degrees = (plain.degree,) if settings.keys() & binding_keys else DEGREES
    search = _LevelSearch(problem, t_end, rtol or math.inf)
    needed = search.cheapest(degrees, None if "level" in settings else plain.dt)

    if "level" in settings:
        degree = plain.degree if plain.dt else search.degree_for(plain.level, degrees)
        chosen = Candidate(degree, plain.level)
    elif needed is None:
        return {}
    elif settings.get("grid") == "sparse":
        level = max(*needed.levels, *plain.level)
        chosen = Candidate(needed.degree, (level,) * problem.box.dimension)
    else:
        chosen = needed

    is_wasteful = not problem.models and needed is not None and chosen.dof > MOST_EXTRA_WORK * needed.dof
    adapts = chosen.dof > LARGEST_FULL_GRID or is_wasteful or bool(settings.keys() & {"eps", "rtol"})
    return {"grid": "adaptive" if adapts else "full", "level": chosen.levels, "degree": chosen.degree}


def derive_grid(problem: WaveProblem, t_end: float, settings: dict[str, Any], plain: Method) -> dict[str, Any]:
    """Return values for "grid", "degree" and either "cells" or "level", or none if no grid would do.

    `settings` are the keywords that have been given, and `plain` is the method that they make with the plain defaults.
    If they give the cells, only the degree is returned.
    """
    if "cells" in settings or _may_fit_cells(problem, settings, plain):
        derived = _derive_cells(problem, t_end, settings, plain)
        if derived:
            return derived
    return _derive_levels(problem, t_end, settings, plain)
