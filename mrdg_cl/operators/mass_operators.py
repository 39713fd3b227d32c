"""Three ways to build a variable mass matrix and a symmetric positive definite inverse, on any active set."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..actions.action import Action, Composition, PlannedAction
from ..cells.mass import CellMass
from ..cells.tiles import Tiling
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
    """Return the mass and the inverse mass of the enclosing full grid, each restricted to the active set.

    Both are diagonal on the full grid's cells. Their restrictions are each other's inverses only on a full grid.
    """

    @cache
    def full_grid_mass(levels: Levels) -> Mass:
        return CellMass(Tiling(space.enclosing(levels)), function).on_wavelets()

    def restricted(select: Callable[[Mass], Action]) -> Action:
        def plan(x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
            action = select(full_grid_mass(space.levels))
            return plan_on(space.enclosing(space.levels), space, action.plan, x, y, alpha, accumulate)

        return PlannedAction(space, plan)

    product = restricted(lambda mass: mass.product)
    inverse = restricted(lambda mass: mass.inverse)
    return Mass(product, inverse, is_exact=space.is_full)


def layered_mass(space: Space, function: Function) -> Mass:
    """Return the exact mass for a function of one coordinate.

    That mass has one block for each leaf of a pole, so a single sweep inverts it exactly on any active set.
    """
    (axis,) = function.variables
    level = space.grid.finest[axis]
    line = Line({Volume(0, 0, function): 1.0}, space.size, space.box, axis, level)
    blocks = line.inside(np.arange(2 << level))  # for the cells of all levels

    def block_diagonal(matrices: np.ndarray) -> Action:
        link = Link(axis, on_each_leaf(space.size), Tables(space.runtime.upload(matrices), False))
        return PlannedAction(space, partial(plan_chain, space.sweeper, [link], space.shape))

    return Mass(block_diagonal(blocks), block_diagonal(np.linalg.inv(blocks)), is_exact=True)


def squared_mass(space: Space, function: Function) -> Mass:
    """Return a mass and an inverse mass that are the squares of signed products, and so have no negative eigenvalue."""

    def square_of(exponent: float) -> Action:
        power = Function(apply("**", function.node, exponent), function.name)
        root = SignedProduct(space, power, projected=True)
        return Composition(root, root)

    return Mass(square_of(0.5), square_of(-0.5), is_exact=False)
