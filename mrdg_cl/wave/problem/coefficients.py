"""The speed and the density, and the stiffness a and the mass m that they give in m u_tt = div(a grad u) + m f."""

from typing import Any, Literal

import numpy as np

from ...errors import InputError, warn
from ...functions.function import Function, as_function, describe_point
from ...functions.gridded import GriddedModel
from ...functions.labelled.data_array import as_model
from ...functions.labelled.model import LabelledModel
from ...functions.tree import apply
from ...space.box import Box
from ...space.summary import summary_of
from .boundary import Sides

Equation = Literal["divergence", "acoustic"]
# For each equation: the powers of (c2, density) in the stiffness, and their powers in the mass.
POWERS = {"divergence": ((1, 1), (0, 1)), "acoustic": ((0, -1), (-1, -1))}


class Positive(Function):
    """A function that refuses to be evaluated to a value that is not greater than zero."""

    def __call__(self, variables: Any) -> np.ndarray:
        values = super().__call__(variables)
        if values.size and values.min() <= 0:
            index = np.unravel_index(np.argmin(values), values.shape)
            place = f" at {describe_point(variables, index)}" if self.variables else ""
            raise InputError(f"{self.name} is {values[index]:.6g}{place}. It must be greater than zero everywhere.")
        return values


def read_models(media: dict[str, Any], box: Box, t_end: Any) -> dict[str, Any]:
    """Return the `media` with each DataArray as a gridded model, and warn of speeds that seem to be in other units."""
    media = {name: as_model(given, name, box.intervals) for name, given in media.items()}
    for name, given in media.items():
        if isinstance(given, LabelledModel) and isinstance(t_end, int | float):
            doubt = given.doubt_about_units(name, t_end)
            if doubt:
                warn(doubt)
    return media


def read_positive(name: str, given: Any, box: Box, sides: Sides) -> Function:
    """Read a coefficient of the medium, and check that it covers the box and is greater than zero there."""
    given = as_model(given, name, box.intervals)
    function = Positive(as_function(given, name, box.dimension).node, name)
    if isinstance(given, GriddedModel):
        # The model need not reach into the sponge layers, where its edge is continued.
        inner = [
            (low + lower.sponge_thickness, high - upper.sponge_thickness)
            for (low, high), (lower, upper) in zip(box.intervals, sides)
        ]
        given.check_covers(name, inner)
        if given.values.min() <= 0:
            where = np.argwhere(given.values <= 0)[0].tolist()
            raise InputError(
                f"{name} is {given.values.min():g} at sample {where}. It must be greater than zero everywhere."
            )
    _ = summary_of(function, box).range  # evaluating a Positive checks its sign
    return function


def read_squared_speed(c2: Any, c: Any, box: Box, sides: Sides) -> Function:
    """Return the square of the wave speed from whichever of `c2` and `c` is not None. By default it is 1."""
    if c is not None and c2 is not None:
        raise InputError("Give the medium as c or as c2, not both.")
    if c is None:
        return read_positive("c2", 1.0 if c2 is None else c2, box, sides)
    return Positive(apply("**", read_positive("c", c, box, sides).node, 2), "c2")


def power_product(c2: Function, density: Function, powers: tuple[int, int], factor: float = 1.0) -> Function:
    """Return `factor` times c2 and the density, each to its power of -1, 0 or 1."""
    parts = []
    for function, power in zip((c2, density), powers):
        if power > 0:
            parts.append(function.node)
        elif power < 0:
            parts.append(apply("/", 1, function.node))
    return Positive(apply("*", factor, *parts), "the medium")
