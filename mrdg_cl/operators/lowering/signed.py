"""Coefficients that are not separable, on any active set, by signed Gauss quadrature (see sweeps/signed.py)."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from ...actions.action import Action, Composition, Multiple, Sum
from ...basis.legendre import gauss
from ...device.launch import Plan, Vector, run
from ...forms.bilinear import BELOW, Atom, Face, Term, Volume
from ...functions.function import Function
from ...space.space import Space
from ...sweeps.chain import Link, plan_chain
from ...sweeps.signed import LEFT, PARTS, RIGHT, Parts, collect, partial_sums, spread, weigh
from .kronecker import Kronecker
from .line import Line
from .moments import Moments
from .programs import faces_link
from .values import CarriedValues, TensorValues, new_arrays

# Each direction makes a block three times as large. Any further ones take their three parts in turn.
AXES_AT_ONCE = 2
Orders = tuple[tuple[int, int], ...]  # axes, and the order of a derivative along each


def _across(size: int, parts: Parts) -> np.ndarray:
    nodes = gauss(size)[0]
    places = np.array([nodes, nodes / 2, (nodes + 1) / 2])[list(parts)].ravel()
    return np.array([[np.tile(nodes, len(parts))] * 2, [places] * 2])


def _along(nodes: np.ndarray) -> np.ndarray:
    return np.array([[nodes, nodes], [nodes / 2, (nodes + 1) / 2]])


class _PartialSums:
    """In place of a function's values, those of its projection on each part.

    Point values of a jump are noise that differs from one set to the next. These give any smooth u its right energy.
    """

    def __init__(self, space: Space, function: Function, parts: list[list[Parts]]) -> None:
        moments, self._revision = Moments(space, function), 0
        self._moments = CarriedValues(space, space.block, 1, lambda _, numbers: moments(numbers))
        self.arrays = new_arrays(space, space.block * math.prod(map(len, parts[0])), len(parts))
        self._space, self._parts = space, parts

    def plan_update(self) -> Plan:
        """Made anew within each plan that needs it, so that it borrows no temporary that is in use there."""
        space, sums = self._space, []
        for own, array in zip(self._parts, self.arrays):
            links = [Link(axis, partial_sums(space.size, own[axis])) for axis in reversed(range(space.dimension))]
            sums += plan_chain(space.sweeper, links, space.shape, self._moments.arrays[0], array)

        def update() -> None:
            if self._revision != space.grid.revision:
                self._moments.update()
                run(sums)
                self._revision = space.grid.revision

        return [update]


class _Rule:
    """The function at the points of every chunk. Along `axis` those are a leaf's, or from a `side` its two faces."""

    def __init__(self, space: Space, function: Function, axis: int, side: int, projected: bool = False) -> None:
        self.space, others = space, [other for other in reversed(range(space.dimension)) if other != axis]
        self._in_turn, self._at_once = others[:-AXES_AT_ONCE], others[-AXES_AT_ONCE:]
        self._chunks = list(itertools.product(PARTS, repeat=len(self._in_turn)))
        own = _along(np.array([0.0, 1.0]) if side else gauss(space.size)[0])
        chosen = [{axis: (LEFT, RIGHT)} | dict(zip(self._in_turn, zip(chunk))) for chunk in self._chunks]
        parts: list[list[Parts]] = [[some.get(m, PARTS) for m in range(space.dimension)] for some in chosen]
        places = [[own if m == axis else _across(space.size, some) for m, some in enumerate(row)] for row in parts]
        self._values = (
            _PartialSums(space, function, parts) if projected else TensorValues(space, function, places, axis, side)
        )

    def plan(self, core: Link, x: Vector, y: Vector, alpha: float, accumulate: bool, chunk: Parts = ()) -> Plan:
        space, size = self.space, self.space.size

        def sweep(links: list[Link], x: Vector, y: Vector, alpha: float = 1.0, accumulate: bool = False) -> Plan:
            return plan_chain(space.sweeper, links, space.shape, x, y, alpha, accumulate)

        plan: Plan = [] if chunk else self._values.plan_update()
        if len(chunk) == len(self._in_turn):
            links = [replace(core, weight=self._values.arrays[self._chunks.index(chunk)])]
            for axis in reversed(self._at_once):
                links = [Link(axis, spread(size, PARTS)), *links, Link(axis, collect(size, PARTS))]
            return plan + sweep(links, x, y, alpha, accumulate)
        axis, temporary = self._in_turn[len(chunk)], space.grid.arrays.temporary
        with temporary(space.block) as given, temporary(space.block) as result:
            for part in PARTS:
                plan += sweep([Link(axis, spread(size, (part,)))], x, given)
                plan += self.plan(core, given, result, 1.0, False, (*chunk, part))
                plan += sweep([Link(axis, collect(size, (part,)))], result, y, alpha, accumulate or part > 0)
        return plan


