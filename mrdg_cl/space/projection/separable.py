"""Projecting a sum of products direction by direction."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...basis.alpert import to_hierarchy
from ...basis.legendre import legendre
from ...basis.panels import cell_rule
from ...device.launch import Ref, Vector
from ...functions.analysis.symbolic import ONE, Product
from ...functions.function import Function
from ...grid import keys
from ..base import BaseSpace
from ..core import SpaceCore
from .factors import Factor, FunctionFactor

TABLE_LEVEL = 13  # tables go this deep at once, and deeper only where the grid does
MOST_SIGNIFICANT = 1 << 22  # the search for significant elements stops at about this many
REALS_AT_ONCE = 1 << 22

Term = tuple[float, list[Factor]]  # a scale, and one factor for each axis
Gain = Callable[[np.ndarray], np.ndarray | float]  # from elements (n, dimension) to a weight on each one's norm


def unit_gain(numbers: np.ndarray) -> float:
    """Give every element the weight 1."""
    return 1.0


def terms_of(products: Sequence[Product], name: str, space: BaseSpace) -> list[Term]:
    """Convert the `products` of the function called `name` to terms on the box of `space`."""
    distinct: dict[Factor, Factor] = {}  # equal factors become one object, so that their panels are found once
    terms: list[Term] = []
    for product in products:
        factors = []
        for axis in range(space.dimension):
            factor = FunctionFactor(Function(product.factors.get(axis, ONE), name), space.box, axis)
            factors.append(distinct.setdefault(factor, factor))
        terms.append((product.scale, factors))
    return terms


class _Grams(NamedTuple):
    """Inner products between the terms' factors along one axis, as [element number, term, term]."""

    element: np.ndarray  # of the parts in that element
    subtree: np.ndarray  # of the parts in that element and all its descendants, for the numbers from 1 on

    @property
    def whole(self) -> np.ndarray:
        """The inner products of the whole factors, as [term, term]."""
        return self.element[0] + self.subtree[1]


