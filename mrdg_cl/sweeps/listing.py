"""A pole program as plain data for the templates: what each visit reads and writes, and where in scratch that lies.

Scratch has one position for each leaf, and a cell's value lies at the leaf at the cell's lower end. So the left half
of node p takes the node's own position, `lower`, and the right half takes that of leaf p.
"""

from functools import cache
from typing import NamedTuple

from .lanes import Lanes, Transfer
from .program import Program, Step, inputs_of, outputs_of
from .sums import Sum, sums_of

CACHE_LINE_BYTES = 64
# The bits of a node's flags that say which children it has.
LEFT_CHILD = 1
RIGHT_CHILD = 2


class Plane(NamedTuple):
    """A part of scratch with `rows` rows for each position. `start` counts the rows of the planes before it."""

    start: int
    rows: int


class Location(NamedTuple):
    """The place of a value in scratch."""

    plane: Plane
    position: str  # the name of a variable in kernels/sweep/visit.mako
    child: int = 0  # if LEFT_CHILD or RIGHT_CHILD, the value is zero unless the node has that child


class Value(NamedTuple):
    """A value that a visit reads or writes."""

    name: str
    rows: int
    location: Location | None  # None if the value is in a block of x, y or the weights
    is_masked: bool  # the value is zero unless the segment owns the node


class Visit(NamedTuple):
    """The work of one pass at one node or leaf."""

    at: str  # 'root', 'node' or 'leaf'
    reads: list[Value]
    sums: list[Sum]
    writes: list[Value]


class Stage(NamedTuple):
    """One pass of a program, with its visit of a root and its visit of any other node or leaf."""

    order: str
    visit: Visit
    root: Visit


class Prefetch(NamedTuple):
    """What to prefetch of a block with `rows` rows: an offset in each cache line that a run of lines touches."""

    rows: int
    offsets: list[int]


class Listing(NamedTuple):
    """A pole program as the plain data that the sweep templates render. They receive it under the name `program`."""

    stages: list[Stage]
    loads: dict[str, list[Transfer]]  # for x, y and any weights, a transfer for each of `Lanes.variants`
    stores: list[Transfer]  # of y
    prefetch: dict[str, Prefetch]  # for x and y
    prefetch_weight: list[int]  # the offsets for a leaf's weights
    rows_in: int
    rows_out: int
    row_size: int
    has_dense: bool
    scratch_per_node: int
    is_cut: bool  # long poles are cut into segments

    @property
    def writes_elsewhere(self) -> bool:
        """Whether x is read and y is written in different passes, and so perhaps by different work-items."""
        for stage in self.stages:
            reads_x = any(value.name == "x" for value in stage.visit.reads)
            writes_y = any(value.name == "y" for value in stage.visit.writes)
            if reads_x != writes_y:
                return True
        return False


@cache
def listing_of(program: Program, lanes: Lanes, itemsize: int, is_cut: bool) -> Listing:
    """Return `program` as data for the templates, for these `lanes` and for reals of `itemsize` bytes.

    `is_cut` says that long poles may be cut into segments.
    """
    stages = [_stage(program, index, is_cut) for index in range(len(program.passes))]
    block_rows = {"x": program.rows_in, "y": program.rows_out}
    prefetch = {name: Prefetch(rows, _cache_lines(lanes, rows, itemsize)) for name, rows in block_rows.items()}
    if program.rows_of_weight:
        block_rows["weight"] = program.rows_of_weight
    visits_leaves = any(stage.order == "leaves" for stage in stages)
    return Listing(
        stages=stages,
        loads={name: [variant.load(rows) for variant in lanes.variants] for name, rows in block_rows.items()},
        stores=[variant.store(program.rows_out) for variant in lanes.variants],
        prefetch=prefetch,
        prefetch_weight=_cache_lines(lanes, program.rows_of_weight, itemsize) if visits_leaves else [],
        rows_in=program.rows_in,
        rows_out=program.rows_out,
        row_size=program.row_size,
        has_dense=program.has_dense,
        scratch_per_node=program.scratch_per_node,
        is_cut=is_cut,
    )


def _cache_lines(lanes: Lanes, rows: int, itemsize: int) -> list[int]:
    """Return an offset in each cache line that a run of lines touches in a block with `rows` rows."""
    reals_per_line = CACHE_LINE_BYTES // itemsize
    return sorted({offset - offset % reals_per_line for row in lanes.offsets(rows) for offset in row})


def _stage(program: Program, index: int, is_cut: bool) -> Stage:
    """Lay out the program's pass number `index`."""
    tree_pass = program.passes[index]
    locations = _locations(program, index)
    masked = _masked(program, index) if is_cut else set()

    def values(rows_by_name: dict[str, int]) -> list[Value]:
        return [Value(name, rows, locations[name], name in masked) for name, rows in rows_by_name.items()]

    def visit(at: str, steps: list[Step]) -> Visit:
        return Visit(at, values(inputs_of(steps)), sums_of(steps), values(outputs_of(steps)))

    at = "leaf" if tree_pass.order == "leaves" else "node"
    return Stage(tree_pass.order, visit(at, tree_pass.steps), visit("root", tree_pass.root))


def _locations(program: Program, index: int) -> dict[str, Location | None]:
    """Return where each value that pass number `index` may read or write lies.

    Values travel down in the first plane and up in the second. The two are the same unless a leaf's result would
    replace a value that its neighbours still read.
    """
    orders = [tree_pass.order for tree_pass in program.passes]
    rows = program.scratch_rows
    first = Plane(0, rows)
    second = Plane(rows, rows) if program.has_second_plane else first
    held = Plane(second.start + rows, program.held_rows)

    own_position = "p" if orders[index] == "leaves" else "lower"
    result_plane = first if orders[index : index + 2] == ["leaves", "leaves"] else second
    halves_plane = second if orders[index] == "up" else first
    # Unless a pass over the leaves came just before, nothing was written on a half that has no element.
    follows_leaves = index > 0 and orders[index - 1] == "leaves"
    needs_child = orders[index] == "up" and not follows_leaves
    return {
        "x": None,
        "y": None,
        "weight": None,
        "own": Location(first, own_position),
        "to_own": Location(result_plane, own_position),
        "left": Location(halves_plane, "lower", LEFT_CHILD if needs_child else 0),
        "right": Location(halves_plane, "p", RIGHT_CHILD if needs_child else 0),
        "to_left": Location(first, "lower"),
        "to_right": Location(first, "p"),
        "before": Location(first, "before"),
        "after": Location(first, "after"),
        "held": Location(held, "p"),
        "to_held": Location(held, "p"),
    }


def _masked(program: Program, index: int) -> set[str]:
    """Return the values of pass number `index` that a segment must count only at the nodes that it owns.

    On the way up, each segment finds its own part of a sum, so whatever enters that sum may be counted only once.
    """
    orders = [tree_pass.order for tree_pass in program.passes]
    if orders[index : index + 2] == ["leaves", "up"]:
        return {"to_own"}
    if orders[index] != "up":
        return set()
    # A value that was held on the way up is already only this segment's part.
    holding_orders = [earlier.order for earlier in program.passes[:index] if "to_held" in outputs_of(earlier.steps)]
    return {"x"} if holding_orders[-1:] == ["up"] else {"x", "held"}
