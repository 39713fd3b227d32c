"""Applying chains of sweeps on the full grid around a space, where any product of 1D maps is exact."""

from collections.abc import Sequence

from ..device.launch import Plan, Ref, Vector
from ..grid.keys import Levels
from ..space.chain import Link, plan_chain
from ..space.space import Space


def plan_on_full_grid(
    space: Space, levels: Levels, chains: Sequence[list[Link]], x: Vector, y: Vector, alpha: float, accumulate: bool
) -> Plan:
    """Extend x by zeros, add up the chains' results, and restrict the sum to the space."""
    full = space.enclosing(levels)
    inward, outward, seen = Ref(space.runtime.allocate(4 * full.grid.count)), Ref(), 0
    matches = [full.grid.match(space.grid, inward), space.grid.match(full.grid, outward)]

    def follow_grid() -> None:
        nonlocal seen
        if seen != space.grid.revision:
            seen, outward.value = space.grid.revision, space.runtime.allocate(4 * space.grid.count)
            for match in matches:
                match()

    with full.grid.arrays.temporary(space.block) as given, full.grid.arrays.temporary(space.block) as result:
        plan: Plan = [follow_grid, full.grid.arrays.gather(inward, space.block, x, given)]
        for index, links in enumerate(chains):
            plan += plan_chain(full.sweeper, links, space.shape, given, result, accumulate=index > 0)
        return [*plan, space.grid.arrays.gather(outward, space.block, result, y, alpha, accumulate)]
