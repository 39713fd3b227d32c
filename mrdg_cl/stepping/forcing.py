"""The loads of a system: shapes with a signal each, and stages that are evaluated anew every time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..device.launch import Vector
from ..functions.function import Function
from ..functions.tree import TIME
from ..operators.action import Action
from ..operators.lowering.cells.extras import PointLoad

EXTRAPOLATION_NODES = 5


@dataclass(frozen=True)
class Steady:
    signal: Function
    write: Callable[[Vector, Vector], None]  # (out, spare): the shape's wavelet coefficients
    is_boundary: bool  # it is data on a side, which has to go through a step as u does
    points: PointLoad | None = None  # the same shape, if it is a sum of deltas


class Load(NamedTuple):
    """The loads in one stage."""

    amplitudes: np.ndarray  # of the steady shapes
    moments: Sequence[tuple[float, float]]  # the times at which the moving loads are taken, with their weights


@dataclass(frozen=True)
class Forcing:
    steady: Sequence[Steady]
    moving: Sequence[Action]  # of u and the time
    t_end: float
    plain_stages: bool = False  # boundary data is simply taken at each stage's time, as the paper does

    def in_stage(self, t: float, times: np.ndarray, weights: np.ndarray) -> Load:
        """Of a Runge-Kutta step. Boundary data is taken at `times` (see `stage_weights`)."""

        def amplitude(load: Steady) -> float:
            if not load.is_boundary or self.plain_stages or not load.signal.variables:
                return float(load.signal.node.evaluate({TIME: np.float64(t)}))
            return float(weights @ load.signal.node.evaluate({TIME: times}))

        return Load(np.array([amplitude(load) for load in self.steady]), [(t, 1.0)])

    def _moments(self, t: float, dt: float) -> list[tuple[float, float]]:
        """A load need not be defined outside the run, so there it is extrapolated."""
        end = min(max(t, 0.0), self.t_end)
        if abs(t - end) <= 1e-9 * dt:
            return [(end, 1.0)]
        spacing = min(dt, self.t_end / (EXTRAPOLATION_NODES - 1)) * np.sign(end - t)
        nodes, place = np.arange(EXTRAPOLATION_NODES), (t - end) / spacing
        weights = [np.prod([(place - other) / (own - other) for other in nodes if other != own]) for own in nodes]
        return list(zip(np.clip(end + spacing * nodes, 0, self.t_end).tolist(), map(float, weights)))

    def _signals(self, times: np.ndarray) -> np.ndarray:
        values = np.empty((len(times), len(self.steady)))
        for column, load in enumerate(self.steady):
            values[:, column] = load.signal.node.evaluate({TIME: times})
        return values

    def signals(self, times: np.ndarray, dt: float) -> np.ndarray:
        """(times, steady loads), up to two steps outside the run."""
        values = self._signals(np.clip(times, 0, self.t_end))
        for row in np.flatnonzero((times < 0) | ((times > self.t_end) & (times < self.t_end + 2.5 * dt))):
            nodes, weights = np.transpose(self._moments(float(times[row]), dt))
            values[row] = weights @ self._signals(nodes)
        return values

    def moments(self, t: float, dt: float, stencil: Sequence[float]) -> list[tuple[float, float]]:
        """For the moving loads: a weighted sum over whole steps, with the middle one at t."""
        if not self.moving:
            return []
        shares = [(t + (place - len(stencil) // 2) * dt, share) for place, share in enumerate(stencil) if share]
        return [(node, share * weight) for time, share in shares for node, weight in self._moments(time, dt)]

    def around(self, t: float, dt: float, stencil: np.ndarray) -> Load:
        """The same sum for all loads."""
        times = t + dt * (np.arange(len(stencil)) - len(stencil) // 2)
        return Load(stencil @ self.signals(times, dt), self.moments(t, dt, stencil.tolist()))
