"""Reading models from files of named arrays: NumPy's, MATLAB's, HDF5 and netCDF.

Each format has a function that lists its arrays and the attributes of its groups as `Variable`s, and interprets none of
them. The function is given an `ExitStack`, which keeps the file open until the chosen arrays have been read.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...functions.labelled.statements import describe_model
from ...functions.labelled.stored import StoredModel
from ...functions.labelled.variables import (
    SQUARED_SLOWNESS_NAME,
    Selection,
    Variable,
    as_text,
    choose_model,
    lower_case_keys,
)
from ..files import check_readable, too_large

# A squared slowness in s2/km2 or in s2/m2 is below this in water and in rock. A speed in km/s or m/s is not.
LARGEST_SQUARED_SLOWNESS = 1.0


def _numpy_variables(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """Yield the arrays of an .npz archive, the fields of a structured array, or the one array of an .npy file."""
    loaded = np.load(stack.enter_context(path.open("rb")), allow_pickle=False)
    if not isinstance(loaded, np.ndarray):
        for name in loaded:
            try:
                yield Variable.of(name, loaded[name])
            except ValueError as error:
                # Python objects are never loaded, since that could run code.
                if "allow_pickle" not in str(error):
                    raise
    elif loaded.dtype.names:
        yield from (Variable.of(name, loaded[name]) for name in loaded.dtype.names)
    else:
        yield Variable.of("values", loaded)


def _group_attributes(prefix: str, attributes: Mapping[str, Any]) -> Iterator[Variable]:
    """Yield the attributes of a group as entries of that group."""
    for name, value in attributes.items():
        yield Variable.of(prefix + name, value, is_attribute=True)


def _hdf5_attributes(owner: Any) -> dict[str, Any]:
    """Return the attributes of an HDF5 object, without those of types that h5py cannot read."""
    attributes = {}
    for name in owner.attrs:
        with suppress(OSError, TypeError):
            attributes[name] = owner.attrs[name]
    return attributes


def _read_hdf5(dataset: Any, is_matlab: bool) -> np.ndarray:
    """Return the stored values of an HDF5 dataset. MATLAB reversed their axes to store them."""
    values = np.asarray(dataset[()])
    return values.T if is_matlab else values


def _hdf5_dimensions(dataset: Any) -> tuple[str, ...]:
    """Return the path of each dimension's scale, or else its label, or else an empty name."""
    names = []
    for dimension in dataset.dims:
        if len(dimension):
            names.append(dimension[0].name.strip("/"))
        elif dimension.label and dimension.label in dataset.parent:
            names.append(dataset.parent[dimension.label].name.strip("/"))
        else:
            names.append(dimension.label)
    return tuple(names)


def _hdf5_variables(path: Path, stack: ExitStack, is_matlab: bool = False) -> Iterator[Variable]:
    """Yield the datasets and the groups' attributes of an HDF5 file, which may be MATLAB's."""
    h5py = require("h5py", "Reading HDF5", "models")
    file = stack.enter_context(h5py.File(path, "r"))
    yield from _group_attributes("", _hdf5_attributes(file))
    names: list[str] = []
    file.visit(names.append)
    for name in names:
        item = file[name]
        # MATLAB keeps its bookkeeping in groups such as #refs#.
        if name.startswith("#") or isinstance(item, h5py.Datatype):
            continue
        if isinstance(item, h5py.Group):
            yield from _group_attributes(f"{name}/", _hdf5_attributes(item))
            continue
        attributes = lower_case_keys(_hdf5_attributes(item))
        # netCDF stores a dimension without coordinates as a dataset of zeros.
        is_bare_dimension = "not a netCDF variable" in (as_text(attributes.get("name", "")) or "")
        if item.shape is None or attributes.get("matlab_empty") or is_bare_dimension:
            continue
        if as_text(attributes.get("matlab_class", "")) == "char":
            yield Variable.of(name, "".join(map(chr, item[()].T.ravel())))
            continue
        shape = item.shape[::-1] if is_matlab else item.shape
        read = partial(_read_hdf5, item, is_matlab)
        yield Variable(name, shape, item.dtype.kind, read, _hdf5_dimensions(item), attributes)


def _struct_variables(struct: dict[str, Any], prefix: str) -> Iterator[Variable]:
    """Yield the numbers and texts of a MATLAB struct and of the structs inside it, with `prefix` before their names."""
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _struct_variables(value, f"{prefix}{name}/")
        elif isinstance(value, np.ndarray | float | int | str) and not name.startswith("__"):
            yield Variable.of(prefix + name, value)


