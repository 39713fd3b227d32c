"""Models as traces: SEG-Y, and Seismic Unix."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..files import read_bytes, require
from .raw import ORDERS
from .stored import Axis, Stored

# Where a trace's header may say where it stands in a cube, as the bytes at which two fields start.
PLACES = [(189, 193), (181, 185), (81, 85), (73, 77), (9, 21)]


def _as_cube(path: Path, traces: np.ndarray, places: np.ndarray, is_in_lines: bool) -> np.ndarray | None:
    """[inline, crossline, sample], if the places form a lattice."""
    (first, rows), (second, columns) = (np.unique(column, return_inverse=True) for column in places)
    if min(len(first), len(second)) < 2 or max(len(first), len(second)) == len(traces):
        return None
    if len(first) * len(second) != len(traces) or len(set(zip(rows, columns))) != len(traces):
        if not is_in_lines:
            return None
        raise InputError(
            f"{path} has {len(traces)} traces, which do not fill its {len(first)} inlines and {len(second)} crosslines "
            "once each. Pad or resample the cube."
        )
    return traces[np.lexsort((columns, rows))].reshape(len(first), len(second), -1)


def read_segy(path: Path, byte_order: str, shape: tuple[int, ...] | None, has_swapped_axes: bool) -> Stored:
    """A cube's first axis is that of the inlines, unless `shape` or the axes describe a file sorted the other way."""
    segyio = require("segyio", "Reading SEG-Y", "segy")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # segyio would guess at an unknown sample format
            with segyio.open(str(path), ignore_geometry=True, endian=byte_order) as file:
                traces = np.atleast_2d(file.trace.raw[:])
                places = [np.array([file.attributes(byte)[:] for byte in pair]) for pair in PLACES]
    except (OSError, RuntimeError, ValueError, IndexError, UserWarning) as error:
        raise InputError(
            f"Cannot read {path} as {byte_order}-endian SEG-Y: {error}. Check the file and byte_order."
        ) from None
    for pair, own in zip(PLACES, places) if shape is None or len(shape) == 3 else ():
        if (cube := _as_cube(path, traces, own, pair == PLACES[0])) is not None:
            other, is_by_crossline = cube.swapaxes(0, 1), own[1, 0] == own[1, 1]
            is_other = (
                shape == other.shape if shape and cube.shape != other.shape else has_swapped_axes and is_by_crossline
            )
            return Stored(other if is_other else cube, has_usual_order=True)
    return Stored(traces, has_usual_order=True)


def read_su(path: Path, byte_order: str | None) -> Stored:
    """Traces of float32 behind SEG-Y's headers, in either byte order, with their spacing in d1, f1, d2 and f2."""
    data = read_bytes(path)
    for mark in [ORDERS[byte_order]] if byte_order else ORDERS.values():
        samples = int.from_bytes(data[114:116], "little" if mark == "<" else "big")
        if samples and len(data) % (240 + 4 * samples) == 0:
            fields = [("", "V114"), ("ns", f"{mark}u2"), ("", "V64"), ("steps", f"{mark}f4", 4), ("", "V44")]
            traces: Any = np.frombuffer(data, [*fields, ("values", f"{mark}f4", (samples,))])
            if (traces["ns"] == samples).all():
                d1, f1, d2, f2 = (float(f"{value:.7g}") for value in traces["steps"][0])
                axes = [
                    Axis("", step, start) if 1e-12 < abs(step) < 1e12 else Axis()
                    for step, start in ((d2, f2), (d1, f1))
                ]
                return Stored(traces["values"], axes, has_usual_order=True)
    raise InputError(
        f"{path} is not whole Seismic Unix data: its size does not fit the samples that its header counts."
    )
