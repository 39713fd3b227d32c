"""Pole programs of 1D forms, and the tables that they read."""

from functools import cache

import numpy as np

from ...basis.legendre import traces
from ...device.runtime import Runtime
from ...sweeps.chain import Link
from ...sweeps.program import Pass, Program, Scale, Step, Table, Weighted, ascend, descend, merge_steps
from ...sweeps.sweep import Tables
from .flux_line import FluxLine
from .line import Line


def _from_neighbours(size: int, orders: int, fluxes: bool = False) -> list[Step]:
    """Their traces on a leaf's two faces, with the value as its difference from the leaf's own."""
    rows, ends = size + 2 * fluxes, np.vstack([traces(size, 1, 0), traces(size, 1, 1)])
    powers = (1, 0) if fluxes else tuple(1 + 2 * order for order in range(orders))
    steps: list[Step] = [("own_ends", [(ends, "own")]), ("own_values", [(Scale((1, 1)), "own_ends")])]
    for end, neighbour in enumerate(("before", "after")):
        own_value, trace = (
            np.outer(np.eye(orders)[0], np.eye(2)[end]),
            traces(size, orders, 1 - end) @ np.eye(size, rows),
        )
        if fluxes:
            trace[1] = np.eye(rows)[size + 1 - end]
        steps.append((f"{neighbour}_end", [(trace, neighbour)]))
        steps.append(
            (f"from_{neighbour}", [(Scale(powers, neighbour), f"{neighbour}_end"), (-own_value, "own_values")])
        )
    return steps


@cache
def whole_form(size: int, orders: int, fluxes: bool = False) -> Program:
    """Down to the leaves, the ordinary DG stencil there, and back up: O(n) on a pole of n elements.

    With `fluxes`, each leaf first adds those at its ends to its rows, since a neighbour cannot work them out.
    """
    own, before, after = Table(0, size, size), Table(size**2, size, orders), Table(size * (size + orders), size, orders)
    stencil: Step = ("to_own", [(own, "own"), (before, "from_before"), (after, "from_after")])
    passes, row_size = (
        [Pass("leaves", [*_from_neighbours(size, orders, fluxes), stencil], [])],
        size * (size + 2 * orders),
    )
    if fluxes:
        longer: Step = ("to_own", [(np.eye(size + 2, size), "own"), (np.eye(size + 2, 2, -size), "fluxes")])
        passes.insert(0, Pass("leaves", [("fluxes", [(Table(row_size, 2, size), "own")]), longer], []))
    return Program("form", (descend(size), *passes, ascend(size)), row_size + 2 * size * fluxes, has_dense=True)


@cache
def on_each_leaf(size: int) -> Program:
    """A matrix of its own for each cell."""
    leaves = Pass("leaves", [("to_own", [(Table(0, size, size), "own")])], [])
    return Program("leaves", (descend(size), leaves, ascend(size)), size**2)


@cache
def weighted_faces(size: int, orders: int) -> Program:
    """A form of faces alone, with a weight for each line at both ends of each leaf."""
    steps, length = _from_neighbours(size, orders), size * (size + orders)
    for end, neighbour in enumerate(("before", "after")):
        own, beyond = Table(end * length, size, size), Table(end * length + size**2, size, orders)
        steps.append((f"face_{end}", [(own, "own"), (beyond, f"from_{neighbour}")]))
        steps.append((f"weight_{end}", [(np.eye(2)[[end] * size], "weight")]))
    steps.append(("to_own", [(Weighted(size, by=f"weight_{end}"), f"face_{end}") for end in (0, 1)]))
    return Program("faces", (descend(size), Pass("leaves", steps, []), ascend(size)), 2 * length)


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


def _box_scale(line: Line) -> np.ndarray:
    """A program takes its neighbours' traces on [0, 1], but their fluxes as they are."""
    powers = np.array([-0.5, 0]) if isinstance(line, FluxLine) else -0.5 - np.arange(line.orders)
    return line.box.widths[line.axis] ** powers


def form_link(line: Line, runtime: Runtime) -> Link:
    cells, box_scale = _row_numbers(line, line.level + 1), _box_scale(line)
    own, before, after = line.stencil(cells, differences=True)
    fluxes = [line.fluxes[cells]] if isinstance(line, FluxLine) else []
    dense = line.element_matrix(max(runtime.settings.dense - 1, 0))
    rows = _rows(own, before * box_scale, after * box_scale, *fluxes)
    tables = Tables(runtime.upload(np.concatenate([dense.ravel(), rows.ravel()])), line.uniform, dense.size)
    return Link(line.axis, whole_form(line.size, line.orders, bool(fluxes)), tables)


def faces_link(line: Line, runtime: Runtime) -> Link:
    """It still needs its weights."""
    ends = [line.at_end(end, _row_numbers(line, line.level + 1), differences=True) for end in (0, 1)]
    rows = _rows(*(block for own, beyond in ends for block in (own, beyond * _box_scale(line))))
    return Link(line.axis, weighted_faces(line.size, line.orders), Tables(runtime.upload(rows), line.uniform))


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
