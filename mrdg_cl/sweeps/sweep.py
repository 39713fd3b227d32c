"""Turning a pole program into a launch along one direction of a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..device.launch import Plan, Ref, Vector
from ..errors import DeviceError
from ..grid.grid import Grid
from .lanes import Lanes
from .listing import listing_of
from .program import Program

CORES_OWN_CACHE = 1 << 19  # bytes; larger vectors are prefetched


@dataclass(frozen=True)
class Tables:
    """A program's matrix for short poles, if it has one, and then its `Table` entries, in one device buffer."""

    buffer: Any
    uniform: bool
    rows_start: int = 0


class StageUpdate(NamedTuple):
    """After y is found: out = base + factors[0] y, and then position += factors[1] out. None of them is x."""

    factors: np.ndarray
    out: Vector
    base: Vector
    position: Vector | None


class _Scratch(Ref):
    """A buffer that only grows. Sweeps follow one another, so they can share it."""

    def __init__(self, grid: Grid) -> None:
        self._runtime, self._bytes = grid.runtime, 0
        self.reserve(16)

    def reserve(self, size: int) -> None:
        if size > self._bytes:
            runtime, self._bytes = self._runtime, size
            runtime.check_fits("The grid", size, size)
            self.value = runtime.upload(np.zeros(size, np.uint8)) if runtime.gpu else runtime.allocate(size)


class Sweeper:
    """Plans sweeps on one grid, and owns the scratch memory that they share."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.runtime = grid, grid.runtime
        self.nothing = Tables(self.runtime.upload(np.zeros(2)), True)
        self.scratch, self.meetings, self.copy = _Scratch(grid), _Scratch(grid), _Scratch(grid)

    def lines_at_once(self, program: Program) -> int:
        """That a GPU's work-group has local memory for."""
        line_bytes = max(program.scratch_per_node, 1) * self.grid.poles.nodes_in_batch * self.runtime.dtype.itemsize
        return self.runtime.local_bytes // line_bytes

    def can_run(self, program: Program, axis: int) -> bool:
        """In one launch. The segments of a pole cannot wait for each other, so they cannot go up and then down."""
        if not self.runtime.gpu:
            return True
        return self.lines_at_once(program) > 0 and not (self.grid.poles.can_be_cut(axis) and program.turns_back)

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
        assert shape[axis] == program.rows_in
        if not self.can_run(program, axis):
            raise DeviceError(
                f"Batches of {self.runtime.settings.batch} do not fit the local memory. Take smaller ones."
            )
        around = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
        return [Sweep(self, program, axis, around, x, y, alpha, accumulate, tables or self.nothing, weight)]


class Sweep:
    """One launch, which follows the grid as it changes."""

    def __init__(
        self,
        sweeper: Sweeper,
        program: Program,
        axis: int,
        around: tuple[int, int],
        x: Vector,
        y: Vector,
        alpha: float,
        accumulate: bool,
        tables: Tables,
        weight: Vector | None,
    ) -> None:
        grid, runtime, settings = sweeper.grid, sweeper.runtime, sweeper.runtime.settings
        self._sweeper, self._grid, self._program, self._axis, self._x, self.y = sweeper, grid, program, axis, x, y
        self._is_cut, self._revision, self._room, lines = grid.poles.can_be_cut(axis), 0, Ref(), math.prod(around)
        parameters = {}
        if runtime.gpu:
            self._lanes = Lanes(*around, 1, 1)
            chunks = -(-lines // min(sweeper.lines_at_once(program), settings.vector_width))
            parameters = {"chunk": -(-lines // chunks), "most_nodes": grid.poles.nodes_in_batch}
        else:
            self._lanes = Lanes.fit(*around, runtime.native_width, settings.vector_width)
        self._source = Vector() if self._is_cut else x
        self._no_factors = np.zeros(2, runtime.dtype)
        self._update = Ref(self._no_factors), Ref(), Ref(), Ref()
        layout = np.array([axis, accumulate, tables.uniform, settings.dense, tables.rows_start, 0, 0, 0], np.int32)
        arguments = [self._source, y, runtime.dtype.type(alpha), tables.buffer, layout]
        arguments += [grid.poles.extents, grid.poles.buffer, self._room, sweeper.scratch, *self._update]
        arguments += [weight.buffer] if weight else []
        arguments += [sweeper.meetings] if self._is_cut else []
        rows, flops = program.rows_in + program.rows_out * (1 + accumulate) + program.rows_of_weight, program.flops
        self._launch = runtime.launch(
            "sweep/gpu" if runtime.gpu else "sweep/cpu",
            arguments,
            lambda: (float(flops * lines * grid.count), float(rows * runtime.dtype.itemsize * lines * grid.count)),
            label=f"sweep {program.name}",
            program=listing_of(program, self._lanes, runtime.dtype.itemsize, self._is_cut),
            lanes=self._lanes,
            **parameters,
        )
        self._bytes_in = lines * program.rows_in * runtime.dtype.itemsize
        self._node_bytes = program.scratch_per_node * self._lanes.width * runtime.dtype.itemsize
        self._sizes = (0, False)

    def _follow_grid(self) -> None:
        grid, sweeper, runtime, self._revision = self._grid, self._sweeper, self._grid.runtime, self._grid.revision
        sizes = max(runtime.settings.batch, 1 << grid.levels[self._axis]), grid.count * self._bytes_in > CORES_OWN_CACHE
        if (sizes := (min(sizes[0], grid.capacity), sizes[1])) != self._sizes:
            self._sizes, self._room.value = sizes, np.array(sizes, np.int32)
            if not runtime.gpu:
                sweeper.scratch.reserve(sizes[0] * self._node_bytes * runtime.workers)
        if self._is_cut:
            # On each level, a segment shares at most two nodes with others.
            parts = grid.segments(self._axis) * grid.poles.levels * 2 * self._lanes.lines
            sweeper.meetings.reserve(4 * parts)
            sweeper.scratch.reserve(parts * self._program.rows_out * runtime.dtype.itemsize)

    def _keep_source_apart(self) -> None:
        """A segment reads elements that others write."""
        x, y, copy, runtime = self._x, self.y, self._sweeper.copy, self._grid.runtime
        self._source.point_at(x)
        if x.value is y.value and x.offset.value == y.offset.value:
            copy.reserve(self._grid.capacity * self._bytes_in)
            self._source.point_at(Vector(copy.value))
            self._grid.arrays.copy(self._source, x, self._bytes_in // runtime.dtype.itemsize)

    def __call__(self, update: StageUpdate | None = None) -> None:
        if self._revision != self._grid.revision:
            self._follow_grid()
        if self._is_cut:
            self._keep_source_apart()
        factors, out, base, position = self._update
        if update is None:
            out.value = base.value = position.value = None
        else:
            factors.value, out.value, base.value = update.factors, update.out.value, update.base.value
            position.value = update.position and update.position.value
        self._launch()
