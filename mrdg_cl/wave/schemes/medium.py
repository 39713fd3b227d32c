"""Choosing how a medium enters the form."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import SchemeWarning, warn
from ...functions.analysis.features import as_layers, has_oblique_jumps, has_steps, models_in, varies_within_cells
from ...functions.analysis.separable import separate
from ...functions.analysis.switches import hints
from ...functions.analysis.symbolic import Product, separate_symbolically
from ...functions.function import Function, sample_points
from ...operators.mass_operators import layered_mass, restricted_mass, squared_mass
from ...solvers.mass import Mass
from ...space.core import full_grid_fits
from ...space.space import Space
from ..problem.definition import look_at

LARGEST_ENCLOSING_GRID = 1 << 22  # degrees of freedom that quadrature may spend on a smaller grid's behalf
ASSUMED_FILL = 0.1  # of the enclosing full grid, by an adaptive one
# The squared form takes shorter steps and more memory, so it has to be this much cheaper.
SQUARED_HANDICAP = 4
WITHIN_A_CELL = 1e-2  # of the smallest c2; a medium that varies more there has its compliance inverted


@dataclass(frozen=True)
class Medium:
    c2: Function  # the coefficient of the form, which is c2 itself unless the mass varies
    scheme: str  # a key of the descriptions below
    smallest: float
    largest: float
    products: list[Product]
    is_exact: bool = True  # otherwise the squared form may project the speed
    squared_speeds: tuple[float, float] | None = None  # the least and the largest, if the mass varies

    @property
    def slowest(self) -> float:
        return float((self.squared_speeds or (self.smallest,))[0] ** 0.5)

    @property
    def fastest(self) -> float:
        return float((self.squared_speeds or (self.largest,))[-1] ** 0.5)

    @property
    def description(self) -> str:
        return {
            "constant": "galerkin" if self.squared_speeds else "galerkin (constant)",
            "separable": f"galerkin (separable, {len(self.products)} term{'s' * (len(self.products) > 1)})",
            "layered": "galerkin (layered)",
            "quadrature": "galerkin (quadrature)",
            "averaged": "galerkin (quadrature)",
            "squared": "squared (signed quadrature)",
            "interpolation": "interpolation",
        }[self.scheme] + " with a variable mass" * bool(self.squared_speeds)


def _extremes(c2: Function, space: Space) -> tuple[float, float]:
    """A thin bed counts for the largest, which sets the step, but it holds no wavelength of its own."""
    values, box = look_at(c2, space.box), space.box
    peaks = [values.max(), *(c2(model.peak_within(space.domain)).max() for model in models_in(c2))]
    for axis in [] if models_in(c2) else c2.variables:
        x = box.coordinate(axis, hints(c2.node, axis, box.intervals[axis]))
        peaks.append(c2({**sample_points(box.ranges, 256), axis: x[:, None]}).max(initial=0))
    return float(values.min()), float(np.max(peaks))


def _sweeps(space: Space, adaptive: bool, products: int) -> dict[str, float]:
    """What an application costs in each scheme, in sweeps of the enclosing full grid."""
    dimension = space.dimension
    fill = ASSUMED_FILL if adaptive else space.grid.count / 2 ** sum(space.grid.finest)
    return {
        "separable": products * 2**dimension * fill,
        "cells": 3 * dimension + 1,
        "squared": SQUARED_HANDICAP * dimension * (3**dimension + 3) * fill,
    }


def _cheapest(
    space: Space, c2: Function, smallest: float, request: str, adaptive: bool, exact: bool
) -> tuple[str, list[Product]]:
    """Among the stable schemes that do justice to the medium."""
    ranges, finest, cells = space.box.ranges, space.grid.finest, "quadrature" if exact else "averaged"
    affordable = space.block << sum(finest) <= LARGEST_ENCLOSING_GRID or (space.is_full and not adaptive)
    is_one_line, symbolic = len(c2.variables) == 1, separate_symbolically(c2.node) is not None
    # Samples may miss what is thin in these, and the cells do not.
    is_rough = not exact and not is_one_line and (has_oblique_jumps(c2) or bool(models_in(c2)))
    products = None if is_rough and affordable else separate(c2, ranges)
    costs = _sweeps(space, adaptive, len(products or []))
    if products is not None:
        if (
            not exact
            and (is_one_line or affordable)
            and varies_within_cells(products, ranges, finest, WITHIN_A_CELL * smallest)
        ):
            return "layered" if is_one_line else cells, []
        # Only the split integrates jumps exactly, so an expression's own structure is used whenever it is short.
        if (
            len(products) <= 4
            or (len(products) <= 32 and symbolic)
            or costs["separable"] <= costs["cells"]
            or not affordable
        ):
            return "separable", products
    if request == "galerkin":
        return cells if full_grid_fits(space, finest) else "squared", []
    is_cheaper = not exact and costs["squared"] < costs["cells"]
    is_cheaper = is_cheaper and not is_rough and not has_steps(c2, ranges, space.box.cell_widths(finest))
    return cells if affordable and not is_cheaper else "squared", []


def choose_medium(space: Space, c2: Function, request: str, adaptive: bool, exact: bool = True) -> Medium:
    """Unless it has to be `exact`, the compliance is inverted in layers and in whatever goes cell by cell."""
    if c2.constant is not None:
        return Medium(c2, "constant", c2.constant, c2.constant, [])
    smallest, largest = _extremes(c2, space)
    if request in ("interpolation", "squared"):
        return Medium(c2, request, smallest, largest, [])
    if not exact and space.is_full and not adaptive:
        return Medium(c2, "averaged", smallest, largest, [])
    c2 = c2 if exact else as_layers(c2, space.box.ranges) or c2
    scheme, products = _cheapest(space, c2, smallest, request, adaptive, exact)
    return Medium(c2, scheme, smallest, largest, products, exact)


def with_speeds(medium: Medium, space: Space, c2: Function) -> Medium:
    return replace(medium, squared_speeds=_extremes(c2, space))


def choose_mass(space: Space, mass: Function, medium: Medium) -> tuple[Mass, str, Function]:
    """For a state in wavelets: the mass, which of the schemes it takes, and the function as that has it."""
    ranges, finest = space.box.ranges, space.grid.finest
    if (layers := as_layers(mass, ranges)) is not None:
        return layered_mass(space, layers), "layered", layers
    is_rough = (
        has_oblique_jumps(mass) or bool(models_in(mass)) or has_steps(mass, ranges, space.box.cell_widths(finest))
    )
    is_affordable = space.block << sum(finest) <= LARGEST_ENCLOSING_GRID
    if space.is_full or medium.scheme in ("averaged", "quadrature") or (is_rough and is_affordable):
        return restricted_mass(space, mass), "averaged", mass
    return squared_mass(space, mass), "squared", mass


def warn_if_inexact(medium: Medium, request: str) -> None:
    """For callers that stand for the exact form."""
    if medium.scheme == "squared" and request != "squared":
        other = ", or set medium = 'galerkin' if the memory suffices" * (request != "galerkin")
        warn(
            "c2 is not separable, and the enclosing full grid is too large for the exact form. So it is the squared "
            "form with signed quadrature, which is symmetric and not negative too. To have the exact one, lower "
            f"the level{other}. To accept this one, set medium = 'squared'.",
            SchemeWarning,
        )
