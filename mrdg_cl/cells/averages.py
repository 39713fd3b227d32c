"""The weights of the diffusion piece in a variable medium, computed on the device a slab of cells at a time.

Along the derivative, the flux is smooth where the coefficient is not. So there the coefficient's reciprocal is
projected, and inverted. Across it the result is projected as it is. For flat layers that is Backus's average.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..basis.averaging import LOWEST, Samples, penalty_shares
from ..device.launch import Ref, run
from ..errors import InputError
from ..forms.bilinear import Diffusion
from ..functions.analysis.features import has_oblique_jumps, is_for_device, models_in
from ..functions.function import Function
from ..functions.recipe import branches_of, recipe_of
from ..functions.tree import apply
from ..space.summary import summary_of
from .tiles import Cells

SAMPLES_AT_ONCE = 1 << 20
SAMPLES_TO_SPEND = 1 << 22  # on finding what is thinner than a cell, in a medium whose structure is not known
MOST_PIECES = 64
# Axis, atom, coefficient, and its first row of weights. With NO_AXIS it is averaged alike along all, as a mass is.
Flux = tuple[int, Diffusion, Function, int]
NO_AXIS = -1
Sampler = Callable[[slice, int], None]


def samples_of(cells: Cells, function: Function) -> list[Samples]:
    """For each axis, over all its cells."""
    space, cuts = cells.space, summary_of(function, cells.space.box).breaks(2.0 ** -max(cells.space.levels) / 4)
    if cuts is None or not models_in(function):
        room = SAMPLES_TO_SPEND / (space.grid.count * space.size ** (space.dimension - len(function.variables)))
        pieces = int(np.clip(room ** (1 / max(len(function.variables), 1)) / 2, 1, MOST_PIECES))
        even = [np.linspace(0, 1, (pieces << level) * (pieces > space.size) + 1) for level in space.levels]
        cuts = [np.concatenate([x, cuts[axis] if cuts else []]) for axis, x in enumerate(even)]
    found = []
    for axis, (level, count) in enumerate(zip(space.levels, cells.counts)):
        own = np.clip(cuts[axis], 0, 1) if axis in function.variables else np.zeros(0)
        found.append(Samples(count, (own * 2**level + cells.before[axis]) / count, space.size))
    return found


def coordinates(cells: Cells, axis: int, fractions: np.ndarray) -> np.ndarray:
    """From fractions of all the cells along an axis."""
    return cells.space.box.coordinate(axis, cells.in_box(axis, fractions * cells.counts[axis] - cells.before[axis]))


def slabs_of(samples: list[Samples]) -> list[tuple[int, int]]:
    """Runs of cells along the first axis whose samples are taken together."""
    across, starts = math.prod(len(along.x) for along in samples[1:]), samples[0].starts
    edges = np.flatnonzero(np.diff(starts[:-1] // max(SAMPLES_AT_ONCE // across, 1), prepend=-1)).tolist()
    return list(zip(edges, [*edges[1:], len(starts) - 1]))


def _sampler(cells: Cells, function: Function, samples: list[Samples], results: Ref) -> Sampler:
    """Writes the function's reciprocal at the samples, for a slice of those of the first axis.

    Where an expression has an oblique jump within a sample's stretch along the given axis, it is the mean there.
    """
    x = [coordinates(cells, axis, along.x) for axis, along in enumerate(samples)]
    runtime, dimension, models = cells.runtime, cells.space.dimension, models_in(function)
    if not is_for_device(function, dimension):
        return lambda part, _: runtime.write(results, 1 / function(dict(enumerate(np.ix_(x[0][part], *x[1:])))))
    values = models[0].values if models else np.zeros([1] * dimension)
    indices = [models[0].indices(axis, x[axis]) if models else 0 * x[axis] for axis in range(dimension)]
    offsets = [
        np.column_stack([np.floor(index), np.ceil(index)]).astype(np.int64) * math.prod(values.shape[axis + 1 :])
        for axis, index in enumerate(indices)
    ]
    bounds = [coordinates(cells, axis, along.bounds) for axis, along in enumerate(samples)]
    stretches = np.concatenate([np.column_stack([ends[:-1], ends[1:]]) for ends in bounds])
    reals = np.column_stack([np.concatenate(x), np.concatenate(indices) % 1, stretches])
    recipe, constants = recipe_of(function.node)
    starts, counts, lines, along = Ref(), Ref(), Ref(), Ref()
    buffers = [runtime.upload(array) for array in (reals, np.concatenate(offsets), values, np.array([*constants, 0.0]))]
    launch = runtime.launch(
        "cells/sample",
        [starts, counts, lines, along, *buffers, results],
        dimension=dimension,
        recipe=recipe,
        has_model=bool(models),
        branches=branches_of(recipe) if has_oblique_jumps(function) and not models else [],
    )

    def sample(part: slice, axis: int) -> None:
        lengths = [part.stop - part.start, *map(len, x[1:])]
        firsts = [part.start, *np.cumsum([len(own) for own in x[:-1]])]
        starts.value, counts.value = (np.pad(np.array(a, np.int32), (0, 8 - dimension)) for a in (firsts, lengths))
        lines.value, along.value = np.int64(math.prod(lengths[:-1])), np.int32(axis)
        launch()

    return sample


class _Averager:
    def __init__(self, cells: Cells, function: Function, weights: Ref, rows: int) -> None:
        space, runtime = cells.space, cells.runtime
        self._cells, self._function, self._weights, self._rows = cells, function, weights, rows
        self._samples = samples = samples_of(cells, function)
        self._x = [coordinates(cells, axis, along.x) for axis, along in enumerate(samples)]
        across = math.prod(len(x) for x in self._x[1:])
        starts, self.slabs = samples[0].starts, slabs_of(samples)
        room = across * max(int(starts[end] - starts[first]) for first, end in self.slabs)
        self._given, *self._between = (runtime.own_buffer(room) for _ in range(3))
        self._sample = _sampler(cells, function, samples, self._given)
        self._fault = Ref(runtime.upload(np.zeros(1, np.int32)))
        self._starts = [runtime.upload(along.starts.astype(np.int32)) for along in samples]
        self._matrices = {
            points: [runtime.upload(along.matrices(points)) for along in samples]
            for points in (space.degree, space.size)
        }

    def _plan(self, first: int, end: int, flux: Flux) -> list[Callable[[], None]]:
        space, runtime, (along, atom, _, first_row) = self._cells.space, self._cells.runtime, flux
        counts = [end - first, *self._cells.counts[1:]]
        shape = [int(self._samples[0].starts[end] - self._samples[0].starts[first]), *map(len, self._x[1:])]
        flux_points = atom.points(space.degree)
        source, plan = self._given, []
        order = sorted(range(space.dimension), key=lambda axis: axis != along)
        inverted = order[-1] if along == NO_AXIS else along
        for turn, axis in enumerate(order):
            points, target = flux_points if axis == along else space.size, self._between[turn % 2]
            arguments = [np.int64(math.prod(shape[:axis])), np.int32(first * (axis == 0)), np.int32(counts[axis])]
            arguments += [np.int64(math.prod(shape[axis + 1 :])), space.dtype.type(LOWEST), np.int32(axis == inverted)]
            buffers = [self._starts[axis], self._matrices[points][axis], source, target, self._fault]
            plan.append(runtime.launch("cells/average", [*arguments, *buffers], points=points))
            source, shape[axis] = target, counts[axis] * points
        shares = np.zeros(16, space.dtype)
        shares[:14].reshape(2, 7)[:, :flux_points] = penalty_shares(flux_points) * (atom.penalty is None)
        shares[14:] = (atom.penalty or 0) / 2, self._cells.widths[along] ** -2
        numbers = [
            *map(np.int32, (space.dimension, space.size, flux_points, along, first)),
            np.int64(math.prod(counts)),
        ]
        arguments = [self._cells.layout, *numbers, np.int32(self._rows), np.int32(first_row), shares, source]
        return [*plan, runtime.launch("cells/pack", [*arguments, self._weights])]

    def write(self, fluxes: Sequence[Flux]) -> None:
        starts, runtime = self._samples[0].starts, self._cells.runtime
        for first, end in self.slabs:
            plans, part = [self._plan(first, end, flux) for flux in fluxes], slice(*starts[[first, end]])
            for flux, plan in zip(fluxes, plans):
                if flux is fluxes[0] or has_oblique_jumps(self._function):
                    self._sample(part, max(flux[0], 0))
                run(plan)
            if runtime.read(self._fault, 1, np.int32)[0]:
                # On the host, a function that checks its values says where they are wrong.
                self._function(dict(enumerate(np.ix_(self._x[0][part], *self._x[1:]))))
                raise InputError(
                    f"{self._function.name} must be greater than zero everywhere, and within the range of "
                    f"{self._cells.space.dtype}. Check it, and its units."
                )


def write_flux_weights(cells: Cells, weights: Ref, rows: int, fluxes: Sequence[Flux]) -> None:
    for function in dict.fromkeys(flux[2] for flux in fluxes):
        _Averager(cells, function, weights, rows).write([flux for flux in fluxes if flux[2] == function])


def inverse_averages(cells: Cells, function: Function) -> Ref:
    """A vector with 1 over the function's average at each point, which is its projection kept positive."""
    result, reciprocal = (
        cells.runtime.own_buffer(int(cells.length.value)),
        type(function)(apply("/", 1, function.node), function.name),
    )
    _Averager(cells, reciprocal, result, cells.space.block).write([(NO_AXIS, Diffusion(("", "")), reciprocal, 0)])
    return result
