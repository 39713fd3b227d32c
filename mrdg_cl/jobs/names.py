"""The names of the files that a run writes."""

import re
from collections.abc import Mapping
from typing import Any

VERSION = 1  # of a folder's settings, summary and record
SETTINGS, SUMMARY, CHECKPOINT, SOLUTION = "settings.json", "summary.json", "checkpoint.npz", "solution.npz"
SHOT = re.compile(r"shot_(\d{4,9})", re.ASCII)
ANY = re.compile(
    r"(settings|summary)\.json|(checkpoint|solution|grid)\.npz|(field|elements|gather)\.png|animation\.gif"
    r"|(u|v|field|elements|frame)_\d{4,}\.(npy|vtu)|(field|elements)\.pvd|traces\.(npy|csv|sgy)"
    r"|(trace_times|receivers|receiver_names)\.npy|gradient_(c|c2|density|wavelet)\.npy|gradient\.json"
)
TRACES = {"npy": ["traces.npy", "trace_times.npy", "receivers.npy"], "csv": ["traces.csv"], "segy": ["traces.sgy"]}


def numbered(stem: str, index: int, suffix: str) -> str:
    return f"{stem}_{index:04}.{suffix}"


def of_frames(output: Mapping[str, Any], count: int) -> list[str]:
    """For the [output] table with its defaults filled in."""
    npy, vtk, elements = "npy" in output["fields"], "vtk" in output["fields"], output["elements"]
    series = {
        ("u", "npy"): npy,
        ("v", "npy"): npy,
        ("field", "vtu"): vtk,
        ("elements", "npy"): elements,
        ("elements", "vtu"): elements and vtk,
        ("frame", "npy"): output["animation"],
    }
    names = [
        numbered(stem, index, suffix) for (stem, suffix), wanted in series.items() if wanted for index in range(count)
    ]
    return names + ["grid.npz"] * npy + ["field.pvd"] * vtk + ["elements.pvd"] * (elements and vtk) if count else []


def of_end(output: Mapping[str, Any], has_receivers: bool, has_names: bool = False) -> list[str]:
    traces = [name for kind in output["traces"] for name in TRACES[kind]] + ["gather.png"] * output["plots"]
    traces += ["receiver_names.npy"] * (has_names and "npy" in output["traces"])
    pictures = ["field.png", "elements.png"] * output["plots"] + ["animation.gif"] * output["animation"]
    return [SOLUTION, *traces * has_receivers, *pictures, SUMMARY]
