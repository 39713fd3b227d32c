"""Reading models from text tables: a matrix, a list of values, or a row of coordinates and values for each point."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, warn
from ...functions.labelled.speeds import SLOWEST
from ...functions.labelled.stored import Axis, Statement, StoredModel
from ...functions.labelled.units import DENSITIES, METRES, SPEEDS, UPWARD, axes_in, is_unit, unit_named, words_in
from ...functions.labelled.variables import Selection, choose_variable
from ..tables.cells import is_number, looks_numeric
from ..tables.rows import is_evenly_spaced
from ..tables.table import SKIP, Table


def _unit_of_values(table: Table, columns: list[int]) -> str | None:
    """Return the one unit that the table gives for the values in `columns`, or None if it gives none."""
    stated = [table.unit(column, SPEEDS | DENSITIES) for column in columns]
    # A length in a heading belongs to the column's coordinate, and not to its values.
    names = {unit_named(unit) for unit in stated if unit} - METRES.keys()
    units = sorted(filter(is_unit, names))
    if len(units) > 1:
        raise InputError(f"The columns of {table.path} are in different units: {', '.join(units)}.")
    return units[0] if units else None


def _points_up(heading: str) -> bool:
    """Return whether a heading names heights."""
    return not UPWARD.isdisjoint(words_in(heading))


def _axis_at(name: str, coordinates: np.ndarray, unit: str | None, is_label: bool = False) -> Axis:
    """Return the axis called `name` whose samples lie at `coordinates`, which may only label a matrix's rows."""
    statement = Statement.from_coordinates(name, coordinates, unit)
    return Axis(name, replace(statement, points_up=_points_up(name), is_label=is_label), _points_up(name))


def _coordinate_columns(table: Table, columns: list[int]) -> list[int]:
    """Return those of `columns` whose headings name a coordinate."""
    return [column for column in columns if axes_in(table.headings[column], 3) or _points_up(table.headings[column])]


def _choose_column(table: Table, columns: list[int], selection: Selection) -> int:
    """Return the selected one of `columns`. Each is known by its heading's first word, or else as column1, ..."""
    by_name = {}
    for column in columns:
        words = words_in(table.headings[column])
        by_name[words[0] if words else f"column{column + 1}"] = column
    if selection.variable:
        selection = selection._replace(variable=str(selection.variable).lower())
    return by_name[choose_variable(str(table.path), list(by_name), selection)]


def _as_points(table: Table, columns: list[int], selection: Selection, is_xyz: bool) -> StoredModel | None:
    """Return the model of a table with a row for each point of a regular grid, or None if the table is a matrix.

    A table lists points if its format `is_xyz`, if its headings name coordinates, or if its first two or three columns
    run through a grid.
    """
    coordinate_columns = _coordinate_columns(table, columns)
    is_named = 1 < len(coordinate_columns) < len(columns) or (is_xyz and bool(coordinate_columns))
    is_declared = is_xyz or is_named
    # Beside a depth, an elevation is the height of the surface.
    if any(axes_in(table.headings[column], 3) == [2] for column in coordinate_columns):
        coordinate_columns = [column for column in coordinate_columns if not _points_up(table.headings[column])]
    if not is_named:
        coordinate_columns = columns[:-1]
    if not is_declared and len(coordinate_columns) not in (2, 3):
        return None

    grid_lines = []  # the distinct coordinates along each axis
    indices = []  # the index of each point along each axis
    for coordinates in table.numbers(coordinate_columns).T:
        distinct, index = np.unique(coordinates, return_inverse=True)
        grid_lines.append(distinct)
        indices.append(index)
    shape = [len(line) for line in grid_lines]
    count = len(table.rows)
    is_filled = bool(shape) and math.prod(shape) == count == len(set(zip(*indices)))
    if not is_declared:
        # A list with a few points missing still must not pass for a matrix.
        is_nearly_filled = 6 <= count < math.prod(shape) < 1.2 * count + 1
        if not (min(shape) > 1 and (is_filled or is_nearly_filled) and all(map(is_evenly_spaced, grid_lines))):
            return None
    if not is_filled:
        raise InputError(
            f"{table.path} has {count} points, which do not fill a grid of {' x '.join(map(str, shape))} "
            "once each. Name its columns, as in columns = ['x', 'z', 'vp', '-'], or resample it on a regular grid. "
            "If it is a matrix, set format = 'text'."
        )

    value_column = _choose_column(table, [column for column in columns if column not in coordinate_columns], selection)
    values = np.empty(shape)
    values[tuple(indices)] = table.numbers([value_column])[:, 0]
    axes = []
    for column, line in zip(coordinate_columns, grid_lines):
        axis = _axis_at(table.headings[column], line, table.unit(column, METRES))
        if len(line) > 1:
            axes.append(axis)
    usual_order = None if is_named else list(range(len(axes)))
    return StoredModel(values.squeeze(), axes, _unit_of_values(table, [value_column]), usual_order)


