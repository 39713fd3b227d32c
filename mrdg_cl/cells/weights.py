"""The coefficients of a form on the device, as the cell kernel reads them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..basis.averaging import penalty_shares
from ..device.launch import Ref
from .averages import Averaging, write_flux_weights
from .pieces.piece import MIRROR_ROWS, Listing, Piece
from .pieces.quadrature import QuadraturePiece
from .tiles import Tiling


def _mirror_table(cells: Tiling, pieces: Sequence[Piece]) -> np.ndarray:
    """Return the boundary conditions of each piece at the lower and the upper side, as a table for the kernel.

    A row has the factors that turn a cell's face values into those of its missing neighbour (`Piece.mirrors`), and then
    1 at a boundary or 0 at a periodic side.
    """
    table = np.zeros((len(pieces), 2, MIRROR_ROWS + 1))
    for number, piece in enumerate(pieces):
        for end in range(2):
            if cells.margins[piece.axis][end]:
                table[number, end, -1] = 1  # beyond the last cell of a PML, everything is zero
            elif piece.mirrors is not None:
                table[number, end] = (*piece.mirrors[end], 1)
    return table


def _rows_by_place(cells: Tiling, axis: int, values: np.ndarray) -> np.ndarray:
    """Arrange `values`, one for each cell along `axis`, as a row of lanes for each tile along the longest axis."""
    return np.pad(cells.by_lane(axis, values), [(0, max(cells.shape) - cells.shape[axis]), (0, 0)])


def _geometry(cells: Tiling, pieces: Sequence[Piece]) -> np.ndarray:
    """Return the factors that rescale each cell's values, as [axis][place][lane], and then the table of mirrors.

    A factor gives the values that the same polynomial would have in a cell of the least width. Padding has a factor of
    zero, and so stays at rest.
    """
    scales = [
        _rows_by_place(cells, axis, np.sqrt(least_width / cells.cell_widths(axis)))
        for axis, least_width in enumerate(cells.mesh.widths)
    ]
    return np.concatenate([np.ravel(scales), _mirror_table(cells, pieces).ravel()])


class Weights:
    """The coefficients of a form's pieces on the device.

    `pieces` and their `listings` are first the quadrature pieces in `sampled`, and then the diffusion terms in
    `fluxes`.

    Attributes:
        buffer: The weights as [tile][piece][line][weight][lane]. If the medium `is_uniform`, they depend only on the
            place along each piece's axis, and are [piece][place][weight][lane] with room for size + 1 weights.
        rows: The rows of weights for all lines of a tile.
        geometry: The buffer with the cells' widths and the boundary conditions.
    """

    def __init__(
        self,
        cells: Tiling,
        pieces: Sequence[Piece],
        listings: Sequence[Listing],
        sampled: Sequence[QuadraturePiece],
        fluxes: Sequence[Averaging],
    ) -> None:
        runtime = cells.runtime
        self._cells = cells
        self._flux_listings = listings[len(sampled) :]
        self._fluxes = [
            flux._replace(first_row=listing.first_weight) for flux, listing in zip(fluxes, self._flux_listings)
        ]
        self.is_uniform = not sampled and all(flux.function.constant is not None for flux in fluxes)
        self.rows = sum(listing.weight_rows for listing in listings)
        self.geometry = runtime.upload(_geometry(cells, pieces))
        if self.is_uniform:
            self.buffer = Ref(runtime.upload(np.array([self._uniform_weights(flux) for flux in fluxes])))
            return
        length = self.rows * cells.lanes * cells.tile_count
        nbytes = float(length * runtime.dtype.itemsize)
        runtime.check_fits("The medium on the enclosing full grid", nbytes, nbytes)
        self.buffer = runtime.filled_buffer(length)
        if sampled:
            self._write_sampled(sampled)
        write_flux_weights(cells, self.buffer, self.rows, self._fluxes)

    def _write_sampled(self, sampled: Sequence[QuadraturePiece]) -> None:
        """Write the weights of the pieces that go by quadrature, with zeros in the rows of the fluxes."""
        cells = self._cells
        flux_rows = sum(listing.weight_rows for listing in self._flux_listings)
        for tiles in cells.chunks(self.rows):
            parts = [piece.weights(tiles) for piece in sampled]
            parts.append(np.zeros((len(tiles), flux_rows, cells.lanes)))
            cells.runtime.write(self.buffer, np.concatenate(parts, axis=1), int(tiles[0]) * self.rows * cells.lanes)

    def _uniform_weights(self, flux: Averaging) -> np.ndarray:
        """Return the weights of a diffusion term with a constant coefficient, as (places, size + 1, lanes)."""
        cells = self._cells
        atom = flux.atom
        assert atom is not None
        line = np.full(atom.points(cells.space.degree), flux.function.constant)
        share = penalty_shares(len(line))[0] @ line if atom.penalty is None else atom.penalty / 2
        rows = np.pad([*line, share], (0, cells.space.size - len(line)))
        return rows[:, None] * _rows_by_place(cells, flux.axis, cells.form_scales(flux.axis))[:, None]

    def largest_coefficients(self) -> np.ndarray:
        """Return the largest averaged coefficient of the diffusion terms in each cell, with the shape of the cells."""
        cells = self._cells
        if self.is_uniform:
            return np.full(cells.counts, max(flux.function.constant or 0.0 for flux in self._fluxes))
        largest = np.zeros(cells.counts)
        for flux, listing in zip(self._fluxes, self._flux_listings):
            rows = listing.first_weight + np.arange(listing.weight_rows).reshape(-1, listing.weights)
            weights = cells.per_cell(cells.largest_in_cells(self.buffer, self.rows, rows[:, :-1].ravel()))
            later_axes = range(1, cells.space.dimension - flux.axis)
            largest = np.maximum(largest, weights / np.expand_dims(cells.form_scales(flux.axis), tuple(later_axes)))
        return largest

    def new_sums(self) -> Ref:
        """Allocate zeros for the derivatives with respect to every tile's weights."""
        cells = self._cells
        return cells.runtime.filled_buffer(cells.tile_count * self.rows * cells.lanes)

    def read_sums(self, sums: Ref) -> Iterator[tuple[Averaging, np.ndarray]]:
        """Yield each diffusion term with its part of `sums`, on a tensor grid.

        Along the term's axis, each cell has an entry for each flux point and then one for its share of the penalty.
        """
        cells = self._cells
        values = cells.runtime.read(sums, cells.tile_count * self.rows * cells.lanes)
        values = values.reshape(cells.tile_count, self.rows, cells.lanes)
        for flux, listing in zip(self._fluxes, self._flux_listings):
            part = values[:, listing.first_weight : listing.first_weight + listing.weight_rows]
            by_line = part.reshape(cells.tile_count, *cells.space.shape[1:], listing.weights, cells.lanes)
            yield flux, cells.as_tensor(np.moveaxis(by_line, -2, 1 + flux.axis))
