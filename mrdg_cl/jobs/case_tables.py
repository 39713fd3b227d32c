"""Readers for the values that several sections of a case file share: tables, paths, positions and wavelets.

The argument `name` is always the place in the case file, such as "shots.wavelet", for use in error messages.
"""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, check_keys, check_positive
from ..functions.signals import Gaussian, Ricker
from ..io.tables.points import read_points
from ..io.tables.signals import read_signal
from ..io.tables.table import TABLE_KEYS, Table, read_table
from ..space.box import Box

POINT_KEYS = ["positions", "lines", "file", *TABLE_KEYS]  # the keys that give the points of [shots] or [receivers]
MOST_POINTS_ON_A_LINE = 1_000_000
WAVELET_KINDS = {"ricker": Ricker, "gaussian": Gaussian}


def as_table(name: str, entry: Any, keys: list[str], required: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return `entry` after checking that it is a TOML table with only these `keys`, and all the `required` ones."""
    if not isinstance(entry, dict):
        raise InputError(f"{name} must be a table with keys from: {', '.join(keys)}.")
    check_keys(name, entry, keys)
    for key in required:
        if key not in entry:
            raise InputError(f"{name} needs the key '{key}'.")
    return entry


def as_list(entry: Any) -> list[Any]:
    """Return `entry` if it is a list, and otherwise a list that holds only `entry`."""
    return entry if isinstance(entry, list) else [entry]


@dataclass
class Files:
    """The resolver of the paths in a case file, which also collects the files that the case reads."""

    folder: Path  # the case file's folder, to which paths are relative
    length_unit: str = "m"  # the case's unit, to which lengths in data files are converted
    inputs: list[Path] = field(default_factory=list)

    def path(self, name: str, entry: Any) -> Path:
        """Check that `entry` is a path, and resolve it against the case file's folder."""
        if not isinstance(entry, str) or not entry or "\0" in entry:
            raise InputError(f"{name} must be a path between quotes, not {entry!r}.")
        # Unlike Path.expanduser, this function accepts a leading ~name that belongs to no user.
        return self.folder / os.path.expanduser(entry)  # noqa: PTH111

    def input(self, name: str, table: dict[str, Any]) -> Path:
        """Return the path under the key "file" of a TOML table, and add that path to the case's inputs."""
        path = self.path(f"{name}.file", table["file"])
        self.inputs.append(path)
        return path

    def data_table(self, name: str, table: dict[str, Any]) -> Table:
        """Read the tabular data file that a TOML table names, with the reading options in that table."""
        options = [table.get(key) for key in TABLE_KEYS]
        return read_table(self.input(name, table), *options)


def read_positions(name: str, table: dict[str, Any], box: Box, files: Files) -> tuple[np.ndarray, list[str] | None]:
    """Return the points of [shots] or [receivers], and their names if a file gives any.

    The listed positions come first, then the points on lines, and then those from the file.
    """
    groups = [box.check_points(table.get("positions", []), f"{name}.positions")]
    for line in as_list(table.get("lines", [])):
        groups.append(_read_line(f"{name}.lines", line, box))
    names = None
    if "file" in table:
        points, names = read_points(files.data_table(name, table), box.dimension, files.length_unit)
        if names:
            unnamed_count = sum(len(group) for group in groups)
            names = [""] * unnamed_count + names
        groups.append(box.check_points(points, f"{files.inputs[-1]}, in {files.length_unit}"))
    if not any(len(group) for group in groups):
        raise InputError(f"[{name}] has no points. Give positions, lines or a file.")
    return np.concatenate(groups), names


def _read_line(name: str, entry: Any, box: Box) -> np.ndarray:
    """Return the evenly spaced points that a table with a start, an end and a count describes."""
    line = as_table(name, entry, ["start", "end", "count"], required=("start", "end", "count"))
    ends = box.check_points([line["start"], line["end"]], name)
    if len(ends) != 2:
        raise InputError(f"{name} needs a start and an end of {box.dimension} number(s) each.")
    count = check_integer(f"{name}.count", line["count"], 1, MOST_POINTS_ON_A_LINE)
    return np.linspace(ends[0], ends[1], count)


def read_wavelet(name: str, entry: Any, files: Files) -> Any:
    """Return a source's wavelet: an expression in t as it stands, samples from a file, or a Ricker or a Gaussian."""
    if isinstance(entry, str):
        return entry
    if isinstance(entry, dict) and "file" in entry:
        table = as_table(name, entry, ["kind", "file", "interval", *TABLE_KEYS])
        check_choice(f"{name}.kind", table.get("kind", "sampled"), ["sampled"])
        interval = None
        if "interval" in table:
            interval = check_positive(f"{name}.interval", table["interval"])
        return read_signal(files.data_table(name, table), interval)
    table = as_table(name, entry, ["kind", "frequency", "delay", "file"], required=("kind", "frequency"))
    kind = check_choice(f"{name}.kind", table["kind"], WAVELET_KINDS)
    return WAVELET_KINDS[kind](table["frequency"], table.get("delay"))
