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
from ..box import Box
from ..core import SpaceCore
from ..interpolation import Interpolation
from .separable import Gain, unit_gain

FIRST_POINTS = 1 << 18  # in each of the dense first grids, which find narrow features
MOST_POINTS = 1 << 23
EXTRA_LEVELS = 6  # beyond the space's own, so that interpolating errs far less than projecting
FIRST_THRESHOLD = 1e-2  # the largest details are refined first, in case the points run out
RIDGE_MARKS = 4


def _dense_elements(finest: keys.Levels, most: int) -> np.ndarray:
    """Return the union of the largest full grid and the largest sparse grid, each of up to `most` elements."""
    full_levels = (0,) * len(finest)
    sparse_level = 0
    for level in range(1, max(finest) + 1):
        capped = tuple(min(level, limit) for limit in finest)
        if 1 << sum(capped) <= most:
            full_levels = capped
        if keys.count_elements(finest, level) <= most:
            sparse_level = level
    return keys.union(keys.level_set(full_levels, sum(full_levels)), keys.level_set(finest, sparse_level))


def marked_points(function: Function, box: Box) -> np.ndarray:
    """Return the fractions (n, dimension) of `box` at which the structure of `function` shows a small feature."""
    points = marks(function.node, box.ranges)
    is_nonzero = np.nan_to_num(np.broadcast_to(function.node.evaluate(points), len(points[0]))) != 0
    fractions = np.column_stack([box.fractions(axis, x[is_nonzero]) for axis, x in points.items()])
    # The middle of a spot is marked again and again. Points that are marked once lie on ridges, which a few will show.
    _, first, repeats = np.unique(np.rint(fractions * 2**20), axis=0, return_index=True, return_counts=True)
    spots = first[repeats > 1]
    ridges = np.sort(first[repeats == 1])[-RIDGE_MARKS:]
    return fractions[np.r_[spots, ridges]]


def _elements_over_marks(space: SpaceCore, function: Function, finest: keys.Levels) -> np.ndarray:
    """Return elements that close in on the points where the structure of `function` shows a small feature."""
    fractions = marked_points(function, space.box)
    # The finest level is taken whose elements, with all their ancestors, are affordable.
    for level in range(max(finest), 0, -1):
        # The elements of a level have as many supports as the number of the first of them.
        supports = 1 << np.maximum(np.minimum(finest, level) - 1, 0)
        elements = keys.union(supports + np.minimum((fractions * supports).astype(np.int64), supports - 1))
        points_per_mark = ((level + 1) * (space.size + 2)) ** space.dimension
        if len(elements) * points_per_mark <= 4 * FIRST_POINTS:
            return keys.closure(elements) if len(elements) else elements
    return np.zeros((0, space.dimension), np.int64)


class Sampler:
    """A finer sibling of a space, which interpolates functions with a degree M >= k on any set of elements."""

    def __init__(self, space: SpaceCore) -> None:
        deepest = min(keys.key_bits(space.dimension), keys.DEEPEST_LEVEL)
        finest = tuple(min(level + EXTRA_LEVELS, deepest) for level in space.grid.finest)
        self.space = space.sibling(np.zeros((1, space.dimension), np.int64), finest)
        self.interpolation = Interpolation(self.space, 5 if space.dimension <= 3 else None)
        self._high_degree = self.space.grid.arrays.new(self.interpolation.block)
        self._low_degree = self.space.new_array()
        self._interpolate = self.interpolation.plan_projection(self._high_degree, self._high_degree, lowered=False)

    def _read(self, vector: Vector, block: int) -> np.ndarray:
        """Fetch `vector` from the device, with a row of `block` coefficients for each element."""
        count = self.space.grid.count
        return self.space.runtime.read(vector, count * block).reshape(count, block)

    def coefficients(self, function: Function, numbers: np.ndarray, lowered: bool = False) -> np.ndarray:
        """Interpolate `function` on the elements `numbers`, and return a row of Alpert coefficients for each.

        The coefficients have degree M, or degree k if `lowered`.
        """
        space = self.space
        interpolation = self.interpolation
        space.grid.assign(numbers)
        space.runtime.write(self._high_degree, interpolation.sample(function, numbers))
        run(self._interpolate)
        if not lowered or interpolation.size == space.size:
            return self._read(self._high_degree, interpolation.block)
        links = interpolation.lower(interpolation.axes)
        run(plan_chain(space.sweeper, links, interpolation.shape, self._high_degree, self._low_degree))
        return self._read(self._low_degree, space.block)

    def raised(self, coefficients: np.ndarray) -> np.ndarray:
        """Convert `coefficients` of degree k, on the elements of the latest interpolation, to degree M."""
        space = self.space
        interpolation = self.interpolation
        if interpolation.size == space.size:
            return coefficients
        space.runtime.write(self._low_degree, coefficients)
        links = [Link(axis, raise_degree(space.size, interpolation.size)) for axis in interpolation.axes]
        run(plan_chain(space.sweeper, links, space.shape, self._low_degree, self._high_degree))
        return self._read(self._high_degree, interpolation.block)


