"""The translation of UFL's measures: which cells or faces an integral lies on, and which part of them."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, get_args

import numpy as np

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
from .metadata import check_metadata
from .refusals import refuse

Tags = Mapping[int, str | Sequence[str]]  # the names of the sides that each ds(tag) covers
BOOLEAN_OPERATIONS = ("<", "<=", "and", "or", "not")  # their values are already 0 or 1


class Measures:
    """The meanings of dx, dS and ds on a space. `periodic`, `tags` and `regions` are as in `compile_form`."""

    def __init__(
        self, form: Any, bindings: Bindings, periodic: Any, tags: Tags | None, regions: Mapping[int, Any] | None
    ) -> None:
        for name, table in (("tags", tags), ("regions", regions)):
            if table is not None and not isinstance(table, Mapping):
                raise InputError(f"{name}= takes a dict whose keys are the tags. Mesh tags go in subdomain_data.")
        self._box = bindings.space.box
        self._symbols = bindings.symbols
        self._tags = tags
        self._regions = regions or {}
        self._periodic_axes = _periodic_axes(periodic, self._box.dimension)
        axes = range(self._box.dimension)
        self._sides = {f"x{axis + 1}_{end}": Place(axis, end) for axis in axes for end in get_args(End)}
        self._integrals = form.integrals()
        for integral in self._integrals:
            check_metadata(integral, bindings.space.degree)

    def places(self, integral: Any) -> Iterator[tuple[Place, Node]]:
        """Yield each place that `integral` lies on, with the indicator function of the part that it covers."""
        kind = integral.integral_type()
        subdomain = integral.subdomain_id()
        if kind not in ("cell", "interior_facet", "exterior_facet"):
            refuse(integral.integrand(), f"its measure is of the type '{kind}', and only dx, dS and ds are.")
        if subdomain == "everywhere":
            for place in self._all_places(kind):
                yield place, ONE
            return
        if kind == "interior_facet":
            refuse(integral.integrand(), f"its measure has the tag {subdomain}, and dS takes none. Use a conditional.")

        tags = subdomain if isinstance(subdomain, tuple) else (subdomain,)
        for tag in tags:
            is_named = tag in (self._regions if kind == "cell" else self._tags or {})
            mesh_tags = None if is_named else self._mesh_tags(integral)
            if kind == "cell":
                yield Place(), self._region(tag, mesh_tags, integral.ufl_domain())
                continue
            for place, indicator in self._boundary(tag, mesh_tags, integral.ufl_domain()):
                if place.axis in self._periodic_axes:
                    raise InputError(f"ds({tag}) lies on a periodic side, which is an interior face.")
                yield place, indicator

    def _mesh_tags(self, integral: Any) -> Any:
        """Return the `MeshTags` that give meaning to the tag of `integral`, or None if there are none.

        As in DOLFINx, an integral with no data of its own takes that of the form's other integrals of its type.
        """
        same_type = [other for other in self._integrals if other.integral_type() == integral.integral_type()]
        candidates = [other.subdomain_data() for other in (integral, *same_type)]
        data = next((data for data in candidates if data is not None), None)
        if data is not None and not (is_from_dolfinx(data) and hasattr(data, "find")):
            refuse(
                integral.integrand(),
                f"its measure's subdomain_data is a {type(data).__name__}, and only DOLFINx's MeshTags are read. "
                "Use those, or say what each tag covers with tags={1: 'x1_upper'} or regions={1: 'x < 0.5'}.",
            )
        return data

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
        """Return the sides of ds(tag) with their indicators, from DOLFINx's mesh tags or else by name."""
        if mesh_tags is not None:
            sides = tagged_sides(domain, mesh_tags, tag, self._box)
            return [(place, self._indicator_node(indicator, place)) for place, indicator in sides.items()]
        tags = dict(enumerate(self._sides, 1)) if self._tags is None else self._tags
        if tag not in tags:
            raise InputError(f"ds({tag}) names no side. The tags are {dict(tags)}; pass tags= to change them.")
        names = [tags[tag]] if isinstance(tags[tag], str) else tags[tag]
        if not isinstance(names, Collection) or not names:
            raise InputError(f"The tag {tag} takes the name of a side, such as 'x1_lower', or a list of such names.")
        places = [self._sides[check_choice("A tag's side", name, self._sides)] for name in names]
        return [(place, ONE) for place in dict.fromkeys(places)]

    def _indicator_node(self, indicator: Indicator | None, place: Place) -> Node:
        """Return the expression that samples `indicator` on `place`. None stands for the whole of the place."""
        if indicator is None:
            return ONE
        return self._symbols.node(Sample(indicator, 0, (0,) * self._box.dimension, ONLY_SIDE[place.where]))


def _periodic_axes(periodic: Any, dimension: int) -> set[int]:
    """Return the axes that the keyword `periodic` names."""
    if periodic is None or isinstance(periodic, bool | np.bool_):
        return set(range(dimension)) if periodic else set()
    if not isinstance(periodic, Iterable):
        raise InputError(f"periodic= takes True, False or a list of axes such as [0], not {periodic!r}.")
    return {check_integer("periodic", axis, 0, dimension - 1) for axis in periodic}
