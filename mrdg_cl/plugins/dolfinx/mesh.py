"""The geometry of a DOLFINx mesh, and the import and recognition of DOLFINx itself."""

from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError, SchemeWarning, warn
from ...space.box import Box

POINTS_AT_ONCE = 1 << 17  # the most points to locate in one call
TOLERANCE = 1e-6  # the relative error that is allowed in a mesh's coordinates and volumes


def require_dolfinx() -> Any:
    """Import and return the `dolfinx` package, or raise an ImportError that says how to get it."""
    try:
        import dolfinx
    except ImportError as error:
        raise ImportError("mrdg_cl.plugins.dolfinx needs DOLFINx. See docs/plugins.md for how to get it.") from error
    return dolfinx


def is_from_dolfinx(value: Any) -> bool:
    """Return whether `value` is an instance of one of DOLFINx's classes, without importing DOLFINx."""
    return any(base.__module__.split(".")[0] == "dolfinx" for base in type(value).__mro__)


class AffineMesh:
    """A DOLFINx mesh of affine cells that fills a space's box. Any other mesh is refused.

    Each cell is the image of the reference cell under the map origin + jacobian @ point.
    """

    def __init__(self, mesh: Any, box: Box) -> None:
        import basix

        dimension = box.dimension
        if mesh.comm.size > 1:
            raise InputError("The DOLFINx mesh is shared among ranks. Make it on MPI.COMM_SELF.")
        if {mesh.geometry.dim, mesh.topology.dim} != {dimension}:
            raise InputError(f"The mesh has {mesh.geometry.dim} dimension(s), and the space {dimension}.")
        self.dolfinx_mesh = mesh
        self.box = box
        self.cell_type = mesh.basix_cell()
        vertices = basix.geometry(self.cell_type)  # of the reference cell
        self.is_simplex = len(vertices) == dimension + 1
        cell_nodes = mesh.geometry.dofmaps[0] if hasattr(mesh.geometry, "dofmaps") else mesh.geometry.dofmap
        # The corners have the shape (cells, vertices, d).
        self.corners = mesh.geometry.x[cell_nodes[:, : len(vertices)], :dimension].astype(float)
        self._origins = self.corners[:, 0]
        unit_vertices = [int(np.flatnonzero((vertices == unit).all(axis=1))[0]) for unit in np.eye(dimension)]
        self._jacobians = (self.corners[:, unit_vertices] - self.corners[:, :1]).mT
        self.determinants = abs(np.linalg.det(self._jacobians))
        self._check_geometry(vertices, cell_nodes.shape[1], basix.cell.volume(self.cell_type))

    def _check_geometry(self, vertices: np.ndarray, nodes_per_cell: int, reference_volume: float) -> None:
        """Refuse a mesh that does not fill the box, or whose cells are not affine simplices or parallelepipeds."""
        box = self.box
        slack = TOLERANCE * np.array(box.widths)
        ends = np.column_stack([self.corners.min(axis=(0, 1)), self.corners.max(axis=(0, 1))])
        coverage = self.determinants.sum() * reference_volume / box.volume
        is_affine = nodes_per_cell == len(vertices) and (abs(self.map_points(vertices) - self.corners) <= slack).all()
        has_other_ends = (slack < abs(ends - box.intervals).T).any()
        if has_other_ends or (is_affine and abs(coverage - 1) > TOLERANCE):
            raise InputError(
                f"The DOLFINx mesh spans {ends.tolist()} and has {coverage:.1%} of the volume of the space's box, "
                f"{[list(pair) for pair in box.intervals]}. It must fill that box, so make both on the same one."
            )
        if not is_affine or len(vertices) not in (box.dimension + 1, 2**box.dimension):
            raise InputError("The DOLFINx mesh has curved, distorted or prismatic cells. Interpolate to a plain mesh.")

    @property
    def has_box_cells(self) -> bool:
        """Whether every cell is a box along the axes."""
        if self.is_simplex and self.box.dimension > 1:
            return False
        bounding_volumes = np.ptp(self.corners, axis=1).prod(axis=1)
        return bool(np.allclose(bounding_volumes, self.determinants, rtol=TOLERANCE, atol=0))

    def breaks(self, axis: int) -> np.ndarray:
        """Return the distinct coordinates of the vertices along `axis`, as fractions of the box."""
        return np.unique(self.box.fractions(axis, self.corners[..., axis]).round(12))

    def map_points(self, reference_points: np.ndarray, cells: Any = slice(None)) -> np.ndarray:
        """Map points of the reference cell into each of `cells`. The result has the shape (cells, points, d)."""
        return self._origins[cells, None] + reference_points @ self._jacobians[cells].mT

    @cached_property
    def inverse_jacobians(self) -> np.ndarray:
        """The inverse of each cell's Jacobian matrix."""
        return np.linalg.inv(self._jacobians)

    @cached_property
    def _bounding_boxes(self) -> Any:
        """DOLFINx's search tree of the cells' bounding boxes."""
        padding = 2 * TOLERANCE * max(self.box.widths)
        return require_dolfinx().geometry.bb_tree(self.dolfinx_mesh, self.box.dimension, padding=padding)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the cell of each of `points`, which have the shape (n, d), and its reference coordinates there.

        A point takes the cell that it lies deepest in, which tells the two sides of a face apart.
        """
        in_3d = np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).astype(self.dolfinx_mesh.geometry.x.dtype)
        candidates = require_dolfinx().geometry.compute_collisions_points(self._bounding_boxes, in_3d)
        cells = candidates.array
        point_numbers = np.repeat(np.arange(len(points)), np.diff(candidates.offsets))
        offsets = points[point_numbers] - self._origins[cells]
        reference_points = np.einsum("nij,nj->ni", self.inverse_jacobians[cells], offsets)
        reach = reference_points.sum(axis=1) if self.is_simplex else reference_points.max(axis=1)
        depths = np.minimum(reference_points.min(axis=1), 1 - reach)
        deepest = np.lexsort((-depths, point_numbers))[candidates.offsets[:-1]]
        return cells[deepest], reference_points[deepest]


def mesh_of_domain(domain: Any, box: Box) -> AffineMesh:
    """Return the DOLFINx mesh that a UFL domain carries."""
    return AffineMesh(require_dolfinx().mesh.Mesh(domain.ufl_cargo(), domain), box)


def warn_if_mesh_differs(domain: Any, box: Box) -> None:
    """Warn if a UFL domain carries a DOLFINx mesh that would be refused.

    A form with no function or tag on that mesh takes nothing from it, so this is no error.
    """
    if is_from_dolfinx(domain.ufl_cargo()):
        try:
            mesh_of_domain(domain, box)
        except InputError as error:
            warn(f"{error} The form is taken on the space's box.", SchemeWarning)
