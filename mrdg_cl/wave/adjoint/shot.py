"""One shot forwards and backwards: its traces, and then the derivatives of a misfit by the adjoint-state method."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ...device.launch import Launch, Vector
from ...errors import InputError, InstabilityError
from ...stepping.adjoint.reversal import reversal_of
from ...stepping.adjoint.tape import Tape
from ...stepping.systems.cell_system import CellSystem
from ..planning.method import Method
from ..run.loads import InterpolatedLoad, SeparableLoad
from ..run.recorder import INTERPOLATION_NODES
from ..run.simulation import Simulation
from .medium_gradient import MediumGradient
from .wavelet_gradient import WaveletGradient


class Shot:
    """A finished forward run, with the checkpoints from which `gradients` can go through it backwards once.

    Attributes:
        times: The times of the traces' samples.
        traces: The solution at the receivers, with the shape (receivers, times).
    """

    times: np.ndarray
    traces: np.ndarray

    def __init__(self, run: Simulation, names: Sequence[str], memory: float | None) -> None:
        """Run the simulation, and prepare for gradients with respect to the parameters `names`.

        The checkpoints and the tape may take `memory` bytes of the device.
        """
        system = run.setup.system
        assert isinstance(system, CellSystem) and run.recorder is not None
        self._run = run
        self._system = system
        self._recorder = run.recorder
        self._names = names
        self._separable = [load for load in run.setup.loads if isinstance(load, SeparableLoad)]
        self._medium = MediumGradient(run, [name for name in names if name != "wavelet"], self._separable)
        for load in run.setup.loads:
            if isinstance(load, InterpolatedLoad) and (self._medium.needs_mass or load.stage.reads_input):
                raise InputError("For this gradient, the source must be a short sum of shapes times signals of t.")
        self._tape = Tape(system, self._medium.needs_stiffness, self._medium.needs_mass)
        self._reversal = reversal_of(run, self._tape, memory)
        self._reversal.forward(self._read_traces)

    def _read_traces(self) -> None:
        """Take the traces from the recorder, at the end of the forward run."""
        if len(self._reversal.steps) < INTERPOLATION_NODES - 1:
            raise InputError(
                f"A gradient needs a run of {INTERPOLATION_NODES - 1} steps or more. "
                "Give a later t_end or a smaller dt."
            )
        self.times, self.traces = self._recorder.traces()

    @property
    def method(self) -> Method:
        """The method that the run used."""
        return self._run.method

    def gradients(self, adjoint_source: np.ndarray) -> list[np.ndarray]:
        """Return the gradient of the sum of `adjoint_source` times the traces, for each of the shot's parameters."""
        # The steps are linear, so the adjoint run can be scaled to suit the small range of float32.
        scale = float(abs(adjoint_source).max()) / self._system.space.box.volume**0.5 or 1.0
        inject = self._injection(adjoint_source / scale)
        wavelet = None
        if "wavelet" in self._names:
            wavelet = WaveletGradient(self._system, self._run.stepper, self._tape, self._separable)
        self._reversal.backward(inject)
        gradients = self._medium.gradients(self._tape.adjoint, adjoint_source, scale)
        if wavelet is not None:
            gradients["wavelet"] = wavelet.gradient()
        if not all(np.isfinite(values).all() for values in gradients.values()):
            raise InstabilityError("The gradient is not finite. Use dtype = 'float64', or other units.")
        return [scale * gradients[name] for name in self._names]

    def _injection(self, adjoint_source: np.ndarray) -> Callable[[int], None]:
        """Return the function that adds the adjoint source at the receivers, given the number of steps made."""
        run = self._run
        probes = self._system.layout.probes(run.setup.stand_ins(run.problem.receiver_points).positions)
        starts = [start for start, _ in self._reversal.steps]
        stride, by_values = self._recorder.transposed_sampling(starts, adjoint_source)
        rows = Vector(self._system.runtime.upload(by_values))
        u = run.stepper.state[0]

        @cache
        def launch_into(derivative: Vector) -> Launch:
            return probes.transposed_launch(rows, derivative)

        def inject(step_count: int) -> None:
            row, steps_past_row = divmod(step_count, stride)
            if not steps_past_row:
                rows.offset.value = np.uint64(row * probes.count)
                launch_into(self._tape.derivative(u))()

        return inject
