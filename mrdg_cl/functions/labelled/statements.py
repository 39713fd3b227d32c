"""Reading a model's coordinates, spacing and origin from the entries that describe it, by their names and shapes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .metadata import Entry, Metadata, is_acquisition
from .stored import Axis, Length, Statement, StoredModel
from .units import METRES, UPWARD, axes_in, unit_named, words_in
from .variables import MOST_DIMENSIONS, Variable, base_name, decode, names_a_direction

# Names with their words joined. The one group that matches is the name of the axis.
AXIS = r"(x[1-6]|[xyz]|depth)"
STEP_NAME = re.compile(rf"(?:d|delta|step|spacing){AXIS}|{AXIS}(?:step|spacing|inc)")
START_NAME = re.compile(rf"(?:o|origin){AXIS}|{AXIS}(?:0|min|origin|start)")
# The names of entries with a number for each axis of the array, or one for all, and whether each name is vague.
STEPS_NAMES = {"spacing": False, "gridspacing": False, "d": True, "h": True, "dh": True}
STARTS_NAMES = {"origin": False, "gridorigin": False, "o": True}
SHAPE_NAMES = {"n", "shape"}
# The name of a coordinate is clear if it has one word of the first kind, and all its others are of the second.
CLEAR_COORDINATE = re.compile(rf"{AXIS}(pos|coord)?|pos[xyz]|depths|distance|easting|northing")
FILLER = re.compile(r"coord(inate)?s?|axis|grid|pos(ition)?s?|vec(tor)?|values?|nodes?|points?|model")


def _words_without_unit(entry: Entry) -> list[str]:
    """Return the words of an entry's name without a unit of length, as in dx_km."""
    return [word for word in entry.words if unit_named(word) not in METRES and word != "in"]


def _from_coordinates(metadata: Metadata, variable: Variable, coordinates: np.ndarray) -> Statement:
    """Return the statement of the `coordinates` that a variable holds, with their unit and their sense."""
    letters = [word for word in words_in(variable.name) if names_a_direction(word)]
    unit = metadata.length_unit_of(variable, letters)
    statement = Statement.from_coordinates(variable.path, decode(coordinates, variable.attributes), unit)
    positive = (metadata.attribute_of(variable, "positive") or "").lower()
    points_up = positive == "up" or (positive != "down" and not UPWARD.isdisjoint(words_in(variable.name)))
    return replace(statement, points_up=points_up)


def _attached_axis(metadata: Metadata, variables: Sequence[Variable], dimension: str, length: int) -> Axis:
    """Return the model's axis along a named dimension, with the coordinates that the format attaches to it."""
    vectors = [variable for variable in variables if variable.is_real and variable.lengths == [length]]
    vectors = [vector for vector in vectors if vector is not metadata.model and not vector.is_attribute]
    matches = [vector for vector in vectors if vector.path == dimension]
    if not matches and dimension:
        on_dimension = [vector for vector in vectors if dimension in vector.axes]
        matches = [vector for vector in on_dimension if CLEAR_COORDINATE.fullmatch(vector.name.lower())]
    if len(matches) != 1:
        return Axis(base_name(dimension))
    vector = matches[0]
    statement = _from_coordinates(metadata, vector, vector.read().ravel())
    name = vector.name
    # The CF conventions can say which direction a coordinate of any name has.
    cf_axis = (metadata.attribute_of(vector, "axis") or "").lower()
    if not names_a_direction(name):
        if cf_axis in ("x", "y", "z"):
            name = cf_axis
        elif (metadata.attribute_of(vector, "positive") or "").lower() == "down":
            name = "depth"
    return Axis(name, statement, statement.points_up)


