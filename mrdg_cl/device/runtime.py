"""A queue with a precision and a schedule: it builds programs, allocates buffers and moves data."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pyopencl as cl

from ..errors import DeviceError, InputError
from .forks import check_process
from .launch import Arguments, Built, Launch, Ref, Stream, Vector, Work
from .programs import Request, programs_on
from .records import Shape, load_settings
from .select import default_queue, describe, has_float64
from .settings import Settings, default_settings, forced_schedule

MOST_LOCAL_BYTES = 39 * 1024  # with more, a compute unit of an A100 would hold fewer than four work-groups
RealType = Literal["float64", "float32"] | type[np.floating] | np.dtype
Allocator = Callable[[int], Any]  # from a number of bytes to a buffer, as PyOpenCL's memory pools are


def real_type(dtype: Any) -> np.dtype:
    for known in (np.float64, np.float32):
        if dtype is known or str(dtype) == np.dtype(known).name:
            return np.dtype(known)
    raise InputError(f"dtype must be 'float64' or 'float32', not {dtype!r}.")


class Runtime:
    def __init__(
        self, queue: cl.CommandQueue, dtype: np.dtype, settings: Settings, allocator: Allocator | None = None
    ) -> None:
        check_process()
        self.queue, self.dtype, self.settings, self.allocator = queue, dtype, settings, allocator
        self.device, self.context = queue.device, queue.context
        if dtype == np.float64 and not has_float64(self.device):
            raise DeviceError(
                f"{describe(self.device)} has no float64. Set dtype = 'float32', "
                "or choose another device from `mrdg-cl devices` with --device."
            )
        self.gpu = settings.schedule == "gpu"
        self.groups = self.device.max_compute_units * settings.groups_per_unit
        self.workers = self.groups * settings.group_size if self.gpu else self.groups
        self.stream, self._programs = Stream(queue), programs_on(self.context, self.device)

    @classmethod
    def create(
        cls,
        shape: Shape,
        queue: cl.CommandQueue | None = None,
        dtype: Any = "float64",
        schedule: str | Settings | None = None,
        allocator: Allocator | None = None,
    ) -> "Runtime":
        """Use the tuned settings for kernels of this shape, if there are any."""
        dtype = real_type(dtype)
        if queue is None:
            queue = default_queue(dtype=dtype.name)
        if not isinstance(queue, cl.CommandQueue):
            raise InputError(f"queue must be a pyopencl.CommandQueue, not {type(queue).__name__}.")
        if isinstance(schedule, Settings):
            return cls(queue, dtype, schedule, allocator)
        schedule = forced_schedule(schedule)
        tuned = load_settings(queue.device, shape, dtype) or load_settings(queue.device, (*shape[:2], 0), dtype)
        if tuned is None or schedule not in (None, tuned.schedule):
            tuned = default_settings(queue.device, shape, schedule)
        return cls(queue, dtype, tuned, allocator)

    def launch(
        self, template: str, arguments: Arguments, work: Work | None = None, label: str = "", **parameters: Any
    ) -> Launch:
        """Bind arguments to the kernel that `template` gives for these parameters, which are plain data.

        `arguments` maps the names of the kernel's parameters to values. The names are checked at the first launch.
        """
        request = self._programs.request(
            template, self.dtype, gpu=self.gpu, group_size=self.settings.group_size, **parameters
        )
        return Launch(self.stream, lambda: self._built(request), label or template, arguments, work)

    def _built(self, request: Request) -> Built:
        """Every kernel strides over its work, so one shape serves all sizes and is compiled once."""
        check_process()
        kernel, size = self._programs.kernel(request), 1
        if self.gpu:
            limit = kernel.get_work_group_info(cl.kernel_work_group_info.WORK_GROUP_SIZE, self.device)
            size = 1 << (min(self.settings.group_size, limit, self.device.max_work_item_sizes[0]).bit_length() - 1)
        untried, request.is_untried = request.is_untried, False
        return Built(kernel, request.template, request.kernel_parameters, self.groups, size, untried)

    def width_dividing(self, block: int) -> int:
        """The longest vector in which a work-item can take whole blocks. On a GPU each takes single reals."""
        return 1 if self.gpu else math.gcd(block, 8)

    @property
    def local_bytes(self) -> int:
        """That a work-group may take. Compilers keep some for themselves."""
        return min(MOST_LOCAL_BYTES, self.device.local_mem_size - 2048)

    @property
    def native_width(self) -> int:
        """The reals in one of a CPU's own vectors."""
        native = self.device.native_vector_width_float * 4 // self.dtype.itemsize
        return 1 << (min(max(native, 1), 16).bit_length() - 1)

    @property
    def cell_lanes(self) -> int:
        """By default a warp, or one of the CPU's own vectors."""
        return self.settings.cell_lanes or (32 if self.gpu else self.native_width)

    def check_fits(self, what: str, total_bytes: float, largest_bytes: float) -> None:
        if total_bytes > self.device.global_mem_size or largest_bytes > self.device.max_mem_alloc_size:
            raise InputError(
                f"{what} needs about {total_bytes / 2**30:.3g} GiB, {largest_bytes / 2**30:.3g} GiB "
                "of it in one buffer, "
                f"but {describe(self.device)} has {self.device.global_mem_size / 2**30:.3g} GiB and allows "
                f"{self.device.max_mem_alloc_size / 2**30:.3g} GiB in one. Lower the level or the degree, "
                "or use a sparse or adaptive grid with a looser tolerance."
            )

    def allocate(self, nbytes: int) -> Any:
        self.check_fits("The grid", nbytes, nbytes)
        nbytes = max(int(nbytes), 16)
        if self.allocator is not None:
            return self.allocator(nbytes)
        return cl.Buffer(self.context, cl.mem_flags.READ_WRITE, nbytes)

    def upload(self, array: np.ndarray) -> Any:
        """A new buffer with the array's contents; reals take this runtime's precision."""
        array = np.ascontiguousarray(array, dtype=self.dtype if array.dtype.kind == "f" else None)
        if self.allocator is None and array.size:
            # Unlike a write, this does not wait for the queue.
            return cl.Buffer(self.context, cl.mem_flags.READ_WRITE | cl.mem_flags.COPY_HOST_PTR, hostbuf=array)
        buffer = self.allocate(array.nbytes)
        self.write(Ref(buffer), array)
        return buffer

    def write(self, target: Ref, array: np.ndarray, start: int = 0) -> None:
        """Into a buffer, from its entry `start` on."""
        array = np.ascontiguousarray(array, dtype=self.dtype if array.dtype.kind == "f" else None)
        if array.size:
            self._copy(target.value, array, **({"dst_offset": start * array.itemsize} if start else {}))

    def read(self, source: Ref, count: int, dtype: Any = None, start: int = 0) -> np.ndarray:
        """Wait for the queue, and fetch a buffer's entries from `start` on."""
        result = np.empty(count, dtype or self.dtype)
        if count:
            self._copy(result, source.value, **({"src_offset": start * result.itemsize} if start else {}))
        return result

    def copy(self, target: Ref, source: Ref, count: int) -> None:
        """Reals from one buffer to another, without waiting."""
        cl.enqueue_copy(self.queue, target.value, source.value, byte_count=count * self.dtype.itemsize)
        if self.stream.out_of_order:
            cl.enqueue_barrier(self.queue)

    def _copy(self, target: Any, source: Any, **offset: int) -> None:
        check_process()
        if self.stream.observer is not None:
            self.stream.observer.waits += 1
        svm = isinstance(target, cl.SVMPointer) or isinstance(source, cl.SVMPointer)
        size = {"byte_count": (target if isinstance(target, np.ndarray) else source).nbytes} if svm else {}
        cl.enqueue_copy(self.queue, target, source, **size, **offset)

    def own_buffer(self, count: int) -> Ref:
        """For reals that are written piece by piece, which memory from a caller's allocator may not allow."""
        self.check_fits("The grid", count * self.dtype.itemsize, count * self.dtype.itemsize)
        return Ref(cl.Buffer(self.context, cl.mem_flags.READ_WRITE, max(count * self.dtype.itemsize, 16)))

    def vector(self, count: int) -> Vector:
        return Vector(self.allocate(count * self.dtype.itemsize))
