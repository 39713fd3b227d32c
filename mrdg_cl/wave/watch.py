"""The energy balance: the energy may rise only by the work that the loads do."""

import math
from collections.abc import Sequence

from ..device.algebra import InnerProduct
from ..device.launch import Vector
from ..errors import InstabilityError
from ..operators import Operator

STEPS_BETWEEN_CHECKS = 32
ALLOWED_GROWTH = 3.0  # room for a changing grid and for the crude integral of the work


class EnergyWatch:
    def __init__(
        self,
        operator: Operator,
        state: Sequence[Vector],
        spare: Vector,
        size: float,
        advice: str | None,
        dirichlet: bool,
    ) -> None:
        """`size` is the solution's rough norm. Without `advice`, only values that are not finite stop the run.

        With `dirichlet` data the energy holds penalty / h times their square, and so doubles with each level.
        """
        self._driven_by_penalty = dirichlet
        space = operator.space
        self._operator, self._state, self._spare, self._advice = operator, state, spare, advice
        self._scale = 1 / (size or 1.0)
        self._dot, self._work = (InnerProduct(space.runtime, space.grid.arrays.length(space.block)) for _ in range(2))
        self.budget = 0.0
        self.coarsest = max(space.levels)  # since the last check

    def work(self) -> float:
        """Since the last check."""
        return self._work.total(self._scale)

    def energies(self) -> tuple[float, float]:
        """Kinetic and potential."""
        u, w = self._state
        self._operator.enqueue(u, self._spare)
        return self._dot(w, w, self._scale) / 2, self._dot(u, self._spare, self._scale) / 2

    def add_work(self, load: Vector, dt: float) -> None:
        self._work.accumulate(load, self._state[1], dt, self._scale)
        # What the load does to the velocity that it makes within the step, which is all there is from rest.
        self._work.accumulate(load, load, dt * dt, self._scale)

    def check(self, t: float, steps: int, keep: bool = True) -> float:
        """The energy, unless the balance is broken. Without `keep`, the check leaves no trace in later ones."""
        kinetic, potential = self.energies()
        # A negative potential would hide a growing mode behind a constant sum.
        energy, level = kinetic + abs(potential), max(self._operator.space.levels)
        budget = self.budget + self.work()
        if self._driven_by_penalty:
            budget *= 2 ** max(level - self.coarsest, 0)
        if not math.isfinite(energy):
            advice = self._advice or "The watch is off, so it could not stop the growth earlier."
            raise InstabilityError(
                f"The solution is no longer finite at t = {t:.4g}. Check that the source stays finite. {advice}"
            )
        if steps == 0:
            budget = energy
        if self._advice and energy > ALLOWED_GROWTH * budget:
            raise InstabilityError(
                f"The run was stopped at t = {t:.4g}: its energy has grown to {energy:.3g}, and the initial data and "
                f"the loads account for only {budget:.3g}. {self._advice} To see the growth, set watch = false."
            )
        if keep:
            self.budget, self.coarsest = budget, level
            self._work.reset()
        return kinetic + potential
