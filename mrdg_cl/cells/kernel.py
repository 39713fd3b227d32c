"""A form on a full grid, applied in one kernel to vectors that are stored cell by cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np

from ..actions.action import Action
from ..basis.averaging import flux_ends
from ..basis.legendre import gauss
from ..device.launch import Buffer, Launch, Plan, Ref, Vector
from ..device.runtime import Runtime
from ..forms.bilinear import Diffusion, Face, Term
from ..functions.function import Function
from ..space.base import BaseSpace
from .averages import Averaging
from .extras import Extras
from .layout import CellLayout
from .pieces.diffusion import diffusion_piece
from .pieces.piece import MIRROR_ROWS, listings_of
from .pieces.quadrature import quadrature_pieces
from .pml import PML, Gains, PMLArguments, PMLProfile
from .tiles import Tiling
from .walk import Walk
from .weights import Weights

INLINE_AMPLITUDES = 16  # this many amplitudes are passed by value; more need a buffer
ALL_AWAKE = np.int32(np.iinfo(np.int32).max)  # the phase of a launch that skips no tile
PML_COST = 0.5  # what each stretched axis adds to the cost of a tile
SHOT_VECTORS = 4  # a shot's step reads or writes u, its next values, the velocity and the inverse mass
SCRATCH_SLOTS = 4  # for values at quadrature points: those of three neighbouring cells, and a spare


class Operands(IntFlag):
    """The optional operands that a launch of the cell kernel has."""

    BASE = 1
    POSITION = 2
    EXTRAS = 4
    MOVES_X = 8  # the position is x, and its new values go to another vector
    UNIFORM_WEIGHTS = 16


class Counts(NamedTuple):
    """The integers that are packed into the cell kernel's argument `counts`: work-groups, operands and sizes."""

    longest_extent: int  # the most tiles along any axis
    busy_groups: int
    operands: Operands
    scratch_stride: int


class KeptStarts(NamedTuple):
    """Where a stage's vectors start in the buffer that keeps them for the adjoint, or -1 for one that is not kept."""

    residual: int = -1
    x: int = -1
    w: int = -1
    padding: int = -1


@dataclass
class Update:
    """What a launch does with B x: it adds loads and damping, divides by the mass, and updates its vectors.

    The launch sets r = (M + gamma C)^-1 (B x + C w - f), out = base + alpha r and position += drift out. The values
    of the `Ref`s may change between calls of the launch.
    """

    runtime: Runtime
    base: Vector | None = None
    position: Vector | None = None
    moved_x: Vector | None = None  # in place of a position, this becomes x + drift out
    w: Vector | None = None
    extras: Extras | None = None  # f and C
    inverse_mass: Ref | None = None
    partials: Ref | None = None  # each work-item's running total of the work that the loads have done
    is_transposed: bool = False  # the launch applies only the transpose of B, which differs from B in a PML
    weight_sums: Ref | None = None  # to which a transposed launch adds the derivatives with respect to the weights
    phase: Ref = field(default_factory=lambda: Ref(ALL_AWAKE))  # tiles that wake later than this are skipped
    factors: Ref = field(default_factory=Ref)
    amplitudes: Ref = field(default_factory=Ref)
    all_amplitudes: Ref = field(default_factory=Ref)
    pml: PMLArguments = field(default_factory=PMLArguments)
    kept: Ref = field(default_factory=Ref)  # the buffer in which a stage's vectors are kept for the adjoint, if any
    kept_starts: Ref = field(default_factory=lambda: Ref(np.array(KeptStarts(), np.int64)))

    def __post_init__(self) -> None:
        self.set_factors(1.0)
        self.set_amplitudes(np.zeros(INLINE_AMPLITUDES, self.runtime.dtype))

    def set_factors(
        self, alpha: float, gamma: float = 0.0, drift: float = 0.0, share: float = 0.0, scale: float = 0.0
    ) -> None:
        """Set the factors of the update's formulas.

        `share` is the span of time for which the loads' work is counted. That inner product multiplies its values by
        `scale`, to keep them in range.
        """
        self.factors.value = np.array([alpha, gamma, drift, share, scale, 0, 0, 0], self.runtime.dtype)

    def set_amplitudes(self, amplitudes: np.ndarray) -> None:
        """Set the loads' amplitudes from an array of at least INLINE_AMPLITUDES reals, which must not change later."""
        self.amplitudes.value = amplitudes[:INLINE_AMPLITUDES]
        if len(amplitudes) > INLINE_AMPLITUDES:
            self.all_amplitudes.value = self.runtime.upload(amplitudes)

    @property
    def operands(self) -> Operands:
        """The optional operands that the update has."""
        operands = Operands(0)
        if self.base is not None:
            operands |= Operands.BASE
        if self.position is not None:
            operands |= Operands.POSITION
        if self.moved_x is not None:
            operands |= Operands.POSITION | Operands.MOVES_X
        if self.extras is not None:
            operands |= Operands.EXTRAS
        return operands


