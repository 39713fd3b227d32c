"""Functions as trees of operations. A Python callable is an operation like any other.

A checkpoint recognises its problem by a hash of these trees, so the shape that `apply` gives them must not change.
"""

import importlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

# A variable is known by its index. The indices 0 to 5 are the coordinates.
TIME = 6
SOLUTION = 7


def variable_name(index: int) -> str:
    """Return the name by which expressions and messages call a variable: x1 to x6, t or u."""
    return {TIME: "t", SOLUTION: "u"}.get(index, f"x{index + 1}")


def axis_names(dimension: int) -> dict[str, int]:
    """Map each name of a coordinate to its axis. The first three are x, y and z as well as x1, x2 and x3."""
    return {f"x{axis + 1}": axis for axis in range(dimension)} | dict(zip("xyz", range(dimension)))


def _as_real(predicate: Callable[..., Any]) -> Callable[..., Any]:
    """Make `predicate` return 1.0 and 0.0 in place of True and False."""
    return lambda *values: predicate(*values) * 1.0


def _variadic(binary: Callable[..., Any]) -> Callable[..., Any]:
    """Extend a `binary` operation to any number of arguments, which are combined from the left."""
    return lambda *values: reduce(binary, values)


def _scipy_special(name: str) -> Callable[..., Any]:
    """Return a function of scipy.special that imports SciPy, which is slow, only when it is called."""
    return lambda x: getattr(importlib.import_module("scipy.special"), name)(x)


_NUMPY_NAMES = (
    "sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh "
    "exp expm1 log log2 log10 log1p sqrt cbrt abs sign floor ceil"
)
ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _NUMPY_NAMES.split()},
    "erf": _scipy_special("erf"),
    "erfc": _scipy_special("erfc"),
}
# An operation that has a jump or a kink also needs an entry in SWITCHES, in analysis/switches.py.
OPERATIONS: dict[str, Callable[..., Any]] = {
    **ONE_ARGUMENT,
    "+": _variadic(np.add),
    "*": _variadic(np.multiply),
    "/": np.divide,
    "**": np.power,
    "<": _as_real(np.less),
    "<=": _as_real(np.less_equal),
    "==": _as_real(np.equal),
    "and": _as_real(np.logical_and),
    "or": _as_real(np.logical_or),
    "not": _as_real(np.logical_not),
    "min": _variadic(np.minimum),
    "max": _variadic(np.maximum),
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "where": np.where,
}


@dataclass(frozen=True)
class Node:
    """A number, a variable, or an operation on other nodes. Build nodes with `number`, `variable` and `apply`."""

    operation: Any  # "number", "variable", a name in OPERATIONS, or a callable
    arguments: tuple["Node", ...] = ()
    value: float = 0.0  # the number, or the index of the variable
    variables: frozenset[int] = field(default=frozenset(), compare=False)  # all that occur in the tree

    @property
    def is_number(self) -> bool:
        """Whether the node is a constant."""
        return bool(self.operation == "number")

    @property
    def summands(self) -> tuple["Node", ...]:
        """The terms of a sum, or else the node itself."""
        return tuple(self.arguments) if self.operation == "+" else (self,)

    def walk(self) -> Iterator["Node"]:
        """Iterate over the tree's nodes, each after its arguments. A node that is shared comes only once."""
        return iter((*self.below, self))

    @cached_property
    def below(self) -> list["Node"]:
        """All nodes of the tree except its root, each after its arguments."""
        seen: set[int] = set()

        def visit(node: Node) -> Iterator[Node]:
            if id(node) not in seen:
                seen.add(id(node))
                for argument in node.arguments:
                    yield from visit(argument)
                yield node

        return list(visit(self))[:-1]

    def evaluate(self, variables: Mapping[int, Any]) -> Any:
        """Evaluate the tree with NumPy, given an array for each variable. The result may hold NaNs and infinities."""
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):  # the branch that `where` drops may well divide by zero
            for node in self.walk():
                if node.is_number:
                    values[id(node)] = np.float64(node.value)
                elif node.operation == "variable":
                    values[id(node)] = variables[int(node.value)]
                else:
                    operation = OPERATIONS[node.operation] if isinstance(node.operation, str) else node.operation
                    values[id(node)] = operation(*[values[id(argument)] for argument in node.arguments])
        return values[id(self)]

    def substitute(self, replacements: Mapping[int, "Node | float"]) -> "Node":
        """Return the tree with some variables replaced by trees or numbers, and with constants folded."""
        rebuilt: dict[int, Node] = {}
        for node in self.walk():
            if node.variables.isdisjoint(replacements):
                rebuilt[id(node)] = node
            elif node.operation == "variable":
                rebuilt[id(node)] = _as_node(replacements[int(node.value)])
            else:
                rebuilt[id(node)] = apply(node.operation, *[rebuilt[id(argument)] for argument in node.arguments])
        return rebuilt[id(self)]


def number(value: float) -> Node:
    """Return the node of a constant."""
    return Node("number", value=float(value))


def variable(index: int) -> Node:
    """Return the node of a variable: an axis, TIME or SOLUTION."""
    return Node("variable", value=index, variables=frozenset({index}))


def _as_node(operand: Node | float) -> Node:
    """Wrap a plain number in a node, and return a node unchanged."""
    return operand if isinstance(operand, Node) else number(operand)


def _simplified_arguments(operation: str, arguments: list[Node]) -> list[Node]:
    """Flatten nested sums or nested products, and gather their numbers into one, which comes first if it matters."""
    flattened: list[Node] = []
    for node in arguments:
        flattened += node.arguments if node.operation == operation else [node]
    neutral = 0.0 if operation == "+" else 1.0
    with np.errstate(all="ignore"):
        constant = OPERATIONS[operation](neutral, *[node.value for node in flattened if node.is_number])
    varying = [node for node in flattened if not node.is_number]
    if not varying or (operation == "*" and constant == 0):
        return [number(constant)]
    if constant == neutral:
        return varying
    return [number(constant), *varying]


def apply(operation: Any, *operands: Node | float) -> Node:
    """Return the node that applies `operation`, a name in OPERATIONS or a callable, with constants folded."""
    arguments = [_as_node(operand) for operand in operands]
    if operation in ("+", "*"):
        arguments = _simplified_arguments(operation, arguments)
        if len(arguments) == 1:
            return arguments[0]
    variables = frozenset().union(*[argument.variables for argument in arguments])
    node = Node(operation, tuple(arguments), variables=variables)
    return node if variables else number(node.evaluate({}))
