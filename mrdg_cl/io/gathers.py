"""Reading observed traces from SEG-Y files, and checking the header of each against the case."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, require, warn
from ..functions.labelled.units import METRES
from ..wave.problem.definition import WaveProblem
from .matching import DEPTH_COLUMNS, match_positions, misplaced_in_depth
from .traces import IN_FEET, east_north_depth, offsets_of, scalar_factors

# SEG-Y's codes for coordinates that are angles.
ANGULAR_UNITS = (2, 3, 4)
# SEG-Y's codes for dead and dummy traces.
WITHOUT_DATA = (2, 3)


class SegyGather(NamedTuple):
    """The traces of a SEG-Y file, with what the header of each says about it. Lengths are in metres."""

    values: np.ndarray  # (traces, samples)
    intervals: np.ndarray  # in microseconds, or 0 if the file does not say
    delays: np.ndarray  # the time of the first sample, in milliseconds
    lags: np.ndarray  # the lag times A and B together, in milliseconds
    is_dead: np.ndarray
    channels: np.ndarray  # the number of each trace in its field record
    offsets: np.ndarray
    positions: np.ndarray  # as `matching` takes them, and 0 where the file does not say
    resolution: float  # to which the headers round the positions


def _gather_in(segyio: Any, file: Any) -> SegyGather:
    """Return the contents of an open SEG-Y file."""

    def field(name: str) -> np.ndarray:
        return np.asarray(file.attributes(getattr(segyio.TraceField, name))[:], float)

    metres = METRES["ft" if file.bin[segyio.BinField.MeasurementSystem] == IN_FEET else "m"]
    across = metres * scalar_factors(field("SourceGroupScalar")) * ~np.isin(field("CoordinateUnits"), ANGULAR_UNITS)
    down = metres * scalar_factors(field("ElevationScalar"))
    columns = [
        across * field("SourceX"),
        across * field("SourceY"),
        down * (field("SourceDepth") - field("SourceSurfaceElevation")),
        across * field("GroupX"),
        across * field("GroupY"),
        down * -field("ReceiverGroupElevation"),
    ]
    scales = [scale.max() for scale, column in zip([across, across, down] * 2, columns) if column.any()]
    intervals = field("TRACE_SAMPLE_INTERVAL")
    # The file's interval holds, unless the traces differ among themselves.
    if file.bin[segyio.BinField.Interval] and len(set(intervals) - {0}) < 2:
        intervals[:] = file.bin[segyio.BinField.Interval]
    return SegyGather(
        values=np.atleast_2d(file.trace.raw[:]),
        intervals=intervals,
        delays=field("DelayRecordingTime") * scalar_factors(field("ScalarTraceHeader")),
        lags=(field("LagTimeA") + field("LagTimeB")) * scalar_factors(field("ScalarTraceHeader")),
        is_dead=np.isin(field("TraceIdentificationCode"), WITHOUT_DATA),
        channels=field("TraceNumber"),
        offsets=metres * field("offset"),
        positions=np.column_stack(columns),
        resolution=max(scales, default=0.0),
    )


def _read_segy(path: Path) -> SegyGather:
    """Read a SEG-Y file in whichever byte order it can be opened."""
    segyio = require("segyio", "Reading SEG-Y", "segy")
    for byte_order in ("big", "little"):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", UserWarning)  # segyio would guess at an unknown sample format
                with segyio.open(str(path), ignore_geometry=True, endian=byte_order) as file:
                    return _gather_in(segyio, file)
        except (OSError, RuntimeError, ValueError, IndexError, UserWarning) as error:
            last_error = error
    raise InputError(f"Cannot read {path} as SEG-Y: {last_error}. Check the file.")


def _check_intervals(path: Path, gather: SegyGather, interval: float) -> None:
    """Refuse a gather in which any trace is not sampled at the case's `interval`."""
    wrong = np.flatnonzero((gather.intervals != 0) & (abs(gather.intervals - interval * 1e6) > 0.5))
    if wrong.size:
        raise InputError(
            f"Trace {wrong[0] + 1} of {path} has a sample every {gather.intervals[wrong[0]] / 1e6:g} s. Set "
            "receivers.interval to that."
        )


