"""Reading expressions. Python's parser gives the syntax tree; nothing is compiled or run."""

import ast
import math
import warnings
from typing import NoReturn

from ..errors import InputError, suggestion
from .tree import ONE_ARGUMENT, Node, apply, number, variable

CONSTANTS = {"pi": math.pi, "e": math.e}
ALIASES = {f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")}
ALIASES |= {"minimum": "min", "maximum": "max", "ln": "log", "pow": "**"}
ARGUMENT_COUNTS = dict.fromkeys(ONE_ARGUMENT, 1) | {"atan2": 2, "hypot": 2, "**": 2, "where": 3, "min": 2, "max": 2}
DEEPEST = 200


def parse(text: str, name: str, variables: dict[str, int]) -> Node:
    """`name` says, in errors, whose expression this is."""
    # Word processors and web pages turn the minus sign into other dashes.
    text = " ".join(text.replace("\u2212", "-").replace("\u2013", "-").split())
    reader = _Reader(text, name, variables)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text, mode="eval")
        return reader.read(tree.body)
    except SyntaxError as error:
        start = (error.offset or len(text) + 1) - 1
        reader.fail_at(start, start + 1, f"{error.msg}. Check the brackets, and write every product with *.")
    except (RecursionError, MemoryError):
        raise InputError(f"{name} is nested too deeply. Simplify it, or pass a Python function.") from None


class _Reader:
    def __init__(self, text: str, name: str, variables: dict[str, int]) -> None:
        self.text, self.name, self.variables = text, name, variables

    def fail_at(self, start: int, end: int, problem: str) -> NoReturn:
        shown = max(0, start - 60)
        pointer = " " * (start - shown) + "^" * max(1, min(end - start, 60))
        raise InputError(f"Cannot read {self.name}: {problem}\n    {self.text[shown : start + 60]}\n    {pointer}")

    def fail(self, node: ast.expr, problem: str) -> NoReturn:
        start, end = (len(self.text.encode()[:offset].decode()) for offset in (node.col_offset, node.end_col_offset))
        self.fail_at(start, end, problem)

    def read(self, node: ast.expr, depth: int = 0) -> Node:
        if depth > DEEPEST:
            raise RecursionError
        result = self._read(node, depth + 1)
        if result.is_number and not math.isfinite(result.value):
            self.fail(node, f"this part is {result.value}, and must be finite.")
        return result

    def _read(self, node: ast.expr, depth: int) -> Node:
        match node:
            case ast.Constant(value=int() | float() as value):
                return number(value if abs(value) < 1e308 else math.inf)
            case ast.Name(id=word) if word in self.variables:
                return variable(self.variables[word])
            case ast.Name(id=word) if word in CONSTANTS:
                return number(CONSTANTS[word])
            case ast.Name(id=word):
                self.fail(node, f"'{word}' is not known here. {suggestion(word, [*self.variables, *CONSTANTS])}")
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign):
                return apply("*", 1 if isinstance(sign, ast.UAdd) else -1, self.read(node.operand, depth))
            case ast.UnaryOp(op=ast.Not()):
                return apply("not", self.read(node.operand, depth))
            case ast.BinOp():
                return self._binary(node, depth)
            case ast.BoolOp():
                return _fold(
                    "and" if isinstance(node.op, ast.And) else "or", [self.read(v, depth) for v in node.values]
                )
            case ast.Compare():
                values = [self.read(value, depth) for value in (node.left, *node.comparators)]
                return _fold("and", [self._compare(node, *link) for link in zip(node.ops, values, values[1:])])
            case ast.Call(func=ast.Name(id=word), keywords=[]):
                return self._call(node, word, [self.read(argument, depth) for argument in node.args])
            case ast.Tuple():
                self.fail(node, "a comma stands outside a function's brackets. Write decimals with a point.")
        self.fail(node, "only numbers, variables, arithmetic, comparisons and functions such as sin(x) are allowed.")

    def _binary(self, node: ast.BinOp, depth: int) -> Node:
        if isinstance(node.op, ast.Add | ast.Sub):
            # A long sum is a deep tree to Python, so it is walked in a loop.
            terms: list[Node] = []
            rest: ast.expr = node
            while isinstance(rest, ast.BinOp) and isinstance(rest.op, ast.Add | ast.Sub):
                terms.append(apply("*", 1 if isinstance(rest.op, ast.Add) else -1, self.read(rest.right, depth)))
                rest = rest.left
            return apply("+", self.read(rest, depth), *reversed(terms))
        if isinstance(node.op, ast.BitXor):
            self.fail_at(self.text.index("^"), 0, "write powers with **, not ^.")
        if not isinstance(node.op, ast.Mult | ast.Div | ast.Pow):
            self.fail(node, "the operators are + - * / **, comparisons, `and`, `or` and `not`.")
        operation = {ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}[type(node.op)]
        return apply(operation, self.read(node.left, depth), self.read(node.right, depth))

    def _compare(self, node: ast.expr, kind: ast.cmpop, left: Node, right: Node) -> Node:
        match kind:
            case ast.Lt() | ast.LtE():
                return apply("<" if isinstance(kind, ast.Lt) else "<=", left, right)
            case ast.Gt() | ast.GtE():
                return apply("<" if isinstance(kind, ast.Gt) else "<=", right, left)
            case ast.Eq():
                return apply("==", left, right)
            case ast.NotEq():
                return apply("not", apply("==", left, right))
        self.fail(node, "the comparisons are < <= > >= == and !=.")

    def _call(self, node: ast.Call, word: str, arguments: list[Node]) -> Node:
        operation = ALIASES.get(word, word)
        if operation not in ARGUMENT_COUNTS:
            known = [name for name in ARGUMENT_COUNTS if name != "**"]
            self.fail(node.func, f"there is no function '{word}'. {suggestion(word, known)}")
        count = ARGUMENT_COUNTS[operation]
        if len(arguments) != count and not (operation in ("min", "max") and len(arguments) > count):
            self.fail(node, f"{word} takes {count} argument(s), not {len(arguments)}.")
        return apply(operation, *arguments)


def _fold(operation: str, values: list[Node]) -> Node:
    return values[0] if len(values) == 1 else apply(operation, _fold(operation, values[:-1]), values[-1])
