"""The choice of a mesh that is fine enough for Gauss quadrature to resolve the data in an integrand."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...basis.legendre import gauss
from ...errors import SchemeWarning, warn
from ...functions.function import sample_points
from ...functions.tree import TIME, Node
from ...grid.keys import Levels
from ...space.mesh import Mesh
from ...space.space import Space
from .pointwise import PointwiseTerms
from .symbols import COORDINATE_ABOVE, Scalar

DEEPEST_LEVEL = 12  # quadrature refines no further than this
ERROR_GOAL = 3e-4  # the relative error that is sought in the data's integrals over the space's cells
WARNING_ERROR = 1e-3  # a larger error than this gets a warning
SAMPLE_LINES = 32  # the number of lines along an axis on which the error is measured
EXTRA_LEVELS = 3  # the refinement beyond a host function's mesh, if no level nests in that mesh


def quadrature_levels(
    space: Space, terms: PointwiseTerms, points: int, cells_for_accuracy: float, cells_for_nesting: float
) -> tuple[Levels, bool]:
    """Return the levels of the mesh to integrate `terms` on, which are the space's own or finer.

    Warn if the integrals stay inaccurate. The second result says whether that has happened.

    Args:
        points: The number of Gauss points along each axis of a cell.
        cells_for_accuracy: The most cells that may be spent on reducing the error.
        cells_for_nesting: The most cells that may be spent on a mesh that nests in those of the host functions.
    """
    axes = [axis for axis in range(space.dimension) if axis != terms.axis]
    errors = {axis: _errors_by_level(space, terms, axis, points) for axis in axes}

    levels = list(space.levels)
    fallback_levels = list(space.levels)  # for host functions whose cells cannot be followed
    is_nested = all(function.has_box_cells for function in terms.host_functions)
    for axis in axes:
        for function in terms.host_functions:
            breaks = function.breaks(axis)
            nesting_level = _nesting_level(breaks)
            if nesting_level is None:
                is_nested = False
            else:
                levels[axis] = max(levels[axis], nesting_level)
            finer_level = min(len(breaks).bit_length() + EXTRA_LEVELS, DEEPEST_LEVEL)
            fallback_levels[axis] = max(fallback_levels[axis], finer_level)
    if Mesh.dyadic(space.box, levels).cell_count > max(cells_for_nesting, space.mesh.cell_count):
        levels = list(space.levels)
        is_nested = False

    least_levels = levels if is_nested else fallback_levels
    target_levels = {axis: max(least_levels[axis], *errors[axis].keys()) for axis in axes}
    while 2 * Mesh.dyadic(space.box, levels).cell_count <= cells_for_accuracy:
        too_coarse = [axis for axis in axes if levels[axis] < target_levels[axis]]
        if not too_coarse:
            break
        coarsest = min(too_coarse, key=lambda axis: levels[axis])
        levels[coarsest] += 1

    worst = max((errors[axis].get(levels[axis], 0.0) for axis in axes), default=0.0)
    if not is_nested:
        warn(
            "A coefficient or tag lives on cells that quadrature cannot follow, so its integrals are approximate. Give "
            "it equal rectangular cells, a power of two along each axis, or raise the level to that of its mesh.",
            SchemeWarning,
        )
    elif worst > WARNING_ERROR:
        warn(
            f"A function or region in a nonlinear term is integrated only to about {worst:.1g}. Smooth it, put its "
            "jumps on the faces of cells, or raise the level.",
            SchemeWarning,
        )
    return tuple(levels), not is_nested or worst > WARNING_ERROR


def _nesting_level(breaks: np.ndarray) -> int | None:
    """Return the first level that has a face at each of the fractions `breaks`, or None if there is none."""
    for level in range(DEEPEST_LEVEL + 1):
        in_cells = breaks * 2**level
        if np.allclose(in_cells, np.rint(in_cells), rtol=0, atol=1e-6):
            return level
    return None


def _errors_by_level(space: Space, terms: PointwiseTerms, axis: int, points: int) -> dict[int, float]:
    """Estimate the relative error of Gauss quadrature of the terms' data, on sample lines along `axis`.

    The result runs from the space's own level to the first level that meets ERROR_GOAL, or else to DEEPEST_LEVEL.
    """
    box = space.box
    space_level = space.levels[axis]
    if space_level >= DEEPEST_LEVEL:
        return {space_level: 0.0}
    normal = terms.axis
    on_lines: dict[int, Any] = {key: scalar.read() for key, scalar in terms.symbols.of_kind(Scalar).items()}
    on_lines |= {key: x[:, None] for key, x in sample_points(box.ranges, SAMPLE_LINES).items()}
    on_lines[TIME] = 0.0
    data_variables = frozenset({*on_lines, COORDINATE_ABOVE})
    data: set[tuple[str, Node]] = set()
    for term in terms.terms:
        data.update((term.where, node) for node in _data_in(term.factor, data_variables) if axis in node.variables)

    def cell_means(where: str, node: Node, level: int, points: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the means of `node` and of its magnitude over the space's cells, by quadrature on `level`."""
        nodes, weights = gauss(points)
        mesh = Mesh.dyadic(box, [level] * box.dimension)
        places = (np.arange(mesh.counts[axis])[:, None] + nodes).ravel()
        variables = on_lines | {axis: mesh.coordinates(axis, places[None])}
        if normal is not None and where == "lower":
            variables[normal] = box.coordinate(normal, 0, 1)
        elif normal is not None and where == "upper":
            variables[normal] = box.coordinate(normal, 1, -1)
        variables[COORDINATE_ABOVE] = variables[normal or 0]
        values = np.nan_to_num(node.evaluate(variables), posinf=0, neginf=0)
        values = values.reshape(len(values), space.mesh.counts[axis], -1, points)
        return (values @ weights).mean(axis=2), (abs(values) @ weights).mean(axis=2)

    references = {(where, node): cell_means(where, node, DEEPEST_LEVEL + 1, 2) for where, node in data}
    errors = {}
    for level in range(space_level, DEEPEST_LEVEL + 1):
        relative_errors = []
        for (where, node), (exact, magnitude) in references.items():
            means, _ = cell_means(where, node, level, points)
            relative_errors.append(abs(means - exact).sum() / (magnitude.sum() or 1))
        errors[level] = max(relative_errors, default=0.0)
        if errors[level] <= ERROR_GOAL:
            break
    return errors


def _data_in(node: Node, data_variables: frozenset[int]) -> Iterator[Node]:
    """Yield the largest subexpressions of `node` that have no variables but `data_variables`."""
    if node.variables <= data_variables:
        yield node
    else:
        for argument in node.arguments:
            yield from _data_in(argument, data_variables)
