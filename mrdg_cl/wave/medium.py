"""Choosing how a medium enters the form."""

import warnings
from dataclasses import dataclass

from ..errors import SchemeWarning
from ..functions.function import Function
from ..functions.gridded import GriddedModel
from ..functions.separable import separate
from ..functions.symbolic import Product, separate_symbolically
from ..space.space import Space
from .problem import look_at

LARGEST_FULL_GRID = 1 << 22  # degrees of freedom that quadrature may spend on a smaller grid's behalf
# Each is relative to the smallest c2, and `separate` allows 50 times as much, so c2 stays positive.
TOLERANCES = (1e-13, 1e-8, 1e-5)
ASSUMED_FILL = 0.1  # of the enclosing full grid, by an adaptive one


@dataclass(frozen=True)
class Medium:
    c2: Function
    scheme: str  # 'constant', 'separable', 'quadrature', 'averaged' or 'interpolation'
    smallest: float
    largest: float
    products: list[Product]

    @property
    def description(self) -> str:
        return {
            "constant": "galerkin (constant)",
            "separable": f"galerkin (separable, {len(self.products)} term{'s' * (len(self.products) > 1)})",
            "quadrature": "galerkin (quadrature)",
            "averaged": "galerkin (quadrature)",
            "interpolation": "interpolation",
        }[self.scheme]


def _extremes(c2: Function, space: Space) -> tuple[float, float]:
    values = look_at(c2, space.box)
    largest = float(values.max())
    for model in {node.operation for node in c2.node.walk() if isinstance(node.operation, GriddedModel)}:
        largest = max(largest, float(c2(model.peak_within(space.domain)).max()))
    return float(values.min()), largest


def choose_medium(space: Space, c2: Function, request: str, adaptive: bool, exact: bool = True) -> Medium:
    """Unless it has to be `exact`, whatever goes cell by cell takes the averaged weights."""
    if c2.constant is not None:
        return Medium(c2, "constant", c2.constant, c2.constant, [])
    smallest, largest = _extremes(c2, space)

    def chosen(scheme: str, products: list[Product] | None = None) -> Medium:
        return Medium(c2, scheme, smallest, largest, products or [])

    if request == "interpolation":
        return chosen("interpolation")
    if not exact and space.is_full and not adaptive:
        return chosen("averaged")
    dimension, full_elements = space.dimension, 1 << sum(space.grid.finest)
    fill = ASSUMED_FILL if adaptive else space.grid.count / full_elements
    affordable = full_elements * space.block <= LARGEST_FULL_GRID or fill == 1
    products = separate(c2, space.box.ranges, TOLERANCES[0])
    if products is not None:
        # Sweeps per element: of the L + U split of every term, and of quadrature.
        split, quadrature = len(products) * 2**dimension * fill, 3 * dimension + 1
        # Only the split integrates jumps exactly, so an expression's own structure is used whenever it is short.
        short = len(products) <= 4 or (len(products) <= 32 and separate_symbolically(c2.node) is not None)
        if short or split <= quadrature or not affordable:
            return chosen("separable", products)
    if affordable:
        return chosen("quadrature" if exact else "averaged")
    for tolerance in TOLERANCES[1:]:
        if (products := separate(c2, space.box.ranges, tolerance * smallest / largest)) is not None:
            return chosen("separable", products)
    if request == "galerkin":
        return chosen("quadrature")
    warnings.warn(
        f"c2 is not separable, and quadrature would need the full grid of {float(full_elements * space.block):.3g} "
        "degrees of freedom, so the medium is interpolated. That scheme can grow in long runs. To avoid it, "
        "lower the level, or set medium = 'galerkin' if the memory suffices.",
        SchemeWarning,
        stacklevel=2,
    )
    return chosen("interpolation")
