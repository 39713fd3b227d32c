"""Explicit Runge-Kutta and Runge-Kutta-Nystrom steps on the device.

Each row (c, a, b) of a tableau makes a state from the one at the time t and the earlier stages' residuals r_j:

    u - dt sum a_j r_j                                      for u' = -r,
    u + c dt w - dt^2 sum b_j r_j,    w - dt sum a_j r_j    for u'' = -r, with w = u'.

A stage evaluates the residual of its row's state at the time t + c dt, and the last row gives the state at t + dt.
`RungeKutta.attempt` runs the stages, and `RungeKutta.finish` applies the last row.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...device.launch import Vector
from ..systems.forcing import StageLoad
from ..systems.system import Stage, System
from .stepper import Stepper
from .tableaus import TABLEAUS, Row, stage_weights

POWERS_OF_DT = 3  # the weights of a sum are polynomials in dt, with the terms 1, dt and dt^2


class _Sum:
    """A launch that sets vectors to sums of others, with weights that depend on the step's length."""

    def __init__(self, system: System, outputs: list[Vector], inputs: list[Vector], weights: np.ndarray) -> None:
        """Bind the sum with these `weights` [power of dt, output, input], leaving out inputs that have no weight."""
        used = np.flatnonzero(weights.any(axis=(0, 1)))
        self._combination = system.combination(outputs, [inputs[index] for index in used])
        self._weights = weights[:, :, used].reshape(POWERS_OF_DT, -1)
        self._dt = 0.0

    def __call__(self, dt: float) -> None:
        if dt != self._dt:
            self._dt = dt
            self._combination.set(np.array([1, dt, dt * dt]) @ self._weights)
        self._combination()


class _BoundStage(NamedTuple):
    """One stage of a tableau, bound to its vectors."""

    write_state: _Sum | None  # makes the stage's state, or is None if the stage reads the step's initial state
    evaluate: Stage  # writes the residual of that state


class _Embedded(NamedTuple):
    """The launches that compare a step with its embedded result, and the vectors that receive the differences."""

    check: _BoundStage | None  # the extra stage, if the tableau has one
    write_errors: _Sum
    errors: list[Vector]


class RungeKutta(Stepper):
    """A stepper that follows a tableau, and can tell a step's error before it commits to that step."""

    def __init__(self, name: str, system: System, order: int) -> None:
        super().__init__(name, system, order)
        self.tableau = TABLEAUS[name]
        *stage_rows, last_row = self.tableau.rows
        self._residuals = [system.layout.new_vector() for _ in stage_rows]
        # Only the damping reads a stage's w.
        self._stage_state = [system.layout.new_vector()]
        if system.damping is not None:
            self._stage_state.append(system.layout.new_vector())
        self._stages = [self._bind_stage(row, residual) for row, residual in zip(stage_rows, self._residuals)]
        self._write_result = self._bind_sum(last_row, self.state)

        # The times and the loads are listed by stage, with those of any check last.
        if self.tableau.check is not None:
            stage_rows.append(self.tableau.check)
        self._times = np.array([row.time for row in stage_rows])
        self._nodes, self._node_weights = stage_weights(self._times, np.array([row.second for row in stage_rows]))
        self._loads: list[StageLoad] = []

    @property
    def residuals(self) -> list[Vector]:
        return self._residuals

    def step(self, t: float, dt: float, first_is_known: bool = False) -> None:
        self.attempt(t, dt, first_is_known)
        self.finish(dt)

    def attempt(self, t: float, dt: float, first_is_known: bool = False) -> None:
        """Evaluate the residuals of all stages of a step, and leave the state as it is."""
        forcing = self.system.forcing
        if forcing is not None:
            self._loads = forcing.in_stages(t + dt * self._times, t + dt * self._nodes, self._node_weights)
        for index, stage in enumerate(self._stages):
            if first_is_known and stage.write_state is None:
                continue
            # The loads' work during the step is counted in equal parts by all stages but the first.
            share = dt / (len(self._stages) - 1) if index > 0 else 0.0
            self._run_stage(index, stage, t, dt, share)

    def finish(self, dt: float) -> None:
        """Advance the state with the residuals of the last attempt."""
        self._write_result(dt)

    def errors(self, t: float, dt: float) -> list[Vector]:
        """Return the last attempt minus its embedded result, for each vector of the state, until the next attempt."""
        embedded = self._embedded
        if embedded.check is not None:
            self._run_stage(-1, embedded.check, t, dt, share=0.0)
        embedded.write_errors(dt)
        return embedded.errors

    def _run_stage(self, index: int, stage: _BoundStage, t: float, dt: float, share: float) -> None:
        """Make the state of a stage of the step from `t`, and evaluate its residual.

        `share` is the span of time for which the loads' work in this stage is counted.
        """
        if stage.write_state is not None:
            stage.write_state(dt)
        self.system.set_time(t + float(self._times[index]) * dt)
        load = self._loads[index] if self._loads else None
        stage.evaluate(load, share=share)

    def _bind_sum(self, row: Row, outputs: list[Vector]) -> _Sum:
        """Return the sum that writes the state of a `row` into `outputs`, which are u and w, or u alone."""
        order = self.order
        inputs = [*self.state, *self._residuals]
        weights = np.zeros((POWERS_OF_DT, order, len(inputs)))
        weights[0, :, :order] = np.eye(order)
        weights[1, -1, order:] = -row.first
        if order == 2:
            weights[1, 0, 1] = row.time
            weights[2, 0, order:] = -row.second
        return _Sum(self.system, outputs, inputs, weights[:, : len(outputs)])

    def _bind_stage(self, row: Row, residual: Vector) -> _BoundStage:
        """Return the stage that writes the residual of a `row`'s state into `residual`."""
        if row.time == 0 and not row.second.any():
            return _BoundStage(None, self.system.stage(self.state[0], self.state[-1], residual))
        write_state = self._bind_sum(row, self._stage_state)
        w = self.state[-1] if self.system.damping is None else self._stage_state[1]
        return _BoundStage(write_state, self.system.stage(self._stage_state[0], w, residual))

    @cached_property
    def _embedded(self) -> _Embedded:
        """The launches that compare a step with its embedded result, which only runs with step-size control need."""
        tableau = self.tableau
        spare = self.system.layout.new_vector()  # holds the check's residual, and then the error in w
        check = None if tableau.check is None else self._bind_stage(tableau.check, spare)
        errors = [self._stage_state[0], spare][: self.order]
        weights = np.zeros((POWERS_OF_DT, self.order, tableau.errors.shape[1]))
        weights[1, -1] = tableau.errors[0]
        if self.order == 2:
            weights[2, 0] = tableau.errors[1]
        return _Embedded(check, _Sum(self.system, errors, [*self._residuals, spare], weights), errors)
