"""Writing any function as a sum of products, by cross approximation of its samples.

Gaussian elimination with full pivoting splits one variable from the rest, and the rest is split in turn.
The factors are combinations of the function's own fibres, so they are exact between the samples too.
"""

from typing import Any

import numpy as np

from ..function import Function, Ranges, sample_points
from ..tree import Node, apply
from .marks import Points, joined
from .symbolic import Product


class Residual:
    """What elimination leaves of the last of some fibres. Repeating its steps is stable; inverting is not."""

    def __init__(self, multipliers: np.ndarray) -> None:
        self.multipliers = multipliers
        self.edges_of_fibres: dict[Node, np.ndarray] = {}  # the residuals of one elimination share their fibres

    def __call__(self, *fibres: Any) -> Any:
        residuals: list[Any] = []
        for fibre, row in zip(fibres, self.multipliers):
            residuals.append(fibre - sum(weight * earlier for weight, earlier in zip(row, residuals)))
        return residuals[-1]


def separate_numerically(
    function: Function, ranges: Ranges, tolerance: float, most: int, known: Points, scale: float | None = None
) -> list[Product] | None:
    """At most `most` products that match the samples and the `known` points to `tolerance` times their largest."""
    keys = sorted(function.variables, reverse=True)  # the time comes first, so that it has the fewest factors
    if len(keys) <= 1:
        return [Product(1.0, {keys[0]: function.node}) if keys else Product(function.node.value, {})]
    first, outermost = keys[0], scale is None
    rows, columns = (512, 512) if len(keys) == 2 else (192, 4096 if outermost else 1024)
    own = joined(sample_points({first: ranges[first]}, rows), known)[first]
    rest = joined(sample_points({key: ranges[key] for key in keys[1:]}, columns), known)
    residual = function({first: own[:, None], **rest}).copy()
    scale = abs(residual).max() if scale is None else scale
    pivots: list[tuple[int, int]] = []
    left, right = [], []
    while True:
        i, j = divmod(int(abs(residual).argmax()), residual.shape[1])
        if abs(residual[i, j]) <= tolerance * scale:
            break
        if len(pivots) == most:
            return None
        pivots.append((i, j))
        left.append(residual[:, j] / residual[i, j])
        right.append(residual[i].copy())
        residual -= np.outer(left[-1], right[-1])

    along = [function.node.substitute({key: values[j] for key, values in rest.items()}) for _, j in pivots]
    across = [function.node.substitute({first: own[i]}) for i, _ in pivots]
    along_steps = Residual(np.array([[row[j] / row[pivot[1]] for row, pivot in zip(right, pivots)] for _, j in pivots]))
    across_steps = Residual(np.array([[column[i] for column in left] for i, _ in pivots]))
    terms: list[Product] = []
    for rank, (_, j) in enumerate(pivots):
        remainder = Function(_residual(across_steps, across[: rank + 1]), function.name)
        parts = separate_numerically(remainder, ranges, tolerance, most - len(terms), known, scale)
        if parts is None or len(terms) + len(parts) > most:
            return None
        factor = apply("*", 1 / right[rank][j], _residual(along_steps, along[: rank + 1]))
        terms += [Product(part.scale, {**part.factors, first: factor}) for part in parts]
    return terms


def _residual(steps: Residual, fibres: list[Node]) -> Node:
    return fibres[0] if len(fibres) == 1 else apply(steps, *fibres)
