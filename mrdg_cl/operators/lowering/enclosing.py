"""Working on a tensor-product set of elements, where any product of 1D maps is exact."""

from collections.abc import Sequence

import numpy as np

from ...actions.action import Planner
from ...device.launch import Launch, Plan, Ref, Vector
from ...grid import keys
from ...grid.keys import Levels
from ...space.space import Space
from ...sweeps.chain import Link, plan_chain


def beside_sides(space: Space, levels: Levels, axis: int) -> Space:
    """The elements of the full grid that touch either side across `axis`."""
    touching = np.unique([[(1 << level) // 2, (1 << level) - 1] for level in range(levels[axis] + 1)])
    others = keys.level_set((*levels[:axis], 0, *levels[axis + 1 :]), sum(levels))
    numbers = np.repeat(others, len(touching), axis=0)
    numbers[:, axis] = np.tile(touching, len(others))
    return space.sibling(numbers, levels)


def plan_sum(space: Space, chains: Sequence[list[Link]], x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
    plans = [
        plan_chain(space.sweeper, links, space.shape, x, y, alpha, accumulate or n > 0)
        for n, links in enumerate(chains)
    ]
    return [launch for plan in plans for launch in plan]


class Embedding:
    """Copies from a space to a `product` set, with zeros where the space has no element, and back."""

    def __init__(self, product: Space, space: Space) -> None:
        self._product, self._space, self._seen = product, space, 0
        self._inward, self._outward = Ref(space.runtime.allocate(4 * product.grid.count)), Ref()
        self._matches = [product.grid.match(space.grid, self._inward), space.grid.match(product.grid, self._outward)]

    def follow_grid(self) -> None:
        grid = self._space.grid
        if self._seen != grid.revision:
            self._seen, self._outward.value = grid.revision, grid.runtime.allocate(4 * grid.count)
            for match in self._matches:
                match()

    def inward(self, x: Vector, y: Vector) -> Launch:
        return self._product.grid.arrays.gather(self._inward, self._space.block, x, y)

    def outward(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Launch:
        return self._space.grid.arrays.gather(self._outward, self._space.block, x, y, alpha, accumulate)


def plan_on(product: Space, space: Space, inner: Planner, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
    """Run `inner` on the `product` set."""
    if product is space:
        return inner(x, y, alpha, accumulate)
    embedding, arrays = Embedding(product, space), product.grid.arrays
    with arrays.temporary(space.block) as given, arrays.temporary(space.block) as result:
        return [
            embedding.follow_grid,
            embedding.inward(x, given),
            *inner(given, result, 1.0, False),
            embedding.outward(result, y, alpha, accumulate),
        ]
