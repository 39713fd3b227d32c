"""Explicit time steps on the device, for u' = -r or u'' = -r with the residual r = A u + C u' - f."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..device.algebra import Combination
from ..device.launch import Vector
from ..operators.action import Action
from ..space.field import Field
from .tableaus import TABLEAUS, stage_weights

# When a stage is: its time, and the times and weights that give boundary data there (see `stage_weights`).
Moment = tuple[float, np.ndarray, np.ndarray]


@dataclass
class System:
    operator: Action
    damping: Action | None = None
    minus_load: Callable[[Moment, Vector, Vector], None] | None = None  # (moment, u, out): writes -f


class Stepper:
    def __init__(self, name: str, system: System, fields: Sequence[Field]) -> None:
        """`fields` is [u], or [u, w] with w = u' for a second-order system."""
        self.tableau, self.system, space = TABLEAUS[name], system, system.operator.space
        self.state = [field.vector for field in fields]
        self.residuals = [space.new_array() for _ in range(self.tableau.stages)]
        self.applications = 0
        self._nodes, weights = stage_weights(self.tableau)
        self._fractions, self._weights = self.tableau.times.tolist(), list(weights)
        self.on_load: Callable[[Vector, float], None] | None = (
            None  # sees -f and its share of dt at every stage but the first
        )
        self._stage = [space.new_array() for _ in range(1 + (system.damping is not None))]
        self._dt, self._updates = 0.0, []
        for row in range(self.tableau.stages + 1):
            outputs = self.state if row == self.tableau.stages else self._stage
            powers = self._powers(row)[:, : len(outputs)]
            used = np.flatnonzero(powers.any(axis=(0, 1)))
            inputs = [[*self.state, *self.residuals][index] for index in used]
            # A first stage at the start of the step reads the state itself.
            combine = (
                Combination(space.runtime, space.grid.arrays.length(space.block), outputs, inputs)
                if powers[1:].any()
                else None
            )
            self._updates.append((combine, powers[:, :, used].reshape(3, -1)))

    def _powers(self, row: int) -> np.ndarray:
        """[power of dt, u or w, which of the state and the residuals]: the weights that give a stage."""
        order, tableau = len(self.state), self.tableau
        powers = np.zeros((3, order, order + tableau.stages))
        powers[0, :, :order] = np.eye(order)
        powers[1, -1, order:] = -tableau.first[row]
        if order == 2:
            powers[1, 0, 1], powers[2, 0, 2:] = tableau.times[row], -tableau.second[row]
        return powers

    def residual(self, t: float, out: Vector) -> None:
        """Of the state itself."""
        self._residual((t, np.array([t]), np.ones(1)), self.state, out, 0.0)

    def _residual(self, moment: Moment, state: Sequence[Vector], out: Vector, share: float) -> None:
        system = self.system
        if system.minus_load is not None:
            system.minus_load(moment, state[0], out)
            if share and self.on_load is not None:
                self.on_load(out, share)
        system.operator.set_time(moment[0])
        system.operator.enqueue(state[0], out, accumulate=system.minus_load is not None)
        if system.damping is not None:
            system.damping.enqueue(state[1], out, accumulate=True)
        self.applications += 1

    def step(self, t: float, dt: float, first_is_known: bool = False) -> None:
        """`first_is_known` says that residuals[0] already holds the residual of the state at t."""
        if dt != self._dt:
            self._dt, monomials = dt, np.array([1, dt, dt * dt])
            for combine, powers in self._updates:
                if combine is not None:
                    combine.set(monomials @ powers)
        times = self._nodes if self.system.minus_load is None else t + dt * self._nodes
        for stage, ((combine, _), out) in enumerate(zip(self._updates, self.residuals)):
            if combine is not None:
                combine()
            elif first_is_known:
                continue
            moment = (t + self._fractions[stage] * dt, times, self._weights[stage])
            share = dt / (len(self.residuals) - 1) if stage else 0.0
            self._residual(moment, self.state if combine is None else self._stage, out, share)
        self._updates[-1][0]()  # type: ignore[misc]
