"""The pole programs that apply 1D forms, and the links that pair each program with a `Line`'s tables.

sweeps/program.py explains steps, and the names of the values that they read and write.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...basis.legendre import traces
from ...device.runtime import Runtime
from ...sweeps.chain import Link
from ...sweeps.program import Pass, Program, Scale, Step, Table, Weighted, ascend, descend, merge_steps
from ...sweeps.sweep import Tables
from .line import LOWER_END, UPPER_END, Line

NEIGHBOURS = {LOWER_END: "before", UPPER_END: "after"}  # a program's name for the leaf beyond each end of a leaf


def _neighbour_traces(size: int, orders: int, has_fluxes: bool = False) -> list[Step]:
    """Return the steps that compute `from_before` and `from_after`, the neighbours' traces on a leaf's two faces.

    A neighbour's value is given as its difference from the leaf's value. If the leaves have fluxes, the second trace
    is the flux, which follows the neighbour's coefficients as two more rows.
    """
    if has_fluxes:
        rows = size + 2
        powers: tuple[int, ...] = (1, 0)
    else:
        rows = size
        powers = tuple(1 + 2 * order for order in range(orders))
    end_values = np.vstack([traces(size, 1, LOWER_END), traces(size, 1, UPPER_END)])
    steps: list[Step] = [
        ("own_ends", [(end_values, "own")]),
        ("own_values", [(Scale((1, 1)), "own_ends")]),
    ]
    for end, neighbour in NEIGHBOURS.items():
        facing_end = 1 - end
        trace = traces(size, orders, facing_end) @ np.eye(size, rows)
        if has_fluxes:
            trace[1] = np.eye(rows)[size + facing_end]
        leaf_value = np.outer(np.eye(orders)[0], np.eye(2)[end])
        unscaled = f"{neighbour}_end"
        steps.append((unscaled, [(trace, neighbour)]))
        steps.append((f"from_{neighbour}", [(Scale(powers, neighbour), unscaled), (-leaf_value, "own_values")]))
    return steps


@cache
def whole_form(size: int, orders: int, has_fluxes: bool = False) -> Program:
    """Return the program of any 1D form: down to the leaves, the ordinary DG stencil there, and back up.

    The cost is O(n) on a pole of n elements. If the form has fluxes, each leaf first appends the fluxes at its ends
    to its coefficients, because a neighbour cannot compute them.
    """
    diagonal = Table(0, size, size)
    before = Table(size**2, size, orders)
    after = Table(size * (size + orders), size, orders)
    row_size = size * (size + 2 * orders)
    passes = [descend(size)]
    if has_fluxes:
        fluxes: Step = ("fluxes", [(Table(row_size, 2, size), "own")])
        append: Step = ("to_own", [(np.eye(size + 2, size), "own"), (np.eye(size + 2, 2, -size), "fluxes")])
        passes.append(Pass("leaves", [fluxes, append], []))
        row_size += 2 * size
    stencil: Step = ("to_own", [(diagonal, "own"), (before, "from_before"), (after, "from_after")])
    passes.append(Pass("leaves", [*_neighbour_traces(size, orders, has_fluxes), stencil], []))
    passes.append(ascend(size))
    return Program("form", tuple(passes), row_size, has_dense=True)


@cache
def on_each_leaf(size: int) -> Program:
    """Return the program that multiplies each leaf's Legendre coefficients by that cell's matrix in the table."""
    leaves = Pass("leaves", [("to_own", [(Table(0, size, size), "own")])], [])
    return Program("leaves", (descend(size), leaves, ascend(size)), size**2)


@cache
def weighted_faces(size: int, orders: int) -> Program:
    """Return the program of a form that has only faces, with a weight for each line at both ends of each leaf."""
    entries_per_end = size * (size + orders)
    steps = _neighbour_traces(size, orders)
    for end, neighbour in NEIGHBOURS.items():
        on_leaf = Table(end * entries_per_end, size, size)
        on_neighbour = Table(end * entries_per_end + size**2, size, orders)
        steps.append((f"face_{end}", [(on_leaf, "own"), (on_neighbour, f"from_{neighbour}")]))
        steps.append((f"weight_{end}", [(np.eye(2)[[end] * size], "weight")]))
    steps.append(("to_own", [(Weighted(size, by=f"weight_{end}"), f"face_{end}") for end in NEIGHBOURS]))
    return Program("faces", (descend(size), Pass("leaves", steps, []), ascend(size)), 2 * entries_per_end)


@cache
def from_coarser(size: int) -> Program:
    """Return the program of the part of a volume form that maps each element's strict ancestors to the element."""
    down = descend(size)
    steps: list[Step] = [("y", [(Table(0, size, size), "own")]), *down.steps]
    root_steps: list[Step] = [("y", [(np.zeros((size, size)), "x")]), *down.root]
    return Program("coarser", (Pass("down", steps, root_steps),), size**2)


