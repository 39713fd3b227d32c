"""How fast a user's own operator changes the solution, from which `evolve` takes its stable step."""

import math

from ..actions.action import Action
from ..grid.keys import Levels
from ..solvers.eigenvalues import spectral_radius
from .evolution import Evolution, Observer
from .steppers.stepper import Stepper
from .steppers.tableaus import SAFETY, stable_step

ESTIMATE_MARGIN = 1.5  # an estimate from below, on a grid that may grow, needs more room than a bound does
GROWTH_BETWEEN_ESTIMATES = 1.5  # the radius is estimated again when the number of elements changes by this factor
STEPS_BETWEEN_ESTIMATES = 128  # of an operator that changes with u or t
JACOBIAN_ITERATIONS = 12
SHRINKAGE = 0.001  # by which u is scaled down to take a difference quotient


class OperatorRates(Observer):
    """The spectral radius of an operator, estimated again whenever the grid or the solution has changed enough."""

    def __init__(self, operator: Action, stepper: Stepper, t_end: float) -> None:
        self._operator = operator
        self._stepper = stepper
        self._t_end = t_end
        self._t = 0.0
        self._steps = 0
        self._radii: dict[tuple[Levels, int, int], float] = {}

    def after_step(self, run: Evolution) -> None:
        self._t = run.t
        self._steps = run.steps

    def radius(self, levels: Levels) -> float:
        """Return a bound or a generous estimate of the spectral radius of the operator, or of its Jacobian."""
        is_fixed = self._operator.is_steady_and_linear
        size_class = int(math.log(self._stepper.space.element_count, GROWTH_BETWEEN_ESTIMATES))
        period = 0 if is_fixed else self._steps // STEPS_BETWEEN_ESTIMATES
        key = (levels, size_class, period)
        if key not in self._radii:
            self._operator.set_time(self._t)
            self._radii[key] = self._operator.norm_bound() or ESTIMATE_MARGIN * self._estimate_radius()
        return self._radii[key]

    def _estimate_radius(self) -> float:
        """Return the spectral radius by power iteration.

        An operator that is nonlinear or depends on the time is linearised around the present state.
        """
        if self._operator.is_steady_and_linear:
            return spectral_radius(self._operator)
        return spectral_radius(self._operator, self._stepper.state[0], JACOBIAN_ITERATIONS)

    def stable_step(self, levels: Levels) -> float:
        """Return the longest step that is safely stable on a grid with these `levels`."""
        radius = self.radius(levels)
        if self._stepper.order == 1:
            # The eigenvalues may lie anywhere in the left half of the disc.
            return SAFETY * stable_step(self._stepper.name, radius, radius, self._t_end)
        return SAFETY * stable_step(self._stepper.name, math.sqrt(radius), 0.0, self._t_end)

    def wave_speed(self) -> float:
        """Return the wave speed whose DG operator has about this operator's spectral radius, or 0 if of first order."""
        if self._stepper.order == 1:
            return 0.0
        space = self._stepper.space
        return math.sqrt(self.radius(space.levels) / space.dimension) * space.mesh.smallest_width / space.size**2

    def radius_and_decay(self) -> tuple[float, float]:
        """Return the present spectral radius, and the decay rate u . J u / u . u for the operator's Jacobian J."""
        stepper = self._stepper
        radius = self.radius(stepper.space.levels)
        if not self._steps:
            return radius, 0.0
        system = stepper.system
        u = stepper.state[0]
        shrunk, product = stepper.residuals[:2]
        system.layout.combination([shrunk], [u], [1 - SHRINKAGE])()
        system.operator.enqueue(u, product)
        at_u = stepper.dot(u, product, system.scale)
        system.operator.enqueue(shrunk, product)
        at_shrunk = stepper.dot(u, product, system.scale)
        return radius, (at_u - at_shrunk) / (SHRINKAGE * stepper.norm(u) ** 2 or 1.0)
