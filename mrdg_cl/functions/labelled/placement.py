"""Placing a model's samples in the domain, from what its file states and from the user's spacing and origin.

A key that the user gives holds over the file, and settles any doubt about what it replaces.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...errors import InputError, check_choice, check_number, check_positive, warn
from ..gridded import per_axis
from .axes import ELEVATION, MINUS
from .evidence import Evidence, check_even, check_starts, check_steps, check_units_are_whole, gather_evidence
from .stored import Length, Statement, StoredModel
from .units import METRES, unit_named

STEP_TOLERANCE = 1e-4


class Placement(NamedTuple):
    """Where the samples lie along one axis of the stored array, in the domain's unit."""

    step: float
    start: float  # the lowest coordinate
    is_reversed: bool  # the array lists its samples from the highest coordinate down


def _is_turned_over(source: str, axis: Evidence, names: Sequence[str] | None, is_last: bool) -> bool:
    """Return whether an axis's coordinates change sign, as heights do to become depths. The user's name decides."""
    if names is not None and axis.name.startswith(MINUS):
        return True
    if not axis.heights_entry:
        return names is not None and axis.name == ELEVATION and _holds_depths(axis)
    if names is not None and (axis.name == ELEVATION or not is_last):
        return False
    if not axis.steps:
        warn(
            f"An axis of {source} points up, as {axis.heights_entry!r} says, but has no coordinates, so its order is "
            f"kept. In axes, call it '-depth' to reverse it, or '{ELEVATION}' to keep it."
        )
        return False
    if names is not None and axis.name == "depth":
        return True
    message = (
        f"An axis of {source} points up, as {axis.heights_entry!r} says. In axes, call it 'depth' to turn it over, "
        f"so that depth = -height, or '{ELEVATION}' to keep it."
    )
    if names is None:
        raise InputError(message + " Name all axes, the slowest first, as in axes = ['x1', 'depth'].")
    warn(message + " It is kept.")
    return False


def _holds_depths(axis: Evidence) -> bool:
    """Return whether the file calls an axis's coordinates depths."""
    return bool(axis.steps) and "depth" in axis.steps[0].entry.lower()


class _Placer:
    """The conversion of one file's lengths to the domain's unit."""

    def __init__(self, source: str, spacing_unit: str | None, length_unit: str) -> None:
        self.source = source
        self.length_unit = length_unit
        self.user_factor = (
            METRES[check_choice("spacing_unit", spacing_unit or length_unit, METRES)] / METRES[length_unit]
        )

    def convert(self, length: Length | None) -> float:
        """Return a length in the domain's unit, or 0 for None. One without a unit is in that of the user's settings."""
        if length is None:
            return 0.0
        if not length.unit:
            return length.value * self.user_factor
        if unit_named(length.unit) not in METRES:
            raise InputError(
                f"An axis of {self.source} is in {length.unit!r}, which is none of {', '.join(METRES)}. Convert it to "
                "one of those, or set spacing and origin."
            )
        return length.value * (METRES[unit_named(length.unit)] / METRES[self.length_unit])

    def _first_centre(self, axis: Evidence, step: float, cells_entry: str | None) -> float:
        """Return where the file's start puts a sample. It is half a step inwards if the start is a cell's edge."""
        origin = axis.starts[0]
        first = self.convert(origin.start)
        if origin.length:
            return first
        span = self.convert(origin.end) - first if origin.end else math.nan
        spans_cells, spans_samples = (abs(abs(span / step) - axis.length + gap) < 0.01 for gap in (0, 1))
        if cells_entry and spans_cells:
            return first + math.copysign(step / 2, span)
        if spans_cells or (cells_entry and not spans_samples):
            reason = f"{cells_entry!r} speaks of cells" if cells_entry else f"the axis spans {axis.length} spacings"
            warn(
                f"{origin.entry!r} in {self.source} is taken for the position of a sample, but may be the edge of its "
                f"cell, since {reason}. Set origin to the lowest sample's position."
            )
        return first

    def runs_backwards(self, on_map: Statement, start: float, step: float, has_names: bool) -> bool:
        """Return whether falling positions `on_map` are the very ones at which the user places the samples.

        Any others may have another origin and bearing than the domain, so they only draw a warning.
        """
        assert on_map.length is not None
        first = self.convert(on_map.start)
        last = first + self.convert(on_map.step) * (on_map.length - 1)
        if max(abs(last - start), abs(first - start - step * (on_map.length - 1))) < step / 2:
            return True
        if not has_names:
            warn(
                f"{on_map.entry} in {self.source} falls from {first:.12g} to {last:.12g}, and x1 is taken to rise from "
                "the first trace on. Set axes = ['-x1', 'depth'] to reverse them, or ['x1', 'depth'] to keep them."
            )
        return False

    def lowest_coordinate(self, axis: Evidence, step: float, is_turned: bool, cells_entry: str | None) -> float:
        """Return the lowest coordinate by the file, for the signed `step` between its samples as they are stored."""
        check_starts(self.source, axis)
        if not axis.starts and is_turned:
            return 0.0
        first = self._first_centre(axis, step, cells_entry) if axis.starts else 0.0
        if axis.starts and axis.starts[0].is_lowest:
            step = abs(step)
        ends = [first, first + step * (axis.length - 1)]
        return 0.0 - max(ends) if is_turned else min(ends)

    def keeps_origin(self, axis: Evidence, step: float) -> bool:
        """Return whether the file's origin holds beside the user's `step`, and warn if a real origin is lost."""
        if any(length and length.unit and unit_named(length.unit) not in METRES for length in (axis.step, axis.start)):
            return False
        if not axis.starts:
            return True
        origin = axis.starts[0]
        # Coordinates have a spacing of their own. An origin beside a vague spacing does not depend on that.
        owners = [origin] if origin.step else [statement for statement in axis.steps if not statement.is_vague]
        own_steps = [abs(self.convert(statement.step)) for statement in owners]
        if not own_steps or any(math.isclose(own, step, rel_tol=STEP_TOLERANCE) for own in own_steps):
            return True
        start = self.convert(axis.start)
        counts_samples = own_steps[0] == start == self.user_factor
        if start != 0 and not (counts_samples or origin.is_label or origin.is_vague):
            warn(
                f"{self.source} starts an axis at {start:.12g} with a spacing of {own_steps[0]:g}. With spacing = "
                f"{step:g}, the axis is taken to start at 0. Set origin to say where it starts."
            )
        return False


