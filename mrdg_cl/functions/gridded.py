"""Functions given by samples on a regular grid, such as velocity models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_choice, check_number, check_positive
from .tree import Node, apply, variable

PerAxis = float | Sequence[float]  # one number for all directions, or one for each


def per_axis(name: str, setting: Any, dimension: int) -> list[Any]:
    """Return one entry for each direction, from a `setting` that is one value for all or a sequence of them."""
    if not isinstance(setting, list | tuple | np.ndarray):
        return [setting] * dimension
    values = list(setting)
    if len(values) != dimension:
        raise InputError(f"{name} has {len(values)} entries, but the model has {dimension} directions.")
    return values


def _multiply_each_axis(values: np.ndarray, matrices: Sequence[Any]) -> np.ndarray:
    """Apply one matrix along each axis of `values`."""
    for matrix in matrices:
        # The axis that is done moves to the end, which brings the next one to the front.
        values = (matrix @ values.reshape(len(values), -1)).T.reshape(*values.shape[1:], -1)
    return values


def _is_tensor_grid(coordinates: Sequence[Any]) -> bool:
    """Return whether each of the `coordinates` extends along its own axis alone, as those from `numpy.ix_` do."""
    return all(
        np.ndim(x) == len(coordinates) and np.shape(x)[axis] == np.size(x) and np.isfinite(x).all()
        for axis, x in enumerate(coordinates)
    )


class GriddedModel:
    """A function given by samples on a regular grid, such as a velocity model.

    The sample values[i, j, ...] lies at origin + (i, j, ...) * spacing, with the axes in the order x1, x2, ...
    `spacing` and `origin` are one number, or one for each direction. The `interpolation` between samples is
    'linear' or 'nearest'. Beyond its outer samples, the model keeps their values.
    """

    def __init__(
        self,
        values: ArrayLike,
        spacing: PerAxis,
        origin: PerAxis = 0.0,
        interpolation: Literal["linear", "nearest"] = "linear",
    ) -> None:
        values = np.asarray(values)
        if values.dtype.kind not in "fiu" or values.ndim == 0 or values.size == 0:
            raise InputError(
                f"A gridded model needs an array of real numbers, not {values.dtype} of shape {values.shape}."
            )
        if not np.isfinite(values).all():
            invalid = np.argwhere(~np.isfinite(values))
            raise InputError(
                f"The model has {len(invalid)} NaN or infinite sample(s), the first at index "
                f"{invalid[0].tolist()}. Fill them in."
            )
        self.values = np.array(values, dtype=float)
        self.spacing = np.array([check_positive("spacing", step) for step in per_axis("spacing", spacing, values.ndim)])
        self.origin = np.array([check_number("origin", start) for start in per_axis("origin", origin, values.ndim)])
        if self.spacing.max() > 1e100:
            raise InputError(f"spacing = {self.spacing.max():g} is too large. Choose other units.")
        self.interpolation = check_choice("interpolation", interpolation, ["linear", "nearest"])

    def __call__(self, *coordinates: Any) -> np.ndarray:
        """Interpolate the model at points, given one array of `coordinates` for each direction."""
        if _is_tensor_grid(coordinates):
            return self._on_tensor_grid([np.ravel(x) for x in coordinates])
        from scipy.ndimage import map_coordinates  # slow to import

        scaled = [(x - start) / step for x, start, step in zip(coordinates, self.origin, self.spacing)]
        indices = np.broadcast_arrays(*scaled)
        order = 1 if self.interpolation == "linear" else 0
        values = map_coordinates(self.values, [index.ravel() for index in indices], order=order, mode="nearest")
        return values.reshape(indices[0].shape)

    def _on_tensor_grid(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """Interpolate the model along one axis after another, which is far cheaper than point by point."""
        values = self.values
        # The axes that shrink most come first, so that no array in between is larger than both the model and the grid.
        for axis in np.argsort(np.divide([len(x) for x in coordinates], values.shape)).tolist():
            indices = self.indices(axis, coordinates[axis])
            lower = values.take(np.floor(indices).astype(int), axis)
            values = values.take(np.ceil(indices).astype(int), axis)
            values -= lower
            values *= (indices % 1).reshape(-1, *[1] * (values.ndim - axis - 1))
            values += lower
        return values

    def knots(self, axis: int) -> np.ndarray:
        """Return the coordinates along `axis` between which the model is smooth."""
        offset = 0.5 if self.interpolation == "nearest" else 0.0
        return self.origin[axis] + self.spacing[axis] * (np.arange(self.values.shape[axis]) + offset)

    def indices(self, axis: int, x: np.ndarray) -> np.ndarray:
        """Return the fractional indices along `axis` at which linear interpolation gives the model's values at `x`."""
        indices = np.clip((x - self.origin[axis]) / self.spacing[axis], 0, self.values.shape[axis] - 1)
        return np.floor(indices + 0.5) if self.interpolation == "nearest" else indices

    def sample_gradient(self, x: Sequence[np.ndarray], slopes: np.ndarray) -> np.ndarray:
        """Return a gradient with respect to the model's samples.

        `slopes` is the gradient with respect to the logarithm of the model's values on the tensor grid of the
        coordinates `x`.
        """
        matrices = [self._interpolation_matrix(axis, coordinates) for axis, coordinates in enumerate(x)]
        values = _multiply_each_axis(self.values, matrices)
        return _multiply_each_axis(slopes / values, [matrix.T for matrix in matrices])

    def _interpolation_matrix(self, axis: int, x: np.ndarray) -> Any:
        """Return the sparse matrix that interpolates the samples along `axis` to the coordinates `x`."""
        from scipy.sparse import csr_array  # slow to import

        indices = self.indices(axis, x)
        rows = np.tile(np.arange(len(x)), 2)
        columns = np.r_[np.floor(indices), np.ceil(indices)].astype(int)
        weights = np.r_[1 - indices % 1, indices % 1]
        return csr_array((weights, (rows, columns)), (len(x), self.values.shape[axis]))

    def as_node(self, name: str, dimension: int) -> Node:
        """Return a tree that evaluates the model at the coordinates. Errors call the model `name`."""
        if self.values.ndim != dimension:
            raise InputError(f"{name} has {self.values.ndim} directions, but the domain has {dimension}.")
        return apply(self, *map(variable, range(dimension)))

    def check_covers(self, name: str, intervals: Sequence[tuple[float, float]]) -> None:
        """Raise an InputError unless the samples cover the box of `intervals`.

        One spacing may be missing at an end, since n samples are often taken to span n spacings.
        """
        for axis, (low, high) in enumerate(intervals):
            count = self.values.shape[axis]
            step = self.spacing[axis]
            first = self.origin[axis]
            last = first + (count - 1) * step
            if low < first - 1.000001 * step or high > last + 1.000001 * step:
                raise InputError(
                    f"{name} does not cover the domain: along x{axis + 1} its {count} samples run from "
                    f"{first:.12g} to {last:.12g}, and the domain from {low:.12g} to {high:.12g}. Check the axis "
                    "order, origin, spacing and units, or shrink the domain."
                )

    def peak_within(self, intervals: Sequence[tuple[float, float]]) -> dict[int, np.ndarray]:
        """Return the point in the box of `intervals` where the model is largest, which sampling could miss."""
        coordinates = []
        for start, step, count, (low, high) in zip(self.origin, self.spacing, self.values.shape, intervals):
            coordinates.append(np.unique(np.clip(start + step * np.arange(count), low, high)))
        values = self(*np.ix_(*coordinates))
        peak = np.unravel_index(values.argmax(), values.shape)
        return {axis: coordinates[axis][[index]] for axis, index in enumerate(peak)}
