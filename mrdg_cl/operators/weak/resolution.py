"""How fine a mesh Gauss quadrature needs in order to see the data in an integrand."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...basis.legendre import gauss
from ...errors import SchemeWarning, warn
from ...functions.function import sample_points
from ...functions.tree import TIME, Node
from ...grid.keys import Levels
from ...space.space import Space
from .pointwise import PointwiseTerms
from .symbols import BEYOND, Scalar

DEEPEST = 12
GOAL, WARN_ABOVE = 3e-4, 1e-3  # relative errors of the data's integrals over the space's cells
LINES = 32
FINER = 3  # levels beyond a mesh that no level nests in


def _data_in(node: Node, allowed: frozenset[int]) -> Iterator[Node]:
    """Its largest parts that have no field in them."""
    if node.variables <= allowed:
        yield node
    else:
        for argument in node.arguments:
            yield from _data_in(argument, allowed)


def _errors(space: Space, terms: PointwiseTerms, axis: int, points: int) -> dict[int, float]:
    """By level, judged on some lines along the axis. It ends with the first that is good enough."""
    box, own, across = space.box, space.levels[axis], terms.axis
    fixed: dict[int, Any] = {key: one.read() for key, one in terms.symbols.items() if isinstance(one, Scalar)}
    fixed |= {key: x[:, None] for key, x in sample_points(box.ranges, LINES).items()} | {TIME: 0.0}
    allowed = frozenset({*fixed, BEYOND})
    data = {(where, part) for where, node in terms.nodes for part in _data_in(node, allowed) if axis in part.variables}

    def integrals(where: str, node: Node, level: int, points: int) -> np.ndarray:
        nodes, weights = gauss(points)
        x = fixed | {axis: box.coordinate(axis, (np.arange(1 << level)[:, None] + nodes).ravel() / 2**level)[None]}
        if across is not None and where in ("lower", "upper"):
            x[across] = box.coordinate(across, *((0, 1) if where == "lower" else (1, -1)))
        values = np.nan_to_num(node.evaluate(x | {BEYOND: x[across or 0]}), posinf=0, neginf=0)
        values = values.reshape(len(values), 1 << own, -1, points)
        return np.asarray([(part @ weights).mean(axis=2) for part in (values, abs(values))])

    exact, errors = {pair: integrals(*pair, DEEPEST + 1, 2) for pair in data if own < DEEPEST}, {}
    for level in range(own, max(own, DEEPEST) + 1):
        ratios = [
            abs(integrals(*pair, level, points)[0] - it[0]).sum() / (it[1].sum() or 1) for pair, it in exact.items()
        ]
        errors[level] = max(ratios, default=0.0)
        if errors[level] <= GOAL:
            break
    return errors


def _nesting_level(breaks: np.ndarray) -> int | None:
    """The first whose cells end wherever a function's pieces do."""
    is_nested = (np.allclose(x := breaks * 2**level, np.rint(x), rtol=0, atol=1e-6) for level in range(DEEPEST + 1))
    return next((level for level, found in enumerate(is_nested) if found), None)


def quadrature_levels(space: Space, terms: PointwiseTerms, points: int, most_cells: tuple[float, float]) -> Levels:
    """The space's own, or finer. `most_cells` may be spent on a better rule, and on an exact one."""
    axes = [axis for axis in range(space.dimension) if axis != terms.axis]
    errors = {axis: _errors(space, terms, axis, points) for axis in axes}
    levels, wanted, is_exact = list(space.levels), list(space.levels), all(own.is_boxed for own in terms.host_functions)
    for axis in axes:
        for breaks in (function.breaks(axis) for function in terms.host_functions):
            nested = _nesting_level(breaks)
            is_exact &= nested is not None
            levels[axis] = max(levels[axis], nested or 0)
            wanted[axis] = max(wanted[axis], min(len(breaks).bit_length() + FINER, DEEPEST))
    if 2 ** sum(levels) > max(most_cells[1], 2 ** sum(space.levels)):
        levels, is_exact = list(space.levels), False
    wanted = [max(*errors.get(axis, ()), (levels if is_exact else wanted)[axis], 0) for axis in range(space.dimension)]
    while (short := [axis for axis in axes if levels[axis] < wanted[axis]]) and 2 ** (sum(levels) + 1) <= most_cells[0]:
        levels[min(short, key=levels.__getitem__)] += 1
    if not is_exact:
        warn(
            "A coefficient or tag lives on cells that quadrature cannot follow, so its integrals are approximate. Give "
            "it equal rectangular cells, a power of two along each axis, or raise the level to that of its mesh.",
            SchemeWarning,
        )
    elif (worst := max((errors[axis].get(levels[axis], 0.0) for axis in axes), default=0.0)) > WARN_ABOVE:
        warn(
            f"A function or region in a nonlinear term is integrated only to about {worst:.1g}. Smooth it, put its "
            "jumps on the faces of cells, or raise the level.",
            SchemeWarning,
        )
    return tuple(levels)
