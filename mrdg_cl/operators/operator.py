"""The public operator: an action on the device, for NumPy, SciPy and PyOpenCL."""

import numbers
from functools import cached_property
from typing import Any

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..actions.action import Action, Composition, Multiple, Sum
from ..device.launch import NO_OFFSET, Vector, run
from ..errors import InputError, check_number
from ..space.field import Field


class Operator(LinearOperator):
    """Runs on the space's device, and follows the space as it adapts. SciPy's solvers take it as it is."""

    def __init__(self, action: Action) -> None:
        self.action, self.space = action, action.space
        super().__init__(self.space.dtype, self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return self.action.outputs * self.space.dof, self.action.inputs * self.space.dof

    @shape.setter
    def shape(self, _: Any) -> None:
        """SciPy sets a shape once; ours follows the space."""

    def norm_bound(self) -> float | None:
        """A bound on the 2-norm that holds while the space's levels do, if one is known."""
        return self.action.norm_bound()

    def apply(self, x: cl_array.Array, out: cl_array.Array | None = None) -> cl_array.Array:
        """out = A x on flat PyOpenCL arrays. The work is enqueued behind their events; nothing is copied or awaited."""
        space, runtime = self.space, self.space.runtime
        self._borrow(x, "x", self.action.x, self.shape[1])
        if out is None:
            out = cl_array.empty(space.queue, self.shape[0], space.dtype, allocator=x.allocator or runtime.allocator)
        self._borrow(out, "out", self.action.y, self.shape[0])
        if x.base_data == out.base_data and -x.nbytes < x.offset - out.offset < out.nbytes:
            raise InputError("x and out overlap. An operator cannot work in place, so pass another array as out.")
        plan = self.action.prepared()
        if foreign := [event for event in x.events + out.events if event is not runtime.stream.last_event]:
            for queue in {event.command_queue for event in foreign} - {None, space.queue}:
                queue.flush()  # or else it need never start the work that is waited for
            cl.enqueue_barrier(space.queue, wait_for=foreign)
        run(plan)
        # The last launch comes after all of those events, and x is in use until it ends.
        x.events[:] = out.events[:] = [runtime.stream.last_event]
        return out

    def _borrow(self, array: Any, name: str, vector: Vector, length: int) -> None:
        space, dtype = self.space, self.space.runtime.dtype
        if not isinstance(array, cl_array.Array):
            raise InputError(f"{name} must be a pyopencl.array.Array. For NumPy arrays, use A @ x.")
        if array.shape != (length,) or array.dtype != dtype or array.strides != (dtype.itemsize,):
            raise InputError(
                f"{name} must be contiguous, of shape ({length},) and {dtype}, not {array.shape} and {array.dtype}."
            )
        if vector.value is not array.base_data and array.context != space.runtime.context:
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
    def _transposed(self) -> "Operator":
        return self._transpose()

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        return self._transposed._matvec(x)

    def dot(self, other: Any) -> Any:
        if isinstance(other, Operator):
            return Operator(Composition(self.action, other.action))
        if isinstance(other, numbers.Real):
            return Operator(Multiple(check_number("An operator's factor", other), self.action))
        if isinstance(other, cl_array.Array):
            return self.apply(other)
        if isinstance(other, Field):
            if other.space is not self.space:
                raise InputError("The field belongs to another space. Project it first: space.project(field).")
            if other.components != self.action.inputs:
                raise InputError(f"The operator takes {self.action.inputs} component(s), not {other.components}.")
            result = Field(self.space, other.t, components=self.action.outputs)
            self.action.enqueue(other.vector, result.vector)
            return result
        if isinstance(other, np.ndarray) and other.shape[:1] != self.shape[1:]:
            raise InputError(
                f"The operator takes {self.shape[1]} coefficients, but the array has the shape {other.shape}."
            )
        return super().dot(other)

    def __call__(self, first: Any, x: Any = None) -> Any:
        """A(x), or A(t, x) as `scipy.integrate.solve_ivp` calls it."""
        if x is not None:
            self.action.set_time(float(first))
        return self.dot(first if x is None else x)

    def __rmul__(self, other: Any) -> Any:
        return self.dot(other) if isinstance(other, numbers.Real) else super().__rmul__(other)

    def __truediv__(self, divisor: float) -> "Operator":
        return self.dot(1 / divisor)

    def __neg__(self) -> "Operator":
        return self.dot(-1)

    def __add__(self, other: Any) -> Any:
        return Operator(Sum(self.action, other.action)) if isinstance(other, Operator) else super().__add__(other)

    def to_scipy(self) -> sparse.csr_array:
        """The matrix, for small spaces."""
        values, rows = [], []
        for column in self.action.columns():
            rows.append(np.flatnonzero(abs(column) > np.finfo(column.dtype).eps * abs(column).max()))
            values.append(column[rows[-1]])
        starts = np.cumsum([0, *map(len, rows)])
        return sparse.csc_array((np.concatenate(values), np.concatenate(rows), starts), self.shape).tocsr()

    def diagonal(self) -> np.ndarray:
        """The diagonal of the matrix, as a flat NumPy array."""
        if self.shape[0] != self.shape[1]:
            raise InputError(f"An operator of shape {self.shape} has no diagonal.")
        return self.action.diagonal()

    def preconditioner(self) -> sparse.dia_array:
        """The inverse of the diagonal, for the `M` of SciPy's solvers. A zero on it is left unscaled."""
        diagonal = self.diagonal().astype(float)
        vanishing = abs(diagonal) <= 10 * np.finfo(self.space.dtype).eps * abs(diagonal).max()
        return sparse.diags_array(1 / np.where(vanishing, 1.0, diagonal))
