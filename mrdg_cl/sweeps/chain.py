"""Planning a sequence of sweeps, with neighbours in one direction fused and temporaries shared."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import groupby

from ..device.launch import Plan, Vector
from .program import Program, fuse
from .sweep import Sweeper, Tables


@dataclass(frozen=True)
class Link:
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
    """y = alpha * (the links in turn)(x), or y += that. x is left as it was, unless it is y."""
    groups = [list(group) for _, group in groupby(links, key=lambda link: link.axis)]
    plan: Plan = []
    shape, source = list(shape), x
    holder = ExitStack()  # of the temporary that is the source; it is free again as soon as it has been read
    for group in groups:
        axis, last = group[0].axis, group is groups[-1]
        program = fuse(*(link.program for link in group)) if len(group) > 1 else group[0].program
        after = [*shape[:axis], program.rows_out, *shape[axis + 1 :]]
        if last:
            target = y
        elif source is not x and after == shape:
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
