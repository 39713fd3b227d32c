"""What the cell kernel computes, and its listing for the templates.

A form is a sum of pieces. A piece takes the other directions to their quadrature points, runs a stencil on every
line along its own axis, and brings the result back. The stencil is three lists of steps as in a pole program:

  within   from the line's `x` and `weight`, makes `lower` and `upper` for the faces at those ends, and any others
  face     from `below` and `above`, which the two cells made for it, makes `face`
  across   from `lower_face`, `upper_face`, `weight` and what `within` had, makes the result `y`

A CPU goes through its cells in order and carries what it has made to the next, so that each list runs once a line.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sweeps.program import Step, flops_of, inputs_of
from ...sweeps.sums import Sum, sums_of

MOST_SHARED = 3  # values that a cell with a mirror at its end hands to a neighbour


@dataclass(frozen=True, eq=False)
class Stencil:
    weights: int
    within: list[Step]
    face: list[Step]
    across: list[Step]

    @property
    def shared(self) -> int:
        """The rows of `lower` and of `upper`."""
        return inputs_of(self.face).get("below", 0)

    @property
    def carried(self) -> dict[str, int]:
        """What is found for a cell while the cell before it is finished."""
        if not self.face:
            return {}
        needed = inputs_of(self.across) | {"upper": self.shared}
        return {name: rows for name, rows in needed.items() if name not in ("weight", "upper_face")}


@dataclass(frozen=True, eq=False)
class Piece:
    axis: int
    stencil: Stencil
    others: dict[int, tuple[np.ndarray, np.ndarray]]  # (test, trial) to the points, where those are not the cell's
    # At the box's lower and upper side, the neighbour is the cell itself times these factors. Without them it is
    # the cell at the other side.
    mirrors: tuple[Sequence[float], Sequence[float]] | None = None

    def shape(self, size: int, dimension: int) -> list[int]:
        return [len(self.others[axis][1]) if axis in self.others else size for axis in range(dimension)]

    def lines(self, size: int, dimension: int) -> int:
        return math.prod(self.shape(size, dimension)) // size

    def flops(self, size: int, dimension: int) -> int:
        """For a cell, without what is done again for its neighbours."""
        changes = sum(4 * size * math.prod(self.shape(size, dimension)) for _ in self.others)
        return changes + self.lines(size, dimension) * flops_of(
            self.stencil.within + self.stencil.face + self.stencil.across
        )


class Change(NamedTuple):
    """A matrix along the middle axis of a block (outer, columns, inner), between two parts of scratch."""

    outer: int
    inner: int
    rows: int
    columns: int
    sums: list[Sum]
    uses_spare: bool  # as its target; the next one has it as its source


class Listing(NamedTuple):
    axis: int
    outer: int
    inner: int
    weights: int
    first_weight: int
    shared: int
    carried: dict[str, int]
    ring: list[tuple[str, int]]  # the same, row by row
    within: list[Sum]
    face: list[Sum]
    across: list[Sum]
    forth: list[Change]
    back: list[Change]


def _changes(shape: list[int], matrices: list[tuple[int, np.ndarray]], spare_first: bool) -> list[Change]:
    changes = []
    for index, (axis, matrix) in enumerate(matrices):
        sums, to_spare = sums_of([("y", [(matrix, "x")])]), (index % 2 == 0) == spare_first
        rows, columns = matrix.shape
        changes.append(Change(math.prod(shape[:axis]), math.prod(shape[axis + 1 :]), rows, columns, sums, to_spare))
        shape = [*shape[:axis], len(matrix), *shape[axis + 1 :]]
    return changes


def listings_of(pieces: Sequence[Piece], size: int, dimension: int) -> list[Listing]:
    listings, first_weight = [], 0
    for piece in pieces:
        shape, axis, stencil = piece.shape(size, dimension), piece.axis, piece.stencil
        trials = [(other, trial) for other, (_, trial) in piece.others.items()]
        tests = [(other, test.T) for other, (test, _) in piece.others.items()]
        listings.append(
            Listing(
                axis,
                math.prod(shape[:axis]),
                math.prod(shape[axis + 1 :]),
                stencil.weights,
                first_weight,
                stencil.shared,
                stencil.carried,
                [(name, row) for name, rows in stencil.carried.items() for row in range(rows)],
                sums_of(stencil.within),
                sums_of(stencil.face),
                sums_of(stencil.across),
                _changes([size] * dimension, trials, spare_first=len(trials) % 2 == 0),
                _changes(shape, tests, spare_first=True),
            )
        )
        first_weight += stencil.weights * piece.lines(size, dimension)
    return listings
