"""Tables of stations and of shots."""

import numpy as np

from ...errors import InputError
from ..units import METRES, axes_in, size_of, words_in
from .cells import is_number
from .table import NAMES, Table

# Such a column is no coordinate as it stands: its sign or its scale is another.
OTHER = {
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


def _unclear(table: Table, dimension: int, why: str) -> InputError:
    numeric = [column for column in range(table.width) if table.is_numeric(column) and not table.is_label(column)]
    axes = dict(zip([*numeric[: dimension - 1], *numeric[-1:]], range(1, dimension + 1)))
    example = [f"x{axes[column]}" if column in axes else "-" for column in range(table.width)]
    return InputError(
        f"{table.path}: which columns are the {dimension} coordinate(s) is not clear, since {why}. Name them beside "
        f"the file's name, as in columns = {example}, with '-' for one to skip."
    )


def _by_place(table: Table, dimension: int) -> list[int]:
    numeric = [column for column in range(table.width) if table.is_numeric(column) and not table.is_label(column)]
    if len(numeric) > dimension and not any(table.headings):
        clean = [column for column in numeric if all(map(is_number, table.cells(column)))]
        if table.width == 6 and clean[-4:] == [2, 3, 4, 5] and 1 not in numeric:
            if dimension != 2:
                raise _unclear(table, dimension, "SPECFEM3D lists name, network, y, x, elevation and burial")
            return [2, 3]
        is_count = table.counts_rows(numeric[0]) and len(table.rows) > 2 and len(set(table.cells(numeric[1]))) > 1
        has_names = any(cell[:1].isalpha() for cell in table.cells(numeric[0]))
        numeric = numeric[1:] if is_count or has_names else numeric
    if len(numeric) != dimension:
        raise _unclear(table, dimension, f"{len(numeric)} could be")
    for axis, column in enumerate(numeric):
        heading = table.headings[column]
        if axes_in(heading, dimension) not in ([], [axis]) or OTHER & set(words_in(heading)):
            raise _unclear(table, dimension, f"column {column + 1} is headed {heading!r}")
    named = axes_in(" ".join(table.titles + table.headings), dimension)
    if named != sorted(named):
        raise _unclear(table, dimension, "the lines above the numbers name them in another order")
    return numeric


def read_points(table: Table, dimension: int, length_unit: str) -> tuple[np.ndarray, list[str] | None]:
    """The positions, and their names if they have any."""
    named = [
        axes_in(heading, dimension) if table.is_numeric(column) else [] for column, heading in enumerate(table.headings)
    ]
    # Where a table has both, x is the position and the offset is from something else.
    plain = [
        axes if {"offset", "distance"}.isdisjoint(words_in(text)) else [] for axes, text in zip(named, table.headings)
    ]
    found = next((one for one in (named, plain) if all(one.count([axis]) == 1 for axis in range(dimension))), None)
    columns = _by_place(table, dimension) if found is None else [found.index([axis]) for axis in range(dimension)]
    sizes = [
        size_of(table.unit(column, METRES), METRES, length_unit, f"Column {column + 1} of {table.path}")
        for column in columns
    ]
    if len(set(sizes)) > 1 and not (table.has_given_headings or all(table.unit(column, METRES) for column in columns)):
        raise InputError(
            f"{table.path} gives a unit for only some of its coordinates. Give each its own, as in "
            "columns = ['x (km)', 'depth (km)']."
        )
    others = [column for column in range(table.width) if column not in columns and table.headings[column] != "-"]
    by_heading = [column for column in others if NAMES & set(words_in(table.headings[column]))]
    leading = [c for c in others if c < min(columns) and not (c == 0 and table.has_row_names and table.counts_rows(0))]
    leading = [
        column
        for column in leading
        if table.is_label(column) or not table.headings[column] or not table.is_numeric(column)
    ]
    unique = [column for column in by_heading + leading if len(set(table.cells(column))) == len(table.rows)]
    names = next((table.cells(column) for column in unique + by_heading + leading), None)
    if names and sorted(axes_in(" ".join(names), dimension)) == list(range(len(names))) == list(range(dimension)):
        raise InputError(f"{table.path} has a row for each coordinate. Transpose it, so that each point has a row.")
    return table.numbers(columns) * sizes, names
