"""Interval arithmetic on expressions, which proves where a medium is uniform however thin its features are."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..function import Function, Ranges, sample_points
from ..tree import OPERATIONS, Node

TESTED_BOXES = 1 << 16  # into which a function's domain is divided, at most
BACKGROUND_SAMPLES = 255
UNIFORM_TOLERANCE = 1e-13  # relative to the background

Interval = tuple[Any, Any]  # arrays of lower and of upper bounds
UNBOUNDED = (-np.inf, np.inf)
# These operations do not decrease with any of their arguments.
_INCREASING_NAMES = "+ min max exp expm1 log log2 log10 log1p sqrt cbrt sinh tanh atan asinh erf sign floor ceil"
INCREASING = _INCREASING_NAMES.split()


class Inclusion(NamedTuple):
    """A medium's uniform `background`, and for each axis the fractions of the box beyond which there is only that."""

    background: float
    fractions: tuple[tuple[float, float], ...]


def _product(first: Interval, second: Interval) -> Interval:
    corners = [a * b for a in first for b in second]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _magnitude(interval: Interval) -> Interval:
    low, high = interval
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _reciprocal(interval: Interval) -> Interval:
    low, high = interval
    holds_zero = (low <= 0) & (high >= 0)
    return np.where(holds_zero, -np.inf, 1 / high), np.where(holds_zero, np.inf, 1 / low)


def _power(base: Interval, exponent: float) -> Interval:
    if exponent < 0:
        return _reciprocal(_power(base, -exponent))
    low, high = _magnitude(base) if exponent % 2 == 0 else base
    return low**exponent, high**exponent


def _truth(interval: Interval) -> Interval:
    """Return whether a condition holds for certain, and whether it may hold, as ones and zeros."""
    low, high = _magnitude(interval)
    return (low > 0) * 1.0, (high > 0) * 1.0


def _choice(condition: Interval, first: Interval, second: Interval) -> Interval:
    is_certain, is_possible = _truth(condition)

    def bound(end: int, outer: Callable[..., Any]) -> Any:
        return np.where(is_certain, first[end], np.where(is_possible, outer(first[end], second[end]), second[end]))

    return bound(0, np.minimum), bound(1, np.maximum)


def _at_ends(name: str, arguments: list[Interval]) -> Interval:
    """Return the range of an operation that does not decrease with any argument."""
    lows, highs = zip(*arguments)
    return OPERATIONS[name](*lows), OPERATIONS[name](*highs)


def _range_of(node: Node, arguments: list[Interval]) -> Interval:
    """Return bounds on the result of a node's operation, given those on its `arguments`. NaN stands for no bound."""
    name = node.operation
    if name in INCREASING:
        return _at_ends(name, arguments)
    match name:
        case "*":
            return reduce(_product, arguments)
        case "/":
            return _product(arguments[0], _reciprocal(arguments[1]))
        case "**" if node.arguments[1].is_number:
            return _power(arguments[0], node.arguments[1].value)
        case "abs":
            return _magnitude(arguments[0])
        case "hypot":
            return _at_ends(name, list(map(_magnitude, arguments)))
        case "<" | "<=":
            return _at_ends(name, [arguments[0][::-1], arguments[1]])
        case "and" | "or":
            return _at_ends(name, list(map(_truth, arguments)))
        case "not":
            return _at_ends(name, [_truth(arguments[0])[::-1]])
        case "erfc":
            return _at_ends(name, [arguments[0][::-1]])
        case "where":
            return _choice(*arguments)
        case "sin" | "cos":
            return -1.0, 1.0
    return UNBOUNDED


def bounds(root: Node, variables: Mapping[int, Interval]) -> Interval:
    """Return bounds on a tree's values, but for round-off, while its `variables` lie within theirs."""
    found: dict[int, Interval] = {}
    with np.errstate(all="ignore"):
        for node in root.walk():
            if node.is_number:
                low = high = node.value
            elif node.operation == "variable":
                low, high = variables[int(node.value)]
            else:
                low, high = _range_of(node, [found[id(argument)] for argument in node.arguments])
            found[id(node)] = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    return found[id(root)]


def find_inclusion(function: Function, ranges: Ranges) -> Inclusion | None:
    """Return the part of the box outside which a positive `function` is constant, or None if no such part is known."""
    if not function.is_expression or not function.variables:
        return None
    count = int(TESTED_BOXES ** (1 / len(function.variables)))
    counts = [count if axis in function.variables else 1 for axis in ranges]
    variables = {}
    for axis, starts in enumerate(np.ix_(*map(np.arange, counts))):
        edges = np.linspace(*ranges[axis], counts[axis] + 1)
        variables[axis] = edges[starts], edges[starts + 1]
    low, high = bounds(function.node, variables)

    background = float(np.median(function(sample_points(ranges, BACKGROUND_SAMPLES))))
    may_differ = np.maximum(high - background, background - low) > UNIFORM_TOLERANCE * background
    if not may_differ.any():
        return None
    places = np.nonzero(np.broadcast_to(may_differ, counts))
    fractions = tuple((int(along.min()) / n, (int(along.max()) + 1) / n) for along, n in zip(places, counts))
    return None if set(fractions) == {(0, 1)} else Inclusion(background, fractions)
