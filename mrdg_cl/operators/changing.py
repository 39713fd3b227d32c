"""Bilinear forms whose coefficients change, because they follow the time or are fields of the form's own space."""

import numbers
from functools import cache
from typing import Any

import numpy as np

from ..actions.action import Action, Sum
from ..device.launch import Plan, Vector
from ..errors import InputError, warn
from ..forms.bilinear import ABOVE, BELOW, Face, Form, Term, Weight
from ..functions.function import Function
from ..functions.signatures import RESERVED_NAMES, open_parameters
from ..functions.tree import TIME, Node, apply, variable
from ..space.field import Field
from ..space.space import Space
from .binding import FormOnMesh, form_at, read_weight
from .sampling import CheckedForm
from .weak.algebra import ZERO
from .weak.form import WeakForm
from .weak.symbols import COORDINATE_ABOVE, Place, Symbols, Value


def bind(space: Space, form: Form | FormOnMesh) -> Action:
    """Return the action of a user's `form`, which follows any coefficients that change."""
    action = ChangingForm(space, form)
    if any(map(action.changes, form_at(form, space.mesh.widths).terms)):
        return action
    return CheckedForm(space, form)


def captures_time(entry: Any, name: str) -> bool:
    """Return whether `entry` is a callable whose time has a default other than 0, as `t=t` in a loop has, and warn."""
    for parameter in open_parameters(entry) if callable(entry) else []:
        default = parameter.default
        if RESERVED_NAMES.get(parameter.name) == TIME and isinstance(default, numbers.Real) and default != 0:
            warn(
                f"The parameter {parameter.name} of {name} keeps its default, {default}. Remove the default if it is "
                "to follow the time of a run, and otherwise give it another name."
            )
            return True
    return False


def _face_count(term: Term) -> int:
    """Return the number of axes along which `term` is a face form."""
    return sum(isinstance(atom, Face) for _, atom in term.atoms)


class ChangingForm(Action):
    """The action of a bilinear form, whose changing terms are applied as a `WeakForm` and the others as usual."""

    space: Space

    def __init__(self, space: Space, form: Form | FormOnMesh) -> None:
        super().__init__(space)
        self._form = form
        self._function_of = cache(self._read)
        self._steady = CheckedForm(space, lambda widths: Form(self._terms(widths, changing=False)))
        self._on_mesh = cache(self._lower)

    def _read(self, weight: Weight) -> Function:
        """Return a weight as a function of the coordinates and the time."""
        return read_weight(self.space, weight, () if captures_time(weight.coefficient, "a coefficient") else (TIME,))

    def changes(self, term: Term) -> bool:
        """Return whether a coefficient of `term` follows the time or a field."""
        has_time = any(
            TIME in self._function_of(weight).variables for weight in term.weights if not self._is_live(weight)
        )
        if _face_count(term) < 2:
            return has_time or any(map(self._is_live, term.weights))
        if has_time:
            raise InputError("A product of two face forms cannot have a coefficient that depends on t.")
        return False

    def _is_live(self, weight: Weight) -> bool:
        """Return whether `weight` is a field of this space."""
        return isinstance(weight.coefficient, Field) and weight.coefficient.space is self.space

    def _terms(self, widths: tuple[float, ...], changing: bool) -> list[Term]:
        """Return the changing terms, or else the steady ones, on the mesh with these cell widths."""
        return [term for term in form_at(self._form, widths).terms if self.changes(term) == changing]

    @property
    def parts(self) -> tuple[Action, ...]:  # type: ignore[override]
        return (self._on_mesh(self.space.mesh.widths),)

    def _lower(self, widths: tuple[float, ...]) -> Action:
        """Return the action on the mesh with these cell widths."""
        symbols = Symbols()
        integrands: dict[Place, Node] = {}
        for term in self._terms(widths, changing=True):
            place, integrand = self._integrand(term, symbols)
            integrands[place] = apply("+", integrands.get(place, ZERO), integrand)
        changing = WeakForm(self.space, integrands, symbols, (1, 1))
        return Sum(self._steady, changing) if self._terms(widths, changing=False) else changing

    def _integrand(self, term: Term, symbols: Symbols) -> tuple[Place, Node]:
        """Return where `term` is integrated, and its integrand, whose variables are added to `symbols`."""
        dimension = self.space.dimension
        place = Place()
        test_orders, trial_orders = [0] * dimension, [0] * dimension
        test_side = trial_side = coefficient_side = BELOW
        for axis, atom in term.atoms:
            if isinstance(atom, Face):
                place = Place(axis, atom.where)
                test_side, test_orders[axis] = atom.test
                trial_side, trial_orders[axis] = atom.trial
                coefficient_side = atom.coefficient_side
            else:
                test_orders[axis], trial_orders[axis] = atom.test, atom.trial
        if max(*test_orders, *trial_orders) > self.space.degree:
            return place, ZERO

        factors = [
            symbols.node(Value("test", 0, tuple(test_orders), test_side)),
            symbols.node(Value("input", 0, tuple(trial_orders), trial_side)),
        ]
        for weight in term.weights:
            if self._is_live(weight):
                weight.coefficient.check_scalar("A coefficient")
                factors.append(symbols.node(Value(weight.coefficient, 0, (0,) * dimension, coefficient_side)))
            else:
                factors.append(_limit(self._function_of(weight), place, coefficient_side))
        return place, apply("*", term.scale, *factors)

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        self.set_time(self.t)
        return self.parts[0].plan(x, y, alpha, accumulate)

    def transposed(self) -> Action:
        transpose = ChangingForm(self.space, lambda widths: form_at(self._form, widths).T)
        transpose.set_time(self.t)
        return transpose

    def norm_bound(self) -> float | None:
        return self.parts[0].norm_bound()

    def diagonal(self) -> np.ndarray:
        return self.parts[0].diagonal()


def _limit(function: Function, place: Place, side: int) -> Node:
    """Return the expression for the limit of `function` from one `side` of a place."""
    if place.axis is not None and place.where in ("interior", "periodic") and side == ABOVE:
        return function.node.substitute({place.axis: variable(COORDINATE_ABOVE)})
    return function.node
