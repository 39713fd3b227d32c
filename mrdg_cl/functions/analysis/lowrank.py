"""Writing any function as a sum of products, by cross approximation of its samples.

Gaussian elimination with full pivoting splits one variable from the others, which are then split in turn.
The factors are combinations of the function's own fibres, that is, of the function with some variables fixed.
So they are exact between the samples too.
"""

from typing import Any, NamedTuple

import numpy as np

from ..function import Function, Points, Ranges, sample_points
from ..tree import Node, apply
from .marks import joined
from .symbolic import Product


class Residual:
    """An operation of a tree that gives what elimination leaves of the last of its arguments, which are fibres.

    The steps of the elimination are repeated at each evaluation, because that is stable and inverting is not.
    """

    def __init__(self, multipliers: np.ndarray) -> None:
        self.multipliers = multipliers  # [i, j]: the multiple of residual j that is taken from fibre i, for j < i
        # The residuals of one elimination share their fibres, so `panel_edges` caches each fibre's panels here.
        self.edges_of_fibres: dict[Node, np.ndarray] = {}

    def __call__(self, *fibres: Any) -> Any:
        residuals: list[Any] = []
        for fibre, row in zip(fibres, self.multipliers):
            residuals.append(fibre - sum(weight * earlier for weight, earlier in zip(row, residuals)))
        return residuals[-1]

    def node(self, fibres: list[Node]) -> Node:
        """Return the tree of what is left of the last of `fibres` when the earlier ones have been eliminated."""
        return fibres[0] if len(fibres) == 1 else apply(self, *fibres)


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
    while True:
        i, j = divmod(int(abs(matrix).argmax()), matrix.shape[1])
        if abs(matrix[i, j]) <= threshold:
            return crosses
        if len(crosses) == most:
            return None
        cross = _Cross(i, j, matrix[:, j] / matrix[i, j], matrix[i].copy())
        crosses.append(cross)
        matrix -= np.outer(cross.column, cross.row)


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
    column_residual = Residual(np.array(column_multipliers))
    row_residual = Residual(np.array(row_multipliers))

    products: list[Product] = []
    for rank, cross in enumerate(crosses, start=1):
        cofactor = Function(row_residual.node(row_fibres[:rank]), function.name)
        parts = separate_numerically(cofactor, ranges, tolerance, most - len(products), extra_points, scale)
        if parts is None or len(products) + len(parts) > most:
            return None
        factor = apply("*", 1 / cross.pivot, column_residual.node(column_fibres[:rank]))
        products += [Product(part.scale, {**part.factors, first: factor}) for part in parts]
    return products
