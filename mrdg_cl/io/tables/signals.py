"""Tables of a wavelet's samples."""

import numpy as np

from ...errors import InputError
from ...functions.wavelets import SampledWavelet
from ..units import SECONDS, size_of, unit_named, words_in
from .table import Table

TIME = {"t", "time", "times", "twt", "tau", "zeit", "temps"}
VALUE = {"amplitude", "amp", "value", "values", "wavelet", "signal"}


def _is_time(text: str) -> bool:
    words = words_in(text)
    return bool(words) and (
        words[0] in TIME or TIME - {"t"} & set(words) != set() or unit_named(text) in SECONDS.keys() - {"s"}
    )


def read_signal(table: Table, interval: float | None) -> SampledWavelet:
    """From times and values or, with an `interval`, from values alone."""
    path, numeric = table.path, [c for c in range(table.width) if table.is_numeric(c) and not table.is_label(c)]
    times = [column for column in numeric if _is_time(table.headings[column])]
    values = [column for column in numeric if VALUE & set(words_in(table.headings[column])) and column not in times]
    wanted = 1 if interval else 2
    if len(values) == 1 and len(times) == wanted - 1:
        numeric = times + values
    elif (
        len(numeric) == wanted + 1
        and not any(table.headings)
        and table.counts_rows(numeric[0])
        and table.delimiter != "," * (wanted == 1)
    ):
        numeric = numeric[1:]
    if interval and len(table.rows) == 1 and len(numeric) > 2:
        samples = table.numbers(numeric).T
    elif len(numeric) == wanted and len(times) < wanted:
        numeric.sort(key=lambda column: (column not in times, column in values))
        samples = table.numbers(numeric)
    else:
        comma = " If its commas mark decimals, set decimal = ','." * (table.delimiter == ",")
        raise InputError(
            f"{path} has {len(numeric)} column(s) of samples. Give times and values, or values alone with an interval. "
            f"To pick among more, set columns = ['time', 'value', '-'].{comma}"
        )
    if interval:
        at = np.arange(len(samples)) * interval
    else:
        at = samples[:, 0] * size_of(table.unit(numeric[0], SECONDS), SECONDS, "s", f"The time in {path}")
    try:
        return SampledWavelet(at, samples[:, -1])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
