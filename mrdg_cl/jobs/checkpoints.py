"""Saving a solution or a running simulation, and taking a run up again."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyopencl as cl

from ..device.launch import Vector
from ..device.runtime import RealType
from ..device.select import default_queue, describe
from ..device.settings import Schedule, Settings
from ..errors import InputError, named_keywords, warn
from ..grid import keys
from ..io import storage
from ..io.files import replacing
from ..io.storage import PathLike
from ..space.field import Field
from ..space.interpolation import PointKind
from ..stepping.evolution import check_duration
from ..stepping.steppers.tableaus import StepperName
from ..wave.planning.method import GridKind, MediumKind, method_keywords, with_precision
from ..wave.problem.definition import WaveProblem
from ..wave.run.simulation import Simulation
from ..wave.run.solution import Solution
from .identity import changes, describe_run, method_to_go_on


def _own_state(run: Simulation) -> dict[str, tuple[Vector, int]]:
    """The stepper's vectors with their lengths, by the names that they are stored under."""
    system = run.setup.system
    parts = [(vector, int(system.layout.length.value)) for vector in run.stepper.state] + system.memories
    return dict(zip(("state_u", "state_w", "layer_u", "layer_z"), parts))


def progress_of(run: Simulation) -> dict[str, Any]:
    return {
        "t": run.t,
        "steps": run.steps,
        "warned": run.estimate.has_warned,
        "estimate": run.estimate.progress(),
        "control": run.control and run.control.progress(),
        "watch": run.watch.progress(),
        "stepper": run.stepper.progress(),
        "adaptivity": run.adaptivity and run.adaptivity.progress(),
    }


@dataclass(frozen=True)
class Checkpoint:
    """What a stored solution needs beside it for its run to go on."""

    header: dict[str, Any]
    arrays: dict[str, np.ndarray]

    @classmethod
    def of(cls, run: Simulation) -> "Checkpoint":
        header = {
            "edition": run.method.edition,
            "run": describe_run(run.problem, run.method, run.t_end),
            "progress": progress_of(run),
            "device": describe(run.space.runtime.device),
            "kernels": asdict(run.space.runtime.settings),
        }
        arrays = run.recorder.progress() if run.recorder else {}
        if not run.live.is_direct:
            # The way through wavelets and u_t would change the last bits.
            header["basis"] = run.setup.system.layout.name
            arrays |= {name: run.space.runtime.read(*part) for name, part in _own_state(run).items()}
        return cls(header, arrays)

    @property
    def edition(self) -> int:
        return int(self.header.get("edition", 1))

    def restore(self, run: Simulation) -> None:
        """A run that is to go further than it was meant to may step differently, and so starts from u and u_t."""
        progress, arrays, grid = self.header["progress"], self.arrays, run.space.grid
        is_longer = run.t_end != self.header.get("run", {}).get("t_end")
        first_grid, system = grid.numbers, run.setup.system
        # Only the stepper's own state has the waves that are in a matched layer.
        is_same = (not is_longer or system.has_pml) and self.header.get("basis") == system.layout.name
        if system.has_pml and not is_same:
            return warn(
                "The stored state lacks the matched layer, or is from a device that lays it out otherwise. So the run "
                "starts again from t = 0."
            )
        if run.adaptivity is not None:
            grid.assign(keys.check_elements(arrays["elements"], run.method.level))
            run.adaptivity.restore(progress.get("adaptivity") or run.adaptivity.progress())
        run.t, run.steps = progress["t"], progress["steps"]
        run.estimate.has_warned |= progress.get("warned", False) and not is_longer
        run.estimate.restore(progress.get("estimate") or run.estimate.progress())
        if run.control is not None and progress.get("control"):
            run.control.restore(progress["control"])
        plain = {name: (vector, run.dof) for name, vector in zip("uv", run.stepper.state)}
        for name, (vector, length) in (_own_state(run) if is_same else plain).items():
            if (values := arrays.get(name)) is None or values.shape != (length,) or not np.isfinite(values).all():
                raise InputError(f"The stored {name} is not {length} finite numbers. Start a new run.")
            run.space.runtime.write(vector, values.astype(run.space.dtype))
        for field in run.fields:
            field.t = run.t
        if run.adaptivity is not None and is_longer:
            grid.include(first_grid)  # for the loads that are still to come
        if is_same:
            run.stepper.restore(progress["stepper"])
            run.live.has_moved()
        else:
            run.live.load(run.stepper.state)
        run.watch.restore(run.watch.progress() | progress["watch"])
        if run.recorder is not None:
            run.recorder.restore(arrays, run.t)


