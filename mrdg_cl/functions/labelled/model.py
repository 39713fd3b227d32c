"""Building a gridded model from a stored array, what its source states about it, and the user's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...errors import InputError, check_choice, warn
from ..gridded import GriddedModel
from .axes import directions_from_file, directions_from_user, with_shape, without_single_axes
from .placement import place
from .speeds import check_speeds, doubt_about_units
from .stored import StoredModel
from .units import DENSITIES, METRES, SLOWNESSES, SPEEDS, unit_named

# What a model holds. The values of another function than these are taken as they are.
Quantity = Literal["speed", "density", "other"]


@dataclass(frozen=True)
class Settings:
    """The user's settings for a model of any format. `read_model` describes them, and `build_model` checks them."""

    quantity: Quantity = "speed"
    shape: tuple[int, ...] | None = None
    axes: Any = None
    spacing: Any = None
    origin: Any = None
    units: str | None = None
    spacing_unit: str | None = None
    length_unit: str = "m"
    interpolation: Literal["linear", "nearest"] = "linear"


class LabelledModel(GriddedModel):
    """A gridded model that remembers how it was read."""

    source: str  # the file, or the name of the array
    units: str | None  # that the values were converted from: "-" if the user turned that off, None if none is stated
    length_unit: str
    stored_axes: list[str]  # the direction of each axis as it was stored, such as "x2" or "x2 reversed"

    @property
    def value_unit(self) -> str | None:
        """The unit of `values`, or None if the source stated none."""
        if self.units in DENSITIES:
            return "kg/m3"
        if self.units in SPEEDS and SPEEDS[self.units].power == 2:
            return f"{self.length_unit}2/s2"
        return None if self.units in (None, "-") else f"{self.length_unit}/s"

    def doubt_about_units(self, name: str, t_end: float) -> str | None:
        """Return a message if the model, given as `name`, states no units and seems not to be in the domain's."""
        if self.units is not None or name not in ("c", "c2"):
            return None
        return doubt_about_units(self.source, self, 2 if name == "c2" else 1, self.length_unit, t_end)

    def check_covers(self, name: str, intervals: Sequence[tuple[float, float]]) -> None:
        """Raise an InputError unless the samples cover the box of `intervals`, and say so if they would upside down."""
        try:
            super().check_covers(name, intervals)
        except InputError as error:
            low, high = intervals[-1]
            step = self.spacing[-1]
            top = -(self.origin[-1] + step * (self.values.shape[-1] - 1))
            if self.origin[-1] + step * self.values.shape[-1] < high <= step - self.origin[-1] and top - step <= low:
                raise InputError(
                    f"{error} If the file's coordinates are heights, call that axis '-depth' in axes."
                ) from None
            raise

    def describe(self) -> str:
        """Return one line with the model's shape, axes, spacing, origin, range and units."""

        def listed(numbers: Sequence[float] | np.ndarray) -> str:
            return f"[{', '.join(f'{number:.10g}' for number in numbers)}] {self.length_unit}"

        unit = f" {self.value_unit}" if self.value_unit else " (units not stated)"
        if self.units == "-":
            unit = " (taken as they are)"
        elif self.units != self.value_unit:
            unit += f" (from {self.units})"
        return (
            f"{self.source}, shape {' x '.join(map(str, self.values.shape))}, stored with the axes "
            f"[{', '.join(self.stored_axes)}], spacing {listed(self.spacing)}, origin {listed(self.origin)}, "
            f"values {self.values.min():.6g} to {self.values.max():.6g}{unit}"
        )


def _choose_units(source: str, stored: StoredModel, settings: Settings) -> str | None:
    """Return the unit of the values: the user's, or else the file's, or None if neither states one."""
    if settings.quantity == "other":
        return "-"
    known = [*DENSITIES] if settings.quantity == "density" else [*SPEEDS, *SLOWNESSES]
    if settings.units is not None:
        return check_choice("units", settings.units, [*known, "-"])
    if stored.unit_doubt:
        raise InputError(f"The values of {source} are not clear: {stored.unit_doubt}. Set units.")
    if not stored.unit or stored.unit.strip() in ("1", "-"):
        return None
    if unit_named(stored.unit) not in known:
        raise InputError(
            f"{source} gives its values in {stored.unit!r}, which is no {settings.quantity}. "
            "Set variable, or else units."
        )
    return unit_named(stored.unit)


