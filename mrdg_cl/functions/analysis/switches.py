"""Where an expression switches from one formula to another, which is how a feature of any width gets into it."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ..gridded import GriddedModel
from ..tree import Node, apply

SCAN_INTERVALS = 1 << 12  # roots and extrema are bracketed on this many equal intervals
SECTIONS = 64  # a step of a search divides each bracket into this many parts, and keeps one or two of them
ROOT_STEPS = 7
EXTREMUM_STEPS = 5
ROOT_OFFSET = 2.0**-44  # a hint lies this far beside a root, since sin(x) / x, say, has no value at the root itself

Curve = Callable[[np.ndarray], np.ndarray]  # a function on [0, 1]


class Switch(NamedTuple):
    """How an operation gives an expression a jump, a kink or a peak.

    Attributes:
        locus: Where that happens: where the arguments are "equal", where one is "zero" or an "integer", or where the
            "base" of a power is zero.
        branch: What a kernel watches to notice it: the operation's "value", which jumps, the "order" of the two
            arguments, or the "sign" of each.
    """

    locus: Literal["equal", "zero", "integer", "base"]
    branch: Literal["value", "order", "sign"] | None


SWITCHES = {
    "<": Switch("equal", "value"),
    "<=": Switch("equal", "value"),
    "==": Switch("equal", None),  # not counted as a jump, though the roots of its two sides are sought
    "sign": Switch("zero", "value"),
    "floor": Switch("integer", "value"),
    "ceil": Switch("integer", "value"),
    "min": Switch("equal", "order"),
    "max": Switch("equal", "order"),
    "abs": Switch("zero", "sign"),
    "hypot": Switch("zero", "sign"),
    "**": Switch("base", "sign"),
    "*": Switch("base", "sign"),  # only a product that repeats a factor, and so is a power
}


def is_jump(node: Node) -> bool:
    """Return whether the operation at `node` is one whose value jumps."""
    return node.operation in SWITCHES and SWITCHES[node.operation].branch == "value"


def has_switch(root: Node) -> bool:
    """Return whether a tree chooses between formulas anywhere. A power does not, though it may be singular."""
    return any(node.operation in SWITCHES and SWITCHES[node.operation].locus != "base" for node in root.walk())


def power_bases(node: Node) -> list[Node]:
    """Return the base of a power, or the factors that a product repeats. Any other node has none."""
    if node.operation == "**":
        return [node.arguments[0]]
    if node.operation == "*":
        return [factor for index, factor in enumerate(node.arguments) if factor in node.arguments[:index]]
    return []


def switching_functions(root: Node) -> list[Node]:
    """Return functions that change sign at a tree's jumps and kinks and in the middle of its peaks, innermost first."""
    functions: list[Node] = []
    for node in root.walk():
        if node.operation not in SWITCHES:
            continue
        first, *others = node.arguments
        match SWITCHES[node.operation].locus:
            case "equal":
                functions += [apply("+", first, apply("*", -1, other)) for other in others]
            case "zero":
                functions += node.arguments
            case "integer":
                functions.append(apply("sin", apply("*", np.pi, first)))
            case "base":
                functions += power_bases(node)
    return [function for function in dict.fromkeys(functions) if function.variables]


def _sections(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return a row of equally spaced points for each bracket, with both its ends."""
    return np.linspace(start, end, SECTIONS + 1, axis=-1)


def _extrema(curve: Curve, x: np.ndarray) -> np.ndarray:
    """Locate the extrema of `curve` that its values at the sorted points `x` bracket."""
    slopes = np.sign(np.diff(curve(x)))
    turns = np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
    if not len(turns):
        return np.zeros(0)
    start = x[turns]
    end = x[turns + 2]
    sign = slopes[turns, None]  # 1 at a maximum, and -1 at a minimum
    brackets = np.arange(len(turns))
    for _ in range(EXTREMUM_STEPS):
        points = _sections(start, end)
        best = (sign * curve(points)).argmax(axis=1).clip(1, SECTIONS - 1)
        start = points[brackets, best - 1]
        end = points[brackets, best + 1]
    return (start + end) / 2


def _roots(curve: Curve, x: np.ndarray) -> np.ndarray:
    """Locate the changes of sign of `curve` between the sorted points `x`."""
    # A curve may cross zero and come back between two points, but then an extremum lies between its crossings.
    x = np.union1d(x, _extrema(curve, x))
    is_negative = curve(x) < 0
    changes = np.flatnonzero(is_negative[:-1] != is_negative[1:])
    if not len(changes):
        return np.zeros(0)
    start = x[changes]
    end = x[changes + 1]
    brackets = np.arange(len(changes))
    for _ in range(ROOT_STEPS):
        points = _sections(start, end)
        first_changed = 1 + ((curve(points[:, 1:]) < 0) != is_negative[changes, None]).argmax(axis=1)
        start = points[brackets, first_changed - 1]
        end = points[brackets, first_changed]
    return end


def hints(root: Node, axis: int, interval: tuple[float, float]) -> np.ndarray:
    """Return fractions of `interval` that lie in all the thin features along `axis` that a tree's structure shows.

    The fractions lie at and midway between the knots of gridded models and the roots of those switching functions
    that depend on `axis` alone.
    """
    low, high = interval

    def evaluate(node: Node, fractions: np.ndarray) -> np.ndarray:
        return np.nan_to_num(node.evaluate({axis: low + (high - low) * fractions}), posinf=1e150, neginf=-1e150)

    models = {node.operation for node in root.walk() if isinstance(node.operation, GriddedModel)}
    breaks = [(model.knots(axis) - low) / (high - low) for model in models if axis < model.values.ndim]
    for node in switching_functions(root):
        if node.variables == {axis}:
            # The scan includes the roots of inner switches, since a thin feature's own middle is among them.
            scan = np.unique(np.concatenate([np.linspace(0, 1, SCAN_INTERVALS + 1), *breaks]).clip(0, 1))
            breaks.append(_roots(partial(evaluate, node), scan))
    points = np.unique(np.concatenate([np.zeros(0), *breaks]))
    points = points[(points > 0) & (points < 1)]
    return np.r_[points + ROOT_OFFSET, (points[1:] + points[:-1]) / 2]
