"""A variable mass M, and a symmetric positive W that is its inverse or stands for it, on any grid."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from ..actions.action import Action, Composition
from ..cells.averages import inverse_averages
from ..cells.layout import Cells
from ..device.algebra import Combination, InnerProduct
from ..device.launch import Plan, Ref, Vector
from ..forms.bilinear import Volume
from ..functions.function import Function
from ..functions.tree import apply
from ..grid.keys import Levels
from ..space.space import Space
from ..sweeps.chain import Link, plan_chain
from ..sweeps.sweep import Tables
from .lowering.enclosing import Planner, plan_on
from .lowering.line import Line
from .lowering.programs import on_each_leaf
from .lowering.signed import SignedProduct

MOST_ITERATIONS = 200


class _Planned(Action):
    def __init__(self, space: Space, planner: Planner) -> None:
        super().__init__(space)
        self._planner = planner

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self._planner(x, y, alpha, accumulate)


class Mass:
    def __init__(self, product: Action, inverse: Action, is_exact: bool) -> None:
        """Unless it `is_exact`, the `product` only approximates the inverse of `inverse`."""
        self.product, self.inverse, self._is_exact = product, inverse, is_exact

    @cached_property
    def _solver(self) -> tuple[list[Vector], InnerProduct, Combination, Combination, Vector]:
        space, length, result = self.product.space, self.product.length, Vector()
        rest, guess, direction, change = vectors = [self.product.new_array() for _ in range(4)]
        advance = Combination(space.runtime, length, [result, rest], [result, rest, direction, change])
        turn = Combination(space.runtime, length, [direction], [guess, direction])
        return vectors, InnerProduct(space.runtime, length), advance, turn, result

    def momentum(self, velocity: Vector, out: Vector, scale: float) -> None:
        """W^-1 v. Only an energy needs it, so conjugate gradients may find it; `scale` is for their inner products."""
        self.product.enqueue(velocity, out)
        if self._is_exact:
            return
        (rest, guess, direction, change), dot, advance, turn, result = self._solver
        runtime, count = self.product.space.runtime, int(self.product.length.value)
        enough, before = np.finfo(runtime.dtype).eps ** 0.75 * dot(velocity, out, scale), np.inf
        result.point_at(out)
        runtime.copy(rest, velocity, count)
        runtime.copy(direction, out, count)
        self.inverse.enqueue(out, change)
        advance.set([[1, 0, 0, 0], [0, 1, 0, -1]])
        advance()
        for _ in range(MOST_ITERATIONS):
            self.product.enqueue(rest, guess)
            if not (size := dot(rest, guess, scale)) > enough:
                break
            turn.set([1, size / before])
            turn()
            self.inverse.enqueue(direction, change)
            length, before = size / dot(direction, change, scale), size
            advance.set([[1, 0, length, 0], [0, 1, 0, -length]])
            advance()


class _Diagonal(Action):
    """On vectors that are kept cell by cell."""

    def __init__(self, cells: Cells, weights: Ref, divides: bool) -> None:
        super().__init__(cells.space)  # type: ignore[arg-type]
        self.cells, self._arguments = cells, [cells.length, np.int32(divides), weights]

    def plan(self, x: Vector, y: Vector, alpha: float = 1.0, accumulate: bool = False) -> Plan:
        assert alpha == 1 and not accumulate
        return [self.space.runtime.launch("cells/weigh", [*self._arguments, x, y])]

    def plan_on_wavelets(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self.cells.plan_between(self.plan, x, y, alpha, accumulate)


class CellMass(Mass):
    """The function's averages at the cells' own points, which make it diagonal."""

    product: _Diagonal
    inverse: _Diagonal

    def __init__(self, cells: Cells, function: Function) -> None:
        self.inverses = inverse_averages(cells, function)
        super().__init__(_Diagonal(cells, self.inverses, True), _Diagonal(cells, self.inverses, False), True)

    def on_wavelets(self) -> Mass:
        space = self.product.space
        return Mass(
            _Planned(space, self.product.plan_on_wavelets), _Planned(space, self.inverse.plan_on_wavelets), True
        )


def restricted_mass(space: Space, function: Function) -> Mass:
    """Both diagonals of the enclosing full grid, restricted to the active set."""

    @cache
    def whole(levels: Levels) -> Mass:
        return CellMass(Cells(space.enclosing(levels)), function).on_wavelets()

    def restricted(part: Callable[[Mass], Action]) -> Action:
        def plan(x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
            action = part(whole(space.levels))
            return plan_on(action.space, space, action.plan, x, y, alpha, accumulate)

        return _Planned(space, plan)

    return Mass(restricted(lambda mass: mass.product), restricted(lambda mass: mass.inverse), space.is_full)


def layered_mass(space: Space, function: Function) -> Mass:
    """Of one coordinate. It has a block for each leaf of a pole, so one sweep inverts it exactly on any set."""
    (axis,), level = function.variables, space.grid.finest[min(function.variables)]
    line = Line({Volume(0, 0, function): 1.0}, space.size, space.box, axis, level)
    blocks = line.inside(np.arange(2 << level))

    def sweep(matrices: np.ndarray) -> Action:
        links = [Link(axis, on_each_leaf(space.size), Tables(space.runtime.upload(matrices), False))]
        return _Planned(space, lambda *arguments: plan_chain(space.sweeper, links, space.shape, *arguments))

    return Mass(sweep(blocks), sweep(np.linalg.inv(blocks)), True)


def squared_mass(space: Space, function: Function) -> Mass:
    """Each the square of a signed product, and so not negative."""
    roots = [
        SignedProduct(space, Function(apply("**", function.node, power), function.name), projected=True)
        for power in (0.5, -0.5)
    ]
    return Mass(Composition(roots[0], roots[0]), Composition(roots[1], roots[1]), False)