def _matlab_variables(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """Yield the arrays of a MATLAB file of any version."""
    from scipy.io import loadmat  # slow to import

    try:
        yield from _struct_variables(loadmat(path, appendmat=False, simplify_cells=True), "")
    except NotImplementedError:  # version 7.3 is HDF5
        yield from _hdf5_variables(path, stack, is_matlab=True)


def _read_netcdf(variable: Any) -> np.ndarray:
    """Return the stored values of a netCDF variable. They are decoded later, as those of every format are."""
    variable.set_auto_maskandscale(False)
    return np.asarray(variable[...])


def _group_variables(group: Any, default_fills: Mapping[str, Any]) -> Iterator[Variable]:
    """Yield the attributes and the variables of a netCDF group, and those of the groups inside it."""
    prefix = f"{group.path}/".lstrip("/")
    yield from _group_attributes(prefix, {name: group.getncattr(name) for name in group.ncattrs()})
    for name, variable in group.variables.items():
        attributes = lower_case_keys({key: variable.getncattr(key) for key in variable.ncattrs()})
        dtype = np.dtype(variable.dtype)
        if dtype.kind in "fiu" and dtype.itemsize > 1:
            # This marks the samples that were never written.
            attributes.setdefault("_fillvalue", dtype.type(default_fills[dtype.str[1:]]))
        axes = tuple(_dimension_path(group, dimension) for dimension in variable.dimensions)
        yield Variable(prefix + name, variable.shape, dtype.kind, partial(_read_netcdf, variable), axes, attributes)
    for subgroup in group.groups.values():
        yield from _group_variables(subgroup, default_fills)


def _dimension_path(group: Any, dimension: str) -> str:
    """Return the path of a dimension's coordinates, which netCDF looks for from `group` up to the dimension's own."""
    while dimension not in group.variables and dimension not in group.dimensions:
        group = group.parent
    return f"{group.path}/{dimension}".lstrip("/")


def _netcdf_variables(path: Path, stack: ExitStack) -> Iterator[Variable]:
    """Yield the variables and the groups' attributes of a netCDF file of any version."""
    with path.open("rb") as file:
        is_classic = file.read(4) in (b"CDF\x01", b"CDF\x02")
    if is_classic:
        from scipy.io import netcdf_file  # slow to import

        # SciPy refuses a file that is cut short, which netCDF's own library would fill with zeros.
        with path.open("rb") as file:
            netcdf_file(file, mmap=False).close()
    netcdf = require("netCDF4", "Reading netCDF", "models")
    # The library cannot take an absolute path for an address on a network.
    yield from _group_variables(stack.enter_context(netcdf.Dataset(path.resolve())), netcdf.default_fillvals)


CONTAINER_FORMATS = {
    "npy": _numpy_variables,
    "npz": _numpy_variables,
    "hdf5": _hdf5_variables,
    "matlab": _matlab_variables,
    "netcdf": _netcdf_variables,
}


def _read_selected(path: Path, variables: list[Variable], selection: Selection) -> StoredModel:
    """Read the selected one of a file's `variables`, with a doubt if it seems to hold squared slownesses."""
    model = choose_model(str(path), variables, selection)
    stored = describe_model(model, variables, selection.is_density)
    is_suspect = SQUARED_SLOWNESS_NAME.fullmatch(model.name) and model.is_real and not selection.is_density
    if is_suspect and not stored.unit and (stored.values < LARGEST_SQUARED_SLOWNESS).all():
        stored.unit_doubt = f"{model.name!r} is the usual name of a squared slowness, in 's2/km2' or 's2/m2'"
    return stored


def read_container(path: Path, file_format: str, selection: Selection) -> StoredModel:
    """Read the selected model from a file in one of the `CONTAINER_FORMATS`."""
    check_readable(path)
    try:
        with ExitStack() as stack:
            return _read_selected(path, list(CONTAINER_FORMATS[file_format](path, stack)), selection)
    except InputError:
        raise
    except MemoryError:
        raise too_large(path) from None
    except Exception as error:  # four libraries, each with errors of its own for a damaged file
        kind = f".{file_format} array" if file_format in ("npy", "npz") else f"{file_format} file"
        raise InputError(f"{path} is not a whole {kind} of numbers: {error}. Save it again, or set format.") from None
