"""A scale for each component of a system, and adaptation of one grid to all of them.

A component is judged by its own size. One that starts as a constant may be nothing but what the errors of the others
feed into it, like the velocity across a plane wave. So its scale is at least the size that the others could give it.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...device.launch import Vector
from ...grid.selection import Choice
from ...solvers.eigenvalues import random_unit_vector
from ...space.space import Space
from ..adaptivity import Adaptivity, Tolerance, mean_weight
from ..error_model import DEFAULT_RTOL
from ..estimate import FADING
from ..evolution import Evolution, Observer
from ..steppers.stepper import Stepper
from .rates import OperatorRates
from .request import Request

CONSTANT_NOISE = 10  # times the root of the machine epsilon: a function that varies by less counts as a constant
STEPS_BETWEEN_UPDATES = 4  # once the first steps are over; sizes that are out of date only make the tolerance stricter
FIRST_STEPS = 32
ROUND_OFF = 100  # no threshold for refining is below this many times the round-off in u


class ComponentSizes(Observer):
    """The largest recent size of each component of a system, in which an offset hardly counts.

    Attributes:
        recent: Those sizes, as [vector of the state, component].
        least: The size that the data and the loads give each component, for the adaptive tolerance.
        largest_feed: The largest size that a component may get from the initial state of the others.
        norms: The present norm of each component of u.
    """

    def __init__(self, space: Space, stepper: Stepper, request: Request) -> None:
        self._space = space
        self._stepper = stepper
        self._duration = request.duration
        self._mean_weight = mean_weight(space, request.target.rtol or DEFAULT_RTOL)
        count = stepper.system.layout.components
        self.recent = np.zeros((stepper.order, count))
        self.least = np.zeros(count)
        self.norms = np.zeros(count)
        self.largest_feed = 0.0
        self._feeds = np.zeros((count, count))  # the size that a component gets from a unit of each other
        constants = np.zeros((count, space.dof))
        constants[:, space.constant_index] = 1
        self._constants = space.new_array(carried=True, components=count)
        space.runtime.write(self._constants, constants.ravel())

    def _waves_and_means(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the norms of the state's components without their means, and those of the means."""
        stepper = self._stepper
        norms = np.array([stepper.norms(vector) for vector in stepper.state])
        means = np.array([stepper.components.dots(vector, self._constants) for vector in stepper.state])
        return np.sqrt(np.maximum(norms**2 - means**2, 0.0)), abs(means)

    def _update(self) -> None:
        """Let the sizes follow the present state."""
        waves, means = self._waves_and_means()
        self.norms = np.nan_to_num(np.hypot(waves[0], means[0]), posinf=0)
        self.recent = np.maximum(self.recent, np.nan_to_num(np.hypot(waves, self._mean_weight * means), posinf=0))

    def find_feeds(self, rates: OperatorRates) -> None:
        """Measure how strongly the initial state's constant components respond to errors in the others."""
        stepper = self._stepper
        waves, means = self._waves_and_means()
        self._update()
        is_constant = np.all(waves <= CONSTANT_NOISE * np.finfo(self._space.dtype).eps ** 0.5 * means, axis=0)
        if not self._duration:
            return
        # An error acts for about the period of the fastest mode, or else for the whole run.
        rate = max(rates.radius(self._space.levels), self._duration**-stepper.order)
        jacobian = rates.jacobian()
        count = len(is_constant)
        noise = random_unit_vector(jacobian.layout)
        direction, response = (jacobian.layout.new_vector() for _ in range(2))
        for index, only_one in enumerate(np.eye(count)):
            stepper.components.scale(direction, noise, math.sqrt(count) * only_one)
            jacobian.apply(direction, response)
            gains = stepper.components.norms(response) * jacobian.units / jacobian.units[index]
            self._feeds[:, index] = np.nan_to_num(gains, posinf=0) * (1 - only_one) / rate
        self.largest_feed = float(self.fed(self.norms).max())
        self._feeds[~is_constant] = 0

    def fed(self, sizes: np.ndarray) -> np.ndarray:
        """Return what each component gets from the others, if the components have these `sizes`."""
        # A component that is still zero passes on what it gets.
        passed_on = sizes
        for _ in range(np.count_nonzero(sizes == 0) - 1):
            passed_on = np.where(passed_on > 0, passed_on, self._feeds @ passed_on)
        return np.asarray(self._feeds @ passed_on)

    def fed_size(self, component: int) -> float:
        """Return what a `component` of u gets from the others at present."""
        return float(self.fed(self.recent[0])[component])

    def before_adapting(self, run: Evolution) -> None:
        if self._stepper.order == 1:
            fade = math.exp(-FADING * run.dt / run.duration)
            self.recent *= fade
            self.least *= fade
        if run.steps < FIRST_STEPS or run.steps % STEPS_BETWEEN_UPDATES == 0 or not self.recent[0].all():
            self._update()


class SystemAdaptivity(Adaptivity):
    """The adaptation of a system's grid, in which each component counts relative to its own size."""

    def __init__(self, space: Space, stepper: Stepper, tolerance: Tolerance, sizes: ComponentSizes) -> None:
        self._sizes = sizes
        super().__init__(space, stepper, tolerance, lambda levels, dt: 1, (True,) * space.dimension)

    def thresholds(self) -> np.ndarray:
        """Return the absolute threshold for refining, for each component."""
        known = self._sizes
        sizes = np.maximum(np.hypot(known.recent[0], self.tolerance.tau * known.recent[1:].sum(axis=0)), known.least)
        sizes = np.maximum(sizes, known.fed(sizes))
        thresholds = [replace(self.tolerance, size=size or sizes.max()).value for size in sizes]
        return np.asarray(np.maximum(thresholds, ROUND_OFF * np.finfo(self.space.dtype).eps * known.norms))

    def _bind_indicator(self, residual: Vector | None) -> Any:
        indicator = super()._bind_indicator(residual)
        vectors = self.stepper.state if residual is None else [*self.stepper.state, residual]
        scale = self.stepper.components.scale

        def indicate(_: float, *arguments: Any, **keywords: Any) -> None:
            # Powers of two bring the components to one threshold, and back again exactly.
            thresholds = self.thresholds()
            factors = 2 ** np.round(np.log2(thresholds.max() / thresholds))
            for vector in vectors:
                scale(vector, vector, factors)
            indicator(float(thresholds.max()), *arguments, **keywords)
            for vector in vectors:
                scale(vector, vector, 1 / factors)

        return indicate

    def _wait_for_choice(self) -> Choice:
        return self.selection.wait()  # its norm says nothing, since the components were rescaled
