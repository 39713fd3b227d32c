"""Points in and around the small features that an expression's structure shows, for samples to include."""

from functools import lru_cache

import numpy as np

from ..function import Ranges, sample_points
from ..gridded import GriddedModel
from ..tree import Node
from .switches import hints, squared_in

Points = dict[int, np.ndarray]
STARTS, ROUNDS = 32, 6  # of the search for the middle of a peak
MOST_PEAKS = 256
CLOUD, HALVINGS = 1 << 13, 22  # points, which lie from a quarter of the range to so many halvings of it from a mark


def _distances(node: Node) -> list[Node]:
    """What is squared in a sum such as (x - t)**2 + 4*(x + y)**2. A peak lies where all of that vanishes."""
    if node.operation in ("hypot", "abs"):
        return list(node.arguments)
    return squared_in(node) or [
        base for part in node.arguments if node.operation in ("+", "*") for base in _distances(part)
    ]


def _peaks(root: Node) -> list[tuple[Node, ...]]:
    groups = [
        tuple(base for base in _distances(node) if base.variables) for node in root.walk() if node.operation != "*"
    ]
    joint = [group for group in dict.fromkeys(groups) if len(frozenset().union(*(b.variables for b in group))) > 1]
    return joint[-MOST_PEAKS:]


def _descend(bases: tuple[Node, ...], fractions: np.ndarray, ranges: Ranges) -> np.ndarray:
    """By Gauss and Newton, from (points, variables). It leaves alone the variables that do not matter."""

    def values(x: np.ndarray) -> np.ndarray:
        points = _points(x, ranges)
        return np.nan_to_num(np.column_stack([base.evaluate(points) for base in bases])).clip(-1e100, 1e100)

    for _ in range(ROUNDS):
        here = values(fractions)
        slopes = np.stack([values(fractions + shift) - here for shift in 1e-7 * np.eye(len(ranges))], axis=-1) / 1e-7
        fractions = np.clip(fractions - (np.linalg.pinv(slopes, 1e-7) @ here[..., None])[..., 0], 0, 1 - 1e-7)
    return fractions


def _points(fractions: np.ndarray, ranges: Ranges) -> Points:
    return {key: low + (high - low) * column for (key, (low, high)), column in zip(ranges.items(), fractions.T)}


@lru_cache(32)
def _marks(root: Node, spans: tuple[tuple[int, tuple[float, float]], ...]) -> np.ndarray:
    ranges, generator = dict(spans), np.random.default_rng(0)
    if any(isinstance(node.operation, GriddedModel) for node in root.walk()):
        return np.zeros((0, len(ranges)))
    known, peaks = [hints(root, key, span) for key, span in spans], _peaks(root)
    if not peaks and not any(map(len, known)):
        return np.zeros((0, len(ranges)))
    count = max(CLOUD // 8, STARTS * len(peaks))
    crossings = np.column_stack([generator.choice(x, count) if len(x) else generator.random(count) for x in known])
    middles = [
        _descend(bases, starts[:STARTS], ranges)
        for bases, starts in zip(peaks, np.array_split(crossings, max(len(peaks), 1)))
    ]
    return np.concatenate([crossings, np.resize(np.concatenate(middles or [crossings]), crossings.shape)])


def marks(root: Node, ranges: Ranges) -> Points:
    """On the features themselves. There may be none."""
    return _points(_marks(root, tuple(ranges.items())), ranges)


def around_marks(root: Node, ranges: Ranges, count: int = CLOUD, seed: int = 0) -> Points:
    """At all distances from them, since the features' widths are not known."""
    centres, generator = _marks(root, tuple(ranges.items())), np.random.default_rng(seed)
    if not len(centres):
        return sample_points(ranges, 0)
    shape = (count, len(ranges))
    x = generator.choice(centres, count) + generator.choice([-1, 1], shape) * 2 ** -generator.uniform(
        2, HALVINGS + 2, shape
    )
    return _points(1 - abs(1 - abs(x)), ranges)


def joined(*sets: Points) -> Points:
    """In the variables of the first."""
    return {key: np.concatenate([points[key] for points in sets]) for key in sets[0]}
