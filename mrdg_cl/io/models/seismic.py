"""Reading models that are stored as seismic traces along depth, in SEG-Y or Seismic Unix files."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...functions.labelled.stored import Axis, Length, Statement, StoredModel
from ..files import read_bytes
from ..traces import IN_FEET, IN_METRES, scalar_factors
from .raw import BYTE_ORDERS, ByteOrder, is_plausible

# The pairs of trace-header fields that may place a trace in a cube, as the bytes at which the fields start.
LINE_NUMBERS = (189, 193)  # inline and crossline
POSITION_FIELDS = [
    LINE_NUMBERS,
    (181, 185),  # x and y of the common depth point
    (81, 85),  # x and y of the receiver group
    (73, 77),  # x and y of the source
    (9, 21),  # field record and ensemble
]


def _as_cube(path: Path, traces: np.ndarray, positions: np.ndarray, must_fill: bool) -> np.ndarray | None:
    """Return the traces as [inline, crossline, sample], or None if their `positions` do not form a full lattice.

    `positions` has the shape (2, traces). With `must_fill`, a lattice with gaps or repeats is an error.
    """
    inlines, rows = np.unique(positions[0], return_inverse=True)
    crosslines, columns = np.unique(positions[1], return_inverse=True)
    shape = (len(inlines), len(crosslines))
    if min(shape) < 2 or max(shape) == len(traces):
        return None
    if len(inlines) * len(crosslines) == len(traces) == len(set(zip(rows, columns))):
        return traces[np.lexsort((columns, rows))].reshape(*shape, -1)
    if must_fill:
        raise InputError(
            f"{path} has {len(traces)} traces, which do not fill its {len(inlines)} inlines and {len(crosslines)} "
            "crosslines once each. Pad or resample the cube."
        )
    return None


def _falling_positions(segyio: Any, file: Any) -> Statement | None:
    """Return the x of the traces of a section, from the first header field in which it varies, if it falls."""
    factors = scalar_factors(file.attributes(segyio.TraceField.SourceGroupScalar)[:])
    unit = {IN_METRES: "m", IN_FEET: "ft"}.get(file.bin[segyio.BinField.MeasurementSystem])
    for name in ("CDP_X", "GroupX", "SourceX"):
        x = factors * file.attributes(getattr(segyio.TraceField, name))[:]
        if np.ptp(x):
            return Statement.from_coordinates(name, x, unit) if (np.diff(x) <= 0).all() else None
    return None


def read_segy(path: Path, byte_order: ByteOrder, shape: tuple[int, ...] | None, x2_is_first: bool) -> StoredModel:
    """Read a SEG-Y file as [trace, sample], or as [inline, crossline, sample] if its trace headers describe a cube.

    A cube has its crosslines first if only that order fits `shape`. Where `shape` does not decide, the crosslines come
    first if the file is sorted by them and the user lists x2 as the slowest axis (`x2_is_first`).
    """
    segyio = require("segyio", "Reading SEG-Y", "segy")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # segyio would guess at an unknown sample format
            with segyio.open(str(path), ignore_geometry=True, endian=byte_order) as file:
                traces = np.atleast_2d(file.trace.raw[:])
                on_map = _falling_positions(segyio, file)
                positions_by_fields = {}
                for fields in POSITION_FIELDS:
                    positions_by_fields[fields] = np.array([file.attributes(byte)[:] for byte in fields])
    except (OSError, RuntimeError, ValueError, IndexError, UserWarning) as error:
        raise InputError(
            f"Cannot read {path} as {byte_order}-endian SEG-Y: {error}. Check the file and byte_order."
        ) from None

    if shape is None or len(shape) == 3:
        for fields, positions in positions_by_fields.items():
            cube = _as_cube(path, traces, positions, must_fill=fields == LINE_NUMBERS)
            if cube is None:
                continue
            swapped = cube.swapaxes(0, 1)
            if shape and cube.shape != swapped.shape:
                crosslines_first = shape == swapped.shape
            else:
                is_sorted_by_crossline = positions[1, 0] == positions[1, 1]
                crosslines_first = x2_is_first and is_sorted_by_crossline
            return StoredModel(swapped if crosslines_first else cube, usual_order=[0, 1, 2])
    return StoredModel(traces, [Axis(on_map=on_map), Axis()], usual_order=[0, 1])


def _su_trace_type(byte_order: ByteOrder, samples: int) -> np.dtype:
    """Return the NumPy type of one Seismic Unix trace, with names for the header fields that are used."""
    prefix = BYTE_ORDERS[byte_order]
    return np.dtype(
        [
            ("", "V114"),
            ("ns", f"{prefix}u2"),  # the number of samples
            ("", "V64"),
            ("sampling", f"{prefix}f4", 4),  # d1, f1, d2 and f2
            ("", "V44"),
            ("values", f"{prefix}f4", (samples,)),
        ]
    )


def _su_axis(number: int, step: float, start: float) -> Axis:
    """Return the axis with that `number` in a Seismic Unix header, without any field that is unset or absurd."""
    # Rounding to the seven digits of float32 recovers steps such as 0.1.
    lengths = [Length(float(f"{value:.7g}")) if 1e-12 < abs(value) < 1e12 else None for value in (step, start)]
    return Axis(attached=Statement(f"d{number} and f{number}", lengths[0], lengths[1]))


def _su_traces(data: bytes, byte_order: ByteOrder) -> Any:
    """Return the traces in `data`, or None if in this byte order their headers do not fit the size of the file."""
    samples = int.from_bytes(data[114:116], byte_order)
    trace_type = _su_trace_type(byte_order, samples)
    if samples == 0 or len(data) % trace_type.itemsize != 0:
        return None
    traces: Any = np.frombuffer(data, trace_type)
    return traces if (traces["ns"] == samples).all() else None


def read_su(path: Path, byte_order: ByteOrder | None) -> StoredModel:
    """Read a Seismic Unix file as [trace, sample]. Without a `byte_order`, take the only one that makes sense."""
    data = read_bytes(path)
    readings = [_su_traces(data, order) for order in ([byte_order] if byte_order else BYTE_ORDERS)]
    readings = [traces for traces in readings if traces is not None]
    if not readings:
        raise InputError(
            f"{path} is not whole Seismic Unix data: its size does not fit the samples that its header counts."
        )
    if len(readings) > 1:
        readings = [traces for traces in readings if is_plausible(traces["values"])]
        if len(readings) != 1:
            raise InputError(f"The headers of {path} fit both byte orders. Set byte_order to 'little' or 'big'.")
    traces = readings[0]
    d1, f1, d2, f2 = traces["sampling"][0]
    return StoredModel(traces["values"], [_su_axis(2, d2, f2), _su_axis(1, d1, f1)], usual_order=[0, 1])
