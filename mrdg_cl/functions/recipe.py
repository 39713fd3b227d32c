"""An expression as a list of operations for a kernel, apart from its numbers, so other numbers need no other kernel."""

from collections.abc import Mapping, Sequence
from functools import reduce

from .gridded import GriddedModel
from .tree import OPERATIONS, SOLUTION, TIME, Node

Recipe = list[tuple[str, tuple[int, ...]]]  # each operation, and the places of its arguments
# Those that OpenCL names otherwise, and those that kernels/expression.mako defines.
RENAMED = {"abs": "fabs", "**": "pow", "min": "fmin", "max": "fmax", "+": "OP_add", "*": "OP_multiply"}
RENAMED |= {"/": "OP_divide", "<": "OP_less", "<=": "OP_at_most", "==": "OP_equal"}
RENAMED |= {name: f"OP_{name}" for name in ("and", "or", "not", "where")}


def recipe_of(root: Node) -> tuple[Recipe, list[float]]:
    """The operations, the last of which gives the value, and the numbers."""
    recipe, constants, _ = recipe_of_all([root], {})
    return recipe, [node.value for node in constants]


def recipe_of_all(roots: Sequence[Node], inputs: Mapping[int, int | None]) -> tuple[Recipe, list[Node], list[int]]:
    """Also the places of the values. `inputs` says which x stands for a variable, or None if it is a constant."""
    recipe: Recipe = []
    constants: list[Node] = []
    places: dict[int, int] = {}

    def add(operation: str, *arguments: int) -> int:
        recipe.append((RENAMED.get(operation, operation), arguments))
        return len(recipe) - 1

    def in_pairs(operation: str, arguments: list[int]) -> int:
        return reduce(lambda a, b: add(operation, a, b), arguments)

    for node in Node("+", tuple(roots)).below:
        arguments = [places[id(argument)] for argument in node.arguments]
        is_input = node.operation == "variable" and node.value in inputs
        if is_input and (index := inputs[int(node.value)]) is not None:
            place = add("coordinate", index)
        elif node.is_number or is_input:
            place = add("number", len(constants))
            constants.append(node)
        elif node.operation == "variable":
            place = add({TIME: "time", SOLUTION: "solution"}.get(int(node.value), "coordinate"), int(node.value))
        elif node.operation == "**" and node.arguments[1].is_number and node.arguments[1].value in (2, 3, 4):
            place = in_pairs("*", arguments[:1] * int(node.arguments[1].value))
        elif node.operation in ("+", "*", "min", "max"):
            place = in_pairs(node.operation, arguments)
        elif isinstance(node.operation, GriddedModel):
            place = add("model")
        else:
            assert node.operation in OPERATIONS
            place = add(node.operation, *arguments)
        places[id(node)] = place
    return recipe, constants, [places[id(root)] for root in roots]


def branches_of(recipe: Recipe) -> list[tuple[str, int, int]]:
    """What tells which formula holds, as in switches.py: a 'value' that jumps, a 'sign', or the 'order' of two."""
    found = []
    for place, (operation, arguments) in enumerate(recipe):
        if operation in ("OP_less", "OP_at_most", "floor", "ceil", "sign"):
            found.append(("value", place, place))
        elif operation in ("fmin", "fmax"):
            found.append(("order", arguments[0], arguments[1]))
        elif operation in ("fabs", "hypot", "pow") or (operation == "OP_multiply" and arguments[0] == arguments[1]):
            found += [("sign", argument, argument) for argument in dict.fromkeys(arguments)]
    return found
