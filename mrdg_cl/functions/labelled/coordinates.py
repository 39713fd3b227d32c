"""Reading a model's coordinates: those that its format attaches to it, and vectors or grids that are named so."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .metadata import DESCRIPTIONS, NO_UNIT, UNIT_WORDS, Entry, Metadata, is_acquisition
from .stored import Axis, Statement
from .units import METRES, UPWARD, axes_in, describes_heights, unit_named, words_in
from .variables import Variable, base_name, decode, names_a_direction

AXIS = r"(x[1-6]|[xyz]|depth)"
# The name of a coordinate is clear if it has one word of the first kind, and all its others are of the second.
CLEAR_COORDINATE = re.compile(rf"{AXIS}(pos|coord)?|pos[xyz]|depths|distance|easting|northing")
FILLER = re.compile(
    r"coord(inate)?s?|axis|grid|pos(ition)?s?|vec(tor)?|values?|nodes?|points?|model|cells?|cent(er|re)s?|mid(points?)?"
)
# An axis's letter with an ending that marks the grid's own positions, as in xc, zz or xgrid. Group 1 is the letter.
GRID_LETTER = re.compile(rf"^([xyz])(?:cc?|[mv]|\1|{FILLER.pattern})$")
EDGE_WORDS = {"edge", "edges", "face", "faces"}
# The names of dimensions whose coordinates number the samples.
COUNTER = re.compile(r"i[xyz]|[ijk]|(cdp|cmp|trace|sample|row|col(umn)?|(in?|x|cross)line)s?|index|idx")


def words_without_unit(words: Sequence[str]) -> list[str]:
    """Return the words of a name without a unit of length, as in dx_km."""
    return [word for word in words if unit_named(word) not in METRES and word != "in"]


def _telling_words(words: Sequence[str]) -> list[str]:
    """Return the words of a coordinate's name that say what it is: only "x" of x_coords_km."""
    return [word for word in words_without_unit(words) if not FILLER.fullmatch(word)]


def _is_monotonic(coordinates: np.ndarray) -> bool:
    """Return whether coordinates rise throughout, or fall throughout."""
    steps = np.diff(coordinates.astype(float))
    return bool((steps > 0).all() or (steps < 0).all())


def _from_coordinates(metadata: Metadata, variable: Variable, coordinates: np.ndarray) -> Statement:
    """Return the statement of the `coordinates` that a variable holds, with their unit and their sense."""
    words = [GRID_LETTER.sub(r"\1", word) for word in words_in(variable.name)]
    unit = metadata.length_unit_of(variable, [word for word in words if names_a_direction(word)])
    statement = Statement.from_coordinates(variable.path, decode(coordinates, variable.attributes), unit)
    positive = (metadata.attribute_of(variable, "positive") or "").lower()
    if positive.startswith(("up", "down")):
        return replace(statement, points_up=positive.startswith("up"), points_down=positive.startswith("down"))
    texts = metadata.descriptions_of(variable, {*DESCRIPTIONS, *UNIT_WORDS})
    is_horizontal = axes_in(" ".join(words), 2) == [0]
    points_up = not UPWARD.isdisjoint(words) or (any(map(describes_heights, texts)) and not is_horizontal)
    points_down = not points_up and bool(re.search("depth|below", " ".join([*words, *texts]).lower()))
    return replace(statement, points_up=points_up, points_down=points_down)


def _axis_along(metadata: Metadata, vector: Variable) -> Axis:
    """Return the axis whose coordinates are `vector`."""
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


def _auxiliary_axes(metadata: Metadata, index: Axis, vectors: Sequence[Variable]) -> list[Axis]:
    """Return the axes of those `vectors` that may say where the samples lie which `index` only numbers."""
    dimension = len(metadata.model.lengths)
    directions = axes_in(index.name, dimension)
    axes = []
    for vector in vectors:
        words = [word for word in _telling_words(words_in(vector.name)) if not COUNTER.fullmatch(word)]
        name = GRID_LETTER.sub(r"\1", " ".join(words))
        if not (CLEAR_COORDINATE.fullmatch(name) or name in UPWARD) or not _is_monotonic(vector.read().ravel()):
            continue
        axis = _axis_along(metadata, vector)
        assert axis.attached is not None
        own_directions = [dimension - 1] if name in UPWARD else axes_in(name, dimension)
        if own_directions == directions or not (directions or (name in UPWARD and axis.attached.doubt)):
            axes.append(replace(axis, name=name))
    # Beside other coordinates, an elevation is the height of the surface.
    return [axis for axis in axes if axis.name not in UPWARD] or axes


