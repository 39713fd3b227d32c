"""Interpreting a table as the positions and names of receivers or shots."""

import numpy as np

from ...errors import InputError
from ...functions.labelled.units import METRES, axes_in, conversion_factor, words_in
from .cells import is_number
from .table import NAME_WORDS, SKIP, Table

# A column with one of these words in its heading is another quantity, or a coordinate with another sign or scale.
NOT_COORDINATES = {
    "elevation",
    "elev",
    "height",
    "altitude",
    "alt",
    "lat",
    "latitude",
    "lon",
    "long",
    "longitude",
    "time",
    "t",
    "gelev",
    "selev",
    "amplitude",
    "delay",
    "gain",
    "weight",
}


def _unclear_columns(table: Table, dimension: int, reason: str) -> InputError:
    """Return the error for a table whose coordinates cannot be identified, with a `columns` setting to start from."""
    candidates = table.value_columns()
    example = [SKIP] * table.width
    for axis, column in enumerate(candidates[: dimension - 1] + candidates[-1:]):
        example[column] = f"x{axis + 1}"
    return InputError(
        f"{table.path}: which columns are the {dimension} coordinate(s) is not clear, since {reason}. Name them beside "
        f"the file's name, as in columns = {example}, with '-' for one to skip."
    )


def _columns_by_heading(table: Table, dimension: int) -> list[int] | None:
    """Return the column of each coordinate, or None unless the headings name every coordinate exactly once."""
    # If a table has both x and an offset, x is the position, and the offset is measured from something else.
    for ignored_words in (set(), {"offset", "distance"}):
        columns_by_axis: list[list[int]] = [[] for _ in range(dimension)]
        for column, heading in enumerate(table.headings):
            axes = axes_in(heading, dimension)
            if len(axes) == 1 and table.is_numeric(column) and ignored_words.isdisjoint(words_in(heading)):
                columns_by_axis[axes[0]].append(column)
        if all(len(columns) == 1 for columns in columns_by_axis):
            return [columns[0] for columns in columns_by_axis]
    return None


def _is_specfem_stations(table: Table, candidates: list[int]) -> bool:
    """Return whether a table has the layout of SPECFEM's STATIONS file: a name, a network and four numbers."""
    all_numbers = [column for column in candidates if all(map(is_number, table.cells(column)))]
    return table.width == 6 and all_numbers[-4:] == [2, 3, 4, 5] and 1 not in candidates


def _starts_with_labels(table: Table, candidates: list[int]) -> bool:
    """Return whether the first of the candidate columns counts or names the rows, judging by its cells alone."""
    first, second = candidates[:2]
    is_count = table.counts_rows(first) and len(table.rows) > 2 and len(set(table.cells(second))) > 1
    return is_count or any(cell[:1].isalpha() for cell in table.cells(first))


def _columns_by_position(table: Table, dimension: int) -> list[int]:
    """Return the numeric columns as x1, x2, ... in order, and refuse a table whose text suggests anything else."""
    columns = table.value_columns()
    if len(columns) > dimension and not any(table.headings):
        if _is_specfem_stations(table, columns):
            if dimension != 2:
                raise _unclear_columns(table, dimension, "SPECFEM3D lists name, network, y, x, elevation and burial")
            return [2, 3]
        if _starts_with_labels(table, columns):
            columns = columns[1:]
    if len(columns) != dimension:
        raise _unclear_columns(table, dimension, f"{len(columns)} could be")
    for axis, column in enumerate(columns):
        heading = table.headings[column]
        if axes_in(heading, dimension) not in ([], [axis]) or NOT_COORDINATES & set(words_in(heading)):
            raise _unclear_columns(table, dimension, f"column {column + 1} is headed {heading!r}")
    named_axes = axes_in(" ".join(table.titles + table.headings), dimension)
    if named_axes != sorted(named_axes):
        raise _unclear_columns(table, dimension, "the lines above the numbers name them in another order")
    return columns


def _length_factors(table: Table, columns: list[int], length_unit: str) -> list[float]:
    """Return the factor that converts each of the coordinate `columns` to `length_unit`."""
    units = []
    factors = []
    for column in columns:
        unit = table.unit(column, METRES)
        units.append(unit)
        factors.append(conversion_factor(unit, length_unit, METRES, f"Column {column + 1} of {table.path}"))
    if len(set(factors)) > 1 and not table.has_given_headings and not all(units):
        raise InputError(
            f"{table.path} gives a unit for only some of its coordinates. Give each its own, as in "
            "columns = ['x (km)', 'depth (km)']."
        )
    return factors


def _point_names(table: Table, coordinate_columns: list[int]) -> list[str] | None:
    """Return the cells of the column that names the points, or None if no column does.

    The candidates are the columns that are headed as names, and then the labels to the left of the coordinates. The
    first one without repeated cells is preferred.
    """
    others = [column for column in range(table.width) if column not in coordinate_columns]
    candidates = [column for column in others if NAME_WORDS & set(words_in(table.headings[column]))]
    for column in range(min(coordinate_columns)):
        heading = table.headings[column]
        is_row_index = column == 0 and table.has_row_names and table.counts_rows(0)
        if heading == SKIP or is_row_index:
            continue
        if table.is_label(column) or not heading or not table.is_numeric(column):
            candidates.append(column)
    if not candidates:
        return None
    distinct = [column for column in candidates if len(set(table.cells(column))) == len(table.rows)]
    return table.cells((distinct or candidates)[0])


def read_points(table: Table, dimension: int, length_unit: str) -> tuple[np.ndarray, list[str] | None]:
    """Return a table's positions in `length_unit`, with the shape (points, dimension), and their names or None."""
    columns = _columns_by_heading(table, dimension) or _columns_by_position(table, dimension)
    factors = _length_factors(table, columns, length_unit)
    names = _point_names(table, columns)
    if names and len(names) == dimension and len(axes_in(" ".join(names), dimension)) == dimension:
        raise InputError(f"{table.path} has a row for each coordinate. Transpose it, so that each point has a row.")
    return table.numbers(columns) * factors, names
