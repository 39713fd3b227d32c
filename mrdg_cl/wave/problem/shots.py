"""The shots of a survey, as a list of problems."""

from collections.abc import Callable, Iterable, MutableSequence, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .definition import PointSource, WaveProblem

# A survey with more shots than this would take seconds to build in full.
MOST_BUILT_AT_ONCE = 2000


class LazyShots(MutableSequence[WaveProblem]):
    """The problems of a large survey, which behave as a list. Each is built when it is first asked for."""

    def __init__(self, problem: WaveProblem, source: PointSource, positions: np.ndarray) -> None:
        self._problem = problem
        self._source = source
        self._positions = positions
        self._items: list[Any] = list(range(len(positions)))  # a problem, or the index of its position

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[shot] for shot in range(len(self))[index]]
        if isinstance(self._items[index], int):
            position = self._positions[self._items[index]].tolist()
            self._items[index] = self._problem.with_source(replace(self._source, position=position))
        return self._items[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        self._items[index] = value

    def __delitem__(self, index: Any) -> None:
        del self._items[index]

    def __add__(self, other: Iterable[WaveProblem]) -> list[WaveProblem]:
        return [*self, *other]

    def __radd__(self, other: Iterable[WaveProblem]) -> list[WaveProblem]:
        return [*other, *self]

    def __mul__(self, count: int) -> list[WaveProblem]:
        return list(self) * count

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(other) == len(self) and list(other) == list(self)

    def insert(self, index: int, value: WaveProblem) -> None:
        """Insert a problem before `index`."""
        self._items.insert(index, value)

    def copy(self) -> list[WaveProblem]:
        """Return a plain list of the problems."""
        return list(self)

    def sort(self, *, key: Callable[[WaveProblem], Any], reverse: bool = False) -> None:
        """Sort the problems by `key`."""
        self._items = sorted(self, key=key, reverse=reverse)


def shots_at(problem: WaveProblem, source: PointSource, positions: np.ndarray) -> MutableSequence[WaveProblem]:
    """Return the problems that add `source` to `problem` at each of the `positions`: a list, unless they are many."""
    # Bad positions and a bad source are reported here, before any shot runs.
    problem.check_radiating(positions)
    problem.with_source(source)
    shots = LazyShots(problem, source, positions)
    return shots if len(shots) > MOST_BUILT_AT_ONCE else list(shots)
