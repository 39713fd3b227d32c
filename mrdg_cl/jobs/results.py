"""Writing a run's results into its folder."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..device.select import describe
from ..io import plots, traces, vtk
from ..io.files import replacing, write_array, write_json
from ..io.views import View
from ..space.space import Space
from ..wave.method import Method
from ..wave.problem import WaveProblem
from ..wave.solution import Solution
from .case import Case
from .checkpoints import save
from .folder import CHECKPOINT, SUMMARY, VERSION
from .identity import describe_run


def settings_of(case: Case, problem: WaveProblem, method: Method) -> dict[str, Any]:
    """Everything that decides a run's results, with the defaults filled in."""
    sides = {f"x{side.axis + 1}_{side.end}": side.kind for pair in problem.sides for side in pair}
    return {
        "version": VERSION,
        "mrdg_cl": version("mrdg_cl"),
        "edition": method.edition,
        "case": case.document,
        "method": method.as_dict(),
        "boundary": sides,
        "output": case.output.as_dict(),
        "identity": describe_run(problem, method, problem.t_end or 0.0),
    }


def summary_of(case: Case, solution: Solution) -> dict[str, Any]:
    exact = case.problem.exact
    return {
        "version": VERSION,
        "t": solution.t,
        "steps": solution.steps,
        "dof": solution.dof,
        "elements": solution.elements,
        "grid": solution.method["grid"],
        "degree": solution.space.degree,
        "levels": list(solution.space.levels),
        "device": describe(solution.space.runtime.device),
        "medium": solution.medium,
        "stepper": solution.method["stepper"],
        "l2_norm": solution.u.l2_norm(),
        "estimated_error": solution.estimated_error,
        "energy_initial": solution.energy_initial,
        "energy_final": solution.energy_final,
        **({} if exact is None else {"l2_error": solution.u.l2_error(exact)}),
        "probes": solution.u(case.output.probes).tolist(),
        "seconds": solution.seconds,
    }


class Results:
    def __init__(self, folder: Path, case: Case, space: Space, shot: int = 1) -> None:
        self.folder, self._case, self._output, self._shot = folder, case, case.output, shot
        self._view = View.of(space, 3, case.output.fixed, case.output.resolution)
        self._picture = View.of(space, 2, case.output.fixed, keeps_depth=case.output.depth_down)

    def _numbered(self, stem: str, index: int, suffix: str) -> Path:
        return self.folder / f"{stem}_{index:04}.{suffix}"

    def write_frame(self, index: int, solution: Solution) -> None:
        output, space = self._output, solution.space
        data = {"u": self._view.sample(solution.u), "v": self._view.sample(solution.v)} if output.fields else {}
        if "npy" in output.fields:
            for name, values in data.items():
                write_array(self._numbered(name, index, "npy"), values)
            with replacing(self.folder / "grid.npz") as aside:
                axes: dict[str, Any] = {f"x{axis + 1}": x for axis, x in enumerate(self._view.coordinates)}
                np.savez(aside, t=output.times, **axes)
        if "vtk" in output.fields:
            self._extend_series("field", index, lambda path: vtk.write_field(path, self._view, data))
        if output.elements:
            write_array(self._numbered("elements", index, "npy"), space.elements)
            if "vtk" in output.fields:
                self._extend_series("elements", index, lambda path: vtk.write_elements(path, space))
        if output.animation:
            # On disk, so that a resumed run still has them.
            write_array(self._numbered("frame", index, "npy"), self._picture.sample(solution.u).astype(np.float32))

    def _extend_series(self, stem: str, index: int, write: Callable[[Path], None]) -> None:
        write(self._numbered(stem, index, "vtu"))
        files = {
            self._numbered(stem, number, "vtu").name: t for number, t in enumerate(self._output.times[: index + 1])
        }
        vtk.write_series(self.folder / f"{stem}.pvd", files)

    def write_end(self, solution: Solution) -> dict[str, Any]:
        """The summary comes last: it marks the run as done."""
        save(solution, self.folder / "solution.npz")
        self._write_traces(solution)
        frames = [
            self._numbered("frame", index, "npy") for index in range(len(self._output.times) * self._output.animation)
        ]
        self._write_pictures(solution, frames)
        summary = summary_of(self._case, solution)
        write_json(self.folder / SUMMARY, summary)
        for path in [*frames, self.folder / CHECKPOINT, self.folder / f".part-{CHECKPOINT}"]:
            path.unlink(missing_ok=True)
        return summary

    def _write_traces(self, solution: Solution) -> None:
        receivers, formats = self._case.problem.receivers, self._output.traces
        if solution.traces is None or receivers is None:
            return
        if "npy" in formats:
            traces.write_npy(self.folder, solution.traces)
        if "csv" in formats:
            traces.write_csv(self.folder / "traces.csv", solution.traces)
        if "segy" in formats:
            traces.write_segy(
                self.folder / "traces.sgy", solution.traces, receivers.interval, self._case.length_unit, self._shot
            )

    def _write_pictures(self, solution: Solution, frames: list[Path]) -> None:
        output, figures = self._output, {}
        if output.plots:
            fixed = {f"x{axis + 1}": value for axis, value in output.fixed.items()}
            figures["field"] = plots.plot_field(solution.u, fixed, depth_down=output.depth_down)
            figures["elements"] = plots.plot_elements(solution.space, depth_down=output.depth_down)
            if solution.traces is not None:
                figures["gather"] = plots.plot_gather(solution.traces)
        for name, figure in figures.items():
            with replacing(self.folder / f"{name}.png") as aside:
                plots.save_png(figure, aside)
        if frames:
            with replacing(self.folder / "animation.gif") as aside:
                plots.write_animation(
                    aside, self._picture, output.times, [np.load(path) for path in frames], output.depth_down
                )
