"""Finding out whether a function is a short sum of products, and integrating the factors."""

import numpy as np

from ..basis.panels import resolve
from .function import Function, Ranges, sample_points
from .lowrank import Residual, separate_numerically
from .switches import hints
from .symbolic import Product, separate_symbolically
from .tree import apply

ROUND_OFF = 1e-13
CHECK_POINTS = 1 << 16


def separate(function: Function, ranges: Ranges, tolerance: float = ROUND_OFF, most: int = 32) -> list[Product] | None:
    """The function's products, checked at points that played no part in finding them, or None."""
    ranges = {key: ranges[key] for key in sorted(function.variables)}
    points = sample_points(ranges, CHECK_POINTS, skip=10_000)
    values = function(points)

    def matches(terms: list[Product]) -> bool:
        found = apply("+", *(term.node() for term in terms)).evaluate(points)
        return bool(np.all(abs(found - values) <= 50 * tolerance * abs(values).max()))

    terms = separate_symbolically(function.node)
    if terms is not None and matches(terms):
        return terms
    terms = separate_numerically(function, ranges, tolerance, most)
    return terms if terms is not None and matches(terms) else None


def on_unit_interval(factor: Function, interval: tuple[float, float], x: np.ndarray) -> np.ndarray:
    """A function of at most one variable, at fractions x of its interval."""
    return factor({min(factor.variables, default=0): interval[0] + (interval[1] - interval[0]) * x})


def panel_edges(factor: Function, interval: tuple[float, float]) -> np.ndarray:
    """Fractions of the interval between which the factor is smooth."""
    node = factor.node
    if not any(isinstance(part.operation, Residual) for part in node.walk()):
        return resolve(
            lambda x: on_unit_interval(factor, interval, x), hints(node, min(factor.variables, default=0), interval)
        )
    # A residual is mostly round-off, and is rough only where its fibres are.
    known = node.operation.edges_of_fibres if isinstance(node.operation, Residual) else {}
    parts = [part for part in node.arguments if part.variables]
    for part in parts:
        if part not in known:
            known[part] = panel_edges(Function(part, factor.name), interval)
    return np.unique(np.concatenate([known[part] for part in parts]))
