"""A perfectly matched layer in a grid's margins: cells whose width is complex. docs/method.md derives it.

Along its axis a cell is s = 1 + sigma / (alpha + d/dt) times as wide. The cell's part of the diffusion form, and
then its row of the result, are divided by s. That is a filter in time, taken by the trapezoidal rule.
kernels/cells/stretch.mako applies it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..device.launch import Ref, Vector
from .tiles import Cells, Margins


@dataclass(frozen=True)
class Profile:
    rates: Sequence[tuple[Sequence[float], Sequence[float]]]  # sigma, by axis and side, from the box outwards
    shift: float  # alpha

    @property
    def margins(self) -> Margins:
        return tuple((len(lower), len(upper)) for lower, upper in self.rates)


class Layer:
    def __init__(self, cells: Cells, profile: Profile, rows: int) -> None:
        """A tile remembers `rows` of lanes for each axis along which it is stretched."""
        self._runtime, self._shift, tiles = cells.runtime, profile.shift, np.arange(cells.tiles)
        rates: list[np.ndarray] = []
        entries, self._blocks = [], 0
        for axis, (lower, upper) in enumerate(profile.rates):
            # Cells that only fill the lanes up are infinitely wide, and so stay at rest.
            line = np.r_[lower[::-1], np.zeros(1 << cells.space.levels[axis]), upper]
            before = cells.before[axis] - len(lower)
            line = np.pad(line, (before, cells.counts[axis] - before - len(line)), constant_values=np.inf)
            own = np.broadcast_to(line.reshape(-1, cells.shape[axis]).T, (cells.shape[axis], cells.lanes))
            place = np.unravel_index(tiles, cells.shape)[axis]
            is_stretched = own[place].any(axis=1)
            blocks = np.where(is_stretched, self._blocks + np.cumsum(is_stretched) - 1, -1)
            entries.append(np.column_stack([blocks, sum(map(len, rates)) + place]))
            self._blocks += int(is_stretched.sum())
            rates.append(own)
        self._rates, self.length = np.concatenate(rates), self._blocks * rows * cells.lanes
        self.entries = self._runtime.upload(np.stack(entries, axis=1).astype(np.int32))
        self.nothing, self.spare = self.new_memory(), self.new_memory()

    def new_memory(self) -> Vector:
        return Vector(self._runtime.upload(np.zeros(self.length)))

    def _table(self, of_form: np.ndarray, of_result: np.ndarray, of_memory: np.ndarray) -> Ref:
        """For each cell: what its two filters pass of their input, and what they take off for their memory."""
        rows = np.stack(np.broadcast_arrays(of_form, of_result, of_memory), axis=1)
        return Ref(self._runtime.upload(np.where(np.isfinite(self._rates)[:, None], rows, 0.0)))

    def gains(self, span: float, is_first: bool = False) -> Ref:
        """For stages that stand for this span of time.

        A run's first stages stand for half a step and have no past. Only their transposes meet a memory, which
        whole steps have left.
        """
        rates = np.where(np.isfinite(self._rates), self._rates, 0.0)
        fading = 1 / (1 + (self._shift + rates) * span / 2)
        gain = 1 - rates * span / 2 * fading
        return self._table(gain, gain, fading / (1 + is_first))

    def gains_for_energy(self) -> Ref:
        """They leave out the strain across the layer, which is no real one."""
        return self._table(self._rates == 0, np.ones(1), np.zeros(1))

    def gains_for_velocities(self) -> Ref:
        """They leave the layer's cells alone, in which a push would never die away."""
        return self._table(np.ones(1), self._rates == 0, np.zeros(1))


class Memories:
    """The filters' states for each series of stages. A launch reads one buffer and writes another."""

    def __init__(self, layer: Layer, series: int) -> None:
        self._layer = layer
        self.present, self._next = ([layer.new_memory() for _ in range(series)] for _ in range(2))

    def buffers(self, series: int | None) -> tuple[Vector, Vector]:
        """A stage that belongs to no series has no past."""
        if series is None:
            return self._layer.nothing, self._layer.spare
        return self.present[series], self._next[series]

    def advance(self, series: int) -> None:
        self.present[series].swap(self._next[series])
