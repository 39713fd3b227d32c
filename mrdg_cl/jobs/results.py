"""Writing a run's results into its folder."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from ..device.select import describe
from ..io import plots, storage, traces, vtk
from ..io.files import write_array
from ..io.views import View
from ..space.space import Space
from ..wave.planning.method import Method
from ..wave.problem.definition import WaveProblem
from ..wave.run.solution import Solution
from .case import Case
from .folder import Folder
from .identity import describe_run
from .names import CHECKPOINT, SOLUTION, SUMMARY, TRACES, VERSION, numbered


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
        "has_names": bool(problem.receivers and problem.receivers.names),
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
    def __init__(self, folder: Folder, case: Case, times: list[float], space: Space, shot: int = 1) -> None:
        self._folder, self._case, self._output, self._times, self._shot = folder, case, case.output, times, shot
        self._view = View.of(space, 3, case.output.fixed, case.output.resolution)
        self._picture = View.of(space, 2, case.output.fixed, keeps_depth=case.output.depth_down)

    def _write(self, name: str, write: Callable[..., None], *content: Any) -> None:
        with self._folder.writing(name) as aside:
            write(aside, *content)

    def write_frame(self, index: int, solution: Solution) -> None:
        output, space = self._output, solution.space
        data = {"u": self._view.sample(solution.u), "v": self._view.sample(solution.v)} if output.fields else {}
        if "npy" in output.fields:
            for name, values in data.items():
                self._write(numbered(name, index, "npy"), write_array, values)
            axes: dict[str, Any] = {f"x{axis + 1}": x for axis, x in enumerate(self._view.coordinates)}
            self._write("grid.npz", lambda path: np.savez(path, t=self._times, **axes))
        if "vtk" in output.fields:
            self._extend_series("field", index, vtk.write_field, self._view, data)
        if output.elements:
            self._write(numbered("elements", index, "npy"), write_array, space.elements)
            if "vtk" in output.fields:
                self._extend_series("elements", index, vtk.write_elements, space)
        if output.animation:
            # On disk, so that a resumed run still has them.
            self._write(
                numbered("frame", index, "npy"), write_array, self._picture.sample(solution.u).astype(np.float32)
            )

    def _extend_series(self, stem: str, index: int, write: Callable[..., None], *content: Any) -> None:
        self._write(numbered(stem, index, "vtu"), write, *content)
        files = {numbered(stem, number, "vtu"): t for number, t in enumerate(self._times[: index + 1])}
        self._write(f"{stem}.pvd", vtk.write_series, files)

    def write_solution(self, solution: Solution, progress: dict[str, Any]) -> None:
        self._write(SOLUTION, storage.write, solution, {"progress": progress}, {})
        self._folder.remove(CHECKPOINT)

    def write_end(self, solution: Solution) -> dict[str, Any]:
        """The summary comes last: it marks the run as done."""
        self._write_traces(solution)
        frames = {t: numbered("frame", index, "npy") for index, t in enumerate(self._times) if self._output.animation}
        self._write_pictures(solution, {t: name for t, name in frames.items() if self._folder.owns(name)})
        self._folder.write_json(SUMMARY, summary := summary_of(self._case, solution))
        for name in frames.values():
            self._folder.remove(name)
        return summary

    def _write_traces(self, solution: Solution) -> None:
        receivers, formats, found = self._case.problem.receivers, self._output.traces, solution.traces
        if found is None or receivers is None:
            return
        if "npy" in formats:
            for name, array in zip(TRACES["npy"], (found.values, found.times, found.positions)):
                self._write(name, write_array, array)
            if found.names:
                self._write("receiver_names.npy", write_array, found.names)
        if "csv" in formats:
            self._write("traces.csv", traces.write_csv, found)
        if "segy" in formats:
            self._write("traces.sgy", traces.write_segy, found, receivers.interval, self._case.length_unit, self._shot)

    def _write_pictures(self, solution: Solution, frames: dict[float, str]) -> None:
        output, figures = self._output, {}
        if output.plots:
            fixed = {f"x{axis + 1}": value for axis, value in output.fixed.items()}
            figures["field"] = plots.plot_field(solution.u, fixed, depth_down=output.depth_down)
            figures["elements"] = plots.plot_elements(solution.space, depth_down=output.depth_down)
            if solution.traces is not None:
                figures["gather"] = plots.plot_gather(solution.traces)
        for name, figure in figures.items():
            self._write(f"{name}.png", partial(plots.save_png, figure))
        if frames:
            pictures = [np.load(self._folder.path / name) for name in frames.values()]
            self._write(
                "animation.gif", plots.write_animation, self._picture, list(frames), pictures, output.depth_down
            )
