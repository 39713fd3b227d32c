"""Fields and operators on the coefficient vectors of scikit-fem. It needs the extra `skfem`."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from ..basis.alpert import from_hierarchy, to_hierarchy
from ..basis.legendre import legendre
from ..basis.panels import cell_rule
from ..errors import InputError, check_choice
from ..operators.operator import Operator
from ..space.field import Field
from ..space.space import Space

try:
    import skfem
    from skfem.quadrature import get_quadrature
except ImportError as error:
    raise ImportError(
        "mrdg_cl.plugins.skfem needs scikit-fem. Install the extra, in a clone: pip install '.[skfem]'"
    ) from error

__all__ = ["as_linear_operator", "from_skfem", "to_skfem"]

MOST_ENTRIES = 1 << 28
POINTS_TO_FIND = 512
ENTRIES_AT_ONCE = 1 << 22
HIGHEST_SIMPLEX_RULE = {2: 19, 3: 8}


def to_skfem(field: Field, basis: Any, method: str = "projection") -> np.ndarray:
    """A field as coefficients in a scikit-fem basis: its L2 projection, or its values at the basis's nodes.

    Either is exact if the basis's space holds the field's.
    """
    if check_choice("method", method, ["projection", "interpolation"]) == "projection":
        load = _Transfer(field.space, basis, onto_ours=False).transposed(field.coefficients)
        mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(skfem.CellBasis(basis.mesh, basis.elem))
        return splu(mass.tocsc()).solve(load)
    _check_basis(basis, field.space)
    if not np.isfinite(basis.doflocs).all() or not _is_nodal(basis.elem):
        raise InputError(f"{type(basis.elem).__name__} is not a nodal element. Use method='projection'.")
    # Each cell takes its own limit; a node that cells share gets the mean of theirs.
    nodes = basis.doflocs[:, basis.element_dofs]
    inward = nodes.mean(axis=1, keepdims=True) - nodes
    near, far = (field((nodes + step * inward).reshape(len(nodes), -1).T) for step in (1e-7, 2e-7))
    return np.bincount(basis.element_dofs.ravel(), 2 * near - far, basis.N) / np.bincount(basis.element_dofs.ravel())


def from_skfem(coefficients: Any, basis: Any, space: Space) -> Field:
    """The L2 projection of a scikit-fem function on our space. It is exact if our space holds the function."""
    transfer = _Transfer(space, basis, onto_ours=True)
    if np.shape(coefficients) != (basis.N,):
        raise InputError(
            f"The basis has {basis.N} functions, but the coefficients have the shape {np.shape(coefficients)}."
        )
    return space.field(transfer.forward(coefficients))


def as_linear_operator(operator: Operator, basis: Any) -> LinearOperator:
    """The operator's form between the projections of scikit-fem's basis functions.

    On the DG basis of a full grid's own mesh and degree, that is the matrix which scikit-fem would assemble.
    """
    transfer = _Transfer(operator.space, basis, onto_ours=True)
    return LinearOperator(
        (basis.N, basis.N),
        matvec=lambda x: transfer.transposed(operator @ transfer.forward(x.ravel())),
        rmatvec=lambda x: transfer.transposed(operator.rmatvec(transfer.forward(x.ravel()))),
        dtype=float,
    )


def _is_nodal(element: Any) -> bool:
    values = [element.lbasis(element.doflocs.T, index)[0] for index in range(len(element.doflocs))]
    return bool(np.allclose(values, np.eye(len(values))))


def _check_basis(basis: Any, space: Space) -> None:
    if (
        not isinstance(basis, skfem.CellBasis)
        or basis.tind is not None
        or np.ndim(basis.basis[0][0]) != 2
        or len(basis.basis[0]) != 1
    ):
        raise InputError("Expected a scalar skfem.Basis on a whole mesh.")
    if basis.mesh.dim() != space.dimension:
        raise InputError(f"The mesh has {basis.mesh.dim()} dimension(s), and the space {space.dimension}.")
    space.box.check_points(basis.mesh.p.T, "the scikit-fem mesh")


class _Transfer:
    """Inner products between the two bases, through the Legendre polynomials on our finest mesh."""

    def __init__(self, space: Space, basis: Any, onto_ours: bool) -> None:
        """Where the meshes do not nest, quadrature follows the cells of the basis that is projected onto."""
        _check_basis(basis, space)
        self._space, self._basis, self._levels = space, basis, space.levels
        self._cells, mesh = [1 << level for level in space.levels], basis.mesh
        if onto_ours and not math.isclose(filled := basis.dx.sum() / space.box.volume, 1, rel_tol=1e-6):
            raise InputError(f"The mesh covers {filled:.1%} of the space's box, and must fill it.")
        extents = np.ptp(mesh.p[:, mesh.t], axis=1).max(axis=1) / space.box.cell_widths(space.levels)
        cuts = max(0, math.ceil(math.log2(extents.max()) - 1e-9))
        pieces = max(basis.nelems * 2.0 ** (cuts * space.dimension), math.prod(self._cells))
        if pieces * space.block**2 > MOST_ENTRIES:
            raise InputError(
                f"Projecting between these meshes works on the space's finest mesh, here {pieces:.2g} cells. "
                "Lower the level, or use to_skfem(..., method='interpolation') and space.project."
            )
        reference = type(mesh).init_refdom().refined(cuts)
        rule = (
            self._on_our_cells(extents) if onto_ours and not self._nests(reference) else self._on_their_cells(reference)
        )
        self._products: Any = sum(self._legendre_at(x).T @ weighted_basis for x, weighted_basis in rule)

    def _nests(self, reference: Any) -> bool:
        """Whether each piece of their cells lies within one of ours."""
        corners = self._basis.mapping.F(reference.p)[:, :, reference.t]
        scaled = [
            self._space.box.fractions(axis, x) * cells for axis, (x, cells) in enumerate(zip(corners, self._cells))
        ]
        return all((np.floor(x.min(axis=1) + 1e-9) == np.floor(x.max(axis=1) - 1e-9)).all() for x in scaled)

    def _on_their_cells(self, reference: Any) -> Iterator[tuple[np.ndarray, sparse.sparray]]:
        """Points, and their basis there times the weights. `reference` is a cell cut no coarser than ours."""
        space, basis = self._space, self._basis
        order = basis.elem.maxdeg + space.degree
        if basis.mesh.t.shape[0] == space.dimension + 1 > 2:
            order = min(order + (space.dimension - 1) * space.degree, HIGHEST_SIMPLEX_RULE[space.dimension])
        points, weights = get_quadrature(basis.mesh.refdom, order)
        mapping = reference.mapping()
        rule = mapping.F(points).reshape(space.dimension, -1), (abs(mapping.detDF(points)) * weights).ravel()
        chunks = min(basis.nelems, basis.nelems * len(rule[1]) * space.block // ENTRIES_AT_ONCE + 1)
        for elements in np.array_split(np.arange(basis.nelems), chunks):
            part = skfem.CellBasis(basis.mesh, basis.elem, elements=elements, quadrature=rule)
            values = np.array([np.asarray(function[0]) * part.dx for function in part.basis])
            rows, columns = np.broadcast_arrays(
                np.arange(part.dx.size).reshape(part.dx.shape), part.element_dofs[:, :, None]
            )
            matrix = sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (part.dx.size, basis.N))
            yield np.array(part.global_coordinates()).reshape(space.dimension, -1), matrix

    def _on_our_cells(self, extents: np.ndarray) -> Iterator[tuple[np.ndarray, sparse.sparray]]:
        """The same with our cells, cut into pieces no larger than theirs."""
        space, box = self._space, self._space.box
        levels = [level + max(0, math.ceil(-math.log2(extent))) for level, extent in zip(space.levels, extents)]
        rules = [cell_rule(level, points=space.size + 1) for level in levels]
        grid = np.meshgrid(*[box.coordinate(axis, rule.x.ravel()) for axis, rule in enumerate(rules)], indexing="ij")
        points = np.reshape(grid, (space.dimension, -1))
        weights = reduce(np.multiply.outer, [rule.weights.ravel() for rule in rules]).ravel() * math.prod(
            box.cell_widths(levels)
        )
        # scikit-fem's search costs the square of the number of points that it is given at once.
        values = [
            self._basis.probes(part) for part in np.array_split(points, len(weights) // POINTS_TO_FIND + 1, axis=1)
        ]
        yield points, sparse.diags_array(weights) @ sparse.vstack(values).tocsr()

    def _legendre_at(self, x: np.ndarray) -> sparse.csr_array:
        """(points, coefficients), with the columns ordered (cell, degree) by (cell, degree) along each axis."""
        space = self._space
        values, columns = np.ones((x.shape[1], 1)), np.zeros((x.shape[1], 1), np.int64)
        for axis, cells in enumerate(self._cells):
            scaled = space.box.fractions(axis, x[axis]) * cells
            cell = np.minimum(scaled.astype(np.int64), cells - 1)
            own = legendre(space.size, scaled - cell) * (cells / space.box.widths[axis]) ** 0.5
            values = (values[:, :, None] * own[:, None]).reshape(len(cell), -1)
            columns = ((columns * cells + cell[:, None])[:, :, None] * space.size + np.arange(space.size)).reshape(
                len(cell), -1
            )
        starts = np.arange(len(values) + 1) * space.block
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), math.prod(self._shape)))

    def _active(self) -> tuple[Any, ...]:
        if self._space.levels != self._levels:
            raise InputError(
                "The space has adapted to another finest mesh since this operator was made. Make it again."
            )
        return tuple(index for column in self._space.grid.numbers.T for index in (column, slice(None)))

    def _along_each_axis(self, transform: Any, data: np.ndarray) -> np.ndarray:
        for axis in range(self._space.dimension):
            pair = (2 * axis, 2 * axis + 1)
            data = np.moveaxis(transform(np.moveaxis(data, pair, (-2, -1))), (-2, -1), pair)
        return data

    @property
    def _shape(self) -> list[int]:
        return [length for cells in self._cells for length in (cells, self._space.size)]

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Our coefficients of the projection of scikit-fem's function."""
        return self._along_each_axis(to_hierarchy, (self._products @ x).reshape(self._shape))[self._active()].ravel()

    def transposed(self, coefficients: np.ndarray) -> np.ndarray:
        """The inner products of our function with scikit-fem's basis."""
        data = np.zeros(self._shape)
        data[self._active()] = coefficients.reshape(-1, *self._space.shape)
        return self._products.T @ self._along_each_axis(from_hierarchy, data).ravel()
