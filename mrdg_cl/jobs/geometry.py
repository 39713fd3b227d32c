"""Sources, shots and receivers in a case file."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, check_keys, check_positive
from ..functions.wavelets import Gaussian, Ricker
from ..io.tables.points import read_points
from ..io.tables.signals import read_signal
from ..io.tables.table import TABLE_KEYS, Table, read_table
from ..space.box import Box

POINT_KEYS = ["positions", "lines", "file", *TABLE_KEYS]


def as_table(name: str, given: Any, keys: list[str], required: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{name} must be a table with keys from: {', '.join(keys)}.")
    check_keys(name, given, keys)
    for key in required:
        if key not in given:
            raise InputError(f"{name} needs the key '{key}'.")
    return given


def as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


@dataclass
class Files:
    """Those that a case names."""

    folder: Path
    length_unit: str = "m"
    inputs: list[Path] = field(default_factory=list)

    def path(self, name: str, given: Any) -> Path:
        if not isinstance(given, str) or not given or "\0" in given:
            raise InputError(f"{name} must be a path between quotes, not {given!r}.")
        return self.folder / os.path.expanduser(given)  # noqa: PTH111 (it leaves alone a ~name that is no user's)

    def input(self, name: str, table: dict[str, Any]) -> Path:
        self.inputs.append(self.path(f"{name}.file", table["file"]))
        return self.inputs[-1]

    def table(self, name: str, table: dict[str, Any]) -> Table:
        return read_table(self.input(name, table), *(table.get(key) for key in TABLE_KEYS))


def read_positions(name: str, table: dict[str, Any], box: Box, files: Files) -> tuple[np.ndarray, list[str] | None]:
    """The listed ones, then the lines, then the file; and their names, if the file has any."""
    parts, names = [box.check_points(table.get("positions", []), f"{name}.positions")], None
    for given in as_list(table.get("lines", [])):
        line = as_table(f"{name}.lines", given, ["start", "end", "count"], ("start", "end", "count"))
        ends = box.check_points([line["start"], line["end"]], f"{name}.lines")
        if len(ends) != 2:
            raise InputError(f"{name}.lines needs a start and an end of {box.dimension} number(s) each.")
        parts.append(np.linspace(ends[0], ends[1], check_integer(f"{name}.lines.count", line["count"], 1, 1_000_000)))
    if "file" in table:
        points, own = read_points(files.table(name, table), box.dimension, files.length_unit)
        names = own and [""] * sum(map(len, parts)) + own
        parts.append(box.check_points(points, f"{files.inputs[-1]}, in {files.length_unit}"))
    if not sum(map(len, parts)):
        raise InputError(f"[{name}] has no points. Give positions, lines or a file.")
    return np.concatenate(parts), names


def read_wavelet(name: str, given: Any, files: Files) -> Any:
    if isinstance(given, str):
        return given
    if isinstance(given, dict) and "file" in given:
        table = as_table(name, given, ["kind", "file", "interval", *TABLE_KEYS])
        check_choice(f"{name}.kind", table.get("kind", "sampled"), ["sampled"])
        interval = check_positive(f"{name}.interval", table["interval"]) if "interval" in table else None
        return read_signal(files.table(name, table), interval)
    table = as_table(name, given, ["kind", "frequency", "delay", "file"], ("kind", "frequency"))
    kinds = {"ricker": Ricker, "gaussian": Gaussian}
    return kinds[check_choice(f"{name}.kind", table["kind"], kinds)](table["frequency"], table.get("delay"))