def _from_time_zero(path: Path, gather: SegyGather, trace: int, interval: float) -> np.ndarray:
    """Return one trace of a gather from t = 0 on, and refuse it unless it has a sample at that time."""
    delay = gather.delays[trace]
    early_samples = -delay / (interval * 1000)
    if delay > 0 or abs(early_samples - round(early_samples)) > 1e-3:
        advice = "Pad it with zeros" if delay > 0 else "Resample it"
        raise InputError(f"Trace {trace + 1} of {path} starts at {delay:g} ms, and a run at 0. {advice}.")
    return gather.values[trace, round(early_samples) :]


def _positions_of(shot: WaveProblem) -> np.ndarray:
    """Return the position of each of a shot's traces, in the domain's unit, with the source that SEG-Y output names."""
    receivers = east_north_depth(shot.receiver_points)
    source = east_north_depth(shot.source_points)[0] if shot.point_sources else np.zeros(3)
    return np.column_stack([np.broadcast_to(source, receivers.shape), receivers])


def _out_of_turn(channels: np.ndarray, offsets: np.ndarray, shots: int) -> int | None:
    """Return the first trace whose channel number falls within its shot, unless the `offsets` vouch for that order."""
    by_shot = channels.reshape(shots, -1)
    distances = offsets.reshape(shots, -1)
    in_turn = np.take_along_axis(distances, by_shot.argsort(axis=1, kind="stable"), axis=1)
    falls = (np.diff(by_shot, prepend=by_shot[:, :1]) < 0) & (in_turn == distances).all(axis=1, keepdims=True)
    return int(falls.argmax()) if falls.any() else None


def _warn_of_flags(files: list[Path], gathers: list[SegyGather], matched: list[tuple[int, int]]) -> None:
    """Warn if any of the `matched` traces is marked as dead, or has a lag that its delay does not account for."""
    dead = [(file, trace) for file, trace in matched if gathers[file].is_dead[trace]]
    if dead:
        file, trace = dead[0]
        warn(
            f"Trace {trace + 1} of {files[file]} is marked as dead ({len(dead)} in all), and is compared like any "
            "other. Take such receivers out of the case, or replace their traces."
        )
    for file, trace in matched:
        if gathers[file].lags[trace] and not gathers[file].delays[trace]:
            warn(
                f"Trace {trace + 1} of {files[file]} has a lag time of {gathers[file].lags[trace]:g} ms, and its first "
                "sample is taken to be at t = 0. If it is not, give its time as the delay recording time (byte 109)."
            )
            return


