"""Bilinear forms, as sums of tensor products of 1D forms.

A `Form` is a sum of `Term`s. Along each axis a term has one *atom*: a 1D `Volume`, `Face` or `Diffusion` form.
Throughout, u is the trial function and v the test function.
"""

import itertools
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

from ..errors import InputError, check_choice, check_flag, check_integer, check_number
from ..functions.function import Function, FunctionLike
from ..space.box import MOST_DIMENSIONS

BELOW = 0  # the side of a face that has the smaller coordinates
ABOVE = 1  # the side that has the larger coordinates
HIGHEST_ORDER = 3  # of a derivative in a form

End = Literal["lower", "upper"]
CoefficientSide = Literal["mean", "below", "above", "test", "trial"]


@dataclass(frozen=True)
class Volume:
    """The 1D form that integrates coefficient * v^(test) * u^(trial) over each cell, for two orders of derivatives."""

    test: int
    trial: int
    coefficient: Function | None = None  # a function of this axis alone, set when a term's weights are separated

    @property
    def T(self) -> "Volume":
        """The volume form with test and trial functions exchanged."""
        return replace(self, test=self.trial, trial=self.test)


class Limit(NamedTuple):
    """The one-sided limit of a derivative at a face."""

    side: int  # BELOW or ABOVE
    order: int


@dataclass(frozen=True)
class Face:
    """The 1D form that sums coefficient * (a limit of v) * (a limit of u) over a set of faces."""

    where: str  # 'interior', 'periodic' (the interior faces and the joined ends), 'lower' or 'upper'
    test: Limit
    trial: Limit
    coefficient_side: int  # the side from which the coefficient's limit is taken
    coefficient: Function | None = None  # a function of this axis alone, set when a term's weights are separated

    @property
    def T(self) -> "Face":
        """The face form with test and trial functions exchanged."""
        return replace(self, test=self.trial, trial=self.test)


@dataclass(frozen=True)
class Diffusion:
    """The whole symmetric interior-penalty form along an axis, with the coefficient averaged as a flux needs it.

    The form is (q(u), v') - {q(u)} [v] - {q(v)} [u] + sigma / h [u] [v], where the flux q(u) is the polynomial that
    equals a u' at each cell's Gauss points, and 1 / a is the projection of 1 / coefficient on the cell. docs/method.md
    has the details. This atom is no part of the public interface.
    """

    ends: tuple[str, str]  # each is 'periodic', 'dirichlet' or 'neumann'
    penalty: float | None = None  # sigma in sigma / h; by default the least that is safe, with a margin
    is_smooth: bool = False  # with a smooth coefficient, the flux gets one degree more than the slope has
    coefficient: Function | None = None  # a function of this axis alone, set when a term's weights are separated

    def points(self, degree: int) -> int:
        """Return the number of Gauss points along a cell at which the flux is taken, for a space of this degree."""
        return degree + 1 if self.is_smooth else degree

    @property
    def T(self) -> "Diffusion":
        """The transposed form, which is this symmetric form itself."""
        return self


Atom = Volume | Face


@dataclass(frozen=True, eq=False)
class Weight:
    """A coefficient as the user gave it. If it is a callable of one argument, that is the coordinate along `axis`."""

    coefficient: Any
    axis: int | None = None


@dataclass(frozen=True)
class Term:
    """A number times a tensor product of 1D forms, with the product of `weights` under the integrals.

    `atoms` holds (axis, atom) pairs in the order of their axes. The atoms are volume and face forms, or a single
    `Diffusion`. Along every other axis the term is the plain L2 product.
    """

    scale: float
    atoms: tuple[tuple[int, Any], ...]
    weights: tuple[Weight, ...] = ()

    @property
    def T(self) -> "Term":
        """The term with test and trial functions exchanged."""
        return replace(self, atoms=tuple((axis, atom.T) for axis, atom in self.atoms))


class Form:
    """A bilinear form. Forms can be added, subtracted and scaled.

    For two forms that act along different axes, `a * b` is their tensor product.
    """

    __array_ufunc__ = None  # so that a NumPy number times a form is a form

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        self.terms = tuple(term for term in terms if term.scale)

    @property
    def T(self) -> "Form":
        """The form with test and trial functions exchanged."""
        return Form(term.T for term in self.terms)

    def weighted(self, coefficient: FunctionLike | None, axis: int | None = None) -> "Form":
        """Return the form with a function of the coordinates under its integrals.

        If `axis` is given, the coefficient may also be a callable of that one coordinate.
        """
        if coefficient is None:
            return self
        if isinstance(coefficient, numbers.Real):
            return self * float(coefficient)
        weight = Weight(coefficient, axis)
        return Form(replace(term, weights=(*term.weights, weight)) for term in self.terms)

    def __add__(self, other: Any) -> "Form":
        if isinstance(other, int) and other == 0:  # the start of sum()
            return self
        if not isinstance(other, Form):
            return NotImplemented
        return Form(self.terms + other.terms)

    __radd__ = __add__

    def __neg__(self) -> "Form":
        return self * -1

    def __sub__(self, other: "Form") -> "Form":
        return self + -other

    def __mul__(self, other: Any) -> "Form":
        if isinstance(other, Form):
            return Form(_tensor_product(a, b) for a in self.terms for b in other.terms)
        if not isinstance(other, numbers.Real):
            raise InputError("A form is multiplied by a number or a form. For a function, use form.weighted(function).")
        return Form(replace(term, scale=term.scale * check_number("A form's factor", other)) for term in self.terms)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Form":
        return self * (1 / divisor)


