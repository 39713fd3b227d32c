"""The search for the degree and the cells that carry a problem's waves within the tolerance, with the least work."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ....functions.function import sample_points
from ....space.mesh import Mesh
from ....space.summary import summary_of
from ...problem.definition import WaveProblem
from ..resolution import near_pairs
from .accuracy import Demand
from .axis import fit_axes
from .cost import Cost, cost_of
from .spacing import STRETCH, FixedFaces, Ruler, with_bounded_growth
from .survey import AxisSurvey

THIN_CELL_RATE = 1.25  # a wave may cross a cell between interfaces this many times as often as the mesh's rate says
MOST_EXTRA_WORK = 8  # times the least work may be spent to keep receivers clear of a source
NARROWING = 2 ** (-1 / 4)  # of the cells between a source and a receiver, in each try
NEAR_ASPECT = 1.5  # across the line between the two, the cells may be this many times as wide
MOST_NARROWINGS = 16
MOST_CELLS = 1 << 17  # along an axis; a longer list of faces is not made
MOST_PAIRS = 1 << 12  # if more receivers than this are near sources, no narrowing is tried


class FittedMesh(NamedTuple):
    """A mesh with its degree and its cost, and for each axis the slabs' widths and the fixed faces that made it."""

    degree: int
    mesh: Mesh
    cost: Cost
    widths: list[np.ndarray]
    fixed: list[FixedFaces]

    @property
    def faces(self) -> list[list[float]]:
        """The coordinates of the faces across each axis."""
        box = self.mesh.box
        inner = [box.coordinate(axis, self.mesh.faces(axis)[1:-1]).tolist() for axis in range(box.dimension)]
        return [[low, *faces, high] for (low, high), faces in zip(box.intervals, inner)]


