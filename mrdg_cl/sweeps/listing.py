"""A pole program laid out for the templates: what each visit reads and writes, and where in scratch that lies.

A cell's value lies at the leaf at its lower end. So a node's left half takes the node's own place, and its right
half that of leaf p.
"""

from functools import cache
from typing import NamedTuple

from .lanes import Lanes, Transfer
from .program import Program, Step, inputs_of, outputs_of
from .sums import Sum, sums_of

CACHE_LINE = 64


class Plane(NamedTuple):
    """A part of scratch, with `rows` for each node."""

    start: int
    rows: int


class Value(NamedTuple):
    name: str
    rows: int
    plane: Plane | None = None  # None if it is in the element's own block
    position: str = ""  # in the plane: a name from kernels/sweep/visit.mako
    child: int = 0  # if not 0, the value is zero unless the node has this child (1 left, 2 right)
    is_masked: bool = False  # it is zero unless the segment owns the node


class Visit(NamedTuple):
    """The work of one pass at one node or leaf."""

    at: str  # 'root', 'node' or 'leaf'
    reads: list[Value]
    sums: list[Sum]
    writes: list[Value]


class Stage(NamedTuple):
    order: str
    visit: Visit
    root: Visit


class Listing(NamedTuple):
    stages: list[Stage]
    loads: dict[str, list[Transfer]]
    stores: list[Transfer]
    prefetch: dict[str, tuple[int, list[int]]]  # for x and y: the rows, and an offset in each cache line of a run
    prefetch_weight: list[int]  # the same for a leaf's weights
    rows_in: int
    rows_out: int
    row_size: int
    has_dense: bool
    scratch_per_node: int
    is_cut: bool

    @property
    def writes_elsewhere(self) -> bool:
        """Than in the visit that reads x."""
        return any(
            any(value.name == "y" for value in stage.visit.writes) != any(v.name == "x" for v in stage.visit.reads)
            for stage in self.stages
        )


def _masked(program: Program, index: int) -> set[str]:
    """A segment goes up with its own part of a sum, so what enters that way has to be counted only once."""
    orders = [part.order for part in program.passes]
    if orders[index] != "up":
        return {"to_own"} if orders[index : index + 2] == ["leaves", "up"] else set()
    holders = [part.order for part in program.passes[:index] if "to_held" in outputs_of(part.steps)]
    return {"x"} if holders[-1:] == ["up"] else {"x", "held"}


def _visit(program: Program, index: int, steps: list[Step], at: str, is_cut: bool) -> Visit:
    orders, rows = [part.order for part in program.passes], program.scratch_rows
    first, second = Plane(0, rows), Plane(rows * program.has_second_plane, rows)
    held = Plane(second.start + rows, program.held_rows)
    own, halves = "p" if at == "leaf" else "lower", second if orders[index] == "up" else first
    # Unless a pass over the leaves came just before, nothing was written on a half that has no element.
    leafless = orders[index] == "up" and orders[max(index - 1, 0)] != "leaves"
    places: dict[str, tuple] = {
        **dict.fromkeys(("x", "weight", "y"), ()),
        "own": (first, own),
        "to_own": (first if orders[index : index + 2] == ["leaves", "leaves"] else second, own),
        "left": (halves, "lower", 1 * leafless),
        "right": (halves, "p", 2 * leafless),
        "to_left": (first, "lower"),
        "to_right": (first, "p"),
        "before": (first, "before"),
        "after": (first, "after"),
        "held": (held, "p"),
        "to_held": (held, "p"),
    }
    masked = _masked(program, index) if is_cut else set()
    reads, writes = (
        [Value(name, rows, *places[name])._replace(is_masked=name in masked) for name, rows in values.items()]
        for values in (inputs_of(steps), outputs_of(steps))
    )
    return Visit(at, reads, sums_of(steps), writes)


@cache
def listing_of(program: Program, lanes: Lanes, itemsize: int, is_cut: bool) -> Listing:
    stages = [
        Stage(
            part.order,
            _visit(program, index, part.steps, "leaf" if part.order == "leaves" else "node", is_cut),
            _visit(program, index, part.root, "root", is_cut),
        )
        for index, part in enumerate(program.passes)
    ]
    blocks = {"x": program.rows_in, "y": program.rows_out, "weight": program.rows_of_weight}
    line = CACHE_LINE // itemsize
    prefetch = {
        name: (rows, sorted({offset // line * line for row in lanes.offsets(rows) for offset in row}))
        for name, rows in blocks.items()
    }
    weights = prefetch.pop("weight")[1] * any(part.order == "leaves" for part in program.passes)
    return Listing(
        stages,
        {name: [way.load(rows) for way in lanes.ways] for name, rows in blocks.items() if rows},
        [way.store(program.rows_out) for way in lanes.ways],
        prefetch,
        weights,
        program.rows_in,
        program.rows_out,
        program.row_size,
        program.has_dense,
        program.scratch_per_node,
        is_cut,
    )
