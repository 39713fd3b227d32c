"""Named arrays in groups, which is what all container formats hold, and the choice of the model among them."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, require
from .units import axes_in, words_in

MOST_DIMENSIONS = 6
SPEED_NAMES = {"vp", "c", "v", "vel", "velocity", "speed", "c2"}
# An array with one of these names is taken for a speed, or for a density if it is the file's only array.
GENERIC_NAMES = {"model", "value", "values"}
DENSITY_NAMES = {"rho", "density", "dens"}
# An array with one of these words in its name is taken only if the user asks for it.
OTHER_QUANTITIES = {"vs", "slowness", "q", "qp", "qs", "impedance", "epsilon", "delta", "porosity"}
# Inversion codes call the squared slowness m or m0, and others use these names for a model of speeds.
SQUARED_SLOWNESS_NAME = re.compile(r"m\d?")
# The attributes by which the CF conventions pack values and mark missing ones, by their lower-case names.
PACKING = {name.lower(): name for name in ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")}


@dataclass(eq=False)
class Variable:
    """One array or attribute of a file, in terms that are the same for every format."""

    path: str  # the name, after those of the groups that hold it, as in "earth/vp"
    shape: tuple[int, ...]
    kind: str  # NumPy's letter for the kind of its type
    read: Callable[[], np.ndarray]  # loads the stored values, so that arrays that are not needed stay on the disk
    axes: tuple[str, ...] = ()  # the names or paths of its dimensions, with "" for one that has none
    attributes: dict[str, Any] = field(default_factory=dict)  # its own, by their lower-case names
    is_attribute: bool = False

    @classmethod
    def of(cls, path: str, value: Any, is_attribute: bool = False) -> "Variable":
        """Return the variable for an array, a number or a text that is already in memory."""
        array = np.asarray(value)
        return cls(path, array.shape, array.dtype.kind, lambda: array, is_attribute=is_attribute)

    @property
    def name(self) -> str:
        """The name without the groups."""
        return base_name(self.path)

    @property
    def group(self) -> tuple[str, ...]:
        """The names of the groups that hold the variable, the outermost first."""
        return tuple(self.path.split("/")[:-1])

    @property
    def lengths(self) -> list[int]:
        """The shape without its axes of length 1."""
        return [length for length in self.shape if length != 1]

    @property
    def is_real(self) -> bool:
        """Whether the variable holds real numbers, and at least one."""
        return self.kind in "fiu" and 0 not in self.shape


class Selection(NamedTuple):
    """Which of a file's arrays or columns the user wants."""

    variable: str | None  # the name, if the user gave one
    is_density: bool = False


def base_name(path: str) -> str:
    """Return the name of a variable without the groups that hold it: "vp" for "earth/vp"."""
    return path.rpartition("/")[2]


def lower_case_keys(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Return `attributes` by their lower-case names, since programs write both units and Units."""
    return {str(name).lower(): value for name, value in attributes.items()}


def as_text(value: Any) -> str | None:
    """Return the text that an attribute or a small array holds, or None if it holds none."""
    entries = [entry.decode(errors="replace") if isinstance(entry, bytes) else entry for entry in np.ravel(value)]
    if not all(isinstance(entry, str) for entry in entries):
        return None
    is_spelt_out = all(len(entry) <= 1 for entry in entries) and len(set(entries)) > 1
    distinct = entries if is_spelt_out else dict.fromkeys(entries)
    return ("" if is_spelt_out else ", ").join(distinct).strip(" \0") or None


def decode(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Return stored `values` unpacked as their `attributes` say, by the CF conventions, with NaN for missing ones."""
    decoded = values
    packing = {name: attributes[key] for key, name in PACKING.items() if key in attributes}
    if packing and values.dtype.kind in "fiu":
        xarray = require("xarray", "Decoding netCDF, or packed values,", "models")
        packed = xarray.Dataset({"values": (("sample",), values.ravel(), packing)})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xarray.SerializationWarning)  # it says so if two marks are given
            decoded = xarray.decode_cf(packed)["values"].to_numpy().reshape(values.shape)

    # xarray leaves out this part of the conventions. Limits of another type are not those of the stored values.
    limits = np.ravel(attributes.get("valid_range", []))
    if len(limits) != 2:
        limits = np.array([None, None])
    for key, limit, is_beyond in zip(("valid_min", "valid_max"), limits, (np.less, np.greater)):
        bound = np.ravel(attributes.get(key, limit))
        if bound.size == 1 and bound.dtype.kind == values.dtype.kind and "_unsigned" not in attributes:
            decoded = np.where(is_beyond(values, bound.astype(values.dtype)[0]), np.nan, decoded)
    return decoded


def names_a_direction(name: str) -> bool:
    """Return whether a name has a word such as x, depth or x4 in it."""
    return any(axes_in(name, dimension) for dimension in (2, MOST_DIMENSIONS))


def choose_variable(source: str, candidates: list[str], selection: Selection) -> str:
    """Return the name of the array that is the model, and refuse the file unless exactly one candidate fits.

    A candidate fits if the user named it. Without such a name, it fits if it is named like the wanted quantity, or if
    it is the only candidate and is not named like another quantity.
    """
    if selection.is_density:
        wanted_names = DENSITY_NAMES
        unwanted_words = OTHER_QUANTITIES | SPEED_NAMES
    else:
        wanted_names = SPEED_NAMES | GENERIC_NAMES
        unwanted_words = OTHER_QUANTITIES | DENSITY_NAMES

    if selection.variable is not None:
        requested = str(selection.variable).strip("/")
        matches = [name for name in candidates if name == requested]
        matches = matches or [name for name in candidates if base_name(name) == requested]
    elif len(candidates) == 1 and unwanted_words.isdisjoint(words_in(base_name(candidates[0]))):
        matches = candidates
    else:
        matches = [name for name in candidates if base_name(name).lower() in wanted_names]
    if len(matches) != 1:
        advice = f"Set variable to one of: {', '.join(candidates)}." if candidates else "It holds no array of numbers."
        raise InputError(f"Which array in {source} is the model is not clear. {advice}")
    return matches[0]


def _default_candidates(arrays: list[Variable], selection: Selection) -> list[Variable]:
    """Return the arrays with the most axes and, unless one of those is named like the model, any others that are."""
    most_axes = max((len(array.lengths) for array in arrays), default=0)
    largest = [array for array in arrays if len(array.lengths) == most_axes]
    # GMT calls the values of a grid z, so a coordinate's name will do if there is no other.
    largest = [array for array in largest if not names_a_direction(array.name)] or largest
    wanted = DENSITY_NAMES if selection.is_density else SPEED_NAMES | GENERIC_NAMES

    def is_named_like_model(array: Variable) -> bool:
        # A vector called c or values may be anything.
        words = wanted if len(array.lengths) > 1 else wanted - GENERIC_NAMES - {"c", "v"}
        return bool(array.lengths) and any({word, word.removesuffix("s")} & words for word in words_in(array.name))

    if any(map(is_named_like_model, largest)):
        return largest
    return [array for array in arrays if array in largest or is_named_like_model(array)]


def choose_model(source: str, variables: Sequence[Variable], selection: Selection) -> Variable:
    """Return the one of a file's `variables` that is the selected model."""
    arrays = [variable for variable in variables if variable.kind in "fiuc" and not variable.is_attribute]
    if not selection.variable:
        arrays = _default_candidates(arrays, selection)
    by_path = {array.path: array for array in arrays}
    return by_path[choose_variable(source, list(by_path), selection)]
