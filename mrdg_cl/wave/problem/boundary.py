"""The kinds of boundary condition, and the condition on each side of the box.

A new kind starts as a row of `KINDS`. The rest of the package reads that row's properties:

    condition    selects the periodic, Dirichlet or Neumann face terms of the operator B
    takes_value  wave/run/loads.py turns the side's value into a load, through `Scheme.boundary_load`
    is_damped    wave/schemes/damping.py adds the side to the damping matrix
    has_pml      wave/planning/pml.py adds cells beyond the side

A kind that combines these needs nothing else. A kind that adds a term to B, such as Robin's, keeps the condition
"neumann" and gets a property of its own. Its term is written in wave/schemes/forms.py, and must then enter

    - each of the four forms in wave/schemes: `_operator_on` in exact.py, squared.py and interpolated.py, and
      `Scheme._diffusion`, which is the averaged form and also serves a constant medium on a full grid;
    - the eigenvalue bound in wave/schemes/spectrum.py, or adaptive runs take unstable steps;
    - the tests for `is_dirichlet` in wave/run that ask whether a side holds a constant offset back.

The cell kernel takes no such term beside a PML. A fourth `condition` would also need its ghost cell in
cells/pieces/diffusion.py and operators/lowering/flux_line.py, and its share of the flux in wave/schemes/penalty.py.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, check_choice, check_keys, check_positive
from ...forms.bilinear import End
from ...functions.function import Function, FunctionLike, as_function
from ...functions.tree import TIME, axis_names
from ...space.box import Box


@dataclass(frozen=True)
class BoundaryKind:
    """What one kind of boundary condition contributes to the discrete equation."""

    condition: str  # in the interior-penalty form: "periodic", "dirichlet" or "neumann"
    takes_value: bool = False
    is_damped: bool = False  # by the first-order absorbing condition u_t + c du/dn = 0
    has_pml: bool = False  # a perfectly matched layer lies beyond the side

    @property
    def is_open(self) -> bool:
        """Whether waves leave the box through a side of this kind."""
        return self.is_damped or self.has_pml


KINDS = {
    "periodic": BoundaryKind("periodic"),
    "dirichlet": BoundaryKind("dirichlet", takes_value=True),
    "neumann": BoundaryKind("neumann", takes_value=True),
    "absorbing": BoundaryKind("neumann", is_damped=True),
    "pml": BoundaryKind("neumann", has_pml=True),
}
ENDS: tuple[End, End] = ("lower", "upper")

Condition = str | tuple[str, FunctionLike] | Mapping[str, Any]  # a kind, a kind with its value, or a table
Boundary = Condition | Mapping[str, Condition]


@dataclass(frozen=True)
class Side:
    """One side of the box, with its boundary condition."""

    axis: int
    end: End
    kind: str  # a key of KINDS
    value: Function  # u, or its outward normal derivative, with the side's own coordinate filled in
    sponge_thickness: float = 0.0  # the thickness of the sponge layer inside the side, or 0
    given: Function | None = None  # the value as the user gave it
    pml_thickness: float = 0.0  # the thickness that the user gave for the PML beyond the side, or 0

    @property
    def name(self) -> str:
        """The side's key in a table of boundary conditions, such as "x1_lower"."""
        return f"x{self.axis + 1}_{self.end}"

    @property
    def is_upper(self) -> bool:
        """Whether the side lies at the larger coordinate."""
        return self.end == "upper"

    @property
    def normal(self) -> int:
        """The sign of the outward normal along the side's axis."""
        return 1 if self.is_upper else -1

    @property
    def traits(self) -> BoundaryKind:
        """What the side's kind contributes to the equation."""
        return KINDS[self.kind]

    @property
    def is_periodic(self) -> bool:
        """Whether the side is joined to the opposite one."""
        return self.traits.condition == "periodic"

    @property
    def is_dirichlet(self) -> bool:
        """Whether u is prescribed on the side."""
        return self.traits.condition == "dirichlet"

    def wall(self, box: Box) -> float:
        """Return the coordinate of the side along its axis."""
        lower, upper = box.intervals[self.axis]
        return upper if self.is_upper else lower


