"""The functions through which the time enters a weak form, from which a run learns when the form changes suddenly."""

from collections.abc import Iterator

from ...functions.function import Function
from ...functions.tree import SOLUTION, TIME, Node, apply, variable
from ...space.box import Box
from .sorting import SortedTerms
from .symbols import COORDINATE_ABOVE, Place, Scalar, Symbols, Value


def time_functions(terms: SortedTerms, symbols: Symbols, box: Box) -> list[Function]:
    """Return the largest parts of the `terms` that are functions of x and t, and those of x, t and the input u.

    Scalars are taken at their present values. Sources are left out, since they are pointwise stages.
    """
    known: dict[int, Node | float] = {key: scalar.read() for key, scalar in symbols.of_kind(Scalar).items()}
    for key, value in symbols.of_kind(Value).items():
        if value.source == "input" and not any(value.orders):
            known[key] = variable(SOLUTION)
    nodes = [key.factor.substitute(known) for key in terms.forms]
    for place, factors in terms.pointwise.items():
        nodes += [factor.substitute(known | _coordinates_on(place, box)) for factor in factors.values()]

    without_u = frozenset({*range(box.dimension), TIME})
    parts = [part for node in nodes for part in _largest_parts(node, without_u)]
    # A part that holds u may switch at times that none of its own parts shows, as abs(t - u) < 0.01 does.
    switches = [node for root in nodes for node in root.walk() if node.operation not in ("+", "*", "where")]
    parts += [node for node in switches if {TIME, SOLUTION} <= node.variables <= without_u | {SOLUTION}]
    return [Function(part, "a coefficient of the form") for part in dict.fromkeys(parts)]


def _coordinates_on(place: Place, box: Box) -> dict[int, Node | float]:
    """Return what stands for the normal coordinate on a `place`, from either side."""
    if place.axis is None:
        return {}
    if place.where in ("lower", "upper"):
        return dict.fromkeys((place.axis, COORDINATE_ABOVE), box.side_coordinate(place.axis, place.where == "upper"))
    return {COORDINATE_ABOVE: variable(place.axis)}


def _largest_parts(root: Node, allowed: frozenset[int]) -> Iterator[Node]:
    """Yield the largest subtrees that hold the time, and no variables but the `allowed` ones."""
    if TIME in root.variables and root.variables <= allowed:
        yield root
    for node in root.walk():
        if node.variables <= allowed:
            continue
        parts = [argument for argument in node.arguments if argument.variables <= allowed]
        if node.operation in ("+", "*") and parts:
            parts = [apply(node.operation, *(part for part in parts if not part.is_number))]
        yield from (part for part in parts if TIME in part.variables)
