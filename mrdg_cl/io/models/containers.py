"""Models among other named arrays: NumPy's files, MATLAB's, HDF5 and netCDF."""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..files import read_bytes, require
from ..units import DENSITIES, METRES, SPEEDS, axes_in, unit_in, unit_named
from .stored import Axis, Stored, Wanted, choose_variable


@dataclass
class Variable:
    shape: tuple[int, ...]
    read: Callable[[], np.ndarray]  # only the model and its axes are
    axes: tuple[str, ...] = ()  # the variables that hold its coordinates, or just their names
    notes: dict[str, Any] = field(default_factory=dict)  # its attributes, and those of the file

    @classmethod
    def of(cls, array: Any) -> "Variable":
        return cls(np.shape(array), lambda: np.asarray(array))

    @property
    def lengths(self) -> list[int]:
        return [length for length in self.shape if length != 1]

    def note(self, *keys: str) -> str | None:
        found = [np.ravel(value)[0] for key, value in self.notes.items() if key.lower() in keys and np.size(value)]
        return next(
            (value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in found), None
        )


Variables = Iterator[tuple[str, Variable]]


def _numpy(path: Path, stack: ExitStack) -> Variables:
    loaded = np.load(io.BytesIO(read_bytes(path)), allow_pickle=False)
    if not isinstance(loaded, np.ndarray):
        yield from ((name, Variable.of(loaded[name])) for name in loaded)
    elif loaded.dtype.names:
        yield from ((name, Variable.of(loaded[name])) for name in loaded.dtype.names)
    else:
        yield "values", Variable.of(loaded)


def _hdf5(path: Path, stack: ExitStack, is_matlab: bool = False) -> Variables:
    h5py = require("h5py", "Reading HDF5", "models")
    file, names = stack.enter_context(h5py.File(path, "r")), list[str]()
    file.visit(names.append)
    for name, data in ((name, file[name]) for name in names):
        if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "fiu" or name.startswith("#"):
            continue
        notes = {
            key: owner.attrs[key]
            for owner in (file, data.parent, data)
            for key in owner.attrs
            if key.islower() or key == "_FillValue"
        }
        axes = tuple(axis[0].name.strip("/") if len(axis) else axis.label for axis in data.dims)

        def read(data: Any = data, notes: dict[str, Any] = notes) -> np.ndarray:
            values = np.asarray(data[()])
            if "_FillValue" in notes:
                values = np.where(values == notes["_FillValue"], np.nan, values)
            values = values * notes["scale_factor"] + notes.get("add_offset", 0) if "scale_factor" in notes else values
            return values.T if is_matlab else values  # MATLAB writes its last index first

        yield name, Variable(data.shape[:: -1 if is_matlab else 1], read, axes, notes)


def _matlab(path: Path, stack: ExitStack) -> Variables:
    from scipy.io import loadmat  # slow to import

    def walk(entries: dict[str, Any], prefix: str) -> Variables:
        for name, value in entries.items():
            if isinstance(value, dict):
                yield from walk(value, f"{prefix}{name}/")
            elif isinstance(value, np.ndarray | float | int | str) and np.asarray(value).dtype.kind in "fiucU":
                yield prefix + name, Variable.of(value)

    try:
        yield from walk(loadmat(path, appendmat=False, simplify_cells=True), "")
    except NotImplementedError:
        yield from _hdf5(path, stack, is_matlab=True)


def _netcdf(path: Path, stack: ExitStack) -> Variables:
    def walk(group: Any, prefix: str) -> Variables:
        for name, data in group.variables.items():
            if np.dtype(data.dtype).kind in "fiu":

                def read(data: Any = data) -> np.ndarray:
                    values = data[...]
                    return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else np.asarray(values)

                notes = {key: owner.getncattr(key) for owner in (group, data) for key in owner.ncattrs()}
                yield prefix + name, Variable(data.shape, read, tuple(prefix + axis for axis in data.dimensions), notes)
        for name, inner in group.groups.items():
            yield from walk(inner, f"{prefix}{name}/")

    with path.open("rb") as file:
        if file.read(4) in (b"CDF\x01", b"CDF\x02"):
            from scipy.io import netcdf_file  # slow to import

            netcdf_file(path, mmap=False).close()  # netCDF's own library would fill a file that is cut short with zeros
    # Its absolute path cannot be taken for an address on a network.
    yield from walk(stack.enter_context(require("netCDF4", "Reading netCDF", "models").Dataset(path.resolve())), "")


READERS = {"npy": _numpy, "npz": _numpy, "hdf5": _hdf5, "matlab": _matlab, "netcdf": _netcdf}


def _last(name: str) -> str:
    return name.rpartition("/")[2]