def _match_gathers(
    files: list[Path], gathers: list[SegyGather], shots: Sequence[WaveProblem], metres: float
) -> list[tuple[int, int]] | None:
    """Return the file and the trace in it for each trace of the `shots`, and warn unless the headers fit the case.

    The result is None if the files have another number of traces, and the headers do not tell which to take.
    """
    traces = [(file, trace) for file, gather in enumerate(gathers) for trace in range(len(gather.values))]
    offsets = metres * np.concatenate([offsets_of(shot.receiver_points, shot.source_points) for shot in shots])
    stated = np.concatenate([gather.positions for gather in gathers])
    box = shots[0].box

    def name(index: int) -> str:
        return f"Trace {traces[index][1] + 1} of {files[traces[index][0]]}"

    order = np.arange(len(traces))
    problem = None
    if box.dimension <= 3 and stated.any():
        expected = metres * np.concatenate([_positions_of(shot) for shot in shots])
        # Positions are often rounded to whole metres, whatever their scalar allows.
        tolerance = max(*(gather.resolution for gather in gathers), min(1.0, 1e-3 * metres * max(box.widths)))
        match = match_positions(stated, expected, box.dimension, tolerance)
        if match.order is not None:
            order = match.order
            others = " and the other files" if len(files) > 1 else ""
            fault = "are in another order than" if len(order) == len(traces) else "include others than"
            warn(f"The traces in {files[0]}{others} {fault} the case's. They are matched by their coordinates.")
        elif match.misplaced is not None:
            in_file, in_case = (np.round(rows[match.misplaced], 3) + 0 for rows in (stated, expected))
            problem = (
                f"{name(match.misplaced)} has its source and receiver at (x, y, depth) = {in_file[:3].tolist()} and "
                f"{in_file[3:].tolist()} m, and the case at {in_case[:3].tolist()} and {in_case[3:].tolist()} m. No "
                "shift or rotation makes all traces agree."
            )
        if not problem and len(order) == len(expected):
            top = metres * box.intervals[-1][0]
            index = misplaced_in_depth(stated[order], expected, top, 2 * tolerance)
            if index is not None:
                in_file, in_case = (
                    np.round(row[DEPTH_COLUMNS], 3) + 0 for row in (stated[order[index]], expected[index])
                )
                problem = (
                    f"{name(order[index])} has its source and receiver at the depths {in_file.tolist()} m, and the "
                    f"case at {in_case.tolist()} m."
                )
    if len(order) != len(offsets):
        return None

    stated_offsets = abs(np.concatenate([gather.offsets for gather in gathers]))[order]
    differs = ~np.isclose(stated_offsets, abs(offsets), rtol=0.01, atol=1)
    has_offsets = np.array([gather.offsets.any() for gather in gathers])
    mismatches = [index for index in np.flatnonzero(differs) if has_offsets[traces[order[index]][0]]]
    if mismatches:
        first = mismatches[0]
        problem = (
            f"{name(order[first])} has an offset of {stated_offsets[first]:g} m in its header, and of "
            f"{abs(offsets[first]):g} m in the case."
        )
    if not problem and not np.ptp(stated[:, 3:], axis=0).any():
        channels = np.concatenate([gather.channels for gather in gathers])[order]
        index = _out_of_turn(channels, stated_offsets, len(shots))
        if index is not None:
            problem = (
                f"{name(order[index])} has the channel number {channels[index]:g} after {channels[index - 1]:g}, and "
                "no coordinates to place it by. The traces are taken as they come."
            )
    if problem:
        warn(f"{problem} Check the positions, and the order of shots and receivers.")
    return [traces[index] for index in order]


def read_gathers(
    files: list[Path], shots: Sequence[WaveProblem], interval: float, samples: int, length_unit: str
) -> list[np.ndarray]:
    """Return the traces of each shot from SEG-Y files, which are matched to the case together, trace by trace."""
    gathers = [_read_segy(path) for path in files]
    for path, gather in zip(files, gathers):
        _check_intervals(path, gather, interval)
    receivers = len(shots[0].receiver_points)
    per_file = len(shots) // len(files)
    matched = _match_gathers(files, gathers, shots, METRES[length_unit])
    if matched is None:
        path, gather = next(pair for pair in zip(files, gathers) if len(pair[1].values) != per_file * receivers)
        raise wrong_shape(path, gather.values.shape, per_file, receivers, samples)
    _warn_of_flags(files, gathers, matched)
    observed = np.empty((len(matched), samples), np.result_type(*{gather.values.dtype for gather in gathers}))
    for row, (file, trace) in enumerate(matched):
        values = _from_time_zero(files[file], gathers[file], trace, interval)
        if len(values) < samples:
            raise wrong_shape(files[file], (len(gathers[file].values), len(values)), per_file, receivers, samples)
        observed[row] = values[:samples]
    return list(observed.reshape(len(shots), receivers, samples))


def wrong_shape(path: Path, shape: tuple[int, ...], shots: int, receivers: int, samples: int) -> InputError:
    """Return the error for a file of traces that has another `shape` than the case needs."""
    return InputError(
        f"{path} has the shape {shape}, and should have {shots} shot(s) of {receivers} traces, each a row of "
        f"{samples} samples or more. Check the receivers, their interval and t_end."
    )
