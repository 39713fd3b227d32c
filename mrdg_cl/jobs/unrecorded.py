"""Which files are a run's own in a folder that has no record of them, as version 0.1 left it."""

import json
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io import storage
from . import names
from .names import CHECKPOINT, SETTINGS, SOLUTION, SUMMARY

COPYING = 60.0  # seconds by which copying a folder may put one of its files after the summary
SHORTEST_RUN = 0.1


def _holds_the_traces(path: Path) -> bool:
    """Observed traces are the likeliest files to have taken the place of ours."""
    with suppress(OSError, ValueError, KeyError, EOFError, InputError), warnings.catch_warnings(action="ignore"):
        values = storage.read(path.with_name(SOLUTION))[1]["traces_values"]
        if path.suffix == ".sgy":
            found = np.fromfile(path, ">f4", offset=3600).reshape(len(values), -1)[:, 60:]
        else:
            found = (
                np.load(path) if path.suffix == ".npy" else np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T[1:]
            )
        return found.shape == values.shape and np.allclose(found, values, rtol=1e-6, atol=1e-37)
    return False


def files_of_its_run(folder: Path) -> list[str]:
    """Those that its settings say were written, unless there is a sign that they have been replaced."""
    try:
        settings = json.loads((folder / SETTINGS).read_bytes())
        output, _, identity = settings["output"], settings["mrdg_cl"], settings["identity"]
        written = [SETTINGS, CHECKPOINT, *names.of_frames(output, len(settings.get("frames", output["times"])))]
        if (folder / SOLUTION).exists():
            written += names.of_end(output, bool(identity["receivers"]), bool(settings.get("has_names")))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []
    paths = [path for name in written if (path := folder / name).is_file() and not path.is_symlink()]
    if folder / SUMMARY in paths:
        end = (folder / SUMMARY).stat().st_mtime
        # A run takes a while between its settings and its summary. A copy does not, and has an order of its own.
        end += COPYING * (end - (folder / SETTINGS).stat().st_mtime < SHORTEST_RUN)
        paths = [path for path in paths if path.stat().st_mtime <= end and path.name != CHECKPOINT]
    return [path.name for path in paths if path.stem != "traces" or _holds_the_traces(path)]
