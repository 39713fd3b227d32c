"""The damping matrix C on cells, as rates at the Gauss points and on the sides of the box.

A damped tile has a row of rates for each point of a cell, and then for each side a row for each line that ends on it.
Its flags say which of those are in use. kernels/cells/apply/damping.mako applies and inverts the damping.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basis.legendre import gauss
from ..device.launch import Ref
from ..forms.bilinear import Face, Term
from ..functions.function import Function
from ..space.base import BaseSpace
from .tiles import Tiling

VOLUME_FLAG = 1 << 12  # the tile has rates at its points; each side has one of the bits below this one


class _TermRates(NamedTuple):
    """What one term of the damping adds to a run of tiles."""

    flag: int
    touched: np.ndarray  # the indices within the run of the tiles that the term acts on
    rows: slice
    values: np.ndarray


def _side_number(axis: int, is_upper: bool) -> int:
    """Return the index of a side of the box, which selects its bit in a tile's flags and its rows of damping rates."""
    return 2 * axis + int(is_upper)


def _side_rows(space: BaseSpace, side_number: int) -> slice:
    """Return the rows of a tile's rates that belong to one side."""
    lines = space.block // space.size
    start = space.block + side_number * lines
    return slice(start, start + lines)


def _volume_rates(cells: Tiling, term: Term, weight: Function, tiles: np.ndarray) -> _TermRates:
    """Return the rates of a weighted mass term, such as a sponge layer's."""
    space = cells.space
    x = cells.tile_coordinates(tiles, [gauss(space.size)[0]] * space.dimension)
    values = weight({axis: x[axis] for axis in weight.variables} or x)
    touched = np.flatnonzero(values.reshape(len(tiles), -1).any(axis=1))
    values = np.broadcast_to(values[touched], (len(touched), *space.shape, cells.lanes))
    return _TermRates(VOLUME_FLAG, touched, slice(space.block), term.scale * values)


def _side_rates(cells: Tiling, term: Term, weight: Function, tiles: np.ndarray) -> _TermRates:
    """Return the rates of a weighted integral of u v over one side of the box."""
    space = cells.space
    ((axis, face),) = term.atoms
    assert isinstance(face, Face) and face.where in ("lower", "upper") and not face.test[1] + face.trial[1]
    is_upper = face.where == "upper"
    outermost_cell = cells.mesh.counts[axis] - 1 if is_upper else 0
    is_on_side = cells.cell_numbers(tiles)[axis] == outermost_cell
    touched = np.flatnonzero(is_on_side.any(axis=1))
    nodes = [gauss(space.size)[0]] * space.dimension
    nodes[axis] = np.zeros(1)
    x = cells.tile_coordinates(tiles[touched], nodes)
    x[axis] = np.full_like(x[axis], space.box.side_coordinate(axis, is_upper))
    values = weight(x).reshape(len(touched), space.block // space.size, cells.lanes)
    values = values * is_on_side[touched, None] / cells.mesh.cell_widths(axis)[outermost_cell]
    number = _side_number(axis, is_upper)
    return _TermRates(1 << number, touched, _side_rows(space, number), term.scale * values)


def _rates_in(
    cells: Tiling, terms: Sequence[tuple[Term, Function]], tiles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return for each of `tiles` the flags that say where it is damped, and the damping rates of those that are."""
    space = cells.space
    flags = np.zeros(len(tiles), np.int32)
    parts = []
    for term, weight in terms:
        rates_of = _side_rates if term.atoms else _volume_rates
        part = rates_of(cells, term, weight, tiles)
        flags[part.touched] |= part.flag
        parts.append(part)
    rows = _side_rows(space, 2 * space.dimension - 1).stop
    rates = np.zeros((np.count_nonzero(flags), rows, cells.lanes), space.dtype)
    blocks = np.cumsum(flags > 0) - 1
    for part in parts:
        if len(part.touched):
            rates[blocks[part.touched], part.rows] += part.values.reshape(len(part.touched), -1, cells.lanes)
    return flags, rates


def damping_rates(cells: Tiling, terms: Sequence[tuple[Term, Function]]) -> tuple[np.ndarray, np.ndarray]:
    """Return every tile's flags, and the rates of the damped tiles with the shape (tiles, rows, lanes).

    Each term is a weighted mass or a weighted integral of u v over a side, and is sampled at the cells' Gauss points.
    """
    if not terms:
        return np.zeros(cells.tile_count, np.int32), np.zeros((0, 0, cells.lanes), cells.space.dtype)
    flags, rates = zip(*[_rates_in(cells, terms, tiles) for tiles in cells.chunks(cells.space.block)])
    return np.concatenate(flags), np.concatenate(rates)


def decay_bound(cells: Tiling, flags: np.ndarray, rates: np.ndarray, inverse_mass: Ref | None) -> float:
    """Return a bound on the eigenvalues of M^-1 C."""
    space = cells.space
    if not len(rates):
        return 0.0
    on_sides = rates[:, space.block :].reshape(len(rates), 2 * space.dimension, -1, cells.lanes)
    # The square of a polynomial of degree k and norm 1 reaches (k + 1)^2 at an end.
    bounds = rates[:, : space.block].max(axis=1) + space.size**2 * on_sides.max(axis=2).sum(axis=1)
    if inverse_mass is not None:
        bounds = bounds * cells.largest_in_cells(inverse_mass, space.block)[flags > 0]
    return float(bounds.max(initial=0))


def side_tensor(cells: Tiling, flags: np.ndarray, rates: np.ndarray, axis: int, is_upper: bool) -> np.ndarray:
    """Return one side's part of an array that is shaped as the rates are, on the tensor grid of that side's points."""
    space = cells.space
    values = np.zeros((cells.tile_count, space.block // space.size, cells.lanes))
    values[flags > 0] = rates[:, _side_rows(space, _side_number(axis, is_upper))]
    points = list(space.shape)
    points[axis] = 1
    tensor = cells.as_tensor(values.reshape(cells.tile_count, *points, cells.lanes))
    return tensor.take([-1 if is_upper else 0], axis)
