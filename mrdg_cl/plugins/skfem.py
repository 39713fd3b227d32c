"""Fields and operators on the coefficient vectors of scikit-fem. This module needs the extra `skfem`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from ..errors import InputError, check_choice
from ..operators.operator import Operator
from ..space.field import Field
from ..space.projection.loss import lost_share, warn_of_loss
from ..space.space import Space, check_wavelet_space
from .transfer import ROUND_OFF, QuadratureChunk, Transfer, cell_chunks, check_size, lie_within_cells, rule_on_our_cells

try:
    import skfem
    from skfem.quadrature import get_quadrature
except ImportError as error:
    raise ImportError(
        "mrdg_cl.plugins.skfem needs scikit-fem. Install the extra, in a clone: pip install '.[skfem]'"
    ) from error

__all__ = ["as_linear_operator", "from_skfem", "to_skfem"]

POINTS_AT_ONCE = 512  # scikit-fem's search costs the square of the number of points that it is given at once
HIGHEST_SIMPLEX_ORDER = {2: 19, 3: 8}  # of the quadrature rules to ask scikit-fem for, by the dimension
INWARD_STEP = 1e-7  # the fraction of the way from a node to its cell's centre at which a limit is sampled


def to_skfem(field: Field, basis: Any, method: str = "projection") -> np.ndarray:
    """Return a field's coefficients in a scikit-fem basis.

    With `method="projection"` they are those of its L2 projection, and with `method="interpolation"` they are its
    values at the basis's nodes. Either is exact if the basis's space holds the field's.
    """
    if check_choice("method", method, ["projection", "interpolation"]) == "interpolation":
        return _interpolate(field, basis)
    load = _transfer(field.space, basis, onto_ours=False).transposed(field.coefficients)
    mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(skfem.CellBasis(basis.mesh, basis.elem))
    return splu(mass.tocsc()).solve(load)


def from_skfem(coefficients: Any, basis: Any, space: Space) -> Field:
    """Return the L2 projection of a scikit-fem function on `space`. It is exact if that space holds the function."""
    transfer = _transfer(space, basis, onto_ours=True)
    if np.shape(coefficients) != (basis.N,):
        raise InputError(
            f"The basis has {basis.N} functions, but the coefficients have the shape {np.shape(coefficients)}."
        )
    field = space.field(transfer.forward(coefficients))
    cells = skfem.CellBasis(basis.mesh, basis.elem)  # its quadrature is exact for a square, as the user's need not be
    norm = math.sqrt(np.sum(np.asarray(cells.interpolate(np.asarray(coefficients))) ** 2 * cells.dx))
    warn_of_loss(space, lost_share(space, norm, field.l2_norm()), "the scikit-fem function")
    return field


def as_linear_operator(operator: Operator, basis: Any) -> LinearOperator:
    """Return the operator's bilinear form between the projections of scikit-fem's basis functions.

    On the DG basis of a full grid's own mesh and degree, that is the matrix which scikit-fem would assemble.
    """
    transfer = _transfer(operator.space, basis, onto_ours=True)
    return LinearOperator(
        (basis.N, basis.N),
        matvec=lambda x: transfer.transposed(operator @ transfer.forward(x.ravel())),
        rmatvec=lambda x: transfer.transposed(operator.rmatvec(transfer.forward(x.ravel()))),
        dtype=float,
    )


def _interpolate(field: Field, basis: Any) -> np.ndarray:
    """Return the field at the nodes of `basis`. A node that cells share gets the mean of their limits."""
    _check_basis(basis, field.space)
    if not np.isfinite(basis.doflocs).all() or not _is_nodal(basis.elem):
        raise InputError(f"{type(basis.elem).__name__} is not a nodal element. Use method='projection'.")
    nodes = basis.doflocs[:, basis.element_dofs]
    inward = nodes.mean(axis=1, keepdims=True) - nodes

    def sample(step: float) -> np.ndarray:
        return field((nodes + step * inward).reshape(len(nodes), -1).T)

    # The field may jump at a node, so each cell extrapolates to it from the inside.
    limits = 2 * sample(INWARD_STEP) - sample(2 * INWARD_STEP)
    dofs = basis.element_dofs.ravel()
    return np.bincount(dofs, limits, basis.N) / np.bincount(dofs)


def _is_nodal(element: Any) -> bool:
    """Return whether each basis function of `element` is 1 at its own node and 0 at the others."""
    values = [element.lbasis(element.doflocs.T, index)[0] for index in range(len(element.doflocs))]
    return bool(np.allclose(values, np.eye(len(values))))


def _check_basis(basis: Any, space: Space) -> None:
    """Refuse anything but a scalar basis on a whole mesh that lies within the space's box."""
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


