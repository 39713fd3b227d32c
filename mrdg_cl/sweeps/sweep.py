"""Turning a pole program into launches along one direction of a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ..device.launch import Launch, Plan, Ref, Vector
from ..grid.grid import Grid
from .lanes import Lanes
from .listing import listing_of
from .program import Program

LOCAL_BYTES = 30 * 1024  # OpenCL 1.2 promises 32 KiB, and compilers keep some
LEAST_SCRATCH = 32 << 20  # bytes that long poles may take on a GPU; on a larger grid, those of one vector


@dataclass(frozen=True)
class Tables:
    """A program's matrix for short poles, if it has one, and then its `Table` entries, in one device buffer."""

    buffer: Any
    uniform: bool
    rows_start: int = 0


class Sweeper:
    """Plans sweeps on one grid, and owns the scratch memory that they share."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.runtime = grid, grid.runtime
        self._nothing = self.runtime.upload(np.zeros(2))
        self._scratch, self._scratch_reals = Ref(self._nothing), 0

    def _longest_batch(self, axis: int) -> int:
        return min(self.runtime.settings.batch - 1 + (1 << self.grid.levels[axis]), self.grid.capacity)

    def _reserve(self, reals: int) -> None:
        if reals > self._scratch_reals:
            self._scratch.value, self._scratch_reals = self.runtime.vector(reals).value, reals

    def plan(
        self,
        program: Program,
        axis: int,
        shape: Sequence[int],
        x: Vector,
        y: Vector,
        alpha: float = 1.0,
        accumulate: bool = False,
        tables: Tables | None = None,
        weight: Vector | None = None,
    ) -> Plan:
        """y = alpha * program(x), or y += that. `shape` is that of a block of x; y may be x if it has it too."""
        grid, runtime, settings = self.grid, self.runtime, self.runtime.settings
        assert shape[axis] == program.rows_in
        shape = tuple(shape)
        lanes = Lanes.fit(math.prod(shape[:axis]), math.prod(shape[axis + 1 :]), settings.vector_width)
        tables = tables or Tables(self._nothing, True)
        moved = (
            program.rows_in + program.rows_out * (1 + accumulate) + program.rows_of_weight
        ) * runtime.dtype.itemsize
        # On a GPU each work-item has one line, and so no vectors.
        listing = listing_of(program, replace(lanes, count=1) if runtime.gpu else lanes, runtime.dtype.itemsize)
        flops = program.flops
        room, seen = Ref(), 0

        def launch(template: str, counted: bool = True, **parameters: int) -> Launch:
            layout = [
                grid.dimension,
                axis,
                settings.batch,
                grid.header_size,
                accumulate,
                tables.uniform,
                settings.dense,
            ]
            arguments = [x, y, runtime.dtype.type(alpha), tables.buffer, grid.count_argument, room]
            arguments += [np.array([*layout, tables.rows_start], np.int32), grid.poles, self._scratch]
            arguments += [weight.buffer] if weight else []
            lines = float(lanes.lines * counted)
            return runtime.launch(
                template,
                arguments,
                lambda: (flops * lines * grid.count, moved * lines * grid.count),
                label=f"sweep {program.name}",
                program=listing,
                lanes=lanes,
                **parameters,
            )

        if not runtime.gpu:
            sweep, reals = launch("sweep/cpu"), program.scratch_per_node * lanes.width * runtime.workers

            def on_cpu() -> None:
                nonlocal seen
                if seen != grid.revision:
                    seen, room.value = grid.revision, np.full(4, self._longest_batch(axis), np.int32)
                    self._reserve(self._longest_batch(axis) * reals)
                sweep()

            return [on_cpu]

        node_bytes = max(program.scratch_per_node, 1) * lanes.count * runtime.dtype.itemsize
        fitting = max(1, min(min(LOCAL_BYTES, runtime.device.local_mem_size - 2048) // node_bytes, 4 * settings.batch))
        room.value = np.full(4, fitting, np.int32)
        spilled = cache(lambda: launch("sweep/gpu", counted=False, local_nodes=0))

        def too_long() -> None:
            nonlocal seen
            if (longest := self._longest_batch(axis)) <= fitting:
                return
            if seen != grid.revision:
                reals = longest * max(program.scratch_per_node, 1) * lanes.count
                allowed = max(grid.capacity * math.prod(shape), LEAST_SCRATCH // runtime.dtype.itemsize)
                groups = max(min(runtime.groups, allowed // reals, grid.capacity * lanes.lines // fitting), 1)
                seen, room.value = grid.revision, np.array([fitting, longest, groups, 0], np.int32)
                self._reserve(groups * reals)
            spilled()()

        return [launch("sweep/gpu", local_nodes=fitting), too_long]
