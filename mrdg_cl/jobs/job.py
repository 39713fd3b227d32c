"""A job, which takes one run of a case from its set-up, through checkpoints and frames, to its results."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyopencl as cl

from ..device.settings import Schedule
from ..errors import InputError, warn
from ..functions.function import sample_points
from ..functions.tree import TIME
from ..io import storage
from ..io.traces import check_segy
from ..wave.planning.method import Method
from ..wave.planning.plan import choose_method, plan_run
from ..wave.problem.definition import WaveProblem
from ..wave.run.simulation import Simulation
from . import names
from .case import Case
from .checkpoints import continue_from_solution, progress_of, resume, write_checkpoint
from .folder import Folder
from .identity import StoredRun, differences
from .names import CHECKPOINT, SETTINGS, SOLUTION, SUMMARY
from .results import Results, Summary, settings_of, summary_of
from .signals import Interrupted, Stop

# What a job does about earlier results in its folder: "new" refuses them, "resume" continues their run, and
# "overwrite" replaces them.
Mode = Literal["new", "resume", "overwrite"]

# The keys of [problem] that affect the results but not the solution, with their defaults. A run's identity omits them.
REPORTING_KEYS = {"length_unit": "m", "exact": None}


def check_outputs(case: Case) -> None:
    """Check before the run that SEG-Y can hold the case's traces, and that its exact solution can be evaluated."""
    problem = case.problem
    if problem.receivers is not None and "segy" in case.output.traces:
        check_segy(np.array(problem.domain), case.length_unit, problem.receivers.interval, problem.t_end or 0.0)
    if problem.exact is not None:
        problem.exact({**sample_points(problem.box.ranges, 4096), TIME: problem.t_end})


