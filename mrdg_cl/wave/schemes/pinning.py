"""Sets of elements that an adaptive grid must keep, because a scheme would otherwise miss the medium's details."""

from collections.abc import Sequence

import numpy as np

from ...functions.function import Function
from ...grid import keys
from ...grid.keys import Levels
from ...space.box import Box
from ...space.summary import summary_of

OUTLINING_POINTS = 4  # along each axis of a cell that outlines a smooth medium


def elements_holding_levels(finest: Levels, axes: Sequence[int]) -> np.ndarray:
    """Return the smallest set of elements that reaches the level in `finest` along each of `axes`."""
    deepest = np.diag((1 << np.array(finest)) // 2)[list(axes)]
    root = np.zeros((1, len(finest)), np.int64)
    return keys.closure(np.vstack([root, deepest]))


def elements_across_layers(finest: Levels, layers: Function) -> np.ndarray:
    """Return the whole line of elements across a medium that depends on one coordinate.

    A coarse element barely feels a thin bed, and would never ask for the children that let u jump there.
    """
    levels = tuple(level if axis in layers.variables else 0 for axis, level in enumerate(finest))
    return keys.level_set(levels, sum(levels))


def outline_of(smooth: Function, box: Box, degree: int) -> Levels:
    """Return the levels of the coarsest full grid whose Gauss points show all features of a `smooth` medium."""
    extra = 1 if degree + 1 < OUTLINING_POINTS else 0
    levels = summary_of(smooth, box).outlining_levels
    return tuple(level + extra if axis in smooth.variables else 0 for axis, level in enumerate(levels))
