"""The errors with which a line of equal cells carries a plane wave, from Bloch analysis of the DG form."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ....basis.legendre import gauss, legendre
from ...schemes.penalty import derived_penalties

TABLE_POINTS = 48
# The table spans these radians for each coefficient. Below it round-off hides the errors, which follow power laws.
TABLE_RANGE = (0.18, 2.5)
QUADRATURE_POINTS = 24


class ErrorCurve(NamedTuple):
    """An error as a function of the radians that a wave turns through in one cell."""

    radians: np.ndarray
    errors: np.ndarray
    order: int  # of the power law that continues the table towards zero

    def __call__(self, radians: np.ndarray) -> np.ndarray:
        logarithms = np.log(np.maximum(radians, self.radians[0]))
        tabulated = np.exp(np.interp(logarithms, np.log(self.radians), np.log(self.errors)))
        return tabulated * np.minimum(radians / self.radians[0], 1) ** self.order


class PlaneWaveErrors(NamedTuple):
    """The relative errors of a plane wave on cells of one degree."""

    phase: ErrorCurve  # of its frequency, and so the phase that it loses in each radian
    shape: ErrorCurve  # of its values, as the RMS over a cell
    reflection: ErrorCurve  # of its echo from a weak jump inside a cell, as the RMS over the jump's positions


def _bloch_matrices(degree: int, radians: np.ndarray) -> np.ndarray:
    """Return the form's matrix on a cell of width 1, for each of the phase shifts `radians` from cell to cell."""
    size = degree + 1
    nodes, weights = gauss(size)
    slopes = legendre(size, nodes, 1)
    shifts = np.exp(1j * radians)[:, None]
    jumps = legendre(size, 1.0) - shifts * legendre(size, 0.0)
    fluxes = (legendre(size, 1.0, 1) + shifts * legendre(size, 0.0, 1)) / 2
    consistency = jumps.conj()[:, :, None] * fluxes[:, None, :]
    penalty = derived_penalties(degree).interior * jumps.conj()[:, :, None] * jumps[:, None, :]
    return (slopes.T * weights) @ slopes - consistency - consistency.conj().mT + penalty


def _reflection_errors(degree: int, radians: np.ndarray) -> np.ndarray:
    """Return the relative error of the echo from a weak jump inside a cell, for waves of `radians` to a cell.

    The echo is the integral of exp(2 i k x) beyond the jump. The averaged medium acts at the Gauss points alone, so it
    integrates the polynomial that interpolates the exponential there.
    """
    size = degree + 1
    nodes, weights = gauss(size)
    twice = 2 * radians[:, None]
    interpolants = (np.exp(1j * twice * nodes) * weights) @ legendre(size, nodes)
    places, place_weights = gauss(QUADRATURE_POINTS)
    lengths = 1 - places[:, None]
    integrals = lengths * (weights @ legendre(size, places[:, None] + lengths * nodes))
    exact = np.exp(1j * twice) - np.exp(1j * twice * places)
    return np.sqrt(abs(1j * twice * (interpolants @ integrals.T) - exact) ** 2 @ place_weights)


@cache
def plane_wave_errors(degree: int) -> PlaneWaveErrors:
    """Return the errors of a plane wave on cells of `degree`, with the derived penalty."""
    size = degree + 1
    radians = size * np.geomspace(*TABLE_RANGE, TABLE_POINTS)
    eigenvalues, modes = np.linalg.eigh(_bloch_matrices(degree, radians))

    # The physical mode is the one that is most like the wave.
    nodes, weights = gauss(QUADRATURE_POINTS)
    waves = (np.exp(1j * radians[:, None] * nodes) * weights) @ legendre(size, nodes)
    overlaps = abs(np.einsum("wi,wim->wm", waves.conj(), modes))
    physical = (np.arange(len(radians)), overlaps.argmax(axis=1))
    phase = abs(np.sqrt(eigenvalues[physical]) / radians - 1)
    shape = np.sqrt(1 - overlaps[physical] ** 2)

    def curve(errors: np.ndarray, order: int) -> ErrorCurve:
        # An error that passes through zero at one wavelength is no help to a band of them.
        return ErrorCurve(radians, np.maximum.accumulate(errors), order)

    reflection = _reflection_errors(degree, radians)
    return PlaneWaveErrors(curve(phase, 2 * degree), curve(shape, size), curve(reflection, size + 1))
