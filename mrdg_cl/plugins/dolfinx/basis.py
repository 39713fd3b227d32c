"""The basis of a DOLFINx space, component by component, and its inner products with ours."""

import itertools
import math
from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ...errors import InputError
from ...operators.weak.symbols import Orders
from ...space.space import Space, check_wavelet_space
from ..transfer import (
    ROUND_OFF,
    QuadratureChunk,
    Transfer,
    cell_chunks,
    check_size,
    lie_within_cells,
    rule_on_our_cells,
)
from .mesh import POINTS_AT_ONCE, AffineMesh, require_dolfinx


def _scalar_spaces(V: Any) -> Iterator[Any]:
    """Yield the sub-space of each scalar component of the DOLFINx space `V`."""
    if not V.num_sub_spaces:
        yield V
    for index in range(V.num_sub_spaces):
        yield from _scalar_spaces(V.sub(index))


class ScalarBasis:
    """The basis of one scalar component of a DOLFINx space.

    Attributes:
        indices: The positions of this component's degrees of freedom in a vector of the whole space.
        cell_dofs: Each cell's degrees of freedom, numbered within this component.
    """

    def __init__(self, V: Any, mesh: AffineMesh) -> None:
        import basix

        element = V.ufl_element()
        if element.is_quadrature or element.basix_element.family != basix.ElementFamily.P:
            raise InputError(f"The element {element} is not supported. Interpolate into a DG or Lagrange space.")
        self._mesh = mesh
        self._element = element.basix_element
        self.degree = int(self._element.degree)
        self.is_continuous = not self._element.discontinuous
        self.indices, numbers = np.unique(V.dofmap.list, return_inverse=True)
        self.cell_dofs = numbers.reshape(V.dofmap.list.shape)

    def is_like(self, other: "ScalarBasis") -> bool:
        """Return whether `other`, on the same mesh, has the same basis functions in the same order."""
        return bool(self._element == other._element) and np.array_equal(self.cell_dofs, other.cell_dofs)

    def tabulate(self, points: np.ndarray, orders: Orders = ()) -> sparse.csr_array:
        """Return a derivative of the basis functions at `points` of the shape (n, d), with one row for each point."""
        import basix

        dimension = points.shape[1]
        cells, reference_points = self._mesh.locate(points)
        axes = [axis for axis, order in enumerate(orders) for _ in range(order)]
        table = self._element.tabulate(len(axes), reference_points)[..., 0]
        values = np.zeros((len(cells), self.cell_dofs.shape[1]))
        # By the chain rule, each derivative along an axis is a sum of derivatives along the reference cell's axes.
        for reference_axes in itertools.product(range(dimension), repeat=len(axes)):
            factor = np.ones(len(cells))
            for reference_axis, axis in zip(reference_axes, axes):
                factor *= self._mesh.inverse_jacobians[cells, reference_axis, axis]
            reference_orders = [reference_axes.count(axis) for axis in range(dimension)]
            values += factor[:, None] * table[basix.index(*reference_orders)]
        return self._scatter_rows(cells, values)

    def transfer(self, space: Space, onto_ours: bool) -> Transfer:
        """Return the inner products with the basis of `space`, for projecting onto that basis or onto this one.

        Where the meshes do not nest, quadrature follows the cells of the basis that is projected onto.
        """
        mesh = self._mesh
        check_size(space, len(self.cell_dofs), "use Function.interpolate with the field as a callable")
        # The bounding box of each of their cells is measured in widths of our cells.
        corners = (mesh.corners - np.array(space.domain)[:, 0]) / space.mesh.widths
        low = corners.min(axis=1)
        high = corners.max(axis=1)
        ours_nest = not mesh.is_simplex and np.allclose([low, high], np.rint([low, high]), rtol=0, atol=ROUND_OFF)
        if lie_within_cells(low, high) or not (onto_ours or ours_nest):
            return Transfer(space, self._rule_on_their_cells(space))
        points = max(space.size, self.degree + 1)
        if not ours_nest:
            points += 1
        extents = (high - low).max(axis=0)
        return Transfer(space, rule_on_our_cells(space, extents, points, lambda x: self.tabulate(x.T), POINTS_AT_ONCE))

    def norm(self, x: np.ndarray) -> float:
        """Return the L2 norm of the function with the coefficients `x`."""
        by_cell = x[self.cell_dofs]
        return float(np.sum(self._mesh.determinants[:, None] * (by_cell @ self._reference_mass) * by_cell)) ** 0.5

    def solve_mass(self, load: np.ndarray) -> np.ndarray:
        """Return the inverse of the mass matrix times `load`, which may be overwritten."""
        dofs = self.cell_dofs
        determinants = self._mesh.determinants[:, None]
        if dofs.size == len(load):  # no two cells share a degree of freedom, so the matrix is block diagonal
            load[dofs] = np.linalg.solve(self._reference_mass, load[dofs].T).T / determinants
            return load
        rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None])
        entries = determinants[..., None] * self._reference_mass
        mass = sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())))
        solution, _ = cg(mass, load, rtol=1e-14, M=sparse.diags_array(1 / mass.diagonal()))
        return np.asarray(solution)

    @cached_property
    def _reference_mass(self) -> np.ndarray:
        """The mass matrix of the reference cell."""
        _, weights, values = self._reference_rule(2 * self.degree)
        return values.T * weights @ values

    def _reference_rule(self, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the points and weights of a rule of this degree on the reference cell, and the basis there."""
        import basix

        points, weights = basix.make_quadrature(self._mesh.cell_type, degree)
        return points, weights, self._element.tabulate(0, points)[0, ..., 0]

    def _rule_on_their_cells(self, space: Space) -> Iterator[QuadratureChunk]:
        """Yield a quadrature rule on DOLFINx's cells that is exact for this basis times our polynomials."""
        mesh = self._mesh
        # A rule on a simplex counts the total degree of our tensor-product polynomials.
        our_degree = space.degree * space.dimension if mesh.is_simplex else space.degree
        points, weights, values = self._reference_rule(self.degree + our_degree)
        for cells in cell_chunks(space, len(self.cell_dofs), len(weights)):
            weighted = (mesh.determinants[cells, None] * weights)[..., None] * values
            x = mesh.map_points(points, cells).reshape(-1, space.dimension).T
            yield QuadratureChunk(x, self._scatter_rows(np.repeat(cells, len(weights)), weighted))

    def _scatter_rows(self, cells: np.ndarray, values: np.ndarray) -> sparse.csr_array:
        """Return a matrix with a row for each of `cells`, which has `values` at that cell's degrees of freedom."""
        columns = self.cell_dofs[cells].ravel()
        row_starts = np.arange(len(cells) + 1) * self.cell_dofs.shape[1]
        return sparse.csr_array((values.ravel(), columns, row_starts), (len(cells), len(self.indices)))


class Basis:
    """The basis of the DOLFINx space `V`, of which each scalar component is paired with one copy of `space`.

    `component_count` is the number of components that V must have, if any. `allow_view` admits a sub-space that has not
    been collapsed.
    """

    def __init__(self, V: Any, space: Space, component_count: int | None = None, allow_view: bool = False) -> None:
        check_wavelet_space(space, "A projection to or from DOLFINx")
        if not isinstance(V, require_dolfinx().fem.FunctionSpace):
            raise InputError(f"Expected a space from dolfinx.fem.functionspace, not {type(V).__name__}.")
        if len(V.component()) > 0 and not allow_view:
            raise InputError("This is a view of a sub-space of DOLFINx. Call collapse() on it first.")
        self._space = space
        self.mesh = AffineMesh(V.mesh, space.box)
        self.components = [ScalarBasis(scalar_space, self.mesh) for scalar_space in _scalar_spaces(V)]
        if component_count not in (None, len(self.components)):
            raise InputError(
                f"The DOLFINx space has {len(self.components)} component(s), and {component_count} are needed."
            )
        self.size = sum(len(component.indices) for component in self.components)
        # Components that are alike share the transfers of the first of them. Each finest mesh needs its own transfers.
        self._representatives = [next(filter(component.is_like, self.components)) for component in self.components]
        self._cached_transfer = cache(lambda component, onto_ours, levels: component.transfer(space, onto_ours))

    def _transfers(self, onto_ours: bool) -> Iterator[tuple[ScalarBasis, Transfer]]:
        """Yield each component with its transfer for the space's present mesh."""
        for component, representative in zip(self.components, self._representatives):
            yield component, self._cached_transfer(representative, onto_ours, self._space.levels)

    def norm(self, x: np.ndarray) -> float:
        """Return the L2 norm of the DOLFINx function with the coefficients `x`."""
        return math.hypot(*(component.norm(x[component.indices]) for component in self.components))

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Return our coefficients of the L2 projection of the DOLFINx function with the coefficients `x`."""
        transfers = self._transfers(onto_ours=True)
        return np.concatenate([transfer.forward(x[component.indices]) for component, transfer in transfers])

    def transposed(self, coefficients: np.ndarray, onto_ours: bool = True) -> np.ndarray:
        """Return the inner products of each DOLFINx basis function with our function of these `coefficients`.

        With `onto_ours` this is the exact transpose of `forward`. Without, the quadrature suits projecting onto V.
        """
        products = np.zeros(self.size)
        by_component = coefficients.reshape(len(self.components), -1)
        for (component, transfer), component_coefficients in zip(self._transfers(onto_ours), by_component):
            products[component.indices] = transfer.transposed(component_coefficients)
        return products

    def project(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the DOLFINx coefficients of the L2 projection of our function with these `coefficients`."""
        result = self.transposed(coefficients, onto_ours=False)
        for component in self.components:
            result[component.indices] = component.solve_mass(result[component.indices])
        return result
