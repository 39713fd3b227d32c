"""What a medium is made of: where it jumps or bends, whether it is layered, and what a mesh is too coarse for."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...basis.legendre import legendre
from ...basis.panels import PROBE_PLACES, START_PANELS, TOLERANCE, cell_rule, roughness
from ..function import Function, Ranges, sample_points
from ..gridded import GriddedModel
from ..tree import variable
from .marks import joined, marks
from .separable import on_unit_interval, panel_edges
from .switches import has_switch, hints, is_jump
from .symbolic import Product

JUMP_WIDTH = 2.0**-30  # bisection that reaches so narrow a panel has found a jump or a kink
DEEPEST_FIT_LEVEL = 14  # polynomials are fitted on the cells of at most this level
FIT_SIZE = 6  # the number of coefficients of each fitted polynomial
SAMPLES = 1 << 16
SAMPLES_PER_HINT = 8
PROBED_PANELS = 1 << 13  # along each axis, on which a function is tested for smoothness
SCATTERED_PANELS = 1 << 14
# A narrow panel seldom meets the edge of a small feature. So a callable must also fit on wide ones, if less closely.
WIDE_PANELS = 32
WIDE_TOLERANCE = 1e-7
OUTLINE_TOLERANCE = 1e-2  # of the fit on a cell that outlines a function, relative to the function's variation
# Contrasts are logarithms of the ratio between two values of a medium.
WEAK_CONTRAST = math.log(1.05)
STRONG_CONTRAST = math.log(1.5)


def models_in(function: Function) -> list[GriddedModel]:
    """Return the distinct gridded models that `function` reads."""
    models = [node.operation for node in function.node.walk() if isinstance(node.operation, GriddedModel)]
    return list(dict.fromkeys(models))


def runs_on_device(function: Function, dimension: int) -> bool:
    """Return whether a kernel can evaluate `function`: an expression with at most one model of the coordinates."""
    models = models_in(function)
    coordinates = tuple(map(variable, range(dimension)))
    calls = [node for node in function.node.walk() if not isinstance(node.operation, str)]
    return len(models) <= 1 and all(node.operation in models and node.arguments == coordinates for node in calls)


def has_oblique_jumps(function: Function) -> bool:
    """Return whether the structure of `function` shows a jump whose position depends on several variables.

    Cross approximation would have to hit a thin feature of that kind to know of it.
    """
    return any(is_jump(node) and len(node.variables) > 1 for node in function.node.walk())


def _panel_values(function: Function, ranges: Ranges, axis: int, panels: int) -> np.ndarray:
    """Return the values (panel, probe) of `function` on panels along `axis`, of which so many span its range.

    The panels cover a few whole lines, and every point that an expression's structure marks. A callable has no such
    marks, and gets scattered panels instead.
    """
    low, high = ranges[axis]
    width = (high - low) / panels
    line_count = max(PROBED_PANELS // panels, 1)
    on_lines = {other: np.repeat(x, panels) for other, x in sample_points(ranges, line_count).items()}
    on_lines[axis] = low + width * (np.tile(np.arange(panels), line_count) + 0.5)
    spots = marks(function.node, ranges) if function.is_expression else sample_points(ranges, SCATTERED_PANELS)
    middles = joined(on_lines, spots)
    starts = np.clip(middles[axis] - width / 2, low, high - width)
    points = {other: x[:, None] for other, x in middles.items()}
    points[axis] = starts[:, None] + width * PROBE_PLACES
    return function.node.evaluate(points)


def is_plainly_smooth(function: Function, ranges: Ranges) -> bool:
    """Return whether `function` has no switch and no model, and bisection would divide none of its panels."""
    if models_in(function) or has_switch(function.node):
        return False
    tests = [(START_PANELS, TOLERANCE)]
    if not function.is_expression:
        tests.append((WIDE_PANELS, WIDE_TOLERANCE))
    for (panels, tolerance), axis in itertools.product(tests, function.variables):
        values = _panel_values(function, ranges, axis, panels)
        if not np.isfinite(values).all() or roughness(values).max() > tolerance * abs(values).max():
            return False
    return True


def outlining_levels(function: Function, ranges: Ranges) -> tuple[int, ...]:
    """Return for each axis the least level on whose cells a few points show every feature of a smooth `function`."""
    levels = [0] * len(ranges)
    for axis in function.variables:
        while 1 << levels[axis] < START_PANELS:
            values = _panel_values(function, ranges, axis, 1 << levels[axis])
            if roughness(values).max() <= OUTLINE_TOLERANCE * np.ptp(values) + TOLERANCE * abs(values).max():
                break
            levels[axis] += 1
    return tuple(levels)


def edges_along(products: list[Product], axis: int, interval: tuple[float, float], name: str) -> np.ndarray:
    """Return the fractions of `interval` between which the factors of all `products` along `axis` are smooth."""
    factors = {Function(product.factors[axis], name) for product in products if axis in product.factors}
    edges = [panel_edges(factor, interval) for factor in factors]
    return np.unique(np.concatenate([[0.0, 1.0], *edges]))


def breaks_among(edges: np.ndarray, finer_than: float) -> np.ndarray:
    """Select the panel `edges` that mark a jump, a kink, or a smooth feature that is `finer_than` this fraction."""
    starts = edges[:-1]
    widths = np.diff(edges)
    at_jumps = starts[widths < JUMP_WIDTH]
    jumps = at_jumps[np.diff(at_jumps, prepend=-1) > 4 * JUMP_WIDTH]
    is_fine = (widths >= JUMP_WIDTH) & (widths < min(finer_than, 1 / START_PANELS))
    # The panels that close in on a jump are no feature of their own.
    distances = abs(starts[is_fine, None] - jumps).min(axis=1, initial=np.inf)
    is_fine[is_fine] = distances > 3 * widths[is_fine]
    return np.unique(np.concatenate([jumps, starts[is_fine], edges[1:][is_fine]]))


def _fit_error(factor: Function, interval: tuple[float, float], level: int) -> tuple[float, float]:
    """Return the largest RMS error of a polynomial fit to `factor` in any cell, relative to its peak, and that peak."""
    rule = cell_rule(level, panel_edges(factor, interval))
    values = on_unit_interval(factor, interval, rule.x)
    basis = legendre(FIT_SIZE, rule.local)
    moments = rule.cell_sums(np.einsum("pq,pqi->pi", values * rule.weights, basis))
    residual = values - np.einsum("pqi,pi->pq", basis, moments[rule.cell])
    mean_squares = rule.cell_sums((residual**2 * rule.weights).sum(axis=1))
    peak = float(abs(values).max()) or 1.0
    return mean_squares.max() ** 0.5 / peak, peak


def varies_within_cells(products: list[Product], ranges: Ranges, levels: Sequence[int], amount: float) -> bool:
    """Return whether any of `products` departs from a polynomial of high degree in a cell of the mesh of `levels`.

    A departure counts if its root mean square over the cell may exceed `amount`.
    """
    for product in products:
        errors = []
        peaks = []
        for axis, node in product.factors.items():
            error, peak = _fit_error(Function(node), ranges[axis], min(levels[axis], DEEPEST_FIT_LEVEL))
            errors.append(error)
            peaks.append(peak)
        if abs(product.scale) * math.prod(peaks) * max(errors, default=0) > amount:
            return True
    return False


def _varies_only_along(model: GriddedModel, axis: int) -> bool:
    """Return whether all lines of a model's samples along `axis` are equal."""
    lines = np.moveaxis(model.values, axis, -1).reshape(-1, model.values.shape[axis])
    return bool((lines == lines[0]).all())


