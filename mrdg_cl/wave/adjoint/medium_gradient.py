"""A misfit's derivatives with respect to the samples of the medium's models.

The scheme has two coefficients, the stiffness and the mass, each a product of powers of c2 and the density. They
enter the form, the mass matrix, the absorbing sides, the sources, and the weights of points under a free surface.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...cells.adjoint import CellAdjoint
from ...cells.sensitivity import Sensitivity
from ..problem.coefficients import POWERS
from ..run.loads import SeparableLoad
from ..run.simulation import Simulation

# The places of the two coefficients in POWERS.
STIFFNESS = 0
MASS = 1
LOG_STEP = 1e-5  # in the logarithm of the stiffness, for a central difference

Contribution = tuple[int, Sensitivity]  # STIFFNESS or MASS, and a part of the misfit's sensitivity to it


def _powers_of(name: str, equation: str) -> list[int]:
    """Return the powers to which the parameter `name` is raised in the stiffness and in the mass."""
    return [{"c": 2 * of_c2, "c2": of_c2, "density": of_density}[name] for of_c2, of_density in POWERS[equation]]


def _at_points(coefficient: int, positions: np.ndarray, values: np.ndarray) -> Iterator[Contribution]:
    """Yield a contribution for each of some scattered points whose value is not zero."""
    for position, value in zip(positions[values != 0], values[values != 0]):
        yield coefficient, Sensitivity(list(position[:, None]), np.full([1] * len(position), value))


class MediumGradient:
    """The gradients of one run with respect to the models `names`. `loads` are the run's separable loads.

    Attributes:
        needs_stiffness: Whether any of the models enters the stiffness.
        needs_mass: Whether any of the models enters the mass.
    """

    def __init__(self, run: Simulation, names: Sequence[str], loads: Sequence[SeparableLoad]) -> None:
        self._run = run
        self._problem = run.problem
        self._loads = loads
        self._powers = {name: _powers_of(name, run.problem.equation) for name in names}
        self.needs_stiffness = any(powers[STIFFNESS] for powers in self._powers.values())
        self.needs_mass = any(powers[MASS] for powers in self._powers.values())

    def gradients(self, adjoint: CellAdjoint, adjoint_source: np.ndarray, scale: float) -> dict[str, np.ndarray]:
        """Return each model's gradient divided by `scale`, after an adjoint run with `adjoint_source` / `scale`."""
        if not self._powers:
            return {}
        models = self._problem.gridded
        gradients = {name: np.zeros_like(models[name].values) for name in self._powers}
        for coefficient, (coordinates, values) in self._contributions(adjoint, adjoint_source, scale):
            for name, powers in self._powers.items():
                if powers[coefficient]:
                    gradients[name] += powers[coefficient] * models[name].sample_gradient(coordinates, values)
        return gradients

    def _contributions(self, adjoint: CellAdjoint, adjoint_source: np.ndarray, scale: float) -> Iterator[Contribution]:
        """Yield the contributions of all the places where the medium enters the scheme."""
        problem = self._problem
        if self.needs_stiffness:
            for sensitivity in adjoint.stiffness_sensitivities(problem.stiffness):
                yield STIFFNESS, sensitivity
        if self.needs_mass:
            assert problem.mass is not None
            # The load of a distributed source includes the mass.
            distributed = [signal for signal, load in enumerate(self._loads) if not load.is_point]
            for sensitivity in adjoint.mass_sensitivities(problem.mass, distributed):
                yield MASS, sensitivity
        yield from self._of_absorbing_sides(adjoint)
        yield from self._of_point_sources(adjoint)
        if self.needs_stiffness and self._run.method.penalty is not None:
            yield from self._of_receivers(adjoint, adjoint_source, scale)

    def _of_absorbing_sides(self, adjoint: CellAdjoint) -> Iterator[Contribution]:
        """Yield the contributions of the absorbing sides, whose rate is the square root of stiffness times mass."""
        for pair in self._problem.sides:
            for side in pair:
                if side.traits.is_damped:
                    coordinates, values = adjoint.side_sensitivity(side.axis, side.is_upper)
                    half = Sensitivity(coordinates, values / 2)
                    yield STIFFNESS, half
                    yield MASS, half

    def _weight_slopes(self, positions: np.ndarray) -> np.ndarray:
        """Return the derivatives of the points' weights with respect to the logarithm of the stiffness.

        The weights are those of the points that stand in for `positions` (see run/surface.py). Their derivatives are
        zero, except close under a free surface when the user has given the penalty.
        """
        softer = self._run.setup.stand_ins(positions, np.exp(-LOG_STEP)).weights
        stiffer = self._run.setup.stand_ins(positions, np.exp(LOG_STEP)).weights
        return (stiffer - softer) / (2 * LOG_STEP)

    def _of_point_sources(self, adjoint: CellAdjoint) -> Iterator[Contribution]:
        """Yield the contributions of point sources, whose amplitudes include the mass and the stand-ins' weights."""
        for index, load in enumerate(self._loads):
            if load.points is None:
                continue
            positions = np.array([x for x, signal, _ in self._problem.point_sources if signal == load.signal])
            stand_ins = self._run.setup.stand_ins(positions)
            _, amplitudes = load.points
            by_log_amplitude = adjoint.delta_derivatives(index) * amplitudes
            log_slopes = np.zeros_like(by_log_amplitude)
            np.divide(self._weight_slopes(positions), stand_ins.weights, out=log_slopes, where=stand_ins.weights != 0)
            yield from _at_points(MASS, positions, np.bincount(stand_ins.owners, by_log_amplitude))
            yield from _at_points(STIFFNESS, positions, np.bincount(stand_ins.owners, by_log_amplitude * log_slopes))

    def _of_receivers(self, adjoint: CellAdjoint, adjoint_source: np.ndarray, scale: float) -> Iterator[Contribution]:
        """Yield the contributions of the receivers, whose traces include the stand-ins' weights."""
        recorder = self._run.recorder
        assert recorder is not None
        positions = self._problem.receiver_points
        stand_ins = self._run.setup.stand_ins(positions)
        traces = adjoint.form.layout.probes(stand_ins.positions).combine(recorder.one_sided_samples().T)
        by_weight = (traces * adjoint_source[stand_ins.owners]).sum(axis=1)
        by_log_stiffness = np.bincount(stand_ins.owners, by_weight * self._weight_slopes(positions))
        yield from _at_points(STIFFNESS, positions, by_log_stiffness / scale)
