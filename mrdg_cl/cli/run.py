"""`mrdg-cl run`."""

import json
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..device.profile import Profile, profiling_queue
from ..jobs.case import Case, read_case
from ..jobs.folder import default_folder
from ..jobs.job import Job, check_outputs
from ..jobs.ranks import Ranks
from ..jobs.survey import run_survey
from ..wave.defaults import describe_method
from ..wave.simulation import Simulation
from .report import report

BAR = "{desc} {percentage:3.0f}%|{bar}| t = {n:.4g} of {total:.4g}{postfix}, {remaining} left"


@contextmanager
def _stop_requests() -> Iterator[Callable[[], bool]]:
    """The first Ctrl-C or SIGTERM asks the run to stop after its step; a second Ctrl-C stops it at once."""
    received: list[int] = []

    def note(number: int, _: Any) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    previous = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _run_job(job: Job, arguments: Namespace, ranks: Ranks, stop: Callable[[], bool]) -> dict[str, Any]:
    queue = ranks.queue(arguments.device, job.case.method.get("dtype", "float64"))
    name = f"shot {job.shot}" if job.case.shots else job.case.path.stem
    if not arguments.quiet:
        print(f"{name}: {describe_method(job.problem, job.method)}", file=sys.stderr)
        print(f"{name}: setting up (a first run compiles its kernels)", file=sys.stderr)
    simulation = job.set_up(profiling_queue(queue) if arguments.profile else queue, arguments.schedule)
    first_step, profile = simulation.steps, Profile(simulation.space.runtime) if arguments.profile else None
    pause = 0.1 if sys.stderr.isatty() else 10
    hidden = arguments.quiet or not simulation.t_end
    with tqdm(
        desc=name,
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


def _read_everywhere(arguments: Namespace, ranks: Ranks) -> Case:
    """If any rank cannot read the case, all stop."""
    failure = None
    try:
        case = read_case(arguments.case, arguments.set)
        check_outputs(case)
    except Exception as error:
        failure = error
    if failures := [shared for shared in ranks.share(failure) if shared]:
        raise failures[0]
    return case


def main(arguments: Namespace) -> None:
    ranks = Ranks()
    arguments.silent = ranks.rank > 0  # every rank learns of a failure, and one reports it
    with _stop_requests() as stop:
        case = _read_everywhere(arguments, ranks)
        chosen = Path(arguments.out) if arguments.out else case.output.folder
        folder = chosen or default_folder(case.path, reuse=arguments.resume or arguments.overwrite or bool(case.shots))
        if case.shots:
            summary = run_survey(
                case, folder, arguments.overwrite, ranks, lambda job: _run_job(job, arguments, ranks, stop)
            )
        elif ranks.rank == 0:
            if ranks.size > 1:
                print("warning: the case has no [shots] to share out, so one rank runs it.", file=sys.stderr)
            writes = bool(chosen or case.output.wants_files or case.problem.receivers)
            mode = "resume" if arguments.resume else "overwrite" if arguments.overwrite else "new"
            job = Job(case, case.problem, folder, mode, writes)
            summary = job.finished() or _run_job(job, arguments, ranks, stop)
    if ranks.rank == 0:
        summary |= {"folder": str(folder)} if folder.exists() else {}
        print(json.dumps(summary) if arguments.json else report(summary))
