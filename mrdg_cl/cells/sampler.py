"""Samples of a function's reciprocal on a tensor grid, taken on the device wherever a kernel can evaluate it."""

import math
from collections.abc import Sequence

import numpy as np

from ..basis.averaging import Samples
from ..device.launch import Launch, Ref
from ..functions.analysis.features import runs_on_device
from ..functions.function import Function
from ..functions.recipe import branches_of, recipe_of
from ..space.summary import summary_of
from .tiles import Tiling, as_int8


def sample_coordinates(cells: Tiling, axis: int, fractions: np.ndarray) -> np.ndarray:
    """Convert fractions of all the cells along `axis`, margins included, to coordinates at which to sample."""
    return cells.coordinates(axis, fractions * cells.counts[axis] - cells.cells_below[axis])


def values_on_grid(function: Function, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """Evaluate `function` on the host, on the tensor grid that has these coordinates along each axis."""
    return function(dict(enumerate(np.ix_(*coordinates))))


class ReciprocalSampler:
    """A writer of a function's reciprocal at `samples` to the buffer `results`, a slab of the first axis at a time.

    Attributes:
        coordinates: The samples' coordinates along each axis.
        averages_jumps: Whether the function is an expression with oblique jumps. A sample whose interval holds a
            jump then gets the mean over that interval, so the results depend on the axis that `write` is given.
    """

    def __init__(self, cells: Tiling, function: Function, samples: list[Samples], results: Ref) -> None:
        summary = summary_of(function, cells.mesh.box)
        self._cells = cells
        self._function = function
        self._results = results
        self._model = summary.models[0] if summary.models else None
        self.coordinates = [sample_coordinates(cells, axis, along.x) for axis, along in enumerate(samples)]
        self.averages_jumps = summary.is_rough and not summary.models
        self._slab_arguments = {name: Ref() for name in ("starts", "counts", "lines", "along")}
        self._launch = self._plan(samples) if runs_on_device(function, len(samples)) else None

    def _plan(self, samples: list[Samples]) -> Launch:
        """Return the launch of kernels/cells/sample.mako, with its tables for the samples of all axes in turn."""
        runtime = self._cells.runtime
        model = self._model
        model_values = model.values if model else np.zeros([1] * len(samples))
        reals = []
        offsets = []
        for axis, x in enumerate(self.coordinates):
            indices = model.indices(axis, x) if model else np.zeros_like(x)
            bounds = sample_coordinates(self._cells, axis, samples[axis].bounds)
            reals.append(np.column_stack([x, indices % 1, bounds[:-1], bounds[1:]]))
            neighbours = np.column_stack([np.floor(indices), np.ceil(indices)]).astype(np.int64)
            offsets.append(neighbours * math.prod(model_values.shape[axis + 1 :]))
        recipe, constants = recipe_of(self._function.node)
        arguments = {
            **self._slab_arguments,
            "reals": runtime.upload(np.concatenate(reals)),
            "offsets": runtime.upload(np.concatenate(offsets)),
            "values": runtime.upload(model_values),
            "constants": runtime.upload(np.array([*constants, 0.0])),
            "results": self._results,
        }
        return runtime.launch(
            "cells/sample",
            arguments,
            dimension=len(samples),
            recipe=recipe,
            has_model=model is not None,
            branches=branches_of(recipe) if self.averages_jumps else [],
        )

    def on_host(self, slab: slice) -> np.ndarray:
        """Return the function itself at the samples in a slice of the first axis."""
        return values_on_grid(self._function, [self.coordinates[0][slab], *self.coordinates[1:]])

    def write(self, slab: slice, axis: int) -> None:
        """Write the reciprocal at the samples in a slice of the first axis, averaging any jumps along `axis`."""
        if self._launch is None:
            self._cells.runtime.write(self._results, 1 / self.on_host(slab))
            return
        lengths = [len(x) for x in self.coordinates]
        counts = [slab.stop - slab.start, *lengths[1:]]
        arguments = self._slab_arguments
        arguments["starts"].value = as_int8([slab.start, *np.cumsum(lengths[:-1])])
        arguments["counts"].value = as_int8(counts)
        arguments["lines"].value = np.int64(math.prod(counts[:-1]))
        arguments["along"].value = np.int32(axis)
        self._launch()