def _holds_labels(
    path: Path, line: np.ndarray, next_line: np.ndarray, setting: str, start: int = 0, is_expected: bool = False
) -> bool:
    """Return whether a matrix's first row or column, `line`, holds indices or coordinates from `start` on.

    Values may rise evenly too. They are labels only if no medium has them beside the `next_line`, or if labels are
    expected because the table has a corner for them. If they could be either, the error asks for `setting`.
    """
    edge = line[start:]
    neighbour = abs(next_line[start:])
    if len(edge) < 2 or not is_evenly_spaced(edge) or edge.min() > 0.3 * neighbour[edge.argmin()]:
        return False
    if len(edge) == 2 and edge.min() > 1 and edge.max() > 0.1 * neighbour.min():
        return False
    is_too_slow = (len(edge) > 2 or edge.min() <= 1) and edge.min() < SLOWEST and neighbour.min() > 10 * SLOWEST
    if not (line.min() <= 0 or is_too_slow or is_expected):
        raise InputError(
            f"{path} starts with {edge[0]:g}, {edge[1]:g}, which may be values or labels. "
            f"Set {setting} = true or false."
        )
    if edge[0] > edge[-1] >= 0:
        warn(
            f"The labels in {path} fall from {edge[0]:g} to {edge[-1]:g}, and its values are taken in the order in "
            f"which they stand. Set {setting} = true if that is right, or else put 'depth\\x' or the like in its "
            "corner."
        )
    return True


def _as_matrix(table: Table, columns: list[int], index: bool | None, header: bool | None) -> StoredModel:
    """Return the model of a table that is a matrix, without any first row and column of labels or coordinates."""
    path = table.path
    if index is not None:
        columns = [column for column in columns if column != 0]
        if not index:
            columns = [0, *columns]
    if not columns:
        raise InputError(f"{path} holds no numbers but its labels.")

    row_axis = Axis()
    coordinate_columns = _coordinate_columns(table, columns)
    if index is None and len(coordinate_columns) == 1 and len(columns) > 1:
        coordinate_column = coordinate_columns[0]
        columns = [column for column in columns if column != coordinate_column]
        # A corner such as "depth\x" names the rows' axis first.
        name = table.headings[coordinate_column].replace("\\", "/").split("/")[0]
        coordinates = table.numbers([coordinate_column])[:, 0]
        row_axis = _axis_at(name, coordinates, table.unit(coordinate_column, METRES), is_label=True)

    values = table.numbers(columns)
    has_labelled_corner = False
    if header is None and not any(table.headings) and min(values.shape) > 1:
        has_corner = values.shape[1] > 2 and not is_evenly_spaced(values[0])  # a corner may hold any number
        start = 1 if has_corner else 0
        if _holds_labels(path, values[0], values[1], "header", start):
            values = values[1:]
            has_labelled_corner = has_corner
    has_header = bool(table.headings[0]) and all(map(is_number, table.headings[1:]))
    may_have_index = index is None and not coordinate_columns and columns[0] == 0 and len(columns) > 1
    if may_have_index and _holds_labels(
        path, values[:, 0], values[:, 1], "index", is_expected=has_labelled_corner or has_header
    ):
        values = values[:, 1:]
        columns = columns[1:]

    column_axis = Axis()
    headings = [table.headings[column] for column in columns]
    if row_axis.name and len(headings) > 1 and all(map(is_number, headings)) and is_evenly_spaced(headings):
        coordinates = np.array([float(heading.replace(",", ".")) for heading in headings])
        column_axis = _axis_at("", coordinates, table.unit(coordinate_columns[0], METRES), is_label=True)
    return StoredModel(values, [row_axis, column_axis], _unit_of_values(table, columns))


def _data_columns(table: Table) -> list[int]:
    """Return the columns that may hold coordinates or values: all but notes, skipped columns and leading labels."""
    is_notes = []
    for column in range(table.width):
        cells = table.cells(column)
        # An empty column, or one with a number in it, is faulty data and must be reported.
        is_notes.append(any(cells) and not any(map(looks_numeric, cells)))
    if any(is_notes[1:-1]) and not any(table.headings):
        table.numbers(range(1, table.width))  # raises the error that names the first bad cell
    columns = [column for column in range(table.width) if not is_notes[column] and table.headings[column] != SKIP]
    if 0 in columns and (not table.is_numeric(0) or table.is_label(0)):
        columns.remove(0)
    return columns


def read_text_model(
    table: Table, layout: str | None, selection: Selection, index: bool | None, header: bool | None
) -> StoredModel:
    """Return the model that a text table holds.

    Args:
        table: The table.
        layout: "xyz" for a row for each point, "text" for a matrix, or None to infer which.
        selection: The column to take from a list of points.
        index: Whether a matrix's first column labels the rows, or None to infer that.
        header: The user's `header` setting. Only if it is None may a first row of numbers be dropped here.
    """
    columns = _data_columns(table)
    if layout != "text":
        model = _as_points(table, columns, selection, is_xyz=layout == "xyz")
        if model is not None:
            return model
    return _as_matrix(table, columns, index, header)