def attached_axis(metadata: Metadata, variables: Sequence[Variable], dimension: str, length: int) -> Axis:
    """Return the model's axis along a named dimension, with the coordinates that the format attaches to it."""
    vectors = [variable for variable in variables if variable.is_real and variable.lengths == [length]]
    vectors = [vector for vector in vectors if vector is not metadata.model and not vector.is_attribute]
    matches = [vector for vector in vectors if vector.path == dimension]
    others = [vector for vector in vectors if dimension and dimension in vector.axes and vector.path != dimension]
    matches = matches or [vector for vector in others if CLEAR_COORDINATE.fullmatch(vector.name.lower())]
    if len(matches) != 1:
        return Axis(base_name(dimension), points_up=not UPWARD.isdisjoint(words_in(base_name(dimension))))
    vector = matches[0]
    axis = _axis_along(metadata, vector)
    own = axis.attached
    assert own is not None
    if own.step is None or own.start is None or own.doubt:
        return axis

    # Coordinates that only number the samples give way to those that place them.
    coordinates = vector.read().ravel()
    has_own_unit = bool(set(metadata.descriptions_of(vector, UNIT_WORDS)) - NO_UNIT - {"index", "count"})
    is_counter = bool(COUNTER.fullmatch(vector.name.lower())) and not (coordinates % 1).any()
    if has_own_unit or not (is_counter or abs(own.step.value) == 1):
        return axis
    placed = _auxiliary_axes(metadata, axis, [other for other in others if other is not vector])
    steps = [abs(one.attached.step.value) for one in placed if one.attached and one.attached.step]
    if not is_counter and np.allclose(steps, 1):
        placed = []
    if len(placed) == 1:
        return placed[0]
    doubt = f"its coordinates {vector.path!r} only number the samples" if is_counter or placed else None
    is_index = own.step.value == 1 and own.start.value in (0, 1) and vector.kind in "iu"
    may_be_index = abs(own.step.value) == 1
    return replace(axis, attached=replace(own, may_be_index=may_be_index, is_index=is_index, step_doubt=doubt))


def _is_list_of_points(metadata: Metadata, entry: Entry) -> bool:
    """Return whether a vector such as xs has a partner, zs, of its own length, which is no line of the grid."""
    name = "".join(entry.words)
    partners = {re.sub("[xyz]", letter, name, count=1) for letter in "xyz"} - {name}
    return any(
        "".join(other.words) in partners
        and other.variable.is_real
        and other.variable.shape == entry.variable.shape
        and not _is_monotonic(other.variable.read().ravel())
        for other in metadata.entries
    )


def _coordinate_statement(metadata: Metadata, entry: Entry, as_edges: bool) -> Statement | None:
    """Return the statement of a vector or a whole grid that is named like a coordinate and fits the model, or None.

    With `as_edges`, a vector fits if it has the edges of as many cells as the model has samples along an axis.
    """
    variable = entry.variable
    model = metadata.model
    written = [word for word in _telling_words(entry.words) if not (as_edges and word in EDGE_WORDS)]
    words = [word if CLEAR_COORDINATE.fullmatch(word) else GRID_LETTER.sub(r"\1", word) for word in written]
    axis_words = [word for word in words if names_a_direction(word) or word in UPWARD]
    if len(axis_words) != 1 or is_acquisition(words):
        return None
    if all(variable.axes) and all(model.axes) and variable.axes and model.axes:
        is_on_own_dimension = variable.axes == (variable.path,)
        if not is_on_own_dimension and not set(variable.axes) & set(model.axes):
            return None

    if len(variable.lengths) == 1 and variable.lengths[0] - as_edges in model.lengths:
        coordinates = variable.read().ravel()
        position = None
    elif len(variable.lengths) > 1 and variable.lengths == model.lengths and not as_edges:
        grid = variable.read().squeeze()
        varying = [axis for axis in range(grid.ndim) if np.ptp(grid, axis=axis).any()]
        if len(varying) != 1:
            return None
        position = varying[0]
        coordinates = np.moveaxis(grid, position, -1).reshape(-1, grid.shape[position])[0]
    else:
        return None

    statement = _from_coordinates(metadata, variable, coordinates)
    is_vague = len(words) > 1 or not CLEAR_COORDINATE.fullmatch(written[0])
    if statement.doubt and (is_vague or as_edges or not _is_monotonic(coordinates)):
        return None  # these are positions of something else
    is_of_grid = len(words) == 1 and (CLEAR_COORDINATE.fullmatch(words[0]) or words[0] in UPWARD)
    may_be_survey = position is None and not is_of_grid
    if may_be_survey and _is_list_of_points(metadata, entry):
        return None
    if as_edges and statement.start and statement.step:
        centre = statement.start._replace(value=statement.start.value + statement.step.value / 2)
        statement = replace(statement, start=centre, length=len(coordinates) - 1)
    return replace(
        statement,
        position=position,
        axis_name="depth" if axis_words[0] in UPWARD else axis_words[0],
        distance=entry.distance,
        # A length that fits is evidence enough for coordinates in another group, if there are no others.
        is_vague=is_vague or bool(entry.doubt),
        may_be_survey=may_be_survey,
    )


def named_coordinates(metadata: Metadata, entries: Sequence[Entry]) -> list[Statement]:
    """Return the statements of the `entries` that are coordinates by their names.

    Vectors that are one too long are the edges of cells, if every axis has one and nothing else places them all.
    """
    arrays = [entry for entry in entries if not entry.variable.is_attribute]
    points, edges = (
        [statement for entry in arrays if (statement := _coordinate_statement(metadata, entry, as_edges))]
        for as_edges in (False, True)
    )
    edges = [statement for statement in edges if not statement.is_vague]
    lengths = sorted(metadata.model.lengths)
    has_all_edges = len(lengths) > 1 and sorted(statement.length or 0 for statement in edges) == lengths
    if not has_all_edges or {statement.length for statement in points} >= set(lengths):
        return points
    return edges + [statement for statement in points if statement.entry not in {edge.entry for edge in edges}]
