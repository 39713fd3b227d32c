"""Explicit Runge-Kutta and Nystrom steps on the device."""

from functools import cached_property

import numpy as np

from ...device.algebra import Combination
from ...device.launch import Vector
from ..systems.forcing import StageLoad
from ..systems.system import Stage, System
from .stepper import Stepper
from .tableaus import TABLEAUS, stage_weights


class _Sum:
    """Vectors that are sums of others, with weights [power of dt, output, input]."""

    def __init__(self, system: System, outputs: list[Vector], inputs: list[Vector], powers: np.ndarray) -> None:
        used = np.flatnonzero(powers.any(axis=(0, 1)))
        self._combine: Combination = system.combination(outputs, [inputs[index] for index in used])
        self._powers, self._dt = powers[:, :, used].reshape(3, -1), 0.0

    def __call__(self, dt: float) -> None:
        if dt != self._dt:
            self._dt = dt
            self._combine.set(np.array([1, dt, dt * dt]) @ self._powers)
        self._combine()


class RungeKutta(Stepper):
    def __init__(self, name: str, system: System, order: int) -> None:
        super().__init__(name, system, order)
        self.tableau = tableau = TABLEAUS[name]
        self.residuals = [self.system.layout.new_vector() for _ in range(tableau.stages)]
        self._between: list[Vector] = [self.system.layout.new_vector() for _ in range(1 + (system.damping is not None))]
        *rows, last = zip(tableau.times.tolist(), tableau.first, tableau.second)
        self._times, _, second = map(np.array, zip(*rows, *[tableau.check] if tableau.check else []))
        self._nodes, self._weights = stage_weights(self._times, second)
        self._loads: list[StageLoad] = []  # of the last attempt's stages
        self._stages = [self._stage(row, residual) for row, residual in zip(rows, self.residuals)]
        self._finish = self._sum(last, self.state)

    def _sum(self, row: tuple[float, np.ndarray, np.ndarray], outputs: list[Vector]) -> _Sum:
        (time, first, second), order = row, len(self.state)
        powers = np.zeros((3, order, order + len(first)))
        powers[0, :, :order] = np.eye(order)
        powers[1, -1, order:] = -first
        if order == 2:
            powers[1, 0, 1], powers[2, 0, 2:] = time, -second
        return _Sum(self.system, outputs, [*self.state, *self.residuals], powers[:, : len(outputs)])

    def _stage(self, row: tuple[float, np.ndarray, np.ndarray], residual: Vector) -> tuple[_Sum | None, Stage]:
        # A stage at the start of the step reads the state itself.
        combine = self._sum(row, self._between) if row[0] or row[2].any() else None
        u, w = [*(self._between if combine else self.state), self.state[-1]][:2]
        return combine, self.system.stage(u, w, residual)

    def _run(self, index: int, parts: tuple[_Sum | None, Stage], t: float, dt: float, share: float) -> None:
        combine, stage = parts
        if combine is not None:
            combine(dt)
        self.system.operator.set_time(t + float(self._times[index]) * dt)
        stage(self._loads[index] if self._loads else None, share=share)

    def attempt(self, t: float, dt: float, first_is_known: bool = False) -> None:
        """All of a step but its last sum, so the state is still as it was."""
        if self.system.forcing is not None:
            self._loads = self.system.forcing.in_stages(t + dt * self._times, t + dt * self._nodes, self._weights)
        for index, parts in enumerate(self._stages):
            if parts[0] is not None or not first_is_known:
                self._run(index, parts, t, dt, dt / (len(self._stages) - 1) if index else 0.0)

    def finish(self, dt: float) -> None:
        self._finish(dt)

    def step(self, t: float, dt: float, first_is_known: bool = False) -> None:
        self.attempt(t, dt, first_is_known)
        self.finish(dt)

    @cached_property
    def _embedded(self) -> tuple[tuple[_Sum | None, Stage] | None, _Sum, list[Vector]]:
        spare, check, order = self.system.layout.new_vector(), self.tableau.check, len(self.state)
        errors = [self._between[0], spare][:order]
        powers = np.zeros((3, order, self.tableau.errors.shape[1]))
        powers[1, -1] = self.tableau.errors[0]
        if order == 2:
            powers[2, 0] = self.tableau.errors[1]
        return check and self._stage(check, spare), _Sum(self.system, errors, [*self.residuals, spare], powers), errors

    def errors(self, t: float, dt: float) -> list[float]:
        """How far the attempt is from its embedded result: the norm for u, and then that for w."""
        check, combine, errors = self._embedded
        if check is not None:
            self._run(-1, check, t, dt, 0.0)
        combine(dt)
        return [self.norm(vector) for vector in errors]
