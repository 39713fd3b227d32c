"""Working on a tensor-product set of elements, where any product of 1D maps is exact."""

from collections.abc import Callable, Sequence

import numpy as np

from ...device.launch import Plan, Ref, Vector
from ...grid import keys
from ...grid.keys import Levels
from ...space.space import Space
from ...sweeps.chain import Link, plan_chain

Planner = Callable[[Vector, Vector, float, bool], Plan]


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


def plan_on(product: Space, space: Space, inner: Planner, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
    """Copy x to the `product` set, with zeros where the space has no element, run `inner` there, and copy back."""
    if product is space:
        return inner(x, y, alpha, accumulate)
    inward, outward, seen = Ref(space.runtime.allocate(4 * product.grid.count)), Ref(), 0
    matches = [product.grid.match(space.grid, inward), space.grid.match(product.grid, outward)]

    def follow_grid() -> None:
        nonlocal seen
        if seen != space.grid.revision:
            seen, outward.value = space.grid.revision, space.runtime.allocate(4 * space.grid.count)
            for match in matches:
                match()

    arrays = product.grid.arrays
    with arrays.temporary(space.block) as given, arrays.temporary(space.block) as result:
        return [
            follow_grid,
            arrays.gather(inward, space.block, x, given),
            *inner(given, result, 1.0, False),
            space.grid.arrays.gather(outward, space.block, result, y, alpha, accumulate),
        ]
