"""What the variables of an integrand stand for, beyond the coordinates and the time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ...functions.tree import Node, variable
from ...space.field import Field

BEYOND = 8  # the variable for the normal coordinate just above an interior face
FIRST_SYMBOL = 9
Orders = tuple[int, ...]  # of a derivative, along each axis


class Place(NamedTuple):
    """The cells, or faces across an axis. `where` is as for a Face."""

    axis: int | None = None
    where: str = "cells"


@dataclass(frozen=True)
class Width:
    """Of the finest mesh's cells."""

    axis: int


@dataclass(frozen=True, eq=False)
class Scalar:
    """A number that may change between uses."""

    read: Callable[[], float]


@dataclass(frozen=True)
class Value:
    """Of the test function, of the operator's input, or of a field as it is at each use."""

    source: Literal["test", "input"] | Field
    component: int
    orders: Orders
    side: int


class HostFunction(Protocol):
    """A piecewise polynomial that lives on the host."""

    degree: int
    is_boxed: bool  # its pieces are boxes

    def breaks(self, axis: int) -> np.ndarray:
        """Where pieces end, as fractions of the box."""

    def revision(self) -> int:
        """It changes when the values have."""

    def at(self, points: np.ndarray, component: int, orders: Orders) -> np.ndarray: ...


@dataclass(frozen=True)
class Sample:
    function: HostFunction
    component: int
    orders: Orders
    side: int


Symbol = Width | Scalar | Value | Sample


class Symbols(dict[int, Symbol]):
    """By their variables."""

    def node(self, symbol: Symbol) -> Node:
        key = next((key for key, known in self.items() if known == symbol), FIRST_SYMBOL + len(self))
        self[key] = symbol
        return variable(key)

    def of_kind(self, kind: type) -> frozenset[int]:
        return frozenset(key for key, symbol in self.items() if isinstance(symbol, kind))

    def values_of(self, sources: Iterable[object]) -> frozenset[int]:
        return frozenset(key for key, own in self.items() if isinstance(own, Value) and own.source in sources)

    def value(self, key: int) -> Value:
        symbol = self[key]
        assert isinstance(symbol, Value)
        return symbol
