"""A pointwise function f(x, t, u) as a load: when it acts, which shapes it takes, and what its interpolation misses."""

from functools import cached_property

import numpy as np

from ...functions.analysis.timeline import Timeline, counted_from, finite_part
from ...functions.function import Function
from ...functions.tree import SOLUTION, TIME, apply, number
from ...operators.lowering.pointwise import PointwiseAction
from ...space.core import SpaceCore
from ...space.projection.choice import Projection, projection_of
from ...space.projection.quadrature import CellwiseQuadrature
from ...space.projection.sampled import SampledProjection

SAMPLING_TOLERANCE = 1e-4  # the loosest tolerance to which a load's shapes are examined
NOTABLE_SHARE = 0.1  # a load with more than this share outside the grid's elements may be missed altogether


class TimeDependentLoad:
    """The load that a pointwise function f(x, t, u) exerts while u is constant, examined before the run.

    The function is interpolated on the active elements, which miss whatever lies between their points. So the run has
    to know beforehand where and when the load acts.

    Attributes:
        rest_value: The constant that stands for u at rest.
        timeline: The load's course in time.
    """

    def __init__(
        self, stage: PointwiseAction, u0: np.ndarray, t_end: float, step: float, tolerance: float, t0: float = 0.0
    ) -> None:
        """Examine `stage`, with the median of the initial samples `u0` as the value of u at rest.

        `step` is about the shortest step that the run may take for stability. All times count from `t0`.
        """
        self.rest_value = float(np.median(u0))
        self._stage = stage
        self._t0 = t0
        self._function = counted_from(stage.function, t0)
        self._space = stage.space
        self._step = step
        self._tolerance = min(tolerance, SAMPLING_TOLERANCE)
        self._amplitude = float(abs(u0 - self.rest_value).max()) or 1.0  # how far u starts from rest
        self._at_rest = self._function.fixed({SOLUTION: self.rest_value})
        self._ranges = {**stage.space.box.ranges, TIME: (0.0, t_end)}
        self.timeline = Timeline(self._at_rest, self._ranges, step, tolerance)

    def timeline_with_u(self) -> Timeline | None:
        """Return the course of the terms with both u and t, if there are any. Such terms may vanish at rest."""
        mixed_terms = [term for term in self._function.node.summands if {TIME, SOLUTION} <= term.variables]
        if not mixed_terms:
            return None
        ranges = {**self._ranges, SOLUTION: (self.rest_value - self._amplitude, self.rest_value + self._amplitude)}
        return Timeline(finite_part(Function(apply("+", *mixed_terms))), ranges, self._step, self._tolerance)

    def breakpoints_with_u(self) -> list[float]:
        """Return the times between which the terms with both u and t are smooth."""
        timeline = self.timeline_with_u()
        return [] if timeline is None else list(timeline.edges.tolist())

    @cached_property
    def shapes(self) -> dict[float, Projection]:
        """The load's projections at a few times that represent its time history, keyed by the time."""
        return {t: self._project(self._at_rest.fixed({TIME: t})) for t in self.timeline.moments()}

    def _project(self, shape: Function) -> Projection:
        """Return the projection of one `shape`, without the cost of trying to separate it."""
        if isinstance(self._space, SpaceCore):
            return SampledProjection(self._space, shape, self._tolerance)
        return CellwiseQuadrature(self._space, shape)

    @property
    def norm(self) -> float:
        """The largest L2 norm among the load's shapes."""
        return max((shape.norm() for shape in self.shapes.values()), default=0.0)

    def unresolved_share(self) -> float:
        """Return the share of the load that the grid has no elements for, or 0 if that share is not notable."""
        outside = max((shape.inactive_norm() for shape in self.shapes.values()), default=0.0)
        share = outside / (self.norm or 1.0)
        return share if share > NOTABLE_SHARE else 0.0

    def error_of_mean(self) -> float:
        """Return the error that interpolation makes in the constant's coefficient, at a time when the load is largest.

        That error can make the mean of u drift without limit, and no fine element shows it.
        """
        if not self.shapes:
            return 0.0
        space = self._space
        t = max(self.shapes, key=lambda time: self.shapes[time].norm())
        one = self._constant_one()
        self._stage.set_time(self._t0 + t)
        interpolated_mean = float(self._stage.on_host(self.rest_value * one) @ one) / space.box.volume**0.5
        return abs(interpolated_mean - self.shapes[t].mean)

    def _constant_one(self) -> np.ndarray:
        """Return the coefficients of the constant 1."""
        space = self._space
        if isinstance(space, SpaceCore):
            one = np.zeros(space.dof)
            one[space.constant_index] = space.box.volume**0.5
            return one
        vector = space.new_array()
        projection_of(space, Function(number(1))).write(vector)
        return space.runtime.read(vector, space.dof)
