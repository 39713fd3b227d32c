"""The parts of the symmetric interior-penalty form along one axis, written with the operator layer."""

from ...forms.bilinear import (
    CoefficientSide,
    Form,
    Trace,
    above,
    average,
    below,
    boundary_face,
    interior_faces,
    jump,
    volume,
)
from ..problem.boundary import Side

Pair = tuple[Side, Side]


def _faces(sides: Pair, test: Trace, trial: Trace, coefficient_side: CoefficientSide) -> Form:
    return interior_faces(sides[0].axis, test, trial, None, sides[0].kind == "periodic", coefficient_side)


def _dirichlet(sides: tuple[Side, ...], test: int, trial: int) -> Form:
    """With the outward normal's sign."""
    parts = [
        side.normal * boundary_face(side.axis, side.end, test, trial) for side in sides if side.kind == "dirichlet"
    ]
    return sum(parts, Form())


def kind_in_form(side: Side) -> str:
    """An absorbing side is a Neumann side with damping, and a matched layer is no part of the form."""
    return "neumann" if side.kind in ("absorbing", "pml") else side.kind


def flux(sides: Pair, order: int = 1) -> Form:
    """(q, v') - {q} [v] for the flux q = u'. With order 0, the trial function is the flux itself."""
    return (
        volume(sides[0].axis, 1, order) - _faces(sides, jump(), average(order), "trial") - _dirichlet(sides, 0, order)
    )


def gradient(sides: Pair) -> Form:
    """(u', q) - [u] {q}: the central derivative, with its face terms."""
    return flux(sides, order=0).T


def symmetry(sides: Pair) -> Form:
    """-{v'} [u]."""
    return one_sided_symmetry(sides, -1) + one_sided_symmetry(sides, 1)


def one_sided_symmetry(sides: Pair, limit: int) -> Form:
    """The half of `symmetry` that has v' from below (-1) or from above (+1)."""
    return -0.5 * _faces(sides, below(1) if limit < 0 else above(1), jump(), "test") + boundary_symmetry(
        sides[limit < 0]
    )


def boundary_symmetry(side: Side) -> Form:
    return -_dirichlet((side,), 1, 0)


def interior_jumps(sides: Pair) -> Form:
    return _faces(sides, jump(), jump(), "mean")


def boundary_jump(side: Side) -> Form:
    return side.normal * _dirichlet((side,), 0, 0)
