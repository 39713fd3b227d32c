"""Steps written out as sums of scalar terms, which kernels/sums.mako spells in C."""

from typing import NamedTuple

from .program import Factor, Scale, Step, Table, Weighted, shape_of


class Summand(NamedTuple):
    """A factor times one row of a value. `key` is the factor itself if it is a 'number', or else where it stands."""

    kind: str  # 'number', 'entry' (of the table), or 'v_' or 'scale_' and a name
    key: float
    source: str
    row: int


class Sum(NamedTuple):
    target: str
    rows: list[list[Summand]]


def _summands(factor: Factor, source: str, row: int) -> list[Summand]:
    if isinstance(factor, Table):
        start = factor.offset + row * factor.columns
        return [Summand("entry", start + column, source, column) for column in range(factor.columns)]
    if isinstance(factor, Scale):
        return [Summand(f"scale_{factor.of}", factor.powers[row] + 1, source, row)]
    if isinstance(factor, Weighted):
        return [Summand(f"v_{factor.by}", factor.offset + row, source, row)]
    return [Summand("number", float(value), source, column) for column, value in enumerate(factor[row]) if value]


def sums_of(steps: list[Step]) -> list[Sum]:
    return [
        Sum(
            target,
            [
                [summand for factor, source in terms for summand in _summands(factor, source, row)]
                for row in range(shape_of(terms[0][0])[0])
            ],
        )
        for target, terms in steps
    ]
