"""Saving a solution or a running simulation, and continuing a run from what was saved."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pyopencl as cl

from ..device.launch import Vector
from ..device.select import default_queue, describe
from ..device.settings import Schedule, Settings
from ..errors import InputError, warn
from ..grid import keys
from ..io import storage
from ..io.files import replacing
from ..io.storage import PathLike
from ..space.field import Field
from ..space.layout import WaveletLayout
from ..stepping.evolution import check_duration
from ..stepping.systems.cell_system import CellSystem
from ..stepping.systems.stored_state import rearranged_memory, rearranged_vector
from ..wave.planning.keywords import MethodKeywords, takes_method_keywords
from ..wave.planning.method import with_precision
from ..wave.problem.definition import WaveProblem
from ..wave.run.simulation import Simulation
from ..wave.run.solution import Solution
from .identity import StoredRun, describe_run

# Device vectors with their lengths, by the names that they are stored under.
NamedVectors = dict[str, tuple[Vector, int]]


def _stepper_state(run: Simulation) -> NamedVectors:
    """Return the stepper's own vectors and any PML memory variables, in the system's layout."""
    system = run.stepper.system
    vectors = [(vector, int(system.layout.length.value)) for vector in run.stepper.state] + system.memories
    return dict(zip(("state_u", "state_w", "layer_u", "layer_z"), vectors))


def _write_vectors(run: Simulation, vectors: NamedVectors, arrays: dict[str, np.ndarray]) -> None:
    """Fill each of the `vectors` with the stored array of its name."""
    for name, (vector, length) in vectors.items():
        values = arrays.get(name)
        if values is None or values.shape != (length,) or not np.isfinite(values).all():
            raise InputError(f"The stored {name} is not {length} finite numbers. Start a new run.")
        run.stepper.space.runtime.write(vector, values.astype(run.stepper.space.dtype))


def _in_present_tiles(run: Simulation, layout: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the stepper's stored vectors, which another device or version laid out as `layout`, as `run` does."""
    system = run.stepper.system
    assert isinstance(system, CellSystem)
    rearranged = {}
    for name in _stepper_state(run).keys() & arrays.keys():
        rearrange = rearranged_vector if name.startswith("state") else rearranged_memory
        rearranged[name] = rearrange(system.form, layout, arrays[name])
    return rearranged


def progress_of(run: Simulation) -> dict[str, Any]:
    """Return everything but vectors that the later steps of a run depend on, as data for JSON."""
    system = run.stepper.system
    return {
        "t": run.t,
        "steps": run.steps,
        "warned": run.estimate.has_warned,
        "estimate": run.estimate.progress(),
        "control": run.controller.progress(),
        "watch": run.watch.progress(),
        "stepper": run.stepper.progress(),
        "skips_quiet_cells": isinstance(system, CellSystem) and system.skips_quiet_cells,
        "adaptivity": run.adaptivity.progress() if run.adaptivity else None,
    }


def write_checkpoint(path: Path, run: Simulation) -> None:
    """Write the present solution of `run` to `path`, with all else that the run needs to continue."""
    solution = run.solution()
    checkpoint = {
        "edition": run.method.rules.edition,
        "plan": run.plan.as_record(),
        "run": describe_run(run.problem, run.method, run.t_end),
        "progress": progress_of(run),
        "device": describe(run.stepper.space.runtime.device),
        "kernels": asdict(run.stepper.space.runtime.settings),
    }
    arrays = run.recorder.progress() if run.recorder else {}
    if not run.live.is_direct:
        # The way through the fields u and u_t would change the last bits.
        checkpoint["basis"] = run.stepper.system.layout.name
        for name, (vector, length) in _stepper_state(run).items():
            arrays[name] = run.stepper.space.runtime.read(vector, length)
    storage.write(path, solution, {"checkpoint": checkpoint}, arrays)


