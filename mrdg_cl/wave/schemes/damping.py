"""Open boundaries: the first-order condition u_t + c du/dn = 0, and damping layers in front of it."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...actions.action import Action, Composition, Sum
from ...forms.bilinear import Form, boundary_face, mass
from ...functions.analysis.separable import separate
from ...functions.function import Function, sample_points
from ...functions.tree import Node, apply, number, variable
from ...grid.keys import Levels
from ...operators.binding import BoundForm
from ...solvers.eigenvalues import extreme_eigenvalues
from ...space.space import Space
from ..problem.boundary import Side, Sides
from ..problem.definition import WaveProblem
from .medium import Medium
from .squared import SquaredForm

# A wave that crosses a layer and comes back, at normal incidence, keeps this much of its amplitude. The side
# behind the layer absorbs such waves anyway, and stronger damping would itself reflect the oblique ones.
ROUND_TRIP = 0.09
PROFILE_POWER = 2
MOST_PRODUCTS = 8  # of c on a side; more cost more than signed quadrature


def _peak_rate(side: Side, speed: float) -> float:
    return (PROFILE_POWER + 1) * speed * -math.log(ROUND_TRIP) / side.layer if side.layer else 0.0


def _rate(space: Space, side: Side, c2: Function) -> Node:
    """gamma in u_tt + gamma u_t, which grows from 0 at the layer's inner edge."""
    wall = space.domain[side.axis][side.normal > 0]
    speed = float(
        np.sqrt(c2({**sample_points(space.box.ranges, 1024), side.axis: wall - side.normal * side.layer / 2})).mean()
    )
    depth = apply("max", 0, apply("+", 1, apply("*", side.normal / side.layer, apply("+", variable(side.axis), -wall))))
    return apply("*", _peak_rate(side, speed), apply("**", depth, PROFILE_POWER))


def damping_operator(
    space: Space, problem: WaveProblem, medium: Medium, squared: SquaredForm | None = None
) -> Action | None:
    """C in M u_tt + C u_t + B u = f. Beside the `squared` form, it has to do without the enclosing full grid."""
    form, rough, inertia = Form(), Form(), problem.mass or Function(number(1))
    impedance = Function(apply("sqrt", medium.c2.times(inertia).node), "c")
    for side in (side for pair in problem.sides for side in pair if side.kind == "absorbing"):
        wall = space.box.coordinate(side.axis, float(side.normal > 0), -side.normal)
        speed = impedance.fixed({side.axis: wall})
        products = separate(speed, space.box.ranges) if squared else []
        if products is None or len(products) > MOST_PRODUCTS:
            rough += boundary_face(side.axis, side.end)
        else:
            form += boundary_face(side.axis, side.end).weighted(speed)
        if side.layer:
            form += mass(Function(_rate(space, side, problem.c2), "the layer's damping").times(inertia))
    if squared is None or not rough.terms:
        return BoundForm(space, form) if form.terms else None
    # Signed quadrature of c on the sides could feed energy in. Between two equal symmetric factors it cannot.
    root = squared.product_with(Function(apply("sqrt", impedance.node), "The root of c"))
    return Sum(Composition(root, Composition(BoundForm(space, rough), root)), BoundForm(space, form))


def measured(damping: Action, inverse_mass: Action | None) -> Callable[[Levels], float]:
    """In place of `damping_bound` where there is none: the largest eigenvalue on the grid as it is."""
    largest = lru_cache(1)(lambda revision: 1.05 * extreme_eigenvalues(damping, 20, inverse_mass)[1])
    return lambda levels: largest(damping.space.grid.revision)


def damping_bound(space: Space, sides: Sides, speed: float, levels: Levels) -> float:
    """On C's eigenvalues, for speeds up to `speed`. A unit polynomial's square reaches (k + 1)^2 / h at an end."""
    total = 0.0
    for pair, level, width in zip(sides, levels, space.box.cell_widths(levels)):
        rates = [speed * space.size**2 / width + _peak_rate(side, speed) for side in pair if side.kind == "absorbing"]
        total += max(rates, default=0.0) if level else sum(rates)
    return total