def write_checkpoint(path: Path, run: Simulation) -> None:
    solution, checkpoint = run.live_solution(), Checkpoint.of(run)
    storage.write(path, solution, {"checkpoint": checkpoint.header}, checkpoint.arrays)


def go_on(run: Simulation, path: Path) -> None:
    """From the solution with which a shorter run of the same problem ended."""
    header, arrays = storage.read(path)
    watch = {"initial": header["energy_initial"], "budget": max(header["energy_initial"], header["energy_final"])}
    progress = header.get("progress") or {"t": header["t"], "steps": header["steps"], "watch": watch}
    Checkpoint({"progress": progress}, arrays).restore(run)


def save(state: Solution | Field | Simulation, path: PathLike) -> None:
    """Store a solution or a field for `load`, or a running simulation for `resume`.

    Args:
        state: A `Solution`, with its traces and snapshots, a `Field`, or a `Simulation`.
        path: The file, a NumPy .npz archive. It is replaced whole or not at all.
    """
    if not isinstance(state, Solution | Field | Simulation):
        raise InputError(f"save takes a Solution, a Field or a Simulation, not {type(state).__name__}.")
    with replacing(Path(path)) as aside:
        if isinstance(state, Solution | Field):
            storage.write(aside, state, {}, {})
        else:
            write_checkpoint(aside, state)


@named_keywords("method")
def resume(
    path: PathLike,
    problem: WaveProblem,
    t_end: float | None = None,
    *,
    degree: int | None = None,
    level: int | Sequence[int] | None = None,
    grid: GridKind | None = None,
    rtol: float | None = None,
    eps: float | None = None,
    medium: MediumKind | None = None,
    interpolation_degree: int | None = None,
    interpolation_points: PointKind | None = None,
    penalty: float | None = None,
    stepper: StepperName | None = None,
    dt: float | None = None,
    preset: Literal["paper"] | None = None,
    watch: bool | None = None,
    dtype: RealType | None = None,
    queue: cl.CommandQueue | None = None,
    device: str | None = None,
    schedule: Schedule | None = None,
) -> Simulation:
    """Continue from a checkpoint that `save` wrote.

    The other arguments are those of `solve`, which explains them. They must be as in the run that was saved, but
    for `queue`, `device`, `schedule` and `watch`, and `t_end` may be later.
    On the same device the run goes on bit for bit as if unbroken.
    """
    given = method_keywords(locals())
    given = given if queue else with_precision(given, device)
    header, arrays = storage.read(Path(path))
    if "checkpoint" not in header:
        raise InputError(
            f"{path} holds a solution, not a checkpoint. Open it with load; save a Simulation to resume later."
        )
    checkpoint, t_end = (
        Checkpoint(header["checkpoint"], arrays),
        check_duration(problem.t_end if t_end is None else t_end),
    )
    stored = checkpoint.header["run"]
    method = method_to_go_on(stored, problem, t_end, given, checkpoint.edition)
    if changed := changes(stored, problem, method, t_end):
        raise InputError(
            f"{path} is from a different problem: {', '.join(changed)} changed. Undo that, or start "
            "a new run elsewhere."
        )
    queue = queue or default_queue(device, method.dtype)
    if checkpoint.header["device"] == describe(queue.device) and not schedule:
        # Tuning since then would change the order of sums, and so the last bits.
        schedule = Settings(**checkpoint.header["kernels"])
    simulation = Simulation.of(problem, method, t_end, queue, schedule)
    checkpoint.restore(simulation)
    return simulation
