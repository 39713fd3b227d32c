"""One run of a case: set-up, checkpoints, frames and results."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pyopencl as cl

from ..device.settings import Schedule
from ..errors import MrdgError, warn
from ..functions.function import sample_points
from ..functions.tree import TIME
from ..io.files import write_json
from ..io.traces import check_segy
from ..wave.defaults import choose_method
from ..wave.method import EDITION, Method
from ..wave.problem import WaveProblem
from ..wave.simulation import Simulation
from . import folder as folders
from .case import Case
from .checkpoints import resume, save
from .folder import CHECKPOINT, SETTINGS, SUMMARY
from .results import Results, settings_of, summary_of


class Interrupted(MrdgError):
    """The run was asked to stop, and did so between two steps."""


def check_outputs(case: Case) -> None:
    """What would otherwise fail only after the run."""
    problem = case.problem
    if problem.receivers is not None and "segy" in case.output.traces:
        check_segy(problem.box.dimension, problem.receivers.interval, problem.t_end or 0.0)
    if problem.exact is not None:
        problem.exact({**sample_points(problem.box.ranges, 4096), TIME: problem.t_end})


@dataclass
class Job:
    case: Case
    problem: WaveProblem
    folder: Path
    mode: str = "new"  # or 'resume' or 'overwrite'
    writes_results: bool = True  # otherwise the folder is made only if a checkpoint is needed
    shot: int = 1

    @cached_property
    def method(self) -> Method:
        """A run that is continued keeps the defaults that it was started with."""
        stored = folders.read_json(self.folder / SETTINGS) if self.mode == "resume" else None
        edition = EDITION if stored is None else stored.get("edition", 1)
        return choose_method(self.problem, self.problem.t_end or 0.0, self.case.method, edition)

    def finished(self) -> dict[str, Any] | None:
        """Check the folder, and return the summary if the run is already done there."""
        if self.mode == "resume":
            folders.check_same_run(self.folder, lambda: settings_of(self.case, self.problem, self.method))
            if (summary := folders.read_json(self.folder / SUMMARY)) is not None:
                return summary
        elif self.mode == "new":
            folders.check_unused(self.folder)
        if self.writes_results:
            folders.check_writable(self.folder)
        return None

    def set_up(self, queue: cl.CommandQueue, schedule: Schedule | None) -> Simulation:
        """Earlier results are removed only once the new run is known to start."""
        if self.mode == "resume" and (self.folder / CHECKPOINT).exists():
            simulation = resume(
                self.folder / CHECKPOINT, self.problem, queue=queue, schedule=schedule, **self.case.method
            )
        else:
            simulation = Simulation.of(self.problem, self.method, self.problem.t_end or 0.0, queue, schedule)
        self._results = Results(self.folder, self.case, simulation.space, self.shot)
        if self.mode == "overwrite":
            folders.clear(self.folder)
        if self.writes_results:
            self._open_folder(simulation)
        return simulation

    def _open_folder(self, simulation: Simulation) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        if not (self.folder / SETTINGS).exists():
            write_json(
                self.folder / SETTINGS,
                settings_of(self.case, self.problem, self.method) | {"derived": simulation.derived()},
            )

    def _checkpoint(self, simulation: Simulation) -> str | None:
        """What went wrong, if anything did."""
        try:
            self._open_folder(simulation)
            save(simulation, self.folder / CHECKPOINT)
        except OSError as error:
            kept = " The last good one is kept." * (self.folder / CHECKPOINT).exists()
            return f"No checkpoint could be written to {self.folder}: {error.strerror}.{kept}"
        return None

    def run(
        self, simulation: Simulation, on_step: Callable[[Simulation], None], stop: Callable[[], bool]
    ) -> dict[str, Any]:
        """Run to the end and return the summary, unless `stop()` turns true."""
        every = self.case.output.checkpoint_every
        due = time.monotonic() + every

        def after_step(_: Simulation) -> None:
            nonlocal due
            on_step(simulation)
            if simulation.t == simulation.t_end:
                return
            if stop():
                outcome = self._checkpoint(simulation) or f"Continue with --resume --out {self.folder}."
                raise Interrupted(f"Interrupted at t = {simulation.t:.6g}. {outcome}")
            if time.monotonic() >= due:
                if trouble := self._checkpoint(simulation):
                    warn(f"{trouble} The run goes on.")
                due = time.monotonic() + every

        for index, t in enumerate(self.case.output.times):
            if t >= simulation.t:
                simulation.advance(t, after_step)
                self._results.write_frame(index, simulation.solution())
        simulation.advance(callback=after_step)
        solution = simulation.solution()
        if self.writes_results or self.folder.exists():
            return self._results.write_end(solution)
        return summary_of(self.case, solution)
