"""The longest stable step of each stepper on a wave run's grid."""

import math
from functools import cache
from typing import NamedTuple

from ...actions.action import Action
from ...grid.keys import Levels
from ...solvers.eigenvalues import extreme_eigenvalues, spectral_radius
from ...stepping.steppers.tableaus import LEAPFROG, stable_step
from ..schemes.spectrum import LANCZOS_MARGIN, QUICK_ITERATIONS, highest_frequency
from .discretisation import Discretisation

# The share of the leapfrog's limit that is left at absorbing sides, by dimension. These hold in a uniform medium, for
# every degree and shape of cell, from four cells a direction; tests/stepping/test_leapfrog.py checks them.
DAMPED_LEAPFROG = {1: 0.98, 2: 0.88, 3: 0.88}
DAMPED_LEAPFROG_CELLS = 4
DAMPED_LEAPFROG_AT_WORST = 0.5**0.5  # proved for any medium and damping
# Beyond this share, a higher mode oscillates more slowly than a lower one, and a PML would amplify it.
PML_LEAPFROG = 0.5**0.5
MANY_CELLS = 8  # along an axis; then its sides hardly change the highest frequency
QUICK_MARGIN = 1.08
RK2_TOLERATED_GROWTH = 20.0  # the exponent of SSP-RK2's growth over a run at which round-off starts to show


class Rates(NamedTuple):
    """The highest angular frequency of a system's modes, and the fastest rate at which they are damped."""

    frequency: float
    decay: float


class Stability:
    """The stability limits of a run: from Lanczos iteration on a fixed grid, and from a bound on an adaptive one."""

    def __init__(self, setup: Discretisation) -> None:
        self._setup = setup
        self._scheme = setup.scheme
        self._system = setup.system
        # Signed quadrature or a variable mass can overshoot the bound, by an amount that depends on the active set.
        is_bounded = setup.scheme.is_restriction and setup.system.mass is None
        self.depends_on_active_set = setup.method.is_adaptive and not is_bounded
        self.has_steady_step = setup.scheme.has_steady_step and setup.system.mass is None
        self.rates = cache(self._bounded_rates if setup.method.is_adaptive else self._measured_rates)

    def _largest_eigenvalue(self, operator: Action) -> float:
        """Return the largest eigenvalue of the inverse mass times a symmetric `operator`, by Lanczos iteration."""
        inverse_mass = self._system.inverse_mass
        _, largest = extreme_eigenvalues(operator, inverse_mass=inverse_mass)
        operator.release_vectors()
        if inverse_mass is not None:
            inverse_mass.release_vectors()
        return largest

    @property
    def _is_uniform(self) -> bool:
        """Whether the run has a full grid of many equal cells in a uniform medium, whose spectrum is known."""
        setup = self._setup
        mesh = setup.space.mesh
        has_plain_form = setup.problem.c2.constant is not None and setup.problem.mass is None and setup.pml is None
        has_plain_mesh = setup.space.is_full and not mesh.unequal_faces and min(mesh.counts) >= MANY_CELLS
        is_allowed = setup.method.rules.models_uniform_spectrum and setup.method.penalty is None
        return is_allowed and has_plain_form and has_plain_mesh

    def _measured_rates(self, levels: Levels) -> Rates:
        """Return the rates of a fixed grid."""
        system = self._system
        if self._is_uniform:
            largest = highest_frequency(system.space.degree, system.space.mesh, self._setup.medium.fastest) ** 2
        elif self._scheme.is_symmetric:
            largest = self._largest_eigenvalue(system.operator)
        else:
            largest = spectral_radius(system.operator)
        if system.damping is None or system.has_local_damping:
            decay = system.decay_bound(levels)
        else:
            decay = LANCZOS_MARGIN * self._largest_eigenvalue(system.damping)
        return Rates(math.sqrt(LANCZOS_MARGIN * max(largest, 0)), decay)

    def _bounded_rates(self, levels: Levels) -> Rates:
        """Return the rates that are taken for every active set within `levels`."""
        scheme = self._scheme
        largest = scheme.eigenvalue_bound(levels) if self._system.mass is None else scheme.speed_bound(levels)
        return Rates(math.sqrt(largest), self._system.decay_bound(levels))

    def _present_rates(self, levels: Levels) -> Rates:
        """Return the rates of the present active set, which are at least those that are taken for its `levels`."""
        system = self._system
        if system.mass is None and self._scheme.obeys_bound_now():
            return self.rates(levels)
        largest = extreme_eigenvalues(system.operator, QUICK_ITERATIONS, system.inverse_mass)[1]
        measured = math.sqrt(QUICK_MARGIN * max(largest, 0))
        return Rates(max(self.rates(levels).frequency, measured), system.decay_bound(levels))

    def limit(self, stepper: str, levels: Levels, load_frequency: float = 0.0, **options: float) -> float:
        """Return the longest stable step within `levels`, with no margin. The `options` are those of `stable_step`."""
        is_present = self.depends_on_active_set and levels == self._setup.space.levels
        frequency, decay = self._present_rates(levels) if is_present else self.rates(levels)
        limit = stable_step(stepper, math.hypot(frequency, load_frequency), decay, self._setup.t_end, **options)
        if stepper == LEAPFROG and self._system.has_pml:
            return limit * PML_LEAPFROG
        if stepper == LEAPFROG and decay:
            return limit * self._damped_leapfrog_share()
        return limit

    def limit_for_given_step(self, stepper: str) -> float:
        """Return the longest dt that a user may give, which has to be stable on the finest level."""
        return self.limit(stepper, self._setup.space.finest_levels, growth=RK2_TOLERATED_GROWTH)

    def _damped_leapfrog_share(self) -> float:
        """Return the share of its undamped limit at which the leapfrog is stable beside absorbing sides."""
        setup = self._setup
        problem = setup.problem
        is_uniform = problem.stiffness.constant is not None and problem.mass is None and not problem.has_sponge
        is_computed = (
            is_uniform
            and setup.method.penalty is None
            and self._system.has_local_damping
            and min(setup.space.mesh.counts) >= DAMPED_LEAPFROG_CELLS
        )
        if not is_computed:
            return DAMPED_LEAPFROG_AT_WORST
        return DAMPED_LEAPFROG.get(problem.box.dimension, DAMPED_LEAPFROG_AT_WORST)
