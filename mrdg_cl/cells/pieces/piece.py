"""The pieces that the cell kernel computes, and their listings for the templates.

A form is a sum of pieces. A piece takes the other directions to their quadrature points, runs a stencil on every
line along its own axis, and brings the result back. The stencil is three lists of steps, as in a pole program:

  within   reads the line's `x` and `weight`, and makes `lower` and `upper` for the faces at those ends
  face     reads `below` and `above`, which the cells on either side made for the face, and makes `face`
  across   reads `lower_face`, `upper_face`, `weight` and anything that `within` had, and makes the result `y`

A CPU goes through its cells in order and carries what it has made to the next, so that each list runs once a line.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sweeps.program import Step, flops_of, inputs_of
from ...sweeps.sums import Sum, sums_of

MIRROR_ROWS = 3  # the values that a stencil with mirrors hands to a face


@dataclass(frozen=True, eq=False)
class Stencil:
    """The steps that a piece runs on one line of a cell, which has `weights` weights."""

    weights: int
    within: list[Step]
    face: list[Step]
    across: list[Step]

    @property
    def shared(self) -> int:
        """The number of values that a line hands to each of its faces."""
        return inputs_of(self.face).get("below", 0)

    @property
    def carried(self) -> dict[str, int]:
        """The arrays, with their lengths, that a CPU computes for a cell while it finishes the cell before."""
        if not self.face:
            return {}
        needed = inputs_of(self.across) | {"upper": self.shared}
        return {name: rows for name, rows in needed.items() if name not in ("weight", "upper_face")}


class PointMatrices(NamedTuple):
    """The matrices that take the test and the trial function along one axis to its quadrature points."""

    test: np.ndarray
    trial: np.ndarray


@dataclass(frozen=True, eq=False)
class Piece:
    """A stencil along one axis, with what it needs in the other directions and at the sides of the box.

    Attributes:
        others: The matrices for each other axis on which the cell's own values do not serve.
        mirrors: For the lower and the upper side of the box, the factors that turn what a cell hands to that face
            into what its missing neighbour would. None means that the axis is periodic.
    """

    axis: int
    stencil: Stencil
    others: dict[int, PointMatrices]
    mirrors: tuple[Sequence[float], Sequence[float]] | None = None

    def shape(self, size: int, dimension: int) -> list[int]:
        """Return the number of values along each axis of the block on which the stencil runs."""
        return [len(self.others[axis].trial) if axis in self.others else size for axis in range(dimension)]

    def flops(self, size: int, dimension: int) -> int:
        """Return the operations for one cell, without those that are repeated for its neighbours."""
        points = math.prod(self.shape(size, dimension))
        line_flops = flops_of(self.stencil.within + self.stencil.face + self.stencil.across)
        return len(self.others) * 4 * size * points + points // size * line_flops


class BasisChange(NamedTuple):
    """A matrix along the middle axis of a block (outer, columns, inner), from one slot of scratch to another."""

    outer: int
    inner: int
    rows: int
    columns: int
    sums: list[Sum]
    writes_spare: bool  # its target is the spare slot, which the next change then reads


class Listing(NamedTuple):
    """A piece as plain data for the templates in kernels/cells/apply/. `Stencil` explains the fields they share."""

    number: int  # the piece's place in the form
    axis: int
    outer: int  # the stencil's block has the shape (outer, size, inner)
    inner: int
    weights: int
    first_weight: int  # the piece's first row among a tile's weights
    shared: int
    carried: dict[str, int]
    ring: list[tuple[str, int]]  # the array and the index of each carried value
    within: list[Sum]
    face: list[Sum]
    across: list[Sum]
    to_points: list[BasisChange]
    from_points: list[BasisChange]

    @property
    def weight_rows(self) -> int:
        """The number of weights for all lines of a cell."""
        return self.weights * self.outer * self.inner


def _basis_changes(shape: list[int], matrices: dict[int, np.ndarray], writes_spare: bool) -> list[BasisChange]:
    """Return the basis changes that apply each of `matrices` along its axis, to a block of this `shape`.

    The changes alternate between two slots of scratch. `writes_spare` says whether the first writes the spare slot.
    """
    shape = list(shape)
    changes = []
    for axis, matrix in matrices.items():
        rows, columns = matrix.shape
        sums = sums_of([("y", [(matrix, "x")])])
        outer = math.prod(shape[:axis])
        inner = math.prod(shape[axis + 1 :])
        changes.append(BasisChange(outer, inner, rows, columns, sums, writes_spare))
        shape[axis] = rows
        writes_spare = not writes_spare
    return changes


def listings_of(pieces: Sequence[Piece], size: int, dimension: int) -> list[Listing]:
    """Return the listings of a form's pieces, for cells with `size` values along each axis."""
    listings = []
    first_weight = 0
    for number, piece in enumerate(pieces):
        shape = piece.shape(size, dimension)
        stencil = piece.stencil
        trials = {axis: matrices.trial for axis, matrices in piece.others.items()}
        tests = {axis: matrices.test.T for axis, matrices in piece.others.items()}
        listing = Listing(
            number=number,
            axis=piece.axis,
            outer=math.prod(shape[: piece.axis]),
            inner=math.prod(shape[piece.axis + 1 :]),
            weights=stencil.weights,
            first_weight=first_weight,
            shared=stencil.shared,
            carried=stencil.carried,
            ring=[(name, row) for name, rows in stencil.carried.items() for row in range(rows)],
            within=sums_of(stencil.within),
            face=sums_of(stencil.face),
            across=sums_of(stencil.across),
            # The last change on the way to the points has to end in the cell's own slot.
            to_points=_basis_changes([size] * dimension, trials, writes_spare=len(trials) % 2 == 0),
            from_points=_basis_changes(shape, tests, writes_spare=True),
        )
        listings.append(listing)
        first_weight += listing.weight_rows
    return listings
