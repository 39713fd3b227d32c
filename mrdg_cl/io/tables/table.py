"""Reading a text file as a `Table`, whose columns are converted to numbers only when they are asked for."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, check_choice
from ...functions.labelled.units import axes_in, is_unit, unit_in, unit_named, words_in
from .cells import Cell, Row, counts_up, decimal_mark, is_number, read_rows, to_number
from .header import Header, read_header
from .rows import numeric_columns, separate_data, with_names_joined

# The options that a case file may give beside a table's file name, in the order of `read_table`'s arguments.
TABLE_KEYS = ["decimal", "header", "columns"]
# The heading by which the user skips a column.
SKIP = "-"
# Words in the heading of a column that numbers the rows.
INDEX_WORDS = {
    "id",
    "no",
    "nr",
    "num",
    "number",
    "index",
    "idx",
    "n",
    "i",
    "row",
    "sample",
    "channel",
    "trace",
    "unnamed",
}
# Words in the heading of a column that names the rows.
NAME_WORDS = {"name", "station", "sta", "code", "label", "receiver", "shot", "source", "sensor", "site"}
# Group 1 may be a unit, as in "(km)", "in km" or "units: km".
UNIT_MENTION = re.compile(r"(?:[(\[]|\bin\s+|\bunits?\s*[:=]?\s*)([\w/^]+)", re.I)


@dataclass(frozen=True)
class Table:
    """The data of a text table as cells of text, with what the file says about its columns."""

    path: Path
    rows: list[Row]  # the data, padded to equal lengths
    headings: list[str]  # one for each column, joined from all the header's rows; "" where there is none
    titles: list[str]  # all other text that may name a unit, such as titles and footnotes
    has_row_names: bool  # the header marks the first column as the rows' names
    delimiter: str
    decimal: str | None  # the decimal mark, if the user gave one
    has_given_headings: bool  # the headings come from the user, and not from the file

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.headings)

    def cells(self, column: int) -> list[str]:
        """Return the text of a column's cells."""
        return [row.cells[column] for row in self.rows]

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Return the values of the given columns, with the shape (rows, columns). A bad cell raises an error."""
        cells = [Cell(row.line, row.cells[column]) for row in self.rows for column in columns]
        decimal = self.decimal or decimal_mark(self.path, cells, self.delimiter)
        values = [to_number(self.path, cell, decimal) for cell in cells]
        return np.reshape(values, (len(self.rows), len(columns)))

    def is_label(self, column: int) -> bool:
        """Return whether the header marks a column as the rows' names or numbers, and so as no measurement."""
        if column == 0 and self.has_row_names:
            return True
        words = set(words_in(self.headings[column])) - {"0"}  # pandas writes "Unnamed: 0"
        has_fractions = any(is_number(cell) and "." in cell.removesuffix(".0") for cell in self.cells(column))
        return bool(words) and words <= INDEX_WORDS | NAME_WORDS and not has_fractions

    def counts_rows(self, column: int) -> bool:
        """Return whether a column counts the rows, from 0 or from 1."""
        return counts_up(self.cells(column))

    def is_numeric(self, column: int) -> bool:
        """Return whether a column is not skipped and is meant to hold numbers, though some may be bad or missing."""
        return self.headings[column] != SKIP and any(map(is_number, self.cells(column)))

    def value_columns(self) -> list[int]:
        """Return the indices of the numeric columns that are not labels."""
        return [column for column in range(self.width) if self.is_numeric(column) and not self.is_label(column)]

    def unit(self, column: int, known: Container[str]) -> str | None:
        """Return the unit in a column's heading, or else the one `known` unit that the titles mention, or None."""
        heading_unit = unit_in(self.headings[column])
        if heading_unit:
            return heading_unit
        text = " ".join(self.titles)
        mentions = [match for match in UNIT_MENTION.finditer(text) if unit_named(match[1]) in known]
        if not mentions:
            return None
        units = sorted({unit_named(match[1]) for match in mentions})
        # In "x (km) and depth", the unit need not hold for both coordinates.
        may_be_partial = "m" in known and units != ["m"] and axes_in(text[mentions[-1].end() :], 3)
        if len(units) > 1 or may_be_partial:
            raise InputError(
                f"{self.path} speaks of {' and '.join(units)} beside its numbers. Give each column's unit, as "
                "in columns = ['x (km)', 'depth (m)']."
            )
        return units[0]