class SignedProduct(Action):
    """S, the symmetric product with a function. It may have eigenvalues beyond the function's range."""

    def __init__(self, space: Space, function: Function, projected: bool = False) -> None:
        super().__init__(space)
        self._rule = _Rule(space, function, 0, 0, projected)

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self._rule.plan(Link(0, weigh(self.space.size)), x, y, alpha, accumulate)

    def transposed(self) -> Action:
        return self


class _Faces(Action):
    def __init__(self, rule: _Rule, line: Line) -> None:
        super().__init__(rule.space)
        self._rule, self._link = rule, faces_link(line, rule.space.runtime)

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self._rule.plan(self._link, x, y, alpha, accumulate)


class _Derivative(Action):
    """Cell by cell, or its transpose. It takes any space into itself."""

    def __init__(self, space: Space, axis: int, atom: Volume) -> None:
        super().__init__(space)
        self._kronecker = Kronecker(space, [Term(1.0, ((axis, atom),))], space.levels)

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self._kronecker.plan(x, y, alpha, accumulate)


def _face_axis(term: Term) -> int | None:
    return next((axis for axis, atom in term.atoms if isinstance(atom, Face)), None)


def _orders(term: Term) -> tuple[Orders, Orders]:
    volumes = [(axis, atom) for axis, atom in term.atoms if isinstance(atom, Volume)]
    return (
        tuple((axis, atom.test) for axis, atom in volumes if atom.test),
        tuple((axis, atom.trial) for axis, atom in volumes if atom.trial),
    )


def has_signed_form(terms: Sequence[tuple[Term, Function]]) -> bool:
    """A term may have one face form, and that has to vanish on the faces inside a leaf, as one with a jump does."""
    inner: dict[tuple, float] = defaultdict(float)
    for term, function in terms:
        faces = [(axis, atom) for axis, atom in term.atoms if not isinstance(atom, Volume)]
        if len(faces) > 1:
            return False
        for axis, face in faces:
            if face.where in ("interior", "periodic"):
                inner[function, axis, _orders(term), face.test[1], face.trial[1]] += term.scale
    return all(abs(total) <= 1e-12 * max(abs(term.scale) for term, _ in terms) for total in inner.values())


class SignedTerms:
    """Lowers terms on a space's present mesh, and keeps their coefficients' values for later meshes."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._product: Callable[[Function], Action] = cache(lambda function: SignedProduct(space, function))
        self._rule = cache(lambda function, axis, side: _Rule(space, function, axis, side))

    def __call__(self, terms: Sequence[tuple[Term, Function]]) -> Action:
        space, parts = self._space, []
        groups: dict[tuple, dict[Atom | None, float]] = defaultdict(lambda: defaultdict(float))
        for term, function in terms:
            face = dict(term.atoms).get(axis) if (axis := _face_axis(term)) is not None else None
            side = face and (-1 if face.coefficient_side == BELOW else 1)
            groups[function, axis, side, _orders(term)][face] += term.scale
        for (function, axis, side, (test, trial)), atoms in groups.items():
            if axis is None:
                core: Action = Multiple(atoms[None], self._product(function))
            else:
                faces = {face: scale for face, scale in atoms.items() if face}
                core = _Faces(
                    self._rule(function, axis, side), Line(faces, space.size, space.box, axis, space.levels[axis])
                )
            after = [_Derivative(space, along, Volume(order, 0)) for along, order in test]
            before = [_Derivative(space, along, Volume(0, order)) for along, order in trial]
            parts.append(reduce(Composition, [*after, core, *before]))
        return Sum(*parts)
