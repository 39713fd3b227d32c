"""`mrdg-cl run`."""

import json
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..device.profile import Profile, profiling_queue
from ..jobs.case import Case, read_case
from ..jobs.folder import Folder, default_folder
from ..jobs.job import Job, check_outputs
from ..jobs.ranks import Ranks
from ..jobs.signals import Stop
from ..jobs.survey import Survey
from ..wave.planning.defaults import describe_method
from ..wave.planning.method import with_precision
from ..wave.run.simulation import Simulation
from .report import report

BAR = "{desc} {percentage:3.0f}%|{bar}| t = {n:.4g} of {total:.4g}{postfix}, {remaining} left"


def _name(job: Job) -> str:
    return f"shot {job.shot}" if job.case.shots else job.case.path.stem


def _set_up(job: Job, arguments: Namespace, ranks: Ranks) -> Simulation:
    queue = ranks.queue(arguments.device, job.case.method.get("dtype", "float64"))
    if not arguments.quiet:
        print(f"{_name(job)}: {describe_method(job.problem, job.method)}", file=sys.stderr)
        print(f"{_name(job)}: setting up (a first run compiles its kernels)", file=sys.stderr)
    return job.set_up(profiling_queue(queue) if arguments.profile else queue, arguments.schedule)


def _run_job(job: Job, arguments: Namespace, ranks: Ranks, stop: Stop) -> dict[str, Any]:
    with stop.at_once():
        simulation = _set_up(job, arguments, ranks)
    first_step, profile = simulation.steps, Profile(simulation.space.runtime) if arguments.profile else None
    pause = 0.1 if sys.stderr.isatty() else 10
    hidden = arguments.quiet or not simulation.t_end
    with tqdm(
        desc=_name(job),
        total=simulation.t_end,
        initial=simulation.t,
        bar_format=BAR,
        mininterval=pause,
        miniters=0,
        disable=hidden,
    ) as bar:

        def show(_: Simulation) -> None:
            bar.n, bar.postfix = simulation.t, f"{simulation.dof:,} DoF"
            bar.update(0)

        summary = job.run(simulation, show, stop)
    return summary | ({"profile": profile.finish(simulation.steps - first_step)} if profile else {})


def _read(arguments: Namespace, ranks: Ranks, stop: Stop) -> tuple[Case, Path]:
    """The case and its folder, on which the ranks have to agree."""
    cases = []

    def read() -> Path:
        with stop.at_once():
            cases.append(case := read_case(arguments.case, arguments.set))
            check_outputs(case)
            case.method.update(with_precision(case.method, arguments.device))
        chosen = Path(arguments.out) if arguments.out else case.output.folder
        return chosen or default_folder(case.path, reuse=arguments.resume or arguments.overwrite or bool(case.shots))

    path = ranks.together(read)[0]
    return cases[0], path


def main(arguments: Namespace) -> None:
    ranks = Ranks()
    arguments.silent = ranks.rank > 0  # every rank learns of a failure, and one reports it
    with Stop() as stop:
        case, path = _read(arguments, ranks, stop)
        run = partial(_run_job, arguments=arguments, ranks=ranks, stop=stop)
        with Folder(path, case.inputs) as folder:
            if case.shots:
                set_up = partial(_set_up, arguments=arguments, ranks=ranks)
                summary = Survey(case, folder, ranks, stop).run(arguments.overwrite, set_up, run)
            elif ranks.rank == 0:
                if ranks.size > 1:
                    print("warning: the case has no [shots] to share out, so one rank runs it.", file=sys.stderr)
                writes = bool(arguments.out or case.output.wants_files or case.problem.receivers)
                mode = "resume" if arguments.resume else "overwrite" if arguments.overwrite else "new"
                job = Job(case, case.problem, folder, mode, writes)
                summary = job.claim() or run(job)
    if ranks.rank == 0:
        summary |= {"folder": str(path)} if path.exists() else {}
        print(json.dumps(summary) if arguments.json else report(summary), flush=True)
