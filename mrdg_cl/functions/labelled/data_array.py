"""Taking an `xarray.DataArray` as a gridded model, by the same rules as a netCDF file."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from .model import LabelledModel, Quantity, Settings, build_model, check_suits
from .statements import describe_model
from .stored import StoredModel
from .units import METRES, unit_named
from .variables import Variable, lower_case_keys

QUANTITIES: dict[str, Quantity] = {"c": "speed", "c2": "speed", "density": "density"}


def is_data_array(value: Any) -> bool:
    """Return whether `value` is an `xarray.DataArray`, without importing xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray)


def source_of(array: Any) -> str:
    """Return the name by which messages refer to a DataArray."""
    return "the DataArray" if array.name is None else f"the DataArray {array.name!r}"


def _as_variable(name: Any, array: Any) -> Variable:
    """Return a DataArray or one of its coordinates as a variable."""
    # The limits are those of the stored values, which xarray has unpacked.
    attributes = {key: value for key, value in lower_case_keys(array.attrs).items() if not key.startswith("valid_")}
    dimensions = tuple(map(str, array.dims))
    return Variable(str(name), array.shape, array.dtype.kind, array.to_numpy, dimensions, attributes)


def read_data_array(array: Any, is_density: bool) -> StoredModel:
    """Return the values of a DataArray, with what its coordinates and attributes state."""
    model = _as_variable("values" if array.name is None else array.name, array)
    coordinates = [_as_variable(name, coordinate) for name, coordinate in array.coords.items()]
    return describe_model(model, [model, *coordinates], is_density)


def _check_length_unit(stored: StoredModel, model: LabelledModel, intervals: Sequence[tuple[float, float]]) -> None:
    """Refuse coordinates in another unit than metres, unless the domain's `intervals` show that it is in metres."""
    statements = [axis.attached for axis in stored.axes if axis.attached] + stored.statements
    stated = {unit_named(one.step.unit) for one in statements if one.step and one.step.unit}
    for unit in sorted(stated & METRES.keys() - {"m"}):
        if len(intervals) == model.values.ndim:
            ends = np.column_stack([model.origin, model.origin + model.spacing * (np.array(model.values.shape) - 1)])
            slack = 1.001 * model.spacing[:, None]
            spans_model = (abs(np.array(intervals) - ends) <= slack).all()
            beyond_model = (np.array(intervals) * METRES[unit] - ends) * [-1, 1] > slack
            if spans_model or beyond_model.any():
                continue
        raise InputError(
            f"{model.source} has coordinates in {unit}, and whether the domain is in {unit} or in m is not clear. "
            f"Give mr.read_model(array, length_unit='{unit}') or the same with 'm'."
        )


def as_model(given: Any, name: str, intervals: Sequence[tuple[float, float]] = ()) -> Any:
    """Return a DataArray as the gridded model for the function `name`, in metres, and anything else as it is."""
    if not is_data_array(given):
        return given
    quantity = QUANTITIES.get(name, "other")
    stored = read_data_array(given, quantity == "density")
    try:
        model = build_model(source_of(given), stored, Settings(quantity))
    except InputError as error:
        raise InputError(f"{name}: {error} mr.read_model(array, ...) takes such settings.") from None
    check_suits(name, model)
    _check_length_unit(stored, model, intervals)
    return model
