"""Rewriting a term whose coefficient is separable as a sum of Kronecker products of 1D forms."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

from ..forms.bilinear import Face, Term
from ..forms.factors import IDENTITY
from ..functions.analysis.symbolic import Product
from ..functions.function import Function
from ..functions.tree import apply
from ..space.box import Box

# Writes a function as a sum of products of 1D factors, or returns None if it cannot.
Separator = Callable[[Function], list[Product] | None]


def separate_term(term: Term, coefficients: list[Function], box: Box, separator: Separator) -> list[Term] | None:
    """Return terms whose atoms hold the 1D factors of the `coefficients`, and whose sum is `term`.

    The result is None if the product of the coefficients is not separable.
    """
    multivariate = [function for function in coefficients if len(function.variables) > 1]
    if not multivariate:
        return [_with_factors(term, Product(1.0, {}), coefficients)]
    coefficient = reduce(Function.times, multivariate)
    products = separator(coefficient)
    if products is None:
        # On a side of the box the coefficient has one variable fewer, and so may yet be separable.
        sides = _side_coordinates(term, box)
        if sides:
            products = separator(coefficient.fixed(sides))
    if products is None:
        return None
    return [_with_factors(term, product, coefficients) for product in products]


def _side_coordinates(term: Term, box: Box) -> dict[int, float]:
    """Return the coordinate along each axis on which the term is confined to one side of the box."""
    coordinates = {}
    for axis, atom in term.atoms:
        if isinstance(atom, Face) and atom.where in ("lower", "upper"):
            coordinates[axis] = box.side_coordinate(axis, atom.where == "upper")
    return coordinates


def _with_factors(term: Term, product: Product, coefficients: list[Function]) -> Term:
    """Return the term times `product` and times those `coefficients` that have at most one variable."""
    scale = term.scale * product.scale
    factors = dict(product.factors)
    for function in coefficients:
        if function.constant is not None:
            scale *= function.constant
        elif len(function.variables) == 1:
            (axis,) = function.variables
            factors[axis] = apply("*", factors.get(axis, 1), function.node)
    atoms = dict(term.atoms)
    for axis, node in factors.items():
        atoms[axis] = replace(atoms.get(axis, IDENTITY), coefficient=Function(node, coefficients[0].name))
    return Term(scale, tuple((axis, atoms[axis]) for axis in sorted(atoms)))
