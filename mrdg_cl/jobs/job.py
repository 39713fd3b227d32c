"""One run of a case: set-up, checkpoints, frames and results."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyopencl as cl

from ..device.settings import Schedule
from ..errors import InputError, warn
from ..functions.function import sample_points
from ..functions.tree import TIME
from ..io import storage
from ..io.traces import check_segy
from ..wave.planning.defaults import choose_method
from ..wave.planning.method import Method
from ..wave.problem.definition import WaveProblem
from ..wave.run.simulation import Simulation
from . import names
from .case import Case
from .checkpoints import go_on, progress_of, resume, write_checkpoint
from .folder import Folder
from .identity import changes, differences, method_to_go_on
from .names import CHECKPOINT, SETTINGS, SOLUTION, SUMMARY
from .results import Results, settings_of, summary_of
from .signals import Interrupted, Stop


def check_outputs(case: Case) -> None:
    """What would otherwise fail only after the run."""
    problem = case.problem
    if problem.receivers is not None and "segy" in case.output.traces:
        check_segy(np.array(problem.domain), case.length_unit, problem.receivers.interval, problem.t_end or 0.0)
    if problem.exact is not None:
        problem.exact({**sample_points(problem.box.ranges, 4096), TIME: problem.t_end})


@dataclass
class Job:
    case: Case
    problem: WaveProblem
    folder: Folder
    mode: str = "new"  # or 'resume' or 'overwrite'
    writes_results: bool = True  # otherwise the folder is made only if a checkpoint is needed
    shot: int | None = None  # of a survey

    @property
    def t_end(self) -> float:
        return self.problem.t_end or 0.0

    @property
    def _stored(self) -> dict[str, Any] | None:
        """The settings of the run that this one goes on with."""
        return self.folder.read_json(SETTINGS) if self.mode == "resume" else None

    @cached_property
    def method(self) -> Method:
        """A run that is continued keeps the defaults that it was started with."""
        if (stored := self._stored) is None:
            return choose_method(self.problem, self.t_end, self.case.method)
        return method_to_go_on(stored["identity"], self.problem, self.t_end, self.case.method, stored.get("edition", 1))

    def _frames(self) -> list[float]:
        """Their times. A run that is lengthened keeps those that it had, and takes the case's from its old end on."""
        if (stored := self._stored) is None:
            return self.case.output.times
        end = stored["identity"]["t_end"]
        return stored.get("frames", stored["output"]["times"]) + [
            t for t in self.case.output.times if t > end * (1 + 1e-9)
        ]

    def _check_same_run(self, stored: dict[str, Any]) -> None:
        changed, before = changes(stored["identity"], self.problem, self.method, self.t_end), stored["case"]["problem"]
        defaults = {"length_unit": "m", "exact": None}
        changed += [
            key
            for key, default in defaults.items()
            if before.get(key, default) != self.case.document["problem"].get(key, default)
        ]
        is_longer = self.t_end > stored["identity"]["t_end"]
        of_output = differences(stored["output"], self.case.output.as_dict())
        if changed := changed + [f"output.{key}" for key in of_output if not (is_longer and key == "times")]:
            raise InputError(
                f"{self.folder.path} holds a run of a different problem: {', '.join(changed)} changed. Undo that, "
                "choose another folder with --out, or replace the results with --overwrite."
            )

    def finished(self) -> dict[str, Any] | None:
        """Check the folder, and return the summary if the run is already done there."""
        if (stored := self._stored) is not None:
            self._check_same_run(stored)
            if (summary := self.folder.read_json(SUMMARY)) is not None and summary["t"] == self.t_end:
                return summary
        output, receivers = self.case.output.as_dict(), self.problem.receivers
        of_end = names.of_end(output, bool(receivers), bool(receivers and receivers.names))
        self.folder.check_free([SETTINGS, CHECKPOINT, *names.of_frames(output, len(self._frames())), *of_end])
        if stored is None and self.mode != "overwrite":
            self.folder.check_unused()
        return None

    def claim(self) -> dict[str, Any] | None:
        """Hold the folder, unless the run is done there. Another run may have been there just before."""
        if (summary := self.finished()) is not None or not (self.writes_results or self.folder.path.exists()):
            return summary
        self.folder.hold()
        return self.finished()

    def set_up(self, queue: cl.CommandQueue, schedule: Schedule | None) -> Simulation:
        """It writes nothing."""
        folder, goes_on = self.folder, self._stored is not None
        if goes_on and folder.owns(CHECKPOINT):
            simulation = resume(
                folder.path / CHECKPOINT, self.problem, queue=queue, schedule=schedule, **self.case.method
            )
        else:
            simulation = Simulation.of(self.problem, self.method, self.t_end, queue, schedule)
            if goes_on and folder.owns(SOLUTION):
                go_on(simulation, folder.path / SOLUTION)
        self._times = self._frames()
        self._results = Results(folder, self.case, self._times, simulation.space, self.shot or 1)
        return simulation

    def _open_folder(self, simulation: Simulation) -> None:
        if not self.writes_results and not self.folder.owns(SETTINGS):
            self.folder.hold()
            self.folder.check_unused()
        stored = self.folder.read_json(SETTINGS)
        if stored is None or stored["identity"]["t_end"] != self.t_end:
            self.folder.remove(SUMMARY)
            settings = settings_of(self.case, self.problem, self.method) | {"shot": self.shot}
            self.folder.write_json(SETTINGS, settings | {"frames": self._times, "derived": simulation.derived()})

    def _checkpoint(self, simulation: Simulation) -> str | None:
        """What went wrong, if anything did."""
        try:
            self._open_folder(simulation)
            with self.folder.writing(CHECKPOINT) as aside:
                write_checkpoint(aside, simulation)
        except (OSError, InputError) as error:
            return f"No checkpoint could be written. {error}" + " The last good one is kept." * self.folder.owns(
                CHECKPOINT
            )
        return None

    def run(self, simulation: Simulation, on_step: Callable[[Simulation], None], stop: Stop) -> dict[str, Any]:
        """Run to the end and return the summary. Earlier results go only now that the run is known to start."""
        if self.mode == "overwrite":
            self.folder.clear()
        if self.writes_results or self.folder.has_results:
            self._open_folder(simulation)
        stored = self.folder.path / SOLUTION
        if self.folder.owns(SOLUTION) and storage.read(stored)[0]["t"] == self.t_end:
            self.folder.remove(CHECKPOINT)
            return self._results.write_end(storage.load(stored, simulation.space.queue))
        try:
            self._advance(simulation, on_step, stop)
            solution = simulation.solution()
            if not self.folder.has_results:
                return summary_of(self.case, solution)
            self._results.write_solution(solution, progress_of(simulation))
        except OSError:
            self._checkpoint(simulation)  # which may be small enough to fit
            raise
        return self._results.write_end(solution)

    def _advance(self, simulation: Simulation, on_step: Callable[[Simulation], None], stop: Stop) -> None:
        every = self.case.output.checkpoint_every
        due = time.monotonic() + every

        def after_step(_: Simulation) -> None:
            nonlocal due
            on_step(simulation)
            if simulation.t == simulation.t_end:
                return
            if stop.is_requested:
                outcome = self._checkpoint(simulation) or f"Continue with --resume --out {self.folder.path}."
                raise Interrupted(f"Interrupted at t = {simulation.t:.6g}. {outcome}")
            if time.monotonic() >= due:
                if trouble := self._checkpoint(simulation):
                    warn(f"{trouble} The run goes on.")
                due = time.monotonic() + every

        for index, t in enumerate(self._times):
            if t >= simulation.t:
                simulation.advance(t, after_step)
                self._results.write_frame(index, simulation.solution())
        simulation.advance(callback=after_step)
