"""DOLFINx's functions and mesh tags within a compiled form."""

from typing import Any

import numpy as np

from ...errors import InputError, ResolutionWarning, SchemeWarning, warn
from ...operators.weak.symbols import Orders, Place
from ...space.space import Space
from ..host_values import Watched
from .basis import Basis
from .mesh import POINTS_AT_ONCE, Mesh, require_dolfinx

MOST_LOST = 0.01  # of a norm, in a projection that is made in silence


def is_from_dolfinx(thing: Any) -> bool:
    return any(kind.__module__.split(".")[0] == "dolfinx" for kind in type(thing).__mro__)


class WatchedFunction(Watched):
    def __init__(self, function: Any, space: Space) -> None:
        self._function, self._basis = function, Basis(function.function_space, space, may_be_view=True)
        super().__init__(function.x.array, f"The Function {function.name}")

    def projection(self) -> np.ndarray:
        return self._basis.forward(self.array)


class Shadow(WatchedFunction):
    """A field that is kept equal to a function's projection."""

    def __init__(self, function: Any, space: Space) -> None:
        super().__init__(function, space)
        self.field, self._seen = space.field(components=len(self._basis.parts)), (0, 0)
        self._has_warned = False
        self.update()

    def update(self) -> None:
        if self._seen != (now := (self.revision(), self.field.space.grid.revision)):
            self.field.assign(self.projection())
            self._seen = now
            if not self._has_warned:
                self._check()

    def _check(self) -> None:
        whole = self._basis.norm(self.array)
        if whole and (lost := max(1 - (self.field.l2_norm() / whole) ** 2, 0) ** 0.5) > MOST_LOST:
            self._has_warned = True
            warn(
                f"The Function {self._function.name} has the space's own element, and so is projected on it, which "
                f"loses {lost:.0%} of it. Refine the space. If it is a material, give it another degree, such as DG 0, "
                "and it is used as it is.",
                ResolutionWarning,
            )


class MeshFunction(WatchedFunction):
    """A function as it is, which need not lie in our space."""

    def __init__(self, function: Any, space: Space) -> None:
        super().__init__(function, space)
        self.degree = max(part.degree for part in self._basis.parts)
        self.has_box_cells, self.breaks = self._basis.mesh.has_box_cells, self._basis.mesh.breaks

    def at(self, points: np.ndarray, component: int, orders: Orders) -> np.ndarray:
        part = self._basis.parts[component]
        chunks = np.array_split(points, len(points) // POINTS_AT_ONCE + 1)
        return np.concatenate([part.probes(chunk, orders) @ self.array[part.places] for chunk in chunks])


class _Indicator:
    degree = 0

    def __init__(self, mesh: Mesh, cells: np.ndarray) -> None:
        self._mesh, self._cells, self.has_box_cells, self.breaks = mesh, cells, mesh.has_box_cells, mesh.breaks

    def revision(self) -> int:
        return 0

    def at(self, points: np.ndarray, component: int, orders: Orders) -> np.ndarray:
        return np.isin(self._mesh.locate(points)[0], self._cells) * 1.0


def _mesh_of(domain: Any, space: Space) -> Mesh:
    return Mesh(require_dolfinx().mesh.Mesh(domain.ufl_cargo(), domain), space.box)


def check_mesh_of(domain: Any, space: Space) -> None:
    """With no function or tag on it, a form takes nothing from its mesh, and so it may go on."""
    if is_from_dolfinx(domain.ufl_cargo()):
        try:
            _mesh_of(domain, space)
        except InputError as error:
            warn(f"{error} The form is taken on the space's box.", SchemeWarning)


def _tagged(tags: Any, mark: int, dimension: int, measure: str) -> np.ndarray:
    if tags.dim != dimension or not len(found := tags.find(mark)):
        raise InputError(
            f"{measure}({mark}) needs entities of dimension {dimension} with that tag. Its subdomain_data has "
            f"dimension {tags.dim} and the tags {np.unique(tags.values).tolist()}."
        )
    return np.asarray(found)


def tagged_cells(domain: Any, tags: Any, mark: int, space: Space) -> _Indicator:
    return _Indicator(_mesh_of(domain, space), _tagged(tags, mark, space.dimension, "dx"))


def tagged_sides(domain: Any, tags: Any, mark: int, space: Space) -> dict[Place, _Indicator | None]:
    """None for a side that is tagged as a whole."""
    mesh, dimension, found = _mesh_of(domain, space), space.dimension, dict[Place, _Indicator | None]()
    tagged, topology, tools = _tagged(tags, mark, dimension - 1, "ds"), mesh.mesh.topology, require_dolfinx().mesh
    topology.create_connectivity(dimension - 1, dimension)
    outer, links = tools.exterior_facet_indices(topology), topology.connectivity(dimension - 1, dimension)
    middles = tools.compute_midpoints(mesh.mesh, dimension - 1, outer)
    for axis, ends in enumerate(space.domain):
        for name, end in zip(("lower", "upper"), ends):
            side = outer[abs(middles[:, axis] - end) <= 1e-6 * space.box.widths[axis]]
            if len(own := np.intersect1d(side, tagged)):
                part = None if len(own) == len(side) else _Indicator(mesh, links.array[links.offsets[own]])
                found[Place(axis, name)] = part
    return found
