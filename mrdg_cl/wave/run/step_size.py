"""Choosing a wave run's stepper, and the rules by which its steps are sized."""

import math
from functools import lru_cache, partial

import numpy as np

from ...errors import InputError
from ...functions.analysis.timeline import Timeline
from ...functions.tree import SOLUTION
from ...grid.keys import Levels
from ...space.mesh import Mesh
from ...space.summary import summary_of
from ...stepping.control.controller import FreeWaves, StepRules
from ...stepping.control.time_error import TimeError
from ...stepping.error_model import DEFAULT_RTOL
from ...stepping.steppers.choice import make_stepper
from ...stepping.steppers.dispersion.corrected_leapfrog import CorrectedLeapfrog
from ...stepping.steppers.stepper import Stepper
from ...stepping.steppers.tableaus import ACCURACY, LEAPFROG, LEAPFROGS, PLAIN_LEAPFROG, SAFETY
from ..planning.plan import TimeStepping
from ..planning.prediction.costs import LEAPFROG_CELLS
from .correction import Correction, best_correction, cheaper_correction
from .discretisation import Discretisation
from .stability import Stability

INTERPOLATION_SAFETY = 0.6  # interpolating the medium moves eigenvalues off the real axis and beyond the bound
RADIANS_PER_STEP = 0.15  # of a load's signal
FAINT_SHARE = 1e-5  # the signal of a load with a smaller share in the solution may be mostly round-off
SHARE_MARGIN = 100  # the loads' sizes are rough, so their shares are raised by this factor
BACKGROUND_DISCOUNT = 1e-6  # of the initial data, where static loads may hold up a background far above the wave
RESOLVED_SHARE = 0.15  # of the mesh's highest frequency; the mesh gets faster waves more wrong than any step does
# Up to degree 3, a stable step of fourth order errs less than the mesh until waves have crossed this many cells,
# times the square of the dimension.
MESH_BOUND_CELLS = 40
MOST_SHORTENING = 1000  # where the leapfrog is forced on a jump, the run warns rather than take for ever


def _weighted_loads(setup: Discretisation) -> list[tuple[float, Timeline]]:
    """Return the course in time of each load that varies, with a generous estimate of its share in the solution."""
    if not setup.loads:
        return []
    box = setup.problem.box
    sizes = setup.response.changing_sizes(0.0)
    of_data = float(np.std(summary_of(setup.problem.u0, box).samples)) * box.volume**0.5
    if setup.response.has_static_loads:
        of_data *= BACKGROUND_DISCOUNT
    shares = np.minimum(SHARE_MARGIN * sizes / (max(sizes.max(), of_data) or 1.0), 1)
    return [(share, load.timeline) for share, load in zip(shares.tolist(), setup.loads) if share]


