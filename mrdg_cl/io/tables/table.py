"""A table with its header understood, whose columns become numbers when they are asked for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, check_choice
from ..units import axes_in, is_unit, unit_in, unit_named, words_in
from .cells import Row, counts_up, decimal_mark, is_number, read_rows, to_number
from .header import Header, read_header
from .rows import divide, numeric_columns, with_words_joined

TABLE_KEYS = ["decimal", "header", "columns"]
LABELS = {"id", "no", "nr", "num", "number", "index", "idx", "n", "i", "row", "sample", "channel", "trace", "unnamed"}
NAMES = {"name", "station", "sta", "code", "label", "receiver", "shot", "source", "sensor", "site"}


@dataclass(frozen=True)
class Table:
    path: Path
    rows: list[Row]  # of data, all equally long
    headings: list[str]  # of each column, joined from all the header's rows; empty if there is none
    titles: list[str]  # the other lines, and what else may name a unit
    has_row_names: bool  # the header marks the first column as such
    delimiter: str
    decimal: str | None
    has_given_headings: bool  # they are the user's, not the file's

    @property
    def width(self) -> int:
        return len(self.headings)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        cells = [(row.line, row.cells[column]) for row in self.rows for column in columns]
        decimal = self.decimal or decimal_mark(self.path, cells, self.delimiter)
        return np.reshape([to_number(self.path, *cell, decimal) for cell in cells], (len(self.rows), len(columns)))

    def is_label(self, column: int) -> bool:
        """It names or counts the rows."""
        words = set(words_in(self.headings[column]))
        is_whole = not any(is_number(cell) and "." in cell.removesuffix(".0") for cell in self.cells(column))
        return (column == 0 and self.has_row_names) or (
            is_whole and bool(words - {"0"}) and words <= LABELS | NAMES | {"0"}
        )

    def counts_rows(self, column: int) -> bool:
        return counts_up(self.cells(column))

    def is_numeric(self, column: int) -> bool:
        """Or is meant to be, with a slip or a gap."""
        return self.headings[column] != "-" and any(map(is_number, self.cells(column)))

    def unit(self, column: int, known: Sequence[str] | dict[str, Any]) -> str | None:
        """That which its heading gives, or else the only `known` one that the titles do."""
        if own := unit_in(self.headings[column]):
            return own
        pattern = r"(?:[(\[]|\bin\s+|\bunits?\s*[:=]?\s*)([\w/^]+)"
        text = " ".join(self.titles)
        matches = [match for match in re.finditer(pattern, text, re.I) if unit_named(match[1]) in known]
        found = {unit_named(match[1]) for match in matches}
        # In "x (km) and depth", it need not hold for both.
        if len(found) > 1 or (found - {"m"} and "m" in known and axes_in(text[matches[-1].end() :], 3)):
            raise InputError(
                f"{self.path} speaks of {' and '.join(sorted(found))} beside its numbers. Give each column's unit, as "
                "in columns = ['x (km)', 'depth (m)']."
            )
        return found.pop() if found else None


def _check_widths(path: Path, rows: list[Row], width: int, delimiter: str) -> None:
    """Notes may follow the numbers, but no further number."""
    for row in rows:
        if len(row.cells) < width or any(map(is_number, row.cells[width : width + 1])):
            hint = " If its commas mark decimals, set decimal = ',' beside the file's name." * (delimiter == ",")
            raise InputError(
                f"{path}, line {row.line}: there are {len(row.cells)} values, where other lines have {width}.{hint}"
            )


def read_table(
    path: Path,
    decimal: str | None = None,
    header: bool | None = None,
    columns: Any = None,
    *,
    is_model: bool = False,
) -> Table:
    """`header` says whether a first row of numbers is one, and `columns` stands for any that the file has."""
    if decimal is not None:
        check_choice("decimal", decimal, ".,")
    rows, comments, delimiter = read_rows(path, decimal)
    rows = with_words_joined(rows) if delimiter == " " else rows
    if not (numeric := numeric_columns(rows)):
        raise InputError(f"{path} holds no numbers. A number needs a cell of its own, and # starts a comment.")
    every_row, (above, rows) = rows, divide(path, rows, numeric, header, is_model)
    numeric, width = numeric_columns(rows) or numeric, max(len(row.cells) for row in rows)
    if columns is None:
        lines = sorted(above + [comment for comment in comments if comment.line < rows[0].line])
        found = read_header(path, lines, rows, numeric, delimiter)
        found.titles.extend(line.text for line in sorted(every_row + comments) if line.line > rows[-1].line)
        beside = [{row.cells[at] for row in rows} for at in range(numeric[0], min(len(row.cells) for row in rows))]
        found.titles.extend(f"in {cell}" for cells in beside if all(map(is_unit, cells)) for cell in sorted(cells))
    elif (
        isinstance(columns, list | tuple)
        and all(isinstance(name, str) for name in columns)
        and len(columns) > numeric[-1]
    ):
        found = Header([name or "-" for name in [*columns, *[""] * width][:width]], [])
    else:
        raise InputError(
            f"columns must name each of the {numeric[-1] + 1} columns of {path}, with '-' for one to skip."
        )
    # Under a heading for each, an empty cell is in no doubt.
    if delimiter == " " or not all(found.headings[found.has_row_names :]):
        _check_widths(path, rows, numeric[-1] + 1, delimiter)
    rows = [row._replace(cells=(row.cells + [""] * width)[:width]) for row in rows]
    return Table(path, rows, *found, delimiter, decimal, columns is not None)
