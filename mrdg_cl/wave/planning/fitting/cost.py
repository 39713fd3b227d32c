"""What a run on a mesh costs, as a figure that is the same on every device."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ....space.box import Box
from ....space.mesh import Mesh
from ...problem.definition import WaveProblem
from ...schemes.spectrum import highest_frequency
from ..pml import thin_cells

UNIT_CELL = Mesh(Box(((0.0, 1.0),)), (1,))
# The measured time of a DoF grows by these factors with each degree, up to 2D and beyond.
GROWTH_WITH_DEGREE = (1.1, 1.33)
FILTER_COST = 0.7  # of a PML's filters along one axis, relative to the rest of a cell's work


class Cost(NamedTuple):
    """The size of a run, and its work."""

    dof: float  # including those of the thinnest PMLs
    frequency: float  # the highest angular frequency, to which the number of steps is proportional
    work: float


def cost_of(problem: WaveProblem, tolerance: float, degree: int, counts: Sequence[float], rate: float) -> Cost:
    """Return the cost of `counts` cells, in which the speed times the norm of 1 / width is at most `rate`."""
    thickness = thin_cells(degree, tolerance)
    margins = [thickness * sum(side.traits.has_pml for side in pair) for pair in problem.sides]
    dof = math.prod((degree + 1) * (count + margin) for count, margin in zip(counts, margins))
    filtered_share = sum(margin / (count + margin) for count, margin in zip(counts, margins))
    dof_cost = GROWTH_WITH_DEGREE[len(counts) > 2] ** degree * (1 + FILTER_COST * filtered_share)
    frequency = highest_frequency(degree, UNIT_CELL, 1.0) * rate
    return Cost(dof, frequency, dof * dof_cost * frequency)
