"""Writing traces as CSV, and as SEG-Y of revision 1."""

import csv
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..wave.run.solution import Traces
from .files import require
from .units import METRES

LARGEST_SHORT = 32767  # SEG-Y keeps the interval and the sample count in two signed bytes


def as_cell(text: str) -> str:
    """A spreadsheet would run what starts like a formula."""
    return f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") else text


def write_csv(path: Path, traces: Traces) -> None:
    names = traces.names or [""] * len(traces.values)
    with path.open("w", encoding="utf-8", newline="") as file:
        header = ["t", *(as_cell(name) or f"receiver_{number}" for number, name in enumerate(names, 1))]
        # A spreadsheet may also split at semicolons and tabs.
        is_plain = not any(mark in name for name in header for mark in ";\t")
        csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if is_plain else csv.QUOTE_ALL).writerow(header)
        np.savetxt(file, np.column_stack([traces.times, traces.values.T]), "%.12g", ",")


def check_segy(domain: np.ndarray, length_unit: str, interval: float, t_end: float) -> None:
    require("segyio", "Writing SEG-Y", "segy")
    microseconds = interval * 1e6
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


def _east_north_depth(points: np.ndarray) -> np.ndarray:
    """The last direction is depth."""
    return np.insert(points, [points.shape[1] - 1] * (3 - points.shape[1]), 0.0, axis=1)


def offsets_of(receivers: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Horizontal distances from the first source, or else from the origin, with the sign of the first direction's."""
    apart = receivers - (sources[0] if len(sources) else 0)
    return np.copysign(np.linalg.norm(apart[:, :-1], axis=1), apart[:, 0])


def write_segy(path: Path, traces: Traces, interval: float, length_unit: str = "m", shot: int = 1) -> None:
    segyio = require("segyio", "Writing SEG-Y", "segy")
    field, microseconds, feet = segyio.TraceField, round(interval * 1e6), length_unit == "ft"
    to_header = 1.0 if feet else METRES[length_unit]
    receivers = _east_north_depth(traces.positions) * to_header
    source = _east_north_depth(traces.sources)[0] * to_header if len(traces.sources) else np.zeros(3)
    offsets = offsets_of(traces.positions, traces.sources) * to_header
    # Headers hold whole numbers, and a power of ten that divides them.
    largest = max(abs(receivers).max(), abs(source).max())
    divisor = next((divisor for divisor in (10_000, 1000, 100, 10) if largest * divisor < 2**31 - 1), 1)
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, traces.times * 1000, len(receivers)
    with segyio.create(str(path), spec) as file:
        notes = {
            1: "Synthetic traces of u, computed by mrdg_cl",
            2: f"Lengths in {'feet' if feet else 'metres'}; elevation = -depth",
            39: "SEG Y REV1",
            40: "END TEXTUAL HEADER",
        }
        file.text[0] = segyio.tools.create_text_header(notes)
        file.bin.update(hdt=microseconds, dto=microseconds, mfeet=1 + feet, rev=1, trflag=1)
        # One gather as it was recorded. Its count of traces has two bytes, and readers go by the file's size.
        file.bin.update(ntrpr=min(len(receivers), LARGEST_SHORT), nart=0, fold=1, tsort=1)
        for index, (receiver, values) in enumerate(zip(receivers, traces.values)):
            scaled = {
                **dict(zip((field.SourceX, field.SourceY, field.SourceDepth), source)),
                **dict(zip((field.GroupX, field.GroupY, field.ReceiverGroupElevation), receiver * [1, 1, -1])),
            }
            file.header[index] = {key: round(value * divisor) for key, value in scaled.items()} | {
                field.TRACE_SEQUENCE_LINE: index + 1,
                field.TRACE_SEQUENCE_FILE: index + 1,
                field.FieldRecord: shot,
                field.EnergySourcePoint: shot,
                field.TraceNumber: index + 1,
                field.TraceIdentificationCode: 1,
                field.offset: round(offsets[index]),
                field.ElevationScalar: -divisor if divisor > 1 else 1,
                field.SourceGroupScalar: -divisor if divisor > 1 else 1,
                field.CoordinateUnits: 1,
                field.TRACE_SAMPLE_COUNT: len(values),
                field.TRACE_SAMPLE_INTERVAL: microseconds,
            }
            file.trace[index] = values.astype(np.float32)
    if path.stat().st_size != 3600 + len(receivers) * (240 + 4 * len(traces.times)):
        raise OSError("it came out short")
