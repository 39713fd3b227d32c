"""Writing an expression as a sum of products of one-variable factors, by its structure."""

from dataclasses import dataclass
from functools import reduce

from ..tree import Node, apply, number

MOST_TERMS = 256
ONE = number(1)


@dataclass(frozen=True)
class Product:
    scale: float
    factors: dict[int, Node]  # by variable; a missing one is 1

    def node(self) -> Node:
        return apply("*", self.scale, *self.factors.values())


class _NotSeparable(Exception):
    pass


def separate_symbolically(node: Node) -> list[Product] | None:
    try:
        return _split(node)
    except _NotSeparable:
        return None


def _leaf(node: Node) -> list[Product]:
    if node.is_number:
        return [Product(node.value, {})] if node.value else []
    if node.operation == "*" and node.arguments[0].is_number:
        return _scaled(_leaf(apply("*", *node.arguments[1:])), node.arguments[0].value)
    return [Product(1.0, {min(node.variables): node})]


def _scaled(terms: list[Product], scale: float) -> list[Product]:
    return [Product(term.scale * scale, term.factors) for term in terms]


def merged(terms: list[Product]) -> list[Product]:
    """Join terms that differ in at most one factor."""
    result: list[Product] = []
    for term in terms:
        for index, other in enumerate(result):
            differing = [
                key for key in {*term.factors, *other.factors} if term.factors.get(key) != other.factors.get(key)
            ]
            if not differing:
                result[index] = Product(term.scale + other.scale, other.factors)
                break
            if len(differing) == 1:
                parts = [apply("*", part.scale, part.factors.get(differing[0], ONE)) for part in (other, term)]
                result[index] = Product(1.0, {**other.factors, differing[0]: apply("+", *parts)})
                break
        else:
            result.append(term)
    if len(result) > MOST_TERMS:
        raise _NotSeparable
    return [term for term in result if term.scale]


def _multiply(left: list[Product], right: list[Product]) -> list[Product]:
    if len(left) * len(right) > 4 * MOST_TERMS:
        raise _NotSeparable
    products = []
    for a in left:
        for b in right:
            keys = sorted({*a.factors, *b.factors})
            factors = {key: apply("*", a.factors.get(key, ONE), b.factors.get(key, ONE)) for key in keys}
            products.append(Product(a.scale * b.scale, factors))
    return merged(products)


def _each_factor(node: Node, exponent: float, absolute: bool) -> list[Product]:
    """A power of a single product."""
    terms = _split(node)
    if len(terms) != 1:
        raise _NotSeparable

    def power(base: Node) -> Node:
        return apply("**", apply("abs", base) if absolute else base, exponent)

    return [Product(power(number(terms[0].scale)).value, {key: power(base) for key, base in terms[0].factors.items()})]


def _summands(node: Node) -> list[Node]:
    terms = _split(node)
    if any(len(term.factors) > 1 for term in terms):
        raise _NotSeparable
    return [term.node() for term in terms]


def _sine_and_cosine(angle: Node) -> tuple[list[Product], list[Product]]:
    sine: list[Product] = []
    cosine = _leaf(ONE)
    for part in _summands(angle):
        s, c = _leaf(apply("sin", part)), _leaf(apply("cos", part))
        sine, cosine = _multiply(sine, c) + _multiply(cosine, s), _multiply(cosine, c) + _scaled(_multiply(sine, s), -1)
    return merged(sine), merged(cosine)


def _complement(indicator: list[Product]) -> list[Product]:
    return merged(_leaf(ONE) + _scaled(indicator, -1))


def _indicator(condition: Node) -> list[Product]:
    if condition.operation in ("<", "<=", "==", "and", "or", "not"):
        return _split(condition)
    if condition.operation == "*":
        return reduce(_multiply, map(_indicator, condition.arguments))
    return _split(apply("not", apply("==", condition, 0)))


def _split(node: Node) -> list[Product]:
    if len(node.variables) <= 1:
        return _leaf(node)
    match node.operation, node.arguments:
        case "+", parts:
            return merged([term for part in parts for term in _split(part)])
        case "*", parts:
            return reduce(_multiply, map(_split, parts))
        case "/", (top, bottom):
            return _multiply(_split(top), _each_factor(bottom, -1, absolute=False))
        case "**", (base, exponent) if exponent.is_number:
            if exponent.value in range(1, 9):
                return reduce(_multiply, [_split(base)] * int(exponent.value))
            return _each_factor(base, exponent.value, absolute=not exponent.value.is_integer())
        case "**", (base, exponent) if base.is_number and base.value > 0:
            return _split(apply("exp", apply("*", apply("log", base), exponent)))
        case (("sqrt" | "abs") as name, (argument,)):
            return _each_factor(argument, 0.5 if name == "sqrt" else 1, absolute=True)
        case "exp", (exponent,):
            return reduce(_multiply, (_leaf(apply("exp", part)) for part in _summands(exponent)), _leaf(ONE))
        case (("sin" | "cos") as name, (angle,)):
            return _sine_and_cosine(angle)[name == "cos"]
        case "and", (a, b):
            return _multiply(_indicator(a), _indicator(b))
        case "or", (a, b):
            return _complement(_multiply(_complement(_indicator(a)), _complement(_indicator(b))))
        case "not", (a,):
            return _complement(_indicator(a))
        case "where", (condition, a, b):
            inside = _indicator(condition)
            return merged(_multiply(inside, _split(a)) + _multiply(_complement(inside), _split(b)))
    raise _NotSeparable
