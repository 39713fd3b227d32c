"""A function as kernels evaluate it: the Python side of kernels/expression.mako and kernels/sample.mako."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...device.launch import Launch, Ref, Vector
from ...functions.function import Function
from ...functions.gridded import GriddedModel
from ...functions.recipe import recipe_of
from ...space.base import BaseSpace
from ...space.space import Space
from ...space.summary import summary_of


class AxisPoints(NamedTuple):
    """The points along one axis at which every element evaluates a function.

    Both arrays have the shape (2, blocks, points). The first index is 0 for an element of level 0 along this axis, and
    1 for any other. An element has one tensor-product block of points, or one for each of its halves along some axis.
    """

    places: np.ndarray  # as fractions of the element's support
    sides: np.ndarray  # -1 or 1 for the limit from below or above, and 0 for the point itself


class FillFlags(NamedTuple):
    """The flags of a launch that evaluates a function only on the elements that have no values yet."""

    known: Vector  # one real for each element, which is 0 if the element needs values
    fault: Ref  # one int, which the launch sets if a value is not finite


class DeviceFunction:
    """An expression, with at most one gridded model, that has been uploaded for kernels on a space's box.

    Attributes:
        arguments: The kernel arguments that `function_parameters` in kernels/expression.mako declares.
        parameters: The template parameters that describe the expression.
    """

    def __init__(self, space: BaseSpace, function: Function) -> None:
        self._space = space
        box = space.box
        recipe, constants = recipe_of(function.node)
        models = summary_of(function, box).models
        model = models[0] if models else GriddedModel(np.zeros([1] * box.dimension), 1)
        lower_ends = [low for low, _ in box.intervals]
        nudges = [box.nudge(axis, space.dtype) for axis in range(box.dimension)]
        axes = np.column_stack([lower_ends, box.widths, nudges, model.origin, model.spacing])
        model_shape = np.zeros(8, np.int32)  # an OpenCL int8, whose last entry asks for the nearest sample
        model_shape[: box.dimension] = model.values.shape
        model_shape[-1] = int(model.interpolation == "nearest")
        self.arguments: dict[str, Any] = {
            "axes": space.runtime.upload(np.r_[axes.ravel(), constants]),
            "model_shape": model_shape,
            "values": space.runtime.upload(model.values),
        }
        self.parameters: dict[str, Any] = {"recipe": recipe, "has_model": bool(models)}

    def launch_at(
        self, points: Sequence[AxisPoints], results: Vector, time: Ref | None = None, fill: FillFlags | None = None
    ) -> Launch:
        """Return the launch that evaluates the function at these points of the active elements, into `results`.

        A function of u reads its argument from `results`, and a function of t needs the `time`. With `fill`, the launch
        skips the elements whose values are known.
        """
        space = self._space
        assert isinstance(space, Space)
        table = np.concatenate([np.stack([along.places, along.sides], axis=-1).ravel() for along in points])
        arguments = {
            "count": space.grid.count_argument,
            "keys": space.grid.keys,
            "points": space.runtime.upload(table),
            "time": time or space.dtype.type(0),
            "results": results,
            **self.arguments,
        }
        if fill is not None:
            arguments |= {"known": fill.known, "fault": fill.fault}
        return space.grid.launch(
            "sample",
            arguments,
            blocks=points[0].places.shape[1],
            shape=[along.places.shape[2] for along in points],
            fills=fill is not None,
            **self.parameters,
        )
