"""Points on and around the small features that an expression's structure shows, for samples to include.

A *mark* is a point on such a feature: in the middle of a peak, or where thin features along the axes cross.
"""

from functools import lru_cache

import numpy as np

from ..function import Points, Ranges, sample_points
from ..gridded import GriddedModel
from ..tree import Node
from .switches import hints, power_bases

MOST_PEAKS = 256
STARTS_PER_PEAK = 32  # the search for the middle of a peak starts from this many points
NEWTON_STEPS = 6
DIFFERENCE_STEP = 1e-7  # of the finite differences in that search, as a fraction of each range
FEWEST_CROSSINGS = 1 << 10
CLOUD_POINTS = 1 << 13  # the default number of points around the marks
CLOUD_OCTAVES = 22  # their distances from a mark span this many halvings, from a quarter of the range down


def _offsets(node: Node) -> list[Node]:
    """Return what is squared in a sum such as (x - t)**2 + 4*(x + y)**2. A peak lies where all of that vanishes."""
    if node.operation in ("hypot", "abs"):
        return list(node.arguments)
    bases = power_bases(node)
    if not bases and node.operation in ("+", "*"):
        for argument in node.arguments:
            bases += _offsets(argument)
    return bases


def _peaks(root: Node) -> list[tuple[Node, ...]]:
    """Return, for each possible peak of a tree in several variables, the offsets that vanish in its middle."""
    peaks = []
    for node in root.walk():
        if node.operation == "*":
            continue
        offsets = tuple(offset for offset in _offsets(node) if offset.variables)
        variables = frozenset().union(*[offset.variables for offset in offsets])
        if len(variables) > 1:
            peaks.append(offsets)
    return list(dict.fromkeys(peaks))[-MOST_PEAKS:]


def _to_points(fractions: np.ndarray, ranges: Ranges) -> Points:
    """Convert `fractions` (points, variables) of the `ranges` to values of the variables."""
    return {key: low + (high - low) * column for (key, (low, high)), column in zip(ranges.items(), fractions.T)}


def _find_middle(offsets: tuple[Node, ...], fractions: np.ndarray, ranges: Ranges) -> np.ndarray:
    """Move the points `fractions` (points, variables) to where all `offsets` vanish, by the Gauss-Newton method.

    The pseudo-inverse leaves alone the variables on which no offset depends.
    """

    def evaluate(x: np.ndarray) -> np.ndarray:
        points = _to_points(x, ranges)
        return np.nan_to_num(np.column_stack([offset.evaluate(points) for offset in offsets])).clip(-1e100, 1e100)

    shifts = DIFFERENCE_STEP * np.eye(len(ranges))
    for _ in range(NEWTON_STEPS):
        residuals = evaluate(fractions)
        jacobians = np.stack([evaluate(fractions + shift) - residuals for shift in shifts], axis=-1) / DIFFERENCE_STEP
        corrections = (np.linalg.pinv(jacobians, 1e-7) @ residuals[..., None])[..., 0]
        fractions = np.clip(fractions - corrections, 0, 1 - DIFFERENCE_STEP)
    return fractions


@lru_cache(32)
def _mark_fractions(root: Node, range_items: tuple[tuple[int, tuple[float, float]], ...]) -> np.ndarray:
    """Return the marks of a tree as fractions (points, variables) of the ranges, which come as hashable items."""
    ranges = dict(range_items)
    no_marks = np.zeros((0, len(ranges)))
    if any(isinstance(node.operation, GriddedModel) for node in root.walk()):
        return no_marks
    hints_by_variable = [hints(root, key, interval) for key, interval in range_items]
    peaks = _peaks(root)
    if not peaks and not any(map(len, hints_by_variable)):
        return no_marks

    # A crossing takes a random hint in each variable that has some, and a random value in the others.
    generator = np.random.default_rng(0)
    count = max(FEWEST_CROSSINGS, STARTS_PER_PEAK * len(peaks))
    columns = [generator.choice(x, count) if len(x) else generator.random(count) for x in hints_by_variable]
    crossings = np.column_stack(columns)
    if not peaks:
        return np.concatenate([crossings, crossings])
    middles = []
    for offsets, starts in zip(peaks, np.array_split(crossings, len(peaks))):
        middles.append(_find_middle(offsets, starts[:STARTS_PER_PEAK], ranges))
    # The middles are repeated until they are half of the marks.
    return np.concatenate([crossings, np.resize(np.concatenate(middles), crossings.shape)])


def marks(root: Node, ranges: Ranges) -> Points:
    """Return points on the small features that a tree's structure shows within `ranges`. There may be none."""
    return _to_points(_mark_fractions(root, tuple(ranges.items())), ranges)


def around_marks(root: Node, ranges: Ranges, count: int = CLOUD_POINTS, seed: int = 0) -> Points:
    """Return `count` random points near the small features of a tree, or no points if it shows no such features.

    The points lie at all scales of distance, since the features' widths are not known.
    """
    mark_fractions = _mark_fractions(root, tuple(ranges.items()))
    if not len(mark_fractions):
        return sample_points(ranges, 0)
    generator = np.random.default_rng(seed)
    shape = (count, len(ranges))
    centres = generator.choice(mark_fractions, count)
    signs = generator.choice([-1, 1], shape)
    distances = 2 ** -generator.uniform(2, CLOUD_OCTAVES + 2, shape)
    fractions = centres + signs * distances
    reflected_inside = 1 - abs(1 - abs(fractions))
    return _to_points(reflected_inside, ranges)


def joined(*sets: Points) -> Points:
    """Concatenate sets of points, keeping only the variables of the first set."""
    return {key: np.concatenate([points[key] for points in sets]) for key in sets[0]}
