"""Explicit Runge-Kutta and Nystrom steps on the device."""

import numpy as np

from .stepper import Stepper
from .system import System
from .tableaus import TABLEAUS, stage_weights


class RungeKutta(Stepper):
    def __init__(self, name: str, system: System, order: int) -> None:
        super().__init__(system, order)
        self.tableau = tableau = TABLEAUS[name]
        self.residuals = [self.space.new_array() for _ in range(tableau.stages)]
        self._nodes, weights = stage_weights(tableau)
        self._fractions, self._weights = tableau.times.tolist(), list(weights)
        between = [self.space.new_array() for _ in range(1 + (system.damping is not None))]
        self._dt, self._updates, self._stages = 0.0, [], []
        for row in range(tableau.stages + 1):
            outputs = self.state if row == tableau.stages else list(between)
            powers = self._powers(row)[:, : len(outputs)]
            used = np.flatnonzero(powers.any(axis=(0, 1)))
            inputs = [[*self.state, *self.residuals][index] for index in used]
            # A first stage at the start of the step reads the state itself.
            combine = system.combination(outputs, inputs) if powers[1:].any() else None
            self._updates.append((combine, powers[:, :, used].reshape(3, -1)))
            if row < tableau.stages:
                u, w = [*(outputs if combine else self.state), self.state[-1]][:2]
                self._stages.append(system.stage(u, w, self.residuals[row]))

    def _powers(self, row: int) -> np.ndarray:
        """[power of dt, u or w, which of the state and the residuals]: the weights that give a stage."""
        order, tableau = len(self.state), self.tableau
        powers = np.zeros((3, order, order + tableau.stages))
        powers[0, :, :order] = np.eye(order)
        powers[1, -1, order:] = -tableau.first[row]
        if order == 2:
            powers[1, 0, 1], powers[2, 0, 2:] = tableau.times[row], -tableau.second[row]
        return powers

    def step(self, t: float, dt: float, first_is_known: bool = False) -> None:
        system, forcing = self.system, self.system.forcing
        if dt != self._dt:
            self._dt, monomials = dt, np.array([1, dt, dt * dt])
            for combine, powers in self._updates:
                if combine is not None:
                    combine.set(monomials @ powers)
        times = self._nodes if forcing is None else t + dt * self._nodes
        for index, ((combine, _), stage) in enumerate(zip(self._updates, self._stages)):
            if combine is not None:
                combine()
            elif first_is_known:
                continue
            moment = t + self._fractions[index] * dt
            system.operator.set_time(moment)
            load = forcing.in_stage(moment, times, self._weights[index]) if forcing else None
            stage(load, share=dt / (len(self._stages) - 1) if index else 0.0)
        self._updates[-1][0]()  # type: ignore[misc]
