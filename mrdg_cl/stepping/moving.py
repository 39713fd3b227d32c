"""A pointwise stage as a load: when it acts, which shapes it takes, and what its interpolation misses."""

from functools import cached_property

import numpy as np

from ..functions.timeline import Timeline
from ..functions.tree import SOLUTION, TIME
from ..operators.lowering.pointwise import Pointwise
from ..space.sampled import SampledProjection

LOOK_TOLERANCE = 1e-4  # at the most


class Moving:
    """What it does while u is at `rest`. It is interpolated on the active elements, and blind between them."""

    def __init__(self, stage: Pointwise, rest: float, t_end: float, step: float, tolerance: float) -> None:
        self._stage, self._space, self._rest = stage, stage.space, rest
        self._at_rest, self._tolerance = stage.function.fixed({SOLUTION: rest}), min(tolerance, LOOK_TOLERANCE)
        self.timeline = Timeline(self._at_rest, {**stage.space.box.ranges, TIME: (0.0, t_end)}, step, tolerance)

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
        rest[space.constant] = self._rest * space.box.volume**0.5
        self._stage.set_time(t)
        return abs(float(self._stage.on_host(rest)[space.constant]) - shape.mean)
