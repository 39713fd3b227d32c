"""Running a plan on a tensor-product set of elements, where a Kronecker product can be applied factor by factor."""

from collections.abc import Sequence

import numpy as np

from ...actions.action import Planner
from ...device.launch import Launch, Plan, Ref, Vector
from ...grid import keys
from ...grid.keys import Levels
from ...space.space import Space
from ...sweeps.chain import Link, plan_chain

SLOT_BYTES = 4  # a slot is a 32-bit index of an element


def boundary_space(space: Space, levels: Levels, axis: int) -> Space:
    """Return the space of those elements of the full grid of `levels` that touch either side across `axis`."""
    first_and_last = [[(1 << level) // 2, (1 << level) - 1] for level in range(levels[axis] + 1)]
    touching = np.unique(first_and_last)
    cross_section = keys.level_set((*levels[:axis], 0, *levels[axis + 1 :]), sum(levels))
    numbers = np.repeat(cross_section, len(touching), axis=0)
    numbers[:, axis] = np.tile(touching, len(cross_section))
    return space.sibling(numbers, levels)


def plan_sum(space: Space, chains: Sequence[list[Link]], x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
    """Plan y = alpha * (the sum of the chains of sweeps)(x), or y += that if `accumulate` is set."""
    plan: Plan = []
    for index, links in enumerate(chains):
        plan += plan_chain(space.sweeper, links, space.shape, x, y, alpha, accumulate or index > 0)
    return plan


class Embedding:
    """The copying of vectors between an adaptive `space` and a fixed tensor-product set of elements.

    In either direction, an element that the source lacks counts as zero.
    """

    def __init__(self, product: Space, space: Space) -> None:
        self._product = product
        self._space = space
        self._revision = 0  # of the space's grid, when the slots were last matched
        self._slots_in_space = Ref(space.runtime.allocate(SLOT_BYTES * product.grid.count))
        self._slots_in_product = Ref()
        self._matches = [
            product.grid.match(space.grid, self._slots_in_space),
            space.grid.match(product.grid, self._slots_in_product),
        ]

    def follow_grid(self) -> None:
        """Match the elements of the two sets again if the space has adapted. A plan must do this before it copies."""
        grid = self._space.grid
        if self._revision != grid.revision:
            self._revision = grid.revision
            self._slots_in_product.value = grid.runtime.allocate(SLOT_BYTES * grid.count)
            for match in self._matches:
                match()

    def inward(self, x: Vector, y: Vector) -> Launch:
        """Return the launch that copies x, on the space, to y on the product set."""
        return self._product.grid.arrays.gather(self._slots_in_space, self._space.block, x, y)

    def outward(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Launch:
        """Return the launch that writes or adds alpha times x, on the product set, to y on the space."""
        return self._space.grid.arrays.gather(self._slots_in_product, self._space.block, x, y, alpha, accumulate)


def plan_on(product: Space, space: Space, inner: Planner, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
    """Plan an operator on `space` as the restriction of the operator that `inner` plans on the `product` set."""
    if product is space:
        return inner(x, y, alpha, accumulate)
    embedding = Embedding(product, space)
    arrays = product.grid.arrays
    with arrays.temporary(space.block) as argument, arrays.temporary(space.block) as result:
        return [
            embedding.follow_grid,
            embedding.inward(x, argument),
            *inner(argument, result, 1.0, False),
            embedding.outward(result, y, alpha, accumulate),
        ]
