"""Saving a solution or a running simulation, and taking a run up again."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..device.select import default_queue, describe
from ..device.settings import Settings
from ..errors import InputError
from ..io import storage
from ..io.storage import PathLike
from ..stepping.evolution import check_duration
from ..wave.method import METHOD_KEYS, read_method
from ..wave.problem import WaveProblem
from ..wave.simulation import Simulation
from ..wave.solution import Solution
from .identity import describe_run, differences


def save(state: Solution | Simulation, path: PathLike) -> None:
    """Store a solution or, from a running simulation, a checkpoint. The file is replaced whole or not at all."""
    if isinstance(state, Solution):
        return storage.write(path, state, {}, {})
    if not isinstance(state, Simulation):
        raise InputError(f"save takes a Solution or a Simulation, not {type(state).__name__}.")
    solution, runtime = state.solution(), state.space.runtime
    checkpoint = {
        "run": describe_run(state.problem, state.method, state.t_end),
        "progress": state.progress(),
        "device": describe(runtime.device),
        "kernels": asdict(runtime.settings),
    }
    arrays = {} if state.recorder is None else {"recorded": state.recorder.raw()}
    return storage.write(path, solution, {"checkpoint": checkpoint}, arrays)


def resume(path: PathLike, problem: WaveProblem, t_end: float | None = None, **options: Any) -> Simulation:
    """Continue from a checkpoint. The arguments must be those of the run that wrote it, but for the device."""
    header, arrays = storage.read(Path(path))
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
