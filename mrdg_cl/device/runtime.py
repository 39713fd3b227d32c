"""The runtime: a queue with a precision and a schedule, which makes launches, allocates buffers and moves data."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pyopencl as cl

from ..errors import DeviceError, InputError
from .forks import check_process
from .launch import Arguments, BuiltKernel, Launch, Ref, Stream, Vector, Work
from .programs import Request, programs_on
from .records import Shape, load_settings
from .select import default_queue, describe, has_float64, why_unusable
from .settings import Settings, default_settings, forced_schedule

MOST_LOCAL_BYTES = 39 * 1024  # with more, a compute unit of an A100 would hold fewer than four work-groups
RESERVED_LOCAL_BYTES = 2048  # compilers keep some local memory for themselves
LEAST_BUFFER_BYTES = 16  # OpenCL has no empty buffers
WARP_SIZE = 32

RealType = Literal["float64", "float32"] | type[np.floating] | np.dtype
Allocator = Callable[[int], Any]  # from a number of bytes to a buffer, as PyOpenCL's memory pools are


def real_type(dtype: Any) -> np.dtype:
    """Return the user's `dtype` as NumPy's float64 or float32, and refuse any other."""
    for known in (np.float64, np.float32):
        if dtype is known or str(dtype) == np.dtype(known).name:
            return np.dtype(known)
    raise InputError(f"dtype must be 'float64' or 'float32', not {dtype!r}.")


def power_of_two_at_most(limit: int) -> int:
    """Return the largest power of two that does not exceed the positive number `limit`."""
    return 1 << (limit.bit_length() - 1)


class Runtime:
    """An OpenCL queue, with the precision and the settings of every kernel that is launched on it."""

    def __init__(
        self, queue: cl.CommandQueue, dtype: np.dtype, settings: Settings, allocator: Allocator | None = None
    ) -> None:
        check_process()
        self.queue = queue
        self.device = queue.device
        self.context = queue.context
        self.dtype = dtype
        self.settings = settings
        self.allocator = allocator
        if reason := why_unusable(self.device):
            raise DeviceError(
                f"{describe(self.device)} {reason}. Install a newer driver or PoCL, "
                "or choose another device from `mrdg-cl devices` with --device."
            )
        if dtype == np.float64 and not has_float64(self.device):
            raise DeviceError(
                f"{describe(self.device)} has no float64. Set dtype = 'float32', "
                "or choose another device from `mrdg-cl devices` with --device."
            )
        self.gpu = settings.schedule == "gpu"  # the schedule, which need not match the device's kind
        self.groups = self.device.max_compute_units * settings.groups_per_unit  # work-groups in a launch
        self.workers = self.groups * settings.group_size if self.gpu else self.groups  # the most work-items in one
        self.stream = Stream(queue)
        self._programs = programs_on(self.context, self.device)

    @classmethod
    def create(
        cls,
        shape: Shape,
        queue: cl.CommandQueue | None = None,
        dtype: Any = "float64",
        schedule: str | Settings | None = None,
        allocator: Allocator | None = None,
    ) -> "Runtime":
        """Make a runtime from the user's options, with the tuned settings for kernels of `shape` if there are any."""
        dtype = real_type(dtype)
        if queue is None:
            queue = default_queue(dtype=dtype.name)
        if not isinstance(queue, cl.CommandQueue):
            raise InputError(f"queue must be a pyopencl.CommandQueue, not {type(queue).__name__}.")
        if isinstance(schedule, Settings):
            return cls(queue, dtype, schedule, allocator)
        schedule = forced_schedule(schedule)
        without_interpolation = (*shape[:2], 0)
        device = queue.device
        settings = load_settings(device, shape, dtype) or load_settings(device, without_interpolation, dtype)
        if settings is None or schedule not in (None, settings.schedule):
            settings = default_settings(device, shape, schedule)
        return cls(queue, dtype, settings, allocator)

    def launch(
        self, template: str, arguments: Arguments, work: Work | None = None, label: str = "", **parameters: Any
    ) -> Launch:
        """Return a launch of the kernel that kernels/`template`.mako gives for `parameters`, which are plain data.

        `arguments` maps the names of the kernel's parameters to values. The kernel is built, and the names are
        checked, when the launch is first called. `work` and `label` describe the launch in a profile.
        """
        request = self._programs.request(
            template, self.dtype, gpu=self.gpu, group_size=self.settings.group_size, **parameters
        )
        return Launch(self.stream, lambda: self._build_kernel(request), label or template, arguments, work)

    def _build_kernel(self, request: Request) -> BuiltKernel:
        """Build a kernel and size its launch. Every kernel strides over its work, so one size serves all grids."""
        check_process()
        kernel = self._programs.kernel(request)
        group_size = 1
        if self.gpu:
            kernel_limit = kernel.get_work_group_info(cl.kernel_work_group_info.WORK_GROUP_SIZE, self.device)
            device_limit = self.device.max_work_item_sizes[0]
            group_size = power_of_two_at_most(min(self.settings.group_size, kernel_limit, device_limit))
        is_untried = request.is_untried
        request.is_untried = False
        return BuiltKernel(kernel, request.template, request.kernel_parameters, self.groups, group_size, is_untried)

    def width_dividing(self, block: int) -> int:
        """Return the widest SIMD vector that divides a block of `block` reals. A GPU's work-items take single reals."""
        return 1 if self.gpu else math.gcd(block, 8)

    @property
    def local_bytes(self) -> int:
        """The local memory that a work-group may use."""
        return min(MOST_LOCAL_BYTES, self.device.local_mem_size - RESERVED_LOCAL_BYTES)

    @property
    def native_width(self) -> int:
        """The number of reals in one of a CPU's SIMD registers."""
        width = self.device.native_vector_width_float * 4 // self.dtype.itemsize
        return power_of_two_at_most(min(max(width, 1), 16))

    @property
    def cell_lanes(self) -> int:
        """The number of cells in a tile: by default a GPU's warp, or the reals in a CPU's SIMD register."""
        if self.settings.cell_lanes:
            return self.settings.cell_lanes
        return WARP_SIZE if self.gpu else self.native_width

    def check_fits(self, what: str, total_bytes: float, largest_bytes: float) -> None:
        """Raise an InputError that names `what` if its buffers, or the largest of them, exceed the device's memory."""
        if total_bytes > self.device.global_mem_size or largest_bytes > self.device.max_mem_alloc_size:
            raise InputError(
                f"{what} needs about {total_bytes / 2**30:.3g} GiB, {largest_bytes / 2**30:.3g} GiB "
                "of it in one buffer, "
                f"but {describe(self.device)} has {self.device.global_mem_size / 2**30:.3g} GiB and allows "
                f"{self.device.max_mem_alloc_size / 2**30:.3g} GiB in one. Lower the level or the degree, "
                "or use a sparse or adaptive grid with a looser tolerance."
            )

    def allocate(self, nbytes: int) -> Any:
        """Return an uninitialised buffer, from the user's allocator if there is one."""
        self.check_fits("The grid", nbytes, nbytes)
        nbytes = max(int(nbytes), LEAST_BUFFER_BYTES)
        if self.allocator is not None:
            return self.allocator(nbytes)
        return cl.Buffer(self.context, cl.mem_flags.READ_WRITE, nbytes)

    def vector(self, count: int) -> Vector:
        """Return an uninitialised vector of `count` reals."""
        return Vector(self.allocate(count * self.dtype.itemsize))

    def plain_buffer(self, count: int) -> Ref:
        """Return a plain buffer of `count` reals. Unlike an allocator's memory, it can always be written in pieces."""
        nbytes = count * self.dtype.itemsize
        self.check_fits("The grid", nbytes, nbytes)
        return Ref(cl.Buffer(self.context, cl.mem_flags.READ_WRITE, max(nbytes, LEAST_BUFFER_BYTES)))

    def filled_buffer(self, count: int, value: float = 0.0) -> Ref:
        """Return a plain buffer of `count` reals that all equal `value`."""
        buffer = self.plain_buffer(count)
        self.fill(buffer, count, value)
        return buffer

    def fill(self, target: Ref, count: int, value: float = 0.0) -> None:
        """Set the first `count` reals of a plain buffer to `value`, without waiting."""
        if count:
            cl.enqueue_fill_buffer(self.queue, target.value, self.dtype.type(value), 0, count * self.dtype.itemsize)
        if self.stream.out_of_order:
            cl.enqueue_barrier(self.queue)

    def upload(self, array: np.ndarray) -> Any:
        """Return a new buffer with the contents of `array`. Reals are converted to this runtime's precision."""
        array = self._for_device(array)
        if self.allocator is None and array.size:
            # Unlike a write, this does not wait for the queue.
            return cl.Buffer(self.context, cl.mem_flags.READ_WRITE | cl.mem_flags.COPY_HOST_PTR, hostbuf=array)
        buffer = self.allocate(array.nbytes)
        self.write(Ref(buffer), array)
        return buffer

    def write(self, target: Ref, array: np.ndarray, start: int = 0) -> None:
        """Wait for the queue, and write `array` into the buffer `target` from its entry `start` on."""
        array = self._for_device(array)
        if array.size:
            options = {"dst_offset": start * array.itemsize} if start else {}
            self._transfer(target.value, array, array.nbytes, options)

    def read(self, source: Ref, count: int, dtype: Any = None, start: int = 0) -> np.ndarray:
        """Wait for the queue, and return `count` entries of a buffer from `start` on. They are reals by default."""
        result = np.empty(count, dtype or self.dtype)
        if count:
            options = {"src_offset": start * result.itemsize} if start else {}
            self._transfer(result, source.value, result.nbytes, options)
        return result

    def copy(self, target: Ref, source: Ref, count: int) -> None:
        """Copy the first `count` reals of one buffer to another, without waiting."""
        cl.enqueue_copy(self.queue, target.value, source.value, byte_count=count * self.dtype.itemsize)
        if self.stream.out_of_order:
            cl.enqueue_barrier(self.queue)

    def _for_device(self, array: np.ndarray) -> np.ndarray:
        """Return `array` in contiguous memory, with reals in this runtime's precision."""
        return np.ascontiguousarray(array, dtype=self.dtype if array.dtype.kind == "f" else None)

    def _transfer(self, target: Any, source: Any, nbytes: int, options: dict[str, int]) -> None:
        """Copy between the host and the device, and wait. `options` are keywords of `cl.enqueue_copy`."""
        check_process()
        if self.stream.observer is not None:
            self.stream.observer.waits += 1
        if isinstance(target, cl.SVMPointer) or isinstance(source, cl.SVMPointer):
            options = options | {"byte_count": nbytes}
        cl.enqueue_copy(self.queue, target, source, **options)
