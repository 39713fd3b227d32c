"""Choosing how a function is projected."""

from ...functions.function import Function
from ..core import SpaceCore
from ..summary import summary_of
from .sampled import SampledProjection
from .separable import SeparableProjection, terms_of

Projection = SeparableProjection | SampledProjection


def projection_of(space: SpaceCore, function: Function, tolerance: float = 1e-13) -> Projection:
    """Return the projection of a `function` of the coordinates on `space`.

    The relative `tolerance` matters only if the function is not separable, and so has to be interpolated.
    """
    products = summary_of(function, space.box).products
    if products is None:
        return SampledProjection(space, function, tolerance)
    return SeparableProjection(space, terms_of(products, function.name, space))