def _is_coordinate(name: str) -> bool:
    return any(axes_in(_last(name), dimension) for dimension in (2, 6))


def _coordinates_along(axis: int, lengths: list[int], other: Variable) -> np.ndarray | None:
    """If it holds them: as a line whose length fits no other axis, or as a whole grid that varies only so."""
    if other.lengths == [lengths[axis]] and lengths.count(lengths[axis]) == 1:
        return other.read().ravel()
    if other.lengths == lengths:
        lines = np.moveaxis(other.read().squeeze(), axis, -1).reshape(-1, lengths[axis])
        return lines[0] if (lines == lines[0]).all() else None
    return None


def _loose_axes(path: Path, variables: dict[str, Variable], model: Variable) -> dict[str, Axis]:
    """What is known of axes by their names alone: from x and z, dx and oz, or spacing and origin."""
    found, dimension = {}, len(model.lengths)
    small = {_last(name).lower(): one.read() for name, one in variables.items() if np.prod(one.shape) <= 6}
    small |= {key.lower(): np.asarray(value) for key, value in model.notes.items()}
    numbers = {key: value.ravel().tolist() for key, value in small.items() if value.dtype.kind in "fiu"}
    for name in "xyz":
        starts = [f"o{name}", *(name + gap + end for gap in ("", "_") for end in ("0", "min", "origin", "start"))]
        start = next((numbers[key][0] for key in starts if len(numbers.get(key, [])) == 1), None)
        if len(numbers.get(f"d{name}", [])) == 1:
            found[name] = Axis(name, numbers[f"d{name}"][0], start)
    if len(steps := numbers.get("spacing", numbers.get("d", numbers.get("h", [])))) in (1, dimension):
        origin = numbers.get("origin", numbers.get("o", []))
        for place in range(dimension):
            found[str(place)] = Axis("", steps[place % len(steps)], origin[place] if len(origin) == dimension else None)
    for name, other in variables.items():
        if _is_coordinate(name) and len(other.lengths) == 1 and other.lengths[0] in model.lengths:
            found[_last(name)] = Axis.at(path, _last(name), other.read().ravel(), other.note("units", "unit"))
    return found


def _note_units(variables: dict[str, Variable]) -> None:
    """Formats without attributes have them in a name, such as x_km, or in a text beside it, such as x_units."""
    texts = {
        name.lower(): str(one.read()) for name, one in variables.items() if not one.shape and "unit" in name.lower()
    }
    for name, one in variables.items():
        keys = [f"{name.lower()}_units", f"{name.lower()}_unit", "units", "unit"]
        known = METRES if _is_coordinate(name) else SPEEDS | DENSITIES
        found = [unit_in(_last(name)), *map(texts.get, keys)]
        unit = next((unit for unit in found if unit and unit_named(unit) in known), None)
        if unit and not one.note("units", "unit"):
            one.notes["units"] = unit


def _stored(path: Path, variables: dict[str, Variable], wanted: Wanted) -> Stored:
    _note_units(variables)
    most = max((len(one.lengths) for one in variables.values()), default=0)
    candidates = [name for name, one in variables.items() if wanted.variable or len(one.lengths) == most]
    # GMT calls the values of a grid z.
    candidates = [name for name in candidates if wanted.variable or not _is_coordinate(name)] or candidates
    model = variables[choose_variable(path, candidates, wanted)]
    if len(variables) == 1 and not model.notes and not any(model.axes):
        return Stored(model.read())
    names, axes = [name for name, length in zip(model.axes, model.shape) if length != 1], []
    others = {name: other for name, other in variables.items() if other is not model}
    for place, name in enumerate(names or [""] * len(model.lengths)):
        lines = {name: others[name].read().ravel()} if name in others else {}
        for own, other in others.items() if not name else ():
            if _is_coordinate(own) and (line := _coordinates_along(place, model.lengths, other)) is not None:
                lines[own] = line
        if len(lines) != 1:
            axes.append(Axis(_last(name)))
            continue
        ((name, line),) = lines.items()
        label = "elevation" if others[name].note("positive") == "up" else _last(name)
        axes.append(Axis.at(path, label, line, others[name].note("units", "unit")))
    return Stored(model.read().squeeze(), axes, model.note("units", "unit"), loose=_loose_axes(path, others, model))


def read_container(path: Path, kind: str, wanted: Wanted) -> Stored:
    try:
        with path.open("rb"), ExitStack() as stack:
            return _stored(path, dict(READERS[kind](path, stack)), wanted)
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:  # four libraries, each with errors of its own for a damaged file
        what = f".{kind} array" if kind in ("npy", "npz") else f"{kind} file"
        raise InputError(f"{path} is not a whole {what} of numbers: {error}. Save it again, or set format.") from None
