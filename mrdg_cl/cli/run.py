"""The command `mrdg-cl run`, which runs a case or a survey with a progress bar, and prints its summary."""

import json
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from tqdm import tqdm

from ..device.profile import Profile, profiling_queue
from ..jobs.case import Case, read_case
from ..jobs.folder import Folder, default_folder
from ..jobs.job import Job, Mode, check_outputs
from ..jobs.ranks import Ranks
from ..jobs.results import Summary
from ..jobs.signals import Stop
from ..jobs.survey import Survey
from ..wave.planning.method import with_precision
from ..wave.planning.planner import announcement
from ..wave.run.simulation import Simulation
from .report import report, show_models

BAR_FORMAT = "{desc} {percentage:3.0f}%|{bar}| t = {n:.4g} of {total:.4g}{postfix}, {remaining} left"
TERMINAL_REFRESH_SECONDS = 0.1
LOG_REFRESH_SECONDS = 10  # A log file keeps every refresh of the bar, so refreshes are rare there.


def main(arguments: Namespace) -> None:
    """Run the case that the command line names. Under an MPI launcher, every rank calls this and rank 0 reports."""
    ranks = Ranks()
    arguments.silent = ranks.rank > 0  # Every rank learns of a failure, and only one reports it.
    with Stop() as stop:
        case, path = _read_case_and_folder(arguments, ranks, stop)
        if ranks.rank == 0 and not arguments.quiet:
            show_models(case.problem)
        run_job = partial(_run_job, arguments=arguments, ranks=ranks, stop=stop)
        with Folder(path, case.inputs) as folder:
            if case.shots:
                set_up = partial(_set_up, arguments=arguments, ranks=ranks)
                summary = Survey(case, folder, ranks, stop).run(arguments.overwrite, set_up, run_job)
            elif ranks.rank == 0:
                if ranks.size > 1:
                    print("warning: the case has no [shots] to share out, so one rank runs it.", file=sys.stderr)
                writes_results = bool(arguments.out or case.output.wants_files or case.problem.receivers)
                job = Job(case, case.problem, folder, _mode(arguments), writes_results)
                summary = job.claim() or run_job(job)
    if ranks.rank == 0:
        if path.exists():
            summary["folder"] = str(path)
        print(json.dumps(summary) if arguments.json else report(summary), flush=True)


def _read_case_and_folder(arguments: Namespace, ranks: Ranks, stop: Stop) -> tuple[Case, Path]:
    """Read the case on every rank, and return it with the results folder that rank 0 chooses."""
    case: Case

    def read() -> Path:
        nonlocal case  # Each rank keeps the case that it read. Only the path is sent to the others.
        with stop.at_once():
            case = read_case(arguments.case, arguments.set)
            check_outputs(case)
            case.method.update(with_precision(case.method, arguments.device))
        if arguments.out:
            return Path(arguments.out)
        reuse = arguments.resume or arguments.overwrite or bool(case.shots)
        return case.output.folder or default_folder(case.path, reuse)

    path = ranks.together(read)[0]
    return case, path


def _mode(arguments: Namespace) -> Mode:
    """Return the job's mode, as the flags --resume and --overwrite choose it."""
    if arguments.resume:
        return "resume"
    if arguments.overwrite:
        return "overwrite"
    return "new"


def _label(job: Job) -> str:
    """Return the name under which a job's progress is shown: its shot's number, or the case file's stem."""
    return f"shot {job.shot}" if job.case.shots else job.case.path.stem


def _set_up(job: Job, arguments: Namespace, ranks: Ranks) -> Simulation:
    """Announce a job's method, and build its simulation on this rank's device."""
    queue = ranks.queue(arguments.device, job.case.method.get("dtype", "float64"))
    if not arguments.quiet:
        print(f"{_label(job)}: {announcement(job.problem, job.method)}", file=sys.stderr)
        print(f"{_label(job)}: setting up (a first run compiles its kernels)", file=sys.stderr)
    if arguments.profile:
        queue = profiling_queue(queue)
    return job.set_up(queue, arguments.schedule)


def _run_job(job: Job, arguments: Namespace, ranks: Ranks, stop: Stop) -> Summary:
    """Set a job up and run it with a progress bar. Return its summary, with a kernel profile under --profile."""
    with stop.at_once():
        simulation = _set_up(job, arguments, ranks)
    first_step = simulation.steps
    profile = Profile(simulation.stepper.space.runtime) if arguments.profile else None
    with tqdm(
        desc=_label(job),
        total=simulation.t_end,
        initial=simulation.t,
        bar_format=BAR_FORMAT,
        mininterval=TERMINAL_REFRESH_SECONDS if sys.stderr.isatty() else LOG_REFRESH_SECONDS,
        miniters=0,
        disable=arguments.quiet or not simulation.t_end,
    ) as bar:

        def show_progress(_: Simulation) -> None:
            bar.n = simulation.t
            bar.postfix = f"{simulation.stepper.space.dof:,} DoF"
            bar.update(0)

        summary = job.run(simulation, show_progress, stop)
    if profile is not None:
        summary["profile"] = profile.finish(simulation.steps - first_step)
    return summary
