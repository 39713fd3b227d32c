"""Writing traces as CSV, and as SEG-Y of revision 1."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, require
from ..functions.labelled.units import METRES
from ..wave.run.solution import Traces

LARGEST_SHORT = 32767  # SEG-Y keeps the interval and the sample count in two signed bytes
LARGEST_INTEGER = 2**31 - 1  # and each coordinate in four
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
# SEG-Y's codes for the format of the samples, and for the unit of length.
IEEE_FLOAT32 = 5
IN_METRES = 1
IN_FEET = 2


def _escape_formula(text: str) -> str:
    """Put a quote before text that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(path: Path, traces: Traces) -> None:
    """Write traces as CSV, with a header row, a column of times, and a column for each receiver."""
    names = traces.names or [""] * len(traces.values)
    header = ["t"] + [_escape_formula(name) or f"receiver_{number}" for number, name in enumerate(names, 1)]
    # A spreadsheet may also split at semicolons and tabs.
    needs_quotes = any(";" in name or "\t" in name for name in header)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL if needs_quotes else csv.QUOTE_MINIMAL)
        writer.writerow(header)
        np.savetxt(file, np.column_stack([traces.times, traces.values.T]), fmt="%.12g", delimiter=",")


def check_segy(domain: np.ndarray, length_unit: str, interval: float, t_end: float) -> None:
    """Refuse, before it starts, a run whose traces could not be written as SEG-Y."""
    require("segyio", "Writing SEG-Y", "segy")
    microseconds = interval * 1e6
    # An offset may be twice as large as any coordinate.
    if 2 * abs(domain).max() * max(METRES[length_unit], 1) >= 2**31:
        raise InputError("SEG-Y has no room for coordinates this large. Write traces as npy or csv.")
    if len(domain) > 3:
        raise InputError("SEG-Y has room for three coordinates. In more dimensions, write traces as npy or csv.")
    if abs(microseconds - round(microseconds)) > 1e-6 * microseconds or microseconds > LARGEST_SHORT:
        raise InputError(
            f"SEG-Y needs receivers.interval to be a whole number of microseconds up to {LARGEST_SHORT}, and it is "
            f"{microseconds:g}. Change it, or write traces as npy or csv."
        )
    if t_end / interval >= LARGEST_SHORT:
        raise InputError(
            f"SEG-Y holds up to {LARGEST_SHORT} samples a trace. Raise receivers.interval, or use npy or csv."
        )


def east_north_depth(points: np.ndarray) -> np.ndarray:
    """Return points with three coordinates. The last direction is depth, and missing horizontal ones are zero."""
    dimension = points.shape[1]
    return np.insert(points, [dimension - 1] * (3 - dimension), 0.0, axis=1)


def offsets_of(receivers: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Return each receiver's horizontal distance from the first source, or from the origin if there is no source.

    An offset is negative if the receiver's x1 is below the source's.
    """
    displacements = receivers - (sources[0] if len(sources) else 0)
    return np.copysign(np.linalg.norm(displacements[:, :-1], axis=1), displacements[:, 0])


def scalar_factors(scalars: np.ndarray) -> np.ndarray:
    """Return the factors that SEG-Y's scalars stand for: a negative one divides, and 0 means 1."""
    return np.maximum(abs(scalars.astype(float)), 1.0) ** np.sign(scalars)


def _coordinate_scale(largest: float) -> int:
    """Return the power of ten, up to 10,000, that gives coordinates the most decimals in SEG-Y's integer fields."""
    for scale in (10_000, 1000, 100, 10):
        if largest * scale < LARGEST_INTEGER:
            return scale
    return 1


def _write_file_headers(segyio: Any, file: Any, trace_count: int, microseconds: int, in_feet: bool) -> None:
    """Write the textual and the binary header of a SEG-Y file that holds one shot gather."""
    lines = {
        1: "Synthetic traces of u, computed by mrdg_cl",
        2: f"Lengths in {'feet' if in_feet else 'metres'}; elevation = -depth",
        39: "SEG Y REV1",
        40: "END TEXTUAL HEADER",
    }
    file.text[0] = segyio.tools.create_text_header(lines)
    file.bin.update(
        hdt=microseconds,  # the sample interval
        dto=microseconds,  # the interval of the original recording
        mfeet=IN_FEET if in_feet else IN_METRES,
        rev=1,
        trflag=1,  # all traces have the same length
        ntrpr=min(trace_count, LARGEST_SHORT),  # this count has two bytes, and readers go by the file's size
        nart=0,  # there are no auxiliary traces
        fold=1,
        tsort=1,  # the traces are in the order of recording
    )


def write_segy(path: Path, traces: Traces, interval: float, length_unit: str = "m", shot: int = 1) -> None:
    """Write traces as one SEG-Y shot gather with the number `shot`, sampled every `interval` seconds.

    The headers give positions in feet if that is the domain's `length_unit`, and otherwise in metres.
    """
    segyio = require("segyio", "Writing SEG-Y", "segy")
    field = segyio.TraceField
    microseconds = round(interval * 1e6)
    in_feet = length_unit == "ft"
    to_header_unit = 1.0 if in_feet else METRES[length_unit]
    receivers = east_north_depth(traces.positions) * to_header_unit
    source = east_north_depth(traces.sources)[0] * to_header_unit if len(traces.sources) else np.zeros(3)
    offsets = offsets_of(traces.positions, traces.sources) * to_header_unit
    scale = _coordinate_scale(max(abs(receivers).max(), abs(source).max()))
    header_scalar = -scale if scale > 1 else 1  # a negative scalar tells the reader to divide

    spec = segyio.spec()
    spec.format = IEEE_FLOAT32
    spec.samples = traces.times * 1000
    spec.tracecount = len(receivers)
    with segyio.create(str(path), spec) as file:
        _write_file_headers(segyio, file, len(receivers), microseconds, in_feet)
        for index, (receiver, values) in enumerate(zip(receivers, traces.values)):
            file.header[index] = {
                field.SourceX: round(source[0] * scale),
                field.SourceY: round(source[1] * scale),
                field.SourceDepth: round(source[2] * scale),
                field.GroupX: round(receiver[0] * scale),
                field.GroupY: round(receiver[1] * scale),
                field.ReceiverGroupElevation: round(-receiver[2] * scale),
                field.TRACE_SEQUENCE_LINE: index + 1,
                field.TRACE_SEQUENCE_FILE: index + 1,
                field.FieldRecord: shot,
                field.EnergySourcePoint: shot,
                field.TraceNumber: index + 1,
                field.TraceIdentificationCode: 1,  # seismic data
                field.offset: round(offsets[index]),
                field.ElevationScalar: header_scalar,
                field.SourceGroupScalar: header_scalar,
                field.CoordinateUnits: 1,  # lengths, and not angles
                field.TRACE_SAMPLE_COUNT: len(values),
                field.TRACE_SAMPLE_INTERVAL: microseconds,
            }
            file.trace[index] = values.astype(np.float32)
    if path.stat().st_size != FILE_HEADER_BYTES + len(receivers) * (TRACE_HEADER_BYTES + 4 * len(traces.times)):
        raise OSError("it came out short")
