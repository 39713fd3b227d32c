"""Any form as pieces of the cell kernel, by Gauss quadrature with the coefficient sampled at the points."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from ...basis.legendre import gauss, legendre, point_basis, without_noise
from ...errors import InputError
from ...forms.bilinear import ABOVE, Atom, Face, Term, Volume
from ...forms.factors import IDENTITY, core_of, face_coordinates, face_mask
from ...functions.analysis.features import models_in
from ...functions.function import Function, sample_points
from ...grid.keys import Levels
from ...space.box import Box
from ...space.summary import summary_of
from ...sweeps.program import Step, Weighted
from ..tiles import Cells
from .piece import Piece, Stencil

MOST_POINTS = 12
# What a group of weights multiplies: ('cell', test order, trial order) at every Gauss point, or
# (end of the cell, test order, trial order, whether the trial function is the neighbour's).
Rows = tuple


def _enough_points(functions: Sequence[Function], box: Box, levels: Levels, degree: int) -> int | None:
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
    return None


def choose_points(functions: Sequence[Function], box: Box, levels: Levels, degree: int) -> int:
    """The fewest Gauss points a cell that integrate the form to round-off; k + 2 if none do, as in rough media."""
    return _enough_points(functions, box, levels, degree) or degree + 2


def is_smooth(function: Function, box: Box, levels: Levels) -> bool:
    """Whether it is known to have no jump or kink, and these cells resolve it."""
    if (
        models_in(function)
        or (cuts := summary_of(function, box).breaks(2.0 ** -max(levels) / 64)) is None
        or any(map(len, cuts))
    ):
        return False
    return _enough_points([function], box, levels, 1) is not None


def has_one_face(term: Term) -> bool:
    """At most one, since the kernel reads no diagonal neighbours."""
    return sum(isinstance(atom, Face) for _, atom in term.atoms) <= 1


def _rows_of(atom: Atom) -> Rows:
    if isinstance(atom, Volume):
        return "cell", atom.test, atom.trial
    assert isinstance(atom, Face)
    return int(atom.test[0] != ABOVE), atom.test[1], atom.trial[1], atom.test[0] != atom.trial[0]


def _at_points(size: int, points: int, order: int) -> np.ndarray:
    nodes, weights = gauss(points)
    return without_noise(np.sqrt(weights)[:, None] * point_basis(size, nodes, order))


@cache
def _stencil(size: int, points: int, layout: tuple[Rows, ...]) -> Stencil:
    orders = sorted({rows[2] for rows in layout if rows[0] != "cell" and rows[3]})
    within: list[Step] = [
        (name, [(np.array([point_basis(size, end, order) for order in orders]), "x")])
        for end, name in enumerate(("lower", "upper"))
        if orders
    ]
    across: list[Step] = []
    results, offset = [], 0
    for index, (place, test, trial, *beyond) in enumerate(layout):
        if place == "cell":
            tests, sample = _at_points(size, points, test), (_at_points(size, points, trial), "x")
        else:
            tests, sample = point_basis(size, [place], test), (point_basis(size, [place], trial), "x")
            if beyond[0]:
                row = place * len(orders) + orders.index(trial)
                sample = np.eye(2 * len(orders))[[row]], ("lower_face", "upper_face")[place]
        across += [(f"sample{index}", [sample]), (f"part{index}", [(Weighted(len(tests), offset), f"sample{index}")])]
        results.append((tests.T, f"part{index}"))
        offset += len(tests)
    # A face only hands on what its two cells gave it.
    halves = np.split(np.eye(2 * len(orders)), 2, axis=1)
    face: list[Step] = [("face", list(zip(halves, ("below", "above"))))] if orders else []
    return Stencil(offset, within, face, [*across, ("y", list(results))])


class QuadraturePiece:
    """The terms that share their axis, and their factors in the other directions."""

    def __init__(
        self, cells: Cells, axis: int, others: dict, parts: list[tuple[float, Atom, Function]], points: int
    ) -> None:
        space, size = cells.space, cells.space.size
        self._cells, self._parts = cells, parts
        self._points = size if all(weight.constant is not None for _, _, weight in parts) else points
        self._layout = tuple(sorted({_rows_of(atom) for _, atom, _ in parts}, key=repr))
        volumes = {other: others.get(other, IDENTITY) for other in range(space.dimension) if other != axis}
        self._scale = np.prod([cells.widths[other] ** -(atom.test + atom.trial) for other, atom in volumes.items()])
        matrices = {
            other: (_at_points(size, self._points, atom.test), _at_points(size, self._points, atom.trial))
            for other, atom in volumes.items()
            if atom != IDENTITY or self._points != size
        }
        self.piece = Piece(axis, _stencil(size, self._points, self._layout), matrices)

    def weights(self, tiles: np.ndarray) -> np.ndarray:
        """(tiles, lines and rows, lanes)."""
        cells, core, box = self._cells, self.piece.axis, self._cells.space.box
        nodes, width = [gauss(self._points)[0]] * box.dimension, cells.widths[core]
        inside = {axis: box.coordinate(axis, x) for axis, x in enumerate(cells.fractions(tiles, nodes))}
        ends = [cells.fractions(tiles, [np.array([end])] * box.dimension)[core] for end in (0, 1)]

        @cache
        def values(weight: Function, end: int | str, side: int | None) -> np.ndarray:
            if side is None:
                return weight(inside)
            return weight(inside | {core: face_coordinates(box, core, ends[int(end)], side)})

        rows: dict[Rows, np.ndarray] = defaultdict(lambda: np.zeros(()))
        for scale, atom, weight in self._parts:
            key = _rows_of(atom)
            if isinstance(atom, Face):
                part = values(weight, key[0], atom.coefficient_side) * face_mask(atom.where, ends[key[0]]) / width
            else:
                part = values(weight, "cell", None)
            rows[key] = rows[key] + scale * self._scale * width ** -(key[1] + key[2]) * part
        stacked = np.concatenate([rows[key] for key in self._layout], axis=1 + core)
        return np.moveaxis(stacked, 1 + core, -2).reshape(len(tiles), -1, cells.lanes)


def quadrature_pieces(cells: Cells, terms: Sequence[tuple[Term, Function]], points: int) -> list[QuadraturePiece]:
    groups: dict[tuple, list[tuple[float, Atom, Function]]] = defaultdict(list)
    for term, weight in terms:
        if not has_one_face(term):
            raise InputError(f"A product of two face forms needs a separable coefficient, which {weight.name} is not.")
        axis, atom, split = core_of(term)
        groups[axis, split].append((term.scale, atom, weight))
    return [QuadraturePiece(cells, axis, dict(split), parts, points) for (axis, split), parts in groups.items()]
