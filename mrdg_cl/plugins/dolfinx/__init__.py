"""Fields and operators on the functions and vectors of DOLFINx, which is imported only when it is used.

Start with the three public functions in this file.

- `mesh.py` checks a DOLFINx mesh, and locates points in it.
- `basis.py` has the basis of a DOLFINx space, and its inner products with ours.
- `functions.py` and `tags.py` let the UFL plugin use DOLFINx's functions and mesh tags in a form.
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...errors import InputError
from ...operators.operator import Operator
from ...space.field import Field
from ...space.projection.loss import warn_of_loss
from ...space.space import Space
from .basis import Basis
from .functions import WatchedFunction
from .mesh import require_dolfinx

__all__ = ["as_linear_operator", "from_dolfinx", "to_dolfinx"]


def from_dolfinx(function: Any, space: Space) -> Field:
    """Return the L2 projection of a DOLFINx Function on `space`. It is exact if that space holds the function."""
    if not isinstance(function, require_dolfinx().fem.Function):
        raise InputError(f"from_dolfinx takes a dolfinx.fem.Function, not {type(function).__name__}.")
    source = WatchedFunction(function, space)
    field = space.field(source.projection())
    warn_of_loss(space, source.lost_share(field), f"the Function {function.name}")
    return field


def to_dolfinx(field: Field, V: Any) -> Any:
    """Return a field's L2 projection on the DOLFINx space `V`, as a new Function. It is exact if V holds the field."""
    if not isinstance(field, Field):
        raise InputError(f"to_dolfinx takes a Field, not {type(field).__name__}. Make one with space.field.")
    basis = Basis(V, field.space, field.components)
    function = require_dolfinx().fem.Function(V)
    function.x.array[:] = basis.project(field.coefficients)
    return function


def as_linear_operator(operator: Operator, V: Any, trial: Any = None) -> LinearOperator:
    """Return the operator's bilinear form between the projections of the basis functions of the DOLFINx space `V`.

    The result acts on arrays such as `function.x.array`. On the DG space of a full grid's own mesh and degree, it is
    the matrix that DOLFINx would assemble. `trial` is the space of its columns, if that is not V.
    """
    if not isinstance(operator, Operator) or not operator.action.is_linear:
        raise InputError(
            "as_linear_operator takes the operator of a bilinear form. Of a residual, take ufl.derivative."
        )
    action = operator.action
    rows = Basis(V, operator.space, action.outputs)
    if trial is None and action.inputs == action.outputs:
        columns = rows
    else:
        columns = Basis(trial or V, operator.space, action.inputs)
    return LinearOperator(
        (rows.size, columns.size),
        matvec=lambda x: rows.transposed(operator @ columns.forward(np.ravel(x))),
        rmatvec=lambda x: columns.transposed(operator.rmatvec(rows.forward(np.ravel(x)))),
        dtype=float,
    )
