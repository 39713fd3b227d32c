"""Applying coefficients that are not separable on any active set, by signed Gauss quadrature.

Along each axis an element has Gauss points on three *parts*: its whole support and its two halves. sweeps/signed.py has
the pole programs that spread u to those points and collect the result, and docs/method.md explains the rule.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np

from ...actions.action import Action, Composition, Multiple, PlannedAction, Sum
from ...basis.legendre import gauss
from ...device.launch import Plan, Vector, run
from ...forms.bilinear import BELOW, Face, Term, Volume
from ...functions.function import Function
from ...space.space import Space
from ...sweeps.chain import Link, plan_chain
from ...sweeps.signed import LEFT, PARTS, RIGHT, Parts, collect, partial_sums, spread, weigh
from .device_function import AxisPoints
from .kronecker import Kronecker
from .line import Line
from .moments import Moments
from .programs import faces_link
from .values import CarriedValues, TensorValues, new_arrays

# Spreading along an axis makes a block three times as large. Any further axes take their three parts in turn.
AXES_AT_ONCE = 2
CANCELLATION = 1e-12  # face terms cancel if their sum is at most this fraction of the largest term

Orders = tuple[tuple[int, int], ...]  # (axis, the order of a derivative along it) pairs


def _points_of_parts(size: int, parts: Parts) -> AxisPoints:
    """Return the Gauss points of some parts of an element, which are the same in both blocks of its values."""
    nodes, _ = gauss(size)
    on_root = np.tile(nodes, len(parts))
    on_wavelet = np.array([nodes, nodes / 2, (nodes + 1) / 2])[list(parts)].ravel()
    places = np.array([[on_root, on_root], [on_wavelet, on_wavelet]])
    return AxisPoints(places, np.zeros_like(places))


def _points_of_halves(size: int, side: int) -> AxisPoints:
    """Return a block of points for each half of an element: its Gauss points, or its two faces seen from a `side`."""
    nodes = gauss(size)[0] if side == 0 else np.array([0.0, 1.0])
    places = np.array([[nodes, nodes], [nodes / 2, (nodes + 1) / 2]])
    return AxisPoints(places, np.full_like(places, side))


class _ProjectedValues:
    """The values of a function's projection on each part, at the part's Gauss points.

    Point values of a jump are noise that differs from one active set to the next, whereas these values give any smooth
    u its right energy. `parts` has an entry for each array, which lists the parts along each axis.
    """

    def __init__(self, space: Space, function: Function, parts: list[list[Parts]]) -> None:
        moments = Moments(space, function)
        self._space = space
        self._parts = parts
        self._moments = CarriedValues(space, space.block, 1, lambda _, numbers: moments(numbers))
        self._revision = 0  # of the grid, at the last update
        self.arrays = new_arrays(space, space.block * math.prod(map(len, parts[0])), len(parts))

    def plan_update(self) -> Plan:
        """Return the step that keeps the values up to date, for the start of any plan that reads them.

        Each such plan must ask for a step of its own, so that the step borrows no temporary that is in use there.
        """
        space = self._space
        sweeps: Plan = []
        for parts, array in zip(self._parts, self.arrays):
            links = [Link(axis, partial_sums(space.size, parts[axis])) for axis in reversed(range(space.dimension))]
            sweeps += plan_chain(space.sweeper, links, space.shape, self._moments.arrays[0], array)

        def update() -> None:
            if self._revision != space.grid.revision:
                self._moments.update()
                run(sweeps)
                self._revision = space.grid.revision

        return [update]


class _SignedRule:
    """The signed quadrature of one coefficient, around a *core* link that works on the leaves along `axis`.

    Along `axis` the points are the Gauss points of each leaf, or with a `side` of -1 or 1 its two faces seen from that
    side. A *chunk* chooses one part along each of the axes that take their parts in turn, and has an array of values.
    """

    def __init__(self, space: Space, function: Function, axis: int, side: int, projected: bool = False) -> None:
        self._space = space
        other_axes = [other for other in reversed(range(space.dimension)) if other != axis]
        self._axes_in_turn = other_axes[:-AXES_AT_ONCE]
        self._axes_at_once = other_axes[-AXES_AT_ONCE:]
        self._chunks = list(itertools.product(PARTS, repeat=len(self._axes_in_turn)))

        parts_of_chunks = []
        points_of_chunks = []
        for chunk in self._chunks:
            parts: list[Parts] = [PARTS] * space.dimension
            parts[axis] = (LEFT, RIGHT)
            for other, part in zip(self._axes_in_turn, chunk):
                parts[other] = (part,)
            points = [_points_of_parts(space.size, along) for along in parts]
            points[axis] = _points_of_halves(space.size, side)
            parts_of_chunks.append(parts)
            points_of_chunks.append(points)

        self._values: _ProjectedValues | TensorValues
        if projected:
            self._values = _ProjectedValues(space, function, parts_of_chunks)
        else:
            self._values = TensorValues(space, function, points_of_chunks)

    def plan(self, core: Link, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Plan y = alpha A x, or y += that, where A applies the `core` with the coefficient's values as its weights."""
        return self._values.plan_update() + self._plan_chunks((), core, x, y, alpha, accumulate)

    def _plan_chunks(self, chosen: Parts, core: Link, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Plan all chunks that begin with the `chosen` parts, to which x has already been spread."""
        space = self._space
        size = space.size
        if len(chosen) == len(self._axes_in_turn):
            links = [replace(core, weight=self._values.arrays[self._chunks.index(chosen)])]
            for axis in reversed(self._axes_at_once):
                links = [Link(axis, spread(size, PARTS)), *links, Link(axis, collect(size, PARTS))]
            return plan_chain(space.sweeper, links, space.shape, x, y, alpha, accumulate)

        axis = self._axes_in_turn[len(chosen)]
        temporary = space.grid.arrays.temporary
        plan: Plan = []
        with temporary(space.block) as on_part, temporary(space.block) as result:
            for index, part in enumerate(PARTS):
                spreading = [Link(axis, spread(size, (part,)))]
                collecting = [Link(axis, collect(size, (part,)))]
                plan += plan_chain(space.sweeper, spreading, space.shape, x, on_part)
                plan += self._plan_chunks((*chosen, part), core, on_part, result, 1.0, False)
                plan += plan_chain(space.sweeper, collecting, space.shape, result, y, alpha, accumulate or index > 0)
        return plan


class SignedProduct(Action):
    """The symmetric product with a function, by signed quadrature. Its eigenvalues may leave the function's range.

    With `projected`, the rule takes the values of the function's projection in place of its point values.
    """

    def __init__(self, space: Space, function: Function, projected: bool = False) -> None:
        super().__init__(space)
        self._rule = _SignedRule(space, function, axis=0, side=0, projected=projected)

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self._rule.plan(Link(0, weigh(self.space.size)), x, y, alpha, accumulate)

    def transposed(self) -> Action:
        return self


class _Derivatives(NamedTuple):
    """The derivatives that the volume forms of a term take of the test function and of the trial function."""

    test: Orders
    trial: Orders

    @classmethod
    def of(cls, term: Term) -> "_Derivatives":
        """Return the derivatives in a term, without those of order 0."""
        volumes = [(axis, atom) for axis, atom in term.atoms if isinstance(atom, Volume)]
        test = tuple((axis, atom.test) for axis, atom in volumes if atom.test)
        trial = tuple((axis, atom.trial) for axis, atom in volumes if atom.trial)
        return cls(test, trial)


class _Group(NamedTuple):
    """The properties that terms must share to be applied by one quadrature."""

    coefficient: Function
    derivatives: _Derivatives
    face_axis: int | None = None
    side: int = 0  # -1 or 1 if the coefficient is taken from below or above the faces


def _faces_of(term: Term) -> list[tuple[int, Face]]:
    """Return the face forms of a term, each with its axis."""
    return [(axis, atom) for axis, atom in term.atoms if isinstance(atom, Face)]


def has_signed_form(terms: Sequence[tuple[Term, Function]]) -> bool:
    """Return whether signed quadrature can apply these terms, each of which comes with its coefficient.

    A term may have one face form. The face terms must cancel on the faces inside a leaf, as those with a jump do.
    """
    sums_inside_leaves: dict[tuple, float] = defaultdict(float)
    for term, function in terms:
        faces = _faces_of(term)
        if len(faces) > 1:
            return False
        for axis, face in faces:
            if face.where in ("interior", "periodic"):
                key = (function, axis, _Derivatives.of(term), face.test.order, face.trial.order)
                sums_inside_leaves[key] += term.scale
    largest = max((abs(term.scale) for term, _ in terms), default=0.0)
    return all(abs(total) <= CANCELLATION * largest for total in sums_inside_leaves.values())


class SignedTerms:
    """The lowering of terms to signed quadrature, which keeps their coefficients' values from one mesh to the next."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._product: Callable[[Function], Action] = cache(partial(SignedProduct, space))
        self._face_rule = cache(partial(_SignedRule, space))

    def lower(self, terms: Sequence[tuple[Term, Function]]) -> Action:
        """Return the action, on the space's present mesh, of these terms with their coefficients."""
        # Each group has the total scale of each of its face forms, or under None that of its volume terms.
        groups: dict[_Group, dict[Face | None, float]] = defaultdict(lambda: defaultdict(float))
        for term, function in terms:
            derivatives = _Derivatives.of(term)
            faces = _faces_of(term)
            if faces:
                axis, face = faces[0]
                side = -1 if face.coefficient_side == BELOW else 1
                groups[_Group(function, derivatives, axis, side)][face] += term.scale
            else:
                groups[_Group(function, derivatives)][None] += term.scale
        return Sum(*(self._lower_group(group, scales) for group, scales in groups.items()))

    def _lower_group(self, group: _Group, scales: dict) -> Action:
        """Return the action of one group: the derivatives of u, the quadrature, and the transposed derivatives of v."""
        space = self._space
        axis = group.face_axis
        quadrature: Action
        if axis is None:
            quadrature = Multiple(scales[None], self._product(group.coefficient))
        else:
            rule = self._face_rule(group.coefficient, axis, group.side)
            line = Line(scales, space.size, space.box, axis, space.levels[axis])
            quadrature = PlannedAction(space, partial(rule.plan, faces_link(line, space.runtime)))
        test = [self._derivative(along, Volume(order, 0)) for along, order in group.derivatives.test]
        trial = [self._derivative(along, Volume(0, order)) for along, order in group.derivatives.trial]
        return reduce(Composition, [*test, quadrature, *trial])

    def _derivative(self, axis: int, atom: Volume) -> Action:
        """Return the cell-wise derivative along `axis`, or its transpose, as the action of a volume form.

        A cell-wise derivative maps any space into itself, so composing with it loses nothing.
        """
        space = self._space
        return PlannedAction(space, Kronecker(space, [Term(1.0, ((axis, atom),))], space.levels).plan)
