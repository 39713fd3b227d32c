"""The form that a run takes: how its problem and its settings select a scheme for the medium."""

from ..problem.definition import WaveProblem
from ..schemes.choice import choose_scheme
from ..schemes.medium import Medium
from ..schemes.scheme import Scheme
from .method import Method


def medium_of(problem: WaveProblem) -> Medium:
    """Return the problem's medium as the schemes see it."""
    return Medium.of(problem.box, problem.stiffness, problem.c2 if problem.mass else None)


def asks_for_exact_form(problem: WaveProblem, method: Method) -> bool:
    """Return whether the settings rule out averaging or otherwise simplifying the medium."""
    if method.cells is not None:
        return False
    if method.medium != "auto" or not method.rules.averages_medium:
        return True
    # A penalty asks for the exact form, except where only the averaged one has all that the problem needs.
    needs_averaging = method.grid == "full" and (problem.has_pml or bool(problem.models))
    return method.penalty is not None and not needs_averaging


def scheme_of(problem: WaveProblem, method: Method) -> type[Scheme]:
    """Return the scheme by which the problem's medium enters the form in a run with this `method`."""
    grid = method.outline(problem.box)
    is_exact = asks_for_exact_form(problem, method)
    return choose_scheme(grid, medium_of(problem), method.medium, is_exact, method.rules.trusts_smooth_media)
