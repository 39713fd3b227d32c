"""Which rows of a table are data, and which come before or after it."""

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
from ..units import words_in
from .cells import Row, is_number, looks_numeric

SUMMARIES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["total", "totals", "sum", "summe", "gesamt", "somme", "suma", ""], np.sum),
    **dict.fromkeys(["mean", "average", "avg", "mittelwert", "mittel", "moyenne", "media", "promedio"], np.mean),
    **dict.fromkeys(["std", "sd", "stdev", "std dev", "standard deviation"], partial(np.std, ddof=1)),
    "median": np.median,
    "count": lambda values, axis: len(values),
    **dict.fromkeys(["min", "minimum"], np.min),
    **dict.fromkeys(["max", "maximum"], np.max),
}
LAST_WORDS = re.compile(
    r"\W*((grand )?total|sum|count|end|eof|source|notes?|generated|exported|created|\d+ (rows|records|stations))\b",
    re.I,
)
MISSING = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}


def numeric_columns(rows: list[Row]) -> list[int]:
    """Judged by the later rows, among which there is no title."""
    late = [row for row in rows[len(rows) // 2 :][-50:] if any(map(is_number, row.cells))]
    late = late or [row for row in rows if any(map(is_number, row.cells))]
    counts = Counter(
        column for row in late for column, cell in enumerate(row.cells) if is_number(cell) or cell.upper() == "#N/A"
    )
    return sorted(column for column, count in counts.items() if 2 * count >= len(late)) or sorted(counts)


def with_words_joined(rows: list[Row]) -> list[Row]:
    """Blanks between columns also split names of several words, which then take more cells in some rows."""

    def lead(row: Row) -> int:
        return len(list(takewhile(lambda cell: not looks_numeric(cell), row.cells)))

    leads = {lead(row) for row in rows if sum(map(is_number, row.cells)) > 1}
    if len(leads) < 2 or 0 in leads:
        return rows
    return [
        row._replace(cells=[" ".join(row.cells[:n]), *row.cells[n:]]) if 0 < (n := lead(row)) < len(row.cells) else row
        for row in rows
    ]


def _is_heading(row: Row, numeric: list[int], later: list[Row], is_model: bool) -> bool:
    """Not a row of data with a slip in it, which would otherwise be dropped in silence."""
    cells, width = row.cells, numeric[-1] + 1
    own = [cells[column] for column in numeric if column < len(cells)]
    if not any(looks_numeric(cell) or cell.lower() in MISSING - {"-"} for cell in own):
        return True
    if len(cells) < width and all(cell.isdigit() for cell in cells):
        # The number of rows, or a matrix's shape, or the numbers of the columns that follow the rows' names.
        sizes = sorted(map(int, (cell[:18] for cell in cells)))
        return sizes in ([len(later)], sorted([len(later), width])) or cells == [str(n) for n in range(width - 1)] != [
            "0"
        ]
    if not looks_numeric(cells[0]) and len(cells) != len(later[-1].cells if later else cells):
        return not all(map(is_number, own)) or len(own) < len(numeric)
    # The corner of a matrix whose first row numbers or places the columns.
    is_corner = numeric[0] == 0 and not looks_numeric(cells[0]) and cells[0].lower() not in MISSING
    if not is_model or len(cells) < 3:
        return is_corner and cells == ["", *map(str, range(len(cells) - 1))]
    return is_corner and is_ladder(cells[1:]) and is_ladder([one.cells[0] for one in later[:50]] or ["0"])


def is_ladder(cells: Sequence[Any] | np.ndarray) -> bool:
    """Numbers that rise or fall in equal steps."""
    with suppress(ValueError), np.errstate(all="ignore"):
        steps = np.diff([float(str(cell).replace(",", ".")) for cell in cells])
        return not len(steps) or bool(steps[0] and np.allclose(steps, steps.mean(), rtol=0.02, atol=0))
    return False


def _is_numbered_header(path: Path, rows: list[Row], is_model: bool) -> bool:
    """pandas heads the columns 0, 1, 2, ..., and others give a size. Either may also be data."""
    first = rows[0].cells
    if len(rows) > 3 and first == [str(len(rows) - 1), str(len(first))][: len(first)]:
        raise InputError(
            f"{path}, line {rows[0].line}: '{rows[0].text.strip()}' may be data, or the size of the table. Set "
            "header = true or header = false beside the file's name."
        )
    if first != [str(n) for n in range(len(first))] or len(rows) == 1:
        return False
    if is_model and not is_ladder([row.cells[0] for row in rows[:3]]):
        return True
    if len(first) == 1:
        # A wavelet that leaves zero at once needs this zero. pandas would write a later whole number as 1.0.
        with suppress(ValueError):
            values = np.abs([float(row.cells[0].replace(",", ".")) for row in rows])
            if values[1] > 1e-3 * values.max() and not any(row.cells[0].endswith(".0") for row in rows):
                return False
    raise InputError(
        f"{path}, line {rows[0].line}: '{rows[0].text.strip()}' may be data, or the numbers of the columns as pandas "
        "writes them. Set header = true or header = false beside the file's name."
    )


def _is_footer(path: Path, last: Row, above: list[Row], numeric: list[int]) -> bool:
    """A total is known by its name and checked by its values, since a station may be called Max."""
    name = " ".join(words_in(last.cells[0])).removeprefix("grand ") if not is_number(last.cells[0]) else "?"
    given = [column for column in numeric if column < len(last.cells) and is_number(last.cells[column])]
    if len(given) < len(numeric) and (LAST_WORDS.match(last.text) or (name and name in SUMMARIES)):
        return True
    if name not in SUMMARIES or not given or (not name and len(above) < 2):
        return False
    if not name:
        return any(_sums_up(last, above, given, summary) for summary in (np.sum, np.mean))
    if not (is_summary := _sums_up(last, above, given, SUMMARIES[name])) and SUMMARIES[name] is np.sum:
        raise InputError(
            f"{path}, line {last.line}: '{last.cells[0]}' is not the sum of the rows above. Start the line with # if "
            "it is no data, or else rename it."
        )
    return is_summary


def _sums_up(last: Row, above: list[Row], columns: list[int], summary: Callable[..., Any]) -> bool:
    data = [row for row in above if " ".join(words_in(row.cells[0])) not in SUMMARIES or not row.cells[0]] + [last]
    with suppress(ValueError, IndexError), np.errstate(all="ignore"):
        values = np.array([[float(row.cells[column].replace(",", ".")) for column in columns] for row in data])
        return bool(np.allclose(summary(values[:-1], axis=0), values[-1], rtol=2e-3))
    return False


def divide(
    path: Path, rows: list[Row], numeric: list[int], header: bool | None, is_model: bool
) -> tuple[list[Row], list[Row]]:
    """The rows before the data, and the data."""
    start = next(
        (at for at, row in enumerate(rows) if not _is_heading(row, numeric, rows[at + 1 :], is_model)), len(rows) - 1
    )
    if not start and (_is_numbered_header(path, rows, is_model) if header is None else check_flag("header", header)):
        start = 1
    # Files that were joined repeat their header.
    repeated = [row.cells for row in rows[:start] if any(map(str.isalpha, row.text))]
    data = [row for row in rows[start:] if row.cells not in repeated]
    while len(data) > 1 and _is_footer(path, data[-1], data[:-1], numeric):
        data.pop()
    if not data:
        raise InputError(f"{path} holds no numbers below its header.")
    return rows[:start], data
