"""Reading expressions into trees. Python's parser gives the syntax; nothing is compiled or run.

A checkpoint recognises its problem by a hash of these trees, so the tree that a text gives must not change.
"""

import ast
import math
import warnings
from typing import NoReturn

from ..errors import InputError, suggestion
from .tree import ONE_ARGUMENT, Node, apply, number, variable

CONSTANTS = {"pi": math.pi, "e": math.e}
# Other names that users may write for an operation.
ALIASES = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "minimum": "min",
    "maximum": "max",
    "ln": "log",
    "pow": "**",
}
# The operations that can be written as calls. `min` and `max` also take more arguments than this.
ARGUMENT_COUNTS = dict.fromkeys(ONE_ARGUMENT, 1) | {"atan2": 2, "hypot": 2, "**": 2, "where": 3, "min": 2, "max": 2}
BINARY_OPERATIONS: dict[type, str] = {ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
DEEPEST_NESTING = 200
QUOTED_CHARACTERS = 60  # an error message quotes this much of the text on each side of the fault


def parse(text: str, name: str, variables: dict[str, int]) -> Node:
    """Return the tree of the expression `text`, which errors call `name`. `variables` maps names to indices."""
    # Word processors and web pages turn the minus sign into other dashes.
    text = " ".join(text.replace("\u2212", "-").replace("\u2013", "-").split())
    reader = _Reader(text, name, variables)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            syntax = ast.parse(text, mode="eval")
        return reader.read(syntax.body)
    except SyntaxError as error:
        start = error.offset - 1 if error.offset else len(text)
        reader.fail_at(start, start + 1, f"{error.msg}. Check the brackets, and write every product with *.")
    except (RecursionError, MemoryError):
        raise InputError(f"{name} is nested too deeply. Simplify it, or pass a Python function.") from None


class _Reader:
    """A translator from Python's syntax tree of one expression to a tree of nodes."""

    def __init__(self, text: str, name: str, variables: dict[str, int]) -> None:
        self.text = text
        self.name = name
        self.variables = variables

    def fail_at(self, start: int, end: int, problem: str) -> NoReturn:
        """Raise an InputError that quotes the text and underlines its characters from `start` to `end`."""
        first_quoted = max(0, start - QUOTED_CHARACTERS)
        quote = self.text[first_quoted : start + QUOTED_CHARACTERS]
        pointer = " " * (start - first_quoted) + "^" * max(1, min(end - start, QUOTED_CHARACTERS))
        raise InputError(f"Cannot read {self.name}: {problem}\n    {quote}\n    {pointer}")

    def fail(self, syntax: ast.expr, problem: str) -> NoReturn:
        """Raise an InputError that underlines the part of the text that `syntax` stands for."""
        # Python's offsets count bytes, not characters.
        encoded = self.text.encode()
        start = len(encoded[: syntax.col_offset].decode())
        end = len(encoded[: syntax.end_col_offset].decode())
        self.fail_at(start, end, problem)

    def read(self, syntax: ast.expr, depth: int = 0) -> Node:
        """Translate a subexpression that is nested `depth` deep, and refuse it if it is a constant but not finite."""
        if depth > DEEPEST_NESTING:
            raise RecursionError
        node = self._translate(syntax, depth + 1)
        if node.is_number and not math.isfinite(node.value):
            self.fail(syntax, f"this part is {node.value}, and must be finite.")
        return node

    def _translate(self, syntax: ast.expr, depth: int) -> Node:
        """Translate a subexpression according to its kind."""
        match syntax:
            case ast.Constant(value=int() | float() as value):
                return number(value if abs(value) < 1e308 else math.inf)
            case ast.Name(id=word) if word in self.variables:
                return variable(self.variables[word])
            case ast.Name(id=word) if word in CONSTANTS:
                return number(CONSTANTS[word])
            case ast.Name(id=word):
                self.fail(syntax, f"'{word}' is not known here. {suggestion(word, [*self.variables, *CONSTANTS])}")
            case ast.UnaryOp(op=ast.UAdd()):
                return apply("*", 1, self.read(syntax.operand, depth))
            case ast.UnaryOp(op=ast.USub()):
                return apply("*", -1, self.read(syntax.operand, depth))
            case ast.UnaryOp(op=ast.Not()):
                return apply("not", self.read(syntax.operand, depth))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(syntax, depth)
            case ast.BinOp():
                return self._binary(syntax, depth)
            case ast.BoolOp():
                operation = "and" if isinstance(syntax.op, ast.And) else "or"
                return _fold(operation, [self.read(value, depth) for value in syntax.values])
            case ast.Compare():
                operands = [self.read(value, depth) for value in (syntax.left, *syntax.comparators)]
                links = zip(syntax.ops, operands, operands[1:])
                return _fold("and", [self._comparison(syntax, kind, left, right) for kind, left, right in links])
            case ast.Call(func=ast.Name(id=word), keywords=[]):
                return self._call(syntax, word, [self.read(argument, depth) for argument in syntax.args])
            case ast.Tuple():
                self.fail(syntax, "a comma stands outside a function's brackets. Write decimals with a point.")
        self.fail(syntax, "only numbers, variables, arithmetic, comparisons and functions such as sin(x) are allowed.")

    def _sum(self, syntax: ast.expr, depth: int) -> Node:
        """Translate a chain of additions and subtractions, in a loop, since a long sum is a deep tree to Python."""
        terms = []
        while isinstance(syntax, ast.BinOp) and isinstance(syntax.op, ast.Add | ast.Sub):
            sign = 1 if isinstance(syntax.op, ast.Add) else -1
            terms.append(apply("*", sign, self.read(syntax.right, depth)))
            syntax = syntax.left
        return apply("+", self.read(syntax, depth), *reversed(terms))

    def _binary(self, syntax: ast.BinOp, depth: int) -> Node:
        """Translate a product, a quotient or a power."""
        if isinstance(syntax.op, ast.BitXor):
            self.fail_at(self.text.index("^"), 0, "write powers with **, not ^.")
        if type(syntax.op) not in BINARY_OPERATIONS:
            self.fail(syntax, "the operators are + - * / **, comparisons, `and`, `or` and `not`.")
        return apply(BINARY_OPERATIONS[type(syntax.op)], self.read(syntax.left, depth), self.read(syntax.right, depth))

    def _comparison(self, syntax: ast.expr, kind: ast.cmpop, left: Node, right: Node) -> Node:
        """Translate one link of a chain of comparisons, using only <, <=, == and `not`."""
        match kind:
            case ast.Lt():
                return apply("<", left, right)
            case ast.LtE():
                return apply("<=", left, right)
            case ast.Gt():
                return apply("<", right, left)
            case ast.GtE():
                return apply("<=", right, left)
            case ast.Eq():
                return apply("==", left, right)
            case ast.NotEq():
                return apply("not", apply("==", left, right))
        self.fail(syntax, "the comparisons are < <= > >= == and !=.")

    def _call(self, syntax: ast.Call, word: str, arguments: list[Node]) -> Node:
        """Translate a call of the function that the user wrote as `word`."""
        operation = ALIASES.get(word, word)
        if operation not in ARGUMENT_COUNTS:
            names = [name for name in ARGUMENT_COUNTS if name != "**"]
            self.fail(syntax.func, f"there is no function '{word}'. {suggestion(word, names)}")
        count = ARGUMENT_COUNTS[operation]
        if len(arguments) < count or (len(arguments) > count and operation not in ("min", "max")):
            self.fail(syntax, f"{word} takes {count} argument(s), not {len(arguments)}.")
        return apply(operation, *arguments)


def _fold(operation: str, operands: list[Node]) -> Node:
    """Combine `operands` from the left by a binary `operation`."""
    if len(operands) == 1:
        return operands[0]
    return apply(operation, _fold(operation, operands[:-1]), operands[-1])
