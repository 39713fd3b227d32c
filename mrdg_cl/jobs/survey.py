"""Many shots, shared out among ranks. Each has a folder of its own, so a rerun does only what is missing."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, MrdgError
from .case import Case, Shots
from .folder import Folder
from .job import Job, Mode
from .names import VERSION
from .ranks import Ranks
from .signals import Interrupted, Stop

CLAIMS = ".mrdg_cl-claims"
Summary = dict[str, Any]


@dataclass
class Survey:
    case: Case
    folder: Folder
    ranks: Ranks
    stop: Stop

    def _job(self, shot: int, mode: Mode = "resume") -> Job:
        folder = Folder(self.folder.path / f"shot_{shot:04}", self.folder.inputs)
        return Job(self.case, self.case.shots[shot - 1], folder, mode, shot=shot)

    def _prepare(self, overwrite: bool, set_up: Callable[[Job], object]) -> dict[int, Summary]:
        """Hold the folder, and return the summaries of the shots that are done."""
        self.folder.hold()
        shutil.rmtree(self.folder.path / CLAIMS, ignore_errors=True)
        with self.stop.at_once():
            there, wanted = self.folder.shots(), range(1, len(self.case.shots) + 1)
            done = {
                shot: self._job(shot, "overwrite" if overwrite else "resume").check_folder()
                for shot in there
                if shot in wanted
            }
            used = [shot for shot, folder in there.items() if (overwrite or shot not in wanted) and folder.has_results]
            if not overwrite:
                self.folder.check_unused(shots_too=False)
            if used and not overwrite:
                raise InputError(
                    f"{self.folder.path} holds shot {used[0]}, and the case has only {len(wanted)}. Choose another "
                    "folder with --out, or replace the results with --overwrite."
                )
            if overwrite and (used or self.folder.has_results):
                set_up(self._job(1, "overwrite"))  # so that a case which cannot start removes nothing
        if overwrite:
            self.folder.clear()
        if self.ranks.size > 1:
            (self.folder.path / CLAIMS).mkdir()
        return {shot: summary for shot, summary in done.items() if summary}

    def _own_shots(self, missing: list[int]) -> Iterator[int]:
        """A first one each, and then whichever is next. Making a folder is a claim that every file system honours."""
        rank, size = self.ranks.rank, self.ranks.size
        yield from missing[rank : rank + 1]
        for shot in missing[size:]:
            try:
                if size > 1:
                    (self.folder.path / CLAIMS / str(shot)).mkdir()
            except FileExistsError:
                continue
            yield shot

    def _work(self, missing: list[int], run: Callable[[Job], Summary]) -> dict[int, Any]:
        """Failures are values, since one shot's does not stop the others."""
        outcomes: dict[int, Any] = {}
        for shot in self._own_shots(missing):
            try:
                with (job := self._job(shot)).folder:
                    outcomes[shot] = (job.claim() or run(job)) | {"rank": self.ranks.rank}
            except (Interrupted, KeyboardInterrupt):
                raise Interrupted(
                    "Interrupted. Run the same command, without --overwrite, to do the shots that are missing."
                ) from None
            except Exception as error:
                outcomes[shot] = (InputError if isinstance(error, InputError) else MrdgError)(
                    str(error) or type(error).__name__
                )
        return outcomes

    def run(self, overwrite: bool, set_up: Callable[[Job], object], run: Callable[[Job], Summary]) -> Summary:
        """The ranks talk only before and after the shots."""
        ranks, count = self.ranks, len(self.case.shots)
        done = ranks.together(lambda: self._prepare(overwrite, set_up) if ranks.rank == 0 else {})[0]
        try:
            parts = ranks.together(lambda: self._work([shot for shot in range(1, count + 1) if shot not in done], run))
        finally:
            if ranks.rank == 0:
                shutil.rmtree(self.folder.path / CLAIMS, ignore_errors=True)
        outcomes = dict(sorted(pair for part in parts for pair in part.items()))
        _raise_failures({shot: one for shot, one in outcomes.items() if isinstance(one, Exception)}, count)
        names = self.case.shots.names if isinstance(self.case.shots, Shots) else None
        shots = [
            {"shot": shot, **({"name": names[shot - 1]} if names else {}), **summary}
            for shot, summary in sorted((done | outcomes).items())
        ]
        return {"version": VERSION, "shots": shots, "computed": list(outcomes), "ranks": ranks.size}


def _raise_failures(failures: dict[int, Exception], total: int) -> None:
    if failures:
        by_cause: dict[str, list[str]] = {}
        for shot, error in failures.items():
            by_cause.setdefault(str(error), []).append(str(shot))
        lines = "".join(f"\n  shot {', '.join(shots)}: {cause}" for cause, shots in by_cause.items())
        kind = InputError if all(isinstance(error, InputError) for error in failures.values()) else MrdgError
        raise kind(f"{len(failures)} of {total} shots failed; a rerun does only those.{lines}")
