"""The averages of a variable medium at the cells' Gauss points, computed on the device a slab of cells at a time.

Along the derivative, the flux is smooth where the coefficient is not. So along that axis the coefficient's reciprocal
is projected, and then inverted. Across it the result is projected as it is. For flat layers that is Backus's average.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basis.averaging import UNDERSHOOT_LIMIT, Samples, penalty_shares
from ..device.launch import Launch, Plan, Ref, run
from ..errors import InputError
from ..forms.bilinear import Diffusion
from ..functions.function import Function
from ..functions.tree import apply
from ..space.base import BaseSpace
from ..space.summary import summary_of
from .sampler import ReciprocalSampler
from .tiles import Tiling

SAMPLES_AT_ONCE = 1 << 20  # in one slab
SAMPLES_TO_SPEND = 1 << 22  # on finding what is thinner than a cell, in a medium whose structure is not known
MOST_PIECES = 64  # into which that search divides a cell along one axis
MOST_PIECES_AT_JUMPS = 16  # in a medium with oblique jumps, which are located between the samples anyway
NO_AXIS = -1


class Averaging(NamedTuple):
    """A function to be averaged, for the flux of a diffusion term along `axis`, or with NO_AXIS for a mass."""

    function: Function
    axis: int = NO_AXIS
    atom: Diffusion | None = None
    first_row: int = 0  # of the averages among a tile's weights

    def passes(self, space: BaseSpace) -> list[tuple[int, int]]:
        """Return the axes in the order in which they are averaged, each with its number of Gauss points."""
        passes = [(axis, space.size) for axis in range(space.dimension) if axis != self.axis]
        if self.atom is not None:
            passes.insert(0, (self.axis, self.atom.points(space.degree)))
        return passes


class Slab(NamedTuple):
    """A run of cells along the first axis whose samples are taken together."""

    cells: slice
    samples: slice


def _even_cuts(cells: Tiling, function: Function) -> list[np.ndarray]:
    """Return for each axis the fractions of the box that divide the cells as finely as SAMPLES_TO_SPEND allows."""
    space = cells.space
    mesh = cells.mesh
    varying_axes = len(function.variables)
    samples_in_cell = SAMPLES_TO_SPEND / (mesh.cell_count * space.size ** (space.dimension - varying_axes))
    most_pieces = MOST_PIECES_AT_JUMPS if summary_of(function, mesh.box).is_rough else MOST_PIECES
    pieces = int(np.clip(samples_in_cell ** (1 / max(varying_axes, 1)) / 2, 1, most_pieces))
    if pieces <= space.size:
        return [np.zeros(0)] * space.dimension
    return [mesh.fractions(axis, np.arange(pieces * count + 1) / pieces) for axis, count in enumerate(mesh.counts)]


def choose_samples(cells: Tiling, function: Function) -> list[Samples]:
    """Return for each axis the points at which `function` is sampled, over all cells, margins included."""
    mesh = cells.mesh
    summary = summary_of(function, mesh.box)
    cuts = summary.breaks(finer_than=min(np.divide(mesh.widths, mesh.box.widths)) / 4)
    if cuts is None:
        cuts = _even_cuts(cells, function)
    elif not summary.models:
        cuts = [np.concatenate(pair) for pair in zip(_even_cuts(cells, function), cuts)]
    samples = []
    for axis, count in enumerate(cells.counts):
        fractions = np.clip(cuts[axis], 0, 1) if axis in function.variables else np.zeros(0)
        from_first_cell = mesh.places_of_fractions(axis, fractions) + cells.cells_below[axis]
        samples.append(Samples(count, from_first_cell / count, cells.space.size))
    return samples


def slabs_of(samples: list[Samples]) -> list[Slab]:
    """Divide the cells along the first axis into slabs of about SAMPLES_AT_ONCE samples."""
    samples_across = math.prod(len(along.x) for along in samples[1:])
    starts = samples[0].starts
    slab_of_cell = starts[:-1] // max(SAMPLES_AT_ONCE // samples_across, 1)
    firsts = np.flatnonzero(np.diff(slab_of_cell, prepend=-1)).tolist()
    ends = [*firsts[1:], len(slab_of_cell)]
    return [Slab(slice(first, end), slice(int(starts[first]), int(starts[end]))) for first, end in zip(firsts, ends)]


class _Averager:
    """A writer of one function's averages to the buffer `weights`, which has `rows` rows for each tile."""

    def __init__(self, cells: Tiling, function: Function, weights: Ref, rows: int) -> None:
        runtime = cells.runtime
        self._cells = cells
        self._function = function
        self._weights = weights
        self._rows = rows
        samples = choose_samples(cells, function)
        self._slabs = slabs_of(samples)
        self._samples_across = [len(along.x) for along in samples[1:]]
        thickest = max(slab.samples.stop - slab.samples.start for slab in self._slabs)
        slab_length = thickest * math.prod(self._samples_across)
        self._sampled = runtime.plain_buffer(slab_length)
        self._scratch = [runtime.plain_buffer(slab_length) for _ in range(2)]
        self._sampler = ReciprocalSampler(cells, function, samples, self._sampled)
        self._fault = Ref(runtime.upload(np.zeros(1, np.int32)))
        self._starts = [runtime.upload(along.starts.astype(np.int32)) for along in samples]
        self._matrices = {}
        for points in (cells.space.degree, cells.space.size):
            self._matrices[points] = [runtime.upload(along.matrices(points)) for along in samples]

    def _plan(self, slab: Slab, averaging: Averaging) -> Plan:
        """Return the launches that average a slab's samples along one axis after another, and store the result."""
        space = self._cells.space
        counts = [slab.cells.stop - slab.cells.start, *self._cells.counts[1:]]
        shape = [slab.samples.stop - slab.samples.start, *self._samples_across]
        inverted_axis = space.dimension - 1 if averaging.axis == NO_AXIS else averaging.axis
        source = self._sampled
        plan: Plan = []
        for turn, (axis, points) in enumerate(averaging.passes(space)):
            target = self._scratch[turn % 2]
            arguments = {
                "outer": np.int64(math.prod(shape[:axis])),
                "first_cell": np.int32(slab.cells.start if axis == 0 else 0),
                "cells": np.int32(counts[axis]),
                "inner": np.int64(math.prod(shape[axis + 1 :])),
                "lowest": space.dtype.type(UNDERSHOOT_LIMIT),
                "invert": np.int32(axis == inverted_axis),
                "starts": self._starts[axis],
                "matrices": self._matrices[points][axis],
                "samples": source,
                "results": target,
                "fault": self._fault,
            }
            plan.append(space.runtime.launch("cells/average", arguments, points=points))
            source = target
            shape[axis] = counts[axis] * points
        return [*plan, self._packing(averaging, source, slab.cells.start, math.prod(counts))]

    def _packing(self, averaging: Averaging, averages: Ref, first_cell: int, cell_count: int) -> Launch:
        """Return the launch that stores a slab's averages in tiles, with each cell's penalty for a diffusion term."""
        space = self._cells.space
        atom = averaging.atom
        flux_points = 0
        shares = np.zeros((2, 8), space.dtype)
        given_share = 0.0
        scales = None
        if atom is not None:
            flux_points = atom.points(space.degree)
            scales = space.runtime.upload(self._cells.form_scales(averaging.axis))
            if atom.penalty is None:
                shares[:, :flux_points] = penalty_shares(flux_points)
            else:
                given_share = atom.penalty / 2
        arguments = {
            "layout": self._cells.layout_argument,
            "dimension": np.int32(space.dimension),
            "size": np.int32(space.size),
            "flux_points": np.int32(flux_points),
            "axis": np.int32(averaging.axis),
            "first_cell": np.int32(first_cell),
            "cells": np.int64(cell_count),
            "rows": np.int32(self._rows),
            "first_row": np.int32(averaging.first_row),
            "all_lower_shares": shares[0],
            "all_upper_shares": shares[1],
            "given_share": space.dtype.type(given_share),
            "scales": scales,
            "averages": averages,
            "weights": self._weights,
        }
        return space.runtime.launch("cells/pack", arguments)

    def write(self, averagings: Sequence[Averaging]) -> None:
        """Compute and store these averages of the function, and raise an InputError if it is not positive."""
        for slab in self._slabs:
            # Planning everything first lets the kernels be compiled together.
            plans = [self._plan(slab, averaging) for averaging in averagings]
            for index, averaging in enumerate(averagings):
                if index == 0 or self._sampler.averages_jumps:
                    self._sampler.write(slab.samples, max(averaging.axis, 0))
                run(plans[index])
            if self._cells.runtime.read(self._fault, 1, np.int32)[0]:
                # On the host, a function that checks its values says where they are wrong.
                self._sampler.on_host(slab.samples)
                raise InputError(
                    f"{self._function.name} must be greater than zero everywhere, and within the range of "
                    f"{self._cells.space.dtype}. Check it, and its units."
                )


def write_flux_weights(cells: Tiling, weights: Ref, rows: int, fluxes: Sequence[Averaging]) -> None:
    """Write the weights of diffusion terms to a buffer with `rows` rows for each tile."""
    for function in dict.fromkeys(flux.function for flux in fluxes):
        _Averager(cells, function, weights, rows).write([flux for flux in fluxes if flux.function == function])


def inverse_averages(cells: Tiling, function: Function) -> Ref:
    """Return a vector with the reciprocal of the function's average at each Gauss point of the cells.

    The average is the function's L2 projection, limited so that it stays positive.
    """
    result = cells.runtime.filled_buffer(int(cells.length.value), 1.0)  # the padding keeps this value
    # The averager samples the reciprocal of what it is given.
    reciprocal = type(function)(apply("/", 1, function.node), function.name)
    _Averager(cells, reciprocal, result, cells.space.block).write([Averaging(reciprocal)])
    return result
