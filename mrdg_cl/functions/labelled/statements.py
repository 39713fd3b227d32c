"""Reading a model's spacing and origin from the entries that describe it, by their names and shapes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .coordinates import AXIS, attached_axis, named_coordinates, words_without_unit
from .metadata import Entry, Metadata
from .naming import heights_entry, lists_axes_reversed, name_axes
from .stored import Length, Statement, StoredModel
from .variables import MOST_DIMENSIONS, Variable, decode

# Names with their words joined. The one group that matches is the name of the axis.
STEP_NAME = re.compile(rf"(?:d|delta|step|spacing){AXIS}|{AXIS}(?:step|spacing|inc)")
START_NAME = re.compile(rf"(?:o|origin){AXIS}|{AXIS}(?:0|min|origin|start)")
# The names of entries with a number for each axis of the array, or one for all, and whether each name is vague.
STEPS_NAMES = {"spacing": False, "gridspacing": False, "d": True, "h": True, "dh": True}
STARTS_NAMES = {"origin": False, "gridorigin": False, "o": True}
# The names of entries that list both limits of each axis, in an order on which programs differ.
EXTENT_NAMES = {"extent", "extents", "bounds", "bbox", "boundingbox", "limits"}
# The names of texts that say whether values belong to nodes or to cells, and of flags for the latter.
REGISTRATION_NAMES = {"registration", "gridregistration", "centering", "centring", "location", "areaorpoint"}
CELLS = re.compile(r"(cell|pixel|area)s?([\W_]*(cent|regist)\w+)?|cent(er|re)(s|e?d)?")
CELL_FLAG_NAMES = {"nodeoffset", "cellcentered", "cellcentred"}


def _number_statements(metadata: Metadata, entry: Entry) -> Iterator[Statement]:
    """Yield the statements of an entry that is named like a spacing or an origin, such as dx, ox or spacing."""
    variable = entry.variable
    model = metadata.model
    name = "".join(words_without_unit(entry.words))
    match = STEP_NAME.fullmatch(name) or START_NAME.fullmatch(name)
    is_list = name in STEPS_NAMES | STARTS_NAMES
    if not (match or is_list) or np.prod(variable.shape) > (MOST_DIMENSIONS if is_list else 1):
        return
    numbers = decode(variable.read(), variable.attributes).astype(float).ravel().tolist()
    is_step = name in STEPS_NAMES or bool(STEP_NAME.fullmatch(name))
    axis_name = next(filter(None, match.groups())) if match else ""
    subjects = ["spacing" if is_step else "origin", axis_name or name]
    unit = metadata.length_unit_of(variable, subjects)
    doubt = entry.doubt
    rival = metadata.rival_for(entry) if is_step else None
    if rival is not None:
        doubt = f"{variable.path!r} may belong to {rival.path!r}, which has another shape than {model.path!r}"
    # Programs often call the position of their source x0.
    is_vague = (STEPS_NAMES | STARTS_NAMES).get(name, name.endswith("0"))
    blank = Statement(variable.path, distance=entry.distance, is_vague=is_vague, doubt=doubt)

    def stating(number: float) -> Statement:
        return replace(blank, step=Length(number, unit)) if is_step else replace(blank, start=Length(number, unit))

    if match:
        limits = [] if is_step else metadata.numbers([f"{axis_name}max", f"{axis_name}end"])
        end = Length(limits[0][1], unit) if limits else None
        yield replace(stating(numbers[0]), end=end, axis_name=axis_name, is_lowest=name.endswith("min"))
        return
    dimension = len(model.lengths)
    if len(numbers) == len(model.shape):
        numbers = [number for number, length in zip(numbers, model.shape) if length != 1]
    elif len(numbers) == 1 and is_step:
        numbers *= dimension
    if len(numbers) != dimension:
        if is_step or is_vague:
            return
        blank = replace(blank, doubt=f"{variable.path!r} has {len(numbers)} number(s) for {dimension} axes")
        numbers = [max(numbers, key=abs)] * dimension
    if lists_axes_reversed(metadata):
        numbers.reverse()
    for position, number in enumerate(numbers):
        yield replace(stating(number), position=position)


def _extent_statements(metadata: Metadata, entries: Sequence[Entry]) -> Iterator[Statement]:
    """Yield a doubt about the origin for each list of limits that has too few zeros for every axis to start at 0."""
    dimension = len(metadata.model.lengths)
    for entry in entries:
        variable = entry.variable
        is_extent = "".join(words_without_unit(entry.words)) in EXTENT_NAMES
        if not is_extent or entry.doubt or np.prod(variable.shape) != 2 * dimension:
            continue
        limits = decode(variable.read(), variable.attributes).astype(float)
        if np.count_nonzero(limits) > dimension:
            doubt = f"{variable.path!r} does not say which of its limits are the first sample's"
            yield Statement(variable.path, start=Length(float(abs(limits).max()), None), position=0, doubt=doubt)


def _cells_entry(metadata: Metadata) -> str | None:
    """Return the entry that says that the model's values belong to cells, and not to nodes, or None."""
    entries = [entry for entry, text in metadata.texts(REGISTRATION_NAMES) if CELLS.fullmatch(text.lower())]
    entries += [entry for entry, number in metadata.numbers(CELL_FLAG_NAMES) if number == 1]
    return entries[0].variable.path if entries else None


def describe_model(model: Variable, variables: Sequence[Variable], is_density: bool) -> StoredModel:
    """Read `model`, with what the file's other `variables` say about its axes and its unit."""
    metadata = Metadata(model, variables)
    values, packing_doubt = metadata.read_values()
    unit, unit_doubt = metadata.unit_of_values(is_density)
    if not metadata.entries and not any(model.axes):
        return StoredModel(values, unit=unit, unit_doubt=unit_doubt)

    dimensions = model.axes or ("",) * len(model.shape)
    axes = [attached_axis(metadata, variables, *pair) for pair in zip(dimensions, model.shape) if pair[1] != 1]
    attached = {axis.attached.entry for axis in axes if axis.attached}
    entries = [entry for entry in metadata.entries if entry.variable.is_real and entry.variable.path not in attached]
    statements = [statement for entry in entries for statement in _number_statements(metadata, entry)]
    statements += named_coordinates(metadata, entries)
    axes, axes_doubt = name_axes(metadata, axes, statements)
    if not attached and not any(statement.start for statement in statements):
        statements += _extent_statements(metadata, entries)
    return StoredModel(
        values.squeeze(),
        axes,
        unit,
        statements=statements,
        unit_doubt=unit_doubt or packing_doubt,
        scale_doubt=metadata.doubt_about_scale(),
        axes_doubt=axes_doubt,
        heights_entry=heights_entry(metadata),
        cells_entry=_cells_entry(metadata),
        length_unit=metadata.shared_length_unit(),
    )
