"""Pointwise stages on the cells of a mesh, whose coefficients are already the values at the Gauss points."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ...basis.legendre import gauss
from ...cells.tiles import as_int8
from ...device.launch import Plan, Ref, Vector
from ...functions.function import Function
from ...functions.tree import SOLUTION, TIME
from ...space.base import BaseSpace
from ...space.slabs import read_slab, slabs, write_slab
from .device_function import DeviceFunction
from .pointwise import PointwiseAction


class Collocated(PointwiseAction):
    """The action that takes u to the interpolant of f(x, t, u) at the Gauss points of a `MeshSpace`."""

    def __init__(self, space: BaseSpace, function: Function) -> None:
        super().__init__(space, function)
        nodes, weights = gauss(space.size)
        mesh = space.mesh
        self._coordinates = []
        self._roots = []  # a coefficient is the value at its point times one of these for each axis
        for axis, count in enumerate(mesh.counts):
            self._coordinates.append(mesh.coordinates(axis, (np.arange(count)[:, None] + nodes).ravel()))
            self._roots.append(np.sqrt(np.outer(mesh.cell_widths(axis), weights)).ravel())

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        if self.function.is_expression:
            return [self._device_step(x, y, alpha, accumulate)]
        return [partial(self._evaluate_on_host, x, y, alpha, accumulate)]

    def _device_step(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Callable[[], None]:
        """Return the step of a plan that evaluates an expression on the device."""
        space = self.space
        real = space.dtype.type
        function = DeviceFunction(space, self.function)
        time = Ref()
        points = np.column_stack([np.concatenate(self._coordinates), np.concatenate(self._roots)])
        arguments = {
            "cells": np.int64(space.mesh.cell_count),
            "counts": as_int8(space.mesh.counts),
            "starts": as_int8(np.cumsum([0, *map(len, self._roots[:-1])]).tolist()),
            "points": space.runtime.upload(points),
            "time": time,
            "alpha": real(alpha),
            "accumulates": np.int32(accumulate),
            "y": y,
            **function.arguments,
        }
        if self.reads_input:
            arguments["x"] = x
        launch = space.runtime.launch(
            "collocate",
            arguments,
            dimension=space.dimension,
            size=space.size,
            reads_input=self.reads_input,
            **function.parameters,
        )

        def evaluate() -> None:
            time.value = real(self.t)
            launch()

        return evaluate

    def _evaluate_on_host(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> None:
        """Evaluate a Python callable, by way of the host."""
        space = self.space
        for slab in slabs(space.mesh.counts, space.block):
            parts = [slice(cells.start * space.size, cells.stop * space.size) for cells in slab]
            coordinates = np.ix_(*(along[part] for along, part in zip(self._coordinates, parts)))
            roots = reduce(np.multiply.outer, [along[part] for along, part in zip(self._roots, parts)])
            variables: dict[int, Any] = {**dict(enumerate(coordinates)), TIME: self.t}
            if self.reads_input:
                variables[SOLUTION] = read_slab(space, x, slab) / roots
            results = alpha * roots * self._host_values(variables, roots.shape)
            if accumulate:
                results += read_slab(space, y, slab)
            write_slab(space, y, slab, results)
