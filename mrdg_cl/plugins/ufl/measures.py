"""Where an integral lies: on which cells or faces, and on which part of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from ...errors import InputError, check_choice, check_integer
from ...forms.bilinear import End
from ...functions.function import as_function
from ...functions.tree import Node, apply
from ...operators.weak.algebra import ONE
from ...operators.weak.symbols import Place, Sample
from ..dolfinx.live import is_from_dolfinx, tagged_cells, tagged_sides
from .bindings import Bindings
from .elements import refuse
from .integrand import INSIDE

Tags = Mapping[int, str | Sequence[str]]


class Measures:
    def __init__(self, bindings: Bindings, periodic: Any, tags: Tags | None, regions: Mapping[int, Any] | None) -> None:
        self._space, self._symbols, axes = bindings.space, bindings.symbols, range(bindings.space.dimension)
        self._periodic = set(
            axes if periodic is True else [check_integer("periodic", a, 0, axes[-1]) for a in periodic or []]
        )
        self._sides = {f"x{axis + 1}_{end}": Place(axis, end) for axis in axes for end in get_args(End)}
        self._tags, self._regions = tags, regions or {}

    def places(self, integral: Any) -> Iterator[tuple[Place, Node]]:
        """Each with a function that is 1 on the integral's part of it, and 0 on the rest."""
        kind, marks, axes = integral.integral_type(), integral.subdomain_id(), range(self._space.dimension)
        if kind not in ("cell", "interior_facet", "exterior_facet"):
            refuse(integral.integrand(), f"its measure is of the type '{kind}', and only dx, dS and ds are.")
        if marks in ("everywhere", "otherwise"):
            places = {
                "cell": [Place()],
                "interior_facet": [Place(axis, "periodic" if axis in self._periodic else "interior") for axis in axes],
                "exterior_facet": [side for side in self._sides.values() if side.axis not in self._periodic],
            }
            yield from ((place, ONE) for place in places[kind])
            return
        if kind == "interior_facet":
            refuse(integral.integrand(), f"its measure has the tag {marks}, and dS takes none. Use a conditional.")
        data = integral.subdomain_data() if is_from_dolfinx(integral.subdomain_data()) else None
        for mark in marks if isinstance(marks, tuple) else [marks]:
            if kind == "cell":
                yield Place(), self._region(mark, data, integral.ufl_domain())
                continue
            for place, part in self._boundary(mark, data, integral.ufl_domain()):
                if place.axis in self._periodic:
                    raise InputError(f"ds({mark}) lies on a periodic side, which is an interior face.")
                yield place, part

    def _sampled(self, function: Any, place: Place) -> Node:
        orders = (0,) * self._space.dimension
        return ONE if function is None else self._symbols.node(Sample(function, 0, orders, INSIDE[place.where]))

    def _region(self, mark: int, data: Any, domain: Any) -> Node:
        if mark in self._regions:
            predicate = as_function(self._regions[mark], f"the region {mark}", self._space.dimension).node
            return (
                predicate
                if predicate.operation in ("<", "<=", "and", "or", "not")
                else apply("not", apply("not", predicate))
            )
        if data is None:
            raise InputError(f"The tag in dx({mark}) names no region. Pass one, as in regions={{{mark}: 'x < 0.5'}}.")
        return self._sampled(tagged_cells(domain, data, mark, self._space), Place())

    def _boundary(self, mark: int, data: Any, domain: Any) -> list[tuple[Place, Node]]:
        if data is not None and mark not in (self._tags or {}):
            found = tagged_sides(domain, data, mark, self._space)
            return [(place, self._sampled(part, place)) for place, part in found.items()]
        tags = dict(enumerate(self._sides, 1)) if self._tags is None else self._tags
        if mark not in tags:
            raise InputError(f"ds({mark}) names no side. The tags are {dict(tags)}; pass tags= to change them.")
        names = [tags[mark]] if isinstance(tags[mark], str) else tags[mark]
        return [(self._sides[check_choice("A tag's side", name, self._sides)], ONE) for name in names]
