"""The error of equal steps in a linear second-order system, which its data tell beforehand."""

import math
from collections.abc import Sequence

import numpy as np

from ...functions.analysis.timeline import Timeline
from ...solvers.eigenvalues import spectrum_of
from ..steppers.stepper import Stepper
from ..steppers.tableaus import ACCURACY

QUADRATURE = 0.02  # times (omega dt)^p: the error in following a load, beside that of its waves' phase
ITERATIONS = 16
# A load's derivatives times powers of dt, as sums over neighbouring steps.
STENCILS = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6]]) / 12


class TimeError:
    """It is relative to the solution's size."""

    def __init__(self, name: str, t_end: float, loads: Sequence[tuple[float, Timeline]] = ()) -> None:
        """Each load comes with its share in the solution."""
        self._order, self._constant = ACCURACY[name]
        self._t_end, self._loads, self._of_free_waves = t_end, loads, 0.0

    def add_free_waves(self, stepper: Stepper, highest: float, size: float, resolved: float) -> None:
        """Those of the state at t = 0, from the spectra of u's fourth and fifth derivative."""
        system, dt = stepper.system, min(1 / highest, self._t_end / 4)
        chain = [*stepper.state, *(system.layout.new_vector() for _ in STENCILS)]
        for order, stencil in enumerate(STENCILS):
            load = system.forcing.around(0.0, dt, stencil / dt**order) if system.forcing else None
            system.stage(*chain[order : order + 3])(load, -1.0)
        slowest = max([1 / self._t_end, *(timeline.frequency for _, timeline in self._loads)]) if self._order < 4 else 0
        total = 0.0
        for order in (4, 5):
            norm = stepper.dot(chain[order], chain[order], system.scale * dt**order) ** 0.5
            if 0 < norm < math.inf:
                normalise = system.combination([chain[order]], [chain[order]])
                normalise.set([1 / norm])
                normalise()
                if system.mass is not None:
                    system.runtime.copy(chain[order], system.momentum(chain[order]), int(system.layout.length.value))
                values, shares = spectrum_of(system.operator, chain[order], ITERATIONS, system.inverse_mass)
                omegas = np.maximum(np.sqrt(abs(values)), max(slowest, 1 / self._t_end))
                total += (
                    norm**2 * (shares * omegas ** (2 * (self._order + 1 - order)))[omegas < resolved * highest].sum()
                )
        self._of_free_waves = self._constant * self._t_end * math.sqrt(total) / size

    def __call__(self, dt: float) -> float:
        dt = min(dt, self._t_end)
        of_loads = sum(
            share
            * line.bending(dt, 4) ** (self._order / 4)
            * (QUADRATURE + self._constant * line.frequency * self._t_end)
            for share, line in self._loads
        )
        return math.hypot(self._of_free_waves * dt**self._order, of_loads) if dt else 0.0

    def longest_step(self, tolerance: float, dt: float) -> float:
        """Up to `dt`."""
        # Steps longer than a pulse would pass over it, and seem to make no error.
        if fastest := max((line.frequency * share**0.25 for share, line in self._loads), default=0):
            dt = min(dt, 1 / fastest)
        for _ in range(6):
            if (error := self(dt)) <= tolerance:
                break
            dt = min(dt, self._t_end) * 0.95 * (tolerance / error) ** (1 / self._order)
        return dt