class SeparableProjection:
    """The projection of a sum of products, whose coefficients are sums of outer products of 1D coefficients."""

    is_final = True  # no tighter tolerance would change the projection

    def __init__(self, space: SpaceCore, terms: list[Term]) -> None:
        self.space = space
        self.terms = terms
        self._table_level = -1
        self._tables: np.ndarray = np.empty(0)
        self._table_length = Ref()
        self._device_tables = Ref()
        self._y = Vector()
        arguments = {
            "count": space.grid.count_argument,
            "keys": space.grid.keys,
            "terms": np.int32(len(terms)),
            "table_length": self._table_length,
            "tables": self._device_tables,
            "y": self._y,
        }
        self._launch = space.grid.launch("outer", arguments, size=space.size)

    def tables(self) -> np.ndarray:
        """Return the factors' coefficients as (term, axis, element number, size), with each scale in its first factor.

        The tables are computed, and uploaded to the device, whenever the grid needs them to another depth.
        """
        space = self.space
        level = max(*space.levels, min(max(space.grid.finest), TABLE_LEVEL))
        if level != self._table_level:
            distinct = {factor for _, factors in self.terms for factor in factors}
            coefficients = {factor: factor.coefficients(space.size, level) for factor in distinct}
            self._tables = np.zeros((len(self.terms), space.dimension, 1 << level, space.size))
            for table, (scale, factors) in zip(self._tables, self.terms):
                table[:] = [coefficients[factor] for factor in factors]
                table[0] *= scale
            self._table_level = level
            self._table_length.value = np.int32(1 << level)
            self._device_tables.value = space.runtime.upload(self._tables)
        return self._tables

    def write(self, y: Vector) -> None:
        """Write the coefficients on the space's present elements to `y`."""
        self.tables()  # brings the device's copy up to date
        self._y.point_at(y)
        self._launch()

    def norm(self, level: int = keys.DEEPEST_LEVEL) -> float:
        """Return the L2 norm of the projection on the full grid of `level`, and by default on the finest one."""
        tables = self.tables()
        grams = []
        for axis, finest in enumerate(self.space.grid.finest):
            factors = tables[:, axis, : 1 << min(level, finest)]
            grams.append(np.tensordot(factors, factors, ((1, 2), (1, 2))))
        return float(np.sqrt(abs(np.prod(grams, axis=0).sum())))

    @property
    def mean(self) -> float:
        """The coefficient of the constant function."""
        return float(self.tables()[:, :, 0, 0].prod(axis=1).sum())

    def significant(self, threshold: float, gain: Gain = unit_gain) -> np.ndarray:
        """Return the root and all elements whose norm times their `gain`, or a descendant's, may exceed `threshold`.

        The gain must not grow with the level.
        """
        # The envelope [term, axis, number] is the largest norm of a 1D element or of any of its descendants.
        envelope = np.linalg.norm(self.tables(), axis=-1)
        levels = [min(level, self._table_level) for level in self.space.grid.finest]
        for axis, level in enumerate(levels):
            envelope[:, axis, 1 << level :] = 0
        for depth in range(self._table_level - 1, 0, -1):
            children = envelope[..., 1 << depth : 2 << depth]
            parents = envelope[..., 1 << (depth - 1) : 1 << depth]
            np.maximum(parents, np.maximum(children[..., ::2], children[..., 1::2]), out=parents)
        envelope[..., 0] = envelope[..., :2].max(axis=-1)

        def may_exceed(numbers: np.ndarray) -> np.ndarray:
            bound = envelope[:, np.arange(len(levels)), numbers].prod(axis=-1).sum(axis=0)
            return bound * gain(numbers) > threshold

        return keys.grow(levels, may_exceed, MOST_SIGNIFICANT)

    def distance(self, coefficients: np.ndarray) -> float:
        """Return the L2 distance from the function to the field with these flat `coefficients`.

        The parts within and beyond the active elements are summed apart, so that no difference of norms cancels.
        """
        numbers = self.space.grid.numbers
        difference = coefficients.astype(float).reshape(len(numbers), -1)
        for table in self.tables():
            blocks = np.ones((len(numbers), 1))
            for axis, column in enumerate(numbers.T):
                blocks = (blocks[:, :, None] * table[axis, column][:, None, :]).reshape(len(numbers), -1)
            difference -= blocks
        return float(np.sqrt(np.vdot(difference, difference) + self.inactive_norm() ** 2))

    def inactive_norm(self) -> float:
        """Return the L2 norm of the function's part beyond the active elements.

        An inactive element first leaves the active set along some axis m: its first m numbers are those of an active
        element, the next lies in the subtree of a missing child, and the later ones are free.
        """
        if not self.terms:
            return 0.0
        grams = [self._grams(axis) for axis in range(self.space.dimension)]
        scales = np.array([scale for scale, _ in self.terms])
        total = 0.0
        for axis in range(self.space.dimension):
            missing = self._missing_children(axis)
            later_axes = np.prod([later.whole for later in grams[axis + 1 :]], axis=0)
            for batch in np.array_split(missing, len(missing) * len(scales) ** 2 // REALS_AT_ONCE + 1):
                gram = grams[axis].subtree[batch[:, axis]]
                for earlier in range(axis):
                    gram = gram * grams[earlier].element[batch[:, earlier]]
                total += scales @ (gram.sum(axis=0) * later_axes) @ scales
        return float(max(total, 0.0) ** 0.5)

    def _missing_children(self, axis: int) -> np.ndarray:
        """Return the inactive children along `axis` of the active elements that have level 0 along all later axes."""
        numbers = self.space.grid.numbers
        parents = numbers[~numbers[:, axis + 1 :].any(axis=1)]
        children = np.repeat(parents, 2, axis=0)
        children[:, axis] = 2 * children[:, axis] + np.tile([0, 1], len(parents))
        is_too_fine = children[:, axis] >= 1 << self.space.levels[axis]
        return children[is_too_fine | (keys.positions(children, numbers) < 0)]

    def _grams(self, axis: int) -> _Grams:
        """Return the inner products between the terms' factors along `axis`, which must all be functions."""
        all_factors = [factors[axis] for _, factors in self.terms]
        factors = [factor for factor in all_factors if isinstance(factor, FunctionFactor)]
        size = self.space.size
        level = self.space.levels[axis]
        width = self.space.mesh.widths[axis]
        rule = cell_rule(level, np.unique(np.concatenate([factor.edges for factor in factors])))
        # The indices are r and s for terms, e for elements, p for pieces, q for points, and i for polynomials.
        moments = np.array([factor.cell_moments(size, rule) for factor in factors])
        coefficients = to_hierarchy(moments)
        element = width * np.einsum("rei,sei->ers", coefficients, coefficients)

        # Each cell is the support of an element of the next level, whose subtree holds what the cell's fit misses.
        fits = np.einsum("rpi,pqi->rpq", moments[:, rule.cell], legendre(size, rule.local))
        residuals = np.array([factor.values(rule) for factor in factors]) - fits
        beyond = width * rule.cell_sums(np.einsum("rpq,spq->prs", residuals * rule.weights, residuals))
        subtree = np.concatenate([element, beyond])
        for depth in range(level - 1, -1, -1):
            children = subtree[2 << depth : 4 << depth]
            subtree[1 << depth : 2 << depth] += children[::2] + children[1::2]
        return _Grams(element, subtree)
