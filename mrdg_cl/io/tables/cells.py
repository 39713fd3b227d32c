"""Splitting the text of a table into cells, and converting cells to numbers."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..files import read_text

# A number with any decimal mark and thousands separators, and with an exponent in C's or Fortran's style.
NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eEdD][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
# Group 1 is the comment. Quoted text is skipped, and so are spreadsheets' error values, such as #N/A and #DIV/0!.
COMMENT = re.compile(r'"[^"]*"|(?:^|\s)((?:#|%|//|!)(?!N/A|[A-Z/0]+[!?]).*)')
DELIMITERS = r"[,;\t|]"
COMMENT_MARK = re.compile(r"(^|\s)(#+|%+|//|!)")
# Lines that hold no content: Excel's "sep=;" and Markdown's code fences.
MARKUP = re.compile(r'"?sep=."?\s*|```\w*\s*')
# The characters of empty rows and of ruled lines.
RULING = ' \t,;|"-=+:_'
# The minus sign and the en dash become a hyphen. The zero-width space and the direction marks are dropped.
TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0x200B: None, 0x200E: None, 0x200F: None}
LARGEST_VALUE = 1e100


class Row(NamedTuple):
    """One line of a table's file. Rows sort by their line numbers."""

    line: int  # counted from 1
    cells: list[str]  # empty for a comment
    text: str


class Cell(NamedTuple):
    """The text of one cell, with its line number for messages."""

    line: int
    text: str


def is_number(cell: str) -> bool:
    """Return whether the whole cell is written as a number, with either decimal mark."""
    return bool(NUMBER.fullmatch(cell))


def looks_numeric(cell: str) -> bool:
    """Return whether the cell is a number, or starts like one and so may be a mistyped number."""
    return bool(re.match(r"[-+]?[.,]?\d", cell)) or is_number(cell)


def numerals(count: int, first: int = 0) -> list[str]:
    """Return `count` consecutive integers as text, starting at `first`."""
    return [str(first + offset) for offset in range(count)]


def counts_up(cells: list[str]) -> bool:
    """Return whether the cells read 0, 1, 2, ... or 1, 2, 3, ..."""
    return cells == numerals(len(cells)) or cells == numerals(len(cells), first=1)


def _is_inside_name(before: str, rest: str) -> bool:
    """Return whether a comment's mark is part of a name such as "No #1", given the text `before` it and from it on."""
    cells_before = [cell.strip() for cell in re.split(DELIMITERS, before)]
    words = cells_before[-1].split()
    if not words or is_number(words[-1]) and len(words) > 1 or is_number(cells_before[-1]):
        return False
    if re.match(r"#\d", rest):
        return True
    # The numbers of the row are still to come.
    later_cells = [cell.strip() for cell in re.split(DELIMITERS, rest)[1:]]
    return not any(map(is_number, cells_before + words)) and any(map(is_number, later_cells))


def _comment_in(line: str) -> re.Match[str] | None:
    """Return the match of `COMMENT` for a line's comment, or None if it has none."""
    match = COMMENT.search(line)
    while match and (not match[1] or _is_inside_name(line[: match.start()], match[1])):
        match = COMMENT.search(line, match.start(1) + 1 if match[1] else match.end())
    return match


def _read_lines(path: Path) -> tuple[list[Row], list[Row]]:
    """Return the lines that have content, not yet split into cells, and the lines that are only a comment."""
    # Compatibility forms cover no-break spaces and full-width digits.
    text = unicodedata.normalize("NFKC", read_text(path).text).translate(TYPOGRAPHY)
    content = []
    comments = []
    for number, line in enumerate(text.split("\n"), 1):
        comment = _comment_in(line)
        if comment:
            line = line[: comment.start()]
        if line.strip(RULING) and not MARKUP.fullmatch(line):
            content.append(Row(number, [], line))
        elif comment:
            comments.append(Row(number, [], COMMENT_MARK.sub(r"\1", comment[1]).strip()))
    return content, comments


