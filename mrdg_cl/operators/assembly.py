"""Making operators from forms and from pointwise functions."""

from ..errors import InputError
from ..functions.function import FunctionLike, as_function
from ..functions.tree import SOLUTION, TIME
from ..space.interpolation import Interpolation, PointKind
from ..space.space import Space
from .binding import BoundForm, FormOnMesh
from .forms import Form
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
