"""Reading the observed traces that a gradient compares with, from .npy or SEG-Y files."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, require, warn
from ..functions.labelled.units import METRES
from ..wave.problem.definition import WaveProblem
from ..wave.run.recorder import samples_until
from .traces import IN_FEET, offsets_of

SEGY_SUFFIXES = (".sgy", ".segy")
# The files of a results folder that hold its traces, the preferred one first.
TRACE_FILE_NAMES = ("traces.npy", "traces.sgy")
# {shot} or {shot:04} in a path. Group 1 is the width to pad to.
SHOT_PLACEHOLDER = re.compile(r"\{shot(?::0(\d))?\}")


class SegyGather(NamedTuple):
    """The traces of a SEG-Y file, with what its headers say about them."""

    values: np.ndarray  # (traces, samples)
    interval: int  # in microseconds, or 0 if the file does not say
    delay: int  # the time of the first sample, in milliseconds
    offsets: np.ndarray  # in metres


def _gather_in(segyio: Any, file: Any) -> SegyGather:
    """Return the contents of an open SEG-Y file."""
    values = np.atleast_2d(file.trace.raw[:])
    first_header = file.header[0]
    interval = file.bin[segyio.BinField.Interval] or first_header[segyio.TraceField.TRACE_SAMPLE_INTERVAL]
    delay = first_header[segyio.TraceField.DelayRecordingTime]
    unit = "ft" if file.bin[segyio.BinField.MeasurementSystem] == IN_FEET else "m"
    return SegyGather(values, interval, delay, METRES[unit] * file.attributes(segyio.TraceField.offset)[:])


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


def _check_gather(path: Path, gather: SegyGather, interval: float, offsets: np.ndarray) -> None:
    """Refuse a gather that is not sampled every `interval` from time 0, and warn if it has other `offsets`."""
    if gather.interval and abs(gather.interval - interval * 1e6) > 0.5:
        raise InputError(f"{path} has a sample every {gather.interval / 1e6:g} s. Set receivers.interval to that.")
    if gather.delay:
        raise InputError(f"{path} starts at {gather.delay} ms, and a run at 0. Pad its traces with zeros.")
    if not gather.offsets.any() or gather.offsets.shape != offsets.shape:
        return
    # Coordinates may have any origin and bearing, so only distances can be compared. Headers round them.
    stated = abs(gather.offsets)
    expected = abs(offsets)
    mismatches = np.flatnonzero(~np.isclose(stated, expected, rtol=0.01, atol=1))
    if mismatches.size:
        first = mismatches[0]
        warn(
            f"Trace {first + 1} of {path} has an offset of {stated[first]:g} m in its header, and of "
            f"{expected[first]:g} m in the case. Check the positions, and the order of shots and receivers.",
            UserWarning,
        )


def _read_traces(path: Path, interval: float, offsets: np.ndarray) -> np.ndarray:
    """Return the array in an .npy or SEG-Y file. SEG-Y is checked against the case's `interval` and `offsets` in m."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path of the observed traces.")
    if path.suffix.lower() in SEGY_SUFFIXES:
        gather = _read_segy(path)
        _check_gather(path, gather, interval, offsets)
        return gather.values
    try:
        with path.open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole .npy array: {error}. Observed traces are .npy, .sgy or .segy."
        ) from None


def _trace_file_in(folder: Path) -> Path:
    """Return the file of traces in the results folder of one shot."""
    for name in TRACE_FILE_NAMES:
        if (folder / name).exists():
            return folder / name
    raise InputError(f'{folder} has no {" or ".join(TRACE_FILE_NAMES)}. Run its case with output.traces = ["npy"].')


def _describe_survey(shots: int) -> str:
    """Return the phrase for a survey of so many shots in a message."""
    return f"a survey of {shots} shot(s)" if shots else "no survey"


def _files_in_results(folder: Path, shots: int) -> list[Path]:
    """Return the file of traces of each shot in a results folder, or the folder's own file if `shots` is 0."""
    stored_shots = sum(entry.is_dir() for entry in folder.glob("shot_[0-9][0-9][0-9][0-9]*"))
    holds_only_a_survey = stored_shots > 0 and not any((folder / name).exists() for name in TRACE_FILE_NAMES)
    if stored_shots < shots or (not shots and holds_only_a_survey):
        raise InputError(
            f"{folder} holds {_describe_survey(stored_shots)}, and the case is {_describe_survey(shots)}. "
            "Give that case's own results."
        )
    if not shots:
        return [_trace_file_in(folder)]
    return [_trace_file_in(folder / f"shot_{shot:04}") for shot in range(1, shots + 1)]


def observed_files(path: Path, shots: int) -> list[Path]:
    """Return the files of observed traces that `path` stands for.

    `path` is one file, a pattern with {shot} or {shot:04}, or the results folder of a run. `shots` is the number of
    shots in the case's survey, or 0 if the case is no survey.
    """
    if path.is_dir():
        return _files_in_results(path, shots)
    placeholder = SHOT_PLACEHOLDER.search(str(path))
    if not placeholder:
        return [path]
    width = int(placeholder[1] or 0)
    numbers = [str(shot).zfill(width) for shot in range(1, max(shots, 1) + 1)]
    return [Path(str(path).replace(placeholder[0], number)) for number in numbers]


def read_observed(files: list[Path], shots: Sequence[WaveProblem], length_unit: str) -> list[np.ndarray]:
    """Return the observed traces of each shot, with the shape (receivers, samples) and cut off at the run's end.

    `files` lists a file for each shot, or one file that holds all shots in turn.
    """
    first_shot = shots[0]
    assert first_shot.receivers is not None
    interval = first_shot.receivers.interval
    receivers = len(first_shot.receiver_points)
    samples = samples_until(first_shot.t_end or 0.0, interval)
    per_file = len(shots) // len(files)
    observed: list[np.ndarray] = []
    for index, path in enumerate(files):
        shots_in_file = shots[index * per_file : (index + 1) * per_file]
        offsets = [offsets_of(shot.receiver_points, shot.source_points) for shot in shots_in_file]
        values = _read_traces(path, interval, np.concatenate(offsets) * METRES[length_unit])
        if values.shape[:-1] not in [(per_file, receivers), (per_file * receivers,)] or values.shape[-1] < samples:
            raise InputError(
                f"{path} has the shape {values.shape}, and should have {per_file} shot(s) of {receivers} traces, "
                f"each a row of {samples} samples or more. Check the receivers, their interval and t_end."
            )
        observed.extend(values.reshape(per_file, receivers, -1)[..., :samples])
    return observed
