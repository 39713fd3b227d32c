"""Making operators from forms and from pointwise functions."""

from collections.abc import Sequence
from itertools import accumulate

from ..actions.blocks import Blocks
from ..errors import InputError
from ..forms.bilinear import Form
from ..functions.function import FunctionLike, as_function
from ..functions.tree import SOLUTION, TIME
from ..space.interpolation import Interpolation, PointKind
from ..space.space import Space
from .binding import BoundForm, FormOnMesh
from .lowering.pointwise import Pointwise
from .operator import Operator


def assemble(form: Form | FormOnMesh, space: Space) -> Operator:
    """The operator A with (A u) . v = form(u, v). No matrix is stored.

    A form that needs the cell size is given as a function of h, the cell widths of the space's finest mesh.
    It is called again whenever that mesh changes.
    """
    if not isinstance(space, Space):
        raise InputError(f"assemble(form, space) needs a Space, not {type(space).__name__}.")
    action = BoundForm(space, form)
    action.prepared()  # so that a bad form fails here
    return Operator(action)


def block(rows: Sequence[Sequence[Operator | None]]) -> Operator:
    """The operator of a system, from rows of operators on one space. None stands for zero.

    Example:
        >>> acoustics = block([[None, D], [D, None]])
    """
    table = [list(row) for row in rows if isinstance(row, list | tuple)] if isinstance(rows, list | tuple) else []
    given = {(i, j): entry for i, row in enumerate(table) for j, entry in enumerate(row) if entry is not None}
    if (
        len({*map(len, table)}) != 1
        or len(table) != len(rows)
        or {type(entry) for entry in given.values()} != {Operator}
    ):
        raise InputError("block takes rows of equal length, whose entries are assembled operators or None.")
    heights = [{own.action.outputs for (i, _), own in given.items() if i == row} or {1} for row in range(len(table))]
    widths = [{own.action.inputs for (_, j), own in given.items() if j == at} or {1} for at in range(len(table[0]))]
    if any(len(sizes) > 1 for sizes in heights + widths):
        raise InputError("The operators of a row must give, and those of a column take, equally many components.")
    down, across = (list(accumulate(map(min, sizes), initial=0)) for sizes in (heights, widths))
    entries = [(down[i], across[j], entry.action) for (i, j), entry in given.items()]
    return Operator(Blocks(entries[0][2].space, down[-1], across[-1], entries))


def pointwise(
    space: Space, function: FunctionLike, degree: int | None = None, points: PointKind = "interface"
) -> Operator:
    """The stage u -> f(x, t, u), by interpolation of `degree` (by default k + 1) at these `points`.

    It need not be linear. An expression runs on the device. A callable of (x1, ..., xd, t, u) costs a trip to the
    host each time.
    """
    interpolation = Interpolation(space, degree, points)
    return Operator(
        Pointwise(interpolation, as_function(function, "the pointwise function", space.dimension, (TIME, SOLUTION)))
    )