def _transfer(space: Space, basis: Any, onto_ours: bool) -> Transfer:
    """Return the inner products of the two bases, for projecting onto ours or onto scikit-fem's.

    Where the meshes do not nest, quadrature follows the cells of the basis that is projected onto.
    """
    check_wavelet_space(space, "A projection to or from scikit-fem")
    _check_basis(basis, space)
    mesh = basis.mesh
    if onto_ours:
        coverage = basis.dx.sum() / space.box.volume
        if not math.isclose(coverage, 1, rel_tol=1e-6):
            raise InputError(f"The mesh covers {coverage:.1%} of the space's box, and must fill it.")
    extents = np.ptp(mesh.p[:, mesh.t], axis=1).max(axis=1) / space.mesh.widths
    # Their cells are halved until the pieces are no larger than our cells.
    cuts = max(0, math.ceil(math.log2(extents.max()) - ROUND_OFF))
    advice = "use to_skfem(..., method='interpolation') and space.project"
    check_size(space, basis.nelems * 2.0 ** (cuts * space.dimension), advice)
    pieces = type(mesh).init_refdom().refined(cuts)
    if onto_ours and not _nests(space, basis, pieces):
        return Transfer(space, rule_on_our_cells(space, extents, space.size + 1, basis.probes, POINTS_AT_ONCE))
    return Transfer(space, _rule_on_their_cells(space, basis, pieces))


def _nests(space: Space, basis: Any, pieces: Any) -> bool:
    """Return whether each piece of scikit-fem's cells lies within one of ours. `pieces` meshes the reference cell."""
    corners = basis.mapping.F(pieces.p)[:, :, pieces.t]
    for axis in range(space.dimension):
        places = space.mesh.places(axis, corners[axis])
        if not lie_within_cells(places.min(axis=1), places.max(axis=1)):
            return False
    return True


def _rule_on_their_cells(space: Space, basis: Any, pieces: Any) -> Iterator[QuadratureChunk]:
    """Yield a quadrature rule on each piece of scikit-fem's cells. `pieces` is a mesh of the reference cell."""
    dimension = space.dimension
    order = basis.elem.maxdeg + space.degree
    if dimension > 1 and basis.mesh.t.shape[0] == dimension + 1:
        # A rule on a simplex counts the total degree of our tensor-product polynomials.
        order = min(order + (dimension - 1) * space.degree, HIGHEST_SIMPLEX_ORDER[dimension])
    piece_points, piece_weights = get_quadrature(basis.mesh.refdom, order)
    mapping = pieces.mapping()
    points = mapping.F(piece_points).reshape(dimension, -1)
    weights = (abs(mapping.detDF(piece_points)) * piece_weights).ravel()
    for cells in cell_chunks(space, basis.nelems, len(weights)):
        chunk = skfem.CellBasis(basis.mesh, basis.elem, elements=cells, quadrature=(points, weights))
        values = np.array([np.asarray(function[0]) * chunk.dx for function in chunk.basis])
        point_numbers = np.arange(chunk.dx.size).reshape(chunk.dx.shape)
        rows, columns = np.broadcast_arrays(point_numbers, chunk.element_dofs[:, :, None])
        matrix = sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (chunk.dx.size, basis.N))
        yield QuadratureChunk(np.array(chunk.global_coordinates()).reshape(dimension, -1), matrix)
