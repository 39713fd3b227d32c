"""Reading models from files of named arrays: NumPy's, MATLAB's, HDF5 and netCDF.

Each format has a function that lists its arrays as `Variable`s. The function is given an `ExitStack`, which keeps the
file open until the chosen arrays have been read.
"""

import io
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..files import read_bytes, require
from .stored import Selection, StoredModel
from .variables import Variable, find_model

NamedVariables = Iterator[tuple[str, Variable]]


def _numpy_variables(path: Path, stack: ExitStack) -> NamedVariables:
    """Yield the arrays of an .npz archive, the fields of a structured array, or the one array of an .npy file."""
    loaded = np.load(io.BytesIO(read_bytes(path)), allow_pickle=False)
    if not isinstance(loaded, np.ndarray):
        arrays = dict(loaded)
    elif loaded.dtype.names:
        arrays = {name: loaded[name] for name in loaded.dtype.names}
    else:
        arrays = {"values": loaded}
    for name, array in arrays.items():
        yield name, Variable.of(array)


def _read_hdf5(dataset: Any, attributes: dict[str, Any], is_matlab: bool) -> np.ndarray:
    """Return the values of an HDF5 dataset, unpacked by netCDF's conventions, with NaN for missing ones."""
    values = np.asarray(dataset[()])
    if "_FillValue" in attributes:
        values = np.where(values == attributes["_FillValue"], np.nan, values)
    if "scale_factor" in attributes:
        values = values * attributes["scale_factor"] + attributes.get("add_offset", 0)
    return values.T if is_matlab else values


def _hdf5_variables(path: Path, stack: ExitStack, is_matlab: bool = False) -> NamedVariables:
    """Yield the real datasets of an HDF5 file. With `is_matlab`, reverse their axes, as MATLAB did to store them."""
    h5py = require("h5py", "Reading HDF5", "models")
    file = stack.enter_context(h5py.File(path, "r"))
    names: list[str] = []
    file.visit(names.append)
    axis_step = -1 if is_matlab else 1
    for name in names:
        dataset = file[name]
        # MATLAB keeps its bookkeeping in groups such as #refs#.
        if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "fiu" or name.startswith("#"):
            continue
        attributes = {}
        for owner in (file, dataset.parent, dataset):
            # Names with capitals, such as DIMENSION_LIST, are the libraries' own.
            attributes.update({key: owner.attrs[key] for key in owner.attrs if key.islower() or key == "_FillValue"})
        axes = tuple(axis[0].name.strip("/") if len(axis) else axis.label for axis in dataset.dims)
        read = partial(_read_hdf5, dataset, attributes, is_matlab)
        yield name, Variable(dataset.shape[::axis_step], read, axes, attributes)


def _struct_variables(struct: dict[str, Any], prefix: str) -> NamedVariables:
    """Yield the numbers and texts of a MATLAB struct and of the structs inside it, with `prefix` before their names."""
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _struct_variables(value, f"{prefix}{name}/")
        elif isinstance(value, np.ndarray | float | int | str) and np.asarray(value).dtype.kind in "fiucU":
            yield prefix + name, Variable.of(value)


def _matlab_variables(path: Path, stack: ExitStack) -> NamedVariables:
    """Yield the arrays of a MATLAB file of any version."""
    from scipy.io import loadmat  # slow to import

    try:
        yield from _struct_variables(loadmat(path, appendmat=False, simplify_cells=True), "")
    except NotImplementedError:  # version 7.3 is HDF5
        yield from _hdf5_variables(path, stack, is_matlab=True)


def _read_netcdf(variable: Any) -> np.ndarray:
    """Return the values of a netCDF variable, with NaN for missing ones."""
    values = variable[...]
    if np.ma.is_masked(values):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values)


def _group_variables(group: Any, prefix: str) -> NamedVariables:
    """Yield the real variables of a netCDF group and of the groups inside it, with `prefix` before their names."""
    for name, variable in group.variables.items():
        if np.dtype(variable.dtype).kind in "fiu":
            attributes = {key: owner.getncattr(key) for owner in (group, variable) for key in owner.ncattrs()}
            axes = tuple(prefix + axis for axis in variable.dimensions)
            yield prefix + name, Variable(variable.shape, partial(_read_netcdf, variable), axes, attributes)
    for name, subgroup in group.groups.items():
        yield from _group_variables(subgroup, f"{prefix}{name}/")


def _netcdf_variables(path: Path, stack: ExitStack) -> NamedVariables:
    """Yield the real variables of a netCDF file of any version."""
    with path.open("rb") as file:
        is_classic = file.read(4) in (b"CDF\x01", b"CDF\x02")
    if is_classic:
        from scipy.io import netcdf_file  # slow to import

        # SciPy refuses a file that is cut short, which netCDF's own library would fill with zeros.
        netcdf_file(path, mmap=False).close()
    netcdf = require("netCDF4", "Reading netCDF", "models")
    # The library cannot take an absolute path for an address on a network.
    yield from _group_variables(stack.enter_context(netcdf.Dataset(path.resolve())), "")


CONTAINER_FORMATS = {
    "npy": _numpy_variables,
    "npz": _numpy_variables,
    "hdf5": _hdf5_variables,
    "matlab": _matlab_variables,
    "netcdf": _netcdf_variables,
}


def read_container(path: Path, file_format: str, selection: Selection) -> StoredModel:
    """Read the selected model from a file in one of the `CONTAINER_FORMATS`."""
    try:
        # Opening the file first gives the same errors for a wrong path in every format.
        with path.open("rb"), ExitStack() as stack:
            variables = dict(CONTAINER_FORMATS[file_format](path, stack))
            return find_model(path, variables, selection)
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:  # four libraries, each with errors of its own for a damaged file
        kind = f".{file_format} array" if file_format in ("npy", "npz") else f"{file_format} file"
        raise InputError(f"{path} is not a whole {kind} of numbers: {error}. Save it again, or set format.") from None
