"""Receivers: u at fixed points after every step, and from that at evenly spaced times."""

import math
from collections.abc import Iterator

import numpy as np

from ...stepping.evolution import Evolution, Observer
from ...stepping.steppers.stepper import Stepper
from .surface import Points

NODES = 6  # steps that a sample is interpolated from
ROWS = 256  # steps that are kept on the device
# A value that follows another by less than this share of a step gives way to the next, or interpolation would
# magnify the round-off in them.
CLOSEST = 0.3


def samples_until(t: float, interval: float) -> int:
    return math.floor(t / interval + 1e-9) + 1


def _lagrange(nodes: np.ndarray, times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For the polynomials through the nearest nodes: one of each time's nodes after another, with its weight."""
    first = np.clip(np.searchsorted(nodes, times) - NODES // 2, 0, len(nodes) - NODES)
    near = nodes[first[:, None] + np.arange(NODES)]
    for place in range(NODES):
        others = np.delete(near, place, axis=1)
        yield first + place, ((times[:, None] - others) / (near[:, [place]] - others)).prod(axis=1)[:, None]


def _interpolate(nodes: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.sum([weights * values[index] for index, weights in _lagrange(nodes, times)], axis=0)


def _hermite(nodes: np.ndarray, values: np.ndarray, slopes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """By the one polynomial that also has these slopes at the first and the last node."""
    if len(nodes) == 1:
        return np.repeat(values, len(times), axis=0)
    span, powers = nodes[-1] - nodes[0], np.arange(len(nodes) + 2)
    matrix = np.vstack([((nodes - nodes[0]) / span)[:, None] ** powers, powers == 1, powers])
    return ((times - nodes[0]) / span)[:, None] ** powers @ np.linalg.solve(matrix, np.vstack([values, span * slopes]))


class Recorder(Observer):
    """It treats every receiver alike and needs nothing but u, so sources and receivers can be swapped exactly."""

    def __init__(self, stepper: Stepper, points: Points, interval: float, t_end: float) -> None:
        self._stepper, self._runtime, self._interval = stepper, stepper.system.runtime, interval
        self.probes, self._t_end = stepper.system.layout.probes(points.positions), t_end
        self.probes.merge(points.owners, points.weights)
        self._width, samples = self.probes.count, self._due(t_end)
        nbytes = 8.0 * self._width * samples
        self._runtime.check_fits(f"Recording {samples:,} samples (is receivers.interval right?)", nbytes, nbytes)
        self._capacity = max(min(ROWS, (1 << 22) // self._width), 4 * NODES)
        self._rows, self._slopes = self._runtime.vector(self._capacity * self._width), self._runtime.vector(self._width)
        self._probe = self.probes.launch(stepper.state[0], self._rows)
        self._final: list[np.ndarray] = []  # the samples that later steps will not change
        self._earlier = np.zeros((points.owners.max() + 1, 0))  # the traces of a shorter run that this one goes on from
        self._dropped: list[float] = []  # the times that gave way

    def start(self, run: Evolution) -> None:
        self._start(0.0)

    def after_step(self, run: Evolution) -> None:
        self.record(run.t, run.present_step(run.space.levels))

    def _due(self, t: float) -> int:
        return samples_until(t, self._interval)

    def _read_slopes(self) -> np.ndarray:
        self.probes.launch(self._stepper.values()[1], self._slopes)()
        return self._runtime.read(self._slopes, self._width)

    def _start(self, t: float) -> None:
        self._times: list[float] = []
        self._last_is_close, self._first_slopes = False, self._read_slopes()
        self.record(t, 0.0)

    def record(self, t: float, longest_step: float) -> None:
        times = self._times
        if self._last_is_close:
            self._dropped.append(times.pop())
        elif len(times) == self._capacity:
            self._settle()
        self._last_is_close = bool(times) and t - times[-1] < CLOSEST * min(longest_step, self._t_end / NODES)
        self._rows.offset.value = np.uint64(len(times) * self._width)
        self._probe()
        times.append(t)

    def _values(self) -> np.ndarray:
        return self._runtime.read(self._rows, len(self._times) * self._width).reshape(-1, self._width)

    def _sample_times(self, t: float) -> np.ndarray:
        return np.arange(sum(map(len, self._final)), self._due(t)) * self._interval

    def _settle(self) -> None:
        nodes, values = np.array(self._times), self._values()
        self._final.append(_interpolate(nodes, values, self._sample_times(nodes[-NODES])))
        self._runtime.write(self._rows, values[-2 * NODES :])
        del self._times[: -2 * NODES]

    def raw(self) -> np.ndarray:
        """(samples so far, one-sided points)."""
        nodes, values = np.array(self._times), self._values()
        if self._last_is_close and len(nodes) > 2:
            nodes, values = np.delete(nodes, -2), np.delete(values, -2, axis=0)
        times = self._sample_times(nodes[-1])
        if len(nodes) >= NODES:
            return np.concatenate([*self._final, _interpolate(nodes, values, times)])
        slopes = np.array([self._first_slopes, self._read_slopes()])
        return np.concatenate([*self._final, _hermite(nodes, values, slopes, times)])

    def traces(self) -> tuple[np.ndarray, np.ndarray]:
        """The times, and u as (receivers, times)."""
        raw = self.raw()
        values = self.probes.combine(raw.T)
        values[:, : self._earlier.shape[1]] = self._earlier
        return np.arange(len(raw)) * self._interval, values

    def by_steps(self, times: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """From derivatives by the traces, to those by the one-sided values at all `times` of a whole run."""
        dropped = self._dropped + self._times[-2:-1] * self._last_is_close
        nodes, found = np.flatnonzero(~np.isin(times, dropped)), np.zeros((len(times), self._width))
        one_sided = slopes[self.probes.owners].T * self.probes.weights / self.probes.space.box.volume**0.5
        for index, weights in _lagrange(times[nodes], np.arange(len(one_sided)) * self._interval):
            firsts = np.flatnonzero(np.diff(index, prepend=-1))
            found[nodes[index[firsts]]] += np.add.reduceat(weights * one_sided, firsts)
        return found

    def progress(self) -> dict[str, np.ndarray]:
        return {
            "recorded": self.raw(),
            "recorded_earlier": self._earlier,
            "recorder_counts": np.array([sum(map(len, self._final)), self._last_is_close]),
            "recorder_times": np.array(self._times),
            "recorder_values": np.vstack([self._first_slopes, self._values()]),
        }

    def restore(self, arrays: dict[str, np.ndarray], t: float) -> None:
        """From `progress`, or from the samples alone, or from a solution's traces."""
        self._earlier = (
            arrays.get("recorded_earlier", self._earlier) if "recorded" in arrays else arrays["traces_values"]
        )
        if "recorder_times" not in arrays:
            self._final = [arrays.get("recorded", np.zeros((self._earlier.shape[1], self._width))).astype(float)]
            return self._start(t)
        (final, is_close), values = arrays["recorder_counts"].tolist(), arrays["recorder_values"]
        self._final, self._last_is_close = [arrays["recorded"][:final]], bool(is_close)
        self._times, self._first_slopes = arrays["recorder_times"].tolist(), values[0]
        return self._runtime.write(self._rows, values[1:])
