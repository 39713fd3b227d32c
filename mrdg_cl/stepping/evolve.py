"""The steppers and the adaptive loop with a user's own operator."""

import math
from collections.abc import Callable
from typing import Any

from ..errors import InputError, InstabilityError, check_choice, check_positive
from ..functions.function import FunctionLike, as_function
from ..functions.tree import TIME
from ..grid.keys import Levels
from ..operators.binding import BoundForm
from ..operators.operator import Operator
from ..operators.spectrum import spectral_radius
from ..space.field import Field
from ..space.projection import projection_of
from ..space.space import Space
from .adaptivity import Adaptivity, Tolerance
from .cell_system import CellSystem
from .evolution import STEPS_BETWEEN_CHECKS, Evolution, check_duration
from .system import System
from .tableaus import LEAPFROG, SAFETY, STEPPERS, StepperName, stable_step

# An estimate from below, on a grid that may grow, needs more room than a bound does.
ESTIMATE_MARGIN = 1.5
BLOW_UP = 1e8


def evolve(
    operator: Operator,
    u0: FunctionLike,
    v0: FunctionLike | None = None,
    *,
    t_end: float,
    eps: float | None = None,
    stepper: StepperName = "rk4",
    dt: float | None = None,
    callback: Callable[[Evolution], object] | None = None,
) -> Field[Space]:
    """Solve u_t + A u = 0 or, given `v0`, u_tt + A u = 0, and return u at `t_end`.

    Args:
        operator: A, on the space that u lives in.
        u0: u at t = 0: a field on that space, a number, an expression or a callable.
        v0: u_t at t = 0, for a second-order system.
        t_end: When the run ends.
        eps: With this absolute tolerance, the space adapts.
        stepper: "rk4", "ssprk2" or "ssprk3"; for a second-order system also "rkn4" and "leapfrog4".
        dt: The longest step. By default it comes from the operator's norm.
        callback: Called after every step with the run, which has `t`, `u` and `fields`.
    """
    run = _UserEvolution(operator, [u0] if v0 is None else [u0, v0], check_duration(t_end), eps, stepper, dt)
    run.advance(callback=callback)
    run.live.take_changes()
    run.check()
    if run.adaptivity is not None:
        run.adaptivity.coarsen()
    result = Field(run.space, run.t)
    run.live.write([result.vector])
    return result


class _UserEvolution(Evolution):
    def __init__(
        self, operator: Operator, data: list[Any], t_end: float, eps: float | None, name: str, dt: float | None
    ) -> None:
        if not isinstance(operator, Operator):
            raise InputError("evolve needs an operator: assemble the form on a space first.")
        if check_choice("stepper", name, STEPPERS) in ("rkn4", LEAPFROG) and len(data) == 1:
            raise InputError(f"The stepper {name} is for second-order systems. Give v0, or use rk4.")
        action, space = operator.action, operator.space
        if name == LEAPFROG and not action.is_steady_and_linear:
            raise InputError(f"The stepper {name} needs a linear operator that does not change in time. Use rkn4.")
        cells = action.on_cells() if eps is None and isinstance(action, BoundForm) else None
        super().__init__(System(action) if cells is None else CellSystem(cells), name, len(data), t_end)
        self._operator, self._name, self._given_dt = action, name, dt and check_positive("dt", dt)
        self._estimates: dict[tuple[Levels, int], float] = {}
        state = self.stepper.state
        projections = {
            vector: projection_of(space, as_function(given, label, space.dimension, (TIME,)).fixed({TIME: 0}))
            for vector, given, label in zip(state, data, ("u0", "v0"))
            if not (isinstance(given, Field) and given.space is space)
        }

        def write() -> None:
            for vector, given in zip(state, data):
                if vector in projections:
                    projections[vector].write(vector)
                else:
                    space.runtime.copy(vector, given.vector, space.dof)

        if eps is None:
            write()
        else:
            # A second-order operator's norm is about that of the wave equation with this speed.
            cell = min(space.box.cell_widths(space.levels))
            speed = (
                math.sqrt(self._radius(space.levels) / space.dimension) * cell / space.size**2
                if len(data) == 2
                else 0.0
            )
            tolerance = Tolerance(check_positive("eps", eps), None, speed=speed)
            self.adaptivity = Adaptivity(space, self.stepper, tolerance, lambda levels, dt: 1)
            for projection in projections.values():
                space.grid.include(projection.significant(eps))
            self.adaptivity.refine_initial(write)
        self.live.load(state)
        self._size = 0.0
        self.check()

    def _radius(self, levels: Levels) -> float:
        key = (levels, int(math.log(self.space.grid.count, 1.5)))
        if key not in self._estimates:
            self._estimates[key] = self._operator.norm_bound() or ESTIMATE_MARGIN * spectral_radius(self._operator)
        return self._estimates[key]

    def longest_step(self, levels: Levels) -> float:
        if self._given_dt:
            return self._given_dt
        radius = self._radius(levels)
        omega, damping = (radius, radius) if len(self.fields) == 1 else (math.sqrt(radius), 0.0)
        return SAFETY * stable_step(self._name, omega, damping, self.t_end)

    def _after_step(self) -> None:
        if self.steps % STEPS_BETWEEN_CHECKS == 0:
            self.check()

    def check(self) -> None:
        size = math.sqrt(sum(self.stepper.dot(vector, vector) for vector in self.stepper.state))
        self._size = self._size or size
        if not size <= BLOW_UP * self._size:
            raise InstabilityError(
                f"The solution grew from {self._size:.3g} to {size:.3g} by t = {self.t:.4g}. Check the signs in the "
                "form, since the equation is u_t + A u = 0 or u_tt + A u = 0, then its penalty, and then dt."
            )
