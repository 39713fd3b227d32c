"""Lowering sums of Kronecker products of 1D forms to sweeps.

On a sparse set, A (x) B cannot be applied one factor after the other, since what lies between them has
parts outside the set. With A = L + U split by level it can: L after B, plus B after U (Shen and Yu, 2010).
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ...device.launch import Plan, Vector
from ...forms.bilinear import Atom, Diffusion, Term
from ...forms.factors import Split, core_of
from ...grid.keys import Levels
from ...space.space import Space
from ...sweeps.chain import Link, plan_chain
from .enclosing import beside_sides, plan_on, plan_sum
from .flux_line import FluxLine
from .line import Line
from .programs import form_link, triangular_links


def _lines(atoms: dict[Any, float], *where: Any) -> list[Line]:
    plain = {atom: scale for atom, scale in atoms.items() if not isinstance(atom, Diffusion)}
    fluxes: list[Line] = [FluxLine(atom, scale, *where) for atom, scale in atoms.items() if atom not in plain]
    return [Line(plain, *where), *fluxes] if plain else fluxes


class Kronecker:
    """Terms without weights. Those that differ in their core alone become one product."""

    def __init__(self, space: Space, terms: Iterable[Term], levels: Levels, size: int | None = None) -> None:
        self.space, self._levels, size = space, levels, size or space.size
        sums: dict[tuple[Split, int], dict[Atom, float]] = defaultdict(lambda: defaultdict(float))
        for term in terms:
            axis, atom, split = core_of(term)
            sums[split, axis][atom] += term.scale
        factor = cache(lambda axis, atom: Line({atom: 1.0}, size, space.box, axis, levels[axis]))
        self.products = [
            ([factor(*pair) for pair in split], line)
            for (split, axis), atoms in sums.items()
            for line in _lines(atoms, size, space.box, axis, levels[axis])
        ]
        self._whole = cache(lambda line: form_link(line, space.runtime))
        self._beside_sides = cache(lambda axis: beside_sides(space, levels, axis))
        self._parts = cache(lambda line: triangular_links(line, space.runtime))

    @cached_property
    def links(self) -> list[Link]:
        """The sweeps of a sum of 1D forms."""
        assert not any(split for split, _ in self.products)
        return [self._whole(core) for _, core in self.products]

    def _product_set(self, split: list[Line], core: Line) -> Space | None:
        """A tensor-product set of elements on which a product needs no split, where that is needed or cheaper."""
        space = self.space
        if not split:
            return None
        # The split relies on a factor that couples an element only to its ancestors and descendants, and faces
        # couple it to neighbours too.
        if any(line.has_faces for line in split):
            return space.enclosing(self._levels)
        if core.is_on_sides and (space.is_full or space.dimension == 2):
            return self._beside_sides(core.axis)
        return space if space.is_full else None

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        by_set = defaultdict(list)
        for product in self.products:
            by_set[self._product_set(*product)].append(product)
        plan = self._plan(by_set.pop(None, []), x, y, alpha, accumulate)
        for elements, products in by_set.items():
            assert elements is not None
            chains = [[self._whole(line) for line in (*split, core)] for split, core in products]
            plan += plan_on(
                elements, self.space, partial(plan_sum, elements, chains), x, y, alpha, accumulate or bool(plan)
            )
        return plan

    def _sweep(self, link: Link, x: Vector, y: Vector, alpha: float = 1.0, accumulate: bool = False) -> Plan:
        return plan_chain(self.space.sweeper, [link], self.space.shape, x, y, alpha, accumulate)

    def _plan(self, products: list[tuple[list[Line], Line]], x: Vector, y: Vector, alpha: float, add: bool) -> Plan:
        plan: Plan = []
        # The last direction shuffles its lines, so it goes first and need not read y.
        for core in sorted((core for split, core in products if not split), key=lambda line: -line.axis):
            plan += self._sweep(self._whole(core), x, y, alpha, add or bool(plan))
        sharing = defaultdict(list)
        for split, core in products:
            if split:
                sharing[split[0]].append((split[1:], core))
        for line, rest in sharing.items():
            coarser, finer = self._parts(line)
            with self.space.grid.arrays.temporary(self.space.block) as between:
                started = add or bool(plan)
                plan += self._plan(rest, x, between, 1.0, False) + self._sweep(coarser, between, y, alpha, started)
                plan += self._sweep(finer, x, between) + self._plan(rest, between, y, alpha, True)
        return plan

    def diagonal(self) -> np.ndarray:
        space, numbers = self.space, self.space.grid.numbers
        total = np.zeros((len(numbers), *space.shape))
        for split, core in self.products:
            product = np.ones([len(numbers)] + [1] * space.dimension)
            for line in (*split, core):
                distinct, which = np.unique(numbers[:, line.axis], return_inverse=True)
                others = [axis + 1 for axis in range(space.dimension) if axis != line.axis]
                product = product * np.expand_dims(line.diagonal(distinct)[which], others)
            total += product
        return total.ravel()

    def norm_bound(self) -> float:
        return sum(math.prod(line.norm_bound() for line in (*split, core)) for split, core in self.products)
