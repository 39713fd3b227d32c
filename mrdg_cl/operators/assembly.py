"""The public functions that make operators: from a form, from a pointwise function, or from other operators."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from ..actions.action import Action
from ..actions.blocks import Blocks
from ..errors import InputError
from ..forms.bilinear import Form
from ..functions.function import FunctionLike, as_function
from ..functions.tree import SOLUTION, TIME
from ..space.interpolation import Interpolation, PointKind
from ..space.space import Space, check_wavelet_space
from .binding import FormOnMesh
from .changing import bind
from .lowering.pointwise import Pointwise
from .operator import Operator


def assemble(form: Form | FormOnMesh, space: Space) -> Operator:
    """Return the operator A with (A u) . v = form(u, v). No matrix is stored.

    A form that needs the cell size is given as a function of h, the cell widths of the space's finest mesh.
    That function is called again whenever the mesh changes.

    A coefficient with `t` follows the time, and a `Field` of this space is read anew at each application.
    """
    check_wavelet_space(space, "assemble(form, space)")
    action = bind(space, form)
    action.prepared()  # so that a bad form fails here
    return Operator(action)


def pointwise(
    space: Space, function: FunctionLike, degree: int | None = None, points: PointKind = "interface"
) -> Operator:
    """Return the operator u -> f(x, t, u), which interpolates f with `degree` (by default k + 1) at these `points`.

    The function need not be linear in u. An expression runs on the device. A callable of (x1, ..., xd, t, u) costs a
    trip to the host each time.
    """
    check_wavelet_space(space, "pointwise")
    interpolation = Interpolation(space, degree, points)
    checked = as_function(function, "the pointwise function", space.dimension, (TIME, SOLUTION))
    return Operator(Pointwise(interpolation, checked))


def block(rows: Sequence[Sequence[Operator | None]]) -> Operator:
    """Return the operator of a system, from rows of operators on one space. None stands for zero.

    Example:
        >>> acoustics = block([[None, D], [D, None]])
    """
    if not _is_table_of_operators(rows):
        raise InputError("block takes rows of equal length, whose entries are assembled operators or None.")
    actions: dict[tuple[int, int], Action] = {}
    heights: list[set[int]] = [set() for _ in rows]
    widths: list[set[int]] = [set() for _ in rows[0]]
    for i, row in enumerate(rows):
        for j, operator in enumerate(row):
            if operator is not None:
                actions[i, j] = operator.action
                heights[i].add(operator.action.outputs)
                widths[j].add(operator.action.inputs)
    row_starts = _first_components(heights)
    column_starts = _first_components(widths)
    entries = [(row_starts[i], column_starts[j], action) for (i, j), action in actions.items()]
    space = next(iter(actions.values())).space
    return Operator(Blocks(space, row_starts[-1], column_starts[-1], entries))


def _is_table_of_operators(rows: Any) -> bool:
    """Return whether `rows` is a rectangular table of operators and Nones that has at least one operator."""
    if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) for row in rows):
        return False
    lengths = {len(row) for row in rows}
    are_operators = {isinstance(entry, Operator) for row in rows for entry in row if entry is not None}
    return len(lengths) == 1 and are_operators == {True}


def _first_components(sizes: list[set[int]]) -> list[int]:
    """Return the first component of each block row or column, followed by the total number of components.

    `sizes` has the numbers of components of the operators in each row or column. An empty one gets one component.
    """
    if any(len(distinct) > 1 for distinct in sizes):
        raise InputError("The operators of a row must give, and those of a column take, equally many components.")
    return list(accumulate((min(distinct, default=1) for distinct in sizes), initial=0))