@cache
def from_finer(size: int) -> Program:
    """Return the program of the part of a volume form that maps each element and its descendants to the element."""
    to_wavelets = Table(0, size, size)
    to_cell = Table(size**2, size, size)
    identity = np.eye(size)
    steps: list[Step] = [
        *merge_steps(size, "left", "right", "cell", "wavelets"),
        ("y", [(identity, "wavelets"), (to_wavelets, "x")]),
        ("to_own", [(identity, "cell"), (to_cell, "x")]),
    ]
    root_steps: list[Step] = [("y", [(identity, "right"), (to_wavelets, "x")])]
    return Program("finer", (Pass("up", steps, root_steps),), 2 * size**2)


def _table_cells(line: Line, depths: int) -> np.ndarray:
    """Return the cell that each row of a table stands for, in a table that covers this many depths.

    Row 0 belongs to the root. `row_of` in kernels/sweep/common.mako is the inverse of this map.
    """
    if not line.is_uniform:
        return np.maximum(np.arange(1 << depths), 1)
    # Each depth has four rows: an interior cell, the first cell, the last, and a cell that is both first and last.
    first = 1 << np.arange(max(depths, 1))
    last = 2 * first - 1
    interior = np.minimum(first + 1, last)
    return np.column_stack([interior, first, last, first]).ravel()


def _table_rows(*matrices: np.ndarray) -> np.ndarray:
    """Return a table with a row for each cell, which holds the entries of that cell's matrices one after another."""
    return np.hstack([stack.reshape(len(stack), -1) for stack in matrices])


def form_link(line: Line, runtime: Runtime) -> Link:
    """Return the link that applies a whole 1D form, with its tables on the device."""
    cells = _table_cells(line, line.level + 1)
    stencil = line.stencil(cells, differences=True)
    matrices = [stencil.diagonal, stencil.before * line.trace_scales, stencil.after * line.trace_scales]
    fluxes = line.end_fluxes(cells)
    if fluxes is not None:
        matrices.append(fluxes)
    dense = line.element_matrix(max(runtime.settings.dense - 1, 0))  # for the shortest poles
    buffer = runtime.upload(np.concatenate([dense.ravel(), _table_rows(*matrices).ravel()]))
    program = whole_form(line.size, line.orders, fluxes is not None)
    return Link(line.axis, program, Tables(buffer, line.is_uniform, dense.size))


def faces_link(line: Line, runtime: Runtime) -> Link:
    """Return the link that applies a 1D form of faces alone. The caller must still give the link its weights."""
    cells = _table_cells(line, line.level + 1)
    matrices = []
    for end in (LOWER_END, UPPER_END):
        on_leaf, on_neighbour = line.at_end(end, cells, differences=True)
        matrices += [on_leaf, on_neighbour * line.trace_scales]
    tables = Tables(runtime.upload(_table_rows(*matrices)), line.is_uniform)
    return Link(line.axis, weighted_faces(line.size, line.orders), tables)


class TriangularLinks(NamedTuple):
    """The two parts of a volume form, L + U, each of which is triangular in the level."""

    from_coarser: Link
    from_finer: Link  # includes each element's coupling to itself


def triangular_links(line: Line, runtime: Runtime) -> TriangularLinks:
    """Return the links that apply the two triangular parts of a 1D volume form."""
    size = line.size
    polynomials = slice(0, size)
    wavelets = slice(size, None)
    elements = _table_cells(line, line.level)
    blocks = np.zeros((len(elements), 2 * size, 2 * size))
    if line.level > 0:
        blocks = line.on_halves(elements)
    # The root's functions are the polynomials of the whole interval.
    blocks[0, wavelets, wavelets] = line.inside(np.array([1]))[0]
    coarser = runtime.upload(_table_rows(blocks[:, wavelets, polynomials]))
    finer = runtime.upload(_table_rows(blocks[:, wavelets, wavelets], blocks[:, polynomials, wavelets]))
    return TriangularLinks(
        Link(line.axis, from_coarser(size), Tables(coarser, line.is_uniform)),
        Link(line.axis, from_finer(size), Tables(finer, line.is_uniform)),
    )
