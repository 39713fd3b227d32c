"""Reading the observed traces that a gradient compares with, from .npy or SEG-Y files."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..wave.problem.definition import WaveProblem
from ..wave.run.recorder import samples_until
from .gathers import read_gathers, wrong_shape

SEGY_SUFFIXES = (".sgy", ".segy")
# The files of a results folder that hold its traces, the preferred one first.
TRACE_FILE_NAMES = ("traces.npy", "traces.sgy")
# {shot} or {shot:04} in a path. Group 1 is the width to pad to.
SHOT_PLACEHOLDER = re.compile(r"\{shot(?::0(\d))?\}")


def _read_array(path: Path) -> np.ndarray:
    """Return the array in an .npy file."""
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
    for path in files:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the path of the observed traces.")
    if all(path.suffix.lower() in SEGY_SUFFIXES for path in files):
        return read_gathers(files, shots, interval, samples, length_unit)

    per_file = len(shots) // len(files)
    observed: list[np.ndarray] = []
    for index, path in enumerate(files):
        if path.suffix.lower() in SEGY_SUFFIXES:
            shots_in_file = shots[index * per_file : (index + 1) * per_file]
            observed += read_gathers([path], shots_in_file, interval, samples, length_unit)
            continue
        values = _read_array(path)
        if values.shape[:-1] not in [(per_file, receivers), (per_file * receivers,)] or values.shape[-1] < samples:
            raise wrong_shape(path, values.shape, per_file, receivers, samples)
        observed.extend(values.reshape(per_file, receivers, -1)[..., :samples])
    return observed
