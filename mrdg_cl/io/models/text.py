"""Models as text: a matrix, a list of values, or a row for each point."""

import math

import numpy as np

from ...errors import InputError
from ..tables.cells import is_number, looks_numeric
from ..tables.rows import is_ladder
from ..tables.table import Table
from ..units import DENSITIES, METRES, SPEEDS, axes_in, is_unit, unit_named, words_in
from .stored import Axis, Stored, Wanted, choose_variable


def _unit_of_values(table: Table, columns: list[int]) -> str | None:
    units = {unit_named(unit) for column in columns if (unit := table.unit(column, SPEEDS | DENSITIES))} - METRES.keys()
    if len(units := set(filter(is_unit, units))) > 1:
        raise InputError(f"The columns of {table.path} are in different units: {', '.join(sorted(units))}.")
    return units.pop() if units else None


def _as_points(table: Table, columns: list[int], wanted: Wanted, is_certain: bool) -> Stored | None:
    """If some columns are coordinates that fill a regular grid."""
    places = [column for column in columns if axes_in(table.headings[column], 3)]
    if not (is_named := len(places) > 1 and len(places) < len(columns) or (is_certain and bool(places))):
        places = columns[:-1]
    if not (is_certain or is_named or 2 <= len(places) <= 3):
        return None
    lines = [np.unique(x, return_inverse=True) for x in table.numbers(places).T]
    shape = [len(x) for x, _ in lines]
    is_filled = bool(shape) and math.prod(shape) == len(table.rows) == len(set(zip(*(index for _, index in lines))))
    # With a few points missing, it still must not pass for a matrix.
    is_likely = min(shape, default=0) > 1 and (
        is_filled or 6 <= len(table.rows) < math.prod(shape) < 1.2 * len(table.rows) + 1
    )
    if not (is_certain or is_named or (is_likely and all(is_ladder(x) for x, _ in lines))):
        return None
    if not is_filled:
        raise InputError(
            f"{table.path} has {len(table.rows)} points, which do not fill a grid of {' x '.join(map(str, shape))} "
            "once each. Name its columns, as in columns = ['x', 'z', 'vp', '-'], or resample it on a regular grid. "
            "If it is a matrix, set format = 'text'."
        )
    rest = {(words_in(table.headings[c]) or [f"column{c + 1}"])[0]: c for c in columns if c not in places}
    column, values = (
        rest[
            choose_variable(
                table.path, list(rest), wanted._replace(variable=wanted.variable and str(wanted.variable).lower())
            )
        ],
        np.empty(shape),
    )
    values[tuple(index for _, index in lines)] = table.numbers([column])[:, 0]
    axes = [Axis.at(table.path, table.headings[c], x, table.unit(c, METRES)) for c, (x, _) in zip(places, lines)]
    axes = [axis for axis, length in zip(axes, shape) if length > 1]
    return Stored(values.squeeze(), axes, _unit_of_values(table, [column]), not is_named)


def _is_index(path: object, line: np.ndarray, beside: np.ndarray, setting: str) -> bool:
    """Whether the first column or row places the others. Speeds that rise evenly have their like beside them."""
    if len(line) < 2 or not is_ladder(line) or line.min() > 0.3 * abs(beside[line.argmin()]):
        return False
    if len(line) == 2 and line.min() > 1:
        if line.max() > 0.1 * abs(beside).min():
            return False
        raise InputError(
            f"{path} starts with {line[0]:g}, {line[1]:g}, which may be values or labels. "
            f"Set {setting} = true or false."
        )
    return True


def read_text_model(table: Table, kind: str | None, wanted: Wanted, index: bool | None, header: bool | None) -> Stored:
    """`kind` is 'xyz', 'text' for a matrix, or None for either."""
    # A column with a digit in it, or with nothing, is no column of notes.
    is_words = [any(cells) and not any(map(looks_numeric, cells)) for cells in map(table.cells, range(table.width))]
    columns = [column for column in range(table.width) if not is_words[column] and table.headings[column] != "-"]
    columns = [column for column in columns if column or (table.is_numeric(0) and not table.is_label(0))]
    if any(is_words[1:-1]) and not any(table.headings):
        table.numbers(range(1, table.width))  # it names the cell
    if kind != "text" and (points := _as_points(table, columns, wanted, kind == "xyz")) is not None:
        return points
    if index is not None:
        columns = [column for column in range(int(index), table.width) if column in columns or column == 0]
    if not columns:
        raise InputError(f"{table.path} holds no numbers but its labels.")
    down, across, path = Axis(), Axis(), table.path
    named = [column for column in columns if axes_in(table.headings[column], 3)]
    if index is None and len(named) == 1 < len(columns):
        columns.remove(place := named[0])
        corner = table.headings[place].replace("\\", "/").split("/")[0]
        down = Axis.at(path, corner, table.numbers(named)[:, 0], table.unit(place, METRES))
    values = table.numbers(columns)
    if header is None and not any(table.headings) and min(values.shape) > 1:
        skip = int(values.shape[1] > 2 and not is_ladder(values[0]))  # the corner, which may hold anything
        values = values[_is_index(path, values[0, skip:], values[1, skip:], "header") :]
    if (
        index is None
        and not named
        and columns[0] == 0 < len(columns) - 1
        and _is_index(path, values[:, 0], values[:, 1], "index")
    ):
        values, columns = values[:, 1:], columns[1:]
    labels = [table.headings[column] for column in columns]
    if down.name and len(labels) > 1 and all(map(is_number, labels)) and is_ladder(labels):
        across = Axis.at(path, "", np.array([float(label.replace(",", ".")) for label in labels]), down.unit)
    return Stored(values, [down, across], _unit_of_values(table, columns))
