"""Turning a pole program into a launch along one direction of a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..device.launch import Ref, Vector
from ..device.runtime import Runtime
from ..errors import DeviceError
from ..grid.grid import Grid
from .lanes import Lanes
from .listing import listing_of
from .program import Program

CORE_CACHE_BYTES = 1 << 19  # vectors that are larger than a core's own cache are prefetched


@dataclass(frozen=True)
class Tables:
    """A device buffer with a program's dense matrix for short poles, if it has one, and then its `Table` rows."""

    buffer: Any
    uniform: bool  # cells of one depth share a row, but for the first and last (see row_of in sweep/common.mako)
    rows_start: int = 0  # the reals before the rows


class StageUpdate(NamedTuple):
    """A stepper's update, which a sweep applies as it finds y. None of the vectors may be the sweep's input.

    The update is out = base + factors[0] * y, and then position += factors[1] * out.
    """

    factors: np.ndarray
    out: Vector
    base: Vector
    position: Vector | None


class _Scratch(Ref):
    """A buffer that only grows. Sweeps follow one another, so they can share it."""

    def __init__(self, runtime: Runtime) -> None:
        super().__init__()
        self._runtime = runtime
        self._nbytes = 0
        self.reserve(16)

    def reserve(self, nbytes: int) -> None:
        """Replace the buffer if it is smaller than `nbytes`.

        On a GPU the new buffer is zeroed, as the flags of kernels/sweep/meeting.mako require.
        """
        if nbytes > self._nbytes:
            runtime = self._runtime
            self._nbytes = nbytes
            runtime.check_fits("The grid", nbytes, nbytes)
            self.value = runtime.upload(np.zeros(nbytes, np.uint8)) if runtime.gpu else runtime.allocate(nbytes)


