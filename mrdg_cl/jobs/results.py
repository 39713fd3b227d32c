"""The contents of a run's result files: its settings, frames, solution, traces, pictures and summary."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from ..device.select import describe
from ..io import plots, storage, traces, vtk
from ..io.files import write_array
from ..io.views import View
from ..space.base import BaseSpace
from ..space.on_mesh.space import MeshSpace
from ..wave.planning.plan import RunPlan
from ..wave.problem.definition import WaveProblem
from ..wave.run.solution import Solution
from .case import Case
from .folder import Folder
from .identity import describe_run
from .names import CHECKPOINT, SOLUTION, SUMMARY, TRACES, VERSION, numbered

Summary = dict[str, Any]  # the figures of a finished run or survey, as they are printed in JSON


def settings_of(case: Case, problem: WaveProblem, plan: RunPlan) -> dict[str, Any]:
    """Return everything that decides a run's results, with the defaults filled in, for settings.json."""
    method = plan.method
    boundary = {side.name: side.kind for side in problem.all_sides}
    return {
        "version": VERSION,
        "mrdg_cl": version("mrdg_cl"),
        "edition": method.rules.edition,
        "plan": plan.as_record(),
        "case": case.document,
        "method": method.as_reported(),
        "boundary": boundary,
        "output": case.output.as_dict(),
        "has_names": bool(problem.receivers and problem.receivers.names),
        "identity": describe_run(problem, method, problem.t_end or 0.0),
    }


def summary_of(case: Case, solution: Solution) -> Summary:
    """Return the figures of a finished run, for summary.json. The L2 error is included if the case gives `exact`."""
    space = solution.u.exact.space
    summary: Summary = {
        "version": VERSION,
        "t": solution.t,
        "steps": solution.steps,
        "dof": space.dof,
        "elements": space.element_count,
        "grid": solution.method["grid"],
        "degree": space.degree,
        "levels": list(space.levels),
        "device": describe(space.runtime.device),
        "medium": solution.medium,
        "stepper": solution.method["stepper"],
        "l2_norm": solution.u.exact.l2_norm(),
        "estimated_error": solution.estimated_error,
        "energy_initial": solution.energy_initial,
        "energy_final": solution.energy_final,
    }
    if isinstance(space, MeshSpace):
        summary["cells"] = list(space.mesh.counts)
    if case.problem.exact is not None:
        summary["l2_error"] = solution.u.exact.l2_error(case.problem.exact)
    summary["probes"] = solution.u.exact(case.output.probes).tolist()
    summary["seconds"] = solution.seconds
    return summary