_samplers: WeakKeyDictionary[SpaceCore, Sampler] = WeakKeyDictionary()


def _sampler_for(space: SpaceCore) -> Sampler:
    """Return the sampler of `space`. It is costly to set up, so it is kept for as long as the space lives."""
    if space not in _samplers:
        _samplers[space] = Sampler(space)
    return _samplers[space]


class SampledProjection:
    """The projection of any function, found as that of an interpolant on a finer grid.

    Attributes:
        mean: The coefficient of the constant function.
        is_final: Whether the interpolant ran out of points, so that no tighter tolerance would change it.
    """

    def __init__(self, space: SpaceCore, function: Function, tolerance: float) -> None:
        """Refine the interpolant until its details fall below `tolerance` times its norm, or it grows too large."""
        self.space = space
        self.function = function
        self.mean = 0.0
        self.is_final = False
        self._sampler = _sampler_for(space)
        # These are the interpolant's elements, and the norm of the coefficients of each without the constant's.
        self._numbers, self._norms = self._refine(tolerance)

    def _refine(self, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """Find the elements that the interpolant needs, and return them with their norms."""
        block = self._sampler.interpolation.block
        finest = self._sampler.space.grid.finest
        round_off = 30 * float(np.finfo(self.space.dtype).eps)
        tolerance = max(tolerance, round_off)
        numbers = keys.union(
            _dense_elements(finest, FIRST_POINTS // block), _elements_over_marks(self.space, self.function, finest)
        )
        norms = self._measure(numbers)
        threshold = FIRST_THRESHOLD
        while True:
            # The mean counts only through its round-off, or a large offset would hide all else.
            scale = max(float(np.linalg.norm(norms)), round_off / tolerance * abs(self.mean))
            significant = numbers[norms > max(threshold, tolerance) * scale]
            refined = keys.union(numbers, keys.closure(keys.children(significant, finest)))
            if len(refined) * block > MOST_POINTS:
                self.is_final = True
                break
            if len(refined) > len(numbers):
                numbers = refined
                norms = self._measure(numbers)
            elif threshold > tolerance:
                threshold /= 10
            else:
                break
        kept = keys.closure(np.concatenate([numbers[:1], numbers[norms > 0.01 * tolerance * scale]]))
        return kept, norms[keys.positions(kept, numbers)]

    def _measure(self, numbers: np.ndarray) -> np.ndarray:
        """Interpolate on the elements `numbers`, set `mean`, and return each element's norm without the constant."""
        coefficients = self._sampler.coefficients(self.function, numbers).astype(float)
        self.mean = float(coefficients[0, 0])
        coefficients[0, 0] = 0.0
        return np.linalg.norm(coefficients, axis=1)

    def _with_active(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the union of the interpolant's and the space's elements, and the positions of the space's in it."""
        numbers = keys.union(self._numbers, self.space.grid.numbers)
        return numbers, keys.positions(self.space.grid.numbers, numbers)

    def write(self, y: Vector) -> None:
        """Write the coefficients on the space's present elements to `y`, which must start at offset 0."""
        numbers, active = self._with_active()
        self.space.runtime.write(y, self._sampler.coefficients(self.function, numbers, lowered=True)[active])

    def norm(self, level: int = keys.DEEPEST_LEVEL) -> float:
        """Return the L2 norm of the interpolant's part on the full grid of `level`, and by default of all of it."""
        is_within = (self._numbers < 1 << level).all(axis=1)
        return math.hypot(self.mean, np.linalg.norm(self._norms[is_within]))

    def inactive_norm(self) -> float:
        """Return the L2 norm of the interpolant's part beyond the active elements."""
        is_inactive = keys.positions(self._numbers, self.space.grid.numbers) < 0
        return float(np.linalg.norm(self._norms[is_inactive]))

    def significant(self, threshold: float, gain: Gain = unit_gain) -> np.ndarray:
        """Return the elements whose norm, times their `gain`, exceeds `threshold`, with the root and all ancestors."""
        numbers = self._numbers
        coefficients = self._sampler.coefficients(self.function, numbers, lowered=True).astype(float)
        significant = numbers[np.linalg.norm(coefficients, axis=1) * gain(numbers) > threshold]
        # A feature finer than the space allows still needs the finest elements over it.
        excess_levels = np.maximum(keys.level_of(significant) - np.array(self.space.grid.finest), 0)
        return keys.closure(np.concatenate([numbers[:1], significant >> excess_levels]))

    def distance(self, coefficients: np.ndarray) -> float:
        """Return the L2 distance from the interpolant to the field with these flat `coefficients`."""
        numbers, active = self._with_active()
        exact = self._sampler.coefficients(self.function, numbers)
        padded = np.zeros((len(numbers), self.space.block), self.space.dtype)
        padded[active] = coefficients.reshape(len(active), -1)
        return float(np.linalg.norm(exact.astype(float) - self._sampler.raised(padded)))
