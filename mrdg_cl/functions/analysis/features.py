"""What a medium is made of: where it jumps or bends, whether it is layered, and what a mesh is too coarse for."""

import math
from collections.abc import Sequence

import numpy as np

from ...basis.legendre import legendre
from ...basis.panels import START_PANELS, cell_rule
from ..function import Function, Ranges, sample_points
from ..gridded import GriddedModel
from ..tree import variable
from .separable import on_unit_interval, panel_edges
from .switches import hints
from .symbolic import Product

JUMP = 2.0**-30  # bisection that goes this deep has found a jump or a kink
DEEPEST_LOOK = 14
LOOKS = 1 << 16
WEAK, STRONG = math.log(1.05), math.log(1.5)


def models_in(function: Function) -> list[GriddedModel]:
    return list(dict.fromkeys(n.operation for n in function.node.walk() if isinstance(n.operation, GriddedModel)))


def is_for_device(function: Function, dimension: int) -> bool:
    """A kernel can evaluate expressions, and one gridded model."""
    models, own = models_in(function), tuple(map(variable, range(dimension)))
    calls = [node for node in function.node.walk() if not isinstance(node.operation, str)]
    return len(models) <= 1 and all(node.operation in models and node.arguments == own for node in calls)


def has_oblique_jumps(function: Function) -> bool:
    """By its structure. Cross approximation would have to hit a thin feature of that kind to know of it."""
    jumps = [node for node in function.node.walk() if node.operation in ("<", "<=", "floor", "ceil", "sign")]
    return any(len(node.variables) > 1 for node in jumps)


def edges_along(products: list[Product], axis: int, interval: tuple[float, float], name: str) -> np.ndarray:
    """Fractions of the interval between which all the products' factors along an axis are smooth."""
    factors = {Function(product.factors[axis], name) for product in products if axis in product.factors}
    return np.unique(np.concatenate([[0.0, 1.0], *(panel_edges(factor, interval) for factor in factors)]))


def breaks_among(edges: np.ndarray, finer_than: float) -> np.ndarray:
    """Select the panel `edges` that mark a jump, a kink, or a smooth feature that is `finer_than` this fraction."""
    widths = np.diff(edges)
    close, fine = edges[:-1][widths < JUMP], (widths >= JUMP) & (widths < min(finer_than, 1 / START_PANELS))
    jumps = close[np.diff(close, prepend=-1) > 4 * JUMP]
    # The panels that close in on a jump are no feature of their own.
    distances = abs(edges[:-1][fine, None] - jumps).min(axis=1, initial=np.inf)
    fine[fine] = distances > 3 * widths[fine]
    return np.unique(np.concatenate([jumps, edges[:-1][fine], edges[1:][fine]]))


def varies_within_cells(products: list[Product], ranges: Ranges, levels: Sequence[int], amount: float) -> bool:
    """Whether their sum departs from a polynomial of high degree by this root mean square in any cell."""
    for product in products:
        errors, peaks = [], []
        for axis, node in product.factors.items():
            factor = Function(node)
            rule = cell_rule(min(levels[axis], DEEPEST_LOOK), panel_edges(factor, ranges[axis]))
            values, basis = on_unit_interval(factor, ranges[axis], rule.x), legendre(6, rule.local)
            moments = rule.cell_sums(np.einsum("pq,pqi->pi", values * rule.weights, basis))
            rest = values - np.einsum("pqi,pi->pq", basis, moments[rule.cell])
            peaks.append(float(abs(values).max()) or 1.0)
            errors.append(rule.cell_sums((rest**2 * rule.weights).sum(axis=1)).max() ** 0.5 / peaks[-1])
        if abs(product.scale) * math.prod(peaks) * max(errors, default=0) > amount:
            return True
    return False


def as_layers(function: Function, ranges: Ranges) -> Function | None:
    """The same function written in one coordinate, if it depends on no other."""
    if len(function.variables) == 1:
        return function
    if function.is_expression:
        return None
    values = function(points := sample_points(ranges, 1 << 16))
    for axis in function.variables:
        line = function.fixed({other: float(x[0]) for other, x in points.items() if other != axis})
        columns = [
            np.moveaxis(model.values, axis, -1).reshape(-1, model.values.shape[axis]) for model in models_in(function)
        ]
        if all((one == one[0]).all() for one in columns) and np.allclose(line(points), values, rtol=1e-13, atol=0):
            return None if has_oblique_jumps(function) else type(function)(line.node, function.name)
    return None


def _steps(function: Function, ranges: Ranges, axis: int, width: float) -> np.ndarray:
    """At many points, the logarithm of a positive function less that half a width before, and after."""
    points, (low, high) = sample_points(ranges, LOOKS), ranges[axis]
    known = np.repeat(hints(function.node, axis, ranges[axis]), 8)[:LOOKS]
    points[axis][: len(known)] = low + (high - low) * known
    before, here, after = (
        np.log(function({**points, axis: np.clip(points[axis] + shift * width, low, high)})) for shift in (-0.5, 0, 0.5)
    )
    return np.array([here - before, here - after])


def has_steps(function: Function, ranges: Ranges, widths: Sequence[float]) -> bool:
    """Whether cells of these widths see a jump, and not a slope."""
    return any(
        abs(_steps(function, ranges, axis, widths[axis]).sum(axis=0)).max() > WEAK for axis in function.variables
    )


def thin_axes(function: Function, ranges: Ranges, widths: Sequence[float]) -> list[int]:
    """Those along which it has strong features that are narrower than `widths`."""
    found = []
    for axis in sorted(function.variables):
        steps = _steps(function, ranges, axis, widths[axis])
        is_thin = (steps > STRONG).all(axis=0) | (steps < -STRONG).all(axis=0)
        # Some lines graze any curved interface.
        if is_thin.sum() > max(0.05 * (abs(steps) > STRONG).any(axis=0).sum(), 2):
            found.append(axis)
    return found
