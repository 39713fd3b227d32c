"""The errors of the waves in the whole box and around the receivers, above all those from interfaces inside cells.

To first order, a wave's frequency w is wrong by w (dB - w^2 dM) / (B + w^2 M). B and M are its integrals of
a |grad u|^2 and m u^2, and dB and dM are what averaging the medium changes in them. Those two are summed over a
sample of the cells, which favours cells where the waves are strong and the medium is rough.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...basis.legendre import to_points
from ...device.launch import Vector
from ...space.on_mesh.space import MeshSpace
from ...space.slabs import REALS_AT_ONCE, read_part
from ..error_model import MediumModel
from .defects import CellDefects
from .modes import CellModes, Spectra

SAMPLED_CELLS = 96  # in one look at the solution
BLIND_SHARE = 0.2  # of those cells, which are chosen without regard to the medium, since a thin bed may lie anywhere
WINDOW_RADIANS = 3.0  # of a wave: the standard deviation of the Gaussian window in which a receiver sees it
MOST_WINDOWS = 32  # the receivers are thinned out to this many


class Errors(NamedTuple):
    """The errors of the waves in one part of the box."""

    square: float  # the squared norm of u in that part
    frequency: float  # the error of its angular frequency
    kink: float  # the norm of the kinks that it lacks, over its own norm
    missing: float  # the same for the modes beyond its degree


NO_ERRORS = Errors(0.0, 0.0, 0.0, 0.0)


def _roughness(*coefficients: np.ndarray) -> np.ndarray:
    """Return for each cell how much the logarithms of the `coefficients` differ from those in its neighbours."""
    total = np.zeros(coefficients[0].shape, np.float32)
    for values in coefficients:
        for axis in range(values.ndim):
            steps = abs(np.diff(np.log(values), axis=axis)).swapaxes(0, axis)
            total.swapaxes(0, axis)[1:] += steps
            total.swapaxes(0, axis)[:-1] += steps
    return total


def _shares(weights: np.ndarray) -> np.ndarray:
    """Return `weights` over their sum, or zeros if that is zero."""
    return weights / (weights.sum() or 1.0)


class LocalErrors:
    """The examiner of where the errors of the solutions on one mesh lie."""

    def __init__(self, space: MeshSpace, medium: MediumModel, receivers: np.ndarray | None) -> None:
        mesh = space.mesh
        self.space = space
        self.modes = CellModes(space)
        self._defects = (
            CellDefects(mesh, space.size, medium) if medium.averages_stiffness or medium.averages_mass else None
        )
        self._middles = [mesh.coordinates(axis, np.arange(count) + 0.5) for axis, count in enumerate(mesh.counts)]
        middles = dict(enumerate(np.ix_(*self._middles)))
        self._stiffness = np.broadcast_to(medium.stiffness(middles), mesh.counts)
        self._mass = np.broadcast_to(medium.mass(middles) if medium.mass else 1.0, mesh.counts)
        self._roughness = _roughness(self._stiffness, self._mass)

        if receivers is None:
            receivers = np.zeros((0, space.dimension))
        stride = math.ceil(len(receivers) / MOST_WINDOWS) or 1
        self._receivers = receivers[::stride]
        cells = tuple(
            np.minimum(mesh.places(axis, x), count - 1).astype(int)
            for axis, (x, count) in enumerate(zip(self._receivers.T, mesh.counts))
        )
        self._receiver_speeds = np.sqrt(self._stiffness[cells] / self._mass[cells])

    def _window(self, frequency: float) -> np.ndarray:
        """Return the weight with which the receivers see each cell, in waves of this angular `frequency`."""
        deviations = WINDOW_RADIANS * self._receiver_speeds[:, None] / frequency
        factors = [
            np.exp(-(((middles - x[:, None]) / deviations) ** 2) / 2)
            for middles, x in zip(self._middles, self._receivers.T)
        ]
        axes = "xyz"[: len(factors)]
        return np.einsum(",".join(f"r{axis}" for axis in axes) + f"->{axes}", *factors, optimize=len(axes) > 2)

    def _choose_cells(self, energies: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the flat indices of some cells, and the weights with which sums over them stand for sums over all.

        The cells are spread evenly over a distribution that follows each of the `energies`.
        """
        chances = sum(
            (1 - BLIND_SHARE) * _shares(energy * self._roughness) + BLIND_SHARE * _shares(energy) for energy in energies
        )
        chances = _shares(np.ravel(chances))
        picks = np.searchsorted(np.cumsum(chances), (np.arange(SAMPLED_CELLS) + 0.5) / SAMPLED_CELLS)
        indices, repeats = np.unique(picks, return_counts=True)
        return indices, repeats / (SAMPLED_CELLS * chances[indices])

    def _read_blocks(self, u: Vector, indices: np.ndarray) -> np.ndarray:
        """Return a row of coefficients for each of the cells with these ascending flat `indices`."""
        space = self.space
        runs = indices // max(REALS_AT_ONCE // space.block, 1)
        parts = []
        for some in np.split(indices, np.flatnonzero(np.diff(runs)) + 1):
            first = int(some[0])
            stretch = read_part(space.runtime, u, first * space.block, (int(some[-1]) + 1 - first) * space.block)
            parts.append(stretch.reshape(-1, space.block)[some - first])
        return np.concatenate(parts, dtype=float)

    def _sampled_defects(
        self, u: Vector, spectra: Spectra, frequency: float, energies: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return for each cell w (dB - w^2 dM) and the squared norm of its kink, as they count in sums over cells.

        Both are zero but in a sample of the cells, each of which stands for others too.
        """
        space = self.space
        shifts, kinks = np.zeros((2, *space.mesh.counts))
        if self._defects is None:
            return shifts, kinks
        indices, weights = self._choose_cells(energies)
        cells = np.unravel_index(indices, space.mesh.counts)
        constant = reduce(np.multiply.outer, [to_points(space.size)[:, 0]] * space.dimension).ravel()
        means = spectra.mean * np.outer(self.modes.constant[cells], constant)
        defects = self._defects(np.column_stack(cells), spectra.scale * self._read_blocks(u, indices) - means)
        shifts[cells] = weights * frequency * (defects.stiffness - frequency**2 * defects.mass)
        kinks[cells] = weights * defects.kinks
        return shifts, kinks

    def measure(self, u: Vector, spectra: Spectra, counted: np.ndarray | float) -> tuple[Errors, Errors]:
        """Return the errors of `u`, which has these `spectra`, in the whole box and as the receivers see them.

        Only the cells for which `counted` is 1 take part.
        """
        squares = counted * spectra.cell_squares
        potential = counted * self._stiffness * self.modes.slope_squares(spectra)
        kinetic = self._mass * squares
        if not (0 < potential.sum() < math.inf and 0 < kinetic.sum() < math.inf):
            return NO_ERRORS, NO_ERRORS
        frequency = math.sqrt(potential.sum() / kinetic.sum())
        energy = potential + frequency**2 * kinetic
        windows = [np.ones(energy.shape)]
        if len(self._receivers):
            windows.append(self._window(frequency))

        shifts, kinks = self._sampled_defects(u, spectra, frequency, [window * energy for window in windows])
        missing = self.modes.missing_squares(spectra, counted).sum(axis=-1)

        errors = [NO_ERRORS, NO_ERRORS]
        for index, window in enumerate(windows):
            square = float(np.sum(window * squares))
            if square:
                # Defects of opposite signs cancel in the frequency. They scatter the wave instead, so half is kept.
                shift = (abs(np.sum(window * shifts)) + np.sum(window * abs(shifts))) / 2
                errors[index] = Errors(
                    square=square / spectra.scale**2,
                    frequency=float(shift / np.sum(window * energy)),
                    kink=math.sqrt(np.sum(window * kinks) / square),
                    missing=math.sqrt(np.sum(window * missing) / square),
                )
        return errors[0], errors[1]
