"""The search for the kind of grid, the degree and the mesh that reach a tolerance with the least predicted work."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....grid.keys import Levels, count_elements
from ....space.summary import summary_of
from ...problem.definition import WaveProblem
from .costs import Costs
from .errors import GridErrors
from .waves import Forecast

AIM = 0.7  # of the tolerance, for the mesh's error; the steps take half of it, and the two add in squares
SPARE_ACCURACY = 4  # a grid that errs this many times less is taken if it is nearly as cheap
NEARLY_AS_CHEAP = 1.15
FEWEST_LEVELS = {1: 3, 2: 2, 3: 2, 4: 1, 5: 1, 6: 1}  # by dimension; the error estimate needs some
PATCH_SIDES = {1: 8, 2: 4}  # counts are multiples of these, and else of 2 on a periodic axis, to fill the SIMD lanes
MOST_LEVEL_VECTORS = 1 << 16  # that the prediction of an adaptive grid goes through
LARGEST_THRESHOLD = 0.25  # of the tolerance; a grid that lags behind the waves errs by a few times its threshold
MOST_DOF = 1 << 25
MOST_WORK = 1e13
SMOOTH_ORDER = 2.2  # a solution is rough if its error falls with a lower power of the cells' width
# For a rough solution, the work is limited to that of degree 3 on this many cells along each axis, by dimension.
ROUGH_CELLS = {1: 2048, 2: 160, 3: 40, 4: 12, 5: 6, 6: 4}
HOPELESS = 0.1  # a larger error is not worth more work than that either
KINK_MARGIN = 2.0  # by which the error of a travelling kink is overestimated
LONG_RUN = 4e9
BISECTIONS = 7


class Layers(NamedTuple):
    """The cells along one axis: between each two of the `edges`, which are fractions of it, a count of equal ones."""

    edges: list[float]
    counts: list[int]


class Candidate(NamedTuple):
    """A grid with its predicted work. It has either `levels` or `cells`."""

    grid: str
    degree: int
    levels: Levels | None
    cells: list[Layers] | None
    dof: float
    frequency: float  # the highest
    work: float
    threshold_share: float = 1.0  # of the tolerance, for an adaptive grid


class Choice(NamedTuple):
    """The grid that a run takes, and the grids that it was weighed against."""

    taken: Candidate
    rivals: list[Candidate]  # the cheapest of each other kind
    growth: float | None  # if the tolerance is out of reach, the power of the accuracy with which the work grows


class GridSearch:
    """The grids of some `degrees` for a problem with this `forecast`."""

    def __init__(
        self,
        problem: WaveProblem,
        t_end: float,
        forecast: Forecast,
        degrees: Sequence[int],
        allows_cells: bool = True,
        most_frequency: float = math.inf,
    ) -> None:
        self._problem = problem
        self._box = problem.box
        self._forecast = forecast
        self._allows_cells = allows_cells
        self._allows_adaptivity = self._has_plain_medium
        self._most_frequency = most_frequency
        self._errors = [GridErrors(forecast, problem.box, degree) for degree in degrees]
        self._known: dict[float, list[Candidate]] = {}
        self._costs = Costs(problem, t_end, forecast.frequencies)
        self._fewest_levels = FEWEST_LEVELS[self._box.dimension]

    @cached_property
    def _has_plain_medium(self) -> bool:
        """Whether the medium is layered or has no oblique jumps. In any other, adaptivity works on the full grid."""
        media = [self._problem.c2, self._problem.density]
        if len(media[0].variables | media[1].variables) <= 1:
            return True
        return all(function.is_expression and not summary_of(function, self._box).is_rough for function in media)

    def rule_out_adaptivity(self) -> None:
        """Leave adaptive grids out of later choices."""
        self._allows_adaptivity = False
        self._known.clear()

    def _widths(self, levels: Levels) -> list[float]:
        """Return the widths of the cells of these `levels`."""
        return [width / 2**level for width, level in zip(self._box.widths, levels)]

    def _levels(self, errors: GridErrors, error: float) -> Levels:
        """Return the levels of a full grid within `error`, refining always the axis that errs most."""
        squares = errors.by_level.tolist()
        levels = [self._fewest_levels] * self._box.dimension
        while sum(parts := [row[level] for row, level in zip(squares, levels)]) > error**2:
            worst = parts.index(max(parts))
            if levels[worst] == errors.deepest:
                break
            levels[worst] += 1
        return tuple(levels)

    def _on_levels(self, errors: GridErrors, tolerance: float) -> Iterator[Candidate]:
        """Yield the full grid of wavelets that meets `tolerance`, and the adaptive grid within it."""
        degree = errors.degree
        block = (degree + 1) ** self._box.dimension
        levels = self._levels(errors, AIM * tolerance)
        if errors.deepest in levels:
            return
        frequency = self._costs.frequency(degree, self._widths(levels))
        dof = block * 2.0 ** sum(levels)
        work = self._costs.full(degree, dof, frequency, tolerance, has_wavelets=True)
        yield Candidate("full", degree, levels, None, dof, frequency, work)
        is_small = math.prod(level + 1 for level in levels) <= MOST_LEVEL_VECTORS
        # Noise trails a rough front, and would fill an adaptive grid.
        if self._allows_adaptivity and is_small and errors.order_at(levels) > SMOOTH_ORDER:
            # The threshold holds for each element, and the errors of all that are left out add in squares.
            share = min(errors.threshold_for(levels, AIM * tolerance) / tolerance, LARGEST_THRESHOLD)
            yield self._adaptive(errors, levels, tolerance, 2.0 ** math.floor(math.log2(max(share, 1e-6))))

    def _adaptive(
        self, errors: GridErrors, levels: Levels, tolerance: float, share: float, cells: int = 0
    ) -> Candidate:
        """Return the adaptive grid within `levels` whose threshold is this `share` of `tolerance`.

        Its scheme visits this many `cells` at every application.
        """
        degree = errors.degree
        widths = self._widths(levels)
        dof = (degree + 1) ** self._box.dimension * errors.active_elements(levels, share * tolerance)
        work = self._costs.adaptive(degree, dof, widths, tolerance, cells)
        return Candidate("adaptive", degree, levels, None, dof, self._costs.frequency(degree, widths), work, share)

    def _sparse(self, errors: GridErrors, tolerance: float) -> Iterator[Candidate]:
        """Yield the sparse grid that meets `tolerance`, if the solution stays like a product of its axes' factors."""
        problem = self._problem
        dimension = self._box.dimension
        is_layered = len(problem.c2.variables | problem.density.variables) <= 1
        is_closed = not any(side.traits.is_open for side in problem.all_sides)
        enough = np.flatnonzero(errors.of_sparse_grids <= AIM * tolerance)
        if dimension > 1 and self._forecast.is_product and is_layered and is_closed and len(enough):
            levels = (max(int(enough[0]), 2),) * dimension
            dof = float((errors.degree + 1) ** dimension * count_elements(levels, levels[0]))
            frequency = self._costs.frequency(errors.degree, self._widths(levels))
            work = self._costs.sparse(errors.degree, dof, frequency, tolerance)
            yield Candidate("sparse", errors.degree, levels, None, dof, frequency, work)

    def _on_cells(self, errors: GridErrors, tolerance: float, is_fitted: bool) -> Iterator[Candidate]:
        """Yield the full grid of any cells that meets `tolerance`, with faces on the interfaces if `is_fitted`."""
        dimension = self._box.dimension
        fewest = 2**self._fewest_levels
        allowed = (AIM * tolerance) ** 2
        # The axes that need no more than the fewest cells leave their part of the error to the others.
        spare = [errors.squared(axis, fewest, is_fitted) for axis in range(dimension)]
        spare = [square for square in spare if square < allowed / dimension]
        error = ((allowed - sum(spare)) / max(dimension - len(spare), 1)) ** 0.5

        cells = []
        counts = []
        widths = []
        for axis, (waves, length) in enumerate(zip(self._forecast.axes, self._box.widths)):
            needed = max(errors.count_for(axis, error, is_fitted), fewest)
            if needed >= 2**errors.deepest:
                return
            edges = np.array([0.0, *(waves.interfaces if is_fitted else []), 1.0])
            in_layers = np.ceil(np.diff(edges) * needed - 1e-6).clip(min=1).astype(int)
            multiple = PATCH_SIDES.get(dimension, 2 if self._problem.sides[axis][0].is_periodic else 1)
            for _ in range(-in_layers.sum() % multiple):
                in_layers[(np.diff(edges) / in_layers).argmax()] += 1
            counts.append(int(in_layers.sum()))
            widths.append(length * (np.diff(edges) / in_layers).min())
            cells.append(Layers(edges.tolist(), in_layers.tolist()))
        dof = float((errors.degree + 1) ** dimension * math.prod(counts))
        frequency = self._costs.frequency(errors.degree, widths)
        work = self._costs.full(errors.degree, dof, frequency, tolerance)
        yield Candidate("full", errors.degree, None, cells, dof, frequency, work)

    def candidates(self, tolerance: float) -> list[Candidate]:
        """Return a grid of each kind and degree that meets `tolerance`, as far as a given step allows it."""
        if tolerance in self._known:
            return self._known[tolerance]
        has_interfaces = any(axis.interfaces for axis in self._forecast.axes)
        found: list[Candidate] = []
        for errors in self._errors:
            found += itertools.chain(self._on_levels(errors, tolerance), self._sparse(errors, tolerance))
            if self._allows_cells:
                for is_fitted in sorted({False, has_interfaces}):
                    found += self._on_cells(errors, tolerance, is_fitted)
        self._known[tolerance] = [candidate for candidate in found if candidate.frequency <= self._most_frequency]
        return self._known[tolerance]

    def _cheapest(self, tolerance: float) -> Candidate | None:
        """Return the cheapest grid for `tolerance`, and if possible one that fits the memory."""
        return min(self.candidates(tolerance), key=lambda one: (one.dof > MOST_DOF, one.work), default=None)

    def _is_rough(self, tolerance: float) -> bool:
        """Return whether a jump or a kink, and not the waves' length, sets the cells that `tolerance` needs."""
        errors = self._errors[-1]
        error = AIM * tolerance / self._box.dimension**0.5
        for axis in self._box.ranges:
            tight, loose = (errors.count_for(axis, factor * error, self._allows_cells) for factor in (1, 4))
            if tight >= 2**errors.deepest or tight > 4 ** (1 / SMOOTH_ORDER) * max(loose, 2**self._fewest_levels):
                return True
        return False

    def _is_sensible(self, tolerance: float) -> bool:
        """Return whether `tolerance` can be met with work that is worth it."""
        cheapest = self._cheapest(tolerance)
        if cheapest is None or cheapest.dof > MOST_DOF:
            return False
        if cheapest.work <= self._rough_work():
            return True
        return tolerance < HOPELESS and cheapest.work <= MOST_WORK and not self._is_rough(tolerance)

    def _rough_work(self) -> float:
        """Return the work that any problem is worth, however slowly its error falls."""
        box = self._box
        count = ROUGH_CELLS[box.dimension]
        frequency = self._costs.frequency(3, [box.volume ** (1 / box.dimension) / count] * box.dimension)
        return self._costs.full(3, float(4 * count) ** box.dimension, frequency, 1.0)

    def _aim(self, tolerance: float) -> float:
        """Return the tolerance to plan for. A kink in the data is predicted with a margin, which a long run omits."""
        cheapest = self._cheapest(tolerance)
        is_long = cheapest is not None and cheapest.work > LONG_RUN
        return (
            KINK_MARGIN * tolerance if is_long and self._has_plain_medium and self._is_rough(tolerance) else tolerance
        )

    def _reachable(self, tolerance: float) -> float | None:
        """Return `tolerance` if it is worth its work, and else about the least error that is, if there is any."""
        if self._is_sensible(self._aim(tolerance)):
            return tolerance
        too_tight = tolerance
        reachable = None
        loose = 1.0
        for _ in range(BISECTIONS):
            middle = math.sqrt(too_tight * loose)
            if self._is_sensible(middle):
                reachable = loose = middle
            else:
                too_tight = middle
        return reachable

    def choose(self, tolerance: float) -> Choice | None:
        """Return the choice for `tolerance`, or None if no grid within the limits would carry the waves at all."""
        error = self._reachable(tolerance)
        if error is None:
            return None
        aim = self._aim(tolerance) if error == tolerance else error
        by_work = sorted(self.candidates(aim), key=lambda one: one.work)
        found = [candidate for candidate in by_work if candidate.dof <= MOST_DOF]
        most_work = NEARLY_AS_CHEAP * min(candidate.work for candidate in found)
        options = [one for one in [*self.candidates(aim / SPARE_ACCURACY), *found] if one.dof <= MOST_DOF]
        # Of grids that cost about the same, a fixed one has the surest cost, and one of wavelets needs no conversion.
        taken = min(
            (one for one in options if one.work <= most_work),
            key=lambda one: (one.grid == "adaptive", one.cells is not None, one in found, one.work),
        )
        others = [kind for kind in ("full", "sparse", "adaptive") if kind != taken.grid]
        rivals = [rival for kind in others for rival in [one for one in by_work if one.grid == kind][:1]]
        if error == tolerance:
            return Choice(taken, rivals, None)
        finer = min((one.work for one in self.candidates(error / 4)), default=math.inf)
        return Choice(taken, rivals, min(max(math.log(finer / taken.work, 4), 0.5), self._box.dimension * 2 + 2))

    def compare(self, degree: int, finest: Levels, tolerance: float, cells: int) -> tuple[Candidate, Candidate | None]:
        """Return the adaptive grid with these settings, and the cheapest full grid that is as accurate."""
        [errors] = [errors for errors in self._errors if errors.degree == degree]
        # An adaptive grid goes one level beyond those that the tolerance needs.
        needed = self._levels(errors, tolerance)
        levels = tuple(min(limit, level + 1, errors.deepest) for limit, level in zip(finest, needed))
        error = max(tolerance, sum(row[level] for row, level in zip(errors.by_level, levels)) ** 0.5 / AIM)
        full = min(
            (one for one in self.candidates(self._aim(error)) if one.grid == "full"),
            key=lambda one: one.work,
            default=None,
        )
        return self._adaptive(errors, finest if cells else levels, tolerance, 1.0, cells), full
