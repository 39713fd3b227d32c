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


class Weights:
    """The coefficients of a form's pieces in one buffer, as [tile][piece][line][weight][lane].

    The table of boundary conditions follows them. `pieces` and their `listings` are first the quadrature pieces in
    `sampled`, and then the diffusion terms in `fluxes`.

    Attributes:
        rows: The rows of weights that a tile reads.
        stride: The rows from one tile to the next. It is 0 in a uniform medium, where all tiles share their weights.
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
        is_uniform = not sampled and all(flux.function.constant is not None for flux in fluxes)
        self.rows = sum(listing.weight_rows for listing in listings)
        self.stride = 0 if is_uniform else self.rows
        length = self.rows * cells.lanes * (1 if is_uniform else cells.tile_count)
        nbytes = float(length * runtime.dtype.itemsize)
        runtime.check_fits("The medium on the enclosing full grid", nbytes, nbytes)
        mirrors = _mirror_table(cells, pieces)
        self.buffer = runtime.plain_buffer(length + mirrors.size)
        runtime.write(self.buffer, mirrors, length)
        if sampled:
            self._write_sampled(sampled)
        if is_uniform:
            runtime.write(self.buffer, np.concatenate([self._uniform_weights(flux) for flux in fluxes]))
        else:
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
        """Return one tile's weights for a diffusion term with a constant coefficient."""
        space = self._cells.space
        atom = flux.atom
        assert atom is not None
        line = np.full(atom.points(space.degree), flux.function.constant)
        share = penalty_shares(len(line))[0] @ line if atom.penalty is None else atom.penalty / 2
        rows = np.tile([*line, share], space.block // space.size) / self._cells.mesh.widths[flux.axis] ** 2
        return np.repeat(rows, self._cells.lanes)

    def new_sums(self) -> Ref:
        """Allocate zeros for the derivatives with respect to every tile's weights."""
        cells = self._cells
        return Ref(cells.runtime.upload(np.zeros(cells.tile_count * self.rows * cells.lanes)))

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
