"""Interpreting a table as the samples of a source wavelet."""

import numpy as np

from ...errors import InputError
from ...functions.labelled.units import SECONDS, conversion_factor, unit_named, words_in
from ...functions.signals import SampledWavelet
from .table import Table

TIME_WORDS = {"time", "times", "twt", "tau", "zeit", "temps"}
VALUE_WORDS = {"amplitude", "amp", "value", "values", "wavelet", "signal"}


def _is_time(heading: str) -> bool:
    """Return whether a heading names time: it starts with t, has a word for time, or is a unit such as ms."""
    words = words_in(heading)
    if not words:
        return False
    # A lone "s" may as well stand for a signal.
    return words[0] == "t" or not TIME_WORDS.isdisjoint(words) or unit_named(heading) in SECONDS.keys() - {"s"}


def _starts_with_row_numbers(table: Table, columns: list[int], expected: int) -> bool:
    """Return whether a table without headings has one column more than `expected`, and its first counts the rows."""
    if len(columns) != expected + 1 or any(table.headings):
        return False
    # "0,5" may be one value with a decimal comma.
    may_be_decimals = expected == 1 and table.delimiter == ","
    return table.counts_rows(columns[0]) and not may_be_decimals


def read_signal(table: Table, interval: float | None) -> SampledWavelet:
    """Return the wavelet that a table gives as times and values or, with a sampling `interval`, as values alone."""
    columns = table.value_columns()
    time_columns = [column for column in columns if _is_time(table.headings[column])]
    other_columns = [column for column in columns if column not in time_columns]
    value_columns = [column for column in other_columns if VALUE_WORDS & set(words_in(table.headings[column]))]
    expected = 1 if interval else 2
    if len(value_columns) == 1 and len(time_columns) == expected - 1:
        columns = time_columns + value_columns
    elif _starts_with_row_numbers(table, columns, expected):
        columns = columns[1:]

    if interval and len(table.rows) == 1 and len(columns) > 2:
        samples = table.numbers(columns).T
    elif len(columns) == expected and len(time_columns) < expected:
        # Put the times first and the values last, if a heading identifies either.
        columns.sort(key=lambda column: (column not in time_columns, column in value_columns))
        samples = table.numbers(columns)
    else:
        message = (
            f"{table.path} has {len(columns)} column(s) of samples. Give times and values, or values alone with an "
            "interval. To pick among more, set columns = ['time', 'value', '-']."
        )
        if table.delimiter == ",":
            message += " If its commas mark decimals, set decimal = ','."
        raise InputError(message)

    if interval:
        times = np.arange(len(samples)) * interval
    else:
        unit = table.unit(columns[0], SECONDS)
        times = samples[:, 0] * conversion_factor(unit, "s", SECONDS, f"The time in {table.path}")
    try:
        return SampledWavelet(times, samples[:, -1])
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
