"""Pole programs of 1D forms, and the tables that they read."""

from functools import cache

import numpy as np

from ...basis.legendre import traces
from ...device.runtime import Runtime
from ...sweeps.chain import Link
from ...sweeps.program import Pass, Program, Scale, Step, Table, ascend, descend, merge_steps
from ...sweeps.sweep import Tables
from .line import Line


@cache
def whole_form(size: int, orders: int) -> Program:
    """Down to the leaves, the ordinary DG stencil there, and back up: O(n) on a pole of n elements."""
    ends = np.vstack([traces(size, 1, 0), traces(size, 1, 1)])
    powers = tuple(1 + 2 * order for order in range(orders))
    steps: list[Step] = [("own_ends", [(ends, "own")]), ("own_values", [(Scale((1, 1)), "own_ends")])]
    for end, neighbour in enumerate(("before", "after")):
        own_value = np.outer(np.eye(orders)[0], np.eye(2)[end])
        steps.append((f"{neighbour}_end", [(traces(size, orders, 1 - end), neighbour)]))
        steps.append(
            (f"from_{neighbour}", [(Scale(powers, neighbour), f"{neighbour}_end"), (-own_value, "own_values")])
        )
    own, before, after = Table(0, size, size), Table(size**2, size, orders), Table(size * (size + orders), size, orders)
    steps.append(("to_own", [(own, "own"), (before, "from_before"), (after, "from_after")]))
    passes = (descend(size), Pass("leaves", steps, []), ascend(size))
    return Program("form", passes, size * (size + 2 * orders), has_dense=True)


@cache
def from_coarser(size: int) -> Program:
    """The part of a volume form that takes each element's strict ancestors to it."""
    down = descend(size)
    steps: list[Step] = [("y", [(Table(0, size, size), "own")]), *down.steps]
    return Program("coarser", (Pass("down", steps, [("y", [(np.zeros((size, size)), "x")]), *down.root]),), size**2)


@cache
def from_finer(size: int) -> Program:
    """The rest of it: from the element itself and its descendants."""
    to_wavelets, to_cell, identity = Table(0, size, size), Table(size**2, size, size), np.eye(size)
    steps: list[Step] = [
        *merge_steps(size, "left", "right", "cell", "wavelets"),
        ("y", [(identity, "wavelets"), (to_wavelets, "x")]),
        ("to_own", [(identity, "cell"), (to_cell, "x")]),
    ]
    return Program("finer", (Pass("up", steps, [("y", [(identity, "right"), (to_wavelets, "x")])]),), 2 * size**2)


def _row_numbers(line: Line, depths: int) -> np.ndarray:
    """The cell that each row of a table stands for (see row_of in sweep/common.mako). Row 0 is the root's."""
    if not line.uniform:
        return np.maximum(np.arange(1 << depths), 1)
    first = 1 << np.arange(max(depths, 1))
    return np.column_stack([np.minimum(first + 1, 2 * first - 1), first, 2 * first - 1, first]).ravel()


def _rows(*blocks: np.ndarray) -> np.ndarray:
    return np.hstack([block.reshape(len(block), -1) for block in blocks])


def form_link(line: Line, runtime: Runtime) -> Link:
    own, before, after = line.stencil(_row_numbers(line, line.level + 1), differences=True)
    box_scale = line.box.widths[line.axis] ** (-0.5 - np.arange(line.orders))
    dense = line.element_matrix(max(runtime.settings.dense - 1, 0))
    buffer = runtime.upload(np.concatenate([dense.ravel(), _rows(own, before * box_scale, after * box_scale).ravel()]))
    return Link(line.axis, whole_form(line.size, line.orders), Tables(buffer, line.uniform, dense.size))


def triangular_links(line: Line, runtime: Runtime) -> tuple[Link, Link]:
    """A volume form as its `from_coarser` and `from_finer` parts."""
    size, elements = line.size, _row_numbers(line, line.level)
    blocks = line.on_halves(elements) if line.level else np.zeros((len(elements), 2 * size, 2 * size))
    blocks[0, size:, size:] = line.inside(np.array([1]))[0]
    coarser = runtime.upload(_rows(blocks[:, size:, :size]))
    finer = runtime.upload(_rows(blocks[:, size:, size:], blocks[:, :size, size:]))
    return (
        Link(line.axis, from_coarser(size), Tables(coarser, line.uniform)),
        Link(line.axis, from_finer(size), Tables(finer, line.uniform)),
    )
