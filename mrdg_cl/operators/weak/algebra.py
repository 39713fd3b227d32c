"""Taking an integrand apart, no further than is needed."""

from collections.abc import Callable, Mapping
from functools import reduce

from ...functions.tree import Node, apply, number

ZERO, ONE = number(0), number(1)
FREE, REST = -1, -2  # the keys for what has none of the variables, and for what is not linear in them
MOST_PRODUCTS = 16
Parts = dict[int, Node]
Products = list[tuple[Node, Node]]


def _sum(parts: list[Parts]) -> Parts:
    keys = dict.fromkeys(key for own in parts for key in own)
    return {key: apply("+", *(own[key] for own in parts if key in own)) for key in keys}


def _mapped(parts: Parts, change: Callable[[Node], Node]) -> Parts:
    return {key: changed for key, part in parts.items() if (changed := change(part)) != ZERO}


def linear_parts(node: Node, variables: frozenset[int]) -> Parts:
    """The factor of each variable, with the FREE part and the REST."""
    if node.variables.isdisjoint(variables):
        return {} if node == ZERO else {FREE: node}
    if node.operation == "variable":
        return {int(node.value): ONE}
    if node.operation == "+":
        return _sum([linear_parts(argument, variables) for argument in node.arguments])
    involved = [argument for argument in node.arguments if not argument.variables.isdisjoint(variables)]
    first, *others = node.arguments
    if node.operation == "*" and len(involved) == 1:
        factors = [argument for argument in node.arguments if argument is not involved[0]]
        return _mapped(linear_parts(involved[0], variables), lambda part: apply("*", part, *factors))
    if node.operation == "/" and others[0].variables.isdisjoint(variables):
        return _mapped(linear_parts(first, variables), lambda part: apply("*", part, apply("/", 1, others[0])))
    if node.operation == "where" and first.variables.isdisjoint(variables):
        yes, no = (linear_parts(branch, variables) for branch in others)
        return {key: apply("where", first, yes.get(key, ZERO), no.get(key, ZERO)) for key in yes | no}
    return {REST: node}


def as_products(node: Node, variables: frozenset[int]) -> Products | None:
    """A short sum of products, each of a function of these variables alone and one of the others, if it is one."""
    if node.variables.isdisjoint(variables):
        return [(ONE, node)]
    if node.variables <= variables:
        return [(node, ONE)]
    if node.operation not in ("+", "*", "/", "where"):
        return None
    parts = [part for argument in node.arguments if (part := as_products(argument, variables)) is not None]
    if len(parts) < len(node.arguments):
        return None
    if node.operation == "where":
        if not (condition := node.arguments[0]).variables.isdisjoint(variables):
            return None
        found = [(own, apply("where", condition, other, 0)) for own, other in parts[1]]
        return found + [(own, apply("where", condition, 0, other)) for own, other in parts[2]]
    if node.operation == "/":
        if len(parts[1]) > 1:
            return None
        parts[1] = [(apply("/", 1, own), apply("/", 1, other)) for own, other in parts[1]]
    found = sum(parts, []) if node.operation == "+" else reduce(_times, parts)
    return found if len(found) <= MOST_PRODUCTS else None


def _times(left: Products, right: Products) -> Products:
    return [(apply("*", a, c), apply("*", b, d)) for a, b in left for c, d in right]


def without_number(node: Node) -> tuple[float, Node]:
    """Its plain factor, and the rest."""
    factors = node.arguments if node.operation == "*" else (node,)
    scale = apply("*", *(factor for factor in factors if factor.is_number)).value
    return scale, apply("*", *(factor for factor in factors if not factor.is_number))


def degree_of(root: Node, degrees: Mapping[int, int], smooth: int) -> int:
    """Along one axis, piece by piece. What is no polynomial counts as one of at least the degree `smooth`."""
    known: dict[int, int] = {}
    for node in root.walk():
        parts = [known[id(argument)] for argument in node.arguments]
        exponent = node.arguments[1] if node.operation == "**" else ZERO
        if node.operation == "variable":
            degree = degrees.get(int(node.value), 0)
        elif node.operation == "*":
            degree = sum(parts)
        elif node.operation in ("<", "<=", "==", "and", "or", "not", "sign", "floor", "ceil") or not any(parts):
            degree = 0
        elif node.operation in ("+", "abs", "min", "max", "where") or (node.operation == "/" and not parts[1]):
            degree = max(parts)
        elif exponent.is_number and exponent.value > 0 and exponent.value.is_integer():
            degree = parts[0] * int(exponent.value)
        else:
            degree = max(max(parts) + 2, smooth)
        known[id(node)] = degree
    return known[id(root)]
