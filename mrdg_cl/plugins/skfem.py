"""Fields and operators on the coefficient vectors of scikit-fem. It needs the extra `skfem`."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from ..errors import InputError, check_choice
from ..operators.operator import Operator
from ..space.field import Field
from ..space.space import Space
from .transfer import Rule, Transfer, check_size, in_chunks, on_our_cells

try:
    import skfem
    from skfem.quadrature import get_quadrature
except ImportError as error:
    raise ImportError(
        "mrdg_cl.plugins.skfem needs scikit-fem. Install the extra, in a clone: pip install '.[skfem]'"
    ) from error

__all__ = ["as_linear_operator", "from_skfem", "to_skfem"]

POINTS_TO_FIND = 512
HIGHEST_SIMPLEX_RULE = {2: 19, 3: 8}


def to_skfem(field: Field, basis: Any, method: str = "projection") -> np.ndarray:
    """A field as coefficients in a scikit-fem basis: its L2 projection, or its values at the basis's nodes.

    Either is exact if the basis's space holds the field's.
    """
    if check_choice("method", method, ["projection", "interpolation"]) == "projection":
        load = _transfer(field.space, basis, onto_ours=False).transposed(field.coefficients)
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
    transfer = _transfer(space, basis, onto_ours=True)
    if np.shape(coefficients) != (basis.N,):
        raise InputError(
            f"The basis has {basis.N} functions, but the coefficients have the shape {np.shape(coefficients)}."
        )
    return space.field(transfer.forward(coefficients))


def as_linear_operator(operator: Operator, basis: Any) -> LinearOperator:
    """The operator's form between the projections of scikit-fem's basis functions.

    On the DG basis of a full grid's own mesh and degree, that is the matrix which scikit-fem would assemble.
    """
    transfer = _transfer(operator.space, basis, onto_ours=True)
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


def _transfer(space: Space, basis: Any, onto_ours: bool) -> Transfer:
    """Where the meshes do not nest, quadrature follows the cells of the basis that is projected onto."""
    _check_basis(basis, space)
    mesh = basis.mesh
    if onto_ours and not math.isclose(filled := basis.dx.sum() / space.box.volume, 1, rel_tol=1e-6):
        raise InputError(f"The mesh covers {filled:.1%} of the space's box, and must fill it.")
    extents = np.ptp(mesh.p[:, mesh.t], axis=1).max(axis=1) / space.box.cell_widths(space.levels)
    cuts = max(0, math.ceil(math.log2(extents.max()) - 1e-9))
    advice = "use to_skfem(..., method='interpolation') and space.project"
    check_size(space, basis.nelems * 2.0 ** (cuts * space.dimension), advice)
    reference = type(mesh).init_refdom().refined(cuts)
    if onto_ours and not _nests(space, basis, reference):
        # scikit-fem's search costs the square of the number of points that it is given at once.
        return Transfer(space, on_our_cells(space, extents, space.size + 1, basis.probes, POINTS_TO_FIND))
    return Transfer(space, _on_their_cells(space, basis, reference))


def _nests(space: Space, basis: Any, reference: Any) -> bool:
    """Whether each piece of their cells lies within one of ours."""
    corners = basis.mapping.F(reference.p)[:, :, reference.t]
    scaled = [space.box.fractions(axis, x) * 2**level for axis, (x, level) in enumerate(zip(corners, space.levels))]
    return all((np.floor(x.min(axis=1) + 1e-9) == np.floor(x.max(axis=1) - 1e-9)).all() for x in scaled)


def _on_their_cells(space: Space, basis: Any, reference: Any) -> Rule:
    """`reference` is a cell cut no coarser than ours."""
    order = basis.elem.maxdeg + space.degree
    if basis.mesh.t.shape[0] == space.dimension + 1 > 2:
        order = min(order + (space.dimension - 1) * space.degree, HIGHEST_SIMPLEX_RULE[space.dimension])
    points, weights = get_quadrature(basis.mesh.refdom, order)
    mapping = reference.mapping()
    rule = mapping.F(points).reshape(space.dimension, -1), (abs(mapping.detDF(points)) * weights).ravel()
    for elements in in_chunks(space, basis.nelems, len(rule[1])):
        part = skfem.CellBasis(basis.mesh, basis.elem, elements=elements, quadrature=rule)
        values = np.array([np.asarray(function[0]) * part.dx for function in part.basis])
        rows, columns = np.broadcast_arrays(
            np.arange(part.dx.size).reshape(part.dx.shape), part.element_dofs[:, :, None]
        )
        matrix = sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (part.dx.size, basis.N))
        yield np.array(part.global_coordinates()).reshape(space.dimension, -1), matrix
