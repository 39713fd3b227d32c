"""Finding the names and units of a table's columns in the lines above its data."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...functions.labelled.units import axes_in, is_unit, words_in
from .cells import Row, counts_up, is_number, split_line

# Words that mark a line as a sentence.
PROSE_WORDS = {"in", "of", "the", "by", "and", "for", "from", "then", "with", "are", "is"}
# Words that, like the names of axes, mark a comment as a header.
QUANTITIES = {
    "t",
    "time",
    "amplitude",
    "value",
    "vp",
    "velocity",
    "id",
    "elevation",
    "lat",
    "lon",
    "latitude",
    "longitude",
}
# The start of a line such as "Columns: x, z".
INTRODUCTION = re.compile(r"^\s*(columns?|fields?|format|header|units?)\s*[:=]", re.I)
# A word with the brackets that follow it, as in "depth (km)".
WORD_WITH_UNIT = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?")


class Header(NamedTuple):
    """What the lines above a table's data say about its columns."""

    headings: list[str]  # one for each column, joined from all the header's rows; "" where there is none
    titles: list[str]  # the lines that do not head the columns
    has_row_names: bool = False  # the header names some columns, but not the first


def _possible_splits(line: Row, delimiter: str) -> list[list[str]]:
    """Return the ways to split a line into headings, the likeliest first.

    A comment need not use the data's delimiter, and where blanks delimit the data, a heading may contain blanks too.
    """
    if line.cells and (delimiter != " " or '"' in line.text):
        return [line.cells]
    text = INTRODUCTION.sub("", line.text.replace('"', ""))
    at_marks = [split_line(text, mark) for mark in ",;\t" if mark in text]
    return [*at_marks, WORD_WITH_UNIT.findall(text), re.split(r"\s{2,}", text.strip()), text.split()]


def _is_prose(line: Row) -> bool:
    """Return whether a line is ordinary text. A comment counts as such unless it names an axis or a quantity."""
    words = set(words_in(line.text))
    if words & PROSE_WORDS:
        return True
    return not (line.cells or axes_in(line.text, 3) or words & QUANTITIES)


def _names_axes(names: list[str]) -> bool:
    """Return whether any of the column names is that of a coordinate."""
    return bool(axes_in(" ".join(names), 3))


def _as_units(splits: list[list[str]], width: int, numeric: list[int], is_delimited: bool) -> list[str] | None:
    """Return "(unit)" or "" for each column, from the first of a line's `splits` that holds only units, if any does.

    A line that `is_delimited` has the data's own delimiter, so that its cells line up with the columns.
    """
    for cells in splits:
        units = [cell.strip("()[]- ") for cell in cells]
        if not any(units) or not all(is_unit(unit) for unit in units if unit):
            continue
        if len(units) == len(numeric) and not is_delimited:
            # Between blanks, a column of names leaves no cell in the row of units.
            by_column = dict(zip(numeric, units))
        elif len(units) > numeric[-1] or is_delimited:
            by_column = dict(enumerate(units))
        else:
            continue
        return [f"({by_column[column]})" if by_column.get(column) else "" for column in range(width)]
    return None


def _as_names(
    splits: list[list[str]], width: int, numeric: list[int], may_name_rows: bool, is_delimited: bool
) -> list[str] | None:
    """Return a name for each column, from the first of a line's `splits` that has a fitting length, if any has.

    A line that `is_delimited` has the data's own delimiter, and so may go on beyond the data's last column.
    """
    for cells in splits:
        if numeric[-1] < len(cells) and (len(cells) <= width or is_delimited):
            return (cells + [""] * width)[:width]
    if may_name_rows and width > 2:
        # R and pandas leave out the heading of the rows' names.
        for cells in splits:
            if len(cells) == width - 1:
                return ["", *cells]
    return None


def _may_name_rows(rows: list[Row]) -> bool:
    """Return whether the first column may hold row names: it alone is quoted, or it has no numbers, or it counts."""
    first_column = [row.cells[0] for row in rows]
    is_quoted = all(row.text.lstrip().startswith('"') and row.text.count('"') == 2 for row in rows)
    return is_quoted or not any(map(is_number, first_column)) or counts_up(first_column)


def _extends_header(line: Row, line_names: list[str], names_below: list[str]) -> bool:
    """Return whether a line's names join the header. Only a row that adds the missing axes goes above other names."""
    if not any(names_below):
        return True
    return bool(line.cells) and _names_axes(line_names) and not _names_axes(names_below)


def read_header(path: Path, lines: list[Row], rows: list[Row], numeric: list[int], delimiter: str) -> Header:
    """Sort the `lines` above the data `rows` into column names, units and titles, working upwards from the data."""
    width = max(len(row.cells) for row in rows)
    may_name_rows = _may_name_rows(rows)
    names = [""] * width
    units = [""] * width
    titles: list[str] = []
    # The lowest row that was taken for a title. Below a header, such a row is data that lacks its numbers.
    skipped_row = None
    for line in reversed(lines):
        splits = _possible_splits(line, delimiter)
        is_delimited = bool(line.cells) and delimiter != " "
        line_units = _as_units(splits, width, numeric, is_delimited)
        line_names = _as_names(splits, width, numeric, may_name_rows, is_delimited)
        if line_units and not any(units):
            units = line_units
        elif line_names and (is_delimited or not _is_prose(line)) and _extends_header(line, line_names, names):
            if skipped_row is not None and is_delimited and _names_axes(line_names):
                raise InputError(
                    f"{path}, line {skipped_row.line}: it has no numbers. Fill them in, or start it with #."
                )
            names = [f"{upper} {lower}".strip() for upper, lower in zip(line_names, names)]
        else:
            titles.insert(0, line.text)
            # pandas gives the name of its index a row of its own.
            is_index_name = len(line.cells) == 1 and any(other.text.startswith(delimiter) for other in lines)
            if skipped_row is None and line.cells and not is_index_name:
                skipped_row = line
    headings = [f"{name} {unit}".strip() for name, unit in zip(names, units)]
    return Header(headings, titles, has_row_names=any(names) and not names[0])
