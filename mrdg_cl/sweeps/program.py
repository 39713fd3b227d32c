"""Pole programs: what a sweep computes, said once for every schedule.

A pole's elements form a binary tree whose leaves are an uneven 1D mesh. A program is a list of passes over
that tree, and a pass is a list of small linear steps on named values, each a few rows of SIMD lanes.

A step may read                          and write
  x             the element's input        y                   its output
  own           the value on its cell      to_own
  left, right   those on its two halves    to_left, to_right
  before, after the neighbouring leaves
  held          what a pass left for it    to_held
  weight        its block of the weights; for a leaf, the block of that half of an element
and any name that an earlier step of the pass wrote.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np

from ..basis.alpert import parity, two_scale


@dataclass(frozen=True)
class Table:
    """A matrix that differs from cell to cell, at `offset` in the cell's row of the sweep's table."""

    offset: int
    rows: int
    columns: int


@dataclass(frozen=True)
class Scale:
    """Multiplies row i by sqrt(2) ** (powers[i] * depth), with the depth of the cell named `of`."""

    powers: tuple[int, ...]
    of: str = "own"


@dataclass(frozen=True)
class Weighted:
    """Multiplies row by row, and lane by lane, with the rows of the value `by` from `offset` on."""

    rows: int
    offset: int = 0
    by: str = "weight"


Factor = np.ndarray | Table | Scale | Weighted
Step = tuple[str, list[tuple[Factor, str]]]  # target = sum of factor @ source


def shape_of(factor: Factor) -> tuple[int, int]:
    if isinstance(factor, Table):
        return factor.rows, factor.columns
    if isinstance(factor, Scale):
        return len(factor.powers), len(factor.powers)
    if isinstance(factor, Weighted):
        return factor.rows, factor.rows
    return factor.shape[0], factor.shape[1]


def inputs_of(steps: list[Step]) -> dict[str, int]:
    """The rows of each value that the steps read and do not make."""
    made: set[str] = set()
    inputs = {}
    for target, terms in steps:
        inputs.update({source: shape_of(factor)[1] for factor, source in terms if source not in made})
        inputs.update((f.by, f.rows) for f, _ in terms if isinstance(f, Weighted) and f.by not in made)
        made.add(target)
    return inputs


def outputs_of(steps: list[Step]) -> dict[str, int]:
    return {target: shape_of(terms[0][0])[0] for target, terms in steps if target == "y" or target.startswith("to_")}


def flops_of(steps: list[Step]) -> int:
    def flops(factor: Factor) -> int:
        if isinstance(factor, np.ndarray):
            return int(np.count_nonzero(factor) + np.count_nonzero(abs(factor[factor != 0]) != 1))
        return 2 * factor.rows * factor.columns if isinstance(factor, Table) else shape_of(factor)[0]

    return sum(flops(factor) for _, terms in steps for factor, _ in terms)


@dataclass(frozen=True, eq=False)
class Pass:
    """`down` visits parents before children, `up` children first, `leaves` each leaf once.

    A root has only a right half, the whole interval, and takes `root` in place of `steps`.
    """

    order: Literal["down", "up", "leaves"]
    steps: list[Step]
    root: list[Step]

    def renamed(self, old: str, new: str) -> "Pass":
        def rename(steps: list[Step]) -> list[Step]:
            return [
                (new if target == old else target, [(factor, new if name == old else name) for factor, name in terms])
                for target, terms in steps
            ]

        return replace(self, steps=rename(self.steps), root=rename(self.root))


@dataclass(frozen=True, eq=False)
class Program:
    """Programs compare by identity, so the functions that make them are cached."""

    name: str
    passes: tuple[Pass, ...]
    row_size: int = 0  # of the table
    has_dense: bool = False  # the sweep is given a matrix for short poles

    def _rows(self, *names: str) -> int:
        sizes = [{**inputs_of(part.steps), **outputs_of(part.steps)} for part in self.passes]
        return max(known.get(name, 0) for known in sizes for name in names)

    @property
    def rows_in(self) -> int:
        return self._rows("x")

    @property
    def rows_out(self) -> int:
        return self._rows("y")

    @property
    def rows_of_weight(self) -> int:
        return self._rows("weight")

    @property
    def scratch_rows(self) -> int:
        return self._rows("to_own", "to_left", "to_right")

    @property
    def has_second_plane(self) -> bool:
        """A leaf's result cannot replace a value that its neighbours still read."""
        return any("before" in inputs_of(part.steps) and "to_own" in outputs_of(part.steps) for part in self.passes)

    @property
    def held_rows(self) -> int:
        return self._rows("to_held")

    @property
    def turns_back(self) -> bool:
        """It goes down again, or to the leaves, after it has gone up."""
        return any(one.order == "up" != other.order for one, other in pairwise(self.passes))

    @property
    def scratch_per_node(self) -> int:
        return self.scratch_rows * (1 + self.has_second_plane) + self.held_rows

    @property
    def flops(self) -> int:
        """For each element and line, on the tree."""
        return sum(flops_of(part.steps) for part in self.passes)


@cache
def fuse(*programs: Program) -> Program:
    """One program that runs these in turn, with what lies between them kept in scratch memory."""
    passes: list[Pass] = []
    for index, program in enumerate(programs):
        for part in program.passes:
            part = part.renamed("x", "held") if index > 0 else part
            passes.append(part.renamed("y", "to_held") if index < len(programs) - 1 else part)
    return Program("+".join(p.name for p in programs), tuple(passes), max(p.row_size for p in programs))


def copy(target: str, source: str, rows: int) -> Step:
    return target, [(np.eye(rows), source)]


def split_steps(size: int, cell: str, wavelets: str | None, left: str, right: str) -> list[Step]:
    """Legendre coefficients on the halves. Mirror symmetry halves the work."""
    half, mirror = two_scale(size)[:, :size].T, np.diag(parity(size))
    parts = [(slice(0, size), cell), (slice(size, None), wavelets)]
    even, odd = (half * (parity(2 * size) == sign) for sign in (1, -1))
    return [
        ("even", [(even[:, columns], name) for columns, name in parts if name]),
        ("odd", [(odd[:, columns], name) for columns, name in parts if name]),
        (left, [(np.eye(size), "even"), (np.eye(size), "odd")]),
        (right, [(mirror, "even"), (-mirror, "odd")]),
    ]


def merge_steps(size: int, left: str, right: str, cell: str, wavelets: str) -> list[Step]:
    """The transpose of `split_steps`."""
    half, mirror = two_scale(size)[:, :size], np.diag(parity(size))
    even, odd = (half * (parity(2 * size) == sign)[:, None] for sign in (1, -1))
    return [
        ("sum", [(np.eye(size), left), (mirror, right)]),
        ("difference", [(np.eye(size), left), (-mirror, right)]),
        (cell, [(even[:size], "sum"), (odd[:size], "difference")]),
        (wavelets, [(even[size:], "sum"), (odd[size:], "difference")]),
    ]


def descend(size: int) -> Pass:
    """Alpert coefficients to Legendre coefficients on every cell."""
    return Pass("down", split_steps(size, "own", "x", "to_left", "to_right"), [copy("to_right", "x", size)])


def ascend(size: int) -> Pass:
    """Legendre coefficients on the leaves to Alpert coefficients."""
    return Pass("up", merge_steps(size, "left", "right", "to_own", "y"), [copy("y", "right", size)])
