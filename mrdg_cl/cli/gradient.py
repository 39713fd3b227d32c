"""The command `mrdg-cl gradient`, which compares a case's traces with observed ones and writes the gradient."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ..errors import InputError
from ..io.files import write_array
from ..io.observed import TRACE_FILE_NAMES, observed_files, read_observed
from ..jobs.case import Case, read_case
from ..jobs.folder import Folder, default_folder
from ..jobs.gradient import gradient, parameter_names
from ..jobs.identity import differences
from ..jobs.names import SETTINGS, VERSION
from ..jobs.ranks import Ranks
from ..wave.problem.definition import WaveProblem
from .report import show_models

GRADIENT_SUMMARY = "gradient.json"


class _Inputs(NamedTuple):
    """The inputs of a gradient, which every rank reads for itself."""

    case: Case
    shots: list[WaveProblem]  # the survey's problems, or the case's only one
    parameters: list[Any]  # the names of the parameters whose gradients are wanted
    observed_files: list[Path]
    observed: list[np.ndarray]  # the traces of each shot


def main(arguments: Namespace) -> None:
    """Compute the misfit and its gradients on all ranks. Rank 0 writes them to the folder and prints a summary."""
    ranks = Ranks()
    arguments.silent = ranks.rank > 0  # Every rank learns of a failure, and only one reports it.
    inputs: _Inputs

    def read() -> Path:
        nonlocal inputs  # Each rank keeps the inputs that it read. Only the path is sent to the others.
        inputs = _read_inputs(arguments)
        if arguments.out:
            return Path(arguments.out)
        return default_folder(inputs.case.path, reuse=arguments.overwrite)

    path = ranks.together(read)[0]
    if ranks.rank == 0 and not arguments.quiet:
        show_models(inputs.case.problem)
    file_names = [f"gradient_{name}.npy" for name in inputs.parameters]
    with Folder(path, [*inputs.case.inputs, *inputs.observed_files]) as folder:

        def claim() -> None:
            if ranks.rank == 0:
                _claim_folder(folder, [*file_names, GRADIENT_SUMMARY], arguments.overwrite)

        ranks.together(claim)
        misfit, gradients = _compute(inputs, arguments, ranks)
        if ranks.rank > 0:
            return
        for name, values in zip(file_names, gradients):
            with folder.writing(name) as temporary:
                write_array(temporary, values)
        shot_count = len(inputs.shots)
        summary = {"version": VERSION, "misfit": misfit, "shots": shot_count, "ranks": ranks.size, "files": file_names}
        folder.write_json(GRADIENT_SUMMARY, summary)

    if arguments.json:
        print(json.dumps(summary | {"folder": str(path)}), flush=True)
    else:
        lines = [f"misfit    {misfit:.9e}, from {shot_count} shot(s)"]
        lines += [f"gradient  {path / name}" for name in file_names]
        print("\n".join(lines), flush=True)


def _read_inputs(arguments: Namespace) -> _Inputs:
    """Read the case and the observed traces that the command line names."""
    case = read_case(arguments.case, arguments.set)
    shots = list(case.shots) or [case.problem]
    parameters = parameter_names(arguments.wrt, shots[0])
    path = Path(arguments.observed) if arguments.observed else case.observed
    if case.problem.receivers is None or path is None:
        raise InputError("A gradient needs [receivers], and their traces: give --observed, or receivers.observed.")
    files = observed_files(path, len(case.shots))
    for file, problem in zip(files, shots):
        _check_same_geometry(file, problem)
    return _Inputs(case, shots, parameters, files, read_observed(files, shots, case.length_unit))


def _check_same_geometry(file: Path, problem: WaveProblem) -> None:
    """Check that the traces in `file` have the problem's sources, receivers and interval, if a run wrote them.

    Only a run's folder has settings that say where and when its traces were recorded. Other files pass unchecked.
    """
    if file.name not in TRACE_FILE_NAMES:
        return
    settings = Folder(file.parent).read_json(SETTINGS)
    if settings is None or problem.receivers is None or not settings["identity"]["receivers"]:
        return
    identity = settings["identity"]
    receiver_positions, interval = identity["receivers"]
    recorded: dict[str, Any] = {
        "source positions": [source[0] for source in identity["point sources"]],
        "receiver positions": receiver_positions,
        "receivers.interval": interval,
    }
    expected: dict[str, Any] = {
        "source positions": problem.source_points.tolist(),
        "receiver positions": problem.receiver_points.ravel().tolist(),
        "receivers.interval": [problem.receivers.interval],
    }
    mismatches = differences(recorded, expected)
    if mismatches:
        name = mismatches[0]
        in_file = np.array2string(np.squeeze(recorded[name]), threshold=8)
        in_case = np.array2string(np.squeeze(expected[name]), threshold=8)
        raise InputError(f"{file} was taken with {name} {in_file}, and the case has {in_case}. Make them agree.")


def _claim_folder(folder: Folder, file_names: list[str], overwrite: bool) -> None:
    """Lock the folder, and check that writing these files replaces nothing, or with `overwrite` only a gradient."""
    folder.lock()
    folder.check_free(file_names)
    if not overwrite and any((folder.path / name).exists() for name in file_names):
        raise InputError(
            f"{folder.path} holds a gradient already. Choose another folder with --out, or use --overwrite."
        )


def _compute(inputs: _Inputs, arguments: Namespace, ranks: Ranks) -> tuple[float, list[np.ndarray]]:
    """Return the misfit and a gradient for each parameter, while rank 0 shows a progress bar of its own shots."""
    memory = None if arguments.memory is None else arguments.memory * 2**20
    local_shots = range(ranks.rank, len(inputs.shots), ranks.size)
    with tqdm(total=len(local_shots), unit="shot", disable=arguments.quiet or ranks.rank > 0, file=sys.stderr) as bar:
        return gradient(
            inputs.shots,
            inputs.observed,
            wrt=inputs.parameters,
            memory=memory,
            device=arguments.device,
            callback=lambda _: bar.update(),
            **inputs.case.method,
        )
