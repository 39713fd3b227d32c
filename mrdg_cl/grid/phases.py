"""Launching kernels that are lists of phases (see kernels/grid/phases.mako)."""

import numpy as np

from ..device.launch import Launch, Ref
from ..device.runtime import Runtime

TEAM = 128
MOST_WORKERS = 1 << 16  # each adds up the teams before it
# Below this many elements a CPU spends more on launching the phases one by one than it gains from its cores.
LONE_WORKER_LIMIT = 8192


class Phases:
    """Gives every grid kernel the same number of workers, on which their prefix sums rely."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime, size = runtime, runtime.settings.group_size
        self.most = min(runtime.workers, MOST_WORKERS // size * size)
        self.first, self.last = Ref(np.int32(0)), Ref(np.int32(0))
        self._numbers = [np.int32(number) for number in range(16)]

    def workers(self, count: int) -> int:
        return 1 if count < LONE_WORKER_LIMIT and not self.runtime.gpu else self.most

    def run(self, launch: Launch, phases: int, count: int) -> None:
        workers = self.workers(count)
        launch.global_size = (workers,)
        for first, last in [(0, phases)] if workers == 1 else zip(range(phases), range(1, phases + 1)):
            self.first.value, self.last.value = self._numbers[first], self._numbers[last]
            launch()
