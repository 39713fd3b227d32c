"""The error of equal steps in a linear second-order system, predicted from its initial state and its loads."""

import math
from collections.abc import Sequence

import numpy as np

from ...device.launch import Vector
from ...functions.analysis.timeline import Timeline
from ...solvers.eigenvalues import lanczos
from ..steppers.stepper import Stepper
from ..steppers.tableaus import ACCURACY
from ..systems.system import System
from .controller import FreeWaves

QUADRATURE_CONSTANT = 0.02  # times (omega dt)^p: the error in following a load, beside that of its waves' phase
LANCZOS_ITERATIONS = 16
SEARCH_ITERATIONS = 6  # for the longest step that meets a tolerance
SEARCH_SAFETY = 0.95  # each of those iterations takes this share of the step that it predicts
# Row n gives dt^n times a load's n-th derivative, as a sum over neighbouring steps.
STENCILS = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6]]) / 12


class TimeError:
    """The error that equal steps make over a whole run, relative to the solution's size, as a function of dt."""

    def __init__(self, name: str, t_end: float, loads: Sequence[tuple[float, Timeline]] = ()) -> None:
        """Model the error of the stepper called `name` in a run that ends at `t_end`.

        Each of the `loads` is a pair of a load's relative contribution to the solution and its time history.
        """
        self._order, self._constant = ACCURACY[name]
        self._t_end = t_end
        self._loads = loads
        self._free_wave_factor = 0.0  # times dt^order: the error in the waves of the initial state

    def __call__(self, dt: float) -> float:
        """Return the relative error of a run with steps of length `dt`."""
        dt = min(dt, self._t_end)
        if not dt:
            return 0.0
        load_error = sum(self._load_error(share, timeline, dt) for share, timeline in self._loads)
        return math.hypot(self._free_wave_factor * dt**self._order, load_error)

    def longest_step(self, tolerance: float, dt: float) -> float:
        """Return about the longest step, up to `dt`, whose error is within `tolerance`."""
        # Steps longer than a pulse would pass over it, and seem to make no error. A weak load counts by the fourth
        # root of its share, since the error goes with the fourth power of the step.
        frequency = max((timeline.frequency * share**0.25 for share, timeline in self._loads), default=0)
        if frequency:
            dt = min(dt, 1 / frequency)
        for _ in range(SEARCH_ITERATIONS):
            error = self(dt)
            if error <= tolerance:
                break
            dt = min(dt, self._t_end) * SEARCH_SAFETY * (tolerance / error) ** (1 / self._order)
        return dt

    def add_free_waves(self, stepper: Stepper, component: int, size: float, limits: FreeWaves) -> None:
        """Include the error in the waves of the stepper's present state, for a `component` of this `size`.

        A wave's phase error goes with its derivative of order p + 1, which is found from the spectra of u's fourth
        and fifth derivatives. Waves beyond the `limits` are left out.
        """
        system = stepper.system
        highest_frequency, resolved_share = limits
        dt = min(1 / highest_frequency, self._t_end / 4)  # the stencils span four steps
        derivatives = _initial_derivatives(stepper, dt)
        lowest_frequency = 1 / self._t_end
        if self._order < 4:
            # The spectra are then divided by powers of the frequency, which would magnify their slowest parts.
            lowest_frequency = max([lowest_frequency, *(timeline.frequency for _, timeline in self._loads)])

        squares = 0.0
        for order in (4, 5):
            derivative = derivatives[order]
            if system.layout.components > 1:
                stepper.components.scale(derivative, derivative, np.eye(system.layout.components)[component])
            norm = stepper.dot(derivative, derivative, system.scale * dt**order) ** 0.5
            if not 0 < norm < math.inf:
                continue
            eigenvalues, shares = _spectrum(system, derivative, norm)
            omegas = np.maximum(np.sqrt(abs(eigenvalues)), lowest_frequency)
            parts = shares * omegas ** (2 * (self._order + 1 - order))
            squares += norm**2 * parts[omegas < resolved_share * highest_frequency].sum()
        self._free_wave_factor = self._constant * self._t_end * math.sqrt(squares) / size

    def _load_error(self, share: float, timeline: Timeline, dt: float) -> float:
        """Return the error that steps of `dt` make in following one load, and in the phase of its waves."""
        omega_dt_to_order = timeline.relative_difference(dt, 4) ** (self._order / 4)
        return share * omega_dt_to_order * (QUADRATURE_CONSTANT + self._constant * timeline.frequency * self._t_end)


def _initial_derivatives(stepper: Stepper, dt: float) -> list[Vector]:
    """Return u and its first five derivatives at t = 0, with the loads' derivatives as differences over `dt`."""
    system = stepper.system
    derivatives = list(stepper.state)
    for order, stencil in enumerate(STENCILS):
        # The equation, differentiated `order` times, gives each derivative from the two before it.
        derivatives.append(system.layout.new_vector())
        load = system.forcing.around(0.0, dt, stencil / dt**order) if system.forcing else None
        system.stage(*derivatives[-3:])(load, alpha=-1.0)
    return derivatives


def _spectrum(system: System, vector: Vector, norm: float) -> tuple[np.ndarray, np.ndarray]:
    """Return Ritz values of M^-1 B, and the fraction of the squared `norm` of `vector` that belongs to each.

    The Lanczos iteration overwrites `vector`.
    """
    normalise = system.combination([vector], [vector])
    normalise.set([1 / norm])
    normalise()
    if system.mass is not None:
        system.runtime.copy(vector, system.momentum(vector), int(system.layout.length.value))
    return lanczos(system.operator, vector, LANCZOS_ITERATIONS, system.inverse_mass)
