"""The loads f of a system, and their values in the stages of a step.

A separable load is a fixed shape times a signal in time, so a stage needs only its amplitude. Any other load is
interpolated on the grid anew, so a stage needs the times at which to do that.
"""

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

EXTRAPOLATION_NODES = 5  # a load outside the run is extrapolated from this many of its values inside
EXTRAPOLATED_STEPS = 2.5  # stencils reach two steps past the run's end, and the half is a margin for round-off
ROUNDING = 1e-9  # a time that is outside the run by only this share of a step is taken at the run's edge

WeightedTimes = Sequence[tuple[float, float]]  # pairs (time, weight), which stand for a weighted sum of a load's values


@dataclass(frozen=True)
class SeparableTerm:
    """A load that is a fixed shape times a signal in time.

    Attributes:
        signal: The amplitude, as a function of the time.
        write: Writes the shape's wavelet coefficients into its first argument, with the second as scratch.
        is_boundary: Whether the load is data on a side, which has to go through a step's stages as u does.
        points: The shape as a sum of deltas, if it is one.
    """

    signal: Function
    write: Callable[[Vector, Vector], None]
    is_boundary: bool
    points: PointLoad | None = None


class Taps(NamedTuple):
    """How a source's amplitude comes from its signal: as a sum with `stencil` over steps of `dt` centred on `t`."""

    t: float
    dt: float
    stencil: np.ndarray


class StageLoad(NamedTuple):
    """The loads in one stage."""

    amplitudes: np.ndarray  # one for each separable load
    interpolation_times: WeightedTimes  # at which the interpolated loads are taken
    taps: Taps  # for the derivative with respect to a source's signal


@dataclass(frozen=True)
class Forcing:
    """All loads of a system, which need be defined only from t = 0 to `t_end`.

    Attributes:
        separable: The loads that are a shape times a signal.
        interpolated: The other loads, as actions on u that depend on the time.
        t_end: When the run ends.
        plain_stages: Whether boundary data is simply taken at each stage's time, as in the paper.
    """

    separable: Sequence[SeparableTerm]
    interpolated: Sequence[Action]
    t_end: float
    plain_stages: bool = False

    def in_stages(self, stage_times: np.ndarray, node_times: np.ndarray, weights: np.ndarray) -> list[StageLoad]:
        """Return the loads in each stage of a Runge-Kutta step.

        Loads are taken at the `stage_times`. Boundary data that goes through the stages is instead a sum of its
        values at the `node_times`, with the `weights` [stage, node].
        """
        values = self.evaluate_signals(np.r_[stage_times, node_times])
        at_stages = values[: len(stage_times)]
        at_nodes = values[len(stage_times) :]
        amplitudes = np.where(self._goes_through_stages, weights @ at_nodes, at_stages)
        return [
            StageLoad(row, [(t, 1.0)], Taps(t, 0.0, np.ones(1))) for row, t in zip(amplitudes, stage_times.tolist())
        ]

    def around(self, t: float, dt: float, stencil: np.ndarray) -> StageLoad:
        """Return the loads as a sum with `stencil` over steps of `dt` that are centred on `t`."""
        times = t + dt * (np.arange(len(stencil)) - len(stencil) // 2)
        amplitudes = stencil @ self.signals(times, dt)
        return StageLoad(amplitudes, self.interpolation_times(t, dt, stencil), Taps(t, dt, stencil))

    def signals(self, times: np.ndarray, dt: float) -> np.ndarray:
        """Return the separable loads' amplitudes [time, load], which are valid up to two steps outside the run."""
        values = self.evaluate_signals(np.clip(times, 0, self.t_end))
        is_just_after = (times > self.t_end) & (times < self.t_end + EXTRAPOLATED_STEPS * dt)
        for row in np.flatnonzero((times < 0) | is_just_after):
            nodes, weights = np.transpose(self._times_within_run(float(times[row]), dt))
            values[row] = weights @ self.evaluate_signals(nodes)
        return values

    def interpolation_times(self, t: float, dt: float, stencil: np.ndarray) -> WeightedTimes:
        """Return the weighted times at which to take the interpolated loads for a `stencil`, if there are any."""
        if not self.interpolated:
            return ()
        return self.weighted_times(t, dt, stencil.tolist())

    def weighted_times(self, t: float, dt: float, stencil: Sequence[float]) -> WeightedTimes:
        """Return times within the run, with weights, for a sum with `stencil` over steps of `dt` centred on `t`."""
        pairs = []
        for index, stencil_weight in enumerate(stencil):
            if stencil_weight:
                time = t + (index - len(stencil) // 2) * dt
                pairs += [(node, stencil_weight * weight) for node, weight in self._times_within_run(time, dt)]
        return pairs

    def _times_within_run(self, t: float, dt: float) -> WeightedTimes:
        """Return weighted times that give a load's value at `t`, by extrapolation if `t` is outside the run."""
        nearest = min(max(t, 0.0), self.t_end)
        if abs(t - nearest) <= ROUNDING * (dt or self.t_end):
            return [(nearest, 1.0)]
        # The nodes lead from the run's edge inwards, and the weights are their Lagrange polynomials at t.
        spacing = min(dt, self.t_end / (EXTRAPOLATION_NODES - 1)) * np.sign(nearest - t)
        nodes = np.arange(EXTRAPOLATION_NODES)
        position = (t - nearest) / spacing
        weights = []
        for node in nodes:
            others = nodes[nodes != node]
            weights.append(float(np.prod((position - others) / (node - others))))
        times = np.clip(nearest + spacing * nodes, 0, self.t_end)
        return list(zip(times.tolist(), weights))

    def evaluate_signals(self, times: np.ndarray) -> np.ndarray:
        """Return the separable loads' amplitudes [time, load] at `times`, where the signals must be defined."""
        return np.array(self._signal_tree.evaluate({TIME: times}))[1:].T

    @cached_property
    def _signal_tree(self) -> Node:
        """The time and all signals as one tree, since signals from a cross approximation share most of their parts."""
        return apply(np.broadcast_arrays, variable(TIME), *(term.signal.node for term in self.separable))

    @cached_property
    def _goes_through_stages(self) -> list[bool]:
        """For each separable load, whether it is varying boundary data that the Runge-Kutta stages integrate like u."""
        return [term.is_boundary and not self.plain_stages and bool(term.signal.variables) for term in self.separable]