class MeshSearch:
    """The meshes that meet a problem's `demands`, of which a shot's comes first."""

    def __init__(self, problem: WaveProblem, t_end: float, demands: list[Demand]) -> None:
        self._problem = problem
        self._box = box = problem.box
        self._demands = demands
        self._known_widths: dict[int, list[np.ndarray]] = {}
        self._cost = partial(cost_of, problem, min((demand.tolerance for demand in demands), default=1.0))
        self._shot = demands[0] if demands and demands[0].is_from_point else None
        frequency = max((demand.top_frequency for demand in demands), default=0.0)
        self._axes = fit_axes(problem, t_end, frequency)
        self._speeds = summary_of(problem.c2, box).samples ** 0.5
        self._samples = list(sample_points(dict.fromkeys(box.ranges, (0.0, 1.0)), len(self._speeds)).values())

    def _rate(self, local_widths: Sequence[np.ndarray]) -> float:
        """Return the largest of the speed times the norm of 1 / width, from each axis's widths at the samples."""
        squares = sum((widths * length) ** -2 for widths, length in zip(local_widths, self._box.widths))
        return float((self._speeds * np.sqrt(squares)).max())

    def _slab_rate(self, widths: list[np.ndarray]) -> float:
        """Return the `_rate` of cells that are just as wide as the slabs' `widths` allow."""
        return self._rate([along[(x * len(along)).astype(int)] for along, x in zip(widths, self._samples)])

    def _least_cost(self, degree: int) -> Cost:
        """Return the cost of the cells that the waves alone need, before any are fitted to interfaces."""
        widths = self._wave_widths(degree)
        return self._cost(degree, [float(np.mean(1 / along)) for along in widths], self._slab_rate(widths))

    def _wave_widths(self, degree: int) -> list[np.ndarray]:
        """Return for each axis the widths that the waves allow to cells of `degree` in its slabs."""
        if degree not in self._known_widths:
            self._known_widths[degree] = [axis.widths_for_waves(degree, self._demands) for axis in self._axes]
        return self._known_widths[degree]

    def _interface_faces(self, widths: list[np.ndarray]) -> list[FixedFaces]:
        """Return for each axis the faces on interfaces that make no cell which sets the step of these `widths`."""
        rate = self._slab_rate(widths)

        def sets_step(survey: AxisSurvey, start: float, end: float) -> bool:
            return survey.fastest_between(start, end) > THIN_CELL_RATE * rate * (end - start) * survey.length

        return [
            Ruler(along).follow(axis.survey.interfaces, partial(sets_step, axis.survey))
            for axis, along in zip(self._axes, widths)
        ]

    def _fit(self, degree: int) -> FittedMesh:
        """Return the mesh of `degree` that meets the demands, without regard to the sources' near field."""
        widths = self._wave_widths(degree)
        fixed = self._interface_faces(widths)
        if self._shot is not None:
            widths = [axis.refined(widths[i], degree, self._shot, fixed[i]) for i, axis in enumerate(self._axes)]
        return self._build(degree, widths, fixed)

    def _build(self, degree: int, widths: list[np.ndarray], fixed: list[FixedFaces]) -> FittedMesh:
        """Return the mesh that has the `fixed` faces, and whose cells are within `widths`."""
        box = self._box
        faces = [Ruler(along).fill(given.faces) for given, along in zip(fixed, widths)]
        mesh = Mesh.of(box, [box.coordinate(axis, fractions) for axis, fractions in enumerate(faces)])
        rate = self._rate([np.diff(along)[np.searchsorted(along, x) - 1] for along, x in zip(faces, self._samples)])
        return FittedMesh(degree, mesh, self._cost(degree, mesh.counts, rate), widths, fixed)

    def _narrowed(self, widths: list[np.ndarray], pairs: np.ndarray) -> list[np.ndarray]:
        """Return `widths`, narrowed once more between the two points of each of the `pairs`."""
        box = self._box
        slabs = [
            np.minimum(box.fractions(axis, pairs[..., axis]) * len(along), len(along) - 1).astype(int)
            for axis, along in enumerate(widths)
        ]
        local = np.array([along[ends].max(axis=1) for along, ends in zip(widths, slabs)]).T * box.widths
        # The cells have to be narrowest along the axis on which the points are farthest apart.
        is_main = np.arange(box.dimension) == abs(pairs[:, 0] - pairs[:, 1]).argmax(axis=1)[:, None]
        aspects = np.where(is_main, 1, NEAR_ASPECT)
        limits = NARROWING * (local / aspects).max(axis=1, keepdims=True) * aspects / box.widths

        narrowed = []
        for along, ends, limit, axis in zip(widths, slabs, limits.T, self._axes):
            indices = np.arange(len(along))
            is_between = (indices >= ends.min(axis=1)[:, None]) & (indices <= ends.max(axis=1)[:, None])
            allowed = np.where(is_between, limit[:, None], np.inf).min(axis=0)
            narrowed.append(with_bounded_growth(np.minimum(along, allowed), axis.is_periodic))
        return narrowed

    def _cleared(self, fitted: FittedMesh, most_work: float) -> FittedMesh | None:
        """Return the mesh with cells narrowed until no receiver is near a source, or None if that costs too much."""
        for _ in range(MOST_NARROWINGS):
            if fitted.cost.work > most_work:
                break
            pairs = near_pairs(self._problem, fitted.mesh)
            if not len(pairs):
                return fitted
            distances = np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1)
            if len(pairs) > MOST_PAIRS or distances.min() < NARROWING**MOST_NARROWINGS * min(fitted.mesh.widths):
                break
            fitted = self._build(fitted.degree, self._narrowed(fitted.widths, pairs), fitted.fixed)
        return None

    def cheapest(
        self, degrees: Sequence[int], most_dof: float = math.inf, most_frequency: float = math.inf
    ) -> FittedMesh | None:
        """Return the mesh with the least work within these limits, or None if there is none.

        A somewhat costlier mesh is preferred if it keeps all receivers out of the sources' near field.
        """
        fit = cache(self._fit)
        least_work = {
            degree: self._least_cost(degree).work
            for degree in degrees
            if all(np.mean(1 / along) < MOST_CELLS for along in self._wave_widths(degree))
        }

        def best_of(make: Callable[[int, float], FittedMesh | None], most_work: float) -> FittedMesh | None:
            best = None
            for degree in sorted(least_work, key=least_work.__getitem__):
                fitted = make(degree, most_work) if least_work[degree] < most_work else None
                if fitted is None or fitted.cost.dof > most_dof or fitted.cost.frequency > most_frequency:
                    continue
                if fitted.cost.work < most_work:
                    best = fitted
                    most_work = fitted.cost.work
            return best

        plain = best_of(lambda degree, _: fit(degree), math.inf)
        if plain is None or not len(near_pairs(self._problem, plain.mesh)):
            return plain
        cleared = best_of(lambda degree, most: self._cleared(fit(degree), most), MOST_EXTRA_WORK * plain.cost.work)
        return cleared or plain

    def degree_for(self, mesh: Mesh, degrees: Sequence[int]) -> int:
        """Return the degree whose own mesh is like `mesh`, or else the lowest for which no cell of it is too wide."""
        own = self.cheapest(degrees)
        if own is None:
            return degrees[-1]
        if own.mesh.counts == mesh.counts:
            return own.degree
        for degree in degrees:
            rulers = map(Ruler, self._fit(degree).widths)
            if all(np.diff(ruler.places(mesh.faces(axis))).max() <= 1 + STRETCH for axis, ruler in enumerate(rulers)):
                return degree
        return degrees[-1]
