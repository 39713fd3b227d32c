"""The energy balance of a wave run: the energy may rise only by the work that the loads do."""

import math
from typing import Any

import numpy as np

from ...errors import InstabilityError
from ...stepping.evolution import Evolution, Observer
from ...stepping.steppers.stepper import Stepper
from .discretisation import Discretisation

ALLOWED_GROWTH = 3.0  # room for a changing grid and for the crude integral of the work


def _advice_on_growth(setup: Discretisation) -> str | None:
    """Return what the user should change if the energy grows, or None if its growth is not watched."""
    method = setup.method
    if not method.watch:
        return None
    if not setup.scheme.is_symmetric:
        points = " or at least interpolation_points = 'interface'" if method.interpolation_points == "inner" else ""
        return f"The interpolated medium is not symmetric, and has growing modes. Set medium = 'auto'{points}."
    if method.preset or method.penalty or method.dt:
        return "The penalty is too small or the step too long. Leave out penalty, dt and preset to have them derived."
    return "The step may be too long for this source or medium. Set a smaller dt."


class EnergyWatch(Observer):
    """An observer that stops a run whose energy is not finite, or exceeds what its initial data and loads explain."""

    def __init__(self, setup: Discretisation, stepper: Stepper) -> None:
        self._stepper = stepper
        self._system = stepper.system
        self._space = stepper.space
        self._advice = _advice_on_growth(setup)
        self._has_dirichlet_data = any(load.side and load.side.is_dirichlet for load in setup.loads)
        self._levels = self._space.levels
        self.initial = 0.0  # the energy at t = 0
        self._budget = 0.0  # the energy that was accounted for at the last check
        self._allowance = 1.0  # the factor by which refining may have raised the energy since then
        self._final: tuple[int, float] | None = None  # the grid's revision and the energy, once checked at the end

    def start(self, run: Evolution) -> None:
        kinetic, potential = self._stepper.state_energies()
        self.initial = kinetic + potential
        self._budget = kinetic + abs(potential)

    def before_step(self, run: Evolution) -> None:
        self._note_levels()

    def after_step(self, run: Evolution) -> None:
        self._note_levels()
        if not run.is_check_due:
            return
        energy, self._budget = self._check_balance(run)
        self._allowance = 1.0
        self._system.work.reset()
        if run.t == run.t_end:
            self._final = (self._space.revision, energy)

    def _note_levels(self) -> None:
        """Allow for the energy of jumps, which holds penalty / h and so doubles with each level that the grid gains.

        The solution smooths its own jumps out, so only levels that were never reached before count. Jumps against
        Dirichlet data stay, so with such data every gain counts.
        """
        levels = self._space.levels
        if levels == self._levels:
            return
        self._allowance *= 2 ** max(0, *(new - old for new, old in zip(levels, self._levels)))
        self._levels = levels if self._has_dirichlet_data else tuple(map(max, levels, self._levels))

    def _present_budget(self) -> float:
        """Return the energy that the initial data and the loads' work so far account for."""
        return self._budget + self._system.work.total(self._system.scale)

    def check(self, run: Evolution) -> float:
        """Return the energy of the run's state, or raise an InstabilityError. It has no effect on later checks."""
        if self._final is not None and self._final[0] == self._space.revision:
            return self._final[1]
        energy, _ = self._check_balance(run)
        return energy

    def _check_balance(self, run: Evolution) -> tuple[float, float]:
        """Return the state's energy and the budget that accounts for it, or raise an InstabilityError."""
        kinetic, potential = self._stepper.state_energies()
        energy = kinetic + abs(potential)  # a negative potential would hide a growing mode behind a constant sum
        budget = self._present_budget() * self._allowance
        if not math.isfinite(energy):
            advice = self._advice or "The watch is off, so it could not stop the growth earlier."
            raise InstabilityError(
                f"The solution is no longer finite at t = {run.t:.4g}. Check that the source stays finite. {advice}"
            )
        if self._advice and energy > ALLOWED_GROWTH * budget and energy > self._round_off(run):
            raise InstabilityError(
                f"The run was stopped at t = {run.t:.4g}: its energy has grown to {energy:.3g}, and the initial data "
                f"and the loads account for only {budget:.3g}. {self._advice} To see the growth, set watch = false."
            )
        return kinetic + potential, budget

    def _round_off(self, run: Evolution) -> float:
        """Return the round-off in the energy of a u that is nearly constant."""
        u = self._stepper.state[0]
        largest_eigenvalue = 10 / run.longest_step(self._space.levels) ** 2  # roughly, for any stepper
        return float(np.finfo(self._space.dtype).eps) * largest_eigenvalue * self._stepper.dot(u, u, self._system.scale)

    def progress(self) -> dict[str, Any]:
        """Return the state of the balance, for a checkpoint."""
        budget = self._present_budget()
        return {"initial": self.initial, "budget": budget, "allowance": self._allowance, "levels": self._levels}

    def restore(self, progress: dict[str, Any]) -> None:
        """Restore the energy balance from the `progress` that a checkpoint stored."""
        self.initial = progress["initial"]
        self._budget = progress["budget"]
        self._allowance = progress["allowance"]
        self._levels = tuple(progress["levels"])
