"""Pole programs, which say what a sweep computes in a way that suits every schedule.

A pole's elements form a binary tree whose leaves are an uneven 1D mesh. A program is a list of passes over
that tree, and a pass is a list of small linear steps on named values, each a few rows of SIMD lanes.

A step may read these values, and any that an earlier step of its pass wrote:
    x              the element's input
    own            the value on the element's cell, or on the leaf
    left, right    the values on the two halves of the cell
    before, after  the values on the neighbouring leaves
    held           what an earlier pass left for this element
    weight         the element's block of the weights; for a leaf, the block of that half of an element

Of the values that steps write, only these outlast the visit: the element's output `y`, and `to_own`, `to_left`,
`to_right` and `to_held`, which later visits read.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np

from ..basis.alpert import parity, two_scale


@dataclass(frozen=True)
class Table:
    """A matrix that differs from cell to cell. It lies at `offset` in the cell's row of the sweep's table."""

    offset: int
    rows: int
    columns: int


@dataclass(frozen=True)
class Scale:
    """A factor that multiplies row i by sqrt(2) ** (powers[i] * depth), with the depth of the cell named `of`."""

    powers: tuple[int, ...]
    of: str = "own"


@dataclass(frozen=True)
class Weighted:
    """A factor that multiplies row by row, and lane by lane, with the rows of the value `by` from `offset` on."""

    rows: int
    offset: int = 0
    by: str = "weight"


Factor = np.ndarray | Table | Scale | Weighted
Step = tuple[str, list[tuple[Factor, str]]]  # (target, [(factor, source), ...]) for target = sum of factor @ source


def shape_of(factor: Factor) -> tuple[int, int]:
    """Return the rows and the columns of a factor as a matrix."""
    if isinstance(factor, Table):
        return factor.rows, factor.columns
    if isinstance(factor, Scale):
        return len(factor.powers), len(factor.powers)
    if isinstance(factor, Weighted):
        return factor.rows, factor.rows
    return factor.shape[0], factor.shape[1]


def inputs_of(steps: list[Step]) -> dict[str, int]:
    """Return the number of rows of each value that the steps read before they write it."""
    written: set[str] = set()
    inputs = {}
    for target, terms in steps:
        for factor, source in terms:
            if source not in written:
                inputs[source] = shape_of(factor)[1]
        for factor, _ in terms:
            if isinstance(factor, Weighted) and factor.by not in written:
                inputs[factor.by] = factor.rows
        written.add(target)
    return inputs


def outputs_of(steps: list[Step]) -> dict[str, int]:
    """Return the number of rows of each value that the steps write and that outlasts the visit."""
    return {target: shape_of(terms[0][0])[0] for target, terms in steps if target == "y" or target.startswith("to_")}


def flops_of(steps: list[Step]) -> int:
    """Return the floating-point operations of the steps on one line. Entries of 0 and ±1 need no multiplication."""
    flops = 0
    for _, terms in steps:
        for factor, _ in terms:
            if isinstance(factor, np.ndarray):
                entries = factor[factor != 0]
                flops += len(entries) + int(np.count_nonzero(abs(entries) != 1))
            elif isinstance(factor, Table):
                flops += 2 * factor.rows * factor.columns
            else:
                flops += shape_of(factor)[0]
    return flops


@dataclass(frozen=True, eq=False)
class Pass:
    """One walk over a pole's tree: `down` visits parents first, `up` children first, and `leaves` each leaf once.

    A root has only a right half, which is the whole interval, and takes the steps `root` in place of `steps`.
    """

    order: Literal["down", "up", "leaves"]
    steps: list[Step]
    root: list[Step]

    def renamed(self, old: str, new: str) -> "Pass":
        """Return this pass with the value `old` called `new`, wherever it is a source or a target."""

        def rename(name: str) -> str:
            return new if name == old else name

        def rename_step(step: Step) -> Step:
            target, terms = step
            return rename(target), [(factor, rename(source)) for factor, source in terms]

        return replace(self, steps=list(map(rename_step, self.steps)), root=list(map(rename_step, self.root)))


@dataclass(frozen=True, eq=False)
class Program:
    """The passes of one sweep. Programs compare by identity, so the functions that make them are cached."""

    name: str
    passes: tuple[Pass, ...]
    row_size: int = 0  # the reals in one cell's row of the table
    has_dense: bool = False  # the sweep is given a dense matrix for short poles

    def _rows(self, *names: str) -> int:
        """Return the most rows that any of the named values has in any pass, or 0 if no pass uses them."""
        rows_by_pass = [inputs_of(tree_pass.steps) | outputs_of(tree_pass.steps) for tree_pass in self.passes]
        return max(rows.get(name, 0) for rows in rows_by_pass for name in names)

    @property
    def rows_in(self) -> int:
        """The length of an input block along the swept axis."""
        return self._rows("x")

    @property
    def rows_out(self) -> int:
        """The length of an output block along the swept axis."""
        return self._rows("y")

    @property
    def rows_of_weight(self) -> int:
        """The length of a block of weights along the swept axis, or 0 if the program reads none."""
        return self._rows("weight")

    @property
    def scratch_rows(self) -> int:
        """The rows of the values that travel up and down the tree."""
        return self._rows("to_own", "to_left", "to_right")

    @property
    def held_rows(self) -> int:
        """The rows of the values that one pass leaves at an element for a later pass."""
        return self._rows("to_held")

    @property
    def has_second_plane(self) -> bool:
        """Whether the leaves' results need scratch of their own, because neighbours still read the leaves' values."""
        return any(
            "before" in inputs_of(tree_pass.steps) and "to_own" in outputs_of(tree_pass.steps)
            for tree_pass in self.passes
        )

    @property
    def scratch_per_node(self) -> int:
        """The rows of scratch memory that each node takes."""
        planes = 2 if self.has_second_plane else 1
        return planes * self.scratch_rows + self.held_rows

    @property
    def turns_back(self) -> bool:
        """Whether the program goes down again, or to the leaves, after it has gone up."""
        return any(earlier.order == "up" and later.order != "up" for earlier, later in pairwise(self.passes))

    @property
    def flops(self) -> int:
        """The floating-point operations for each element and line, where the tree is used and no dense matrix."""
        return sum(flops_of(tree_pass.steps) for tree_pass in self.passes)


@cache
def fuse(*programs: Program) -> Program:
    """Return one program that runs `programs` in turn, and keeps the results between them in scratch memory."""
    passes: list[Pass] = []
    for index, program in enumerate(programs):
        for tree_pass in program.passes:
            if index > 0:
                tree_pass = tree_pass.renamed("x", "held")
            if index < len(programs) - 1:
                tree_pass = tree_pass.renamed("y", "to_held")
            passes.append(tree_pass)
    name = "+".join(program.name for program in programs)
    return Program(name, tuple(passes), max(program.row_size for program in programs))


def copy(target: str, source: str, rows: int) -> Step:
    """Return the step target = source."""
    return target, [(np.eye(rows), source)]


def _two_scale_by_parity(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix from a cell's left half to [cell; wavelets], split into its even rows and its odd rows.

    Even rows belong to functions that are symmetric about the cell's middle, and odd rows to antisymmetric ones.
    """
    left_half = two_scale(size)[:, :size]
    signs = parity(2 * size)[:, None]
    return np.where(signs > 0, left_half, 0.0), np.where(signs < 0, left_half, 0.0)


