"""Finding out whether a function is a short sum of products, and where each factor is smooth."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ...basis.panels import resolve
from ..function import Function, Points, Ranges, sample_points
from ..tree import TIME, apply
from .lowrank import Residual, separate_numerically
from .marks import around_marks
from .switches import hints
from .symbolic import Product, separate_symbolically

ROUND_OFF = 1e-13  # the relative tolerance of cross approximation
CHECK_TOLERANCE = 50 * ROUND_OFF
MOST_PRODUCTS = 32  # that cross approximation may take
POINTS_NEAR_MARKS = 256  # that cross approximation adds to its samples
POINTS_IN_A_SET = 1 << 16
POINTS_IN_A_STEP = 128
MOST_POINTS = 1 << 24
SKIPPED_POINTS = 10_000  # the start of the sequence of sample points is left to cross approximation


def separate(
    function: Function, ranges: Ranges, step: float = math.inf, most: int = MOST_PRODUCTS
) -> list[Product] | None:
    """Return `function` as a short sum of products of one-variable factors, or None if it is no such sum.

    The sum is checked at points of `ranges` that played no part in finding it. A function of the time is checked
    throughout every time `step`. Cross approximation gives up beyond `most` products.
    """
    ranges = {key: ranges[key] for key in sorted(function.variables)}
    products = separate_symbolically(function.node)
    if products is not None and _matches(function, products, scattered(ranges)):
        return products
    near_marks = around_marks(function.node, ranges, POINTS_NEAR_MARKS)
    products = separate_numerically(function, ranges, ROUND_OFF, most, near_marks)
    check_points = chain([around_marks(function.node, ranges, seed=1)], scattered(ranges, step))
    if products is not None and _matches(function, products, check_points):
        return products
    return None


def _matches(function: Function, products: list[Product], point_sets: Iterable[Points]) -> bool:
    """Return whether the sum of `products` equals `function`, but for round-off, at all the points."""
    total = apply("+", *[product.node() for product in products])
    error = 0.0
    scale = 0.0
    for points in point_sets:
        if not all(map(len, points.values())):
            continue
        values = function(points)
        scale = max(scale, abs(values).max(initial=0))
        # Unlike max, np.maximum keeps a NaN, which then fails the comparison.
        error = np.maximum(error, abs(total.evaluate(points) - values).max(initial=0))
    return bool(error <= CHECK_TOLERANCE * scale)


def scattered(ranges: Ranges, step: float = math.inf) -> Iterator[Points]:
    """Yield sets of points that spread evenly over `ranges`, with enough for every time `step` to get its share."""
    steps = ranges[TIME][1] / step if TIME in ranges else 0
    total = int(np.clip(POINTS_IN_A_STEP * steps, POINTS_IN_A_SET, MOST_POINTS))
    for start in range(0, total, POINTS_IN_A_SET):
        yield sample_points(ranges, POINTS_IN_A_SET, skip=SKIPPED_POINTS + start)


def on_unit_interval(factor: Function, interval: tuple[float, float], x: np.ndarray) -> np.ndarray:
    """Evaluate `factor`, a function of at most one variable, at the fractions `x` of `interval`."""
    low, high = interval
    return factor({min(factor.variables, default=0): low + (high - low) * x})


def panel_edges(factor: Function, interval: tuple[float, float]) -> np.ndarray:
    """Return the fractions of `interval` between which `factor`, a function of at most one variable, is smooth."""
    node = factor.node
    if not any(isinstance(part.operation, Residual) for part in node.walk()):
        axis = min(factor.variables, default=0)
        return resolve(partial(on_unit_interval, factor, interval), hints(node, axis, interval))
    # A residual is mostly round-off, which bisection would chase. It is rough only where its fibres are.
    if not isinstance(node.operation, Residual):
        arguments = [Function(argument, factor.name) for argument in node.arguments if argument.variables]
        return np.unique(np.concatenate([panel_edges(argument, interval) for argument in arguments]))
    elimination = node.operation.elimination
    edges = []
    for index, fibre in enumerate(elimination.fibres[: node.operation.index + 1]):
        key = (index, node.arguments, interval)
        if key not in elimination.edges:
            fibre = fibre.substitute(dict(zip(elimination.variables, node.arguments)))
            elimination.edges[key] = panel_edges(Function(fibre, factor.name), interval)
        edges.append(elimination.edges[key])
    return np.unique(np.concatenate(edges))
