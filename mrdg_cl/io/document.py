"""A case file's TOML text, and the command line's changes to it."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from .files import read_text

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
# Setting one of a pair on the command line replaces the other.
ALTERNATIVES = {"eps": "rtol", "rtol": "eps", "c": "c2", "c2": "c", "times": "every", "every": "times"}


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _strings(part)


def read_document(path: Path) -> dict[str, Any]:
    text, certain = read_text(path)
    # Blanks that were pasted from a web page, outside quotes.
    text = re.sub(r"(\"[^\"\n]*\"|'[^'\n]*')|[\u00a0\u2009\u202f\u200b]", lambda match: match[1] or " ", text)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = next(
            (hint for pattern, hint in HINTS if line and re.search(pattern, line)), "Check quotes and brackets."
        )
        raise InputError(f"{path} is not valid TOML: {error}. {hint}" + f"\n    {line[:200]}" * bool(line)) from None
    if not certain and (unsure := next((word for word in _strings(document) if not word.isascii()), None)):
        raise InputError(
            f"{path} is not UTF-8, so the letters in {unsure!r} could be read in several ways. Save it as UTF-8."
        )
    return document


def apply_settings(document: dict[str, Any], settings: Sequence[str]) -> None:
    """Each is SECTION.KEY=VALUE. A value that is not TOML is taken as text."""
    for setting in settings:
        name, equals, text = setting.partition("=")
        *parents, key = [part.strip() for part in name.split(".")]
        if not equals or not parents or not key:
            raise InputError(f"--set {setting}: write SECTION.KEY=VALUE, such as method.level=6.")
        try:
            (value,) = tomllib.loads(f"value = {text}").values()
        except (ValueError, RecursionError):
            value = text.strip()
        table: Any = document
        for parent in parents:
            if isinstance(table, list) and parent in map(str, range(len(table))):
                table = table[int(parent)]
            elif isinstance(table, dict):
                if parents[0] == "boundary" and isinstance(table.get(parent), str):
                    table[parent] = {"kind": table[parent]}
                table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {setting}: {'.'.join(parents)} is not a table. Entries of a list count from 0.")
        table.pop(ALTERNATIVES.get(key), None)
        table[key] = value
