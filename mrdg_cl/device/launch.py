"""Kernel launches whose arguments are bound once, and the references through which they can change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyopencl as cl

if TYPE_CHECKING:
    from .runtime import Runtime

NO_OFFSET = np.uint64(0)


class Ref:
    """A kernel argument that may be replaced: a buffer that grows, a count, a step size."""

    def __init__(self, value: Any = None) -> None:
        self.value = value


class Vector(Ref):
    """Reals in a device buffer, from an offset. It stands for two kernel arguments."""

    def __init__(self, value: Any = None) -> None:
        super().__init__(value)
        self.offset = Ref(NO_OFFSET)

    @property
    def buffer(self) -> "Buffer":
        """As one argument, for a vector that is known to start at offset 0."""
        return Buffer(self)

    def point_at(self, other: "Vector") -> None:
        self.value, self.offset.value = other.value, other.offset.value

    def swap(self, other: "Vector") -> None:
        """Exchange buffers, both of which start at offset 0."""
        self.value, other.value = other.value, self.value


@dataclass(frozen=True)
class Buffer:
    vector: Vector


def _parts(argument: Any) -> tuple[Any, ...]:
    if isinstance(argument, Buffer):
        return (argument.vector,)
    return (argument, argument.offset) if isinstance(argument, Vector) else (argument,)


# set_arg tries every other kind of argument before plain bytes, which takes longer than a launch.
_set_bytes = getattr(cl.Kernel, "_set_arg_buf", cl.Kernel.set_arg)
_BYTES = (np.generic, np.ndarray)


def _bind(kernel: cl.Kernel, index: int, value: Any) -> None:
    if isinstance(value, _BYTES):
        _set_bytes(kernel, index, value)
    else:
        kernel.set_arg(index, value)


Work = Callable[[], tuple[float, float]]


class Launch:
    """A kernel with its arguments. Calling it rebinds those that changed, and enqueues it."""

    def __init__(
        self, runtime: "Runtime", program: cl.Program, label: str, arguments: Sequence[Any], work: Work | None = None
    ) -> None:
        self.runtime, self.program, self.label = runtime, program, label
        self.work = work  # floating-point operations and bytes moved, for the profile
        self.kernel = cl.Kernel(program, "run")
        self.global_size, self.local_size = runtime.launch_shape(self.kernel)
        flat = [part for given in arguments for part in _parts(given)]
        self._is_new = True
        self._arguments = flat  # OpenCL keeps no reference to a bound buffer
        self._bindings: list[list[Any]] = []
        for index, argument in enumerate(flat):
            if isinstance(argument, Ref):
                self._bindings.append([argument, None, index])
            else:
                _bind(self.kernel, index, argument)

    def __call__(self) -> None:
        for binding in self._bindings:
            if (value := binding[0].value) is not binding[1]:
                binding[1] = value
                _bind(self.kernel, binding[2], value)
        if self._is_new:
            self._is_new = False
            self.runtime.first_run(self)
        else:
            self.enqueue()

    def enqueue(self) -> None:
        runtime = self.runtime
        runtime.last_event = cl.enqueue_nd_range_kernel(runtime.queue, self.kernel, self.global_size, self.local_size)
        if runtime.profile is not None:
            runtime.profile.add(self, runtime.last_event)
        if runtime.out_of_order:
            cl.enqueue_barrier(runtime.queue)


Plan = list[Callable[[], None]]


def run(plan: Sequence[Callable[[], None]]) -> None:
    for launch in plan:
        launch()
