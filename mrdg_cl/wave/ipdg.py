"""The wave equation's operator, for use on its own."""

from typing import get_args

from ..errors import InputError, check_choice, check_positive
from ..functions.function import FunctionLike
from ..operators.operator import Operator
from ..space.interpolation import Interpolation, PointKind
from ..space.space import Space
from .planning.method import MediumKind
from .problem.boundary import Boundary, read_boundary
from .problem.definition import read_medium
from .schemes.medium import choose_medium, warn_if_inexact
from .schemes.scheme import Scheme


def ipdg(
    space: Space,
    c2: FunctionLike = 1.0,
    boundary: Boundary = "neumann",
    penalty: float | None = None,
    *,
    medium: MediumKind = "auto",
    interpolation_degree: int | None = None,
    interpolation_points: PointKind = "interface",
) -> Operator:
    """The symmetric interior-penalty form B(u, v), which approximates -div(c2 grad u).

    Args:
        space: The operator acts on its coefficients, and follows it as it adapts.
        c2: The medium: a number, an expression, a callable or a `GriddedModel`.
        boundary: The sides' kinds, as for `WaveProblem`. Their values play no part.
        penalty: Sigma in sigma / h, not scaled by c2. By default it is derived from the medium.
        medium: How c2 enters the form: "auto", "galerkin", "squared" or "interpolation".
        interpolation_degree: M, from k to 5; by default k + 1.
        interpolation_points: "interface" or "inner".
    """
    if not isinstance(space, Space):
        raise InputError(f"ipdg needs a Space, not {type(space).__name__}.")
    sides = read_boundary(boundary, space.box)
    if any(side.kind == "pml" for pair in sides for side in pair):
        raise InputError("A matched layer changes in time, and is no part of this form. Use 'neumann' for that side.")
    request = check_choice("medium", medium, get_args(MediumKind))
    interpolation = Interpolation(space, interpolation_degree, interpolation_points)
    chosen = choose_medium(space, read_medium(c2, None, space.box, sides), request, space.levels != space.grid.finest)
    warn_if_inexact(chosen, request)
    operator = Scheme(
        space, chosen, sides, None if penalty is None else check_positive("penalty", penalty), interpolation
    ).operator
    operator.prepared()
    return Operator(operator)
