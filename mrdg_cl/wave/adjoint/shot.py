"""One shot there and back: its traces, and then the derivatives of a misfit, by the adjoint state."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...basis.legendre import gauss
from ...cells.averages import NO_AXIS
from ...cells.probes import CellProbes
from ...cells.sensitivity import Sensitivity, sensitivities
from ...device.launch import Vector
from ...errors import InputError, InstabilityError
from ...stepping.adjoint.reversal import Reversal
from ...stepping.adjoint.tape import Tape
from ...stepping.systems.cell_system import CellSystem
from ..planning.method import Method
from ..problem.coefficients import POWERS
from ..run.loads import InterpolatedLoad, SeparableLoad
from ..run.recorder import NODES
from ..run.simulation import Simulation
from .parameters import samples_of
from .wavelet_gradient import WaveletSlopes

STIFFNESS, MASS = 0, 1


class Shot:
    """`traces` are there at once. `gradients` may be asked for once."""

    def __init__(self, run: Simulation, names: Sequence[str], memory: float | None) -> None:
        problem, system = run.problem, run.setup.system
        assert isinstance(system, CellSystem) and run.recorder is not None
        self._run, self._problem, self._system, self._cells = run, problem, system, system.form.cells
        self._recorder, self._names = run.recorder, names
        self._powers = {name: self._powers_of(name) for name in names if name != "wavelet"}
        self._needs = np.any([[0, 0], *self._powers.values()], axis=0).tolist()
        self._steady = [load for load in run.setup.loads if isinstance(load, SeparableLoad)]
        for load in run.setup.loads:
            if isinstance(load, InterpolatedLoad) and (self._needs[MASS] or load.stage.reads_input):
                raise InputError("For this gradient, the source must be a short sum of shapes times signals of t.")
        self._tape = Tape(system, *self._needs)
        self._reversal = Reversal(run, self._tape, memory)
        self._reversal.forward(self._finish)

    def _powers_of(self, name: str) -> list[int]:
        """In the stiffness and in the mass."""
        return [
            of_density if name == "density" else of_c2 * (1 + (name == "c"))
            for of_c2, of_density in POWERS[self._problem.equation]
        ]

    def _finish(self) -> None:
        if len(self._reversal.steps) < NODES - 1:
            raise InputError(
                f"A gradient needs a run of {NODES - 1} steps or more. Give a later t_end or a smaller dt."
            )
        self.times, self.traces = self._recorder.traces()

    @property
    def method(self) -> Method:
        return self._run.method

    def gradients(self, adjoint_source: np.ndarray) -> list[np.ndarray]:
        """Of the sum of `adjoint_source` times the traces."""
        run, tape, runtime, probes = self._run, self._tape, self._system.runtime, self._recorder.probes
        assert isinstance(probes, CellProbes)
        # The steps are linear, and float32 has little range.
        self._scale = float(abs(adjoint_source).max()) / run.space.box.volume**0.5 or 1.0
        self._adjoint_source = adjoint_source
        times = np.array([start for start, _ in self._reversal.steps] + [run.t_end])
        rows = Vector(runtime.upload(self._recorder.by_steps(times, adjoint_source / self._scale)))
        u, inject = run.stepper.state[0], None

        def after_step(count: int) -> None:
            nonlocal inject
            target, rows.offset.value = tape.derivative(u), np.uint64(count * probes.count)
            (inject := inject or probes.transposed_launch(rows, target))()

        wavelet = WaveletSlopes(self._system, tape, self._steady) if "wavelet" in self._names else None
        self._reversal.backward(after_step)
        found = {name: np.zeros_like(samples_of(self._problem, name).values) for name in self._names}
        for coefficient, (x, values) in self._sensitivities() if self._powers else ():
            for name, powers in self._powers.items():
                if powers[coefficient]:
                    found[name] += powers[coefficient] * self._problem.gridded[name].by_samples(x, values)
        if wavelet is not None:
            found["wavelet"] = wavelet.gradient()
        if not all(np.isfinite(values).all() for values in found.values()):
            raise InstabilityError("The gradient is not finite. Use dtype = 'float64', or other units.")
        return [self._scale * found[name] for name in self._names]

    def _sensitivities(self) -> Iterator[tuple[int, Sensitivity]]:
        problem, system, tape, cells = self._problem, self._system, self._tape, self._cells
        if tape.weight_sums is not None:
            parts = [(axis, atom, sums) for axis, atom, _, sums in system.form.by_flux(tape.weight_sums)]
            yield from ((STIFFNESS, own) for own in sensitivities(cells, problem.stiffness, parts))  # type: ignore[arg-type]
        extras = system.extras
        sums = system.runtime.read(tape.extra_sums, extras.length).astype(float) if extras and tape.extra_sums else None
        if tape.mass_sums is not None:
            assert problem.mass is not None
            yield from (
                (MASS, own) for own in sensitivities(cells, problem.mass, [(NO_AXIS, None, self._by_mass(sums))])
            )
        if sums is not None:
            yield from self._of_sides(sums)
            yield from self._of_sources(sums)
        if self._needs[STIFFNESS] and self.method.penalty is not None:
            yield from self._of_receivers()

    def _by_mass(self, sums: np.ndarray | None) -> np.ndarray:
        """A source's load holds the mass too."""
        system, cells, length = self._system, self._cells, int(self._system.layout.length.value)
        assert self._tape.mass_sums is not None and system.mass is not None
        found = system.runtime.read(self._tape.mass_sums, length).astype(float)
        for signal, load in enumerate(self._steady):
            if not load.is_point:
                assert sums is not None and system.extras is not None
                products = sums * system.runtime.read(system.extras.reals, len(sums))
                found += system.extras.blocks(products, signal).ravel() * system.runtime.read(
                    system.mass.inverses, length
                )
        return cells.as_tensor(found.reshape(cells.tiles, *cells.space.shape, cells.lanes))

    def _of_sides(self, sums: np.ndarray) -> Iterator[tuple[int, Sensitivity]]:
        """An absorbing side's rate is the root of stiffness times mass."""
        cells, extras, box = self._cells, self._system.extras, self._problem.box
        assert extras is not None
        if not (sides := [side for pair in self._problem.sides for side in pair if side.kind == "absorbing"]):
            return
        halves, nodes = sums * self._system.runtime.read(extras.reals, len(sums)) / 2, gauss(cells.space.size)[0]
        for side in sides:
            places = [
                (np.arange(count)[:, None] - before + nodes).ravel()
                for count, before in zip(cells.counts, cells.before)
            ]
            x = [box.coordinate(axis, cells.in_box(axis, own)) for axis, own in enumerate(places)]
            x[side.axis] = np.array([box.coordinate(side.axis, float(side.normal > 0), -side.normal)])
            values = extras.on_side(halves, side.axis, int(side.normal > 0))
            yield from ((coefficient, (x, values)) for coefficient in (STIFFNESS, MASS))

    def _surface_slopes(self, positions: np.ndarray) -> np.ndarray:
        """Of the weights of points under a free surface, by the stiffness. Only a given penalty makes them vary."""
        softer, stiffer = (self._run.setup.stand_ins(positions, np.exp(step)).weights for step in (-1e-5, 1e-5))
        return (stiffer - softer) / 2e-5

    def _of_sources(self, sums: np.ndarray) -> Iterator[tuple[int, Sensitivity]]:
        assert self._system.extras is not None
        for signal, load in enumerate(self._steady):
            if load.points is not None:
                positions = np.array([x for x, own, _ in self._problem.point_sources if own == load.signal])
                points = self._run.setup.stand_ins(positions)
                parts = self._system.extras.at_points(sums, signal) * load.points[1]
                slopes = np.divide(
                    self._surface_slopes(positions), points.weights, out=0 * parts, where=points.weights != 0
                )
                yield from _at_points(MASS, positions, np.bincount(points.owners, parts))
                yield from _at_points(STIFFNESS, positions, np.bincount(points.owners, parts * slopes))

    def _of_receivers(self) -> Iterator[tuple[int, Sensitivity]]:
        positions = self._problem.receiver_points
        points = self._run.setup.stand_ins(positions)
        values = CellProbes(self._cells, points.positions).combine(self._recorder.raw().T)
        parts = (values * self._adjoint_source[points.owners]).sum(axis=1) * self._surface_slopes(positions)
        yield from _at_points(STIFFNESS, positions, np.bincount(points.owners, parts) / self._scale)


def _at_points(coefficient: int, positions: np.ndarray, values: np.ndarray) -> Iterator[tuple[int, Sensitivity]]:
    for position, value in zip(positions[values != 0], values[values != 0]):
        yield coefficient, (list(position[:, None]), np.full([1] * len(position), value))
