"""Separating a table's rows of data from the headings above them and the totals and notes below them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, check_flag
from ...functions.labelled.units import axes_in, words_in
from .cells import Row, is_number, looks_numeric, numerals

# The labels of summary rows, with the statistic of the columns that each one claims to hold.
SUMMARIES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["total", "totals", "sum", "summe", "gesamt", "somme", "suma", ""], np.sum),
    **dict.fromkeys(["mean", "average", "avg", "mittelwert", "mittel", "moyenne", "media", "promedio"], np.mean),
    **dict.fromkeys(["std", "sd", "stdev", "std dev", "standard deviation"], partial(np.std, ddof=1)),
    "median": np.median,
    "count": lambda values, axis: len(values),
    **dict.fromkeys(["min", "minimum"], np.min),
    **dict.fromkeys(["max", "maximum"], np.max),
}
# How a note below the data may start.
CLOSING_NOTE = re.compile(
    r"\W*((grand )?total|sum|count|end|eof|source|notes?|generated|exported|created|\d+ (rows|records|stations))\b",
    re.I,
)
MISSING_VALUES = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}


def numeric_columns(rows: list[Row]) -> list[int]:
    """Return the indices of the columns that hold numbers in at least half of the rows, or failing that in any."""
    # The later rows cannot be titles.
    sample = [row for row in rows[len(rows) // 2 :][-50:] if any(map(is_number, row.cells))]
    if not sample:
        sample = [row for row in rows if any(map(is_number, row.cells))]
    counts = Counter[int]()
    for row in sample:
        counts.update(column for column, cell in enumerate(row.cells) if is_number(cell) or cell.upper() == "#N/A")
    mostly_numeric = [column for column, count in counts.items() if 2 * count >= len(sample)]
    return sorted(mostly_numeric or counts)


def _count_leading_words(row: Row) -> int:
    """Return the number of cells that come before a row's first number."""
    return len(list(takewhile(lambda cell: not looks_numeric(cell), row.cells)))


def with_names_joined(rows: list[Row]) -> list[Row]:
    """Rejoin names such as "North Hill", which splitting at blanks has spread over more cells than other names."""
    word_counts = {_count_leading_words(row) for row in rows if sum(map(is_number, row.cells)) > 1}
    if len(word_counts) < 2 or 0 in word_counts:
        return rows
    joined = []
    for row in rows:
        count = _count_leading_words(row)
        if 0 < count < len(row.cells):
            row = row._replace(cells=[" ".join(row.cells[:count]), *row.cells[count:]])
        joined.append(row)
    return joined


def is_evenly_spaced(cells: Sequence[Any] | np.ndarray) -> bool:
    """Return whether the cells are numbers that rise or fall in equal steps, to within 2%."""
    with suppress(ValueError), np.errstate(all="ignore"):
        steps = np.diff([float(str(cell).replace(",", ".")) for cell in cells])
        if not len(steps):
            return True
        return bool(steps[0] != 0 and np.allclose(steps, steps.mean(), rtol=0.02, atol=0))
    return False


def _describes_layout(cells: list[str], row_count: int, width: int) -> bool:
    """Return whether a short row of integers gives the table's length or shape, or numbers all columns but one."""
    sizes = sorted(int(cell[:18]) for cell in cells)  # Python refuses to convert very long integers
    if sizes in ([row_count], sorted([row_count, width])):
        return True
    # The column of row names has no number.
    return cells == numerals(width - 1) and cells != ["0"]


def _edges_resemble_values(first: list[str], second: list[str]) -> bool:
    """Return whether a matrix's first row and column both start within a factor of 3 of the value between them."""
    with suppress(ValueError, IndexError):
        above, beside, inner = (float(cell.replace(",", ".")) for cell in (first[1], second[0], second[1]))
        return all(inner / 3 < edge < 3 * inner for edge in (above, beside))
    return False


def _is_above_data(row: Row, numeric: list[int], later: list[Row], is_model: bool) -> bool:
    """Return whether a row is a title or a heading, given the `later` rows and the indices of the `numeric` columns.

    A mistyped row of data must not count as a heading, because it would then be dropped without a message.
    """
    cells = row.cells
    width = numeric[-1] + 1
    values = [cells[column] for column in numeric if column < len(cells)]
    if not any(looks_numeric(cell) or cell.lower() in MISSING_VALUES - {"-"} for cell in values):
        return True
    if len(cells) < width and all(cell.isdigit() for cell in cells):
        return _describes_layout(cells, len(later), width)
    if not looks_numeric(cells[0]) and len(cells) != len(later[-1].cells):
        return not all(map(is_number, values)) or len(values) < len(numeric)

    # What remains is a matrix whose first row has a label in the corner, and then numbers or places the columns.
    if numeric[0] != 0 or looks_numeric(cells[0]) or cells[0].lower() in MISSING_VALUES:
        return False
    if not is_model or len(cells) < 3:
        return cells == ["", *numerals(len(cells) - 1)]
    if not axes_in(cells[0], 3) and _edges_resemble_values(cells, later[0].cells):
        return False
    return is_evenly_spaced(cells[1:]) and is_evenly_spaced([below.cells[0] for below in later[:50]])


