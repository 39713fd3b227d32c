"""Kernel launches whose arguments are bound once, and the references through which arguments can still change."""

import time
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import chain
from typing import Any, Protocol

import numpy as np
import pyopencl as cl

from .templates import Parameter

NO_OFFSET = np.uint64(0)
_NOT_BOUND = object()  # None cannot serve, because it is the null pointer
_PLAIN_DATA = (np.generic, np.ndarray)
# set_arg tries every other kind of argument before plain bytes, which takes longer than a launch.
_set_bytes = getattr(cl.Kernel, "_set_arg_buf", cl.Kernel.set_arg)
# set_arg refuses None before PyOpenCL 2026.1.3.
_set_null = getattr(cl.Kernel, "_set_arg_null", lambda kernel, index: kernel.set_arg(index, None))

Arguments = Mapping[str, Any]  # by the names of the kernel's parameters
Work = Callable[[], tuple[float, float]]  # returns a launch's floating-point operations and the bytes that it moves
Plan = list[Callable[[], None]]  # launches that are made once, and replayed in order


class Ref:
    """A kernel argument that may be replaced, such as a buffer that grows, a count or a step size.

    A launch rebinds the argument when `value` is a new object. It does not notice changes inside an array.
    """

    def __init__(self, value: Any = None) -> None:
        self.value = value


class Vector(Ref):
    """The reals in a device buffer from an offset on: the argument for a kernel's `VECTOR(name)` parameter."""

    def __init__(self, value: Any = None) -> None:
        super().__init__(value)
        self.offset = Ref(NO_OFFSET)  # in reals

    @property
    def buffer(self) -> "Buffer":
        """This vector as the argument for a plain pointer. The vector must start at offset 0."""
        return Buffer(self)

    def point_at(self, other: "Vector") -> None:
        """Make this vector refer to the memory that `other` refers to at present."""
        self.value = other.value
        self.offset.value = other.offset.value

    def swap(self, other: "Vector") -> None:
        """Exchange buffers with `other`. Both vectors must start at offset 0."""
        self.value, other.value = other.value, self.value


@dataclass(frozen=True)
class Buffer:
    """A kernel argument that follows a vector's buffer, and leaves out the offset."""

    vector: Vector


class Observer(Protocol):
    """A listener to a stream, such as a profile."""

    waits: int  # how often the host has waited for a transfer

    def add(self, label: str, work: Work | None, event: cl.Event) -> None:
        """Note a launch that has just been enqueued."""


class Stream:
    """A queue whose commands are kept in order, with the bookkeeping that all launches on it share."""

    def __init__(self, queue: cl.CommandQueue) -> None:
        self.queue = queue
        self.out_of_order = bool(queue.properties & cl.command_queue_properties.OUT_OF_ORDER_EXEC_MODE_ENABLE)
        self.last_event: cl.Event | None = None
        self.observer: Observer | None = None
        self.compile_seconds = 0.0
        # Whether a kernel's first run counts as compiling. Timing it takes waits, which would stall a user's pipeline.
        self.times_first_runs = False


@dataclass(frozen=True)
class BuiltKernel:
    """A kernel object, with what a launch needs to bind and enqueue it."""

    kernel: cl.Kernel
    template: str
    parameters: tuple[Parameter, ...]
    groups: int
    group_size: int
    is_untried: bool  # no launch in this process has run the kernel's code


def _parts(argument: Any) -> tuple[Any, ...]:
    """Return the OpenCL arguments that `argument` stands for. A vector stands for its buffer and its offset."""
    if isinstance(argument, Buffer):
        return (argument.vector,)
    if isinstance(argument, Vector):
        return argument, argument.offset
    return (argument,)


def _bind(kernel: cl.Kernel, index: int, value: Any) -> None:
    """Set the kernel's argument number `index`."""
    if isinstance(value, _PLAIN_DATA):
        _set_bytes(kernel, index, value)
    elif value is None:
        _set_null(kernel, index)
    else:
        kernel.set_arg(index, value)


def _in_order(arguments: Mapping[str, Any], built: BuiltKernel) -> list[Any]:
    """Return the named arguments in the order of the kernel's parameters, after checking that they match."""
    names = [parameter.name for parameter in built.parameters]
    faults = [f"the argument {name!r} is missing" for name in names if name not in arguments]
    faults += [f"the argument {name!r} is unknown" for name in arguments if name not in names]
    for name, is_vector in built.parameters:
        if name in arguments and isinstance(arguments[name], Vector) != is_vector:
            expected = "a Vector" if is_vector else "a single value, such as a Vector's .buffer"
            faults.append(f"the argument {name!r} must be {expected}")
    if faults:
        raise TypeError(f"The kernel {built.template!r} takes {', '.join(names)}, but {' and '.join(faults)}.")
    return [arguments[name] for name in names]


class Launch:
    """A kernel with its arguments. Calling the launch rebinds the arguments that changed, and enqueues the kernel."""

    def __init__(
        self,
        stream: Stream,
        build: Callable[[], BuiltKernel],
        label: str,
        arguments: Arguments,
        work: Work | None = None,
    ) -> None:
        """Keep the `arguments` for the kernel that `build` returns.

        `build` is called at the first launch, so that kernels which are planned together are compiled together.
        """
        self.stream = stream
        self.label = label
        self.work = work
        self.kernel: cl.Kernel = None
        self.groups = 0  # a caller may set this; 0 takes the runtime's number
        self._group_size = 0
        self._build = build
        self._arguments = copy(arguments)  # kept, because OpenCL holds no reference to a bound buffer
        self._bindings: list[list[Any]] = []  # for each Ref: the Ref, the value that is bound, and the index

    def __call__(self) -> None:
        if self.kernel is None:
            self._first_call()
            return
        for binding in self._bindings:
            value = binding[0].value
            if value is not binding[1]:
                binding[1] = value
                _bind(self.kernel, binding[2], value)
        self.enqueue()

    def _first_call(self) -> None:
        """Build the kernel, bind its fixed arguments, and launch it."""
        stream = self.stream
        started = time.perf_counter()
        built = self._build()
        stream.compile_seconds += time.perf_counter() - started
        ordered = _in_order(self._arguments, built)
        for index, part in enumerate(chain.from_iterable(map(_parts, ordered))):
            if isinstance(part, Ref):
                self._bindings.append([part, _NOT_BOUND, index])
            else:
                _bind(built.kernel, index, part)
        self.kernel = built.kernel
        self.groups = self.groups or built.groups
        self._group_size = built.group_size
        if not (built.is_untried and stream.times_first_runs):
            self()
            return
        # Some runtimes generate machine code only at the first run, so that run is timed as compiling.
        stream.queue.finish()
        started = time.perf_counter()
        self()
        stream.queue.finish()
        stream.compile_seconds += time.perf_counter() - started

    def enqueue(self) -> None:
        """Enqueue the kernel with the arguments that are bound."""
        stream = self.stream
        size = self._group_size
        stream.last_event = cl.enqueue_nd_range_kernel(stream.queue, self.kernel, (self.groups * size,), (size,))
        if stream.observer is not None:
            stream.observer.add(self.label, self.work, stream.last_event)
        if stream.out_of_order:
            cl.enqueue_barrier(stream.queue)


def run(plan: Sequence[Callable[[], None]]) -> None:
    """Call the launches of a plan in order."""
    for launch in plan:
        launch()
