"""Weighing the statements about each axis of a model, and refusing those that conflict or leave a doubt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from ...errors import InputError
from .axes import MINUS
from .stored import Axis, Length, Statement, StoredModel
from .units import METRES, axes_in, unit_named

# No grid's spacing differs this much between its axes. That tells whether one axis's unit can be meant for all.
ABSURD_ASPECT = 30


@dataclass
class Evidence:
    """The statements about one axis that no other overrides."""

    name: str  # the user's, or else the file's
    length: int
    steps: list[Statement]
    starts: list[Statement]
    heights_entry: str | None = None  # the entry that says that the axis points up

    @property
    def step(self) -> Length | None:
        """The step from the first statement, if there is any."""
        return self.steps[0].step if self.steps else None

    @property
    def start(self) -> Length | None:
        """The start from the first statement, if there is any."""
        return self.starts[0].start if self.starts else None


def _readings(first: Length, second: Length) -> list[float]:
    """Return what `second` may be in the unit of `first`. A number without a unit is in metres, or in the other's."""
    sizes = [METRES.get(unit_named(length.unit or "m"), 1.0) for length in (first, second)]
    converted = second.value * sizes[1] / sizes[0]
    return [converted] if first.unit and second.unit else [converted, second.value]


def _steps_agree(first: Statement, second: Statement) -> bool:
    """Return whether two statements give steps of the same size."""
    assert first.step is not None and second.step is not None
    size = abs(first.step.value)
    return any(math.isclose(size, abs(other), rel_tol=1e-3) for other in _readings(first.step, second.step))


def _starts_agree(first: Statement, second: Statement) -> bool:
    """Return whether two statements give the same start. Beside coordinates, either end or its cell's face will do."""
    assert first.start is not None and second.start is not None
    ends = [first.start.value]
    slack = 1e-6 * abs(first.start.value)
    if first.step and first.length:
        ends.append(ends[0] + first.step.value * (first.length - 1))
        slack += 0.51 * abs(first.step.value)
    return any(abs(end - other) <= slack for end in ends for other in _readings(first.start, second.start))


def _foremost(statements: list[Statement]) -> list[Statement]:
    """Return the statements that no other overrides, with coordinates first, and then those that have units."""
    kept = [statement for statement in statements if not any(other.overrides(statement) for other in statements)]
    return sorted(
        kept, key=lambda one: (one.length is None, not any(part and part.unit for part in (one.step, one.start)))
    )


def _about_axis(stored: StoredModel, axis: Axis, position: int, direction: int, name: str) -> list[Statement]:
    """Return the statements about the array's axis at `position`, which lies along `direction` and is called `name`."""
    dimension = stored.values.ndim
    attached = axis.attached
    if attached is not None and attached.step is not None:
        if not attached.may_be_index:
            return [attached]
        others = _about_axis(stored, replace(axis, attached=None), position, direction, name)
        rivals = [one for one in others if one.step and not one.is_vague and not _steps_agree(attached, one)]
        if not rivals:
            return [attached]
        doubt = f"its coordinates {attached.entry!r} go in steps of 1, and {rivals[0].entry!r} says otherwise"
        return others if attached.is_index else [replace(attached, step_doubt=doubt)]
    about = [attached] if attached else []
    # Coordinates that gave the axis its name stay with it, wherever the user turns it.
    named_after = [one for one in stored.statements if one.length and one.axis_name == axis.name]
    for statement in stored.statements:
        if statement.length not in (None, stored.values.shape[position]):
            continue
        if statement.position is not None:
            is_about = statement.position == position
        elif statement.length and named_after:
            is_about = statement in named_after or axes_in(statement.axis_name, dimension) == axes_in(
                axis.name, dimension
            )
        else:
            is_about = dimension == 1 or axes_in(statement.axis_name, dimension) == [direction]
        if is_about:
            about.append(statement)

    # In fewer than three dimensions, several letters stand for one direction, and a file may describe them all.
    letters = {statement.axis_name for statement in about if statement.step} & {"x", "y", "z"}
    letters = letters or {statement.axis_name for statement in about} & {"x", "y", "z"}
    preferred = [axis.name.lower(), "z" if name == "depth" else name, "x", "z", "y"]
    letter = next((letter for letter in preferred if letter in letters), None)
    return [statement for statement in about if statement.axis_name not in {"x", "y", "z"} - {letter}]


def _doubt_survey_positions(evidence: list[Evidence], has_spacing: bool) -> None:
    """Doubt an origin from a vector such as offset, if the grid is described without it and it is not one of a set."""
    if all(axis.starts and axis.starts[0].may_be_survey for axis in evidence) and len(evidence) > 1:
        return
    is_redundant = has_spacing and not all(axis.starts and axis.starts[0].length for axis in evidence)
    for axis in evidence:
        for number, start in enumerate(axis.starts):
            if start.may_be_survey and (is_redundant or start not in axis.steps):
                doubt = f"{start.entry!r} may hold the positions of shots or traces, and not the model's"
                axis.starts[number] = replace(start, doubt=doubt)


