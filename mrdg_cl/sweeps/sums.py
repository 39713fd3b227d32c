"""A program's steps written out as sums of scalar terms, which kernels/spelling.mako spells in C."""

from typing import NamedTuple

from .program import Factor, Scale, Step, Table, Weighted, shape_of


class Summand(NamedTuple):
    """A scalar factor times the row `row` of the value `source`."""

    kind: str  # 'number', or the C array that holds the factor: 'entry' of the table, 'scale_<cell>' or 'v_<value>'
    key: float  # the factor itself if it is a number, and otherwise its index in that array
    source: str
    row: int


class Sum(NamedTuple):
    """One step: the summands of each row of the value `target`."""

    target: str
    rows: list[list[Summand]]


def sums_of(steps: list[Step]) -> list[Sum]:
    """Write out each step row by row, leaving out the zeros of constant matrices."""
    sums = []
    for target, terms in steps:
        row_count, _ = shape_of(terms[0][0])
        rows: list[list[Summand]] = [[] for _ in range(row_count)]
        for factor, source in terms:
            for row, summands in enumerate(rows):
                summands += _summands(factor, source, row)
        sums.append(Sum(target, rows))
    return sums


def _summands(factor: Factor, source: str, row: int) -> list[Summand]:
    """Return the summands of one row of factor @ source."""
    if isinstance(factor, Table):
        start = factor.offset + row * factor.columns
        return [Summand("entry", start + column, source, column) for column in range(factor.columns)]
    if isinstance(factor, Scale):
        return [Summand(f"scale_{factor.of}", factor.powers[row] + 1, source, row)]  # the array starts at power -1
    if isinstance(factor, Weighted):
        return [Summand(f"v_{factor.by}", factor.offset + row, source, row)]
    return [Summand("number", float(value), source, column) for column, value in enumerate(factor[row]) if value]
