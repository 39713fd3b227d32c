"""Launching kernels that are lists of phases (see kernels/grid/phases.mako)."""

import numpy as np

from ..device.launch import Launch, Ref
from ..device.runtime import Runtime

# Below this many elements a CPU spends more on launching the phases one by one than it gains from its cores.
LONE_WORKER_LIMIT = 8192
# A launch rebinds an argument whenever it is a new object, so the same objects serve every time.
_PHASE_NUMBERS = [np.int32(number) for number in range(16)]


class Phases:
    """The launcher of a grid's kernels. All get the same number of work-groups, as their prefix sums require."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._first = Ref(_PHASE_NUMBERS[0])
        self._end = Ref(_PHASE_NUMBERS[0])
        self.arguments = {"first_phase": self._first, "end_phase": self._end}

    def groups(self, count: int) -> int:
        """Return the number of work-groups for a grid of `count` elements."""
        runtime = self._runtime
        if runtime.gpu:
            return min(runtime.groups, -(-count // runtime.settings.group_size))
        return 1 if count < LONE_WORKER_LIMIT else runtime.groups

    def run(self, launch: Launch, phases: int, count: int) -> None:
        """Run a kernel's first `phases` phases on `count` elements: all at once on a lone work-item, or one by one."""
        launch.groups = self.groups(count)
        is_alone = launch.groups == 1 and not self._runtime.gpu
        phases_per_launch = phases if is_alone else 1
        for first in range(0, phases, phases_per_launch):
            self._first.value = _PHASE_NUMBERS[first]
            self._end.value = _PHASE_NUMBERS[first + phases_per_launch]
            launch()
