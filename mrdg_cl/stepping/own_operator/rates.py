"""How fast a user's own operator changes the solution, from which `evolve` takes its stable step."""

import math
from typing import NamedTuple

import numpy as np

from ...actions.action import Action
from ...grid.keys import Levels
from ...solvers.eigenvalues import ITERATIONS, mean_growth
from ...solvers.linearisation import Linearisation
from ..evolution import Evolution, Observer
from ..steppers.stepper import Stepper
from ..steppers.tableaus import LEAPFROGS, SAFETY, stable_step
from .request import Request

# The power iteration approaches the radius from below. It needs more room if the radius may grow between estimates.
FIXED_MARGIN = 1.1
CHANGING_MARGIN = 1.5
GROWTH_BETWEEN_ESTIMATES = 1.5  # the radius is estimated again when the number of elements changes by this factor
STEPS_BETWEEN_ESTIMATES = 128  # if the radius may change
REPEATED_ITERATIONS = 12  # of an estimate that is repeated
SHRINKAGE = 0.001  # by which u is scaled down to take a difference quotient


class _Radius(NamedTuple):
    """What is known of the spectral radius."""

    bound: float  # on the norm, which may be many times the radius; infinite if none is known
    estimate: float  # by power iteration, or the bound if that was not worth while

    def with_margin(self, margin: float) -> float:
        """Return the estimate times `margin`, but no more than the bound."""
        return min(self.bound, margin * self.estimate)


class OperatorRates(Observer):
    """The spectral radius of an operator, estimated again whenever the grid or the solution has changed enough."""

    def __init__(self, operator: Action, stepper: Stepper, request: Request) -> None:
        self._operator = operator
        self._stepper = stepper
        self._duration = request.duration
        may_be_changed = operator.is_live and request.has_callback
        self._is_fixed = operator.is_steady_and_linear and not request.adapts and not may_be_changed
        self._elapsed = 0.0
        self._steps = 0
        self._radii: dict[tuple[Levels, int, int], _Radius] = {}
        self._tightly_bounded: set[Levels] = set()  # the levels on which an estimate gained nothing over the bound

    def after_step(self, run: Evolution) -> None:
        self._elapsed = run.elapsed
        self._steps = run.steps

    def forget(self) -> None:
        """Drop the estimates, because the operator has been changed."""
        self._radii.clear()

    def jacobian(self, elapsed: float | None = None) -> Linearisation:
        """Return the Jacobian at the present state, and at the present time unless another is given."""
        system = self._stepper.system
        system.set_time(self._elapsed if elapsed is None else elapsed)
        return Linearisation(system.operator, self._stepper.state[0], system.scale)

    def _present(self, levels: Levels) -> _Radius:
        """Return what is known of the radius on the present grid, whose finest levels are `levels`."""
        size_class = int(math.log(self._stepper.space.element_count, GROWTH_BETWEEN_ESTIMATES))
        key = (levels, size_class, 0 if self._is_fixed else self._steps // STEPS_BETWEEN_ESTIMATES)
        if key not in self._radii:
            self._radii[key] = self._measure(levels)
        return self._radii[key]

    def _measure(self, levels: Levels) -> _Radius:
        """Bound the radius, and estimate it too unless the bound will do."""
        self._operator.set_time(self._stepper.system.t0 + self._elapsed)
        bound = self._operator.norm_bound() or math.inf
        iterations = ITERATIONS if self._is_fixed else REPEATED_ITERATIONS
        if bound < math.inf:
            # A leapfrog rejects no step, so it cannot rely on an estimate that may go out of date.
            needs_bound = self._stepper.name in LEAPFROGS and not self._is_fixed
            is_short_run = self._duration < iterations / 4 * self._step_for(bound)
            if needs_bound or is_short_run or levels in self._tightly_bounded:
                return _Radius(bound, bound)
        estimate = mean_growth(self.jacobian(), iterations)
        if CHANGING_MARGIN * estimate >= bound:
            self._tightly_bounded.add(levels)
        return _Radius(bound, estimate or (bound if bound < math.inf else 0.0))

    def radius(self, levels: Levels) -> float:
        """Return a generous estimate of the spectral radius of the operator, or of its Jacobian."""
        return self._present(levels).with_margin(CHANGING_MARGIN)

    def stable_step(self, levels: Levels) -> float:
        """Return the longest step that is safely stable on a grid with these `levels`."""
        return self._step_for(self._present(levels).with_margin(FIXED_MARGIN if self._is_fixed else CHANGING_MARGIN))

    def _step_for(self, radius: float) -> float:
        """Return the longest step that is safely stable for a spectral `radius`."""
        if self._stepper.order == 1:
            # The eigenvalues may lie anywhere in the left half of the disc.
            return SAFETY * stable_step(self._stepper.name, radius, radius, self._duration)
        return SAFETY * stable_step(self._stepper.name, math.sqrt(radius), 0.0, self._duration)

    def wave_speed(self) -> float:
        """Return the wave speed whose DG operator has about this operator's spectral radius, or 0 if of first order."""
        if self._stepper.order == 1:
            return 0.0
        space = self._stepper.space
        return math.sqrt(self.radius(space.levels) / space.dimension) * space.mesh.smallest_width / space.size**2

    def radius_and_decay(self, component: int) -> tuple[float, float]:
        """Return the present spectral radius, and the decay rate u . J u / u . u for the operator's Jacobian J.

        The rate is the lower of the `component`'s and the whole system's, as components trade errors among them.
        """
        stepper = self._stepper
        radius = self.radius(stepper.space.levels)
        if not self._steps:
            return radius, 0.0
        system = stepper.system
        dots = stepper.components.dots
        u = stepper.state[0]
        shrunk, product = stepper.residuals[:2]
        system.layout.combination([shrunk], [u], [1 - SHRINKAGE])()
        with system.operator.held():
            system.operator.enqueue(u, product)
            at_u = dots(u, product, system.scale)
            system.operator.enqueue(shrunk, product)
        losses = (at_u - dots(u, product, system.scale)) / SHRINKAGE
        squares = dots(u, u, system.scale)
        return radius, float(
            min(losses[component] / (squares[component] or 1.0), np.sum(losses) / (squares.sum() or 1.0))
        )