def as_layers(function: Function, ranges: Ranges) -> Function | None:
    """Return `function` written in one coordinate, or None if its values depend on several."""
    if len(function.variables) == 1:
        return function
    if function.is_expression:
        return None
    # A callable or a model takes all the coordinates, whether or not its values depend on them.
    points = sample_points(ranges, SAMPLES)
    values = function(points)
    for axis in function.variables:
        profile = function.fixed({other: float(x[0]) for other, x in points.items() if other != axis})
        models_are_layered = all(_varies_only_along(model, axis) for model in models_in(function))
        if models_are_layered and np.allclose(profile(points), values, rtol=1e-13, atol=0):
            return None if has_oblique_jumps(function) else type(function)(profile.node, function.name)
    return None


def _contrasts(function: Function, ranges: Ranges, axis: int, width: float) -> np.ndarray:
    """Return, as (2, points), the contrast of a positive function with its values half a `width` before and after."""
    low, high = ranges[axis]
    points = sample_points(ranges, SAMPLES)
    in_features = np.repeat(hints(function.node, axis, ranges[axis]), SAMPLES_PER_HINT)[:SAMPLES]
    points[axis][: len(in_features)] = low + (high - low) * in_features

    def logarithm(shift: float) -> np.ndarray:
        return np.log(function({**points, axis: np.clip(points[axis] + shift * width, low, high)}))

    before = logarithm(-0.5)
    here = logarithm(0)
    after = logarithm(0.5)
    return np.array([here - before, here - after])


def has_steps(function: Function, ranges: Ranges, widths: Sequence[float]) -> bool:
    """Return whether a positive `function` looks like a jump, and not like a slope, to cells of these `widths`."""
    for axis in function.variables:
        second_differences = _contrasts(function, ranges, axis, widths[axis]).sum(axis=0)
        if abs(second_differences).max() > WEAK_CONTRAST:
            return True
    return False


def thin_axes(function: Function, ranges: Ranges, widths: Sequence[float]) -> list[int]:
    """Return the axes along which a positive `function` has strong features that are narrower than `widths`."""
    axes = []
    for axis in sorted(function.variables):
        contrasts = _contrasts(function, ranges, axis, widths[axis])
        is_thin = (contrasts > STRONG_CONTRAST).all(axis=0) | (contrasts < -STRONG_CONTRAST).all(axis=0)
        is_at_interface = (abs(contrasts) > STRONG_CONTRAST).any(axis=0)
        # Some lines graze any curved interface, so a few thin crossings do not count.
        if is_thin.sum() > max(0.05 * is_at_interface.sum(), 2):
            axes.append(axis)
    return axes
