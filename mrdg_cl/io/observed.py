"""Reading recorded traces, from .npy or SEG-Y files."""

import re
import warnings
from pathlib import Path

import numpy as np

from ..errors import InputError
from .files import require

SEGY_SUFFIXES = (".sgy", ".segy")


def _read_segy(path: Path, interval: float) -> np.ndarray:
    segyio = require("segyio", "Reading SEG-Y", "segy")
    for byte_order in ("big", "little"):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", UserWarning)  # segyio would guess at an unknown sample format
                with segyio.open(str(path), ignore_geometry=True, endian=byte_order) as file:
                    traces, first = np.atleast_2d(file.trace.raw[:]), file.header[0]
                    stated = file.bin[segyio.BinField.Interval] or first[segyio.TraceField.TRACE_SAMPLE_INTERVAL]
                    delay = first[segyio.TraceField.DelayRecordingTime]
        except (OSError, RuntimeError, ValueError, IndexError, UserWarning) as error:
            cause = error
            continue
        if stated and abs(stated - interval * 1e6) > 0.5:
            raise InputError(f"{path} has a sample every {stated / 1e6:g} s. Set receivers.interval to that.")
        if delay:
            raise InputError(f"{path} starts at {delay} ms, and a run at 0. Pad its traces with zeros.")
        return traces
    raise InputError(f"Cannot read {path} as SEG-Y: {cause}. Check the file.")


def _read(path: Path, interval: float) -> np.ndarray:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path of the observed traces.")
    if path.suffix.lower() in SEGY_SUFFIXES:
        return _read_segy(path, interval)
    try:
        with path.open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole .npy array: {error}. Observed traces are .npy, .sgy or .segy."
        ) from None


def _in_folder(folder: Path) -> Path:
    return next(
        (path for name in ("traces.npy", "traces.sgy") if (path := folder / name).exists()), folder / "traces.npy"
    )


def files_of(path: Path, shots: int) -> list[Path]:
    """A file, a pattern with {shot} or {shot:04}, or the results folder of a run. No `shots` means no survey."""
    if path.is_dir():
        return [_in_folder(path / f"shot_{shot:04}") for shot in range(1, shots + 1)] or [_in_folder(path)]
    if not (found := re.search(r"\{shot(?::0(\d))?\}", str(path))):
        return [path]
    return [
        Path(str(path).replace(found[0], str(shot).zfill(int(found[1] or 0)))) for shot in range(1, (shots or 1) + 1)
    ]


def read_observed(files: list[Path], shots: int, receivers: int, samples: int, interval: float) -> list[np.ndarray]:
    """For each shot, (receivers, samples). One file may hold all shots in turn. Later samples are left out."""
    found = []
    for path in files:
        values, count = _read(path, interval), shots // len(files)
        if values.shape[:-1] not in [(count, receivers), (count * receivers,)] or values.shape[-1] < samples:
            raise InputError(
                f"{path} has the shape {values.shape}, and should have {count} shot(s) of {receivers} traces, "
                f"each a row of {samples} samples or more. Check the receivers, their interval and t_end."
            )
        found += list(values.reshape(count, receivers, -1)[..., :samples])
    return found
