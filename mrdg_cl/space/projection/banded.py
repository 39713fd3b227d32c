"""Banded matrices of small blocks, which act along one axis of a slab's tensor."""

from typing import NamedTuple

import numpy as np

BLOCKS_AT_ONCE = 16  # are laid out as one dense matrix, with which a product is quicker than with each alone


class Banded(NamedTuple):
    """A matrix that is given by its blocks. From one block to the next, the row or the column or both go up by one.

    Attributes:
        rows: The row of each block, counted in blocks.
        columns: The column of each block.
        blocks: The blocks, along the first axis.
    """

    rows: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray

    def transposed(self) -> "Banded":
        """Return the transposed matrix."""
        return Banded(self.columns, self.rows, self.blocks.swapaxes(1, 2))

    def columns_of(self, rows: slice) -> slice:
        """Return the range of the columns that have a block in these `rows`."""
        first, end = np.searchsorted(self.rows, [rows.start, rows.stop])
        return slice(int(self.columns[first]), int(self.columns[end - 1]) + 1)

    def part(self, rows: slice, columns: slice) -> "Banded":
        """Return the blocks in these ranges of `rows` and `columns`, counted from the start of each range."""
        first_in_rows, end_of_rows = np.searchsorted(self.rows, [rows.start, rows.stop])
        first_in_columns, end_of_columns = np.searchsorted(self.columns, [columns.start, columns.stop])
        kept = slice(max(first_in_rows, first_in_columns), min(end_of_rows, end_of_columns))
        return Banded(self.rows[kept] - rows.start, self.columns[kept] - columns.start, self.blocks[kept])

    @property
    def written(self) -> slice:
        """The entries of a product that the blocks reach, which are the only ones that `apply` returns."""
        height = self.blocks.shape[1]
        return slice(self.rows[0] * height, (self.rows[-1] + 1) * height)

    def apply(self, tensor: np.ndarray) -> np.ndarray:
        """Multiply along the first axis of `tensor`, and make that axis the last. So each axis comes first in turn."""
        _, height, width = self.blocks.shape
        lines = tensor.reshape(len(tensor), -1).T
        all_rows = self.rows - self.rows[0]
        result = np.zeros((len(lines), (all_rows[-1] + 1) * height))
        for start in range(0, len(all_rows), BLOCKS_AT_ONCE):
            some = slice(start, start + BLOCKS_AT_ONCE)
            rows = all_rows[some]
            columns = self.columns[some]
            dense = np.zeros((rows[-1] - rows[0] + 1, height, columns[-1] - columns[0] + 1, width))
            dense[rows - rows[0], :, columns - columns[0]] = self.blocks[some]
            inputs = lines[:, columns[0] * width : (columns[-1] + 1) * width]
            result[:, rows[0] * height : (rows[-1] + 1) * height] += inputs @ dense.reshape(len(dense) * height, -1).T
        return result.reshape(*tensor.shape[1:], -1)