def _starts_abruptly(rows: list[Row]) -> bool:
    """Return whether a single column is a signal that leaves zero at once, and so needs its first zero as data."""
    with suppress(ValueError):
        values = np.abs([float(row.cells[0].replace(",", ".")) for row in rows])
        # pandas, which heads a single column with 0, would write a later whole number as 1.0.
        return bool(values[1] > 1e-3 * values.max()) and not any(row.cells[0].endswith(".0") for row in rows)
    return False


def _has_numeric_header(path: Path, rows: list[Row], is_model: bool) -> bool:
    """Return whether a first row of numbers is a header, and refuse the table if the row could as well be data.

    pandas heads the columns with 0, 1, 2, ..., and other programs start with the table's size.
    """
    first = rows[0].cells
    shape = [str(len(rows) - 1), str(len(first))]
    if len(rows) > 3 and first == shape[: len(first)]:
        raise InputError(
            f"{path}, line {rows[0].line}: '{rows[0].text.strip()}' may be data, or the size of the table. Set "
            "header = true or header = false beside the file's name."
        )
    if first != numerals(len(first)) or len(rows) == 1:
        return False
    if is_model and not is_evenly_spaced([row.cells[0] for row in rows[:3]]):
        return True
    if len(first) == 1 and _starts_abruptly(rows):
        return False
    raise InputError(
        f"{path}, line {rows[0].line}: '{rows[0].text.strip()}' may be data, or the numbers of the columns as pandas "
        "writes them. Set header = true or header = false beside the file's name."
    )


def _label(row: Row) -> str:
    """Return the words of a row's first cell, in lower case."""
    return " ".join(words_in(row.cells[0]))


def _summarises(last: Row, above: list[Row], columns: list[int], statistic: Callable[..., Any]) -> bool:
    """Return whether, in the given columns, the `last` row holds the `statistic` of the data `above` it."""
    data = [row for row in above if _label(row) not in SUMMARIES or not row.cells[0]]

    def numbers(row: Row) -> list[float]:
        return [float(row.cells[column].replace(",", ".")) for column in columns]

    with suppress(ValueError, IndexError), np.errstate(all="ignore"):
        values = np.array([numbers(row) for row in [*data, last]])
        return bool(np.allclose(statistic(values[:-1], axis=0), values[-1], rtol=2e-3))
    return False


def _is_footer(path: Path, last: Row, above: list[Row], numeric: list[int]) -> bool:
    """Return whether the `last` row is a closing note or a summary of the rows `above` it.

    A summary is recognised by its label and confirmed by its values, since a station may be called Max.
    """
    label = None if is_number(last.cells[0]) else _label(last).removeprefix("grand ")
    filled = [column for column in numeric if column < len(last.cells) and is_number(last.cells[column])]
    if len(filled) < len(numeric) and (CLOSING_NOTE.match(last.text) or (label and label in SUMMARIES)):
        return True
    if label not in SUMMARIES or not filled:
        return False
    if not label:
        return len(above) >= 2 and any(_summarises(last, above, filled, statistic) for statistic in (np.sum, np.mean))
    if _summarises(last, above, filled, SUMMARIES[label]):
        return True
    if SUMMARIES[label] is np.sum:
        raise InputError(
            f"{path}, line {last.line}: '{last.cells[0]}' is not the sum of the rows above. Start the line with # if "
            "it is no data, or else rename it."
        )
    return False


def separate_data(
    path: Path, rows: list[Row], numeric: list[int], header: bool | None, is_model: bool
) -> tuple[list[Row], list[Row]]:
    """Return the rows above the data, and the rows of data without repeated headers and without footers.

    `header` says whether a first row that looks like data is a header. If it is None, the row itself decides.
    """
    start = 0
    while start < len(rows) - 1 and _is_above_data(rows[start], numeric, rows[start + 1 :], is_model):
        start += 1
    if start == 0:
        has_header = _has_numeric_header(path, rows, is_model) if header is None else check_flag("header", header)
        if has_header:
            start = 1

    # Files that were joined repeat their header.
    headings = [row.cells for row in rows[:start] if any(map(str.isalpha, row.text))]
    data = [row for row in rows[start:] if row.cells not in headings]
    while len(data) > 1 and _is_footer(path, data[-1], data[:-1], numeric):
        data.pop()
    if not data:
        raise InputError(f"{path} holds no numbers below its header.")
    return rows[:start], data
