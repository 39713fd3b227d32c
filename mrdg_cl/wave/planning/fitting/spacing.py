"""Placing the faces along one axis, given the widest cell that each slab allows."""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .interfaces import Interface

# A width grows by at most this times the distance, so a cell is under twice as wide as its neighbour. That also
# resolves the tail of a guided wave in the fast rock beside it, which decays no faster than the wave turns.
GROWTH = 0.6
STRETCH = 0.1  # a run of cells may be this share of one cell too long, before it takes one more
# A face on an interface may narrow the cells beside it to this share of their allowed width, from the strongest
# interfaces to the weakest.
LEAST_FILL = (0.2, 0.95)
FILL_TIMES_STRENGTH = 0.06  # between those limits


class FixedFaces(NamedTuple):
    """The faces along an axis that lie on its sides and on interfaces, with those interfaces."""

    faces: list[float]
    interfaces: list[Interface]


def _count(span: float) -> int:
    """Return the number of cells for a run that measures `span` of them."""
    return max(math.ceil(span - STRETCH), 1)


def with_bounded_growth(widths: np.ndarray, is_periodic: bool) -> np.ndarray:
    """Return the largest widths for the slabs that are within `widths` and grow no faster than `GROWTH`."""
    count = len(widths)
    if is_periodic:
        widths = np.tile(widths, 3)
    ramp = GROWTH * np.arange(len(widths)) / count
    from_below = ramp + np.minimum.accumulate(widths - ramp)
    from_above = np.minimum.accumulate((widths + ramp)[::-1])[::-1] - ramp
    bounded = np.minimum(from_below, from_above)
    return bounded[count : 2 * count] if is_periodic else bounded


class Ruler:
    """A measure of an axis in cells, each as wide as the `widths` of the slabs allow."""

    def __init__(self, widths: np.ndarray) -> None:
        self._edges = np.arange(len(widths) + 1) / len(widths)
        self._cells_below = np.append(0, np.cumsum(1 / widths)) / len(widths)

    def places(self, fractions: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return the cells, not rounded, that lie below `fractions` of the axis."""
        return np.interp(fractions, self._edges, self._cells_below)

    def follow(self, interfaces: list[Interface], sets_step: Callable[[float, float], bool]) -> FixedFaces:
        """Return the faces on the sides and on as many of `interfaces` as are worth it, which are taken in turn.

        An interface is left to be averaged if its face would make cells that are too narrow for its strength, or a cell
        from a start to an end that `sets_step`.
        """
        faces = [0.0, 1.0]
        followed = []
        fractions = faces + [x for interface in interfaces for x in (interface.start, interface.middle, interface.end)]
        places = dict(zip(fractions, self.places(fractions).tolist()))

        def is_allowed(start: float, end: float, least_fill: float) -> bool:
            span = places[end] - places[start]
            return span >= least_fill * _count(span) and not (span < 1 and sets_step(start, end))

        for interface in interfaces:
            least_fill = min(max(FILL_TIMES_STRENGTH / interface.strength, LEAST_FILL[0]), LEAST_FILL[1])
            index = bisect.bisect(faces, interface.middle)
            # A ramp is best a cell of its own, and next best halved by a face.
            for added in ([interface.start, interface.end], [interface.middle]):
                cells = itertools.pairwise([faces[index - 1], *added, faces[index]])
                if all(is_allowed(start, end, least_fill) for start, end in cells):
                    faces[index:index] = added
                    followed.append(interface)
                    break
        return FixedFaces(faces, followed)

    def fill(self, fixed_faces: list[float]) -> np.ndarray:
        """Return `fixed_faces` with the fewest faces between them that keep the cells within their widths."""
        places = self.places(fixed_faces)
        indices = np.cumsum([0, *map(_count, np.diff(places).tolist())])
        faces = np.interp(np.interp(np.arange(indices[-1] + 1), indices, places), self._cells_below, self._edges)
        faces[indices] = fixed_faces
        return faces
