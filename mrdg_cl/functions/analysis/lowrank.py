"""Writing any function as a sum of products, by cross approximation of its samples.

Gaussian elimination with full pivoting splits one variable from the others, which are then split in turn.
The factors are combinations of the function's own fibres, that is, of the function with some variables fixed.
So they are exact between the samples too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..function import Function, Points, Ranges, sample_points
from ..tree import Node, apply, variable
from .marks import joined
from .symbolic import Product

MOST_KEPT_VALUES = 1 << 22  # of an elimination's last evaluation
TRIAL_SIZE = 64  # the rows and columns of a small trial, which shows at little cost that the rank is too high
TRIAL_SLACK = 100  # the trial's threshold is this many times higher, so that it decides only clear cases


class Elimination:
    """Fibres of one function, and the steps that subtract from each its parts along the earlier ones.

    The steps are repeated at each evaluation, because that is stable and inverting is not. All residuals are usually
    wanted at the same points, so the last evaluation is kept.

    Attributes:
        variables: The variables of the fibres, in the order in which `residual` takes their values.
        edges: The cache in which `panel_edges` keeps each fibre's panels.
    """

    def __init__(self, fibres: list[Node], multipliers: np.ndarray) -> None:
        self.fibres = fibres
        self.variables = sorted(frozenset().union(*[fibre.variables for fibre in fibres]))
        self.edges: dict[Any, np.ndarray] = {}
        self._multipliers = multipliers  # [i, j]: the multiple of residual j that is taken from fibre i, for j < i
        self._last: tuple[list[np.ndarray], np.ndarray] | None = None  # the arguments, and all residuals there

    def node(self, index: int) -> Node:
        """Return the tree of what is left of fibre `index` when the earlier ones have been eliminated."""
        if index == 0:
            return self.fibres[0]
        return apply(Residual(self, index), *map(variable, self.variables))

    def residual(self, index: int, arguments: Sequence[Any]) -> np.ndarray:
        """Evaluate what is left of fibre `index`, given an array for each of the `variables`."""
        last = self._last
        if last is not None and all(map(np.array_equal, last[0], arguments)):
            return last[1][index]
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        is_kept = len(self.fibres) * math.prod(shape) <= MOST_KEPT_VALUES
        count = len(self.fibres) if is_kept else index + 1
        residuals = np.empty((count, *shape))
        flat = residuals.reshape(count, math.prod(shape))
        points = dict(zip(self.variables, arguments))
        for row in range(count):
            residuals[row] = self.fibres[row].evaluate(points)
            # BLAS would leave its threads spinning beside the kernels.
            flat[row] -= np.einsum("j,jp->p", self._multipliers[row, :row], flat[:row])
        if is_kept:
            self._last = ([np.array(argument) for argument in arguments], residuals)
        return residuals[index]


@dataclass(frozen=True)
class Residual:
    """An operation of a tree that gives what an `elimination` leaves of its fibre number `index`."""

    elimination: Elimination
    index: int

    def __call__(self, *arguments: Any) -> np.ndarray:
        return self.elimination.residual(self.index, arguments)


class _Cross(NamedTuple):
    """One step of the elimination, which subtracts the outer product of `column` and `row` from the matrix."""

    i: int  # the pivot's row
    j: int  # the pivot's column
    column: np.ndarray  # divided by the pivot
    row: np.ndarray

    @property
    def pivot(self) -> float:
        """The entry at which the row and the column cross."""
        return self.row[self.j]


def _eliminate(matrix: np.ndarray, threshold: float, most: int) -> list[_Cross] | None:
    """Reduce `matrix` in place until no entry exceeds `threshold`. Return the steps, or None if `most` are too few."""
    crosses: list[_Cross] = []
    scratch = np.empty_like(matrix)
    while True:
        i, j = divmod(int(np.abs(matrix, out=scratch).argmax()), matrix.shape[1])
        if abs(matrix[i, j]) <= threshold:
            return crosses
        if len(crosses) == most:
            return None
        cross = _Cross(i, j, matrix[:, j] / matrix[i, j], matrix[i].copy())
        crosses.append(cross)
        matrix -= np.outer(cross.column, cross.row, out=scratch)


def _sample_counts(variables: int, is_outermost: bool) -> tuple[int, int]:
    """Return the number of rows and of columns in which a function of so many `variables` is sampled."""
    if variables == 2:
        return 512, 512
    if is_outermost:
        return 192, 4096
    return 192, 1024


def separate_numerically(
    function: Function, ranges: Ranges, tolerance: float, most: int, extra_points: Points, scale: float | None = None
) -> list[Product] | None:
    """Return at most `most` products whose sum matches samples of `function`, or None if it takes more.

    The samples are scattered over `ranges`, and include the `extra_points`. The error is at most `tolerance` times
    `scale`, which the outermost call takes from the largest sample.
    """
    keys = sorted(function.variables, reverse=True)  # the time comes first, so that it has the fewest factors
    if not keys:
        return [Product(function.node.value, {})]
    first, *others = keys
    if not others:
        return [Product(1.0, {first: function.node})]

    # The first variable runs down the matrix of samples, and the others across it.
    rows, columns = _sample_counts(len(keys), is_outermost=scale is None)
    row_points = joined(sample_points({first: ranges[first]}, rows), extra_points)[first]
    column_points = joined(sample_points({key: ranges[key] for key in others}, columns), extra_points)
    samples = function({first: row_points[:, None], **column_points}).copy()
    if scale is None:
        scale = abs(samples).max()
    if _eliminate(samples[:TRIAL_SIZE, :TRIAL_SIZE].copy(), TRIAL_SLACK * tolerance * scale, most) is None:
        return None
    crosses = _eliminate(samples, tolerance * scale, most)
    if crosses is None:
        return None

    column_fibres = []
    row_fibres = []
    column_multipliers = []
    row_multipliers = []
    for cross in crosses:
        column_fibres.append(function.node.substitute({key: x[cross.j] for key, x in column_points.items()}))
        row_fibres.append(function.node.substitute({first: row_points[cross.i]}))
        column_multipliers.append([step.row[cross.j] / step.pivot for step in crosses])
        row_multipliers.append([step.column[cross.i] for step in crosses])
    along_columns = Elimination(column_fibres, np.array(column_multipliers))
    along_rows = Elimination(row_fibres, np.array(row_multipliers))

    products: list[Product] = []
    for index, cross in enumerate(crosses):
        cofactor = Function(along_rows.node(index), function.name)
        parts = separate_numerically(cofactor, ranges, tolerance, most - len(products), extra_points, scale)
        if parts is None or len(products) + len(parts) > most:
            return None
        factor = apply("*", 1 / cross.pivot, along_columns.node(index))
        products += [Product(part.scale, {**part.factors, first: factor}) for part in parts]
    return products