def merge_steps(size: int, left: str, right: str, cell: str, wavelets: str) -> list[Step]:
    """Return the steps from Legendre coefficients on two halves to those on their cell and to its wavelets.

    The strings name those four values, which have `size` rows each. Mirror symmetry halves the work.
    """
    even, odd = _two_scale_by_parity(size)
    mirror = np.diag(parity(size))
    return [
        ("sum", [(np.eye(size), left), (mirror, right)]),
        ("difference", [(np.eye(size), left), (-mirror, right)]),
        (cell, [(even[:size], "sum"), (odd[:size], "difference")]),
        (wavelets, [(even[size:], "sum"), (odd[size:], "difference")]),
    ]


def descend(size: int) -> Pass:
    """Return the pass from Alpert coefficients to Legendre coefficients on every cell, the transpose of `ascend`."""
    even, odd = _two_scale_by_parity(size)
    mirror = np.diag(parity(size))
    steps: list[Step] = [
        ("even", [(even[:size].T, "own"), (even[size:].T, "x")]),
        ("odd", [(odd[:size].T, "own"), (odd[size:].T, "x")]),
        ("to_left", [(np.eye(size), "even"), (np.eye(size), "odd")]),
        ("to_right", [(mirror, "even"), (-mirror, "odd")]),
    ]
    return Pass("down", steps, [copy("to_right", "x", size)])


def ascend(size: int) -> Pass:
    """Return the pass from Legendre coefficients on the leaves to Alpert coefficients."""
    return Pass("up", merge_steps(size, "left", "right", "to_own", "y"), [copy("y", "right", size)])
