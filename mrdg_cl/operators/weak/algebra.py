"""Symbolic analysis of an integrand: its linear parts, its factors and its polynomial degree.

Expressions are expanded no further than is needed, so they stay small.
"""

from collections.abc import Callable, Mapping
from functools import reduce

from ...functions.tree import Node, apply, number

ZERO = number(0)
ONE = number(1)
INDEPENDENT = -1  # in `Parts`, the key of the part that has none of the variables
NONLINEAR = -2  # in `Parts`, the key of the part that is not linear in the variables
MOST_PRODUCTS = 16  # the longest sum that `as_products` expands to
PIECEWISE_CONSTANT_OPERATIONS = ("<", "<=", "==", "and", "or", "not", "sign", "floor", "ceil")
DEGREE_PRESERVING_OPERATIONS = ("+", "abs", "min", "max", "where")

Parts = dict[int, Node]  # the coefficient of each variable, and the INDEPENDENT and NONLINEAR parts
Products = list[tuple[Node, Node]]  # a sum of products: (a function of chosen variables, a function of the others)


def linear_parts(node: Node, variables: frozenset[int]) -> Parts:
    """Split `node` into a coefficient for each of `variables`, an INDEPENDENT part and a NONLINEAR part."""
    if node.variables.isdisjoint(variables):
        return {} if node == ZERO else {INDEPENDENT: node}
    if node.operation == "variable":
        return {int(node.value): ONE}
    if node.operation == "+":
        return _add_parts([linear_parts(argument, variables) for argument in node.arguments])
    if node.operation == "*":
        dependent = [factor for factor in node.arguments if not factor.variables.isdisjoint(variables)]
        if len(dependent) == 1:
            others = [factor for factor in node.arguments if factor is not dependent[0]]
            return _map_parts(linear_parts(dependent[0], variables), lambda part: apply("*", part, *others))
    if node.operation == "/":
        numerator, denominator = node.arguments
        if denominator.variables.isdisjoint(variables):
            parts = linear_parts(numerator, variables)
            return _map_parts(parts, lambda part: apply("*", part, apply("/", 1, denominator)))
    if node.operation == "where":
        condition, if_true, if_false = node.arguments
        if condition.variables.isdisjoint(variables):
            true_parts = linear_parts(if_true, variables)
            false_parts = linear_parts(if_false, variables)
            return {
                key: apply("where", condition, true_parts.get(key, ZERO), false_parts.get(key, ZERO))
                for key in true_parts | false_parts
            }
    return {NONLINEAR: node}


def is_linear_in(node: Node, variables: frozenset[int]) -> bool:
    """Return whether `node` is linear in `variables`, with no term that is independent of them."""
    return linear_parts(node, variables).keys().isdisjoint({INDEPENDENT, NONLINEAR})


def _add_parts(summands: list[Parts]) -> Parts:
    """Return the parts of a sum, given the parts of its summands."""
    by_key: dict[int, list[Node]] = {}
    for parts in summands:
        for key, part in parts.items():
            by_key.setdefault(key, []).append(part)
    return {key: apply("+", *nodes) for key, nodes in by_key.items()}


def _map_parts(parts: Parts, transform: Callable[[Node], Node]) -> Parts:
    """Apply `transform` to each part, and drop the parts that become zero."""
    transformed = {key: transform(part) for key, part in parts.items()}
    return {key: part for key, part in transformed.items() if part != ZERO}


def as_products(node: Node, variables: frozenset[int]) -> Products | None:
    """Write `node` as a short sum of products of a function of `variables` and a function of the other variables.

    Return None if no such sum is found.
    """
    if node.variables.isdisjoint(variables):
        return [(ONE, node)]
    if node.variables <= variables:
        return [(node, ONE)]
    if node.operation not in ("+", "*", "/", "where"):
        return None
    operands: list[Products] = []
    for argument in node.arguments:
        products = as_products(argument, variables)
        if products is None:
            return None
        operands.append(products)

    if node.operation == "where":
        condition = node.arguments[0]
        if not condition.variables.isdisjoint(variables):
            return None
        if_true = [(chosen, apply("where", condition, other, 0)) for chosen, other in operands[1]]
        if_false = [(chosen, apply("where", condition, 0, other)) for chosen, other in operands[2]]
        return if_true + if_false
    if node.operation == "/":
        if len(operands[1]) > 1:
            return None
        operands[1] = [(apply("/", 1, chosen), apply("/", 1, other)) for chosen, other in operands[1]]
    products = sum(operands, []) if node.operation == "+" else reduce(_multiply_out, operands)
    return products if len(products) <= MOST_PRODUCTS else None


def _multiply_out(left: Products, right: Products) -> Products:
    """Expand the product of two sums of products."""
    return [(apply("*", a, c), apply("*", b, d)) for a, b in left for c, d in right]


def split_number(node: Node) -> tuple[float, Node]:
    """Return the numerical factor of `node`, and the product of its other factors."""
    factors = node.arguments if node.operation == "*" else (node,)
    numbers = [factor for factor in factors if factor.is_number]
    others = [factor for factor in factors if not factor.is_number]
    return apply("*", *numbers).value, apply("*", *others)


def polynomial_degree(root: Node, degrees: Mapping[int, int], non_polynomial_degree: int) -> int:
    """Return the piecewise polynomial degree of `root` along one axis, given the `degrees` of its variables.

    A function that is no polynomial counts as two degrees above its arguments, and at least `non_polynomial_degree`.
    """
    known: dict[int, int] = {}
    for node in root.walk():
        operands = [known[id(argument)] for argument in node.arguments]
        exponent = node.arguments[1] if node.operation == "**" else ZERO
        if node.operation == "variable":
            degree = degrees.get(int(node.value), 0)
        elif node.operation == "*":
            degree = sum(operands)
        elif node.operation in PIECEWISE_CONSTANT_OPERATIONS or not any(operands):
            degree = 0
        elif node.operation in DEGREE_PRESERVING_OPERATIONS or (node.operation == "/" and operands[1] == 0):
            degree = max(operands)
        elif exponent.is_number and exponent.value > 0 and exponent.value.is_integer():
            degree = operands[0] * int(exponent.value)
        else:
            degree = max(max(operands) + 2, non_polynomial_degree)
        known[id(node)] = degree
    return known[id(root)]


def is_polynomial(root: Node, variables: frozenset[int]) -> bool:
    """Return whether the structure of `root` shows it to be one polynomial in `variables`."""
    for node in root.walk():
        varies = [not argument.variables.isdisjoint(variables) for argument in node.arguments]
        if not any(varies) or node.operation in ("+", "*"):
            continue
        if node.operation == "**":
            exponent = node.arguments[1]
            if not (exponent.is_number and exponent.value > 0 and exponent.value.is_integer()):
                return False
        elif not ((node.operation == "/" and not varies[1]) or (node.operation == "where" and not varies[0])):
            return False
    return True


def has_switch(root: Node, variables: frozenset[int]) -> bool:
    """Return whether `root` has a jump or a kink as a function of `variables`."""
    operations = (*PIECEWISE_CONSTANT_OPERATIONS, "abs", "min", "max")
    return any(node.operation in operations and not node.variables.isdisjoint(variables) for node in root.walk())