def _guess_delimiter(lines: list[str], decimal: str | None) -> str:
    """Return the character between the columns. A space stands for any run of blanks."""
    # The last lines cannot be a title. Quoted text may hold any character, so it is masked.
    sample = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines[len(lines) // 2 :][-20:]]
    for mark in ";|":
        if sum(mark in line for line in sample) > len(sample) // 2:
            return mark

    lines_with_commas = sum("," in line for line in sample)
    all_have_tabs = all("\t" in line for line in sample)
    # The notes beside the numbers may hold commas and blanks of their own.
    if 2 * lines_with_commas < len(sample) and all(len(line.split()) > 1 for line in sample):
        return "\t" if all_have_tabs else " "
    if all_have_tabs and not any(re.search(r",\s*\t|\t,", line) for line in sample):
        return "\t"

    # A comma next to a blank cannot be a decimal mark.
    commas_separate = any(re.search(r",\s|\s,", line) for line in sample)
    if any("\t" in line for line in sample) and not commas_separate:
        return "\t"
    blanks_separate = all(re.search(r"\d\s+[-+]?\d", line) for line in sample)
    if decimal == "," or not lines_with_commas or (blanks_separate and not commas_separate):
        return " "
    return ","


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without their quotes and without empty cells at the end."""
    if delimiter == " ":
        line = " ".join(line.split())
        if '"' not in line:
            line = re.sub(r"(\S+ #\d\S*)", r'"\1"', line)  # a name such as No #1
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    cells = [cell.strip().strip("'") for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _indent(row: Row) -> int:
    """Return the number of empty cells at the start of a row."""
    return next(column for column, cell in enumerate(row.cells) if cell)


def _check_no_name_is_comment(path: Path, rows: list[Row], comments: list[Row], delimiter: str) -> None:
    """Refuse a line such as "#1,100,20" among rows that start with names, since it may be the row of a station #1."""
    if not rows or is_number(rows[-1].cells[0]):
        return
    for comment in comments:
        cells = comment.text.split(None if delimiter == " " else delimiter)
        is_numbered = cells and cells[0].isdigit() and any(is_number(cell.strip()) for cell in cells[1:])
        if is_numbered and len(cells) == len(rows[-1].cells):
            raise InputError(
                f"{path}, line {comment.line}: '#{cells[0]}' may be a name, or start a comment. Put a name between "
                "double quotes, or else remove the line."
            )


def read_rows(path: Path, decimal: str | None) -> tuple[list[Row], list[Row], str]:
    """Return a file's rows of cells, its comment lines and its delimiter. Empty columns on the left are dropped."""
    lines, comments = _read_lines(path)
    delimiter = _guess_delimiter([line.text for line in lines], decimal)
    try:
        rows = [line._replace(cells=split_line(line.text, delimiter)) for line in lines]
    except csv.Error as error:
        raise InputError(f"{path} is not a table of numbers: {error}.") from None
    rows = [row for row in rows if row.cells]
    _check_no_name_is_comment(path, rows, comments, delimiter)
    margin = min(map(_indent, rows), default=0)
    return [row._replace(cells=row.cells[margin:]) for row in rows], comments, delimiter


def decimal_mark(path: Path, cells: list[Cell], delimiter: str) -> str:
    """Return the decimal mark that the cells use. Refuse them if all are as ambiguous as 1,500."""
    for cell in cells:
        if "," in cell.text and "." in cell.text:
            return max(",.", key=cell.text.rfind)
    for mark, other in ((",", "."), (".", ",")):
        marked = [cell for cell in cells if mark in cell.text]
        if not marked:
            continue
        if any(cell.text.count(mark) > 1 for cell in marked):
            return other
        # Semicolons come from places where a point groups thousands.
        may_group_thousands = mark == "," or delimiter == ";"
        grouped_number = rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}"
        if may_group_thousands and all(re.fullmatch(grouped_number, cell.text) for cell in marked):
            raise InputError(
                f"{path}, line {marked[0].line}: in '{marked[0].text}', '{mark}' may mark decimals or thousands. "
                f"Set decimal = '{mark}' or decimal = '{other}' beside the file's name."
            )
        return mark
    return "."


def _parse_number(text: str, decimal: str) -> float | None:
    """Return the number that `text` spells with the given decimal mark, or None if it spells none."""
    thousands = "," if decimal == "." else "."
    if thousands in text:
        if not re.fullmatch(rf"[-+]?\d{{1,3}}([{thousands}]\d{{3}})+([{decimal}]\d*)?", text):
            return None
        text = text.replace(thousands, "")
    if not is_number(text):
        return None
    try:
        return float(text.replace(decimal, ".").lower().replace("d", "e"))
    except ValueError:
        return None


def to_number(path: Path, cell: Cell, decimal: str) -> float:
    """Return the value of a cell, or raise an error that names its line if it is not a usable number."""
    line, text = cell
    value = _parse_number(text, decimal)
    if value is None:
        fault = f"'{text}' is not a number with '{decimal}' for decimals" if text else "a cell is empty"
        raise InputError(f"{path}, line {line}: {fault}. Correct it, or start the line with # if it is no data.")
    if not np.isfinite(value):
        raise InputError(f"{path}, line {line}: '{text}' is not finite. Fill it in.")
    if abs(value) > LARGEST_VALUE:
        raise InputError(f"{path}, line {line}: '{text}' is too large. Correct it, or choose other units.")
    return value
