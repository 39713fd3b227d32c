"""The state at t = 0: the initial data, and for an adaptive run the first grid."""

from collections.abc import Callable

import numpy as np

from ..grid import keys
from ..grid.keys import Levels
from ..space.projection import projection_of
from ..space.space import Space
from ..stepping.adaptivity import Adaptivity, PaperAdaptivity, Tolerance
from ..stepping.stepper import Stepper
from .response import Response
from .setup import Setup

# Between two adaptations:
MOST_CELLS = 1.0  # that the fastest wave crosses, on the finest active level
MOST_RADIANS = 0.5  # of the loads' signals
MOST_STEPS = 8


def _steps_between(space: Space, speed: float, frequency: float) -> Callable[[Levels, float], int]:
    def steps(levels: Levels, dt: float) -> int:
        rate = max(speed / (MOST_CELLS * min(space.box.cell_widths(levels))), frequency / MOST_RADIANS)
        return min(int(1 / (rate * dt)), MOST_STEPS)

    return steps


def start(setup: Setup, stepper: Stepper) -> tuple[Adaptivity | None, float]:
    """Write the initial data into the stepper's state. Also gives the solution's rough size."""
    problem, method, medium, space = setup.problem, setup.method, setup.medium, setup.space
    speed = medium.largest**0.5
    adaptive, as_in_paper = method.grid == "adaptive", method.preset == "paper"
    # In other units w is scaled differently from u, so a relative tolerance weighs it with a time of the problem.
    tau = 1.0 if method.eps else min(space.box.widths) / speed
    accuracy = min(1e-6, 1e-3 * (method.eps or method.rtol or 0)) if adaptive else 1e-13
    u0, v0 = (projection_of(space, function, accuracy) for function in (problem.u0, problem.v0))
    response = Response(space, setup.loads, medium, tau)
    size = u0.norm() + tau * v0.norm() + response.size()

    def write() -> None:
        u0.write(stepper.state[0])
        v0.write(stepper.state[1])

    if not adaptive:
        write()
        return None, size
    tolerance = Tolerance(method.eps, method.rtol, tau, size, 0.0 if as_in_paper else speed)
    pins, seen = [np.zeros((1, space.dimension), np.int64)], []
    if medium.scheme in ("quadrature", "averaged"):
        # Quadrature sees the medium only on the finest active mesh, so that is held at its finest.
        pins.append(keys.closure(np.diag((1 << np.array(method.level)) // 2)))
    if medium.scheme == "layered":
        pins.append(keys.closure(np.diag((1 << np.array(method.level)) // 2)[list(medium.c2.variables)]))
    if not as_in_paper:
        pins.append(response.elements(tolerance.value))
        seen = [u0.significant(tolerance.value / 2), v0.significant(tolerance.value / (2 * tau))]
    kind = PaperAdaptivity if as_in_paper else Adaptivity
    adaptivity = kind(space, stepper, tolerance, _steps_between(space, speed, setup.step_size.frequency))
    space.grid.include(keys.union(*pins, *seen))
    space.selection.pin(keys.union(*pins))
    adaptivity.refine_initial(write)
    return adaptivity, size
