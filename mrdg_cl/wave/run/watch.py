"""The energy balance: the energy may rise only by the work that the loads do."""

import math
from typing import Any

import numpy as np

from ...errors import InstabilityError
from ...stepping.steppers.stepper import Stepper

ALLOWED_GROWTH = 3.0  # room for a changing grid and for the crude integral of the work


class EnergyWatch:
    def __init__(self, stepper: Stepper, size: float, advice: str | None, dirichlet: bool) -> None:
        """`size` is the solution's rough norm. Without `advice`, only values that are not finite stop the run."""
        self._stepper, self._space, self._work = stepper, stepper.space, stepper.system.work
        self._scale = stepper.system.scale = 1 / (size or 1.0)
        self._advice, self._has_dirichlet_data = advice, dirichlet
        self._levels, self._allowance = self._space.levels, 1.0
        kinetic, potential = stepper.raw_energies()
        self.initial, self._budget = kinetic + potential, kinetic + abs(potential)

    def note_levels(self) -> None:
        """The energy of a jump doubles with each level, since it holds penalty / h.

        The solution smooths its own jumps out, so only new depths count. Those against Dirichlet data stay.
        """
        if (levels := self._space.levels) != self._levels:
            self._allowance *= 2 ** max(0, *(new - old for new, old in zip(levels, self._levels)))
            self._levels = levels if self._has_dirichlet_data else tuple(map(max, levels, self._levels))

    def check(self, t: float, longest_step: float, keep: bool = True) -> float:
        """The state's energy, unless the balance is broken. Without `keep`, the check leaves no trace in later ones."""
        kinetic, potential = self._stepper.raw_energies()
        # A negative potential would hide a growing mode behind a constant sum.
        energy, budget = kinetic + abs(potential), (self._budget + self._work.total(self._scale)) * self._allowance
        if not math.isfinite(energy):
            advice = self._advice or "The watch is off, so it could not stop the growth earlier."
            raise InstabilityError(
                f"The solution is no longer finite at t = {t:.4g}. Check that the source stays finite. {advice}"
            )
        if self._advice and energy > ALLOWED_GROWTH * budget and energy > self._round_off(longest_step):
            raise InstabilityError(
                f"The run was stopped at t = {t:.4g}: its energy has grown to {energy:.3g}, and the initial data and "
                f"the loads account for only {budget:.3g}. {self._advice} To see the growth, set watch = false."
            )
        if keep:
            self._budget, self._allowance = budget, 1.0
            self._work.reset()
        return kinetic + potential

    def _round_off(self, longest_step: float) -> float:
        """In the energy of a u that is nearly constant. B's largest eigenvalue is about 10 / dt^2."""
        u = self._stepper.state[0]
        return 10 * float(np.finfo(self._space.dtype).eps) * self._stepper.dot(u, u, self._scale) / longest_step**2

    def progress(self) -> dict[str, Any]:
        budget = self._budget + self._work.total(self._scale)
        return {"initial": self.initial, "budget": budget, "allowance": self._allowance, "levels": self._levels}

    def restore(self, state: dict[str, Any]) -> None:
        self.initial, self._budget, self._allowance = state["initial"], state["budget"], state["allowance"]
        self._levels = tuple(state["levels"])
