"""How long a step of the wave equation may be."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..errors import InputError
from ..functions.function import sample_points
from ..functions.tree import SOLUTION, TIME
from ..grid.keys import Levels
from ..operators.action import Action
from ..operators.spectrum import extreme_eigenvalues, spectral_radius
from ..stepping.tableaus import SAFETY, stable_step
from .absorbing import damping_bound
from .loads import AnyLoad
from .method import Method
from .problem import WaveProblem, look_at
from .scheme import Scheme

# Interpolating the medium moves eigenvalues off the real axis and beyond the Galerkin bound.
INTERPOLATION_SAFETY = 0.6
RADIANS_PER_STEP = 0.15  # of a load's signal
RK2_TOLERATED_GROWTH = 20.0  # the exponent at which round-off starts to show


def choose_stepper(method: Method, scheme: Scheme, damped: bool) -> str:
    """rkn4 needs the fewest applications. rk4 never raises the energy, and takes damping."""
    if method.stepper == "rkn4" and damped:
        raise InputError("The stepper rkn4 cannot take absorbing boundaries. Use rk4, or leave out stepper.")
    return method.stepper or ("rkn4" if method.grid == "adaptive" and scheme.is_symmetric and not damped else "rk4")


def _source_stiffness(problem: WaveProblem, t_end: float, speed: float) -> float:
    """The largest |df/du| over the values that u is likely to take."""
    if SOLUTION not in problem.source.variables:
        return 0.0
    u0, v0 = (float(abs(look_at(data, problem.box)).max()) for data in (problem.u0, problem.v0))
    reach = max(u0, v0 * min(t_end, 0.1 * min(problem.box.widths) / speed)) or 1e-3
    points = sample_points({**problem.box.ranges, TIME: (0.0, t_end), SOLUTION: (-reach, reach)}, 4096)
    values = [
        problem.source.node.evaluate({**points, SOLUTION: points[SOLUTION] + shift * reach}) for shift in (0, 1e-3)
    ]
    slopes = np.atleast_1d(abs(values[1] - values[0]) / (1e-3 * reach))
    return float(slopes[np.isfinite(slopes)].max(initial=0))


class StepSize:
    def __init__(
        self,
        problem: WaveProblem,
        method: Method,
        scheme: Scheme,
        damping: Action | None,
        loads: Sequence[AnyLoad],
        t_end: float,
    ) -> None:
        self._method, self._scheme, self._damping, self._t_end = method, scheme, damping, t_end
        self.stepper = choose_stepper(method, scheme, damping is not None)
        self.follows_paper = method.preset == "paper" and method.dt is None
        stiffness = _source_stiffness(problem, t_end, scheme.medium.largest**0.5)
        # How fast the loads change, as an angular frequency.
        self.frequency = max([math.sqrt(stiffness), *(load.frequency for load in loads)])
        self._rates = cache(self._find_rates)
        self.longest = cache(self._longest)
        if method.dt is not None:
            self._check(method.dt)

    def _find_rates(self, levels: Levels) -> tuple[float, float]:
        """The highest frequency and the fastest decay."""
        scheme, space, damping = self._scheme, self._scheme.space, self._damping
        if self._method.grid != "adaptive":
            largest = (
                extreme_eigenvalues(scheme.operator)[1] if scheme.is_symmetric else spectral_radius(scheme.operator)
            )
            return math.sqrt(1.01 * max(largest, 0)), 1.01 * extreme_eigenvalues(damping)[1] if damping else 0.0
        # No active set has larger eigenvalues than the full grid around it, which quadrature works on anyway.
        if scheme.medium.scheme == "quadrature":
            largest = 1.01 * extreme_eigenvalues(scheme.on(space.enclosing(levels)))[1]
        else:
            largest = scheme.eigenvalue_bound(levels)
        return math.sqrt(largest), damping_bound(
            space, scheme.sides, scheme.medium.largest**0.5, levels
        ) if damping else 0.0

    def _check(self, dt: float) -> None:
        omega, decay = self._rates(self._scheme.space.grid.finest)
        limit = stable_step(self.stepper, omega, decay, self._t_end, RK2_TOLERATED_GROWTH)
        if dt > limit:
            raise InputError(
                f"dt = {dt:g} is unstable: on the finest level, {self.stepper} allows at most {limit:.3g}. "
                "Lower dt, or leave it out to have it derived."
            )

    def _longest(self, levels: Levels) -> float:
        method, scheme = self._method, self._scheme
        if method.dt is not None:
            return method.dt
        if self.follows_paper:
            widths, adaptive = scheme.space.box.cell_widths(levels), method.grid == "adaptive"
            # The paper's text has 0.05 for all of 3D, but its adaptive constant-medium runs were made with 0.1.
            cfl = 0.1 if len(levels) <= 2 or (adaptive and scheme.medium.scheme == "constant") else 0.05
            cfl /= max(1.0, scheme.medium.largest**0.5)
            return cfl / sum(1 / width for width in widths) if adaptive else cfl * min(widths)
        omega, decay = self._rates(levels)
        safety = SAFETY if scheme.is_symmetric else INTERPOLATION_SAFETY
        stable = safety * stable_step(self.stepper, math.hypot(omega, self.frequency), decay, self._t_end)
        return min(stable, RADIANS_PER_STEP / self.frequency) if self.frequency else stable
