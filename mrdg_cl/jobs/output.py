"""The [output] table: what a run writes, and when."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_flag, check_integer, check_keys, check_number, check_positive
from ..functions.gridded import per_axis
from ..functions.tree import axis_names
from ..space.box import Box
from ..wave.driver import check_times
from .geometry import Files, as_list, as_table

KEYS = "probes folder times every fields resolution slice elements traces plots animation depth_down checkpoint_every"
MOST_FRAMES = 10_000
ANIMATION_FRAMES = 40


@dataclass(frozen=True)
class Output:
    probes: np.ndarray
    folder: Path | None
    times: list[float]
    fields: list[str]
    resolution: list[int] | None
    fixed: dict[int, float]  # the slice
    elements: bool
    traces: list[str]
    plots: bool
    animation: bool
    depth_down: bool
    checkpoint_every: float
    wants_files: bool  # something beyond the summary was asked for

    def as_dict(self) -> dict[str, Any]:
        plain = ["times", "fields", "resolution", "elements", "traces", "plots", "animation", "depth_down"]
        fixed = {f"x{axis + 1}": value for axis, value in self.fixed.items()}
        return {"probes": self.probes.tolist(), "slice": fixed} | {key: getattr(self, key) for key in plain}


def _times(table: dict[str, Any], t_end: float) -> list[float]:
    if "times" in table and "every" in table:
        raise InputError("Give output.times or output.every, not both.")
    if "every" in table or ("times" not in table and table.get("animation") and t_end):
        every = check_positive("output.every", table.get("every", t_end / ANIMATION_FRAMES))
        if t_end / every > MOST_FRAMES:
            raise InputError(
                f"output.every = {every:g} asks for {t_end / every:.3g} frames; at most {MOST_FRAMES} are written."
            )
        times = every * np.arange(int(t_end / every + 1e-9) + 1)
        return [t_end if t > t_end * (1 - 1e-9) else float(t) for t in times]
    return check_times(as_list(table.get("times", [t_end] if "fields" in table or "elements" in table else [])), t_end)


def _slice(given: Any, box: Box) -> dict[int, float]:
    names = axis_names(box.dimension)
    if not isinstance(given, dict):
        raise InputError("output.slice must be a table such as { x3 = 0.5 }.")
    check_keys("output.slice", given, names)
    fixed = {names[name]: check_number(f"output.slice.{name}", value) for name, value in given.items()}
    for axis, value in fixed.items():
        box.fractions(axis, np.array([value]), "output.slice")
    if len(fixed) == box.dimension:
        raise InputError("output.slice fixes every direction. Leave one free, or use output.probes for single points.")
    return fixed


def read_output(given: Any, box: Box, t_end: float, files: Files) -> Output:
    table = as_table("[output]", given, KEYS.split())

    def flag(key: str, default: bool = False) -> bool:
        return check_flag(f"output.{key}", table.get(key, default))

    def formats(key: str, known: list[str]) -> list[str]:
        return [check_choice(f"output.{key}", name, known) for name in as_list(table.get(key, known[:1]))]

    resolution = None
    if "resolution" in table:
        counts = per_axis("output.resolution", table["resolution"], box.dimension)
        resolution = [check_integer("output.resolution", count, 2) for count in counts]
    return Output(
        probes=box.check_points(table.get("probes", []), "output.probes"),
        folder=files.path("output.folder", table["folder"]) if "folder" in table else None,
        times=_times(table, t_end),
        fields=formats("fields", ["npy", "vtk"]),
        resolution=resolution,
        fixed=_slice(table.get("slice", {}), box),
        elements=flag("elements"),
        traces=formats("traces", ["npy", "csv", "segy"]),
        plots=flag("plots", True),
        animation=flag("animation"),
        depth_down=flag("depth_down"),
        checkpoint_every=check_positive("output.checkpoint_every", table.get("checkpoint_every", 300)),
        wants_files=any(value is not False for key, value in table.items() if key != "probes"),
    )
