"""Writing an expression as a sum of products of one-variable factors, by its structure.

Throughout this module, a list of products stands for their sum, so the empty list is zero.
"""

from dataclasses import dataclass
from functools import reduce

from ..tree import Node, apply, number

MOST_TERMS = 256  # an expression that expands to more counts as not separable
ONE = number(1)


@dataclass(frozen=True)
class Product:
    """A number times a product of functions of one variable each."""

    scale: float
    factors: dict[int, Node]  # by variable; a missing one is 1

    def node(self) -> Node:
        """Return the product as one tree."""
        return apply("*", self.scale, *self.factors.values())


class _NotSeparable(Exception):
    """The signal that no rule splits a part of the expression, or that the expansion has too many terms."""


def separate_symbolically(node: Node) -> list[Product] | None:
    """Expand a tree into a sum of products, or return None if its structure does not show it to be one."""
    try:
        return _split(node)
    except _NotSeparable:
        return None


def _split(node: Node) -> list[Product]:
    """Expand a tree into a sum of products by the rule for its root, or raise _NotSeparable."""
    if len(node.variables) <= 1:
        return _leaf(node)
    match node.operation, node.arguments:
        case "+", parts:
            return _merged([term for part in parts for term in _split(part)])
        case "*", parts:
            return reduce(_multiply, map(_split, parts))
        case "/", (numerator, denominator):
            return _multiply(_split(numerator), _power_of_product(denominator, -1, absolute=False))
        case "**", (base, exponent) if exponent.is_number:
            if exponent.value in range(1, 9):
                return reduce(_multiply, [_split(base)] * int(exponent.value))
            return _power_of_product(base, exponent.value, absolute=not exponent.value.is_integer())
        case "**", (base, exponent) if base.is_number and base.value > 0:
            return _split(apply("exp", apply("*", apply("log", base), exponent)))
        case "sqrt", (argument,):
            return _power_of_product(argument, 0.5, absolute=True)
        case "abs", (argument,):
            return _power_of_product(argument, 1, absolute=True)
        case "exp", (exponent,):
            factors = [_leaf(apply("exp", summand)) for summand in _summands(exponent)]
            return reduce(_multiply, factors, _leaf(ONE))
        case "sin" | "cos", (angle,):
            sine, cosine = _sine_and_cosine(angle)
            return sine if node.operation == "sin" else cosine
        case "and", (left, right):
            return _multiply(_indicator(left), _indicator(right))
        case "or", (left, right):
            neither = _multiply(_complement(_indicator(left)), _complement(_indicator(right)))
            return _complement(neither)
        case "not", (condition,):
            return _complement(_indicator(condition))
        case "where", (condition, if_true, if_false):
            inside = _indicator(condition)
            return _merged(_multiply(inside, _split(if_true)) + _multiply(_complement(inside), _split(if_false)))
    raise _NotSeparable


def _leaf(node: Node) -> list[Product]:
    """Write a tree of at most one variable as a single product, with a leading number moved into the scale."""
    if node.is_number:
        return [Product(node.value, {})] if node.value else []
    if node.operation == "*" and node.arguments[0].is_number:
        return _scaled(_leaf(apply("*", *node.arguments[1:])), node.arguments[0].value)
    return [Product(1.0, {min(node.variables): node})]


def _scaled(terms: list[Product], scale: float) -> list[Product]:
    """Multiply a sum of products by a number."""
    return [Product(term.scale * scale, term.factors) for term in terms]


def _sum_as_product(first: Product, second: Product) -> Product | None:
    """Return the sum of two products as one product, or None if they differ in more than one factor."""
    differing = [key for key in {*first.factors, *second.factors} if first.factors.get(key) != second.factors.get(key)]
    if not differing:
        return Product(first.scale + second.scale, first.factors)
    if len(differing) > 1:
        return None
    (key,) = differing
    summands = [apply("*", term.scale, term.factors.get(key, ONE)) for term in (first, second)]
    return Product(1.0, {**first.factors, key: apply("+", *summands)})


def _merged(terms: list[Product]) -> list[Product]:
    """Shorten a sum of products by joining terms that differ in at most one factor, and dropping those that cancel."""
    merged: list[Product] = []
    for term in terms:
        for index, earlier in enumerate(merged):
            joined = _sum_as_product(earlier, term)
            if joined is not None:
                merged[index] = joined
                break
        else:
            merged.append(term)
    if len(merged) > MOST_TERMS:
        raise _NotSeparable
    return [term for term in merged if term.scale]


def _multiply(left: list[Product], right: list[Product]) -> list[Product]:
    """Multiply out two sums of products."""
    if len(left) * len(right) > 4 * MOST_TERMS:
        raise _NotSeparable
    products = []
    for first in left:
        for second in right:
            keys = sorted({*first.factors, *second.factors})
            factors = {key: apply("*", first.factors.get(key, ONE), second.factors.get(key, ONE)) for key in keys}
            products.append(Product(first.scale * second.scale, factors))
    return _merged(products)


def _power_of_product(node: Node, exponent: float, absolute: bool) -> list[Product]:
    """Raise a tree, or its `absolute` value, to a power factor by factor. The tree must be a single product."""
    terms = _split(node)
    if len(terms) != 1:
        raise _NotSeparable
    (product,) = terms

    def power(base: Node) -> Node:
        return apply("**", apply("abs", base) if absolute else base, exponent)

    scale = power(number(product.scale)).value
    return [Product(scale, {key: power(base) for key, base in product.factors.items()})]


def _summands(node: Node) -> list[Node]:
    """Split a tree into summands of at most one variable each, or raise _NotSeparable."""
    terms = _split(node)
    if any(len(term.factors) > 1 for term in terms):
        raise _NotSeparable
    return [term.node() for term in terms]


def _sine_and_cosine(angle: Node) -> tuple[list[Product], list[Product]]:
    """Expand the sine and the cosine of a sum of one-variable angles by the addition formulas."""
    sine: list[Product] = []
    cosine = _leaf(ONE)
    for summand in _summands(angle):
        summand_sine = _leaf(apply("sin", summand))
        summand_cosine = _leaf(apply("cos", summand))
        next_sine = _multiply(sine, summand_cosine) + _multiply(cosine, summand_sine)
        cosine = _multiply(cosine, summand_cosine) + _scaled(_multiply(sine, summand_sine), -1)
        sine = next_sine
    return _merged(sine), _merged(cosine)


def _indicator(condition: Node) -> list[Product]:
    """Expand the function that is 1 where `condition` is not zero, and 0 elsewhere."""
    if condition.operation in ("<", "<=", "==", "and", "or", "not"):
        return _split(condition)
    if condition.operation == "*":
        return reduce(_multiply, map(_indicator, condition.arguments))
    return _split(apply("not", apply("==", condition, 0)))


def _complement(indicator: list[Product]) -> list[Product]:
    """Return one minus an `indicator` function."""
    return _merged(_leaf(ONE) + _scaled(indicator, -1))
