"""Solutions and checkpoints on disk: a NumPy .npz archive with a JSON header, and no pickle.

docs/files.md describes the format. Any change to it takes a new VERSION and a migration in `_read`.
"""

import json
import os
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..device.select import default_queue, describe
from ..device.settings import Settings
from ..errors import InputError
from ..space.space import Space
from ..stepping.evolution import check_duration
from ..wave.method import METHOD_KEYS, read_method
from ..wave.problem import WaveProblem
from ..wave.simulation import Simulation
from ..wave.solution import Solution, Traces
from .files import replacing
from .identity import describe_run, differences

FORMAT, VERSION = "mrdg_cl solution", 1
SUMMARY = ["steps", "energy_initial", "energy_final", "medium", "method", "seconds"]
PathLike = str | os.PathLike[str]


def _pack(solution: Solution, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    space = solution.space
    arrays[f"{prefix}elements"] = space.elements.astype(np.int32)
    arrays[f"{prefix}u"], arrays[f"{prefix}v"] = solution.u.coefficients, solution.v.coefficients
    if solution.traces is not None:
        arrays.update({f"{prefix}traces_{name}": array for name, array in asdict(solution.traces).items()})
    header = {"domain": space.domain, "degree": space.degree, "level": space.grid.finest, "t": solution.t}
    snapshots = [_pack(part, f"{prefix}snapshot{index}_", arrays) for index, part in enumerate(solution.snapshots)]
    return header | {name: getattr(solution, name) for name in SUMMARY} | {"snapshots": snapshots}


def _unpack(header: dict[str, Any], prefix: str, arrays: dict[str, np.ndarray], options: dict[str, Any]) -> Solution:
    own = {"dtype": arrays[f"{prefix}u"].dtype.name} | options
    space = Space.from_elements(header["domain"], arrays[f"{prefix}elements"], header["level"], header["degree"], **own)
    u, v = (space.field(arrays[prefix + name], header["t"]) for name in "uv")
    solution = Solution(u, v, **{name: header[name] for name in SUMMARY})
    if f"{prefix}traces_values" in arrays:
        solution.traces = Traces(
            *(arrays[f"{prefix}traces_{name}"] for name in ("times", "values", "positions", "sources"))
        )
    solution.snapshots = [
        _unpack(part, f"{prefix}snapshot{index}_", arrays, options) for index, part in enumerate(header["snapshots"])
    ]
    return solution


def save(state: Solution | Simulation, path: PathLike) -> None:
    """Store a solution or, from a running simulation, a checkpoint. The file is replaced whole or not at all."""
    if not isinstance(state, Solution | Simulation):
        raise InputError(f"save takes a Solution or a Simulation, not {type(state).__name__}.")
    arrays: dict[str, Any] = {}
    header = {"format": FORMAT, "version": VERSION} | _pack(
        state.solution() if isinstance(state, Simulation) else state, "", arrays
    )
    if isinstance(state, Simulation):
        runtime = state.space.runtime
        header["checkpoint"] = {
            "run": describe_run(state.problem, state.method, state.t_end),
            "progress": state.progress(),
            "device": describe(runtime.device),
            "kernels": asdict(runtime.settings),
        }
        if state.recorder is not None:
            arrays["recorded"] = state.recorder.raw()
    with replacing(Path(path)) as aside, aside.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def _read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum does not match")
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
        if header["format"] != FORMAT:
            raise KeyError("format")
        newer = header["version"] > VERSION
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise _damaged(path, error) from None
    if newer:
        raise InputError(
            f"{path} has format version {header['version']}, and this release reads up to {VERSION}. Upgrade mrdg_cl."
        )
    return header, arrays


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is truncated, damaged or not a stored solution ({error}). Restore a copy, or run again.")


def load(path: PathLike, queue: Any = None, **options: Any) -> Solution:
    """A stored solution or checkpoint, on any device. `dtype="float32"` suits one without float64."""
    header, arrays = _read(Path(path))
    try:
        return _unpack(header, "", arrays, {"queue": queue, **options})
    except KeyError as error:
        raise _damaged(Path(path), error) from None


def resume(path: PathLike, problem: WaveProblem, t_end: float | None = None, **options: Any) -> Simulation:
    """Continue from a checkpoint. The arguments must be those of the run that wrote it, but for the device."""
    header, arrays = _read(Path(path))
    if "checkpoint" not in header:
        raise InputError(
            f"{path} holds a solution, not a checkpoint. Open it with load; save a Simulation to resume later."
        )
    checkpoint, t_end = header["checkpoint"], check_duration(problem.t_end if t_end is None else t_end)
    method = read_method(problem.box.dimension, {key: value for key, value in options.items() if key in METHOD_KEYS})
    if changed := differences(checkpoint["run"], describe_run(problem, method, t_end)):
        raise InputError(
            f"{path} is from a different problem: {', '.join(changed)} changed. Undo that, or start "
            "a new run elsewhere."
        )
    queue = options.pop("queue", None) or default_queue(options.pop("device", None), method.dtype)
    if checkpoint["device"] == describe(queue.device) and not options.get("schedule"):
        # Tuning since then would change the order of sums, and so the last bits.
        options["schedule"] = Settings(**checkpoint["kernels"])
    simulation = Simulation(problem, t_end, queue=queue, **options)
    simulation.restore(checkpoint["progress"], arrays)
    return simulation
