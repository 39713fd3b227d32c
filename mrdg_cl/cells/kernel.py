"""A form on a full grid, applied to vectors that are kept cell by cell."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..actions.action import Action
from ..basis.averaging import flux_ends, penalty_shares
from ..basis.legendre import gauss, point_basis
from ..device.launch import Launch, Plan, Ref, Vector
from ..forms.bilinear import Diffusion, Term
from ..functions.function import Function
from ..space.space import Space
from .averages import write_flux_weights
from .extras import Extras
from .layout import CellLayout
from .pieces.diffusion import diffusion_piece
from .pieces.piece import MOST_SHARED, listings_of
from .pieces.quadrature import quadrature_pieces
from .pml import Layer, Profile
from .tiles import Cells
from .walk import Walk

AMPLITUDES = 16  # that travel with a launch; more need a buffer


def tile_parameters(cells: Cells) -> dict[str, Any]:
    """For kernels/cells/tiles.mako."""
    space = cells.space
    traces = point_basis(space.size, [0.0, 1.0]).ravel().tolist()
    return {"dimension": space.dimension, "size": space.size, "lanes": cells.lanes, "traces": traces}


@dataclass
class Update:
    """What a launch does beyond applying the form; see kernels/cells/apply.mako."""

    factors: Ref  # alpha, gamma, drift, the step's share for the loads' work and the scale for it, and three spare
    base: Vector | None = None
    position: Vector | None = None
    w: Vector | None = None
    extras: Extras | None = None
    amplitudes: Ref = field(default_factory=Ref)
    more_amplitudes: Ref = field(default_factory=Ref)
    partials: Ref | None = None
    inverse_mass: Ref | None = None
    kept: Ref = field(default_factory=Ref)
    kept_starts: Ref = field(default_factory=lambda: Ref(np.zeros(4, np.int64)))
    gains: Ref = field(default_factory=Ref)  # this and the next two are a layer's
    memory: Ref = field(default_factory=Ref)
    next_memory: Ref = field(default_factory=Ref)
    is_transposed: bool = False
    weight_sums: Ref | None = None


class CellForm(Action):
    """Terms, each with one coefficient. `points` is for those that go by quadrature.

    With a matched layer's `profile`, all terms are diffusion, and vectors have the layer's cells too.
    """

    def __init__(
        self, space: Space, terms: Sequence[tuple[Term, Function]], points: int, profile: Profile | None = None
    ) -> None:
        super().__init__(space)
        self.cells = cells = Cells(space, profile.margins if profile else ())
        self.layout = CellLayout(cells)
        size, dimension, runtime = space.size, space.dimension, space.runtime
        fluxes = [
            (*term.atoms[0], weight if term.scale == 1 else weight.times(term.scale))
            for term, weight in terms
            if is_diffusion(term)
        ]
        sampled = quadrature_pieces(cells, [pair for pair in terms if not is_diffusion(pair[0])], points)
        pieces = [part.piece for part in sampled] + [diffusion_piece(axis, atom, size) for axis, atom, _ in fluxes]
        self._listings = listings_of(pieces, size, dimension)
        self._flops = float(cells.tiles * cells.lanes * sum(piece.flops(size, dimension) for piece in pieces))
        self._at_points = max(math.prod(piece.shape(size, dimension)) * bool(piece.others) for piece in pieces)
        self._rows = sum(piece.stencil.weights * piece.lines(size, dimension) for piece in pieces)
        self._walk = Walk(cells, self._listings, space.block + 4 * self._at_points)
        # In a uniform medium all tiles share one set of weights.
        self._is_uniform = not sampled and all(weight.constant is not None for _, _, weight in fluxes)
        count = self._rows * cells.lanes * (1 if self._is_uniform else cells.tiles)
        mirrors = [(*end, 1) if piece.mirrors else (0, 0, 0, 0) for piece in pieces for end in piece.mirrors or "ab"]
        self.layer, self._fluxes = None, fluxes
        if profile is not None:
            self.layer = Layer(cells, profile, space.block // size * (self._listings[0].weights + 1 + size))
            # Beyond the last cell of a layer, all is zero.
            ends = [count for axis, _, _ in fluxes for count in cells.margins[axis]]
            mirrors = [(0, 0, 0, 1) if count else mirror for mirror, count in zip(mirrors, ends, strict=True)]
        runtime.check_fits("The medium on the enclosing full grid", *[float(count * space.dtype.itemsize)] * 2)
        self._weights = runtime.own_buffer(count + np.size(mirrors))
        runtime.write(self._weights, np.array(mirrors, float), count)
        for tiles in cells.chunks(self._rows) if sampled else []:
            parts = [part.weights(tiles) for part in sampled]
            parts.append(np.zeros((len(tiles), self._rows - sum(part.shape[1] for part in parts), cells.lanes)))
            runtime.write(self._weights, np.concatenate(parts, axis=1), int(tiles[0]) * self._rows * cells.lanes)
        if self._is_uniform:
            runtime.write(self._weights, np.concatenate([self._uniform_weights(*flux) for flux in fluxes]))
        elif fluxes:
            firsts = [listing.first_weight for listing in self._listings[len(sampled) :]]
            write_flux_weights(cells, self._weights, self._rows, [(*flux, row) for flux, row in zip(fluxes, firsts)])

    def _uniform_weights(self, axis: int, atom: Diffusion, weight: Function) -> np.ndarray:
        space = self.space
        line = np.full(atom.points(space.degree), weight.constant)
        share = penalty_shares(len(line))[0] @ line if atom.penalty is None else atom.penalty / 2
        rows = np.tile([*line, share], space.block // space.size) / self.cells.widths[axis] ** 2
        return np.repeat(rows, self.cells.lanes)

    def launch(self, x: Vector, out: Vector, update: Update) -> Launch:
        space, cells, runtime, walk = self.space, self.cells, self.space.runtime, self._walk
        flags = sum(1 << bit for bit, part in enumerate([update.base, update.position, update.extras]) if part)
        counts = np.array([0 if self._is_uniform else self._rows, walk.groups, flags, walk.rows], np.int32)
        if update.amplitudes.value is None:
            update.amplitudes.value = np.zeros(AMPLITUDES, space.dtype)
        arguments = [cells.layout, walk.brick, counts, update.factors, update.amplitudes, x.buffer, self._weights]
        arguments += [vector and vector.buffer for vector in (out, update.base, update.position, update.w)]
        arguments += [update.extras.entries, update.extras.reals] if update.extras else [None, None]
        arguments += [update.more_amplitudes, update.partials, walk.scratch]
        arguments += [update.inverse_mass, update.kept, update.kept_starts]
        arguments += [self.layer.entries, update.gains, update.memory, update.next_memory] if self.layer else []
        arguments += [update.weight_sums] if update.weight_sums else []
        points = self._listings[-1].weights - 1 if self._fluxes else 1
        passes = 2 + (update.base is not None and update.base is not x) + 2 * (update.position is not None)
        moved = float(passes * space.dof + counts[0] * float(space.grid.count)) * space.dtype.itemsize
        return runtime.launch(
            "cells/apply",
            arguments,
            lambda: (self._flops, moved),
            **tile_parameters(cells),
            pieces=self._listings,
            weight_rows=self._rows,
            at_points=self._at_points,
            most_shared=MOST_SHARED,
            cells=walk.cells,
            is_near=walk.is_near,
            stretched=[axis for axis, pair in enumerate(cells.margins) if any(pair)],
            transposed=update.is_transposed,
            correlates=update.weight_sums is not None,
            flux_ends=flux_ends(points).tolist(),
            flux_weights=gauss(points)[1].tolist(),
        )

    def new_weight_sums(self) -> Ref:
        return Ref(self.space.runtime.upload(np.zeros(self.cells.tiles * self._rows * self.cells.lanes)))

    def by_flux(self, sums: Ref) -> Iterator[tuple[int, Diffusion, Function, np.ndarray]]:
        """Each diffusion term with its rows of the sums, as a tensor: a cell has its flux points, and its share."""
        space, cells = self.space, self.cells
        values = space.runtime.read(sums, cells.tiles * self._rows * cells.lanes).reshape(cells.tiles, -1, cells.lanes)
        for flux, listing in zip(self._fluxes, self._listings, strict=True):
            own = values[:, listing.first_weight :][:, : listing.weights * listing.outer * listing.inner]
            own = own.reshape(cells.tiles, *space.shape[1:], listing.weights, cells.lanes)
            yield *flux, cells.as_tensor(np.moveaxis(own, -2, 1 + listing.axis))

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool, gains: Ref | None = None) -> Plan:
        """A layer is taken as plain cells, unless there are other `gains`."""
        update = Update(Ref(np.array([alpha, *[0] * 7], self.space.dtype)), y if accumulate else None)
        if (layer := self.layer) is not None:
            update.gains, update.memory, update.next_memory = (
                gains or layer.gains(0.0),
                Ref(layer.nothing.value),
                Ref(layer.spare.value),
            )
        return [self.launch(x, y, update)]

    def plan_on_wavelets(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return self.cells.plan_between(
            lambda given, result: self.plan(given, result, 1.0, False), x, y, alpha, accumulate
        )


def is_diffusion(term: Term) -> bool:
    return any(isinstance(atom, Diffusion) for _, atom in term.atoms)
