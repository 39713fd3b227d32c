"""Storing solutions and fields on disk, as a NumPy .npz archive with a JSON header and no pickle.

docs/files.md describes the format. Any change to it takes a new VERSION and a migration in `read`. The arrays of a
solution's snapshots share the archive with its own, under a prefix such as "snapshot0_".
"""

import json
import os
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl

from ..device.runtime import Allocator, RealType, Runtime
from ..device.settings import Schedule
from ..errors import InputError, check_integer
from ..space.box import Box
from ..space.field import Field
from ..space.mesh import Mesh
from ..space.on_mesh.space import MeshSpace
from ..space.on_mesh.views import wavelet_views
from ..space.space import HIGHEST_DEGREE, Space
from ..wave.planning.cells import DerivedCells
from ..wave.run.solution import Solution, Traces

SOLUTION_FORMAT = "mrdg_cl solution"
FIELD_FORMAT = "mrdg_cl field"
VERSION = 2
VERSION_WITHOUT_MESHES = 1  # a file that has only wavelets keeps this version, so that older releases can read it
# The attributes of a `Solution` that every header holds under their own names.
SUMMARY_KEYS = ["steps", "energy_initial", "energy_final", "medium", "method", "seconds"]
PathLike = str | os.PathLike[str]


class Archive(NamedTuple):
    """The contents of a stored file, on the host."""

    header: dict[str, Any]
    arrays: dict[str, np.ndarray]


def _pack_field(field: Field, as_wavelets: bool, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add a field and its elements to `arrays`, and return its header.

    NumPy fetches the coefficients when it writes them, so the host holds only one field's at a time.
    """
    space = field.space
    header = {"domain": space.domain, "degree": space.degree, "level": space.finest_levels, "t": field.t}
    arrays[f"{prefix}u"] = field
    if isinstance(space, MeshSpace):
        mesh = space.mesh
        header["mesh"] = [
            count if mesh.has_equal_cells(axis) else mesh.unequal_faces[axis] for axis, count in enumerate(mesh.counts)
        ]
        header["as_wavelets"] = as_wavelets
        if space.keeps_own_values:
            header["keeps_own_values"] = True
    else:
        arrays[f"{prefix}elements"] = space.elements.astype(np.int32)
    return header


def _pack_solution(solution: Solution, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add a solution's state, traces and snapshots to `arrays`, and return its header."""
    u, v = solution.exact_fields()
    header = _pack_field(u, u is not solution.u, prefix, arrays)
    header["t"] = solution.t
    arrays[f"{prefix}v"] = v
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


def _unpack_mesh(box: Box, entries: Any) -> Mesh:
    """Rebuild a mesh from its stored `entries`: for each axis a count of equal cells, or all faces as fractions."""
    if not isinstance(entries, list) or len(entries) != box.dimension:
        raise ValueError("its mesh needs one entry for each direction")
    counts = []
    unequal_faces: list[tuple[float, ...]] = []
    for entry in entries:
        if type(entry) is int and entry > 0:
            counts.append(entry)
            unequal_faces.append(())
            continue
        faces = np.array(entry, float)
        if faces.ndim != 1 or len(faces) < 2 or (faces[0], faces[-1]) != (0, 1) or not (np.diff(faces) > 0).all():
            raise ValueError("the faces of its mesh do not increase from 0 to 1")
        counts.append(len(faces) - 1)
        unequal_faces.append(tuple(faces.tolist()))
    return Mesh(box, tuple(counts), tuple(unequal_faces) if any(unequal_faces) else ())


def _unpack_fields(
    header: dict[str, Any], prefix: str, names: list[str], arrays: dict[str, np.ndarray], options: dict[str, Any]
) -> Sequence[Field]:
    """Rebuild the stored fields of these `names` on one new space, which is given the keywords in `options`."""
    options = {"dtype": arrays[f"{prefix}u"].dtype.name, **options}
    space: Space | MeshSpace
    if "mesh" in header:
        mesh = _unpack_mesh(Box.of(header["domain"]), header["mesh"])
        degree = check_integer("degree", header["degree"], 1, HIGHEST_DEGREE)
        space = MeshSpace(mesh, degree, Runtime.create((mesh.box.dimension, degree, 0), **options))
        space.keeps_own_values = bool(header.get("keeps_own_values"))
    else:
        elements = arrays[f"{prefix}elements"]
        space = Space.from_elements(header["domain"], elements, header["level"], header["degree"], **options)
    fields = [space.field(arrays[prefix + name], header["t"], header.get("components", 1)) for name in names]
    return wavelet_views(fields) if "mesh" in header and header["as_wavelets"] else fields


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
    """Rebuild a stored solution with its traces and snapshots. Each space is given the keywords in `options`."""
    u, v = _unpack_fields(header, prefix, ["u", "v"], arrays, options)
    summary = {name: header[name] for name in SUMMARY_KEYS}
    method = summary["method"]
    # Only a run that derived its mesh reports both a level and cells.
    if method.get("level") is not None and method.get("cells") is not None:
        method["cells"] = DerivedCells(method["cells"])
    # Older files have no estimate of the error.
    solution = Solution(u, v, **summary, estimated_error=header.get("estimated_error"))
    if f"{prefix}traces_values" in arrays:
        solution.traces = _unpack_traces(prefix, arrays)
    solution.snapshots = [
        _unpack_solution(snapshot, f"{prefix}snapshot{index}_", arrays, options)
        for index, snapshot in enumerate(header["snapshots"])
    ]
    return solution


def _has_mesh(header: dict[str, Any]) -> bool:
    """Return whether the state that `header` describes, or any of its snapshots, lies on a mesh."""
    return "mesh" in header or any(map(_has_mesh, header.get("snapshots", [])))


def write(path: Path, state: Solution | Field, more_header: dict[str, Any], more_arrays: dict[str, Any]) -> None:
    """Write a solution or a field to `path`, with further header entries and arrays such as those of a checkpoint."""
    arrays = dict(more_arrays)
    if isinstance(state, Field):
        exact = state.exact
        header = {"format": FIELD_FORMAT, "components": state.components}
        header |= _pack_field(exact, exact is not state, "", arrays)
    else:
        header = {"format": SOLUTION_FORMAT} | _pack_solution(state, "", arrays)
    header |= {"version": VERSION if _has_mesh(header) else VERSION_WITHOUT_MESHES} | more_header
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
            return _unpack_fields(header, "", ["u"], arrays, options)[0]
        return _unpack_solution(header, "", arrays, options)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, AttributeError, OverflowError) as error:
        raise _damaged(Path(path), error) from None