def _check_widths(path: Path, rows: list[Row], width: int, delimiter: str) -> None:
    """Refuse a row with fewer than `width` cells, or with a further number. A note may follow the numbers."""
    for row in rows:
        has_extra_number = len(row.cells) > width and is_number(row.cells[width])
        if len(row.cells) < width or has_extra_number:
            message = f"{path}, line {row.line}: there are {len(row.cells)} values, where other lines have {width}."
            if delimiter == ",":
                message += " If its commas mark decimals, set decimal = ',' beside the file's name."
            raise InputError(message)


def _units_among_data(rows: list[Row], first_column: int) -> list[str]:
    """Return a title such as "in km" for each unit in a column that holds only units, from `first_column` on."""
    titles: list[str] = []
    for column in range(first_column, min(len(row.cells) for row in rows)):
        cells = {row.cells[column] for row in rows}
        if all(map(is_unit, cells)):
            titles.extend(f"in {cell}" for cell in sorted(cells))
    return titles


def _given_header(path: Path, columns: Any, numeric_width: int, width: int) -> Header:
    """Return the header that the user's `columns` describe. They must reach to the last numeric column."""
    is_list_of_names = isinstance(columns, list | tuple) and all(isinstance(name, str) for name in columns)
    if not is_list_of_names or len(columns) < numeric_width:
        raise InputError(f"columns must name each of the {numeric_width} columns of {path}, with '-' for one to skip.")
    headings = [name or SKIP for name in columns] + [SKIP] * width
    return Header(headings[:width], titles=[])


def read_table(
    path: Path,
    decimal: str | None = None,
    header: bool | None = None,
    columns: Any = None,
    *,
    is_model: bool = False,
) -> Table:
    """Read a text file as a table, and work out its delimiter, its header and its rows of data.

    Args:
        path: The file.
        decimal: The decimal mark, "." or ",". By default it is inferred from the numbers.
        header: Whether a first row of numbers is a header. By default that is inferred.
        columns: Headings to use in place of the file's, with "-" for a column to skip.
        is_model: Whether the table holds a gridded medium, whose first row may be coordinates.
    """
    if decimal is not None:
        check_choice("decimal", decimal, ".,")
    rows, comments, delimiter = read_rows(path, decimal)
    if delimiter == " ":
        rows = with_names_joined(rows)
    numeric = numeric_columns(rows)
    if not numeric:
        raise InputError(f"{path} holds no numbers. A number needs a cell of its own, and # starts a comment.")
    above, data = separate_data(path, rows, numeric, header, is_model)
    numeric = numeric_columns(data) or numeric
    width = max(len(row.cells) for row in data)

    if columns is None:
        lines_above = sorted(above + [comment for comment in comments if comment.line < data[0].line])
        headings, titles, has_row_names = read_header(path, lines_above, data, numeric, delimiter)
        titles += [row.text for row in sorted(rows + comments) if row.line > data[-1].line]
        titles += _units_among_data(data, numeric[0])
    else:
        headings, titles, has_row_names = _given_header(path, columns, numeric[-1] + 1, width)

    # Rows may differ in length only where delimiters and headings show which cells are empty.
    value_headings = headings[1:] if has_row_names else headings
    if delimiter == " " or not all(value_headings):
        _check_widths(path, data, numeric[-1] + 1, delimiter)
    padded = [row._replace(cells=(row.cells + [""] * width)[:width]) for row in data]
    return Table(path, padded, headings, titles, has_row_names, delimiter, decimal, columns is not None)
