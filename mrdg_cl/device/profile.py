"""Where the device's time goes, kernel by kernel, beside what the device can do at best."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyopencl as cl

from .algebra import Combination
from .launch import Ref, Work
from .runtime import Runtime

EVENTS_AT_ONCE = 4096
CHAINS = 12


def profiling_queue(queue: cl.CommandQueue) -> cl.CommandQueue:
    return cl.CommandQueue(queue.context, queue.device, cl.command_queue_properties.PROFILING_ENABLE)


def best_seconds(runtime: Runtime, work: Callable[[], object], calls: int = 1, rounds: int = 5) -> float:
    """For one call, in the fastest of some rounds: other programs only ever add time."""
    times = []
    for _ in range(rounds):
        runtime.queue.finish()
        started = time.perf_counter()
        for _ in range(calls):
            work()
        runtime.queue.finish()
        times.append((time.perf_counter() - started) / calls)
    return min(times)


def measure_peaks(runtime: Runtime) -> dict[str, float]:
    """GFLOP/s of multiply-adds in registers, and GB/s of y = a x + b y on vectors larger than any cache."""
    width, real = 1 if runtime.gpu else 64 // runtime.dtype.itemsize, runtime.dtype.type
    rounds = max(20_000_000 // (runtime.workers * width), 2000)
    results = runtime.vector(runtime.workers * width).value
    arithmetic = runtime.launch("peak", [np.int32(rounds), real(0.5), results], width=width, chains=CHAINS)
    count = min(1 << 27, runtime.device.max_mem_alloc_size // 4) // runtime.dtype.itemsize
    x, y, length = runtime.vector(count), runtime.vector(count), Ref(np.int64(count))
    Combination(runtime, length, [x, y], [])()
    stream = Combination(runtime, length, [y], [x, y], [0.5, 0.5])
    seconds = best_seconds(runtime, arithmetic)
    return {
        "gflops": 2 * CHAINS * width * rounds * runtime.workers / seconds / 1e9,
        "gbytes_per_second": 3 * count * runtime.dtype.itemsize / best_seconds(runtime, stream) / 1e9,
    }


class Profile:
    """Starts recording at once. The runtime's queue must come from `profiling_queue`."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self.waits = runtime, 0
        self._pending: list[tuple[str, cl.Event, tuple[float, float]]] = []
        self._totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(4))
        runtime.stream.observer = self

    def add(self, label: str, work: Work | None, event: cl.Event) -> None:
        self._pending.append((label, event, work() if work else (0.0, 0.0)))
        if len(self._pending) == EVENTS_AT_ONCE:
            self._settle()

    def _settle(self) -> None:
        self._runtime.queue.finish()
        for label, event, work in self._pending:
            self._totals[label] += (1, (event.profile.end - event.profile.start) * 1e-9, *work)
        self._pending.clear()

    def finish(self, steps: int) -> dict[str, Any]:
        self._settle()
        self._runtime.stream.observer, steps = None, max(steps, 1)
        kernels = [
            {
                "kernel": label,
                "launches_per_step": launches / steps,
                "seconds": seconds,
                "gflops": flops / (seconds or np.inf) / 1e9,
                "gbytes_per_second": moved / (seconds or np.inf) / 1e9,
            }
            for label, (launches, seconds, flops, moved) in sorted(self._totals.items(), key=lambda pair: -pair[1][1])
        ]
        return {
            "kernels": kernels,
            "launches_per_step": sum(kernel["launches_per_step"] for kernel in kernels),
            "waits_per_step": self.waits / steps,
            "peak": measure_peaks(self._runtime),
        }
