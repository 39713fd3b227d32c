"""The wave equation's operator, for use on its own."""

from typing import get_args

from ..errors import InputError, check_choice, check_positive
from ..functions.function import FunctionLike
from ..operators.operator import Operator
from ..space.interpolation import Interpolation, PointKind
from ..space.space import Space, check_wavelet_space
from .planning.keywords import MediumKind
from .problem.boundary import Boundary, each_side, read_boundary
from .problem.coefficients import read_squared_speed
from .schemes.choice import GridOutline, build_scheme, choose_scheme, warn_if_inexact
from .schemes.medium import Medium
from .schemes.scheme import SchemeOptions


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
    """Return the symmetric interior-penalty form B(u, v), which approximates -div(c2 grad u).

    Args:
        space: The space on whose coefficients the operator acts, and which it follows as that adapts.
        c2: The medium: a number, an expression, a callable or a `GriddedModel`.
        boundary: The sides' kinds, as for `WaveProblem`. Their values play no part.
        penalty: Sigma in sigma / h, not scaled by c2. By default it is derived from the medium.
        medium: How c2 enters the form: "auto", "galerkin", "squared" or "interpolation".
        interpolation_degree: The degree M of an interpolated medium, from k to 5; by default k + 1.
        interpolation_points: The points of an interpolated medium, "interface" or "inner".
    """
    check_wavelet_space(space, "ipdg")
    sides = read_boundary(boundary, space.box)
    if any(side.traits.has_pml for side in each_side(sides)):
        raise InputError("A matched layer changes in time, and is no part of this form. Use 'neumann' for that side.")
    request = check_choice("medium", medium, get_args(MediumKind))
    if penalty is not None:
        penalty = check_positive("penalty", penalty)
    options = SchemeOptions(penalty, Interpolation(space, interpolation_degree, interpolation_points), is_exact=True)
    described = Medium.of(space.box, read_squared_speed(c2, None, space.box, sides))

    can_refine = space.levels != space.grid.finest
    grid = GridOutline(space.box, space.degree, space.grid.finest, space.grid.count, space.is_full, can_refine)
    scheme = build_scheme(choose_scheme(grid, described, request, is_exact=True), space, described, sides, options)
    warn_if_inexact(scheme, request)
    scheme.operator.prepared()  # so that a form that cannot be applied fails here
    return Operator(scheme.operator)
