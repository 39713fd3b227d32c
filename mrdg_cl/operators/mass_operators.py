"""A variable mass M, and a symmetric positive W that is its inverse or stands for it, on any grid."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..actions.action import Action, Composition, PlannedAction
from ..cells.mass import CellMass
from ..cells.tiles import Cells
from ..device.launch import Plan, Vector
from ..forms.bilinear import Volume
from ..functions.function import Function
from ..functions.tree import apply
from ..grid.keys import Levels
from ..solvers.mass import Mass
from ..space.space import Space
from ..sweeps.chain import Link, plan_chain
from ..sweeps.sweep import Tables
from .lowering.enclosing import plan_on
from .lowering.line import Line
from .lowering.programs import on_each_leaf
from .lowering.signed import SignedProduct


def restricted_mass(space: Space, function: Function) -> Mass:
    """Both diagonals of the enclosing full grid, restricted to the active set."""

    @cache
    def whole(levels: Levels) -> Mass:
        return CellMass(Cells(space.enclosing(levels)), function).on_wavelets()

    def restricted(part: Callable[[Mass], Action]) -> Action:
        def plan(x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
            action = part(whole(space.levels))
            return plan_on(action.space, space, action.plan, x, y, alpha, accumulate)

        return PlannedAction(space, plan)

    return Mass(restricted(lambda mass: mass.product), restricted(lambda mass: mass.inverse), space.is_full)


def layered_mass(space: Space, function: Function) -> Mass:
    """Of one coordinate. It has a block for each leaf of a pole, so one sweep inverts it exactly on any set."""
    (axis,), level = function.variables, space.grid.finest[min(function.variables)]
    line = Line({Volume(0, 0, function): 1.0}, space.size, space.box, axis, level)
    blocks = line.inside(np.arange(2 << level))

    def sweep(matrices: np.ndarray) -> Action:
        links = [Link(axis, on_each_leaf(space.size), Tables(space.runtime.upload(matrices), False))]
        return PlannedAction(space, lambda *arguments: plan_chain(space.sweeper, links, space.shape, *arguments))

    return Mass(sweep(blocks), sweep(np.linalg.inv(blocks)), True)


def squared_mass(space: Space, function: Function) -> Mass:
    """Each the square of a signed product, and so not negative."""
    roots = [
        SignedProduct(space, Function(apply("**", function.node, power), function.name), projected=True)
        for power in (0.5, -0.5)
    ]
    return Mass(Composition(roots[0], roots[0]), Composition(roots[1], roots[1]), False)
