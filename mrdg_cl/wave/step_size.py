"""How long a step of the wave equation may be."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from ..errors import InputError
from ..functions.function import sample_points
from ..functions.tree import SOLUTION, TIME
from ..grid.keys import Levels
from ..operators.binding import BoundForm
from ..operators.spectrum import extreme_eigenvalues, spectral_radius
from ..stepping.system import System
from ..stepping.tableaus import LEAPFROG, SAFETY, stable_step
from .loads import AnyLoad
from .method import Method
from .problem import WaveProblem, look_at
from .scheme import Scheme

# Interpolating the medium moves eigenvalues off the real axis and beyond the Galerkin bound.
INTERPOLATION_SAFETY = 0.6
RADIANS_PER_STEP = 0.15  # of a load's signal
RK2_TOLERATED_GROWTH = 20.0  # the exponent at which round-off starts to show
# The leapfrog keeps the noise that a moving grid sheds. Once waves have crossed this many of the finest cells, the
# elements that hold it cost about what its fewer applications save.
LEAPFROG_CELLS = 256
# The share of the leapfrog's limit that is left at absorbing sides, by dimension. These hold for every degree and
# shape of cell, from four cells a direction; tests/stepping/test_leapfrog.py checks them. The last is proved.
DAMPED_LEAPFROG = {1: 0.98, 2: 0.88, 3: 0.88}
DAMPED_LEAPFROG_AT_WORST = 0.5**0.5
# Lanczos iterations on each new grid. They find a lone eigenvalue among a million that the margins would not cover.
QUICK_ITERATIONS, QUICK_MARGIN = 12, 1.08


def _check_stepper(name: str, problem: WaveProblem, damped: bool) -> None:
    if name == "rkn4" and damped:
        raise InputError("The stepper rkn4 cannot take absorbing boundaries. Use rk4, or leave out stepper.")
    if name == LEAPFROG and SOLUTION in problem.source.variables:
        raise InputError(f"The stepper {name} cannot take a source that depends on u. Use rk4, or leave out stepper.")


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
        system: System,
        loads: Sequence[AnyLoad],
        t_end: float,
    ) -> None:
        self._method, self._scheme, self._system, self._t_end = method, scheme, system, t_end
        self.follows_paper = method.preset == "paper" and method.dt is None
        stiffness = _source_stiffness(problem, t_end, scheme.medium.largest**0.5)
        # How fast the loads change, as an angular frequency.
        self.frequency = max([math.sqrt(stiffness), *(load.frequency for load in loads)])
        # Every other form is the restriction of its finest mesh's, so the levels bound its eigenvalues.
        self._follows_grid = method.grid == "adaptive" and scheme.squared is not None
        self._rates, self._known = cache(self._find_rates), lru_cache(64)(self._longest)
        self.stepper = method.stepper or self._choose_stepper()
        _check_stepper(self.stepper, problem, system.damping is not None)
        if method.dt is not None and method.dt > (limit := self._limit_for_given_step(self.stepper)):
            raise InputError(
                f"dt = {method.dt:g} is unstable: on the finest level, {self.stepper} allows at most {limit:.3g}. "
                "Lower dt, or leave it out to have it derived."
            )

    def _choose_stepper(self) -> str:
        """The leapfrog needs the fewest applications, but pays more for moving loads, and for damping in wavelets."""
        method, system, symmetric = self._method, self._system, self._scheme.is_symmetric
        moving, damped = bool(system.forcing and system.forcing.moving), system.damping is not None
        wins = method.edition > 1 and symmetric and not moving and not (damped and system.is_in_wavelets)
        if method.grid == "adaptive":
            space, reach = self._scheme.space, self._t_end * self._scheme.medium.largest**0.5
            wins &= not self._follows_grid and reach <= LEAPFROG_CELLS * min(space.box.cell_widths(space.grid.finest))
        if wins and (method.dt is None or method.dt <= self._limit_for_given_step(LEAPFROG)):
            return LEAPFROG
        return "rkn4" if method.grid == "adaptive" and symmetric and not damped else "rk4"

    def _find_rates(self, levels: Levels) -> tuple[float, float]:
        """The highest frequency and the fastest decay."""
        scheme, space, system = self._scheme, self._scheme.space, self._system
        if self._method.grid != "adaptive":
            operator, damping = system.operator, system.damping if system.is_in_wavelets else None
            largest = extreme_eigenvalues(operator)[1] if scheme.is_symmetric else spectral_radius(operator)
            decay = 1.01 * extreme_eigenvalues(damping)[1] if damping else system.decay(levels)
            return math.sqrt(1.01 * max(largest, 0)), decay
        # No active set has larger eigenvalues than the full grid around it, which quadrature works on anyway.
        if scheme.medium.scheme in ("quadrature", "averaged"):
            whole = scheme.on(space.enclosing(levels))
            cells = whole.on_cells() if isinstance(whole, BoundForm) and self._method.edition > 1 else None
            largest = 1.01 * extreme_eigenvalues(cells or whole)[1]
        else:
            largest = scheme.eigenvalue_bound(levels)
        return math.sqrt(largest), system.decay(levels)

    def _present_rates(self, levels: Levels) -> tuple[float, float]:
        """Signed quadrature can overshoot the fastest speed, by an amount that depends on the set."""
        omega, _ = self._rates(levels)
        found = math.sqrt(QUICK_MARGIN * max(extreme_eigenvalues(self._system.operator, QUICK_ITERATIONS)[1], 0))
        return max(omega, found), self._system.decay(levels)

    def _limit(self, stepper: str, levels: Levels, frequency: float = 0.0, **options: float) -> float:
        is_present = self._follows_grid and levels == self._scheme.space.levels
        omega, decay = self._present_rates(levels) if is_present else self._rates(levels)
        limit = stable_step(stepper, math.hypot(omega, frequency), decay, self._t_end, **options)
        if stepper != LEAPFROG or not decay:
            return limit
        is_usual = not self._system.is_in_wavelets and min(levels) >= 2 and len(levels) in DAMPED_LEAPFROG
        return limit * (DAMPED_LEAPFROG[len(levels)] if is_usual else DAMPED_LEAPFROG_AT_WORST)

    def _limit_for_given_step(self, stepper: str) -> float:
        return self._limit(stepper, self._scheme.space.grid.finest, growth=RK2_TOLERATED_GROWTH)

    def longest(self, levels: Levels) -> float:
        return self._known(levels, self._follows_grid and self._scheme.space.grid.revision)

    def _longest(self, levels: Levels, revision: int) -> float:
        method, scheme = self._method, self._scheme
        if method.dt is not None:
            return method.dt
        if self.follows_paper:
            widths, adaptive = scheme.space.box.cell_widths(levels), method.grid == "adaptive"
            # The paper's text has 0.05 for all of 3D, but its adaptive constant-medium runs were made with 0.1.
            cfl = 0.1 if len(levels) <= 2 or (adaptive and scheme.medium.scheme == "constant") else 0.05
            cfl /= max(1.0, scheme.medium.largest**0.5)
            return cfl / sum(1 / width for width in widths) if adaptive else cfl * min(widths)
        safety = SAFETY if scheme.is_symmetric else INTERPOLATION_SAFETY
        stable = safety * self._limit(self.stepper, levels, self.frequency)
        return min(stable, RADIANS_PER_STEP / self.frequency) if self.frequency else stable
