"""A pointwise stage as a load: when it acts, which shapes it takes, and what its interpolation misses."""

from functools import cached_property, partial

import numpy as np

from ...functions.analysis.timeline import Timeline
from ...functions.function import Function
from ...functions.tree import SOLUTION, TIME, apply
from ...operators.lowering.pointwise import Pointwise
from ...space.projection.sampled import SampledProjection

LOOK_TOLERANCE = 1e-4  # at the most


class TimeDependentLoad:
    """What it does while u is at rest. It is interpolated on the active elements, and blind between them."""

    def __init__(self, stage: Pointwise, u0: np.ndarray, t_end: float, step: float, tolerance: float) -> None:
        """`u0` has some of u's first values, the middle one of which is its rest."""
        self._stage, self._space, self.rest = stage, stage.space, float(np.median(u0))
        self._reach = float(abs(u0 - self.rest).max()) or 1.0
        self._at_rest, self._tolerance = stage.function.fixed({SOLUTION: self.rest}), min(tolerance, LOOK_TOLERANCE)
        self._ranges, self._step = {**stage.space.box.ranges, TIME: (0.0, t_end)}, step
        self.timeline = Timeline(self._at_rest, self._ranges, step, tolerance)

    def edges_with_u(self) -> list[float]:
        """Of the terms that have both u and t, and so may vanish at rest."""
        node = self._stage.function.node
        both = [
            part for part in (node.arguments if node.operation == "+" else [node]) if {TIME, SOLUTION} <= part.variables
        ]
        if not both:
            return []
        ranges = {**self._ranges, SOLUTION: (self.rest - self._reach, self.rest + self._reach)}
        # u need never take the values at which they have none.
        function = Function(apply(partial(np.nan_to_num, posinf=0, neginf=0), apply("+", *both)))
        return list(Timeline(function, ranges, self._step, self._tolerance).edges.tolist())

    @cached_property
    def shapes(self) -> dict[float, SampledProjection]:
        """By time."""
        return {
            t: SampledProjection(self._space, self._at_rest.fixed({TIME: t}), self._tolerance)
            for t in self.timeline.moments()
        }

    @property
    def norm(self) -> float:
        return max((shape.norm() for shape in self.shapes.values()), default=0.0)

    def unseen(self) -> float:
        """The share of it that the grid has no elements for, if that is so large that it may be missed altogether."""
        share = max((shape.outside() for shape in self.shapes.values()), default=0.0) / (self.norm or 1.0)
        return share if share > 0.1 else 0.0

    def error_of_mean(self) -> float:
        """In the constant's coefficient. Nothing may hold u back from following that, and no fine element shows it."""
        if not self.shapes:
            return 0.0
        space, (t, shape) = self._space, max(self.shapes.items(), key=lambda pair: pair[1].norm())
        rest = np.zeros(space.dof)
        rest[space.constant] = self.rest * space.box.volume**0.5
        self._stage.set_time(t)
        return abs(float(self._stage.on_host(rest)[space.constant]) - shape.mean)
