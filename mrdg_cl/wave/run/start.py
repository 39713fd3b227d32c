"""The state at t = 0: the initial data, an adaptive run's first grid, and the size that its tolerance refers to."""

from typing import Any

import numpy as np

from ...device.launch import Vector
from ...grid.keys import Levels
from ...space.core import SpaceCore
from ...space.field import Field
from ...space.mesh import Mesh
from ...space.on_mesh.views import wavelet_views
from ...space.projection.choice import projection_of
from ...space.space import Space
from ...space.tails import missing_parts, wavenumbers
from ...stepping.adaptivity import Adaptivity, PaperAdaptivity, Tolerance, mean_weight
from ...stepping.steppers.stepper import Stepper
from .discretisation import Discretisation
from .surface import elements_for_stand_ins, share_left_by_ghosts

# The most that may pass between two adaptations:
MOST_CELLS = 1.0  # that the fastest wave crosses, on the finest active level
MOST_RADIANS = 0.5  # of the loads' signals
MOST_STEPS = 8
# What a background lacks on the grid sets off waves too, which seem up to this many times as large, for each cell.
BACKGROUND_NOISE = 30.0
FINER_TOLERANCES = (1e-2, 1e-4)  # shares of the tolerance, at which a wave that such noise may hide is sought


class InitialState:
    """The builder of a run's first grid, which writes the initial data into the stepper as the space's coefficients.

    Attributes:
        u0: The projection of the initial u.
        v0: The projection of the initial u_t.
        size: A rough norm of the whole solution, including all that stands still.
        wave_size: If u0 is mostly a background that stands still, the size of the rest. Otherwise None.
        adaptivity: Moves the grid from here on, or is None if the grid is fixed.
    """

    def __init__(self, setup: Discretisation, stepper: Stepper, load_frequency: float) -> None:
        method = setup.method
        self._setup = setup
        self._stepper = stepper
        self._space = setup.space
        self._response = setup.response
        self._load_frequency = load_frequency
        self.wave_size: float | None = None

        accuracy = min(1e-6, 1e-3 * (method.eps or method.rtol or 0)) if method.is_adaptive else 1e-13
        self.u0 = projection_of(self._space, setup.problem.u0, accuracy)
        self.v0 = projection_of(self._space, setup.problem.v0, accuracy)

        self._tolerance = self._make_tolerance()
        tau = self._response.tau
        u_norm = self.u0.norm()
        v_norm = self.v0.norm()
        load_size = self._response.sizes().max(initial=0)
        self.size = float(u_norm + tau * v_norm + load_size)
        self._u_size = self._tolerance.norm_with_weighted_mean(u_norm, self.u0.mean)
        self._v_size = tau * self._tolerance.norm_with_weighted_mean(v_norm, self.v0.mean)
        self._tolerance.size = float(self._u_size + self._v_size + load_size)

        self.adaptivity = self._make_adaptivity() if method.is_adaptive else None
        self._build_grid()
        # Only loads can hold anything but a constant still.
        if setup.loads and u_norm and method.rules.refines_for_waves and method.rtol:
            self._leave_out_background()

    def _make_tolerance(self) -> Tolerance:
        """Return the adaptive tolerance, whose size is still to be set."""
        method = self._setup.method
        rtol = method.rtol
        weight_of_mean = 1.0
        if rtol and method.rules.refines_for_waves:
            rtol *= method.threshold_share * share_left_by_ghosts(self._setup.problem, self._load_frequency)
            weight_of_mean = mean_weight(self._space, rtol)
        speed = 0.0 if method.rules.adapts_as_paper else self._setup.medium.fastest
        return Tolerance(method.eps, rtol, self._response.tau, 0.0, speed, weight_of_mean)

    def _make_adaptivity(self) -> Adaptivity:
        """Return the kind of adaptivity that the run's rules ask for."""
        rules = self._setup.method.rules
        periodic = [lower.is_periodic for lower, _ in self._setup.problem.sides] if rules.refines_for_waves else None
        kind = PaperAdaptivity if rules.adapts_as_paper else Adaptivity
        assert isinstance(self._space, Space)
        return kind(self._space, self._stepper, self._tolerance, self._steps_between_adaptations, periodic)

    def _steps_between_adaptations(self, levels: Levels, dt: float) -> int:
        """Return how many steps of length `dt` may be taken on one grid with these `levels`."""
        width = Mesh.dyadic(self._space.box, levels).smallest_width
        rate = max(self._setup.medium.fastest / (MOST_CELLS * width), self._load_frequency / MOST_RADIANS)
        return min(int(1 / (rate * dt)), MOST_STEPS)

    def _write(self) -> None:
        """Project the initial data on the present grid, into the stepper's state."""
        self.u0.write(self._stepper.state[0])
        self.v0.write(self._stepper.state[1])

    def _build_grid(self) -> None:
        """Refine an adaptive grid for the medium, the loads and the data at the present tolerance. Write the data."""
        if self.adaptivity is None:
            self._write()
            return
        setup = self._setup
        tolerance = self._tolerance
        pinned = [elements_for_stand_ins(setup.problem, setup.scheme, setup.method), *setup.pinned_elements()]
        needed = []
        if not setup.method.rules.adapts_as_paper:
            pinned.append(self._response.elements(tolerance.value))
            needed.append(self.u0.significant(tolerance.value / 2))
            needed.append(self.v0.significant(tolerance.value / (2 * tolerance.tau)))
        self.adaptivity.build_first_grid(pinned, needed, self._write)

    def _as_wavelets(self, vector: Vector) -> tuple[SpaceCore, np.ndarray]:
        """Return a space of wavelets, and the coefficients there of a `vector` of the run's space, a row an element."""
        field: Field[Any] = Field(self._space, vector=vector)
        if not isinstance(self._space, SpaceCore):
            [field] = wavelet_views([field])
        return field.space, field.coefficients.reshape(-1, self._space.block)

    def _initial_acceleration(self) -> np.ndarray:
        """Return the wavelet coefficients of -u_tt at t = 0, with a row for each element."""
        stepper = self._stepper
        layout = stepper.system.layout
        scratch = stepper.residuals[0]
        for vector in stepper.state:
            layout.from_wavelets(vector, vector, scratch)
        stepper.residual(0.0, scratch)
        layout.to_wavelets(scratch, stepper.state[0])
        _, acceleration = self._as_wavelets(stepper.state[0])
        self._write()  # the state has served as scratch
        return acceleration

    def _imbalance(self) -> float | None:
        """Return the size of the wave that u0 and the loads set off, or None if it may all be the grid's error."""
        tolerance = self._tolerance
        space, u = self._as_wavelets(self._stepper.state[0])
        stiffnesses = self._setup.medium.slowest**2 * wavenumbers(space) ** 2
        size = float(np.linalg.norm(self._initial_acceleration() / stiffnesses))
        noise = BACKGROUND_NOISE * max(self._space.mesh.counts) * np.linalg.norm(missing_parts(space, u)[0])
        noise += tolerance.mean_weight * (tolerance.rtol or 0) * self.size
        return size if size + self._v_size + self._response.largest_changing_size() > noise else None

    def _leave_out_background(self) -> None:
        """Refer the tolerance to the wave alone, if u0 is mostly a background that the loads hold still.

        Examples are a hydrostatic pressure, and an offset that the boundary data holds too.
        """
        tolerance = self._tolerance
        response = self._response
        whole_size = tolerance.size
        imbalance = self._imbalance()
        for share in FINER_TOLERANCES:
            if imbalance is None and self.adaptivity is not None:
                tolerance.size = share * whole_size
                self._build_grid()
                imbalance = self._imbalance()
        size_of_present_grid = tolerance.size

        tolerance.size = whole_size
        if imbalance is not None:
            if imbalance < response.sizes().max() / 10:
                # The static loads are balanced, so only those that vary make waves.
                tolerance.size = self._u_size + self._v_size + response.changing_sizes().max()
            largest_wave = 2 * imbalance + self._v_size + response.largest_changing_size()
            if largest_wave < self._u_size / 2:
                self.wave_size = imbalance / 2
                tolerance.background = self._u_size
                tolerance.size = largest_wave + tolerance.mean_weight * self.size

        if self.adaptivity is not None and tolerance.size != size_of_present_grid:
            if self.wave_size is not None:
                self.u0 = projection_of(self._space, self._setup.problem.u0)  # to round-off, as the wave is so small
            self.adaptivity.space.grid.assign(np.zeros((1, self._space.dimension), np.int64))
            self._build_grid()
