"""Where along an axis a function jumps or bends, so that samples can be placed on both sides."""

import numpy as np

from .function import Function, Ranges
from .gridded import GriddedModel
from .separable import panel_edges, separate

JUMP = 2.0**-30  # bisection that goes this deep has found a jump or a kink


def models_in(function: Function) -> list[GriddedModel]:
    return list(dict.fromkeys(n.operation for n in function.node.walk() if isinstance(n.operation, GriddedModel)))


def breaks(function: Function, ranges: Ranges) -> list[np.ndarray] | None:
    """For each axis, fractions of its range between which the function is smooth; None if there are no such."""
    if models := models_in(function):
        return [
            (np.concatenate([model.knots(axis) for model in models]) - low) / (high - low)
            for axis, (low, high) in ranges.items()
        ]
    if (products := separate(function, ranges)) is None:
        return None
    found = []
    for axis, interval in ranges.items():
        factors = {Function(product.factors[axis], function.name) for product in products if axis in product.factors}
        edges = np.unique(np.concatenate([[0.0, 1.0], *(panel_edges(factor, interval) for factor in factors)]))
        close = edges[:-1][np.diff(edges) < JUMP]
        found.append(close[np.diff(close, prepend=-1) > 4 * JUMP])
    return found