def _coordinate_statement(metadata: Metadata, entry: Entry) -> Statement | None:
    """Return the statement of a vector or a whole grid that is named like a coordinate and fits the model, or None."""
    variable = entry.variable
    model = metadata.model
    words = [word for word in _words_without_unit(entry) if not FILLER.fullmatch(word)]
    axis_words = [word for word in words if names_a_direction(word) or word in UPWARD]
    if len(axis_words) != 1 or is_acquisition(words):
        return None
    if all(variable.axes) and all(model.axes) and variable.axes and model.axes:
        is_on_own_dimension = variable.axes == (variable.path,)
        if not is_on_own_dimension and not set(variable.axes) & set(model.axes):
            return None

    if len(variable.lengths) == 1 and variable.lengths[0] in model.lengths:
        coordinates = variable.read().ravel()
        position = None
    elif len(variable.lengths) > 1 and variable.lengths == model.lengths:
        grid = variable.read().squeeze()
        varying = [axis for axis in range(grid.ndim) if np.ptp(grid, axis=axis).any()]
        if len(varying) != 1:
            return None
        position = varying[0]
        coordinates = np.moveaxis(grid, position, -1).reshape(-1, grid.shape[position])[0]
    else:
        return None

    statement = _from_coordinates(metadata, variable, coordinates)
    is_vague = len(words) > 1 or not CLEAR_COORDINATE.fullmatch(words[0])
    steps = np.diff(coordinates.astype(float))
    is_monotonic = (steps > 0).all() or (steps < 0).all()
    if statement.doubt and (is_vague or not is_monotonic):
        return None  # these are positions of something else
    # A length that fits is evidence enough for coordinates in another group, if there are no others.
    is_vague = is_vague or bool(entry.doubt)
    name = "depth" if axis_words[0] in UPWARD else axis_words[0]
    return replace(statement, position=position, axis_name=name, distance=entry.distance, is_vague=is_vague)


def _lists_axes_reversed(metadata: Metadata) -> bool:
    """Return whether the file lists the array's shape backwards, as Julia and Fortran programs do in HDF5."""
    lengths = metadata.model.lengths
    for entry in metadata.entries:
        is_shape = "".join(entry.words) in SHAPE_NAMES and entry.variable.lengths == [len(lengths)]
        if is_shape and not entry.doubt and entry.variable.read().ravel().tolist() == lengths[::-1] != lengths:
            return True
    return False


def _number_statements(metadata: Metadata, entry: Entry) -> Iterator[Statement]:
    """Yield the statements of an entry that is named like a spacing or an origin, such as dx, ox or spacing."""
    variable = entry.variable
    model = metadata.model
    name = "".join(_words_without_unit(entry))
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
        yield replace(stating(numbers[0]), axis_name=axis_name, is_lowest=name.endswith("min"))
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
    if _lists_axes_reversed(metadata):
        numbers.reverse()
    for position, number in enumerate(numbers):
        yield replace(stating(number), position=position)


def _name_axes(axes: list[Axis], lengths: list[int], statements: list[Statement]) -> list[Axis]:
    """Give each axis without a name that of the coordinates that fit it alone. Clear names come before vague ones."""
    axes = list(axes)
    dimension = len(lengths)
    for is_vague in (False, True):
        taken = [axes_in(axis.name, dimension) for axis in axes if axis.name]
        for position, length in enumerate(lengths):
            fitting = [
                statement
                for statement in statements
                if statement.is_vague == is_vague
                and statement.length == length
                and (statement.position == position or lengths.count(length) == 1)
                and not (is_vague and axes_in(statement.axis_name, dimension) in taken)
            ]
            fitting = [statement for statement in fitting if not any(other.overrides(statement) for other in fitting)]
            directions = {tuple(axes_in(statement.axis_name, MOST_DIMENSIONS)) for statement in fitting}
            if not axes[position].name and len(directions) == 1:
                axes[position] = Axis(fitting[0].axis_name, points_up=fitting[0].points_up)
    return axes


def describe_model(model: Variable, variables: Sequence[Variable], is_density: bool) -> StoredModel:
    """Read `model`, with what the file's other `variables` say about its axes and its unit."""
    metadata = Metadata(model, variables)
    values, packing_doubt = metadata.read_values()
    unit, unit_doubt = metadata.unit_of_values(is_density)
    if not metadata.entries and not any(model.axes):
        return StoredModel(values, unit=unit)

    dimensions = model.axes or ("",) * len(model.shape)
    axes = [_attached_axis(metadata, variables, *pair) for pair in zip(dimensions, model.shape) if pair[1] != 1]
    attached = {axis.attached.entry for axis in axes if axis.attached}
    statements: list[Statement] = []
    for entry in metadata.entries:
        if not entry.variable.is_real or entry.variable.path in attached:
            continue
        statements.extend(_number_statements(metadata, entry))
        coordinates = None if entry.variable.is_attribute else _coordinate_statement(metadata, entry)
        if coordinates is not None:
            statements.append(coordinates)
    axes = _name_axes(axes, model.lengths, statements)
    return StoredModel(values.squeeze(), axes, unit, statements=statements, unit_doubt=unit_doubt or packing_doubt)
