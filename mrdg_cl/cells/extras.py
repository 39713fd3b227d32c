"""What a time step adds to some tiles: loads and damping. kernels/cells/apply.mako reads it."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..basis.legendre import gauss
from ..device.launch import Ref, Vector
from ..forms.bilinear import Face, Term
from ..functions.function import Function
from .probes import CellProbes
from .tiles import Cells

HAS_RATES = 1 << 12  # beside a bit for each side
PointLoad = tuple[np.ndarray, np.ndarray]  # positions and their amplitudes


def _deltas(cells: Cells, load: PointLoad) -> tuple[CellProbes, np.ndarray]:
    """Their one-sided points, and a cell's block for each: the transpose of evaluation."""
    probes, space = CellProbes(cells, load[0]), cells.space
    sizes = (load[1][probes.owners] * probes.weights / space.box.volume**0.5)[:, None]
    return probes, reduce(
        lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), probes.basis.swapaxes(0, 1), sizes
    )


def _point_blocks(cells: Cells, load: PointLoad) -> tuple[np.ndarray, np.ndarray]:
    """The tiles that hold some deltas, and their blocks."""
    (probes, values), space = _deltas(cells, load), cells.space
    tiles, which = np.unique(probes.tiles, return_inverse=True)
    blocks = np.zeros((len(tiles), cells.lanes, space.block))
    np.add.at(blocks, (which, probes.lanes), values)
    return tiles, blocks.swapaxes(1, 2)


