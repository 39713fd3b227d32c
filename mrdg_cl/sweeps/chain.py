"""Planning a chain of sweeps, in which neighbours along one axis are fused and temporaries are shared."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from ..device.launch import Plan, Vector
from .program import Program, fuse
from .sweep import Sweep, Sweeper, Tables


@dataclass(frozen=True)
class Link:
    """One link of a chain: a program along one axis, with the tables and the weights that the program reads."""

    axis: int
    program: Program
    tables: Tables | None = None
    weight: Vector | None = None


def plan_chain(
    sweeper: Sweeper,
    links: Sequence[Link],
    shape: Sequence[int],
    x: Vector,
    y: Vector,
    alpha: float = 1.0,
    accumulate: bool = False,
) -> Plan:
    """Return the sweeps that set y to alpha times the links applied to x in turn, or with `accumulate` add that to y.

    `shape` is that of one block of x. The sweeps leave x as it was, unless x is y.
    """
    fused_links = [_fused(group) for group in _fusable_groups(sweeper, links)]
    plan: Plan = []
    shape = list(shape)
    source = x
    with ExitStack() as loan:  # of the temporary that is the present source
        for index, link in enumerate(fused_links):
            is_last = index == len(fused_links) - 1
            next_shape = shape.copy()
            next_shape[link.axis] = link.program.rows_out
            if is_last:
                target = y
            elif source is not x and next_shape == shape and not sweeper.grid.poles.can_be_cut(link.axis):
                target = source
            else:
                # Borrow the target first, and then give back the source, which no later sweep reads.
                with loan.pop_all():
                    target = loan.enter_context(sweeper.grid.arrays.temporary(math.prod(next_shape)))
            sweep = Sweep(
                sweeper,
                link.program,
                link.axis,
                shape,
                source,
                target,
                alpha=alpha if is_last else 1.0,
                accumulate=accumulate and is_last,
                tables=link.tables,
                weight=link.weight,
            )
            plan.append(sweep)
            shape = next_shape
            source = target
    return plan


def _fusable_groups(sweeper: Sweeper, links: Sequence[Link]) -> list[list[Link]]:
    """Split the links into runs along one axis, each as long as a single launch can take."""
    groups: list[list[Link]] = []
    for link in links:
        continues_axis = len(groups) > 0 and groups[-1][0].axis == link.axis
        if continues_axis and sweeper.can_run(_fused([*groups[-1], link]).program, link.axis):
            groups[-1].append(link)
        else:
            groups.append([link])
    return groups


def _fused(links: Sequence[Link]) -> Link:
    """Return one link that does the work of several along one axis. It takes the first tables and weights found."""
    if len(links) == 1:
        return links[0]
    tables = next((link.tables for link in links if link.tables), None)
    weight = next((link.weight for link in links if link.weight), None)
    return Link(links[0].axis, fuse(*(link.program for link in links)), tables, weight)
