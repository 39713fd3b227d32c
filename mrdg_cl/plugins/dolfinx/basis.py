"""The basis of a DOLFINx space, component by component, and its inner products with ours."""

import itertools
import math
from collections.abc import Iterator
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ...errors import InputError
from ...operators.weak.symbols import Orders
from ...space.space import Space
from ..transfer import Rule, Transfer, check_size, in_chunks, on_our_cells
from .mesh import POINTS_AT_ONCE, Mesh, require_dolfinx


def _scalar_spaces(V: Any) -> Iterator[Any]:
    if not V.num_sub_spaces:
        yield V
    for index in range(V.num_sub_spaces):
        yield from _scalar_spaces(V.sub(index))


class ScalarBasis:
    """`dofs` are each cell's, counted within this component, and `places` says where those are in the whole."""

    def __init__(self, V: Any, mesh: Mesh) -> None:
        import basix

        self._mesh = mesh
        self._element: Any = None if V.ufl_element().is_quadrature else V.ufl_element().basix_element
        if self._element is None or self._element.family != basix.ElementFamily.P:
            raise InputError(
                f"The element {V.ufl_element()} is not supported. Interpolate into a DG or Lagrange space."
            )
        self.places, dofs = np.unique(V.dofmap.list, return_inverse=True)
        self.dofs, self.degree = dofs.reshape(V.dofmap.list.shape), int(self._element.degree)

    def is_like(self, other: "ScalarBasis") -> bool:
        return bool(self._element == other._element) and np.array_equal(self.dofs, other.dofs)

    def _matrix(self, cells: np.ndarray, values: np.ndarray) -> sparse.csr_array:
        starts = np.arange(len(cells) + 1) * self.dofs.shape[1]
        return sparse.csr_array((values.ravel(), self.dofs[cells].ravel(), starts), (len(cells), len(self.places)))

    def probes(self, points: np.ndarray, orders: Orders = ()) -> sparse.csr_array:
        """Derivatives of the basis functions at points (n, d)."""
        import basix

        cells, places = self._mesh.locate(points)
        axes, dimension = [axis for axis, order in enumerate(orders) for _ in range(order)], points.shape[1]
        table, values = self._element.tabulate(len(axes), places)[..., 0], np.zeros((len(cells), self.dofs.shape[1]))
        for own in itertools.product(range(dimension), repeat=len(axes)):
            chain = math.prod((self._mesh.inverses[cells, a, b] for a, b in zip(own, axes)), start=np.ones(len(cells)))
            values += chain[:, None] * table[basix.index(*map(own.count, range(dimension)))]
        return self._matrix(cells, values)

    def _rule(self, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        import basix

        points, weights = basix.make_quadrature(self._mesh.cell_type, degree)
        return points, weights, self._element.tabulate(0, points)[0, ..., 0]

    def _on_their_cells(self, space: Space) -> Rule:
        mesh = self._mesh
        points, weights, values = self._rule(self.degree + space.degree * (space.dimension if mesh.is_simplex else 1))
        for cells in in_chunks(space, len(self.dofs), len(weights)):
            weighted = (mesh.scales[cells, None] * weights)[..., None] * values
            x = mesh.points(points, cells).reshape(-1, space.dimension).T
            yield x, self._matrix(np.repeat(cells, len(weights)), weighted)

    def transfer(self, space: Space, onto_ours: bool) -> Transfer:
        """Where the meshes do not nest, quadrature follows the cells of the basis that is projected onto."""
        mesh = self._mesh
        check_size(space, len(self.dofs), "use Function.interpolate with the field as a callable")
        corners = (mesh.corners - np.array(space.domain)[:, 0]) / space.box.cell_widths(space.levels)
        low, high = corners.min(axis=1), corners.max(axis=1)
        extents = (high - low).max(axis=0)
        if (np.floor(low + 1e-9) == np.floor(high - 1e-9)).all():
            return Transfer(space, self._on_their_cells(space))
        is_aligned = not mesh.is_simplex and np.allclose([low, high], np.rint([low, high]), rtol=0, atol=1e-9)
        if not (onto_ours or is_aligned):
            return Transfer(space, self._on_their_cells(space))
        points = max(space.size, self.degree + 1) + (not is_aligned)
        return Transfer(space, on_our_cells(space, extents, points, lambda x: self.probes(x.T), POINTS_AT_ONCE))

    @cached_property
    def _mass(self) -> np.ndarray:
        """Of the reference cell."""
        _, weights, values = self._rule(2 * self.degree)
        return values.T * weights @ values

    def norm(self, x: np.ndarray) -> float:
        return float(np.sum(self._mesh.scales[:, None] * (x[self.dofs] @ self._mass) * x[self.dofs])) ** 0.5

    def solve_mass(self, load: np.ndarray) -> np.ndarray:
        own, dofs, scales = self._mass, self.dofs, self._mesh.scales[:, None]
        if dofs.size == len(load):
            load[dofs] = np.linalg.solve(own, load[dofs].T).T / scales
            return load
        rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None])
        mass = sparse.csr_array(((scales[..., None] * own).ravel(), (rows.ravel(), columns.ravel())))
        return np.asarray(cg(mass, load, rtol=1e-14, M=sparse.diags_array(1 / mass.diagonal()))[0])


class Basis:
    def __init__(self, V: Any, space: Space, components: int | None = None, may_be_view: bool = False) -> None:
        if not isinstance(V, require_dolfinx().fem.FunctionSpace):
            raise InputError(f"Expected a space from dolfinx.fem.functionspace, not {type(V).__name__}.")
        if len(V.component()) and not may_be_view:
            raise InputError("This is a view of a sub-space of DOLFINx. Call collapse() on it first.")
        self.mesh = mesh = Mesh(V.mesh, space.box)
        self._space, self.parts = space, [ScalarBasis(own, mesh) for own in _scalar_spaces(V)]
        if components not in (None, len(self.parts)):
            raise InputError(f"The DOLFINx space has {len(self.parts)} component(s), and {components} are needed.")
        self.size = sum(len(part.places) for part in self.parts)
        self._alike = [next(other for other in self.parts if part.is_like(other)) for part in self.parts]
        self._made = cache(lambda part, onto_ours, levels: part.transfer(space, onto_ours))

    def _transfers(self, onto_ours: bool) -> Iterator[tuple[ScalarBasis, Transfer]]:
        make = partial(self._made, onto_ours=onto_ours, levels=self._space.levels)
        return zip(self.parts, map(make, self._alike))

    def norm(self, x: np.ndarray) -> float:
        return math.hypot(*(part.norm(x[part.places]) for part in self.parts))

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Our coefficients of the projection of their function."""
        return np.concatenate([transfer.forward(x[part.places]) for part, transfer in self._transfers(True)])

    def transposed(self, coefficients: np.ndarray, onto_ours: bool = True) -> np.ndarray:
        """The inner products of our function with their basis."""
        result = np.zeros(self.size)
        for (part, transfer), own in zip(self._transfers(onto_ours), coefficients.reshape(len(self.parts), -1)):
            result[part.places] = transfer.transposed(own)
        return result

    def projection_of(self, coefficients: np.ndarray) -> np.ndarray:
        result = self.transposed(coefficients, onto_ours=False)
        for part in self.parts:
            result[part.places] = part.solve_mass(result[part.places])
        return result
