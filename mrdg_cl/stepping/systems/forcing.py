"""The loads of a system: shapes with a signal each, and stages that are evaluated anew every time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...actions.action import Action
from ...cells.extras import PointLoad
from ...device.launch import Vector
from ...functions.function import Function
from ...functions.tree import TIME, Node, apply, variable

EXTRAPOLATION_NODES = 5


@dataclass(frozen=True)
class SeparableTerm:
    signal: Function
    write: Callable[[Vector, Vector], None]  # (out, spare): the shape's wavelet coefficients
    is_boundary: bool  # it is data on a side, which has to go through a step as u does
    points: PointLoad | None = None  # the same shape, if it is a sum of deltas


class StageLoad(NamedTuple):
    """The loads in one stage."""

    amplitudes: np.ndarray  # of the steady shapes
    moments: Sequence[tuple[float, float]]  # the times at which the moving loads are taken, with their weights
    taps: tuple[
        float, float, np.ndarray
    ]  # a time, a step and a stencil: how a source's amplitude comes from its signal


@dataclass(frozen=True)
class Forcing:
    separable: Sequence[SeparableTerm]
    interpolated: Sequence[Action]  # of u and the time
    t_end: float
    plain_stages: bool = False  # boundary data is simply taken at each stage's time, as the paper does

    def in_stages(self, moments: np.ndarray, times: np.ndarray, weights: np.ndarray) -> list[StageLoad]:
        """Of a Runge-Kutta step. Boundary data is taken at `times`, with a row of weights for each stage."""
        values = self._signals(np.r_[moments, times])
        amplitudes = np.where(self._goes_through_stages, weights @ values[len(moments) :], values[: len(moments)])
        return [StageLoad(row, [(t, 1.0)], (t, 0.0, np.ones(1))) for row, t in zip(amplitudes, moments.tolist())]

    @cached_property
    def _goes_through_stages(self) -> list[bool]:
        return [load.is_boundary and not self.plain_stages and bool(load.signal.variables) for load in self.separable]

    @cached_property
    def _all_signals(self) -> Node:
        """As one tree, since those from a cross approximation have most of their parts in common."""
        return apply(np.broadcast_arrays, variable(TIME), *(load.signal.node for load in self.separable))

    def _moments(self, t: float, dt: float) -> list[tuple[float, float]]:
        """A load need not be defined outside the run, so there it is extrapolated."""
        end = min(max(t, 0.0), self.t_end)
        if abs(t - end) <= 1e-9 * (dt or self.t_end):
            return [(end, 1.0)]
        spacing = min(dt, self.t_end / (EXTRAPOLATION_NODES - 1)) * np.sign(end - t)
        nodes, place = np.arange(EXTRAPOLATION_NODES), (t - end) / spacing
        weights = [np.prod([(place - other) / (own - other) for other in nodes if other != own]) for own in nodes]
        return list(zip(np.clip(end + spacing * nodes, 0, self.t_end).tolist(), map(float, weights)))

    def _signals(self, times: np.ndarray) -> np.ndarray:
        return np.array(self._all_signals.evaluate({TIME: times}))[1:].T

    def signals(self, times: np.ndarray, dt: float) -> np.ndarray:
        """(times, steady loads), up to two steps outside the run."""
        values = self._signals(np.clip(times, 0, self.t_end))
        for row in np.flatnonzero((times < 0) | ((times > self.t_end) & (times < self.t_end + 2.5 * dt))):
            nodes, weights = np.transpose(self._moments(float(times[row]), dt))
            values[row] = weights @ self._signals(nodes)
        return values

    def moments(self, t: float, dt: float, stencil: Sequence[float]) -> list[tuple[float, float]]:
        """For the moving loads."""
        return self.weighted_times(t, dt, stencil) if self.interpolated else []

    def weighted_times(self, t: float, dt: float, stencil: Sequence[float]) -> list[tuple[float, float]]:
        """For a weighted sum over whole steps, with the middle one at t."""
        shares = [(t + (place - len(stencil) // 2) * dt, share) for place, share in enumerate(stencil) if share]
        return [(node, share * weight) for time, share in shares for node, weight in self._moments(time, dt)]

    def around(self, t: float, dt: float, stencil: np.ndarray) -> StageLoad:
        """The same sum for all loads."""
        times = t + dt * (np.arange(len(stencil)) - len(stencil) // 2)
        return StageLoad(stencil @ self.signals(times, dt), self.moments(t, dt, stencil.tolist()), (t, dt, stencil))
