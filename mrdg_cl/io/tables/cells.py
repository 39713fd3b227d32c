"""From the text of a table to its cells, and from cells to numbers."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..files import read_text

DIGITS = re.compile(r"[-+]?[.,]?\d[\d.,]*([eEdD][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
COMMENT = re.compile(r'"[^"]*"|(?:^|\s)((?:#|%|//|!)(?!N/A|[A-Z/0]+[!?]).*)')


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str


def is_number(cell: str) -> bool:
    return bool(DIGITS.fullmatch(cell))


def looks_numeric(cell: str) -> bool:
    """Also a number with a slip in it."""
    return bool(re.match(r"[-+]?[.,]?\d", cell)) or is_number(cell)


def counts_up(cells: list[str]) -> bool:
    return cells in ([str(n + first) for n in range(len(cells))] for first in (0, 1))


def _lines(path: Path) -> tuple[list[tuple[int, str]], list[Row]]:
    """Those with content, and those that are comments as a whole."""
    # Compatibility forms cover no-break spaces and full-width digits.
    text = unicodedata.normalize("NFKC", read_text(path)[0])
    text = text.translate({0x2212: "-", 0x2013: "-", 0x200B: None, 0x200E: None, 0x200F: None})
    content, comments = [], []
    for number, line in enumerate(text.split("\n"), 1):
        comment = next((match for match in COMMENT.finditer(line) if match[1]), None)
        line = line[: comment.start()] if comment else line
        if line.strip(' \t,;|"-=+:_') and not re.fullmatch(r'"?sep=."?\s*|```\w*\s*', line):
            content.append((number, line))
        elif comment:
            comments.append(Row(number, [], re.sub(r"(^|\s)(#+|%+|//|!)", r"\1", comment[1]).strip()))
    return content, comments


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Judged by the last lines, which a title cannot be. A space stands for any run of blanks."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines[len(lines) // 2 :][-20:]]
    for mark in ";|":
        if sum(mark in line for line in bare) > len(bare) // 2:
            return mark
    # The notes beside the numbers may hold commas and blanks of their own.
    if sum("," in line for line in bare) <= (len(bare) - 1) // 2 and all(len(line.split()) > 1 for line in bare):
        return "\t" if all("\t" in line for line in bare) else " "
    if all("\t" in line and not re.search(r",\s*\t|\t,", line) for line in bare):
        return "\t"
    commas_between = any(re.search(r",\s|\s,", line) for line in bare)
    if any("\t" in line for line in bare) and not commas_between:
        return "\t"
    blanks_between_numbers = all(re.search(r"\d\s+[-+]?\d", line) for line in bare)
    if decimal == "," or not any("," in line for line in bare) or (blanks_between_numbers and not commas_between):
        return " "
    return ","


def split(line: str, delimiter: str) -> list[str]:
    line = " ".join(line.split()) if delimiter == " " else line
    cells = [
        cell.strip().strip("'") for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_rows(path: Path, decimal: str | None) -> tuple[list[Row], list[Row], str]:
    """The rows, the comments and the delimiter."""
    lines, comments = _lines(path)
    delimiter = _delimiter([line for _, line in lines], decimal)
    try:
        rows = [Row(number, cells, line) for number, line in lines if (cells := split(line, delimiter))]
    except csv.Error as error:
        raise InputError(f"{path} is not a table of numbers: {error}.") from None
    margin = min((next(place for place, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [row._replace(cells=row.cells[margin:]) for row in rows], comments, delimiter


def decimal_mark(path: Path, fields: list[tuple[int, str]], delimiter: str) -> str:
    """From cells, each with its line."""
    for _, field in fields:
        if "," in field and "." in field:
            return max(",.", key=field.rfind)
    for mark, other in (",.", ".,"):
        marked = [(number, field) for number, field in fields if mark in field]
        if not marked:
            continue
        if any(field.count(mark) > 1 for _, field in marked):
            return other
        # Semicolons come from places where a point groups thousands.
        suspect = mark == "," or delimiter == ";"
        if suspect and all(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}", field) for _, field in marked):
            raise InputError(
                f"{path}, line {marked[0][0]}: in '{marked[0][1]}', '{mark}' may mark decimals or thousands. "
                f"Set decimal = '{mark}' or decimal = '{other}' beside the file's name."
            )
        return mark
    return "."


def to_number(path: Path, line: int, field: str, decimal: str) -> float:
    thousands = "," if decimal == "." else "."
    plain = field
    if thousands in field and re.fullmatch(rf"[-+]?\d{{1,3}}([{thousands}]\d{{3}})+([{decimal}]\d*)?", field):
        plain = field.replace(thousands, "")
    try:
        if thousands in plain or not DIGITS.fullmatch(plain):
            raise ValueError
        value = float(plain.replace(decimal, ".").lower().replace("d", "e"))
    except ValueError:
        what = f"'{field}' is not a number with '{decimal}' for decimals" if field else "a cell is empty"
        raise InputError(
            f"{path}, line {line}: {what}. Correct it, or start the line with # if it is no data."
        ) from None
    if np.isfinite(value) and abs(value) > 1e100:
        raise InputError(f"{path}, line {line}: '{field}' is too large. Correct it, or choose other units.")
    if not np.isfinite(value):
        raise InputError(f"{path}, line {line}: '{field}' is not finite. Fill it in.")
    return value
