"""The meanings of an integrand's variables, other than the coordinates and the time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from ...functions.tree import Node, variable
from ...space.field import Field

# The variable for the normal coordinate just above an interior face. The axis's own variable is the limit from below.
COORDINATE_ABOVE = 8
FIRST_SYMBOL = 9  # lower variables are the coordinates, TIME, SOLUTION and COORDINATE_ABOVE

Orders = tuple[int, ...]  # a partial derivative, as its order along each axis


class Place(NamedTuple):
    """A domain of integration: the cells, which is the default, or one kind of face normal to an axis."""

    axis: int | None = None
    where: str = "cells"  # for faces, 'interior', 'periodic' (those and the joined ends), 'lower' or 'upper'


@dataclass(frozen=True)
class Width:
    """The width of the finest mesh's cells along an axis."""

    axis: int


@dataclass(frozen=True, eq=False)
class Scalar:
    """A number that may change between applications of the form."""

    read: Callable[[], float]


@dataclass(frozen=True)
class Value:
    """A derivative of one component of the test function, of the operator's input, or of a field.

    A field is read anew at each application of the form.
    """

    source: Literal["test", "input"] | Field
    component: int
    orders: Orders
    side: int  # on a face, BELOW or ABOVE


class HostFunction(Protocol):
    """A piecewise polynomial that is stored and evaluated on the host."""

    degree: int
    has_box_cells: bool  # whether its pieces are boxes along the axes

    def breaks(self, axis: int) -> np.ndarray:
        """Return the positions along `axis` where pieces end, as fractions of the box."""

    def revision(self) -> int:
        """Return a number that changes whenever the function's values have changed."""

    def at(self, points: np.ndarray, component: int, orders: Orders) -> np.ndarray:
        """Return a derivative of one component at `points`, which have the shape (n, d)."""


@dataclass(frozen=True)
class Sample:
    """A derivative of one component of a host function."""

    function: HostFunction
    component: int
    orders: Orders
    side: int  # on a face, BELOW or ABOVE


Symbol = Width | Scalar | Value | Sample
SymbolType = TypeVar("SymbolType", Width, Scalar, Value, Sample)


class Symbols(dict[int, Symbol]):
    """The symbols of a form, by the numbers of the variables that stand for them."""

    def node(self, symbol: Symbol) -> Node:
        """Return the variable for `symbol`, and add the symbol to the table if it is new."""
        key = next((key for key, known in self.items() if known == symbol), FIRST_SYMBOL + len(self))
        self[key] = symbol
        return variable(key)

    def of_kind(self, kind: type[SymbolType]) -> dict[int, SymbolType]:
        """Return the symbols of one class, by their variables."""
        return {key: symbol for key, symbol in self.items() if isinstance(symbol, kind)}

    def variables_of(self, source: Literal["test", "input"]) -> frozenset[int]:
        """Return the variables that stand for values of the test function, or for values of the input."""
        return frozenset(key for key, value in self.of_kind(Value).items() if value.source == source)