@dataclass
class Job:
    """One run of a case, or one shot of a survey, with the folder for its results.

    Call `claim`, and unless the run is already finished, `set_up` and then `run`.
    """

    case: Case
    problem: WaveProblem  # the case's problem, or in a survey the shot's
    folder: Folder
    mode: Mode = "new"
    writes_results: bool = True  # if false, the folder is made only when a checkpoint is needed
    shot: int | None = None  # the shot's number in a survey, counted from 1
    _results: Results = field(init=False, repr=False, compare=False)  # made by `set_up`

    @property
    def t_end(self) -> float:
        """The time at which the run ends."""
        return self.problem.t_end or 0.0

    @cached_property
    def method(self) -> Method:
        """The numerical method with its defaults filled in. A resumed run keeps the defaults that it started with."""
        stored = self._resumed_settings()
        if stored is None:
            return choose_method(self.problem, self.t_end, self.case.method)
        return StoredRun.of_folder(stored).method(self.problem, self.t_end, self.case.method)

    def claim(self) -> Summary | None:
        """Lock the folder for this run and return None, or return the summary if the run is already finished there."""
        summary = self.check_folder()
        if summary is not None:
            return summary
        if not self.writes_results and not self.folder.path.exists():
            return None
        self.folder.lock()
        # Another run may have written to the folder between the first check and the lock.
        return self.check_folder()

    def check_folder(self) -> Summary | None:
        """Check that this run may use the folder, and return the stored summary if the run is already finished."""
        stored = self._resumed_settings()
        if stored is not None:
            self._check_same_run(stored)
            summary = self.folder.read_json(SUMMARY)
            if summary is not None and summary["t"] == self.t_end:
                return summary
        self.folder.check_free(self._file_names())
        if stored is None and self.mode != "overwrite":
            self.folder.check_unused()
        return None

    def set_up(self, queue: cl.CommandQueue, schedule: Schedule | None) -> Simulation:
        """Build the simulation, without writing any file.

        A resumed run starts from the folder's checkpoint, or else from the solution with which a shorter run ended.
        """
        folder = self.folder
        stored = self._resumed_settings()
        if stored is None:
            plan = plan_run(self.problem, self.t_end, self.method)
            simulation = Simulation.from_plan(self.problem, plan, queue, schedule)
        elif folder.owns(CHECKPOINT):
            checkpoint = folder.path / CHECKPOINT
            simulation = resume(checkpoint, self.problem, queue=queue, schedule=schedule, **self.case.method)
        else:
            plan = StoredRun.of_folder(stored).plan(self.problem, self.method, self.t_end)
            simulation = Simulation.from_plan(self.problem, plan, queue, schedule)
            if folder.owns(SOLUTION):
                continue_from_solution(simulation, folder.path / SOLUTION)
        self._results = Results(folder, self.case, self._frame_times(), simulation.stepper.space, self.shot or 1)
        return simulation

    def run(self, simulation: Simulation, on_step: Callable[[Simulation], None], stop: Stop) -> Summary:
        """Advance `simulation` to its end, write the results, and return the summary.

        `on_step` is called after each time step. If `stop` is requested, the job writes a checkpoint and raises
        `Interrupted`.
        """
        if self.mode == "overwrite":
            # Earlier results are removed only after the set-up, so that a case that cannot start destroys nothing.
            self.folder.clear()
        if self.writes_results or self.folder.has_results:
            self._write_settings(simulation)

        solution_path = self.folder.path / SOLUTION
        if self.folder.owns(SOLUTION) and storage.read(solution_path)[0]["t"] == self.t_end:
            # An earlier attempt reached the end, and stopped before it had written all of its results.
            self.folder.remove(CHECKPOINT)
            return self._results.write_end(storage.load(solution_path, simulation.stepper.space.queue))

        try:
            self._advance(simulation, on_step, stop)
            solution = simulation.solution()
            if not self.folder.has_results:
                return summary_of(self.case, solution)
            self._results.write_solution(solution, progress_of(simulation))
        except OSError:
            self._try_checkpoint(simulation)  # A checkpoint may still fit on a disk that is nearly full.
            raise
        return self._results.write_end(solution)

    def _resumed_settings(self) -> dict[str, Any] | None:
        """Read the stored settings of the run that this job resumes, or return None if the job starts afresh."""
        if self.mode != "resume":
            return None
        return self.folder.read_json(SETTINGS)

    def _frame_times(self) -> list[float]:
        """Return the times of the frames. A lengthened run keeps its stored times, and adds the case's later ones."""
        stored = self._resumed_settings()
        if stored is None:
            return self.case.output.times
        stored_end = stored["identity"]["t_end"]
        stored_times = stored.get("frames", stored["output"]["times"])
        return stored_times + [t for t in self.case.output.times if t > stored_end * (1 + 1e-9)]

    def _file_names(self) -> list[str]:
        """Return the names of all files that the run may write."""
        output = self.case.output.as_dict()
        receivers = self.problem.receivers
        frame_files = names.frame_files(output, len(self._frame_times()))
        final_files = names.final_files(output, bool(receivers), bool(receivers and receivers.names))
        return [SETTINGS, CHECKPOINT, *frame_files, *final_files]

    def _check_same_run(self, stored: dict[str, Any]) -> None:
        """Check that the case differs from the `stored` settings by no more than a later end and its frame times."""
        changed = StoredRun.of_folder(stored).changes(self.problem, self.method, self.t_end)
        for key, default in REPORTING_KEYS.items():
            if stored["case"]["problem"].get(key, default) != self.case.document["problem"].get(key, default):
                changed.append(key)
        is_longer = self.t_end > stored["identity"]["t_end"]
        for key in differences(stored["output"], self.case.output.as_dict()):
            if not (is_longer and key == "times"):
                changed.append(f"output.{key}")
        if changed:
            raise InputError(
                f"{self.folder.path} holds a run of a different problem: {', '.join(changed)} changed. Undo that, "
                "choose another folder with --out, or replace the results with --overwrite."
            )

    def _write_settings(self, simulation: Simulation) -> None:
        """Write the run's settings and remove any stale summary, unless settings for the same end are stored."""
        if not self.writes_results and not self.folder.owns(SETTINGS):
            # `claim` may have left the folder unlocked, and another run may have used it since.
            self.folder.lock()
            self.folder.check_unused()
        stored = self.folder.read_json(SETTINGS)
        if stored is None or stored["identity"]["t_end"] != self.t_end:
            self.folder.remove(SUMMARY)
            settings = settings_of(self.case, self.problem, simulation.plan)
            settings |= {"shot": self.shot, "frames": self._results.frame_times, "derived": simulation.derived()}
            self.folder.write_json(SETTINGS, settings)

    def _try_checkpoint(self, simulation: Simulation) -> str | None:
        """Write a checkpoint. Return None on success, and otherwise a message that says what went wrong."""
        try:
            self._write_settings(simulation)
            with self.folder.writing(CHECKPOINT) as temporary:
                write_checkpoint(temporary, simulation)
        except (OSError, InputError) as error:
            message = f"No checkpoint could be written. {error}"
            if self.folder.owns(CHECKPOINT):
                message += " The last good one is kept."
            return message
        return None

    def _advance(self, simulation: Simulation, on_step: Callable[[Simulation], None], stop: Stop) -> None:
        """Step `simulation` to its end, and write frames and periodic checkpoints on the way."""
        interval = self.case.output.checkpoint_every
        checkpoint_due = time.monotonic() + interval

        def after_step(_: Simulation) -> None:
            nonlocal checkpoint_due
            on_step(simulation)
            if simulation.t == simulation.t_end:
                return
            if stop.is_requested:
                failure = self._try_checkpoint(simulation)
                advice = failure or f"Continue with --resume --out {self.folder.path}."
                raise Interrupted(f"Interrupted at t = {simulation.t:.6g}. {advice}")
            if time.monotonic() >= checkpoint_due:
                failure = self._try_checkpoint(simulation)
                if failure:
                    warn(f"{failure} The run goes on.")
                checkpoint_due = time.monotonic() + interval

        for index, t in enumerate(self._results.frame_times):
            if t >= simulation.t:
                simulation.advance(t, after_step)
                self._results.write_frame(index, simulation.solution())
        simulation.advance(callback=after_step)
