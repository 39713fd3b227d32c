"""Functions as trees of operations. A Python callable is an operation like any other."""

import importlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

# Variables 0 to 5 are the coordinates.
TIME, SOLUTION = 6, 7


def variable_name(index: int) -> str:
    return {TIME: "t", SOLUTION: "u"}.get(index, f"x{index + 1}")


def axis_names(dimension: int) -> dict[str, int]:
    return {f"x{axis + 1}": axis for axis in range(dimension)} | dict(zip("xyz", range(dimension)))


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: test(*values) * 1.0


def _chain(pair: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: reduce(pair, values)


def _special(name: str) -> Callable[..., Any]:
    """SciPy is slow to import, so that waits for the first call."""
    return lambda x: getattr(importlib.import_module("scipy.special"), name)(x)


_NUMPY_NAMES = (
    "sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh "
    "exp expm1 log log2 log10 log1p sqrt cbrt abs sign floor ceil"
)
ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _NUMPY_NAMES.split()},
    "erf": _special("erf"),
    "erfc": _special("erfc"),
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **ONE_ARGUMENT,
    "+": _chain(np.add),
    "*": _chain(np.multiply),
    "/": np.divide,
    "**": np.power,
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    "==": _truth(np.equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    "min": _chain(np.minimum),
    "max": _chain(np.maximum),
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "where": np.where,
}


@dataclass(frozen=True)
class Node:
    """`operation` is 'number', 'variable', a name in OPERATIONS or a callable."""

    operation: Any
    arguments: tuple["Node", ...] = ()
    value: float = 0.0  # the number, or which variable
    variables: frozenset[int] = field(default=frozenset(), compare=False)

    @property
    def is_number(self) -> bool:
        return bool(self.operation == "number")

    def walk(self) -> Iterator["Node"]:
        """Every distinct subtree, arguments first."""
        return iter((*self.below, self))

    @cached_property
    def below(self) -> list["Node"]:
        seen: set[int] = set()

        def visit(node: Node) -> Iterator[Node]:
            if id(node) not in seen:
                seen.add(id(node))
                for argument in node.arguments:
                    yield from visit(argument)
                yield node

        return list(visit(self))[:-1]

    def evaluate(self, variables: Mapping[int, Any]) -> Any:
        known: dict[int, Any] = {}
        with np.errstate(all="ignore"):  # the branch that `where` drops may well divide by zero
            for node in self.walk():
                if node.is_number:
                    known[id(node)] = np.float64(node.value)
                elif node.operation == "variable":
                    known[id(node)] = variables[int(node.value)]
                else:
                    operation = OPERATIONS[node.operation] if isinstance(node.operation, str) else node.operation
                    known[id(node)] = operation(*(known[id(argument)] for argument in node.arguments))
        return known[id(self)]

    def substitute(self, replacements: Mapping[int, "Node | float"]) -> "Node":
        known: dict[int, Node] = {}
        for node in self.walk():
            if node.variables.isdisjoint(replacements):
                known[id(node)] = node
            elif node.operation == "variable":
                known[id(node)] = _as_node(replacements[int(node.value)])
            else:
                known[id(node)] = apply(node.operation, *(known[id(argument)] for argument in node.arguments))
        return known[id(self)]


def number(value: float) -> Node:
    return Node("number", value=float(value))


def variable(index: int) -> Node:
    return Node("variable", value=index, variables=frozenset({index}))


def _as_node(given: Node | float) -> Node:
    return given if isinstance(given, Node) else number(given)


def apply(operation: Any, *given: Node | float) -> Node:
    """A new node, with constants folded."""
    arguments = [_as_node(argument) for argument in given]
    if operation in ("+", "*"):
        flat = [part for node in arguments for part in (node.arguments if node.operation == operation else [node])]
        neutral = 0.0 if operation == "+" else 1.0
        with np.errstate(all="ignore"):
            constant = OPERATIONS[operation](neutral, *(node.value for node in flat if node.is_number))
        arguments = [node for node in flat if not node.is_number]
        if not arguments or (operation == "*" and constant == 0):
            return number(constant)
        arguments = arguments if constant == neutral else [number(constant), *arguments]
        if len(arguments) == 1:
            return arguments[0]
    node = Node(operation, tuple(arguments), variables=frozenset().union(*(node.variables for node in arguments)))
    return node if node.variables else number(node.evaluate({}))
