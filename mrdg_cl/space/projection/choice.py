"""Choosing how a function is projected."""

from ...functions.function import Function
from ..base import BaseSpace
from ..core import SpaceCore
from ..summary import summary_of
from .cellwise import CellwiseProducts, CellwiseProjection
from .quadrature import CellwiseQuadrature, fields_in
from .sampled import SampledProjection
from .separable import SeparableProjection, Term, terms_of

Projection = SeparableProjection | SampledProjection | CellwiseProjection


def projection_of(space: BaseSpace, function: Function, tolerance: float = 1e-13) -> Projection:
    """Return the projection of a `function` of the coordinates on `space`.

    The relative `tolerance` matters only if the function is not separable, and so has to be interpolated on wavelets.
    """
    if not isinstance(space, SpaceCore) and fields_in(function):
        return CellwiseQuadrature(space, function)  # which knows their faces, and so needs no search for factors
    products = summary_of(function, space.box).products
    if products is not None:
        return projection_of_terms(space, terms_of(products, function.name, space))
    if isinstance(space, SpaceCore):
        return SampledProjection(space, function, tolerance)
    return CellwiseQuadrature(space, function)


def projection_of_terms(space: BaseSpace, terms: list[Term]) -> Projection:
    """Return the projection on `space` of a sum of products, whose factors may be functions or deltas."""
    if isinstance(space, SpaceCore):
        return SeparableProjection(space, terms)
    return CellwiseProducts(space, terms)
