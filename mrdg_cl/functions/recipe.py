"""An expression as a list of instructions for a kernel.

The expression's numbers are kept apart, so that expressions which differ only in their numbers share one kernel.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from .analysis.switches import SWITCHES
from .gridded import GriddedModel
from .tree import OPERATIONS, SOLUTION, TIME, Node

# The operations that a kernel calls by another name: an OpenCL built-in, or a macro of kernels/expression.mako.
KERNEL_NAMES = {
    "abs": "fabs",
    "**": "pow",
    "min": "fmin",
    "max": "fmax",
    "+": "OP_add",
    "*": "OP_multiply",
    "/": "OP_divide",
    "<": "OP_less",
    "<=": "OP_at_most",
    "==": "OP_equal",
    "and": "OP_and",
    "or": "OP_or",
    "not": "OP_not",
    "where": "OP_where",
}
BRANCH_KINDS = {KERNEL_NAMES.get(operation, operation): switch.branch for operation, switch in SWITCHES.items()}
VARIABLE_LOADS = {TIME: "time", SOLUTION: "solution"}  # every other variable is a "coordinate"
EXPANDED_POWERS = (2, 3, 4)  # these are written as products


class Instruction(NamedTuple):
    """One statement of a kernel, whose result later instructions refer to by its position in the recipe."""

    operation: str
    arguments: tuple[int, ...]  # the positions of earlier instructions, or the index of a number or a variable


Recipe = list[Instruction]


class Branch(NamedTuple):
    """A test on the results of a recipe that tells which of an expression's formulas holds at a point."""

    kind: str  # the "value" or the "sign" of the first result, or the "order" of the two
    first: int
    second: int


def recipe_of(root: Node) -> tuple[Recipe, list[float]]:
    """Return the recipe of a tree, whose last instruction gives the value, and the numbers that the recipe reads."""
    recipe, constants, _ = recipe_of_all([root], {})
    return recipe, [node.value for node in constants]


def recipe_of_all(roots: Sequence[Node], inputs: Mapping[int, int | None]) -> tuple[Recipe, list[Node], list[int]]:
    """Return one recipe for several trees, the nodes of the numbers that it reads, and the position of each value.

    `inputs` maps a variable to the index i of the kernel's x<i> that holds it, or to None if the kernel reads that
    variable among the numbers.
    """
    recipe: Recipe = []
    constants: list[Node] = []
    positions: dict[int, int] = {}

    def emit(operation: str, *arguments: int) -> int:
        recipe.append(Instruction(KERNEL_NAMES.get(operation, operation), arguments))
        return len(recipe) - 1

    def emit_in_pairs(operation: str, arguments: list[int]) -> int:
        return reduce(lambda left, right: emit(operation, left, right), arguments)

    def emit_constant(node: Node) -> int:
        constants.append(node)
        return emit("number", len(constants) - 1)

    def emit_variable(node: Node) -> int:
        key = int(node.value)
        if key not in inputs:
            return emit(VARIABLE_LOADS.get(key, "coordinate"), key)
        index = inputs[key]
        return emit_constant(node) if index is None else emit("coordinate", index)

    # Under a common root, a node that several trees share is visited once.
    for node in Node("+", tuple(roots)).below:
        arguments = [positions[id(argument)] for argument in node.arguments]
        if node.is_number:
            position = emit_constant(node)
        elif node.operation == "variable":
            position = emit_variable(node)
        elif node.operation == "**" and node.arguments[1].is_number and node.arguments[1].value in EXPANDED_POWERS:
            position = emit_in_pairs("*", [arguments[0]] * int(node.arguments[1].value))
        elif node.operation in ("+", "*", "min", "max"):
            position = emit_in_pairs(node.operation, arguments)
        elif isinstance(node.operation, GriddedModel):
            position = emit("model")
        else:
            assert node.operation in OPERATIONS
            position = emit(node.operation, *arguments)
        positions[id(node)] = position
    return recipe, constants, [positions[id(root)] for root in roots]


def branches_of(recipe: Recipe) -> list[Branch]:
    """Return the tests by which a kernel notices that the expression of `recipe` has switched formula."""
    branches = []
    for position, (operation, arguments) in enumerate(recipe):
        if operation == KERNEL_NAMES["*"] and arguments[0] != arguments[1]:
            continue  # of all products, only a square marks a peak
        match BRANCH_KINDS.get(operation):
            case "value":
                branches.append(Branch("value", position, position))
            case "order":
                branches.append(Branch("order", arguments[0], arguments[1]))
            case "sign":
                branches += [Branch("sign", argument, argument) for argument in dict.fromkeys(arguments)]
    return branches
