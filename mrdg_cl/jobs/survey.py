"""A survey of many shots, shared out among ranks. Each shot has a folder, so a rerun does only what is missing."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..errors import InputError, MrdgError
from .case import Case
from .folder import Folder
from .job import Job, Mode
from .names import VERSION
from .ranks import Ranks
from .results import Summary
from .signals import Interrupted, Stop

CLAIMS = ".mrdg_cl-claims"  # the directory in which a rank claims a shot, by making a subdirectory


@dataclass
class Survey:
    """The shots of a case, numbered from 1, each run as a `Job` in a subfolder of `folder`."""

    case: Case
    folder: Folder
    ranks: Ranks
    stop: Stop

    def run(self, overwrite: bool, set_up: Callable[[Job], object], run_job: Callable[[Job], Summary]) -> Summary:
        """Run the shots that are not finished, or all shots with `overwrite`, and return the survey's summary.

        Every rank must call this method. The ranks communicate only before and after the shots. `run_job` sets up
        and runs one shot. `set_up` only builds a shot's simulation, as a trial before earlier results are removed.
        """
        ranks = self.ranks
        count = len(self.case.shots)
        finished = ranks.together(lambda: self._prepare(overwrite, set_up) if ranks.rank == 0 else {})[0]
        missing = [shot for shot in range(1, count + 1) if shot not in finished]
        try:
            outcomes_by_rank = ranks.together(lambda: self._run_shots(missing, run_job))
        finally:
            if ranks.rank == 0:
                shutil.rmtree(self.folder.path / CLAIMS, ignore_errors=True)

        computed: dict[int, Summary] = {}
        failures: dict[int, Exception] = {}
        for summaries, errors in outcomes_by_rank:
            computed |= summaries
            failures |= errors
        if failures:
            raise _combined_error(failures, count)
        shots = [self._shot_entry(shot, summary) for shot, summary in sorted((finished | computed).items())]
        return {"version": VERSION, "shots": shots, "computed": sorted(computed), "ranks": ranks.size}

    def _job(self, shot: int, mode: Mode) -> Job:
        """Return the job that runs one shot in its subfolder."""
        folder = Folder(self.folder.path / f"shot_{shot:04}", self.folder.inputs)
        return Job(self.case, self.case.shots[shot - 1], folder, mode, shot=shot)

    def _prepare(self, overwrite: bool, set_up: Callable[[Job], object]) -> dict[int, Summary]:
        """Lock and check the folder, clear it with `overwrite`, and return the summaries of the finished shots."""
        self.folder.lock()
        shutil.rmtree(self.folder.path / CLAIMS, ignore_errors=True)
        finished = {}
        with self.stop.at_once():
            shot_folders = self.folder.shot_folders()
            for shot in shot_folders:
                if 1 <= shot <= len(self.case.shots):
                    summary = self._job(shot, "overwrite" if overwrite else "resume").check_folder()
                    if summary:
                        finished[shot] = summary
            if not overwrite:
                self._check_no_other_results(shot_folders)
            elif any(folder.has_results for folder in [*shot_folders.values(), self.folder]):
                set_up(self._job(1, "overwrite"))  # A case that cannot start must not remove earlier results.
        if overwrite:
            self.folder.clear()
        if self.ranks.size > 1:
            (self.folder.path / CLAIMS).mkdir()
        return finished

    def _check_no_other_results(self, shot_folders: dict[int, Folder]) -> None:
        """Check that the folder holds neither a single run's results, nor those of a shot that the case lacks."""
        self.folder.check_unused(include_shots=False)
        count = len(self.case.shots)
        for shot, folder in shot_folders.items():
            if not 1 <= shot <= count and folder.has_results:
                raise InputError(
                    f"{self.folder.path} holds shot {shot}, and the case has only {count}. Choose another "
                    "folder with --out, or replace the results with --overwrite."
                )

    def _claim_shots(self, missing: list[int]) -> Iterator[int]:
        """Yield the shots that this rank runs: a first one by its rank, and then each next one that it can claim."""
        rank = self.ranks.rank
        size = self.ranks.size
        if rank < len(missing):
            yield missing[rank]
        for shot in missing[size:]:
            if size > 1:
                try:
                    # Making a directory is atomic on every file system, so exactly one rank succeeds.
                    (self.folder.path / CLAIMS / str(shot)).mkdir()
                except FileExistsError:
                    continue
            yield shot

    def _run_shots(
        self, missing: list[int], run_job: Callable[[Job], Summary]
    ) -> tuple[dict[int, Summary], dict[int, Exception]]:
        """Run this rank's share of the `missing` shots, and return their summaries and their failures by number.

        A shot that fails does not stop the others.
        """
        summaries = {}
        failures: dict[int, Exception] = {}
        for shot in self._claim_shots(missing):
            try:
                job = self._job(shot, "resume")
                with job.folder:
                    summary = job.claim() or run_job(job)
                summaries[shot] = summary | {"rank": self.ranks.rank}
            except (Interrupted, KeyboardInterrupt):
                raise Interrupted(
                    "Interrupted. Run the same command, without --overwrite, to do the shots that are missing."
                ) from None
            except Exception as error:
                # The failure is sent to the other ranks, and an arbitrary exception may not survive pickling.
                error_type = InputError if isinstance(error, InputError) else MrdgError
                failures[shot] = error_type(str(error) or type(error).__name__)
        return summaries, failures

    def _shot_entry(self, shot: int, summary: Summary) -> Summary:
        """Return a shot's summary, preceded by the shot's number and by its name if the shots are named."""
        entry: Summary = {"shot": shot}
        if self.case.shot_names:
            entry["name"] = self.case.shot_names[shot - 1]
        return entry | summary


def _combined_error(failures: dict[int, Exception], total: int) -> MrdgError:
    """Return one error that lists the failed shots by cause. It is an InputError if all of the failures are."""
    shots_by_cause: dict[str, list[str]] = {}
    for shot in sorted(failures):
        shots_by_cause.setdefault(str(failures[shot]), []).append(str(shot))
    message = f"{len(failures)} of {total} shots failed; a rerun does only those."
    for cause, shots in shots_by_cause.items():
        message += f"\n  shot {', '.join(shots)}: {cause}"
    if all(isinstance(error, InputError) for error in failures.values()):
        return InputError(message)
    return MrdgError(message)
