"""How long a step of the wave equation may be."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

from ...actions.action import Action
from ...errors import InputError
from ...functions.tree import SOLUTION
from ...grid.keys import Levels
from ...operators.binding import BoundForm
from ...solvers.eigenvalues import extreme_eigenvalues, spectral_radius
from ...stepping.control.time_error import TimeError
from ...stepping.estimate import DEFAULT_RTOL, ErrorEstimate
from ...stepping.steppers.stepper import Stepper
from ...stepping.steppers.tableaus import ACCURACY, LEAPFROG, LEAPFROGS, SAFETY, stable_step
from ...stepping.systems.system import System
from ..planning.method import Method
from ..problem.definition import WaveProblem
from ..schemes.scheme import Scheme
from .loads import AnyLoad, InterpolatedLoad

# Interpolating the medium moves eigenvalues off the real axis and beyond the Galerkin bound.
INTERPOLATION_SAFETY = 0.6
RADIANS_PER_STEP = 0.15  # of a load's signal
FAINT = 1e-5  # the signal of a load with a smaller share may be mostly round-off
RK2_TOLERATED_GROWTH = 20.0  # the exponent at which round-off starts to show
# The leapfrog keeps the noise that a moving grid sheds. Once waves have crossed this many of the finest cells, the
# elements that hold it cost about what its fewer applications save.
LEAPFROG_CELLS = 256
# The share of the leapfrog's limit that is left at absorbing sides, by dimension. These hold in a uniform medium, for
# every degree and shape of cell, from four cells a direction; tests/stepping/test_leapfrog.py checks them. The last
# is proved for any medium and damping.
DAMPED_LEAPFROG = {1: 0.98, 2: 0.88, 3: 0.88}
DAMPED_LEAPFROG_AT_WORST = 0.5**0.5
# Beyond this share, a higher mode oscillates more slowly than a lower one, and a matched layer would amplify it.
MATCHED_LEAPFROG = 0.5**0.5
# Lanczos iterations on each new grid. They find a lone eigenvalue among a million that the margins would not cover.
QUICK_ITERATIONS, QUICK_MARGIN = 12, 1.08


def _check_stepper(name: str, problem: WaveProblem, damped: bool) -> None:
    if name == "rkn4" and damped:
        raise InputError("The stepper rkn4 cannot take absorbing boundaries. Use rk4, or leave out stepper.")
    if name in LEAPFROGS and SOLUTION in problem.source.variables:
        raise InputError(f"The stepper {name} cannot take a source that depends on u. Use rk4, or leave out stepper.")


class StepSize:
    def __init__(
        self,
        problem: WaveProblem,
        method: Method,
        scheme: Scheme,
        system: System,
        loads: Sequence[AnyLoad],
        shares: Sequence[float],
        t_end: float,
    ) -> None:
        self._method, self._scheme, self._system, self._t_end = method, scheme, system, t_end
        self.follows_paper = method.preset == "paper" and method.dt is None
        self._loads = [(share, load.timeline) for share, load in zip(shares, loads) if share]
        self._moving = [load.at_rest for load in loads if isinstance(load, InterpolatedLoad)]
        self._is_plain = method.dt is not None or self.follows_paper or method.edition == 1  # steps as they are given
        # How fast the loads change, as an angular frequency. A faint one may be followed less closely.
        rates = [line.rate * share**0.25 for share, line in self._loads]
        self.frequency = max([line.frequency for _, line in self._loads] if method.edition == 1 else rates, default=0)
        # Where damping acts, the leapfrog is of second order only.
        self._is_loose = (method.target.rtol or method.target.eps or 0) >= DEFAULT_RTOL
        self._has_free_waves = any(one.constant != 0 for one in (problem.u0, problem.v0)) or not all(
            load.is_point for load in loads
        )
        self._tolerance, self._accurate = (method.target.rtol or DEFAULT_RTOL) / 2, math.inf
        self.is_controlled = (
            self._needs_control(problem, loads) and method.stepper not in LEAPFROGS and not self.follows_paper
        )
        # Every other form is the restriction of its finest mesh's, so the levels bound its eigenvalues.
        self._follows_grid = method.grid == "adaptive" and (scheme.squared is not None or system.mass is not None)
        has_sponge = any(side.layer for pair in problem.sides for side in pair)
        is_constant = scheme.medium.scheme == "constant" and system.mass is None
        self._is_uniform = is_constant and method.penalty is None and not has_sponge
        self._rates, self._known = cache(self._find_rates), lru_cache(64)(self._longest)
        self.stepper = method.stepper or self._choose_stepper()
        _check_stepper(self.stepper, problem, system.damping is not None)
        self.error = TimeError(self.stepper, t_end, [] if self.is_controlled else self._loads)
        if method.dt is not None and method.dt > (limit := self._limit_for_given_step(self.stepper)):
            raise InputError(
                f"dt = {method.dt:g} is unstable: on the finest level, {self.stepper} allows at most {limit:.3g}. "
                "Lower dt, or leave it out to have it derived."
            )

    def _needs_control(self, problem: WaveProblem, loads: Sequence[AnyLoad]) -> bool:
        """If the rates cannot be known beforehand, or if equal steps would nearly all be far too short."""
        if SOLUTION in problem.source.variables:
            return True
        if self._is_plain or not self._t_end:
            return False
        if any(isinstance(load, InterpolatedLoad) and load.side for load in loads):
            return True  # such data does not go through the stages as u does, and so loses order
        step = self._scheme.finest_step / 4
        uneven = [(share, line) for share, line in self._loads if not line.is_even]
        is_fast = any(line.frequency * share**0.25 * step > RADIANS_PER_STEP for share, line in uneven)
        return is_fast or TimeError(LEAPFROG, self._t_end, uneven)(step) > self._tolerance

    @property
    def edges(self) -> list[float]:
        """At which controlled steps have to stop."""
        loud = [line for share, line in self._loads if share > max(self._tolerance, FAINT)]
        return [edge for line in loud for edge in line.edges.tolist()] + [
            edge for load in self._moving for edge in load.edges_with_u()
        ]

    def suit(self, stepper: Stepper, estimate: ErrorEstimate) -> None:
        """Shorten equal steps to what the tolerance asks for, with the state at t = 0."""
        space, size = self._scheme.space, estimate.size(estimate.found)
        if self.is_controlled or self.follows_paper or not (size and self._t_end):
            return
        if self._has_free_waves and not self._is_bound_by_mesh():
            self.error.add_free_waves(stepper, self._rates(space.levels)[0] or 1 / self._t_end, size)
        if not self._is_plain:
            allowed = max(estimate.target.of(size) / 2, estimate.in_space(estimate.found)) / size
            # Where the leapfrog is forced on a jump, it warns rather than take for ever.
            self._accurate = max(self.error.longest_step(allowed, self._t_end), self._scheme.finest_step / 1000)
            self._known.cache_clear()

    def _is_bound_by_mesh(self) -> bool:
        """Up to degree 3, a stable step of fourth order errs less than the mesh, until the waves have come far."""
        space = self._scheme.space
        cells = self._t_end * self._scheme.medium.fastest / min(space.box.cell_widths(space.grid.finest))
        return space.degree <= 3 and ACCURACY[self.stepper][0] == 4 and cells <= 40 * space.dimension**2

    def _choose_stepper(self) -> str:
        """The leapfrog needs the fewest applications, but pays more for moving loads, and for damping in wavelets."""
        method, system, symmetric = self._method, self._system, self._scheme.is_symmetric
        moving, damped = bool(system.forcing and system.forcing.interpolated), system.damping is not None
        wins = method.edition > 1 and symmetric and not moving and not self.is_controlled
        wins &= not damped or (system.has_local_damping and self._is_loose)
        if method.grid == "adaptive":
            space, reach = self._scheme.space, self._t_end * self._scheme.medium.fastest
            wins &= not self._follows_grid and reach <= LEAPFROG_CELLS * min(space.box.cell_widths(space.grid.finest))
        if wins and (method.dt is None or method.dt <= self._limit_for_given_step(LEAPFROG)):
            return LEAPFROG
        return "rkn4" if method.grid == "adaptive" and symmetric and not damped else "rk4"

    def _find_rates(self, levels: Levels) -> tuple[float, float]:
        """The highest frequency and the fastest decay."""
        scheme, space, system = self._scheme, self._scheme.space, self._system

        def largest_of(operator: Action) -> float:
            return extreme_eigenvalues(operator, inverse_mass=system.inverse_mass)[1]

        if self._method.grid != "adaptive":
            operator, damping = system.operator, None if system.has_local_damping else system.damping
            largest = largest_of(operator) if scheme.is_symmetric else spectral_radius(operator)
            decay = 1.01 * largest_of(damping) if damping else system.decay_bound(levels)
            return math.sqrt(1.01 * max(largest, 0)), decay
        # No active set has larger eigenvalues than the full grid around it, which quadrature works on anyway.
        if system.mass is not None:
            largest = scheme.medium.fastest**2 * scheme.unit_bound(levels)  # the least that is taken
        elif scheme.medium.scheme in ("quadrature", "averaged"):
            whole = scheme.on(space.enclosing(levels))
            cells = whole.on_cells() if isinstance(whole, BoundForm) and self._method.edition > 1 else None
            largest = 1.01 * extreme_eigenvalues(cells or whole)[1]
        else:
            largest = scheme.eigenvalue_bound(levels)
        return math.sqrt(largest), system.decay_bound(levels)

    def _present_rates(self, levels: Levels) -> tuple[float, float]:
        """Signed quadrature or a mass can overshoot the fastest speed, by an amount that depends on the set."""
        omega, _ = self._rates(levels)
        largest = extreme_eigenvalues(self._system.operator, QUICK_ITERATIONS, self._system.inverse_mass)[1]
        found = math.sqrt(QUICK_MARGIN * max(largest, 0))
        return max(omega, found), self._system.decay_bound(levels)

    def _limit(self, stepper: str, levels: Levels, frequency: float = 0.0, **options: float) -> float:
        is_present = self._follows_grid and levels == self._scheme.space.levels
        omega, decay = self._present_rates(levels) if is_present else self._rates(levels)
        limit = stable_step(stepper, math.hypot(omega, frequency), decay, self._t_end, **options)
        if stepper != LEAPFROG or not (decay or self._system.has_pml):
            return limit
        if self._system.has_pml:
            return limit * MATCHED_LEAPFROG
        is_known = self._is_uniform and self._system.has_local_damping and min(levels) >= 2
        return limit * (DAMPED_LEAPFROG if is_known else {}).get(len(levels), DAMPED_LEAPFROG_AT_WORST)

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
            cfl /= max(1.0, scheme.medium.fastest)
            return cfl / sum(1 / width for width in widths) if adaptive else cfl * min(widths)
        safety = SAFETY if scheme.is_symmetric else INTERPOLATION_SAFETY
        if self.is_controlled:
            return min(safety * self._limit(self.stepper, levels), self._t_end or math.inf)
        stable = min(safety * self._limit(self.stepper, levels, self.frequency), self._accurate)
        return min(stable, RADIANS_PER_STEP / self.frequency) if self.frequency else stable
