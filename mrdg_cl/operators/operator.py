"""The public `Operator`, which makes an action on the device usable from NumPy, SciPy and PyOpenCL."""

import numbers
from functools import cached_property
from typing import Any, cast

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..actions.action import Action, Composition, Multiple, Sum
from ..device.launch import NO_OFFSET, Vector, run
from ..errors import InputError, check_number
from ..space.field import Field
from ..space.space import Space


class Operator(LinearOperator):
    """A matrix-free operator that runs on a space's device, and follows the space as it adapts.

    Operators can be added, scaled and composed. `A @ x` takes a field, a NumPy array or a PyOpenCL array, and SciPy's
    solvers accept an operator as it is.
    """

    def __init__(self, action: Action) -> None:
        self.action = action
        self.space = cast(Space, action.space)  # the public makers of operators take no other kind
        super().__init__(self.space.dtype, self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns on the space's present grid."""
        return self.action.outputs * self.space.dof, self.action.inputs * self.space.dof

    @shape.setter
    def shape(self, _: Any) -> None:
        """Ignore the shape that SciPy's constructor sets, because the shape follows the space."""

    def norm_bound(self) -> float | None:
        """Return a bound on the 2-norm that holds until the space's levels change, or None if no bound is known."""
        return self.action.norm_bound()

    def apply(self, x: cl_array.Array, out: cl_array.Array | None = None) -> cl_array.Array:
        """Compute out = A x on flat PyOpenCL arrays, and return `out`, which is allocated if it is not given.

        The work is enqueued behind the arrays' events. Nothing is copied or awaited.
        """
        space = self.space
        runtime = space.runtime
        rows, columns = self.shape
        self._point_at_array(self.action.x, x, "x", columns)
        if out is None:
            out = cl_array.empty(space.queue, rows, space.dtype, allocator=x.allocator or runtime.allocator)
        self._point_at_array(self.action.y, out, "out", rows)
        if x.base_data == out.base_data and -x.nbytes < x.offset - out.offset < out.nbytes:
            raise InputError("x and out overlap. An operator cannot work in place, so pass another array as out.")
        plan = self.action.prepared()
        foreign_events = [event for event in x.events + out.events if event is not runtime.stream.last_event]
        if foreign_events:
            for queue in {event.command_queue for event in foreign_events} - {None, space.queue}:
                queue.flush()  # a queue that is not flushed need never start the work that is waited for
            cl.enqueue_barrier(space.queue, wait_for=foreign_events)
        run(plan)
        # The last launch comes after all of those events, and x is in use until it ends.
        x.events[:] = [runtime.stream.last_event]
        out.events[:] = [runtime.stream.last_event]
        return out

    def _point_at_array(self, vector: Vector, array: Any, name: str, length: int) -> None:
        """Check a caller's PyOpenCL array, which messages call `name`, and make `vector` refer to its memory."""
        runtime = self.space.runtime
        dtype = runtime.dtype
        if not isinstance(array, cl_array.Array):
            raise InputError(f"{name} must be a pyopencl.array.Array. For NumPy arrays, use A @ x.")
        if array.shape != (length,) or array.dtype != dtype or array.strides != (dtype.itemsize,):
            raise InputError(
                f"{name} must be contiguous, of shape ({length},) and {dtype}, not {array.shape} and {array.dtype}."
            )
        if vector.value is not array.base_data and array.context != runtime.context:
            raise InputError(
                f"{name} lives in another OpenCL context. Make it on space.queue, or pass its queue to Space."
            )
        vector.value = array.base_data
        vector.offset.value = np.uint64(array.offset // dtype.itemsize) if array.offset else NO_OFFSET

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(x):
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        return self.action.on_host(x)

    def _transpose(self) -> "Operator":
        return Operator(self.action.transposed())

    def _adjoint(self) -> "Operator":
        return self._transpose()

    @cached_property
    def _cached_transpose(self) -> "Operator":
        """The transposed operator, kept so that SciPy's repeated calls of `rmatvec` reuse its plans."""
        return self._transpose()

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        return self._cached_transpose._matvec(x)

    def dot(self, other: Any) -> Any:
        """Return this operator times another operator, a number, a field, or a PyOpenCL or NumPy array."""
        if isinstance(other, Operator):
            return Operator(Composition(self.action, other.action))
        if isinstance(other, numbers.Real):
            return Operator(Multiple(check_number("An operator's factor", other), self.action))
        if isinstance(other, cl_array.Array):
            return self.apply(other)
        if isinstance(other, Field):
            return self._apply_to_field(other)
        if isinstance(other, np.ndarray) and other.shape[:1] != self.shape[1:]:
            raise InputError(
                f"The operator takes {self.shape[1]} coefficients, but the array has the shape {other.shape}."
            )
        return super().dot(other)

    def _apply_to_field(self, field: Field) -> Field:
        """Return this operator times a field on the same space, as a new field."""
        if field.space is not self.space:
            raise InputError("The field belongs to another space. Project it first: space.project(field).")
        if field.components != self.action.inputs:
            raise InputError(f"The operator takes {self.action.inputs} component(s), not {field.components}.")
        result = Field(self.space, field.t, components=self.action.outputs)
        self.action.enqueue(field.vector, result.vector)
        return result

    def __call__(self, first: Any, x: Any = None) -> Any:
        """Apply the operator as A(x), or at a time t as A(t, x), which is how `scipy.integrate.solve_ivp` calls it."""
        if x is None:
            return self.dot(first)
        self.action.set_time(float(first))
        return self.dot(x)

    def __rmul__(self, other: Any) -> Any:
        if isinstance(other, numbers.Real):
            return self.dot(other)
        return super().__rmul__(other)

    def __truediv__(self, divisor: float) -> "Operator":
        return self.dot(1 / divisor)

    def __neg__(self) -> "Operator":
        return self.dot(-1)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Operator):
            return Operator(Sum(self.action, other.action))
        return super().__add__(other)

    def to_scipy(self) -> sparse.csr_array:
        """Return the operator's matrix, without entries that are only round-off. This suits small spaces only."""
        values = []
        row_indices = []
        for column in self.action.columns():
            significant = np.flatnonzero(abs(column) > np.finfo(column.dtype).eps * abs(column).max())
            row_indices.append(significant)
            values.append(column[significant])
        starts = np.cumsum([0, *map(len, row_indices)])
        return sparse.csc_array((np.concatenate(values), np.concatenate(row_indices), starts), self.shape).tocsr()

    def diagonal(self) -> np.ndarray:
        """Return the diagonal of the operator's matrix, as a flat NumPy array."""
        if self.shape[0] != self.shape[1]:
            raise InputError(f"An operator of shape {self.shape} has no diagonal.")
        return self.action.diagonal()

    def preconditioner(self) -> sparse.dia_array:
        """Return the inverse of the diagonal, for the `M` of SciPy's solvers. A row with a zero there is not scaled."""
        diagonal = self.diagonal().astype(float)
        is_zero = abs(diagonal) <= 10 * np.finfo(self.space.dtype).eps * abs(diagonal).max()
        return sparse.diags_array(1 / np.where(is_zero, 1.0, diagonal))
