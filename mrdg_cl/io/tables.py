"""Tables of numbers, as people and spreadsheets save them. What could mean two things is refused."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError, check_choice
from .files import read_text

DIGITS = re.compile(r"[-+]?[.,]?\d[\d.,]*([eEdD][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE)
Row = tuple[int, list[str]]  # the line's number, and its fields


@dataclass(frozen=True)
class NumberTable:
    values: np.ndarray
    names: list[str] | None  # of the columns, if a header gave them


def _lines(path: Path) -> list[tuple[int, str]]:
    # Compatibility forms cover no-break spaces and full-width digits.
    text = unicodedata.normalize("NFKC", read_text(path)[0])
    text = text.translate({0x2212: "-", 0x2013: "-", 0x200B: None, 0x200E: None, 0x200F: None})
    lines = [
        (number, re.sub(r"(^|\s)(#|%|//)(?!N/A|[A-Z/0]+[!?]).*", "", line))
        for number, line in enumerate(text.split("\n"), 1)
    ]
    return [
        (number, line) for number, line in lines if line.strip(' \t,;|"') and not re.fullmatch(r'"?sep=."?\s*', line)
    ]


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Judged by the last lines, which a title cannot be. A space stands for any run of blanks."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines[len(lines) // 2 :][-20:]]
    for mark in ";|":
        if any(mark in line for line in bare):
            return mark
    commas_between = any(re.search(r",\s|\s,", line) for line in bare)
    if any("\t" in line for line in bare) and not commas_between:
        return "\t"
    blanks_between_numbers = any(re.search(r"\d\s+[-+]?\d", line) for line in bare)
    if decimal == "," or not any("," in line for line in bare) or (blanks_between_numbers and not commas_between):
        return " "
    return ","


def _fields(line: str, delimiter: str) -> list[str]:
    line = " ".join(line.split()) if delimiter == " " else line
    fields = [
        field.strip().strip("'") for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _decimal_mark(path: Path, rows: list[Row], delimiter: str) -> str:
    fields = [(number, field) for number, row in rows for field in row]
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


def _number(path: Path, line: int, field: str, decimal: str) -> float:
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
    if not np.isfinite(value):
        raise InputError(f"{path}, line {line}: '{field}' is not finite. Fill it in.")
    return value


def _is_heading(fields: list[str], last: list[str]) -> bool:
    """Not a row of data with a slip in it, which would otherwise be dropped in silence."""
    numeric = [bool(re.match(r"[-+]?[.,]?\d", field) or DIGITS.fullmatch(field)) for field in fields]
    if len(fields) == len(last) and fields[0] == "" and fields[1:] == [str(n) for n in range(len(fields) - 1)]:
        return True  # a data frame's numbered columns
    return not any(numeric) or (len(fields) != len(last) and not numeric[0])


def read_table(path: Path, decimal: str | None = None, columns: int | None = None, labels: bool = False) -> NumberTable:
    """`columns` is how many are expected, if that is known. With `labels`, named columns of text are left out."""
    if decimal is not None:
        check_choice("decimal", decimal, ".,")
    lines = _lines(path)
    delimiter = _delimiter([line for _, line in lines], decimal)
    try:
        rows = [(number, _fields(line, delimiter)) for number, line in lines]
    except csv.Error as error:
        raise InputError(f"{path} is not a table of numbers: {error}.") from None
    start = next((index for index, (_, fields) in enumerate(rows) if not _is_heading(fields, rows[-1][1])), None)
    if start is None:
        raise InputError(f"{path} holds no numbers.")
    header, rows = rows[start - 1][1] if start else [], rows[start:]
    width = len(rows[0][1])
    for number, fields in rows:
        if len(fields) != width or (columns == 1 and width == 2 and delimiter == ","):
            hint = " If its commas mark decimals, set decimal = ',' beside the file's name." * (delimiter == ",")
            expected = f"line {rows[0][0]} has {width}" if len(fields) != width else "one is expected"
            raise InputError(f"{path}, line {number}: there are {len(fields)} values, and {expected}.{hint}")
    named = len(header) == width

    def is_data(column: int) -> bool:
        cells = [fields[column] for _, fields in rows]
        is_index = named and column == 0 and not header[0]
        is_margin = not any(field for _, fields in rows for field in fields[: column + 1])
        return not is_margin and not is_index and not (labels and named and not any(map(DIGITS.fullmatch, cells)))

    kept = [column for column in range(width) if is_data(column)]
    rows = [(number, [fields[column] for column in kept]) for number, fields in rows]
    decimal = decimal or _decimal_mark(path, rows, delimiter)
    values = np.array([[_number(path, number, field, decimal) for field in fields] for number, fields in rows])
    return NumberTable(values, [header[column] for column in kept] if named else None)
