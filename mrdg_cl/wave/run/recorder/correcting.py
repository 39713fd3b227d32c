"""Recording on the lattice of a corrected leapfrog, where one filter interpolates a sample and corrects its time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....stepping.evolution import Evolution
from ....stepping.steppers.dispersion.corrected_leapfrog import CorrectedLeapfrog
from ..surface import StandIns
from .interpolating import MOST_VALUES, Recorder, samples_until

MOST_ROWS = 4096
SAMPLES_AT_ONCE = 512  # for which the filters are fitted together


class CorrectingRecorder(Recorder):
    """The recorder that probes u at the lattice's nodes, the first time that the stepper passes each.

    The stepper looks ahead of the run's time, so a sample is final as soon as it is taken. If the stepper leaves its
    lattice, the recorder goes on by interpolating.
    """

    _stepper: CorrectedLeapfrog

    def __init__(self, stepper: CorrectedLeapfrog, receivers: StandIns, interval: float, t_end: float) -> None:
        super().__init__(stepper, receivers, interval, t_end)
        self._is_correcting = True
        self._first_node = 1  # that of the first row
        self._row_count = 0
        self._reserve_rows()
        stepper.listeners.append(self._probe_node)

    def _reserve_rows(self) -> None:
        """Make room on the device for the rows that there are, and for at least two windows."""
        lattice = self._stepper.lattice
        wanted = min(MOST_ROWS, MOST_VALUES // self._row_length, lattice.last_step(self._t_end) // lattice.stride)
        self._capacity = max(self._capacity, wanted, self._row_count, 2 * lattice.window)
        self._rows.point_at(self._runtime.vector(self._capacity * self._row_length))

    def start(self, run: Evolution) -> None:
        """Leave t = 0 unprobed, since the run starts from rest."""

    def before_step(self, run: Evolution) -> None:
        self._follow_stepper()

    def after_step(self, run: Evolution) -> None:
        if not self._is_correcting:
            super().after_step(run)

    def _follow_stepper(self) -> None:
        """Turn to interpolating, if the stepper has just left its lattice."""
        if self._is_correcting and not self._stepper.is_on_lattice:
            # The caller has seen the fields at this time, so the rows reach far enough.
            self._final_samples.append(self._filter_rows(samples_until(self._stepper.time, self._interval)))
            self._is_correcting = False
            self._begin(self._stepper.time)

    def _probe_node(self, steps: int) -> None:
        """Probe u into the next row, if the state after so many `steps` is the next node."""
        if steps != (self._first_node + self._row_count) * self._stepper.lattice.stride:
            return
        if self._row_count == self._capacity:
            self._flush_nodes()
        self._rows.offset.value = np.uint64(self._row_count * self._row_length)
        self._probe_u()
        self._row_count += 1

    def _read_nodes(self) -> np.ndarray:
        """Return the one-sided values of u, with a row for each node from the first that is kept."""
        return self._runtime.read(self._rows, self._row_count * self._row_length).reshape(-1, self._row_length)

    def _flush_nodes(self) -> None:
        """Turn the rows into final samples, and keep only the last ones, which later samples still need."""
        lattice = self._stepper.lattice
        last_node = self._first_node + self._row_count - 1
        covered_time = (last_node - lattice.ahead) * lattice.stride * lattice.dt
        self._final_samples.append(self._filter_rows(samples_until(covered_time, self._interval)))
        self._runtime.write(self._rows, self._read_nodes()[-lattice.window :])
        self._first_node = last_node - lattice.window + 1
        self._row_count = lattice.window

    def _filter_matrix(self, samples: range, nodes: range) -> Any:
        """Return the sparse matrix that takes u from these `nodes` to these `samples`. It is zero before node 1."""
        from scipy.sparse import csr_array  # slow to import

        lattice = self._stepper.lattice
        positions = np.array([lattice.position(sample * self._interval) for sample in samples])
        parts = np.array_split(positions, len(positions) // SAMPLES_AT_ONCE + 1)
        first_nodes, weights = map(np.concatenate, zip(*map(lattice.result_weights, parts)))
        taps = first_nodes[:, None] + np.arange(lattice.window)
        is_used = (taps > 0) & (positions > 0)[:, None]
        rows, _ = np.nonzero(is_used)
        return csr_array((weights[is_used], (rows, taps[is_used] - nodes.start)), (len(samples), len(nodes)))

    def _filter_rows(self, end_sample: int) -> np.ndarray:
        """Return the samples before `end_sample` that are not final yet."""
        nodes = range(self._first_node, self._first_node + self._row_count)
        return self._filter_matrix(range(self._final_count, end_sample), nodes) @ self._read_nodes().astype(float)

    def one_sided_samples(self) -> np.ndarray:
        self._follow_stepper()
        if not self._is_correcting:
            return super().one_sided_samples()
        self._stepper.values()  # which steps through the last window
        count = samples_until(self._stepper.time, self._interval)
        return np.concatenate([*self._final_samples, self._filter_rows(count)])

    def transposed_sampling(self, starts: Sequence[float], by_traces: np.ndarray) -> tuple[int, np.ndarray]:
        stride = self._stepper.lattice.stride
        by_samples = self._by_one_sided_samples(by_traces)
        return stride, self._filter_matrix(range(len(by_samples)), range(len(starts) // stride + 1)).T @ by_samples

    def progress(self) -> dict[str, np.ndarray]:
        samples = self.one_sided_samples()
        if not self._is_correcting:
            return super().progress()
        return {
            "recorded": samples,
            "recorded_earlier": self._earlier_traces,
            "recorder_nodes": np.array([self._final_count, self._first_node]),
            "recorder_values": self._read_nodes(),
        }

    def restore(self, arrays: dict[str, np.ndarray], t: float) -> None:
        if not self._stepper.is_on_lattice:
            self._is_correcting = False
            super().restore(arrays, t)
        elif self._stepper.time:
            final_count, self._first_node = arrays["recorder_nodes"].tolist()
            self._earlier_traces = arrays["recorded_earlier"]
            self._final_samples = [arrays["recorded"][:final_count]]
            self._row_count = len(arrays["recorder_values"])
            self._reserve_rows()
            self._runtime.write(self._rows, arrays["recorder_values"])
