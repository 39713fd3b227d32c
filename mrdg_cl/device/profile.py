"""Measuring where the device's time goes, kernel by kernel, and what the device can do at best."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyopencl as cl

from .algebra import Combination
from .launch import Ref, Work
from .runtime import Runtime

MOST_PENDING_EVENTS = 4096  # at this many, a profile waits for the device and adds them up
CHAINS = 12  # independent multiply-adds in the peak kernel, enough to hide their latency
STREAM_BYTES = 1 << 27  # in each vector of the bandwidth test, so that no cache holds it


def profiling_queue(queue: cl.CommandQueue) -> cl.CommandQueue:
    """Return a new queue on the same device and context, whose events carry times."""
    return cl.CommandQueue(queue.context, queue.device, cl.command_queue_properties.PROFILING_ENABLE)


def best_seconds(runtime: Runtime, work: Callable[[], object], calls: int = 1, rounds: int = 5) -> float:
    """Return the seconds for one call of `work` in the fastest round, since other programs only ever add time."""
    times = []
    for _ in range(rounds):
        runtime.queue.finish()
        started = time.perf_counter()
        for _ in range(calls):
            work()
        runtime.queue.finish()
        times.append((time.perf_counter() - started) / calls)
    return min(times)


def peak_gflops(runtime: Runtime) -> float:
    """Measure the GFLOP/s of multiply-adds in registers."""
    width = 1 if runtime.gpu else 64 // runtime.dtype.itemsize
    rounds = max(20_000_000 // (runtime.workers * width), 2000)
    arguments = {
        "rounds": np.int32(rounds),
        "factor": runtime.dtype.type(0.5),
        "results": runtime.vector(runtime.workers * width).buffer,
    }
    launch = runtime.launch("peak", arguments, width=width, chains=CHAINS)
    return 2 * CHAINS * width * rounds * runtime.workers / best_seconds(runtime, launch) / 1e9


def peak_bandwidth(runtime: Runtime) -> float:
    """Measure the GB/s of y = a x + b y on vectors that are larger than any cache."""
    count = min(STREAM_BYTES, runtime.device.max_mem_alloc_size // 4) // runtime.dtype.itemsize
    length = Ref(np.int64(count))
    x = runtime.vector(count)
    y = runtime.vector(count)
    set_to_zero = Combination(runtime, length, [x, y], [])
    set_to_zero()
    average = Combination(runtime, length, [y], [x, y], [0.5, 0.5])
    return 3 * count * runtime.dtype.itemsize / best_seconds(runtime, average) / 1e9


@dataclass
class _Totals:
    """The sums over all launches that have one label."""

    launches: int = 0
    seconds: float = 0.0
    flops: float = 0.0
    bytes_moved: float = 0.0


class Profile:
    """A record of every launch from the profile's creation to `finish`. The queue must be a `profiling_queue`."""

    def __init__(self, runtime: Runtime) -> None:
        self.waits = 0
        self._runtime = runtime
        self._pending: list[tuple[str, cl.Event, tuple[float, float]]] = []
        self._totals: dict[str, _Totals] = defaultdict(_Totals)
        runtime.stream.observer = self

    def add(self, label: str, work: Work | None, event: cl.Event) -> None:
        """Note a launch that has just been enqueued."""
        self._pending.append((label, event, work() if work else (0.0, 0.0)))
        if len(self._pending) == MOST_PENDING_EVENTS:
            self._add_up_pending()

    def finish(self, steps: int) -> dict[str, Any]:
        """Stop recording, and return the report for a run of `steps` time steps, with the costliest kernel first."""
        self._add_up_pending()
        self._runtime.stream.observer = None
        steps = max(steps, 1)
        kernels = [
            {
                "kernel": label,
                "launches_per_step": totals.launches / steps,
                "seconds": totals.seconds,
                "gflops": totals.flops / (totals.seconds or np.inf) / 1e9,
                "gbytes_per_second": totals.bytes_moved / (totals.seconds or np.inf) / 1e9,
            }
            for label, totals in sorted(self._totals.items(), key=lambda item: -item[1].seconds)
        ]
        return {
            "kernels": kernels,
            "launches_per_step": sum(kernel["launches_per_step"] for kernel in kernels),
            "waits_per_step": self.waits / steps,
            "peak": {"gflops": peak_gflops(self._runtime), "gbytes_per_second": peak_bandwidth(self._runtime)},
        }

    def _add_up_pending(self) -> None:
        """Wait for the pending launches, and add their times and work to the totals."""
        self._runtime.queue.finish()
        for label, event, (flops, bytes_moved) in self._pending:
            totals = self._totals[label]
            totals.launches += 1
            totals.seconds += (event.profile.end - event.profile.start) * 1e-9
            totals.flops += flops
            totals.bytes_moved += bytes_moved
        self._pending.clear()
