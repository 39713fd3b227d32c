"""Projecting a sum of products direction by direction."""

from collections.abc import Callable, Sequence

import numpy as np

from ...basis.alpert import to_hierarchy
from ...basis.legendre import legendre
from ...basis.panels import cell_rule
from ...device.launch import Ref, Vector
from ...functions.analysis.symbolic import ONE, Product
from ...functions.function import Function
from ...grid import keys
from ..core import SpaceCore
from .factors import Factor, FunctionFactor

# Tables go this deep at once, and deeper only where the grid does.
TABLE_LEVEL = 13
MOST_SIGNIFICANT = 1 << 22
Term = tuple[float, list[Factor]]
Gain = Callable[[np.ndarray], np.ndarray | float]


def terms_of(products: Sequence[Product], name: str, space: SpaceCore) -> list[Term]:
    known: dict[Factor, Factor] = {}  # equal factors share their panels
    terms: list[Term] = []
    for product in products:
        nodes = [product.factors.get(axis, ONE) for axis in range(space.dimension)]
        factors = [FunctionFactor(Function(node, name), space.box, axis) for axis, node in enumerate(nodes)]
        terms.append((product.scale, [known.setdefault(factor, factor) for factor in factors]))
    return terms


class SeparableProjection:
    is_final = True  # no tighter tolerance would change it

    def __init__(self, space: SpaceCore, terms: list[Term]) -> None:
        self.space, self.terms = space, terms
        self._level = -1
        self._tables: np.ndarray = np.empty(0)
        self._numbers, self._factors, self._y = Ref(), Ref(), Vector()
        grid = space.grid
        arguments = [grid.count_argument, grid.keys, np.int32(len(terms)), self._numbers, self._factors, self._y]
        self._launch = grid.launch("outer", arguments, size=space.size)

    def tables(self) -> np.ndarray:
        """Coefficients as (term, axis, element number, size), with each term's scale in its first factor."""
        space = self.space
        level = max(*space.levels, min(max(space.grid.finest), TABLE_LEVEL))
        if level != self._level:
            distinct = {factor for _, factors in self.terms for factor in factors}
            known = {factor: factor.coefficients(space.size, level) for factor in distinct}
            self._tables = np.zeros((len(self.terms), space.dimension, 1 << level, space.size))
            for table, (scale, factors) in zip(self._tables, self.terms):
                table[:] = [known[factor] for factor in factors]
                table[0] *= scale
            self._level, self._numbers.value = level, np.int32(1 << level)
            self._factors.value = space.runtime.upload(self._tables)
        return self._tables

    def write(self, y: Vector) -> None:
        """The coefficients on the space's present elements."""
        self.tables()
        self._y.point_at(y)
        self._launch()

    def norm(self, level: int = keys.DEEPEST_LEVEL) -> float:
        """Of the projection on the full grid of `level`, or on the finest."""
        tables = self.tables()
        parts = [tables[:, axis, : 1 << min(level, finest)] for axis, finest in enumerate(self.space.grid.finest)]
        return float(np.sqrt(abs(np.prod([np.tensordot(p, p, ((1, 2), (1, 2))) for p in parts], axis=0).sum())))

    @property
    def mean(self) -> float:
        """The constant's coefficient."""
        return float(self.tables()[:, :, 0, 0].prod(axis=1).sum())

    def significant(self, threshold: float, gain: Gain = lambda numbers: 1.0) -> np.ndarray:
        """All elements whose size, or a descendant's, may pass the threshold. `gain` must not grow with level."""
        envelope = np.linalg.norm(self.tables(), axis=-1)
        levels = [min(level, self._level) for level in self.space.grid.finest]
        for axis, level in enumerate(levels):
            envelope[:, axis, 1 << level :] = 0
        for depth in range(self._level - 1, 0, -1):
            children = envelope[..., 1 << depth : 2 << depth]
            parents = envelope[..., 1 << (depth - 1) : 1 << depth]
            np.maximum(parents, np.maximum(children[..., ::2], children[..., 1::2]), out=parents)
        envelope[..., 0] = envelope[..., :2].max(axis=-1)

        def wanted(numbers: np.ndarray) -> np.ndarray:
            bound = envelope[:, np.arange(len(levels)), numbers].prod(axis=-1).sum(axis=0)
            return bound * gain(numbers) > threshold

        return keys.grow(levels, wanted, MOST_SIGNIFICANT)

    def distance(self, coefficients: np.ndarray) -> float:
        """The L2 distance to a field, as a sum of squares in which nothing cancels."""
        numbers, tables = self.space.grid.numbers, self.tables()
        difference = coefficients.astype(float).reshape(len(numbers), -1)
        for table in tables:
            block = np.ones((len(numbers), 1))
            for axis, column in enumerate(numbers.T):
                block = (block[:, :, None] * table[axis, column][:, None, :]).reshape(len(numbers), -1)
            difference -= block
        return float(np.sqrt(np.vdot(difference, difference) + self.outside() ** 2))

    def outside(self) -> float:
        """The norm of the part beyond the active set.

        An inactive element first leaves the set in some direction m: its first m numbers are active,
        the next lies below a missing child, and the rest are free.
        """
        numbers, dimension = self.space.grid.numbers, self.space.dimension
        if not self.terms:
            return 0.0
        own, below = zip(*(self._grams(axis) for axis in range(dimension)))
        scales = np.array([scale for scale, _ in self.terms])
        total = 0.0
        for axis in range(dimension):
            prefixes = numbers[~numbers[:, axis + 1 :].any(axis=1)]
            children = np.repeat(prefixes, 2, axis=0)
            children[:, axis] = 2 * children[:, axis] + np.tile([0, 1], len(prefixes))
            beyond = children[:, axis] >= 1 << self.space.levels[axis]
            missing = children[beyond | (keys.positions(children, numbers) < 0)]
            free = np.prod([own[later][0] + below[later][1] for later in range(axis + 1, dimension)], axis=0)
            for part in np.array_split(missing, len(missing) * len(scales) ** 2 // (1 << 22) + 1):
                gram = below[axis][part[:, axis]]
                for earlier in range(axis):
                    gram = gram * own[earlier][part[:, earlier]]
                total += scales @ (gram.sum(axis=0) * free) @ scales
        return float(max(total, 0.0) ** 0.5)

    def _grams(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Inner products between the terms' factors: within each element, and within all from it downwards."""
        factors = [factor for _, term in self.terms if isinstance(factor := term[axis], FunctionFactor)]
        size, level = self.space.size, self.space.levels[axis]
        width = self.space.box.widths[axis] / 2**level
        rule = cell_rule(level, np.unique(np.concatenate([factor.edges for factor in factors])))
        means = np.array([factor.cell_means(size, rule) for factor in factors])
        fitted = np.einsum("rpi,pqi->rpq", means[:, rule.cell], legendre(size, rule.local))
        rest = np.array([factor.values(rule) for factor in factors]) - fitted
        coefficients = to_hierarchy(means)
        own = width * np.einsum("rei,sei->ers", coefficients, coefficients)
        below = np.concatenate([own, width * rule.cell_sums(np.einsum("rpq,spq->prs", rest * rule.weights, rest))])
        for depth in range(level - 1, -1, -1):
            children = below[2 << depth : 4 << depth]
            below[1 << depth : 2 << depth] += children[::2] + children[1::2]
        return own, below
