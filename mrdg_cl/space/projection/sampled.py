"""Projecting a function that is not separable, by adaptive interpolation on a grid of its own."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from ...device.launch import Vector, run
from ...functions.analysis.marks import marks
from ...functions.function import Function
from ...grid import keys
from ...sweeps.chain import Link, plan_chain
from ...sweeps.transforms import raise_degree
from ..core import SpaceCore
from ..interpolation import Interpolation
from .separable import Gain

FIRST_POINTS = 1 << 18  # in the dense look that finds narrow features
MOST_POINTS = 1 << 23
EXTRA_LEVELS = 6  # beyond the space's own, so that interpolating errs far less than projecting


def first_look(finest: keys.Levels, elements: int) -> np.ndarray:
    """The largest full grid and the largest sparse grid within a number of elements."""
    full = max(n for n in range(max(finest) + 1) if n == 0 or 1 << sum(min(n, level) for level in finest) <= elements)
    sparse = max(n for n in range(max(finest) + 1) if n == 0 or keys.count_elements(finest, n) <= elements)
    return keys.union(keys.level_set(tuple(min(full, level) for level in finest), 64), keys.level_set(finest, sparse))


def _over_marks(space: SpaceCore, function: Function, finest: keys.Levels) -> np.ndarray:
    """Elements that close in on the places where the function's structure shows a small feature."""
    points, dimension = marks(function.node, space.box.ranges), space.dimension
    loudness = abs(np.nan_to_num(np.broadcast_to(function.node.evaluate(points), len(points[0]))))
    x = np.column_stack([space.box.fractions(axis, x[loudness > 0]) for axis, x in points.items()])
    # The middle of a spot is found again and again. Points that are found once lie on ridges, which a few will show.
    _, first, repeats = np.unique(np.rint(x * 2**20), axis=0, return_index=True, return_counts=True)
    x = x[np.r_[first[repeats > 1], np.sort(first[repeats == 1])[-4:]]]
    for level in range(max(finest), 0, -1):
        halves = 1 << np.maximum(np.minimum(finest, level) - 1, 0)
        cells = keys.union(halves + np.minimum((x * halves).astype(np.int64), halves - 1))
        if len(cells) * (level + 1) ** dimension * (space.size + 2) ** dimension <= 4 * FIRST_POINTS:
            return keys.closure(cells) if len(cells) else cells
    return np.zeros((0, dimension), np.int64)


class Sampling:
    """Interpolates functions on any set of elements. It is costly to set up, so one is kept for each space."""

    def __init__(self, space: SpaceCore) -> None:
        dimension = space.dimension
        deepest = min(keys.key_bits(dimension), keys.DEEPEST_LEVEL)
        finest = tuple(min(level + EXTRA_LEVELS, deepest) for level in space.grid.finest)
        self.space = space.sibling(np.zeros((1, dimension), np.int64), finest)
        self.interpolation = high = Interpolation(self.space, 5 if dimension <= 3 else None)
        self._high, self._low = self.space.grid.arrays.new(high.block), self.space.new_array()
        self._interpolate = high.plan_projection(self._high, self._high, lowered=False)

    def coefficients(self, function: Function, numbers: np.ndarray, lowered: bool = False) -> np.ndarray:
        """Of the interpolant on these elements, in Alpert wavelets of degree M, or if `lowered`, of degree k."""
        space, high = self.space, self.interpolation
        space.grid.assign(numbers)
        space.runtime.write(self._high, high.sample(function, numbers))
        run(self._interpolate)
        if lowered and high.size > space.size:
            run(plan_chain(space.sweeper, high.lower(high.axes), high.shape, self._high, self._low))
            return space.runtime.read(self._low, space.dof).reshape(len(numbers), -1)
        return space.runtime.read(self._high, len(numbers) * high.block).reshape(len(numbers), -1)

    def raised(self, coefficients: np.ndarray) -> np.ndarray:
        """Degree k coefficients on the elements last used, as degree M ones."""
        space, high = self.space, self.interpolation
        if high.size == space.size:
            return coefficients
        space.runtime.write(self._low, coefficients)
        links = [Link(axis, raise_degree(space.size, high.size)) for axis in high.axes]
        run(plan_chain(space.sweeper, links, space.shape, self._low, self._high))
        return space.runtime.read(self._high, len(coefficients) * high.block).reshape(len(coefficients), -1)


