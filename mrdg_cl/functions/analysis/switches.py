"""Where an expression changes from one formula to another, which is how a feature of any width gets into it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..gridded import GriddedModel
from ..tree import Node, apply

LOOKS = 1 << 12
HALVINGS = 42
Along = Callable[[np.ndarray], np.ndarray]


def squared_in(node: Node) -> list[Node]:
    """The base of a power, or the factors that a product repeats."""
    if node.operation == "**":
        return [node.arguments[0]]
    factors = node.arguments if node.operation == "*" else ()
    return [factor for place, factor in enumerate(factors) if factor in factors[:place]]


def switches(root: Node) -> list[Node]:
    """Functions that change sign at its jumps and kinks, and in the middle of its peaks; the innermost first."""
    found: list[Node] = []
    for node in root.walk():
        match node.operation, node.arguments:
            case "<" | "<=" | "==" | "min" | "max", (first, *rest):
                found += [apply("+", first, apply("*", -1, other)) for other in rest]
            case "abs" | "sign" | "hypot", arguments:
                found += arguments
            case "**" | "*", _:
                found += squared_in(node)
            case "floor" | "ceil", (argument,):
                found.append(apply("sin", apply("*", np.pi, argument)))
    return [node for node in dict.fromkeys(found) if node.variables]


def _extrema(along: Along, x: np.ndarray) -> np.ndarray:
    """A function may cross zero and come back between two looks."""
    slopes = np.sign(np.diff(along(x)))
    turns = np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
    start, end, sign = x[turns], x[turns + 2], slopes[turns]
    for _ in range(HALVINGS if len(turns) else 0):
        first, second = (2 * start + end) / 3, (start + 2 * end) / 3
        is_later = sign * along(second) > sign * along(first)
        start, end = np.where(is_later, first, start), np.where(is_later, end, second)
    return (start + end) / 2


def _roots(along: Along, x: np.ndarray) -> np.ndarray:
    x = np.union1d(x, _extrema(along, x))
    signs = along(x) < 0
    changes = np.flatnonzero(signs[:-1] != signs[1:])
    start, end = x[changes], x[changes + 1]
    for _ in range(HALVINGS if len(changes) else 0):
        middle = (start + end) / 2
        is_same = (along(middle) < 0) == signs[changes]
        start, end = np.where(is_same, middle, start), np.where(is_same, end, middle)
    return end


def hints(root: Node, axis: int, interval: tuple[float, float]) -> np.ndarray:
    """Fractions of the interval that lie in all the thin features along it that the structure shows."""
    (low, high), nodes = interval, [node for node in switches(root) if node.variables == {axis}]
    models = {node.operation for node in root.walk() if isinstance(node.operation, GriddedModel)}
    found = [(model.knots(axis) - low) / (high - low) for model in models if axis < model.values.ndim]

    def value(node: Node, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(node.evaluate({axis: low + (high - low) * x}), posinf=1e150, neginf=-1e150)

    for node in nodes:
        # A thin feature's own middle is among the roots of the switches inside it.
        x = np.unique(np.concatenate([np.linspace(0, 1, LOOKS + 1), *found]).clip(0, 1))
        found.append(_roots(partial(value, node), x))
    points = np.unique(np.concatenate([np.zeros(0), *found]))
    points = points[(points > 0) & (points < 1)]
    # A little to one side, since a formula such as sin(x) / x has no value at the root itself.
    return np.r_[points + 2.0**-44, (points[1:] + points[:-1]) / 2]
