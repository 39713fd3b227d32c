"""Kernel launches whose arguments are bound once, and the references through which they can change."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyopencl as cl

NO_OFFSET = np.uint64(0)
NOT_BOUND = object()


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


class Observer(Protocol):
    waits: int

    def add(self, label: str, work: Work | None, event: cl.Event) -> None: ...


class Stream:
    """A queue, kept in order, and what is noted about the work that goes into it."""

    def __init__(self, queue: cl.CommandQueue) -> None:
        self.queue = queue
        self.out_of_order = bool(queue.properties & cl.command_queue_properties.OUT_OF_ORDER_EXEC_MODE_ENABLE)
        self.last_event: cl.Event | None = None
        self.observer: Observer | None = None
        self.compile_seconds = 0.0
        self.times_first_runs = False  # it takes waits, which a caller's own pipeline must not get


@dataclass(frozen=True)
class Built:
    kernel: cl.Kernel
    groups: int
    group_size: int
    is_untried: bool  # no launch in this process has run its code


class Launch:
    """A kernel with its arguments. Calling it rebinds those that changed, and enqueues it."""

    def __init__(
        self, stream: Stream, build: Callable[[], Built], label: str, arguments: Sequence[Any], work: Work | None = None
    ) -> None:
        """`build` is called at the first launch, so that kernels which are planned together are compiled together."""
        self.stream, self._build, self.label = stream, build, label
        self.work = work  # floating-point operations and bytes moved, for the profile
        self.kernel: cl.Kernel = None
        self.groups = self._group_size = 0
        # OpenCL keeps no reference to a bound buffer.
        self._arguments = [part for given in arguments for part in _parts(given)]
        self._bindings: list[list[Any]] = [
            [argument, NOT_BOUND, index] for index, argument in enumerate(self._arguments) if isinstance(argument, Ref)
        ]

    def __call__(self) -> None:
        if self.kernel is None:
            return self._first_call()
        for binding in self._bindings:
            if (value := binding[0].value) is not binding[1]:
                binding[1] = value
                _bind(self.kernel, binding[2], value)
        return self.enqueue()

    def _first_call(self) -> None:
        stream, started = self.stream, time.perf_counter()
        built = self._build()
        stream.compile_seconds += time.perf_counter() - started
        self.kernel, self.groups, self._group_size = built.kernel, self.groups or built.groups, built.group_size
        for index, argument in enumerate(self._arguments):
            if not isinstance(argument, Ref):
                _bind(self.kernel, index, argument)
        if not (built.is_untried and stream.times_first_runs):
            return self()
        # Some runtimes generate machine code only now, so this is timed as compiling.
        stream.queue.finish()
        started = time.perf_counter()
        self()
        stream.queue.finish()
        stream.compile_seconds += time.perf_counter() - started
        return None

    def enqueue(self) -> None:
        stream, size = self.stream, self._group_size
        stream.last_event = cl.enqueue_nd_range_kernel(stream.queue, self.kernel, (self.groups * size,), (size,))
        if stream.observer is not None:
            stream.observer.add(self.label, self.work, stream.last_event)
        if stream.out_of_order:
            cl.enqueue_barrier(stream.queue)


Plan = list[Callable[[], None]]


def run(plan: Sequence[Callable[[], None]]) -> None:
    for launch in plan:
        launch()
