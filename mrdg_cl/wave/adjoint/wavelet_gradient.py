"""A misfit's derivatives by the samples of the sources' wavelet."""

from collections.abc import Sequence

import numpy as np

from ...cells.probes import CellProbes
from ...stepping.adjoint.tape import Tape
from ...stepping.systems.cell_system import CellSystem, StageRecord
from ..run.loads import SeparableLoad


class WaveletSlopes:
    """It takes the adjoint state at the sources after every stage."""

    ROWS = 1024  # that are kept on the device

    def __init__(self, system: CellSystem, tape: Tape, loads: Sequence[SeparableLoad]) -> None:
        [load] = [load for load in loads if load.is_point]
        assert load.points is not None and system.forcing is not None
        self._runtime, self._forcing, self._signal = system.runtime, system.forcing, load.signal
        self._probes, self._sizes = CellProbes(system.form.cells, load.points[0]), load.points[1]
        self._rows = system.runtime.vector(self.ROWS * self._probes.count)
        self._probe, tape.after_stage = self._probes.launch(tape.pull, self._rows), self._take
        self._taps: list[tuple[float, float, np.ndarray]] = []
        self._found: list[float] = []  # by the amplitude in each stage

    def _take(self, record: StageRecord) -> None:
        if record.load is not None:
            self._rows.offset.value = np.uint64((len(self._taps) - len(self._found)) * self._probes.count)
            self._probe()
            self._taps.append(record.load.taps)
            if len(self._taps) - len(self._found) == self.ROWS:
                self._read()

    def _read(self) -> None:
        rows = self._runtime.read(self._rows, (len(self._taps) - len(self._found)) * self._probes.count)
        self._found += (-self._sizes @ self._probes.combine(rows.reshape(-1, self._probes.count).T)).tolist()

    def gradient(self) -> np.ndarray:
        self._read()
        pairs = [
            (time, weight * found)
            for (t, dt, stencil), found in zip(self._taps, self._found)
            for time, weight in self._forcing.weighted_times(t, dt, stencil.tolist())
        ]
        return self._signal.samples.by_samples(*np.transpose(pairs))  # type: ignore[attr-defined]
