"""Receivers: u at fixed points and evenly spaced times, kept on the device until it is asked for."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..device.algebra import Combination
from ..device.launch import Ref, Vector, run
from ..space.evaluation import WaveletProbes
from ..space.space import Space
from .problem import Receivers


class Recorder:
    """Samples inside a step come from the cubic through u and u_t at its ends, which is of fourth order too."""

    def __init__(self, space: Space, receivers: Receivers, state: Sequence[Vector], t_end: float) -> None:
        self._runtime, self._interval = space.runtime, receivers.interval
        self._probes = WaveletProbes(space, receivers.points, max(space.grid.finest))
        width, samples = self._probes.count, self._due(t_end)
        nbytes = float(width) * samples * space.dtype.itemsize
        self._runtime.check_fits(f"Recording {samples:,} samples (is receivers.interval right?)", nbytes, nbytes)
        self._rows = self._runtime.vector(width * samples)
        ends = [self._runtime.vector(width) for _ in range(4)]
        launches = [self._probes.launch(vector, values) for vector, values in zip([*state, *state], ends)]
        self._before, self._after = launches[:2], launches[2:]
        self._sample = Combination(self._runtime, Ref(np.int64(width)), [self._rows], ends)
        self.recorded = 0
        with self.step(0.0, 0.0):
            pass

    def _due(self, t: float) -> int:
        return math.floor(t / self._interval + 1e-9) + 1

    @contextmanager
    def step(self, t: float, dt: float) -> Iterator[None]:
        """Wraps the step from t to t + dt."""
        due = range(self.recorded, self._due(t + dt))
        run(self._before if due else [])
        yield
        run(self._after if due else [])
        for index in due:
            s = (index * self._interval - t) / dt if dt else 0.0
            self._sample.set(
                [(1 + 2 * s) * (1 - s) ** 2, dt * s * (1 - s) ** 2, s * s * (3 - 2 * s), dt * s * s * (s - 1)]
            )
            self._rows.offset.value = np.uint64(index * self._probes.count)
            self._sample()
            self.recorded = index + 1

    def raw(self) -> np.ndarray:
        """(samples so far, one-sided points)."""
        return self._runtime.read(self._rows, self.recorded * self._probes.count).reshape(self.recorded, -1)

    def restore(self, raw: np.ndarray) -> None:
        self._runtime.write(self._rows, raw)
        self.recorded = len(raw)

    def traces(self) -> tuple[np.ndarray, np.ndarray]:
        """The times, and u as (receivers, times)."""
        return np.arange(self.recorded) * self._interval, self._probes.combine(self.raw().T.astype(float))