def _tensor_product(a: Term, b: Term) -> Term:
    """Return the tensor product of two terms, which must act along different axes."""
    shared_axes = dict(a.atoms).keys() & dict(b.atoms).keys()
    if shared_axes:
        raise InputError(
            f"Both factors of a tensor product act along axis {min(shared_axes)}. To apply one operator after another, "
            "assemble each and use @."
        )
    atoms = sorted(a.atoms + b.atoms, key=lambda pair: pair[0])
    return Term(a.scale * b.scale, tuple(atoms), a.weights + b.weights)


@dataclass(frozen=True)
class Trace:
    """A linear combination of one-sided limits at a face. Traces can be added, subtracted and scaled."""

    parts: tuple[tuple[float, Limit], ...]  # each limit with its factor

    __array_ufunc__ = None  # so that a NumPy number times a trace is a trace

    def __add__(self, other: "Trace") -> "Trace":
        return Trace(self.parts + other.parts)

    def __mul__(self, factor: float) -> "Trace":
        factor = check_number("A trace's factor", factor)
        return Trace(tuple((factor * scale, limit) for scale, limit in self.parts))

    __rmul__ = __mul__

    def __neg__(self) -> "Trace":
        return self * -1

    def __sub__(self, other: "Trace") -> "Trace":
        return self + -other


def _check_order(order: int) -> int:
    """Return the order of a derivative, or raise an InputError if forms do not support it."""
    return check_integer("A derivative's order", order, 0, HIGHEST_ORDER)


def _check_axis(axis: int) -> int:
    """Return the axis, or raise an InputError if no space can have it."""
    return check_integer("axis", axis, 0, MOST_DIMENSIONS - 1)


def below(order: int = 0) -> Trace:
    """Return the limit at a face, from smaller coordinates, of the derivative of this order across the face."""
    return Trace(((1.0, Limit(BELOW, _check_order(order))),))


def above(order: int = 0) -> Trace:
    """Return the limit at a face, from larger coordinates, of the derivative of this order across the face."""
    return Trace(((1.0, Limit(ABOVE, _check_order(order))),))


def jump(order: int = 0) -> Trace:
    """Return the jump at a face of the derivative of this order: `below(order) - above(order)`."""
    return below(order) - above(order)


def average(order: int = 0) -> Trace:
    """Return the mean of the two one-sided limits at a face of the derivative of this order."""
    return 0.5 * (below(order) + above(order))


def mass(coefficient: FunctionLike | None = None) -> Form:
    """Return the form that integrates coefficient * u * v. Without a coefficient its operator is the identity."""
    return Form([Term(1.0, ())]).weighted(coefficient)


def volume(axis: int, test: int = 0, trial: int = 0, coefficient: FunctionLike | None = None) -> Form:
    """Return the form that integrates the coefficient times derivatives of v and u over each cell.

    `test` and `trial` are the orders of the derivatives of v and of u along `axis`.
    """
    term = Term(1.0, ((_check_axis(axis), Volume(_check_order(test), _check_order(trial))),))
    return Form([term]).weighted(coefficient, axis)


def diffusion(axis: int, ends: tuple[str, str], penalty: float | None = None, is_smooth: bool = False) -> Form:
    """Return the symmetric interior-penalty form along `axis`. The other arguments are the fields of `Diffusion`."""
    return Form([Term(1.0, ((axis, Diffusion(ends, penalty, is_smooth)),))])


def interior_faces(
    axis: int,
    test: Trace,
    trial: Trace,
    coefficient: FunctionLike | None = None,
    periodic: bool = False,
    coefficient_side: CoefficientSide = "mean",
) -> Form:
    """Return the form that integrates coefficient * test * trial over the finest mesh's interior faces across `axis`.

    `test` and `trial` are traces such as jump(). With `periodic`, the box's two sides count as one more face.
    Where the coefficient jumps, `coefficient_side` takes it from 'below' or 'above', as the 'mean' of both, or for each
    limit of the 'test' or 'trial' function from that limit's side.
    """
    if not isinstance(test, Trace) or not isinstance(trial, Trace):
        raise InputError("On interior faces, test and trial are traces: jump(), average(), below() or above().")
    check_choice("coefficient_side", coefficient_side, get_args(CoefficientSide))
    where = "periodic" if check_flag("periodic", periodic) else "interior"
    terms = []
    for (test_scale, test_limit), (trial_scale, trial_limit) in itertools.product(test.parts, trial.parts):
        sides = {
            "mean": [BELOW, ABOVE],
            "below": [BELOW],
            "above": [ABOVE],
            "test": [test_limit.side],
            "trial": [trial_limit.side],
        }[coefficient_side]
        for side in sides:
            face = Face(where, test_limit, trial_limit, side)
            terms.append(Term(test_scale * trial_scale / len(sides), ((_check_axis(axis), face),)))
    return Form(terms).weighted(coefficient, axis)


def boundary_face(axis: int, side: End, test: int = 0, trial: int = 0, coefficient: FunctionLike | None = None) -> Form:
    """Return the form that integrates the coefficient times derivatives of v and u over one side of the box.

    `side` is the 'lower' or 'upper' side across `axis`. `test` and `trial` are the orders of the derivatives, which are
    taken along the axis and not along the outward normal.
    """
    check_choice("side", side, ["lower", "upper"])
    inside = ABOVE if side == "lower" else BELOW
    face = Face(side, Limit(inside, _check_order(test)), Limit(inside, _check_order(trial)), inside)
    return Form([Term(1.0, ((_check_axis(axis), face),))]).weighted(coefficient, axis)
