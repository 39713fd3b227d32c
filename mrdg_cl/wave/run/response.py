"""Estimates of the waves that the loads will make, and of the elements that those need.

A run that starts from rest has nothing else by which to choose its tolerance and its first grid.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ...basis.alpert import depth_of
from ...grid import keys
from ...space.base import BaseSpace
from ..problem.boundary import Side
from ..schemes.medium import Medium
from .loads import Load

CAUTION = 0.1  # makes the sizes err on the small side, which costs elements and never accuracy
DETAIL_SHARE = 1e-3  # of a shape's whole norm: fine detail moves u little, but a load may have nothing else
STATIC_VARIATION = 1e-4  # a load that varies by no more than this share of its peak is static
RADIANS_PER_CELL = 2.0  # of the waves that leave a side, in the cells that are kept beside it


class Response:
    """The rough response of u to each load. Sizes are measured as |u| + tau |u_t|, where `tau` is a time."""

    def __init__(self, space: BaseSpace, loads: Sequence[Load], medium: Medium, tau: float) -> None:
        self.tau = tau
        self._space = space
        self._medium = medium
        self._loads = loads
        self._variations = np.array([load.timeline.variation for load in loads])
        self._shapes = [load.shapes() for load in loads]

    def _gain(self, load: Load, elements: np.ndarray, tau: float, push_time: float | None = None) -> np.ndarray:
        """Return the size of the response in each of the `elements` to a unit coefficient of `load` there.

        A load acts on an element until it changes sign, which takes `push_time` if that is given, or until the wave
        has left the element.
        """
        speed = self._medium.fastest
        support_widths = (np.array(self._space.box.widths) / 2.0 ** depth_of(elements)).min(axis=-1)
        duration = np.minimum(push_time or load.timeline.push_duration, support_widths / speed)
        if load.side is None:
            return duration * (duration + tau)
        if load.side.is_dirichlet:
            return np.ones_like(duration)
        return speed * duration

    def sizes(self, tau: float | None = None, push_time: float | None = None) -> np.ndarray:
        """Return a low estimate of the size of each load's response.

        A given `tau` replaces the run's own. A given `push_time` replaces the time for which each load pushes one way.
        """
        if tau is None:
            tau = self.tau
        root = np.zeros((1, self._space.dimension), np.int64)
        sizes = np.zeros(len(self._loads))
        for index, load in enumerate(self._loads):
            if self._shapes[index]:
                sizes[index] = CAUTION * self._strengths[index] * float(self._gain(load, root, tau, push_time)[0])
        return sizes

    @cached_property
    def _strengths(self) -> list[float]:
        """For each load, the largest norm that it has on the coarsest elements, which are those that move u most."""
        strengths = []
        for load, shapes in zip(self._loads, self._shapes):
            strength = 0.0
            for amplitude, shape in shapes:
                norm = shape.norm(level=1)
                if not load.is_point:
                    norm = max(norm, DETAIL_SHARE * shape.norm())
                strength = max(strength, amplitude * norm)
            strengths.append(strength)
        return strengths

    def changing_sizes(self, tau: float | None = None) -> np.ndarray:
        """Return a low estimate of the size of the response to the part of each load that varies in time."""
        return self.sizes(tau) * self._variations

    @property
    def has_static_loads(self) -> bool:
        """Whether any load is constant in time and not zero."""
        return any(load.timeline.peak and load.timeline.variation <= STATIC_VARIATION for load in self._loads)

    def largest_changing_size(self) -> float:
        """Return a high estimate of the response to any load that varies, however slowly it does so."""
        shares = np.where(self._variations > STATIC_VARIATION, 1, self._variations)
        return float((self.sizes(push_time=math.inf) * shares).max()) / CAUTION

    def elements(self, tolerance: float) -> np.ndarray:
        """Return the elements that must be active from the start, because their response may exceed `tolerance`."""
        needed = [np.zeros((1, self._space.dimension), np.int64)]
        for load, shapes in zip(self._loads, self._shapes):
            for amplitude, shape in shapes:
                if not amplitude:
                    continue
                elements = shape.significant(tolerance / amplitude, partial(self._gain, load, tau=self.tau))
                if load.side is not None:
                    elements = self._refined_towards(load.side, load.timeline.frequency, elements)
                needed.append(elements)
        return keys.union(*needed)

    def _refined_towards(self, side: Side, frequency: float, elements: np.ndarray) -> np.ndarray:
        """Return `elements` refined towards `side`, until they resolve the waves of this angular `frequency`.

        A coarse element barely moves under a fast boundary signal, and so would never ask for children.
        """
        cells = self._space.box.widths[side.axis] * frequency / (RADIANS_PER_CELL * self._medium.slowest)
        level = min(math.ceil(math.log2(max(cells, 2))), self._space.finest_levels[side.axis])
        first_of_level = (1 << level) // 2
        last_of_level = (1 << level) - 1
        touching = elements.copy()
        touching[:, side.axis] = last_of_level if side.is_upper else first_of_level
        return keys.closure(touching)
