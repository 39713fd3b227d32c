"""The state at t = 0: the initial data, for an adaptive run the first grid, and the size that errors are judged by."""

from collections.abc import Callable

import numpy as np

from ...grid import keys
from ...grid.keys import Levels
from ...space.projection.choice import projection_of
from ...space.space import Space
from ...space.tails import missing_parts, wavenumbers
from ...stepping.adaptivity import Adaptivity, PaperAdaptivity, Tolerance, mean_weight
from ...stepping.steppers.stepper import Stepper
from .discretisation import Setup
from .surface import elements_beside, faintness

# Between two adaptations:
MOST_CELLS = 1.0  # that the fastest wave crosses, on the finest active level
MOST_RADIANS = 0.5  # of the loads' signals
MOST_STEPS = 8
# What a background lacks on the grid sets off waves too, which seem up to this many times as large, for each cell.
NOISE = 30.0
CLOSER_LOOKS = (1e-2, 1e-4)  # at a wave that may be hidden by that, as shares of the tolerance


def _steps_between(space: Space, speed: float, frequency: float) -> Callable[[Levels, float], int]:
    def steps(levels: Levels, dt: float) -> int:
        rate = max(speed / (MOST_CELLS * min(space.box.cell_widths(levels))), frequency / MOST_RADIANS)
        return min(int(1 / (rate * dt)), MOST_STEPS)

    return steps


class Start:
    """It writes the initial data into the stepper's state, as wavelet coefficients."""

    def __init__(self, setup: Setup, stepper: Stepper) -> None:
        problem, method, space = setup.problem, setup.method, setup.space
        self._setup, self._stepper, self._space, self._speed = setup, stepper, space, setup.medium.fastest
        self.adaptivity: Adaptivity | None = None
        self.wave: float | None = None  # its size, if u0 is mostly a background that stands still
        adaptive = method.grid == "adaptive"
        self._is_plain = method.preset == "paper" or method.edition == 1  # then all of the solution counts
        self._response = response = setup.response
        accuracy = min(1e-6, 1e-3 * (method.eps or method.rtol or 0)) if adaptive else 1e-13
        self.u0, self.v0 = (projection_of(space, function, accuracy) for function in (problem.u0, problem.v0))
        rtol = method.rtol and method.rtol * (1.0 if self._is_plain else faintness(problem, setup.step_size.frequency))
        weight = 1.0 if self._is_plain else mean_weight(space, rtol)
        self._tolerance = tolerance = Tolerance(
            method.eps, rtol, response.tau, 0.0, 0.0 if method.preset == "paper" else self._speed, weight
        )
        (u, v), loads = ((one.norm(), one.mean) for one in (self.u0, self.v0)), response.sizes().max(initial=0)
        self.size = float(u[0] + response.tau * v[0] + loads)  # roughly, with all that stands still
        self._still, self._moving = tolerance.without_mean(*u), response.tau * tolerance.without_mean(*v)
        tolerance.size = float(self._still + self._moving + loads)
        if adaptive:
            kind = PaperAdaptivity if method.preset == "paper" else Adaptivity
            wraps = [lower.kind == "periodic" for lower, _ in problem.sides]
            between = _steps_between(space, self._speed, setup.step_size.frequency)
            self.adaptivity = kind(space, stepper, tolerance, between, None if self._is_plain else wraps)
        self._lay_out()
        # Only loads can hold anything but a constant still.
        if setup.loads and u[0] and not self._is_plain and method.rtol:
            self._leave_out_background()

    def _write(self) -> None:
        self.u0.write(self._stepper.state[0])
        self.v0.write(self._stepper.state[1])

    def _lay_out(self) -> None:
        setup, space, tolerance = self._setup, self._space, self._tolerance
        if self.adaptivity is None:
            return self._write()
        pins, seen = (
            [np.zeros((1, space.dimension), np.int64), elements_beside(setup.problem, setup.scheme, setup.method)],
            [],
        )
        deepest = np.diag((1 << np.array(setup.method.level)) // 2)
        for scheme, function in setup.schemes:
            if scheme in ("quadrature", "averaged"):
                # Quadrature sees the medium only on the finest active mesh, so that is held at its finest.
                pins.append(keys.closure(deepest))
            if scheme == "layered":
                # A coarse element barely feels a thin bed, and would never ask for the children that let u jump there.
                across = tuple(level * (axis in function.variables) for axis, level in enumerate(setup.method.level))
                pins.append(keys.level_set(across, sum(across)))
        if setup.method.preset != "paper":
            pins.append(self._response.elements(tolerance.value))
            seen = [
                self.u0.significant(tolerance.value / 2),
                self.v0.significant(tolerance.value / (2 * tolerance.tau)),
            ]
        space.grid.include(keys.union(*pins, *seen))
        space.selection.pin(keys.union(*pins))
        return self.adaptivity.refine_initial(self._write)

    def _imbalance(self) -> float | None:
        """The size of the wave that u0 and the loads set off; None if that could all be the grid's doing."""
        space, stepper, system = self._space, self._stepper, self._stepper.system
        u, spare = space.runtime.read(stepper.state[0], space.dof).reshape(-1, space.block), stepper.residuals[0]
        for vector in stepper.state:
            system.layout.from_wavelets(vector, vector, spare)
        stepper.residual(0.0, spare)
        system.layout.to_wavelets(spare, stepper.state[0])
        push = space.runtime.read(stepper.state[0], space.dof).reshape(-1, space.block)
        self._write()
        size = float(np.linalg.norm(push / (self._setup.medium.slowest**2 * wavenumbers(space) ** 2)))
        noise = NOISE * 2 ** max(space.levels) * np.linalg.norm(missing_parts(space, u)[0])
        noise += self._tolerance.mean_weight * (self._tolerance.rtol or 0) * self.size
        return size if size + self._moving + self._response.most_of_changing() > noise else None

    def _leave_out_background(self) -> None:
        """Such as a hydrostatic pressure, or an offset that the sides hold too."""
        tolerance, response = self._tolerance, self._response
        plain, imbalance = tolerance.size, self._imbalance()
        for share in CLOSER_LOOKS if self.adaptivity else ():
            if imbalance is None:
                tolerance.size = share * plain
                self._lay_out()
                imbalance = self._imbalance()
        first, tolerance.size = tolerance.size, plain
        if imbalance is not None:
            if imbalance < response.sizes().max() / 10:
                tolerance.size = self._still + self._moving + response.changing_sizes().max()
            if (most := 2 * imbalance + self._moving + response.most_of_changing()) < self._still / 2:
                self.wave, tolerance.background = imbalance / 2, self._still
                tolerance.size = most + tolerance.mean_weight * self.size
        if self.adaptivity is not None and tolerance.size != first:
            if self.wave is not None:
                self.u0 = projection_of(self._space, self._setup.problem.u0)
            self._space.grid.assign(np.zeros((1, self._space.dimension), np.int64))
            self._lay_out()