class StepSize:
    """A wave run's stepper, and the longest step that it may take on each grid.

    Attributes:
        stepping: The stepper and whether it is controlled: as given from a stored plan, or else chosen here.
        load_frequency: How fast the loads change, as an angular frequency.
    """

    def __init__(self, setup: Discretisation, stepping: TimeStepping | None) -> None:
        method = setup.method
        self._setup = setup
        self._method = method
        self._stability = Stability(setup)
        self._loads = _weighted_loads(setup)
        self._follows_paper = method.rules.steps_as_paper and method.dt is None
        self._limits_error = method.rules.limits_time_error and method.dt is None
        self._tolerance = (method.target.rtol or DEFAULT_RTOL) / 2
        self._longest_on = lru_cache(64)(self._find_longest)
        if method.rules.weighs_loads:
            self.load_frequency = max((timeline.rate * share**0.25 for share, timeline in self._loads), default=0)
        else:
            self.load_frequency = max((timeline.frequency for _, timeline in self._loads), default=0)

        self._correction: Correction | None = None
        if stepping is None:
            is_controlled = self._needs_control()
            stepping = TimeStepping(method.stepper or self._choose_stepper(is_controlled), is_controlled)
            if stepping.stepper == LEAPFROG and "stepper" not in method.given_keys:
                self._correction = cheaper_correction(setup, self._stability, partial(self._derived_step, stepping))
        if self._correction is not None:
            stepping = TimeStepping(PLAIN_LEAPFROG, is_controlled=False)
        elif stepping.stepper == PLAIN_LEAPFROG:
            self._correction = best_correction(setup, self._stability)
        self.stepping = stepping
        self._check_stepper()
        if not method.is_adaptive:
            self.longest(setup.space.levels)  # Lanczos's vectors are freed before the run's own are allocated

    def new_stepper(self) -> Stepper:
        """Return the run's stepper, whose state is still to be written."""
        if self._correction is not None:
            return CorrectedLeapfrog(self._setup.system, *self._correction)
        return make_stepper(self.stepping.stepper, self._setup.system, order=2)

    @property
    def _crossed_cells(self) -> float:
        """How many of the finest cells the fastest wave crosses during the run."""
        return self._setup.t_end * self._setup.medium.fastest / self._setup.space.finest_mesh.smallest_width

    def _needs_control(self) -> bool:
        """Return whether the rates cannot be known beforehand, or equal steps would nearly all be far too short."""
        setup = self._setup
        if self._method.stepper in LEAPFROGS or self._follows_paper:
            return False
        if SOLUTION in setup.problem.source.variables:
            return True
        if not self._limits_error or not setup.t_end:
            return False
        if any(load.is_interpolated and load.side for load in setup.loads):
            return True  # such boundary data does not go through the stages as u does, and so loses order
        step = setup.scheme.finest_step / 4
        uneven = [(share, timeline) for share, timeline in self._loads if not timeline.suits_equal_steps]
        is_fast = any(timeline.frequency * share**0.25 * step > RADIANS_PER_STEP for share, timeline in uneven)
        return is_fast or TimeError(LEAPFROG, setup.t_end, uneven)(step) > self._tolerance

    def _choose_stepper(self, is_controlled: bool) -> str:
        """Return the default stepper."""
        setup = self._setup
        if not is_controlled and self._suits_leapfrog():
            return LEAPFROG
        suits_nystrom = self._method.is_adaptive and setup.scheme.is_symmetric and setup.system.damping is None
        return "rkn4" if suits_nystrom else "rk4"

    def _suits_leapfrog(self) -> bool:
        """Return whether the leapfrog, which needs the fewest applications, is also the cheapest for this run."""
        method = self._method
        system = self._setup.system
        if not method.rules.prefers_leapfrog or not self._setup.scheme.is_symmetric:
            return False
        if system.forcing and system.forcing.interpolated:
            return False  # it would interpolate such loads at several times in each step
        if system.damping is not None:
            # Where damping acts, the leapfrog is implicit in it, and only of second order.
            is_loose = (method.target.rtol or method.target.eps or 0) >= DEFAULT_RTOL
            if not (system.has_local_damping and is_loose):
                return False
        if method.is_adaptive and (not self._stability.has_steady_step or self._crossed_cells > LEAPFROG_CELLS):
            return False
        return method.dt is None or method.dt <= self._stability.limit_for_given_step(LEAPFROG)

    def _check_stepper(self) -> None:
        """Refuse a stepper that cannot take the problem, or a given dt at which the stepper is unstable."""
        name = self.stepping.stepper
        if name == "rkn4" and self._setup.system.damping is not None:
            raise InputError("The stepper rkn4 cannot take absorbing boundaries. Use rk4, or leave out stepper.")
        if name in LEAPFROGS and SOLUTION in self._setup.problem.source.variables:
            raise InputError(
                f"The stepper {name} cannot take a source that depends on u. Use rk4, or leave out stepper."
            )
        dt = self._method.dt
        if dt is not None and dt > (limit := self._stability.limit_for_given_step(name)):
            raise InputError(
                f"dt = {dt:g} is unstable: on the finest level, {name} allows at most {limit:.3g}. "
                "Lower dt, or leave it out to have it derived."
            )

    def longest(self, levels: Levels) -> float:
        """Return the longest step within `levels` that is stable and follows the loads."""
        revision = self._setup.space.revision if self._stability.depends_on_active_set else 0
        return self._longest_on(levels, revision)

    def _find_longest(self, levels: Levels, grid_revision: int) -> float:
        """Compute the longest step within `levels`. The `grid_revision` serves only as a key of the cache."""
        if self._method.dt is not None:
            return self._method.dt
        if self._follows_paper:
            return self._paper_step(levels)
        return self._derived_step(self.stepping, levels)

    def _derived_step(self, stepping: TimeStepping, levels: Levels) -> float:
        """Return the longest step of this `stepping` within `levels`, if none is given."""
        stepper = stepping.stepper
        safety = SAFETY if self._setup.scheme.is_symmetric else INTERPOLATION_SAFETY
        if stepping.is_controlled:
            return min(safety * self._stability.limit(stepper, levels), self._setup.t_end or math.inf)
        stable = safety * self._stability.limit(stepper, levels, self.load_frequency)
        return min(stable, RADIANS_PER_STEP / self.load_frequency) if self.load_frequency else stable

    def _paper_step(self, levels: Levels) -> float:
        """Return the step with which the paper's tables were made."""
        problem = self._setup.problem
        mesh = Mesh.dyadic(problem.box, levels)
        # The paper's text has 0.05 for all of 3D, but its adaptive runs in a constant medium were made with 0.1.
        is_exception = self._method.is_adaptive and problem.stiffness.constant is not None
        cfl = 0.1 if problem.box.dimension <= 2 or is_exception else 0.05
        cfl /= max(1.0, self._setup.medium.fastest)
        if self._method.is_adaptive:
            return cfl / sum(1 / width for width in mesh.widths)
        return cfl * mesh.smallest_width

    def rules(self) -> StepRules:
        """Return the rules for the step controller, once the first grid is in place."""
        if self._follows_paper:
            return StepRules(self.longest, False, limits_error=False, divides_evenly=not self._method.is_adaptive)
        if self.stepping.is_controlled and self._setup.t_end:
            return StepRules(self.longest, True, limits_error=self._method.dt is None, breakpoints=self._breakpoints())
        return StepRules(
            self.longest,
            is_controlled=False,
            limits_error=self._limits_error,
            loads=self._loads,
            free_waves=self._free_waves(),
            shortest_step=self._setup.scheme.finest_step / MOST_SHORTENING,
        )

    def _breakpoints(self) -> list[float]:
        """Return the times between which all the loads that matter are smooth."""
        times = []
        for share, timeline in self._loads:
            if share > max(self._tolerance, FAINT_SHARE):
                times += timeline.edges.tolist()
        for load in self._setup.loads:
            times += load.breakpoints_with_u()
        return times

    def _free_waves(self) -> FreeWaves | None:
        """Return how to judge the steps' error in the initial state's waves, or None if it is of no concern."""
        setup = self._setup
        space = setup.space
        has_data = setup.problem.u0.constant != 0 or setup.problem.v0.constant != 0
        if not setup.t_end or (not has_data and all(load.is_point for load in setup.loads)):
            return None
        order, _ = ACCURACY[self.stepping.stepper]
        if space.degree <= 3 and order == 4 and self._crossed_cells <= MESH_BOUND_CELLS * space.dimension**2:
            return None
        return FreeWaves(self._stability.rates(space.levels).frequency or 1 / setup.t_end, RESOLVED_SHARE)
