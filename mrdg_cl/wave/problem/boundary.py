"""Boundary conditions, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, check_choice, check_keys, check_positive
from ...forms.bilinear import End
from ...functions.function import Function, FunctionLike, as_function
from ...functions.tree import TIME, axis_names
from ...space.box import Box

KINDS = ("periodic", "dirichlet", "neumann", "absorbing", "pml")
ENDS: tuple[End, End] = ("lower", "upper")
Condition = str | tuple[str, FunctionLike] | Mapping[str, Any]  # a kind, with its value, or a table
Boundary = Condition | Mapping[str, Condition]


@dataclass(frozen=True)
class Side:
    axis: int
    end: End
    kind: str
    value: Function  # u, or the outward normal derivative, on the side itself
    layer: float  # the thickness of the absorbing layer inside this side, or 0
    given: Function | None = None  # the value, before it was confined to the side
    outside: float = 0.0  # the thickness that was given for the matched layer beyond this side, or 0

    @property
    def normal(self) -> int:
        return 1 if self.end == "upper" else -1


Sides = list[tuple[Side, Side]]


def _read_side(given: Any, key: str, box: Box, axis: int, end: End) -> Side:
    name = f"boundary.{key}"
    if isinstance(given, tuple) and len(given) == 2:
        given = dict(zip(("kind", "value"), given))
    table = dict(given) if isinstance(given, Mapping) else {"kind": given}
    check_keys(name, table, ["kind", "value", "layer"])
    if "kind" not in table:
        raise InputError(f"{name} needs a kind: one of {', '.join(KINDS)}.")
    kind = check_choice(name, table["kind"].lower() if isinstance(table["kind"], str) else table["kind"], KINDS)
    value = as_function(table.get("value", 0), f"{name}.value", box.dimension, (TIME,))
    if kind in ("periodic", "absorbing", "pml") and value.constant != 0:
        raise InputError(f"{name} is {kind} and takes no value. Remove it, or use dirichlet or neumann.")
    if "layer" in table and kind not in ("absorbing", "pml"):
        raise InputError(f"{name} has a layer, which only the kinds 'absorbing' and 'pml' take.")
    layer = check_positive(f"{name}.layer", table["layer"]) if "layer" in table else 0.0
    inside, outside = (0.0, layer) if kind == "pml" else (layer, 0.0)
    return Side(axis, end, kind, value.fixed({axis: box.intervals[axis][ENDS.index(end)]}), inside, value, outside)


def read_boundary(given: Any, box: Box) -> Sides:
    """From one condition for all sides, or a table by 'default', axis ('x1') and side ('x1_lower')."""
    table = dict(given) if isinstance(given, Mapping) and "kind" not in given else {"default": given}
    names = axis_names(box.dimension)
    check_keys("boundary", table, ["default", *names, *(f"{name}_{end}" for name in names for end in ENDS)])
    sides = []
    for axis in range(box.dimension):
        own = [name for name, index in names.items() if index == axis]
        pair = []
        for end in ENDS:
            groups = [[key for key in keys if key in table] for keys in ([f"{name}_{end}" for name in own], own)]
            if twice := next((keys for keys in groups if len(keys) > 1), None):
                raise InputError(f"boundary.{twice[0]} and boundary.{twice[1]} name the same thing. Keep one.")
            key = [*groups[0], *groups[1], "default"][0]
            pair.append(_read_side(table.get(key, "neumann"), key, box, axis, end))
        lower, upper = pair
        if (lower.kind == "periodic") != (upper.kind == "periodic"):
            raise InputError(
                f"x{axis + 1} is periodic on one side only: x{axis + 1}_lower is {lower.kind} and x{axis + 1}_upper is "
                f"{upper.kind}. Make both periodic, or neither."
            )
        if lower.layer + upper.layer >= box.widths[axis]:
            raise InputError(f"The absorbing layers fill all of x{axis + 1}. They lie inside the domain, so widen it.")
        sides.append((lower, upper))
    return sides
