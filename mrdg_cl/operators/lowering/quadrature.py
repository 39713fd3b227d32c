"""Lowering forms whose coefficient is not separable: Gauss quadrature on the enclosing full grid.

On a full grid any product of 1D maps can be applied direction by direction. So the other directions go to
Gauss points, each line through them gets the DG stencil with its own coefficients, and they come back.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from ...basis.legendre import gauss, legendre, traces
from ...device.launch import Plan, Vector
from ...errors import InputError
from ...functions.function import Function, sample_points
from ...grid.keys import Levels
from ...space.box import Box
from ...space.space import Space
from ...sweeps.chain import Link
from ...sweeps.program import Pass, Program, Step, Weighted, ascend, descend
from ..forms import ABOVE, Atom, Face, Term, Volume
from .enclosing import plan_on
from .kronecker import IDENTITY, core_of
from .line import face_coordinates, face_mask

MOST_POINTS = 12
# What a group of weights multiplies: ('cell', test order, trial order) at every Gauss point, or
# (end of the cell, test order, trial order, whether the trial function is the neighbour's).
Rows = tuple


def choose_points(functions: Sequence[Function], box: Box, levels: Levels, degree: int) -> int:
    """The fewest Gauss points a cell that integrate the form to round-off; k + 2 if none do, as in rough media."""
    starts = sample_points(box.ranges, 64)

    def moments(function: Function, axis: int, points: int) -> np.ndarray:
        x, weights = gauss(points)
        cells = np.floor(box.fractions(axis, starts[axis]) * 2 ** levels[axis])[:, None]
        line = box.coordinate(axis, (cells + x) / 2 ** levels[axis])
        values = function({**{key: start[:, None] for key, start in starts.items()}, axis: line})
        return (values * weights) @ legendre(2 * degree + 1, x)

    cases = [(function, axis, moments(function, axis, 24)) for function in functions for axis in function.variables]
    for points in range(degree + 2, MOST_POINTS + 1):
        if all(abs(moments(f, axis, points) - exact).max() <= 1e-11 * abs(exact).max() for f, axis, exact in cases):
            return points
    return degree + 2


@cache
def _to_points(size: int, points: int, order: int) -> Program:
    steps: list[Step] = [("y", [(legendre(size, gauss(points)[0], order), "own")])]
    return Program("points", (descend(size), Pass("leaves", steps, [])))


@cache
def _from_points(size: int, points: int, order: int) -> Program:
    steps: list[Step] = [("to_own", [(legendre(size, gauss(points)[0], order).T, "x")])]
    return Program("moments", (Pass("leaves", steps, []), ascend(size)))


@cache
def _weighted_stencil(size: int, points: int, layout: tuple[Rows, ...]) -> Program:
    tests, trials = [], []
    for place, test, trial, *across in layout:
        if place == "cell":
            tests.append(legendre(size, gauss(points)[0], test))
            trials.append(np.pad(legendre(size, gauss(points)[0], trial), [(0, 0), (size, size)]))
        else:
            cell = 2 * place if across[0] else 1  # of before, own and after
            tests.append(traces(size, test + 1, place)[-1:])
            values = traces(size, trial + 1, 1 - place if across[0] else place)[-1:]
            trials.append(np.pad(values, [(0, 0), (cell * size, (2 - cell) * size)]))
    test_matrix = np.vstack(tests)
    steps: list[Step] = [
        ("samples", list(zip(np.split(np.vstack(trials), 3, axis=1), ("before", "own", "after")))),
        ("weighted", [(Weighted(len(test_matrix)), "samples")]),
        ("to_own", [(test_matrix.T, "weighted")]),
    ]
    return Program("quadrature", (descend(size), Pass("leaves", steps, []), ascend(size)))


def _leaf_of_element(level: int) -> np.ndarray:
    """On a full pole, the cell whose data each element's block holds: the one that starts at its middle."""
    return np.concatenate([[0], *((2 * np.arange(1 << depth) + 1) << (level - depth - 1) for depth in range(level))])


