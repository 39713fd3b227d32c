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
from ..device.launch import NO_OFFSET, Plan, Vector, run
from ..errors import InputError, check_number
from ..space.field import Field
from ..space.space import Space, check_wavelet_space


class Operator(LinearOperator):
    """A matrix-free operator that runs on a space's device, and follows the space as it adapts.

    Operators can be added, scaled and composed. `A @ x` takes a field, a NumPy array or a PyOpenCL array, and SciPy's
    solvers accept an operator as it is.

    A subclass passes its space to the constructor, and implements `_matvec` on NumPy arrays or `plan` on the device.

    Attributes:
        is_linear: Whether the operator is linear. A subclass that is not must say so.
        t: The time of the last `set_time`.
    """

    is_linear = True
    t = 0.0

    def __init__(self, space: Space | Action) -> None:
        if isinstance(space, Action):  # as the package's own makers of operators call it
            self.action = space
            self.is_linear = space.is_linear
        else:
            self.action = _SubclassAction(self, check_wavelet_space(space, "An Operator"))
        self.space = cast(Space, self.action.space)  # the public makers of operators take no other kind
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
        return None if isinstance(self.action, _SubclassAction) else self.action.norm_bound()

    def set_time(self, t: float) -> None:
        """Set the time at which coefficients and pointwise stages are taken."""
        self.t = t
        if not isinstance(self.action, _SubclassAction):
            self.action.set_time(t)
            self.action.forget_calls()

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Return the launches of y = alpha A x, or of y += alpha A x if `accumulate` is set."""
        if isinstance(self.action, _SubclassAction):
            return self.action.plan_on_host(x, y, alpha, accumulate)
        return self.action.plan(x, y, alpha, accumulate)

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
        if isinstance(self.action, _SubclassAction):
            raise InputError(f"{type(self).__name__} has no transpose. Give it a method _transpose.")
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
        self.set_time(float(first))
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


class _SubclassAction(Action):
    """The action of a user's subclass of `Operator`, which it calls back."""

    def __init__(self, operator: Operator, space: Space) -> None:
        super().__init__(space)
        self._operator = operator

    @property
    def is_linear(self) -> bool:  # type: ignore[override]
        return self._operator.is_linear

    @property
    def is_live(self) -> bool:
        return True

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self._operator.plan(x, y, alpha, accumulate)

    def plan_on_host(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Return a plan that takes x to the host for the subclass's `_matvec`, and brings the result back."""
        if type(self._operator)._matvec is Operator._matvec:
            raise InputError(f"{type(self._operator).__name__} needs a method _matvec or a method plan.")
        space = self.space
        staging = space.new_array()

        def apply_on_host() -> None:
            result = self._operator._matvec(space.runtime.read(staging, space.dof))
            space.runtime.write(staging, np.asarray(result, space.dtype).reshape(space.dof))

        # x and y may be views, which only kernels can read and write.
        return [
            self.layout.combination([staging], [x], [1]),
            apply_on_host,
            self.layout.combination([y], [staging, y] if accumulate else [staging], [alpha, 1]),
        ]

    def set_time(self, t: float) -> None:
        self._operator.set_time(t)

    def norm_bound(self) -> float | None:
        return self._operator.norm_bound()

    def transposed(self) -> Action:
        return cast(Action, self._operator.T.action)
