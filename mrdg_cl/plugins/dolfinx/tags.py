"""DOLFINx's mesh tags as indicator functions, which restrict an integral to a part of the box or of its boundary."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...operators.weak.symbols import Orders, Place
from ...space.box import Box
from .mesh import TOLERANCE, AffineMesh, mesh_of_domain, require_dolfinx


class Indicator:
    """The `HostFunction` that is 1 on some cells of a DOLFINx mesh, and 0 on the others."""

    degree = 0

    def __init__(self, mesh: AffineMesh, cells: np.ndarray) -> None:
        self._mesh = mesh
        self._cells = cells
        self.has_box_cells = mesh.has_box_cells
        self.breaks = mesh.breaks

    def revision(self) -> int:
        """Return 0, because an indicator never changes."""
        return 0

    def at(self, points: np.ndarray, component: int, orders: Orders) -> np.ndarray:
        """Return the indicator at `points`, which have the shape (n, d). No form takes a derivative of it."""
        cells, _ = self._mesh.locate(points)
        return np.isin(cells, self._cells).astype(float)


def tagged_cells(domain: Any, mesh_tags: Any, tag: int, box: Box) -> Indicator:
    """Return the indicator of the cells of a UFL domain that have `tag`."""
    return Indicator(mesh_of_domain(domain, box), _tagged_entities(mesh_tags, tag, box.dimension, "dx"))


def tagged_sides(domain: Any, mesh_tags: Any, tag: int, box: Box) -> dict[Place, Indicator | None]:
    """Return the sides of the box that have facets with `tag`, each with the indicator of those facets' cells.

    A side that is tagged as a whole has None for its indicator.
    """
    mesh = mesh_of_domain(domain, box)
    facet_dimension = box.dimension - 1
    tagged = _tagged_entities(mesh_tags, tag, facet_dimension, "ds")
    dolfinx = require_dolfinx()
    topology = mesh.dolfinx_mesh.topology
    topology.create_connectivity(facet_dimension, box.dimension)
    exterior = dolfinx.mesh.exterior_facet_indices(topology)
    facet_cells = topology.connectivity(facet_dimension, box.dimension)
    midpoints = dolfinx.mesh.compute_midpoints(mesh.dolfinx_mesh, facet_dimension, exterior)

    sides: dict[Place, Indicator | None] = {}
    for axis, interval in enumerate(box.intervals):
        for end, coordinate in zip(("lower", "upper"), interval):
            on_side = exterior[abs(midpoints[:, axis] - coordinate) <= TOLERANCE * box.widths[axis]]
            facets = np.intersect1d(on_side, tagged)
            if len(facets) == 0:
                continue
            if len(facets) == len(on_side):
                sides[Place(axis, end)] = None
            else:
                sides[Place(axis, end)] = Indicator(mesh, facet_cells.array[facet_cells.offsets[facets]])
    return sides


def _tagged_entities(mesh_tags: Any, tag: int, dimension: int, measure: str) -> np.ndarray:
    """Return the numbers of the entities of this dimension that have `tag`, of which there must be some."""
    entities = np.asarray(mesh_tags.find(tag))
    if mesh_tags.dim != dimension or len(entities) == 0:
        raise InputError(
            f"{measure}({tag}) needs entities of dimension {dimension} with that tag. Its subdomain_data has "
            f"dimension {mesh_tags.dim} and the tags {np.unique(mesh_tags.values).tolist()}."
        )
    return entities
