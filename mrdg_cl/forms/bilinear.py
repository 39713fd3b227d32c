"""Bilinear forms as sums of tensor products of 1D volume and face forms. They know of no grid."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from ..errors import InputError, check_choice, check_flag, check_integer, check_number
from ..functions.function import Function, FunctionLike
from ..space.box import MOST_DIMENSIONS

BELOW, ABOVE = 0, 1  # the cell before a face, and the cell after it
HIGHEST_ORDER = 3
End = Literal["lower", "upper"]
CoefficientSide = Literal["mean", "below", "above", "test", "trial"]


@dataclass(frozen=True)
class Volume:
    """The integral of coefficient * v^(test) * u^(trial) over each cell."""

    test: int
    trial: int
    coefficient: Function | None = None  # of this direction alone; set when a weight is separated

    @property
    def T(self) -> "Volume":
        return replace(self, test=self.trial, trial=self.test)


@dataclass(frozen=True)
class Face:
    """The product of one-sided limits, each given as (side, order), summed over some faces."""

    where: str  # 'interior', 'periodic' (those and the joined ends), 'lower' or 'upper'
    test: tuple[int, int]
    trial: tuple[int, int]
    coefficient_side: int
    coefficient: Function | None = None

    @property
    def T(self) -> "Face":
        return replace(self, test=self.trial, trial=self.test)


@dataclass(frozen=True)
class Diffusion:
    """The whole symmetric interior-penalty form along an axis, with the coefficient averaged as a flux needs it.

    It is no part of the public interface. docs/method.md has its definition.
    """

    ends: tuple[str, str]  # each 'periodic', 'dirichlet' or 'neumann'
    penalty: float | None = None  # sigma in sigma / h; by default the least that is safe, with a margin
    is_smooth: bool = False  # the coefficient is, so the flux gets one degree more than the slope has
    coefficient: Function | None = None  # as for a Volume

    def points(self, degree: int) -> int:
        """On a line, at which the flux is taken."""
        return degree + self.is_smooth

    @property
    def T(self) -> "Diffusion":
        return self


Atom = Volume | Face


@dataclass(frozen=True, eq=False)
class Weight:
    """A coefficient as the user gave it. A callable of one argument is a function of `axis`."""

    given: Any
    axis: int | None = None


@dataclass(frozen=True)
class Term:
    scale: float
    atoms: tuple[
        tuple[int, Any], ...
    ]  # Atoms or one Diffusion, by axis; along the others the term is the plain L2 product
    weights: tuple[Weight, ...] = ()


class Form:
    """Add, subtract and scale forms; `a * b` is the tensor product of forms in different directions."""

    __array_ufunc__ = None  # so that a NumPy number times a form is a form

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        self.terms = tuple(term for term in terms if term.scale)

    @property
    def T(self) -> "Form":
        """The form with test and trial functions exchanged."""
        return Form(replace(term, atoms=tuple((axis, atom.T) for axis, atom in term.atoms)) for term in self.terms)

    def weighted(self, coefficient: FunctionLike | None, axis: int | None = None) -> "Form":
        """The form with a function of the coordinates under its integrals."""
        if coefficient is None:
            return self
        if isinstance(coefficient, numbers.Real):
            return self * float(coefficient)
        weight = Weight(coefficient, axis)
        return Form(replace(term, weights=(*term.weights, weight)) for term in self.terms)

    def __add__(self, other: Any) -> "Form":
        if isinstance(other, int) and other == 0:  # the start of sum()
            return self
        return Form(self.terms + other.terms) if isinstance(other, Form) else NotImplemented

    __radd__ = __add__

    def __neg__(self) -> "Form":
        return self * -1

    def __sub__(self, other: "Form") -> "Form":
        return self + -other

    def __mul__(self, other: Any) -> "Form":
        if isinstance(other, Form):
            return Form(_product(a, b) for a in self.terms for b in other.terms)
        if not isinstance(other, numbers.Real):
            raise InputError("A form is multiplied by a number or a form. For a function, use form.weighted(function).")
        return Form(replace(term, scale=term.scale * check_number("A form's factor", other)) for term in self.terms)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Form":
        return self * (1 / divisor)


def _product(a: Term, b: Term) -> Term:
    if shared := {axis for axis, _ in a.atoms} & {axis for axis, _ in b.atoms}:
        raise InputError(
            f"Both factors of a tensor product act along axis {min(shared)}. To apply one operator after another, "
            "assemble each and use @."
        )
    return Term(a.scale * b.scale, tuple(sorted(a.atoms + b.atoms, key=lambda pair: pair[0])), a.weights + b.weights)


@dataclass(frozen=True)
class Trace:
    """A linear combination of one-sided limits at a face, as (factor, side, derivative order)."""

    parts: tuple[tuple[float, int, int], ...]

    __array_ufunc__ = None

    def __add__(self, other: "Trace") -> "Trace":
        return Trace(self.parts + other.parts)

    def __mul__(self, factor: float) -> "Trace":
        return Trace(
            tuple((check_number("A trace's factor", factor) * own, side, order) for own, side, order in self.parts)
        )

    __rmul__ = __mul__

    def __neg__(self) -> "Trace":
        return self * -1

    def __sub__(self, other: "Trace") -> "Trace":
        return self + -other


def _order(order: int) -> int:
    return check_integer("A derivative's order", order, 0, HIGHEST_ORDER)


def _axis(axis: int) -> int:
    return check_integer("axis", axis, 0, MOST_DIMENSIONS - 1)


def below(order: int = 0) -> Trace:
    """The limit of a derivative along the axis, from smaller coordinates."""
    return Trace(((1.0, BELOW, _order(order)),))


def above(order: int = 0) -> Trace:
    """The limit from larger coordinates."""
    return Trace(((1.0, ABOVE, _order(order)),))


def jump(order: int = 0) -> Trace:
    """below - above."""
    return below(order) - above(order)


def average(order: int = 0) -> Trace:
    """The mean of the two limits."""
    return 0.5 * (below(order) + above(order))


def mass(coefficient: FunctionLike | None = None) -> Form:
    """The integral of coefficient * u * v. Without a coefficient it is the identity."""
    return Form([Term(1.0, ())]).weighted(coefficient)


def volume(axis: int, test: int = 0, trial: int = 0, coefficient: FunctionLike | None = None) -> Form:
    """The cell-wise integral of the coefficient times derivatives of these orders along `axis`."""
    return Form([Term(1.0, ((_axis(axis), Volume(_order(test), _order(trial))),))]).weighted(coefficient, axis)


def diffusion(axis: int, ends: tuple[str, str], penalty: float | None = None, is_smooth: bool = False) -> Form:
    return Form([Term(1.0, ((axis, Diffusion(ends, penalty, is_smooth)),))])


def interior_faces(
    axis: int,
    test: Trace,
    trial: Trace,
    coefficient: FunctionLike | None = None,
    periodic: bool = False,
    coefficient_side: CoefficientSide = "mean",
) -> Form:
    """The integral of coefficient * test * trial over the finest mesh's interior faces across `axis`.

    `test` and `trial` are traces such as jump(). With `periodic`, the box's two sides count as one more face.
    Where the coefficient jumps, it is taken from 'below' or 'above', as their 'mean', or with each limit
    of the 'test' or 'trial' function from that limit's side.
    """
    if not isinstance(test, Trace) or not isinstance(trial, Trace):
        raise InputError("On interior faces, test and trial are traces: jump(), average(), below() or above().")
    check_choice("coefficient_side", coefficient_side, get_args(CoefficientSide))
    where = "periodic" if check_flag("periodic", periodic) else "interior"
    terms = []
    for a, *v in test.parts:
        for b, *u in trial.parts:
            sides = {"mean": [BELOW, ABOVE], "below": [BELOW], "above": [ABOVE], "test": v[:1], "trial": u[:1]}
            for side in sides[coefficient_side]:
                face = Face(where, (v[0], v[1]), (u[0], u[1]), side)
                terms.append(Term(a * b / len(sides[coefficient_side]), ((_axis(axis), face),)))
    return Form(terms).weighted(coefficient, axis)


def boundary_face(axis: int, side: End, test: int = 0, trial: int = 0, coefficient: FunctionLike | None = None) -> Form:
    """The integral over the box's 'lower' or 'upper' side. Derivatives are along the axis, not the normal."""
    inside = ABOVE if check_choice("side", side, ["lower", "upper"]) == "lower" else BELOW
    face = Face(side, (inside, _order(test)), (inside, _order(trial)), inside)
    return Form([Term(1.0, ((_axis(axis), face),))]).weighted(coefficient, axis)
