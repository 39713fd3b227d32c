"""The adjoint of averages.py on the host, which takes a gradient from the cells' weights to a function's samples."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basis.averaging import Samples, penalty_shares, smooth_maximum
from ..functions.function import Function
from .averages import Averaging, Slab, choose_samples, slabs_of
from .sampler import sample_coordinates, values_on_grid
from .tiles import Tiling

Adjoint = Callable[[np.ndarray], np.ndarray]  # takes a gradient from a step's result back to its input


class Sensitivity(NamedTuple):
    """A misfit's derivatives with respect to the logarithm of a function, at the points of a tensor grid."""

    coordinates: list[np.ndarray]
    values: np.ndarray


def _average_along(
    axis: int, samples: Samples, cells: slice, values: np.ndarray, points: int
) -> tuple[np.ndarray, Adjoint]:
    """Average `values` along one axis on to `points` Gauss points in each of `cells`, and also return the adjoint."""
    moved = np.moveaxis(values, axis, 0)
    averages, flat_adjoint = samples.averages_with_adjoint(moved.reshape(len(moved), -1), points, cells)

    def arranged(flat: np.ndarray) -> np.ndarray:
        return np.moveaxis(flat.reshape(-1, *moved.shape[1:]), 0, axis)

    def adjoint(derivatives: np.ndarray) -> np.ndarray:
        return arranged(flat_adjoint(np.moveaxis(derivatives, axis, 0).reshape(averages.shape)))

    return arranged(averages), adjoint


def _reciprocal_adjoint(reciprocal: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
    """Convert derivatives with respect to 1/a, which has the values `reciprocal`, to those with respect to a."""
    return -derivatives * reciprocal**2


def _fold_penalty(sums: np.ndarray, weights: np.ndarray, axis: int, points: int, is_derived: bool) -> np.ndarray:
    """Return the derivatives with respect to a diffusion term's flux `weights`, from the device's `sums`.

    If the penalty `is_derived` from those weights, its derivatives are added by the chain rule.
    """
    sums = np.moveaxis(sums, axis, -1)
    weights = np.moveaxis(weights, axis, -1)
    sums = sums.reshape(*sums.shape[:-1], -1, points + 1)
    derivatives = sums[..., :points]
    if is_derived:
        end_shares = weights.reshape(derivatives.shape) @ penalty_shares(points).T
        by_end_shares = sums[..., points:] * (end_shares / smooth_maximum(end_shares)[..., None]) ** 7 / 2
        derivatives = derivatives + by_end_shares @ penalty_shares(points)
    return np.moveaxis(derivatives.reshape(weights.shape), -1, axis)


def _slab_sensitivity(
    cells: Tiling, samples: list[Samples], slab: Slab, values: np.ndarray, averaging: Averaging, sums: np.ndarray
) -> np.ndarray:
    """Return the derivatives with respect to the logarithms of a function's sampled `values` in one slab.

    `sums` has the derivatives with respect to the weights that `averaging` makes of the function.
    """
    atom = averaging.atom
    averages = values if atom is None else 1 / values
    adjoints: list[Adjoint] = []
    for axis, points in averaging.passes(cells.space):
        cell_range = slab.cells if axis == 0 else slice(0, cells.counts[axis])
        averages, adjoint = _average_along(axis, samples[axis], cell_range, averages, points)
        adjoints.append(adjoint)
        if axis == averaging.axis:
            averages = 1 / averages
            adjoints.append(partial(_reciprocal_adjoint, averages))

    cell_rows = len(sums) // cells.counts[0]
    derivatives = sums[slab.cells.start * cell_rows : slab.cells.stop * cell_rows].astype(float)
    if atom is not None:
        flux_points = atom.points(cells.space.degree)
        derivatives = _fold_penalty(derivatives, averages, averaging.axis, flux_points, atom.penalty is None)
        scales = cells.form_scales(averaging.axis)[slab.cells if averaging.axis == 0 else slice(None)]
        later_axes = range(1, derivatives.ndim - averaging.axis)
        derivatives = derivatives * np.expand_dims(np.repeat(scales, flux_points), tuple(later_axes))
    for adjoint in reversed(adjoints):
        derivatives = adjoint(derivatives)
    return derivatives * values if atom is None else -derivatives / values


def sensitivities(
    cells: Tiling, function: Function, parts: Sequence[tuple[Averaging, np.ndarray]]
) -> Iterator[Sensitivity]:
    """Yield a misfit's sensitivity to `function`, a slab of cells at a time.

    Each of `parts` is one way in which the function was averaged, with the derivatives with respect to those averages
    on their tensor grid.
    """
    samples = choose_samples(cells, function)
    x = [sample_coordinates(cells, axis, along.x) for axis, along in enumerate(samples)]
    for slab in slabs_of(samples):
        coordinates = [x[0][slab.samples], *x[1:]]
        values = values_on_grid(function, coordinates)
        total = sum(_slab_sensitivity(cells, samples, slab, values, averaging, sums) for averaging, sums in parts)
        yield Sensitivity(coordinates, np.asarray(total))
