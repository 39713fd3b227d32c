"""The names of the files that a run writes into its results folder."""

import re
from collections.abc import Mapping
from typing import Any

VERSION = 1  # the format version of a folder's settings, summary and record
SETTINGS = "settings.json"
SUMMARY = "summary.json"
CHECKPOINT = "checkpoint.npz"
SOLUTION = "solution.npz"
# The files that hold the traces, for each format.
TRACES = {"npy": ["traces.npy", "trace_times.npy", "receivers.npy"], "csv": ["traces.csv"], "segy": ["traces.sgy"]}

SHOT_FOLDER = re.compile(r"shot_(\d{4,9})", re.ASCII)
# Every name that a run or a gradient may write. Entries of a folder's record with any other name are ignored, so a
# new kind of result file must be added here.
RESULT_FILE = re.compile(
    r"(settings|summary)\.json|(checkpoint|solution|grid)\.npz|(field|elements|gather)\.png|animation\.gif"
    r"|(u|v|field|elements|frame)_\d{4,}\.(npy|vtu)|(field|elements)\.pvd|traces\.(npy|csv|sgy)"
    r"|(trace_times|receivers|receiver_names)\.npy|gradient_(c|c2|density|wavelet)\.npy|gradient\.json"
)


def numbered(stem: str, index: int, suffix: str) -> str:
    """Return the name of the file for frame `index` of a series, such as u_0003.npy."""
    return f"{stem}_{index:04}.{suffix}"


def frame_files(output: Mapping[str, Any], count: int) -> list[str]:
    """Return the names of the files that `count` frames produce. `output` is the result of `Output.as_dict`."""
    has_npy = "npy" in output["fields"]
    has_vtk = "vtk" in output["fields"]
    has_elements = output["elements"]
    # Each row has a series' stem and suffix, the file that lists its times if it has one, and whether it is wanted.
    series = [
        ("u", "npy", "grid.npz", has_npy),
        ("v", "npy", None, has_npy),
        ("field", "vtu", "field.pvd", has_vtk),
        ("elements", "npy", None, has_elements),
        ("elements", "vtu", "elements.pvd", has_elements and has_vtk),
        ("frame", "npy", None, output["animation"]),
    ]
    frames = []
    listings = []
    for stem, suffix, listing, is_wanted in series:
        if is_wanted and count:
            frames += [numbered(stem, index, suffix) for index in range(count)]
            if listing:
                listings.append(listing)
    return frames + listings


def final_files(output: Mapping[str, Any], has_receivers: bool, has_names: bool) -> list[str]:
    """Return the names of the files that a run writes at its end.

    `output` is the result of `Output.as_dict`, and `has_names` says whether the receivers are named.
    """
    files = [SOLUTION]
    if has_receivers:
        for trace_format in output["traces"]:
            files += TRACES[trace_format]
        if output["plots"]:
            files.append("gather.png")
        if has_names and "npy" in output["traces"]:
            files.append("receiver_names.npy")
    if output["plots"]:
        files += ["field.png", "elements.png"]
    if output["animation"]:
        files.append("animation.gif")
    return [*files, SUMMARY]
