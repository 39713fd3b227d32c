"""Sources, shots and receivers in a case file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, check_keys, check_positive
from ..functions.wavelets import Gaussian, Ricker, SampledWavelet
from ..io.models import field_axis_names
from ..io.tables import read_table
from ..space.box import Box

POINT_KEYS = ["positions", "lines", "file", "decimal"]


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


def path_in(folder: Path, name: str, given: Any) -> Path:
    if not isinstance(given, str) or not given or "\0" in given:
        raise InputError(f"{name} must be a path between quotes, not {given!r}.")
    return folder / Path(given).expanduser()


def _points_from_file(path: Path, decimal: str | None, dimension: int) -> np.ndarray:
    table = read_table(path, decimal, dimension, labels=True)
    known = field_axis_names(dimension)
    # A header's names decide the order, and pick the coordinates from among other columns.
    axes = [known.get(re.split(r"[^a-z0-9]", name.lower())[0]) for name in table.names or []]
    if all(axes.count(axis) == 1 for axis in range(dimension)):
        return table.values[:, [axes.index(axis) for axis in range(dimension)]]
    if table.values.shape[1] != dimension or any(axis not in (None, place) for place, axis in enumerate(axes)):
        raise InputError(
            f"{path} has {table.values.shape[1]} column(s) of numbers, and which are the "
            f"{dimension} coordinate(s) is not "
            f"clear. Head them {', '.join(f'x{axis + 1}' for axis in range(dimension))}."
        )
    return table.values


def read_points(name: str, table: dict[str, Any], box: Box, folder: Path) -> np.ndarray:
    """The listed positions, then the lines, then the file."""
    parts = [box.check_points(table.get("positions", []), f"{name}.positions")]
    for given in as_list(table.get("lines", [])):
        line = as_table(f"{name}.lines", given, ["start", "end", "count"], ("start", "end", "count"))
        start, end = box.check_points([line["start"], line["end"]], f"{name}.lines")
        parts.append(np.linspace(start, end, check_integer(f"{name}.lines.count", line["count"], 1, 1_000_000)))
    if "file" in table:
        path = path_in(folder, f"{name}.file", table["file"])
        parts.append(box.check_points(_points_from_file(path, table.get("decimal"), box.dimension), str(path)))
    if not sum(map(len, parts)):
        raise InputError(f"[{name}] has no points. Give positions, lines or a file.")
    return np.concatenate(parts)


def read_wavelet(name: str, given: Any, folder: Path) -> Any:
    if isinstance(given, str):
        return given
    if isinstance(given, dict) and "file" in given:
        table = as_table(name, given, ["kind", "file", "interval", "decimal"])
        check_choice(f"{name}.kind", table.get("kind", "sampled"), ["sampled"])
        path, columns = path_in(folder, f"{name}.file", table["file"]), 1 if "interval" in table else 2
        samples = read_table(path, table.get("decimal"), columns, labels=True)
        time_is_last = re.match(r"t(ime)?s?([^a-z]|$)", (samples.names or [""])[-1].lower())
        values = samples.values[:, ::-1] if time_is_last else samples.values
        if values.shape[1] != columns:
            raise InputError(
                f"{path} has {values.shape[1]} column(s). Give times and values, or values alone with an interval."
            )
        times = values[:, 0] if columns == 2 else np.arange(len(values)) * check_positive("interval", table["interval"])
        try:
            return SampledWavelet(times, values[:, -1])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    table = as_table(name, given, ["kind", "frequency", "delay", "file"], ("kind", "frequency"))
    kinds = {"ricker": Ricker, "gaussian": Gaussian}
    return kinds[check_choice(f"{name}.kind", table["kind"], kinds)](table["frequency"], table.get("delay"))
