"""Where an expression changes from one formula to another, which is how a feature of any width gets into it."""

import numpy as np

from .gridded import GriddedModel
from .tree import Node, apply

LOOKS = 1 << 12
HALVINGS = 42


def switches(root: Node) -> list[Node]:
    """Functions that change sign at its jumps and kinks, and in the middle of its peaks; the innermost first."""
    found: list[Node] = []
    for node in root.walk():
        match node.operation, node.arguments:
            case "<" | "<=" | "min" | "max", (first, *rest):
                found += [apply("+", first, apply("*", -1, other)) for other in rest]
            case "abs" | "sign" | "hypot", arguments:
                found += arguments
            case "**", (base, _):
                found.append(base)
            case "floor" | "ceil", (argument,):
                found.append(apply("sin", apply("*", np.pi, argument)))
    return [node for node in dict.fromkeys(found) if node.variables]


def hints(root: Node, axis: int, interval: tuple[float, float]) -> np.ndarray:
    """Fractions of the interval that lie in all the thin features along it that the structure shows."""
    (low, high), nodes = interval, [node for node in switches(root) if node.variables == {axis}]
    models = {node.operation for node in root.walk() if isinstance(node.operation, GriddedModel)}
    found = [(model.knots(axis) - low) / (high - low) for model in models if axis < model.values.ndim]
    for node in nodes:
        # A thin feature's own middle is among the roots of the switches inside it.
        x = np.unique(np.concatenate([np.linspace(0, 1, LOOKS + 1), *found]).clip(0, 1))
        signs = node.evaluate({axis: low + (high - low) * x}) < 0
        changes = np.flatnonzero(signs[:-1] != signs[1:])
        start, end = x[changes], x[changes + 1]
        for _ in range(HALVINGS if len(changes) else 0):
            middle = (start + end) / 2
            is_same = (node.evaluate({axis: low + (high - low) * middle}) < 0) == signs[changes]
            start, end = np.where(is_same, middle, start), np.where(is_same, end, middle)
        found.append(end)
    points = np.unique(np.concatenate([np.zeros(0), *found]))
    points = points[(points > 0) & (points < 1)]
    # A little to one side, since a formula such as sin(x) / x has no value at the root itself.
    return np.r_[points + 2.0**-44, (points[1:] + points[:-1]) / 2]