def _heights_entry(stored: StoredModel, axis: Evidence, stored_axis: Axis, is_last: bool) -> str | None:
    """Return the entry that says that an axis points up. Its coordinates hold over what is said of the whole model."""
    first = axis.steps[0] if axis.steps else stored_axis.attached
    if first and first.points_up:
        return first.entry
    return stored.heights_entry if is_last and not (first and first.points_down) else None


def gather_evidence(
    stored: StoredModel, directions: list[int], names: Sequence[str] | None, has_spacing: bool
) -> list[Evidence]:
    """Return the evidence for each axis of the array. `has_spacing` says whether the user gave a spacing."""
    axes = stored.axes or [Axis()] * stored.values.ndim
    names = names or [axis.name.lower() for axis in axes]
    unsigned = [name.removeprefix(MINUS) for name in names]
    by_axis = [_about_axis(stored, axes[at], at, directions[at], unsigned[at]) for at in range(len(axes))]

    # A vague entry that is wrong about one spacing means something else, and so says nothing at all.
    discredited = set()
    for statements in by_axis:
        steps = [statement for statement in statements if statement.step]
        for statement in steps:
            if statement.is_vague and any(
                one.overrides(statement) and not _steps_agree(one, statement) for one in steps
            ):
                discredited.add(statement.entry)

    evidence = []
    for name, length, statements in zip(names, stored.values.shape, by_axis):
        statements = [statement for statement in statements if statement.entry not in discredited]
        steps = _foremost([statement for statement in statements if statement.step])
        starts = _foremost([statement for statement in statements if statement.start])
        evidence.append(Evidence(name, length, steps, starts))
    _doubt_survey_positions(evidence, has_spacing)

    for axis, stored_axis, direction in zip(evidence, axes, directions):
        # Coordinates that give the start also give the sense, of which a spacing such as dz says nothing.
        for start in axis.starts[:1]:
            if start.step and not start.doubt and start not in axis.steps and _steps_agree(axis.steps[0], start):
                axis.steps.insert(0, start)
        axis.heights_entry = _heights_entry(stored, axis, stored_axis, direction == len(axes) - 1)
    return evidence


def check_steps(source: str, axis: Evidence) -> None:
    """Refuse an axis whose spacing the file leaves open, or states in ways that conflict."""
    if not axis.steps:
        raise InputError(f"{source} does not say how far apart its samples are. Set spacing.")
    for statement in axis.steps:
        doubt = statement.step_doubt if statement.length else statement.doubt
        if doubt:
            raise InputError(f"The spacing of {source} is not clear: {doubt}. Set spacing.")
    for first, second in combinations(axis.steps, 2):
        if not _steps_agree(first, second):
            assert first.step is not None and second.step is not None
            raise InputError(
                f"{source} gives one axis two spacings: {abs(first.step.value):g} by {first.entry!r}, and "
                f"{abs(second.step.value):g} by {second.entry!r}. Set spacing."
            )


def check_starts(source: str, axis: Evidence) -> None:
    """Refuse an axis whose origin the file states in doubtful ways, or in ways that conflict."""
    for statement in axis.starts:
        if statement.doubt and statement.start and statement.start.value != 0:
            raise InputError(f"The origin of {source} is not clear: {statement.doubt}. Set origin.")
    for first, second in combinations(axis.starts, 2):
        if not _starts_agree(first, second):
            assert first.start is not None and second.start is not None
            raise InputError(
                f"{source} gives one axis two origins: {first.start.value:.12g} by {first.entry!r}, and "
                f"{second.start.value:.12g} by {second.entry!r}. Set origin."
            )


def check_even(source: str, axis: Evidence, is_placed_by_user: bool) -> None:
    """Refuse uneven coordinates, unless they are only named like the model's and the user replaces them altogether."""
    for statement in axis.steps:
        if statement.doubt and statement.length:
            if not statement.axis_name:
                raise InputError(f"{source}: {statement.doubt}. Resample it on a regular grid.")
            if not is_placed_by_user:
                raise InputError(
                    f"{source}: {statement.doubt}. Resample it on a regular grid or, if they are not the model's "
                    "coordinates, set spacing and origin."
                )


def check_units_are_whole(source: str, evidence: list[Evidence], length_unit: str, takes_starts: bool) -> None:
    """Refuse a file that gives some lengths another unit than the domain's, if that may be meant for the rest too."""
    steps = [axis.step for axis in evidence if axis.step]
    for step in steps:
        if not step.unit or unit_named(step.unit) == length_unit:
            continue
        bare = [
            other
            for other in steps
            if not other.unit and 1 / ABSURD_ASPECT < abs(other.value / step.value) < ABSURD_ASPECT
        ]
        if takes_starts:
            bare += [axis.start for axis in evidence if axis.step is step and axis.start and not axis.start.unit]
        for other in bare:
            if other.value != 0:
                raise InputError(
                    f"{source} gives a spacing in {step.unit}, and the length {other.value:.12g} without a unit. Set "
                    "spacing_unit to the unit of that length."
                )
