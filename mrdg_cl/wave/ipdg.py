"""The wave equation's operator, for use on its own."""

from typing import Any

from ..errors import InputError, check_choice, check_positive
from ..operators.operator import Operator
from ..space.interpolation import Interpolation
from ..space.space import Space
from .boundary import read_boundary
from .medium import choose_medium
from .problem import read_medium
from .scheme import Scheme


def ipdg(
    space: Space,
    c2: Any = 1.0,
    boundary: Any = "neumann",
    penalty: float | None = None,
    *,
    medium: str = "auto",
    interpolation_degree: int | None = None,
    interpolation_points: str = "interface",
) -> Operator:
    """The symmetric interior-penalty form B(u, v), which approximates -div(c2 grad u).

    A given `penalty` is sigma in sigma / h, not scaled by c2; by default it is derived from the medium.
    """
    if not isinstance(space, Space):
        raise InputError(f"ipdg needs a Space, not {type(space).__name__}.")
    sides = read_boundary(boundary, space.box)
    request = check_choice("medium", medium, ["auto", "galerkin", "interpolation"])
    interpolation = Interpolation(space, interpolation_degree, interpolation_points)
    chosen = choose_medium(space, read_medium(c2, None, space.box, sides), request, space.levels != space.grid.finest)
    operator = Scheme(
        space, chosen, sides, None if penalty is None else check_positive("penalty", penalty), interpolation
    ).operator
    operator.prepared()
    return Operator(operator)