class Results:
    """The writer of the files that a case's [output] table asks for. `shot` is the number for SEG-Y headers."""

    def __init__(self, folder: Folder, case: Case, frame_times: list[float], space: BaseSpace, shot: int = 1) -> None:
        self.frame_times = frame_times
        self._folder = folder
        self._case = case
        self._output = case.output
        self._shot = shot
        # Field files have up to three dimensions, and the animation up to two.
        self._field_view = View.of(space, 3, case.output.fixed, case.output.resolution)
        self._animation_view = View.of(space, 2, case.output.fixed, keeps_depth=case.output.depth_down)

    def write_frame(self, index: int, solution: Solution) -> None:
        """Write the fields, the active elements and the animation's image for frame `index`, if they are wanted."""
        output = self._output
        if output.fields:
            self._write_fields(index, solution)
        if output.elements:
            self._write(numbered("elements", index, "npy"), write_array, solution.u.exact.space.elements)
            if "vtk" in output.fields:
                self._extend_series("elements", index, vtk.write_elements, solution.u.exact.space)
        if output.animation:
            # The images are kept on disk until the end, so that a resumed run still has them.
            image = self._animation_view.sample(solution.u.exact).astype(np.float32)
            self._write(numbered("frame", index, "npy"), write_array, image)

    def write_solution(self, solution: Solution, progress: dict[str, Any]) -> None:
        """Replace the checkpoint with the final solution, and the `progress` that a longer run would start from."""
        self._write(SOLUTION, storage.write, solution, {"progress": progress}, {})
        self._folder.remove(CHECKPOINT)

    def write_end(self, solution: Solution) -> Summary:
        """Write the traces, the pictures and the summary of a finished run, and return the summary."""
        image_files = {}
        if self._output.animation:
            image_files = {t: numbered("frame", index, "npy") for index, t in enumerate(self.frame_times)}
        self._write_traces(solution)
        if self._output.plots:
            self._write_plots(solution)
        self._write_animation({t: name for t, name in image_files.items() if self._folder.owns(name)})

        # The summary is written last, because it marks the run as finished.
        summary = summary_of(self._case, solution)
        self._folder.write_json(SUMMARY, summary)
        for name in image_files.values():
            self._folder.remove(name)
        return summary

    def _write(self, name: str, write: Callable[..., None], *content: Any) -> None:
        """Write the folder's file `name` atomically, by calling `write(path, *content)`."""
        with self._folder.writing(name) as temporary:
            write(temporary, *content)

    def _write_fields(self, index: int, solution: Solution) -> None:
        """Sample u and its velocity v on a regular grid, and write them as frame `index` in each wanted format."""
        view = self._field_view
        samples = {"u": view.sample(solution.u.exact), "v": view.sample(solution.v.exact)}
        if "npy" in self._output.fields:
            for name, values in samples.items():
                self._write(numbered(name, index, "npy"), write_array, values)
            axes: dict[str, Any] = {f"x{axis + 1}": x for axis, x in enumerate(view.coordinates)}
            self._write("grid.npz", lambda path: np.savez(path, t=self.frame_times, **axes))
        if "vtk" in self._output.fields:
            self._extend_series("field", index, vtk.write_field, view, samples)

    def _extend_series(self, stem: str, index: int, write: Callable[..., None], *content: Any) -> None:
        """Write frame `index` of a VTK time series, and the .pvd file that lists the series up to that frame."""
        self._write(numbered(stem, index, "vtu"), write, *content)
        files = {numbered(stem, number, "vtu"): t for number, t in enumerate(self.frame_times[: index + 1])}
        self._write(f"{stem}.pvd", vtk.write_series, files)

    def _write_traces(self, solution: Solution) -> None:
        """Write the receivers' traces in each wanted format, if the run recorded any."""
        receivers = self._case.problem.receivers
        gather = solution.traces
        if gather is None or receivers is None:
            return
        formats = self._output.traces
        if "npy" in formats:
            for name, array in zip(TRACES["npy"], (gather.values, gather.times, gather.positions)):
                self._write(name, write_array, array)
            if gather.names:
                self._write("receiver_names.npy", write_array, gather.names)
        if "csv" in formats:
            self._write("traces.csv", traces.write_csv, gather)
        if "segy" in formats:
            self._write("traces.sgy", traces.write_segy, gather, receivers.interval, self._case.length_unit, self._shot)

    def _write_plots(self, solution: Solution) -> None:
        """Write PNG plots of the final field, of the active elements, and of the traces if there are any."""
        output = self._output
        figures = {
            "field": plots.plot_field(solution.u.exact, output.as_dict()["slice"], depth_down=output.depth_down),
            "elements": plots.plot_elements(solution.u.exact.space, depth_down=output.depth_down),
        }
        if solution.traces is not None:
            figures["gather"] = plots.plot_gather(solution.traces)
        for name, figure in figures.items():
            self._write(f"{name}.png", partial(plots.save_png, figure))

    def _write_animation(self, image_files: dict[float, str]) -> None:
        """Join the stored images, if there are any, into a GIF. `image_files` maps each time to a file's name."""
        if not image_files:
            return
        times = list(image_files)
        images = [np.load(self._folder.path / name) for name in image_files.values()]
        view = self._animation_view
        self._write("animation.gif", plots.write_animation, view, times, images, self._output.depth_down)
