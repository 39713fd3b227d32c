"""Launching kernels that are lists of phases (see kernels/grid/phases.mako)."""

import numpy as np

from ..device.launch import Launch, Ref
from ..device.runtime import Runtime

# Below this many elements a CPU spends more on launching the phases one by one than it gains from its cores.
LONE_WORKER_LIMIT = 8192


class Phases:
    """Gives every grid kernel the same number of work-groups, on which their prefix sums rely."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.first, self.last = Ref(np.int32(0)), Ref(np.int32(0))
        self._numbers = [np.int32(number) for number in range(16)]

    def groups(self, count: int) -> int:
        runtime = self.runtime
        if runtime.gpu:
            return min(runtime.groups, -(-count // runtime.settings.group_size))
        return 1 if count < LONE_WORKER_LIMIT else runtime.groups

    def run(self, launch: Launch, phases: int, count: int) -> None:
        launch.groups = self.groups(count)
        is_alone = launch.groups == 1 and not self.runtime.gpu
        for first, last in [(0, phases)] if is_alone else zip(range(phases), range(1, phases + 1)):
            self.first.value, self.last.value = self._numbers[first], self._numbers[last]
            launch()
