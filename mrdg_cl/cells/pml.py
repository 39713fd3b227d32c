"""A perfectly matched layer (PML) in a grid's margins, as cells of complex width. docs/method.md derives it.

Along its axis, a cell is s = 1 + sigma / (alpha + d/dt) times as wide. The cell's part of the diffusion form, and
then its row of the result, are divided by s. Each division is a filter in time, integrated by the trapezoidal rule.
kernels/cells/apply/pml.mako applies the filters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..device.launch import Ref, Vector
from .tiles import Margins, Tiling

Gains = Any  # a device buffer with the filters' coefficients for each cell


@dataclass(frozen=True)
class PMLProfile:
    """The absorption in each cell of a PML, which also sets how many cells the PML has."""

    rates: Sequence[tuple[Sequence[float], Sequence[float]]]  # sigma, by axis and side, from the box outwards
    shift: float  # the frequency shift alpha

    @property
    def margins(self) -> Margins:
        """The numbers of cells below and above the box, for each axis."""
        return tuple((len(lower), len(upper)) for lower, upper in self.rates)


@dataclass
class PMLArguments:
    """The PML's kernel arguments that change between launches, which read `memory` and write any `next_memory`."""

    gains: Ref = field(default_factory=Ref)
    memory: Ref = field(default_factory=Ref)
    next_memory: Ref = field(default_factory=Ref)


def _rates_along(cells: Tiling, profile: PMLProfile, axis: int) -> np.ndarray:
    """Return sigma for all cells along `axis`, with the shape (tiles along that axis, lanes)."""
    lower, upper = profile.rates[axis]
    return cells.by_lane(axis, np.concatenate([lower[::-1], np.zeros(cells.mesh.counts[axis]), upper]))


class PML:
    """The tables of a PML's filters on the device.

    Attributes:
        blocks: For each tile and axis, its block of memory variables, or -1 if it is not stretched along that axis.
        entries: Those blocks on the device, each with the tile's block of gains.
        memory_rows: The rows of lanes in one block.
        memory_length: The number of reals in one set of memory variables.
        zero_memory: A block of zeros, which stands for all blocks in a launch that has no past and keeps none.
    """

    def __init__(self, cells: Tiling, profile: PMLProfile, flux_points: int) -> None:
        space = cells.space
        self.runtime = cells.runtime
        self._shift = profile.shift
        rates = [_rates_along(cells, profile, axis) for axis in range(space.dimension)]
        self._rates = np.concatenate(rates)
        entries = []
        memory_blocks = 0
        for axis, places in enumerate(np.unravel_index(np.arange(cells.tile_count), cells.shape)):
            is_stretched = rates[axis][places].any(axis=1)
            blocks = np.where(is_stretched, memory_blocks + np.cumsum(is_stretched) - 1, -1)
            entries.append(np.column_stack([blocks, sum(cells.shape[:axis]) + places]))
            memory_blocks += int(is_stretched.sum())
        table = np.stack(entries, axis=1).astype(np.int32)
        self.blocks = table[..., 0]
        self.entries = self.runtime.upload(table)
        # Each line has filters for its slope, its two jumps and its result.
        self.memory_rows = space.block // space.size * (flux_points + 2 + space.size)
        self.memory_length = memory_blocks * self.memory_rows * cells.lanes
        self.zero_memory = self.runtime.filled_buffer(self.memory_rows * cells.lanes)

    def new_memory(self) -> Vector:
        """Allocate a set of memory variables, all zero."""
        return Vector(self.runtime.filled_buffer(self.memory_length).value)

    def _upload_gains(self, form_gain: Any, result_gain: Any, memory_gain: Any) -> Gains:
        """Upload the factors of the two filters' inputs, and that of the memory which each filter subtracts."""
        rows = np.stack(np.broadcast_arrays(form_gain, result_gain, memory_gain), axis=1)
        return self.runtime.upload(rows.astype(float))

    def gains(self, span: float, is_first: bool = False) -> Gains:
        """Return the coefficients of the PML's filters for the time step `span`. With a span of 0, nothing is absorbed.

        `is_first` marks a run's first stages, which cover half a step and start from zero memory variables. Only their
        transposes read memory variables that are not zero. Those come from whole steps, so their coefficient is halved.
        """
        rates = self._rates
        fading = 1 / (1 + (self._shift + rates) * span / 2)
        gain = 1 - rates * span / 2 * fading
        return self._upload_gains(gain, gain, fading / 2 if is_first else fading)

    def gains_for_energy(self) -> Gains:
        """Return filter coefficients for the energy, which leave out the unphysical strain along the PML's normal."""
        return self._upload_gains(self._rates == 0, 1.0, 0.0)

    def gains_for_velocities(self) -> Gains:
        """Return filter coefficients for the stages that convert velocities, outside the time steps.

        These make the operator's result zero in the PML, where a change of the velocity would never die away.
        """
        return self._upload_gains(1.0, self._rates == 0, 0.0)


class PMLMemories:
    """The PML's memory variables, with one set for each series, which is the same stage of all time steps.

    `present` has the sets that the next stages read.
    """

    def __init__(self, pml: PML, series_count: int) -> None:
        self.pml = pml
        self.present = [pml.new_memory() for _ in range(series_count)]
        self._next = [pml.new_memory() for _ in range(series_count)]

    def bind(self, arguments: PMLArguments, series: int | None) -> None:
        """Point a launch's `arguments` at the memory variables of a `series` of stages, or with None at zeros."""
        if series is None:
            arguments.memory.value = self.pml.zero_memory.value
            arguments.next_memory.value = None
        else:
            arguments.memory.value = self.present[series].value
            arguments.next_memory.value = self._next[series].value

    def clear_next(self) -> None:
        """Set the memory that the next stages write to zero, as it must be in any tiles that they skip."""
        for memory in self._next:
            self.pml.runtime.fill(memory, self.pml.memory_length)

    def advance(self, series: int) -> None:
        """Make the memory that a series' last stage wrote the present one."""
        self.present[series].swap(self._next[series])
