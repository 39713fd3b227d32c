"""The damping C in M u_tt + C u_t + B u = f: absorbing sides, with u_t + c du/dn = 0, and sponge layers inside them."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...actions.action import Action, Sum
from ...forms.bilinear import mass
from ...functions.function import Function, sample_points
from ...functions.tree import Node, apply, number, variable
from ...grid.keys import Levels
from ...operators.binding import BoundForm
from ...solvers.eigenvalues import extreme_eigenvalues
from ...space.box import Box
from ...space.mesh import Mesh
from ..problem.boundary import Side
from ..problem.definition import WaveProblem
from .scheme import Scheme

# A wave that crosses a sponge and comes back, at normal incidence, keeps this much of its amplitude. The side
# behind the sponge absorbs such waves anyway, and stronger damping would itself reflect the oblique ones.
ROUND_TRIP = 0.09
PROFILE_POWER = 2  # the sponge's rate grows with this power of the depth
SPEED_SAMPLES = 1024
DECAY_ITERATIONS = 20
DECAY_MARGIN = 1.05


class Damping(NamedTuple):
    """The damping C, as the sum of a bound form and any part that takes signed quadrature."""

    form: BoundForm
    signed_part: Action | None

    def as_action(self) -> Action:
        """Return the whole damping as one action."""
        return self.form if self.signed_part is None else Sum(self.signed_part, self.form)


def _peak_rate(side: Side, speed: float) -> float:
    """Return the sponge's rate at the side itself for waves of this speed, or 0 if the side has no sponge."""
    if not side.sponge_thickness:
        return 0.0
    return (PROFILE_POWER + 1) * speed * -math.log(ROUND_TRIP) / side.sponge_thickness


def _sponge_rate(box: Box, side: Side, c2: Function) -> Node:
    """Return gamma in u_tt + gamma u_t, which grows from 0 at the inner edge of the sponge."""
    wall = side.wall(box)
    middle = {**sample_points(box.ranges, SPEED_SAMPLES), side.axis: wall - side.normal * side.sponge_thickness / 2}
    speed = float(np.sqrt(c2(middle)).mean())
    beyond_wall = apply("*", side.normal / side.sponge_thickness, apply("+", variable(side.axis), -wall))
    depth = apply("max", 0, apply("+", 1, beyond_wall))
    return apply("*", _peak_rate(side, speed), apply("**", depth, PROFILE_POWER))


def damping_of(problem: WaveProblem, scheme: Scheme) -> Damping | None:
    """Return the damping C on the space's coefficients, or None if the problem has no absorbing side."""
    sides = [side for side in problem.all_sides if side.traits.is_damped]
    if not sides:
        return None
    inertia = problem.mass or Function(number(1))
    impedance = Function(apply("sqrt", scheme.coefficient.times(inertia).node), "c")
    form, rest = scheme.side_damping(sides, impedance)
    for side in sides:
        if side.sponge_thickness:
            form += mass(Function(_sponge_rate(problem.box, side, problem.c2), "the layer's damping").times(inertia))
    return Damping(BoundForm(scheme.space, form), rest)


def _analytic_decay_bound(scheme: Scheme, levels: Levels) -> float:
    """Return a bound on the eigenvalues of C. The square of a unit polynomial reaches (k + 1)^2 / h at a cell's end."""
    space = scheme.space
    speed = scheme.medium.fastest
    total = 0.0
    for pair, level, width in zip(scheme.sides, levels, Mesh.dyadic(space.box, levels).widths):
        rates = [speed * space.size**2 / width + _peak_rate(side, speed) for side in pair if side.traits.is_damped]
        # With a single cell along the axis, both sides damp the same cell.
        total += max(rates, default=0.0) if level else sum(rates)
    return total


def decay_bound(scheme: Scheme, damping: Damping, inverse_mass: Action | None) -> Callable[[Levels], float]:
    """Return a function that bounds the eigenvalues of M^-1 C within given levels.

    With a variable mass or signed quadrature no bound is known, so the function measures them on each new grid.
    """
    if damping.signed_part is None and inverse_mass is None:
        return partial(_analytic_decay_bound, scheme)

    action = damping.as_action()

    @lru_cache(1)
    def measured(grid_revision: int) -> float:
        return DECAY_MARGIN * extreme_eigenvalues(action, DECAY_ITERATIONS, inverse_mass)[1]

    return lambda levels: measured(scheme.space.revision)
