"""The relative errors that grids of one degree will make in a forecast solution."""

import math
from functools import cached_property, reduce

import numpy as np

from ....grid.keys import DEEPEST_LEVEL, Levels, key_bits
from ....space.box import Box
from ..fitting.dispersion import plane_wave_errors
from .spectra import Wavenumbers
from .waves import Forecast

DEEPEST = 20  # the finest level that is considered
COUNTS = 2 ** np.arange(0, DEEPEST + 0.1, 0.25)  # of cells along an axis, at which the errors are tabulated
# Projected data also sets off the mesh's own fast modes, which are as large as the error in the true mode's shape.
SHAPE_FACTOR = math.sqrt(2)
IMPRINT_FACTOR = 1.5  # for the waves that the error of an imprint scatters; fitted with benchmarks/planner.py
KEPT_SHARE = 0.1  # of an adaptive grid's threshold: elements of about this size are still active; fitted likewise


class GridErrors:
    """The errors of the grids of one `degree`. Those of the axes are independent, and add in squares."""

    def __init__(self, forecast: Forecast, box: Box, degree: int) -> None:
        self.degree = degree
        self.deepest = min(DEEPEST, DEEPEST_LEVEL, key_bits(box.dimension))
        self._axes = forecast.axes
        curves = plane_wave_errors(degree)

        def misfits(spectrum: Wavenumbers, length: float) -> np.ndarray:
            return np.asarray(curves.shape(np.outer(length / COUNTS, spectrum.values)) ** 2 @ spectrum.energies)

        self._misfits = []
        self._tables: dict[bool, list[np.ndarray]] = {False: [], True: []}
        for axis, length in zip(forecast.axes, box.widths):
            misfit = misfits(axis.waves, length)
            wavenumbers, energies = axis.travelling
            lags = curves.phase(np.outer(length / COUNTS, wavenumbers)) * wavenumbers * axis.path
            # Waves that are wholly out of phase get no worse.
            of_waves = SHAPE_FACTOR**2 * misfit + np.minimum(lags**2, 2) @ energies
            for is_fitted, imprint in ((False, axis.imprint), (True, axis.imprint_between)):
                squares = of_waves + IMPRINT_FACTOR**2 * misfits(imprint, length)
                self._tables[is_fitted].append(np.log(squares + 1e-100))
            self._misfits.append((misfit + misfits(axis.imprint, length))[::4])

    def squared(self, axis: int, count: float, is_fitted: bool) -> float:
        """Return the squared error from `count` equal cells along `axis`, or from as wide ones between interfaces."""
        return math.exp(np.interp(4 * math.log2(count), np.arange(len(COUNTS)), self._tables[is_fitted][axis]))

    def count_for(self, axis: int, error: float, is_fitted: bool) -> float:
        """Return the number of cells along `axis`, not rounded, that leaves this `error`."""
        falling = np.minimum.accumulate(self._tables[is_fitted][axis])
        return float(2 ** np.interp(-2 * math.log(error), -falling, np.log2(COUNTS)))

    @cached_property
    def by_level(self) -> np.ndarray:
        """The squared errors of dyadic meshes, as (axis, level). Faces may happen to lie on all interfaces."""
        squares = np.empty((len(self._axes), self.deepest + 1))
        for axis, waves in enumerate(self._axes):
            places = np.outer(2.0 ** np.arange(self.deepest + 1), waves.interfaces)
            is_fitted = (abs(places - np.rint(places)) < 1e-6).all(axis=1)
            fitted, plain = (self._tables[key][axis][::4][: self.deepest + 1] for key in (True, False))
            squares[axis] = np.exp(np.where(is_fitted, fitted, plain))
        return np.minimum.accumulate(squares, axis=1)

    def order_at(self, levels: Levels) -> float:
        """Return the power of the cells' width with which the error falls beyond `levels`, or 0 if none are finer."""
        here = sum(row[level] for row, level in zip(self.by_level, levels))
        finer = sum(row[min(level + 1, self.deepest)] for row, level in zip(self.by_level, levels))
        return math.log2(here / finer) / 2

    @staticmethod
    def _shares(beyond: np.ndarray) -> np.ndarray:
        """Return the share of the energy on each level, and then on all finer ones, from that `beyond` each."""
        return -np.diff(np.concatenate([[1.0], np.minimum(beyond, 0.9), [0.0]]))

    @cached_property
    def of_sparse_grids(self) -> np.ndarray:
        """The error of the sparse grid of each level, which lacks the elements whose levels add up to more."""
        by_sum = reduce(np.convolve, map(self._shares, self.by_level))
        return np.sqrt(np.cumsum(by_sum[::-1])[::-1][1 : self.deepest + 2])

    def _elements(self, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
        """Return for each vector of levels the elements that the waves reach in half the run, and their energy."""
        counts = []
        shares = []
        for waves, misfit, finest in zip(self._axes, self._misfits, levels):
            on_level = 2.0 ** np.maximum(np.arange(finest + 1) - 1, 0)
            counts.append(np.minimum(waves.extent * on_level + 1.5, on_level))
            shares.append(self._shares(np.minimum.accumulate(misfit[: finest + 1]))[:-1])
        return reduce(np.multiply.outer, counts), reduce(np.multiply.outer, shares)

    def threshold_for(self, levels: Levels, error: float) -> float:
        """Return the threshold of an adaptive grid within `levels` that leaves out elements up to this `error`."""
        counts, energies = (array.ravel() for array in self._elements(levels))
        order = np.argsort(energies / counts)
        first_kept = order[min(int(np.searchsorted(np.cumsum(energies[order]), error**2)), len(order) - 1)]
        return float(energies[first_kept] / counts[first_kept]) ** 0.5 / KEPT_SHARE

    def active_elements(self, levels: Levels, threshold: float) -> float:
        """Return about how many elements an adaptive grid within `levels` has halfway through the run."""
        counts, energies = self._elements(levels)
        is_active = energies > counts * (KEPT_SHARE * threshold) ** 2
        # The children of an element that is above the threshold are active too, whatever their size.
        is_refined = energies > counts * threshold**2
        for axis in range(len(levels)):
            np.moveaxis(is_active, axis, 0)[1:] |= np.moveaxis(is_refined, axis, 0)[:-1]
        return max(float(counts[is_active].sum()), 1.0)