_samplings: WeakKeyDictionary[SpaceCore, Sampling] = WeakKeyDictionary()


def _sampling_for(space: SpaceCore) -> Sampling:
    if space not in _samplings:
        _samplings[space] = Sampling(space)
    return _samplings[space]


class SampledProjection:
    def __init__(self, space: SpaceCore, function: Function, tolerance: float) -> None:
        """The interpolant is refined until its details fall below `tolerance` times its norm, or it grows too large."""
        self.space, self.function, self._sampling = space, function, _sampling_for(space)
        block, finest = self._sampling.interpolation.block, self._sampling.space.grid.finest
        round_off = 30 * float(np.finfo(space.dtype).eps)
        tolerance = max(tolerance, round_off)
        numbers = keys.union(first_look(finest, FIRST_POINTS // block), _over_marks(space, function, finest))
        sizes, threshold = self._measure(numbers), 1e-2
        while True:
            # The mean is left out, or a large offset would hide all else.
            norm = max(float(np.linalg.norm(sizes)), round_off / tolerance * abs(self.mean))
            loud = numbers[sizes > max(threshold, tolerance) * norm]
            refined = keys.union(numbers, keys.closure(keys.children(loud, finest)))
            self.is_final = len(refined) * block > MOST_POINTS  # no tighter tolerance would change it
            if self.is_final or (len(refined) == len(numbers) and threshold <= tolerance):
                break
            if len(refined) == len(numbers):
                threshold /= 10
            else:
                numbers = refined
                sizes = self._measure(numbers)
        self._numbers = keys.closure(np.concatenate([numbers[:1], numbers[sizes > 0.01 * tolerance * norm]]))
        self._sizes = sizes[keys.positions(self._numbers, numbers)]

    def _measure(self, numbers: np.ndarray) -> np.ndarray:
        coefficients = self._sampling.coefficients(self.function, numbers).astype(float)
        self.mean, coefficients[0, 0] = float(coefficients[0, 0]), 0.0  # the constant's coefficient
        return np.linalg.norm(coefficients, axis=1)

    def _with_active(self) -> tuple[np.ndarray, np.ndarray]:
        numbers = keys.union(self._numbers, self.space.grid.numbers)
        return numbers, keys.positions(self.space.grid.numbers, numbers)

    def write(self, y: Vector) -> None:
        numbers, active = self._with_active()
        self.space.runtime.write(y, self._sampling.coefficients(self.function, numbers, lowered=True)[active])

    def norm(self, level: int = keys.DEEPEST_LEVEL) -> float:
        """Of the projection on the full grid of `level`, or of the whole interpolant."""
        return math.hypot(self.mean, np.linalg.norm(self._sizes[(self._numbers < 1 << level).all(axis=1)]))

    def outside(self) -> float:
        """The norm of what lies beyond the active elements."""
        return float(np.linalg.norm(self._sizes[keys.positions(self._numbers, self.space.grid.numbers) < 0]))

    def significant(self, threshold: float, gain: Gain = lambda numbers: 1.0) -> np.ndarray:
        numbers = self._numbers
        sizes = np.linalg.norm(self._sampling.coefficients(self.function, numbers, lowered=True).astype(float), axis=1)
        loud = numbers[sizes * gain(numbers) > threshold]
        # A feature finer than the space allows still needs the finest elements over it.
        excess = np.maximum(keys.level_of(loud) - np.array(self.space.grid.finest), 0)
        return keys.closure(np.concatenate([numbers[:1], loud >> excess]))

    def distance(self, coefficients: np.ndarray) -> float:
        numbers, active = self._with_active()
        exact = self._sampling.coefficients(self.function, numbers)
        spread = np.zeros((len(numbers), self.space.block), self.space.dtype)
        spread[active] = coefficients.reshape(len(active), -1)
        return float(np.linalg.norm(exact.astype(float) - self._sampling.raised(spread)))