class Quadrature:
    """Terms, each with one weight."""

    def __init__(self, space: Space, terms: Sequence[tuple[Term, Function]], levels: Levels, points: int) -> None:
        self.space, self.levels, self.points = space, levels, points
        groups: dict[tuple, list[tuple[float, Atom, Function]]] = defaultdict(list)
        for term, weight in terms:
            axis, atom, split = core_of(term)
            if any(isinstance(other, Face) for _, other in split):
                raise InputError(
                    f"A product of two face forms needs a separable coefficient, which {weight.name} is not."
                )
            groups[axis, split].append((term.scale, atom, weight))
        cells = 1 << sum(levels)
        largest = cells * points ** (space.dimension - 1) * (points + 12.0) * space.dtype.itemsize
        space.runtime.check_fits("Quadrature on the enclosing full grid", largest * (len(groups) + 1), largest)
        self._chains = [self._chain(axis, dict(split), parts) for (axis, split), parts in groups.items()]

    def _chain(self, core: int, others: dict[int, Volume], parts: list[tuple[float, Atom, Function]]) -> list[Link]:
        space, size, points = self.space, self.space.size, self.points
        volumes = {axis: others.get(axis, IDENTITY) for axis in range(space.dimension) if axis != core}
        rows = self._core_weights(core, parts)
        layout = tuple(sorted(rows, key=repr))
        weights = np.concatenate([rows.pop(key) for key in layout], axis=2 * core + 1)
        widths = space.box.cell_widths(self.levels)
        for axis, atom in volumes.items():
            weights *= self._along(axis, gauss(points)[1][None, :] * widths[axis] ** -(atom.test + atom.trial))
        cells_first = weights.transpose([*range(0, weights.ndim, 2), *range(1, weights.ndim, 2)])
        weight = Vector(space.runtime.upload(cells_first[np.ix_(*map(_leaf_of_element, self.levels))]))
        return [
            *(Link(axis, _to_points(size, points, atom.trial)) for axis, atom in volumes.items()),
            Link(core, _weighted_stencil(size, points, layout), weight=weight),
            *(Link(axis, _from_points(size, points, atom.test)) for axis, atom in reversed(volumes.items())),
        ]

    def _along(self, axis: int, values: np.ndarray) -> np.ndarray:
        """(cells, rows) of one axis, in an array that has those two dimensions for every axis."""
        return values.reshape((1, 1) * axis + values.shape + (1, 1) * (self.space.dimension - axis - 1))

    def _core_weights(self, core: int, parts: list[tuple[float, Atom, Function]]) -> dict[Rows, np.ndarray]:
        box, (nodes, gauss_weights) = self.space.box, gauss(self.points)
        width = box.cell_widths(self.levels)[core]
        inside = {
            axis: self._along(axis, box.coordinate(axis, (np.arange(1 << level)[:, None] + nodes) / 2**level))
            for axis, level in enumerate(self.levels)
        }
        faces = np.linspace(0, 1, (1 << self.levels[core]) + 1)[:, None]

        @cache
        def values(weight: Function, side: int | None) -> np.ndarray:
            at_faces = {} if side is None else {core: self._along(core, face_coordinates(box, core, faces, side))}
            return weight({**inside, **at_faces})

        rows: dict[Rows, np.ndarray] = defaultdict(lambda: np.zeros(()))
        for scale, atom, weight in parts:
            if isinstance(atom, Volume):
                key: Rows = ("cell", atom.test, atom.trial)
                part = values(weight, None) * self._along(core, gauss_weights[None, :])
            else:
                end = int(atom.test[0] != ABOVE)
                key = (end, atom.test[1], atom.trial[1], atom.test[0] != atom.trial[0])
                part = values(weight, atom.coefficient_side) * self._along(core, face_mask(atom.where, faces)) / width
                part = np.take(part, np.arange(len(faces) - 1) + end, axis=2 * core)
            rows[key] = rows[key] + scale * width ** -(key[1] + key[2]) * part
        return rows

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        return plan_on(self.space.enclosing(self.levels), self.space, self._chains, x, y, alpha, accumulate)
