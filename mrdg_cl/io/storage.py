"""Storing solutions and fields on disk, as a NumPy .npz archive with a JSON header and no pickle.

docs/files.md describes the format. Any change to it takes a new VERSION and a migration in `read`. The arrays of a
solution's snapshots share the archive with its own, under a prefix such as "snapshot0_".
"""

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl

from ..device.runtime import Allocator, RealType
from ..device.settings import Schedule
from ..errors import InputError
from ..space.field import Field
from ..space.space import Space
from ..wave.run.solution import Solution, Traces

SOLUTION_FORMAT = "mrdg_cl solution"
FIELD_FORMAT = "mrdg_cl field"
VERSION = 1
# The attributes of a `Solution` that every header holds under their own names.
SUMMARY_KEYS = ["steps", "energy_initial", "energy_final", "medium", "method", "seconds"]
PathLike = str | os.PathLike[str]


class Archive(NamedTuple):
    """The contents of a stored file, on the host."""

    header: dict[str, Any]
    arrays: dict[str, np.ndarray]


def _pack_field(field: Field, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add a field's elements and coefficients to `arrays`, and return its header."""
    space = field.space
    arrays[f"{prefix}elements"] = space.elements.astype(np.int32)
    arrays[f"{prefix}u"] = field.coefficients
    return {"domain": space.domain, "degree": space.degree, "level": space.grid.finest, "t": field.t}


def _pack_solution(solution: Solution, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add a solution's state, traces and snapshots to `arrays`, and return its header."""
    header = _pack_field(solution.u, prefix, arrays)
    header["t"] = solution.t
    arrays[f"{prefix}v"] = solution.v.coefficients
    if solution.traces is not None:
        for name, array in vars(solution.traces).items():
            if array is not None:
                arrays[f"{prefix}traces_{name}"] = array
    for name in SUMMARY_KEYS:
        header[name] = getattr(solution, name)
    header["snapshots"] = []
    for index, snapshot in enumerate(solution.snapshots):
        header["snapshots"].append(_pack_solution(snapshot, f"{prefix}snapshot{index}_", arrays))
    header["estimated_error"] = solution.estimated_error
    return header


def _unpack_field(header: dict[str, Any], prefix: str, arrays: dict[str, np.ndarray], options: dict[str, Any]) -> Field:
    """Rebuild a stored field on a new `Space`, which is given the keyword arguments in `options`."""
    coefficients = arrays[f"{prefix}u"]
    options = {"dtype": coefficients.dtype.name, **options}
    space = Space.from_elements(
        header["domain"], arrays[f"{prefix}elements"], header["level"], header["degree"], **options
    )
    return space.field(coefficients, header["t"], header.get("components", 1))


def _unpack_traces(prefix: str, arrays: dict[str, np.ndarray]) -> Traces:
    """Rebuild the stored traces of a solution."""
    names = arrays.get(f"{prefix}traces_names")
    return Traces(
        times=arrays[f"{prefix}traces_times"],
        values=arrays[f"{prefix}traces_values"],
        positions=arrays[f"{prefix}traces_positions"],
        sources=arrays[f"{prefix}traces_sources"],
        names=None if names is None else tuple(names.tolist()),
    )


def _unpack_solution(
    header: dict[str, Any], prefix: str, arrays: dict[str, np.ndarray], options: dict[str, Any]
) -> Solution:
    """Rebuild a stored solution with its traces and snapshots. Each `Space` is given the keywords in `options`."""
    u = _unpack_field(header, prefix, arrays, options)
    v = u.space.field(arrays[f"{prefix}v"], header["t"], 1)
    summary = {name: header[name] for name in SUMMARY_KEYS}
    # Older files have no estimate of the error.
    solution = Solution(u, v, **summary, estimated_error=header.get("estimated_error"))
    if f"{prefix}traces_values" in arrays:
        solution.traces = _unpack_traces(prefix, arrays)
    solution.snapshots = [
        _unpack_solution(snapshot, f"{prefix}snapshot{index}_", arrays, options)
        for index, snapshot in enumerate(header["snapshots"])
    ]
    return solution


def write(path: Path, state: Solution | Field, more_header: dict[str, Any], more_arrays: dict[str, Any]) -> None:
    """Write a solution or a field to `path`, with further header entries and arrays such as those of a checkpoint."""
    arrays = dict(more_arrays)
    if isinstance(state, Field):
        header = {"format": FIELD_FORMAT, "components": state.components} | _pack_field(state, "", arrays)
    else:
        header = {"format": SOLUTION_FORMAT} | _pack_solution(state, "", arrays)
    header |= {"version": VERSION} | more_header
    with path.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def _damaged(path: Path, error: Exception) -> InputError:
    """Return the error for a file that is not a complete stored solution or field."""
    return InputError(f"{path} is truncated, damaged or not a stored solution ({error}). Restore a copy, or run again.")


def read(path: Path) -> Archive:
    """Return the header and the arrays of a stored file, after checking its checksums, format and version."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum does not match")
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
        if header["format"] not in (SOLUTION_FORMAT, FIELD_FORMAT):
            raise KeyError("format")
        is_too_new = header["version"] > VERSION
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise _damaged(path, error) from None
    if is_too_new:
        raise InputError(
            f"{path} has format version {header['version']}, and this release reads up to {VERSION}. Upgrade mrdg_cl."
        )
    return Archive(header, arrays)


def load(
    path: PathLike,
    queue: cl.CommandQueue | None = None,
    *,
    dtype: RealType | None = None,
    allocator: Allocator | None = None,
    schedule: Schedule | None = None,
) -> Any:
    """Load a file that `save` wrote, on any device. Return a `Field`, or a `Solution` for a solution or a checkpoint.

    Args:
        path: The path of the file.
        queue: Your own PyOpenCL queue. By default, one is made on the best device.
        dtype: The precision to use, by default that of the file. "float32" suits a device without float64.
        allocator: The allocator of all device buffers.
        schedule: "cpu" or "gpu", to force that kind of kernel on any device.
    """
    options: dict[str, Any] = {"queue": queue, "allocator": allocator, "schedule": schedule}
    if dtype is not None:
        options["dtype"] = dtype
    header, arrays = read(Path(path))
    try:
        if header["format"] == FIELD_FORMAT:
            return _unpack_field(header, "", arrays, options)
        return _unpack_solution(header, "", arrays, options)
    except KeyError as error:
        raise _damaged(Path(path), error) from None