SidePair = tuple[Side, Side]  # the lower and the upper side across one axis
Sides = list[SidePair]


def each_side(sides: Sides) -> list[Side]:
    """Return all sides in one list, axis by axis and the lower one first."""
    return [side for pair in sides for side in pair]


def _read_side(given: Any, key: str, box: Box, axis: int, end: End) -> Side:
    """Read the condition of one side, which stands under `key` in the user's table."""
    name = f"boundary.{key}"
    if isinstance(given, tuple) and len(given) == 2:
        table = dict(zip(("kind", "value"), given))
    elif isinstance(given, Mapping):
        table = dict(given)
    else:
        table = {"kind": given}
    check_keys(name, table, ["kind", "value", "layer"])
    if "kind" not in table:
        raise InputError(f"{name} needs a kind: one of {', '.join(KINDS)}.")
    kind = table["kind"].lower() if isinstance(table["kind"], str) else table["kind"]
    traits = KINDS[check_choice(name, kind, KINDS)]

    value = as_function(table.get("value", 0), f"{name}.value", box.dimension, (TIME,))
    if not traits.takes_value and value.constant != 0:
        raise InputError(f"{name} is {kind} and takes no value. Remove it, or use dirichlet or neumann.")
    on_side = value.fixed({axis: box.intervals[axis][ENDS.index(end)]})

    if "layer" in table and not traits.is_open:
        raise InputError(f"{name} has a layer, which only the kinds 'absorbing' and 'pml' take.")
    thickness = check_positive(f"{name}.layer", table["layer"]) if "layer" in table else 0.0
    if traits.has_pml:
        return Side(axis, end, kind, on_side, given=value, pml_thickness=thickness)
    return Side(axis, end, kind, on_side, given=value, sponge_thickness=thickness)


def _key_for(table: Mapping[str, Any], axis_aliases: list[str], end: End) -> str:
    """Return the most specific key of `table` for a side: one like "x1_lower", else like "x1", else "default"."""
    side_keys = [f"{alias}_{end}" for alias in axis_aliases if f"{alias}_{end}" in table]
    axis_keys = [alias for alias in axis_aliases if alias in table]
    for keys in (side_keys, axis_keys):
        if len(keys) > 1:
            raise InputError(f"boundary.{keys[0]} and boundary.{keys[1]} name the same thing. Keep one.")
    return [*side_keys, *axis_keys, "default"][0]


def read_boundary(given: Any, box: Box) -> Sides:
    """Read one condition for all sides, or a table of conditions by "default", axis ("x1") and side ("x1_lower")."""
    is_table = isinstance(given, Mapping) and "kind" not in given
    table = dict(given) if is_table else {"default": given}
    names = axis_names(box.dimension)
    check_keys("boundary", table, ["default", *names, *(f"{name}_{end}" for name in names for end in ENDS)])
    sides = []
    for axis in range(box.dimension):
        aliases = [name for name, index in names.items() if index == axis]
        pair = []
        for end in ENDS:
            key = _key_for(table, aliases, end)
            pair.append(_read_side(table.get(key, "neumann"), key, box, axis, end))
        lower, upper = pair
        if lower.is_periodic != upper.is_periodic:
            raise InputError(
                f"x{axis + 1} is periodic on one side only: {lower.name} is {lower.kind} and {upper.name} is "
                f"{upper.kind}. Make both periodic, or neither."
            )
        if lower.sponge_thickness + upper.sponge_thickness >= box.widths[axis]:
            raise InputError(f"The absorbing layers fill all of x{axis + 1}. They lie inside the domain, so widen it.")
        sides.append((lower, upper))
    return sides