def _check_scale(source: str, stored: StoredModel, settings: Settings) -> None:
    """Refuse integers that may be packed by no known convention. Warn instead if they have the user's units."""
    if not stored.scale_doubt or settings.units == "-":
        return
    message = (
        f"The values of {source} are not clear: {stored.scale_doubt}. If value = stored * scale_factor + add_offset, "
        "give it that name in the file. To take the values as they are stored, set units = '-'."
    )
    if stored.values.dtype.kind in "iu" and settings.units is None:
        raise InputError(message)
    warn(message)


def _warn_of_feet(source: str, stored: StoredModel, length_unit: str) -> None:
    """Warn of speeds without a unit if either the file's lengths or the domain's are in feet, and the others not.

    Speeds in ft/s and in m/s are too alike for their size to tell them apart.
    """
    statements = [axis.attached for axis in stored.axes if axis.attached] + stored.statements
    units = {unit_named(one.step.unit or "") for one in statements if one.step and not one.is_vague}
    units = units - {""} if stored.length_unit else units
    units = units or {stored.length_unit or ""}
    if units <= METRES.keys() and all((unit == "ft") != (length_unit == "ft") for unit in units):
        unit = min(units)
        warn(
            f"{source} has its lengths in {unit}, but no unit for its speeds, which are taken to be in "
            f"{length_unit}/s. Set units, for example to '{unit}/s'."
        )


def _converted(source: str, values: np.ndarray, units: str | None, length_unit: str) -> np.ndarray:
    """Return densities in kg/m3, speeds and slownesses as speeds in the domain's unit, and other values as they are."""
    if units in SLOWNESSES:
        if (values <= 0).any():
            raise InputError(f"{source} holds the slowness {np.nanmin(values):g}. It must be greater than zero.")
        units, power = SLOWNESSES[units]
        values = values.astype(float) ** (-1 / power)
    check_speeds(source, values, units if units in SPEEDS else None)
    if units in DENSITIES:
        return values.astype(float) * DENSITIES[units]
    if units in SPEEDS:
        metres, power = SPEEDS[units]
        return values.astype(float) * (metres / METRES[length_unit]) ** power
    return values


def build_model(source: str, stored: StoredModel, settings: Settings) -> LabelledModel:
    """Return the model in the domain's frame and units. Messages call the file or the array `source`."""
    values = stored.values
    if values.dtype.kind not in "fiu" or not values.ndim or not values.size:
        raise InputError(f"{source} holds {values.dtype} of shape {values.shape}, not an array of real numbers.")
    names = settings.axes
    stored = with_shape(source, stored, settings.shape)
    if isinstance(names, list | tuple):
        keeps_single_axes = len(names) == stored.values.ndim
    else:
        keeps_single_axes = bool(settings.shape or stored.usual_order)
    if not keeps_single_axes:
        stored = without_single_axes(stored)
    directions = directions_from_file(source, stored) if names is None else directions_from_user(source, stored, names)

    units = _choose_units(source, stored, settings)
    _check_scale(source, stored, settings)
    values = stored.values
    if settings.quantity != "other":
        values = _converted(source, values, units, settings.length_unit)
    placements = place(
        source,
        stored,
        directions,
        names,
        spacing=settings.spacing,
        origin=settings.origin,
        spacing_unit=settings.spacing_unit,
        length_unit=settings.length_unit,
    )
    if units is None and settings.quantity == "speed":
        _warn_of_feet(source, stored, settings.length_unit)
    order = np.argsort(directions).tolist()
    reversed_axes = [position for position, placement in enumerate(placements) if placement.is_reversed]
    values = np.flip(values, tuple(reversed_axes)).transpose(order)
    steps = [placements[position].step for position in order]
    starts = [placements[position].start for position in order]
    try:
        model = LabelledModel(values, steps, starts, settings.interpolation)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    model.source = source
    model.units = units
    model.length_unit = settings.length_unit
    model.stored_axes = [f"x{direction + 1}" for direction in directions]
    for position in reversed_axes:
        model.stored_axes[position] += " reversed"
    return model


def check_suits(name: str, model: LabelledModel) -> None:
    """Refuse a model of speeds that is given as "c2", and one of their squares that is given as "c"."""
    if name in ("c", "c2") and model.value_unit and model.value_unit.endswith("/s2") != (name == "c2"):
        other = "c" if name == "c2" else "c2"
        raise InputError(f"{model.source} is in {model.units}, so give it as {other} and not as {name}.")
