"""The translation of UFL's measures: which cells or faces an integral lies on, and which part of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from ...errors import InputError, check_choice, check_integer
from ...forms.bilinear import End
from ...functions.function import as_function
from ...functions.tree import Node, apply
from ...operators.weak.algebra import ONE
from ...operators.weak.symbols import Place, Sample
from ..dolfinx.mesh import is_from_dolfinx
from ..dolfinx.tags import Indicator, tagged_cells, tagged_sides
from .bindings import Bindings
from .integrand import ONLY_SIDE
from .refusals import refuse

Tags = Mapping[int, str | Sequence[str]]  # the names of the sides that each ds(tag) covers
BOOLEAN_OPERATIONS = ("<", "<=", "and", "or", "not")  # their values are already 0 or 1


class Measures:
    """The meanings of dx, dS and ds on a space. `periodic`, `tags` and `regions` are as in `compile_form`."""

    def __init__(self, bindings: Bindings, periodic: Any, tags: Tags | None, regions: Mapping[int, Any] | None) -> None:
        self._box = bindings.space.box
        self._symbols = bindings.symbols
        self._tags = tags
        self._regions = regions or {}
        axes = range(self._box.dimension)
        if periodic is True:
            self._periodic_axes = set(axes)
        else:
            self._periodic_axes = {check_integer("periodic", axis, 0, axes[-1]) for axis in periodic or []}
        self._sides = {f"x{axis + 1}_{end}": Place(axis, end) for axis in axes for end in get_args(End)}

    def places(self, integral: Any) -> Iterator[tuple[Place, Node]]:
        """Yield each place that `integral` lies on, with the indicator function of the part that it covers."""
        kind = integral.integral_type()
        subdomain = integral.subdomain_id()
        if kind not in ("cell", "interior_facet", "exterior_facet"):
            refuse(integral.integrand(), f"its measure is of the type '{kind}', and only dx, dS and ds are.")
        if subdomain in ("everywhere", "otherwise"):
            for place in self._all_places(kind):
                yield place, ONE
            return
        if kind == "interior_facet":
            refuse(integral.integrand(), f"its measure has the tag {subdomain}, and dS takes none. Use a conditional.")

        mesh_tags = integral.subdomain_data() if is_from_dolfinx(integral.subdomain_data()) else None
        tags = subdomain if isinstance(subdomain, tuple) else (subdomain,)
        for tag in tags:
            if kind == "cell":
                yield Place(), self._region(tag, mesh_tags, integral.ufl_domain())
                continue
            for place, indicator in self._boundary(tag, mesh_tags, integral.ufl_domain()):
                if place.axis in self._periodic_axes:
                    raise InputError(f"ds({tag}) lies on a periodic side, which is an interior face.")
                yield place, indicator

    def _all_places(self, kind: str) -> list[Place]:
        """Return the places of a measure with no tag, given UFL's name for its type of integral."""
        if kind == "cell":
            return [Place()]
        if kind == "exterior_facet":
            return [side for side in self._sides.values() if side.axis not in self._periodic_axes]
        axes = range(self._box.dimension)
        return [Place(axis, "periodic" if axis in self._periodic_axes else "interior") for axis in axes]

    def _region(self, tag: int, mesh_tags: Any, domain: Any) -> Node:
        """Return the indicator of dx(tag), from the user's regions or else from DOLFINx's mesh tags."""
        if tag in self._regions:
            predicate = as_function(self._regions[tag], f"the region {tag}", self._box.dimension).node
            if predicate.operation in BOOLEAN_OPERATIONS:
                return predicate
            return apply("not", apply("not", predicate))
        if mesh_tags is None:
            raise InputError(f"The tag in dx({tag}) names no region. Pass one, as in regions={{{tag}: 'x < 0.5'}}.")
        return self._indicator_node(tagged_cells(domain, mesh_tags, tag, self._box), Place())

    def _boundary(self, tag: int, mesh_tags: Any, domain: Any) -> list[tuple[Place, Node]]:
        """Return the sides of ds(tag) with their indicators. The user's tags go before DOLFINx's mesh tags."""
        if mesh_tags is not None and tag not in (self._tags or {}):
            sides = tagged_sides(domain, mesh_tags, tag, self._box)
            return [(place, self._indicator_node(indicator, place)) for place, indicator in sides.items()]
        tags = dict(enumerate(self._sides, 1)) if self._tags is None else self._tags
        if tag not in tags:
            raise InputError(f"ds({tag}) names no side. The tags are {dict(tags)}; pass tags= to change them.")
        names = [tags[tag]] if isinstance(tags[tag], str) else tags[tag]
        return [(self._sides[check_choice("A tag's side", name, self._sides)], ONE) for name in names]

    def _indicator_node(self, indicator: Indicator | None, place: Place) -> Node:
        """Return the expression that samples `indicator` on `place`. None stands for the whole of the place."""
        if indicator is None:
            return ONE
        return self._symbols.node(Sample(indicator, 0, (0,) * self._box.dimension, ONLY_SIDE[place.where]))
