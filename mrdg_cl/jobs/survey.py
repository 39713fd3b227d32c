"""Many shots, shared out among ranks. Each has a folder of its own, so a rerun does only what is missing."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError, MrdgError
from . import folder as folders
from .case import Case
from .job import Interrupted, Job
from .ranks import Ranks


def _jobs(case: Case, folder: Path, mode: str) -> list[Job]:
    return [
        Job(case, problem, folder / f"shot_{number:04}", mode, shot=number)
        for number, problem in enumerate(case.shots, 1)
    ]


def _look(case: Case, folder: Path, overwrite: bool) -> list[dict[str, Any] | None]:
    """The summaries of the shots that are done."""
    folders.check_writable(folder)
    if overwrite:
        return [None] * len(case.shots)
    if any(not path.name.startswith("shot_") for path in folders.earlier_results(folder)):
        folders.check_unused(folder)
    return [job.finished() for job in _jobs(case, folder, "resume")]


def run_survey(
    case: Case, folder: Path, overwrite: bool, ranks: Ranks, run: Callable[[Job], dict[str, Any]]
) -> dict[str, Any]:
    """Ranks talk only before and after the shots, and report failures as values, so none waits for a failed one."""
    looked: Any = None
    try:
        looked = _look(case, folder, overwrite) if ranks.rank == 0 else None
    except Exception as error:
        looked = error
    summaries = ranks.share(looked)[0]
    if isinstance(summaries, Exception):
        raise summaries
    missing = [
        job
        for job, summary in zip(_jobs(case, folder, "overwrite" if overwrite else "resume"), summaries)
        if not summary
    ]
    outcomes: dict[int, Any] = {}
    for job in missing[ranks.rank :: ranks.size]:
        try:
            outcomes[job.shot] = run(job) | {"rank": ranks.rank}
        except (Interrupted, KeyboardInterrupt):
            outcomes[job.shot] = Interrupted(
                "Interrupted. Run the same command again to do the shots that are missing."
            )
            break
        except Exception as error:
            kind = InputError if isinstance(error, InputError) else MrdgError
            outcomes[job.shot] = kind(str(error) or type(error).__name__)
    outcomes = dict(sorted(pair for part in ranks.share(outcomes) for pair in part.items()))
    _raise_failures(
        {shot: outcome for shot, outcome in outcomes.items() if isinstance(outcome, Exception)}, len(summaries)
    )
    shots = [{"shot": number, **outcomes.get(number, summary)} for number, summary in enumerate(summaries, 1)]
    return {"version": folders.VERSION, "shots": shots, "computed": list(outcomes), "ranks": ranks.size}


def _raise_failures(failures: dict[int, Exception], total: int) -> None:
    if interrupted := [error for error in failures.values() if isinstance(error, Interrupted)]:
        raise interrupted[0]
    if failures:
        by_cause: dict[str, list[str]] = {}
        for shot, error in failures.items():
            by_cause.setdefault(str(error), []).append(str(shot))
        lines = "".join(f"\n  shot {', '.join(shots)}: {cause}" for cause, shots in by_cause.items())
        kind = InputError if all(isinstance(error, InputError) for error in failures.values()) else MrdgError
        raise kind(f"{len(failures)} of {total} shots failed; a rerun does only those.{lines}")
