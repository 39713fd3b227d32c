"""Planning a sequence of sweeps, with neighbours in one direction fused and temporaries shared."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from ..device.launch import Plan, Vector
from .program import Program, fuse
from .sweep import Sweeper, Tables


@dataclass(frozen=True)
class Link:
    axis: int
    program: Program
    tables: Tables | None = None
    weight: Vector | None = None


def _program_of(links: Sequence[Link]) -> Program:
    return fuse(*(link.program for link in links)) if len(links) > 1 else links[0].program


def _fusable(sweeper: Sweeper, links: Sequence[Link]) -> list[list[Link]]:
    groups: list[list[Link]] = []
    for link in links:
        if groups and groups[-1][0].axis == link.axis and sweeper.can_run(_program_of([*groups[-1], link]), link.axis):
            groups[-1].append(link)
        else:
            groups.append([link])
    return groups


def plan_chain(
    sweeper: Sweeper,
    links: Sequence[Link],
    shape: Sequence[int],
    x: Vector,
    y: Vector,
    alpha: float = 1.0,
    accumulate: bool = False,
) -> Plan:
    """y = alpha * (the links in turn)(x), or y += that. x is left as it was, unless it is y."""
    groups = _fusable(sweeper, links)
    plan: Plan = []
    shape, source = list(shape), x
    holder = ExitStack()  # of the temporary that is the source; it is free again as soon as it has been read
    for group in groups:
        axis, last = group[0].axis, group is groups[-1]
        program = _program_of(group)
        after = [*shape[:axis], program.rows_out, *shape[axis + 1 :]]
        if last:
            target = y
        elif source is not x and after == shape and not sweeper.grid.poles.can_be_cut(axis):
            target = source
        else:
            with holder.pop_all():
                target = holder.enter_context(sweeper.grid.arrays.temporary(math.prod(after)))
        tables = next((link.tables for link in group if link.tables), None)
        weight = next((link.weight for link in group if link.weight), None)
        plan += sweeper.plan(
            program, axis, shape, source, target, alpha if last else 1.0, accumulate and last, tables, weight
        )
        shape, source = after, target
    holder.close()
    return plan