def _restore(
    run: Simulation, progress: dict[str, Any], arrays: dict[str, np.ndarray], layout: str | None, is_longer: bool
) -> None:
    """Bring a simulation from t = 0 to a stored state. Parts of `progress` that an older file lacks start afresh.

    `layout` names the layout of the stored stepper's vectors, if there are any. A run that `is_longer` than the stored
    one may step differently, and so starts from u and u_t, unless that would lose the waves in a PML.
    """
    system = run.stepper.system
    is_in_other_tiles = isinstance(system, CellSystem) and layout not in (None, WaveletLayout.name, system.layout.name)
    is_readable = layout == system.layout.name or is_in_other_tiles
    takes_stepper_state = is_readable and (system.has_pml or not is_longer)
    if system.has_pml and not takes_stepper_state:
        warn("The stored state lacks the matched layer, so the run starts again from t = 0.")
        return
    if system.has_pml and is_longer and not run.stepper.can_continue(progress["stepper"]):
        warn("The stored run's time filters do not suit so late a t_end, so the run starts again from t = 0.")
        return

    if run.adaptivity is not None:
        grid = run.adaptivity.space.grid
        first_elements = grid.numbers
        grid.assign(keys.check_elements(arrays["elements"], run.method.level))
        if progress.get("adaptivity"):
            run.adaptivity.restore(progress["adaptivity"])

    run.t = progress["t"]
    run.steps = progress["steps"]
    run.live.set_time(run.t)
    if progress.get("warned") and not is_longer:
        run.estimate.has_warned = True
    if progress.get("estimate"):
        run.estimate.restore(progress["estimate"])
    if progress.get("control"):
        run.controller.restore(progress["control"])

    if takes_stepper_state:
        run.stepper.restore(progress["stepper"])  # first, since it settles how many PML memory variables there are
        if is_in_other_tiles:
            arrays = arrays | _in_present_tiles(run, str(layout), arrays)
    if not (takes_stepper_state and progress.get("skips_quiet_cells")):
        system.forget_arrivals()
    coefficients = {name: (vector, system.space.dof) for name, vector in zip("uv", run.stepper.state)}
    _write_vectors(run, _stepper_state(run) if takes_stepper_state else coefficients, arrays)
    if run.adaptivity is not None and is_longer:
        grid.include(first_elements)  # for the loads that are still to come
    if takes_stepper_state:
        run.live.mark_changed()
    else:
        run.live.load(run.stepper.state)

    run.watch.restore(run.watch.progress() | progress["watch"])
    if run.recorder is not None:
        run.recorder.restore(arrays, run.t)


def continue_from_solution(run: Simulation, path: Path) -> None:
    """Bring a simulation from t = 0 to the stored solution with which a shorter run of the same problem ended."""
    header, arrays = storage.read(path)
    progress = header.get("progress")
    if not progress:
        budget = max(header["energy_initial"], header["energy_final"])
        watch = {"initial": header["energy_initial"], "budget": budget}
        progress = {"t": header["t"], "steps": header["steps"], "watch": watch}
    _restore(run, progress, arrays, layout=None, is_longer=True)


def save(state: Solution | Field | Simulation, path: PathLike) -> None:
    """Store a solution or a field for `load`, or a running simulation for `resume`.

    Args:
        state: A `Solution`, with its traces and snapshots, a `Field`, or a `Simulation`.
        path: The file, a NumPy .npz archive. It is replaced whole or not at all.
    """
    if not isinstance(state, Solution | Field | Simulation):
        raise InputError(f"save takes a Solution, a Field or a Simulation, not {type(state).__name__}.")
    with replacing(Path(path)) as temporary:
        if isinstance(state, Solution | Field):
            storage.write(temporary, state, {}, {})
        else:
            write_checkpoint(temporary, state)


@takes_method_keywords("method")
def resume(
    path: PathLike,
    problem: WaveProblem,
    t_end: float | None = None,
    *,
    queue: cl.CommandQueue | None = None,
    device: str | None = None,
    schedule: Schedule | None = None,
    **keywords: Unpack[MethodKeywords],
) -> Simulation:
    """Return the simulation that continues from a checkpoint which `save` wrote.

    The other arguments are those of `solve`, which explains them. They must be as in the run that was saved, but
    for `queue`, `device`, `schedule` and `watch`, and `t_end` may be later.
    On the same device the run goes on bit for bit as if unbroken.
    """
    settings = keywords if queue else with_precision(keywords, device)
    header, arrays = storage.read(Path(path))
    if "checkpoint" not in header:
        raise InputError(
            f"{path} holds a solution, not a checkpoint. Open it with load; save a Simulation to resume later."
        )
    checkpoint = header["checkpoint"]
    t_end = check_duration(problem.t_end if t_end is None else t_end)
    stored = StoredRun.of_checkpoint(header)
    method = stored.method(problem, t_end, settings)
    if changed := stored.changes(problem, method, t_end):
        raise InputError(
            f"{path} is from a different problem: {', '.join(changed)} changed. Undo that, or start "
            "a new run elsewhere."
        )

    queue = queue or default_queue(device, method.dtype)
    if checkpoint["device"] == describe(queue.device) and not schedule:
        # Tuning since then would change the order of sums, and so the last bits.
        schedule = Settings(**checkpoint["kernels"])
    simulation = Simulation.from_plan(problem, stored.plan(problem, method, t_end), queue, schedule)
    is_longer = t_end != stored.identity.get("t_end")
    _restore(simulation, checkpoint["progress"], arrays, checkpoint.get("basis"), is_longer)
    return simulation