def _rates(cells: Cells, terms: Sequence[tuple[Term, Function]], tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each tile's flags, and the rates of those that have any: at the points, then on the lines of each side."""
    space, box = cells.space, cells.space.box
    nodes, lines = [gauss(space.size)[0]] * space.dimension, space.block // space.size
    parts = []
    for term, weight in terms:
        if not term.atoms:
            x = {axis: box.coordinate(axis, x) for axis, x in enumerate(cells.fractions(tiles, nodes))}
            values = weight({axis: x[axis] for axis in weight.variables} or x)
            where = np.flatnonzero(values.reshape(len(tiles), -1).any(axis=1))
            values = np.broadcast_to(values[where], (len(where), *space.shape, cells.lanes))
            parts.append((HAS_RATES, where, slice(space.block), term.scale * values))
            continue
        ((axis, face),) = term.atoms
        assert isinstance(face, Face) and face.where in ("lower", "upper") and not face.test[1] + face.trial[1]
        end = int(face.where == "upper")
        touching = cells.numbers(tiles)[axis] == end * ((1 << space.levels[axis]) - 1)
        where = np.flatnonzero(touching.any(axis=1))
        fractions = cells.fractions(tiles[where], [*nodes[:axis], np.zeros(1), *nodes[axis + 1 :]])
        x = {other: box.coordinate(other, x) for other, x in enumerate(fractions)}
        values = weight(x | {axis: np.full_like(x[axis], box.coordinate(axis, end, 1 - 2 * end))})
        values = values.reshape(len(where), lines, cells.lanes) * touching[where, None] / cells.widths[axis]
        start = space.block + (2 * axis + end) * lines
        parts.append((1 << (2 * axis + end), where, slice(start, start + lines), term.scale * values))
    flags = np.zeros(len(tiles), np.int32)
    for flag, where, _, _ in parts:
        flags[where] |= flag
    rates = np.zeros((np.count_nonzero(flags), space.block + 2 * space.dimension * lines, cells.lanes), space.dtype)
    for _, where, rows, values in parts:
        if len(where):
            rates[(np.cumsum(flags > 0) - 1)[where], rows] += values.reshape(len(where), -1, cells.lanes)
    return flags, rates


class Extras:
    """A load is some deltas, or None for a whole vector, which the caller writes into `vectors`.

    The damping's terms are masses and integrals of u v over sides, and are taken at the cells' own points.
    """

    def __init__(
        self,
        cells: Cells,
        loads: Sequence[PointLoad | None],
        damping: Sequence[tuple[Term, Function]],
        inverse_mass: Ref | None,
    ) -> None:
        space, runtime = cells.space, cells.runtime
        tile_size, everywhere = space.block * cells.lanes, np.arange(cells.tiles)
        flags, rates = zip(*(_rates(cells, damping, tiles) for tiles in cells.chunks(space.block)))
        lightest = np.ones((cells.tiles, cells.lanes))
        if inverse_mass is not None and damping:
            lightest = (
                runtime.read(inverse_mass, cells.tiles * tile_size).reshape(cells.tiles, -1, cells.lanes).max(axis=1)
            )
        self.decay = self._largest_rate(cells, np.concatenate(rates), lightest[np.concatenate(flags) > 0])
        points = {signal: _point_blocks(cells, load) for signal, load in enumerate(loads) if load is not None}
        tiles = [points[signal][0] if signal in points else everywhere for signal in range(len(loads))]
        # The rates come first, and then the loads' blocks, signal by signal.
        starts = np.cumsum([-(-sum(part.size for part in rates) // tile_size), *map(len, tiles)])
        self.reals, written = runtime.own_buffer(int(starts[-1]) * tile_size), 0
        for part in rates:
            runtime.write(self.reals, part, written)
            written += part.size
        self.length, self.flags = int(starts[-1]) * tile_size, np.concatenate(flags)
        self._cells, self._loads, self._starts = cells, loads, starts
        self.vectors: dict[int, Vector] = {}
        for signal, start in enumerate(starts[:-1].tolist()):
            if signal in points:
                runtime.write(self.reals, points[signal][1], start * tile_size)
            else:
                self.vectors[signal] = Vector(self.reals.value)
                self.vectors[signal].offset.value = np.uint64(start * tile_size)
        self.entries = runtime.upload(self._entries(self.flags, tiles, int(starts[0])))

    def blocks(self, reals: np.ndarray, signal: int) -> np.ndarray:
        """A load's part of an array that is laid out as `reals` is, as (tiles, points, lanes)."""
        return reals.reshape(-1, self._cells.space.block, self._cells.lanes)[slice(*self._starts[signal : signal + 2])]

    def at_points(self, reals: np.ndarray, signal: int) -> np.ndarray:
        """Its inner products with each of a load's unit deltas."""
        load = self._loads[signal]
        assert load is not None
        probes, values = _deltas(self._cells, (load[0], np.ones(len(load[0]))))
        blocks = self.blocks(reals, signal)[np.unique(probes.tiles, return_inverse=True)[1], :, probes.lanes]
        return np.bincount(probes.owners, (blocks * values).sum(axis=1))

    def on_side(self, reals: np.ndarray, axis: int, end: int) -> np.ndarray:
        """Its part for a side's rates, on the tensor grid of that side's points."""
        cells, space = self._cells, self._cells.space
        lines, is_damped = space.block // space.size, self.flags > 0
        rows, start = space.block + 2 * space.dimension * lines, space.block + (2 * axis + end) * lines
        values = np.zeros((cells.tiles, lines, cells.lanes))
        values[is_damped] = reals[: is_damped.sum() * rows * cells.lanes].reshape(-1, rows, cells.lanes)[
            :, start : start + lines
        ]
        shape = [1 if other == axis else space.size for other in range(space.dimension)]
        return cells.as_tensor(values.reshape(cells.tiles, *shape, cells.lanes)).take([-end], axis)

    @staticmethod
    def _entries(flags: np.ndarray, tiles: list[np.ndarray], first_block: int) -> np.ndarray:
        owners = np.concatenate([np.zeros(0, int), *tiles])
        signals, order = np.repeat(np.arange(len(tiles)), [len(own) for own in tiles]), np.argsort(owners, stable=True)
        counts = np.bincount(owners, minlength=len(flags))
        heads = [4 * len(flags) + 2 * (np.cumsum(counts) - counts), counts, np.cumsum(flags > 0) - 1, flags]
        tails = [signals[order], first_block + order]
        return np.concatenate([np.column_stack(heads).ravel(), np.column_stack(tails).ravel()]).astype(np.int32)

    @staticmethod
    def _largest_rate(cells: Cells, rates: np.ndarray, inverse_masses: np.ndarray) -> float:
        """A bound on the eigenvalues of M^-1 C. A unit polynomial's square reaches (k + 1)^2 at an end."""
        space = cells.space
        sides = rates[:, space.block :].reshape(len(rates), 2 * space.dimension, space.block // space.size, cells.lanes)
        total = rates[:, : space.block].max(axis=1) + space.size**2 * sides.max(axis=2).sum(axis=1)
        return float((total * inverse_masses).max(initial=0))