def optional_buffer(vector: Vector | None) -> Buffer | None:
    """Return the kernel argument for a vector that may be absent."""
    return None if vector is None else vector.buffer


def is_diffusion(term: Term) -> bool:
    """Return whether `term` is interior-penalty diffusion, whose coefficient is averaged and not sampled."""
    return any(isinstance(atom, Diffusion) for _, atom in term.atoms)


def _periodic_axes(terms: Sequence[Term]) -> set[int]:
    """Return the axes along which any of the `terms` joins the two sides of the box."""
    axes = set()
    for term in terms:
        for axis, atom in term.atoms:
            is_periodic_diffusion = isinstance(atom, Diffusion) and atom.ends[0] == "periodic"
            if is_periodic_diffusion or (isinstance(atom, Face) and atom.where == "periodic"):
                axes.add(axis)
    return axes


class CellForm(Action):
    """A sum of terms, each with one coefficient, as an action on vectors in a `CellLayout`.

    Terms other than diffusion are integrated with `points` Gauss points along each axis of a cell. With the
    `profile` of a PML, all terms must be diffusion, and vectors include the PML's cells.
    """

    layout: CellLayout

    def __init__(
        self, space: BaseSpace, terms: Sequence[tuple[Term, Function]], points: int, profile: PMLProfile | None = None
    ) -> None:
        super().__init__(space)
        cells = Tiling(space, profile.margins if profile else (), _periodic_axes([term for term, _ in terms]))
        self.cells = cells
        self.layout = CellLayout(cells)
        sampled = quadrature_pieces(cells, [(term, weight) for term, weight in terms if not is_diffusion(term)], points)
        assert profile is None or not sampled, "a PML stretches only diffusion terms"
        pieces = [part.piece for part in sampled]
        fluxes = []
        self._flux_points = 1  # of the last diffusion term; a PML and a gradient need all to have the same
        for term, weight in terms:
            if is_diffusion(term):
                axis, atom = term.atoms[0]
                assert isinstance(atom, Diffusion)
                pieces.append(diffusion_piece(axis, atom, space.size))
                fluxes.append(Averaging(weight if term.scale == 1 else weight.times(term.scale), axis, atom))
                self._flux_points = atom.points(space.degree)

        self._listings = listings_of(pieces, space.size, space.dimension)
        cell_flops = sum(piece.flops(space.size, space.dimension) for piece in pieces)
        self._flops = float(cells.tile_count * cells.lanes * cell_flops)
        shapes = [piece.shape(space.size, space.dimension) for piece in pieces if piece.others]
        self._slot_rows = max(map(math.prod, shapes), default=0)
        self.pml = PML(cells, profile, self._flux_points) if profile else None
        costs = np.ones(cells.tile_count)
        if self.pml is not None:
            costs += PML_COST * (self.pml.blocks >= 0).sum(axis=1)
        self.tile_walk = Walk(cells, self._listings, space.block + SCRATCH_SLOTS * self._slot_rows, costs)
        self.weights = Weights(cells, pieces, self._listings, sampled, fluxes)

    def launch(self, x: Vector, out: Vector, update: Update) -> Launch:
        """Return the launch that applies the form to `x`, and writes the result of `update` to `out`."""
        runtime = self.space.runtime
        work = (self._flops, self._moved_bytes(x, update))
        return runtime.launch(
            "cells/apply/gpu" if runtime.gpu else "cells/apply/cpu",
            self._arguments(x, out, update),
            lambda: work,
            label="cells/apply",
            **self.cells.template_parameters,
            patch=self.cells.patch,
            pieces=self._listings,
            weight_rows=self.weights.rows,
            slot_rows=self._slot_rows,
            mirror_rows=MIRROR_ROWS,
            group_cells=self.tile_walk.group_cells,
            has_local_scratch=self.tile_walk.has_local_scratch,
            pml_axes=[axis for axis, pair in enumerate(self.cells.margins) if any(pair)],
            outgrows_cache=self._outgrows_cache(update),
            transposed=update.is_transposed,
            correlates=update.weight_sums is not None,
            flux_ends=flux_ends(self._flux_points).tolist(),
            flux_weights=gauss(self._flux_points)[1].tolist(),
        )

    def _outgrows_cache(self, update: Update) -> bool:
        """Return whether the launch is a shot's step on a CPU, whose vectors do not fit the last-level cache."""
        runtime = self.space.runtime
        if runtime.gpu or update.moved_x is None:
            return False
        vector_bytes = int(self.cells.length.value) * runtime.dtype.itemsize
        return bool(SHOT_VECTORS * vector_bytes > runtime.queue.device.global_mem_cache_size)

    def _arguments(self, x: Vector, out: Vector, update: Update) -> dict[str, Any]:
        """Return the arguments of kernels/cells/apply.mako."""
        walk = self.tile_walk
        operands = update.operands
        if self.weights.is_uniform:
            operands |= Operands.UNIFORM_WEIGHTS
        counts = Counts(max(self.cells.shape), walk.busy_groups, operands, walk.scratch_stride)
        arguments = {
            "layout": self.cells.layout_argument,
            "brick": walk.brick,
            "counts": np.array(counts, np.int32),
            "phase": update.phase,
            "schedule": walk.schedule,
            "geometry": self.weights.geometry,
            "factors": update.factors,
            "amplitudes": update.amplitudes,
            "x": x.buffer,
            "weights": self.weights.buffer,
            "out": out.buffer,
            "base": optional_buffer(update.base),
            "position": optional_buffer(update.moved_x or update.position),
            "w": optional_buffer(update.w),
            "entries": update.extras.entries if update.extras else None,
            "extras": update.extras.reals if update.extras else None,
            "all_amplitudes": update.all_amplitudes,
            "partials": update.partials,
            "all_scratch": walk.scratch,
            "inverse_mass": update.inverse_mass,
            "kept": update.kept,
            "kept_starts": update.kept_starts,
        }
        if self.pml is not None:
            arguments["pml_entries"] = self.pml.entries
            arguments["pml_gains"] = update.pml.gains
            arguments["pml_memory"] = update.pml.memory
            arguments["next_pml_memory"] = update.pml.next_memory
        if update.weight_sums is not None:
            arguments["weight_sums"] = update.weight_sums
        return arguments

    def _moved_bytes(self, x: Vector, update: Update) -> float:
        """Return the least memory traffic of a launch, for the profile."""
        passes = 2  # x is read, and out is written
        if update.base is not None and update.base is not x:
            passes += 1
        if update.position is not None:
            passes += 2
        if update.moved_x is not None:
            passes += 1
        reals = passes * self.space.dof
        if not self.weights.is_uniform:
            reals += self.weights.rows * self.cells.mesh.cell_count
        return float(reals * self.space.dtype.itemsize)

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool, gains: Gains | None = None) -> Plan:
        """Return the launch that writes, or adds, alpha B x to `y`.

        `gains` are the coefficients of a PML's filters. Without them, the PML's cells do not absorb.
        """
        update = Update(self.space.runtime, base=y if accumulate else None)
        update.set_factors(alpha)
        if self.pml is not None:
            update.pml.gains.value = self.pml.gains(0.0) if gains is None else gains
            update.pml.memory.value = self.pml.zero_memory.value
        return [self.launch(x, y, update)]

    def plan_on_wavelets(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        """Return the launches that write, or add, alpha B x to `y`, where both hold wavelet coefficients."""
        return self.layout.plan_on_wavelets(self.plan, x, y, alpha, accumulate)
