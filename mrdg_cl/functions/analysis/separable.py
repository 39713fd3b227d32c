"""Finding out whether a function is a short sum of products, and integrating the factors."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from ...basis.panels import resolve
from ..function import Function, Ranges, sample_points
from ..tree import TIME, apply
from .lowrank import Residual, separate_numerically
from .marks import Points, around_marks
from .switches import hints
from .symbolic import Product, separate_symbolically

ROUND_OFF = 1e-13
MOST_PRODUCTS = 32
CHECK_POINTS, POINTS_IN_A_STEP, MOST_POINTS = 1 << 16, 128, 1 << 24


def separate(function: Function, ranges: Ranges, step: float = math.inf) -> list[Product] | None:
    """The function's products, checked at points that played no part in finding them, or None.

    One that depends on the time is checked throughout every `step`.
    """
    ranges = {key: ranges[key] for key in sorted(function.variables)}

    def matches(terms: list[Product], sets: Iterable[Points]) -> bool:
        found, worst, scale = apply("+", *(term.node() for term in terms)), 0.0, 0.0
        for points in (points for points in sets if all(map(len, points.values()))):
            values = function(points)
            scale = max(scale, abs(values).max(initial=0))
            worst = np.maximum(worst, abs(found.evaluate(points) - values).max(initial=0))
        return bool(worst <= 50 * ROUND_OFF * scale)

    terms = separate_symbolically(function.node)
    if terms is not None and matches(terms, scattered(ranges)):
        return terms
    terms = separate_numerically(function, ranges, ROUND_OFF, MOST_PRODUCTS, around_marks(function.node, ranges, 256))
    checks = chain([around_marks(function.node, ranges, seed=1)], scattered(ranges, step))
    return terms if terms is not None and matches(terms, checks) else None


def scattered(ranges: Ranges, step: float = math.inf) -> Iterator[Points]:
    """Evenly spread points, a set at a time. With the time among the ranges, every `step` of it gets its share."""
    steps = ranges[TIME][1] / step if TIME in ranges else 0
    for start in range(0, int(np.clip(POINTS_IN_A_STEP * steps, CHECK_POINTS, MOST_POINTS)), CHECK_POINTS):
        yield sample_points(ranges, CHECK_POINTS, skip=10_000 + start)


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
