"""Parsing a case file's TOML text, and applying the command line's `--set` options to the result."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from .files import read_text

# Common mistakes in a line of TOML, with the advice for each. The first pattern that matches is used.
HINTS = [
    (r"[\u2018\u2019\u201c\u201d]", "Replace the curly quotes with straight ones."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point, not a comma."),
    (r"[=\[,\s][-+]?\.\d|\d\.(?!\d)", "A decimal point needs a digit on each side, as in 0.5 and 1.0."),
    (r'"[^"]*\\', "Write paths with / or between single quotes."),
    (r"=\s*(True|False)\b", "Write true and false in lower case."),
    (r"=\s*\[.*;", "Separate the entries of a list with commas."),
    (r"=\s*[^\s\"'\[{]*[A-Za-z(*/]", "Put words and expressions between quotes."),
    (r"^[^=\[]*$", "If this is a title or a note, start it with #."),
]
DEFAULT_HINT = "Check quotes and brackets."
# Either quoted text, as group 1, or one of the special blanks that come with text pasted from a web page.
QUOTED_OR_SPECIAL_BLANK = re.compile(r"(\"[^\"\n]*\"|'[^'\n]*')|[\u00a0\u2009\u202f\u200b]")
# Keys that exclude each other. Setting one of a pair on the command line removes the other.
EXCLUSIVE_PAIRS = [("eps", "rtol"), ("c", "c2"), ("times", "every"), ("level", "cells")]
ALTERNATIVES = dict(EXCLUSIVE_PAIRS) | {second: first for first, second in EXCLUSIVE_PAIRS}


def _strings_in(value: Any) -> Iterator[str]:
    """Yield every string among the values of nested tables and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        for entry in value.values():
            yield from _strings_in(entry)
    elif isinstance(value, list):
        for entry in value:
            yield from _strings_in(entry)


def _syntax_error(path: Path, text: str, error: Exception) -> InputError:
    """Return the error for invalid TOML, with a hint and the faulty line if the parser's `error` names one."""
    message = f"{path} is not valid TOML: {error}."
    location = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(location[1]) - 1].strip() if location else ""
    if not line:
        return InputError(f"{message} {DEFAULT_HINT}")
    hint = next((hint for pattern, hint in HINTS if re.search(pattern, line)), DEFAULT_HINT)
    return InputError(f"{message} {hint}\n    {line[:200]}")


def read_document(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file. A file that is not Unicode is accepted only if all its values are ASCII."""
    text, is_unicode = read_text(path)
    text = QUOTED_OR_SPECIAL_BLANK.sub(lambda match: match[1] or " ", text)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(path, text, error) from None
    if not is_unicode:
        for string in _strings_in(document):
            if not string.isascii():
                raise InputError(
                    f"{path} is not UTF-8, so the letters in {string!r} could be read in several ways. "
                    "Save it as UTF-8."
                )
    return document


def _parse_value(text: str) -> Any:
    """Return the TOML value that `text` spells, or else the text itself."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return value


def _is_index(key: str, entry: Any) -> bool:
    """Return whether `entry` is a list, and `key` the number of one of its entries."""
    return isinstance(entry, list) and key in map(str, range(len(entry)))


def _descend(document: dict[str, Any], keys: list[str]) -> Any:
    """Return the entry that a path of keys and list indices leads to, or None. Create missing tables on the way."""
    entry: Any = document
    for key in keys:
        if _is_index(key, entry):
            entry = entry[int(key)]
        elif isinstance(entry, dict):
            # A side of the boundary may be given as a word, which is short for a table with that kind.
            if keys[0] == "boundary" and isinstance(entry.get(key), str):
                entry[key] = {"kind": entry[key]}
            entry = entry.setdefault(key, {})
        else:
            return None
    return entry


def apply_settings(document: dict[str, Any], settings: Sequence[str]) -> None:
    """Change `document` in place by settings of the form SECTION.KEY=VALUE. A value that is not TOML is text."""
    for setting in settings:
        name, equals, text = setting.partition("=")
        *parents, key = [part.strip() for part in name.split(".")]
        if not equals or not parents or not key:
            raise InputError(f"--set {setting}: write SECTION.KEY=VALUE, such as method.level=6.")
        table = _descend(document, parents)
        if _is_index(key, table):
            table[int(key)] = _parse_value(text)
            continue
        if not isinstance(table, dict):
            raise InputError(f"--set {setting}: {'.'.join(parents)} is not a table. Entries of a list count from 0.")
        if key in ALTERNATIVES:
            table.pop(ALTERNATIVES[key], None)
        table[key] = _parse_value(text)
