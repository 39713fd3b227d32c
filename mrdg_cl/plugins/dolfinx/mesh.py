"""A DOLFINx mesh of affine cells that fills a space's box."""

from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...space.box import Box

POINTS_AT_ONCE = 1 << 17


def require_dolfinx() -> Any:
    try:
        import dolfinx
    except ImportError as error:
        raise ImportError("mrdg_cl.plugins.dolfinx needs DOLFINx. See docs/plugins.md for how to get it.") from error
    return dolfinx


class Mesh:
    """A cell's points are origin + jacobian @ (those of the reference cell)."""

    def __init__(self, mesh: Any, box: Box) -> None:
        import basix

        self.mesh, self.box, dimension = mesh, box, box.dimension
        if mesh.comm.size > 1:
            raise InputError("The DOLFINx mesh is shared among ranks. Make it on MPI.COMM_SELF.")
        if {mesh.geometry.dim, mesh.topology.dim} != {dimension}:
            raise InputError(f"The mesh has {mesh.geometry.dim} dimension(s), and the space {dimension}.")
        self.cell_type = mesh.basix_cell()
        reference = basix.geometry(self.cell_type)
        dofmap = mesh.geometry.dofmaps[0] if hasattr(mesh.geometry, "dofmaps") else mesh.geometry.dofmap
        self.corners = corners = mesh.geometry.x[dofmap[:, : len(reference)], :dimension].astype(float)
        self.is_simplex, self._origins = len(reference) == dimension + 1, corners[:, 0]
        along = [int(np.flatnonzero((reference == unit).all(axis=1))[0]) for unit in np.eye(dimension)]
        self.jacobians = (corners[:, along] - corners[:, :1]).mT
        self.scales, slack = abs(np.linalg.det(self.jacobians)), 1e-6 * np.array(box.widths)
        ends = np.column_stack([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])
        filled = self.scales.sum() * basix.cell.volume(self.cell_type) / box.volume
        is_affine = dofmap.shape[1] == len(reference) and (abs(self.points(reference) - corners) <= slack).all()
        if (slack < abs(ends - box.intervals).T).any() or (is_affine and abs(filled - 1) > 1e-6):
            raise InputError(
                f"The DOLFINx mesh spans {ends.tolist()} and has {filled:.1%} of the volume of the space's box, "
                f"{[list(pair) for pair in box.intervals]}. It must fill that box, so make both on the same one."
            )
        if not is_affine or len(reference) not in (dimension + 1, 1 << dimension):
            raise InputError("The DOLFINx mesh has curved, distorted or prismatic cells. Interpolate to a plain mesh.")

    @property
    def has_box_cells(self) -> bool:
        """Its cells are boxes along the axes."""
        return bool(np.allclose(np.ptp(self.corners, axis=1).prod(axis=1), self.scales, rtol=1e-6, atol=0)) and (
            self.box.dimension == 1 or not self.is_simplex
        )

    def breaks(self, axis: int) -> np.ndarray:
        return np.unique(self.box.fractions(axis, self.corners[..., axis]).round(12))

    def points(self, reference: np.ndarray, cells: Any = slice(None)) -> np.ndarray:
        """(cells, points, d)"""
        return self._origins[cells, None] + reference @ self.jacobians[cells].mT

    @cached_property
    def inverses(self) -> np.ndarray:
        return np.linalg.inv(self.jacobians)

    @cached_property
    def _tree(self) -> Any:
        return require_dolfinx().geometry.bb_tree(self.mesh, self.box.dimension, padding=2e-6 * max(self.box.widths))

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell that each lies deepest in, and its place there. That tells the two sides of a face apart."""
        padded = np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).astype(self.mesh.geometry.x.dtype)
        near = require_dolfinx().geometry.compute_collisions_points(self._tree, padded)
        cells, which = near.array, np.repeat(np.arange(len(points)), np.diff(near.offsets))
        places = np.einsum("nij,nj->ni", self.inverses[cells], points[which] - self._origins[cells])
        depths = np.minimum(places.min(axis=1), 1 - (places.sum(axis=1) if self.is_simplex else places.max(axis=1)))
        best = np.lexsort((-depths, which))[near.offsets[:-1]]
        return cells[best], places[best]
