"""Fields and operators on the functions and vectors of DOLFINx, which is imported only when it is used."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...errors import InputError
from ...operators.operator import Operator
from ...space.field import Field
from ...space.space import Space
from .basis import Basis
from .live import WatchedFunction
from .mesh import require_dolfinx

__all__ = ["as_linear_operator", "from_dolfinx", "to_dolfinx"]


def from_dolfinx(function: Any, space: Space) -> Field:
    """The L2 projection of a DOLFINx Function on our space. It is exact if our space holds the function."""
    if not isinstance(function, require_dolfinx().fem.Function):
        raise InputError(f"from_dolfinx takes a dolfinx.fem.Function, not {type(function).__name__}.")
    return space.field(WatchedFunction(function, space).projection())


def to_dolfinx(field: Field, V: Any) -> Any:
    """A new Function of the DOLFINx space V: the field's L2 projection. It is exact if V holds the field."""
    if not isinstance(field, Field):
        raise InputError(f"to_dolfinx takes a Field, not {type(field).__name__}. Make one with space.field.")
    basis, function = Basis(V, field.space, field.components), require_dolfinx().fem.Function(V)
    function.x.array[:] = basis.projection_of(field.coefficients)
    return function


def as_linear_operator(operator: Operator, V: Any, trial: Any = None) -> LinearOperator:
    """The operator's form between the projections of V's basis functions, for arrays such as `function.x.array`.

    On the DG space of a full grid's own mesh and degree, that is the matrix which DOLFINx would assemble.
    `trial` is the space of its columns, if that is not V.
    """
    if not isinstance(operator, Operator) or not operator.action.is_linear:
        raise InputError(
            "as_linear_operator takes the operator of a bilinear form. Of a residual, take ufl.derivative."
        )
    space, action = operator.space, operator.action
    rows = Basis(V, space, action.outputs)
    columns = rows if trial is None and action.inputs == action.outputs else Basis(trial or V, space, action.inputs)
    return LinearOperator(
        (rows.size, columns.size),
        matvec=lambda x: rows.transposed(operator @ columns.forward(np.ravel(x))),
        rmatvec=lambda x: columns.transposed(operator.rmatvec(rows.forward(np.ravel(x)))),
        dtype=float,
    )
