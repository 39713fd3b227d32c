"""The [output] section of a case file, which says what a run writes and when."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_flag, check_integer, check_keys, check_number, check_positive
from ..functions.gridded import per_axis
from ..functions.tree import axis_names
from ..space.box import Box
from ..wave.driver import check_times
from .case_tables import Files, as_list, as_table

OUTPUT_KEYS = [
    "probes",
    "folder",
    "times",
    "every",
    "fields",
    "resolution",
    "slice",
    "elements",
    "traces",
    "plots",
    "animation",
    "depth_down",
    "checkpoint_every",
]
MOST_FRAMES = 10_000
ANIMATION_INTERVALS = 40  # between the frames of an animation for which the case gives no times
CHECKPOINT_SECONDS = 300  # the default of output.checkpoint_every


@dataclass(frozen=True)
class Output:
    """The checked [output] section, with its defaults filled in."""

    probes: np.ndarray  # the points at which the summary reports u
    folder: Path | None
    times: list[float]  # the times of the frames
    fields: list[str]  # the formats in which frames store u and v
    resolution: list[int] | None  # the number of samples along each axis of a stored field
    fixed: dict[int, float]  # the slice, as a coordinate for each axis that it fixes
    elements: bool  # whether frames store the active elements
    traces: list[str]  # the formats in which traces are stored
    plots: bool
    animation: bool
    depth_down: bool  # whether the vertical axis of pictures is the last direction, pointing down
    checkpoint_every: float  # in seconds of wall-clock time
    wants_files: bool  # whether the section asks for anything beyond the printed summary

    def as_dict(self) -> dict[str, Any]:
        """Return the options that decide the contents of the result files, as settings.json stores them."""
        return {
            "probes": self.probes.tolist(),
            "slice": {f"x{axis + 1}": value for axis, value in self.fixed.items()},
            "times": self.times,
            "fields": self.fields,
            "resolution": self.resolution,
            "elements": self.elements,
            "traces": self.traces,
            "plots": self.plots,
            "animation": self.animation,
            "depth_down": self.depth_down,
        }


def read_output(entry: Any, box: Box, t_end: float, files: Files) -> Output:
    """Check the [output] section of a case, and fill in its defaults."""
    table = as_table("[output]", entry, OUTPUT_KEYS)

    def flag(key: str, default: bool = False) -> bool:
        return check_flag(f"output.{key}", table.get(key, default))

    def formats(key: str, known: list[str]) -> list[str]:
        return [check_choice(f"output.{key}", name, known) for name in as_list(table.get(key, "npy"))]

    resolution = None
    if "resolution" in table:
        counts = per_axis("output.resolution", table["resolution"], box.dimension)
        resolution = [check_integer("output.resolution", count, 2) for count in counts]
    return Output(
        probes=box.check_points(table.get("probes", []), "output.probes"),
        folder=files.path("output.folder", table["folder"]) if "folder" in table else None,
        times=_read_frame_times(table, t_end),
        fields=formats("fields", ["npy", "vtk"]),
        resolution=resolution,
        fixed=_read_slice(table.get("slice", {}), box),
        elements=flag("elements"),
        traces=formats("traces", ["npy", "csv", "segy"]),
        plots=flag("plots", default=True),
        animation=flag("animation"),
        depth_down=flag("depth_down"),
        checkpoint_every=check_positive("output.checkpoint_every", table.get("checkpoint_every", CHECKPOINT_SECONDS)),
        wants_files=any(value is not False for key, value in table.items() if key != "probes"),
    )


def _read_frame_times(table: dict[str, Any], t_end: float) -> list[float]:
    """Return the times of the frames, from output.times or output.every, or else as the other options need them."""
    if "times" in table and "every" in table:
        raise InputError("Give output.times or output.every, not both.")
    if "times" in table:
        return check_times(as_list(table["times"]), t_end)
    if "every" in table:
        return _regular_times(table["every"], t_end)
    if table.get("animation") and t_end:
        return _regular_times(t_end / ANIMATION_INTERVALS, t_end)
    if "fields" in table or "elements" in table:
        return [t_end]
    return []


def _regular_times(every: Any, t_end: float) -> list[float]:
    """Return the multiples of `every` from 0 to `t_end`. A multiple within round-off of `t_end` becomes `t_end`."""
    interval = check_positive("output.every", every)
    if t_end / interval > MOST_FRAMES:
        raise InputError(
            f"output.every = {interval:g} asks for {t_end / interval:.3g} frames; at most {MOST_FRAMES} are written."
        )
    times = interval * np.arange(int(t_end / interval + 1e-9) + 1)
    return [t_end if t > t_end * (1 - 1e-9) else float(t) for t in times]


def _read_slice(entry: Any, box: Box) -> dict[int, float]:
    """Check output.slice, and return the coordinate of each axis that it fixes."""
    axes = axis_names(box.dimension)
    if not isinstance(entry, dict):
        raise InputError("output.slice must be a table such as { x3 = 0.5 }.")
    check_keys("output.slice", entry, axes)
    fixed = {axes[name]: check_number(f"output.slice.{name}", value) for name, value in entry.items()}
    for axis, value in fixed.items():
        box.fractions(axis, np.array([value]), "output.slice")  # This raises an error outside the box.
    if len(fixed) == box.dimension:
        raise InputError("output.slice fixes every direction. Leave one free, or use output.probes for single points.")
    return fixed
