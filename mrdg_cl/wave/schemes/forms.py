"""The terms of the symmetric interior-penalty form along one axis, with the boundary conditions of its two sides.

With the jump [.] and the mean {.} on faces, the form is (u', v') - {u'} [v] - {v'} [u] + sigma / h [u] [v]. A
Dirichlet side counts as a face with zero beyond it, a Neumann side has no term, and periodic sides are one face.
"""

from collections.abc import Iterable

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
from ..problem.boundary import Side, SidePair


def _interior(sides: SidePair, test: Trace, trial: Trace, coefficient_side: CoefficientSide) -> Form:
    """Return the product of two traces on the faces between cells, including that which joins periodic sides."""
    lower, _ = sides
    return interior_faces(lower.axis, test, trial, None, lower.is_periodic, coefficient_side)


def _dirichlet(sides: Iterable[Side], test: int, trial: int) -> Form:
    """Return the product of derivatives of these orders on the Dirichlet sides, times the outward normal."""
    parts = [side.normal * boundary_face(side.axis, side.end, test, trial) for side in sides if side.is_dirichlet]
    return sum(parts, Form())


def flux(sides: SidePair, order: int = 1) -> Form:
    """Return (q, v') - {q} [v] for the flux q = u'. With `order` 0, the trial function is the flux itself."""
    inside_cells = volume(sides[0].axis, 1, order)
    return inside_cells - _interior(sides, jump(), average(order), "trial") - _dirichlet(sides, 0, order)


def gradient(sides: SidePair) -> Form:
    """Return (u', q) - [u] {q}, the discrete derivative of u with central fluxes."""
    return flux(sides, order=0).T


def symmetry(sides: SidePair) -> Form:
    """Return -{v'} [u], the term that makes the form symmetric."""
    return one_sided_symmetry(sides, -1) + one_sided_symmetry(sides, 1)


def one_sided_symmetry(sides: SidePair, limit: int) -> Form:
    """Return the half of the symmetry term that takes v' from below a face (`limit` -1) or from above it (1)."""
    lower, upper = sides
    if limit < 0:
        return -0.5 * _interior(sides, below(1), jump(), "test") + boundary_symmetry(upper)
    return -0.5 * _interior(sides, above(1), jump(), "test") + boundary_symmetry(lower)


def boundary_symmetry(side: Side) -> Form:
    """Return the symmetry term on one side, which is empty unless that is a Dirichlet side."""
    return -_dirichlet([side], 1, 0)


def interior_jumps(sides: SidePair) -> Form:
    """Return [u] [v] on the faces between cells."""
    return _interior(sides, jump(), jump(), "mean")


def boundary_jumps(sides: Iterable[Side]) -> Form:
    """Return u v on those of `sides` that are Dirichlet sides."""
    return sum((boundary_face(side.axis, side.end) for side in sides if side.is_dirichlet), Form())


def boundary_data(side: Side) -> Form:
    """Return the term through which a side's value enters the load, apart from the penalty."""
    return boundary_symmetry(side) if side.is_dirichlet else boundary_face(side.axis, side.end)
