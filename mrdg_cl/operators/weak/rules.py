"""The Gauss rules for pointwise terms: the first one to try, those that improve on it, and those that check it.

A signed rule is accurate only for a flux's terms on the cells and on the faces together, whose errors cancel. So the
rules of one form are either all signed, or none is.
"""

from typing import NamedTuple

from ...errors import InputError, SchemeWarning, warn
from ...grid import keys
from ...grid.keys import Levels
from ...space.core import full_grid_fits, initial_elements
from ...space.space import Space
from .pointwise import PointwiseTerms
from .resolution import quadrature_levels

MOST_POINTS = {1: 16, 2: 16, 3: 12, 4: 8, 5: 6, 6: 6}  # along an axis of a cell, by the dimension
MOST_NESTING_POINTS = 1 << 24  # the points that may be spent on following the cells of a coefficient
# Quadrature on the enclosing full grid has positive weights, so it is preferred to signed quadrature in two cases.
SMALL_GRID_POINTS = 1 << 19  # The full grid has at most this many points,
FULL_GRID_COST_RATIO = 2  # or it has at most this many times the points of signed quadrature.
# Two rules on neighbouring levels can both miss a jump near a face, so a cheap rule is refined by several levels.
CHEAP_POINTS = 1 << 16
MOST_LEVELS_AT_ONCE = 3


class Rule(NamedTuple):
    """A Gauss rule on a set of elements. It is signed unless they form a full grid."""

    elements: Space
    points: int  # along each axis of a cell
    needs_check: bool = True  # false if the rule is exact, or if the user has been told that it is not accurate

    @property
    def is_signed(self) -> bool:
        """Whether some of the weights are negative."""
        return not self.elements.is_full and self.elements.dimension > 1

    @property
    def cost(self) -> int:
        """About the number of points."""
        dimension = self.elements.dimension
        parts = 3 ** (dimension - 1) if self.is_signed else 1
        return int(parts * self.elements.grid.count * self.points**dimension)


def first_rules(space: Space, all_terms: list[PointwiseTerms], test_degree: int) -> list[Rule]:
    """Return the rules that suit the degrees of a form's terms and their data, before any field's values are known."""
    rules = [_first_rule(space, terms, test_degree) for terms in all_terms]
    has_fluxes = test_degree > 0
    if has_fluxes and any(rule.is_signed for rule in rules) and not all(rule.is_signed for rule in rules):
        full_grid = space.enclosing(space.levels)
        rules = [rule._replace(elements=full_grid) if rule.is_signed else rule for rule in rules]

    for index, (rule, terms) in enumerate(zip(rules, all_terms)):
        if terms.is_polynomial and 2 * rule.points > terms.degree(test_degree) and not rule.is_signed:
            rules[index] = rule._replace(needs_check=False)
    if any(terms.host_functions and not rule.elements.is_full for rule, terms in zip(rules, all_terms)):
        warn(
            f"The full grid of levels {list(space.levels)} does not fit the device, so a piecewise coefficient is "
            "taken by signed Gauss quadrature, and a positive form may lose its sign. Lower the level.",
            SchemeWarning,
        )
        return [rule._replace(needs_check=False) for rule in rules]
    return rules


def _first_rule(space: Space, terms: PointwiseTerms, test_degree: int) -> Rule:
    """Return the rule that suits the terms on one kind of place."""
    exact_points = terms.degree(test_degree) // 2 + 1
    points = min(max(exact_points, space.size), MOST_POINTS[space.dimension])
    points_per_cell = points**space.dimension
    levels, has_warned = quadrature_levels(
        space, terms, points, SMALL_GRID_POINTS / points_per_cell, MOST_NESTING_POINTS / points_per_cell
    )
    elements = space.enclosing(levels) if levels != space.levels else _own_or_enclosing(space, terms, points_per_cell)
    return Rule(elements, points, needs_check=not has_warned)


def _own_or_enclosing(space: Space, terms: PointwiseTerms, points_per_cell: int) -> Space:
    """Return the full grid of the space's levels, or `space` itself for signed quadrature."""
    cells = space.mesh.cell_count
    signed_cells = 3 ** (space.dimension - 1) * space.grid.count
    is_cheap = cells * points_per_cell <= SMALL_GRID_POINTS or cells <= FULL_GRID_COST_RATIO * signed_cells
    needs_full_grid = terms.axis is not None and not terms.vanishes_where_smooth()
    prefers_full_grid = is_cheap or needs_full_grid or bool(terms.host_functions)
    if space.is_full or (prefers_full_grid and full_grid_fits(space, space.levels)):
        return space.enclosing(space.levels)
    if needs_full_grid:
        raise InputError(
            f"The full grid of levels {list(space.levels)} does not fit the device. Without it, a term on the interior "
            "faces that is not linear, or has a field for a factor, needs a jump. Change it, or lower the level."
        )
    return space


def _raised(levels: Levels, terms: PointwiseTerms, step: int) -> Levels:
    """Return `levels` raised by `step` along the axes that are integrated over, as far as a grid's keys allow."""
    deepest = min(keys.key_bits(len(levels)), keys.DEEPEST_LEVEL)
    return tuple(level if axis == terms.axis else min(level + step, deepest) for axis, level in enumerate(levels))


def finer_rule(rule: Rule, terms: PointwiseTerms, most_points: int) -> Rule | None:
    """Return the next more accurate rule on a full grid, or None if that has over `most_points` or does not fit."""
    elements = rule.elements

    def cost(levels: Levels) -> int:
        return int(rule.points**elements.dimension) << sum(levels)

    levels = elements.levels
    if elements.is_full:
        options = [_raised(levels, terms, step) for step in range(1, MOST_LEVELS_AT_ONCE + 1)]
        levels = max((option for option in options if cost(option) <= CHEAP_POINTS), default=options[0])
    is_new = levels != elements.levels or not elements.is_full
    if not is_new or cost(levels) > most_points or not full_grid_fits(elements, levels):
        return None
    # Unlike `enclosing`, a sibling frees its memory with the rule.
    numbers = initial_elements("full", levels, elements.degree, elements.runtime)
    return Rule(elements.sibling(numbers, levels), rule.points)


def nearby_rule(rule: Rule, terms: PointwiseTerms) -> Rule:
    """Return a somewhat better rule of about the same cost as `rule`, on a `Space` of its own, to check it with."""
    elements = rule.elements
    if elements.is_full:
        return Rule(elements.frozen(), rule.points + 1)
    levels = _raised(elements.levels, terms, 1)
    numbers = elements.grid.numbers
    refined = keys.closure(keys.union(numbers, keys.children(numbers, levels)))
    return Rule(elements.sibling(refined, levels), rule.points)
