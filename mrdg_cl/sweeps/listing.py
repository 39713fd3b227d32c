"""A pole program laid out for the templates: what each visit reads and writes, and where in scratch that lies."""

from functools import cache
from typing import NamedTuple

from .lanes import Lanes, Transfer
from .program import Pass, Program, Step, inputs_of, outputs_of
from .sums import Sum, sums_of

BLOCKS = ("x", "weight", "y")  # these are in the element's own block; all other values are in scratch
CACHE_LINE = 64


class Value(NamedTuple):
    name: str
    rows: int
    place: str  # 'block', or one of the places in kernels/sweep/visit.mako
    plane: int = 0  # of scratch
    child: int = 0  # if not 0, the value is zero unless the node has this child (1 left, 2 right)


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
    loads: dict[str, Transfer]
    store: Transfer
    prefetch: dict[str, list[int]]  # an offset in each cache line of a chunk of x and of y
    prefetch_weight: list[int]  # the same for a leaf's weights
    rows_in: int
    rows_out: int
    row_size: int
    has_dense: bool
    scratch_rows: int
    scratch_per_node: int

    @property
    def has_blocks_at_leaves(self) -> bool:
        visits = [stage.visit for stage in self.stages if stage.order == "leaves"]
        return any(value.name in ("x", "y") for visit in visits for value in visit.reads + visit.writes)


def _visit(program: Program, index: int, steps: list[Step], at: str) -> Visit:
    part: Pass = program.passes[index]
    second = int(program.has_second_plane)
    own, halves = "leaf" if at == "leaf" else "node", second if part.order == "up" else 0
    # Unless a pass over the leaves came just before, nothing was written on a half that has no element.
    leafless = part.order == "up" and program.passes[max(index - 1, 0)].order != "leaves"
    is_for_leaves = [one.order for one in program.passes[index : index + 2]] == ["leaves", "leaves"]
    places: dict[str, tuple] = {
        **dict.fromkeys(BLOCKS, ("block",)),
        "own": (own,),
        "to_own": (own, 0 if is_for_leaves else second),
        "left": ("left", halves, 1 * leafless),
        "right": ("right", halves, 2 * leafless),
        "to_left": ("left",),
        "to_right": ("right",),
        "before": ("before",),
        "after": ("after",),
        "held": ("held", 1 + second),
        "to_held": ("held", 1 + second),
    }
    reads, writes = (
        [Value(name, rows, *places[name]) for name, rows in values.items()]
        for values in (inputs_of(steps), outputs_of(steps))
    )
    return Visit(at, reads, sums_of(steps), writes)


@cache
def listing_of(program: Program, lanes: Lanes, itemsize: int) -> Listing:
    stages = [
        Stage(
            part.order,
            _visit(program, index, part.steps, "leaf" if part.order == "leaves" else "node"),
            _visit(program, index, part.root, "root"),
        )
        for index, part in enumerate(program.passes)
    ]
    loaded, line = {"x": program.rows_in, "weight": program.rows_of_weight}, CACHE_LINE // itemsize
    prefetch = {
        name: sorted({offset // line * line for row in lanes.rows(rows).values() for offset in row})
        for name, rows in (("x", program.rows_in), ("y", program.rows_out), ("weight", program.rows_of_weight))
    }
    weights = prefetch.pop("weight") * any(part.order == "leaves" for part in program.passes)
    return Listing(
        stages,
        {name: lanes.load(rows) for name, rows in loaded.items() if rows},
        lanes.store(program.rows_out),
        prefetch,
        weights,
        program.rows_in,
        program.rows_out,
        program.row_size,
        program.has_dense,
        program.scratch_rows,
        program.scratch_per_node,
    )
