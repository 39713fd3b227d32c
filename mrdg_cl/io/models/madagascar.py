"""Reading models in Madagascar's RSF format: a header of key=value pairs, with the values behind it or in another file.

The header numbers its axes from 1, the fastest first. By custom, the fastest axis is depth.
"""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...functions.labelled.stored import Axis, Length, Statement, StoredModel
from ...functions.labelled.units import UPWARD, axes_in, unit_in, words_in
from ..files import read_bytes

END_OF_HEADER = b"\x0c\x0c\x04"
# A key, and its value in double quotes, in single quotes or bare.
ENTRY = re.compile(r"""(\w+)=(?:"([^"\n]*)"|'([^'\n]*)'|(\S+))""")
MOST_AXES = 9
DOWNWARD = {"depth", "z", "tvd", "tvdss", "vertical"}
# NumPy's codes for the two halves of a data_format such as "native_float".
ENCODINGS = {"native": "<", "xdr": ">"}
TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2"}


def _lengths(header: dict[str, str]) -> dict[int, int]:
    """Return the length of each axis by its number, the slowest first. Axes of length 1 are left out."""
    lengths = {1: int(header["n1"])}
    for number in range(2, MOST_AXES + 1):
        lengths[number] = int(header.get(f"n{number}", 1))
    # NumPy would take a negative length as one to infer.
    return {number: max(length, 0) for number, length in reversed(lengths.items()) if length != 1}


def _read_values(path: Path, header: dict[str, str], data: bytes) -> np.ndarray:
    """Return the flat array of values, from the file that the header names or from the `data` behind the header."""
    if header["in"] != "stdin":
        # The header keeps the path that the values had where they were made.
        places = [path.parent / name for name in (header["in"], Path(header["in"]).name, f"{path.name}@")]
        data = read_bytes(next((place for place in places if place.is_file()), places[0]))
    encoding, _, value_type = header.get("data_format", "native_float").partition("_")
    if encoding == "ascii":
        return np.array(data.split(), float)
    return np.frombuffer(data, ENCODINGS[encoding] + TYPES[value_type])


def _axis_names(labels: list[str]) -> list[str]:
    """Return the `labels` as names of axes. A label that does not tell its axis from the others gives no name."""
    dimension = len(labels)
    names = [
        "depth" if DOWNWARD.intersection(words_in(label)) and "time" not in label.lower() else label for label in labels
    ]
    if dimension == 2 and [0] not in [axes_in(name, 2) for name in names]:
        # Without an x beside it, y is the horizontal axis of a section.
        names = ["" if axes_in(name, 3) == [1] else name for name in names]
    directions = [axes_in(name, dimension) for name in names]
    return ["" if direction and directions.count(direction) > 1 else name for name, direction in zip(names, directions)]


def _axes(header: dict[str, str], numbers: list[int]) -> list[Axis]:
    """Return the axes with the given numbers, which run from the slowest to the fastest."""
    labels = [header.get(f"label{number}", "") for number in numbers]
    axes = []
    for number, name, label in zip(numbers, _axis_names(labels), labels):
        unit = header.get(f"unit{number}") or unit_in(label)
        step = Length(float(header[f"d{number}"]), unit) if f"d{number}" in header else None
        start = Length(float(header.get(f"o{number}", 0)), unit)
        points_up = not UPWARD.isdisjoint(words_in(label))
        statement = Statement(label or f"d{number} and o{number}", step, start, points_up=points_up)
        axes.append(Axis(name, statement, points_up))
    return axes


def read_rsf(path: Path) -> StoredModel:
    """Read a model from the RSF header at `path` and the values that it refers to."""
    text, _, data = read_bytes(path).partition(END_OF_HEADER)
    # Each program appends its entries to the header, so later entries replace earlier ones.
    header = {key: "".join(spellings) for key, *spellings in ENTRY.findall(text.decode(errors="replace"))}
    try:
        lengths = _lengths(header)
        values = _read_values(path, header, data).reshape(list(lengths.values()))
        axes = _axes(header, list(lengths))
    except InputError:
        raise
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"Cannot read {path} as Madagascar's format: {error}. It needs in=, n1=, n2=, ... and as many real values."
        ) from None
    # An axis of time must not be taken for depth.
    has_time = any("time" in axis.name.lower() for axis in axes)
    usual_order = None if has_time else [*reversed(range(len(axes) - 1)), len(axes) - 1]
    return StoredModel(values, axes, header.get("unit"), usual_order)
