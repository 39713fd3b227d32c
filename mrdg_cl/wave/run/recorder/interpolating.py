"""Recording at the receivers: u is probed after every step, and interpolated from there to evenly spaced times.

The times of the steps are the *nodes* of that interpolation, and its results are the *samples*.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ....stepping.evolution import Evolution, Observer
from ....stepping.steppers.stepper import Stepper
from ..surface import StandIns

INTERPOLATION_NODES = 6  # the number of steps from which one sample is interpolated
MOST_ROWS = 256  # the number of steps whose values are kept on the device
MOST_VALUES = 1 << 22  # with many receivers, fewer rows are kept so that they hold about this many values
# A node that follows another by less than this share of a step gives way to the next, or interpolation would
# magnify the round-off in their values.
CLOSEST_NODES = 0.3


def samples_until(t: float, interval: float) -> int:
    """Return the number of samples that are taken every `interval` from 0 up to and including the time `t`."""
    return math.floor(t / interval + 1e-9) + 1


def _lagrange_terms(nodes: np.ndarray, times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the `INTERPOLATION_NODES` terms of Lagrange interpolation to `times`, each time from the nodes around it.

    A term has for each time the index of one node, and that node's weight. The weights form a column.
    """
    first = np.clip(np.searchsorted(nodes, times) - INTERPOLATION_NODES // 2, 0, len(nodes) - INTERPOLATION_NODES)
    stencils = nodes[first[:, None] + np.arange(INTERPOLATION_NODES)]
    for place in range(INTERPOLATION_NODES):
        others = np.delete(stencils, place, axis=1)
        weights = ((times[:, None] - others) / (stencils[:, [place]] - others)).prod(axis=1)
        yield first + place, weights[:, None]


def _interpolate(nodes: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Interpolate `values`, which have a row for each of at least `INTERPOLATION_NODES` nodes, to `times`."""
    return np.sum([weights * values[indices] for indices, weights in _lagrange_terms(nodes, times)], axis=0)


def _interpolate_with_slopes(
    nodes: np.ndarray, values: np.ndarray, slopes: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Interpolate `values` to `times` by one polynomial, which also has the `slopes` at the first and the last node."""
    if len(nodes) == 1:
        return np.repeat(values, len(times), axis=0)
    span = nodes[-1] - nodes[0]
    powers = np.arange(len(nodes) + 2)

    def monomials(t: np.ndarray) -> np.ndarray:
        return ((t - nodes[0]) / span)[:, None] ** powers

    # The last two rows are the monomials' derivatives at 0 and at 1.
    conditions = np.vstack([monomials(nodes), powers == 1, powers])
    return monomials(times) @ np.linalg.solve(conditions, np.vstack([values, span * slopes]))


class Recorder(Observer):
    """The recorder of u at the receivers, every `interval` from t = 0.

    Each step writes one row of values on the device, and the rows are only read when they are full or traces are
    wanted. A row has the probes' one-sided values: several for a receiver on a face or under a free surface. The
    recorder treats all receivers alike and needs nothing but u, so sources and receivers can be swapped exactly.
    """

    def __init__(self, stepper: Stepper, receivers: StandIns, interval: float, t_end: float) -> None:
        runtime = stepper.system.runtime
        self._stepper = stepper
        self._runtime = runtime
        self._interval = interval
        self._t_end = t_end
        self.probes = stepper.system.layout.probes(receivers.positions)
        self.probes.merge(receivers.owners, receivers.weights)
        self._row_length = self.probes.count

        sample_count = samples_until(t_end, interval)
        nbytes = 8.0 * self._row_length * sample_count
        runtime.check_fits(f"Recording {sample_count:,} samples (is receivers.interval right?)", nbytes, nbytes)
        self._capacity = max(min(MOST_ROWS, MOST_VALUES // self._row_length), 4 * INTERPOLATION_NODES)
        self._rows = runtime.vector(self._capacity * self._row_length)
        self._slopes = runtime.vector(self._row_length)
        self._probe_u = self.probes.launch(stepper.state[0], self._rows)

        self._nodes: list[float] = []  # the time of each row
        self._last_is_close = False  # whether the last node is so close to the one before that it will give way
        self._dropped_nodes: list[float] = []  # the nodes that gave way
        self._first_slopes = np.zeros(self._row_length)  # u_t when the recording began
        self._final_samples: list[np.ndarray] = []  # blocks of the samples that later steps will not change
        # The traces of a shorter run that this one continues.
        self._earlier_traces = np.zeros((receivers.owners.max() + 1, 0))

    def start(self, run: Evolution) -> None:
        self._begin(0.0)

    def after_step(self, run: Evolution) -> None:
        self._record(run.t, run.present_step(self._stepper.space.levels))

    def _begin(self, t: float) -> None:
        """Make the present state, at the time `t`, the first node."""
        self._nodes = []
        self._last_is_close = False
        self._first_slopes = self._read_slopes()
        self._record(t, 0.0)

    def _record(self, t: float, full_step: float) -> None:
        """Probe u into the next row. `full_step` is the length of a step that is not cut short."""
        nodes = self._nodes
        if self._last_is_close:
            self._dropped_nodes.append(nodes.pop())
        elif len(nodes) == self._capacity:
            self._flush_rows()
        self._last_is_close = bool(nodes) and t - nodes[-1] < CLOSEST_NODES * min(
            full_step, self._t_end / INTERPOLATION_NODES
        )
        self._rows.offset.value = np.uint64(len(nodes) * self._row_length)
        self._probe_u()
        nodes.append(t)

    def _read_rows(self) -> np.ndarray:
        """Return the one-sided values of u, with a row for each node."""
        return self._runtime.read(self._rows, len(self._nodes) * self._row_length).reshape(-1, self._row_length)

    def _read_slopes(self) -> np.ndarray:
        """Return the present one-sided values of u_t."""
        self.probes.launch(self._stepper.values()[1], self._slopes)()
        return self._runtime.read(self._slopes, self._row_length)

    @property
    def _final_count(self) -> int:
        """The number of samples that later steps will not change."""
        return sum(map(len, self._final_samples))

    def _pending_times(self, t: float) -> np.ndarray:
        """Return the times up to `t` of the samples that are not final yet."""
        return np.arange(self._final_count, samples_until(t, self._interval)) * self._interval

    def _flush_rows(self) -> None:
        """Turn the rows into final samples, and keep only the last ones, which later samples still need."""
        nodes = np.array(self._nodes)
        values = self._read_rows()
        self._final_samples.append(_interpolate(nodes, values, self._pending_times(nodes[-INTERPOLATION_NODES])))
        self._runtime.write(self._rows, values[-2 * INTERPOLATION_NODES :])
        del self._nodes[: -2 * INTERPOLATION_NODES]

    def one_sided_samples(self) -> np.ndarray:
        """Return the one-sided values of all samples so far, with a row for each sample."""
        nodes = np.array(self._nodes)
        values = self._read_rows()
        if self._last_is_close and len(nodes) > 2:
            # No later node has come yet, so the earlier of the two close ones gives way.
            nodes = np.delete(nodes, -2)
            values = np.delete(values, -2, axis=0)
        times = self._pending_times(nodes[-1])
        if len(nodes) >= INTERPOLATION_NODES:
            pending = _interpolate(nodes, values, times)
        else:
            slopes = np.array([self._first_slopes, self._read_slopes()])
            pending = _interpolate_with_slopes(nodes, values, slopes, times)
        return np.concatenate([*self._final_samples, pending])

    def traces(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the times of the samples so far, and u at those times with a row for each receiver."""
        samples = self.one_sided_samples()
        values = self.probes.combine(samples.T)
        values[:, : self._earlier_traces.shape[1]] = self._earlier_traces
        return np.arange(len(samples)) * self._interval, values

    def _by_one_sided_samples(self, by_traces: np.ndarray) -> np.ndarray:
        """Take derivatives with respect to the traces back to the one-sided values, with a row for each sample."""
        probes = self.probes
        return np.ascontiguousarray(by_traces[probes.owners].T) * (probes.weights / probes.space.box.volume**0.5)

    def transposed_sampling(self, starts: Sequence[float], by_traces: np.ndarray) -> tuple[int, np.ndarray]:
        """Apply the transpose of the recording of a whole run, whose steps start at `starts`.

        `by_traces` has a function's derivatives with respect to the traces. The results are a number of steps, and the
        derivatives with respect to the one-sided values, with a row for t = 0 and then one after every so many steps.
        """
        times = np.array([*starts, self._t_end])
        dropped = self._dropped_nodes
        if self._last_is_close:
            dropped = dropped + self._nodes[-2:-1]
        kept = np.flatnonzero(~np.isin(times, dropped))
        sample_gradient = self._by_one_sided_samples(by_traces)
        sample_times = np.arange(len(sample_gradient)) * self._interval
        by_values = np.zeros((len(times), self._row_length))
        for indices, weights in _lagrange_terms(times[kept], sample_times):
            # The indices ascend, so the samples that share a node are neighbours.
            group_starts = np.flatnonzero(np.diff(indices, prepend=-1))
            by_values[kept[indices[group_starts]]] += np.add.reduceat(weights * sample_gradient, group_starts)
        return 1, by_values

    def progress(self) -> dict[str, np.ndarray]:
        """Return the recorder's state, under the names with which checkpoints store it."""
        return {
            "recorded": self.one_sided_samples(),
            "recorded_earlier": self._earlier_traces,
            "recorder_counts": np.array([self._final_count, int(self._last_is_close)]),
            "recorder_times": np.array(self._nodes),
            "recorder_values": np.vstack([self._first_slopes, self._read_rows()]),
        }

    def restore(self, arrays: dict[str, np.ndarray], t: float) -> None:
        """Continue a stored recording at the time `t`.

        The `arrays` are all those from `progress`, or the samples without the nodes, or a stored solution's traces.
        """
        if "recorded" in arrays:
            self._earlier_traces = arrays.get("recorded_earlier", self._earlier_traces)
            samples = arrays["recorded"]
        else:
            self._earlier_traces = arrays["traces_values"]
            samples = np.zeros((self._earlier_traces.shape[1], self._row_length))  # `traces` overwrites these

        if "recorder_times" not in arrays:
            self._final_samples = [samples.astype(float)]
            self._begin(t)
            return
        final_count, last_is_close = arrays["recorder_counts"].tolist()
        values = arrays["recorder_values"]
        self._final_samples = [samples[:final_count]]
        self._last_is_close = bool(last_is_close)
        self._nodes = arrays["recorder_times"].tolist()
        self._first_slopes = values[0]
        self._runtime.write(self._rows, values[1:])
