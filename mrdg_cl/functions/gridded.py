"""Functions given by samples on a regular grid, such as velocity models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_choice, check_number, check_positive
from .tree import Node, apply, variable

PerAxis = float | Sequence[float]  # one number for all directions, or one for each


def per_axis(name: str, given: Any, dimension: int) -> list[Any]:
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given] * dimension
    if len(values) != dimension:
        raise InputError(f"{name} has {len(values)} entries, but the model has {dimension} directions.")
    return values


class GriddedModel:
    """values[i, j, ...] lies at origin + (i, j, ...) * spacing, with the axes in the order x1, x2, ...

    `spacing` and `origin` are one number, or one for each direction. The `interpolation` between samples is
    'linear' or 'nearest'. Beyond the outer samples it keeps their values.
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
            bad = np.argwhere(~np.isfinite(values))
            raise InputError(
                f"The model has {len(bad)} NaN or infinite sample(s), the first at index "
                f"{bad[0].tolist()}. Fill them in."
            )
        self.values = np.array(values, dtype=float)
        self.spacing = np.array([check_positive("spacing", step) for step in per_axis("spacing", spacing, values.ndim)])
        self.origin = np.array([check_number("origin", start) for start in per_axis("origin", origin, values.ndim)])
        if self.spacing.max() > 1e100:
            raise InputError(f"spacing = {self.spacing.max():g} is too large. Choose other units.")
        self.interpolation = check_choice("interpolation", interpolation, ["linear", "nearest"])

    def __call__(self, *coordinates: Any) -> np.ndarray:
        from scipy.ndimage import map_coordinates  # slow to import

        indices = np.broadcast_arrays(
            *((x - low) / step for x, low, step in zip(coordinates, self.origin, self.spacing))
        )
        flat = [index.ravel() for index in indices]
        order = int(self.interpolation == "linear")
        return map_coordinates(self.values, flat, order=order, mode="nearest").reshape(indices[0].shape)

    def knots(self, axis: int) -> np.ndarray:
        """The coordinates between which it is smooth."""
        steps = np.arange(self.values.shape[axis]) + 0.5 * (self.interpolation == "nearest")
        return self.origin[axis] + self.spacing[axis] * steps

    def indices(self, axis: int, x: np.ndarray) -> np.ndarray:
        """The fractional indices at which linear interpolation gives its values."""
        indices = np.clip((x - self.origin[axis]) / self.spacing[axis], 0, self.values.shape[axis] - 1)
        return np.floor(indices + 0.5) if self.interpolation == "nearest" else indices

    def by_samples(self, x: Sequence[np.ndarray], slopes: np.ndarray) -> np.ndarray:
        """From derivatives by the logarithm of its values on a tensor grid, to those by its samples."""
        from scipy.sparse import csr_array  # slow to import

        def along_each(values: np.ndarray, matrices: Sequence[Any]) -> np.ndarray:
            for matrix in matrices:
                values = (matrix @ values.reshape(len(values), -1)).T.reshape(*values.shape[1:], -1)
            return values

        matrices = []
        for axis, (own, count) in enumerate(zip(x, self.values.shape)):
            index, rows = self.indices(axis, own), np.tile(np.arange(len(own)), 2)
            columns = np.r_[np.floor(index), np.ceil(index)].astype(int)
            matrices.append(csr_array((np.r_[1 - index % 1, index % 1], (rows, columns)), (len(own), count)))
        return along_each(slopes / along_each(self.values, matrices), [matrix.T for matrix in matrices])

    def as_node(self, name: str, dimension: int) -> Node:
        if self.values.ndim != dimension:
            raise InputError(f"{name} has {self.values.ndim} directions, but the domain has {dimension}.")
        return apply(self, *map(variable, range(dimension)))

    def check_covers(self, name: str, intervals: Sequence[tuple[float, float]]) -> None:
        """One spacing may be missing at an end, since n samples are often taken to span n spacings."""
        for axis, (low, high) in enumerate(intervals):
            first, step = self.origin[axis], self.spacing[axis]
            last = first + (self.values.shape[axis] - 1) * step
            if low < first - 1.000001 * step or high > last + 1.000001 * step:
                raise InputError(
                    f"{name} does not cover the domain: along x{axis + 1} its "
                    f"{self.values.shape[axis]} samples run from "
                    f"{first:.12g} to {last:.12g}, and the domain from {low:.12g} to {high:.12g}. Check the axis "
                    "order, origin, spacing and units, or shrink the domain."
                )

    def peak_within(self, intervals: Sequence[tuple[float, float]]) -> dict[int, np.ndarray]:
        """The point of the box where the model is largest, which sampling could miss."""
        axes = [
            np.unique(np.clip(low + step * np.arange(count), *ends))
            for low, step, count, ends in zip(self.origin, self.spacing, self.values.shape, intervals)
        ]
        values = self(*np.ix_(*axes))
        return {
            axis: x[[index]]
            for axis, (x, index) in enumerate(zip(axes, np.unravel_index(values.argmax(), values.shape)))
        }