def place(
    source: str,
    stored: StoredModel,
    directions: list[int],
    names: Sequence[str] | None,
    *,
    spacing: Any,
    origin: Any,
    spacing_unit: str | None,
    length_unit: str,
) -> list[Placement]:
    """Return the placement of each axis of the stored array, which lie along `directions` and have the user's `names`.

    `spacing` and `origin` are the user's, in the order x1, x2, ... `spacing_unit` is their unit, and that of any length
    for which the file states none.
    """
    dimension = len(directions)
    placer = _Placer(source, spacing_unit, length_unit)
    evidence = gather_evidence(stored, directions, names, has_spacing=spacing is not None)
    for axis in evidence:
        check_even(source, axis, is_placed_by_user=spacing is not None and origin is not None)
        if spacing is None:
            check_steps(source, axis)
            if axis.step is not None:
                check_positive(f"The spacing in {source}", abs(placer.convert(axis.step)))
    if spacing is None and spacing_unit is None:
        check_units_are_whole(source, evidence, length_unit, takes_starts=origin is None)

    placements = []
    for position, (axis, direction) in enumerate(zip(evidence, directions)):
        is_last = direction == dimension - 1
        is_turned = _is_turned_over(source, axis, names, is_last)
        decreases = axis.step is not None and axis.step.value < 0 and not axis.steps[0].doubt
        if spacing is None:
            step = abs(placer.convert(axis.step))
        else:
            step = placer.user_factor * check_positive("spacing", per_axis("spacing", spacing, dimension)[direction])
        if origin is not None:
            start = placer.user_factor * check_number("origin", per_axis("origin", origin, dimension)[direction])
        elif spacing is None or placer.keeps_origin(axis, step):
            start = placer.lowest_coordinate(axis, -step if decreases else step, is_turned, stored.cells_entry)
        else:
            start = 0.0
        if is_last and decreases and start >= 0 and not is_turned:
            _warn_of_unmarked_heights(source, axis)
        on_map = stored.axes[position].on_map if stored.axes else None
        if on_map and not is_turned:
            decreases = placer.runs_backwards(on_map, start, step, has_names=names is not None)
        placements.append(Placement(step, start, is_reversed=decreases != is_turned))
    return placements


def _warn_of_unmarked_heights(source: str, axis: Evidence) -> None:
    """Warn if an axis whose coordinates fall from 0 or below, as heights do, has been moved to positive depths."""
    if axis.name != ELEVATION and not axis.heights_entry and (axis.start is None or axis.start.value <= 0):
        warn(
            f"The coordinates {axis.steps[0].entry!r} of {source} fall from 0 or below, so its first sample is placed "
            "last. If they are heights, the model is now upside down: call that axis '-depth' in axes."
        )