class Sweeper:
    """The memory that all sweeps on one grid share, and the limits on what one sweep can do."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.runtime = grid.runtime
        self.no_tables = Tables(self.runtime.upload(np.zeros(2)), uniform=True)
        self.scratch = _Scratch(self.runtime)  # a CPU's values on the trees, or the partial sums of a GPU's segments
        self.meetings = _Scratch(self.runtime)  # the flags of kernels/sweep/meeting.mako
        self.input_copy = _Scratch(self.runtime)

    def lines_at_once(self, program: Program) -> int:
        """Return the number of a batch's lines for which a GPU's work-group has local memory."""
        line_bytes = max(program.scratch_per_node, 1) * self.grid.poles.nodes_in_batch * self.runtime.dtype.itemsize
        return self.runtime.local_bytes // line_bytes

    def can_run(self, program: Program, axis: int) -> bool:
        """Return whether one launch can run `program` along `axis`."""
        if not self.runtime.gpu:
            return True
        # The segments of a pole cannot wait for each other, so they cannot go up and then down.
        needs_waiting = self.grid.poles.can_be_cut(axis) and program.turns_back
        return self.lines_at_once(program) > 0 and not needs_waiting


class Sweep:
    """A launch that sets y = alpha * program(x) along one axis, or adds that to y. It follows the grid's changes."""

    def __init__(
        self,
        sweeper: Sweeper,
        program: Program,
        axis: int,
        shape: Sequence[int],
        x: Vector,
        y: Vector,
        alpha: float,
        accumulate: bool,
        tables: Tables | None,
        weight: Vector | None,
    ) -> None:
        """Plan the sweep of `program` along `axis`, from x to y.

        `shape` is that of one element's block of x. y may be x if the program keeps that shape.
        """
        assert shape[axis] == program.rows_in
        grid = sweeper.grid
        runtime = sweeper.runtime
        settings = runtime.settings
        itemsize = runtime.dtype.itemsize
        if not sweeper.can_run(program, axis):
            raise DeviceError(f"Batches of {settings.batch} do not fit the local memory. Take smaller ones.")
        self.y = y
        self._x = x
        self._sweeper = sweeper
        self._grid = grid
        self._program = program
        self._axis = axis
        self._is_cut = grid.poles.can_be_cut(axis)
        self._revision = 0  # of the grid, when the scratch memory was last sized
        self._sizes = (0, False)  # the contents of `_sizes_argument`
        self._sizes_argument = Ref()
        self._source = Vector() if self._is_cut else x
        self._factors = Ref(np.zeros(2, runtime.dtype))
        self._out = Ref()
        self._base = Ref()
        self._position = Ref()

        outer = math.prod(shape[:axis])
        inner = math.prod(shape[axis + 1 :])
        lines = outer * inner
        gpu_parameters = {}
        if runtime.gpu:
            self._lanes = Lanes(outer, inner, count=1, runs=1)
            chunks = -(-lines // min(sweeper.lines_at_once(program), settings.vector_width))
            gpu_parameters = {"chunk": -(-lines // chunks), "most_nodes": grid.poles.nodes_in_batch}
        else:
            self._lanes = Lanes.fit(outer, inner, runtime.native_width, settings.vector_width)
        self._input_block_bytes = lines * program.rows_in * itemsize
        self._node_bytes = program.scratch_per_node * self._lanes.width * itemsize

        tables = tables or sweeper.no_tables
        options = [axis, accumulate, tables.uniform, settings.dense, tables.rows_start, 0, 0, 0]
        arguments = {  # kernels/sweep/common.mako explains them
            "x": self._source,
            "y": y,
            "alpha": runtime.dtype.type(alpha),
            "tables": tables.buffer,
            "options": np.array(options, np.int32),
            "extents": grid.poles.extents,
            "poles": grid.poles.buffer,
            "sizes": self._sizes_argument,
            "all_scratch": sweeper.scratch,
            "factors": self._factors,
            "out": self._out,
            "base": self._base,
            "position": self._position,
        }
        if weight is not None:
            arguments["weight"] = weight.buffer
        if self._is_cut:
            arguments["meetings"] = sweeper.meetings
        rows_of_y = 2 * program.rows_out if accumulate else program.rows_out
        bytes_per_element = (program.rows_in + rows_of_y + program.rows_of_weight) * itemsize * lines
        flops_per_element = program.flops * lines
        self._launch = runtime.launch(
            "sweep/gpu" if runtime.gpu else "sweep/cpu",
            arguments,
            lambda: (float(flops_per_element * grid.count), float(bytes_per_element * grid.count)),
            label=f"sweep {program.name}",
            program=listing_of(program, self._lanes, itemsize, self._is_cut),
            lanes=self._lanes,
            **gpu_parameters,
        )

    def __call__(self, update: StageUpdate | None = None) -> None:
        """Enqueue the sweep, which also applies `update` if there is one."""
        if self._revision != self._grid.revision:
            self._follow_grid()
        if self._is_cut:
            self._keep_source_apart()
        if update is None:
            self._out.value = self._base.value = self._position.value = None
        else:
            self._factors.value = update.factors
            self._out.value = update.out.value
            self._base.value = update.base.value
            self._position.value = None if update.position is None else update.position.value
        self._launch()

    def _follow_grid(self) -> None:
        """Size the scratch memory, and decide about prefetching, for the grid as it is now."""
        grid = self._grid
        sweeper = self._sweeper
        runtime = grid.runtime
        self._revision = grid.revision
        most_nodes = min(max(runtime.settings.batch, 1 << grid.levels[self._axis]), grid.capacity)
        should_prefetch = grid.count * self._input_block_bytes > CORE_CACHE_BYTES
        if (most_nodes, should_prefetch) != self._sizes:
            self._sizes = (most_nodes, should_prefetch)
            self._sizes_argument.value = np.array(self._sizes, np.int32)
            if not runtime.gpu:
                sweeper.scratch.reserve(most_nodes * self._node_bytes * runtime.workers)
        if self._is_cut:
            # On each level, a segment shares at most two nodes with others.
            partial_sums = grid.segments(self._axis) * grid.poles.levels * 2 * self._lanes.lines
            sweeper.meetings.reserve(4 * partial_sums)
            sweeper.scratch.reserve(partial_sums * self._program.rows_out * runtime.dtype.itemsize)

    def _keep_source_apart(self) -> None:
        """Read from a copy of x if x is y, because a segment reads elements that other segments write."""
        x = self._x
        self._source.point_at(x)
        if x.value is self.y.value and x.offset.value == self.y.offset.value:
            grid = self._grid
            copy = self._sweeper.input_copy
            copy.reserve(grid.capacity * self._input_block_bytes)
            self._source.point_at(Vector(copy.value))
            grid.arrays.copy(self._source, x, self._input_block_bytes // grid.runtime.dtype.itemsize)
