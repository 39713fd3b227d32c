"""Which of the lines above a table's data head its columns."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..units import axes_in, is_unit, words_in
from .cells import Row, counts_up, is_number, split

FILLERS = {"in", "of", "the", "by", "and", "for", "from", "then", "with", "are", "is"}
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


class Header(NamedTuple):
    headings: list[str]  # of each column, joined from all the header's rows; empty if there is none
    titles: list[str]  # the other lines
    has_row_names: bool = False  # it leaves the first column without a heading


def _splits(line: Row, delimiter: str) -> list[list[str]]:
    """A comment, which has no cells of its own, need not use the data's delimiter."""
    if line.cells and (delimiter != " " or '"' in line.text):
        return [line.cells]
    text = re.sub(r"^\s*(columns?|fields?|format|header|units?)\s*[:=]", "", line.text.replace('"', ""), flags=re.I)
    marked = [split(text, mark) for mark in ",;\t" if mark in text]
    return [
        *marked,
        re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", text),
        re.split(r"\s{2,}", text.strip()),
        text.split(),
    ]


def _is_prose(line: Row) -> bool:
    """Words that only happen to be as many as the columns. A comment has to show that it is more."""
    words = set(words_in(line.text))
    return bool(words & FILLERS) or not (line.cells or axes_in(line.text, 3) or words & QUANTITIES)


def _as_units(splits: list[list[str]], width: int, numeric: list[int], is_own: bool) -> list[str] | None:
    """Between blanks, a column of names has no cell in such a row."""
    for cells in splits:
        units = [cell.strip("()[]- ") for cell in cells]
        if (
            any(units)
            and all(map(is_unit, filter(None, units)))
            and (len(units) == len(numeric) or len(units) > numeric[-1] or is_own)
        ):
            own = dict(zip(numeric, units)) if len(units) == len(numeric) and not is_own else dict(enumerate(units))
            return [f"({own[column]})" if own.get(column) else "" for column in range(width)]
    return None


def _as_names(
    splits: list[list[str]], width: int, numeric: list[int], may_name_rows: bool, is_own: bool
) -> list[str] | None:
    """A header that `is_own` has the data's delimiter, and so may go on beyond the data's last column."""
    for cells in splits:
        if numeric[-1] < len(cells) and (len(cells) <= width or is_own):
            return (cells + [""] * width)[:width]
    # R and pandas leave out the heading of the rows' names.
    return next((["", *cells] for cells in splits if may_name_rows and len(cells) == width - 1 > 1), None)


def read_header(path: Path, lines: list[Row], rows: list[Row], numeric: list[int], delimiter: str) -> Header:
    width, first = max(len(row.cells) for row in rows), [row.cells[0] for row in rows]
    is_quoted = all(row.text.lstrip().startswith('"') and row.text.count('"') == 2 for row in rows)
    may_name_rows = is_quoted or not any(map(is_number, first)) or counts_up(first)
    names, units, titles, passed = [""] * width, [""] * width, list[str](), None
    for line in lines[::-1]:
        splits, is_own = _splits(line, delimiter), bool(line.cells) and delimiter != " "
        if not any(units) and (found := _as_units(splits, width, numeric, is_own)):
            units = found
        elif (
            (found := _as_names(splits, width, numeric, may_name_rows, is_own))
            and (is_own or not _is_prose(line))
            and (not any(names) or (axes_in(" ".join(found), 3) and not axes_in(" ".join(names), 3) and line.cells))
        ):
            if passed and is_own and axes_in(" ".join(found), 3):
                raise InputError(f"{path}, line {passed.line}: it has no numbers. Fill them in, or start it with #.")
            names = [f"{upper} {lower}".strip() for upper, lower in zip(found, names)]
        else:
            titles.insert(0, line.text)
            # pandas gives the name of its index a row of its own.
            is_index_name = len(line.cells) == 1 and any(above.text.startswith(delimiter) for above in lines)
            passed = passed or (line if line.cells and not is_index_name else None)
    headings = [f"{name} {unit}".strip() for name, unit in zip(names, units)]
    return Header(headings, titles, width > 1 and any(names) and not names[0])
