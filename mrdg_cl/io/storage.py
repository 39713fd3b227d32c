"""Solutions and fields on disk: a NumPy .npz archive with a JSON header, and no pickle.

docs/files.md describes the format. Any change to it takes a new VERSION and a migration in `read`.
"""

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pyopencl as cl

from ..device.runtime import Allocator, RealType
from ..device.settings import Schedule
from ..errors import InputError
from ..space.field import Field
from ..space.space import Space
from ..wave.run.solution import Solution, Traces

FORMAT, VERSION = "mrdg_cl solution", 1
FIELD_FORMAT = "mrdg_cl field"
SUMMARY = ["steps", "energy_initial", "energy_final", "medium", "method", "seconds"]
ERROR = "estimated_error"  # a key that a file may lack
PathLike = str | os.PathLike[str]


def _pack_field(field: Field, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    space = field.space
    arrays[f"{prefix}elements"], arrays[f"{prefix}u"] = space.elements.astype(np.int32), field.coefficients
    return {"domain": space.domain, "degree": space.degree, "level": space.grid.finest, "t": field.t}


def _pack(solution: Solution, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    header = _pack_field(solution.u, prefix, arrays) | {"t": solution.t}
    arrays[f"{prefix}v"] = solution.v.coefficients
    if solution.traces is not None:
        arrays.update(
            {f"{prefix}traces_{name}": array for name, array in vars(solution.traces).items() if array is not None}
        )
    snapshots = [_pack(part, f"{prefix}snapshot{index}_", arrays) for index, part in enumerate(solution.snapshots)]
    return (
        header
        | {name: getattr(solution, name) for name in SUMMARY}
        | {"snapshots": snapshots, ERROR: solution.estimated_error}
    )


def _unpack_field(header: dict[str, Any], prefix: str, arrays: dict[str, np.ndarray], options: dict[str, Any]) -> Field:
    own: dict[str, Any] = {"dtype": arrays[f"{prefix}u"].dtype.name} | options
    space = Space.from_elements(header["domain"], arrays[f"{prefix}elements"], header["level"], header["degree"], **own)
    return space.field(arrays[f"{prefix}u"], header["t"], header.get("components", 1))


def _unpack(header: dict[str, Any], prefix: str, arrays: dict[str, np.ndarray], options: dict[str, Any]) -> Solution:
    u = _unpack_field(header, prefix, arrays, options)
    v = u.space.field(arrays[f"{prefix}v"], header["t"], 1)
    solution = Solution(u, v, **{name: header[name] for name in SUMMARY}, estimated_error=header.get(ERROR))
    if f"{prefix}traces_values" in arrays:
        parts: dict[str, Any] = {
            part: arrays[f"{prefix}traces_{part}"] for part in ("times", "values", "positions", "sources")
        }
        names = arrays.get(f"{prefix}traces_names")
        solution.traces = Traces(**parts, names=None if names is None else tuple(names.tolist()))
    solution.snapshots = [
        _unpack(part, f"{prefix}snapshot{index}_", arrays, options) for index, part in enumerate(header["snapshots"])
    ]
    return solution


def write(path: Path, state: Solution | Field, more_header: dict[str, Any], more_arrays: dict[str, Any]) -> None:
    arrays = dict(more_arrays)
    if isinstance(state, Field):
        header = {"format": FIELD_FORMAT, "components": state.components} | _pack_field(state, "", arrays)
    else:
        header = {"format": FORMAT} | _pack(state, "", arrays)
    header |= {"version": VERSION} | more_header
    with path.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum does not match")
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
        if header["format"] not in (FORMAT, FIELD_FORMAT):
            raise KeyError("format")
        newer = header["version"] > VERSION
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise _damaged(path, error) from None
    if newer:
        raise InputError(
            f"{path} has format version {header['version']}, and this release reads up to {VERSION}. Upgrade mrdg_cl."
        )
    return header, arrays


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is truncated, damaged or not a stored solution ({error}). Restore a copy, or run again.")


def load(
    path: PathLike,
    queue: cl.CommandQueue | None = None,
    *,
    dtype: RealType | None = None,
    allocator: Allocator | None = None,
    schedule: Schedule | None = None,
) -> Any:
    """What `save` wrote, on any device: a `Field`, or the `Solution` of a solution or a checkpoint.

    Args:
        path: The file.
        queue: Your own PyOpenCL queue; by default one on the best device.
        dtype: By default that of the file. "float32" suits a device without float64.
        allocator: Gives all device buffers.
        schedule: "cpu" or "gpu" forces that kind of kernel on any device.
    """
    options = {"queue": queue, "allocator": allocator, "schedule": schedule} | (
        {} if dtype is None else {"dtype": dtype}
    )
    header, arrays = read(Path(path))
    try:
        return (_unpack if header["format"] == FORMAT else _unpack_field)(header, "", arrays, options)
    except KeyError as error:
        raise _damaged(Path(path), error) from None
