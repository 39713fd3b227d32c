"""`mrdg-cl gradient`."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..errors import InputError
from ..io.files import write_array
from ..io.observed import IN_A_FOLDER, files_of, read_observed
from ..jobs.case import Case, read_case
from ..jobs.folder import Folder, default_folder
from ..jobs.gradient import gradient, parameter_names
from ..jobs.identity import differences
from ..jobs.names import SETTINGS, VERSION
from ..jobs.ranks import Ranks
from ..wave.problem.definition import WaveProblem

SUMMARY = "gradient.json"


def _check_same_geometry(file: Path, problem: WaveProblem) -> None:
    """A run's folder says where and when its traces were taken."""
    settings = Folder(file.parent).read_json(SETTINGS) if file.name in IN_A_FOLDER else None
    if settings is None or problem.receivers is None or not (stored := settings["identity"])["receivers"]:
        return
    names = "source positions", "receiver positions", "receivers.interval"
    before = dict(zip(names, [[source[0] for source in stored["point sources"]], *stored["receivers"]]))
    now = [problem.source_points.tolist(), problem.receiver_points.ravel().tolist(), [problem.receivers.interval]]
    for name in differences(before, present := dict(zip(names, now))):
        theirs, ours = (np.array2string(np.squeeze(own[name]), threshold=8) for own in (before, present))
        raise InputError(f"{file} was taken with {name} {theirs}, and the case has {ours}. Make them agree.")


def _observed(case: Case, given: str | None) -> tuple[list[Path], list[Any]]:
    shots, path = case.shots or [case.problem], Path(given) if given else case.observed
    if case.problem.receivers is None or path is None:
        raise InputError("A gradient needs [receivers], and their traces: give --observed, or receivers.observed.")
    files = files_of(path, len(case.shots))
    for file, problem in zip(files, shots):
        _check_same_geometry(file, problem)
    return files, read_observed(files, shots, case.length_unit)


def main(arguments: Namespace) -> None:
    ranks = Ranks()
    arguments.silent = ranks.rank > 0
    read: list[Any] = []

    def prepare() -> Path:
        case = read_case(arguments.case, arguments.set)
        shots = list(case.shots) or [case.problem]
        read.extend([case, shots, parameter_names(arguments.wrt, shots[0]), *_observed(case, arguments.observed)])
        return Path(arguments.out) if arguments.out else default_folder(case.path, reuse=arguments.overwrite)

    path = ranks.together(prepare)[0]
    case, shots, names, files, observed = read
    with Folder(path, [*case.inputs, *files]) as folder:
        outputs = [*(f"gradient_{name}.npy" for name in names), SUMMARY]

        def claim() -> None:
            folder.hold()
            folder.check_free(outputs)
            if not arguments.overwrite and any((path / name).exists() for name in outputs):
                raise InputError(
                    f"{path} holds a gradient already. Choose another folder with --out, or use --overwrite."
                )

        ranks.together(claim if ranks.rank == 0 else lambda: None)
        own = len(range(ranks.rank, len(shots), ranks.size))
        with tqdm(total=own, unit="shot", disable=arguments.quiet or ranks.rank > 0, file=sys.stderr) as bar:
            options = {
                "wrt": names,
                "memory": arguments.memory and arguments.memory * 2**20,
                "device": arguments.device,
            }
            value, found = gradient(shots, observed, callback=lambda _: bar.update(), **options, **case.method)
        if ranks.rank > 0:
            return
        for name, values in zip(outputs, found):
            with folder.writing(name) as aside:
                write_array(aside, values)
        summary = {"version": VERSION, "misfit": value, "shots": len(shots), "ranks": ranks.size, "files": outputs[:-1]}
        folder.write_json(SUMMARY, summary)
    lines = [
        f"misfit    {value:.9e}, from {len(shots)} shot(s)",
        *(f"gradient  {path / name}" for name in outputs[:-1]),
    ]
    print(json.dumps(summary | {"folder": str(path)}) if arguments.json else "\n".join(lines), flush=True)
