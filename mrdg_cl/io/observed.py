"""Reading recorded traces, from .npy or SEG-Y files."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, warn
from ..wave.problem.definition import WaveProblem
from ..wave.run.recorder import samples_until
from .files import require
from .traces import offsets_of
from .units import METRES

SEGY_SUFFIXES = (".sgy", ".segy")
IN_A_FOLDER = ("traces.npy", "traces.sgy")


def _check_offsets(path: Path, stated: np.ndarray, expected: np.ndarray) -> None:
    """Coordinates may have any origin and bearing, so only distances can be compared. Headers round them."""
    if not stated.any() or stated.shape != expected.shape:
        return
    if (wrong := np.flatnonzero(~np.isclose(abs(stated), abs(expected), rtol=0.01, atol=1))).size:
        warn(
            f"Trace {wrong[0] + 1} of {path} has an offset of {abs(stated[wrong[0]]):g} m in its header, and of "
            f"{abs(expected[wrong[0]]):g} m in the case. Check the positions, and the order of shots and receivers.",
            UserWarning,
        )


def _read_segy(path: Path, interval: float, offsets: np.ndarray) -> np.ndarray:
    segyio = require("segyio", "Reading SEG-Y", "segy")
    for byte_order in ("big", "little"):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", UserWarning)  # segyio would guess at an unknown sample format
                with segyio.open(str(path), ignore_geometry=True, endian=byte_order) as file:
                    traces, first = np.atleast_2d(file.trace.raw[:]), file.header[0]
                    stated = file.bin[segyio.BinField.Interval] or first[segyio.TraceField.TRACE_SAMPLE_INTERVAL]
                    delay = first[segyio.TraceField.DelayRecordingTime]
                    unit = METRES["ft" if file.bin[segyio.BinField.MeasurementSystem] == 2 else "m"]
                    stated_offsets = unit * file.attributes(segyio.TraceField.offset)[:]
        except (OSError, RuntimeError, ValueError, IndexError, UserWarning) as error:
            cause = error
            continue
        if stated and abs(stated - interval * 1e6) > 0.5:
            raise InputError(f"{path} has a sample every {stated / 1e6:g} s. Set receivers.interval to that.")
        if delay:
            raise InputError(f"{path} starts at {delay} ms, and a run at 0. Pad its traces with zeros.")
        _check_offsets(path, stated_offsets, offsets)
        return traces
    raise InputError(f"Cannot read {path} as SEG-Y: {cause}. Check the file.")


def _read(path: Path, interval: float, offsets: np.ndarray) -> np.ndarray:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path of the observed traces.")
    if path.suffix.lower() in SEGY_SUFFIXES:
        return _read_segy(path, interval, offsets)
    try:
        with path.open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole .npy array: {error}. Observed traces are .npy, .sgy or .segy."
        ) from None


def _in_folder(folder: Path) -> Path:
    if found := [folder / name for name in IN_A_FOLDER if (folder / name).exists()]:
        return found[0]
    raise InputError(f'{folder} has no {" or ".join(IN_A_FOLDER)}. Run its case with output.traces = ["npy"].')


def files_of(path: Path, shots: int) -> list[Path]:
    """A file, a pattern with {shot} or {shot:04}, or the results folder of a run. No `shots` means no survey."""
    if path.is_dir():
        held = sum(own.is_dir() for own in path.glob("shot_[0-9][0-9][0-9][0-9]*"))
        if held < shots or (held and not shots and not any((path / name).exists() for name in IN_A_FOLDER)):
            kinds = [f"a survey of {count} shot(s)" if count else "no survey" for count in (held, shots)]
            raise InputError(f"{path} holds {kinds[0]}, and the case is {kinds[1]}. Give that case's own results.")
        return [_in_folder(path / f"shot_{shot:04}") for shot in range(1, shots + 1)] or [_in_folder(path)]
    if not (found := re.search(r"\{shot(?::0(\d))?\}", str(path))):
        return [path]
    return [
        Path(str(path).replace(found[0], str(shot).zfill(int(found[1] or 0)))) for shot in range(1, (shots or 1) + 1)
    ]


def read_observed(files: list[Path], shots: Sequence[WaveProblem], length_unit: str) -> list[np.ndarray]:
    """For each shot, (receivers, samples). One file may hold all shots in turn. Later samples are left out."""
    assert shots[0].receivers is not None
    found, count, receivers = [], len(shots) // len(files), len(shots[0].receiver_points)
    samples = samples_until(shots[0].t_end or 0.0, interval := shots[0].receivers.interval)
    for number, path in enumerate(files):
        offsets = [offsets_of(own.receiver_points, own.source_points) for own in shots[number * count :][:count]]
        values = _read(path, interval, np.concatenate(offsets) * METRES[length_unit])
        if values.shape[:-1] not in [(count, receivers), (count * receivers,)] or values.shape[-1] < samples:
            raise InputError(
                f"{path} has the shape {values.shape}, and should have {count} shot(s) of {receivers} traces, "
                f"each a row of {samples} samples or more. Check the receivers, their interval and t_end."
            )
        found += list(values.reshape(count, receivers, -1)[..., :samples])
    return found
