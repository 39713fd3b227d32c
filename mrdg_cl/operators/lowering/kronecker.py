"""Applying sums of Kronecker products of 1D forms by sweeps.

On a sparse set, A (x) B cannot be applied one factor after the other, because the intermediate result has parts
outside the set. With A = L + U split by level it can: L after B, plus B after U (Shen and Yu, 2010). Every factor of a
product is split like that, except for one, its *core*.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...device.launch import Plan, Vector
from ...forms.bilinear import Atom, Diffusion, Term
from ...forms.factors import Factors, factorise
from ...grid.keys import Levels
from ...space.space import Space
from ...sweeps.chain import Link, plan_chain
from .enclosing import boundary_space, plan_on, plan_sum
from .flux_line import FluxLine
from .line import Line
from .programs import form_link, triangular_links


class LineProduct(NamedTuple):
    """A Kronecker product of 1D forms along different axes. Along any other axis it is the identity."""

    split: list[Line]  # the factors that a sparse set needs as L + U
    core: Line

    @property
    def lines(self) -> list[Line]:
        """All factors of the product, with the core last."""
        return [*self.split, self.core]


class Kronecker:
    """A sum of terms without weights, on the mesh of `levels`. Terms that differ only in their core share a product.

    `size` is the number of polynomials along an axis of a cell, and by default that of the space.
    """

    def __init__(self, space: Space, terms: Iterable[Term], levels: Levels, size: int | None = None) -> None:
        self.space = space
        self._levels = levels
        self._size = size or space.size
        self.products = self._group_by_core(terms)
        self._whole_link = cache(lambda line: form_link(line, space.runtime))
        self._triangular_links = cache(lambda line: triangular_links(line, space.runtime))
        self._boundary_space = cache(lambda axis: boundary_space(space, levels, axis))

    def _group_by_core(self, terms: Iterable[Term]) -> list[LineProduct]:
        """Return the terms as products, after adding up the cores of those whose other factors agree."""

        @cache  # equal factors must be the same Line, so that products can share its sweeps
        def factor_line(axis: int, atom: Atom) -> Line:
            return Line({atom: 1.0}, self._size, self.space.box, axis, self._levels[axis])

        cores: dict[tuple[Factors, int], dict[Atom, float]] = defaultdict(lambda: defaultdict(float))
        for term in terms:
            axis, core, others = factorise(term)
            cores[others, axis][core] += term.scale
        products = []
        for (others, axis), atoms in cores.items():
            for line in self._core_lines(axis, atoms):
                products.append(LineProduct([factor_line(*factor) for factor in others], line))
        return products

    def _core_lines(self, axis: int, atoms: dict[Any, float]) -> list[Line]:
        """Return a sum of atoms as one line for all volume and face forms, and one for each diffusion form."""
        geometry = (self._size, self.space.box, axis, self._levels[axis])
        plain = {atom: scale for atom, scale in atoms.items() if not isinstance(atom, Diffusion)}
        lines = [Line(plain, *geometry)] if plain else []
        lines += [FluxLine(atom, scale, *geometry) for atom, scale in atoms.items() if isinstance(atom, Diffusion)]
        return lines

    @cached_property
    def links(self) -> list[Link]:
        """One link for each product, which requires that every product acts along a single axis."""
        assert not any(product.split for product in self.products)
        return [self._whole_link(product.core) for product in self.products]

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Plan y = alpha A x for the sum A, or y += that. The plan is empty if there are no terms."""
        on_active_set = []
        chains_by_set: dict[Space, list[list[Link]]] = defaultdict(list)
        for product in self.products:
            product_set = self._product_set(product)
            if product_set is None:
                on_active_set.append(product)
            else:
                chains_by_set[product_set].append([self._whole_link(line) for line in product.lines])
        plan = self._plan_split(on_active_set, x, y, alpha, accumulate)
        for product_set, chains in chains_by_set.items():
            planner = partial(plan_sum, product_set, chains)
            plan += plan_on(product_set, self.space, planner, x, y, alpha, accumulate or bool(plan))
        return plan

    def _product_set(self, product: LineProduct) -> Space | None:
        """Return a tensor-product set on which to apply the product without a split, if that is needed or cheaper."""
        space = self.space
        if not product.split:
            return None
        # The split relies on a factor that couples an element only to its ancestors and descendants, and faces
        # couple it to neighbours too.
        if any(line.has_faces for line in product.split):
            return space.enclosing(self._levels)
        if product.core.is_on_sides and (space.is_full or space.dimension == 2):
            return self._boundary_space(product.core.axis)
        return space if space.is_full else None

    def _plan_split(self, products: list[LineProduct], x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Plan a sum of products on the active set, by splitting the first factor of each and recursing on the rest."""
        cores = []
        by_first_factor: dict[Line, list[LineProduct]] = defaultdict(list)
        for split, core in products:
            if split:
                by_first_factor[split[0]].append(LineProduct(split[1:], core))
            else:
                cores.append(core)

        plan: Plan = []
        # The last direction shuffles its lines, so it goes first and need not read y.
        for core in sorted(cores, key=lambda line: -line.axis):
            plan += self._plan_sweep(self._whole_link(core), x, y, alpha, accumulate or bool(plan))
        for line, cofactors in by_first_factor.items():
            links = self._triangular_links(line)
            must_add = accumulate or bool(plan)
            with self.space.grid.arrays.temporary(self.space.block) as intermediate:
                plan += self._plan_split(cofactors, x, intermediate, 1.0, False)
                plan += self._plan_sweep(links.from_coarser, intermediate, y, alpha, must_add)
                plan += self._plan_sweep(links.from_finer, x, intermediate, 1.0, False)
                plan += self._plan_split(cofactors, intermediate, y, alpha, True)
        return plan

    def _plan_sweep(self, link: Link, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Plan a single sweep on the active set."""
        return plan_chain(self.space.sweeper, [link], self.space.shape, x, y, alpha, accumulate)

    def diagonal(self) -> np.ndarray:
        """Return the diagonal of the sum's matrix on the active set, from the diagonals of the 1D factors."""
        space = self.space
        numbers = space.grid.numbers
        total = np.zeros((len(numbers), *space.shape))
        for product in self.products:
            diagonal = np.ones([len(numbers)] + [1] * space.dimension)
            for line in product.lines:
                distinct, inverse = np.unique(numbers[:, line.axis], return_inverse=True)
                other_axes = [axis + 1 for axis in range(space.dimension) if axis != line.axis]
                diagonal = diagonal * np.expand_dims(line.diagonal(distinct)[inverse], other_axes)
            total += diagonal
        return total.ravel()

    def norm_bound(self) -> float:
        """Return a bound on the sum's 2-norm, from the bounds of the 1D factors."""
        return sum(math.prod(line.norm_bound() for line in product.lines) for product in self.products)
