"""A misfit's derivatives with respect to the samples of the point sources' wavelet."""

from collections.abc import Sequence

import numpy as np

from ...stepping.adjoint.tape import Tape
from ...stepping.steppers.dispersion.corrected_leapfrog import CorrectedLeapfrog
from ...stepping.steppers.stepper import Stepper
from ...stepping.systems.cell_system import CellSystem, StageRecord
from ..run.loads import SeparableLoad

DEVICE_ROWS = 1024  # the values of this many stages stay on the device before the host reads them


class WaveletGradient:
    """An observer of a tape, which evaluates the adjoint state at the point sources after each transposed stage."""

    def __init__(self, system: CellSystem, stepper: Stepper, tape: Tape, loads: Sequence[SeparableLoad]) -> None:
        [load] = [load for load in loads if load.is_point]
        assert load.points is not None and system.forcing is not None
        positions, self._amplitudes = load.points
        self._runtime = system.runtime
        self._forcing = system.forcing
        self._stepper = stepper
        self._signal = load.signal
        self._probes = system.layout.probes(positions)
        self._rows = system.runtime.vector(DEVICE_ROWS * self._probes.count)
        self._unread_rows = 0
        self._probe = self._probes.launch(tape.adjoint.force, self._rows)
        self._taps: list[tuple[float, float, np.ndarray]] = []  # how each stage's amplitude comes from the signal
        self._by_amplitude: list[float] = []  # the misfit's derivative with respect to each stage's amplitude
        tape.after_stage = self._record

    def _record(self, record: StageRecord) -> None:
        """Evaluate the adjoint state at the sources, if the stage that was just transposed had loads."""
        if record.load is None:
            return
        self._rows.offset.value = np.uint64(self._unread_rows * self._probes.count)
        self._probe()
        self._taps.append(record.load.taps)
        self._unread_rows += 1
        if self._unread_rows == DEVICE_ROWS:
            self._read_rows()

    def _read_rows(self) -> None:
        """Fetch the values that wait on the device, and sum them over the sources."""
        rows = self._runtime.read(self._rows, self._unread_rows * self._probes.count)
        at_sources = self._probes.combine(rows.reshape(-1, self._probes.count).T)
        self._by_amplitude += (-self._amplitudes @ at_sources).tolist()
        self._unread_rows = 0

    def gradient(self) -> np.ndarray:
        """Return the derivatives with respect to the wavelet's samples, after the adjoint run."""
        self._read_rows()
        return self._signal.samples.sample_gradient(*self._by_signal())  # type: ignore[attr-defined]

    def _by_signal(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the times at which the stages read the signal, and the derivatives with respect to its values."""
        if isinstance(self._stepper, CorrectedLeapfrog):
            starts = np.array([t for t, _, _ in self._taps])
            return self._stepper.signal_gradient(starts, np.array(self._by_amplitude))
        times = []
        by_value = []
        for (t, dt, stencil), derivative in zip(self._taps, self._by_amplitude):
            for time, weight in self._forcing.weighted_times(t, dt, stencil.tolist()):
                times.append(time)
                by_value.append(weight * derivative)
        return np.array(times), np.array(by_value)
