"""Operators on a space's coefficient vectors, and their sums, multiples and compositions."""

import numbers
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..device.launch import NO_OFFSET, Plan, Vector, run
from ..errors import InputError, check_number
from ..grid.keys import Levels
from ..space.field import Field
from ..space.space import Space

LARGEST_MATRIX = 50_000


class Operator(LinearOperator):
    """Runs on the space's device, and follows the space as it adapts. SciPy's solvers take it as it is."""

    is_linear = True
    parts: tuple["Operator", ...] = ()

    def __init__(self, space: Space) -> None:
        self.space, self.t = space, 0.0
        super().__init__(space.dtype, (space.dof, space.dof))
        self._x, self._y = Vector(), Vector()
        self._plans: dict[tuple[Levels, bool, bool], Plan] = {}

    @property
    def shape(self) -> tuple[int, int]:
        return self.space.dof, self.space.dof

    @shape.setter
    def shape(self, _: Any) -> None:
        """SciPy sets a shape once; ours follows the space."""

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """The launches of y = alpha A x, or of y += that. They hold while the space's levels do."""
        raise NotImplementedError

    def prepared(self, accumulate: bool = False) -> Plan:
        key = (self.space.grid.levels, self.space.is_full, accumulate)
        if key not in self._plans:
            self._plans[key] = self.plan(self._x, self._y, 1.0, accumulate)
        return self._plans[key]

    def enqueue(self, x: Vector, y: Vector, accumulate: bool = False) -> None:
        self._x.point_at(x)
        self._y.point_at(y)
        run(self.prepared(accumulate))

    def set_time(self, t: float) -> None:
        """The time that pointwise stages see."""
        self.t = t
        for part in self.parts:
            part.set_time(t)

    def norm_bound(self) -> float | None:
        """A bound on the 2-norm that holds while the space's levels do, if one is known."""
        return None

    def apply(self, x: cl_array.Array, out: cl_array.Array | None = None) -> cl_array.Array:
        """out = A x on flat PyOpenCL arrays. The work is enqueued behind their events; nothing is copied or awaited."""
        space, runtime = self.space, self.space.runtime
        self._borrow(x, "x", self._x)
        if out is None:
            out = cl_array.empty(space.queue, space.dof, space.dtype, allocator=x.allocator or runtime.allocator)
        self._borrow(out, "out", self._y)
        if x.base_data == out.base_data and abs(x.offset - out.offset) < x.nbytes:
            raise InputError("x and out overlap. An operator cannot work in place, so pass another array as out.")
        plan = self.prepared()
        if foreign := [event for event in x.events + out.events if event is not runtime.last_event]:
            cl.enqueue_barrier(space.queue, wait_for=foreign)
        run(plan)
        # The last launch comes after all of those events, and x is in use until it ends.
        x.events[:] = out.events[:] = [runtime.last_event]
        return out

    def _borrow(self, array: Any, name: str, vector: Vector) -> None:
        space, dtype = self.space, self.space.runtime.dtype
        if not isinstance(array, cl_array.Array):
            raise InputError(f"{name} must be a pyopencl.array.Array. For NumPy arrays, use A @ x.")
        if array.shape != (space.dof,) or array.dtype != dtype or array.strides != (dtype.itemsize,):
            raise InputError(
                f"{name} must be contiguous, of shape ({space.dof},) and {dtype}, not {array.shape} and {array.dtype}."
            )
        if vector.value is not array.base_data and array.context != space.runtime.context:
            raise InputError(
                f"{name} lives in another OpenCL context. Make it on space.queue, or pass its queue to Space."
            )
        vector.value = array.base_data
        vector.offset.value = np.uint64(array.offset // dtype.itemsize) if array.offset else NO_OFFSET

    @cached_property
    def _staging(self) -> tuple[Vector, Vector]:
        return self.space.new_array(), self.space.new_array()

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(x):
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        given, result = self._staging
        self.space.runtime.write(given, np.asarray(x, self.space.dtype).ravel())
        self.enqueue(given, result)
        return self.space.runtime.read(result, self.space.dof)

    def _transpose(self) -> "Operator":
        raise InputError("An operator with interpolation or a pointwise stage has no transpose here.")

    def _adjoint(self) -> "Operator":
        return self._transpose()

    @cached_property
    def _transposed(self) -> "Operator":
        return self._transpose()

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        return self._transposed._matvec(x)

    def dot(self, other: Any) -> Any:
        if isinstance(other, Operator):
            return Composition(self, other)
        if isinstance(other, numbers.Real):
            return Multiple(check_number("An operator's factor", other), self)
        if isinstance(other, cl_array.Array):
            return self.apply(other)
        if isinstance(other, Field):
            if other.space is not self.space:
                raise InputError("The field belongs to another space. Project it first: space.project(field).")
            result = Field(self.space, other.t)
            self.enqueue(other.vector, result.vector)
            return result
        if isinstance(other, np.ndarray) and other.shape[:1] != self.shape[:1]:
            raise InputError(f"The space has {self.space.dof} coefficients, but the array has the shape {other.shape}.")
        return super().dot(other)

    def __call__(self, first: Any, x: Any = None) -> Any:
        """A(x), or A(t, x) as `scipy.integrate.solve_ivp` calls it."""
        if x is not None:
            self.set_time(float(first))
        return self.dot(first if x is None else x)

    def __rmul__(self, other: Any) -> Any:
        return self.dot(other) if isinstance(other, numbers.Real) else super().__rmul__(other)

    def __truediv__(self, divisor: float) -> "Operator":
        return self.dot(1 / divisor)

    def __neg__(self) -> "Operator":
        return self.dot(-1)

    def __add__(self, other: Any) -> Any:
        return Sum(self, other) if isinstance(other, Operator) else super().__add__(other)

    def _columns(self) -> Iterator[np.ndarray]:
        if not self.is_linear:
            raise InputError("This operator has a pointwise stage that is not linear in u, so it has no matrix.")
        if self.space.dof > LARGEST_MATRIX:
            raise InputError(
                f"The matrix is found column by column, for up to {LARGEST_MATRIX:,} degrees of freedom, and this "
                f"space has {self.space.dof:,}. Use the operator itself, or a smaller space."
            )
        return (self._matvec(np.eye(1, self.space.dof, column)[0]) for column in range(self.space.dof))

    def to_scipy(self) -> sparse.csr_array:
        """The matrix, for small spaces."""
        values, rows = [], []
        for column in self._columns():
            rows.append(np.flatnonzero(abs(column) > np.finfo(column.dtype).eps * abs(column).max()))
            values.append(column[rows[-1]])
        starts = np.cumsum([0, *map(len, rows)])
        return sparse.csc_array((np.concatenate(values), np.concatenate(rows), starts), self.shape).tocsr()

    def diagonal(self) -> np.ndarray:
        return np.array([column[index] for index, column in enumerate(self._columns())])

    def preconditioner(self) -> sparse.dia_array:
        """The inverse of the diagonal, for the `M` of SciPy's solvers. A zero on it is left unscaled."""
        diagonal = self.diagonal().astype(float)
        vanishing = abs(diagonal) <= 10 * np.finfo(self.space.dtype).eps * abs(diagonal).max()
        return sparse.diags_array(1 / np.where(vanishing, 1.0, diagonal))


class _Compound(Operator):
    def __init__(self, *parts: Operator) -> None:
        if any(part.space is not parts[0].space for part in parts):
            raise InputError("These operators belong to different spaces. Assemble them on the same one.")
        super().__init__(parts[0].space)
        self.parts, self.is_linear = parts, all(part.is_linear for part in parts)

    def _bounds(self) -> list[float] | None:
        bounds = [bound for part in self.parts if (bound := part.norm_bound()) is not None]
        return bounds if len(bounds) == len(self.parts) else None


class Sum(_Compound):
    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return [
            step for index, part in enumerate(self.parts) for step in part.plan(x, y, alpha, accumulate or index > 0)
        ]

    def _transpose(self) -> Operator:
        return Sum(*(part.T for part in self.parts))

    def diagonal(self) -> np.ndarray:
        return np.sum([part.diagonal() for part in self.parts], axis=0)

    def norm_bound(self) -> float | None:
        return sum(bounds) if (bounds := self._bounds()) else None


class Multiple(_Compound):
    def __init__(self, factor: float, operator: Operator) -> None:
        super().__init__(operator)
        self.factor = factor

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self.parts[0].plan(x, y, alpha * self.factor, accumulate)

    def _transpose(self) -> Operator:
        return Multiple(self.factor, self.parts[0].T)

    def diagonal(self) -> np.ndarray:
        return self.factor * self.parts[0].diagonal()

    def norm_bound(self) -> float | None:
        return abs(self.factor) * bounds[0] if (bounds := self._bounds()) else None


class Composition(_Compound):
    """The first part after the second, with the result between them projected on the space."""

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        with self.space.grid.arrays.temporary(self.space.block) as between:
            return self.parts[1].plan(x, between, 1.0, False) + self.parts[0].plan(between, y, alpha, accumulate)

    def _transpose(self) -> Operator:
        return Composition(self.parts[1].T, self.parts[0].T)

    def norm_bound(self) -> float | None:
        return bounds[0] * bounds[1] if (bounds := self._bounds()) else None
